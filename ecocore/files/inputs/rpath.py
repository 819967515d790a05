"""Builds a food web from tables in Rpath's layout."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, Problem, frames, limits, quoted, suggestion
from ecocore.files.formats.names import Names, key
from ecocore.files.formats.numerals import is_missing
from ecocore.files.formats.table import Entry, RowLimit, Table
from ecocore.files.formats.units import split_unit
from ecocore.files.inputs.web_parts import WebTables, checked_web, pedigree_apart, prices_apart
from ecocore.foodweb import (
    DEFAULT_VULNERABILITY,
    DETRITUS,
    FLEET,
    GROUP_COLUMNS,
    IMPORT,
    OTHER_PRODUCTION_COLUMNS,
    PEDIGREE_COLUMNS,
    PRODUCER,
    SPECIES_COLUMNS,
    FoodWeb,
)

GROUP_ROWS = RowLimit(limits.GROUPS, "groups")
_LARGEST_PEDIGREE = 1e30
_HEADINGS = Names(["Group", *GROUP_COLUMNS, "Diet"])
_SYNONYMS = {"b": "Biomass", "ge": "ProdCons", "pq": "ProdCons", "ba": "BioAcc", "groupname": "Group"}
_SYNONYMS |= {"productionbiomass": "PB", "consumptionbiomass": "QB", "ecotrophicefficiency": "EE"}
_SYNONYMS |= {
    "productionconsumption": "ProdCons",
    "biomassaccumulation": "BioAcc",
    "detritusimport": "DetInput",
}
# A spreadsheet writes TRUE and FALSE in the language of its user.
_YES = {"true", "t", "yes", "y", "1", "1.0", "1,0", "x", "wahr", "vrai", "verdadero", "waar", "sann", "sand"}
_NO = {"false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "onwaar", "usann", "falsk"}


def web_from_tables(
    tables: Mapping[str, Table],
    pedigree: Sequence[Entry],
    name: str,
    checksums: dict[str, str],
    findings: Findings,
) -> FoodWeb:
    """`tables` is keyed by role. The pedigree is still unread, since a fault in it must not stop the web."""
    tables = {role: table.with_labels_first() for role, table in tables.items()}
    parts = _read_model(tables["model"], findings)
    groups = parts["groups"]
    # Stand-ins for a table that cannot be laid out let the checks of the other tables go ahead.
    parts["diet"] = pd.DataFrame(0.0, [*_named(groups, 0, DETRITUS), IMPORT], _named(groups, 0, PRODUCER))
    if "diet" in tables:
        with findings.collecting():
            parts["diet"] = _read_diet(tables["diet"], groups, findings)
    if "vulnerability" in tables and tables["vulnerability"].rows:
        with findings.collecting():
            stated = _read_diet(tables["vulnerability"], groups, findings).iloc[:-1]
            parts["vulnerability"] = stated.replace(0.0, DEFAULT_VULNERABILITY)
    if "migration" in tables and tables["migration"].rows:
        with findings.collecting():
            parts["other_production"] = _read_migration(tables["migration"], groups, findings)
    if "prices" in tables and tables["prices"].rows:
        prices = prices_apart(
            lambda found: _read_prices(tables["prices"], parts["landings"], found), findings
        )
        parts |= {} if prices is None else {"prices": prices}
    pedigree_faults = pedigree_apart(lambda found: _read_pedigree(pedigree, groups, found), parts, findings)
    try:
        in_file_order = tables["model"].texts(_model_columns(tables["model"])[0])
        parts |= _read_stanzas(tables.get("stanza_groups"), tables.get("stanzas"), in_file_order, findings)
    except InputError as error:
        findings.problems += error.problems
        # Without their tables, young stanzas would be blamed for the values that they may leave out.
        listed = {cell for row in tables["stanzas"].rows for cell in row} if "stanzas" in tables else set()
        groups.loc[groups.index.isin(listed), ["Biomass", "QB"]] = 1.0
    origins = {**tables, **dict.fromkeys(("groups", "fates", "landings", "discards"), tables["model"])}
    origins["other_production"] = tables.get("migration", tables["model"])
    return checked_web(parts, origins, name, checksums, findings, pedigree_faults)


def _named(groups: pd.DataFrame, lowest: int, highest: int) -> list[str]:
    return list(groups.index[groups["Type"].between(lowest, highest)])


def _standard_heading(heading: str) -> str | None:
    heading = split_unit(heading)[0]
    return _HEADINGS.find(heading) or _SYNONYMS.get(key(heading))


def _columns(table: Table, found: Sequence[str | None], wanted: Sequence[str], start: int) -> list[int]:
    """The columns that hold `wanted`, given what each heading was `found` to name.

    Rpath goes by position alone. Here the headings decide if they name everything, and otherwise must not
    contradict the positions.
    """
    if all(found.count(name) == 1 for name in wanted):
        return [found.index(name) for name in wanted]
    absent = [name for name in wanted if name not in found]
    if len(found) < start + len(wanted):
        raise InputError(f"there is no column for {quoted(absent)}", file=table.file)
    for column, name in enumerate(wanted, start):
        if found[column] in wanted and found[column] != name:
            cause = f"this column is headed '{table.header[column]}', but its position is that of '{name}'"
            cause += f", and no heading names {quoted(absent)}" if absent else ""
            raise InputError(cause, file=table.file, place=f"column {column + 1}")
    return list(range(start, start + len(wanted)))


def _model_columns(table: Table) -> list[int]:
    return _columns(table, [_standard_heading(h) for h in table.header], ["Group", *GROUP_COLUMNS], 0)


def _read_model(table: Table, findings: Findings) -> WebTables:
    limits.check_count(len(table.rows), limits.GROUPS, "groups", table.file)
    name_column, *columns = _model_columns(table)
    pairs = zip((table.header[j] for j in columns), GROUP_COLUMNS, strict=True)
    if guessed := [f"'{heading}' as {name}" for heading, name in pairs if _standard_heading(heading) != name]:
        findings.note(f"read by position: {', '.join(guessed)}", table.file)
    others = [j for j in range(len(table.header)) if j != name_column and j not in columns]
    table = table.select(columns=[name_column, *columns, *others])
    names = table.texts(0)
    groups = pd.DataFrame(table.numbers(range(1, 10), findings), names, GROUP_COLUMNS)
    kind = groups["Type"]
    faults = [Problem(cause, table.file) for cause in frames.name_faults(names, "group")]
    cause = "the type must be 0 (consumer) to 1 (producer), 2 (detritus) or 3 (fleet)"
    unknown = np.flatnonzero(~(kind.between(0, PRODUCER) | kind.isin([DETRITUS, FLEET])))
    if faults := faults + [Problem(cause, table.file, table.place(int(row), 1)) for row in unknown]:
        raise InputError(faults)
    groups = groups.iloc[np.argsort(kind.clip(lower=PRODUCER).to_numpy(), kind="stable")]

    stocks = _named(groups, 0, DETRITUS)
    pools, fleets = _named(groups, DETRITUS, DETRITUS), _named(groups, FLEET, FLEET)
    if (of_pools := groups.loc[pools, ["BioAcc", "Unassim"]]).isna().any(axis=None):
        # Rpath never uses a pool's two values, and R leaves them empty.
        groups.loc[pools, ["BioAcc", "Unassim"]] = of_pools.fillna(0.0)
        findings.note("a detritus pool's empty BioAcc or Unassim was read as 0", table.file)
    miscount = (
        f"there are {len(others)} columns after DetInput, but {len(pools) + 2 * len(fleets)} are needed: a "
        f"fate for each detritus pool ({len(pools)} here), then landings and then discards for each fleet "
        f"({len(fleets)} here)"
    )
    if len(others) < len(pools) + 2 * len(fleets):
        raise InputError(miscount, file=table.file)
    wanted = [*pools, *fleets, *(f"discards of {fleet}" for fleet in fleets)]
    found = [None] * 10 + _flow_headings(table.header[10:], pools, fleets)
    columns = _columns(table, found, wanted, 10)
    if unused := [j for j in range(10, len(found)) if j not in columns]:
        spare = [table.header[j] for j in unused]
        # Two spare columns with numbers in them may be the catches of a fleet that has no row.
        if np.nan_to_num(table.numbers(unused, Findings())).any(axis=0).sum() > 1:
            raise InputError(f"{miscount}. {quoted(spare)} would be left over", file=table.file)
        findings.note(f"no pool or fleet has the column {quoted(spare)}, so it was not used", table.file)
    flows = pd.DataFrame(table.numbers(columns, findings), names)
    catches = flows.loc[stocks].iloc[:, len(pools) :]
    if catches.isna().to_numpy().any():
        findings.note("empty landings and discards were read as 0", table.file)
    return {
        "groups": groups,
        "fates": flows.iloc[:, : len(pools)].set_axis(pools, axis=1),
        "landings": catches.iloc[:, : len(fleets)].set_axis(fleets, axis=1).fillna(0.0),
        "discards": catches.iloc[:, len(fleets) :].set_axis(fleets, axis=1).fillna(0.0),
    }


def _flow_headings(headings: list[str], pools: list[str], fleets: list[str]) -> list[str | None]:
    meanings = {pool: pool for pool in pools}
    for fleet in fleets:
        meanings |= dict.fromkeys((fleet, f"F_{fleet}", f"{fleet} landings", f"landings {fleet}"), fleet)
        spellings = (f"{fleet}.disc", f"D_{fleet}", f"Disc_{fleet}", f"{fleet} discards", f"discards {fleet}")
        meanings |= dict.fromkeys(spellings, f"discards of {fleet}")
    names = Names(meanings)
    found: list[str | None] = []
    for heading in headings:
        meaning = meanings.get(names.find(heading) or names.find(split_unit(heading)[0]) or "")
        # Some files head both of a fleet's columns with its bare name.
        found.append(f"discards of {meaning}" if meaning in fleets and meaning in found else meaning)
    return found


def _rows(table: Table, wanted: list[str], unused: list[str], findings: Findings) -> dict[str, int]:
    """The row of each wanted group. Rows for the `unused` ones are passed over."""
    names = Names(wanted + unused)
    found = [names.find(label) for label in table.texts(0)]
    absent = [name for name in wanted if name not in found]
    rows: dict[str, int] = {}
    for row, name in enumerate(found):
        if name is None:
            label = table.rows[row][0]
            cause = f"'{label[:60]}' is not a group of the model.{suggestion(label, absent)}"
            findings.problem(cause, table.file, table.place(row, 0))
        elif name in rows:
            findings.problem(f"'{name}' has a row already", table.file, table.place(row, 0))
        elif name in wanted:
            rows[name] = row
    if (absent := [name for name in absent if name != IMPORT]) and None not in found:
        findings.problem(f"there is no row for {quoted(absent)}", table.file)
    return rows


def _read_diet(table: Table, groups: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    living, prey = _named(groups, 0, PRODUCER), [*_named(groups, 0, DETRITUS), IMPORT]
    rows = _rows(table, prey, [], findings)
    names = Names(groups.index)
    found = [None, *map(names.find, table.header[1:])]
    # With every heading known, the producers' empty columns may be left out.
    eaters = living
    if None not in found[1:]:
        eaters = [name for name in living if name in found or groups.at[name, "Type"] < PRODUCER]
    columns = _columns(table, found, eaters, 1)
    for column in set(range(1, len(found))) - set(columns):
        if np.nan_to_num(table.numbers([column], findings)).any():
            heading = table.header[column]
            cause = f"'{heading}' has a column already" if found[column] in living else ""
            cause = cause or f"'{heading}' is not a living group of the model, so it cannot have a diet"
            findings.problem(cause, table.file, f"column {column + 1}")
    if renamed := [(table.header[j], name) for j, name in zip(columns, eaters, strict=True) if not found[j]]:
        listed = ", ".join(f"'{heading}' as '{name}'" for heading, name in renamed[:8])
        text = f"{len(renamed)} headings name no group and were read by position: {listed}"
        findings.note(text, table.file)
    shares = table.numbers(columns, findings)[list(rows.values())]
    return pd.DataFrame(shares, list(rows), eaters).reindex(index=prey, columns=living).fillna(0.0)


def _read_pedigree(entries: Sequence[Entry], groups: pd.DataFrame, findings: Findings) -> WebTables:
    if len(entries) > 1:
        raise InputError(f"{entries[0].file} gives the pedigree too. Keep one", file=entries[1].file)
    if not entries or not (table := entries[0].read(findings, GROUP_ROWS).with_labels_first()).rows:
        return {}
    stocks = _named(groups, 0, DETRITUS)
    named = [i for i, label in enumerate(table.texts(0)) if not is_missing(label) or label in groups.index]
    if len(named) < len(table.rows):
        table = table.select(rows=named)
    rows = _rows(table, stocks, _named(groups, FLEET, FLEET), findings)
    columns = _columns(table, [_standard_heading(h) for h in table.header], PEDIGREE_COLUMNS, 1)
    # Rpath gives each fleet a column and a row, which have nothing to say while they are 0.
    table.set_aside(
        rows=[i for i, row in enumerate(table.rows) if _are_blank(row[1:])],
        columns=[j for j in range(len(table.header)) if _are_blank(table.cells(j))],
    )
    table = table.select(rows=rows.values())
    if any(is_missing(row[column]) for row in table.rows for column in columns):
        findings.note("empty cells were read as 0, which means no uncertainty", table.file)
    values = table.numbers(columns, findings)
    for row, column in np.argwhere((values < 0) | (values > _LARGEST_PEDIGREE)).tolist():
        cause = f"{values[row, column]:g} is {'negative' if values[row, column] < 0 else 'too large'}"
        findings.problem(cause, table.file, table.place(row, columns[column]))
    return {"pedigree": pd.DataFrame(values, list(rows), PEDIGREE_COLUMNS).reindex(stocks).fillna(0.0)}


def _read_migration(table: Table, groups: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Its BioAcc replaces that in `groups`, which for Rpath's sake includes the net emigration."""
    stocks, headings = _named(groups, 0, DETRITUS), ["BioAcc", *OTHER_PRODUCTION_COLUMNS]
    rows = _rows(table, stocks, [], findings)
    values = table.numbers(table.require(*headings), findings)[list(rows.values())]
    stated = pd.DataFrame(values, list(rows), headings).reindex(stocks)
    replaced = stated["BioAcc"].dropna()
    groups.loc[replaced.index, "BioAcc"] = replaced
    return stated.drop(columns="BioAcc").fillna(0.0)


