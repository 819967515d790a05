"""A Markov chain for the correlation priors that are cut to positive definite matrices.

It takes Hamiltonian moves on partial correlations, where there is no cut, and slice samples (Neal 2003) the α
and β of the hierarchical forms. Random numbers come from fixed places in each lane's stream, and with those
such moves draw two chains together, so nearby priors give nearby draws.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ecocore.ensemble.kernels.covariances import BETA, INVERSE_WISHART, Covariances, add_prior, unpack
from ecocore.numerics.elementary import dot, exp, is_finite, log, log_beta
from ecocore.numerics.lanes import (
    LaneArray,
    Lanes,
    any_lane,
    every_lane,
    lane_fields,
    lane_function,
    lane_kernel,
    lanes,
    sqrt,
    uniform,
    where,
)

_LEAST_STEPS, _MOST_STEPS = 4.0, 200.0
_LENGTHS = tuple(1.2 + 0.4 * turn for turn in range(3))
_ATTEMPTS = 64


@lane_fields
class Chain(NamedTuple):
    """Positions are as in `covariances`, but only their partial correlations move."""

    position: Annotated[LaneArray, "members size"]
    momenta: Annotated[LaneArray, "sweeps members pairs"]  # standard normal
    proposal: Annotated[LaneArray, "size"]
    gradient: Annotated[LaneArray, "size"]
    scale: Annotated[LaneArray, "pairs"]  # a guess at each one's standard deviation


@lane_function
def _shape_density(hyperprior: np.ndarray, log_a: Lanes, log_b: Lanes, lows: Lanes, highs: Lanes) -> Lanes:
    """The log density of (log α, log β), given the members' sums of log((1 − P)/2) and log((1 + P)/2)."""
    a, b, c, e, k = hyperprior
    alpha, beta = exp(log_a), exp(log_b)
    return a * log_a + c * log_b + alpha * (highs - b) + beta * (lows - e) - k * log_beta(alpha, beta)


@lane_kernel
def update_shapes(
    hyperpriors: np.ndarray, parts: Covariances, members: int, keys: np.ndarray, index: int
) -> int:
    """Update each pair's α and β given the members' correlations. Returns the next free place in the streams.

    `hyperpriors` (d, d, 5) holds (a, b, c, e, k) in α^a exp(−bα) β^c exp(−eβ) / B(α, β)^k, where k counts the
    members too. Each update shrinks towards the current value from its whole range, so it needs no tuning.
    """
    key = lanes(keys)[0]
    for i in range(len(hyperpriors)):
        for j in range(i):
            lows, highs = every_lane(0.0), every_lane(0.0)
            for c in range(members):
                lows += log(0.5 - 0.5 * parts.correlation[c, i, j])
                highs += log(0.5 + 0.5 * parts.correlation[c, i, j])
            log_a, log_b = log(parts.correlation_a[0, i, j]), log(parts.correlation_b[0, i, j])
            # α and β move together, then apart: roughly the beta's concentration and its mean.
            for sign in (1.0, -1.0):
                fixed = 0.5 * (log_a - sign * log_b)
                u = current = 1.0 / (1.0 + exp(fixed - log_a))
                low, high, level = every_lane(0.0), every_lane(1.0), every_lane(0.0)
                pending = low < high
                for attempt in range(_ATTEMPTS):
                    free = log(u / (1.0 - u))
                    tried_a, tried_b = free + fixed, sign * (free - fixed)
                    density = _shape_density(hyperpriors[i, j], tried_a, tried_b, lows, highs)
                    density -= log(u * (1.0 - u))
                    if attempt == 0:
                        level = density + log(uniform(key, index))
                    else:
                        taken = pending & (density > level) & is_finite(density)
                        log_a, log_b = where(taken, tried_a, log_a), where(taken, tried_b, log_b)
                        pending = pending & ~taken
                        if not any_lane(pending):
                            break
                        low, high = where(u < current, u, low), where(u < current, high, u)
                    u = low + (high - low) * uniform(key, index + 1 + attempt)
                index += _ATTEMPTS + 1
            for c in range(len(parts.correlation)):
                parts.correlation_a[c, i, j] = parts.correlation_a[c, j, i] = exp(log_a)
                parts.correlation_b[c, i, j] = parts.correlation_b[c, j, i] = exp(log_b)
    return index


@lane_function
def _propose(
    parts: Covariances, c: int, chain: Chain, momentum: LaneArray, length: float, steps: int
) -> Lanes:
    """Leapfrog steps with a metric for each lane. Returns the log of the chance of acceptance, or NaN."""
    proposal, gradient, scale, d = chain.proposal, chain.gradient, chain.scale, parts.sd.shape[1]
    gain, step_size = 0.5 * dot(momentum, momentum), length / steps
    proposal[:] = chain.position[c]
    for step in range(steps + 1):
        unpack(proposal, parts, c)
        parts.matrix_gradient[c] = 0.0
        gain += add_prior(proposal, parts, c, gradient) * ((step == steps) * 1.0 - (step == 0) * 1.0)
        for k in range(len(momentum)):
            momentum[k] += step_size * (1.0 if 0 < step < steps else 0.5) * scale[k] * gradient[d + k]
            if step < steps:
                proposal[d + k] += step_size * scale[k] * momentum[k]
    for k in range(len(momentum)):
        gain -= 0.5 * momentum[k] * momentum[k]
    return where(is_finite(gain), gain, math.nan)


@lane_kernel
def run_chain(parts: Covariances, hyperpriors: np.ndarray, chain: Chain, keys: np.ndarray) -> None:
    """Leave a draw in `parts`. The number of leapfrog steps is tuned during the first half of the sweeps."""
    family, d, steps = parts.correlation_family[0], len(hyperpriors), 2 * _LEAST_STEPS
    a, b = parts.correlation_a[0], parts.correlation_b[0]
    sweeps, members, _ = chain.momenta.shape
    index: Any = np.int64(0)  # as a literal, it would make numba compile `update_shapes` twice
    for sweep in range(sweeps):
        for i in range(d):
            for j in range(i):
                precision = (4.0 if family == BETA else 1.6) * a[i, j] * b[i, j] / (a[i, j] + b[i, j])
                if family == INVERSE_WISHART:
                    precision = sqrt(b[i, i] * b[j, j])
                chain.scale[i * (i - 1) // 2 + j] = 1.0 / sqrt(precision + max(d - j - 2.0, 1.0))
        length = _LENGTHS[sweep % 3]
        for c in range(members):
            gain = _propose(parts, c, chain, chain.momenta[sweep, c], length, math.ceil(steps * length / 1.6))
            accepted, position = log(uniform(lanes(keys)[0], index)) < gain, chain.position[c]
            index += 1
            for k in range(d, len(position)):
                position[k] = where(accepted, chain.proposal[k], position[k])
            if 2 * sweep < sweeps:
                rough = any_lane(~(gain > -0.7))
                steps = min(max(steps * (1.4 if rough else 0.85), _LEAST_STEPS), _MOST_STEPS)
            unpack(position, parts, c)
        if family == BETA:
            index = update_shapes(hyperpriors, parts, members, keys, index)
