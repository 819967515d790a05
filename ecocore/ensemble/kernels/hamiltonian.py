"""The steps of Hamiltonian Monte Carlo (Neal 2011) that do not depend on the density π.

With L L' the inverse metric, a leapfrog step of size ε is p ← p + ε L'∇log π(q) and then q ← q + ε L p. The
first and last changes of p are halved. The end is accepted with chance min(1, exp Δ(log π − ½ p'p)).
"""

from typing import Annotated, NamedTuple

import numpy as np

from ecocore.numerics.elementary import dot, exp, is_finite
from ecocore.numerics.lanes import LaneArray, Lanes, allocate, every_lane, lane_fields, lane_function, where


@lane_fields
class Trajectory(NamedTuple):
    """Before a move, set the position, a standard normal momentum, the step size and a uniform threshold."""

    root: np.ndarray  # (size, size): L, lower triangular
    position: Annotated[LaneArray, "size"]
    gradient: Annotated[LaneArray, "size"]
    momentum: Annotated[LaneArray, "size"]  # p
    proposal: Annotated[LaneArray, "size"]  # q
    proposal_gradient: Annotated[LaneArray, "size"]
    step_size: Annotated[LaneArray, "1"]  # ε
    threshold: Annotated[LaneArray, "1"]
    acceptance: Annotated[LaneArray, "1"]  # the chance
    density: Annotated[LaneArray, "1"]  # log π at the start
    energy: Annotated[LaneArray, "1"]  # ½ p'p at the start


def new_trajectory(size: int) -> Trajectory:
    return allocate(Trajectory, 0.25 * np.eye(size), size=size)


@lane_function
def advance(path: Trajectory, density: Lanes, step: int, steps: int) -> None:
    """Call for each step from 0 to `steps`, with log π and its gradient at a proposal begun at the position.

    The last call accepts or rejects. With no steps, it only records the density and gradient.
    """
    root, proposal, momentum, size = path.root, path.proposal, path.momentum, len(path.root)
    if step == 0:
        path.density[0], path.energy[0] = density, 0.5 * dot(momentum, momentum)
        path.gradient[:] = path.proposal_gradient
    if steps == 0:
        return
    kick = path.step_size[0] * (1.0 if 0 < step < steps else 0.5)
    for i in range(size):
        push = kick * path.proposal_gradient[i]
        for j in range(i + 1):
            momentum[j] += root[i, j] * push
    if step < steps:
        for i in range(size):
            velocity = every_lane(0.0)
            for j in range(i + 1):
                velocity += root[i, j] * momentum[j]
            proposal[i] += path.step_size[0] * velocity
        return
    gain = density - path.density[0] + path.energy[0]
    for i in range(size):
        gain -= 0.5 * momentum[i] * momentum[i]
    # A density is infinite only where rounding has reached an edge, such as a correlation of 1.
    path.acceptance[0] = where(is_finite(gain), exp(min(gain, 0.0)), 0.0)
    accepted = path.threshold[0] < path.acceptance[0]
    for i in range(size):
        path.position[i] = where(accepted, proposal[i], path.position[i])
        path.gradient[i] = where(accepted, path.proposal_gradient[i], path.gradient[i])
