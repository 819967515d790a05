"""The covariance of the estimates, and the combinations of parameters that are non-identifiable.

Neighbouring segments share an observation, so their residuals are not independent. The covariance is
therefore built from each observation's influence on the estimates, summed over every place where it is used.
With no sharing, no penalty and no prior that is σ² (GᵀG)⁻¹.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecocore.piecewise.inference.optimisers import Descent
from ecocore.piecewise.model.objective import Objective

# A direction with less than this share of the parameters' own effect is lost in the integrator's error.
_SINGULAR = 1e-6


@dataclass(frozen=True)
class Uncertainty:
    """On the optimiser's scale. For standard normal z and z_k, the error in the parameters is `root` z, and
    that in the initial state of segment k is `state_root[k]` (z, z_k). That is NaN if the data do not fix it.
    """

    noise: float
    unknowns: int
    root: np.ndarray
    state_root: np.ndarray
    null_space: np.ndarray  # (direction, parameter), orthonormal on the scale `norms`
    data_null_space: np.ndarray  # the same without the priors
    norms: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return self.root @ self.root.T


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
    segments, evaluation = objective.segments, descent.evaluation
    free, size = len(objective.free), objective.seen.shape[1]
    blocks = []
    for segment, (first, last) in enumerate(pairwise(segments.offsets)):
        point, compartment = np.nonzero(objective.seen[first:last])
        point += first
        rows = evaluation.loss_derivative[point, compartment, None] * evaluation.paths[point, compartment, 1:]
        observation, gain = segments.rows[point] * size + compartment, np.ones(len(point))
        if objective.initial_penalty:
            weight, opening = np.sqrt(objective.initial_penalty), point == first
            rows = np.vstack([rows, weight * np.eye(free + size)[free + compartment[opening]]])
            observation = np.append(observation, observation[opening])
            gain = np.append(gain, weight / evaluation.loss_derivative[first, compartment[opening]])
        by_parameter = rows[:, :free] * evaluation.parameter_derivative
        by_state = rows[:, free:] * evaluation.state_derivative[segment]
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
    kept = singular > _SINGULAR
    root = right[kept].T / singular[kept]
    return root @ root.T, right[~kept]


def assess(objective: Objective, descent: Descent, known_noise: float | None) -> Uncertainty:
    blocks = _blocks(objective, descent)
    parameters = descent.evaluation.parameters
    prior = np.diag(objective.prior_terms(parameters)[1] * descent.evaluation.parameter_derivative)
    reduced = np.vstack([block.reduced for block in blocks])
    norms = np.sqrt(sum((block.by_parameter**2).sum(axis=0) for block in blocks) + np.diag(prior) ** 2)
    norms = np.where(norms > 1e-150, norms, 1)
    inverse, null_space = _directions(np.vstack([reduced, prior]) / norms)
    inverse /= np.outer(norms, norms)
    data_null_space = _directions(reduced / norms)[1] if prior.any() else null_space

    unknowns = len(parameters) - len(data_null_space) + sum(block.rank for block in blocks)
    spare = max(objective.seen.sum() - unknowns, 1)
    noise = known_noise or float(np.sqrt(descent.evaluation.misfit / spare))

    count = objective.observations.values.size
    influence = np.vstack([np.zeros((count, len(parameters))), prior])
    for block in blocks:
        np.add.at(influence, block.observation, block.gain[:, None] * block.reduced)
    basis, triangle = np.linalg.qr(noise * influence @ inverse)
    state_root = np.array([_state_root(block, basis, triangle.T, noise) for block in blocks])
    return Uncertainty(noise, unknowns, triangle.T, state_root, null_space, data_null_space, norms)


def _state_root(block: _Block, basis: np.ndarray, root: np.ndarray, noise: float) -> np.ndarray:
    """An initial state errs with its own observations, and to make up for the error in the parameters."""
    size = len(block.state_inverse)
    if block.rank < size:
        return np.full((size, len(root) + size), np.nan)
    observations, row_of = np.unique(block.observation, return_inverse=True)
    own = np.zeros((size, len(observations)))
    np.add.at(own.T, row_of, noise * (block.state_inverse * block.gain).T)
    shared = own @ basis[observations]
    variances, axes = np.linalg.eigh(own @ own.T - shared @ shared.T)
    making_up = block.state_inverse @ block.by_parameter @ root
    return np.hstack([shared - making_up, axes * np.sqrt(variances.clip(0))])


def non_identifiable_sets(null_space: np.ndarray) -> list[np.ndarray]:
    """The sets of parameters that can change together without changing the fit."""
    joined = np.abs(null_space.T @ null_space) > 1e-6
    for _ in range(len(joined).bit_length()):
        joined = joined @ joined
    return [np.flatnonzero(row) for i, row in enumerate(joined) if row.any() and row.argmax() == i]
