"""Our own models as simulators of the ensemble, and the ensemble fitted under each of their scenarios."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import param

from ecocore import InputError, linking
from ecocore.ensemble import EnsembleData
from ecocore.linking import Link, is_in, objection_to, scenario_names, without_links

from ..framework.inputs import digest, remembering
from ..framework.state import Record, State, Workspace
from .priors import PriorState
from .simulator_origins import ORIGINS

_MOST_LINKS = 24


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
        stamps = {
            key: ORIGINS[key](self.workspace).stamp() for key in {entry.origin for entry in self.entries}
        }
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
        entries = (
            [entry if other is old else other for other in self.entries] if old else [*self.entries, entry]
        )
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
        self.fitting.start(
            linking.fit_scenarios, data, links, self.priors.prior, inputs=self.inputs, **options
        )

    def write(self) -> Record:
        fit = {} if self.fitting.result is None else self.fitting.to_record("scenarios")
        return {"links": [entry.record for entry in self.entries], **fit}

    def read(self, record: Record, **plain: Any) -> None:
        entries = [
            Entry(
                Link.from_record(entry["link"]), ORIGINS[entry["origin"]].key, entry["stamp"], entry["form"]
            )
            for entry in record["links"]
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
