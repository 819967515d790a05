"""The weighted linear pool of several people's judgements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri

from ecocore.core import Displayed, InputError, checks_arguments
from ecocore.core.settings import Number, conform
from ecocore.elicitation.question import PROBABILITIES, Answer, Question, answer_table

_Z95 = float(ndtri(PROBABILITIES[-1]))
# An end of the range at the very edge of the unit (×1, 0 years, 100%) is moved this share towards the guess.
_EDGE = 0.01


@dataclass(frozen=True)
class Pool(Displayed):
    """A mixture of judgements, with weights that sum to 1."""

    question: Question
    answers: tuple[Answer, ...]
    weights: tuple[float, ...]

    def cdf(self, values: ArrayLike) -> np.ndarray:
        """The pooled chance that the quantity lies below each value."""
        with np.errstate(divide="ignore"):
            return self._cdf(_to_line(self.question, values))

    @property
    def answer(self) -> Answer:
        """The pool's own 5%, 50% and 95% points."""
        points = self._points()
        bracket = points.min() - 1, points.max() + 1
        on_line = [brentq(lambda x, p=p: self._cdf(x) - p, *bracket) for p in PROBABILITIES]
        sizes = expit(on_line) if self.question.unit == "chance" else np.exp(on_line)
        low, best, high = self.question.from_size(sizes)
        return replace(self.answers[0], low=low, best=best, high=high)

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = answer_table(self.answers).assign(weight=self.weights)
        return f"{self.question.title}, {self.question.describe(self.answer)}", table

    def _points(self) -> np.ndarray:
        low, best, high = np.transpose([answer.values for answer in self.answers])
        floor = 1.0 if self.question.unit == "factor" else 0.0
        low = np.where(low > floor, low, floor + _EDGE * (best - floor))
        if self.question.unit == "chance":
            high = np.where(high < 1, high, 1 - _EDGE * (1 - best))
        return _to_line(self.question, [low, best, high])

    def _cdf(self, on_line: ArrayLike) -> np.ndarray:
        low, best, high = self._points()
        above, below = np.maximum(high - best, 1e-12), np.maximum(best - low, 1e-12)
        skew = np.log(above / below) / _Z95
        skew = np.where(np.abs(skew) < 1e-8, 1e-8, skew)
        stretch = np.expm1(skew * _Z95) / above
        with np.errstate(divide="ignore"):
            scores = np.log1p(np.maximum(stretch * (np.asarray(on_line)[..., None] - best), -1)) / skew
        return ndtr(scores) @ np.array(self.weights)


def _to_line(question: Question, values: ArrayLike) -> np.ndarray:
    sizes = np.maximum(question.to_size(values), 0)
    return logit(np.minimum(sizes, 1)) if question.unit == "chance" else np.log(sizes)


@checks_arguments
def pool(answers: Sequence[Answer], question: Question, weights: Sequence[float] | None = None) -> Pool:
    """The linear pool F(x) = Σ w_i F_i(x) of answers to one question. Weights default to equal.

    Each F_i passes exactly through that person's three values. It is a shifted lognormal on a scale without
    bounds: the logit of a chance, the log of years or of an amount, or the log of the log of a factor.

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
