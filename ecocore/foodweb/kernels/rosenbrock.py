"""Kernels for the adaptive step, which stays stable however fast plankton and bacteria turn over.

With rate of change F, an approximate Jacobian A, γ = 1 − 1/√2, b = 1/(2γ) and M = I − γhA, a step of h is

    k₁ = M⁻¹ F(B)
    k₂ = M⁻¹ [F(B + γh k₁) − 2γ k₁]
    B′ = B + h [(2 − b) k₁ + b k₂]

It is of second order whatever A is, and B′ − (B + h k₁) estimates its error. A is diagonal, except for a
dense block of the pools and the fastest groups. Each lane has its own h, so no draw affects another.
"""

import math

import numpy as np

from ecocore.foodweb.kernels.ageing import MONTH
from ecocore.foodweb.kernels.arrays import Scratch, Structure, Workspace, web_function, web_inline
from ecocore.foodweb.kernels.harvest import book_step
from ecocore.foodweb.kernels.rates import find_rates, link_flow, note_capped, within_bounds
from ecocore.numerics.lanes import LaneArray, Lanes, any_lane, every_lane, sqrt, where

_GAMMA = 1 - 1 / math.sqrt(2)
_WEIGHT = 1 / (2 * _GAMMA)
_SHORTEST = MONTH / 64
# Errors in a group that has fallen below this share of its balance no longer matter.
_NEGLIGIBLE = 1e-6
# Adding and subtracting this rounds to a whole number.
_ROUNDER = 2.0**52


@web_function
def integrate_month(
    web: Structure, keeps_catch: bool, forced: np.ndarray, discarding: np.ndarray, work: Workspace
) -> None:
    """Carry biomass to the end of the month. A lane whose shortest step gives NaN ends with NaN."""
    traits, state, trial = work.traits, work.state, work.scratch.trial
    left = where(state.step[0] > 0.0, MONTH, 0.0)
    while any_lane(left > 0.0):
        # The rest of the month is divided equally, so that no sliver of it remains.
        steps = max((left / state.step[0] + 0.45 + _ROUNDER) - _ROUNDER, 1.0)
        step = left / steps
        error = _try_step(web, forced, discarding, step, work)
        accepted = (left > 0.0) & ((error <= 1.0) | (state.step[0] <= _SHORTEST))
        growth = min(max(every_lane(0.2), 0.8 / sqrt(error)), 2.5)
        proposed = min(max(step * growth, _SHORTEST), MONTH)
        state.step[0] = where(left > 0.0, proposed, state.step[0])

        taken = where(accepted, step, 0.0)
        for i in range(1, len(web.groups)):
            trial[i] = where(accepted, within_bounds(trial[i], traits.base_biomass[i]), state.biomass[i])
        if keeps_catch:
            _add_catch(forced, taken, work)
        state.biomass[1:] = trial[1:]
        left = where(accepted & ~(error >= 0.0), 0.0, left - taken)


@web_function
def _try_step(
    web: Structure, forced: np.ndarray, discarding: np.ndarray, step: Lanes, work: Workspace
) -> Lanes:
    """Leave B′ in `scratch.trial`. Returns the largest error over that allowed, or NaN."""
    traits, state, rates, scratch = work.traits, work.state, work.rates, work.scratch
    size, first, second = len(web.groups), scratch.derivatives, scratch.second_stage
    find_rates(web, forced, discarding, traits, state, state.biomass, rates, True)
    note_capped(forced, rates, state, step)
    _factorise(web, forced, _GAMMA * step, work)
    for i in range(1, size):
        first[i] = rates.gain[i] - rates.loss[i]
        scratch.first_removal[i], scratch.first_exposure[i] = rates.removal[i], rates.fleet_exposure[i]
    _solve(web.block, scratch, first)

    scratch.trial[0] = 1.0
    for i in range(1, size):
        scratch.trial[i] = _moved(state.biomass[i], _GAMMA * step * first[i])
    find_rates(web, forced, discarding, traits, state, scratch.trial, rates, False)
    for i in range(1, size):
        second[i] = rates.gain[i] - rates.loss[i] - 2 * _GAMMA * first[i]
    _solve(web.block, scratch, second)

    largest = total = every_lane(0.0)
    for i in range(1, size):
        start = state.biomass[i]
        end = _moved(start, step * ((2 - _WEIGHT) * first[i] + _WEIGHT * second[i]))
        scratch.trial[i] = end
        error = abs(end - start - step * first[i]) / (max(start, end) + _NEGLIGIBLE * traits.base_biomass[i])
        largest = max(largest, error)
        total += error
    return where(total >= 0.0, largest / web.tolerance, math.nan)


@web_inline
def _moved(biomass: Lanes, change: Lanes) -> Lanes:
    """Their sum, which below a fifth of the biomass bends smoothly so as to stay positive."""
    floor, moved = 0.2 * biomass, biomass + change
    if not any_lane(moved < floor):
        return moved
    return where(moved < floor, floor * floor / (2.0 * floor - moved), moved)


