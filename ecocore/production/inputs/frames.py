"""Turns the data frames that a program gives into the fields of a `ProductionData`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, limits, listed, located, quoted, suggestion
from ecocore.production.inputs.catches import TOTAL_SLACK, year_ranges

_PARTS_OF_A_CATCH = ("fleet", "gear", "country", "area", "season", "quarter", "month")
_TOTAL = re.compile(r"(grand |annual )?(totals?|sum|all|annual)( .*)?", re.IGNORECASE)
_NUMBERED_INDEX = re.compile(r"index[ _]?\d*")
_NAMED_INDEX = re.compile(r"index[ _](?!(?:se|sd|cv)$)(?!.*[ _](?:se|sd|cv)$).+")


def of_one_stock(table: pd.DataFrame, taxon: str, details: dict[str, Any]) -> dict[str, Any]:
    table = _with_plain_headings(table)
    columns = [name for name in table.columns if _NUMBERED_INDEX.fullmatch(name)]
    if "index" not in columns:
        columns += [name for name in table if _NAMED_INDEX.fullmatch(name) and name not in columns]
    _require(table, ["year", "catch", *(columns or ["index"])])
    findings = Findings()
    years = _years(table["year"], findings)
    catch = _masses(table["catch"], years, "catch", True, findings).to_frame(taxon)
    indices = {name: _masses(table[name], years, name, False, findings) for name in columns}
    findings.stop_if_any()
    parts = table.drop(columns=["year", "catch", *columns])
    quarterly = _by_quarter(catch[taxon], parts)
    catch[taxon], added = _with_parts_added(catch[taxon], parts)
    index_taxon, notes = dict.fromkeys(columns, taxon), added or _repeats(years, "year")
    if unused := [name for name in parts.columns.unique() if not (added and name in _PARTS_OF_A_CATCH)]:
        notes.append(f"Not used: {quoted(unused)}.")
    fields = _aligned(catch, pd.DataFrame(indices), index_taxon, notes, details)
    return {"quarterly_catch": quarterly.to_frame(taxon) if len(quarterly) else None} | fields


def of_several_taxa(
    catch: pd.DataFrame, index: pd.DataFrame, catch_file: object, index_file: object, details: dict[str, Any]
) -> dict[str, Any]:
    findings = Findings()
    with findings.collecting(), located(catch_file):
        catches, _, catch_notes, quarterly = _spread(catch, is_catch=True)
    with findings.collecting(), located(index_file):
        indices, index_taxon, index_notes, _ = _spread(index, is_catch=False)
    findings.stop_if_any()
    with located(index_file):
        fields = _aligned(catches, indices, index_taxon, catch_notes + index_notes, details)
    return {"quarterly_catch": quarterly if len(quarterly) else None} | fields


def _aligned(
    catch: pd.DataFrame, index: pd.DataFrame, index_taxon: dict[str, str], notes: list[str], details: Any
) -> dict[str, Any]:
    """The fields of a `ProductionData`, with one row for every year."""
    empty = [f"'{name}' has no values and is left out." for name in index if index[name].isna().all()]
    index = index.dropna(axis=1, how="all")
    if index.empty:
        raise InputError("there are no index values")
    seen = catch.index.union(index.index)
    first, last = int(seen.min()), int(seen.max())
    if last - first >= limits.YEARS:
        raise InputError(f"the years run from {first} to {last}; one of them is probably mistyped")
    years = pd.RangeIndex(first, last + 1, name="year")
    return details | {
        "catch": catch.groupby(level=0).mean().reindex(years).rename_axis(columns=None),
        "index": index.groupby(level=0).mean().reindex(years).rename_axis(columns=None),
        "index_taxon": {name: index_taxon[name] for name in index.columns},
        "warnings": (*details.get("warnings", ()), *notes, *empty),
    }


def _with_plain_headings(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=lambda name: str(name).strip().casefold())
    return table.reset_index() if "year" not in table and table.index.name == "year" else table


def _require(table: pd.DataFrame, columns: list[str]) -> None:
    findings, headings = Findings(), list(table.columns)
    others = [name for name in headings if name not in columns]
    for name in columns:
        if name not in headings:
            findings.problem(f"there is no column '{name}'.{suggestion(name, others)}")
        elif headings.count(name) > 1:
            findings.problem(f"there are two columns named '{name}'")
    findings.stop_if_any()


def _years(cells: pd.Series, findings: Findings) -> pd.Index:
    years = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
    whole = (np.abs(years) < 1e6) & (years == np.round(years))
    for row in np.flatnonzero(~whole):
        cell = cells.iloc[row]
        cause = "the year is missing" if pd.isna(cell) else f"'{cell}' is not a whole year"
        findings.problem(cause, place=f"data row {row + 1}")
    return pd.Index(np.where(whole, years, 0).astype(int), name="year")


def _masses(cells: pd.Series, years: pd.Index, label: str, is_catch: bool, findings: Findings) -> pd.Series:
    masses = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
    for row in np.flatnonzero(np.isnan(masses) & cells.notna()):
        if str(cell := cells.iloc[row]).strip():
            findings.problem(f"'{cell}' is not a number", place=f"{label} in {years[row]}")
    check_range(masses, years, label, is_catch, findings)
    return pd.Series(masses, index=years)


def check_range(masses: np.ndarray, years: pd.Index, label: str, is_catch: bool, findings: Findings) -> None:
    for row in np.flatnonzero(np.isinf(masses) | (masses < 0 if is_catch else masses <= 0)):
        cause = "the index is zero, and the model needs its logarithm. If it was not measured, leave it empty"
        if mass := masses[row]:
            cause = f"'{mass}' is not a number" if np.isinf(mass) else f"{mass:g} is negative"
        findings.problem(cause, place=f"{label} in {years[row]}")


def _with_parts_added(catch: pd.Series, others: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Each row with its year's whole catch, if the `others` label parts of it, and a note to say so."""
    parts = others[[name for name in others.columns.unique() if name in _PARTS_OF_A_CATCH]]
    rows = pd.DataFrame(parts.to_numpy()).assign(year=catch.index, catch=catch.to_numpy()).drop_duplicates()
    if parts.empty or not rows["year"].duplicated().any():
        return catch, []
    is_total = rows.iloc[:, :-2].map(lambda label: bool(_TOTAL.fullmatch(str(label).strip()))).any(axis=1)
    added = rows[~is_total].groupby("year")["catch"].sum(min_count=1).reindex(catch.index)
    total = rows[is_total].groupby("year")["catch"].max().reindex(catch.index)
    if (differ := (added - total).abs() > TOTAL_SLACK * total).any():
        years = year_ranges(sorted(set(catch.index[differ])))
        raise InputError(f"the total catch is not the sum of its parts in {years}. Keep one or the other")
    note = f"Catches are added over {listed(parts.columns)}{', apart from their totals' * any(is_total)}"
    return added.fillna(total), [f"{note}, and repeated index values are averaged."]


