"""Turns the grids that EwE saves as CSV into the tables of its database, so that one set of rules reads both.

A grid numbers its groups in a first column with no heading. A row with no number heads a species' stanzas.
"""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, limits, quoted, suggestion
from ecocore.files.formats.names import Names, key
from ecocore.files.formats.numerals import Exact, is_missing, is_number
from ecocore.files.formats.table import Table
from ecocore.files.inputs.ewe.tables import Cells, EweTables, distinct
from ecocore.files.inputs.web_parts import prices_apart
from ecocore.foodweb import DETRITUS, IMPORT, PRODUCER

_UNIT = re.compile(r"\s*\([^()]*\)$")
_TOTALS = ("sum", "1sum", "total", "export")
_NAME_HEADINGS = ("groupname", "name", "preypredator", "sourcefate", "fleetname")
_NUMBER_HEADINGS = ("", "x", "unnamed0")
_BASIC_INPUT = {
    "Hab area": "Area",
    "Habitat area": "Area",
    "Biomass in habitat area": "Biomass",
    "Total mortality": "Mortality",
    "Z": "Mortality",
    "Production / biomass": "ProdBiom",
    "Consumption / biomass": "ConsBiom",
    "Ecotrophic Efficiency": "EcoEfficiency",
    "Other mortality": "OtherMort",
    "Production / consumption": "ProdCons",
    "Unassim. consumption": "Unassim",
    "Unassimil. / consumption": "Unassim",
    "Detritus import": "DtImports",
}
_OTHER_PRODUCTION = {
    "Immigration": "Immigration",
    "Emigration": "Emigration",
    "Emig. rate": "EmigRate",
    "Emigration rate": "EmigRate",
    "Biomass accumulation": "BiomAcc",
    "BA rate": "BiomAccRate",
}
_IF_ABSENT = {
    "landings": "nothing is landed",
    "detritus fate": "all waste goes to the first detritus pool",
    "other production": "nothing migrates or accumulates",
}


def grid_tables(grids: Mapping[str, Table], findings: Findings) -> EweTables:
    """`grids` is keyed by EwE's name for each, in lower case."""
    basic = grids["basic input"]
    limits.check_count(len(basic.rows), limits.GROUPS, "groups", basic.file)
    if "diet composition" not in grids:
        raise InputError("its 'Diet composition' grid is missing. Save that from EwE too", file=basic.file)
    for role, meaning in _IF_ABSENT.items():
        if role not in grids:
            findings.note(f"there is no '{role.capitalize()}' grid, so {meaning}", basic.file)

    groups = _quantities(basic, _BASIC_INPUT, None, findings)
    if "Biomass" not in groups:
        raise InputError("there is no column for 'Biomass in habitat area'", file=basic.file)
    groups = groups.reindex(columns=list(dict.fromkeys(_BASIC_INPUT.values())))
    names = list(groups.index)

    def by_group(role: str, rows: list[str], columns: list[str] | None) -> pd.DataFrame:
        return _matrix(grids[role], rows, columns, findings) if role in grids else pd.DataFrame()

    if "other production" in grids:
        groups = groups.join(_quantities(grids["other production"], _OTHER_PRODUCTION, names, findings))
    diet, fates = (
        by_group("diet composition", [*names, IMPORT], names),
        by_group("detritus fate", names, names),
    )
    groups = _typed(groups, diet, fates, basic.file, findings)
    pools = list(groups.index[groups["Type"] == DETRITUS])
    if "detritus fate" not in grids:
        fates = pd.DataFrame(1.0, groups.index.difference(pools), pools[:1])

    catches = {role: by_group(role, names, None) for role in ("landings", "discards")}
    landing = Names(catches["landings"].columns)
    catches["discards"].columns = pd.Index(distinct(map(landing.respelt, catches["discards"].columns)))
    fleets = list(dict.fromkeys(fleet for catch in catches.values() for fleet in catch.columns))
    discard_fates = by_group("discard fate", fleets, names) if fleets else pd.DataFrame()
    if "discard fate" not in grids and catches["discards"].any(axis=None):
        findings.note("there is no 'Discard fate' grid, so discards reach no pool", basic.file)
    dying = by_group("discard mortality rate", names, fleets) if fleets else pd.DataFrame()
    prices = None
    if fleets and "off-vessel price" in grids:
        prices = prices_apart(partial(_matrix, grids["off-vessel price"], names, fleets), findings)
    findings.stop_if_any()

    numbers, fleet_numbers = np.arange(len(names)), np.arange(len(fleets))
    imports = diet.reindex(index=[IMPORT], columns=names).iloc[0]
    frames = {
        "EcopathGroup": groups.assign(GroupID=numbers, Sequence=numbers, GroupName=names, ImpVar=imports),
        "EcopathFleet": pd.DataFrame(
            {"FleetID": fleet_numbers, "Sequence": fleet_numbers, "FleetName": fleets}
        ),
        "EcopathDietComp": _pairs({"PredID": names, "PreyID": names}, Diet=diet.T, DetritusFate=fates),
        "EcopathDiscardFate": _pairs({"FleetID": fleets, "GroupID": names}, DiscardFate=discard_fates),
        "EcopathCatch": _pairs(
            {"GroupID": names, "FleetID": fleets},
            Landing=catches["landings"],
            Discards=catches["discards"],
            DiscardMortality=dying,
            Price=pd.DataFrame() if prices is None else prices,
        ),
    }
    return EweTables(basic.file, lambda name: _cells(frames.get(name, pd.DataFrame())), findings)


