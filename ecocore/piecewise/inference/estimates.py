"""Turn a minimum into a table of estimates, and say in words what cannot be trusted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecocore.piecewise.inference.optimisers import Descent
from ecocore.piecewise.inference.uncertainty import Uncertainty, tangled_groups
from ecocore.piecewise.model.objective import Objective

# Past this standard error on the optimiser's log scale, a 95% interval spans a factor of fifty.
VAGUE = 1.0
_MISSED_PATTERN = 0.5


def in_words(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def tabulate(
    objective: Objective, descent: Descent, uncertainty: Uncertainty
) -> tuple[pd.DataFrame, list[str]]:
    """The estimate, standard error, 95% interval and status of each free parameter, and notes on them."""
    from scipy.special import stdtrit

    bounds = objective.parameter_bounds
    names = np.array([objective.observations.model.parameters[i].name for i in objective.free], dtype=object)
    unbounded = objective.split(descent.point)[0]
    estimate, slope = bounds.to_natural(unbounded)
    error = np.sqrt(np.diag(uncertainty.covariance))
    vague = bounds.bounded & (error > VAGUE)
    reach = stdtrit(max(objective.seen.sum() - uncertainty.unknowns, 1), 0.975) * error
    numbers = np.column_stack(
        [
            estimate,
            slope * error,
            bounds.shifted(unbounded, -reach, vague),
            bounds.shifted(unbounded, reach, vague),
        ]
    )
    status = np.where(vague, "poorly determined", "estimated").astype(object)

    notes = []
    for group in tangled_groups(uncertainty.blind):
        notes.append(_tangle_note(list(names[group]), group, estimate, slope, uncertainty))
        numbers[group], status[group] = np.nan, "not identifiable"
    for group in tangled_groups(uncertainty.blind_without_priors):
        if (status[group] != "not identifiable").all():
            notes.append(f"The data alone cannot settle {in_words(list(names[group]))}: a prior decides.")
    if weak := list(names[status == "poorly determined"]):
        notes.append(f"The data say little about {in_words(weak)}, or the best value is at a bound.")
    table = pd.DataFrame(
        numbers, pd.Index(names, name="name", dtype=str), ["estimate", "se", "lower", "upper"]
    )
    return table.assign(status=status), notes


def _tangle_note(
    names: list[str], group: np.ndarray, estimate: np.ndarray, slope: np.ndarray, uncertainty: Uncertainty
) -> str:
    if len(group) == 1:
        return f"{names[0]} has no effect that the data can show. Fix it, or give it a prior."
    note = f"{in_words(names)} cannot be told apart by these data."
    by_log = (slope / np.where(estimate == 0, np.nan, estimate))[group]
    trade = np.linalg.svd(uncertainty.blind[:, group])[2][0] / uncertainty.norms[group] * by_log
    one_direction = np.isclose((uncertainty.blind[:, group] ** 2).sum(), 1, atol=1e-3)
    if len(group) == 2 and one_direction and np.isclose(abs(trade[0]), abs(trade[1]), rtol=1e-3):
        powers = np.array([1, -np.sign(trade[0] * trade[1])])
        value = np.prod(estimate[group] ** powers)
        gradient = value * powers * by_log
        error = np.sqrt(gradient @ uncertainty.covariance[np.ix_(group, group)] @ gradient)
        combined = ("/" if powers[1] < 0 else "×").join(names)
        note += f" Only {combined} is determined: {value:.3g} (standard error {error:.2g})."
    return f"{note} Fix {'one' if one_direction else 'some'} of them, or give priors."


def quality_notes(objective: Objective, descent: Descent, noise: float) -> list[str]:
    notes = []
    if not descent.converged:
        notes.append(
            "The search stopped before it converged, so the estimates and intervals are provisional."
        )
    residual = descent.evaluation.residual
    neighbours = np.diff(objective.layout.segment) == 0
    persistence = (residual[1:] * residual[:-1])[neighbours].sum()
    exact = noise < 1e-4 * objective.observations.misfit_scale
    if not exact and persistence > _MISSED_PATTERN * descent.evaluation.misfit:
        notes.append(
            "The fit misses the pattern in the data for long stretches, so do not trust the estimates or "
            "their intervals. Try shorter segments, more starts or another model."
        )
    return notes
