"""The steps of Hamiltonian Monte Carlo (Neal 2011) that do not depend on the density."""

from typing import NamedTuple

import numpy as np

from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import exp
from ecocore.numerics.lanes import Lanes, every, lane_zeros, lanes, where

POSITION, GRADIENT, MOMENTUM, PROPOSAL, PROPOSAL_GRADIENT = range(5)
STEP_SIZE, THRESHOLD, ACCEPTANCE, DENSITY, ENERGY = range(5)


class Trajectory(NamedTuple):
    """Set the position, a standard normal momentum, the step size and a uniform threshold before a move."""

    root: np.ndarray  # (size, size): lower Cholesky factor of the inverse metric
    vectors: np.ndarray  # (5, size, lanes), indexed by the names above
    scalars: np.ndarray  # (5, lanes), likewise


def new_trajectory(size: int) -> Trajectory:
    return Trajectory(0.25 * np.eye(size), lane_zeros(5, size), lane_zeros(5))


@kernel
def begin(path: Trajectory) -> None:
    vector, kinetic = lanes(path.vectors), every(0.0)
    for i in range(len(path.root)):
        vector[PROPOSAL, i] = vector[POSITION, i]
        kinetic += 0.5 * vector[MOMENTUM, i] * vector[MOMENTUM, i]
    lanes(path.scalars)[ENERGY] = kinetic


@kernel
def advance(path: Trajectory, density: Lanes, step: int, steps: int) -> None:
    """Call with the density, and PROPOSAL_GRADIENT, at the PROPOSAL for each step from 0 to `steps`.

    The last call accepts or rejects. With no steps, it only records the density and gradient.
    """
    vector, scalar, root, size = lanes(path.vectors), lanes(path.scalars), path.root, len(path.root)
    position, momentum, gradient = vector[PROPOSAL], vector[MOMENTUM], vector[PROPOSAL_GRADIENT]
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
    if step < steps:
        for i in range(size):
            velocity = every(0.0)
            for j in range(i + 1):
                velocity += root[i, j] * momentum[j]
            position[i] += scalar[STEP_SIZE] * velocity
        return
    gain = density - scalar[DENSITY] + scalar[ENERGY]
    for i in range(size):
        gain -= 0.5 * momentum[i] * momentum[i]
    scalar[ACCEPTANCE] = where(gain > 0.0, 1.0, where(gain > -700.0, exp(gain), 0.0))
    accepted = scalar[THRESHOLD] < scalar[ACCEPTANCE]
    for i in range(size):
        vector[POSITION, i] = where(accepted, position[i], vector[POSITION, i])
        vector[GRADIENT, i] = where(accepted, gradient[i], vector[GRADIENT, i])
