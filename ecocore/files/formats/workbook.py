"""Reads a workbook's sheets as tables. Formulas give their saved results, and macros are ignored."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ecocore.core import Findings, InputError, limits
from ecocore.files.formats.document import Document
from ecocore.files.formats.names import tidy
from ecocore.files.formats.numerals import Exact
from ecocore.files.formats.table import Entry, RowLimit, Table, refuse_if_too_many, table_from_grid

_FORMULA = re.compile(rb"<(?:\w{1,20}:)?f[ >]")
_LAST_ROW = 1_048_576
# A cell takes up to six tags: its own, a formula's and a value's.
_TAGS_PER_CELL = 6


def sheet_entries(document: Document, parts: Mapping[str, bytes]) -> list[Entry]:
    """`parts` are the workbook's unpacked files."""
    import openpyxl

    markup = [content for name, content in parts.items() if name.endswith((".xml", ".rels"))]
    if any(b"<!DOCTYPE" in content for content in markup):
        raise InputError("the workbook declares XML entities, which are not read", file=document.name)
    cells, tags = (sum(content.count(mark) for content in markup) for mark in (b"<c ", b"<"))
    if max(cells, tags // _TAGS_PER_CELL) > limits.CELLS:
        cause = f"the workbook has more than the limit of {limits.CELLS:,} cells"
        raise InputError(cause, file=document.name)
    load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    with _reading(document.name):
        values = load(io.BytesIO(document.content), data_only=True)
        formulas = load(io.BytesIO(document.content)) if any(map(_FORMULA.search, markup)) else None
        entries = []
        for sheet in values.worksheets:
            file = f"{document.name}, sheet '{sheet.title}'"
            written = formulas[sheet.title] if formulas else None
            entries.append(Entry(tidy(sheet.title), file, partial(_read_sheet, sheet, written, file)))
    return entries


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and charts.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part happens to cause.
        raise InputError(f"the workbook is damaged ({error}). Save it again as .xlsx", file=file) from None


def _rows(sheet: Any, file: str) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some programs declare the wrong size.
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > _LAST_ROW:
            raise InputError("the sheet has more rows than a workbook can hold", file=file)
        if cells:
            yield line, cells


def _read_sheet(sheet: Any, formulas: Any, file: str, findings: Findings, row_limit: RowLimit) -> Table:
    grid: dict[int, list[str]] = {}
    blank, widest = set(), 0
    with _reading(file):
        for line, cells in _rows(sheet, file):
            widest = max(widest, len(cells))
            refuse_if_too_many(file, len(grid) + 1, widest, row_limit)
            if any(row := [_cell_text(cell.value) for cell in cells]):
                grid[line] = row
            if formulas is not None:
                blank |= {(line, j) for j, c in enumerate(cells) if c.value is None and c.data_type == "n"}
        for line, cells in _rows(formulas, file) if blank else ():
            for j, cell in enumerate(cells):
                if cell.data_type == "f" and (line, j) in blank:
                    cause = "this formula has no saved result. Open the workbook in a spreadsheet and save it"
                    raise InputError(cause, file=file, place=f"cell {cell.coordinate}")
    return table_from_grid(tidy(sheet.title), file, grid, findings, delimiter="")


def _cell_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact.of(value)
    return "" if value is None else tidy(str(value))
