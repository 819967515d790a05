"""Laplace's approximation: M(θ) = J(θ, v̂) + ½ ln det H_εε − ½ N ln 2π, where v̂ minimises J at θ."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecocore.production.inference.search import positive_inverse
from ecocore.production.model.mass_balance.likelihood import HALF_LOG_TWO_PI, Likelihood

# These are Newton decrements, gᵀH⁻¹g: the squared distance from the mode in standard errors.
_AT_MODE = 1e-15
_BELOW_ROUNDING = 1e-8
_AT_KINK = 1e-2

_STEPS_FROM_AFAR = 40
_STEPS_FROM_NEARBY = 12
_CHEAP_STEPS = 15
_LONGEST_STEP = 3.0
_LARGEST_VARIANCE_RATIO = 10.0


@dataclass(frozen=True, eq=False)
class Mode:
    """J at its minimum over v for one θ. `x` is (θ, v̂), and `inverse` that of the Hessian's v block."""

    likelihood: Likelihood
    x: np.ndarray
    joint: float
    joint_gradient: np.ndarray
    hessian: np.ndarray
    inverse: np.ndarray

    @property
    def theta(self) -> np.ndarray:
        return self.x[: len(self.likelihood.names)]

    @cached_property
    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self._integrated_block)[1])

    @property
    def marginal(self) -> float:
        return self.joint + 0.5 * self.log_determinant - len(self.likelihood.integrated) * HALF_LOG_TWO_PI

    @cached_property
    def path(self) -> np.ndarray:
        """dx/dθ along the modes."""
        count = len(self.theta)
        return np.vstack([np.eye(count), -self.inverse @ self.hessian[count:, :count]])

    @cached_property
    def determinant_gradient(self) -> np.ndarray:
        """The derivative in θ of ½ ln det H_εε."""
        integrated = self.likelihood.integrated
        if not len(integrated):
            return np.zeros(len(self.theta))
        # A lower triangular root of the inverse leaves each column's earlier years alone: half the work.
        backwards = np.linalg.cholesky(self._integrated_block[::-1, ::-1])
        directions = np.zeros((len(self.x), len(integrated)))
        directions[integrated] = np.tril(np.linalg.inv(backwards).T[::-1, ::-1])
        self.likelihood.evaluate(self.x)
        return 0.5 * self.likelihood.chain.curvature_gradient(directions) @ self.path

    @property
    def gradient(self) -> np.ndarray:
        return self.joint_gradient @ self.path + self.determinant_gradient

    @property
    def rough_hessian(self) -> np.ndarray:
        """The Hessian of J(θ, v̂(θ)), which is that of M but for the determinant."""
        return self.hessian[: len(self.theta)] @ self.path

    def unforeseen(self, before: "Mode") -> np.ndarray:
        return self.determinant_gradient - before.determinant_gradient

    @property
    def breakdown(self) -> str:
        """Names the deviations whose variance given the data is far above their variance without them.

        The mode is about to split or vanish. The determinant heads for 0 and drags M down
        without limit, which is a fault of the approximation and no sign of a better fit.
        """
        likelihood, config = self.likelihood, self.likelihood.bound.config
        estimated = dict(zip(likelihood.names, np.exp(self.theta), strict=True))
        variance = np.diag(self.inverse)[likelihood.error_slots[1:] - len(self.theta)].max(axis=0)
        sds = {name: sd for name, sd in config.error_sds.items() if sd} | estimated
        ratios = {name: variance[i] / np.square(sds[name]) for i, name in enumerate(config.errors)}
        if errors := " and ".join(name for name in ratios if ratios[name] > _LARGEST_VARIANCE_RATIO):
            return f"the deviations under {errors} grow so large that Laplace's approximation fails"
        return ""

    def moved(self, step: np.ndarray) -> "Mode | None":
        """The mode at θ + step."""
        along = self.x + self.path @ step
        across = np.concatenate([self.theta + step, self.x[len(step) :]])
        start = min(along, across, key=lambda x: self.likelihood.evaluate(x)[0])
        return find_mode(self.likelihood, start, self.inverse, _STEPS_FROM_NEARBY)

    def marginal_hessian(self, step: float = 1e-6) -> np.ndarray:
        """The Hessian of M: exact for J, and by differences of the exact gradient for the determinant.

        So short a step needs no new inner solve, and hardly ever crosses the kink at maturity. All 0 if
        the mode itself is on the point of vanishing.
        """
        count, rows = len(self.theta), []
        for direction in self.path.T:
            x = self.x + step * direction
            joint, gradient = self.likelihood.evaluate(x)
            hessian = self.likelihood.hessian()
            inverse, is_convex = positive_inverse(np.nan_to_num(hessian[count:, count:]), floor=1.0)
            if not is_convex:
                return np.zeros((count, count))
            near = Mode(self.likelihood, x, joint, gradient, hessian, inverse)
            rows.append((near.determinant_gradient - self.determinant_gradient) / step)
        hessian = self.rough_hessian + np.reshape(rows, (count, count))
        return (hessian + hessian.T) / 2

    @property
    def _integrated_block(self) -> np.ndarray:
        return self.hessian[np.ix_(self.likelihood.integrated, self.likelihood.integrated)]


