"""The plain questions, with their wording and their units, and what a person says in reply."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator

from ecocore.core import Displayed, InputError, checks_arguments, counted
from ecocore.core.distributions import LEVELS
from ecocore.core.limits import HORIZON
from ecocore.core.settings import Name, Number, Settings, Whole, conform, entries, within
from ecocore.ensemble import EnsembleData

FORMAT = 1
# The low end, the best guess and the high end.
PROBABILITIES = LEVELS[::2]
MAX_HORIZON = HORIZON.most
QuestionKey = Literal[
    "shared_bias",
    "model_gap",
    "model_memory",
    "model_wander",
    "shared_memory",
    "shared_wander",
    "concordance",
    "stock_movement",
]
QUESTION_KEYS = get_args(QuestionKey)
# Of the questions that are not about the ensemble.
OtherKey = Literal[
    "growth_rate",
    "turnover",
    "stock_size",
    "depletion",
    "yield_peak",
    "growth_surprise",
    "index_error",
    "catch_error",
    "biomass_error",
    "free",
]
FREE = "free"
Unit = Literal["factor", "amount", "years", "chance", "share"]
Method = Literal["range", "quartiles", "chips", "single"]
# What stands for no bound at all.
FAR = 1e100
_IN_PER_CENT = ("chance", "share")
_MOST_DIGITS = 6

_DOMAINS: dict[Unit, tuple[float, float, str]] = {
    "factor": (1, FAR, "A factor is at least 1: ×1 is no difference, and ×2 is double or half."),
    "amount": (0, FAR, "An amount cannot be negative."),
    "years": (0, FAR, "A number of years cannot be negative."),
    "chance": (0, 1, "A chance lies between 0% and 100%."),
    "share": (0, FAR, "A share cannot be negative."),
}


def _numeral(value: Any) -> Any:
    """An answer may come as it was typed."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return value


_Point = Annotated[Number, BeforeValidator(_numeral)]


