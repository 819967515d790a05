"""Reads a column of times: years, fishing seasons, dates, and days or months since a start."""

import calendar
import re
from datetime import date

import numpy as np

from ecocore.core import Findings, InputError, listed
from ecocore.files.columns.answers import HOW_TO_ANSWER
from ecocore.files.formats.headings import PERIODS_IN_A_YEAR, plain
from ecocore.files.formats.numerals import is_missing
from ecocore.files.formats.table import Table

LAST_YEAR = 9999
# Atlantis has no leap years.
_STEPS_IN_A_YEAR = {"year": 1, "months": 12, "days": 365}
_SERIALS = (LAST_YEAR, 80_000)
_FULL = r"([12]\d{3})"
_MARKED = re.compile(
    r"(.*\d) ?(?:[*†‡^¹²³?]+\w?|\([a-z. \d*]+\)|[a-z]\)?|prov\w*\.?|prel\w*\.?)", re.IGNORECASE
)
_SEASON = re.compile(rf"{_FULL} ?[-/–_] ?(\d{{4}}|\d{{1,2}})")
_SHORT_SEASON = re.compile(r"(\d\d)[-/–](\d\d)")
_QUARTER = re.compile(rf"{_FULL}[ _-]?Q([1-4])", re.IGNORECASE)
_YEAR_FIRST = re.compile(rf"{_FULL}[-/.](\d\d?)[-/.](\d\d?)(?:[ T][\d:.]+Z?)?")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_FULL}(?: [\d:]+)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def read_years(
    table: Table, column: int, findings: Findings, counts: str = "year", start: int | None = None
) -> np.ndarray:
    """Each row's time as a decimal year, or NaN where a problem was reported.

    The column `counts` years, or else "days" or "months" since the year `start`.
    """
    cells = table.texts(column)
    times = _Cells(table, column, findings).times(cells, counts)
    missing = np.isnan(times) & np.array([is_missing(cell) for cell in cells], dtype=bool)
    table.report(findings, missing, column, "the year is missing")
    table.report(findings, np.isnan(times) & ~missing, column, "'{cell}' is not a year")
    known, place = np.unique(times[np.isfinite(times)]), table.column_place(column)
    if not len(known):
        return times
    if counts == "year" and _look_like_days(known):
        counts = "days"
    if counts != "year":
        if start is None:
            cause = f"the times, {known[0]:g} to {known[-1]:g}, look like {counts} and need a start year"
            raise InputError(f"{cause}. Give its start_year {HOW_TO_ANSWER}", file=table.file, place=place)
        findings.note(f"the times were read as {counts} since the start of {start}", table.file)
        return start + (times - (counts == "months" and known[0] >= 1)) / _STEPS_IN_A_YEAR[counts]
    if _SERIALS[0] < known[0] and known[-1] < _SERIALS[1]:
        cause = f"{known[0]:g} to {known[-1]:g} are not years. They look like a spreadsheet's dates, or days"
        raise InputError(f"{cause}. Write the years themselves", file=table.file, place=place)
    table.report(findings, outside := (times < 0) | (times > LAST_YEAR), column, "'{cell}' is not a year")
    times[outside] = np.nan
    return _in_full(times, known, start, table, findings) if 0 <= known[0] <= known[-1] < 1000 else times


def _look_like_days(known: np.ndarray) -> bool:
    """They start near zero, and go up in long steps or to beyond any count of years."""
    if len(known) < 3 or known[0] >= 1000:
        return False
    steps = np.diff(known)
    return bool(np.median(steps) >= 28 or (known[-1] > 1000 and steps.max() < 28))


def _in_full(
    times: np.ndarray, known: np.ndarray, start: int | None, table: Table, findings: Findings
) -> np.ndarray:
    span = f"{known[0]:g} to {known[-1]:g}"
    gaps = np.diff(known, append=known[-1])
    if start is not None:
        findings.note(f"the years {span} were counted from {start}", table.file)
        return times - np.floor(known[0]) + start
    if known[0] < 5 and 95 <= known[-1] < 100 and gaps.max() >= 10:
        last = known[gaps.argmax()]
        first = known[gaps.argmax() + 1]
        findings.note(f"two-digit years were read as {1900 + first:g} to {2000 + last:g}", table.file)
        return times + np.where(times <= last, 2000, 1900)
    text = f"the years run from {span}, and were used as they are. Write calendar years with four digits"
    findings.note(text, table.file)
    return times


