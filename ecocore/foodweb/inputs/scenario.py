"""What is done to a web: forcings over time, harvest rules, and changes to its parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from ecocore.core import Displayed, Findings, checks_arguments, counted, limits, listed, located
from ecocore.core.settings import Faults, NotNegative, Settings, conform, entries
from ecocore.foodweb.inputs.edits import Edit, Year, naming_faults, no_such_group
from ecocore.foodweb.inputs.rules import HarvestRule
from ecocore.foodweb.inputs.series import CalendarYear, ForcingSeries
from ecocore.foodweb.inputs.web import FoodWeb

FORMAT = 2
# A scenario without any of these is still written in format 1, which earlier releases read.
_OF_FORMAT_2 = ("rules", "cap", "cap_share", "forcing", "start", "first_year")

Edits = Annotated[tuple[Edit, ...], Field(max_length=limits.EDITS)]
Rules = Annotated[tuple[HarvestRule, ...], Field(max_length=limits.GROUPS)]
Series = Annotated[tuple[ForcingSeries, ...], Field(max_length=limits.COLUMNS)]


@dataclass(frozen=True)
class Scenario(Settings, Displayed):
    """A run of `years` years, with `edits` applied in order: where two set the same thing, the later holds.

    file: where it came from, for error messages.
    rules: a `HarvestRule` for some groups.
    cap: the most that may be caught in a year, of all groups together. Above it, every catch is cut alike.
    cap_share: in place of `cap`, a share of what each web yields at the start, or when its burn-in ends.
    forcing: series in calendar years, as `files.read_forcing` gives them. An edit overrules a series.
    start: the year of the run in which the rules, the cap and the series begin. By default that is the
        first, or in Ecosense the first after the burn-in.
    first_year: the calendar year of `start`. By default it is the first year of the series.
    """

    years: Year
    edits: Edits = ()
    name: str = ""
    note: str = ""
    file: Annotated[str, BeforeValidator(str)] = ""
    rules: Rules = ()
    cap: NotNegative | None = None
    forcing: Series = ()
    start: Year | None = None
    first_year: CalendarYear | None = None
    cap_share: NotNegative | None = None

    def __post_init__(self) -> None:
        with located(self.file):
            super().__post_init__()

    def _faults(self) -> Faults:
        for number, edit in enumerate(self.edits, 1):
            if edit.years and edit.years[1] > self.years:
                yield f"edit {number}, years", f"must lie within 1 to {self.years}, not {list(edit.years)}."
        if (self.start or 1) > self.years:
            yield "start", f"must lie within 1 to {self.years}, not {self.start}."
        elif self.forcing and not any(set(series.years) & set(self._forced_years) for series in self.forcing):
            span = f"{self._forced_years[0]} to {self._forced_years[-1]}"
            yield "forcing", f"has no value for any year of the run, {span}. Check first_year."
        if self.cap is not None and self.cap_share is not None:
            yield "cap_share", "the cap is given as an amount too. Keep one of them."
        yield from self._rival_claims()

    def _rival_claims(self) -> Faults:
        """Only one thing can say what is caught of a group, and only one series can set a value."""
        taken = {e.group: f"edit {n}" for n, e in enumerate(self.edits, 1) if e.target == "TotalCatch"}
        taken |= {s.group: "the forcing" for s in self.forcing if s.edit_target == "TotalCatch"}
        for number, rule in enumerate(self.rules, 1):
            if rule.group in taken:
                cause = f"{taken[rule.group]} already sets the fishing on '{rule.group}'. Keep one of them."
                yield f"rule {number}", cause
            taken.setdefault(rule.group, f"rule {number}")
        seen = set()
        for series in self.forcing:
            if (series.edit_target, series.group) in seen:
                yield f"forcing '{series.heading}'", "is given twice. Keep one of them."
            seen.add((series.edit_target, series.group))

    @checks_arguments
    def check(self, web: FoodWeb) -> None:
        """Raise an `InputError` if an edit, a rule or a series names a group or fleet that the web lacks."""
        findings = Findings()
        for place, cause in self._naming_faults(web):
            findings.problem(cause, self.file, place)
        findings.stop_if_any()

    def _naming_faults(self, web: FoodWeb) -> Faults:
        for number, edit in enumerate(self.edits, 1):
            yield from ((f"edit {number}", cause) for cause in naming_faults(edit, web))
        for series in self.forcing:
            for edit in series.subjects(web):
                yield from ((f"forcing '{series.heading}'", cause) for cause in naming_faults(edit, web))
        for number, rule in enumerate(self.rules, 1):
            if rule.group in web.landings.columns:
                yield f"rule {number}", f"'{rule.group}' is a fleet, and a rule acts on a group."
            elif rule.group not in web.landings.index:
                yield f"rule {number}", no_such_group(rule.group, web)

    @checks_arguments
    def delayed(self, years: int) -> "Scenario":
        """The same scenario after `years` years without forcing, such as a burn-in."""

        def later(edit: Edit) -> Edit:
            first, last = edit.years or (1, self.years)
            return replace(edit, years=(first + years, last + years)) if edit.is_forcing else edit

        # The length is checked first, so that a run too long is not blamed on an edit.
        start = (self.start or 1) + years if self._has_start else None
        longer = replace(self, years=self.years + years, edits=(), start=start)
        return replace(longer, edits=tuple(map(later, self.edits)))

    @property
    def _has_start(self) -> bool:
        return any(getattr(self, name) not in (None, ()) for name in _OF_FORMAT_2)

    @property
    def _forced_years(self) -> range:
        return (calendar(self) or range(1, self.years + 1))[(self.start or 1) - 1 :]

    def to_record(self) -> dict[str, Any]:
        """The scenario as it is written in a JSON file."""
        record = {"format": 1, "id": self.name, "note": self.note, "years": self.years}
        added = {
            name: _plain(value) for name in _OF_FORMAT_2 if (value := vars(self)[name]) not in (None, ())
        }
        return record | {"edits": _plain(self.edits)} | ({"format": FORMAT, **added} if added else {})

    @classmethod
    def from_record(cls, record: Any, *, file: object = "") -> "Scenario":
        """Read `{"years": ..., "edits": [...], "rules": [...]}`. The manual has every key."""
        with located(file):
            given = conform(_ScenarioFile, entries(record, FORMAT, "scenario"))
        words = str(given.id or ""), str(given.note or ""), str(file)
        return cls(given.years, given.edits, *words, **{name: vars(given)[name] for name in _OF_FORMAT_2})

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = [*map(vars, self.edits), *({"target": "rule"} | vars(rule) for rule in self.rules)]
        rows += [
            {"target": s.target, "group": s.group, "years": (s.years[0], s.years[-1])} for s in self.forcing
        ]
        rows += [
            {"target": cap, "value": vars(self)[cap]}
            for cap in ("cap", "cap_share")
            if vars(self)[cap] is not None
        ]
        table = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
        about = f"{counted(len(rows), 'edit')} over {counted(self.years, 'year')}"
        return ", ".join(filter(None, [self.name, about])), table.dropna(axis=1, how="all").fillna("")


@dataclass(frozen=True)
class _ScenarioFile(Settings):
    years: Year
    edits: Edits = ()
    rules: Rules = ()
    cap: NotNegative | None = None
    forcing: Series = ()
    start: Year | None = None
    first_year: CalendarYear | None = None
    cap_share: NotNegative | None = None
    id: Any = ""
    model: Any = ""
    note: Any = ""


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return {key: _plain(part) for key, part in vars(value).items() if part not in (None, ())}
    return [_plain(part) for part in value] if isinstance(value, tuple) else value


def parameter_edits(scenario: Scenario | None) -> tuple[Edit, ...]:
    return tuple(edit for edit in (scenario.edits if scenario else ()) if not edit.is_forcing)


def is_unforced(scenario: Scenario) -> bool:
    has_rules = scenario.rules or (scenario.cap, scenario.cap_share) != (None, None)
    return not (has_rules or scenario.forcing or any(edit.is_forcing for edit in scenario.edits))


def calendar(scenario: Scenario) -> range | None:
    """The calendar year of each year of the run, if the scenario has one."""
    first = scenario.first_year
    first = min((series.first_year for series in scenario.forcing), default=None) if first is None else first
    if first is None:
        return None
    first -= (scenario.start or 1) - 1
    return range(first, first + scenario.years)


def with_burn_in(scenario: Scenario, burn_years: int, is_after: bool) -> Scenario:
    """With years that count from the start of the burn-in. Unless it `is_after`, its own already do."""
    if is_after or scenario.years <= burn_years:
        return scenario.delayed(burn_years)
    starts_by_default = scenario._has_start and scenario.start is None
    return replace(scenario, start=burn_years + 1) if starts_by_default else scenario


def without_burn_in(scenario: Scenario, burn_years: int) -> Scenario:
    """Years that leave room for the burn-in are taken to include it, as `ecocore ecosense` counts them."""
    forcings = [edit for edit in scenario.edits if edit.is_forcing]
    starts = [(edit.years or (1,))[0] for edit in forcings] + [scenario.start or 1] * scenario._has_start
    if min(starts, default=1) <= burn_years:
        return scenario
    edits = [
        replace(edit, years=(edit.years[0] - burn_years, edit.years[1] - burn_years)) if edit.years else edit
        for edit in scenario.edits
    ]
    start = scenario.start - burn_years if scenario.start and scenario.start > burn_years + 1 else None
    return replace(scenario, years=scenario.years - burn_years, edits=tuple(edits), start=start)


def without_own_catch(scenario: Scenario, group: str) -> Scenario:
    """With the group left to the fleets, whose fishing a rule or a total catch would otherwise overrule."""
    years, own = calendar(scenario), ("TotalCatch", group)
    return replace(
        scenario,
        rules=tuple(rule for rule in scenario.rules if rule.group != group),
        edits=tuple(edit for edit in scenario.edits if (edit.target, edit.group) != own),
        forcing=tuple(each for each in scenario.forcing if (each.edit_target, each.group) != own),
        first_year=years[(scenario.start or 1) - 1] if years else None,
    )


def scenario_cautions(scenario: Scenario, web: FoodWeb) -> Iterator[str]:
    yield from dict.fromkeys(note for series in scenario.forcing for note in series.notes)
    run, short = scenario._forced_years, dict[range, list[str]]()
    for series in scenario.forcing:
        if series.years[0] > run[0] or series.years[-1] < run[-1]:
            short.setdefault(series.years, []).append(f"'{series.heading}'")
    for years, headings in short.items():
        yield (
            f"The run covers {run[0]} to {run[-1]}, and the forcing {listed(headings)} covers {years[0]} to "
            f"{years[-1]}. In the other years it is as in the balance."
        )
    multiplied = {edit.group for edit in scenario.edits if edit.target == "FishingMultiplier"}
    if overruled := [rule.group for rule in scenario.rules if rule.group in multiplied]:
        yield f"A rule sets the fishing on {listed(overruled)}, so multiplying that fishing does nothing."
    yield from fleet_cautions(scenario, web)


def replaced_catches(scenario: Scenario) -> list[str]:
    """The groups whose whole catch is given as an amount above 0."""
    edited = [edit.group for edit in scenario.edits if edit.target == "TotalCatch" and edit.value]
    tabled = [
        each.group for each in scenario.forcing if each.edit_target == "TotalCatch" and any(each.values)
    ]
    return list(map(str, edited + tabled))


def fleet_cautions(scenario: Scenario, web: FoodWeb) -> Iterator[str]:
    caught = (web.landings + web.discards).sum(axis=1)
    named = [rule.group for rule in scenario.rules] + replaced_catches(scenario)
    if unfished := [name for name in caught.index[caught == 0] if name in named]:
        yield f"No fleet catches {listed(unfished)} in the balance, so that catch is in no fleet's total."
