"""Our own models as simulators of the ensemble: where they come from, and the fit under their scenarios."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import param
import xarray as xr

from ecocore import InputError, linking
from ecocore.ensemble import EnsembleData
from ecocore.linking import Link, is_in, objection_to, scenario_names, without_links

from ..framework.inputs import digest, remembering
from ..framework.state import Record, State, Workspace
from .destinations import DESTINATIONS
from .priors import PriorState

_MOST_LINKS = 24


@dataclass(frozen=True)
class Offer:
    """A page's present result. `draws` may be called in a thread, and the rest fill in the form."""

    draws: Callable[[], xr.DataArray]
    stamp: dict[str, str]
    scenario: str = ""
    time: float | None = None
    year: int | None = None
    factors: dict[str, float] = field(default_factory=dict)
    changes_only: bool = False
    hint: str = ""


class Origin(ABC):
    """A page whose result can become a simulator. `key` is its kind of data."""

    key: ClassVar[str]
    simulator: ClassVar[str]

    def __init__(self, workspace: Workspace) -> None:
        self.state: Any = DESTINATIONS[self.key].state(workspace)

    @abstractmethod
    def stamp(self) -> dict[str, str]:
        """A digest of each thing that a link may rest on. A link is out of date if one differs."""

    @abstractmethod
    def offer(self) -> Offer:
        """Raises `InputError` if the page has no result that is up to date."""


class FoodWebOrigin(Origin):
    key, simulator = "foodweb", "ecosense"

    def stamp(self) -> dict[str, str]:
        record = self.state.to_record()
        webs = [record[key] for key in ("web", "match_rpath", "pedigree", "settings", "keep", "seed")]
        return {"webs": digest(webs)} | {f"scenario {name}": digest(plan) for name, plan in record["saved"]}

    def offer(self) -> Offer:
        state = self.state
        if (shown := state.simulator_draws()) is None:
            raise InputError("The webs are not drawn yet, or their inputs have changed since.")
        name = shown.attrs["scenario"]
        # Trying another scenario leaves this link current. Saving another under its name does not.
        stamp = {"webs": self.stamp()["webs"], f"scenario {name}": digest(state.plan.to_record())}
        return Offer(
            partial(linking.from_ecosense, state.webs, replace(state.scenario, name=name)),
            stamp,
            scenario=name,
            time=1,
            year=shown.attrs.get("first_year"),
            factors={"tonnes": shown.attrs["area_km2"]} if "area_km2" in shown.attrs else {},
            changes_only=True,
            hint="The scenario starts at simulated time 1, after ten years with no change.",
        )


class ProductionOrigin(Origin):
    key = simulator = "production"

    def stamp(self) -> dict[str, str]:
        state = self.state
        models = {f"model {name}": digest(state.config_of(name).to_record()) for name in state.configs}
        return {"data": digest(state.data.to_record())} | models

    def offer(self) -> Offer:
        state = self.state
        if (shown := state.simulator_draws()) is None:
            raise InputError("There is no up-to-date fit with standard errors to project.")
        stamp, first = self.stamp(), int(shown["year"][0])
        return Offer(
            partial(linking.from_production, state.fit, state.projection()),
            {part: stamp[part] for part in ("data", f"model {state.model}")},
            scenario=shown.attrs["scenario"],
            time=first,
            year=first,
        )


class CalibrationOrigin(Origin):
    key = simulator = "calibration"

    def stamp(self) -> dict[str, str]:
        return {"fit": self.state.inputs}

    def offer(self) -> Offer:
        state = self.state
        if (calibration := state.calibration) is None or state.is_out_of_date:
            raise InputError("There is no fit of the present series and web yet.")
        series = state.series_shown(calibration)
        first = float(series.times[0])
        in_years = first.is_integer() and 1800 < first < 2200
        return Offer(
            partial(linking.from_calibration, calibration, state.forecast_end(series), series=series.name),
            self.stamp(),
            time=first,
            year=int(first) if in_years else None,
            hint=f"The fit and its forecast run from time {first:g} to {state.forecast_end(series):g}.",
        )


ORIGINS: dict[str, type[Origin]] = {
    origin.key: origin for origin in (FoodWebOrigin, ProductionOrigin, CalibrationOrigin)
}


@dataclass(frozen=True, eq=False)
class Entry:
    """A link, the page that it came from, that page's `Origin.stamp` at the time, and the form's values."""

    link: Link
    origin: str
    stamp: dict[str, str]
    form: dict[str, Any]

    @cached_property
    def record(self) -> dict[str, Any]:
        return {"link": self.link.to_record(), "origin": self.origin, "stamp": self.stamp, "form": self.form}

    @cached_property
    def digest(self) -> str:
        return digest(self.record["link"])


