"""A group's response across a range of fishing levels."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import Span

from ecocore.core import QUANTILES
from ecocore.foodweb import RESPONSES, quantiles, response_curve
from ecocore.plots import palette

from ...charts.chart import Chart
from ...charts.plots import Ribbon, figure
from ...framework.latest import Latest
from ...states.plan import fished_groups
from ...widgets.text import Notice
from .trajectories import BANDS
from .view import RELATIVE_TO, RESPONSE_AXES, View, charts_across, offer_names, row

if TYPE_CHECKING:
    from .page import FoodWebPage

# As shares of the highest level. They are closer at the low end, where the curve bends most.
_LEVELS = np.array([0, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1])


class FishingCurve(View):
    def __init__(self, page: "FoodWebPage") -> None:
        super().__init__(page)
        self.fished = self.choice("Vary the fishing on, or by", [""])
        self.highest = self.choice("From none up to", {f"{n} times": n for n in (2, 4, 8)}, value=4)
        self.group = self.choice("Group to watch", [""])
        self.relative_to = self.choice("Relative to", RELATIVE_TO)
        self._latest = Latest(page, self._take, self._fail)
        self._asked: tuple[Any, ...] | None = None
        self._curve: xr.Dataset | None = None
        self._answered: tuple[Any, ...] | None = None
        self._tables: dict[str, pd.DataFrame] = {}
        self._plots, self.ribbons, self.charts = {}, {}, {}
        for name in ("biomass", "catch"):
            self._plots[name] = plot = figure(
                x_label="Fishing, as a multiple of today's", y_label="Catch (t/km² a year)"
            )
            plot.x_range.range_padding = 0
            plot.add_layout(
                Span(location=1, dimension="height", line_color=palette.NEUTRAL, line_dash="dashed")
            )
            self.ribbons[name] = Ribbon(plot, palette.POSTERIOR, name=f"{name} curve")
            key = [
                ("Retained webs", palette.POSTERIOR, "band"),
                ("Today's fishing", palette.NEUTRAL, "dashed"),
            ]
            self.charts[name] = Chart(
                plot, key=key, numbers=partial(self._tables.get, name), workspace=page.workspace
            )
        self._notice = Notice()
        self.controls = page.scenario_controls
        self.results = [
            row(self.fished, self.highest, self.group, self.relative_to),
            self._notice,
            charts_across(*self.charts.values()),
        ]

    def redraw(self) -> None:
        state, balanced = self.state, self.state.balanced
        subject, fished = state.plan.changes[0].subject, fished_groups(balanced)
        offer_names(self.fished, [*fished, *balanced.fleets] or [""], subject)
        offer_names(
            self.group, balanced.groups, subject if subject in balanced.groups else next(iter(fished), None)
        )
        wanted = (state.webs, state.scenario, self.fished.value, self.highest.value)
        if state.webs is None or not fished:
            self._latest.drop()
            self._asked = self._answered = self._curve = None
            self._notice.show(
                "" if fished else "Nothing is fished in this web, so there is no fishing to multiply."
            )
        elif wanted != self._asked:
            self._asked = wanted
            self._latest.request(partial(_compute, *wanted))
        self._show()

    def _take(self, answer: tuple[tuple[Any, ...], xr.Dataset]) -> None:
        self._answered, self._curve = answer
        failed = int(self._curve.response.isnull().any(["multiplier", "group"]).sum())
        self._notice.show(
            f"{failed} webs failed at some level, and are left out." if failed else "", "warning"
        )
        self.page.soon(self.page.redraw)

    def _fail(self, message: str) -> None:
        self._notice.error(message)

    def _show(self) -> None:
        group, relative_to = self.group.value, self.relative_to.value
        self._plots["biomass"].yaxis.axis_label.text = RESPONSE_AXES[relative_to]
        for name, variable in (("biomass", RESPONSES[relative_to]), ("catch", "catch")):
            if self._curve is None or group not in self._curve["group"]:
                self.ribbons[name].clear()
                self._tables.pop(name, None)
            else:
                levels, values = (
                    self._curve["multiplier"].values,
                    self._curve[variable].sel(group=group).values,
                )
                self.ribbons[name].show(levels, bands := quantiles(values.T))
                self._tables[name] = pd.DataFrame(
                    {"multiplier": levels, **dict(zip(QUANTILES, bands, strict=True))}
                )
            flag = self.standing or ("Computing" if self._answered != self._asked else "")
            self.charts[name].param.update(title=f"{name.capitalize()}: {group}", flag=flag)
        years, fished = self.state.plan.years, self.fished.value
        whose = f"by {fished}" if fished in self.state.balanced.fleets else f"on {fished}"
        self.charts["biomass"].reading = f"After {years} years at each level of fishing {whose}. {BANDS}"
        self.charts["catch"].reading = (
            f"In year {years}. Each level replaces the scenario's multiplier of fishing {whose}. "
            "Its other changes apply."
        )


def _compute(*asked: Any) -> tuple[tuple[Any, ...], xr.Dataset]:
    webs, scenario, fished, highest = asked
    return asked, response_curve(webs, fished, (highest * _LEVELS).tolist(), scenario=scenario)
