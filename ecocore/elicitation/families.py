"""The usual families of distributions, fitted to elicited probabilities.

The fit is by least squares on the distribution function, as in SHELF (Oakley and O'Hagan). Here a miss at the
chance p is divided by √(p (1 − p)), so that the tails stay within a person's limits. Each family is cut off
at the quantity's bounds, so that none gives a chance to what is impossible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq, least_squares

from ecocore.elicitation.question import FAR

_T_FREEDOM = 3
# A later family must lessen the misfit by this much, to take the place of a simpler one.
_WORTHWHILE = 0.01
_STEPS_FROM_START = 25


class _Family(NamedTuple):
    """`cdf` is of a value's distance from the bound that the family starts at, and of its parameters.

    `start` guesses the parameters from that distance's mean and standard deviation. They are unconstrained,
    so scales and shapes are logs.
    """

    starts_at: str  # "lower", "upper", "both" or ""
    cdf: Callable[..., Any]
    start: Callable[..., Any] | None = None


def _normal(x: Any, centre: float, log_sd: float) -> Any:
    return special.ndtr((x - centre) / np.exp(log_sd))


def _t(x: Any, centre: float, log_scale: float) -> Any:
    return special.stdtr(_T_FREEDOM, (x - centre) / np.exp(log_scale))


def _skew_normal(x: Any, centre: float, log_scale: float, slant: float) -> Any:
    score = (x - centre) / np.exp(log_scale)
    return special.ndtr(score) - 2 * special.owens_t(score, slant)


def _gamma(x: Any, log_shape: float, log_mean: float) -> Any:
    return special.gammainc(np.exp(log_shape), x * np.exp(log_shape - log_mean))


def _beta(x: Any, log_alpha: float, log_beta: float) -> Any:
    return special.betainc(np.exp(log_alpha), np.exp(log_beta), x)


def _of_logs(cdf: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *parameters: cdf(np.log(x), *parameters)


def _by_moments(mean: float, sd: float) -> Any:
    return mean, np.log(sd)


def _by_log_moments(mean: float, sd: float) -> Any:
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.log(variance) / 2


def _gamma_start(mean: float, sd: float) -> Any:
    return np.log([(mean / sd) ** 2, mean])


def _beta_start(mean: float, sd: float) -> Any:
    return np.log(np.array([mean, 1 - mean]) * max(mean * (1 - mean) / sd**2 - 1, 0.5))


# Simplest first. Workshop files hold these names and parameters, so neither may change its meaning.
_FAMILIES = {
    "beta": _Family("both", _beta, _beta_start),
    "normal": _Family("", _normal, _by_moments),
    "lognormal": _Family("lower", _of_logs(_normal), _by_log_moments),
    "gamma": _Family("lower", _gamma, _gamma_start),
    "mirrored lognormal": _Family("upper", _of_logs(_normal), _by_log_moments),
    "mirrored gamma": _Family("upper", _gamma, _gamma_start),
    "Student's t": _Family("", _t, _by_moments),
    "log t": _Family("lower", _of_logs(_t), _by_log_moments),
    "skew normal": _Family("", _skew_normal, lambda mean, sd: (mean, np.log(sd), 0.5)),
    # These two follow from a median alone, and are never fitted.
    "half-normal": _Family("lower", lambda x, median: 2 * special.ndtr(special.ndtri(0.75) * x / median) - 1),
    "uniform": _Family("lower", lambda x, median: np.minimum(x / (2 * median), 1)),
}


@dataclass(frozen=True)
class Fit:
    """A member of a family, between bounds. Its `parameters` are of (value − `origin`) / `unit`."""

    family: str
    parameters: tuple[float, ...]
    bounds: tuple[float, float]
    origin: float = 0.0
    unit: float = 1.0

    def cdf(self, values: ArrayLike) -> np.ndarray:
        points = np.append(np.clip(np.ravel(np.asarray(values, float)), *self.bounds), self.bounds)
        with np.errstate(all="ignore"):
            whole = _FAMILIES[self.family].cdf((points - self.origin) / self.unit, *self.parameters)
            return ((whole[:-2] - whole[-2]) / (whole[-1] - whole[-2])).clip(0, 1).reshape(np.shape(values))

    def quantile(self, chance: float) -> float:
        def excess(stretched: float) -> float:
            return float(self.cdf(self._unstretched(stretched))) - chance

        # The search runs over many powers of ten on each side of the origin.
        return self._unstretched(brentq(excess, -600, 600, xtol=1e-12, maxiter=300))

    def _unstretched(self, stretched: float) -> float:
        return float(np.clip(self.origin + abs(self.unit) * 1e-30 * np.sinh(stretched), *self.bounds))


def best_fit(values: ArrayLike, chances: ArrayLike, bounds: tuple[float, float]) -> tuple[Fit, float]:
    """The fit that comes nearest to each chance of lying below its value, and its largest miss.

    The values rise, and lie strictly within the bounds.
    """
    values, chances = np.asarray(values, float), np.asarray(chances, float)
    has = {"lower": bounds[0] > -FAR, "upper": bounds[1] < FAR, "": True}
    has["both"] = has["lower"] and has["upper"]
    fits = [
        _fitted(name, values, chances, bounds)
        for name, family in _FAMILIES.items()
        if family.start and has[family.starts_at]
    ]
    misses = np.nan_to_num([fit.cdf(values) - chances for fit in fits], nan=1.0)
    typical = np.sqrt((misses**2 / (chances * (1 - chances))).mean(axis=1))
    chosen = int(np.argmax(typical <= typical.min() + _WORTHWHILE))
    return fits[chosen], float(np.abs(misses[chosen]).max())


def _fitted(name: str, values: np.ndarray, chances: np.ndarray, bounds: tuple[float, float]) -> Fit:
    family, (lower, upper), middle = _FAMILIES[name], bounds, float(np.interp(0.5, chances, values))
    origin, unit = {
        "": (middle, float(np.ptp(values))),
        "lower": (lower, middle - lower),
        "upper": (upper, middle - upper),
        "both": (lower, upper - lower),
    }[family.starts_at]
    below, above = np.interp([0.25, 0.75], chances, values)
    assert family.start is not None
    start = np.array(family.start((middle - origin) / unit, (above - below) / 1.35 / abs(unit)))

    def fit_at(parameters: np.ndarray) -> Fit:
        return Fit(name, tuple(parameters.tolist()), bounds, origin, unit)

    def misses(parameters: np.ndarray) -> np.ndarray:
        return np.nan_to_num(fit_at(parameters).cdf(values) - chances, nan=1.0) / np.sqrt(
            chances * (1 - chances)
        )

    return fit_at(
        least_squares(
            misses,
            start,
            method="lm" if len(values) >= len(start) else "trf",
            max_nfev=_STEPS_FROM_START * (len(start) + 1),
        ).x
    )
