"""A minimum as a labelled dataset, with notes on what cannot be trusted.

The dataset holds all that a forecast needs, so a stored fit can be reopened.
"""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ecocore.core import listed
from ecocore.core.distributions import central
from ecocore.piecewise.inference.optimisers import Descent
from ecocore.piecewise.inference.search import HISTORY_COLUMNS
from ecocore.piecewise.inference.uncertainty import Uncertainty, non_identifiable_sets
from ecocore.piecewise.model.objective import Bounds, Evaluation, Objective

# Past this standard error on the optimiser's log scale, a 95% interval spans a factor of fifty.
VAGUE = 1.0
ESTIMATES = ("estimate", "se", "lower", "upper", "status")
_MISSED_PATTERN = 0.5
_LOG_TWO_PI = math.log(2 * math.pi)


def summarise(
    objective: Objective, descent: Descent, uncertainty: Uncertainty, history: np.ndarray
) -> tuple[xr.Dataset, list[str]]:
    observations, segments, evaluation = objective.observations, objective.segments, descent.evaluation
    names = np.array([parameter.name for parameter in observations.free_parameters], dtype=str)
    series = np.array([one.name for one in observations.series])
    estimates, notes = _estimates(names, objective, descent, uncertainty)
    derivative = np.where(np.isnan(estimates[1]), np.nan, evaluation.parameter_derivative)
    parameters, states = objective.split(descent.point)
    square = ("parameter", "parameter_2")
    variables = {
        **{name: ("parameter", column) for name, column in zip(ESTIMATES, estimates, strict=True)},
        "covariance": (square, uncertainty.covariance * np.outer(derivative, derivative)),
        "observed": (("point", "compartment"), observations.values[segments.rows]),
        "fitted": (("point", "compartment"), evaluation.paths[:, :, 0].copy()),
        "loss": evaluation.loss,
        "noise": uncertainty.noise,
        "unknowns": uncertainty.unknowns,
        "aic": _aic(objective, descent, uncertainty),
        "log_evidence": _log_evidence(objective, descent, uncertainty),
        **{
            f"history_{name}": ("record", column if name == "loss" else column.astype(int))
            for name, column in zip(HISTORY_COLUMNS, history.T, strict=True)
        },
        # For forecasts: the estimates on the optimiser's scale, their covariance's roots, and the maps back.
        "parameter_centre": ("parameter", parameters),
        "parameter_root": (square, uncertainty.root),
        "parameter_bounds": (("lower_upper_scale", "parameter"), objective.parameter_bounds.stacked),
        "state_centre": (("initial_state", "compartment"), states),
        "state_root": (("initial_state", "compartment", "error"), uncertainty.state_root),
        "state_bounds": (("lower_upper_scale", "compartment"), objective.state_bounds.stacked),
    }
    coords = {
        **dict.fromkeys(square, names),
        "compartment": list(observations.model.compartments),
        "time": ("point", objective.schedule.times),
        "segment": ("point", segments.numbers + 1),
        "series": ("point", series[observations.owner[segments.rows]]),
    }
    notes = [*_quality_notes(objective, descent, uncertainty.noise), *observations.notes, *notes]
    return xr.Dataset(variables, coords), notes


def intervals(result: xr.Dataset, share: float) -> np.ndarray:
    """A stored fit's `lower` and `upper`, as they would be for another share than 95%."""
    bounds, error = (
        Bounds(*result["parameter_bounds"].values),
        np.linalg.norm(result["parameter_root"], axis=1),
    )
    freedom = int(result["observed"].count()) - float(result["unknowns"])
    ends = _ends(bounds, result["parameter_centre"].values, error, freedom, share)
    return np.where(result["lower"].isnull(), np.nan, ends)


def _ends(bounds: Bounds, centre: np.ndarray, error: np.ndarray, freedom: float, share: float) -> np.ndarray:
    from scipy.special import stdtrit

    reach, vague = stdtrit(max(freedom, 1), central(share)[1]) * error, bounds.bounded & (error > VAGUE)
    return np.array([bounds.shifted(centre, shift, vague) for shift in (-reach, reach)])


def _estimates(
    names: np.ndarray, objective: Objective, descent: Descent, uncertainty: Uncertainty
) -> tuple[list[np.ndarray], list[str]]:
    """The columns of `ESTIMATES` for the free parameters, with a 95% interval, and notes on them."""
    bounds, evaluation = objective.parameter_bounds, descent.evaluation
    error = np.sqrt(np.diag(uncertainty.covariance))
    vague = bounds.bounded & (error > VAGUE)
    freedom = objective.seen.sum() - uncertainty.unknowns
    ends = _ends(bounds, objective.split(descent.point)[0], error, freedom, 0.95)
    numbers = np.array([evaluation.parameters, evaluation.parameter_derivative * error, *ends])
    status = np.where(vague, "poorly determined", "estimated").astype(object)

    notes = []
    for members in non_identifiable_sets(uncertainty.null_space):
        if descent.converged:
            notes.append(_non_identifiable_note(names, members, evaluation, uncertainty))
            numbers[:, members], status[members] = np.nan, "not identifiable"
        else:
            # Away from a minimum, a flat direction says where the search has strayed, not what data can tell.
            notes.append(_strayed_note(names[members], evaluation.parameters[members]))
            numbers[1:, members], status[members] = np.nan, "not converged"
    for members in non_identifiable_sets(uncertainty.data_null_space):
        if np.isfinite(numbers[1, members]).all():
            unsettled = listed(names[members], len(members))
            notes.append(f"The data alone cannot settle {unsettled}: a prior decides.")
    if weak := list(names[status == "poorly determined"]):
        notes.append(f"The data say little about {listed(weak, len(weak))}, or the best value is at a bound.")
    return [*numbers, status.astype(str)], notes


