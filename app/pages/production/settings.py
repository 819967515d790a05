"""The expert's controls: what else to estimate, the model as text, and downloads."""

import json
import math
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

from ecocore.core import Distribution, csv_text
from ecocore.files import Document, read_production_config
from ecocore.production import (
    ClassicConfig,
    Config,
    MassBalanceConfig,
    as_toml,
    classic_archive,
    of_fit,
    with_estimate,
)
from ecocore.results import run_record, to_bytes, zipped

from ...framework.page import Page
from ...states.production import ProductionState
from ...widgets.controls import COMPACT, button, checkbox, download_button, fold, select
from ...widgets.layout import column, place
from ...widgets.text import Notice

_TIMINGS = {"Index before the year's catch": 0.0, "Index halfway through it": 0.5, "Index after it": 1.0}
_OPTIONAL = {
    "log_sigma_index": "Estimate the error in the index",
    "log_sigma_catch": "Estimate the error in the catch",
    "delta": "Estimate the first year's depletion",
    "log_PB": "Estimate the turnover, P/B",
    "log_sigma_consumption": "Let feeding vary from year to year",
    "log_sigma_recruitment": "Let recruitment vary from year to year",
}


def _optional_parameters(config: MassBalanceConfig) -> dict[str, tuple[str, Distribution]]:
    """For each option that suits the target: its parameter, and the prior that it starts with."""
    target, group = config.target, config.groups[config.target]
    priors = {
        "log_sigma_index": Distribution("normal", math.log(0.15), 0.6),
        "log_sigma_catch": Distribution("normal", math.log(0.1), 0.5),
        "delta": Distribution("normal", 0.0, 0.5),
    }
    if group.PB:
        priors["log_PB"] = Distribution("normal", math.log(group.PB), 0.5)
    if group.type in (None, "consumer") and len(config.groups) > 1:
        priors["log_sigma_consumption"] = Distribution("normal", math.log(0.2), 0.5)
    options = {kind: (f"{kind}[{target}]", prior) for kind, prior in priors.items()}
    for name, population in config.populations.items():
        if target in population.stanzas:
            options["log_sigma_recruitment"] = (
                f"log_sigma_recruitment[{name}]",
                Distribution("normal", math.log(0.5), 0.5),
            )
    return options


class ModelSettings:
    def __init__(self, page: Page, state: ProductionState) -> None:
        self._state = state
        self.boxes = {
            kind: page.bind(checkbox(label), partial(self._toggle, kind)) for kind, label in _OPTIONAL.items()
        }
        # Each of these sets the field of the model's settings that it is listed under.
        self._fields = {
            "integrate_fishing": checkbox("Integrate over fishing: truer intervals"),
            "match_ecostate": checkbox("Match ecostate, slips included"),
            "index_timing": select("Timing", _TIMINGS),
        }
        for name, widget in self._fields.items():
            page.bind(widget, partial(self._set, name))
        self._follow = page.bind(checkbox(), state.param.follow)
        self._options = column()
        self.text = pmui.TextAreaInput(
            label="TOML",
            rows=14,
            max_length=50_000,
            sx={"& textarea": {"fontFamily": "monospace", "fontSize": 12}},
            **COMPACT,
        )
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
        integrate, match, timing = self._fields.values()
        if isinstance(config, ClassicConfig):
            timing.value = min(_TIMINGS.values(), key=lambda offered: abs(offered - config.index_timing))
            place(self._options, timing)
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
        self._change(replace(self._config, **{name: self._fields[name].value}))

    def _apply(self) -> None:
        with self.text_notice.catching():
            self._state.set_config(
                read_production_config(Document("My model.toml", self.text.value.encode()))
            )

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
