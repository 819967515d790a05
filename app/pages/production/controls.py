"""The choice of model and its priors; and for experts its options, its text, downloads and a simulator."""

import json
import math
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

from ecocore.core import Distribution, csv_text
from ecocore.files import Document, read_production_config
from ecocore.plots import number
from ecocore.production import (
    NAMES,
    Belief,
    ClassicConfig,
    Config,
    ContinuousConfig,
    MassBalanceConfig,
    as_toml,
    beliefs,
    classic_archive,
    configuration,
    flat_parameters,
    label_of,
    of_fit,
    simulate,
    with_belief,
    with_estimate,
)
from ecocore.results import run_record, to_bytes, zipped

from ...framework.page import Component, Page
from ...states.production import ProductionState
from ...widgets.controls import COMPACT, button, checkbox, download_button, fold, int_input, offer, select
from ...widgets.layout import column, place
from ...widgets.text import Heading, Hint, Notice

# The parameters of the state that a fit depends on.
INPUTS = ("data", "configs", "model", "taxon")
# The simulator's sliders: a label, then the first value, the ends and the step.
_SIMULATED = {
    "r": ("Growth rate, r", 0.2, 0.05, 0.8, 0.01),
    "capacity": ("Unfished biomass, K", 1000, 100, 5000, 100),
    "process_sd": ("Noise in growth", 0.5, 0, 1, 0.05),
    "index_sd": ("Noise in the index", 0.1, 0.01, 0.5, 0.01),
    "years": ("Years", 40, 15, 80, 1),
}
_ABOUT = {
    "one_species": "One stock that grows fastest when it is neither scarce nor crowded.",
    "two_species": "The stock lives on one prey. Its growth rates are fixed.",
    "age_structured": "As predator and prey, with 30 ages that grow and spawn.",
    "multi_stanza": "As age-structured, with the young as a group of their own.",
    "ebs": "Pollock, fur seals, krill, copepods and phytoplankton.",
    "schaefer": "Bayesian. Yield peaks at half of the unfished biomass.",
    "fox": "Bayesian. Yield peaks at 37% of the unfished biomass.",
    "pella_tomlinson": "Bayesian. The data help to place the peak of the yield.",
    "continuous": "The model of SPiCT, which ICES gives advice with.",
}
# How far a slider reaches past the range that it starts with, as a share of that range.
_REACH = 0.6
_TIMINGS = {"Index before the year's catch": 0.0, "Index halfway through it": 0.5, "Index after it": 1.0}
_SHAPES = {"Estimated": "free", "Schaefer's": "schaefer", "Fox's": "fox"}
_OPTIONAL = {
    "log_sigma_index": "Estimate the error in the index",
    "log_sigma_catch": "Estimate the error in the catch",
    "delta": "Estimate the first year's depletion",
    "log_PB": "Estimate the turnover, P/B",
    "log_sigma_consumption": "Let feeding vary from year to year",
    "log_sigma_recruitment": "Let recruitment vary from year to year",
}


class Choices(Component):
    def __init__(self, page: Page, state: ProductionState) -> None:
        self._state = state
        self.stock = page.bind(select("Stock"), lambda: state.param.update(taxon=self.stock.value))
        self.model = page.bind(select("Model"), lambda: state.param.update(model=self.model.value))
        self._about, self._menus = Hint(margin=(0, 10, 4, 10)), column()
        self.layout = column(self._menus, self._about)
        page.follow(state, INPUTS, self._show)

    def _show(self) -> None:
        state = self._state
        offer(self.model, {label_of(model): model for model in state.models}, state.model)
        offer(self.stock, sorted(state.data.stocks, key=str.casefold), state.taxon)
        has_stocks = state.taxon is not None and state.is_about_one_stock(state.configs[state.model])
        place(self._menus, self.model, *([self.stock] if has_stocks else []))
        self._about.text = _ABOUT.get(state.model, "")


