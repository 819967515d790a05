"""Translators of the question on how far a stock could move, whose meaning depends on the structure."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr

from ecocore.elicitation.translators import (
    LOPSIDED,
    NODES,
    SHAPES,
    TOLERANCE,
    Subject,
    Translator,
    best_width,
    is_met,
    largest_miss,
    lattice,
    log_gamma,
    log_rescaling,
    log_variances_of,
    typical_sizes,
)

_FREEDOMS = (1, 2e4)
# The share of a stock's movement that may be its departure from the simulators' consensus.
_MOST_OF_MOVEMENT = 0.9


class StockMovement(Translator):
    """Under an inverse Wishart (ν, Ψ), a stock's step variance is inverse gamma((ν − d + 1)/2, Ψ_ii / 2)."""

    def sizes(self, subject: Subject) -> np.ndarray:
        step = subject.resolved.truth.step_covariance
        scales = np.diag(step.scale)[subject.chosen]
        return typical_sizes(np.log(scales)[:, None] + self._unit_log_variances(subject, step.df))

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        step, d = subject.resolved.truth.step_covariance, len(subject.variables)

        def sizes_at(freedom: float) -> np.ndarray:
            return typical_sizes(self._unit_log_variances(subject, freedom + d - 1))

        freedom = step.df - d + 1 if subject.is_partial else best_width(sizes_at, _FREEDOMS, target)
        return self._step_changes(subject, freedom, np.exp(log_rescaling(target, sizes_at(freedom))))

    @staticmethod
    def _step_changes(subject: Subject, freedom: float, wanted: float) -> dict[str, Any]:
        """The update that gives the chosen stocks Ψ_ii = `wanted`, and keeps Ψ's correlations."""
        step, d = subject.resolved.truth.step_covariance, len(subject.variables)
        changes: dict[str, Any] = {} if subject.is_partial else {"truth.step_covariance.df": freedom + d - 1}
        diagonal = np.diag(step.scale)
        if np.count_nonzero(step.scale) == d:
            return changes | {"truth.step_covariance.scale": subject.assigned(diagonal, wanted)}
        stretch = np.ones(d)
        stretch[subject.chosen] = np.sqrt(wanted / diagonal[subject.chosen])
        return changes | {"truth.step_covariance.scale": step.scale * np.outer(stretch, stretch)}

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        if subject.is_partial:
            return "All stocks share the width of this range. Answer for all stocks to change it."
        return LOPSIDED

    @staticmethod
    def _unit_log_variances(subject: Subject, df: float) -> np.ndarray:
        shape = (df - len(subject.variables) + 1) / 2
        return log_variances_of("inverse_gamma", {"shape": shape, "scale": subject.horizon / 2})


class _Walk(NamedTuple):
    """Ψ_ii of the consensus, and the sizes of the whole movement that it gives."""

    scale: float
    sizes: np.ndarray


