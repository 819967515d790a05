"""Read and write the description of a food web, as a TOML file holds it."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ecocore.core import limits
from ecocore.core.errors import InputError, Problem
from ecocore.core.words import suggestion
from ecocore.piecewise.inputs.parameters import Parameter, Prior

if TYPE_CHECKING:
    from ecocore.piecewise.model.web import WebModel

FORMAT = 1
Pair = tuple[int, int]

# The order in which parameters are listed, and in which the kernel takes them.
SYMBOLS = ("H", "q", "r", "A", "K", "c", "W")
_ONE_UNLESS_FREED = ("K", "c", "W")
ENDS = {"link": ("predator", "prey"), "competition": ("on", "by")}
SYMBOLS_OF = {"compartment": ("r", "K", "c"), "link": ("q", "H", "W"), "competition": ("A",)}
_RESERVED = ("time", "series", "segment")


def parameter_name(symbol: str, where: int | Pair, size: int) -> str:
    """`r2`, `q21` or `K11`, counting from one; `q12_3` in a web of ten or more compartments."""
    if isinstance(where, int):
        if symbol != "K":
            return f"{symbol}{where + 1}"
        where = (where, where)
    return f"{symbol}{where[0] + 1}{'_' if size > 9 else ''}{where[1] + 1}"


def slots(size: int, links: tuple[Pair, ...], competition: tuple[Pair, ...]) -> list[tuple[str, Any]]:
    """The symbol and the compartment or pair of every parameter, in order."""
    places = {"H": links, "q": links, "W": links, "A": competition}
    return [(symbol, where) for symbol in SYMBOLS for where in places.get(symbol, range(size))]


def parse(record: Mapping[str, Any], file: object) -> dict[str, Any]:
    """The fields of a `WebModel`. Raises one `InputError` that lists every fault."""
    version = record.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"the format must be a whole number such as {FORMAT}, not {version!r}", file=file)
    if version > FORMAT:
        raise InputError(f"this model has format {version}. Upgrade ecocore to open it", file=file)
    reader = _Reader(str(file))
    reader.refuse_unknown(record, ("format", "name", *SYMBOLS_OF), "")
    tables = {kind: reader.tables(record, kind) for kind in SYMBOLS_OF}
    names = reader.names(tables["compartment"])
    links = reader.pairs(tables["link"], "link", names)
    competition = reader.pairs(tables["competition"], "competition", names)
    reader.stop_if_faulty()

    owners = {"compartment": range(len(names)), "link": links, "competition": competition}
    given = {
        (symbol, where): table.get(symbol)
        for kind, symbols in SYMBOLS_OF.items()
        for where, table in zip(owners[kind], tables[kind], strict=True)
        for symbol in symbols
    }
    consumers = {predator for predator, _ in links}
    parameters = tuple(
        reader.parameter(parameter_name(symbol, where, len(names)), given[symbol, where], where in consumers)
        for symbol, where in slots(len(names), links, competition)
    )
    initial = reader.initial(names, tables["compartment"])
    reader.stop_if_faulty()
    return {
        "name": str(record.get("name", "Food web")),
        "compartments": names,
        "links": links,
        "competition": competition,
        "parameters": parameters,
        "initial": initial,
    }


def describe(model: "WebModel") -> dict[str, Any]:
    """The inverse of `parse`, fit for TOML and for JSON."""
    names = model.compartments
    consumers = {predator for predator, _ in model.links}

    def settings(kind: str, where: int | Pair) -> dict[str, Any]:
        entries = {
            symbol: _entry(model.parameter(parameter_name(symbol, where, len(names))), where in consumers)
            for symbol in SYMBOLS_OF[kind]
        }
        return {symbol: entry for symbol, entry in entries.items() if entry is not None}

    def pairs(kind: str, listed: tuple[Pair, ...]) -> list[dict[str, Any]]:
        first, second = ENDS[kind]
        return [{first: names[i], second: names[j], **settings(kind, (i, j))} for i, j in listed]

    compartments = [{"name": name, **settings("compartment", i)} for i, name in enumerate(names)]
    for table in compartments:
        if table["name"] in model.initial:
            table["initial"] = model.initial[table["name"]]
    return {
        "format": FORMAT,
        "name": model.name,
        "compartment": compartments,
        "link": pairs("link", model.links),
        "competition": pairs("competition", model.competition),
    }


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


def _number(value: Any, what: str) -> float:
    if value in ("inf", "-inf") or (isinstance(value, int | float) and not isinstance(value, bool)):
        return float(value)
    raise InputError(f"{what} must be a number, not {value!r}")


def _prior(entry: Any) -> Prior:
    if not isinstance(entry, Mapping) or set(entry) != {"family", "centre", "sd"}:
        raise InputError('a prior is written { family = "lognormal", centre = 1.0, sd = 0.5 }')
    return Prior(entry["family"], _number(entry["centre"], "its centre"), _number(entry["sd"], "its sd"))


def _parameter(name: str, entry: Mapping[str, Any], consumer: bool) -> Parameter:
    value = _number(entry["value"], "the value") if "value" in entry else None
    if value is None and name[0] in _ONE_UNLESS_FREED:
        value = 1.0
    settings = _defaults(name, value, consumer)
    settings |= {key: _number(entry[key], f"'{key}'") for key in ("lower", "upper") if key in entry}
    fixed = entry.get("fixed", settings.pop("fixed"))
    if not isinstance(fixed, bool):
        raise InputError(f"'fixed' must be true or false, not {fixed!r}")
    if name[0] == "K" and value == 0:
        raise InputError("a carrying capacity must be above zero")
    prior = _prior(entry["prior"]) if "prior" in entry else None
    return Parameter(name, value, fixed, prior=prior, **settings)


class _Reader:
    """Collects faults, so that the user can mend them all at once."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.problems: list[Problem] = []

    def fault(self, place: str, cause: str) -> None:
        self.problems.append(Problem(cause, self.file, place))

    def stop_if_faulty(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def refuse_unknown(self, table: Mapping[str, Any], known: tuple[str, ...], place: str) -> None:
        for key in table:
            if key not in known:
                hint = suggestion(key, known) or f" Use {', '.join(known)}."
                self.fault(place, f"'{key}' is not a setting here.{hint}")

    def tables(self, record: Mapping[str, Any], kind: str) -> list[Mapping[str, Any]]:
        tables = record.get(kind, [])
        if not isinstance(tables, list) or not all(isinstance(table, Mapping) for table in tables):
            self.fault(kind, f"write each {kind} under its own [[{kind}]] heading")
            return []
        for number, table in enumerate(tables, 1):
            keys = ENDS.get(kind, ("name", "initial"))
            self.refuse_unknown(table, (*keys, *SYMBOLS_OF[kind]), f"{kind} {number}")
        return tables

    def names(self, tables: list[Mapping[str, Any]]) -> tuple[str, ...]:
        if not tables:
            self.fault("", "a web needs at least one [[compartment]]")
        if len(tables) > limits.VARIABLES:
            raise InputError(f"a web can have at most {limits.VARIABLES} compartments", file=self.file)
        names: list[str] = []
        for number, table in enumerate(tables, 1):
            name = table["name"].strip() if isinstance(table.get("name"), str) else ""
            if not name:
                self.fault(f"compartment {number}", "it needs a name")
            elif name.casefold() in map(str.casefold, names):
                self.fault(f"compartment {number}", f"'{name}' is listed twice")
            elif name.casefold() in _RESERVED:
                self.fault(f"compartment {number}", f"'{name}' is kept for a column of the tables")
            names.append(name)
        return tuple(names)

    def pairs(self, tables: list[Mapping[str, Any]], kind: str, names: tuple[str, ...]) -> tuple[Pair, ...]:
        pairs: list[Pair] = []
        for number, table in enumerate(tables, 1):
            place, ends = f"{kind} {number}", []
            for key in ENDS[kind]:
                name = str(table.get(key, "")).strip()
                if not name:
                    self.fault(place, f"'{key}' is missing")
                elif name not in names:
                    self.fault(place, f"there is no compartment '{name}'.{suggestion(name, names)}")
                else:
                    ends.append(names.index(name))
            if len(ends) == 2:
                if (ends[0], ends[1]) in pairs:
                    self.fault(place, f"'{names[ends[0]]}' and '{names[ends[1]]}' are already paired")
                pairs.append((ends[0], ends[1]))
        return tuple(pairs)

    def parameter(self, name: str, entry: Any, consumer: bool) -> Parameter:
        if not isinstance(entry, Mapping):
            entry = {} if entry is None else {"value": entry}
        self.refuse_unknown(entry, ("value", "fixed", "lower", "upper", "prior"), name)
        try:
            return _parameter(name, entry, consumer)
        except InputError as error:
            self.fault(name, error.problems[0].cause)
            return Parameter(name)

    def initial(self, names: tuple[str, ...], tables: list[Mapping[str, Any]]) -> dict[str, float]:
        initial = {}
        for name, table in zip(names, tables, strict=True):
            if (value := table.get("initial")) is None:
                continue
            if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf:
                initial[name] = float(value)
            else:
                self.fault(f"compartment '{name}'", f"'initial' must be a number above zero, not {value!r}")
        return initial
