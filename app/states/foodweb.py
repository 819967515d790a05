"""The web, how its ensemble is drawn, the retained webs, and the scenarios."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import param
import xarray as xr

from ecocore import InputError
from ecocore.core import frame_from_record, frame_to_record
from ecocore.foodweb import (
    RESPONSES,
    Balance,
    EcosenseSettings,
    FoodWeb,
    Scenario,
    WebEnsemble,
    balance,
    draw_webs,
    example,
    response_gap,
    run_scenario,
    starting_pedigree,
)

from ..framework.state import Record, State, Workspace, numbered, with_results
from .plan import Plan, example_plan

MOST_KEPT = 2000
MOST_COMPARED = 3
_BASELINES = {"The same web left alone": "unperturbed", "The end of the burn-in": "burn-in"}
_EXAMPLE = "marrow-web"
_EXAMPLE_FACTS = {"first_year": 2026, "area_km2": 100_000}
_RESULTS_REMEMBERED = 8
# Computers round differently. No chart can show a difference as small as this.
_ROUNDING = 1e-4
_RECIPE = ("balanced", "pedigree", "settings", "keep", "seed")


class FoodWebState(State):
    """A workshop file holds the responses, and the recipe that draws the retained webs again in a second.

    Another release may compute other responses from that recipe. The stored ones are therefore shown until
    the user changes an input or asks to recompute, and are then kept as `superseded` unless they recur.
    """

    key, noun = "foodweb", "food-web page"
    plain = ("source", "keep", "seed", "compared")
    optional = ("relative_to",)
    derived = ("reported", "superseded", "departure", "revision")

    balanced = param.ClassSelector(class_=Balance)
    source = param.String(doc="The web's name in the registry, if it came from there.")
    pedigree = param.DataFrame()
    settings = param.ClassSelector(class_=EcosenseSettings, default=EcosenseSettings(), instantiate=False)
    keep = param.Integer(200, bounds=(1, MOST_KEPT))
    seed = param.Integer(0, bounds=(0, None))
    plan = param.ClassSelector(class_=Plan)
    saved = param.Dict({}, doc="Plans by name.")
    compared = param.List(item_type=str, doc="The saved plans that are shown beside the current one.")
    relative_to = param.Selector(default="unperturbed", objects=_BASELINES, label="Relative to")
    reported = param.Dict({}, doc="The responses last shown, by scenario, for the workshop's report.")
    superseded = param.List(doc="Pairs of a label and stored responses, which only the report now shows.")
    departure = param.Number(
        None, doc="The largest relative difference of recomputed responses from stored ones, once known."
    )
    revision = param.Integer(doc="Rises whenever the current scenario's result, or its standing, changes.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.drawing = self.new_task(derived=True)
        self._opened_with: tuple[Any, ...] | None = None
        self.result_of: Callable[[Scenario], xr.Dataset] = _no_webs
        self.drawing.param.watch(self._take_webs, "result")
        self.param.watch(self._revise, [*_RECIPE, "plan"])
        self.set_web(example(), source=_EXAMPLE)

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

    @property
    def shows_stored(self) -> bool:
        """Whether `reported` came from the workshop file, and no input has changed since."""
        return self._opened_with is not None and self._opened_with == self._question()

    @property
    def stored_differ(self) -> bool:
        return self.departure is not None and self.departure > _ROUNDING

    def set_web(self, web: FoodWeb, *, source: str = "") -> None:
        """A web that cannot be balanced raises `InputError`, and changes nothing.

        Scenarios are kept if the groups are the same.
        """
        balanced = balance(web, match_rpath=self.balanced is not None and self.balanced.match_rpath)
        changes = self._reporting({})
        if self.balanced is None or not balanced.table["Type"].equals(self.balanced.table["Type"]):
            changes |= {"plan": example_plan(balanced), "saved": {}, "compared": []}
        self._replace(balanced=balanced, source=source, pedigree=starting_pedigree(balanced), **changes)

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
        """Take the responses to the current scenario and to those that it is compared with."""
        responses = {label: result[list(RESPONSES.values())] for label, result in results.items()}
        if self.shows_stored:
            self.departure = _departure(list(self.reported.values()), list(responses.values()))
        elif _runs(responses) != _runs(self.reported):
            self.param.update(**self._reporting(responses))

    def recompute(self) -> None:
        self.param.update(**self._reporting({}))
        self.note_edit()
        self._revise()

    def simulator_draws(self) -> xr.DataArray | None:
        """Biomass by draw, year and group under the current scenario. None without up-to-date webs."""
        if self.webs is None or self.stale:
            return None
        name = next((name for name, plan in self.saved.items() if plan == self.plan), self.plan.words)
        facts = _EXAMPLE_FACTS if self.source == _EXAMPLE else {}
        return self.result_of(self.scenario).biomass.assign_attrs(unit="t/km²", scenario=name, **facts)

    def write(self) -> Record:
        return {
            "web": _web_record(self.web),
            "match_rpath": self.balanced.match_rpath,
            "pedigree": frame_to_record(self.pedigree),
            "settings": self.settings.to_record(),
            "plan": self.plan.to_record(),
            "saved": [[name, plan.to_record()] for name, plan in self.saved.items()],
            "result": [{"label": label} for label in self.reported],
            **numbered("result", self.reported.values()),
            "superseded": [{"label": label} for label, _ in self.superseded],
            **numbered("superseded", (result for _, result in self.superseded)),
        }

    def read(self, record: Record, **plain: Any) -> None:
        self._replace(
            balanced=balance(FoodWeb.from_record(record["web"]), match_rpath=record["match_rpath"]),
            pedigree=frame_from_record(record["pedigree"]),
            settings=EcosenseSettings.from_record(record["settings"]),
            plan=Plan.from_record(record["plan"]),
            saved={name: Plan.from_record(plan) for name, plan in record["saved"]},
            reported={entry["label"]: result for entry, result in with_results(record, "result")},
            superseded=[(entry["label"], result) for entry, result in with_results(record, "superseded")],
            departure=None,
            **plain,
        )
        self._opened_with = self._question() if self.reported else None

    def _reporting(self, responses: dict[str, xr.Dataset]) -> dict[str, Any]:
        """The changes that put these responses in the place of those reported so far."""
        may_differ = self._opened_with is not None and (self.departure is None or self.stored_differ)
        stored = [(f"{label}, as first computed", result) for label, result in self.reported.items()]
        self._opened_with = None
        return {"reported": responses, "superseded": self.superseded + stored * may_differ, "departure": None}

    def _question(self) -> tuple[Any, ...]:
        return self._recipe(), self.plan, [(name, self.saved.get(name)) for name in self.compared]

    def _replace(self, **changes: Any) -> None:
        # Watchers must never see one web's groups with another's ensemble.
        with param.parameterized.batch_call_watchers(self.drawing):
            self.drawing.hold(None)
            self.param.update(**changes)

    def _recipe(self) -> tuple[Any, ...]:
        pedigree = self.pedigree.to_numpy().tolist()
        return self.web, self.balanced.match_rpath, pedigree, self.settings, self.keep, self.seed

    def _take_webs(self, event: Any) -> None:
        if self.webs is None:
            self.result_of = _no_webs
        else:
            run = partial(run_scenario, self.webs, after_burn_in=True)
            self.result_of = lru_cache(_RESULTS_REMEMBERED)(run)
        self._revise()

    def _revise(self, *events: Any) -> None:
        self.revision += 1


def _runs(responses: dict[str, xr.Dataset]) -> list[tuple[str, str]]:
    return [(label, result.attrs["run"]) for label, result in responses.items()]


def _departure(stored: list[xr.Dataset], recomputed: list[xr.Dataset]) -> float:
    return max(map(response_gap, stored, recomputed)) if len(stored) == len(recomputed) else math.inf


def _no_webs(scenario: Scenario) -> xr.Dataset:
    raise InputError("No webs have been drawn yet. Draw them on the Food web page.")


_web_record = lru_cache(maxsize=1)(FoodWeb.to_record)
