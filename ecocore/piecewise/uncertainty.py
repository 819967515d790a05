"""The covariance of the estimates, and the combinations of parameters that the data cannot see.

Neighbouring segments share an observation, so their residuals are not independent. The covariance is
therefore built from each observation's influence on the estimates, summed over every place where it is used.
With no sharing, no penalty and no prior that is σ² (GᵀG)⁻¹.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecocore.piecewise.objective import Objective
from ecocore.piecewise.optimisers import Descent

# A direction with less than this share of the parameters' own effect is lost in the integrator's error.
_INVISIBLE = 1e-6


@dataclass(frozen=True)
class Uncertainty:
    """On the optimiser's scale. `ends` maps a series to its last segment and a root of that one's covariance.

    Such a root R has a row for each free parameter and then for each initial state, and R Rᵀ is their
    covariance. A series is left out if the data do not determine the state of its last segment.
    """

    noise: float
    unknowns: int
    covariance: np.ndarray
    blind: np.ndarray  # (direction, parameter), orthonormal on the scale `norms`
    blind_without_priors: np.ndarray
    norms: np.ndarray
    ends: dict[int, tuple[int, np.ndarray]]


@dataclass(frozen=True)
class _Block:
    """One segment's rows of G, split into what its initial state can absorb and what it cannot."""

    observation: np.ndarray
    gain: np.ndarray  # the noise in each row per unit of noise in its observation
    by_parameter: np.ndarray
    state_inverse: np.ndarray
    reduced: np.ndarray
    rank: int


def _blocks(objective: Objective, descent: Descent) -> list[_Block]:
    layout, evaluation = objective.layout, descent.evaluation
    parameters, states = objective.split(descent.point)
    parameter_slope = objective.parameter_bounds.to_natural(parameters)[1]
    state_slope = objective.state_bounds.to_natural(states)[1]
    free, size = len(parameters), states.shape[1]
    blocks = []
    for segment, (first, last) in enumerate(pairwise(layout.offsets)):
        point, compartment = np.nonzero(objective.seen[first:last])
        point += first
        rows = evaluation.slope[point, compartment, None] * evaluation.paths[point, compartment, 1:]
        observation, gain = layout.rows[point] * size + compartment, np.ones(len(point))
        if objective.initial_penalty:
            weight, opening = np.sqrt(objective.initial_penalty), point == first
            rows = np.vstack([rows, weight * np.eye(free + size)[free + compartment[opening]]])
            observation = np.append(observation, observation[opening])
            gain = np.append(gain, weight / evaluation.slope[first, compartment[opening]])
        by_parameter, by_state = rows[:, :free] * parameter_slope, rows[:, free:] * state_slope[segment]
        left, singular, right = np.linalg.svd(by_state, full_matrices=False)
        rank = int((singular > 1e-9 * singular.max(initial=0)).sum())
        left, singular, right = left[:, :rank], singular[:rank], right[:rank]
        reduced = by_parameter - left @ (left.T @ by_parameter)
        blocks.append(_Block(observation, gain, by_parameter, (right.T / singular) @ left.T, reduced, rank))
    return blocks


def _directions(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pseudo-inverse of rowsᵀ rows, and the directions that it leaves out."""
    free = rows.shape[1]
    _, singular, right = np.linalg.svd(np.vstack([rows, np.zeros((free, free))]), full_matrices=False)
    visible = singular > _INVISIBLE
    root = right[visible].T / singular[visible]
    return root @ root.T, right[~visible]


def assess(objective: Objective, descent: Descent, known_noise: float | None) -> Uncertainty:
    blocks = _blocks(objective, descent)
    parameters, parameter_slope = objective.parameter_bounds.to_natural(objective.split(descent.point)[0])
    prior = np.diag(objective.prior_terms(parameters)[1] * parameter_slope)
    reduced = np.vstack([block.reduced for block in blocks])
    norms = np.sqrt(sum((block.by_parameter**2).sum(axis=0) for block in blocks) + np.diag(prior) ** 2)
    norms = np.where(norms > 1e-150, norms, 1)
    inverse, blind = _directions(np.vstack([reduced, prior]) / norms)
    inverse /= np.outer(norms, norms)
    blind_without_priors = _directions(reduced / norms)[1] if prior.any() else blind

    unknowns = len(parameters) - len(blind_without_priors) + sum(block.rank for block in blocks)
    spare = max(objective.seen.sum() - unknowns, 1)
    noise = known_noise or float(np.sqrt(descent.evaluation.misfit / spare))

    count = objective.observations.values.size
    pull = np.vstack([np.zeros((count, len(parameters))), prior])
    for block in blocks:
        np.add.at(pull, block.observation, block.gain[:, None] * block.reduced)
    influence = noise * pull @ inverse

    ends = {}
    owner = objective.observations.owner[objective.layout.first_rows]
    final_rows = objective.layout.rows[objective.layout.offsets[1:] - 1]
    for series in np.unique(owner):
        segment = int(np.where(owner == series, final_rows, -1).argmax())
        block = blocks[segment]
        if block.rank == len(block.state_inverse):
            on_state = -influence @ (block.state_inverse @ block.by_parameter).T
            np.add.at(on_state, block.observation, noise * (block.state_inverse * block.gain).T)
            ends[int(series)] = (segment, np.linalg.qr(np.hstack([influence, on_state]), mode="r").T)
    return Uncertainty(noise, unknowns, influence.T @ influence, blind, blind_without_priors, norms, ends)


def tangled_groups(blind: np.ndarray) -> list[np.ndarray]:
    """The sets of parameters that can change together without changing the fit."""
    joined = np.abs(blind.T @ blind) > 1e-6
    for _ in range(len(joined).bit_length()):
        joined = joined @ joined
    return [np.flatnonzero(row) for i, row in enumerate(joined) if row.any() and row.argmax() == i]
