"""The button that makes a page's result a simulator, and the form that maps its groups, years and units."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import xarray as xr

from ecocore import InputError, linking
from ecocore.linking import ABSORBED, Link, Match, spawning_name
from ecocore.plots import figures

from ..charts.chart import Chart
from ..framework.latest import Latest
from ..framework.page import Component, Page
from ..states.display import Display
from ..states.simulators import ORIGINS, Entry, Offer, Origin, SimulatorState
from ..widgets.controls import button, checkbox, number_box, read_number, require_number, select, text_input
from ..widgets.layout import column, row, scrolling_column
from ..widgets.text import Heading, Hint, Notice
from ..widgets.verdicts import show_verdict

_UNUSED = "(not simulated)"
_HEIGHT = 560
_TIGHT: dict[str, Any] = {"margin": (5, 6)}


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
        self.chart = Chart(page, "Link")
        left = scrolling_column(*fields, width=470, height=_HEIGHT, styles={"padding": "4px 4px 0"})
        buttons = row(button("Cancel", lambda: finish(None)), self.accept)
        right = column(self.chart, self.cautions, self.fault, buttons, height=_HEIGHT)
        self.layout = row(left, right, height=_HEIGHT)
        for widget in left.select(pn.widgets.WidgetBase):
            page.bind(widget, self.refresh)
        self.refresh()

    def _names(self) -> list[Any]:
        self.name = text_input("Simulator", value=self._origin.simulator, **_TIGHT)
        self.scenario = text_input("Scenario", value=self._offer.scenario[:200], **_TIGHT)
        drivers = list(dict.fromkeys(source.driver for source in self._data.simulators if source.driver))
        self.driver = select("Driver", drivers, **_TIGHT) if drivers else None
        return [row(self.name, self.scenario, *filter(None, [self.driver]))]

    def _stocks(self) -> list[Any]:
        by_folded = {group.casefold(): group for group in self._spawning}
        self.groups, self.shares, rows = {}, {}, []
        for stock in self._data.variables:
            names = (spawning_name(stock).casefold(), stock.casefold())
            likely = next((by_folded[name] for name in names if name in by_folded), _UNUSED)
            self.groups[stock] = select(stock, [_UNUSED, *self._spawning], value=likely, **_TIGHT)
            self.shares[stock] = number_box("Share that spawns", width=165, **_TIGHT)
            rows.append(row(self.groups[stock], self.shares[stock]))
        self.absorb = checkbox("With no share, the long-term discrepancy absorbs the gap")
        return [Heading("Which group is each stock?"), *rows, self.absorb]

    def _years_and_units(self) -> list[Any]:
        offer, unit, wanted = self._offer, self._draws.attrs.get("unit", ""), self._data.unit
        observed = self._data.observations.values.index
        # A scenario follows the observations, and a fitted series begins with them.
        usual_year = observed[0] if self._draws.attrs.get("fitted") else observed[-1] + 1
        self.time = number_box("Simulated time", offer.time, **_TIGHT)
        self.year = number_box("is the year", offer.year or usual_year, **_TIGHT)
        self.pace = number_box("Time in a year", 1, **_TIGHT)
        factor = 1 if unit == wanted else offer.factors.get(wanted)
        question = f"How many {wanted or 'units'} is 1 {unit or 'unit of the model'}?"
        self.factor = number_box(question, factor, **_TIGHT)
        return [row(self.time, self.year, self.pace), Hint(offer.hint), row(self.factor)]

    def _choices(self) -> list[Any]:
        label = "Draws differ in level: count only their changes as error"
        self.changes_only = checkbox(label, value=self._offer.changes_only)
        fitted = bool(self._draws.attrs.get("fitted"))
        self.fitted = checkbox("The model was fitted to these same observations", value=fitted)
        first = not any(entry.origin == self._origin.key for entry in self.state.entries)
        self.in_main = checkbox("Use it in the main forecast", value=first)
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
        groups = {f"group of {stock}": menu for stock, menu in self.groups.items()}
        shares = {f"share of {stock}": box for stock, box in self.shares.items()}
        return {name: getattr(self, name) for name in names} | groups | shares

    def _build(self, *, absorb: bool) -> Link:
        matches = []
        for stock, menu in self.groups.items():
            if menu.value != _UNUSED:
                share: Any = None if self._spawning[menu.value] else read_number(self.shares[stock])
                if share is None and absorb and not self._spawning[menu.value]:
                    share = ABSORBED
                matches.append(Match(stock, menu.value, require_number(self.factor), share))
        return linking.link(
            self._draws,
            self._data,
            matches,
            name=self.name.value,
            scenario=self.scenario.value,
            anchor=(require_number(self.time), require_number(self.year)),
            time_per_year=require_number(self.pace),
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
            unanswered = [match.stock for match in shown.matches if match.spawning_ratio == ABSORBED]
            if unanswered and not self.absorb.value:
                raise InputError(
                    f"This is total biomass, not spawning biomass, for {', '.join(unanswered)}. Give the "
                    "share that spawns, or tick that the long-term discrepancy absorbs the gap."
                )
            self.state.check(shown)
            self.link = shown
        self.accept.disabled = self.link is None
        self.accept.label = "Replace the earlier link" if shown and self.state.namesake(shown) else "Accept"
        show_verdict(self.cautions, shown, "")
        self._draw(shown)

    def _draw(self, link: Link | None) -> None:
        levels = self._display.quantiles
        drawn = link.quantiles(levels) if link else None
        self.chart.show(figures.new_simulator(drawn, self._display.stocks(self._data), levels))

    def _accept(self) -> None:
        self.refresh()
        if self.link is not None:
            form = {key: widget.value for key, widget in self._remembered().items()}
            with self.fault.catching():
                entry = Entry(self.link, self._origin.key, self._offer.stamp, form)
                self.state.accept(entry, in_main_forecast=self.in_main.value)
                self._finish(self.link)


class UseAsSimulator(Component):
    """Opens the form for a page's present result. `origin` is a key of `ORIGINS`."""

    def __init__(self, page: Page, origin: str) -> None:
        self._page, self._origin = page, origin
        self.form: LinkForm | None = None
        self.button, self.notice = button("Use as a simulator", self.open), Notice()
        self._holder = pn.Column(margin=0)
        self.layout = column(self.button, self.notice, self._holder)
        self._latest = Latest(page, self._show_form, self.notice.error)

    def open(self) -> None:
        with self.notice.catching():
            origin = ORIGINS[self._origin](self._page.workspace)
            offer = origin.offer()
            self.notice.show("Gathering the draws…")
            self._latest.request(lambda: (origin, offer, offer.draws()))

    def _show_form(self, gathered: tuple[Any, Any, Any]) -> None:
        with self.notice.catching():
            self.form = LinkForm(self._page, *gathered, self._close)
            dialog = pmui.Dialog(
                self.form.layout,
                title="Use as a simulator",
                title_variant="h6",
                open=True,
                width_option="lg",
                # Material lightens a dialog in the dark theme, which the plots do not follow.
                sx={"& .MuiDialog-paper": {"backgroundImage": "none"}},
                sizing_mode="stretch_width",
            )
            self._holder.objects = [dialog]

    def _close(self, link: Link | None) -> None:
        self._holder[0].open, self.form = False, None
        if link is not None:
            self.notice.show(f"Linked as {link.label}. See Scenarios on the Forecast page.", "success")
