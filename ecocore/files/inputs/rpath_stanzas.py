"""Reads Rpath's two tables of age structure."""

import numpy as np
import pandas as pd

from ecocore.core import limits
from ecocore.core.errors import Findings, InputError
from ecocore.core.words import quoted
from ecocore.files.formats.names import Names
from ecocore.files.formats.numerals import is_missing
from ecocore.files.formats.table import Table
from ecocore.foodweb.inputs.web_checks import SPECIES_COLUMNS

# A spreadsheet writes TRUE and FALSE in the language of its user.
_YES = {"true", "t", "yes", "y", "1", "1.0", "1,0", "x", "wahr", "vrai", "verdadero", "waar", "sann", "sand"}
_NO = {"false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "onwaar", "usann", "falsk"}


def read_stanzas(
    species: Table | None, stanzas: Table | None, groups: list[str], findings: Findings
) -> dict[str, pd.DataFrame]:
    """The `stanza_groups` and `stanzas` of a web, or nothing. `groups` are in the model file's order."""
    filled = [table for table in (species, stanzas) if table and not _is_placeholder(table)]
    if not filled:
        return {}
    if len(filled) == 1 or species is None or stanzas is None:
        other = "stanzas" if filled[0] is species else "stanza_groups"
        raise InputError(f"this table needs its companion, '{other}', which is missing", file=filled[0].file)
    if max(len(species.rows), len(stanzas.rows)) > limits.GROUPS:
        raise InputError(f"there are more stanzas than the limit of {limits.GROUPS}", file=stanzas.file)
    before = len(findings.problems)
    growth = [name for name in SPECIES_COLUMNS if name != "BAB" or species.find("BAB") is not None]
    if "BAB" not in growth:
        findings.note("there is no BAB column, so it was read as 0", species.file)
    number, name, *columns = _required(species, "StGroupNum", "StanzaGroup", *growth)
    growth_table = pd.DataFrame(species.numbers(columns, findings), species.texts(name), growth)
    by_number = dict(zip(species.numbers([number], findings)[:, 0], species.texts(name), strict=True))

    number, leading, *columns = _required(stanzas, "StGroupNum", "Leading", "First", "Last", "Z")
    names = _group_names(stanzas, groups, findings)
    ages = pd.DataFrame(stanzas.numbers(columns, findings), names, ["First", "Last", "Z"])
    numbers = stanzas.numbers([number], findings)[:, 0]
    for row, cells in enumerate(stanzas.rows):
        if numbers[row] not in by_number:
            cause = f"no stanza group has the number '{cells[number]}'"
            findings.problem(cause, stanzas.file, stanzas.place(row, number))
        if cells[leading].casefold() not in _YES | _NO and not is_missing(cells[leading]):
            cause = f"'{cells[leading][:40]}' is neither TRUE nor FALSE"
            findings.problem(cause, stanzas.file, stanzas.place(row, leading))
    if len(findings.problems) > before:
        raise InputError(findings.problems[before:])
    ages["Species"] = [by_number[number] for number in numbers]
    ages["Leading"] = [cell.casefold() in _YES for cell in stanzas.texts(leading)]
    return {
        "stanza_groups": growth_table.reindex(columns=SPECIES_COLUMNS)
        .fillna({"BAB": 0.0})
        .iloc[np.argsort(species.numbers(_required(species, "StGroupNum"), findings)[:, 0], kind="stable")],
        "stanzas": ages.iloc[np.lexsort((ages["First"], numbers))],
    }


def _is_placeholder(table: Table) -> bool:
    return all(is_missing(cell) or cell in ("0", "0.0") for row in table.rows for cell in row)


def _required(table: Table, *headings: str) -> list[int]:
    columns = {heading: table.find(heading) for heading in headings}
    if absent := [heading for heading, column in columns.items() if column is None]:
        raise InputError(f"there is no column for {quoted(absent)}", file=table.file)
    return [column for column in columns.values() if column is not None]


def _group_names(stanzas: Table, groups: list[str], findings: Findings) -> list[str]:
    """Each stanza's group, by name. Rpath goes by `GroupNum`, so a disagreement earns a note."""
    known = Names(groups)
    names = [known.find(label) or label for label in stanzas.texts(_required(stanzas, "Group")[0])]
    if (column := stanzas.find("GroupNum")) is not None:
        numbers = stanzas.numbers([column], findings)[:, 0]
        if moved := [
            name
            for name, number in zip(names, numbers, strict=True)
            if name in groups and number > 0 and number != groups.index(name) + 1
        ]:
            text = f"GroupNum is not the model's row for {quoted(moved)}; the names were used"
            findings.note(text, stanzas.file)
    return names
