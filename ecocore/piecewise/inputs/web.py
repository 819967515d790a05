"""The description of a food web: its compartments, pairs and parameters, and its form in a TOML file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from ecocore.core import Findings, InputError, checks_arguments, limits, listed, located
from ecocore.core.distributions import Distribution
from ecocore.core.settings import (
    Faults,
    Name,
    Number,
    Positive,
    Settings,
    Switch,
    Whole,
    conform,
    entries,
    unknown,
)
from ecocore.piecewise.inputs.options import Limit, Parameter

FORMAT = 1

ENDS = {"link": ("predator", "prey"), "competition": ("on", "by")}
# In the order in which parameters are listed, and in which the kernel takes them.
_MEANINGS = {
    "H": "Handling time of {} on {}",
    "q": "Attack rate of {} on {}",
    "r": "Intrinsic rate of {}",
    "A": "Crowding of {} by {}",
    "K": "Carrying capacity of {}",
    "c": "Conversion efficiency of {}",
    "W": "Preference of {} for {}",
}
# The kind of table that holds each symbol, in the order in which they are written.
_KIND_OF = {**dict.fromkeys("rKc", "compartment"), **dict.fromkeys("qHW", "link"), "A": "competition"}
_ONE_UNLESS_FREED = ("K", "c", "W")
_RESERVED = ("time", "series", "segment")


class _Slot(NamedTuple):
    """Where a parameter is written, and the one or two compartments that it is about."""

    kind: str
    table: int
    about: Sequence[int]
    is_consumer: bool


def _slots(
    size: int, links: Sequence[Sequence[int]], competition: Sequence[Sequence[int]]
) -> dict[str, _Slot]:
    """Every parameter in order, by a name like `r2`, `q21` or `K11`, or `q12_3` in a web of ten or more."""
    owners = {"compartment": [(i,) for i in range(size)], "link": links, "competition": competition}
    slots, consumers = {}, {predator for predator, _ in links}
    for symbol in _MEANINGS:
        for table, about in enumerate(owners[_KIND_OF[symbol]]):
            numbers = [str(i + 1) for i in about] * (2 if symbol == "K" else 1)
            name = symbol + ("_" if size > 9 else "").join(numbers)
            slots[name] = _Slot(_KIND_OF[symbol], table, about, about[0] in consumers)
    return slots


def _structure_faults(names: Sequence[str], pairs: Mapping[str, Sequence[tuple[str, str]]]) -> Faults:
    """The faults in the compartments, and in the pairs of their names under each kind of `ENDS`."""
    if not names:
        yield "", "a web needs at least one [[compartment]]"
    limits.check_count(len(names), limits.VARIABLES, "compartments")
    for i, name in enumerate(names):
        if name.casefold() in map(str.casefold, names[:i]):
            yield f"compartment {i + 1}", f"'{name}' is listed twice"
        elif name.casefold() in _RESERVED:
            yield f"compartment {i + 1}", f"'{name}' is kept for a column of the tables"
    for kind in ENDS:
        first_at: dict[tuple[str, str], int] = {}
        for number, pair in enumerate(pairs[kind], 1):
            for name in pair:
                yield from unknown(f"{kind} {number}", name, names, "a compartment")
            if first_at.setdefault(pair, number) < number:
                yield f"{kind} {number}", f"'{pair[0]}' and '{pair[1]}' are already paired"


@dataclass(frozen=True)
class WebDescription(Settings):
    """All of a `WebModel` but its equations."""

    name: str
    compartments: tuple[Name, ...]
    links: tuple[tuple[Whole, Whole], ...]
    competition: tuple[tuple[Whole, Whole], ...]
    parameters: tuple[Parameter, ...]
    initial: dict[str, Positive] = field(default_factory=dict)

    @classmethod
    @checks_arguments
    def from_record(cls, record: Mapping[str, Any], *, file: object = "") -> Self:
        """Build a web from the contents of its TOML file. `file` is named in messages."""
        with located(file):
            web = conform(_File, entries(record, FORMAT, "model"))
            names, findings, parameters = tuple(table.name for table in web.compartment), Findings(), []
            links, competition = (
                tuple((names.index(i), names.index(j)) for i, j in pairs) for pairs in web.pairs().values()
            )
            for name, slot in _slots(len(names), links, competition).items():
                with findings.collecting():
                    entry = getattr(getattr(web, slot.kind)[slot.table], name[0])
                    parameters.append(entry.parameter(name, slot.is_consumer))
            findings.stop_if_any()
            initial = {table.name: table.initial for table in web.compartment if table.initial}
            return cls(str(web.name), names, links, competition, tuple(parameters), initial)

    def to_record(self) -> dict[str, Any]:
        """The inverse of `from_record`, fit for TOML and for JSON."""
        tables: dict[str, list[Any]] = {"compartment": [{"name": name} for name in self.compartments]}
        for kind, pairs in self._named_pairs().items():
            tables[kind] = [dict(zip(ENDS[kind], pair, strict=True)) for pair in pairs]
        slots = self._slots()
        for parameter in sorted(self.parameters, key=lambda each: list(_KIND_OF).index(each.name[0])):
            slot = slots[parameter.name]
            if (entry := _entry(parameter, slot.is_consumer)) is not None:
                tables[slot.kind][slot.table][parameter.name[0]] = entry
        for name, abundance in self.initial.items():
            tables["compartment"][self.compartments.index(name)]["initial"] = abundance
        return {"format": FORMAT, "name": self.name, **tables}

    def meanings(self) -> dict[str, str]:
        """Each parameter in words, such as "Attack rate of Consumer on Resource"."""
        return {
            name: _MEANINGS[name[0]].format(*(self.compartments[i] for i in slot.about))
            for name, slot in self._slots().items()
        }

    def trophic_levels(self) -> np.ndarray:
        """One for a producer, and for a consumer one more than the mean level of its prey."""
        size = len(self.compartments)
        diet = np.zeros((size, size))
        for predator, prey in self.links:
            diet[predator, prey] = predator != prey
        diet /= np.maximum(diet.sum(axis=1, keepdims=True), 1)
        levels = np.linalg.lstsq(np.eye(size) - diet, np.ones(size))[0]
        return levels - levels.min() + 1

    def _slots(self) -> dict[str, _Slot]:
        return _slots(len(self.compartments), self.links, self.competition)

    def _named_pairs(self) -> dict[str, list[tuple[str, str]]]:
        names = dict(enumerate(self.compartments))
        return {
            kind: [(names.get(i, f"number {i}"), names.get(j, f"number {j}")) for i, j in pairs]
            for kind, pairs in zip(ENDS, (self.links, self.competition), strict=True)
        }

    def _faults(self) -> Faults:
        yield from _structure_faults(self.compartments, self._named_pairs())
        for name in self.initial:
            yield from unknown("initial", name, self.compartments, "a compartment")
        if [parameter.name for parameter in self.parameters] != list(self._slots()):
            yield "parameters", f"this web's must be, in order, {listed(self._slots(), most=20)}"
        for parameter in self.parameters:
            if parameter.name[0] == "K" and parameter.value == 0:
                yield parameter.name, "a carrying capacity must be above zero"


def _defaults(name: str, value: float | None, consumer: bool) -> dict[str, Any]:
    """Every parameter keeps its sign, and only an intrinsic rate can be negative."""
    negative = name[0] == "r" and (value < 0 if value else consumer)
    return {
        "fixed": name[0] in _ONE_UNLESS_FREED,
        "lower": -math.inf if negative else 0.0,
        "upper": 0.0 if negative else math.inf,
    }


def _entry(parameter: Parameter, consumer: bool) -> Any:
    entry: dict[str, Any] = {} if parameter.value is None else {"value": parameter.value}
    for key, default in _defaults(parameter.name, parameter.value, consumer).items():
        if (setting := getattr(parameter, key)) != default:
            entry[key] = str(setting) if math.isinf(setting) else setting
    if parameter.prior:
        entry["prior"] = asdict(parameter.prior)
    if not entry or (entry == {"value": 1} and parameter.name[0] in _ONE_UNLESS_FREED):
        return None
    return parameter.value if list(entry) == ["value"] else entry


@dataclass(frozen=True)
class _Entry(Settings):
    """What a file says of a parameter. A bare number is its value."""

    value: Number | None = None
    fixed: Switch | None = None
    lower: Limit | None = None
    upper: Limit | None = None
    prior: Distribution | None = None

    @classmethod
    def _from_table(cls, table: Any) -> Self:
        return super()._from_table(table if isinstance(table, Mapping | _Entry) else {"value": table})

    def parameter(self, name: str, consumer: bool) -> Parameter:
        stated = {key: setting for key, setting in vars(self).items() if setting is not None}
        value: dict[str, Any] = {"value": 1.0} if name[0] in _ONE_UNLESS_FREED else {}
        return Parameter(name, **_defaults(name, self.value, consumer) | value | stated)


_UNSTATED = _Entry()
_End = Annotated[str, BeforeValidator(lambda name: str(name).strip())]


@dataclass(frozen=True)
class _Compartment(Settings):
    name: Annotated[Name, AfterValidator(str.strip)]
    initial: Positive | None = None
    r: _Entry = _UNSTATED
    K: _Entry = _UNSTATED
    c: _Entry = _UNSTATED


@dataclass(frozen=True)
class _Link(Settings):
    predator: _End
    prey: _End
    q: _Entry = _UNSTATED
    H: _Entry = _UNSTATED
    W: _Entry = _UNSTATED


@dataclass(frozen=True)
class _Competition(Settings):
    on: _End
    by: _End
    A: _Entry = _UNSTATED


def _tables(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        raise InputError("write each one under a heading of its own, with double brackets as in [[link]]")
    return given


@dataclass(frozen=True)
class _File(Settings):
    name: Any = "Food web"
    compartment: Annotated[tuple[_Compartment, ...], BeforeValidator(_tables)] = ()
    link: Annotated[tuple[_Link, ...], BeforeValidator(_tables)] = ()
    competition: Annotated[tuple[_Competition, ...], BeforeValidator(_tables)] = ()

    def pairs(self) -> dict[str, list[Any]]:
        return {kind: list(map(attrgetter(*ends), getattr(self, kind))) for kind, ends in ENDS.items()}

    def _faults(self) -> Faults:
        return _structure_faults([table.name for table in self.compartment], self.pairs())
