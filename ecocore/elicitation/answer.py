"""What a person says in reply to a plain question."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from ecocore.core import limits
from ecocore.core.errors import InputError
from ecocore.core.records import reading_record
from ecocore.core.settings import entries, suggestion

FORMAT = 1
PROBABILITIES = (0.05, 0.5, 0.95)
QUESTION_KEYS = (
    "shared_bias",
    "model_gap",
    "model_memory",
    "model_wander",
    "shared_memory",
    "shared_wander",
    "concordance",
    "stock_movement",
)
MAX_HORIZON = limits.HORIZON.most


@dataclass(frozen=True)
class Answer:
    """A best guess (the median) and a range (5% to 95%), in the unit of the question with this key.

    `about` is empty for all stocks, or names one stock, or a pair for the concordance question.
    `horizon` is the number of years in the question about stock movement.

    >>> Answer("model_gap", low=1.2, best=1.5, high=3, about=("Marrow cod",)).values
    (1.2, 1.5, 3.0)
    """

    question: str
    low: float
    best: float
    high: float
    about: tuple[str, ...] = ()
    horizon: int = 10

    def __post_init__(self) -> None:
        check_subject(self.question, self.about, self.horizon)
        object.__setattr__(self, "about", tuple(self.about))
        for name, label in (("low", "low end"), ("best", "best guess"), ("high", "high end")):
            try:
                value = float(getattr(self, name))
            except (TypeError, ValueError, OverflowError):
                value = math.nan
            if not math.isfinite(value):
                raise InputError(f"The {label} must be a number.")
            object.__setattr__(self, name, value)
        if not self.low < self.best < self.high:
            raise InputError("The best guess must lie above the low end and below the high end.")

    @property
    def values(self) -> tuple[float, float, float]:
        return self.low, self.best, self.high

    def to_record(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self), "about": list(self.about)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Answer":
        given = entries(record, FORMAT, "answer")
        with reading_record({"format": FORMAT}, FORMAT, "answer"):
            return cls(**given)


def check_subject(key: str, about: tuple[str, ...], horizon: int) -> None:
    if key not in QUESTION_KEYS:
        raise InputError(f"There is no question '{key}'.{suggestion(key, QUESTION_KEYS)}")
    if isinstance(about, str):
        raise InputError(f"`about` is a tuple of names: write ({about!r},).")
    if len(about) > (2 if key == "concordance" else 1) or len(set(about)) < len(about):
        pair = ", or for a pair of different stocks" if key == "concordance" else ""
        raise InputError(f"This question is answered for all stocks or for one{pair}.")
    if not 1 <= horizon <= MAX_HORIZON:
        raise InputError(f"The horizon must be between 1 and {MAX_HORIZON} years.")