@dataclass(frozen=True)
class Answer(Settings):
    """A best guess (the median) and a range (5% to 95%), in the unit of the question with this key.

    `about` is empty for all stocks, or names one stock, or a pair for the concordance question.
    `horizon` is the number of years in the question about stock movement.
    """

    question: Annotated[str, AfterValidator(partial(conform, Literal[QuestionKey, OtherKey]))]
    low: _Point
    best: _Point
    high: _Point
    about: tuple[Name, ...] = ()
    horizon: Annotated[Whole, within(HORIZON)] = 10
    _labels: ClassVar = {"low": "low end", "best": "best guess", "high": "high end"}

    def _faults(self) -> Iterator[tuple[str, str]]:
        about_pairs = self.question == "concordance"
        if len(self.about) > (2 if about_pairs else 1) or len(set(self.about)) < len(self.about):
            pair = ", or for a pair of different stocks" if about_pairs else ""
            yield "", f"This question is answered for all stocks or for one{pair}."
        if not self.low < self.best < self.high:
            yield "", "The best guess must lie above the low end and below the high end."

    @property
    def values(self) -> tuple[float, float, float]:
        return self.low, self.best, self.high

    def to_record(self) -> dict[str, Any]:
        return {"format": FORMAT, **vars(self), "about": list(self.about)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Answer":
        return conform(cls, entries(record, FORMAT, "answer"))


def answer_table(answers: Iterable[Answer]) -> pd.DataFrame:
    return pd.DataFrame([answer.values for answer in answers], columns=["low", "best", "high"])


def check_subject(key: str, about: tuple[str, ...], horizon: int) -> None:
    """Refuse a question, stocks or a horizon that no answer could have."""
    Answer(key, 1, 2, 3, about, horizon)


@dataclass(frozen=True)
class Question(Displayed):
    """A quantity that people can judge. `definition` says exactly what it is; `limits` suit a slider.

    `method` is how it is answered, and `bins` are the edges between which chips go: see `asked_by`. `bounds`
    take the place of those of the unit.
    """

    key: str
    title: str
    text: str
    definition: str
    unit: Unit
    limits: tuple[float, float]
    amount_unit: str = ""
    method: Method = "range"
    bins: tuple[float, ...] = ()
    bounds: tuple[float, float] | None = None

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Question":
        return cls(**with_tuples(record))

    @property
    def is_about_ensemble(self) -> bool:
        return self.key in QUESTION_KEYS

    @property
    def domain(self) -> tuple[float, float]:
        """The least and the most that an answer can be. An end that has no bound is `FAR` from zero."""
        return self.bounds or _DOMAINS[self.unit][:2]

    @property
    def about_pairs(self) -> bool:
        return self.unit == "chance"

    @property
    def typed_unit(self) -> str:
        """The unit in which people type and read numbers. A chance is then in per cent."""
        if self.unit in _IN_PER_CENT:
            return "%"
        return self.amount_unit if self.unit == "amount" else self.unit

    @property
    def typed_scale(self) -> float:
        return 100.0 if self.unit in _IN_PER_CENT else 1.0

    def format(self, value: float, digits: int = 2) -> str:
        if self.unit in _IN_PER_CENT:
            return f"{round(100 * value, digits - 2):,g}%"
        if self.unit == "factor":
            return f"×{rounded(value, max(digits, 4 if value < 1.01 else 3 if value < 2 else 2))}"
        number = rounded(value, digits)
        if self.unit == "years":
            return "1 year" if number == "1" else f"{number} years"
        return f"{number} {self.amount_unit}".strip()

    def format_all(self, values: Iterable[float], *, exactly: bool = False) -> list[str]:
        """With as many digits as it takes to tell the values apart, or `exactly` as they were typed."""
        listed = list(values)
        least = _MOST_DIGITS if exactly else 3 if self.key == FREE else 2
        for digits in range(least, _MOST_DIGITS + 1):
            if len(set(texts := [self.format(value, digits) for value in listed])) == len(set(listed)):
                return texts
        return [self.format(value, least) for value in listed]

    @checks_arguments
    def describe(self, answer: Answer) -> str:
        low, best, high = self.format_all(answer.values)
        if not self.is_about_ensemble:
            low, _, high = replace(self, amount_unit="").format_all(answer.values)
        return f"{best} ({low} to {high})"

    @checks_arguments
    def check(self, answer: Answer) -> None:
        """Refuse an answer that this question's unit, or its bounds, do not allow."""
        if answer.question != self.key:
            raise InputError(f"That is an answer to '{answer.question}', not to '{self.key}'.")
        self._check_values(answer.low, answer.high)

    def _check_values(self, least: float, most: float) -> None:
        lowest, highest = self.domain
        if least < lowest > -FAR or most > highest < FAR:
            raise InputError(self.bounds_in_words or _DOMAINS[self.unit][2])
        if least < lowest or most > highest:
            raise InputError(f"The {'high' if most > highest else 'low'} end is too large to work with.")

    @property
    def bounds_in_words(self) -> str:
        if self.bounds in (None, (-FAR, FAR)):
            return ""
        ends = zip(("below", "above"), self.domain, self.format_all(self.domain, exactly=True), strict=True)
        return f"It cannot be {' or '.join(f'{side} {text}' for side, end, text in ends if abs(end) < FAR)}."

    def parted(self, low: float, best: float, high: float) -> tuple[float, float, float]:
        """The three points of a distribution so sharp, or so vague, that two may round to the same number."""
        lowest, highest = self.domain
        best = min(max(best, math.nextafter(lowest, math.inf)), math.nextafter(highest, -math.inf))
        return min(low, math.nextafter(best, -math.inf)), best, max(high, math.nextafter(best, math.inf))

    def to_size(self, values: ArrayLike) -> np.ndarray:
        """Values on the model's own scale, where a factor is its logarithm."""
        return np.log(values) if self.unit == "factor" else np.asarray(values, dtype=float)

    def from_size(self, sizes: ArrayLike) -> np.ndarray:
        return np.exp(np.minimum(sizes, 230)) if self.unit == "factor" else np.asarray(sizes, dtype=float)


def with_tuples(record: dict[str, Any]) -> dict[str, Any]:
    """The fields that `dataclasses.asdict` gave, after JSON has turned their tuples into lists."""
    return {name: tuple(value) if isinstance(value, list) else value for name, value in record.items()}


def rounded(value: float, digits: int = 2) -> str:
    """A number as one would say it: 0.35, 1,200 or 4.5 million."""
    if not math.isfinite(value) or abs(value) >= 1e15 or 0 < abs(value) < 1e-4:
        return f"{value:.0e}"
    value = float(f"{value:.{digits}g}")
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:g} {name}"
    return f"{value:,g}"