class Simulator(Component):
    def __init__(self, state: ProductionState) -> None:
        self._state, self._notice = state, Notice()
        shapes = {"Fox": "fox", "Schaefer": "schaefer"}
        self.shape = pmui.RadioButtonGroup(options=shapes, value="fox", **COMPACT)
        self.settings = {
            name: (pmui.IntSlider if isinstance(step, int) else pmui.FloatSlider)(
                label=label, value=value, start=start, end=end, step=step, **COMPACT
            )
            for name, (label, value, start, end, step) in _SIMULATED.items()
        }
        self.settings["seed"] = int_input("Seed", value=1, start=0, format="0")
        self.button = button("Simulate and use", self._simulate)
        hint = Hint("Replaces the data, and their fits, with a series whose truth is known.")
        controls = [hint, self.shape, *self.settings.values(), self.button, self._notice]
        self.layout = fold("Simulate a stock", *controls)

    def _simulate(self) -> None:
        values = {name: widget.value or 0 for name, widget in self.settings.items()}
        with self._notice.catching():
            self._state.set_data(simulate(self.shape.value, **values))


class _BeliefSlider(Component):
    def __init__(self, belief: Belief, page: Page, state: ProductionState) -> None:
        self.belief, self._state = belief, state
        self._stored: Any = None
        self.caption = Hint(margin=(4, 10, 0, 10))
        reach = max(_REACH * (belief.high - belief.low), 0.2 if belief.name.startswith("EE[") else 1.0)
        self.slider = pmui.RangeSlider(
            label=belief.label,
            start=belief.low - reach,
            end=belief.high + reach,
            value=(belief.low, belief.high),
            step=0.01,
            show_value=False,
            tooltips=False,
            size="small",
            sizing_mode="stretch_width",
            margin=(0, 16),
            stylesheets=[".MuiFormLabel-root { display: none; }"],
        )
        self.layout = column(self.caption, page.bind(self.slider, self._store))

    def show(self, belief: Belief) -> None:
        self.belief, slider = belief, self.slider
        low, high = (number(belief.natural(limit), 2) for limit in (belief.low, belief.high))
        self.caption.text = f"{belief.label}: {low} to {high}"
        # Writing back a value that came from the slider would tug at it in the middle of a drag.
        if self._state.configs[self._state.model] is not self._stored:
            start, end = min(slider.start, belief.low), max(slider.end, belief.high)
            slider.param.update(start=start, end=end, value=(belief.low, belief.high))

    def _store(self) -> None:
        state = self._state
        self._stored = with_belief(state.configs[state.model], self.belief.name, *self.slider.value)
        state.edit(self._stored)


class PriorSliders(Component):
    """A slider for each prior: the range that the quantity is 90% sure to lie in."""

    def __init__(self, page: Page, state: ProductionState) -> None:
        self._page, self._state = page, state
        self.sliders: dict[str, _BeliefSlider] = {}
        self._subject: Any = None
        self._rows = column()
        self._footnote, self.notice = Hint(margin=(0, 10)), Notice()
        heading = Heading("Priors: we are 90% sure that…", margin=(0, 10))
        self.give = button("Give them broad priors", self.notice.guarding(state.give_broad_priors))
        self.layout = column(heading, self.notice, self._rows, self._footnote, self.give)
        page.follow(state, INPUTS, self._show)

    def _show(self) -> None:
        state, held, flat = self._state, [], []
        with self.notice.catching():
            held, flat = beliefs(state.data, state.config), flat_parameters(state.data, state.config)
        subject = state.data, state.model, state.taxon, [belief.name for belief in held]
        if subject != self._subject:
            self._subject = subject
            self.sliders = {belief.name: _BeliefSlider(belief, self._page, state) for belief in held}
            place(self._rows, *self.sliders.values())
        for belief in held:
            self.sliders[belief.name].show(belief)
        self._footnote.text = f"With no prior: {'; '.join(each.label for each in flat)}." if flat else ""
        self.give.visible = bool(flat)


def _optional_parameters(config: MassBalanceConfig) -> dict[str, tuple[str, Distribution]]:
    """For each option that suits the target: its parameter, and the prior that it starts with."""
    target, group = config.target, config.groups[config.target]
    usual = {"log_sigma_index": (0.2, 0.6), "log_sigma_catch": (0.1, 0.5), "delta": (0.4, 0.55)}
    if group.PB:
        usual["log_PB"] = group.PB, 0.5
    if group.type in (None, "consumer") and len(config.groups) > 1:
        usual["log_sigma_consumption"] = 0.2, 0.5
    subjects = dict.fromkeys(usual, target)
    for name, population in config.populations.items():
        if target in population.stanzas:
            usual["log_sigma_recruitment"], subjects["log_sigma_recruitment"] = (0.5, 0.5), name
    return {
        kind: (f"{kind}[{subjects[kind]}]", Distribution("normal", math.log(median), sd))
        for kind, (median, sd) in usual.items()
    }


