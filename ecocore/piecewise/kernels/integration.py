"""Integrate the food web in ln u, with its sensitivities, by the Dormand-Prince 5(4) pair.

Every quantity is a row whose entry 0 is its value and whose other entries are its derivatives: first by the
free parameters, then by the initial state. Value and derivatives take the same steps, so the derivatives are
those of the computed path, not an approximation to them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ecocore.numerics.compiled import kernel

# Row s weights the derivatives that lead to stage s + 1. The last row is the fifth-order step itself.
_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_VANISHING = -200.0


class Web(NamedTuple):
    theta: np.ndarray  # H, q, r, A, K, c and W in turn
    entry: np.ndarray  # the place in a row of each one's derivative, or 0 if it is fixed
    links: np.ndarray
    competition: np.ndarray


@kernel
def _growth_rates(web: Web, log_u: np.ndarray, u: np.ndarray, food: np.ndarray, rate: np.ndarray) -> None:
    """Write d ln u/dt into `rate`. `u` and `food` are scratch space."""
    theta, entry, links, competition = web
    size, width = log_u.shape
    first_q = len(links)
    first_r = 2 * first_q
    first_a = first_r + size
    first_k = first_a + len(competition)
    first_c = first_k + size
    first_w = first_c + size

    for i in range(size):
        abundance = math.exp(log_u[i, 0])
        for d in range(width):
            u[i, d] = abundance * log_u[i, d]
            food[i, d] = 0.0
            rate[i, d] = 0.0
        u[i, 0] = abundance
        rate[i, 0] = theta[first_r + i]
        if entry[first_r + i]:
            rate[i, entry[first_r + i]] = 1.0

    for pair in range(len(competition)):
        i, j = competition[pair, 0], competition[pair, 1]
        capacity = theta[first_k + i]
        crowding = theta[first_a + pair] / capacity
        for d in range(width):
            rate[i, d] -= crowding * u[j, d]
        if entry[first_a + pair]:
            rate[i, entry[first_a + pair]] -= u[j, 0] / capacity
        if entry[first_k + i]:
            rate[i, entry[first_k + i]] += crowding * u[j, 0] / capacity

    for link in range(len(links)):
        i, j = links[link, 0], links[link, 1]
        for d in range(width):
            food[i, d] += theta[first_w + link] * u[j, d]
        if entry[first_w + link]:
            food[i, entry[first_w + link]] += u[j, 0]

    for link in range(len(links)):
        i, j = links[link, 0], links[link, 1]
        handling, attack, weight = theta[link], theta[first_q + link], theta[first_w + link]
        efficiency = theta[first_c + i]
        searching = 1.0 / (1.0 + attack * handling * food[i, 0])
        feeding = attack * weight * searching
        by_food = -feeding * searching * attack * handling
        gain, loss = efficiency * u[j, 0], u[i, 0]

        rate[i, 0] += feeding * gain
        rate[j, 0] -= feeding * loss
        for d in range(1, width):
            change = by_food * food[i, d]
            rate[i, d] += change * gain + feeding * efficiency * u[j, d]
            rate[j, d] -= change * loss + feeding * u[i, d]
        for index, change in (
            (link, -feeding * searching * attack * food[i, 0]),
            (first_q + link, weight * searching * searching),
            (first_w + link, attack * searching),
        ):
            if entry[index]:
                rate[i, entry[index]] += change * gain
                rate[j, entry[index]] -= change * loss
        if entry[first_c + i]:
            rate[i, entry[first_c + i]] += feeding * u[j, 0]


@kernel
def _advance(state: np.ndarray, rates: np.ndarray, stage: int, step: float, trial: np.ndarray) -> None:
    size, width = state.shape
    for i in range(size):
        for d in range(width):
            trial[i, d] = state[i, d]
        for earlier in range(stage + 1):
            weight = step * _STAGES[stage, earlier]
            for d in range(width):
                trial[i, d] += weight * rates[earlier, i, d]


@kernel
def _step_error(rates: np.ndarray, step: float) -> float:
    """The largest estimated error in any ln u, or infinity if the step left the finite numbers."""
    largest = 0.0
    for i in range(rates.shape[1]):
        error = 0.0
        for stage in range(7):
            error += _ERROR[stage] * rates[stage, i, 0]
        if not math.isfinite(error):
            return math.inf
        largest = max(largest, abs(step * error))
    return largest


@kernel
def _store(state: np.ndarray, path: np.ndarray) -> bool:
    """Turn ln u into u, and say whether it is finite.

    Below `_VANISHING`, ln u is compressed rather than lost to underflow, so a wild guess keeps a finite log
    loss that still falls towards the data.
    """
    size, width = state.shape
    for i in range(size):
        depth = 1.0 + max(0.0, _VANISHING - state[i, 0]) / 10
        abundance = math.exp(max(state[i, 0], _VANISHING) - 10 * math.log(depth))
        if abundance == math.inf:
            return False
        for d in range(1, width):
            path[i, d] = abundance * state[i, d] / depth
        path[i, 0] = abundance
    return True


@kernel
def integrate(web: Web, initial: np.ndarray, schedule: tuple[Any, ...], paths: np.ndarray) -> int:
    """Fill `paths` (time, compartment, entry) with u and its derivatives.

    Segment k starts from `initial[k]` and covers `times[offsets[k]:offsets[k + 1]]`. Returns -1, or the index
    of the first time that could not be reached in `max_steps` steps from the one before.
    """
    times, offsets, (tolerance, max_steps) = schedule
    _, size, width = paths.shape
    state, trial = np.empty((size, width)), np.empty((size, width))
    u, food = np.empty((size, width)), np.empty((size, width))
    rates = np.empty((7, size, width))
    for segment in range(len(initial)):
        first = offsets[segment]
        for i in range(size):
            if not initial[segment, i] > 0:
                return first
            for d in range(width):
                state[i, d] = 0.0
            state[i, 0] = math.log(initial[segment, i])
            if width > 1:
                state[i, width - size + i] = 1.0 / initial[segment, i]
        _growth_rates(web, state, u, food, rates[0])

        wanted = math.inf
        for point in range(first, offsets[segment + 1]):
            remaining = times[point] - times[max(point - 1, first)]
            steps = 0
            while remaining > 0:
                steps += 1
                if steps > max_steps or not wanted > 0:
                    return point
                # Equal steps to the next time avoid a wasteful sliver at the end.
                step = remaining / max(1.0, np.ceil(remaining / wanted))
                for stage in range(6):
                    _advance(state, rates, stage, step, trial)
                    _growth_rates(web, trial, u, food, rates[stage + 1])
                error = _step_error(rates, step) / tolerance
                wanted = step * min(5.0, max(0.2, 0.9 * (error + 1e-10) ** -0.2))
                if error <= 1:
                    remaining -= step
                    for i in range(size):
                        for d in range(width):
                            state[i, d] = trial[i, d]
                            rates[0, i, d] = rates[6, i, d]
            if not _store(state, paths[point]):
                return point
    return -1
