"""How the ensemble's pages show their numbers."""

import param

from ecocore.core import QUANTILES

from ..framework.state import State

_SCALES = {"Amounts, on a ratio axis": "ratio", "Amounts, from zero": "linear", "Natural logs": "log"}


def _width(low: str, high: str) -> int:
    return round(100 * (QUANTILES[high] - QUANTILES[low]))


class Display(State):
    """Kept apart from the fits, so that changing a view does not save them all again."""

    key, noun = "ensemble_display", "display"
    plain = ("scale", "inner", "outer", "levels", "left_aside", "years")

    scale = param.Selector(default="ratio", objects=_SCALES, label="Axis")
    inner = param.Integer(_width("q25", "q75"), bounds=(1, 99), label="Dark band (%)")
    outer = param.Integer(_width("q05", "q95"), bounds=(1, 99), label="Pale band (%)")
    levels = param.Dict(default={}, doc="Levels that the user chose, by variable, in the data's unit.")
    left_aside = param.List(doc="Variables that the joint chances leave out.")
    years = param.List(doc="The first and last year of the chances, or empty until the user chooses.")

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
