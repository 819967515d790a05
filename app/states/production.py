"""What the Production page knows: the series, each model's settings, and the fits made so far."""

import json
from dataclasses import dataclass, replace
from typing import Any

import param
import xarray as xr

from ecocore import InputError, elicitation, files, production
from ecocore.elicitation import Answer
from ecocore.production import Config, MassBalanceConfig, ProductionData, configuration, label_of, name_of
from ecocore.results import verdict

from ..framework.inputs import remembering
from ..framework.state import Record, State, Workspace, numbered, with_results
from ..framework.task import Task

# The example, as the registry names it and as it names itself.
_EXAMPLE, _EXAMPLE_TITLE = "marrow-cod", production.example().name
OPTIONS = ("catches", "assumed_catch", "advice_year", "limit", "option_years")
_RULES = {"Fixed catch": "catch", "Fixed fishing rate": "fishing"}


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fit, and the settings that it was made from."""

    result: xr.Dataset
    inputs: str


def _built_in(model: str, data: ProductionData) -> Config:
    return (production.opening_config if data.name in (_EXAMPLE, _EXAMPLE_TITLE) else configuration)(model)


class ProductionState(State):
    key, noun = "production", "production page"
    plain = ("model", "taxon", "follow", "rule", "level", "horizon", "peels")
    optional = OPTIONS
    derived = ("fits", "failures", "queue")

    data = param.Parameter()
    configs = param.Dict(doc="Each model's settings, by its name.")
    originals = param.Dict(doc="The user's own models as they were loaded, to go back to.")
    model = param.String(default=production.DEFAULT_MODEL)
    taxon = param.String(None, doc="The stock for one-stock models, if there are several.")
    fits = param.Dict(doc="A `Fitted` for each model fitted to these data.")
    failures = param.Dict(doc="For a model whose last fit could not be made: its settings, and why.")
    queue = param.List(doc="The model being fitted, and those that wait their turn.")
    follow = param.Boolean(True, label="Refit at every change", doc="A classic model is too slow for that.")
    rule = param.Selector(default="catch", objects=_RULES, label="")
    level = param.Number(
        1.0, bounds=(0, None), softbounds=(0, 3), step=0.01, doc="The rule, as a multiple of its last value."
    )
    horizon = param.Integer(15, bounds=(1, 60), label="Years ahead")
    peels = param.Integer(5, bounds=(1, 10), label="Years to go back")
    catches = param.List(doc="The user's own catch options.")
    assumed_catch = param.Number(None, doc="Until the advice year. None is the last catch on record.")
    advice_year = param.Integer(None, doc="None is the usual year.")
    limit = param.Number(production.LIMIT, bounds=(0.05, 1), step=0.05, doc="As a share of B_MSY.")
    option_years = param.Integer(production.OPTION_YEARS, bounds=(1, 50), label="Years ahead")

    def __init__(self, workspace: Workspace) -> None:
        data = production.example()
        configs = {name: _built_in(name, data) for name in production.NAMES}
        super().__init__(workspace, data=data, configs=configs, originals={}, fits={}, failures={})
        self.fitting = self.new_task(derived=True)
        self.peeling, self.hindcasting, self.checking = (self.new_task() for _ in range(3))
        # Each stored fit, with its model's settings as they read when the workshop was opened.
        self._restored: dict[Fitted, str] = {}
        self._project = remembering(production.project)
        self._running: tuple[str, str] | None = None
        self.fitting.param.watch(self._after_fit, "status")

    @property
    def source(self) -> str:
        return _EXAMPLE if self.data.name == _EXAMPLE_TITLE else self.data.name

    @property
    def models(self) -> list[str]:
        """The models on offer. One that takes its rates from the data needs data that have them."""
        listed = set() if self.data.rates is None else set(self.data.rates.index)
        return [name for name in self.configs if name != "ebs" or set(self.configs[name].groups) <= listed]

    @property
    def config(self) -> Config:
        return self.config_of(self.model)

    def config_of(self, model: str) -> Config:
        return self._for_data(self.configs[model])

    def is_about_one_stock(self, config: Config) -> bool:
        """Whether the choice of stock applies: the model names neither a stock nor the data's taxa."""
        groups = config.groups if isinstance(config, MassBalanceConfig) else {}
        return config.taxon is None and not any(taxon in groups for taxon in self.data.taxa)

    @property
    def fit(self) -> xr.Dataset | None:
        return self.fits[self.model].result if self.model in self.fits else None

    @property
    def failure(self) -> str:
        """Why the chosen model could not be fitted as it now stands, if that was tried."""
        inputs, message = self.failures.get(self.model, ("", ""))
        return message if inputs == self._inputs(self.model) else ""

    @property
    def stocks_by_name(self) -> dict[str, str]:
        """Each stock's taxon, by what a room would call it. A lone series has the name of its data."""
        own = files.title_of(self.source)
        return {own if taxon == production.TARGET else taxon: taxon for taxon in self.data.stocks}

    def configs_with(self, answer: Answer) -> dict[str, Config]:
        """Each model that has an answer's stock and parameter, with the prior that the answer sets."""
        (name,), changed = answer.about, {}
        if (taxon := self.stocks_by_name.get(name)) is None:
            raise InputError(f"The Production page no longer has the data of '{name}'. Load them again.")
        for model in self.models:
            config = self.configs[model]
            has_stock = taxon in getattr(config, "groups", ()) or self._for_data(config).taxon == taxon
            if (has_stock or len(self.data.stocks) == 1) and (own := elicitation.config_with(answer, config)):
                changed[model] = own
        if not changed:
            raise InputError(f"No model is now of '{name}'. Choose that stock on the Production page.")
        return changed

    def is_out_of_date(self, model: str) -> bool:
        return model in self.fits and self.fits[model].inputs != self._inputs(model)

    def set_data(self, data: ProductionData) -> None:
        """Start afresh on other series. Priors belong to a stock, so they go back to their defaults."""
        for task in (self.fitting, self.peeling, self.hindcasting, self.checking):
            task.hold(None)
        configs = {name: self._original(name, data) for name in self.configs}
        taxon = max(data.stocks, key=lambda stock: data.catch[stock].sum()) if len(data.stocks) > 1 else None
        with param.parameterized.batch_call_watchers(self):
            self.param.update(data=data, configs=configs, taxon=taxon, fits={}, failures={}, level=1.0)
            self.param.update(catches=[], assumed_catch=None, advice_year=None)
            if "ebs" in self.models:
                self.model = "ebs"
            elif not self._suits(self.model):
                self.model = production.DEFAULT_MODEL

    def set_config(self, config: Config) -> None:
        """Add a model, or replace the one of the same name, and choose it. It must suit the data."""
        name = name_of(config)
        self.check(config)
        originals = self.originals if name in production.NAMES else self.originals | {name: config}
        self.param.update(configs=self.configs | {name: config}, originals=originals, model=name)

    def check(self, config: Config) -> None:
        """Raise InputError if a model does not suit the data."""
        production.beliefs(self.data, self._for_data(config))
        production.flat_parameters(self.data, self._for_data(config))

    def edit(self, config: Config) -> None:
        """Change the chosen model's settings."""
        self.configs = self.configs | {self.model: config}

    def reset(self) -> None:
        self.edit(self._original(self.model, self.data))

    def start_fit(self) -> None:
        self.note_edit()
        self._start([self.model])

    def start_all_fits(self) -> None:
        self.note_edit()
        self._start([name for name in self.models if self._needs_fit(name)] or [self.model])

    def start_retrospective(self) -> None:
        self._start_refits(self.peeling, production.retrospective, peels=self.peels)

    def start_hindcast(self) -> None:
        self._start_refits(self.hindcasting, production.track_record)

    def start_checks(self) -> None:
        self._start_refits(self.checking, production.acceptance_checks)

    def set_options(self, **changes: Any) -> None:
        """Change the `catches` or the `assumed_catch`, if they are sound."""
        own = {"catches": self.catches, "assumed_catch": self.assumed_catch} | changes
        own["catches"] = production.check_options(**own, years=self.option_years, limit=self.limit)
        self.param.update(**own)

    def usable_fits_of(self, result: xr.Dataset) -> dict[str, xr.Dataset]:
        """By model, the fits that can give advice for the same stock and years."""

        def subject(fit: xr.Dataset) -> tuple[str, int]:
            return production.stock_name(fit), int(fit["year"][-1])

        fits = {name: self.fits[name].result for name in self.models if name in self.fits}
        return {
            name: fit
            for name, fit in fits.items()
            if verdict(fit).converged and subject(fit) == subject(result)
        }

    def are_refits_out_of_date(self, task: Task) -> bool:
        return task.is_out_of_date(self._inputs(self.model))

    def give_broad_priors(self) -> None:
        config = self.configs[self.model]
        if isinstance(config, production.ContinuousConfig):
            config = replace(config, broad_priors=True)
        else:
            for flat in production.flat_parameters(self.data, self.config):
                config = production.with_belief(config, flat.name, flat.low, flat.high)
        self.edit(config)

    def amount(self, result: xr.Dataset) -> float:
        """The projected catch or fishing rate: `level` times that of the last year in which there was any."""
        stock = result.sel(taxon=result.attrs["target"])
        values = stock["catch_observed" if self.rule == "catch" else "fishing"].to_numpy()
        fished = values[values > 0]
        amount = self.level * float(fished[-1]) if len(fished) else 0.0
        return amount if self.rule == "catch" else min(amount, production.HIGHEST_FISHING)

    def projection(self) -> xr.Dataset | None:
        """The chosen fit carried on under the chosen rule, if it has draws."""
        if (fit := self.fit) is None or production.is_unusable(fit) or not production.has_uncertainty(fit):
            return None
        return self._project(fit, years=self.horizon, **{self.rule: self.amount(fit)})

    def simulator_draws(self) -> xr.DataArray | None:
        """Biomass (draw, year, group) of the fit and projection now shown, if they are current."""
        if self.fit is None or self.is_out_of_date(self.model):
            return None
        projection = self.projection()
        return None if projection is None else production.biomass_draws(self.fit, projection)

    def keep_up(self) -> None:
        """Fit the chosen model if it is quick and has no current fit. A stored fit waits for an edit."""
        if self._restored.get(self.fits.get(self.model)) == self._inputs(self.model):
            return
        is_quick = not isinstance(self.configs[self.model], production.ClassicConfig)
        is_free = not self.fitting.is_running
        if self.follow and is_quick and is_free and not self.failure and self._needs_fit(self.model):
            self._start([self.model])

    def write(self) -> Record:
        return {
            "data": self.data.to_record(),
            "configs": [config.to_record() for config in self.configs.values()],
            "originals": [config.to_record() for config in self.originals.values()],
            "fit": [
                {"model": name, "label": label_of(name), "inputs": each.inputs}
                for name, each in self.fits.items()
            ],
            **numbered("fit", (fitted.result for fitted in self.fits.values())),
            **self.peeling.to_record("retrospective"),
            **self.hindcasting.to_record("hindcast"),
            **self.checking.to_record("checks"),
        }

    def read(self, record: Record, **plain: Any) -> None:
        configs, originals = (
            {name_of(config): config for config in map(production.parse_config, record[key])}
            for key in ("configs", "originals")
        )
        fits = {each["model"]: Fitted(result, each["inputs"]) for each, result in with_results(record, "fit")}
        data = ProductionData.from_record(record["data"])
        self.fitting.hold(None)
        self.peeling.restore(record, "retrospective")
        self.hindcasting.restore(record, "hindcast")
        self.checking.restore(record, "checks")
        # An older workshop lacks the newer models.
        configs |= {name: _built_in(name, data) for name in production.NAMES if name not in configs}
        self.param.update(data=data, configs=configs, originals=originals, fits=fits, failures={}, **plain)
        self._restored = {fitted: self._inputs(model) for model, fitted in fits.items()}

    def _for_data(self, config: Config) -> Config:
        applies = self.is_about_one_stock(config)
        return production.with_options(config, taxon=self.taxon) if applies else config

    def _original(self, model: str, data: ProductionData) -> Config:
        return self.originals.get(model) or _built_in(model, data)

    def _suits(self, model: str) -> bool:
        try:
            self.check(self.configs[model])
        except InputError:
            return False
        return True

    def _inputs(self, model: str) -> str:
        return json.dumps(self.config_of(model).to_record())

    def _needs_fit(self, model: str) -> bool:
        return model not in self.fits or self.is_out_of_date(model)

    def _start(self, models: list[str]) -> None:
        self.fitting.cancel()
        self.queue = models
        self._start_next()

    def _start_refits(self, task: Task, function: Any, **options: Any) -> None:
        if self.fit is None or self.is_out_of_date(self.model):
            raise InputError("Fit the model first.")
        task.start(function, self.data, self.fit, inputs=self._inputs(self.model), **options)

    def _start_next(self) -> None:
        name = self.queue[0]
        self._running = name, self._inputs(name)
        self.fitting.start(production.fit, self.data, self.config_of(name))

    def _after_fit(self, event: Any) -> None:
        if self.fitting.is_running or self._running is None:
            return
        (name, inputs), self._running = self._running, None
        failures = {other: failure for other, failure in self.failures.items() if other != name}
        if self.fitting.status == "done":
            self.param.update(fits=self.fits | {name: Fitted(self.fitting.result, inputs)}, failures=failures)
        elif self.fitting.status == "failed":
            self.failures = failures | {name: (inputs, self.fitting.error)}
        else:
            self.queue = []
            return
        self.queue = self.queue[1:]
        if self.queue:
            self._start_next()
        else:
            # Changes made meanwhile waited for this fit, since cancelling it would have cost its warm worker.
            self.keep_up()
