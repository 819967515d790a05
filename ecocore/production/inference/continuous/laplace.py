"""Laplace's approximation over the states z: M(θ) = J(θ, ẑ) + ½ ln det H − ½ N ln 2π.

H is banded, so every step here is linear in the years.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ecocore.production.kernels.banded import add_outer_products, inverse_within_band, times_vectors
from ecocore.production.model.continuous.likelihood import Curvature, Likelihood, Terms

# These are Newton decrements, gᵀH⁻¹g: the squared distance from the mode in standard errors.
_AT_MODE = 1e-15
_BELOW_ROUNDING = 1e-8

_STEPS_FROM_AFAR = 100
_STEPS_FROM_NEARBY = 25
_LONGEST_STEP = 2.0
_LARGEST_VARIANCE_RATIO = 10.0
_IMAGINARY = 1e-30
_ERROR_SDS = ("process", "fishing", "catch", "observation")


@dataclass(frozen=True, eq=False)
class Mode:
    """J at its minimum over the states for one θ. `root` is the Cholesky factor of H there."""

    likelihood: Likelihood
    theta: np.ndarray
    states: np.ndarray
    terms: Terms
    joint: float
    root: np.ndarray

    @cached_property
    def marginal(self) -> float:
        return float(self.joint + np.log(self.root[:, 0] / math.sqrt(2 * math.pi)).sum())

    @cached_property
    def covariance(self) -> np.ndarray:
        """The band of H⁻¹."""
        return inverse_within_band(self.root)

    @cached_property
    def _across(self) -> Terms:
        """The terms after an imaginary step in each parameter, with the states held."""
        return self.likelihood.terms(_stepped(self.theta), self.states)

    @cached_property
    def _along(self) -> Terms:
        """The same, with the states following their mode."""
        return self.likelihood.terms(_stepped(self.theta), self.states + 1j * _IMAGINARY * self.path)

    @cached_property
    def path(self) -> np.ndarray:
        """dẑ/dθ, with a row for each parameter."""
        mixed = np.zeros((len(self.theta), self.likelihood.size))
        for each in self._across.errors:
            pulls = _derivative((each.error / (each.sd * each.sd))[..., None] * each.gradient)
            for row, pull in zip(mixed, np.broadcast_to(pulls, (len(mixed), *each.at.shape)), strict=True):
                row += np.bincount(each.at.ravel(), pull.ravel(), len(row))
        return -_solve(self.root, mixed.T).T

    @cached_property
    def gradient(self) -> np.ndarray:
        """dM/dθ, in which d ln det H = tr(H⁻¹ dH) is summed over the parts w v vᵀ of H."""
        total = _derivative(self.likelihood.joint(self._along))
        for part, moved in zip(self.terms.curvatures(), self._along.curvatures(), strict=True):
            vector, weight = _in_full(part)
            spread = times_vectors(self.covariance, part.at, vector)
            total += (_derivative(moved.weight) * (vector * spread).sum(axis=1)).sum(axis=-1) / 2
            if np.iscomplexobj(moved.vector):
                total += np.tensordot(_derivative(moved.vector), weight[:, None] * spread, 2)
        return total

    @cached_property
    def rough_hessian(self) -> np.ndarray:
        """The average information (Gilmour, Thompson and Cullis 1995), which is never indefinite."""
        held, following = (
            np.hstack([_derivative(each.error / each.sd) for each in terms.errors])
            for terms in (self._across, self._along)
        )
        is_sd = np.isin(self.likelihood.kinds, _ERROR_SDS)[:, None]
        rows = np.where(is_sd, (held + following) / math.sqrt(2), following)
        rows = np.hstack([rows, _derivative(self._across.priors)])
        return rows @ rows.T

    def unforeseen(self, before: "Mode") -> np.ndarray:
        foreseen = (self.rough_hessian + before.rough_hessian) / 2 @ (self.theta - before.theta)
        return self.gradient - before.gradient - foreseen

    @cached_property
    def breakdown(self) -> str:
        """A variance far above that of the linearised model means that the mode is about to split.

        The determinant then heads for 0 and drags M down without limit, which is no sign of a better fit.
        """
        linearised = _factor(self.likelihood, self.terms.curvatures(exact=False))
        if (
            linearised is not None
            and (
                self.covariance[:, 0] < _LARGEST_VARIANCE_RATIO * inverse_within_band(linearised)[:, 0]
            ).all()
        ):
            return ""
        return "the search ran to where more than one history of the stock fits the data"

    def moved(self, step: np.ndarray) -> "Mode | None":
        """The mode at θ + step."""
        starts = self.states + step @ self.path, self.states
        return find_mode(self.likelihood, self.theta + step, starts, _STEPS_FROM_NEARBY)

    def marginal_hessian(self, step: float = 1e-4) -> np.ndarray:
        """By central differences of the exact gradient. All 0 if the mode is on the point of vanishing."""
        rows = []
        for direction in np.eye(len(self.theta)):
            ahead, behind = self.moved(step * direction), self.moved(-step * direction)
            if ahead is None or behind is None:
                return np.zeros((len(direction), len(direction)))
            rows.append((ahead.gradient - behind.gradient) / (2 * step))
        return (np.array(rows) + np.transpose(rows)) / 2

    def deviations(self, normals: np.ndarray) -> np.ndarray:
        """A draw from N(0, H⁻¹) for each row of standard normals."""
        return lapack.dtbtrs(self.root.T, normals.T, uplo="L", trans="T")[0].T


def find_mode(
    likelihood: Likelihood, theta: np.ndarray, starts: Iterable[np.ndarray], steps: int = _STEPS_FROM_AFAR
) -> Mode | None:
    """Minimise J over the states by damped Newton steps from the best start. None counts as M = ∞."""

    def at(states: np.ndarray) -> tuple[float, np.ndarray, Terms]:
        terms = likelihood.terms(theta, states)
        joint = float(likelihood.joint(terms))
        return joint if math.isfinite(joint) else math.inf, states, terms

    joint, states, terms = min(map(at, starts), key=lambda point: point[0])
    before = math.inf
    for _ in range(steps if joint < math.inf else 0):
        exact = _factor(likelihood, terms.curvatures())
        root = _factor(likelihood, terms.curvatures(exact=False)) if exact is None else exact
        if root is None:
            return None
        gradient = _gradient(terms, len(states))
        step = -_solve(root, gradient)
        decrement = -float(gradient @ step)
        if decrement < _AT_MODE or before / 10 < decrement < _BELOW_ROUNDING:
            return None if exact is None else Mode(likelihood, theta, states, terms, joint, exact)
        before, length = decrement, min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(20):
            trial = at(states + length * step)
            if trial[0] < joint - 0.01 * length * decrement or decrement < _BELOW_ROUNDING:
                break
            length *= 0.4
        else:
            return None
        joint, states, terms = trial
    return None


def jacobian(function: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
    """With a row for each parameter, by the complex step."""
    return _derivative(function(_stepped(theta)))


def _stepped(theta: np.ndarray) -> np.ndarray:
    return theta + 1j * _IMAGINARY * np.eye(len(theta))


def _derivative(stepped: np.ndarray) -> np.ndarray:
    return stepped.imag / _IMAGINARY


def _in_full(part: Curvature) -> tuple[np.ndarray, np.ndarray]:
    """Its vectors and weights, with a row for each term."""
    vector, weight = np.empty(part.at.shape), np.empty(len(part.at))
    vector[:], weight[:] = part.vector, part.weight
    return vector, weight


def _gradient(terms: Terms, size: int) -> np.ndarray:
    total = np.zeros(size)
    for each in terms.errors:
        pull = (each.error / (each.sd * each.sd))[:, None] * each.gradient
        total += np.bincount(each.at.ravel(), pull.ravel(), size)
    return total


def _factor(likelihood: Likelihood, parts: list[Curvature]) -> np.ndarray | None:
    """The Cholesky factor of their sum, if it is positive definite."""
    band = np.zeros((likelihood.size, likelihood.bandwidth))
    for part in parts:
        add_outer_products(band, part.at, *_in_full(part))
    root, failed = lapack.dpbtrf(band.T, lower=True, overwrite_ab=True)
    return None if failed or not np.isfinite(root[0]).all() else root.T


def _solve(root: np.ndarray, right: np.ndarray) -> np.ndarray:
    return lapack.dpbtrs(root.T, right, lower=True)[0]
