"""Reads a table of forcings: a row for each calendar year, and a column for each thing that is forced."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecocore.core import Findings, InputError, checks_arguments, listed
from ecocore.files.columns.years import whole_years
from ecocore.files.formats import headings as vocabulary
from ecocore.files.formats.document import Document, Location, load
from ecocore.files.formats.table import Table
from ecocore.files.formats.units import split_unit
from ecocore.files.opening import File
from ecocore.foodweb import SERIES_TARGETS, ForcingSeries

_TARGETS = {target.casefold(): target for target in SERIES_TARGETS}
_HEADING = re.compile(rf"({'|'.join(_TARGETS)})(?:[\s:._-]+(.+))?", re.IGNORECASE)
_HOW_TO_HEAD = "Head it as 'production', 'production: Producer', 'effort: Fleet' or 'catch: Group'"


@checks_arguments
def read_forcing(source: Location | Document, *, target: str | None = None) -> tuple[ForcingSeries, ...]:
    """The series for a `Scenario`'s `forcing`, from a CSV file, a workbook or an R data frame.

    There is a column of years. Each other column is headed by what it forces: "production",
    "production: Kelp", "effort: Trawlers" or "catch: Cod". With `target`, the bare names will do.
    A column may start late or end early, and may have no gap.
    """
    file, findings, series = File(load(source)), Findings(), list[ForcingSeries]()
    for entry in (entry for entry in file.entries() if not entry.is_hidden):
        series += _series_in(entry.read(findings), target, findings)
    findings.stop_if_any()
    if not series:
        raise InputError("the table has no values beside its years", file=file.name)
    return tuple(replace(one, notes=tuple(findings.notes)) for one in series)


def _series_in(table: Table, target: str | None, findings: Findings) -> Iterator[ForcingSeries]:
    # R's row names are the years, unless those have a column of their own.
    table = table.without_row_numbers() if any(map(vocabulary.is_time, table.header)) else table
    time = next((j for j, heading in enumerate(table.header) if vocabulary.is_time(heading)), None)
    if time is None and not table.has_row_names:
        raise InputError("there is no column for 'year'", file=table.file)
    time = time or 0
    years = whole_years(table, time, findings)
    is_first = np.isin(np.arange(len(years)), np.unique(years, return_index=True)[1])
    table.report(findings, ~is_first, time, "{cell} has a row already. Give one row for each year")
    order = np.argsort(years)
    if len(absent := np.setdiff1d(np.arange(years.min(), years.max()), years)):
        cause = f"there is a gap: no row has {listed(map(str, absent))}. Give a row for every year"
        findings.problem(
            cause, table.file, table.place(int(order[np.searchsorted(years[order], absent[0])]), time)
        )
    findings.stop_if_any()

    for column in (j for j in range(len(table.header)) if j != time):
        before = len(findings.problems)
        values = table.numbers([column], findings)[order, 0]
        given = np.flatnonzero(~np.isnan(values))
        if len(findings.problems) > before:
            continue
        if not len(given):
            findings.note(f"the column '{table.header[column]}' is empty", table.file)
            continue
        span = np.arange(given[0], given[-1] + 1)
        if len(gaps := order[span[np.isnan(values[span])]]):
            table.report(findings, gaps, column, "there is a gap. Give a value for every year")
            continue
        with findings.collecting():
            yield _one_series(table, column, target, int(years[order[given[0]]]), values[span], findings)


def _one_series(
    table: Table, column: int, target: str | None, first_year: int, values: np.ndarray, findings: Findings
) -> ForcingSeries:
    heading, unit = split_unit(table.headings[column].full)
    place = table.column_place(column)
    if match := _HEADING.fullmatch(heading):
        target, group = _TARGETS[match[1].casefold()], match[2]
    elif target is None:
        raise InputError(
            f"the heading does not say what is forced. {_HOW_TO_HEAD}", file=table.file, place=place
        )
    else:
        group = heading
    if unit := unit or table.headings[column].unit:
        findings.note(f"'{heading}' is in {unit}, and was not converted", table.file)
    try:
        return ForcingSeries(target, first_year, tuple(values), group)
    except InputError as error:
        fault = error.problems[0]
        where = f"{place}, {fault.place}" if fault.place.startswith("year") else place
        raise InputError(fault.cause, file=table.file, place=where) from None