class SimulatorState(State):
    key, noun = "links", "list of links"
    plain = ("compared", "other_forecasts")

    entries = param.List(item_type=Entry)
    compared = param.List(item_type=str, doc="The one or two scenarios that are shown side by side.")
    other_forecasts = param.Boolean(label="Keep the other simulators' forecasts")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.priors = workspace.get(PriorState)
        self.fitting = self.new_task()
        self._data_digest = remembering(lambda data, entries: digest(self.own_data.to_record()))

    @property
    def links(self) -> list[Link]:
        return [entry.link for entry in self.entries]

    @property
    def scenarios(self) -> list[str]:
        return scenario_names(self.links)

    @property
    def own_data(self) -> EnsembleData:
        """The ensemble without any link."""
        return without_links(self.priors.data, self.links)

    @property
    def compared_entries(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.link.scenario in ("", *self.compared)]

    @property
    def inputs(self) -> str:
        """A digest of all that the fit of the compared scenarios depends on."""
        data = self._data_digest(self.priors.data, self.entries)
        links = sorted(entry.digest for entry in self.compared_entries)
        return digest([data, self.priors.prior.to_record(), links, self.other_forecasts])

    def out_of_date(self) -> list[Entry]:
        """The links whose source has changed since they were made."""
        origins = {entry.origin for entry in self.entries}
        stamps = {key: ORIGINS[key](self.workspace).stamp() for key in origins}
        return [
            entry
            for entry in self.entries
            if any(stamps[entry.origin].get(part, then) != then for part, then in entry.stamp.items())
        ]

    def in_main_forecast(self, entry: Entry) -> bool:
        return is_in(entry.link, self.priors.data)

    def namesake(self, link: Link) -> Entry | None:
        """The entry that accepting this link would replace."""
        return next((entry for entry in self.entries if entry.link.label == link.label), None)

    def check(self, link: Link) -> None:
        if objection := objection_to(link, self.own_data):
            raise InputError(objection)
        for other in self.links:
            if other.source.label == link.source.label and bool(other.scenario) != bool(link.scenario):
                raise InputError(
                    f"A link with no scenario joins them all, so it cannot share the name '{link.name}' "
                    "with one that has. Change the name or the scenario."
                )
        if len(self.entries) >= _MOST_LINKS and not self.namesake(link):
            raise InputError(f"A workshop holds up to {_MOST_LINKS} links. Remove one on the Forecast page.")

    def accept(self, entry: Entry, *, in_main_forecast: bool) -> None:
        """Keep a link, in the place of any with the same name and scenario."""
        self.check(entry.link)
        old = self.namesake(entry.link)
        data = without_links(self.priors.data, [old.link] if old else [])
        self._set_data(self._joined(data, entry.link) if in_main_forecast else data)
        entries = [entry if other is old else other for other in self.entries]
        if old is None:
            entries.append(entry)
        compared = dict.fromkeys([*self.compared, *filter(None, [entry.link.scenario])])
        self.param.update(entries=entries, compared=list(compared)[-2:])

    def set_in_main_forecast(self, entry: Entry, wanted: bool) -> None:
        data = self.priors.data
        self._set_data(self._joined(data, entry.link) if wanted else without_links(data, [entry.link]))

    def remove(self, entry: Entry) -> None:
        self.set_in_main_forecast(entry, False)
        entries = [other for other in self.entries if other is not entry]
        left = scenario_names([other.link for other in entries])
        compared = dict.fromkeys([*(name for name in self.compared if name in left), *left])
        self.param.update(entries=entries, compared=list(compared)[:2])

    def fit(self, seed: int = 0) -> None:
        if not self.compared:
            raise InputError("No link names a scenario yet.")
        data, links = self.own_data, [entry.link for entry in self.compared_entries]
        options = {"scenarios": self.compared, "other_forecasts": self.other_forecasts, "seed": seed}
        prior = self.priors.prior
        self.fitting.start(linking.fit_scenarios, data, links, prior, inputs=self.inputs, **options)

    def write(self) -> Record:
        fit = {} if self.fitting.result is None else self.fitting.to_record("scenarios")
        return {"links": [entry.record for entry in self.entries], **fit}

    def read(self, record: Record, **plain: Any) -> None:
        entries = [
            Entry(Link.from_record(each["link"]), ORIGINS[each["origin"]].key, each["stamp"], each["form"])
            for each in record["links"]
        ]
        self.param.update(entries=entries, **plain)
        self.fitting.restore(record, "scenarios")

    def _joined(self, data: EnsembleData, link: Link) -> EnsembleData:
        """The main forecast has a simulator under one scenario at a time."""
        namesakes = [other for other in self.links if other.source.label == link.source.label]
        return linking.with_links(without_links(data, namesakes), [link])

    def _set_data(self, data: EnsembleData) -> None:
        if data is not self.priors.data:
            self.priors.set_data(data)
