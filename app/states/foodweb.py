"""The web, how its ensemble is drawn, the retained webs, and the scenarios."""

import itertools
import math
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import param
import xarray as xr

from ecocore import InputError
from ecocore.core import frame_from_record, frame_to_record
from ecocore.files import EXAMPLE_HISTORY, read_history
from ecocore.foodweb import (
    NO_CHANGE,
    RESPONSES,
    USUAL_FALL,
    USUAL_LEVEL,
    Balance,
    EcosenseSettings,
    FoodWeb,
    History,
    Outcome,
    Scenario,
    WebEnsemble,
    balance,
    draw_webs,
    example,
    is_unforced,
    response_gap,
    run_scenario,
    starting_pedigree,
)
from ecocore.results import run_record

from ..framework.inputs import digest
from ..framework.state import Record, State, Workspace, numbered, with_results
from .plan import Plan, example_plan

MOST_KEPT = 2000
MOST_COMPARED = 3
MOST_SAVED = 15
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
    optional = ("relative_to", "measures", "level", "fall", "plotted", "chosen", "first_year")
    derived = ("reported", "superseded", "departure", "revision", "comparison", "past")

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
    measures = param.List(
        item_type=str, doc="What options are judged by, without levels. None are the usual."
    )
    level = param.Number(USUAL_LEVEL, doc="The share of unfished biomass that a group should stay above.")
    fall = param.Number(USUAL_FALL, doc="The share by which a group must fall to be counted.")
    plotted = param.List(item_type=str, doc="The measures across and up the trade-off plot.")
    chosen = param.String(doc="The option that the meeting chose.")
    comparison = param.Parameter(doc="The saved options as they were last compared, for the report.")
    history = param.ClassSelector(class_=History, doc="The user's own surveys and catches.")
    first_year = param.Integer(None, doc="The year that the balance describes, if the user has said.")
    past = param.Parameter(doc="The web against the user's own history, for the report.")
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
        self.outcome_of: Callable[[Scenario], Outcome] = _no_webs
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
    def options(self) -> dict[str, Plan]:
        """No change, the saved plans and the current one, each once. All last as long as the current one."""
        years = self.plan.years
        options, scenarios = {NO_CHANGE: Plan.unchanged(years)}, set()
        for name, plan in (*list(self.saved.items())[-MOST_SAVED:], (self.plan.words, self.plan)):
            plan = plan.lasting(years)
            if not is_unforced(scenario := plan.scenario(self.balanced)) and scenario not in scenarios:
                options[f"{name} (2)" if name in options else name] = plan
                scenarios.add(scenario)
        return options

    @property
    def shown_history(self) -> History | None:
        return self.history or (_example_history() if self.source == _EXAMPLE else None)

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
        changes = self._reporting({}) | {"comparison": None, "past": None}
        if self.balanced is None or not balanced.table["Type"].equals(self.balanced.table["Type"]):
            changes |= {"plan": example_plan(balanced), "saved": {}, "compared": [], "measures": []}
            changes |= {"history": None, "first_year": None}
        self._replace(balanced=balanced, source=source, pedigree=starting_pedigree(balanced), **changes)

    def set_scenario(self, scenario: Scenario) -> None:
        """Make a scenario from a file the current one, or raise `InputError` and change nothing."""
        self.plan = Plan.from_scenario(scenario, self.balanced, self.settings.burn_years)

    def set_plan(self, plan: Plan) -> None:
        """One that cannot be run raises `InputError`, and changes nothing."""
        plan.scenario(self.balanced).check(self.web)
        self.plan = plan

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
        if not (name := " ".join(name.split())):
            # Two tables of forcings can have the same words, and the second must not replace the first.
            names = (self.plan.words + f" ({n})" * (n > 1) for n in itertools.count(1))
            name = next(each for each in names if self.saved.get(each, self.plan) == self.plan)
        if name not in self.saved and len(self.saved) >= MOST_SAVED:
            raise InputError(f"There are {MOST_SAVED} saved options. Delete one first.")
        self.saved = self.saved | {name: self.plan}
        self.compare(name, True)

    def forget(self, name: str) -> None:
        self.compare(name, False)
        self.saved = {other: plan for other, plan in self.saved.items() if other != name}
        self.comparison = self.comparison if self.saved else None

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

    def keep_for_report(self, name: str, result: xr.Dataset | None) -> None:
        """As `comparison` or `past`. A stored answer to the same question stays as it was first computed."""
        held = getattr(self, name)
        if (held is None) != (result is None) or (result is not None and _asked(held) != _asked(result)):
            setattr(self, name, result)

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
        biomass = self.result_of(self.scenario).biomass
        if self.plan.forcing or self.plan.first_year is not None:
            facts = facts | {"first_year": int(biomass["year"][0])}
            biomass = biomass.assign_coords(year=range(1, self.plan.years + 1))
        return biomass.assign_attrs(unit="t/km²", scenario=name, **facts)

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
            "history": self.history and self.history.to_record(),
            "comparison": self.comparison,
            "past": self.past,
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
            history=record.get("history") and History.from_record(record["history"]),
            comparison=record.get("comparison"),
            past=record.get("past"),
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
            self.result_of = self.outcome_of = _no_webs
        else:
            run, balanced = partial(run_scenario, self.webs, after_burn_in=True), self.webs.balance
            self.result_of = result_of = lru_cache(_RESULTS_REMEMBERED)(run)
            # Every comparison uses every option, so a drag pushes out only its own earlier steps.
            self.outcome_of = lru_cache(MOST_SAVED + 3)(lambda one: Outcome.of(result_of(one), balanced))
        self._revise()

    def _revise(self, *events: Any) -> None:
        self.revision += 1


def _runs(responses: dict[str, xr.Dataset]) -> list[tuple[str, str]]:
    return [(label, result.attrs["run"]) for label, result in responses.items()]


def _departure(stored: list[xr.Dataset], recomputed: list[xr.Dataset]) -> float:
    return max(map(response_gap, stored, recomputed)) if len(stored) == len(recomputed) else math.inf


def _asked(result: xr.Dataset) -> str:
    return digest([run_record(result)[part] for part in ("inputs", "settings", "seed")])


@cache
def _example_history() -> History:
    return read_history(EXAMPLE_HISTORY)


def _no_webs(scenario: Scenario) -> Any:
    raise InputError("No webs have been drawn yet. Draw them on the Food web page.")


_web_record = lru_cache(maxsize=1)(FoodWeb.to_record)
