"""The one table type behind CSV files, sheets and R data frames."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ecocore.core import Findings, InputError, Problem, limits, quoted
from ecocore.files.formats.names import key
from ecocore.files.formats.numerals import MISSING_CODES, Notation, is_missing, is_number

_ROWS_BEFORE_HEADER = 50
_MOST_FAULTS_PER_COLUMN = 10
_REMARK_HEADINGS = ("remark", "remarks", "note", "notes", "comment", "comments", "reference", "references")
_TOTAL_LABELS = ("total", "totals", "sum", "1sum", "grandtotal")
# What R and pandas head row names with. The short ones could also be a variable's name.
_ROW_NAME_HEADINGS = ("", "unnamed: 0", "row.names", "rownames", "rowname", "...1")
_SHORT_ROW_NAME_HEADINGS = ("X", "X1")
_ROW = re.compile(r"row '(.*?)'(?=, column|$)")


@dataclass(frozen=True)
class Table:
    """Tidy text cells under a header.

    `name` is the file's stem, or the name of the sheet or R object. `file` is how messages call the table,
    and `lines` holds each row's line number there (it is empty for an R object).
    """

    name: str
    file: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    notation: Notation = field(default_factory=Notation)

    def find(self, *headings: str) -> int | None:
        """The column under the first of these headings that is present, in any case or punctuation."""
        keys = [key(heading) for heading in self.header]
        for wanted in map(key, headings):
            if keys.count(wanted) > 1:
                heading = self.header[keys.index(wanted)]
                raise InputError(f"more than one column is headed '{heading}'", file=self.file)
            if wanted in keys:
                return keys.index(wanted)
        return None

    def present(self, headings: Iterable[str]) -> dict[str, int]:
        """The column under each of these headings that the table has."""
        return {heading: column for heading in headings if (column := self.find(heading)) is not None}

    def require(self, *headings: str) -> list[int]:
        columns = self.present(headings)
        if absent := [heading for heading in headings if heading not in columns]:
            raise InputError(f"there is no column for {quoted(absent)}", file=self.file)
        return list(columns.values())

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, columns: Sequence[int], findings: Findings) -> np.ndarray:
        """Rows by `columns`, with NaN for a missing cell. A cell that is no number is a problem."""
        values = np.full((len(self.rows), len(columns)), np.nan)
        for j, column in enumerate(columns):
            faults = 0
            for i, row in enumerate(self.rows):
                try:
                    values[i, j] = self.notation.read(row[column])
                except ValueError as error:
                    if (faults := faults + 1) <= _MOST_FAULTS_PER_COLUMN:
                        findings.problem(str(error), self.file, self.place(i, column))
            if faults > _MOST_FAULTS_PER_COLUMN:
                cause = f"{faults - _MOST_FAULTS_PER_COLUMN} more cells cannot be read as numbers"
                findings.problem(cause, self.file, f"column '{self.header[column]}'")
        for code in MISSING_CODES:
            if (coded := values == code).any():
                findings.note(f"{code:.0f} was read as a missing value", self.file)
                values[coded] = np.nan
        return values

    def place(self, row: int, column: int | None = None) -> str:
        parts = [f"line {self.lines[row]}"] if self.lines else []
        label = self.rows[row][0]
        if label and column != 0:
            parts.append(f"row '{label[: limits.NAME_LENGTH]}'")
        elif not parts:
            parts.append(f"row {row + 1}")
        if column is not None:
            heading = self.header[column][: limits.NAME_LENGTH]
            parts.append(f"column '{heading}'" if heading else f"column {column + 1}")
        return ", ".join(parts)

    def select(self, *, rows: Iterable[int] | None = None, columns: Iterable[int] | None = None) -> "Table":
        kept_rows = range(len(self.rows)) if rows is None else list(rows)
        kept = range(len(self.header)) if columns is None else list(columns)
        return replace(
            self,
            header=[self.header[j] for j in kept],
            rows=[[self.rows[i][j] for j in kept] for i in kept_rows],
            lines=[self.lines[i] for i in kept_rows] if self.lines else [],
        )

    @property
    def has_row_names(self) -> bool:
        """Whether the first column is the unheaded one that R and pandas add."""
        if self.header[0] in _SHORT_ROW_NAME_HEADINGS:
            return len(self.rows) > 1 and self.texts(0) == [str(n) for n in range(1, len(self.rows) + 1)]
        return self.header[0].casefold() in _ROW_NAME_HEADINGS

    def without_row_numbers(self) -> "Table":
        """Without a first, unheaded column that only numbers the rows."""
        if len(self.header) > 1 and self.has_row_names and all(cell.isdecimal() for cell in self.texts(0)):
            return self.select(columns=range(1, len(self.header)))
        return self

    def with_labels_first(self) -> "Table":
        """With its one column of names at the front, where they label the rows."""
        table = self.without_row_numbers()
        worded = [j for j in range(len(table.header)) if table.rows and all(map(_is_word, table.texts(j)))]
        if len(worded) != 1 or any(map(_is_word, table.texts(0))):
            return table
        return table.select(columns=sorted(range(len(table.header)), key=lambda j: j != worded[0]))


@dataclass(frozen=True)
class RowLimit:
    """How many rows a table may have, and what they stand for."""

    most: int = limits.ROWS
    of: str = "rows"


ANY_ROWS = RowLimit()


class Entry:
    """A table that has a name and is read at most once, when needed: a text file, a sheet or an R object."""

    def __init__(self, name: str, file: str, read: Callable[[Findings, RowLimit], Table]) -> None:
        self.name, self.file, self._read = name, file, read
        self._table: Table | None = None
        self._findings = Findings()

    def read(self, findings: Findings, row_limit: RowLimit = ANY_ROWS) -> Table:
        if self._table is None:
            self._findings = Findings()
            self._table = self._read(self._findings, row_limit)
        findings.add(self._findings)
        return self._table


def refuse_if_too_many(file: str, rows: int, columns: int, row_limit: RowLimit = ANY_ROWS) -> None:
    """`rows` may include titles and headings, so the exact count is left to the table's reader."""
    for count, limit, what in (
        (rows - _ROWS_BEFORE_HEADER, row_limit.most, row_limit.of),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"the table has more than the limit of {limit:,} {what}", file=file)