@checks_arguments
def questions(data: EnsembleData, *, horizon: int = 10) -> dict[str, Question]:
    """The plain questions by key, which `agenda` ranks. `horizon` is the N of "in N years".

    Data on a log scale are judged in factors, and other data in amounts of their own unit. "Typical" always
    means a median: 0.674 standard deviations of a normal error. Data with one variable have no concordance.

    Source: the quantities are those of Spence et al. (2018), Fish and Fisheries 19, 1031-1042.
    """
    if data.log_scale:
        by, example = "By what factor", " ×2 means double or half."
    else:
        by, example = "By how much", ""
    span = counted(horizon, "year")
    level = float(np.nanmax(np.abs(data.observations.values.to_numpy()))) or 1.0

    def size(key: str, title: str, text: str, definition: str, largest_factor: float) -> Question:
        if data.log_scale:
            return Question(key, title, text, definition + example, "factor", (1.01, largest_factor))
        return Question(key, title, text, definition, "amount", (level / 1000, level * 10), data.unit)

    def memory(key: str, title: str, text: str) -> Question:
        definition = (
            "The years that must pass to give one fresh, independent error. 1 year means that each year "
            "starts afresh; less means that an error tends to reverse the next year."
        )
        return Question(key, title, text, definition, "years", (0.1, 100))

    together = size(
        "shared_bias",
        "All wrong together",
        f"{by} could all the models be wrong together?",
        "The lasting gap between the real stock and what the models agree on, in either direction.",
        100,
    )
    listed = [
        # The prior has one setting for this, so a range would ask for more than it can give.
        replace(together, method="single"),
        size(
            "model_gap",
            "Gap between models",
            f"{by} might two models differ in the long run?",
            "The typical lasting gap between two models: half of all pairs of models differ by more.",
            30,
        ),
        size(
            "model_wander",
            "One model's wandering",
            f"{by} does one model wander from its usual error?",
            "The typical passing error of one model, beyond its lasting one: half of years have more.",
            10,
        ),
        memory(
            "model_memory", "One model's memory", "For how many years does one model's passing error last?"
        ),
        size(
            "shared_wander",
            "Wandering together",
            f"{by} do all the models wander together from their usual error?",
            "The typical passing error that every model shares: half of years have more.",
            10,
        ),
        memory(
            "shared_memory", "Shared memory", "For how many years does a passing error of all models last?"
        ),
        Question(
            "concordance",
            "Errors across stocks",
            "If a model is too high for one stock, what is the chance that it is too high for another?",
            "This concerns a model's lasting error beside the other models. 50% means no link between "
            "stocks; less means that too high for one goes with too low for the other.",
            "chance",
            (0.01, 0.99),
        ),
        size(
            "stock_movement",
            "Movement of the stock",
            f"With no models at all, {by.lower()} could the stock move in {span}?",
            f"The typical change in the real stock over {span}, up or down: half of such changes are larger.",
            30,
        ),
    ]
    return {q.key: q for q in listed if not (q.about_pairs and len(data.variables) < 2)}
