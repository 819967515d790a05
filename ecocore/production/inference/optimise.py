"""Minimise the marginal negative log-likelihood over θ, and judge the result."""

from dataclasses import dataclass

import numpy as np

from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress, Progress
from ecocore.production.inference.laplace import Mode, find_mode, positive_inverse
from ecocore.production.model.likelihood import Likelihood
from ecocore.production.model.start import starting_points

# Newton decrements: the squared distance from the optimum in standard errors.
_CONVERGED = 1e-10
_CLOSE_ENOUGH = 1e-2

_MOST_STEPS = 100
_MOST_STALLS = 8
_LOOSEST = 10.0
_LONGEST_STEP = 1.5
_FURTHEST = 15.0
# On a log scale, a 95% interval that spans more than eight powers of ten either way is no estimate.
_UNDETERMINED_SE = 10.0


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the search ended. If `trouble` says why that is no proper minimum, there is no covariance."""

    mode: Mode
    steps: int
    covariance: np.ndarray | None
    trouble: str = ""


def optimise(likelihood: Likelihood, progress: OnProgress) -> Optimum:
    """Descend from the best starting point, and from the others in turn if that leads to no minimum."""
    progress(Progress(None, "Choosing starting values"))
    modes = [mode for x in starting_points(likelihood) if (mode := find_mode(likelihood, x))]
    if not modes:
        raise InputError(_why_no_start(likelihood), file=likelihood.bound.config.name)
    failed = []
    for mode in sorted(modes, key=lambda mode: mode.marginal):
        optimum = _judged(*_descend(mode, progress))
        if not optimum.trouble or _too_loose(optimum.mode):
            return optimum
        failed.append(optimum)
    return min(failed, key=lambda optimum: optimum.mode.marginal)


def _descend(mode: Mode, progress: OnProgress) -> tuple[Mode, int]:
    """Newton steps with J's exact curvature, and the determinant's learnt by symmetric rank-one updates."""
    start = mode.theta
    learnt = np.zeros((len(start), len(start)))
    longest, stalls = _LONGEST_STEP, 0
    for steps in range(1, _MOST_STEPS + 1):
        progress(Progress(None, f"Step {steps}: negative log-likelihood {mode.marginal:.2f}"))
        step = -positive_inverse(mode.profile_hessian + learnt, floor=1e-3)[0] @ mode.gradient
        if -mode.gradient @ step < _CONVERGED or np.abs(mode.theta - start).max() > _FURTHEST:
            break
        better = _line_search(mode, step * min(1.0, longest / np.abs(step).max()))
        if better is None:
            if not learnt.any():
                break
            learnt[:] = 0.0
            continue
        step = better.theta - mode.theta
        longest = min(_LONGEST_STEP, max(3 * np.abs(step).max(), 0.1))
        surprise = better.determinant_gradient - mode.determinant_gradient - learnt @ step
        if abs(surprise @ step) > 1e-3 * np.linalg.norm(surprise) * np.linalg.norm(step):
            learnt += np.outer(surprise, surprise) / (surprise @ step)
        mode = better
        stalls = stalls + 1 if np.abs(step).max() < 1e-3 else 0
        if stalls == _MOST_STALLS or _too_loose(mode):
            break
    return mode, steps


def _line_search(mode: Mode, step: np.ndarray) -> Mode | None:
    for _ in range(7):
        trial = mode.moved(step)
        if trial and trial.marginal < mode.marginal + 1e-4 * mode.gradient @ step:
            return trial
        if -mode.gradient @ step < 1e-7:
            break
        step = step / 3
    return None


def _judged(mode: Mode, steps: int) -> Optimum:
    names = mode.likelihood.names
    if not names:
        return Optimum(mode, steps, np.zeros((0, 0)))
    if loose := _too_loose(mode):
        trouble = (
            f"The fit did not converge: the deviations under {loose} grow so large that their Hessian is no "
            "longer positive definite. The model probably does not suit these data. Narrow that prior, or "
            "estimate more of the rates. There are no standard errors."
        )
        return Optimum(mode, steps, None, trouble)
    curvature, directions = np.linalg.eigh(np.nan_to_num(mode.marginal_hessian()))
    if curvature[0] < _UNDETERMINED_SE**-2:
        fault = "is not positive definite" if curvature[0] <= 0 else "is all but singular"
        trouble = (
            f"The fit did not converge: its Hessian {fault}, because the data do not determine "
            f"{_leading(names, directions[:, 0])}. Add a prior or fix a value. There are no standard errors."
        )
        return Optimum(mode, steps, None, trouble)
    covariance = directions / curvature @ directions.T
    remaining = covariance @ mode.gradient
    if mode.gradient @ remaining > _CLOSE_ENOUGH:
        trouble = (
            f"The fit did not converge: the likelihood still improves along "
            f"{_leading(names, remaining / np.sqrt(np.diag(covariance)))}, but the search is stuck. "
            "Add a prior, fix a value or raise steps. There are no standard errors."
        )
        return Optimum(mode, steps, None, trouble)
    return Optimum(mode, steps, covariance)


def _too_loose(mode: Mode) -> str:
    return " and ".join(name for name, ratio in mode.looseness.items() if ratio > _LOOSEST)


def _leading(names: list[str], direction: np.ndarray) -> str:
    """The parameters that make up most of a direction, largest first."""
    size = np.abs(direction)
    return " and ".join(names[i] for i in np.argsort(-size)[:3] if size[i] > 0.5 * size.max())


def _why_no_start(likelihood: Likelihood) -> str:
    config = likelihood.bound.config
    turnover = {
        name: (group.PB or 0.0) / (group.vulnerability_of(name) if group.type == "producer" else 1.0)
        for name, group in config.groups.items()
    }
    fastest = max(turnover, key=turnover.__getitem__)
    if turnover[fastest] > config.steps / 2:
        return (
            f"the fit failed: '{fastest}' turns over {turnover[fastest]:.3g} times a year, too fast for "
            f"steps = {config.steps}. Raise steps, or check its PB"
        )
    return (
        f"the fit failed: no starting value gives '{config.target}' a biomass that can bear these catches. "
        f"Check B and the units of the catch, or estimate log_B and log_tau[{config.target}]"
    )
