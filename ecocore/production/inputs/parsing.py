"""Check a user's description of a mass-balance model, and report every fault in it at once."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePath
from typing import Any

from ecocore.core.errors import InputError, Problem
from ecocore.core.frames import name_faults
from ecocore.core.limits import AGE_BINS, PRODUCTION_GROUPS, PRODUCTION_STEPS
from ecocore.core.words import suggestion
from ecocore.production.inputs.mass_balance import (
    ERROR_KINDS,
    FORMAT,
    LINK,
    MODEL,
    OBSERVATION_KINDS,
    RATE_KINDS,
    Group,
    MassBalanceConfig,
    Population,
    Prior,
    from_natural,
    split_name,
)

TYPES = ("producer", "consumer", "detritus")
_KINDS = RATE_KINDS + ERROR_KINDS + OBSERVATION_KINDS


@dataclass(frozen=True)
class Rule:
    """What a setting must be: a test, and the same in words."""

    wanted: str
    accepts: Callable[[Any], bool]


def _number(wanted: str, accepts: Callable[[float], bool] = lambda _: True) -> Rule:
    return Rule(
        wanted, lambda x: isinstance(x, int | float) and type(x) is not bool and abs(x) < 1e100 and accepts(x)
    )


def _whole(low: int, high: int) -> Rule:
    return Rule(f"a whole number from {low} to {high}", lambda x: type(x) is int and low <= x <= high)


def _one_of(*choices: str) -> Rule:
    return Rule(f"one of {', '.join(choices)}", lambda x: x in choices)


def _table_of(rule: Rule) -> Rule:
    wanted = f"a table of names, each with {rule.wanted}"
    return Rule(wanted, lambda x: isinstance(x, Mapping) and all(map(rule.accepts, x.values())))


def _one_or_table(rule: Rule) -> Rule:
    return Rule(f"{rule.wanted}, or a table of them", lambda x: rule.accepts(x) or _table_of(rule).accepts(x))


_TEXT = Rule("text", lambda x: isinstance(x, str) and bool(x.strip()))
_TABLES = Rule(
    "a table of tables", lambda x: isinstance(x, Mapping) and all(isinstance(v, Mapping) for v in x.values())
)
_SWITCH = Rule("true or false", lambda x: isinstance(x, bool))
_POSITIVE = _number("a number above 0", lambda x: x > 0)
_ABOVE_ONE = _number("a number above 1", lambda x: x > 1)
_SHARE = _number("a number from 0 to 1", lambda x: 0 <= x <= 1)
_FRACTION = _number("a number between 0 and 1", lambda x: 0 < x < 1)
_SD = _number("a number from 0.0001 to 100", lambda x: 1e-4 <= x <= 100)

_TOP = {
    "format": _whole(1, FORMAT),
    "model": _one_of(MODEL),
    "name": _TEXT,
    "groups": _TABLES,
    "populations": _TABLES,
    "priors": _TABLES,
    "target": _TEXT,
    "taxon": _TEXT,
    "estimate": Rule("a list of names", lambda x: isinstance(x, list) and all(map(_TEXT.accepts, x))),
    "years": Rule(
        "the first and last year, such as [1982, 2021]",
        lambda x: isinstance(x, list) and [type(year) for year in x] == [int, int] and x[0] < x[1],
    ),
    "steps": _whole(PRODUCTION_STEPS.least, PRODUCTION_STEPS.most),
    "integrator": _one_of("ABM", "RK4"),
    "integrate_fishing": _SWITCH,
    "match_ecostate": _SWITCH,
}
GROUP_RULES = {
    "type": _one_of(*TYPES),
    "B": _POSITIVE,
    "PB": _POSITIVE,
    "QB": _POSITIVE,
    "EE": _SHARE,
    "U": _SHARE,
    "diet": _table_of(_number("a share of 0 or more", lambda x: x >= 0)),
    "vulnerability": _one_or_table(_ABOVE_ONE),
    "delta": _number("a number from -20 to 20", lambda x: abs(x) <= 20),
    "tau": _SD,
    "consumption_sd": _SD,
    "q": _one_or_table(_POSITIVE),
    "index_sd": _one_or_table(_SD),
    "catch_sd": _SD,
}
_POPULATION = {
    "stanzas": _table_of(_whole(1, AGE_BINS)),
    "leading": _TEXT,
    "K": _number("a number from 0.001 to 10", lambda x: 1e-3 <= x <= 10),
    "d": _number("a number from 0.1 to 0.9", lambda x: 0.1 <= x <= 0.9),
    "maturity_weight": _FRACTION,
    "maturity_age": _POSITIVE,
    "maturity_slope": _number("a number above 0 and up to 500", lambda x: 0 < x <= 500),
    "compensation": _ABOVE_ONE,
    "steps_per_year": _whole(1, 12),
    "recruitment_sd": _SD,
}
_PRIOR = {
    "mean": _number("a number from -100 to 100", lambda x: abs(x) <= 100),
    "median": _POSITIVE,
    "sd": _SD,
}


class _Faults:
    def __init__(self, file: object) -> None:
        self._file, self._problems = str(file), list[Problem]()

    def add(self, place: str, cause: str) -> None:
        self._problems.append(Problem(cause, self._file, place))

    def check(self, place: str, table: Mapping[str, Any], rules: Mapping[str, Rule], *required: str) -> None:
        for key, value in table.items():
            if key not in rules:
                self.add(place, f"'{key}' is not a setting.{suggestion(str(key), rules)}")
            elif not rules[key].accepts(value):
                self.add(place, f"{key} must be {rules[key].wanted}, not {value!r:.60}")
        for key in required:
            if table.get(key) in (None, {}):
                self.add(place, f"{key} is missing")

    def is_among(self, place: str, name: str, known: Collection[str], noun: str = "a group") -> bool:
        if name not in known:
            self.add(place, f"'{name}' is not {noun} of this model.{suggestion(name, known)}")
        return name in known

    def raise_any(self) -> None:
        if self._problems:
            raise InputError(self._problems)


def parse_mass_balance(record: Mapping[str, Any], file: object = "") -> MassBalanceConfig:
    """A checked configuration from the content of a TOML file."""
    if type(record.get("format")) is int and record["format"] > FORMAT:
        raise InputError(f"this is in format {record['format']}, which needs a newer ecocore", file=file)
    faults = _Faults(file)
    faults.check("", record, _TOP, "groups")
    faults.raise_any()
    for section, rules, required in (
        ("groups", GROUP_RULES, ()),
        ("populations", _POPULATION, ("stanzas", "K")),
        ("priors", _PRIOR, ("sd",)),
    ):
        for name, table in record.get(section, {}).items():
            faults.check(f"{section}.{name}", table, rules, *required)
        for cause in name_faults(list(record.get(section, {})), "entry"):
            faults.add(section, cause)
    faults.raise_any()

    config = MassBalanceConfig(
        name=record.get("name") or PurePath(str(file)).stem or "custom",
        groups={name: Group(**table) for name, table in record["groups"].items()},
        target=record.get("target", list(record["groups"])[-1]),
        estimate=tuple(record.get("estimate", ())),
        priors={name: _prior(name, table, faults) for name, table in record.get("priors", {}).items()},
        populations={name: _population(table) for name, table in record.get("populations", {}).items()},
        years=tuple(record["years"]) if "years" in record else None,
        **{
            key: record[key]
            for key in ("taxon", "steps", "integrator", "integrate_fishing", "match_ecostate")
            if key in record
        },
    )
    _check_groups(config, faults)
    _check_populations(config, faults)
    _check_parameters(config, faults)
    faults.raise_any()
    return config


def _prior(name: str, table: Mapping[str, float], faults: _Faults) -> Prior:
    kind = split_name(name)[0]
    if ("mean" in table) == ("median" in table):
        faults.add(
            f"priors.{name}", "give either mean, on the scale of estimation, or median, on the natural scale"
        )
    elif "mean" in table:
        return Prior(table["mean"], table["sd"])
    elif kind == "xi" and table["median"] <= 1:
        faults.add(f"priors.{name}", "the median of a vulnerability must be above 1")
    else:
        return Prior(from_natural(kind, table["median"]), table["sd"])
    return Prior(math.nan, math.nan)


def _population(table: Mapping[str, Any]) -> Population:
    stanzas = dict(sorted(table["stanzas"].items(), key=lambda stanza: stanza[1]))
    return Population(**{"leading": list(stanzas)[-1], **table, "stanzas": stanzas})


def _check_groups(config: MassBalanceConfig, faults: _Faults) -> None:
    if len(config.groups) > PRODUCTION_GROUPS:
        faults.add("groups", f"there are {len(config.groups)} groups, and the limit is {PRODUCTION_GROUPS}")
    faults.is_among("target", config.target, config.groups)
    for name, group in config.groups.items():
        if LINK in name:
            faults.add(f"groups.{name}", f"a group's name cannot contain '{LINK}'")
        for key, by_prey in (("diet", group.diet), ("vulnerability", group.vulnerability)):
            for prey in by_prey if isinstance(by_prey, Mapping) else ():
                faults.is_among(f"groups.{name}.{key}", prey, config.groups)


def _check_populations(config: MassBalanceConfig, faults: _Faults) -> None:
    for name, ages in config.populations.items():
        place, limits = f"populations.{name}", list(ages.stanzas.values())
        faults.is_among(place, ages.leading, ages.stanzas, "a stanza")
        if any(younger == older for younger, older in pairwise(limits)):
            faults.add(place, "two stanzas have the same upper age")
        if limits[0] * ages.steps_per_year < 2:
            faults.add(
                place,
                "the first stanza needs two age bins, since the first weighs nothing. Raise steps_per_year",
            )
        if limits[-1] * ages.steps_per_year > AGE_BINS:
            faults.add(place, f"the oldest age times steps_per_year is above the limit of {AGE_BINS} bins")
        if (ages.maturity_weight is None) == (ages.maturity_age is None):
            faults.add(place, "give either maturity_weight or maturity_age")
        if 2 * ages.steps_per_year <= 3 * ages.K:
            faults.add(
                place, f"growth with K = {ages.K:g} is unstable at this time step. Raise steps_per_year"
            )
        for stanza in ages.stanzas:
            if not faults.is_among(place, stanza, config.groups):
                continue
            group = config.groups[stanza]
            if config.population_of(stanza) is not ages:
                faults.add(place, f"'{stanza}' is already a stanza of another population")
            if stanza != ages.leading and (group.B or group.QB):
                faults.add(
                    f"groups.{stanza}", f"B and QB follow from those of the leading stanza, '{ages.leading}'"
                )


def _check_parameters(config: MassBalanceConfig, faults: _Faults) -> None:
    for name in dict.fromkeys(config.estimate):
        kind, subject = split_name(name)
        place = f"estimate, {name}"
        if config.estimate.count(name) > 1:
            faults.add(place, "it is listed twice")
        if name != f"{kind}[{subject}]":
            faults.add(place, f"write a parameter with its group, such as log_B[{config.target}]")
        elif kind not in _KINDS:
            faults.add(place, f"'{kind}' is not one of {', '.join(_KINDS)}")
        elif kind == "log_sigma_recruitment":
            faults.is_among(place, subject, config.populations, "a population")
        else:
            for group in subject.split(LINK, 1) if kind == "xi" else [subject]:
                faults.is_among(place, group, config.groups)
            ages = config.population_of(subject)
            if kind in ("log_B", "log_QB") and ages and subject != ages.leading:
                faults.add(place, f"it follows from that of the leading stanza, '{ages.leading}'")
    for name in config.priors:
        faults.is_among("priors", name, config.estimate, "an estimated parameter")
