"""Translators between a question and the hyperparameters that it sets.

The typical size of an error is 0.674 √(multiple × variance), with the variance of an autoregression divided
by 1 − r². Its quantiles come from a fixed low-discrepancy sample, so they are smooth in the hyperparameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Protocol

import numpy as np
from scipy.optimize import brentq, least_squares, minimize_scalar
from scipy.special import betainc, betaincinv, expit, gammaincinv, ndtr, ndtri

from ecocore.core import InputError, suggestion
from ecocore.core.distributions import normal_reach
from ecocore.elicitation.question import PROBABILITIES
from ecocore.ensemble import OTHERS, EnsembleData, Prior, resolve

TOLERANCE = 0.1
LOPSIDED = "The model's priors cannot lean that far to one side of the best guess."
QUARTILE = normal_reach(0.5)
_HALF_NORMAL = ndtri((1 + np.array(PROBABILITIES)) / 2)
NODES = np.linspace(-4, 4, 129)
_TINY = 1e-300
SHAPES = (0.25, 1e4)
_HIERARCHICAL_WIDTHS = (0.02, 8.0)
_LOG_AR_BOUNDS = np.log([0.3, 1e5])
_LOG_YEARS_LIMIT = 30.0
# The best guess matters most: the range is met as well as it can be around it.
_MEMORY_EMPHASIS = np.array([1, 30, 1])
Hyperparameters = dict[str, float]


class Subject:
    """A prior, and the stocks and horizon that a question asks about. `chosen` are their positions."""

    def __init__(self, prior: Prior, data: EnsembleData, about: tuple[str, ...], horizon: int) -> None:
        self.prior, self.data, self.about, self.horizon = prior, data, tuple(about), horizon
        self.variables = variables = data.variables
        for name in about:
            if name not in variables:
                raise InputError(f"'{name}' is not a stock in these data.{suggestion(name, variables)}")
        self.resolved: Any = resolve(prior.for_data(data), variables)
        self.chosen = [variables.index(name) for name in self.about or variables]
        self.is_partial = len(self.chosen) < len(variables)

    def assigned(self, current: np.ndarray, value: float | np.ndarray) -> Any:
        """The hyperparameter that is `value` for the chosen stocks and stays `current` for the others."""
        values = current.copy()
        values[self.chosen] = value
        listed = values.tolist()
        commonest = max(np.delete(values, self.chosen).tolist() or listed, key=listed.count)
        special = {name: own for name, own in zip(self.variables, listed, strict=True) if own != commonest}
        return {**special, OTHERS: commonest} if special else commonest


class Translator(Protocol):
    """Sizes are the 5%, 50% and 95% points on the model's scale: log factors, amounts, years or chances."""

    def sizes(self, subject: Subject) -> np.ndarray:
        """What the prior says. With several stocks, it is said of one picked at random."""

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        """The update to the prior that comes closest to the target sizes."""

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        """Why the target cannot be met."""
        return LOPSIDED


def largest_miss(target: np.ndarray, reached: np.ndarray) -> float:
    return float(np.abs(reached - target).max())


def is_met(target: np.ndarray, reached: np.ndarray) -> bool:
    """Whether each point is within a tenth of the asked range of its target."""
    return bool(largest_miss(target, reached) <= TOLERANCE * np.ptp(target))


@cache
def lattice() -> np.ndarray:
    """Three independent standard normals at the points of a rank-one lattice."""
    points, generator = 4093, np.array([1, 1715, 1422])
    return ndtri((np.outer(generator, np.arange(points)) % points + 0.5) / points)


def log_gamma(shape: float, scores: np.ndarray) -> np.ndarray:
    return np.interp(scores, NODES, np.log(np.maximum(gammaincinv(shape, ndtr(NODES)), _TINY)))


def log_variances_of(family: str, values: Hyperparameters) -> np.ndarray:
    own, _, spread = lattice()
    if family == "gamma":
        return log_gamma(values["shape"], own) - np.log(values["rate"])
    if family == "inverse_gamma":
        return np.log(values["scale"]) - log_gamma(values["shape"], own)
    log_between = np.log(values["spread_scale"]) - log_gamma(values["spread_shape"], spread)
    log_sd = np.logaddexp(2 * np.log(values["log_mean_sd"]), log_between) / 2
    return values["log_mean"] + own * np.exp(np.minimum(log_sd, 100))