def find_mode(
    likelihood: Likelihood, x: np.ndarray, inverse: np.ndarray | None = None, steps: int = _STEPS_FROM_AFAR
) -> Mode | None:
    """Minimise J over v by damped Newton steps from x. None if that fails, which counts as M = ∞.

    `inverse` is an inverse Hessian from nearby, if there is one.
    """
    count = len(likelihood.names)
    joint, gradient = likelihood.evaluate(x)
    if joint == math.inf:
        return None
    for _ in range(steps):
        if inverse is not None:
            x, joint, gradient = _quasi_newton(likelihood, x, joint, gradient, inverse)
        hessian = likelihood.hessian()
        if not np.isfinite(hessian).all():
            return None
        inverse, is_convex = positive_inverse(hessian[count:, count:], floor=1.0)
        step = -inverse @ gradient[count:]
        decrement = -float(gradient[count:] @ step)
        moved = None if decrement < _AT_MODE else _backtrack(likelihood, x, joint, step, decrement)
        if moved is None:
            found = is_convex and decrement < _AT_KINK
            return Mode(likelihood, x, joint, gradient, hessian, inverse) if found else None
        x, joint, gradient = moved
    return None


def _stepped(x: np.ndarray, step: np.ndarray) -> np.ndarray:
    return x + np.concatenate([np.zeros(len(x) - len(step)), step])


def _backtrack(
    likelihood: Likelihood, x: np.ndarray, joint: float, step: np.ndarray, decrement: float
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """The first of ever shorter steps that lowers J enough, or None."""
    length = min(1.0, _LONGEST_STEP / np.abs(step).max())
    for _ in range(20):
        trial = _stepped(x, length * step)
        value, gradient = likelihood.evaluate(trial)
        if value < joint - 0.01 * length * decrement or (decrement < _BELOW_ROUNDING and value < math.inf):
            return trial, value, gradient
        length *= 0.4
    return None


def _quasi_newton(
    likelihood: Likelihood, x: np.ndarray, joint: float, gradient: np.ndarray, inverse: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """BFGS steps from an old inverse Hessian while they work, since a gradient is far cheaper than a Hessian.

    The likelihood is left evaluated at the point returned.
    """
    count = len(likelihood.names)
    for _ in range(_CHEAP_STEPS):
        step = -inverse @ gradient[count:]
        decrement = -float(gradient[count:] @ step)
        if decrement < _AT_MODE / 100:
            break
        trial = _stepped(x, step)
        value, new_gradient = likelihood.evaluate(trial)
        change = (new_gradient - gradient)[count:]
        if value > joint + _BELOW_ROUNDING or (curvature := float(step @ change)) <= 0:
            likelihood.evaluate(x)
            break
        x, joint, gradient = trial, value, new_gradient
        pulled = inverse @ change
        half = np.outer(step, (0.5 + 0.5 * change @ pulled / curvature) * step - pulled) / curvature
        inverse = inverse + half + half.T
    return x, joint, gradient
