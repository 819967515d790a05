"""The posterior of some covariances with their states integrated out, and Hamiltonian moves on it."""

from typing import NamedTuple

import numpy as np

from ecocore.compiled import kernel
from ecocore.ensemble.kernels.covariances import (
    AR,
    AR_SLOPE,
    COVARIANCE,
    SLOPE,
    Covariances,
    add_prior,
    unpack,
)
from ecocore.ensemble.kernels.elementary import exp
from ecocore.ensemble.kernels.kalman import Design, Filter, System, differentiate, run_filter
from ecocore.ensemble.kernels.lanes import LaneArray, Lanes, every, lanes, where

WALK, STATIONARY, WHITE = range(3)


class Target(NamedTuple):
    """Each block of states has its own covariance, and follows one of the three kinds of law."""

    design: Design
    system: System
    slope: System
    filter: Filter
    parts: Covariances
    bounds: np.ndarray  # (B + 1,): where each covariance lies in the position
    kinds: np.ndarray  # (B,)
    initial_variance: np.ndarray  # (d,): of a walk, a year before the first


@kernel
def _set_system(position: LaneArray, target: Target) -> None:
    vectors, matrices, d = (
        lanes(target.parts.vectors),
        lanes(target.parts.matrices),
        len(target.initial_variance),
    )
    ar, start, step = lanes(target.system.ar), lanes(target.system.start), lanes(target.system.step)
    for b in range(len(step)):
        unpack(position[target.bounds[b] : target.bounds[b + 1]], target.parts, b)
        kind = target.kinds[b]
        for i in range(d):
            ar[b * d + i] = vectors[b, AR, i] if kind == STATIONARY else every(1.0 if kind == WALK else 0.0)
            for j in range(i + 1):
                entry = step[b, i, j] = matrices[b, COVARIANCE, i, j]
                start[b, i, j] = entry if kind == WALK else entry / (1.0 - ar[b * d + i] * ar[b * d + j])
            if kind == WALK:
                start[b, i, i] += target.initial_variance[i]


@kernel
def _pull_back(target: Target, b: int) -> None:
    """Turn slopes with respect to a block's law into slopes with respect to its covariance and AR."""
    vectors, slope = lanes(target.parts.vectors)[b], lanes(target.parts.matrices)[b, SLOPE]
    d = len(slope)
    for i in range(d):
        vectors[AR_SLOPE, i] = lanes(target.slope.ar)[b * d + i]
        for j in range(i + 1):
            through_start = lanes(target.slope.start)[b, i, j]
            if target.kinds[b] == STATIONARY:
                through_start /= 1.0 - vectors[AR, i] * vectors[AR, j]
                through_ar = (1.0 if i == j else 2.0) * through_start * lanes(target.system.start)[b, i, j]
                vectors[AR_SLOPE, i] += through_ar * vectors[AR, j]
                vectors[AR_SLOPE, j] += through_ar * vectors[AR, i]
            slope[i, j] = through_start + lanes(target.slope.step)[b, i, j]


@kernel
def _log_density(position: LaneArray, target: Target, gradient: LaneArray) -> Lanes:
    _set_system(position, target)
    density = run_filter(target.design, target.system, target.filter)
    differentiate(target.design, target.system, target.filter, target.slope, target.filter.mean[:0])
    for b in range(len(target.kinds)):
        _pull_back(target, b)
        first, end = target.bounds[b], target.bounds[b + 1]
        density += add_prior(position[first:end], target.parts, b, gradient[first:end])
    return density


POSITION, GRADIENT, MOMENTUM, PROPOSAL, PROPOSAL_GRADIENT = range(5)
STEP_SIZE, THRESHOLD, ACCEPTANCE, DENSITY = range(4)


@kernel
def move(target: Target, root: np.ndarray, vectors: np.ndarray, scalars: np.ndarray, steps: int) -> None:
    """One Metropolis-corrected leapfrog trajectory. With no steps, just the density and its gradient.

    `root` is the lower Cholesky factor of the inverse metric. `vectors` (5, size, lanes) and `scalars`
    (4, lanes) are indexed by the names above: set the position, a standard normal momentum, the step size
    and a uniform threshold. The system is left at the new position.
    """
    vector, scalar, size = lanes(vectors), lanes(scalars), vectors.shape[1]
    position, momentum, gradient = vector[PROPOSAL], vector[MOMENTUM], vector[PROPOSAL_GRADIENT]
    density, gain = every(0.0), every(0.0)
    for i in range(size):
        position[i] = vector[POSITION, i]
        gain += 0.5 * momentum[i] * momentum[i]
    for step in range(steps + 1):
        density = _log_density(position, target, gradient)
        if step == 0:
            scalar[DENSITY] = density
            for i in range(size):
                vector[GRADIENT, i] = gradient[i]
            if steps == 0:
                return
        kick = scalar[STEP_SIZE] * (1.0 if 0 < step < steps else 0.5)
        for i in range(size):
            push = kick * gradient[i]
            for j in range(i + 1):
                momentum[j] += root[i, j] * push
        for i in range(size if step < steps else 0):
            velocity = every(0.0)
            for j in range(i + 1):
                velocity += root[i, j] * momentum[j]
            position[i] += scalar[STEP_SIZE] * velocity
    gain += density - scalar[DENSITY]
    for i in range(size):
        gain -= 0.5 * momentum[i] * momentum[i]
    scalar[ACCEPTANCE] = where(gain > 0.0, 1.0, where(gain > -700.0, exp(gain), 0.0))
    accepted = scalar[THRESHOLD] < scalar[ACCEPTANCE]
    for i in range(size):
        vector[POSITION, i] = where(accepted, position[i], vector[POSITION, i])
        vector[GRADIENT, i] = where(accepted, gradient[i], vector[GRADIENT, i])
    _set_system(vector[POSITION], target)
