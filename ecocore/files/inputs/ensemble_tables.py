"""Reads the single tables of an ensemble: values by year, errors, and the long form that has both."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, limits, quoted
from ecocore.files.formats.layouts import SOURCE, VALUE, VARIABLE, YEAR
from ecocore.files.formats.names import Spellings
from ecocore.files.formats.numerals import is_missing, is_number
from ecocore.files.formats.table import Table

DRIVER_SEPARATOR = "__"
_ERRORS = {"sd": ("sd", "se", "standard deviation"), "cv": ("cv",), "variance": ("variance", "var")}
_YEAR = re.compile(r"[12][0-9]{3}([.,]0+)?")
_AUTOMATIC_NAME = re.compile(r"[VX]?[0-9]+", re.IGNORECASE)


@dataclass(eq=False)
class Errors:
    """A covariance or, if `relative`, a diagonal of squared CVs."""

    matrix: pd.DataFrame
    relative: bool
    table: Table


@dataclass(eq=False)
class Output:
    """One source as it was read, before its scale is settled."""

    name: str
    driver: str | None
    values: pd.DataFrame
    table: Table
    errors: Errors | None = None
    errors_refused: bool = False


def split_driver(label: str) -> tuple[str, str | None]:
    name, _, driver = label.partition(DRIVER_SEPARATOR)
    return name, driver or None


def read_years(table: Table, column: int, findings: Findings) -> list[int | None]:
    """Each row's year, or None where a problem was reported."""
    years: list[int | None] = []
    for row, cell in enumerate(table.texts(column)):
        try:
            year = table.notation.read(cell)
        except ValueError:
            year = np.nan
        years.append(int(year) if 0 <= year <= 9999 and year % 1 == 0 else None)
        if years[-1] is None:
            cause = f"'{cell[:40]}' is not a year" if cell else "the year is missing"
            findings.problem(cause, table.file, table.place(row, column))
    return years


def read_wide(table: Table, findings: Findings) -> pd.DataFrame:
    """Years by variables. The years are under a heading such as 'year', or else in the first column."""
    if table.find(*YEAR):
        table = table.select(columns=range(table.has_row_names, len(table.header)))
    year_column = table.find(*YEAR) or 0
    columns = [j for j in range(len(table.header)) if j != year_column]
    limits.check_count(len(columns), limits.VARIABLES, "variables", table.file)
    limits.check_count(len(table.rows), limits.YEARS, "years", table.file)
    if columns and all(is_number(table.header[j]) for j in columns):
        cause = "the headings are numbers. Give a row to each year, and head each column with a variable"
        raise InputError(cause, file=table.file)
    if table.find(*YEAR) is None and table.rows:
        first = table.texts(0)
        if table.has_row_names and first[0] in ("0", "1"):
            raise InputError("the rows are numbered, not dated. Add a column headed 'year'", file=table.file)
        dates = [int(cell[:4]) for cell in first if _YEAR.fullmatch(cell)]
        # Under a heading of its own, the column could be a stock of about 2,000 tonnes.
        regular = table.has_row_names or len(dates) < 2 or np.median(np.abs(np.diff(dates))) <= 5
        if not dates or not regular:
            cause = f"there are no years: the first column starts with '{first[0][:40]}'"
            raise InputError(f"{cause}. Add a column headed 'year'", file=table.file)
    years = read_years(table, year_column, findings)
    dated = [row for row, year in enumerate(years) if year is not None]
    values = table.numbers(columns, findings)[dated]
    return pd.DataFrame(values, [years[row] for row in dated], [table.header[j] for j in columns])


def read_errors(table: Table, role: str, variables: list[str], findings: Findings) -> Errors:
    limits.check_count(max(len(table.header) - 1, len(table.rows)), limits.VARIABLES, "variables", table.file)
    if not table.rows:
        raise InputError("there is nothing below the headings", file=table.file)
    if is_number(table.header[0]) and not table.header[0].isdigit():
        raise InputError("the first row must name the variables, which are matched by name", file=table.file)
    table = table if table.has_row_names else table.with_labels_first()
    if role == "sigma":
        return Errors(_read_covariance(table, variables, findings), False, table)
    if len(table.header) == 2 and not any(map(is_number, table.texts(0))):
        names, spreads = table.texts(0), table.numbers([1], findings)[:, 0]
    elif len(table.rows) == 1:
        labelled = len(table.header) > 1 and (table.has_row_names or not is_number(table.rows[0][0]))
        columns = range(labelled, len(table.header))
        names, spreads = [table.header[j] for j in columns], table.numbers(columns, findings)[0]
    else:
        cause = "expected one row of numbers under the variables' names, or two columns: variable and value"
        raise InputError(cause, file=table.file)
    return _diagonal(names, spreads, role, table)


def _diagonal(names: list[str], spreads: np.ndarray, role: str, table: Table) -> Errors:
    if faulty := [name for name, spread in zip(names, spreads, strict=True) if not 0 < spread < 1e100]:
        raise InputError(f"the {role.upper()} of {quoted(faulty)} must be above 0", file=table.file)
    if role == "cv" and spreads.max() > 3:
        cause = f"a CV of {spreads.max():g} looks like a percentage. Write 20% as 0.2, or with its sign"
        raise InputError(cause, file=table.file)
    variances = spreads if role == "variance" else spreads**2
    return Errors(pd.DataFrame(np.diag(variances), names, names), role == "cv", table)