def _by_quarter(catch: pd.Series, others: pd.DataFrame) -> pd.Series:
    """By the start of each quarter, if one of the `others` numbers the quarters or the months."""
    for name, count in (("month", 12), ("quarter", 4)):
        if others.columns.tolist().count(name) == 1:
            labels = others[name].astype(str).str.strip().str.lstrip("Qq")
            numbers = pd.to_numeric(labels, errors="coerce").to_numpy(float)
            is_known = np.isin(numbers, np.arange(1, count + 1)) & catch.notna().to_numpy()
            if len(set(numbers[is_known])) == count:
                starts = (catch.index + (numbers - 1) * 4 // count / 4)[is_known]
                added = _with_parts_added(catch[is_known].set_axis(starts), others[is_known])[0]
                return added.groupby(level=0).mean().rename_axis(None)
    return pd.Series(dtype=float)


def _repeats(years: pd.Index, label: str) -> list[str]:
    repeated = sorted(set(years[years.duplicated()]))
    return [f"Repeated rows are averaged: {label} {year_ranges(repeated)}."] if repeated else []


def _spread(
    table: pd.DataFrame, is_catch: bool
) -> tuple[pd.DataFrame, dict[str, str], list[str], pd.DataFrame]:
    """A long table as one column per series, their taxa, notes on repeated rows, and catches by quarter."""
    table, findings = _with_plain_headings(table), Findings()
    _require(table, ["year", "taxon", "mass"])
    years = _years(table["year"], findings)
    taxa = table["taxon"].fillna("").astype(str).str.strip()
    for row in np.flatnonzero(taxa == ""):
        findings.problem("the taxon is missing", place=f"data row {row + 1}")
    names = taxa
    if "survey" in table and not is_catch:
        surveys = table["survey"].fillna("").astype(str).str.strip()
        names = taxa.where(surveys == "", taxa + ": " + surveys)
    columns, notes, quarterly = {}, [], {}
    for name in names.unique():
        rows = (names == name).to_numpy()
        masses = _masses(table["mass"][rows], years[rows], name, is_catch, findings)
        added: list[str] = []
        if is_catch:
            parts = table[rows].drop(columns=["year", "taxon", "mass"])
            quarterly[name] = _by_quarter(masses, parts)
            masses, added = _with_parts_added(masses, parts)
        columns[name] = masses.groupby(level=0).mean()
        notes += added or _repeats(years[rows], f"{'catch' if is_catch else 'index'} of {name} in")
    findings.stop_if_any()
    return (
        pd.DataFrame(columns, dtype=float),
        dict(zip(names, taxa, strict=True)),
        notes,
        pd.DataFrame(quarterly),
    )
