"""Kernels for the monthly cohorts of age-structured species.

Numbers are kept on the scale of the balance. A draw's own biomass is its `abundance` times their sum.
"""

import sys
from typing import Any

import numpy as np

from ecocore.foodweb.kernels.arrays import Ledger, Rates, Scratch, State, Structure, Traits, web_function
from ecocore.numerics.elementary import exp, log, power
from ecocore.numerics.lanes import Lanes, every_lane, where

MONTH = 1 / 12
NEARLY_NOTHING = 1e-30
_EGG_SATURATION = 10000.0
_AGE_OVER_BAND = 16
_LEAST_NORMAL = sys.float_info.min


@web_function
def age_one_month(
    web: Structure, eggs: np.ndarray, traits: Traits, state: State, rates: Rates, scratch: Scratch
) -> None:
    """Let every cohort die, grow, spawn and age. Leaves each stanza's new biomass in `scratch.summed`."""
    numbers, weights = state.numbers, state.weights
    for s in range(len(web.species)):
        species = web.species[s]
        stanzas = web.stanzas[species.first_stanza : species.stop_stanza]
        newborn, oldest = species.start, species.stop - 1
        # One pass, since memory is the limit: each cohort is carried into the place of the next.
        number = weight = output = every_lane(0.0)
        for stanza in stanzas:
            i = stanza.group
            survival = exp(-MONTH * rates.proportional_loss[i] / state.biomass[i], paired=True)
            survival *= 1.0 + stanza.monthly_immigrants / state.biomass[i]
            feeding = traits.conversion[i] * rates.intake[i] / state.capacity[i]
            for age in range(stanza.start, stanza.stop):
                numbers[age], number = number, numbers[age] * survival
                weights[age], weight = weight, stanza.weight_kept * weights[age] + web.growth[age] * feeding
                output += number * max(weight - species.maturity_weight, 0.0)

        merged = number + numbers[oldest]
        merged = where(merged == 0.0, NEARLY_NOTHING, merged)
        weights[oldest] = (number * weight + numbers[oldest] * weights[oldest]) / merged
        numbers[oldest] = merged
        if species.base_output > 0.0:
            relative = output / species.base_output
            laid = eggs[s] * relative * _EGG_SATURATION / (_EGG_SATURATION - 1.0 + relative)
            numbers[newborn] = species.base_recruits * power(laid, species.recruitment_power)
        else:
            numbers[newborn] = numbers[newborn + 1]

        for stanza in stanzas:
            biomass, capacity = (
                _sums_by_band(stanza, state) if web.bands_ages else _sums(stanza, state, scratch)
            )
            scratch.summed[stanza.group] = traits.abundance[stanza.group] * biomass
            state.capacity[stanza.group] = capacity


@web_function
def _sums(stanza: Any, state: State, scratch: Scratch) -> tuple[Lanes, Lanes]:
    """Σ N w and Σ N w^δ over the stanza's ages."""
    # Logarithms get a pass of their own: the processor can overlap short chains of arithmetic.
    for age in range(stanza.start, stanza.stop):
        scratch.by_age[age] = stanza.feeding_exponent * log(state.weights[age], paired=True)
    biomass = capacity = every_lane(NEARLY_NOTHING)
    for age in range(stanza.start, stanza.stop):
        biomass += state.numbers[age] * state.weights[age]
        capacity += state.numbers[age] * exp(scratch.by_age[age], paired=True)
    return biomass, capacity


@web_function
def _sums_by_band(stanza: Any, state: State) -> tuple[Lanes, Lanes]:
    """The same sums with one power for each band of like ages, which is right to about a millionth.

    Within a band, the mean of w^δ is m^δ [1 − δ (1 − δ) c² / 2], for mean m and coefficient of variation c.
    """
    exponent, start = stanza.feeding_exponent, stanza.start
    biomass = capacity = every_lane(NEARLY_NOTHING)
    while start < stanza.stop:
        stop = min(stanza.stop, start + 1 + (start - stanza.newborn) // _AGE_OVER_BAND)
        count = mass = squares = every_lane(0.0)
        for age in range(start, stop):
            count += state.numbers[age]
            mass += state.numbers[age] * state.weights[age]
            squares += state.numbers[age] * state.weights[age] * state.weights[age]
        mean = mass / count
        bend = 0.5 * exponent * (1.0 - exponent) * (squares / (mass * mean) - 1.0)
        biomass += mass
        capacity += where(squares > _LEAST_NORMAL, count * power(mean, exponent) * (1.0 - bend), 0.0)
        start = stop
    return biomass, capacity


@web_function
def record_spawners(web: Structure, traits: Traits, state: State, ledger: Ledger) -> None:
    for s in range(len(web.species)):
        ledger.spawning_biomass[s], ledger.spawning_output[s] = spawners(web.species[s], traits, state)


@web_function
def spawners(species: Any, traits: Traits, state: State) -> tuple[Lanes, Lanes]:
    """The biomass of the mature fish, and their weight above that at maturity."""
    mature = output = every_lane(0.0)
    for age in range(species.start, species.stop):
        weight = state.weights[age]
        mature += state.numbers[age] * where(weight <= species.maturity_weight, 0.0, weight)
        output += state.numbers[age] * max(weight - species.maturity_weight, 0.0)
    abundance = traits.abundance[species.first_group]
    return abundance * mature, abundance * output