def _read_covariance(table: Table, variables: list[str], findings: Findings) -> pd.DataFrame:
    size = len(table.rows)
    if len(table.header) == size + 2:
        table = table.without_row_numbers()
    labelled = len(table.header) == size + 1
    if len(table.header) != size + labelled or not (labelled or is_number(table.rows[0][0])):
        cause = "a covariance must be square, with a row and a column for each variable"
        raise InputError(f"{cause}. This has {size} rows and {len(table.header)} columns", file=table.file)
    columns = table.header[labelled:]
    rows = table.texts(0) if labelled and not _unnamed(table.texts(0)) else columns
    if _unnamed(columns) and not set(columns) <= set(variables):
        if _unnamed(rows):
            if size != len(variables):
                cause = f"the covariance has {size} unnamed variables, and the values have {len(variables)}"
                raise InputError(cause, file=table.file)
            text = "no variable is named, so the order of the values was assumed"
            findings.note(f"{text}: {quoted(variables, limits.VARIABLES)}", table.file)
            rows = variables
        columns = rows
    matrix = pd.DataFrame(table.numbers(range(labelled, len(table.header)), findings), rows, columns)
    if rows == columns and size > 1:
        blank = matrix.isna().to_numpy()
        if any(np.array_equal(side, np.tri(size, k=-1, dtype=bool)) for side in (blank, blank.T)):
            return pd.DataFrame(np.where(blank, matrix.T, matrix), rows, columns)
    return matrix


def _unnamed(labels: list[str]) -> bool:
    return all(not label or _AUTOMATIC_NAME.fullmatch(label) for label in labels)


def read_long(table: Table, findings: Findings) -> list[Output]:
    """One row per source, year and variable, perhaps with a driver and an sd, a cv or a variance."""
    source, year, variable, value = (table.find(*names) for names in (SOURCE, YEAR, VARIABLE, VALUE))
    if source is None or year is None or variable is None or value is None:
        raise InputError("a long table needs the columns source, year, variable and value", file=table.file)
    driver = table.find("driver")
    error_columns = {role: j for role, names in _ERRORS.items() if (j := table.find(*names)) is not None}
    used = (source, year, variable, value, driver, *error_columns.values())
    if spare := [table.header[j] for j in range(table.has_row_names, len(table.header)) if j not in used]:
        findings.note(f"not used: {quoted(spare)}", table.file)
    years = read_years(table, year, findings)
    numbers = table.numbers([value, *error_columns.values()], findings)

    spellings: dict[int, Spellings] = defaultdict(Spellings)
    rows: dict[tuple[str, str | None], dict[tuple[int | None, str], int]] = defaultdict(dict)

    def spelt(cells: list[str], column: int) -> str:
        return spellings[column].first(cells[column])

    for row, cells in enumerate(table.rows):
        if blank := [column for column in (source, variable) if not cells[column]]:
            findings.problem("a name is needed here", table.file, table.place(row, blank[0]))
        elif years[row] is not None:
            under = None if driver is None or is_missing(cells[driver]) else spelt(cells, driver)
            first = rows[spelt(cells, source), under].setdefault((years[row], spelt(cells, variable)), row)
            if first != row:
                cause = f"'{cells[variable]}' in {years[row]} was already given at {table.place(first)}"
                findings.problem(cause, table.file, table.place(row))
    limits.check_count(len(rows) - 1, limits.SIMULATORS, "simulator outputs", table.file)

    outputs = []
    for (name, under), cells_of in rows.items():
        variables = list(dict.fromkeys(label for _, label in cells_of))
        limits.check_count(len(variables), limits.VARIABLES, "variables", table.file)
        limits.check_count(len({when for when, _ in cells_of}), limits.YEARS, "years", table.file)
        index = pd.MultiIndex.from_tuples(cells_of)
        frame = pd.DataFrame(numbers[list(cells_of.values())], index, ["value", *error_columns])
        outputs.append(Output(name, under, frame["value"].unstack()[variables], table))
        try:
            outputs[-1].errors = _long_errors(frame.drop(columns="value"), name, table, findings)
        except InputError as error:
            findings.problem(error.problems[0].cause, table.file, f"source '{name}'")
            outputs[-1].errors_refused = True
    return outputs


def _long_errors(spreads: pd.DataFrame, source: str, table: Table, findings: Findings) -> Errors | None:
    spreads = spreads.dropna(axis=1, how="all")
    if len(spreads.columns) > 1:
        raise InputError(f"'{source}' has both {' and '.join(spreads.columns)}. Keep one", file=table.file)
    if spreads.columns.empty:
        return None
    role = spreads.columns[0]
    by_variable = spreads[role].groupby(level=1, sort=False)
    typical = by_variable.min()
    if (typical > 0).all() and (by_variable.max() > typical).any():
        text = f"the {role} of '{source}' varies by year. The model takes one, so the mean variance was used"
        findings.note(text, table.file)
        power = 1 if role == "variance" else 2
        typical = (spreads[role] ** power).groupby(level=1, sort=False).mean() ** (1 / power)
    return _diagonal(list(typical.index), typical.to_numpy(), role, table)
