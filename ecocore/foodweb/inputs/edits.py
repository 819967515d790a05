"""One change to a web: a forcing for some time, or a new value of a parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from ecocore.core import Findings, InputError, limits, quoted, suggestion
from ecocore.core.settings import Name, NotNegative, Number, Positive, Settings, Share, Whole, conform, within
from ecocore.foodweb.inputs.settings import BiomassLimits
from ecocore.foodweb.inputs.web import PRODUCER, FoodWeb

OUTSIDE = "Outside"
EVERY = "*"

Year = Annotated[Whole, within(limits.Count(1, limits.YEARS))]
Month = Annotated[Whole, within(limits.Count(1, 12))]

# Each target, named as in Rpath if it has one, with the field that it sets and what its value may be.
FORCINGS: dict[str, tuple[str, Any]] = {
    "ForcedEffort": ("effort", NotNegative),
    "FishingMultiplier": ("fishing_multiplier", NotNegative),
    "ForcedFRate": ("added_rate", NotNegative),
    "ForcedCatch": ("added_catch", NotNegative),
    "TotalCatch": ("total_catch", NotNegative),
    "ProductionMultiplier": ("production", NotNegative),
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
VALUES = {target: allowed for target, (_, allowed) in _TARGETS.items()}


def _known_target(target: str) -> str:
    if target not in VALUES:
        hint = suggestion(target, VALUES) or f" The targets are {', '.join(VALUES)}."
        raise InputError(f"there is no target {target!r:.60}.{hint}")
    return target


@dataclass(frozen=True)
class Edit(Settings):
    """One change, named as in Rpath.

    A forcing takes a `group` (a fleet for `ForcedEffort`), and holds from the first to the last of `years`,
    in the listed `months` (1 to 12). Both default to all. A group parameter takes a `group`, a link
    parameter takes `prey` and `predator` (`*` is every one), and a run setting takes neither.

    `FishingMultiplier` multiplies what every fleet takes of one group. `ForcedFRate` does not multiply: it
    adds a fishing rate per year. Likewise `ForcedCatch` adds a catch, and `TotalCatch` replaces the fleets'.
    `ProductionMultiplier` multiplies a producer's production.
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
        if isinstance(self.target, str) and self.target in VALUES:
            with findings.collecting():
                value = conform(VALUES[self.target], self.value, f"value of {self.target}")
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


def naming_faults(edit: Edit, web: FoodWeb) -> Iterator[str]:
    """What is wrong with the groups or the fleet that an edit names."""
    groups, fleets = web.landings.index.tolist(), web.landings.columns.tolist()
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
            yield no_such_group(name, web, also)
    if edit.target == "ProductionMultiplier" and edit.group in groups and edit.group not in producers(web):
        yield f"'{edit.group}' is not a producer. The producers are: {', '.join(producers(web)) or 'none'}."


def no_such_group(name: str, web: FoodWeb, also: Sequence[str] = ()) -> str:
    stanzas = [] if web.stanzas is None else web.stanzas.index[web.stanzas["Species"] == name]
    if len(stanzas):
        return f"'{name}' is a species with stanzas. Name one of them: {quoted(stanzas)}."
    hint = suggestion(name, [*web.landings.index, *also]) or " The balance table lists the groups."
    return f"the web has no group '{name}'.{hint}"


def producers(web: FoodWeb) -> list[str]:
    return web.groups.index[web.groups["Type"] == PRODUCER].tolist()
