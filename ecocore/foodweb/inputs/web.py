"""The input of the food-web model, and what makes its tables fit to be balanced."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import (
    Displayed,
    Findings,
    InputError,
    Problem,
    checks_arguments,
    counted,
    frames,
    limits,
    quoted,
    suggestion,
)
from ecocore.core.frames import cell_problems, place
from ecocore.core.paths import EXAMPLES
from ecocore.core.records import reading_record

# A web without prices is still written in format 2, which earlier releases read.
FORMAT = 3
TABLES = (
    *("groups", "fates", "landings", "discards", "diet", "pedigree", "stanza_groups", "stanzas"),
    *("other_production", "vulnerability", "prices"),
)
GROUP_COLUMNS = ("Type", "Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc", "Unassim", "DetInput")
PEDIGREE_COLUMNS = ("Biomass", "PB", "QB", "Diet")
SPECIES_COLUMNS = ("VBGF_Ksp", "VBGF_d", "Wmat", "BAB", "RecPower")
STANZA_COLUMNS = ("Species", "First", "Last", "Z", "Leading")
OTHER_PRODUCTION_COLUMNS = ("Immigration", "Emigration", "EmigRate", "BioAccRate")
DEFAULT_VULNERABILITY = 2.0
IMPORT = "Import"
PRODUCER, DETRITUS, FLEET = 1, 2, 3

_NEEDED = "a number is needed here"
_NEGATIVE = "{value:g} is negative"
_LARGEST, _TOO_LARGE = 1e30, "{value:g} is too large to be meant"
_OLDEST_MONTH = 5999


@checks_arguments
@dataclass(frozen=True, eq=False)
class FoodWeb(Displayed):
    """An Ecopath model as its author gave it. NaN marks a value to be solved for.

    groups: indexed by name (living, then detritus, then fleets), with columns Type, Biomass, PB, QB, EE,
        ProdCons, BioAcc, Unassim and DetInput.
    fates: every group, fleets included, by detritus pool.
    landings, discards: living and detritus groups by fleet.
    diet: living and detritus groups, then Import, by living group. Zero where there is no link.
    pedigree: living and detritus groups by Biomass, PB, QB and Diet, as relative uncertainties.
    stanza_groups: indexed by species, with columns VBGF_Ksp, VBGF_d, Wmat, BAB and RecPower.
    stanzas: indexed by group, youngest first within a species, with columns Species, First, Last, Z and
        Leading.
    checksums, notes: the sha256 of each file that was read, and what the reader assumed.
    other_production: living and detritus groups by Immigration and Emigration, in biomass per year, and by
        EmigRate and BioAccRate, per unit of biomass. A rate adds to the amount of its kind.
    vulnerability: living and detritus groups by living group. Without it, every link has 2.
    pedigree_faults: why the pedigree in the web's files could not be read. They stop only Ecosense.
    prices: living and detritus groups by fleet: what a unit of biomass is worth when that fleet lands it.

    The tables are copied, matched to `groups` by name and checked. `InputError` lists every fault.
    """

    groups: pd.DataFrame
    fates: pd.DataFrame
    landings: pd.DataFrame
    discards: pd.DataFrame
    diet: pd.DataFrame
    pedigree: pd.DataFrame | None = None
    stanza_groups: pd.DataFrame | None = None
    stanzas: pd.DataFrame | None = None
    name: str = "food web"
    checksums: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    other_production: pd.DataFrame | None = None
    vulnerability: pd.DataFrame | None = None
    pedigree_faults: tuple[Problem, ...] = ()
    prices: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        for name, table in _checked_tables(vars(self)).items():
            object.__setattr__(self, name, table)

    def to_record(self) -> dict[str, Any]:
        """Everything in a form that JSON can hold."""
        tables = {name: getattr(self, name) for name in TABLES}
        return {
            "format": 2 if self.prices is None else FORMAT,
            "name": self.name,
            "checksums": dict(self.checksums),
            "notes": list(self.notes),
            "pedigree_faults": [vars(fault) for fault in self.pedigree_faults],
            **{name: frames.frame_to_record(table) for name, table in tables.items() if table is not None},
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "FoodWeb":
        """The inverse of `to_record`, with every check made again."""
        with reading_record(record, FORMAT, "food web"):
            return cls(
                **{name: frames.frame_from_record(record[name]) for name in TABLES if name in record},
                name=str(record["name"]),
                checksums=dict(record["checksums"]),
                notes=tuple(record["notes"]),
                pedigree_faults=tuple(Problem(**fault) for fault in record.get("pedigree_faults", ())),
            )

    def _display(self) -> tuple[str, pd.DataFrame]:
        fleets = len(self.landings.columns)
        groups = counted(len(self.groups) - fleets, "group")
        return f"{self.name}, with {groups} and {counted(fleets, 'fleet')}", self.groups


def example() -> FoodWeb:
    """The food web of the fictional Marrow Sea, with its fleets, stanzas and pedigree."""
    return FoodWeb.from_record(json.loads((EXAMPLES / "records" / "marrow-web.json").read_bytes()))


def other_production(web: FoodWeb) -> pd.DataFrame:
    """BioAcc and `OTHER_PRODUCTION_COLUMNS`, by living and detritus group, with 0 where none is given."""
    given = pd.DataFrame() if web.other_production is None else web.other_production
    table = given.reindex(index=web.landings.index, columns=OTHER_PRODUCTION_COLUMNS, fill_value=0.0)
    return table.astype(float).assign(BioAcc=web.groups["BioAcc"])


def _checked_tables(given: Mapping[str, Any]) -> dict[str, pd.DataFrame | None]:
    """Copies of the tables, each in the order of `groups`. A problem's `file` is the name of its table."""
    groups = _checked_outline(frames.as_numbers(given["groups"], "groups"))
    kind = groups["Type"]
    living, pools = list(groups.index[kind < DETRITUS]), list(groups.index[kind == DETRITUS])
    fleets, stocks = list(groups.index[kind == FLEET]), living + pools
    layouts: dict[str, tuple[Sequence[str], Sequence[str], str]] = {
        "fates": (stocks + fleets, pools, "a detritus pool"),
        "landings": (stocks, fleets, "a fleet"),
        "discards": (stocks, fleets, "a fleet"),
        "diet": ([*stocks, IMPORT], living, "a living group"),
    }
    optional = {
        "pedigree": (stocks, PEDIGREE_COLUMNS, "a column of the pedigree"),
        "other_production": (stocks, OTHER_PRODUCTION_COLUMNS, "a column of this table"),
        "vulnerability": (stocks, living, "a living group"),
        "prices": (stocks, fleets, "a fleet"),
    }
    layouts |= {name: layout for name, layout in optional.items() if given[name] is not None}

    tables: dict[str, pd.DataFrame | None] = {**dict.fromkeys(TABLES), "groups": groups}
    findings = Findings()
    for name, layout in layouts.items():
        with findings.collecting():
            tables[name] = table = _aligned(frames.as_numbers(given[name], name), name, *layout)
            findings.problems += cell_problems(table, table.isna(), _NEEDED, name)
            findings.problems += cell_problems(table, table > _LARGEST, _TOO_LARGE, name)
            signless = table.drop(columns="BioAccRate") if name == "other_production" else table
            findings.problems += cell_problems(signless, signless < 0, _NEGATIVE, name)
            if name == "vulnerability":
                findings.problems += cell_problems(table, table <= 1, "{value:g} is not above 1", name)
    with findings.collecting():
        tables["stanza_groups"], tables["stanzas"] = _stanza_tables(given["stanza_groups"], given["stanzas"])

    species, stanzas = tables["stanza_groups"], tables["stanzas"]
    findings.problems[:0] = _rate_problems(groups, stanzas, tables["diet"])
    if (diet := tables["diet"]) is not None and len(excess := diet.sum()[lambda sums: sums > 2]):
        others = f" Those of {quoted(excess.index[1:])} pass 2 as well." if len(excess) > 1 else ""
        cause = f"the diet adds up to {excess.iloc[0]:g}.{others} Give shares of 1, not percentages"
        findings.problem(cause, "diet", place(column=excess.index[0]))
    if species is not None and stanzas is not None:
        findings.problems += _stanza_problems(species, stanzas, groups.loc[living])
    findings.stop_if_any()
    return tables


