"""The choice of series and model, and the simulator that makes a series with a known truth."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore.files import list_datasets, read_production_series
from ecocore.production import ProductionData, simulate

from ...framework.edits import UserEdits, offer
from ...framework.latest import Latest
from ...framework.page import Page
from ...states.production import ProductionState, label_of
from ...widgets.controls import COMPACT, button, fold
from ...widgets.text import Notice, Text

_ABOUT = {
    "one_species": "One stock that grows fastest when it is neither scarce nor crowded.",
    "two_species": "The stock lives on one prey. Its growth rates are fixed.",
    "age_structured": "As predator and prey, with 30 ages that grow and spawn.",
    "multi_stanza": "As age-structured, with the young as a group of their own.",
    "ebs": "Pollock, fur seals, krill, copepods and phytoplankton.",
    "schaefer": "Bayesian. Yield peaks at half of the unfished biomass.",
    "fox": "Bayesian. Yield peaks at 37% of the unfished biomass.",
    "pella_tomlinson": "Bayesian. The data help to place the peak of the yield.",
}


class Choices(pn.viewable.Viewer):
    def __init__(self, page: Page, state: ProductionState) -> None:
        super().__init__()
        self._state, self._edits = state, UserEdits(page)
        self._titles = {
            dataset.name: dataset.title.partition(":")[0] for dataset in list_datasets("production")
        }
        self.data = self._edits.on(pmui.Select(label="Data", **COMPACT), self._load)
        self.stock = self._edits.on(pmui.Select(label="Stock", **COMPACT), self._choose_stock)
        self.model = self._edits.on(pmui.Select(label="Model", **COMPACT), self._choose_model)
        self._about, self._notice = Text(kind="hint", margin=(0, 10, 4, 10)), Notice()
        self._loading = Latest(page, self._take, self._fail)
        self._menus = pn.Column(sizing_mode="stretch_width", margin=0)
        self._layout = pn.Column(
            self.data, self._notice, self._menus, self._about, sizing_mode="stretch_width"
        )
        page.watch(state, ["data", "configs", "model", "taxon"], self._show)
        self._show()

    def __panel__(self) -> Any:
        return self._layout

    def _show(self) -> None:
        state, name = self._state, self._state.data.name
        sources = {title: source for source, title in self._titles.items()}
        has_stocks = state.taxon is not None and state.is_about_one_stock(state.configs[state.model])
        with self._edits.showing():
            offer(
                self.data,
                sources if name in self._titles else {name: "", **sources},
                sources.get(self._titles.get(name, name), ""),
            )
            offer(self.model, {label_of(model): model for model in state.models}, state.model)
            offer(self.stock, {stock: stock for stock in state.data.stocks}, state.taxon)
        menus = [self.model, self.stock] if has_stocks else [self.model]
        if menus != self._menus.objects:
            self._menus.objects = menus
        self._about.text = _ABOUT.get(state.model, "")

    def _load(self) -> None:
        if source := self.data.value:
            self._notice.show("Loading…")
            self._loading.request(lambda: read_production_series(source))

    def _take(self, data: ProductionData) -> None:
        self._notice.clear()
        self._state.set_data(data)

    def _fail(self, message: str) -> None:
        self._notice.error(message)
        self._show()

    def _choose_model(self) -> None:
        self._state.model = self.model.value

    def _choose_stock(self) -> None:
        self._state.taxon = self.stock.value


class Simulator(pn.viewable.Viewer):
    def __init__(self, state: ProductionState) -> None:
        super().__init__()
        self._state, self._notice = state, Notice()
        self.shape = pmui.RadioButtonGroup(
            options={"Fox": "fox", "Schaefer": "schaefer"}, value="fox", **COMPACT
        )
        self.settings = {
            "r": pmui.FloatSlider(
                label="Growth rate, r", value=0.2, start=0.05, end=0.8, step=0.01, **COMPACT
            ),
            "capacity": pmui.IntSlider(
                label="Unfished biomass, K", value=1000, start=100, end=5000, step=100, **COMPACT
            ),
            "process_sd": pmui.FloatSlider(
                label="Noise in growth", value=0.5, start=0, end=1, step=0.05, **COMPACT
            ),
            "index_sd": pmui.FloatSlider(
                label="Noise in the index", value=0.1, start=0.01, end=0.5, step=0.01, **COMPACT
            ),
            "years": pmui.IntSlider(label="Years", value=40, start=15, end=80, **COMPACT),
            "seed": pmui.IntInput(label="Seed", value=1, start=0, format="0", **COMPACT),
        }
        self.button = button("Simulate and use", self._simulate)
        hint = Text("Replaces the data, and their fits, with a series whose truth is known.", kind="hint")
        self._layout = fold(
            "Simulate a stock", hint, self.shape, *self.settings.values(), self.button, self._notice
        )

    def __panel__(self) -> Any:
        return self._layout

    def _simulate(self) -> None:
        values = {name: widget.value or 0 for name, widget in self.settings.items()}
        with self._notice.catching():
            self._state.set_data(simulate(self.shape.value, **values))