@lru_cache(maxsize=64)
def _log_inflation(alpha: float, beta: float) -> np.ndarray:
    """−log(1 − r²), where 1 − r² = 4u(1 − u) and u = (r + 1)/2 is beta distributed."""
    product = 4 * betaincinv(alpha, beta, ndtr(NODES)) * betaincinv(beta, alpha, ndtr(-NODES))
    return -np.interp(lattice()[1], NODES, np.log(np.maximum(product, _TINY)))


def typical_sizes(log_variances: np.ndarray) -> np.ndarray:
    ranks = (np.array(PROBABILITIES) * log_variances.size).astype(int)
    return QUARTILE * np.exp(np.clip(np.partition(log_variances.ravel(), ranks)[ranks], -600, 600) / 2)


def log_rescaling(target: np.ndarray, sizes: np.ndarray) -> float:
    """The shift in log variance that moves the median of `sizes` to the best guess."""
    return float(np.clip(2 * np.log(target[1] / sizes[1]), -300, 300))


def best_width(sizes_at: Callable[[float], Any], bounds: tuple[float, float], target: np.ndarray) -> float:
    """The width parameter whose range is nearest once the best guess is met."""

    def miss(log_width: float) -> float:
        sizes = sizes_at(np.exp(log_width))
        return float(np.hypot.reduce(sizes / sizes[1] * target[1] - target))

    found = minimize_scalar(miss, bounds=np.log(bounds), method="bounded", options={"xatol": 2e-3})
    return float(np.exp(found.x))


class SharedBias(Translator):
    """|δ| is half-normal with scale s."""

    def sizes(self, subject: Subject) -> np.ndarray:
        scales = subject.resolved.shared_long_term.sd[subject.chosen]
        if np.ptp(scales) == 0:
            return scales[0] * _HALF_NORMAL
        return np.quantile(np.outer(scales, np.abs(lattice()[0])), PROBABILITIES)

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        current = subject.resolved.shared_long_term.sd
        return {"shared_long_term.sd": subject.assigned(current, target[1] / QUARTILE)}

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        return "The model has one setting for this, so give only a best guess. The range follows from it."


@dataclass(frozen=True)
class ErrorSize(Translator):
    """The variance prior of one `part` of the model, seen through `multiple` times its stationary value."""

    part: str
    multiple: float = 1.0

    def sizes(self, subject: Subject) -> np.ndarray:
        family = getattr(subject.resolved, self.part).variance.family
        own = [tuple(self._values(subject, stock).items()) for stock in subject.chosen]
        distinct = {values: log_variances_of(family, dict(values)) for values in set(own)}
        return typical_sizes(np.array([distinct[values] for values in own]) + self._offsets(subject))

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        current = getattr(subject.resolved, self.part).variance
        family = current.family
        values, reached = self._fit(subject, family, target)
        # The two gammas lean opposite ways, and swapping them leaves the model's structure alone.
        if family != "hierarchical" and not subject.is_partial and not is_met(target, reached):
            other = "gamma" if family == "inverse_gamma" else "inverse_gamma"
            other_values, other_reached = self._fit(subject, other, target)
            if largest_miss(target, other_reached) < 0.9 * largest_miss(target, reached):
                family, values = other, other_values
        if subject.is_partial:
            values = {name: subject.assigned(getattr(current, name), value) for name, value in values.items()}
        return {f"{self.part}.variance": {"family": family, **values}}

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        too_narrow = reached[0] < target[0] and reached[2] > target[2]
        if too_narrow and hasattr(getattr(subject.resolved, self.part), "ar"):
            return "Doubt about how long such errors last already makes the range wider than this."
        family = getattr(subject.resolved, self.part).variance.family
        if family == "hierarchical" or subject.is_partial:
            return f"Its {family.replace('_', ' ')} form, which this answer keeps, cannot lean that far."
        return LOPSIDED

    def _values(self, subject: Subject, stock: int) -> Hyperparameters:
        variance = getattr(subject.resolved, self.part).variance
        return {name: float(vector[stock]) for name, vector in vars(variance).items()}

    def _offsets(self, subject: Subject) -> np.ndarray:
        """What lies between the log variance and the log variance that is asked about: (stock, point)."""
        ar = getattr(getattr(subject.resolved, self.part), "ar", None)
        memories = [(ar.alpha[stock], ar.beta[stock]) for stock in subject.chosen] if ar else []
        if len(set(memories)) == 1:
            memories = memories[:1]
        inflations = [_log_inflation(*memory) for memory in memories] or [np.zeros(1)]
        return np.log(self.multiple) + np.array(inflations)

    def _fit(self, subject: Subject, family: str, target: np.ndarray) -> tuple[Hyperparameters, np.ndarray]:
        current, offsets = self._values(subject, subject.chosen[0]), self._offsets(subject)

        def unscaled(width: float) -> Hyperparameters:
            if family != "hierarchical":
                return {"shape": width, "rate" if family == "gamma" else "scale": 1.0}
            # Keep the share of the doubt that lies between simulators.
            between = np.sqrt(current["spread_scale"] / current["spread_shape"])
            stretch = width / np.hypot(current["log_mean_sd"], between)
            return current | {
                "log_mean": 0.0,
                "log_mean_sd": current["log_mean_sd"] * stretch,
                "spread_scale": current["spread_scale"] * stretch**2,
            }

        def sizes_at(width: float) -> np.ndarray:
            return typical_sizes(log_variances_of(family, unscaled(width)) + offsets)

        width = best_width(sizes_at, _HIERARCHICAL_WIDTHS if family == "hierarchical" else SHAPES, target)
        sizes = sizes_at(width)
        shift = log_rescaling(target, sizes)
        location = {
            "gamma": {"rate": np.exp(-shift)},
            "inverse_gamma": {"scale": np.exp(shift)},
            "hierarchical": {"log_mean": shift},
        }
        return unscaled(width) | location[family], sizes * np.exp(shift / 2)


