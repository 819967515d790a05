"""Reads surveys and catches in the layout of Rpath's fitting code."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, Problem, checks_arguments, quoted
from ecocore.core.paths import EXAMPLES
from ecocore.files.columns.years import whole_years
from ecocore.files.discovery import files_at
from ecocore.files.formats.document import Document, Location, load
from ecocore.files.formats.numerals import is_missing
from ecocore.files.formats.table import Table
from ecocore.files.opening import File
from ecocore.foodweb import History

EXAMPLE_HISTORY = "marrow-history"
_NEEDED = ("Type", "Year", "Group", "Value")
_TYPES = ("absolute", "index", "catch")
_LAYOUT = "Surveys and catches have the columns Series, Type, Year, Group, Value, Stdev and Scale"


@checks_arguments
def read_history(source: Location | Document | Sequence[Location | Document]) -> History:
    """Surveys and catches, from one or more files, a folder, or the fictional "marrow-history".

    The columns are Type ("absolute", "index" or "catch"), Year, Group and Value, and perhaps Series, Stdev
    and Scale. Value × Scale is in the web's unit. A row without a value is passed over.
    """
    given = [source] if isinstance(source, str | os.PathLike | Document) else list(source)
    findings, parts, used = Findings(), [], dict[str, str]()
    for origin in given:
        files, is_folder = _files_of(origin)
        for file in files:
            tables = _tables_in(file, findings, is_named=not is_folder)
            parts += [_rows_of(table, findings) for table in tables]
            used |= {file.name: file.document.sha256} if tables else {}
    name = ", ".join(used) or ", ".join(getattr(origin, "name", str(origin)) for origin in given)
    if not parts:
        raise InputError(f"there is no such table here. {_LAYOUT}", file=name)
    rows = pd.concat(parts, ignore_index=True)
    for row in rows[rows.duplicated(["series", "is_catch", "group", "year"])].head(1).itertuples():
        findings.problem(
            f"{row.year} was already given for '{row.group}' in this series", row.file, row.place
        )
    findings.stop_if_any()
    surveys, catches = rows[~rows["is_catch"]], rows[rows["is_catch"]]
    if surveys.empty:
        raise InputError("there are catches and no survey. Give the file of surveys too", file=name)
    series = catches.groupby("group")["series"].nunique()
    if len(summed := series.index[series > 1]):
        findings.note(f"several series give catches of {quoted(summed)}, and were added up")
    totals = catches.groupby(["group", "year"], sort=False, as_index=False)[["value"]].sum()
    try:
        return History(surveys, totals, name, used, tuple(findings.notes))
    except InputError as error:
        origin = ", ".join(catches["file"].unique())
        raise InputError([Problem(fault.cause, origin, fault.place) for fault in error.problems]) from None


def _files_of(origin: Location | Document) -> tuple[list[File], bool]:
    if origin == EXAMPLE_HISTORY and not Path(EXAMPLE_HISTORY).is_file():
        origin = EXAMPLES / EXAMPLE_HISTORY
    if not isinstance(origin, Document) and Path(origin).is_dir():
        return files_at(Path(origin)), True
    return [File(load(origin))], False


def _tables_in(file: File, findings: Findings, *, is_named: bool) -> list[Table]:
    """A folder may hold other files too, but a file that was named must be of use."""
    tables, refusal = [], None
    try:
        entries = [entry for entry in file.entries() if not entry.is_hidden]
    except InputError as error:
        entries, refusal = [], error
    for entry in entries:
        try:
            table = entry.read(own := Findings())
            if absent := [name for name in _NEEDED if table.find(name) is None]:
                raise InputError(f"there is no column for {quoted(absent)}. {_LAYOUT}", file=entry.file)
        except InputError as error:
            refusal = refusal or error
            findings.note("this was not used", entry.file)
        else:
            tables.append(table)
            findings.add(own)
    if is_named and refusal and not tables:
        raise refusal
    return tables


def _rows_of(table: Table, findings: Findings) -> pd.DataFrame:
    kind, year, group, value = table.require(*_NEEDED)
    series, deviation, scale = table.find("Series"), table.find("Stdev", "SD"), table.find("Scale")

    def numbers(column: int | None, otherwise: float) -> np.ndarray:
        if column is None:
            return np.full(len(table.rows), otherwise)
        values = table.numbers([column], findings)[:, 0]
        table.report(findings, (values < 0) | np.isinf(values), column, "'{cell}' is negative or too large")
        return values

    values, deviations, scales = numbers(value, np.nan), numbers(deviation, np.nan), numbers(scale, 1.0)
    has_value, kinds = ~np.isnan(values), np.array([text.casefold() for text in table.texts(kind)], str)
    table.report(
        findings, has_value & ~np.isin(kinds, _TYPES), kind, f"'{{cell}}' is not one of {quoted(_TYPES)}"
    )
    table.report(findings, has_value & ~(scales > 0), scale, "a scale above 0 is needed here")
    unnamed = np.array([is_missing(name) for name in table.texts(group)], bool)
    table.report(findings, has_value & unnamed, group, "the group is missing")
    rows = {
        "series": "survey" if series is None else [name or "survey" for name in table.texts(series)],
        "group": table.texts(group),
        "year": whole_years(table, year, findings),
        "value": values * scales,
        "sd": deviations * scales,
        "is_catch": kinds == "catch",
        "file": table.file,
        "place": [table.place(row, year) for row in range(len(table.rows))],
    }
    table.note_unused(findings)
    return pd.DataFrame(rows)[has_value]
