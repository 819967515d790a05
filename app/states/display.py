"""How the ensemble's pages show their numbers."""

from dataclasses import dataclass

import numpy as np
import param
from numpy.typing import ArrayLike

from ecocore.core import reading_record
from ecocore.ensemble import EnsembleData

from ..framework.state import Record, State
from ..widgets.text import number

FORMAT = 1
SCALES = {"Amounts, on a ratio axis": "ratio", "Amounts, from zero": "linear", "Natural logs": "log"}
# Far beyond any axis, yet finite in the single precision with which browsers draw.
_LARGEST_LOG = 80


class Display(State):
    """Kept apart from the fits, so that changing a view does not save them all again."""

    key = "ensemble_display"

    scale = param.Selector(default="ratio", objects=list(SCALES.values()))
    inner = param.Integer(default=50, bounds=(1, 99), doc="The inner band's chance, in per cent.")
    outer = param.Integer(default=90, bounds=(1, 99))
    levels = param.Dict(default={}, doc="Levels that the user chose, by variable, in the data's unit.")
    left_aside = param.List(doc="Variables that the joint chances leave out.")
    years = param.List(doc="The first and last year of the chances, or empty until the user chooses.")

    _STORED = ("scale", "inner", "outer", "levels", "left_aside", "years")

    @property
    def bands(self) -> list[int]:
        return sorted((self.inner, self.outer))

    @property
    def probabilities(self) -> tuple[float, ...]:
        inner, outer = self.bands
        return tuple((100 + width) / 200 for width in (-outer, -inner, 0, inner, outer))

    @property
    def band_reading(self) -> str:
        inner, outer = self.bands
        return f"The line is the median, the dark band has a {inner}% chance, and the pale band {outer}%."

    def to_record(self) -> Record:
        return {"format": FORMAT, **{name: getattr(self, name) for name in self._STORED}}

    def restore(self, record: Record) -> None:
        with reading_record(record, FORMAT, "display"):
            self.param.update(**{name: record[name] for name in self._STORED})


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
        values = np.asarray(values, float)
        return np.exp(values.clip(-_LARGEST_LOG, _LARGEST_LOG)) if self.exponentiates else values

    def amount_to_axis(self, amount: float) -> float:
        return float(np.log(amount)) if self.data.log_scale and not self.exponentiates else amount

    def axis_to_amount(self, position: float) -> float:
        return float(np.exp(position)) if self.data.log_scale and not self.exponentiates else position

    def change(self, difference: float) -> str:
        """A difference on the model's scale, in words that suit the data."""
        if np.isnan(difference):
            return "–"
        if self.data.log_scale:
            return (
                f"{np.expm1(difference):+.0%}"
                if abs(difference) < 0.7
                else f"×{number(np.exp(difference), 2)}"
            )
        return f"{'+' if difference > 0 else ''}{number(difference, 2)} {self.data.unit}".strip()
