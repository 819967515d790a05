"""A slice sampler (Neal 2003) for the α and β of the hierarchical correlation priors.

Each update shrinks towards the current value from the whole of its range, so it needs no tuning, and takes
its random numbers from fixed places in the lane's stream, so that nearby chains stay near.
"""

import numpy as np

from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import exp, log, log_beta
from ecocore.numerics.lanes import Lanes, any_lane, every, lanes, uniform, where

_ATTEMPTS = 64


@kernel
def _log_density(law: np.ndarray, log_a: Lanes, log_b: Lanes, lows: Lanes, highs: Lanes) -> Lanes:
    """The log density of (log α, log β), given sums of log((1 − P)/2) and log((1 + P)/2).

    `law` is (a, b, c, e, k) in α^a exp(−bα) β^c exp(−eβ) / B(α, β)^k, which covers both hierarchical forms.
    """
    alpha, beta = exp(log_a), exp(log_b)
    powers = law[0] * log_a + law[2] * log_b
    return powers + alpha * (highs - law[1]) + beta * (lows - law[3]) - law[4] * log_beta(alpha, beta)


@kernel
def update_shapes(
    laws: np.ndarray, correlations: np.ndarray, shapes: np.ndarray, keys: np.ndarray, index: int
) -> int:
    """Update each pair's α and β in `shapes` (copies, 2, d, d, lanes), given the members' `correlations`.

    `laws` (d, d, 5) counts the members in its last entry. Returns the next free place in the streams.
    """
    matrices, shape, key = lanes(correlations), lanes(shapes), lanes(keys)[0]
    for i in range(len(laws)):
        for j in range(i):
            lows, highs = every(0.0), every(0.0)
            for matrix in range(len(matrices)):
                lows += log(0.5 - 0.5 * matrices[matrix, i, j])
                highs += log(0.5 + 0.5 * matrices[matrix, i, j])
            log_a, log_b = log(shape[0, 0, i, j]), log(shape[0, 1, i, j])
            # α and β move together, then apart: roughly the beta's concentration and its mean.
            for sign in (1.0, -1.0):
                fixed = 0.5 * (log_a - sign * log_b)
                current = 1.0 / (1.0 + exp(fixed - log_a))
                low, high, level, pending, u = every(0.0), every(1.0), every(0.0), every(1.0), current
                for attempt in range(_ATTEMPTS):
                    free = log(u / (1.0 - u))
                    density = _log_density(laws[i, j], free + fixed, sign * (free - fixed), lows, highs)
                    density -= log(u * (1.0 - u))
                    if attempt == 0:
                        level = density + log(uniform(key, index))
                    else:
                        taken = pending * (density > level)
                        log_a = where(taken, free + fixed, log_a)
                        log_b = where(taken, sign * (free - fixed), log_b)
                        pending -= taken
                        if not any_lane(pending):
                            break
                        low, high = where(u < current, u, low), where(u < current, high, u)
                    u = low + (high - low) * uniform(key, index + 1 + attempt)
                index += _ATTEMPTS + 1
            alpha, beta = exp(log_a), exp(log_b)
            for copy in range(len(shape)):
                shape[copy, 0, i, j] = shape[copy, 0, j, i] = alpha
                shape[copy, 1, i, j] = shape[copy, 1, j, i] = beta
    return index
