"""The posterior of some terms' covariances and AR coefficients, with their series integrated out."""

from typing import NamedTuple

import numpy as np

from ecocore.ensemble.kernels.covariances import (
    AR,
    AR_SLOPE,
    COVARIANCE,
    SLOPE,
    Covariances,
    add_prior,
    unpack,
)
from ecocore.ensemble.kernels.kalman import Design, Filter, System, differentiate, run_filter
from ecocore.ensemble.kernels.leapfrog import (
    POSITION,
    PROPOSAL,
    PROPOSAL_GRADIENT,
    Trajectory,
    advance,
    begin,
)
from ecocore.numerics.compiled import kernel
from ecocore.numerics.lanes import every, lanes

WALK, STATIONARY, WHITE = range(3)


class Laws(NamedTuple):
    """Each block of states has its own covariance, and follows one of the three kinds of law."""

    system: System
    parts: Covariances
    bounds: np.ndarray  # (B + 1,): where each block lies in the position
    kinds: np.ndarray  # (B,)
    initial_variance: np.ndarray  # (d,): of a walk, a year before the first


class Target(NamedTuple):
    laws: Laws
    design: Design
    filter: Filter
    slope: System


@kernel
def set_laws(position: np.ndarray, laws: Laws) -> None:
    vectors, matrices, d = lanes(laws.parts.vectors), lanes(laws.parts.matrices), len(laws.initial_variance)
    ar, start, step = lanes(laws.system.ar), lanes(laws.system.start), lanes(laws.system.step)
    for b in range(len(step)):
        unpack(lanes(position)[laws.bounds[b] : laws.bounds[b + 1]], laws.parts, b)
        kind = laws.kinds[b]
        for i in range(d):
            ar[b * d + i] = vectors[b, AR, i] if kind == STATIONARY else every(1.0 if kind == WALK else 0.0)
            for j in range(i + 1):
                entry = step[b, i, j] = matrices[b, COVARIANCE, i, j]
                start[b, i, j] = entry if kind == WALK else entry / (1.0 - ar[b * d + i] * ar[b * d + j])
            if kind == WALK:
                start[b, i, i] += laws.initial_variance[i]


@kernel
def _pull_back(laws: Laws, of_system: System, b: int) -> None:
    """Turn slopes with respect to a block's law into slopes with respect to its covariance and AR."""
    vectors, slope = lanes(laws.parts.vectors)[b], lanes(laws.parts.matrices)[b, SLOPE]
    d = len(slope)
    for i in range(d):
        vectors[AR_SLOPE, i] = lanes(of_system.ar)[b * d + i]
        for j in range(i + 1):
            through_start = lanes(of_system.start)[b, i, j]
            if laws.kinds[b] == STATIONARY:
                through_start /= 1.0 - vectors[AR, i] * vectors[AR, j]
                through_ar = (1.0 if i == j else 2.0) * through_start * lanes(laws.system.start)[b, i, j]
                vectors[AR_SLOPE, i] += through_ar * vectors[AR, j]
                vectors[AR_SLOPE, j] += through_ar * vectors[AR, i]
            slope[i, j] = through_start + lanes(of_system.step)[b, i, j]


@kernel
def move(target: Target, path: Trajectory, steps: int) -> None:
    """One Hamiltonian move, which leaves the laws at the new position."""
    laws, design, kept, slope = target
    position, gradient = lanes(path.vectors)[PROPOSAL], lanes(path.vectors)[PROPOSAL_GRADIENT]
    begin(path)
    for step in range(steps + 1):
        set_laws(path.vectors[PROPOSAL], laws)
        density = run_filter(design, laws.system, kept)
        differentiate(design, laws.system, kept, slope, kept.mean[:0])
        for b in range(len(laws.kinds)):
            _pull_back(laws, slope, b)
            first, end = laws.bounds[b], laws.bounds[b + 1]
            density += add_prior(position[first:end], laws.parts, b, gradient[first:end])
        advance(path, density, step, steps)
    set_laws(path.vectors[POSITION], laws)
