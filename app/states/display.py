"""How the ensemble's pages show their numbers."""

import param

from ecocore.core import QUANTILES
from ecocore.ensemble import EnsembleData
from ecocore.plots import figures

from ..framework.state import State

_SCALES = {"Amounts, on a ratio axis": "ratio", "Amounts, from zero": "linear", "Natural logs": "log"}
_SIMULATORS = {"Faint, behind the ribbon": True, "In full, on a wider axis": "whole", "Hidden": False}


def _width(low: str, high: str) -> int:
    return round(100 * (QUANTILES[high] - QUANTILES[low]))


class Display(State):
    """Kept apart from the fits, so that changing a view does not save them all again."""

    key, noun = "ensemble_display", "display"
    plain = ("scale", "inner", "outer", "levels", "left_aside", "years")
    optional = ("simulators", "quantity", "level_name", "provisional")

    scale = param.Selector(default="ratio", objects=_SCALES, label="Axis")
    inner = param.Integer(_width("q25", "q75"), bounds=(1, 99), label="Dark band (%)")
    outer = param.Integer(_width("q05", "q95"), bounds=(1, 99), label="Pale band (%)")
    simulators = param.Selector(default=True, objects=_SIMULATORS)
    provisional = param.Boolean(True, label="Show the provisional forecast")
    quantity = param.String(label="What the data measure")
    level_name = param.String("B_lim", label="Name of the level")
    levels = param.Dict(default={}, doc="Levels that the user chose, by variable, in the data's unit.")
    left_aside = param.List(doc="Variables that the joint chances leave out.")
    years = param.List(doc="The first and last year of the chances, or empty until the user chooses.")

    @property
    def quantiles(self) -> tuple[float, ...]:
        widths = {0, self.inner, self.outer, -self.inner, -self.outer}
        return tuple((100 + width) / 200 for width in sorted(widths))

    def stocks(self, data: EnsembleData) -> figures.Stocks:
        look = {"log": self.scale == "ratio", "as_logs": self.scale == "log"}
        return figures.stocks_of(data, variable=None, quantity=self.quantity.strip(), **look)

    def levels_for(self, data: EnsembleData) -> dict[str, dict[str, float]]:
        """Those that suit these data, under their name."""
        suiting = (name for name in data.variables if self.levels.get(name, 0) > 0 or not data.log_scale)
        label = self.level_name.strip() or "the level"
        return {name: {label: self.levels[name]} for name in suiting if name in self.levels}

    def years_for(self, data: EnsembleData) -> tuple[int, int]:
        wanted = self.years or figures.years_of_chances(self.stocks(data), data.years)
        first, last = (min(max(year, data.years[0]), data.years[-1]) for year in wanted)
        return first, last
