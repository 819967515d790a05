"""Two forecasts side by side: kept fits, or the scenarios of our own models as simulators."""

from collections.abc import Iterator
from typing import Any

import panel as pn
import xarray as xr

from ecocore.ensemble import STRUCTURE_NAMES
from ecocore.ensemble.analysis import truth_quantiles
from ecocore.plots import figures, flag_of
from ecocore.results import zipped

from ...framework.inputs import remembering
from ...framework.page import Page
from ...states.destinations import DATA
from ...states.forecast import KeptFit
from ...states.simulators import Entry, SimulatorState
from ...widgets.controls import TaskControls, button, checkbox, download_button, offer, select, text_input
from ...widgets.layout import column, place, row
from ...widgets.text import Heading, Hint, Notice
from ...widgets.verdicts import OUT_OF_DATE, show_verdict
from .view import ForecastView

_SIDES = ("Blue", "Pink")


class Comparison(ForecastView):
    """Two of the kept fits."""

    def build(self) -> None:
        self.menus = [self.bind(select(label), self._choose) for label in ("Pink fit", "Blue fit")]
        self.name = self.bind(text_input("Rename the blue fit"), self._rename)
        self.name_notice, self.differences = Notice(), Hint()
        self._adopt = button("Go back to the pink fit's prior", self._use_first_prior)
        self._widgets = [*self.menus, self.name, self._adopt]
        self._choices = column()
        self.controls = [self._choices, self.name_notice, self.differences]
        self._quantiles = [remembering(truth_quantiles), remembering(truth_quantiles)]

    def refresh(self) -> None:
        state = self.state
        place(self._choices, *(self._widgets if len(state.compared) >= 2 else []))
        if len(state.compared) < 2:
            hint = "Every fit is kept. Fit, change the prior or the data, and fit again to compare them."
            self.explain_absence(hint)
            return
        fits = first, second = [state.find(label) for label in state.compared]
        for menu, fit in zip(self.menus, fits, strict=True):
            offer(menu, [kept.label for kept in state.kept], fit.label)
        self.name.value = second.label
        self.differences.text = describe_differences(first, second)
        if len({(fit.inputs.data.log_scale, fit.inputs.data.unit) for fit in fits}) > 1:
            self.explain_absence(
                "These two fits are on different scales, so they cannot be compared.", "warning"
            )
            return
        both = {
            fit.label: quantiles(fit.result, probabilities=self.display.quantiles)
            for fit, quantiles in zip((second, first), self._quantiles, strict=True)
        }
        figure = figures.two_forecasts(both, self.display.stocks(second.inputs.data), "Two fits side by side")
        self.show(figure, *(f"{flag}: {fit.label}" for fit in fits if (flag := flag_of(fit.result))))

    def _choose(self) -> None:
        with self.name_notice.catching():
            self.state.compare(*(menu.value for menu in self.menus))

    def _rename(self) -> None:
        with self.name_notice.catching():
            self.state.rename(self.state.compared[1], self.name.value)

    def _use_first_prior(self) -> None:
        with self.name_notice.catching():
            self.state.priors.set_prior(self.state.find(self.state.compared[0]).inputs.prior)


def describe_differences(first: KeptFit, second: KeptFit) -> str:
    lines = []
    if not first.inputs.has_data_of(second.inputs):
        simulators = (fit.inputs.data.simulators for fit in (first, second))
        sources = [", ".join(source.label for source in own) for own in simulators]
        lines.append("The data differ." if sources[0] == sources[1] else f"Simulators: {' → '.join(sources)}")
    one, other = first.inputs.prior, second.inputs.prior
    if one.structure != other.structure:
        lines.append(f"Structure: {STRUCTURE_NAMES[one.structure]} → {STRUCTURE_NAMES[other.structure]}")
        one = one.updated({"structure": other.structure})
    lines += _changed_entries(one.to_record(), other.to_record())
    if (engines := [fit.result.attrs["engine"] for fit in (first, second)])[0] != engines[1]:
        lines.append(f"Engine: {' → '.join(engines)}")
    return "\n".join(["What differs:", *lines]) if lines else "Both have the same data and prior."


