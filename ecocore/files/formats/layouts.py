"""Recognises what a table is from its name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ecocore.files.formats.headings import CATCHES, SOURCE, STOCK, plain
from ecocore.files.formats.names import key
from ecocore.files.formats.table import Entry, Table

_ENSEMBLE_ROLE = re.compile(r"(ssb|sigma|sd|cv)[ _.-](.+)", re.IGNORECASE)
_PREFIXED_ROLE = re.compile(
    r"(?:(.*?)[ _.-])??(model|base|diets?|pedigree|stanza[ _.-]?groups|stanzas|"
    r"migration|vulnerability|prices|survey|catch|rates)"
    r"(?: ?\(\d+\))?",  # A browser numbers a second download.
    re.IGNORECASE,
)
_STOCK_ROLES = "catch(?:es)?|landings|discards|cpue|index|indices|surveys?|se"
# JABBA's tables are 'catchBAY', 'cpueBAY' and 'seBAY'.
_STOCK_ROLE = re.compile(
    rf"(?:(?P<before>.*?)[ _.-])??(?P<last>{_STOCK_ROLES})(?: ?\(\d+\))?"
    rf"|(?P<first>{_STOCK_ROLES})[ _.-]?(?P<after>.+)",
    re.IGNORECASE,
)
BASIC_INPUT = "basic input"
# EwE saves a grid as 'Model-Basic input.csv'. The first two are those that every web needs.
_GRIDS = (
    *(BASIC_INPUT, "diet composition", "detritus fate", "other production"),
    *("landings", "discards", "discard fate", "discard mortality rate", "off-vessel price"),
)
_GRID_ROLE = re.compile(
    rf"(?:(.*?)[ _.-]+)??({'|'.join(_GRIDS).replace(' ', '[ _.-]?')})(?: ?\(\d+\))?", re.IGNORECASE
)
_SAME_ROLE = {"base": "model", "diets": "diet", "stanzagroups": "stanza_groups"}
# The roles that make a set, then those that may come with it.
_ROLES = {
    "foodweb": (
        ("model",),
        ("diet", "pedigree", "stanza_groups", "stanzas", "migration", "vulnerability", "prices"),
    ),
    "production": (("survey", "catch"), ("rates", "diet")),
}


@dataclass(frozen=True)
class TableSet:
    """The tables that together make one input. `prefix` is what their names share, if anything."""

    kind: str
    prefix: str
    entries: list[Entry]


def ensemble_role(name: str) -> tuple[str, str] | None:
    """The role and source that a name gives: ('sigma', 'ewe') for 'Sigma_ewe'."""
    match = _ENSEMBLE_ROLE.fullmatch(name.strip())
    return (match[1].casefold(), match[2]) if match else None


def prefixed_role(name: str) -> tuple[str, str] | None:
    """The role and prefix that a name gives: ('model', 'EBS') for 'EBS_base'."""
    match = _PREFIXED_ROLE.fullmatch(name.strip())
    return (_SAME_ROLE.get(key(match[2]), key(match[2])), match[1] or "") if match else None


def stock_role(name: str) -> tuple[str, str] | None:
    """What a table of one quantity holds, and whose it is: ('index', 'BAY') for 'cpueBAY' or 'BAY_survey'."""
    if not (match := _STOCK_ROLE.fullmatch(name.strip())):
        return None
    word = (match["last"] or match["first"]).casefold()
    return CATCHES.get(word, "log sd" if word == "se" else "index"), match["before"] or match["after"] or ""


def grid_role(name: str) -> tuple[str, str] | None:
    """The grid of EwE's and the prefix that a name gives: ('landings', 'Bay') for 'Bay-Landings'."""
    match = _GRID_ROLE.fullmatch(name.strip())
    return (next(grid for grid in _GRIDS if key(grid) == key(match[2])), match[1] or "") if match else None


def grid_of(name: str) -> str:
    return (grid_role(name) or ("", ""))[0]


def role_of(name: str) -> str:
    return (prefixed_role(name) or ("", ""))[0]


def belong_together(name: str, other: str) -> bool:
    """Whether naming the first file should bring in the second."""
    if ensemble_role(name) and ensemble_role(other):
        return True
    for role in [grid_role] if grid_of(name) in _GRIDS[:2] else [prefixed_role, stock_role]:
        mine, theirs = role(name), role(other)
        if mine and theirs and mine[1].casefold() == theirs[1].casefold():
            return True
    return False


def completes(name: str, others: Sequence[str]) -> bool:
    """Whether a table is a companion that one of the others needs, and that none of them gives."""
    if (role := ensemble_role(name)) and role[0] != "ssb":
        return [
            found[0] for found in map(ensemble_role, others) if found and key(found[1]) == key(role[1])
        ] == ["ssb"]
    if role := prefixed_role(name):
        beside = [found[0] for found in map(prefixed_role, others) if found and key(found[1]) == key(role[1])]
        return bool(beside) and role[0] not in beside
    return False


def sets_by_name(entries: Sequence[Entry]) -> tuple[list[TableSet], list[Entry]]:
    """The sets that the names alone reveal, and the entries left over."""
    by_prefix: dict[str, list[tuple[str, str, Entry]]] = defaultdict(list)
    for entry in entries:
        if role := prefixed_role(entry.name):
            by_prefix[role[1].casefold()].append((*role, entry))
    sets = []
    for members in by_prefix.values():
        roles = {role for role, _, _ in members}
        for kind, (needed, optional) in _ROLES.items():
            if roles.issuperset(needed):
                chosen = [entry for role, _, entry in members if role in needed + optional]
                if kind == "production":
                    chosen += [
                        entry for entry in entries if stock_role(entry.name) == ("log sd", members[0][1])
                    ]
                # 'SSB_model' alone is a simulator's output, not half a web.
                if len(chosen) > 1 or not ensemble_role(chosen[0].name):
                    sets.append(TableSet(kind, members[0][1], chosen))
    grids = {entry: role[1] for entry in entries if (role := grid_role(entry.name))}
    for prefix in dict.fromkeys(
        prefix for entry, prefix in grids.items() if grid_of(entry.name) == BASIC_INPUT
    ):
        sets.append(TableSet("foodweb", prefix, [entry for entry in grids if grids[entry] == prefix]))
    taken = {entry for found in sets for entry in found.entries}
    if ensemble := [entry for entry in entries if entry not in taken and ensemble_role(entry.name)]:
        sets.append(TableSet("ensemble", "", ensemble))
        taken.update(ensemble)
    return sets, [entry for entry in entries if entry not in taken]


def is_long(table: Table) -> bool:
    keys = set(map(plain, table.header))
    return all(keys.intersection(names) for names in (SOURCE, STOCK))