class ModelSettings:
    def __init__(self, page: Page, state: ProductionState) -> None:
        self._state = state
        self.boxes = {
            kind: page.bind(checkbox(label), partial(self._toggle, kind)) for kind, label in _OPTIONAL.items()
        }
        # Each of these sets the field of the model's settings that it is listed under.
        self._fields = {
            "integrate_fishing": checkbox("Integrate over fishing: truer intervals"),
            "match_ecostate": checkbox("Match ecostate: its slips and priors"),
            "index_timing": select("Timing", _TIMINGS),
            "shape": select("Shape of the yield curve", _SHAPES),
        }
        for name, widget in self._fields.items():
            page.bind(widget, partial(self._set, name))
        self._follow = page.bind(checkbox(), state.param.follow)
        self._options = column()
        monospace = {"& textarea": {"fontFamily": "monospace", "fontSize": 12}}
        self.text = pmui.TextAreaInput(label="TOML", rows=14, max_length=50_000, sx=monospace, **COMPACT)
        self.apply = button("Apply", self._apply)
        self.notice, self.text_notice = Notice(), Notice()
        self._stan = download_button("Stan program and data", "production-stan.zip", self._stan_archive)
        self._results = download_button("The fit: tables and netCDF", "production-fit.zip", self.fit_archive)
        model = download_button("The model as TOML", "production.toml", lambda: as_toml(state.config))
        self.folds = [
            fold("Model options", self._options, self.notice, button("Reset this model", state.reset)),
            fold("Edit the model as text", self.text, self.text_notice, self.apply),
            fold("Downloads", self._results, model, self._stan),
        ]
        page.follow(state, ["configs", "model"], self._show)
        page.follow(state, ["fits", "model"], self._show_downloads)

    @property
    def _config(self) -> Any:
        return self._state.configs[self._state.model]

    def _show(self) -> None:
        config = self._config
        integrate, match, timing, shape = self._fields.values()
        if not isinstance(config, MassBalanceConfig):
            timing.value = min(_TIMINGS.values(), key=lambda offered: abs(offered - config.index_timing))
            shape.value = config.shape if (is_continuous := isinstance(config, ContinuousConfig)) else "free"
            place(self._options, timing, *[shape, self._follow] * is_continuous)
        else:
            optional = _optional_parameters(config)
            for kind, (name, _) in optional.items():
                self.boxes[kind].value = name in config.estimate
            match.value, integrate.value = config.match_ecostate, config.integrates_fishing
            place(self._options, *(self.boxes[kind] for kind in optional), integrate, match, self._follow)
        self.text.value = as_toml(config)

    def _show_downloads(self) -> None:
        self._results.disabled = self._state.fit is None
        self._stan.disabled = not isinstance(self._config, ClassicConfig)

    def _change(self, config: Config) -> None:
        with self.notice.catching():
            self._state.check(config)
            self._state.edit(config)
        self._show()

    def _toggle(self, kind: str) -> None:
        name, prior = _optional_parameters(self._config)[kind]
        self._change(with_estimate(self._config, name, prior if self.boxes[kind].value else None))

    def _set(self, name: str) -> None:
        config, model, value = self._config, self._state.model, self._fields[name].value
        if (
            name == "match_ecostate"
            and model in NAMES
            and config == configuration(model, match_ecostate=not value)
        ):
            # A built-in model that nobody has changed takes ecostate's priors too.
            config = configuration(model, match_ecostate=value)
        self._change(replace(config, **{name: value}))

    def _apply(self) -> None:
        with self.text_notice.catching():
            document = Document("My model.toml", self.text.value.encode())
            self._state.set_config(read_production_config(document))

    def _stan_archive(self) -> bytes:
        config = self._state.config
        return classic_archive(self._state.data, config) if isinstance(config, ClassicConfig) else b""

    def fit_archive(self) -> bytes:
        result = self._state.fit
        if result is None:
            return b""
        files = {name: csv_text(table).encode() for name, table in of_fit(result).items()}
        record = json.dumps(run_record(result), indent=2).encode()
        return zipped(files | {"run.json": record, "result.nc": to_bytes(result)})