def _years(alpha: float, beta: float) -> np.ndarray:
    points = np.array(PROBABILITIES)
    below, above = betaincinv(alpha, beta, points), betaincinv(beta, alpha, 1 - points)
    return np.maximum(below, 1e-100) / np.maximum(above, 1e-100)


@dataclass(frozen=True)
class Memory(Translator):
    """How long an error lasts, which sets the prior of the autoregressive coefficient r of one `part`.

    The duration is the integrated autocorrelation time, (1 + r)/(1 − r) years. It equals the odds of
    (r + 1)/2, so under a beta prior it has a beta prime distribution.
    """

    part: str

    def sizes(self, subject: Subject) -> np.ndarray:
        ar = getattr(subject.resolved, self.part).ar
        alpha, beta = ar.alpha[subject.chosen], ar.beta[subject.chosen]
        if np.ptp(alpha) == np.ptp(beta) == 0:
            return _years(alpha[0], beta[0])

        def chance_below(log_years: float) -> float:
            if abs(log_years) >= _LOG_YEARS_LIMIT:
                return float(log_years > 0)
            return betainc(alpha, beta, expit(log_years)).mean()

        ends = -_LOG_YEARS_LIMIT, _LOG_YEARS_LIMIT
        return np.exp([brentq(lambda x, p=p: chance_below(x) - p, *ends) for p in PROBABILITIES])

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        low, best, high = np.maximum(target, 1e-6)
        # The log odds have a variance of about 1/α + 1/β, and a median of about log(α/β).
        variance = (np.log(high / max(low, best / 100)) / 3.29) ** 2 + 1e-9
        start = np.clip(np.log([(1 + best) / variance, (1 + 1 / best) / variance]), *_LOG_AR_BOUNDS)

        def misses(log_parameters: np.ndarray) -> np.ndarray:
            return _MEMORY_EMPHASIS * np.arcsinh((_years(*np.exp(log_parameters)) - target) / np.ptp(target))

        alpha, beta = np.exp(least_squares(misses, start, bounds=_LOG_AR_BOUNDS, max_nfev=40, xtol=1e-4).x)
        ar = getattr(subject.resolved, self.part).ar
        values = {"alpha": subject.assigned(ar.alpha, alpha), "beta": subject.assigned(ar.beta, beta)}
        return {f"{self.part}.ar": values}