def _aligned(
    table: pd.DataFrame, name: str, rows: Sequence[str], columns: Sequence[str], column_noun: str
) -> pd.DataFrame:
    faults = [
        *frames.label_faults(table.index, rows, "row", "a group that belongs in this table"),
        *frames.label_faults(table.columns, columns, "column", column_noun),
    ]
    if faults:
        raise InputError([Problem(cause, name) for cause in faults])
    return table.loc[list(rows), list(columns)]


def _label_problems(table: pd.DataFrame, name: str, noun: str, columns: Sequence[str]) -> list[Problem]:
    of_columns = frames.label_faults(table.columns, columns, "column", "a column of this table")
    return [Problem(cause, name) for cause in (*frames.name_faults(table.index, noun), *of_columns)]


def _checked_outline(groups: pd.DataFrame) -> pd.DataFrame:
    """The names and types, on which every other check depends."""
    if len(groups) > limits.GROUPS:
        raise InputError(f"{len(groups):,} groups are more than the limit of {limits.GROUPS}", file="groups")
    problems = _label_problems(groups, "groups", "group", GROUP_COLUMNS)
    if IMPORT in groups.index:
        cause = f"no group may be called '{IMPORT}': the diet keeps that name for outside food"
        problems.append(Problem(cause, "groups"))
    if list(groups.columns).count("Type") == 1:
        kind = groups[["Type"]]
        cause = "the type must be 0 (consumer) to 1 (producer), 2 (detritus) or 3 (fleet), not {value:g}"
        known = ((kind >= 0) & (kind <= PRODUCER)) | kind.isin([DETRITUS, FLEET])
        problems += cell_problems(kind, ~known, cause, "groups")
    if problems:
        raise InputError(problems)
    rank = groups["Type"].clip(lower=PRODUCER)
    if not rank.is_monotonic_increasing:
        raise InputError("list the living groups first, then detritus, then fleets", file="groups")
    if not {PRODUCER, DETRITUS} <= set(rank):
        raise InputError("a web needs at least one living group and one detritus pool", file="groups")
    return groups[list(GROUP_COLUMNS)]