class MovementAboutConsensus(StockMovement):
    """If the simulators lead, the stock moves with their consensus and also about it.

    Its change in N years has variance N Λ_μ + 2 Λ_η (1 − r^N) / (1 − r²). An answer sets Λ_μ, and changes
    the prior of Λ_η only if that alone would leave the consensus no room.
    """

    def sizes(self, subject: Subject) -> np.ndarray:
        step = subject.resolved.truth.step_covariance
        walk = np.log(np.diag(step.scale))[subject.chosen, None] + self._unit_log_variances(subject, step.df)
        return typical_sizes(np.logaddexp(walk, self._shared_log_variances(subject)))

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        own_freedom = subject.resolved.truth.step_covariance.df - len(subject.variables) + 1

        def narrowing_of(shared: np.ndarray) -> float:
            return log_rescaling(_MOST_OF_MOVEMENT * target, typical_sizes(shared))

        shared, freedom = self._shared_log_variances(subject), own_freedom
        narrowing = min(0.0, narrowing_of(shared))
        walk_with = partial(self._walk_beside, subject, shared + narrowing, target)
        if not subject.is_partial:
            freedom = best_width(lambda width: walk_with(width).sizes, _FREEDOMS, target)
        walk = walk_with(freedom)
        if narrowing == 0:
            return self._step_changes(subject, freedom, walk.scale)

        # Λ_η is now most of the movement, so its shape has more hold on the range than the walk's has.
        def reshaped(shape: float) -> tuple[float, _Walk]:
            shared = self._shared_log_variances(subject, shape)
            shift = narrowing_of(shared)
            return shift, self._walk_beside(subject, shared + shift, target, own_freedom)

        of_shared = self._shared_changes(subject, narrowing)
        if not is_met(target, walk.sizes):
            shape = best_width(lambda width: reshaped(width)[1].sizes, SHAPES, target)
            shift, other = reshaped(shape)
            if largest_miss(target, other.sizes) < largest_miss(target, walk.sizes):
                walk, freedom, of_shared = other, own_freedom, self._shared_changes(subject, shift, shape)
        return self._step_changes(subject, freedom, walk.scale) | of_shared

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        if reached[0] < target[0] and reached[2] > target[2]:
            return "Doubt about how far the models wander together already makes the range wider than this."
        if target[2] - reached[2] > TOLERANCE * np.ptp(target) and not subject.is_partial:
            return (
                "Much of this movement is the models' wandering together, so give that a wider range first."
            )
        return super().obstacle(subject, target, reached)

    def _walk_beside(self, subject: Subject, shared: np.ndarray, target: np.ndarray, freedom: float) -> _Walk:
        """The walk that meets the best guess, together with these log variances of η."""
        walk = self._unit_log_variances(subject, freedom + len(subject.variables) - 1)

        def sizes_at(shift: float) -> np.ndarray:
            return typical_sizes(np.logaddexp(walk + shift, shared))

        alone = log_rescaling(target, typical_sizes(walk))
        shift, ends = alone, (alone - 20, alone + 1)
        if sizes_at(ends[0])[1] < target[1] < sizes_at(ends[1])[1]:
            shift = brentq(lambda shift: np.log(sizes_at(shift)[1] / target[1]), *ends, xtol=1e-3)
        return _Walk(np.exp(shift), sizes_at(shift))

    @staticmethod
    def _shared_changes(subject: Subject, shift: float, shape: float | None = None) -> dict[str, Any]:
        """The update that adds `shift` to the chosen stocks' log Λ_η, and gives it any new shape."""
        variance = subject.resolved.shared_short_term.variance
        name, sign = ("rate", -1) if variance.family == "gamma" else ("scale", 1)
        values = {name: getattr(variance, name)[subject.chosen] * np.exp(sign * shift)}
        values |= {} if shape is None else {"shape": shape}
        return {
            f"shared_short_term.variance.{key}": subject.assigned(getattr(variance, key), value)
            for key, value in values.items()
        }

    @staticmethod
    def _unit_log_variances(subject: Subject, df: float) -> np.ndarray:
        """On the lattice's third axis, since η takes the other two."""
        return np.log(subject.horizon / 2) - log_gamma((df - len(subject.variables) + 1) / 2, lattice()[2])

    @staticmethod
    def _shared_log_variances(subject: Subject, shape: float | None = None) -> np.ndarray:
        """Of η's change over the horizon: (stock, point). `shape` takes the place of the prior's own."""
        part, rows = subject.resolved.shared_short_term, []
        for stock in subject.chosen:
            own = {name: float(vector[stock]) for name, vector in vars(part.variance).items()}
            own["shape"] = shape or own["shape"]
            growth = _log_growth(part.ar.alpha[stock], part.ar.beta[stock], subject.horizon)
            rows.append(log_variances_of(part.variance.family, own) + growth)
        return np.array(rows[:1] if np.ptp(rows, axis=0).max() == 0 else rows)


@lru_cache(maxsize=64)
def _log_growth(alpha: float, beta: float, years: int) -> np.ndarray:
    """From an autoregression's step variance to that of its change in so many years."""
    r = 2 * betaincinv(alpha, beta, ndtr(NODES)).clip(1e-9, 1 - 1e-9) - 1
    return np.interp(lattice()[1], NODES, np.log(2 * (1 - r**years) / (1 - r**2)))
