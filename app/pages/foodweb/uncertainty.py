"""The spread that the pedigree and ranges imply, and what the burn-in keeps of it."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import panel as pn
import xarray as xr
from bokeh.models import ColumnDataSource, FactorRange, NumeralTickFormatter

from ecocore.core import QUANTILES
from ecocore.foodweb import draw_parameters, quantiles
from ecocore.plots import palette

from ...charts.chart import Chart
from ...charts.plots import add_hover, figure
from ...framework.latest import Latest
from ...widgets.text import Notice, Text
from .boxes import WHISKERS, Boxes, Series
from .uncertainty_controls import EVERY_GROUP, UncertaintyControls
from .view import View, row

if TYPE_CHECKING:
    from .page import FoodWebPage

# Each quantity's name and axis.
_QUANTITIES = {
    "Biomass": ("Biomass", "Drawn ÷ balance"),
    "PB": ("Production (P/B)", "Drawn ÷ balance"),
    "QB": ("Consumption (Q/B)", "Drawn ÷ balance"),
    "Diet": ("Diet", "Share of the diet"),
    "vulnerability": ("Vulnerability of each feeder's prey", "Vulnerability V"),
    "handling": ("Handling by each feeder", "Handling D"),
}
_BY_LINK = ("vulnerability", "handling")
_FAILURES_SHOWN = 6


class Uncertainty(View):
    def __init__(self, page: "FoodWebPage") -> None:
        super().__init__(page)
        names = {name: key for key, (name, _) in _QUANTITIES.items()}
        self.quantity = self.choice("Spread of", names, width=300, sizing_mode=None)
        self.editor = UncertaintyControls(page, self.state, partial(setattr, self.quantity, "value"))
        self.option(self.editor.group)
        self._notice, self._cautions = Notice(), Text(kind="hint")
        self._latest = Latest(page, self._take, self._notice.error)
        self._asked: tuple[Any, ...] | None = None
        self._drawn: xr.Dataset | None = None
        self._built_for = ""
        self._series: list[Series] = []
        self.chart = Chart("", numbers=self._numbers, workspace=page.workspace)
        self.failures = _Failures(page)
        notes = pn.Column(
            Text("Worth knowing about these webs", kind="heading", margin=(0, 10)),
            self._cautions,
            sizing_mode="stretch_width",
            height=190,
            styles={"overflow": "hidden auto", "scrollbar-width": "thin", "min-width": "0"},
        )
        self.controls = self.editor.layout
        self.results = [row(self.quantity, self._notice), self.chart, row(self.failures.chart, notes)]

    def redraw(self) -> None:
        state, webs = self.state, self.state.webs
        wanted = (state.balanced, state.settings, state.seed, state.pedigree.to_numpy().tolist())
        if wanted != self._asked:
            if self._asked is not None and self._asked[0].web is not state.web:
                self._drawn = None
            self._asked = wanted
            self._latest.request(
                partial(draw_parameters, *wanted[:2], seed=state.seed, pedigree=state.pedigree)
            )
        self._show_spread()
        self.failures.show(self.standing)
        self._cautions.text = "" if webs is None else "\n\n".join(webs.warnings) or "Nothing stands out."

    def _take(self, drawn: xr.Dataset) -> None:
        self._drawn = drawn
        self._notice.clear()
        self.page.soon(self.page.redraw)

    def _show_spread(self) -> None:
        quantity, webs = self.quantity.value, self.state.webs
        title, axis = _QUANTITIES[quantity]
        if self._built_for != quantity:
            self._built_for = quantity
            relative = quantity not in ("Diet", *_BY_LINK)
            self.boxes = Boxes(
                "spread",
                axis,
                log=quantity in _BY_LINK,
                reference=1.0 if relative else None,
                on_click=self._choose,
            )
            self.chart.show(self.boxes.plot)
        samples = [("Drawn", palette.PRIOR, self._drawn)]
        if webs is not None and not self.state.stale:
            samples.append(("Kept by the burn-in", palette.POSTERIOR, webs.parameters))
        feeder = self._feeder()
        self._series = [
            Series(label, colour, _spread(sample, quantity, feeder))
            for label, colour, sample in samples
            if sample is not None
        ]
        self.boxes.show(list(self._series[0].table.index) if self._series else [], self._series)
        hint = "Click a box to edit that group." if len(samples) > 1 else "Draw webs to see what is kept."
        self.chart.param.update(
            title=f"Diet of {feeder}" if quantity == "Diet" else title,
            reading=f"{WHISKERS} {hint}",
            key=[(label, colour, "band") for label, colour, _ in samples],
        )

    def _feeder(self) -> str:
        """The chosen group, or else one that the scenario is about, or else the first that eats."""
        diet = self.state.balanced.diet
        feeders = list(diet.columns[diet.sum() > 0])
        choices = (self.editor.group.value, self.state.plan.changes[0].subject, *feeders)
        return next((name for name in choices if name in feeders), EVERY_GROUP)

    def _choose(self, group: str) -> None:
        if group in self.state.balanced.groups:
            self.editor.group.value = group

    def _numbers(self) -> pd.DataFrame | None:
        tables = {series.label: series.table for series in self._series}
        return pd.concat(tables, names=["sample", "Group"]).reset_index() if tables else None


def _spread(sample: xr.Dataset, quantity: str, feeder: str) -> pd.DataFrame:
    feeders = sample["feeder"].values
    if quantity == "Diet":
        columns: dict[Any, Any] = {}
        for link in (feeders == feeder).nonzero()[0]:
            prey = str(sample["prey"].values[link])
            columns[prey] = columns.get(prey, 0) + sample["diet"].values[:, link]
    elif quantity in _BY_LINK:
        columns = {
            str(name): sample[quantity].values[:, feeders == name].ravel() for name in pd.unique(feeders)
        }
    else:
        columns = dict(sample[quantity].dropna("group").to_pandas().items())
    rows = {name: quantiles(pd.Series(values).to_numpy()) for name, values in columns.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(QUANTILES))


class _Failures:
    """The groups through which draws failed."""

    def __init__(self, page: "FoodWebPage") -> None:
        self._state = page.state
        self._plot = plot = figure(x_label="", y_range=FactorRange(""), tools=[])
        plot.axis.axis_label, plot.ygrid.visible, plot.x_range.start = None, False, 0
        plot.xaxis.formatter = NumeralTickFormatter(format="0%")
        self.source = ColumnDataSource({"Group": [], "draws": [], "share": []}, name="failures")
        bars = plot.hbar(y="Group", right="share", height=0.7, color=palette.TROUBLE, source=self.source)
        add_hover(plot, bars, {"Group": "@Group", "Failed in": "@draws draws (@share{0.0%})"})
        self.chart = Chart(
            plot,
            title="Why draws failed",
            reading="The share of all draws in which a group died out or exploded.",
            numbers=self._table,
            workspace=page.workspace,
            height=190,
        )

    def show(self, flag: str) -> None:
        table = self._table().head(_FAILURES_SHOWN)
        self._plot.y_range.factors = table["Group"].tolist()[::-1] or [""]
        self.source.data = table.to_dict("list")
        self.chart.flag = flag

    def _table(self) -> pd.DataFrame:
        webs = self._state.webs
        counts = pd.Series(dtype=int) if webs is None else webs.failures
        shares = counts if webs is None else counts / len(webs.draws)
        return pd.DataFrame({"Group": counts.index, "draws": counts.to_numpy(), "share": shares.to_numpy()})