def table_from_grid(
    name: str, file: str, grid: dict[int, list[str]], findings: Findings, delimiter: str = ","
) -> Table:
    """Find the table among tidy cells, keyed by line: drop titles, footnotes and empty rows and columns."""
    grid = {line: row for line, row in grid.items() if any(row)}
    if not grid:
        raise InputError("the table is empty", file=file)
    header_line = find_header(grid)
    header = grid[header_line]
    lines = [line for line in grid if line > header_line and grid[line] != header]
    above = [line for line in grid if line < header_line and sum(map(is_number, grid[line])) > 1]
    if above:
        cause = f"there are numbers above the headings, which seem to be on line {header_line}"
        raise InputError(cause, file=file, place=f"line {above[0]}")
    if footnotes := _footnotes(grid, lines):
        findings.note(f"the text from line {footnotes[0]} on was taken for a footnote", file)
        del lines[-len(footnotes) :]
    lines = [line for line in lines if not all(map(is_missing, grid[line]))]
    while len(lines) > 1 and key(next(filter(None, grid[lines[-1]]))) in _TOTAL_LABELS:
        findings.note(f"the totals on line {lines.pop()} were left out", file)

    width = max(len(grid[line]) for line in [header_line, *lines])
    padded, *rows = (grid[line] + [""] * (width - len(grid[line])) for line in [header_line, *lines])
    table = Table(name, file, padded, rows, lines)
    columns = _columns_in_use(table, len(header), delimiter, findings)
    if columns != list(range(width)):
        table = table.select(columns=columns)
    return replace(table, notation=Notation.of(table.rows, delimiter))


