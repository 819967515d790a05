"""The ways to answer a question, and the distribution that each answer stands for.

Quartiles and chips in bins (the roulette method) are those of SHELF: see Gosling (2018), in Elicitation: the
Science and Art of Structuring Judgement, 61-93.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ecocore.core import InputError, checks_arguments
from ecocore.core.settings import Number, conform
from ecocore.elicitation.families import Fit, best_fit
from ecocore.elicitation.question import FAR, PROBABILITIES, Answer, Method, Question, with_tuples

METHODS: dict[Method, str] = {
    "range": "Best guess and range",
    "quartiles": "Quartiles",
    "chips": "Chips in bins",
    "single": "Best guess alone",
}
CHIPS, MOST_CHIPS = 20, 99
HOW_TO_ANSWER: dict[Method, str] = {
    "range": "Give a range that you are 9 in 10 sure of, and then your best guess.",
    "quartiles": "Give your limits first. Then cut the span into four parts that are equally likely.",
    "chips": f"Share about {CHIPS} chips among the bins, with most where the value is likeliest.",
    "single": "Give your best guess. The model works out the range from it.",
}


class Field(NamedTuple):
    """One number of an answer. `turn` is its place in the asking, which starts from the ends."""

    name: str
    label: str
    hint: str = ""
    turn: int = 0


_BEST = Field("best", "Best guess", "As likely to be above as below", 2)
_FIELDS = {
    "range": [
        Field("low", "Low end", "Only 1 chance in 20 that it is lower"),
        _BEST,
        Field("high", "High end", "Only 1 chance in 20 that it is higher", 1),
    ],
    "quartiles": [
        Field("least", "Lower limit", "You would be very surprised if it were lower"),
        Field(
            "lower",
            "Lower quartile",
            "If it is below the median, it is as likely to be below this as above",
            3,
        ),
        Field("median", "Median", "As likely to be above as below", 2),
        Field(
            "upper",
            "Upper quartile",
            "If it is above the median, it is as likely to be above this as below",
            4,
        ),
        Field("most", "Upper limit", "You would be very surprised if it were higher", 1),
    ],
    "single": [_BEST],
}
# The chance left beyond a plausible limit, or beyond the last chip.
_BEYOND = 0.01
# A value at a bound is moved this share of the way to the next one.
_OFF_THE_BOUND = 0.01
_POOR_FIT = 0.08
_LARGEST = 1e30
_BINS = 10
# Over a span with a wider ratio than this, bins grow by equal ratios.
_WIDE = 20
# The logs of factors span this ratio at most, since nobody tells ×1.01 from ×1.02.
_WIDEST_FACTORS = 40
_SINGLE_FAMILIES = {"shared_bias": "half-normal", "biomass_error": "uniform"}


@dataclass(frozen=True)
class Elicited:
    """What someone gave by a method, and the 5%, 50% and 95% `values` that it stands for.

    `fit` is on the model's scale, where a factor is its log. A range needs none. `advice` is for its author.
    """

    method: Method
    given: tuple[float, ...]
    values: tuple[float, ...]
    fit: Fit | None = None
    advice: tuple[str, ...] = ()

    def answer(self, key: str, about: tuple[str, ...] = (), horizon: int = Answer.horizon) -> Answer:
        low, best, high = self.values
        return Answer(key, low, best, high, about, horizon)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Elicited":
        fit = record["fit"] and Fit(**with_tuples(record["fit"]))
        return cls(**with_tuples(record | {"fit": fit}))


def methods_for(question: Question) -> list[Method]:
    """A prior that has one setting is asked for one number."""
    return ["single"] if question.key in _SINGLE_FAMILIES else ["range", "quartiles", "chips"]


@checks_arguments
def asked_by(question: Question, method: Method, *, span: Sequence[float] | None = None) -> Question:
    """The question, to be answered by a "range", by "quartiles" or with "chips".

    Chips go into about ten bins with round edges, over `span` or else the question's own limits.

    >>> from ecocore import elicitation
    >>> share = elicitation.free_question("What share is discarded?", "%", lower=0, upper=100)
    >>> elicitation.asked_by(share, "chips", span=(0, 50)).bins[:4]
    (0.0, 5.0, 10.0, 15.0)
    """
    if method not in methods_for(question):
        ways = " or ".join(f'"{other}"' for other in methods_for(question))
        raise InputError(f"this question is answered by {ways}.", place="method")
    return replace(question, method=method, bins=_bins(question, span) if method == "chips" else ())


def _bins(question: Question, span: Sequence[float] | None) -> tuple[float, ...]:
    low, high = question.limits if span is None else conform(tuple[Number, Number], span, "span")
    lowest, highest = question.domain
    if max(-low, high) >= FAR:
        raise InputError("Say where the bins start and end, since this quantity has no bound on one side.")
    if high - low <= 1e-4 * max(abs(low), abs(high)):
        raise InputError("The bins must end well above where they start.")
    question._check_values(low, high)
    start, end = question.to_size([low, high])
    start = max(start, end / _WIDEST_FACTORS) if question.unit == "factor" else start
    if start > 0 and end > _WIDE * start and lowest > -FAR and highest >= FAR:
        # Each edge may move a quarter of a bin, to be a round number.
        step = (end / start) ** (1 / (_BINS - 1))
        around = np.outer(np.geomspace(start, end, _BINS), step ** np.array([-0.25, 0.25]))
        return (float(lowest), *(_roundest(*ends) for ends in question.from_size(around)))
    power = 10 ** math.floor(math.log10((high - low) / _BINS))
    width = next(power * k for k in (1, 2, 2.5, 5, 10) if (high - low) / (power * k) <= 1.2 * _BINS)
    edges = width * np.arange(math.floor(low / width + 1e-9), math.ceil(high / width - 1e-9) + 1)
    return tuple(dict.fromkeys(float(f"{edge:.10g}") for edge in edges.clip(lowest, highest)))


def _roundest(low: float, high: float) -> float:
    """The number between two positive ones that has the fewest digits, and a last 5 if it can."""
    middle, power = math.sqrt(low * high), math.ceil(math.log10(high))
    steps = (10.0 ** (power - place) / half for place in range(17) for half in (1, 2))
    nearest = (float(f"{round(middle / step) * step:.12g}") for step in steps)
    return next((number for number in nearest if low <= number <= high), middle)


def fields_of(question: Question) -> list[Field]:
    """The numbers that make an answer, in rising order of the values that they concern."""
    if question.method != "chips":
        return _FIELDS[question.method]
    # The unit is said once, beside the bins.
    bare = replace(question, unit="amount" if question.unit == "years" else question.unit, amount_unit="")
    edges = pairwise(bare.format_all(question.bins, exactly=True))
    return [Field(f"bin{n}", f"{start} to {end}") for n, (start, end) in enumerate(edges)]


def in_words(question: Question, elicited: Elicited) -> str:
    """What was given, for the record."""
    labels = [field.label for field in fields_of(replace(question, method=elicited.method))]
    if elicited.method == "chips":
        return "; ".join(f"{label}: {n:g}" for label, n in zip(labels, elicited.given, strict=True) if n)
    texts = question.format_all(elicited.given, exactly=True)
    return "; ".join(f"{label.lower()} {text}" for label, text in zip(labels, texts, strict=True))


def elicit(question: Question, given: Sequence[float]) -> Elicited:
    """The distribution behind one number for each of `fields_of`. A refusal says how to mend the answer."""
    fields = fields_of(question)
    if len(given) != len(fields):
        raise InputError(f"This question takes {len(fields)} numbers, not {len(given)}.")
    pairs = zip(fields, given, strict=True)
    return _elicit(question, tuple(conform(Number, number, field.label.lower()) for field, number in pairs))


@lru_cache(maxsize=256)
def _elicit(question: Question, given: tuple[float, ...]) -> Elicited:
    """Remembered, since an answer is read back as it is typed, and again when it is saved."""
    if question.method == "chips":
        return _fitted(question, given, *_from_chips(question, np.array(given)))
    question._check_values(min(given), max(given))
    if not all(1 / _LARGEST <= abs(number or 1) <= _LARGEST for number in given):
        raise InputError("One of these numbers is too large, or too near zero, to work with.")
    if question.method == "single":
        return _from_best_guess(question, given[0])
    values, advice = _rising(question, given)
    if question.method == "range":
        return Elicited("range", given, tuple(values), advice=tuple(advice))
    return _fitted(question, given, values, [_BEYOND, 0.25, 0.5, 0.75, 1 - _BEYOND], advice)


def _from_best_guess(question: Question, given: float) -> Elicited:
    best, advice = given, []
    if given == question.domain[0]:
        best = question.limits[0]
        advice = [f"That would mean no error at all, so it is read as {question.format(best)}."]
    fit = Fit(_SINGLE_FAMILIES[question.key], (1.0,), (0, FAR), unit=float(question.to_size(best)))
    low, _, high = _points(question, fit)
    return Elicited("single", (given,), (low, best, high), fit, tuple(advice))


def _rising(question: Question, given: Sequence[float]) -> tuple[list[float], list[str]]:
    """The values, with all but the outermost moved off a bound."""
    labels = [field.label.lower() for field in fields_of(question)]
    if min(given) == max(given):
        raise InputError(
            "The same number everywhere says that you are certain. Move the ends apart, as far as your doubt "
            "reaches."
        )
    values, advice, last = list(given), [], len(given) - 1
    for bound, inwards in zip(question.domain, (range(last + 1), range(last, -1, -1)), strict=True):
        if (count := next(n for n, place in enumerate(inwards) if given[place] != bound)) > 1:
            for n, place in enumerate(inwards[:count]):
                values[place] = bound + n * _OFF_THE_BOUND * (given[inwards[count]] - bound)
            advice.append(
                f"Your {labels[inwards[count - 1]]} is {question.format(bound, 6)}, and nothing can lie "
                "beyond that. It is read as just inside. If you have any more doubt, move it further in."
            )
    for place, (below, above) in enumerate(pairwise(values)):
        if not below < above:
            raise InputError(f"The {labels[place + 1]} must lie above the {labels[place]}.")
    return values, advice


def _from_chips(question: Question, chips: np.ndarray) -> tuple[Any, Any, list[str]]:
    """Values, the chance of lying below each, and advice."""
    if not ((chips >= 0) & (chips <= MOST_CHIPS) & (chips == chips.round())).all():
        raise InputError(f"A bin takes a whole number of chips, from 0 to {MOST_CHIPS}.")
    if not chips.any():
        raise InputError(f"Put about {CHIPS} chips in the bins, with most where the value is likeliest.")
    used, advice = np.flatnonzero(chips), []
    edges = np.array(question.bins[used[0] : used[-1] + 2])
    for end in {edges[0], edges[-1]} & {question.bins[0], question.bins[-1]} - set(question.domain):
        advice.append(
            f"Your chips reach the last bin. If it could lie beyond {question.format(end, 6)}, tell the "
            "facilitator, who can ask again with wider bins."
        )
    below = np.append(0, np.cumsum(chips[used[0] : used[-1] + 1])) / chips.sum()
    if len(used) == 1:
        advice.append(
            "All your chips are in one bin, which says that you are certain. It is read as 9 chances in 10 "
            "for that bin. If the value could lie in the next one, put a chip or two there."
        )
        below = np.array(PROBABILITIES[::2])
    if len(edges) <= 3:
        # So few edges would leave the shape open. Chips then lie evenly within their bins.
        halves = np.arange(2 * len(edges) - 1) / 2
        sizes, below = (np.interp(halves, range(len(edges)), x) for x in (question.to_size(edges), below))
        edges = np.append(edges[0], [*question.from_size(sizes[1:-1]), edges[-1]])
    return edges, below.clip(_BEYOND, 1 - _BEYOND), advice


def _fitted(
    question: Question, given: tuple[float, ...], values: Any, chances: Any, advice: list[str]
) -> Elicited:
    lowest, highest = question.domain
    values, chances = np.array(values), np.array(chances)
    inside = (values > lowest) & (values < highest)
    bounds = (0.0, FAR) if question.unit == "factor" else (lowest, highest)
    fit, miss = best_fit(question.to_size(values[inside]), chances[inside], bounds)
    if miss > _POOR_FIT:
        advice.append("None of the usual curves follows your answer closely. Check what is read back here.")
    return Elicited(question.method, given, _points(question, fit), fit, tuple(advice))


def _points(question: Question, fit: Fit) -> tuple[float, ...]:
    points = question.from_size([fit.quantile(chance) for chance in PROBABILITIES])
    if np.abs(points).max() > _LARGEST**3:
        raise InputError("This answer reaches too far to work with. Bring its ends nearer.")
    return question.parted(*points.tolist())
