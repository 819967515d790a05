"""What is done to a web: forcings over time, and changes to its parameters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, cast

from ecocore.core import limits
from ecocore.core.errors import InputError, Problem
from ecocore.core.words import suggestion
from ecocore.foodweb.inputs.web import FoodWeb

FORMAT = 1
OUTSIDE = "Outside"
EVERY = "*"

_ANY = (-math.inf, math.inf)
_NOT_NEGATIVE = (0.0, math.inf)
_SHARE = (0.0, 1.0)

# Each target with the range of its value.
FORCINGS = {
    "ForcedEffort": _NOT_NEGATIVE,
    "FishingMultiplier": _NOT_NEGATIVE,
    "ForcedFRate": _NOT_NEGATIVE,
    "ForcedCatch": _NOT_NEGATIVE,
    "ForcedPrey": _NOT_NEGATIVE,
    "ForcedSearch": _NOT_NEGATIVE,
    "ForcedMort": _NOT_NEGATIVE,
    "ForcedActresp": _NOT_NEGATIVE,
    "ForcedMigrate": _ANY,
    "ForcedRecs": _NOT_NEGATIVE,
    "ForcedBio": (-1.0, math.inf),
}
GROUP_PARAMETERS = {
    "B_BaseRef": _NOT_NEGATIVE,
    "MzeroMort": _ANY,
    "UnassimRespFrac": _SHARE,
    "ActiveRespFrac": (-math.inf, 1.0),
    "PBopt": _NOT_NEGATIVE,
    "FtimeQBOpt": _NOT_NEGATIVE,
    "FtimeAdj": _SHARE,
    "HandleSelf": _SHARE,
    "ScrambleSelf": _SHARE,
    "NoIntegrate": _NOT_NEGATIVE,
}
LINK_PARAMETERS = {
    "QQ": _NOT_NEGATIVE,
    "VV": (1.0, math.inf),
    "DD": (1.0, math.inf),
    "HandleSwitch": _NOT_NEGATIVE,
    "PredPredWeight": _SHARE,
    "PreyPreyWeight": _SHARE,
}
RUN_SETTINGS = {
    "BURN_YEARS": (-1.0, limits.YEARS),
    "COUPLED": _SHARE,
    "RK4_STEPS": (1.0, limits.RK4_STEPS),
    "SENSE_LIMIT": _NOT_NEGATIVE,
}
_RANGES = FORCINGS | GROUP_PARAMETERS | LINK_PARAMETERS | RUN_SETTINGS
_ABOVE_THEIR_MINIMUM = {"B_BaseRef", "VV", "DD"}
_WHOLE = {"BURN_YEARS", "COUPLED", "RK4_STEPS", "NoIntegrate"}


@dataclass(frozen=True)
class Edit:
    """One change, named as in Rpath.

    A forcing takes a `group` (a fleet for `ForcedEffort`), and holds from the first to the last of `years`,
    in the listed `months` (1 to 12). Both default to all. A group parameter takes a `group`, a link
    parameter takes `prey` and `predator` (`*` is every one), and a run setting takes neither.

    `FishingMultiplier` multiplies what every fleet takes of one group. `ForcedFRate` does not multiply: it
    adds a fishing rate per year.

    >>> Edit("FishingMultiplier", 2, group="Marrow cod", years=(1, 20)).is_forcing
    True
    """

    target: str
    value: Any
    group: str | None = None
    prey: str | None = None
    predator: str | None = None
    years: tuple[int, int] | None = None
    months: tuple[int, ...] | None = None

    @property
    def is_forcing(self) -> bool:
        return self.target in FORCINGS


@dataclass(frozen=True)
class Scenario:
    """A run of `years` years, with `edits` applied in order: where two set the same thing, the later holds.

    `file` says where it came from, for error messages.

    >>> Scenario(30, [Edit("ForcedEffort", 0.5, group="Demersal trawlers", years=(6, 30))]).years
    30
    """

    years: int
    edits: tuple[Edit, ...] = ()
    name: str = ""
    note: str = ""
    file: str = ""

    def __post_init__(self) -> None:
        if not _is_whole(self.years) or not 1 <= self.years <= limits.YEARS:
            cause = f"must be a whole number from 1 to {limits.YEARS}, not {self.years!r}."
            raise InputError(cause, file=self.file, place="years")
        if len(self.edits) > limits.EDITS:
            raise InputError(f"the limit is {limits.EDITS:,} edits.", file=self.file, place="edits")
        self._refuse([_faults(edit, self.years) for edit in self.edits])
        object.__setattr__(self, "years", int(self.years))
        object.__setattr__(self, "edits", tuple(map(_normalised, self.edits)))

    def check(self, web: FoodWeb) -> None:
        """Raise an `InputError` if an edit names a group or fleet that the web lacks."""
        kinds = dict(zip(web.groups.index.tolist(), web.groups["Type"].tolist(), strict=True))
        self._refuse([_unknown_names(edit, kinds) for edit in self.edits])

    def delayed(self, years: int) -> "Scenario":
        """The same scenario after `years` years without forcing, such as a burn-in."""

        def later(edit: Edit) -> Edit:
            first, last = edit.years or (1, self.years)
            return replace(edit, years=(first + years, last + years)) if edit.is_forcing else edit

        return replace(self, years=self.years + years, edits=tuple(map(later, self.edits)))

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
        if not isinstance(record, Mapping):
            raise InputError('a scenario is one object, with "years" and "edits".', file=file)
        version = record.get("format", FORMAT)
        if version != FORMAT:
            raise InputError(
                f"this is format {version!r}, and this ecocore reads format {FORMAT}. Upgrade ecocore.",
                file=file,
            )
        keys = ("format", "id", "model", "note", "years", "edits")
        problems = [Problem(cause, str(file)) for cause in _key_faults(record, keys, ("years", "edits"))]
        entries = record.get("edits", [])
        if not isinstance(entries, list | tuple) or len(entries) > limits.EDITS:
            raise InputError(f"must be a list of at most {limits.EDITS:,} edits.", file=file, place="edits")
        edit_keys = tuple(field.name for field in fields(Edit))
        for number, entry in enumerate(entries, 1):
            causes = _key_faults(entry, edit_keys, ("target", "value"))
            problems += [Problem(cause, str(file), f"edit {number}") for cause in causes]
        if problems:
            raise InputError(problems)
        edits = tuple(Edit(**entry) for entry in entries)
        name, note = (str(record.get(key) or "") for key in ("id", "note"))
        return cls(record["years"], edits, name, note, str(file))

    def _refuse(self, causes_by_edit: list[Iterator[str]]) -> None:
        problems = [
            Problem(cause, self.file, f"edit {number}")
            for number, causes in enumerate(causes_by_edit, 1)
            for cause in causes
        ]
        if problems:
            raise InputError(problems)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and -1e300 < cast(float, value) < 1e300


def _is_whole(value: Any) -> bool:
    return _is_number(value) and value == int(value)


def _are_whole(values: Any, low: int, high: int) -> bool:
    return isinstance(values, list | tuple) and all(_is_whole(v) and low <= v <= high for v in values)


def _normalised(edit: Edit) -> Edit:
    value = tuple(map(float, edit.value)) if edit.target == "SENSE_LIMIT" else float(edit.value)
    years = (int(edit.years[0]), int(edit.years[1])) if edit.years else None
    return replace(edit, value=value, years=years, months=tuple(map(int, edit.months or ())) or None)


def _key_faults(entry: Any, known: tuple[str, ...], required: tuple[str, ...]) -> Iterator[str]:
    if not isinstance(entry, Mapping):
        yield f"must be an object with {' and '.join(map(repr, required))}."
        return
    for key in entry:
        if key not in known:
            yield f"unknown key {key!r}.{suggestion(str(key), known)}"
    for key in required:
        if key not in entry:
            yield f"{key!r} is missing."


def _faults(edit: Edit, years: int) -> Iterator[str]:
    target = edit.target
    if not isinstance(target, str) or target not in _RANGES:
        hint = suggestion(str(target), _RANGES) or f" The targets are {', '.join(_RANGES)}."
        yield f"unknown target {target!r}.{hint}"
        return
    yield from _value_faults(target, edit.value)
    names = (
        ("prey", "predator") if target in LINK_PARAMETERS else () if target in RUN_SETTINGS else ("group",)
    )
    for key in ("group", "prey", "predator"):
        if key in names and not isinstance(getattr(edit, key), str):
            yield f"{target} needs a name for {key!r}."
        elif key not in names and getattr(edit, key) is not None:
            yield f"{target} takes no {key!r}."
    if not edit.is_forcing:
        if edit.years is not None or edit.months is not None:
            yield f"{target} holds for the whole run, so it takes no years or months."
        return
    span = edit.years
    if span is not None and not (_are_whole(span, 1, years) and len(span) == 2 and span[0] <= span[1]):
        yield f"'years' must be a first and a last year within 1 to {years}, not {span!r}."
    if edit.months is not None and not (edit.months and _are_whole(edit.months, 1, 12)):
        yield f"'months' must list months from 1 to 12, not {edit.months!r}."


def _value_faults(target: str, value: Any) -> Iterator[str]:
    low, high = _RANGES[target]
    if target == "SENSE_LIMIT":
        is_pair = isinstance(value, list | tuple) and len(value) == 2 and all(map(_is_number, value))
        if not (is_pair and 0 <= value[0] < 1 < value[1]):
            yield f"SENSE_LIMIT needs a limit below 1 and one above, such as [0.0001, 10000], not {value!r}."
    elif not _is_number(value):
        yield f"the value of {target} must be a number, not {value!r}."
    elif target in _ABOVE_THEIR_MINIMUM and value <= low:
        yield f"{target} must be above {low:g}, not {value:g}."
    elif value < low:
        yield f"{target} must be at least {low:g}, not {value:g}."
    elif value > high:
        yield f"{target} must be at most {high:g}, not {value:g}."
    elif target in _WHOLE and not _is_whole(value):
        yield f"{target} must be a whole number, not {value:g}."


def _unknown_names(edit: Edit, kinds: dict[str, float]) -> Iterator[str]:
    fleets = [name for name, kind in kinds.items() if kind == 3]
    groups = [name for name, kind in kinds.items() if kind < 3]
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
