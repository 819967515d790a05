"""One-step-ahead residuals: each observation against its forecast from the earlier ones.

If the model is right they are independent standard normals, which the residuals about a fitted path are not
(Thygesen et al. 2017, Environmental and Ecological Statistics 24: 317-339).
"""

from collections import defaultdict

import numpy as np

from ecocore.production.model.continuous.likelihood import Errors, Terms

# An observation whose forecast is this vague, as the variance of a log, only starts the filter off.
_NO_FORECAST = 25.0
_SEES_BIOMASS, _SEES_CATCH = np.eye(3)[[0, 2]]


def one_step_residuals(terms: Terms) -> list[np.ndarray]:
    """For the index values, and then for each set of catches. NaN where nothing could be forecast.

    A Kalman filter runs on the model linearised about its mode. Its state is how far three things lie from
    that mode: b, f, and the log of the catch that is under way.
    """
    growth, walk, steps = terms.growth, terms.walk, len(terms.growth.error)
    moves, drifts = np.zeros((steps, 3, 3)), np.column_stack([-growth.error, -walk.error, np.zeros(steps)])
    moves[:, 0, :2], moves[:, 1, 1] = -growth.gradient[:, :2], 1.0
    noise = np.diag([growth.sd.item() ** 2, walk.sd.item() ** 2, 0.0])

    observed = [terms.surveys, *terms.catches]
    residuals = [np.full(len(each.error), np.nan) for each in observed]
    due: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for kind, each in reversed(list(enumerate(observed))):
        during = each.at[:, ::2] // 2
        if kind:
            moves[during, 2, :2], moves[during[:, 1:], 2, 2] = each.gradient[:, ::2, None], 1.0
        for row, step in enumerate((during[:, -1] + bool(kind)).tolist()):
            due[step].append((kind, row))

    mean, covariance = np.r_[-terms.first_states.error, 0.0], np.diag([*terms.first_states.sd**2, 0.0])
    for step in range(steps + 1):
        for kind, row in due.get(step, ()):
            seen = _SEES_CATCH if kind else _SEES_BIOMASS
            shared, surprise = covariance @ seen, -observed[kind].error[row] - seen @ mean
            variance = seen @ shared + _sd(observed[kind], row) ** 2
            if variance < _NO_FORECAST:
                residuals[kind][row] = surprise / np.sqrt(variance)
            mean, covariance = (
                mean + shared * surprise / variance,
                covariance - np.outer(shared, shared) / variance,
            )
        if step < steps:
            mean, covariance = (
                moves[step] @ mean + drifts[step],
                moves[step] @ covariance @ moves[step].T + noise,
            )
    return residuals


def _sd(errors: Errors, row: int) -> float:
    return float(np.broadcast_to(errors.sd, errors.error.shape)[row])