def _columns_in_use(table: Table, header_length: int, delimiter: str, findings: Findings) -> list[int]:
    """Without empty columns or remarks. Only the row names may lack a heading, and they come first."""
    header = table.header
    used = [j for j, heading in enumerate(header) if heading or any(row[j] for row in table.rows)]
    for j in used[1:]:
        if key(header[j]) in _REMARK_HEADINGS:
            findings.note(f"the column '{header[j]}' was not used", table.file)
            used.remove(j)
    last = used[-1]
    # A sheet's rows all have one length, so there an unheaded last column is just a stray one.
    if header[used[0]] and not header[last] and last < header_length and delimiter and all(table.texts(last)):
        used.insert(0, used.pop())
    for j in used[1:]:
        if not header[j]:
            row = next(i for i, cells in enumerate(table.rows) if cells[j])
            cause = f"'{table.rows[row][j][:40]}' is in a column with no heading"
            if delimiter == "," and j == last:
                cause += ". A decimal comma, or a comma in a name, needs quotes around its cell"
            raise InputError(cause, file=table.file, place=table.place(row, j))
    return used


def find_header(grid: dict[int, list[str]]) -> int:
    """The line of the first row that is about as full as any, unless a better header follows it."""
    lines = list(grid)[:_ROWS_BEFORE_HEADER]
    margin = min(next(j for j, cell in enumerate(grid[line]) if cell) for line in lines)
    filled = {line: sum(map(bool, grid[line][margin + 1 :])) for line in lines}
    header, *later = (line for line in lines if filled[line] >= 0.6 * max(filled.values()))
    for line in later:
        if not _all_words(grid[line]):
            break
        set_apart = line - 1 not in grid
        if set_apart or filled[line] > filled[header] or not _all_words(grid[header]):
            header = line
    # Numbers alone are data. The row above is their header, though it is too short for them.
    above = [cell for cell in grid.get(header - 1, ()) if cell]
    is_data = len(above) > 1 and _all_words(above) and not any(map(_is_word, grid[header]))
    return header - 1 if is_data else header


def _all_words(row: Collection[str]) -> bool:
    return all(_is_word(cell) for cell in row if cell)


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _footnotes(grid: dict[int, list[str]], lines: list[int]) -> list[int]:
    """The last lines, if each is one cell of prose and a gap or a colon sets them apart from the data."""
    start = len(lines)
    while start > 1 and sum(map(bool, grid[lines[start - 1]])) == 1 and _all_words(grid[lines[start - 1]]):
        start -= 1
    for i in range(start, len(lines)):
        text = "".join(grid[lines[i]])
        after_gap = lines[i] - 1 not in grid and lines[1] - 1 in grid
        if ": " in text or text.startswith("*") or (after_gap and len(text.split()) > 2):
            return lines[i:]
    return []


@contextmanager
def relocating(origins: Mapping[str, Table], findings: Findings) -> Iterator[None]:
    """Collect an input type's problems, at their lines in the table that `origins` gives for each name."""
    try:
        yield
    except InputError as error:
        relocate(error.problems, origins, findings)


def relocate(problems: Iterable[Problem], origins: Mapping[str, Table], findings: Findings) -> None:
    # A cell that could not be read counts as missing from then on, which is not worth a second message.
    reported = {(problem.file, _row(problem.place)) for problem in findings.problems}
    for problem in problems:
        table, row = origins.get(problem.file), _row(problem.place)
        if table is None:
            findings.problem(problem.cause, problem.file, problem.place)
        elif row is None or (table.file, row) not in reported:
            lines = [line for line, cells in zip(table.lines, table.rows, strict=False) if row in cells[:4]]
            line = f"line {lines[0]}, " if len(lines) == 1 else ""
            findings.problem(problem.cause, table.file, line + problem.place)


def _row(place: str) -> str | None:
    return match[1] if (match := _ROW.search(place)) else None
