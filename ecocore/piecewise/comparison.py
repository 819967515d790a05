"""Which of several models explains the same series best."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecocore.errors import InputError
from ecocore.piecewise.calibration import Calibration
from ecocore.piecewise.objective import Objective
from ecocore.piecewise.optimisers import Descent
from ecocore.piecewise.uncertainty import Uncertainty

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


def compare(calibrations: Mapping[str, Calibration]) -> pd.DataFrame:
    """Rank fits to the same series, segments and loss, best first.

    For n residuals with sum of squares RSS, and k unknowns that include the initial states,
    AIC = n ln(2π RSS/n) + n + 2(k + 1). `delta_aic` is the excess over the best and `weight` is
    exp(−delta_aic/2), scaled to sum to one. `log_evidence` is Laplace's approximation, and is NaN unless each
    free parameter has a prior. Segments that share no rows, `Segments(overlap=False)`, count nothing twice.

    >>> linear = three_species_chain().adjust("H21", value=0, fixed=True)
    >>> compare({"saturating": fit(series), "linear": fit(series, linear)})

    Source: Akaike (1974), A new look at the statistical model identification.
    """
    if not calibrations:
        raise InputError("there are no fits to compare")
    (first_name, first), *_ = calibrations.items()
    for name, other in calibrations.items():
        if difference := _difference(first, other):
            raise InputError(
                f"'{first_name}' and '{name}' cannot be compared, because their {difference} differ"
            )
    columns = ("loss", "noise", "unknowns", "aic", "log_evidence")
    table = pd.DataFrame(
        [{column: one.result[column].item() for column in columns} for one in calibrations.values()],
        index=pd.Index(list(calibrations), name="model"),
    ).sort_values("aic")
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    support = np.exp(-table["delta_aic"] / 2)
    table.insert(5, "weight", support / support.sum())
    return table


def _difference(first: Calibration, second: Calibration) -> str:
    if len(first.series) != len(second.series) or not all(
        a.values.equals(b.values) for a, b in zip(first.series, second.series, strict=True)
    ):
        return "data"
    if not all(np.array_equal(first.result[name], second.result[name]) for name in ("time", "segment")):
        return "segments"
    return "losses" if first.result.attrs["loss"] != second.result.attrs["loss"] else ""
