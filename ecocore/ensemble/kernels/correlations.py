"""Slice samplers for the correlation priors that are cut to positive definite matrices.

Every update shrinks towards the current value from the whole of its range, and takes its random numbers
from fixed places in the lane's stream. Chains with nearby hyperparameters therefore keep meeting again,
which is what lets ribbons glide.
"""

import math

import numpy as np

from ecocore.compiled import kernel
from ecocore.ensemble.kernels.elementary import cholesky, exp, invert_from_root, log, log_beta
from ecocore.ensemble.kernels.lanes import (
    LaneArray,
    Lanes,
    any_lane,
    asin,
    every,
    lanes,
    sqrt,
    uniform,
    where,
)

LKJ, INVERSE_WISHART, CONCORDANCE, BETA = range(4)
_ATTEMPTS = 64
_LEAST_PIVOT = 1e-12


@kernel
def shape_log_density(
    law: np.ndarray, log_alpha: Lanes, log_beta_: Lanes, lows: Lanes, highs: Lanes
) -> Lanes:
    """The log density of (log α, log β), given sums of log((1 − P)/2) and log((1 + P)/2).

    `law` is (a, b, c, e, k) in α^a exp(−bα) β^c exp(−eβ) / B(α, β)^k, which covers both hierarchical forms.
    """
    alpha, beta = exp(log_alpha), exp(log_beta_)
    powers = law[0] * log_alpha + law[2] * log_beta_
    return powers + alpha * (highs - law[1]) + beta * (lows - law[3]) - law[4] * log_beta(alpha, beta)


@kernel
def update_shapes(
    laws: np.ndarray, correlations: np.ndarray, shapes: np.ndarray, keys: np.ndarray, index: int
) -> int:
    """Update each pair's α and β in `shapes` (2, d, d, lanes), given `correlations` (members, d, d, lanes).

    `laws` (d, d, 5) counts the members in its last entry. Returns the next free place in the streams.
    """
    matrices, shape, key = lanes(correlations), lanes(shapes), lanes(keys)[0]
    for i in range(len(laws)):
        for j in range(i):
            lows, highs = every(0.0), every(0.0)
            for matrix in range(len(matrices)):
                lows += log(0.5 - 0.5 * matrices[matrix, i, j])
                highs += log(0.5 + 0.5 * matrices[matrix, i, j])
            log_alpha, log_beta_ = log(shape[0, i, j]), log(shape[1, i, j])
            # α and β move together, then apart: roughly the beta's concentration and its mean.
            for sign in (1.0, -1.0):
                fixed = 0.5 * (log_alpha - sign * log_beta_)
                current = 1.0 / (1.0 + exp(fixed - log_alpha))
                low, high, level, pending, u = every(0.0), every(1.0), every(0.0), every(1.0), current
                for attempt in range(_ATTEMPTS):
                    free = log(u / (1.0 - u))
                    density = shape_log_density(laws[i, j], free + fixed, sign * (free - fixed), lows, highs)
                    density -= log(u * (1.0 - u))
                    if attempt == 0:
                        level = density + log(uniform(key, index))
                    else:
                        taken = pending * (density > level)
                        log_alpha = where(taken, free + fixed, log_alpha)
                        log_beta_ = where(taken, sign * (free - fixed), log_beta_)
                        pending -= taken
                        if not any_lane(pending):
                            break
                        low, high = where(u < current, u, low), where(u < current, high, u)
                    u = low + (high - low) * uniform(key, index + 1 + attempt)
                index += _ATTEMPTS + 1
            shape[0, i, j] = shape[0, j, i] = exp(log_alpha)
            shape[1, i, j] = shape[1, j, i] = exp(log_beta_)
    return index


@kernel
def _update_row(
    family: int, hyper: LaneArray, matrix: LaneArray, i: int, work: LaneArray, key: Lanes, index: int
) -> None:
    """Update each entry of row i left of the diagonal, keeping `work[1]` the inverse of the matrix.

    With A the inverse of the other rows and p this one, the matrix is positive definite while the pivot
    1 − p'Ap is positive, and its determinant is proportional to that pivot.
    """
    d, inverse, weights = len(matrix), work[1], work[0, 0]
    pivot = 1.0 / inverse[i, i]
    for a in range(d):
        weights[a] = -inverse[i, a] * pivot
    for a in range(d):
        for b in range(d):
            inverse[a, b] -= weights[a] * weights[b] / pivot
    for j in range(i):
        current, slope, curvature = matrix[i, j], weights[j], inverse[j, j]
        constant, linear, quadratic = every(0.0), every(0.0), every(0.0)
        for a in range(d if family == INVERSE_WISHART else 0):
            for b in range(d):
                constant += hyper[1, a, b] * weights[a] * weights[b]
                linear += 2.0 * hyper[1, a, b] * weights[a] * inverse[j, b]
                quadratic += hyper[1, a, b] * inverse[j, a] * inverse[j, b]
        reach = sqrt(slope * slope + curvature * pivot)
        low, high = (-slope - reach) / curvature, (reach - slope) / curvature
        move, chosen, level, pending = every(0.0), every(0.0), every(0.0), every(1.0)
        for attempt in range(_ATTEMPTS):
            new_pivot = pivot - move * (2.0 * slope + move * curvature)
            if family == INVERSE_WISHART:
                trace = (constant + move * (linear + move * quadratic)) / new_pivot
                density = -0.5 * ((hyper[0, i, j] + d + 1.0) * log(new_pivot) + trace)
            else:
                half = asin(current + move) / math.pi if family == CONCORDANCE else 0.5 * (current + move)
                density = (hyper[0, i, j] - 1.0) * log(0.5 + half) + (hyper[1, i, j] - 1.0) * log(0.5 - half)
            if attempt == 0:
                level = density + log(uniform(key, index))
            else:
                taken = pending * (density > level) * (new_pivot > _LEAST_PIVOT)
                chosen = where(taken, move, chosen)
                pending -= taken
                if not any_lane(pending):
                    break
                low, high = where(move < 0.0, move, low), where(move < 0.0, high, move)
            move = low + (high - low) * uniform(key, index + 1 + attempt)
        index += _ATTEMPTS + 1
        matrix[i, j] = matrix[j, i] = current + chosen
        pivot -= chosen * (2.0 * slope + chosen * curvature)
        for a in range(d):
            weights[a] += chosen * inverse[j, a]
    for a in range(d):
        for b in range(d):
            inverse[a, b] += weights[a] * weights[b] / pivot


@kernel
def run_prior_chain(
    family: int,
    laws: np.ndarray,
    hyperparameters: np.ndarray,
    correlations: np.ndarray,
    scratch: np.ndarray,
    keys: np.ndarray,
    sweeps: int,
) -> None:
    """Advance `correlations` (members, d, d, lanes) under their prior.

    `hyperparameters` (2, d, d, lanes) is (α, β) or (df, scale). In the BETA family it is drawn too.
    """
    matrices, work, d, index = lanes(correlations), lanes(scratch), len(laws), np.int64(0)
    for _ in range(sweeps):
        for member in range(len(matrices)):
            cholesky(matrices[member], work[0])
            invert_from_root(work[0], work[1])
            for i in range(1, d):
                _update_row(family, lanes(hyperparameters), matrices[member], i, work, lanes(keys)[0], index)
                index += i * (_ATTEMPTS + 1)
        if family == BETA:
            index = update_shapes(laws, correlations, hyperparameters, keys, index)
