"""The expert's controls: what else to estimate, the model as text, and downloads."""

import json
import math
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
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

from ...framework.edits import UserEdits
from ...framework.page import Page
from ...states.production import ProductionState
from ...widgets.controls import COMPACT, button, download_button, fold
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


def _checkbox(label: str) -> pmui.Checkbox:
    return pmui.Checkbox(label=label, size="small", margin=(0, 10), sizing_mode="stretch_width")


class ModelSettings:
    def __init__(self, page: Page, state: ProductionState) -> None:
        self._state, self._edits = state, UserEdits(page)
        on = self._edits.on
        self.boxes = {
            kind: on(_checkbox(label), partial(self._toggle, kind)) for kind, label in _OPTIONAL.items()
        }
        self._match = on(_checkbox("Match ecostate, slips included"), self._set_match)
        self._integrate = on(_checkbox("Integrate over fishing: truer intervals"), self._set_integration)
        self._follow = page.link(_checkbox("Refit at every change"), state, "follow")
        self._timing = on(pmui.Select(label="Timing", options=_TIMINGS, **COMPACT), self._set_timing)
        self._options = pn.Column(sizing_mode="stretch_width", margin=0)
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
        page.watch(state, ["configs", "model"], self._show)
        page.watch(state, ["fits", "model"], self._show_downloads)
        self._show()
        self._show_downloads()

    @property
    def _config(self) -> Any:
        return self._state.configs[self._state.model]

    def _show(self) -> None:
        config = self._config
        with self._edits.showing():
            if isinstance(config, ClassicConfig):
                self._timing.value = min(
                    _TIMINGS.values(), key=lambda timing: abs(timing - config.index_timing)
                )
                options = [self._timing]
            else:
                optional = _optional_parameters(config)
                for kind, (name, _) in optional.items():
                    self.boxes[kind].value = name in config.estimate
                self._match.value, self._integrate.value = config.match_ecostate, config.integrates_fishing
                options = [
                    *(self.boxes[kind] for kind in optional),
                    self._integrate,
                    self._match,
                    self._follow,
                ]
        if options != self._options.objects:
            self._options.objects = options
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

    def _set_match(self) -> None:
        self._change(replace(self._config, match_ecostate=self._match.value))

    def _set_integration(self) -> None:
        self._change(replace(self._config, integrate_fishing=self._integrate.value))

    def _set_timing(self) -> None:
        self._change(replace(self._config, index_timing=self._timing.value))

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
