"""The form in which groups, years and units are mapped, beside the result over the observations."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import xarray as xr

from ecocore import InputError, linking
from ecocore.linking import ABSORBED, Link, Match, spawning_name
from ecocore.plots import palette

from ..charts.stock_chart import Layer, StockChart
from ..framework.page import Page
from ..states.display import Display, Scale
from ..states.simulator_origins import Offer, Origin
from ..states.simulators import Entry, SimulatorState
from ..widgets.controls import COMPACT, button
from ..widgets.ensemble import select
from ..widgets.number_box import number_box, read, require
from ..widgets.text import Notice, Text

_UNUSED = "(not simulated)"
_HEIGHT = 560
_TIGHT: dict[str, Any] = COMPACT | {"margin": (5, 6)}
_NARROW: dict[str, Any] = _TIGHT | {"sizing_mode": None, "width": 165}


def _row(*items: Any) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", margin=(0, 4))


def _tick(label: str, value: bool) -> pmui.Checkbox:
    return pmui.Checkbox(label=label, value=value, **COMPACT | {"margin": (0, 10)})


class LinkForm:
    """`finish` is called with the link once it is accepted, or with None if the user cancels."""

    def __init__(
        self,
        page: Page,
        origin: Origin,
        offer: Offer,
        draws: xr.DataArray,
        finish: Callable[[Link | None], None],
    ) -> None:
        self._page, self._origin, self._offer, self._draws, self._finish = page, origin, offer, draws, finish
        self.state, self._display = page.workspace.get(SimulatorState), page.workspace.get(Display)
        self._data = self.state.own_data
        self._spawning = dict(zip(draws["group"].values.tolist(), draws["spawning"].values, strict=True))
        self.link: Link | None = None

        fields = [*self._names(), *self._stocks(), *self._years_and_units(), *self._choices()]
        self._recall()
        self.fault, self.cautions = Notice(), Notice()
        self.accept = button("Accept", lambda: page.soon(self._accept), primary=True)
        self.preview = StockChart(
            page.workspace,
            {"link": Layer("The new simulator", palette.POSTERIOR)},
            name="preview",
            title="The simulator over the observations",
            reading="The line is the mean of the model's draws, and the bands are its error. "
            "The ensemble allows for a steady gap from the observations.",
        )
        scrolling = {"overflow": "hidden auto", "scrollbar-width": "thin", "padding-top": "4px"}
        keep_heights = ":host > * { flex-shrink: 0 !important; }"
        left = pn.Column(*fields, width=470, height=_HEIGHT, styles=scrolling, stylesheets=[keep_heights])
        buttons = _row(button("Cancel", lambda: finish(None)), self.accept)
        right = pn.Column(
            self.preview, self.cautions, self.fault, buttons, sizing_mode="stretch_width", height=_HEIGHT
        )
        self.layout = pn.Row(left, right, sizing_mode="stretch_width", height=_HEIGHT, margin=0)
        for widget in left.select(pn.widgets.WidgetBase):
            widget.param.watch(lambda event: page.soon(self.refresh), "value")
        self.refresh()

    def _names(self) -> list[Any]:
        self.name = pmui.TextInput(label="Simulator", value=self._origin.simulator, **_TIGHT)
        self.scenario = pmui.TextInput(label="Scenario", value=self._offer.scenario[:200], **_TIGHT)
        drivers = list(dict.fromkeys(source.driver for source in self._data.simulators if source.driver))
        self.driver = select("Driver", drivers, **_TIGHT) if drivers else None
        return [_row(self.name, self.scenario, *filter(None, [self.driver]))]

    def _stocks(self) -> list[Any]:
        by_folded = {group.casefold(): group for group in self._spawning}
        self.groups, self.shares, rows = {}, {}, []
        for stock in self._data.variables:
            likely = by_folded.get(spawning_name(stock).casefold()) or by_folded.get(
                stock.casefold(), _UNUSED
            )
            self.groups[stock] = select(stock, [_UNUSED, *self._spawning], value=likely, **_TIGHT)
            self.shares[stock] = number_box("Share that spawns", **_NARROW)
            rows.append(_row(self.groups[stock], self.shares[stock]))
        self.absorb = _tick("With no share, the long-term discrepancy absorbs the gap", False)
        return [Text("Which group is each stock?", kind="heading"), *rows, self.absorb]

    def _years_and_units(self) -> list[Any]:
        offer, unit, wanted = self._offer, self._draws.attrs.get("unit", ""), self._data.unit
        observed = self._data.observations.values.index
        # A scenario follows the observations, and a fitted series begins with them.
        usual_year = observed[0] if self._draws.attrs.get("fitted") else observed[-1] + 1
        self.time = number_box("Simulated time", offer.time, **_TIGHT)
        self.year = number_box("is the year", offer.year or usual_year, **_TIGHT)
        self.pace = number_box("Time in a year", 1, **_TIGHT)
        factor = 1 if unit == wanted else offer.factors.get(wanted)
        self.factor = number_box(
            f"How many {wanted or 'units'} is 1 {unit or 'unit of the model'}?", factor, **_TIGHT
        )
        return [_row(self.time, self.year, self.pace), Text(offer.hint, kind="hint"), _row(self.factor)]

    def _choices(self) -> list[Any]:
        self.changes_only = _tick(
            "Draws differ in level: count only their changes as error", self._offer.changes_only
        )
        self.fitted = _tick(
            "The model was fitted to these same observations", bool(self._draws.attrs.get("fitted"))
        )
        first = not any(entry.origin == self._origin.key for entry in self.state.entries)
        self.in_main = _tick("Use it in the main forecast", first)
        return [self.changes_only, self.fitted, self.in_main]

    def _recall(self) -> None:
        """Begin from the last link of this page, so that two scenarios are translated alike."""
        earlier = [entry for entry in self.state.entries if entry.origin == self._origin.key]
        same = [entry for entry in earlier if entry.link.scenario == self._offer.scenario]
        if not earlier:
            return
        entry = (same or earlier)[-1]
        self.in_main.value = bool(same) and self.state.in_main_forecast(entry)
        for key, widget in self._remembered().items():
            offered = getattr(widget, "options", None)
            if key in entry.form and (offered is None or entry.form[key] in offered):
                widget.value = entry.form[key]

    def _remembered(self) -> dict[str, Any]:
        names = ("name", "absorb", "time", "year", "pace", "factor", "changes_only", "fitted")
        return (
            {name: getattr(self, name) for name in names}
            | {f"group of {stock}": menu for stock, menu in self.groups.items()}
            | {f"share of {stock}": box for stock, box in self.shares.items()}
        )

    def _build(self, *, absorb: bool) -> Link:
        matches = []
        for stock, menu in self.groups.items():
            if menu.value != _UNUSED:
                share = None if self._spawning[menu.value] else read(self.shares[stock])
                unstated = share is None and not self._spawning[menu.value]
                matches.append(
                    Match(stock, menu.value, require(self.factor), ABSORBED if unstated and absorb else share)
                )
        return linking.link(
            self._draws,
            self._data,
            matches,
            name=self.name.value,
            scenario=self.scenario.value,
            anchor=(require(self.time), require(self.year)),
            time_per_year=require(self.pace),
            changes_only=self.changes_only.value,
            same_observations=self.fitted.value,
            driver=self.driver.value if self.driver else None,
        )

    def refresh(self) -> None:
        total = [stock for stock, menu in self.groups.items() if not self._spawning.get(menu.value, True)]
        for stock, box in self.shares.items():
            box.disabled = stock not in total
        self.link, shown = None, None
        with self.fault.catching():
            # Total biomass is drawn while the question of spawning is still open, but cannot be accepted.
            shown = self._build(absorb=self.absorb.value or self._data.log_scale)
            if not self.absorb.value and (
                unanswered := [m.stock for m in shown.matches if m.spawning_ratio == ABSORBED]
            ):
                raise InputError(
                    f"This is total biomass, not spawning biomass, for {', '.join(unanswered)}. Give the "
                    "share that spawns, or tick that the long-term discrepancy absorbs the gap."
                )
            self.state.check(shown)
            self.link = shown
        self.accept.disabled = self.link is None
        self.accept.label = "Replace the earlier link" if shown and self.state.namesake(shown) else "Accept"
        self.cautions.show("\n".join(shown.warnings) if shown else "", "warning")
        self._draw(shown)

    def _draw(self, link: Link | None) -> None:
        years = [*self._data.observations.values.index, *(link.source.values.index if link else ())]
        scale = Scale(self._data, self._display.scale)
        if self.preview.arrange(self._data, scale, years=range(min(years), max(years) + 1)):
            self.preview.show_series([])
        self.preview.show("link", link.quantiles(self._display.probabilities) if link else None)
        self.preview.fit_axes(afresh=True)

    def _accept(self) -> None:
        self.refresh()
        if self.link is not None:
            form = {key: widget.value for key, widget in self._remembered().items()}
            with self.fault.catching():
                entry = Entry(self.link, self._origin.key, self._offer.stamp, form)
                self.state.accept(entry, in_main_forecast=self.in_main.value)
                self._finish(self.link)