def _read_prices(table: Table, landings: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A column for each fleet, or one headed 'Price' for all. Only what is landed needs a row."""
    landed = list(landings.index[landings.sum(axis=1) > 0])
    rows = _rows(table, landed, [name for name in landings.index if name not in landed], findings)
    table.set_aside(rows=range(len(table.rows)))
    fleets = list(landings.columns[landings.sum() > 0])
    table.set_aside(columns=table.present(landings.columns).values())
    for_all = table.find("Price", "Prices")
    columns = table.require(*fleets) if for_all is None else [for_all] * len(fleets)
    values = table.numbers(columns, findings)
    for position, column in enumerate(columns):
        table.report(findings, values[:, position] < 0, column, "{cell} is negative")
    prices = pd.DataFrame(values[list(rows.values())], list(rows), fleets).reindex_like(landings)
    if len(unpriced := landings.index[(prices.isna() & (landings > 0)).any(axis=1)]):
        findings.note(f"a fleet has no price for {quoted(unpriced)}, so that is worth 0", table.file)
    return prices.fillna(0.0)


def _read_stanzas(
    species: Table | None, stanzas: Table | None, groups: list[str], findings: Findings
) -> WebTables:
    """The `stanza_groups` and `stanzas` of a web, or nothing. `groups` are in the model file's order."""
    filled = [table for table in (species, stanzas) if table and not _is_placeholder(table)]
    if not filled:
        return {}
    if len(filled) == 1 or species is None or stanzas is None:
        other = "stanzas" if filled[0] is species else "stanza_groups"
        raise InputError(f"this table needs its companion, '{other}', which is missing", file=filled[0].file)
    limits.check_count(max(len(species.rows), len(stanzas.rows)), limits.GROUPS, "stanzas", stanzas.file)
    species.set_aside(columns=[species.find("nstanzas")])
    stanzas.set_aside(columns=[stanzas.find("StanzaNum")])
    before = len(findings.problems)
    growth = [name for name in SPECIES_COLUMNS if name != "BAB" or species.find("BAB") is not None]
    if "BAB" not in growth:
        findings.note("there is no BAB column, so it was read as 0", species.file)
    number, name, *columns = species.require("StGroupNum", "StanzaGroup", *growth)
    growth_table = pd.DataFrame(species.numbers(columns, findings), species.texts(name), growth)
    species_numbers = species.numbers([number], findings)[:, 0]
    by_number = dict(zip(species_numbers, species.texts(name), strict=True))

    number, leading, *columns = stanzas.require("StGroupNum", "Leading", "First", "Last", "Z")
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
    growth_table = growth_table.iloc[np.argsort(species_numbers, kind="stable")]
    growth_table = growth_table.reindex(columns=SPECIES_COLUMNS).fillna({"BAB": 0.0})
    return {"stanza_groups": growth_table, "stanzas": ages.iloc[np.lexsort((ages["First"], numbers))]}


def _is_placeholder(table: Table) -> bool:
    if is_blank := all(map(_are_blank, table.rows)):
        table.set_aside(rows=range(len(table.rows)), columns=range(len(table.header)))
    return is_blank


def _are_blank(cells: list[str]) -> bool:
    return all(is_missing(cell) or cell in ("0", "0.0") for cell in cells)


def _group_names(stanzas: Table, groups: list[str], findings: Findings) -> list[str]:
    """Each stanza's group, by name. Rpath goes by `GroupNum`, so a disagreement earns a note."""
    known = Names(groups)
    names = [known.respelt(label) for label in stanzas.texts(*stanzas.require("Group"))]
    if (column := stanzas.find("GroupNum")) is not None:
        stated = zip(names, stanzas.numbers([column], findings)[:, 0], strict=True)
        if moved := [name for name, row in stated if name in groups and 0 < row != groups.index(name) + 1]:
            text = f"GroupNum is not the model's row for {quoted(moved)}; the names were used"
            findings.note(text, stanzas.file)
    return names