def _strayed_note(names: np.ndarray, values: np.ndarray) -> str:
    reached = listed((f"{name} = {value:.3g}" for name, value in zip(names, values, strict=True)), len(names))
    return (
        f"The search had reached {reached}, where it found no minimum and there are no standard errors. The "
        "model may not suit these data. Compare the fitted paths with them, and try another model or other "
        "starting values."
    )


def _non_identifiable_note(
    all_names: np.ndarray, members: np.ndarray, evaluation: Evaluation, uncertainty: Uncertainty
) -> str:
    names, estimate = all_names[members], evaluation.parameters
    if len(members) == 1:
        return f"{names[0]} has no effect that the data can show. Fix it, or give it a prior."
    note = f"{listed(names, len(names))} cannot be told apart by these data."
    by_log = (evaluation.parameter_derivative / np.where(estimate == 0, np.nan, estimate))[members]
    trade = np.linalg.svd(uncertainty.null_space[:, members])[2][0] / uncertainty.norms[members] * by_log
    one_direction = np.isclose((uncertainty.null_space[:, members] ** 2).sum(), 1, atol=1e-3)
    if len(members) == 2 and one_direction and np.isclose(abs(trade[0]), abs(trade[1]), rtol=1e-3):
        powers = np.array([1, -np.sign(trade[0] * trade[1])])
        value = np.prod(estimate[members] ** powers)
        gradient = value * powers * by_log
        error = np.sqrt(gradient @ uncertainty.covariance[np.ix_(members, members)] @ gradient)
        combined = ("/" if powers[1] < 0 else "×").join(names)
        note += f" Only {combined} is determined: {value:.3g} (standard error {error:.2g})."
    return f"{note} Fix {'one' if one_direction else 'some'} of them, or give priors."


def _quality_notes(objective: Objective, descent: Descent, noise: float) -> Iterator[str]:
    if not descent.converged:
        yield "The search stopped before it converged, so the estimates and intervals are provisional."
    residual = descent.evaluation.residual
    neighbours = np.diff(objective.segments.numbers) == 0
    persistence = (residual[1:] * residual[:-1])[neighbours].sum()
    exact = noise < 1e-4 * objective.observations.misfit_scale
    if not exact and persistence > _MISSED_PATTERN * descent.evaluation.misfit:
        yield (
            "The fit misses the pattern in the data for long stretches, so do not trust the estimates or "
            "their intervals. Try shorter segments, more starts or another model."
        )


def _aic(objective: Objective, descent: Descent, uncertainty: Uncertainty) -> float:
    """n ln(2π RSS/n) + n + 2(k + 1), where k counts the initial states as well as the parameters."""
    count = objective.seen.sum()
    variance = max(descent.evaluation.misfit / count, np.finfo(float).tiny)
    return float(count * (_LOG_TWO_PI + math.log(variance) + 1) + 2 * (uncertainty.unknowns + 1))


def _log_evidence(objective: Objective, descent: Descent, uncertainty: Uncertainty) -> float:
    """Laplace's −U + ½ k ln 2π − ½ ln det ∇²U over parameters and states. NaN unless every prior is proper.

    Each initial state has a normal prior on the optimiser's scale, centred on the compartment's typical size,
    with a standard deviation of 2. The noise is held at its estimate.
    """
    observations, evaluation = objective.observations, descent.evaluation
    priors = [parameter.prior for parameter in observations.free_parameters]
    if not all(priors) or objective.initial_penalty or not uncertainty.noise:
        return math.nan
    values, normal, states = evaluation.parameters, evaluation.normal, objective.split(descent.point)[1]
    variance, state_variance = uncertainty.noise**2, 4.0
    centre = objective.state_bounds.to_unbounded(observations.level)

    log_joint = (
        -(evaluation.misfit / variance + objective.seen.sum() * (_LOG_TWO_PI + math.log(variance))) / 2
        + sum(prior.log_density(value) for prior, value in zip(priors, values, strict=True) if prior)
        + np.log(evaluation.parameter_derivative).sum()
        - ((states - centre) ** 2 / state_variance + _LOG_TWO_PI + math.log(state_variance)).sum() / 2
    )
    blocks = normal.states / variance + np.eye(states.shape[1]) / state_variance
    coupling = normal.coupling / variance
    removed = np.tensordot(coupling, np.linalg.solve(blocks, coupling), axes=([0, 1], [0, 1]))
    reduced = normal.parameters / variance - removed
    log_determinant = np.linalg.slogdet(blocks)[1].sum() + np.linalg.slogdet(reduced)[1]
    return float(log_joint + (len(descent.point) * _LOG_TWO_PI - log_determinant) / 2)
