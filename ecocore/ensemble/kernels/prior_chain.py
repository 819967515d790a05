"""A Markov chain for the correlation priors that are cut to positive definite matrices.

It takes Hamiltonian moves on partial correlations, where there is no cut. With shared random numbers such
moves draw two chains together, so nearby priors give nearby draws.
"""

import math
from typing import Any

import numpy as np

from ecocore.ensemble.kernels.covariances import (
    BETA,
    CORRELATION,
    INVERSE_WISHART,
    SLOPE,
    Covariances,
    add_prior,
    unpack,
)
from ecocore.ensemble.kernels.shapes import update_shapes
from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import log
from ecocore.numerics.lanes import any_lane, every, lanes, sqrt, uniform, where

_LEAST_STEPS, _MOST_STEPS = 4.0, 200.0


@kernel
def _move(
    parts: Covariances,
    c: int,
    position: np.ndarray,
    momenta: np.ndarray,
    work: np.ndarray,
    length: float,
    steps: int,
) -> None:
    """Leave in `work` (4, size, lanes) a proposal, and first in its last row the gain in log density."""
    proposal, gradient, scale = lanes(work)[0], lanes(work)[1], lanes(work)[2]
    momentum, slope = lanes(momenta), lanes(parts.matrices)[c, SLOPE]
    d, gain, step_size = len(slope), every(0.0), length / steps
    for k in range(len(momentum)):
        proposal[d + k] = lanes(position)[d + k]
        gain += 0.5 * momentum[k] * momentum[k]
    for step in range(steps + 1):
        unpack(proposal, parts, c)
        for i in range(d):
            for j in range(i + 1):
                slope[i, j] = every(0.0)
        density = add_prior(proposal, parts, c, gradient)
        gain += density * ((step == steps) * 1.0 - (step == 0) * 1.0)
        for k in range(len(momentum)):
            momentum[k] += step_size * (1.0 if 0 < step < steps else 0.5) * scale[k] * gradient[d + k]
            if step < steps:
                proposal[d + k] += step_size * scale[k] * momentum[k]
    for k in range(len(momentum)):
        gain -= 0.5 * momentum[k] * momentum[k]
    lanes(work)[3, 0] = gain


@kernel
def run_prior_chain(
    parts: Covariances,
    laws: np.ndarray,
    positions: np.ndarray,
    momenta: np.ndarray,
    keys: np.ndarray,
    work: np.ndarray,
    correlations: np.ndarray,
) -> None:
    """Advance `positions` (members, size, lanes), and write their `correlations` (members, d, d, lanes).

    `momenta` (sweeps, members, pairs, lanes) are standard normal. In the BETA family α and β are drawn too,
    from their `laws`. The number of leapfrog steps is tuned during the first half of the sweeps.
    """
    hyper, key, scale, d = lanes(parts.correlation_prior), lanes(keys)[0], lanes(work)[2], len(laws)
    family, steps = parts.families[0, 1], 2 * _LEAST_STEPS
    index: Any = np.int64(0)  # as a literal, it would make numba compile `update_shapes` twice
    for sweep in range(len(momenta)):
        for i in range(d):
            for j in range(i):
                a, b = hyper[0, 0, i, j], hyper[0, 1, i, j]
                precision = (4.0 if family == BETA else 1.6) * a * b / (a + b)
                if family == INVERSE_WISHART:
                    precision = sqrt(hyper[0, 1, i, i] * hyper[0, 1, j, j])
                scale[i * (i - 1) // 2 + j] = 1.0 / sqrt(precision + max(d - j - 2.0, 1.0))
        length = 1.2 + 0.4 * (sweep % 3)
        for c in range(len(positions)):
            _move(parts, c, positions[c], momenta[sweep, c], work, length, math.ceil(steps * length / 1.6))
            gain, position = lanes(work)[3, 0], lanes(positions)[c]
            accepted = log(uniform(key, index)) < gain
            index += 1
            for k in range(d, len(position)):
                position[k] = where(accepted, lanes(work)[0, k], position[k])
            if 2 * sweep < len(momenta):
                rough = any_lane(1.0 - (gain > -0.7))
                steps = min(max(steps * (1.4 if rough else 0.85), _LEAST_STEPS), _MOST_STEPS)
            unpack(position, parts, c)
            for i in range(d):
                for j in range(d):
                    lanes(correlations)[c, i, j] = lanes(parts.matrices)[c, CORRELATION, i, j]
        if family == BETA:
            index = update_shapes(laws, correlations, parts.correlation_prior, keys, index)
