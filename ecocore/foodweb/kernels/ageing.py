"""Kernels for the monthly cohorts of age-structured species.

Numbers are kept on the scale of the balance. A draw's own biomass is its `abundance` times their sum.
"""

import numpy as np

from ecocore.foodweb.kernels.arrays import Ledger, Rates, Scratch, State, Structure, Traits, web_function
from ecocore.numerics.elementary import exp, log, power
from ecocore.numerics.lanes import Lanes, every_lane, where

MONTH = 1 / 12
NEARLY_NOTHING = 1e-30
_EGG_SATURATION = 10000.0


@web_function
def age_one_month(
    web: Structure, eggs: np.ndarray, traits: Traits, state: State, rates: Rates, scratch: Scratch
) -> None:
    """Let every cohort die, grow, spawn and age. Leaves each stanza's new biomass in `scratch.summed`."""
    numbers, weights = state.numbers, state.weights
    for stanza in web.stanzas:
        i = stanza.group
        survival = exp(-MONTH * rates.proportional_loss[i] / state.biomass[i], paired=True)
        feeding = traits.conversion[i] * rates.intake[i] / state.capacity[i]
        for age in range(stanza.start, stanza.stop):
            numbers[age] *= survival
            weights[age] = stanza.weight_kept * weights[age] + web.growth[age] * feeding

    for s in range(len(web.species)):
        species = web.species[s]
        newborn, oldest = species.start, species.stop - 1
        output = _spawning_output(state, species.start, species.stop, species.maturity_weight)
        merged = numbers[oldest] + numbers[oldest - 1]
        merged = where(merged == 0.0, NEARLY_NOTHING, merged)
        weights[oldest] = (
            numbers[oldest] * weights[oldest] + numbers[oldest - 1] * weights[oldest - 1]
        ) / merged
        numbers[oldest] = merged
        for age in range(oldest - 1, newborn, -1):
            numbers[age] = numbers[age - 1]
            weights[age] = weights[age - 1]
        weights[newborn] = 0.0
        if species.base_output > 0.0:
            relative = output / species.base_output
            laid = eggs[s] * relative * _EGG_SATURATION / (_EGG_SATURATION - 1.0 + relative)
            numbers[newborn] = species.base_recruits * power(laid, species.recruitment_power)

    for stanza in web.stanzas:
        # Logarithms get a pass of their own: the processor can overlap short chains of arithmetic.
        for age in range(stanza.start, stanza.stop):
            scratch.by_age[age] = stanza.feeding_exponent * log(weights[age], paired=True)
        biomass = capacity = every_lane(NEARLY_NOTHING)
        for age in range(stanza.start, stanza.stop):
            biomass += numbers[age] * weights[age]
            capacity += numbers[age] * exp(scratch.by_age[age], paired=True)
        scratch.summed[stanza.group] = traits.abundance[stanza.group] * biomass
        state.capacity[stanza.group] = capacity


@web_function
def _spawning_output(state: State, start: int, stop: int, maturity_weight: float) -> Lanes:
    output = every_lane(0.0)
    for age in range(start, stop):
        output += state.numbers[age] * max(state.weights[age] - maturity_weight, 0.0)
    return output


@web_function
def record_spawners(web: Structure, traits: Traits, state: State, ledger: Ledger) -> None:
    for s in range(len(web.species)):
        species = web.species[s]
        mature = every_lane(0.0)
        for age in range(species.start, species.stop):
            weight = state.weights[age]
            mature += state.numbers[age] * where(weight <= species.maturity_weight, 0.0, weight)
        output = _spawning_output(state, species.start, species.stop, species.maturity_weight)
        ledger.spawning_biomass[s] = traits.abundance[species.first_group] * mature
        ledger.spawning_output[s] = traits.abundance[species.first_group] * output
