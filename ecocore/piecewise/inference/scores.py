"""The scores by which models are compared."""

import math

import numpy as np

from ecocore.piecewise.inference.optimisers import Descent
from ecocore.piecewise.inference.uncertainty import Uncertainty
from ecocore.piecewise.model.objective import Objective

_LOG_TWO_PI = math.log(2 * math.pi)


def aic(objective: Objective, descent: Descent, uncertainty: Uncertainty) -> float:
    """n ln(2π RSS/n) + n + 2(k + 1), where k counts the initial states as well as the parameters."""
    count = objective.seen.sum()
    variance = max(descent.evaluation.misfit / count, np.finfo(float).tiny)
    return float(count * (_LOG_TWO_PI + math.log(variance) + 1) + 2 * (uncertainty.unknowns + 1))


def log_evidence(objective: Objective, descent: Descent, uncertainty: Uncertainty) -> float:
    """Laplace's −U + ½ k ln 2π − ½ ln det ∇²U over parameters and states. NaN unless every prior is proper.

    Each initial state has a normal prior on the optimiser's scale, centred on the compartment's typical size,
    with a standard deviation of 2. The noise is held at its estimate.
    """
    observations, normal = objective.observations, descent.evaluation.normal
    priors = [observations.model.parameters[i].prior for i in objective.free]
    if not all(priors) or objective.initial_penalty or not uncertainty.noise:
        return math.nan
    unbounded, states = objective.split(descent.point)
    values, slope = objective.parameter_bounds.to_natural(unbounded)
    variance, state_variance = uncertainty.noise**2, 4.0
    centre = objective.state_bounds.to_unbounded(objective.state_bounds.inside(observations.level))

    log_joint = (
        -(descent.evaluation.misfit / variance + objective.seen.sum() * (_LOG_TWO_PI + math.log(variance)))
        / 2
        + sum(prior.log_density(value) for prior, value in zip(priors, values, strict=True) if prior)
        + np.log(slope).sum()
        - ((states - centre) ** 2 / state_variance + _LOG_TWO_PI + math.log(state_variance)).sum() / 2
    )
    blocks = normal.states / variance + np.eye(states.shape[1]) / state_variance
    coupling = normal.coupling / variance
    removed = np.tensordot(coupling, np.linalg.solve(blocks, coupling), axes=([0, 1], [0, 1]))
    reduced = normal.parameters / variance - removed
    log_determinant = np.linalg.slogdet(blocks)[1].sum() + np.linalg.slogdet(reduced)[1]
    return float(log_joint + (len(descent.point) * _LOG_TWO_PI - log_determinant) / 2)
