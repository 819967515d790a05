"""A scenario as the page builds it: a few changes, each to one group, one fleet or primary production."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ecocore import InputError
from ecocore.core import listed
from ecocore.foodweb import (
    NO_CHANGE,
    OUTSIDE,
    Balance,
    Edit,
    ForcingSeries,
    HarvestRule,
    Scenario,
    fished_groups,
    fishing_rates,
    without_burn_in,
)

PRIMARY_PRODUCTION = "All primary production"
MOST_YEARS = 200
MOST_CHANGES = 12
HIGHEST_RATE, _OPENING_RATE = 1.5, 0.1
# What a plan takes from a scenario as it is.
_OF_THE_WHOLE = ("cap", "cap_share", "forcing", "start", "first_year")


@dataclass(frozen=True)
class Lever:
    """One of the sliders of a change."""

    label: str
    target: str
    neutral: float
    highest: float
    words: str


LEVERS = {
    "fishing": Lever("Multiply fishing by", "FishingMultiplier", 1.0, 5.0, "fishing ×{:g}"),
    "added_rate": Lever("Add a fishing rate of (per year)", "ForcedFRate", 0.0, 2.0, "fishing +{:g}/yr"),
    "mortality": Lever("Multiply natural mortality by", "ForcedMort", 1.0, 3.0, "mortality ×{:g}"),
    "production": Lever("Multiply production by", "ForcedPrey", 1.0, 2.0, "×{:g}"),
}


def levers_of(subject: str, balanced: Balance) -> list[str]:
    if subject == PRIMARY_PRODUCTION:
        return ["production"]
    return ["fishing"] if subject in balanced.fleets else ["fishing", "added_rate", "mortality"]


def opening_rule(group: str, balanced: Balance) -> HarvestRule:
    """Today's fishing rate, with the levels of the customary 40–10 rule."""
    rate = round(float(fishing_rates(balanced)[group]), 2) or _OPENING_RATE
    return HarvestRule(group, min(rate, HIGHEST_RATE), trigger=0.4, limit=0.1, of_unfished=True)


def suits_sliders(rule: HarvestRule) -> bool:
    return rule.of_unfished and rule.fishing <= HIGHEST_RATE and max(rule.trigger, rule.error) <= 1


