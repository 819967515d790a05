"""What is done to a web: forcings over time, and changes to its parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from ecocore.core import (
    Displayed,
    Findings,
    InputError,
    checks_arguments,
    counted,
    limits,
    located,
    suggestion,
)
from ecocore.core.settings import (
    Name,
    NotNegative,
    Number,
    Positive,
    Settings,
    Share,
    Whole,
    conform,
    entries,
    within,
)
from ecocore.foodweb.inputs.settings import BiomassLimits
from ecocore.foodweb.inputs.web import FLEET, FoodWeb

FORMAT = 1
OUTSIDE = "Outside"
EVERY = "*"

Year = Annotated[Whole, within(limits.Count(1, limits.YEARS))]
Month = Annotated[Whole, within(limits.Count(1, 12))]

# Each target, named as in Rpath, with the field that it sets and what its value may be.
FORCINGS: dict[str, tuple[str, Any]] = {
    "ForcedEffort": ("effort", NotNegative),
    "FishingMultiplier": ("fishing_multiplier", NotNegative),
    "ForcedFRate": ("added_rate", NotNegative),
    "ForcedCatch": ("added_catch", NotNegative),
    "ForcedPrey": ("prey", NotNegative),
    "ForcedSearch": ("search", NotNegative),
    "ForcedMort": ("mortality", NotNegative),
    "ForcedActresp": ("respiration", NotNegative),
    "ForcedMigrate": ("emigration", Number),
    "ForcedRecs": ("eggs", NotNegative),
    "ForcedBio": ("biomass", Annotated[Number, Field(ge=-1)]),
}
GROUP_PARAMETERS: dict[str, tuple[str, Any]] = {
    "B_BaseRef": ("base_biomass", Positive),
    "MzeroMort": ("other_mortality", Number),
    "UnassimRespFrac": ("unassimilated", Share),
    "ActiveRespFrac": ("respiration", Annotated[Number, Field(le=1)]),
    "PBopt": ("production", NotNegative),
    "FtimeQBOpt": ("base_ration", NotNegative),
    "FtimeAdj": ("foraging_speed", Share),
    "HandleSelf": ("pooled_handling", Share),
    "ScrambleSelf": ("shared_arena", Share),
    "NoIntegrate": ("fast", Annotated[Whole, Field(ge=0)]),
}
LINK_PARAMETERS: dict[str, tuple[str, Any]] = {
    "QQ": ("base_flow", NotNegative),
    "VV": ("vulnerability", Annotated[Number, Field(gt=1)]),
    "DD": ("handling", Annotated[Number, Field(gt=1)]),
    "HandleSwitch": ("switching", NotNegative),
    "PredPredWeight": ("rival_weight", Share),
    "PreyPreyWeight": ("prey_weight", Share),
}
RUN_SETTINGS: dict[str, tuple[str, Any]] = {
    "BURN_YEARS": ("burn_years", Annotated[Whole, within(limits.Count(-1, limits.YEARS))]),
    "COUPLED": ("coupled", Annotated[Whole, within(limits.Count(0, 1))]),
    "RK4_STEPS": ("rk4_steps", Annotated[Whole, within(limits.Count(1, limits.RK4_STEPS))]),
    "SENSE_LIMIT": ("limits", BiomassLimits),
}
_TARGETS = FORCINGS | GROUP_PARAMETERS | LINK_PARAMETERS | RUN_SETTINGS
FIELDS = {target: field for target, (field, _) in _TARGETS.items()}
_VALUES = {target: allowed for target, (_, allowed) in _TARGETS.items()}


def _known_target(target: str) -> str:
    if target not in _VALUES:
        hint = suggestion(target, _VALUES) or f" The targets are {', '.join(_VALUES)}."
        raise InputError(f"there is no target {target!r:.60}.{hint}")
    return target


@dataclass(frozen=True)
class Edit(Settings):
    """One change, named as in Rpath.

    A forcing takes a `group` (a fleet for `ForcedEffort`), and holds from the first to the last of `years`,
    in the listed `months` (1 to 12). Both default to all. A group parameter takes a `group`, a link
    parameter takes `prey` and `predator` (`*` is every one), and a run setting takes neither.

    `FishingMultiplier` multiplies what every fleet takes of one group. `ForcedFRate` does not multiply: it
    adds a fishing rate per year.
    """

    target: Annotated[Name, AfterValidator(_known_target)]
    value: Any
    group: Name | None = None
    prey: Name | None = None
    predator: Name | None = None
    years: tuple[Year, Year] | None = None
    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None

    def __post_init__(self) -> None:
        findings = Findings()
        if isinstance(self.target, str) and self.target in _VALUES:
            with findings.collecting():
                value = conform(_VALUES[self.target], self.value, f"value of {self.target}")
                object.__setattr__(self, "value", value if isinstance(value, tuple) else float(value))
        with findings.collecting():
            super().__post_init__()
        findings.stop_if_any()

    def _faults(self) -> Iterator[tuple[str, str]]:
        target = self.target
        names = ("prey", "predator") if target in LINK_PARAMETERS else ("group",)
        needed = () if target in RUN_SETTINGS else names
        for key in ("group", "prey", "predator"):
            if (key in needed) != (getattr(self, key) is not None):
                yield "", f"{target} {'needs a name for' if key in needed else 'takes no'} {key!r}."
        if not self.is_forcing and (self.years or self.months):
            yield "", f"{target} holds for the whole run, so it takes no years or months."
        elif self.years and self.years[0] > self.years[1]:
            yield "years", f"must be a first and then a last year, not {list(self.years)}."

    @property
    def is_forcing(self) -> bool:
        return self.target in FORCINGS


Edits = Annotated[tuple[Edit, ...], Field(max_length=limits.EDITS)]


@dataclass(frozen=True)
class Scenario(Settings, Displayed):
    """A run of `years` years, with `edits` applied in order: where two set the same thing, the later holds.

    `file` says where it came from, for error messages.
    """

    years: Year
    edits: Edits = ()
    name: str = ""
    note: str = ""
    file: Annotated[str, BeforeValidator(str)] = ""

    def __post_init__(self) -> None:
        with located(self.file):
            super().__post_init__()

    def _faults(self) -> Iterator[tuple[str, str]]:
        for number, edit in enumerate(self.edits, 1):
            if edit.years and edit.years[1] > self.years:
                yield f"edit {number}, years", f"must lie within 1 to {self.years}, not {list(edit.years)}."

    @checks_arguments
    def check(self, web: FoodWeb) -> None:
        """Raise an `InputError` if an edit names a group or fleet that the web lacks."""
        names, is_fleet = web.groups.index, web.groups["Type"].to_numpy() == FLEET
        groups, fleets, findings = names[~is_fleet].tolist(), names[is_fleet].tolist(), Findings()
        for number, edit in enumerate(self.edits, 1):
            for cause in _unknown_names(edit, groups, fleets):
                findings.problem(cause, self.file, f"edit {number}")
        findings.stop_if_any()

    @checks_arguments
    def delayed(self, years: int) -> "Scenario":
        """The same scenario after `years` years without forcing, such as a burn-in."""

        def later(edit: Edit) -> Edit:
            first, last = edit.years or (1, self.years)
            return replace(edit, years=(first + years, last + years)) if edit.is_forcing else edit

        # The length is checked first, so that a run too long is not blamed on an edit.
        longer = replace(self, years=self.years + years, edits=())
        return replace(longer, edits=tuple(map(later, self.edits)))

    def to_record(self) -> dict[str, Any]:
        """The scenario as it is written in a JSON file."""
        edits = [
            {key: list(v) if isinstance(v, tuple) else v for key, v in vars(edit).items() if v is not None}
            for edit in self.edits
        ]
        return {"format": FORMAT, "id": self.name, "note": self.note, "years": self.years, "edits": edits}

    @classmethod
    def from_record(cls, record: Any, *, file: object = "") -> "Scenario":
        """Read `{"years": ..., "edits": [...]}`, with optional `id`, `model`, `note` and `format`."""
        with located(file):
            given = conform(_ScenarioFile, entries(record, FORMAT, "scenario"))
        return cls(given.years, given.edits, str(given.id or ""), str(given.note or ""), str(file))

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = pd.DataFrame(map(vars, self.edits), range(1, len(self.edits) + 1), dtype=object)
        about = f"{counted(len(self.edits), 'edit')} over {counted(self.years, 'year')}"
        return ", ".join(filter(None, [self.name, about])), table.dropna(axis=1, how="all").fillna("")


@dataclass(frozen=True)
class _ScenarioFile(Settings):
    years: Year
    edits: Edits
    id: Any = ""
    model: Any = ""
    note: Any = ""


def parameter_edits(scenario: Scenario | None) -> tuple[Edit, ...]:
    return tuple(edit for edit in (scenario.edits if scenario else ()) if not edit.is_forcing)


def _unknown_names(edit: Edit, groups: list[str], fleets: list[str]) -> Iterator[str]:
    if edit.target == "ForcedEffort":
        if edit.group in groups:
            yield f"'{edit.group}' is a group, not a fleet. Use FishingMultiplier to change its fishing."
        elif edit.group not in fleets:
            hint = suggestion(str(edit.group), fleets) or f" The fleets are: {', '.join(fleets) or 'none'}."
            yield f"the web has no fleet '{edit.group}'.{hint}"
        return
    for name, also in (
        (edit.group, [OUTSIDE] if edit.target == "ForcedPrey" else []),
        (edit.prey, [OUTSIDE, EVERY]),
        (edit.predator, [EVERY]),
    ):
        if name in fleets:
            yield f"'{name}' is a fleet, and {edit.target} acts on a group. Use ForcedEffort for a fleet."
        elif name is not None and name not in groups and name not in also:
            hint = suggestion(name, groups + also) or " The balance table lists the groups."
            yield f"the web has no group '{name}'.{hint}"