@web_function
def _factorise(web: Structure, forced: np.ndarray, reach: Lanes, work: Workspace) -> None:
    """Form M = I − `reach` A. Keeps the inverse of its diagonal, and the LU factors of its block."""
    traits, state, rates, scratch = work.traits, work.state, work.rates, work.scratch
    block, matrix, n = web.block, scratch.matrix, len(web.block)
    for i in range(1, len(web.groups)):
        # A stanza's intake follows its cohorts, which do not change within the month.
        growing = 0.0 if web.groups[i].is_stanza else 1.0
        rates.feeder_slope[i] *= growing
        scratch.growth_share[i] = (
            1.0 - web.groups[i].unassimilated - forced[i].respiration * traits.respiration[i]
        )
        unfed = rates.proportional_loss[i] + forced[i].predation_loss * (rates.prey_slope[i] - rates.eaten[i])
        damping = max(unfed - scratch.growth_share[i] * rates.feeder_slope[i], 0.0)
        scratch.inverse_diagonal[i] = state.biomass[i] / (state.biomass[i] + reach * damping)

    _fill_block(web, forced, work)
    for column in range(n):
        per_biomass = -reach / state.biomass[block[column]]
        for row in range(n):
            matrix[row * n + column] *= 0.0 if forced[block[row]].held else per_biomass
        matrix[column * n + column] += 1.0 / scratch.inverse_diagonal[block[column]]
        scratch.inverse_diagonal[block[column]] = 1.0

    # Without pivoting, since lanes cannot swap rows apart. A poor pivot shows as error, and h shrinks.
    for pivot in range(n):
        inverse = 1.0 / matrix[pivot * n + pivot]
        matrix[pivot * n + pivot] = inverse
        for row in range(pivot + 1, n):
            factor = matrix[row * n + pivot] * inverse
            matrix[row * n + pivot] = factor
            for column in range(pivot + 1, n):
                matrix[row * n + column] -= factor * matrix[pivot * n + column]


@web_function
def _fill_block(web: Structure, forced: np.ndarray, work: Workspace) -> None:
    """B_j ∂F_i/∂B_j through the links and waste flows within the block, whose last rows are the pools."""
    traits, state, rates, scratch = work.traits, work.state, work.rates, work.scratch
    matrix, n, pools = scratch.matrix, len(web.block), len(web.fates)
    matrix[:] = 0.0
    for link in web.block_links:
        feeder = web.block[link.feeder]
        _, by_prey, by_feeder = link_flow(web, forced, traits, rates, link.number)
        matrix[link.feeder * n + link.prey] += scratch.growth_share[feeder] * by_prey
        if web.coupled and not web.groups[feeder].is_stanza:
            matrix[link.prey * n + link.feeder] -= by_feeder
        for pool in range(pools):
            wasted = web.fates[pool, feeder] * web.groups[feeder].unassimilated
            matrix[(n - pools + pool) * n + link.prey] += wasted * by_prey
    for column in range(n):
        i = web.block[column]
        dying = forced[i].mortality * traits.other_mortality[i] * state.biomass[i]
        waste = dying + web.groups[i].unassimilated * rates.feeder_slope[i]
        for pool in range(pools):
            matrix[(n - pools + pool) * n + column] += web.fates[pool, i] * waste


@web_function
def _solve(block: np.ndarray, scratch: Scratch, values: LaneArray) -> None:
    """Multiply by M⁻¹, in place."""
    matrix, n = scratch.matrix, len(block)
    for i in range(1, len(scratch.inverse_diagonal)):
        values[i] *= scratch.inverse_diagonal[i]
    for row in range(1, n):
        value = values[block[row]]
        for column in range(row):
            value -= matrix[row * n + column] * values[block[column]]
        values[block[row]] = value
    for row in range(n - 1, -1, -1):
        value = values[block[row]]
        for column in range(row + 1, n):
            value -= matrix[row * n + column] * values[block[column]]
        values[block[row]] = value * matrix[row * n + row]


@web_function
def _add_catch(forced: np.ndarray, step: Lanes, work: Workspace) -> None:
    """A fishing rate acts on the step's mean biomass. A forced catch does not follow biomass."""
    scratch = work.scratch
    for i in range(1, len(forced)):
        removal, exposure = scratch.first_removal[i], scratch.first_exposure[i]
        mean_over_start = 0.5 + 0.5 * scratch.trial[i] / work.state.biomass[i]
        fixed = min(max(removal - forced[i].fishing * exposure, 0.0), forced[i].added_catch)
        scratch.step_catch[i] = step * (fixed + (removal - fixed) * mean_over_start)
        scratch.step_exposure[i] = step * exposure * mean_over_start
    book_step(forced, step, work)
