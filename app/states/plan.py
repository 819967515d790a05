"""A scenario as the page builds it: a few changes, each to one group, one fleet or primary production."""

from dataclasses import dataclass, replace
from typing import Any

from ecocore import InputError
from ecocore.foodweb import OUTSIDE, Balance, Edit, Scenario

PRIMARY_PRODUCTION = "All primary production"
MOST_YEARS = 200
MOST_CHANGES = 12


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


def fished_groups(balanced: Balance) -> list[str]:
    """Largest catch first."""
    catch = (balanced.web.landings + balanced.web.discards).sum(axis=1)
    return list(catch[catch > 0].sort_values(ascending=False, kind="stable").index)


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

    @property
    def moved(self) -> dict[str, float]:
        values = {name: getattr(self, name) for name in LEVERS}
        return {name: value for name, value in values.items() if value != LEVERS[name].neutral}

    def about(self, subject: str, balanced: Balance) -> "Change":
        """The same change to something else, as far as it applies."""
        levers = levers_of(subject, balanced)
        kept: dict[str, Any] = {name: value for name, value in self.moved.items() if name in levers}
        return Change(subject, self.years, **kept)

    def words(self, years: int) -> str:
        parts = [LEVERS[name].words.format(value) for name, value in self.moved.items()]
        if self.verbatim:
            months = f" in months {', '.join(map(str, self.verbatim.months))}" if self.verbatim.months else ""
            parts = [f"{self.verbatim.target} {self.verbatim.value:g}{months}"]
        when = "" if self.years == (1, years) else f" in years {self.years[0]}–{self.years[1]}"
        return f"{self.subject} {', '.join(parts) or 'unchanged'}{when}"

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
        return {"subject": self.subject, "years": list(self.years), **self.moved, "verbatim": verbatim}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Change":
        verbatim = record["verbatim"] and Scenario.from_record(record["verbatim"]).edits[0]
        fields: dict[str, Any] = record | {"years": tuple(record["years"]), "verbatim": verbatim}
        return cls(**fields)


@dataclass(frozen=True)
class Plan:
    """Years count from the end of the burn-in. A plan has at least one change."""

    years: int
    changes: tuple[Change, ...]

    @property
    def words(self) -> str:
        acting = [change for change in self.changes if change.moved or change.verbatim]
        return "; ".join(change.words(self.years) for change in acting) or "No change"

    def scenario(self, balanced: Balance) -> Scenario:
        return Scenario(self.years, tuple(edit for change in self.changes for edit in change.edits(balanced)))

    def with_change(self, position: int, *changes: Change) -> "Plan":
        """Put any number of changes in the place of one."""
        return replace(self, changes=(*self.changes[:position], *changes, *self.changes[position + 1 :]))

    def lasting(self, years: int) -> "Plan":
        """A change that ran to the end still does, and one that would start after the end is dropped."""
        changes = [
            replace(change, years=(first, years if last == self.years else min(last, years)))
            for change in self.changes
            for first, last in [change.years]
            if first <= years
        ]
        return Plan(years, tuple(changes)) if changes else Plan.unchanged(years)

    @classmethod
    def unchanged(cls, years: int) -> "Plan":
        return cls(years, (Change(PRIMARY_PRODUCTION, (1, years)),))

    @classmethod
    def from_scenario(cls, scenario: Scenario, balanced: Balance, burn_years: int) -> "Plan":
        """Years that leave room for the burn-in are taken to include it, as on the command line."""
        scenario.check(balanced.web)
        spans = [edit.years or (1, scenario.years) for edit in scenario.edits]
        skipped = burn_years if spans and all(first > burn_years for first, _ in spans) else 0
        years = scenario.years - skipped
        if not all(edit.is_forcing for edit in scenario.edits):
            cause = "it changes parameters as well as forcings"
        elif len(spans) > MOST_CHANGES or not 2 <= years <= MOST_YEARS:
            cause = f"the page holds up to {MOST_CHANGES} changes, over 2 to {MOST_YEARS} years"
        else:
            changes = [
                Change.from_edit(edit, (first - skipped, last - skipped), balanced)
                for edit, (first, last) in zip(scenario.edits, spans, strict=True)
            ]
            return cls(years, tuple(changes)) if changes else cls.unchanged(years)
        raise InputError(f"run this scenario with `ecocore ecosense`: {cause}.", file=scenario.file)

    def to_record(self) -> dict[str, Any]:
        return {"years": self.years, "changes": [change.to_record() for change in self.changes]}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Plan":
        return cls(record["years"], tuple(map(Change.from_record, record["changes"])))


def example_plan(balanced: Balance) -> Plan:
    """Twice the fishing on the group with the largest catch, or a poorer sea if nothing is fished."""
    if "Marrow cod" in balanced.groups:
        # From 2026 to 2060, where the Marrow Sea's simulators end.
        return Plan(35, (Change("Marrow cod", (1, 35), fishing=2.0),))
    if fished := fished_groups(balanced):
        return Plan(50, (Change(fished[0], (1, 50), fishing=2.0),))
    return Plan(50, (Change(PRIMARY_PRODUCTION, (1, 50), production=0.9),))
