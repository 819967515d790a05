"""The plain questions: their wording and their units."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.elicitation.answer import Answer
from ecocore.ensemble.inputs.data import EnsembleData

Unit = Literal["factor", "amount", "years", "chance"]

_DOMAINS: dict[Unit, tuple[float, float, str]] = {
    "factor": (1, 1e100, "A factor is at least 1: ×1 is no difference, and ×2 is double or half."),
    "amount": (0, 1e100, "An amount cannot be negative."),
    "years": (0, 1e100, "A number of years cannot be negative."),
    "chance": (0, 1, "A chance lies between 0% and 100%."),
}


@dataclass(frozen=True)
class Question:
    """A quantity that people can judge. `definition` says exactly what it is; `limits` suit a slider."""

    key: str
    title: str
    text: str
    definition: str
    unit: Unit
    limits: tuple[float, float]
    amount_unit: str = ""

    @property
    def about_pairs(self) -> bool:
        return self.unit == "chance"

    @property
    def typed_unit(self) -> str:
        """The unit in which people type and read numbers. A chance is then in per cent."""
        return {"factor": "factor", "years": "years", "chance": "%"}.get(self.unit, self.amount_unit)

    @property
    def typed_scale(self) -> float:
        return 100.0 if self.unit == "chance" else 1.0

    def format(self, value: float) -> str:
        if self.unit == "chance":
            return f"{value:.0%}"
        if self.unit == "factor":
            return f"×{rounded(value, 4 if value < 1.01 else 3 if value < 2 else 2)}"
        number = rounded(value)
        if self.unit == "years":
            return "1 year" if number == "1" else f"{number} years"
        return f"{number} {self.amount_unit}".strip()

    def describe(self, answer: Answer) -> str:
        return f"{self.format(answer.best)} ({self.format(answer.low)} to {self.format(answer.high)})"

    def check(self, answer: Answer) -> None:
        """Refuse an answer that this question's unit does not allow."""
        lowest, highest, rule = _DOMAINS[self.unit]
        if answer.question != self.key:
            raise InputError(f"That is an answer to '{answer.question}', not to '{self.key}'.")
        if answer.low < lowest or (answer.high > highest and self.unit == "chance"):
            raise InputError(rule)
        if answer.high > highest:
            raise InputError("The high end is too large to work with.")

    def to_size(self, values: ArrayLike) -> np.ndarray:
        """Values on the model's own scale, where a factor is its logarithm."""
        return np.log(values) if self.unit == "factor" else np.asarray(values, dtype=float)

    def from_size(self, sizes: ArrayLike) -> np.ndarray:
        return np.exp(np.minimum(sizes, 230)) if self.unit == "factor" else np.asarray(sizes, dtype=float)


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
    """The plain questions by key, in the order to ask them. `horizon` is the N of "in N years".

    Data on a log scale are judged in factors, and other data in amounts of their own unit. "Typical" always
    means a median: 0.674 standard deviations of a normal error. Data with one variable have no concordance.

    >>> questions(data)["model_gap"].text  # doctest: +SKIP
    'By what factor might two models differ in the long run?'

    Source: the quantities are those of Spence et al. (2018), Fish and Fisheries 19, 1031-1042.
    """
    if data.log_scale:
        by, example = "By what factor", " ×2 means double or half."
    else:
        by, example = "By how much", ""
    span = "1 year" if horizon == 1 else f"{horizon} years"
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

    listed = [
        size(
            "shared_bias",
            "All wrong together",
            f"{by} could all the models be wrong together?",
            "The lasting gap between the real stock and what the models agree on, in either direction.",
            100,
        ),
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
