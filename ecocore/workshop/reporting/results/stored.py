"""The results in a workshop's pages, each with what its page knows about it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import xarray as xr

from ecocore import files, piecewise
from ecocore.core.records import checksum
from ecocore.results import Result, run_record

Record = Mapping[str, Any]
Pages = Mapping[str, Record]
_MADE_UP_TITLE = re.compile("fictional|simulated|teaching", re.IGNORECASE)
_MADE_UP_NAME = re.compile(r"\(fictional\)|^Simulated (.* )?stock")


@dataclass(frozen=True, eq=False)
class Stored:
    """`key` is its place in the `state` of its `page`. `inputs` are what the page says it was made from."""

    result: Result
    page: str
    key: str
    state: Record
    label: str
    inputs: Any

    @cached_property
    def run(self) -> dict[str, Any]:
        return run_record(self.result)

    @property
    def command(self) -> str:
        return self.run["command"]

    @property
    def is_estimate(self) -> bool:
        return self.result.attrs.get("kind") == "point_estimate"

    @cached_property
    def data_name(self) -> str:
        """A page's data may have changed since, so they count only if they have the run's checksums."""
        if name := self.result.attrs.get("data") or _example_with(self.run["inputs"]):
            return str(name)
        held = self.state.get("web") or self.state.get("data")
        beside = (self.state.get("history") or {}).get("checksums", {}) if self.key == "past" else {}
        if isinstance(held, dict) and held.get("checksums", {}) | beside == self.run["inputs"]:
            return self.state.get("source") or held["name"]
        series = self.state.get("fitted", {}).get("series", [])
        return ", ".join(dict.fromkeys(one["file"] or one["name"] for one in series))

    @property
    def is_fictional(self) -> bool:
        is_simulated = is_fictional(self.data_name) or is_fictional(str(self.result.attrs.get("stock", "")))
        return is_simulated or bool(_example_with(self.run["inputs"]))


def is_fictional(name: str) -> bool:
    if (dataset := files.lookup(name)) is not None:
        return dataset.bundled or bool(_MADE_UP_TITLE.search(dataset.title))
    return name == piecewise.EXAMPLE_NAME or bool(_MADE_UP_NAME.search(name))


def stored_results(pages: Pages) -> list[Stored]:
    """Every run once, in the first place that holds it, under the first label that it was given."""
    runs: dict[str, Stored] = {}
    for page, state in pages.items():
        for found in _results_of(page, state):
            first = runs.setdefault(found.result.attrs["run"], found)
            runs[found.result.attrs["run"]] = replace(first, label=first.label or found.label)
    return list(runs.values())


def _results_of(page: str, state: Record) -> Iterator[Stored]:
    """A page that keeps results as `kept_0`, `kept_1` and so on may describe them in a list `kept`."""
    for key, value in state.items():
        if isinstance(value, xr.Dataset | xr.DataTree) and "run" in value.attrs:
            stem, _, position = key.rpartition("_")
            entries: Any = state.get(stem) if position.isdecimal() else None
            is_listed = isinstance(entries, list) and int(position) < len(entries)
            entry = entries[int(position)] if is_listed and isinstance(entries[int(position)], dict) else {}
            own = {name: entry[name] for name in ("data", "prior") if name in entry}
            inputs = state.get(f"{key}_inputs") or entry.get("inputs") or own or None
            yield Stored(value, page, key, state, str(entry.get("label") or entry.get("name") or ""), inputs)


def _example_with(checksums: Mapping[str, str]) -> str:
    """The bundled example that has one of these files, whatever a user's copy of it is called."""
    return next(filter(None, map(_examples_by_checksum().get, checksums.values())), "")


@cache
def _examples_by_checksum() -> dict[str, str]:
    places = {dataset.name: dataset.fetch() for dataset in files.list_datasets() if dataset.bundled}
    return {
        checksum(file.read_bytes()): name
        for name, place in places.items()
        for file in (place.glob("*.csv") if place.is_dir() else [place])
    }