class _Cells:
    """Turns cells into times, and notes each way of writing them that it had to interpret."""

    def __init__(self, table: Table, column: int, findings: Findings) -> None:
        self._table, self._column, self._findings = table, column, findings

    def times(self, cells: list[str], counts: str) -> np.ndarray:
        found = {cell: self._number(cell) for cell in dict.fromkeys(cells)}
        written = {cell: cell for cell, time in found.items() if np.isnan(time) and not is_missing(cell)}
        if counts == "year" and written:
            marked = {cell: match[1] for cell in written if (match := _MARKED.fullmatch(cell))}
            marked = {cell: bare for cell, bare in marked.items() if not _QUARTER.fullmatch(cell)}
            if marked:
                self._note(f"the mark on {listed(marked, 3)} was ignored, and its values were used")
            written |= marked
            found |= {cell: self._number(bare) for cell, bare in marked.items()}
            written = {cell: bare for cell, bare in written.items() if np.isnan(found[cell])}
            # One date among plain years is a spreadsheet's slip.
            found |= self._seasons(written) or (self._dates(written) if 2 * len(written) > len(found) else {})
        return np.array([found[cell] for cell in cells], dtype=float)

    def _note(self, text: str) -> None:
        self._findings.note(text, self._table.file)

    def _number(self, cell: str) -> float:
        if _MARKED.fullmatch(cell):
            return np.nan
        try:
            return self._table.notation.read(cell[1:] if re.fullmatch(r"X\d{4}", cell) else cell)
        except ValueError:
            return np.nan

    def _seasons(self, written: dict[str, str]) -> dict[str, float]:
        pairs = {
            cell: (int(match[1]), int(match[2]), 10 ** len(match[2]))
            for cell, bare in written.items()
            if (match := _SEASON.fullmatch(bare) or _SHORT_SEASON.fullmatch(bare))
        }
        follow = {
            cell: float(first) for cell, (first, next_, base) in pairs.items() if (first + 1) % base == next_
        }
        if 2 * len(follow) <= len(pairs):
            return {}
        first = next(iter(follow))
        self._note(f"each fishing season was given its first year, so {first} is {follow[first]:g}")
        return follow

    def _dates(self, written: dict[str, str]) -> dict[str, float]:
        ends = [match for bare in written.values() if (match := _YEAR_LAST.fullmatch(bare))]
        month_first = any(int(match[2]) > 12 for match in ends)
        is_unsettled = not month_first and all(int(match[1]) <= 12 for match in ends)
        dates = {cell: _decimal_year(bare, month_first) for cell, bare in written.items()}
        if np.isfinite(list(dates.values())).any():
            order = ", with the day before the month" * (is_unsettled and any(m[1] != m[2] for m in ends))
            self._note(f"the dates in '{self._table.header[self._column]}' were read into their years{order}")
        return dates


def _decimal_year(text: str, month_first: bool) -> float:
    if match := _QUARTER.fullmatch(text):
        return int(match[1]) + (int(match[2]) - 0.5) / 4
    if (match := _SEASON.fullmatch(text)) and 1 <= int(match[2]) <= 12:
        return int(match[1]) + (int(match[2]) - 0.5) / 12
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, match.groups())
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = map(int, match.groups())
        day, month = (month, day) if month_first else (day, month)
    else:
        return np.nan
    try:
        return year + (date(year, month, day) - date(year, 1, 1)).days / (365 + calendar.isleap(year))
    except ValueError:
        return np.nan


def within_year(table: Table, column: int) -> np.ndarray:
    """How far through its year each row's quarter or month lies, from 0 to 1. NaN if that cannot be told."""
    cells, heading = table.texts(column), plain(table.header[column])
    periods = PERIODS_IN_A_YEAR.get(heading.removeprefix("survey"))

    def share(cell: str) -> float:
        text = cell.casefold()
        if text[:3] in _MONTHS:
            return (_MONTHS.index(text[:3]) + 0.5) / 12
        if match := re.fullmatch(r"(q?) ?(\d\d?)(?:\.0)?", text):
            count = 4 if match[1] else periods or 0
            return (int(match[2]) - 0.5) / count if 1 <= int(match[2]) <= count else np.nan
        return float(text.replace(",", ".")) if re.fullmatch(r"0?[.,]\d+", text) else np.nan

    shares = {cell: share(cell) for cell in set(cells)}
    return np.array([shares[cell] for cell in cells], dtype=float)


def whole_years(table: Table, column: int, findings: Findings) -> np.ndarray:
    """Each row's calendar year. A fault in any of them stops the reading."""
    if not table.rows:
        raise InputError("the table has headings and no rows", file=table.file)
    years = read_years(table, column, findings)
    table.report(
        findings, years % 1 > 0, column, "'{cell}' is not a whole year. Give one value for each year"
    )
    findings.stop_if_any()
    return years.astype(int)