@dataclass(frozen=True)
class Change:
    subject: str
    years: tuple[int, int]
    fishing: float = 1.0
    added_rate: float = 0.0
    mortality: float = 1.0
    production: float = 1.0
    # An edit from a file that no slider can show.
    verbatim: Edit | None = None
    # It holds in every year, and takes the place of the levers.
    rule: HarvestRule | None = None

    @property
    def moved(self) -> dict[str, float]:
        values = {name: getattr(self, name) for name in LEVERS}
        return {name: value for name, value in values.items() if value != LEVERS[name].neutral}

    def about(self, subject: str, balanced: Balance) -> "Change":
        """The same change to something else, as far as it applies."""
        if self.rule and subject in balanced.groups:
            return replace(self, subject=subject, rule=replace(self.rule, group=subject))
        levers = levers_of(subject, balanced)
        kept: dict[str, Any] = {name: value for name, value in self.moved.items() if name in levers}
        return Change(subject, self.years, **kept)

    def words(self, years: int) -> str:
        if rule := self.rule:
            scale, unit = (100, "%") if rule.of_unfished else (1, "")
            error = f", error {rule.error:g}" * bool(rule.error)
            levels = f"{scale * rule.trigger:g}–{scale * rule.limit:g}{unit}"
            return f"{self.subject}: F {rule.fishing:g}, {levels}{error}"
        parts = [LEVERS[name].words.format(value) for name, value in self.moved.items()]
        if self.verbatim:
            months = f" in months {', '.join(map(str, self.verbatim.months))}" if self.verbatim.months else ""
            parts = [f"{self.verbatim.target} {self.verbatim.value:g}{months}"]
        when = "" if self.years == (1, years) else f" in years {self.years[0]}–{self.years[1]}"
        return f"{self.subject} {', '.join(parts) or 'unchanged'}{when}"

    def meaning(self, years: int) -> str:
        """`words`, with a rule spelt out for those who did not see it made."""
        if not (rule := self.rule):
            return self.words(years)
        scale, unit = (100, "% of unfished biomass") if rule.of_unfished else (1, " t/km²")
        error = f", on assessments with an error of {rule.error:g}" * bool(rule.error)
        return (
            f"{self.subject} is fished at a rate of {rule.fishing:g} a year above {scale * rule.trigger:g}"
            f"{unit}, less below that, and not at all below {scale * rule.limit:g}{unit.partition(' of')[0]}"
            f"{error}"
        )

    def edits(self, balanced: Balance) -> list[Edit]:
        if self.verbatim:
            return [replace(self.verbatim, years=self.years)]
        group = OUTSIDE if self.subject == PRIMARY_PRODUCTION else self.subject
        by_fleet = group in balanced.fleets
        return [
            Edit("ForcedEffort" if by_fleet else LEVERS[name].target, value, group, years=self.years)
            for name, value in self.moved.items()
        ]

    @classmethod
    def from_edit(cls, edit: Edit, years: tuple[int, int], balanced: Balance) -> "Change":
        subject = PRIMARY_PRODUCTION if edit.group == OUTSIDE else str(edit.group)
        for name in levers_of(subject, balanced):
            change = cls(subject, years, **{name: edit.value})
            in_reach = 0 <= edit.value <= LEVERS[name].highest
            if in_reach and change.edits(balanced) == [replace(edit, years=years)]:
                return change
        return cls(subject, years, verbatim=replace(edit, years=None))

    def to_record(self) -> dict[str, Any]:
        verbatim = self.verbatim and Scenario(1, (self.verbatim,)).to_record()
        rule = {"rule": dict(vars(self.rule))} if self.rule else {}
        return {
            "subject": self.subject,
            "years": list(self.years),
            **self.moved,
            "verbatim": verbatim,
            **rule,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Change":
        verbatim = record["verbatim"] and Scenario.from_record(record["verbatim"]).edits[0]
        fields: dict[str, Any] = record | {"years": tuple(record["years"]), "verbatim": verbatim}
        fields["rule"] = record.get("rule") and HarvestRule(**record["rule"])
        return cls(**fields)


@dataclass(frozen=True)
class Plan:
    """Years count from the end of the burn-in. A plan has at least one change."""

    years: int
    changes: tuple[Change, ...]
    cap: float | None = None
    cap_share: float | None = None
    forcing: tuple[ForcingSeries, ...] = ()
    start: int | None = None
    first_year: int | None = None

    @property
    def words(self) -> str:
        return self._described(Change.words)

    @property
    def meaning(self) -> str:
        return self._described(Change.meaning)

    def _described(self, describe: Callable[[Change, int], str]) -> str:
        parts = [
            describe(each, self.years) for each in self.changes if each.moved or each.verbatim or each.rule
        ]
        parts += [] if self.cap is None else [f"Catch capped at {self.cap:g}"]
        parts += [] if self.cap_share is None else [f"Catch capped at {100 * self.cap_share:g}%"]
        parts += [f"Table of {listed((series.heading for series in self.forcing), 2)}"] * bool(self.forcing)
        words = "; ".join(parts) + f", from year {self.start}" * bool(parts and self.start)
        return words or NO_CHANGE

    def scenario(self, balanced: Balance) -> Scenario:
        edits = tuple(edit for change in self.changes for edit in change.edits(balanced))
        rules = tuple(change.rule for change in self.changes if change.rule)
        return Scenario(self.years, edits, rules=rules, **self._whole(self))

    @staticmethod
    def _whole(source: "Plan | Scenario") -> dict[str, Any]:
        return {name: getattr(source, name) for name in _OF_THE_WHOLE}

    def with_change(self, position: int, *changes: Change) -> "Plan":
        """Put any number of changes in the place of one."""
        changes = (*self.changes[:position], *changes, *self.changes[position + 1 :])
        return replace(self, changes=changes or Plan.unchanged(self.years).changes)

    def lasting(self, years: int) -> "Plan":
        """A change that ran to the end still does, and one that would start after the end is dropped."""
        changes = [
            replace(change, years=(first, years if last == self.years else min(last, years)))
            for change in self.changes
            for first, last in [change.years]
            if first <= years
        ]
        start = self.start and min(self.start, years)
        return replace(
            self, years=years, changes=tuple(changes) or Plan.unchanged(years).changes, start=start
        )

    @classmethod
    def unchanged(cls, years: int) -> "Plan":
        return cls(years, (Change(PRIMARY_PRODUCTION, (1, years)),))

    @classmethod
    def from_scenario(cls, scenario: Scenario, balanced: Balance, burn_years: int) -> "Plan":
        """Years that leave room for the burn-in are taken to include it, as on the command line."""
        scenario.check(balanced.web)
        scenario = without_burn_in(scenario, burn_years)
        years, whole_run = scenario.years, (1, scenario.years)
        if not all(edit.is_forcing for edit in scenario.edits):
            cause = "it changes parameters as well as forcings"
        elif len(scenario.edits) + len(scenario.rules) > MOST_CHANGES or not 2 <= years <= MOST_YEARS:
            cause = f"the page holds up to {MOST_CHANGES} changes, over 2 to {MOST_YEARS} years"
        else:
            changes = [Change.from_edit(edit, edit.years or whole_run, balanced) for edit in scenario.edits]
            changes += [Change(rule.group, whole_run, rule=rule) for rule in scenario.rules]
            return cls(years, tuple(changes) or cls.unchanged(years).changes, **cls._whole(scenario))
        raise InputError(f"run this scenario with `ecocore ecosense`: {cause}.", file=scenario.file)

    def to_record(self) -> dict[str, Any]:
        whole = Scenario(self.years, **self._whole(self)).to_record()
        given = {name: whole[name] for name in _OF_THE_WHOLE if name in whole}
        return {"years": self.years, "changes": [change.to_record() for change in self.changes], **given}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Plan":
        whole = Scenario.from_record(
            {name: record[name] for name in ("years", *_OF_THE_WHOLE) if name in record}
        )
        return cls(whole.years, tuple(map(Change.from_record, record["changes"])), **cls._whole(whole))


def example_plan(balanced: Balance) -> Plan:
    """Twice the fishing on the group with the largest catch, or a poorer sea if nothing is fished."""
    if "Marrow cod" in balanced.groups:
        # From 2026 to 2060, where the Marrow Sea's simulators end.
        return Plan(35, (Change("Marrow cod", (1, 35), fishing=2.0),))
    if fished := fished_groups(balanced):
        return Plan(50, (Change(fished[0], (1, 50), fishing=2.0),))
    return Plan(50, (Change(PRIMARY_PRODUCTION, (1, 50), production=0.9),))
