"""The web, how its ensemble is drawn, the retained webs, and the scenarios."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import pandas as pd
import param
import xarray as xr

from ecocore import InputError
from ecocore.files import read_foodweb
from ecocore.foodweb import (
    Balance,
    EcosenseSettings,
    FoodWeb,
    Scenario,
    WebEnsemble,
    balance,
    draw_webs,
    run_scenario,
)
from ecocore.foodweb.responses import RESPONSES
from ecocore.foodweb.sampling import starting_pedigree
from ecocore.frames import frame_from_record, frame_to_record, reading_record

from ..state import Record, State, Workspace
from .plan import Plan, example_plan

FORMAT = 1
MOST_KEPT = 2000
MOST_COMPARED = 3
_EXAMPLE = "marrow-web"
_EXAMPLE_FACTS = {"first_year": 2026, "area_km2": 100_000}
_RESULTS_REMEMBERED = 8
_RECIPE = ("balanced", "pedigree", "settings", "keep", "seed")


class FoodWebState(State):
    """A workshop file holds the recipe of the retained webs, which draws them again in about a second."""

    key = "foodweb"

    balanced = param.ClassSelector(class_=Balance)
    source = param.String(doc="The web's name in the registry, if it came from there.")
    pedigree = param.DataFrame()
    settings = param.ClassSelector(class_=EcosenseSettings, default=EcosenseSettings(), instantiate=False)
    keep = param.Integer(200, bounds=(1, MOST_KEPT))
    seed = param.Integer(0, bounds=(0, None))
    plan = param.ClassSelector(class_=Plan)
    saved = param.Dict({}, doc="Plans by name.")
    compared = param.List(item_type=str, doc="The saved plans that are shown beside the current one.")
    reported = param.Dict({}, doc="The responses last shown, by scenario, for the workshop's report.")
    revision = param.Integer(doc="Rises whenever the current scenario's result, or its standing, changes.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.drawing = self.new_task()
        self.result_of: Callable[[Scenario], xr.Dataset] = _no_webs
        self.drawing.param.watch(self._take_webs, "result")
        self.param.watch(self._revise, [*_RECIPE, "plan"])
        self.set_web(read_foodweb(_EXAMPLE), source=_EXAMPLE)

    @property
    def web(self) -> FoodWeb:
        return self.balanced.web

    @property
    def webs(self) -> WebEnsemble | None:
        return self.drawing.result

    @property
    def stale(self) -> bool:
        """Whether the webs were drawn from other inputs than those now set."""
        return self.drawing.is_out_of_date(self._recipe())

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario(self.balanced)

    def set_web(self, web: FoodWeb, *, source: str = "") -> None:
        """A web that cannot be balanced raises `InputError`, and changes nothing.

        Scenarios are kept if the groups are the same.
        """
        balanced = balance(web, match_rpath=self.balanced is not None and self.balanced.match_rpath)
        changes: dict[str, Any] = {
            "balanced": balanced,
            "source": source,
            "reported": {},
            "pedigree": starting_pedigree(balanced),
        }
        if self.balanced is None or not balanced.table["Type"].equals(self.balanced.table["Type"]):
            changes |= {"plan": example_plan(balanced), "saved": {}, "compared": []}
        self._replace(changes)

    def set_scenario(self, scenario: Scenario) -> None:
        """Make a scenario from a file the current one, or raise `InputError` and change nothing."""
        self.plan = Plan.from_scenario(scenario, self.balanced, self.settings.burn_years)

    def set_match_rpath(self, match_rpath: bool) -> None:
        if match_rpath != self.balanced.match_rpath:
            self.balanced = balance(self.web, match_rpath=match_rpath)

    def set_pedigree(self, groups: list[str], column: str, value: float) -> None:
        pedigree = self.pedigree.copy()
        pedigree.loc[groups, column] = value
        self.pedigree = pedigree

    def draw(self) -> None:
        is_default = self.pedigree.equals(starting_pedigree(self.balanced))
        options = {"keep": self.keep, "seed": self.seed, "pedigree": None if is_default else self.pedigree}
        self.drawing.start(draw_webs, self.balanced, self.settings, inputs=self._recipe(), **options)

    def save(self, name: str) -> None:
        name = name.strip() or self.plan.words
        self.saved = self.saved | {name: self.plan}
        self.compare(name, True)

    def forget(self, name: str) -> None:
        self.compare(name, False)
        self.saved = {other: plan for other, plan in self.saved.items() if other != name}

    def compare(self, name: str, wanted: bool) -> None:
        """The oldest comparison gives way when there are too many to read."""
        others = [other for other in self.compared if other != name]
        self.compared = [*others, name][-MOST_COMPARED:] if wanted else others

    def report(self, results: dict[str, xr.Dataset]) -> None:
        self.reported = {label: result[list(RESPONSES.values())] for label, result in results.items()}

    def simulator_draws(self) -> xr.DataArray | None:
        """Biomass by draw, year and group under the current scenario. None without up-to-date webs."""
        if self.webs is None or self.stale:
            return None
        name = next((name for name, plan in self.saved.items() if plan == self.plan), self.plan.words)
        facts = _EXAMPLE_FACTS if self.source == _EXAMPLE else {}
        return self.result_of(self.scenario).biomass.assign_attrs(unit="t/km²", scenario=name, **facts)

    def to_record(self) -> Record:
        return {
            "format": FORMAT,
            "web": _web_record(self.web),
            "source": self.source,
            "match_rpath": self.balanced.match_rpath,
            "pedigree": frame_to_record(self.pedigree),
            "settings": self.settings.to_record(),
            "keep": self.keep,
            "seed": self.seed,
            "plan": self.plan.to_record(),
            "saved": [[name, plan.to_record()] for name, plan in self.saved.items()],
            "compared": list(self.compared),
            "result": [{"label": label} for label in self.reported],
            **{f"result_{position}": result for position, result in enumerate(self.reported.values())},
        }

    def restore(self, record: Record) -> None:
        with reading_record(record, FORMAT, "food-web page"):
            changes = {name: record[name] for name in ("source", "keep", "seed", "compared")} | {
                "balanced": balance(FoodWeb.from_record(record["web"]), match_rpath=record["match_rpath"]),
                "pedigree": frame_from_record(record["pedigree"]),
                "settings": EcosenseSettings.from_record(record["settings"]),
                "plan": Plan.from_record(record["plan"]),
                "saved": {name: Plan.from_record(plan) for name, plan in record["saved"]},
                "reported": {
                    entry["label"]: record[f"result_{i}"] for i, entry in enumerate(record.get("result", []))
                },
            }
        self._replace(changes)

    def _replace(self, changes: dict[str, Any]) -> None:
        # Watchers must never see one web's groups with another's ensemble.
        with param.parameterized.batch_call_watchers(self.drawing):
            self.drawing.hold(None)
            self.param.update(**changes)

    def _recipe(self) -> tuple[Any, ...]:
        pedigree: pd.DataFrame = self.pedigree
        return (
            self.web,
            self.balanced.match_rpath,
            pedigree.to_numpy().tolist(),
            self.settings,
            self.keep,
            self.seed,
        )

    def _take_webs(self, event: Any) -> None:
        if self.webs is None:
            self.result_of = _no_webs
        else:
            run = partial(run_scenario, self.webs, after_burn_in=True)
            self.result_of = lru_cache(_RESULTS_REMEMBERED)(run)
        self._revise()

    def _revise(self, *events: Any) -> None:
        self.revision += 1


def _no_webs(scenario: Scenario) -> xr.Dataset:
    raise InputError("No webs have been drawn yet. Draw them on the Food web page.")


_web_record = lru_cache(maxsize=1)(FoodWeb.to_record)