def _changed_entries(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if old == new:
        return
    tables = isinstance(old, dict) and isinstance(new, dict)
    if tables and old.get("family") == new.get("family"):
        for key in old | new:
            yield from _changed_entries(old.get(key), new.get(key), (*path, key))
    else:
        yield f"{' '.join(path).replace('_', ' ')}: {_brief(old)} → {_brief(new)}"


def _brief(value: Any) -> str:
    if isinstance(value, dict) and "family" in value:
        return str(value["family"])
    if isinstance(value, dict | list):
        return "varies by stock"
    return "default" if value is None else f"{value:.3g}"


def stale_link_notice(page: Page) -> Notice:
    """Names each link whose source has changed."""
    notice, state = Notice(), page.workspace.get(SimulatorState)

    def show() -> None:
        with notice.catching():
            lines = (
                f"{OUT_OF_DATE}: {entry.link.label}. Its model on the {DATA[entry.origin].pages} page "
                "has changed, so use it as a simulator again."
                for entry in state.out_of_date()
            )
            notice.warn("\n".join(lines))

    page.follow(page.workspace, "changes", show)
    return notice


class Scenarios(ForecastView):
    def build(self) -> None:
        links = self.links = self.workspace.get(SimulatorState)
        self.menus = [self.bind(select(f"{side} scenario"), self._compare) for side in _SIDES]
        self._figure = remembering(self._side_by_side)
        self.run = TaskControls(
            self.page, links.fitting, "Fit the scenarios", lambda: links.fit(self.state.seed or 0)
        )
        self._fitting = column(
            *self.menus,
            self.run,
            self.bind(checkbox(), links.param.other_forecasts),
            Hint("They were not run under these scenarios, and would draw the two together."),
        )
        self.controls = [self._fitting, self._link_controls()]
        self.watch(links, ["entries", "compared", "other_forecasts"])
        self.watch(links.fitting, ["status", "result"])
        self.watch(self.workspace, "changes")

    def _link_controls(self) -> pn.Column:
        self.chosen = self.bind(select("Link"))
        self.in_main = self.bind(checkbox("Use it in the main forecast"), self._move)
        self.link_notice, self.cautions, self.assumptions = Notice(), Notice(), Hint()
        self.download = download_button(
            "SSB and Sigma", "simulator.zip", lambda: zipped(self._entry().link.files())
        )
        self.remove = button("Remove", self._remove)
        self._about = column(
            Heading("Our own models as simulators"),
            self.chosen,
            self.in_main,
            row(self.download, self.remove),
            self.link_notice,
            self.cautions,
            self.assumptions,
        )
        return self._about

    def _entry(self) -> Entry:
        entries = self.links.entries
        return next((entry for entry in entries if entry.link.label == self.chosen.value), entries[-1])

    def refresh(self) -> None:
        links = self.links
        self._show_controls()
        if not links.entries:
            self.explain_absence(
                "Press “Use as a simulator” on the Food web, Production or Calibration page. "
                "Do so under two scenarios, and their forecasts can be set side by side here."
            )
        elif not links.compared:
            self.explain_absence("No link names a scenario, so there is nothing to set side by side.")
        elif links.fitting.result is None:
            running = links.fitting.is_running
            hint = "Fitting…" if running else "Press “Fit the scenarios” to fit the ensemble under each."
            self.explain_absence(hint)
        else:
            self._draw(links.fitting.result)

    def _show_controls(self) -> None:
        links = self.links
        self._fitting.visible, self._about.visible = bool(links.compared), bool(links.entries)
        for menu, name in zip(self.menus, links.compared * 2, strict=False):
            offer(menu, links.scenarios, name)
        if links.entries:
            offer(self.chosen, [link.label for link in links.links])
            entry = self._entry()
            self.in_main.value = links.in_main_forecast(entry)
            show_verdict(self.cautions, entry.link, "")
            self.assumptions.text = "\n".join(entry.link.assumptions)

    def _draw(self, result: xr.Dataset) -> None:
        data = self.state.priors.data
        fitted_to = (bool(result.attrs["log_scale"]), set(result["variable"].values))
        if fitted_to != (data.log_scale, set(data.variables)):
            warning = "The scenarios were fitted to other data. Link them again, and fit."
            self.explain_absence(warning, "warning")
            return
        links, display, fitted = self.links, self.display, result["scenario"].values.tolist()
        names = links.compared if set(links.compared) == set(fitted) else fitted
        figure = self._figure(result, names, data, display.quantiles, display.scale, display.quantity)
        stale = {entry.link.scenario for entry in links.out_of_date()}
        is_old = links.fitting.is_out_of_date(links.inputs) or bool(stale & {"", *names})
        self.show(figure, OUT_OF_DATE * is_old)

    def _side_by_side(
        self, result: xr.Dataset, names: list[str], data: Any, quantiles: Any, *look: str
    ) -> Any:
        return figures.scenarios(result.sel(scenario=names), self.display.stocks(data), quantiles=quantiles)

    def _compare(self) -> None:
        self.links.compared = list(dict.fromkeys(menu.value for menu in self.menus))

    def _move(self) -> None:
        with self.link_notice.catching():
            self.links.set_in_main_forecast(self._entry(), self.in_main.value)
        self._show_controls()

    def _remove(self) -> None:
        with self.link_notice.catching():
            if self.links.entries:
                self.links.remove(self._entry())