def _rate_problems(
    groups: pd.DataFrame, stanzas: pd.DataFrame | None, diet: pd.DataFrame | None
) -> Iterator[Problem]:
    yield from cell_problems(groups, groups.abs() > _LARGEST, _TOO_LARGE, "groups")
    rates = groups.drop(columns="BioAcc")
    yield from cell_problems(rates, rates < 0, _NEGATIVE, "groups")
    required = groups.loc[groups["Type"] < FLEET, ["BioAcc", "Unassim"]]
    yield from cell_problems(required, required.isna(), _NEEDED, "groups")
    share = required[["Unassim"]]
    yield from cell_problems(share, share > 1, "{value:g} is not a share between 0 and 1", "groups")
    living = groups[groups["Type"] < DETRITUS]
    absent = living.isna()
    if stanzas is not None:
        absent.loc[living.index.isin(stanzas.index), "PB"] = False
        absent.loc[living.index.isin(stanzas.index[~stanzas["Leading"]]), ["Biomass", "QB"]] = False
    no_production = absent["PB"] & (absent["QB"] | absent["ProdCons"]) & (absent["Biomass"] | absent["EE"])
    no_ration = absent["QB"] & absent["ProdCons"] & (living["Type"] < PRODUCER)
    # A prey whose Biomass, PB and EE are all given says how much its feeder eats.
    known_prey = living.index[~absent[["Biomass", "PB", "EE"]].any(axis=1)]
    eats_known = False if diet is None else (diet.loc[known_prey] > 0).any()
    no_biomass = absent["Biomass"] & absent["EE"]
    solvable = eats_known & ~(no_biomass & (no_ration | (living["Type"] == PRODUCER)))
    for faulty, cause in (
        (no_biomass & ~solvable, "Biomass and EE are both missing, and only one can be solved for"),
        (no_production, "PB is missing. Give it, or both QB and ProdCons, or both Biomass and EE"),
        (no_ration & ~solvable, "a consumer needs QB or ProdCons, or a prey with both Biomass and EE"),
    ):
        for name in living.index[faulty]:
            yield Problem(cause, "groups", place(name))