def _typed(
    groups: pd.DataFrame, diet: pd.DataFrame, fates: pd.DataFrame, file: str, findings: Findings
) -> pd.DataFrame:
    """With the columns of EwE's own table. No grid states a group's type, so it follows from the rest."""
    groups = groups.reindex(columns=groups.columns.union(["BiomAcc", "BiomAccRate"]))
    eats = groups.index.isin(diet.columns[diet.sum() > 0]) | (groups["ConsBiom"] > 0)
    dead = groups[["Mortality", "ProdBiom", "ConsBiom", "EcoEfficiency"]].isna().all(axis=1) & ~eats
    if len(fates.columns):
        dead = pd.Series(groups.index.isin(fates.columns), groups.index)
    groups["Type"] = np.select([dead, eats], [DETRITUS, 0], PRODUCER)
    groups["Biomass"] *= groups["Area"].fillna(1.0)
    if (stanzas := groups["Mortality"] > 0).any():
        findings.note(
            "the grids give no ages, so these stanzas are run as separate groups with no accumulation: "
            f"{quoted(groups.index[stanzas], most=4)}. Give EwE's database or XML export to keep them linked",
            file,
        )
        groups["ProdBiom"] = groups["Mortality"].where(stanzas, groups["ProdBiom"])
        groups.loc[stanzas, ["BiomAcc", "BiomAccRate"]] = 0.0
    return groups


def _body(grid: Table) -> Table:
    """With the names first, and without the numbers, the species' headings or the totals."""
    cells = [grid.cells(j) for j in range(len(grid.header))]
    worded = (
        j for j, texts in enumerate(cells) if any(not is_missing(c) and not is_number(c) for c in texts)
    )
    label = next(
        (j for j, heading in enumerate(grid.header) if key(heading) in _NAME_HEADINGS), next(worded, 0)
    )
    numbers = [j for j, heading in enumerate(grid.header) if j != label and key(heading) in _NUMBER_HEADINGS]
    values = [
        j
        for j, heading in enumerate(grid.header)
        if j != label and key(heading) not in _NUMBER_HEADINGS + _TOTALS
    ]
    rows = [
        i
        for i, row in enumerate(grid.rows)
        if key(row[label]) not in _TOTALS and any(not is_missing(row[j]) for j in numbers + values)
    ]
    # The rest only number, head or add up what is read.
    grid.set_aside(rows=range(len(grid.rows)), columns=set(range(len(cells))) - set(values))
    return grid.select(rows=rows, columns=[label, *values])


def _row_names(body: Table, known: list[str] | None, findings: Findings) -> list[str]:
    labels = distinct(body.texts(0))
    if known is None:
        return labels
    names = Names(known)
    for row, label in enumerate(labels):
        if names.find(label) is None:
            cause = f"'{label[:60]}' is in no other grid.{suggestion(label, known)}"
            findings.problem(cause, body.file, body.place(row, 0))
    return distinct(map(names.respelt, labels))


def _quantities(
    grid: Table, meanings: Mapping[str, str], rows: list[str] | None, findings: Findings
) -> pd.DataFrame:
    body, known = _body(grid), Names(meanings)
    columns: dict[str, int] = {}
    for j, heading in enumerate(body.header[1:], 1):
        meaning = meanings.get(known.find(_UNIT.sub("", heading)) or "")
        if meaning is not None and meaning not in columns:
            columns[meaning] = j
    values = body.numbers(list(columns.values()), findings)
    return pd.DataFrame(values, _row_names(body, rows, findings), list(columns))


def _matrix(grid: Table, rows: list[str], columns: list[str] | None, findings: Findings) -> pd.DataFrame:
    """A column is headed by a name, perhaps with a unit, or by a group's number."""
    body = _body(grid)
    headings = [_UNIT.sub("", heading) for heading in body.header[1:]]
    if columns is None and headings and all(map(is_number, headings)):
        raise InputError("there is no row of headings that names the fleets", file=grid.file)
    if columns is not None:
        names, by_number = Names(columns), {str(number): name for number, name in enumerate(columns, 1)}
        for j, heading in enumerate(body.header[1:]):
            if not (
                found := names.find(heading)
                or by_number.get(heading.removesuffix(".0"))
                or names.find(headings[j])
            ):
                cause = f"'{heading[:60]}' is in no other grid.{suggestion(heading, columns)}"
                findings.problem(cause, grid.file, f"column '{heading[:60]}'")
            headings[j] = found or heading
        if len(set(headings)) < len(headings):
            raise InputError("two columns have the same heading", file=grid.file)
    values = body.numbers(range(1, len(body.header)), findings)
    return pd.DataFrame(values, _row_names(body, rows, findings), distinct(headings))


def _pairs(axes: dict[str, list[str]], **matrices: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair of positions along the two axes, and a column for each matrix."""
    rows, columns = axes.values()
    pairs = pd.MultiIndex.from_product([range(len(rows)), range(len(columns))], names=list(axes))
    values = {
        name: m.reindex(index=rows, columns=columns).to_numpy(float).ravel() for name, m in matrices.items()
    }
    return pd.DataFrame(values, pairs).dropna(how="all").reset_index()


def _cells(frame: pd.DataFrame) -> Cells:
    rows = frame.to_numpy(object).tolist()
    return list(frame), [[c if isinstance(c, str) else Exact.of(float(c)) for c in row] for row in rows]
