"""An axis, with its range and ticks, and numbers as people read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# The rule for ticks. A log axis takes the first of these sets of leading digits that gives few enough, and
# failing that whole decades. Below the least ratio it looks straight, and takes even steps as others do.
RATIO_DIGITS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3))
LEAST_RATIO = 3.5
STEP_DIGITS = (1, 2, 5, 10, 20, 50)
MOST_TICKS = 5
LARGE_NUMBERS = ((1e12, " tn"), (1e9, " bn"), (1e6, " M"))
# Far beyond any axis, yet finite in the single precision with which browsers draw.
_LARGEST_LOG = 80
_LONGEST_NAME = 40
# An axis that followed every move of a slider would hide it, so it shrinks only when this little is in use.
_LEAST_USE = 0.45

# "whole" is for years and counts. "percent" and "change" are in per cent, and a change has its sign.
Style = Literal["number", "whole", "percent", "change", "factor"]


def number(value: float, digits: int = 3) -> str:
    """A number for people to read: 12,300 rather than 1.23e+04, and a dash where there is none."""
    if pd.isna(value):
        return "–"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:z,.12g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:z.{digits}g}"


def percent(chance: float) -> str:
    """Draws cannot show that anything is impossible or certain."""
    if pd.isna(chance):
        return "–"
    return "under 1%" if chance <= 0.005 else "over 99%" if chance >= 0.995 else f"{chance:.0%}"


def change(ratio: float) -> str:
    """A ratio as +12%, or as a factor once that is easier to grasp."""
    if pd.isna(ratio):
        return "–"
    if ratio >= 3:
        return f"×{number(ratio, 2)}"
    return "0%" if abs(ratio - 1) < 0.005 else f"{ratio - 1:+.0%}".replace("-", "−")


def in_units(values: ArrayLike, log_scale: bool) -> np.ndarray:
    values = np.asarray(values, float)
    return np.exp(values.clip(-_LARGEST_LOG, _LARGEST_LOG)) if log_scale else values


def shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


@dataclass(frozen=True)
class Axis:
    """`names` are pairs of a position and its label, which take the place of the usual ticks."""

    low: float
    high: float
    log: bool = False
    label: str = ""
    style: Style = "number"
    names: tuple[tuple[float, str], ...] = ()
    is_shown: bool = True

    @classmethod
    def around(
        cls,
        *values: ArrayLike,
        log: bool = False,
        from_zero: bool = False,
        margin: float = 0.06,
        **words: Any,
    ) -> Self:
        """An axis with a margin round the finite values. On a log axis, zero is left off the end."""
        shown = np.concatenate([np.empty(0), *(np.ravel(np.asarray(part, float)) for part in values)])
        shown = shown[np.isfinite(shown) & ((shown > 0) | (not log))]
        if not shown.size:
            return cls(1, 10, log, **words) if log else cls(0, 1, **words)
        low, high = np.log([shown.min(), shown.max()]) if log else (shown.min(), shown.max())
        starts_at_zero = from_zero and not log and low >= 0
        low = 0 if starts_at_zero else low
        is_flat = high - low <= 1e-9 * max(abs(low), abs(high))
        room = (0.5 if log else 0.1 * abs(high) or 1) if is_flat else margin * (high - low)
        ends = np.array([low - room * (not starts_at_zero), high + room])
        start, end = (np.exp(ends.clip(-700, 700)) if log else ends).tolist()
        return cls(start, end, log, **words)

    @classmethod
    def of_years(cls, *years: ArrayLike, label: str = "") -> Self:
        listed = np.concatenate([np.ravel(np.asarray(part, float)) for part in years])
        first, last = (listed.min(), listed.max()) if listed.size else (0, 1)
        return cls(float(first) - 0.5, float(last) + 0.5, label=label, style="whole")

    @classmethod
    def of_rows(cls, names: Sequence[str]) -> Self:
        """The first name stands at the top, at 0, and the others at −1, −2 and so on."""
        rows = tuple((-float(row), shortened(str(name))) for row, name in enumerate(names))
        return cls(0.4 - max(len(names), 1), 0.6, names=rows, is_shown=bool(rows))

    def percent(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis each value lies."""
        low, high = self._ends
        return np.round(100 * (self._stretched(np.clip(values, self.low, self.high)) - low) / (high - low), 2)

    def at(self, shares: ArrayLike) -> np.ndarray:
        """The values that lie these shares of the way along the axis."""
        low, high = self._ends
        stretched = low + np.asarray(shares) * (high - low)
        return np.exp(stretched.clip(-700, 700)) if self.log else stretched

    def drawable(self, values: ArrayLike) -> np.ndarray:
        """What lies very far off the axis is brought nearer, as is zero on a log axis."""
        return np.clip(np.asarray(values, float), *self.at([-3, 4] if self.log else [-1e3, 1e3]))

    def steadied(self, earlier: Self, *, may_shrink: bool) -> Self:
        """The earlier axis while it still serves. One that is outrun gets room for more of the same."""
        if replace(earlier, low=self.low, high=self.high) != self:
            return self
        start, end = self.at([0.04, 0.96])
        if start < earlier.low or end > earlier.high:
            low, high = self.at([-0.15 * (self.low != 0), 1.15]).tolist()
            return self if may_shrink else replace(self, low=low, high=high)
        in_use = np.ptp(earlier.percent([self.low, self.high])) / 100
        return self if may_shrink and in_use < _LEAST_USE else earlier

    def ticks(self) -> list[tuple[float, str]]:
        """A few round values with their labels, none so near an end that its label would be cut."""
        if self.names:
            return list(self.names)
        if self.log and self.high >= LEAST_RATIO * self.low:
            powers = 10.0 ** np.arange(np.floor(np.log10(self.low)), np.log10(self.high))
            choices = [np.outer(powers, digits).ravel() for digits in RATIO_DIGITS]
            choices += [powers[:: 2**step] for step in range(10)]
        else:
            unit = 10 ** np.floor(np.log10((self.high - self.low) / 10))
            steps = max(unit, self.style == "whole") * np.array(STEP_DIGITS)
            choices = [step * np.arange(np.ceil(self.low / step), self.high / step) for step in steps]
        inside = (ticks[(np.abs(self.percent(ticks) - 50) < 49) | (ticks == 0)] for ticks in choices)
        chosen = next(ticks for ticks in inside if len(ticks) <= MOST_TICKS)
        return [(tick, self._tick_label(tick)) for tick in chosen.tolist()]

    def _tick_label(self, tick: float) -> str:
        if self.style == "whole":
            return f"{tick:z.0f}"
        unit, suffix = next((pair for pair in LARGE_NUMBERS if 1e15 > abs(tick) >= pair[0]), (1, ""))
        text = (number(tick / unit, 6) + suffix).replace("-", "−")
        forms = {"percent": "{}%", "change": "+{}%" if tick > 0 else "{}%", "factor": "×{}"}
        return forms.get(self.style, "{}").format(text)

    @property
    def _ends(self) -> np.ndarray:
        return self._stretched([self.low, self.high])

    def _stretched(self, values: ArrayLike) -> np.ndarray:
        return np.log(values) if self.log else np.asarray(values, float)