def _stanza_tables(species: Any, stanzas: Any) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    if all(table is None or len(table) == 0 for table in (species, stanzas)):
        return None, None
    if not isinstance(species, pd.DataFrame) or not isinstance(stanzas, pd.DataFrame):
        raise InputError("stanzas need both their tables: the stanza groups and the stanzas", file="stanzas")
    problems = _label_problems(species, "stanza_groups", "species", SPECIES_COLUMNS)
    problems += _label_problems(stanzas, "stanzas", "stanza", STANZA_COLUMNS)
    if problems:
        raise InputError(problems)
    species = frames.as_numbers(species[list(SPECIES_COLUMNS)], "stanza_groups")
    numbers = frames.as_numbers(stanzas[list(STANZA_COLUMNS[1:])], "stanzas")
    ages = numbers[["First", "Last"]]
    whole = (ages >= 0) & (ages < 1e6) & (ages == ages.round())
    problems += cell_problems(ages, ~whole, "an age is a whole number of months, not {value:g}", "stanzas")
    if problems:
        raise InputError(problems)
    typed = numbers.astype({"First": int, "Last": int}).assign(Leading=numbers["Leading"] > 0)
    typed.insert(0, "Species", [str(name) for name in stanzas["Species"]])
    return species, typed


def _stanza_problems(species: pd.DataFrame, stanzas: pd.DataFrame, living: pd.DataFrame) -> Iterator[Problem]:
    yield from cell_problems(species, ~np.isfinite(species), _NEEDED, "stanza_groups")
    for table, name, column, low, high, cause in (
        (species, "stanza_groups", "VBGF_Ksp", 1e-4, 100, "is not a growth rate per year"),
        (species, "stanza_groups", "VBGF_d", 0, 1, "must lie between 0 and 1"),
        (species, "stanza_groups", "Wmat", -1e-300, 1, "must be a share of the greatest weight, below 1"),
        (stanzas, "stanzas", "Z", 0, 1000, "is not a mortality rate per year"),
    ):
        values = table[[column]]
        yield from cell_problems(values, (values <= low) | (values >= high), "{value:g} " + cause, name)
    yield from cell_problems(stanzas[["Z"]], stanzas[["Z"]].isna(), _NEEDED, "stanzas")
    for name, of_species in stanzas["Species"].items():
        if name not in living.index:
            cause = f"'{name}' is not a living group of the model.{suggestion(name, living.index)}"
            yield Problem(cause, "stanzas", place(name))
        if of_species not in species.index:
            yield Problem(f"its species, '{of_species}', is not a stanza group", "stanzas", place(name))
    for name in species.index:
        yield from _species_problems(name, stanzas[stanzas["Species"] == name], living)


def _species_problems(species: str, stanzas: pd.DataFrame, living: pd.DataFrame) -> Iterator[Problem]:
    where = f"species '{species}'"
    if len(stanzas) < 2:
        yield Problem(f"{species} has {len(stanzas)} of the two or more stanzas it needs", "stanzas", where)
        return
    start = 0
    for name, first, last in zip(stanzas.index, stanzas["First"], stanzas["Last"], strict=True):
        if first != start:
            cause = f"the stanzas of {species} must follow on without a gap: expected {start}, not {first}"
            yield Problem(cause, "stanzas", place(name, "First"))
        elif first >= _OLDEST_MONTH:
            cause = f"a stanza must start before month {_OLDEST_MONTH}"
            yield Problem(cause, "stanzas", place(name, "First"))
        if last < first and name != stanzas.index[-1]:
            yield Problem("the stanza ends before it starts", "stanzas", place(name, "Last"))
        start = last + 1
    leading = stanzas.index[stanzas["Leading"]]
    if len(leading) != 1:
        count = f"{len(leading)} leading stanzas" if len(leading) else "no leading stanza"
        cause = f"{species} has {count}. Set Leading to TRUE for the one whose Biomass and QB are known"
        yield Problem(cause, "stanzas", where)
    elif leading[0] in living.index:
        known = living.loc[leading, ["Biomass", "QB"]]
        yield from cell_problems(known, ~(known > 0), "a leading stanza needs a value above 0 here", "groups")
