"""From a model's numbers to an axis, alike on the pages, on a participant's phone and in the report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecocore.ensemble import EnsembleData

# The rule for ticks. A log axis takes the first of these sets of leading digits that gives few enough, and
# failing that whole decades. Below the least ratio it looks straight, and takes even steps as others do.
RATIO_DIGITS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3))
LEAST_RATIO = 3.5
STEP_DIGITS = (1, 2, 5, 10, 20, 50)
MOST_TICKS = 5
# Far beyond any axis, yet finite in the single precision with which browsers draw.
_LARGEST_LOG = 80


def number(value: float, digits: int = 3) -> str:
    """A number for people to read: 12,300 rather than 1.23e+04, and a dash where there is none."""
    if pd.isna(value):
        return "–"
    rounded = f"{value:.{digits}g}"
    return f"{float(rounded):,.0f}" if 1000 <= abs(float(rounded)) < 1e12 else rounded


def in_units(values: ArrayLike, log_scale: bool) -> np.ndarray:
    values = np.asarray(values, float)
    return np.exp(values.clip(-_LARGEST_LOG, _LARGEST_LOG)) if log_scale else values


@dataclass(frozen=True)
class Scale:
    """From the model's scale to an axis. With `gaps`, the values are differences, which logs make factors."""

    data: EnsembleData
    mode: str = "ratio"
    gaps: bool = False

    @property
    def exponentiates(self) -> bool:
        return self.data.log_scale and self.mode != "log"

    @property
    def log_axis(self) -> bool:
        return self.exponentiates and (self.gaps or self.mode == "ratio")

    @property
    def label(self) -> str:
        if self.exponentiates:
            return "factor" if self.gaps else self.data.unit
        if self.data.log_scale:
            return "log ratio" if self.gaps else f"log {self.data.unit}"
        return self.data.unit or "value"

    def to_axis(self, values: ArrayLike) -> np.ndarray:
        return in_units(values, self.exponentiates)

    def amount_to_axis(self, amount: float) -> float:
        return float(np.log(amount)) if self.data.log_scale and not self.exponentiates else amount

    def axis_to_amount(self, position: float) -> float:
        return float(np.exp(position)) if self.data.log_scale and not self.exponentiates else position

    def change(self, difference: float) -> str:
        """A difference on the model's scale, in words that suit the data."""
        if np.isnan(difference):
            return "–"
        if self.data.log_scale and abs(difference) < 0.7:
            return f"{np.expm1(difference):+.0%}"
        if self.data.log_scale:
            return f"×{number(np.exp(difference), 2)}"
        return f"{'+' if difference > 0 else ''}{number(difference, 2)} {self.data.unit}".strip()


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    log: bool

    @classmethod
    def around(cls, values: ArrayLike, *, log: bool) -> "Axis":
        """An axis with a margin round the values. On a log axis, zero is left off the end."""
        shown = np.ravel(values)
        shown = shown[np.isfinite(shown) & ((shown > 0) | (not log))]
        low, high = (np.log(shown) if log else shown).take([shown.argmin(), shown.argmax()])
        ends = np.array([low, high]) + (0.08 * (high - low) or 0.5) * np.array([-1, 1])
        start, end = (np.exp(ends) if log else ends).tolist()
        return cls(start, end, log)

    def percent(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis each value lies."""
        scale = np.log if self.log else np.asarray
        inside = scale(np.clip(values, self.low, self.high))
        return np.round(100 * (inside - scale(self.low)) / (scale(self.high) - scale(self.low)), 2)

    def grid(self, points: int) -> np.ndarray:
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, points)

    def ticks(self) -> list[float]:
        """A few round values, none so near an end that its label would be cut."""
        if self.log and self.high >= LEAST_RATIO * self.low:
            powers = 10.0 ** np.arange(np.floor(np.log10(self.low)), np.log10(self.high))
            choices = [np.outer(powers, digits).ravel() for digits in RATIO_DIGITS]
            choices += [powers[:: 2**step] for step in range(9)]
        else:
            unit = 10 ** np.floor(np.log10((self.high - self.low) / 10))
            steps = unit * np.array(STEP_DIGITS)
            choices = [step * np.arange(np.ceil(self.low / step), self.high / step) for step in steps]
        inside = (ticks[np.abs(self.percent(ticks) - 50) < 47] for ticks in choices)
        return next(ticks for ticks in inside if len(ticks) <= MOST_TICKS).tolist()
