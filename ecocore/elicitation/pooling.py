"""The weighted linear pool of several people's judgements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri

from ecocore.core import Displayed, InputError, checks_arguments
from ecocore.core.settings import Number, conform
from ecocore.elicitation.families import Fit
from ecocore.elicitation.question import FAR, PROBABILITIES, Answer, Question, answer_table

_Z95 = float(ndtri(PROBABILITIES[-1]))
# An end of the range at the very edge of the unit (×1, 0 years, 100%) is moved this share towards the guess.
_EDGE = 0.01


@dataclass(frozen=True)
class Pool(Displayed):
    """A mixture of judgements, with weights that sum to 1. Each of `fits` takes the place of its answer."""

    question: Question
    answers: tuple[Answer, ...]
    weights: tuple[float, ...]
    fits: tuple[Fit | None, ...] = ()

    def cdf(self, values: ArrayLike) -> np.ndarray:
        """The pooled chance that the quantity lies below each value."""
        return self._cdf(_to_line(self.question, values))

    @cached_property
    def answer(self) -> Answer:
        """The pool's own 5%, 50% and 95% points."""
        low, best, high = self.question.parted(*self._quantiles(PROBABILITIES))
        return replace(self.answers[0], low=low, best=best, high=high)

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = answer_table(self.answers).assign(weight=self.weights)
        return f"{self.question.title}, {self.question.describe(self.answer)}", table

    def _quantiles(self, chances: Sequence[float]) -> np.ndarray:
        """For chances from 5% to 95%."""
        start, end = self._points.min(), self._points.max()

        def quantile(chance: float) -> float:
            def excess(x: float) -> float:
                return float(self._cdf(x)) - chance

            # An end that everyone shares is the answer itself, and rounding may put it on either side.
            if excess(start) >= 0 or excess(end) <= 0:
                return start if excess(start) >= 0 else end
            return brentq(excess, start, end, xtol=1e-14 * (end - start))

        return _from_line(self.question, list(map(quantile, chances)))

    @cached_property
    def _points(self) -> np.ndarray:
        low, best, high = np.transpose([answer.values for answer in self.answers])
        lowest, highest = self.question.domain
        low = np.where(low > lowest, low, lowest + _EDGE * (best - lowest))
        high = np.where(high < highest, high, highest - _EDGE * (highest - best))
        # A best guess may lie so near a bound that its share of the distance rounds away.
        inside = np.nextafter(lowest, highest), np.nextafter(highest, lowest)
        return _to_line(self.question, np.clip([low, best, high], *inside))

    def _cdf(self, on_line: ArrayLike) -> np.ndarray:
        low, best, high = self._points
        least = 1e-12 * (high - low).clip(1e-290)
        above, below = np.maximum(high - best, least), np.maximum(best - low, least)
        skew = np.log(above / below) / _Z95
        skew = np.where(np.abs(skew) < 1e-8, 1e-8, skew)
        stretch = np.expm1(skew * _Z95) / above
        with np.errstate(divide="ignore"):
            scores = np.log1p(np.maximum(stretch * (np.asarray(on_line)[..., None] - best), -1)) / skew
        chances, sizes = ndtr(scores), self.question.to_size(_from_line(self.question, on_line))
        for place, fit in enumerate(self.fits):
            if fit is not None:
                chances[..., place] = fit.cdf(sizes)
        return chances @ np.array(self.weights)


def _size_bounds(question: Question) -> tuple[float, float]:
    return (0, FAR) if question.unit == "factor" else question.domain


def _to_line(question: Question, values: ArrayLike) -> np.ndarray:
    """To a scale without bounds."""
    lowest, highest = _size_bounds(question)
    with np.errstate(divide="ignore"):
        sizes = question.to_size(np.clip(values, *question.domain))
        if lowest > -FAR:
            return logit((sizes - lowest) / (highest - lowest)) if highest < FAR else np.log(sizes - lowest)
        return -np.log(highest - sizes) if highest < FAR else sizes


def _from_line(question: Question, on_line: ArrayLike) -> np.ndarray:
    (lowest, highest), x = _size_bounds(question), np.asarray(on_line, float)
    if lowest > -FAR:
        distance = (highest - lowest) * expit(x) if highest < FAR else np.exp(x.clip(max=700))
        return question.from_size(lowest + distance)
    return highest - np.exp(-x.clip(-700)) if highest < FAR else x


@checks_arguments
def pool(answers: Sequence[Answer], question: Question, weights: Sequence[float] | None = None) -> Pool:
    """The linear pool F(x) = Σ w_i F_i(x) of answers to one question. Weights default to equal.

    Each F_i passes exactly through that person's three values. It is a shifted lognormal on a scale without
    bounds: the logit of a chance, the log of years or of an amount, or the log of the log of a factor. In a
    workshop's round, an answer by another method has its fitted distribution instead.

    Source: Stone (1961), The opinion pool, Annals of Mathematical Statistics 32, 1339-1342.
    """
    if not len(answers):
        raise InputError("There are no answers to pool.")
    for answer in answers:
        question.check(answer)
    if len({(frozenset(answer.about), answer.horizon) for answer in answers}) > 1:
        raise InputError("Answers about different stocks or horizons cannot be pooled.")
    shares = np.ones(len(answers)) if weights is None else np.array(conform(list[Number], weights, "weights"))
    if shares.shape != (len(answers),):
        raise InputError(f"There are {len(answers)} answers but {shares.size} weights.")
    if not (shares.min() >= 0 and shares.sum() > 0):
        raise InputError("Weights cannot be negative, and at least one must be above 0.")
    return Pool(question, tuple(answers), tuple((shares / shares.sum()).tolist()))
