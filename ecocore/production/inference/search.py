"""Minimise a marginal negative log-likelihood M over the parameters θ, and judge where the search ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from ecocore.core import OnProgress, Progress, listed

FLAT, STUCK, BROKEN = "flat", "stuck", "broken"

# Newton decrements: the squared distance from the optimum in standard errors.
_CONVERGED = 1e-10
_CLOSE_ENOUGH = 1e-2

_MOST_STEPS = 100
_MOST_STALLS = 8
_LONGEST_STEP = 1.5
_FURTHEST = 15.0
# On a log scale, a 95% interval that spans more than eight powers of ten either way is no estimate.
_UNDETERMINED_SE = 10.0


class Point(Protocol):
    """A model at one θ, with its states integrated out by Laplace's approximation."""

    @property
    def theta(self) -> np.ndarray: ...

    @property
    def marginal(self) -> float: ...

    @property
    def gradient(self) -> np.ndarray: ...

    @property
    def rough_hessian(self) -> np.ndarray:
        """As much of the Hessian of M as comes cheaply."""

    @property
    def breakdown(self) -> str:
        """Why the approximation fails here, if it does."""

    def unforeseen(self, before: Self) -> np.ndarray:
        """The part of the gradient's change that `rough_hessian` does not explain."""

    def moved(self, step: np.ndarray) -> Self | None: ...

    def marginal_hessian(self) -> np.ndarray: ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True, eq=False)
class Optimum(Generic[P]):
    """Where a search ended. If that is no proper minimum, it has a `trouble` in place of a covariance.

    `direction` is the change in θ along which M is then flat, or still falls.
    """

    mode: P
    steps: int
    covariance: np.ndarray | None
    trouble: str = ""
    direction: np.ndarray = field(default_factory=lambda: np.empty(0))

    def why(self, names: Sequence[str]) -> str:
        """The trouble in words, with the parameters that make up most of it, largest first."""
        if self.trouble == BROKEN:
            return self.mode.breakdown
        size = np.abs(self.direction)
        free = listed(dict.fromkeys(names[i] for i in np.argsort(-size)[:3] if size[i] > 0.5 * size.max()))
        if self.trouble == FLAT:
            return f"its Hessian is all but singular, because the data do not determine {free}"
        return f"the likelihood still improves along {free}, but the search is stuck"


def descend(mode: P, progress: OnProgress) -> Optimum[P]:
    """Newton steps with the rough Hessian, and the rest of it learnt by symmetric rank-one updates."""
    start = mode.theta
    learnt = np.zeros((len(start), len(start)))
    longest, stalls = _LONGEST_STEP, 0
    for steps in range(1, _MOST_STEPS + 1):
        progress(Progress(None, f"Step {steps}: negative log-likelihood {mode.marginal:.2f}"))
        step = -positive_inverse(mode.rough_hessian + learnt, floor=1e-3)[0] @ mode.gradient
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
        surprise = better.unforeseen(mode) - learnt @ step
        if abs(surprise @ step) > 1e-3 * np.linalg.norm(surprise) * np.linalg.norm(step):
            learnt += np.outer(surprise, surprise) / (surprise @ step)
        mode = better
        stalls = stalls + 1 if np.abs(step).max() < 1e-3 else 0
        if stalls == _MOST_STALLS or mode.breakdown:
            break
    return _judged(mode, steps)


def _line_search(mode: P, step: np.ndarray) -> P | None:
    for _ in range(7):
        trial = mode.moved(step)
        if trial and trial.marginal < mode.marginal + 1e-4 * mode.gradient @ step:
            return trial
        if -mode.gradient @ step < 1e-7:
            break
        step = step / 3
    return None


def _judged(mode: P, steps: int) -> Optimum[P]:
    if not len(mode.theta):
        return Optimum(mode, steps, np.zeros((0, 0)))
    if mode.breakdown:
        return Optimum(mode, steps, None, BROKEN)
    curvature, directions = np.linalg.eigh(np.nan_to_num(mode.marginal_hessian()))
    if curvature[0] < _UNDETERMINED_SE**-2:
        return Optimum(mode, steps, None, FLAT, directions[:, 0])
    covariance = directions / curvature @ directions.T
    remaining = covariance @ mode.gradient
    if mode.gradient @ remaining > _CLOSE_ENOUGH:
        return Optimum(mode, steps, None, STUCK, remaining / np.sqrt(np.diag(covariance)))
    return Optimum(mode, steps, covariance)


def positive_inverse(matrix: np.ndarray, floor: float) -> tuple[np.ndarray, bool]:
    """The inverse and True, or if there is no Cholesky factor, the inverse with |eigenvalues| ≥ `floor`."""
    try:
        np.linalg.cholesky(matrix)
        return np.linalg.inv(matrix), True
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        return vectors / np.maximum(np.abs(values), floor) @ vectors.T, False
