"""Labelled tables: their checks, and their form in a JSON record, a CSV file and a workbook."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import limits
from ecocore.core.errors import InputError, Problem
from ecocore.core.words import quoted, suggestion


def place(row: object = None, column: object = None) -> str:
    """A cell, row or column by its labels. The readers add the line number to this form."""
    parts = [f"{axis} '{label}'" for axis, label in (("row", row), ("column", column)) if label is not None]
    return ", ".join(parts)


def name_faults(names: Iterable[object], noun: str) -> Iterator[str]:
    """Why these cannot serve as the names of groups, variables or sources."""
    for name, count in Counter(names).items():
        if not isinstance(name, str) or not name.strip():
            yield f"every {noun} needs a name in text, not {name!r}"
        elif len(name) > limits.NAME_LENGTH:
            yield f"the name '{name[:30]}...' is longer than the limit of {limits.NAME_LENGTH} characters"
        elif count > 1:
            yield f"the {noun} '{name}' appears {count} times"


def label_faults(found: pd.Index, wanted: Iterable[str], axis: str, noun: str) -> Iterator[str]:
    """How the labels of one axis differ from the wanted ones, order aside."""
    wanted = list(wanted)
    absent = [name for name in wanted if name not in found]
    for name in found[found.duplicated()].unique():
        yield f"there is more than one {axis} for '{name}'"
    for name in found[~found.isin(wanted)]:
        yield f"the {axis} '{name}' is not {noun}.{suggestion(str(name), absent)}"
    if absent:
        yield f"there is no {axis} for {quoted(absent)}"


def as_numbers(frame: object, file: str) -> pd.DataFrame:
    """A copy in floating point, so that later edits to the caller's table cannot undo the checks."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}", file=file)
    try:
        values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"every value must be a number ({error})", file=file) from None
    return pd.DataFrame(values, index=frame.index, columns=frame.columns)


def cell_problems(frame: pd.DataFrame, faulty: Any, cause: str, file: str) -> Iterator[Problem]:
    """A problem for each cell where `faulty` holds. `cause` may show the cell's `{value}`."""
    for row, column in np.argwhere(np.asarray(faulty))[:100]:
        where = place(frame.index[row], frame.columns[column])
        yield Problem(cause.format(value=frame.iat[row, column]), file, where)


def frame_to_record(frame: pd.DataFrame) -> dict[str, Any]:
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return {"rows": frame.index.tolist(), "columns": frame.columns.tolist(), "cells": cells}


def frame_from_record(record: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(record["cells"], index=record["rows"], columns=record["columns"])


_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run. Numbers pass unchanged."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def csv_text(table: pd.DataFrame) -> str:
    """The table's columns, without its index, at full precision."""
    safe = table.rename(columns=as_text)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(as_text))
    return safe.to_csv(index=False, lineterminator="\n")


def workbook(tables: Mapping[str, pd.DataFrame], **properties: str | None) -> bytes:
    """An xlsx file with a sheet for each table, and these document properties."""
    content = BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, value in properties.items():
            setattr(writer.book.properties, name, value)
        for name, table in tables.items():
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 1))
            sheet = writer.sheets[name]
            for cells in sheet.columns:
                longest = max(len(str(cell.value or "")) for cell in cells)
                sheet.column_dimensions[cells[0].column_letter].width = min(longest + 2, 50)
                for cell in cells:
                    # openpyxl takes text that starts with = for a formula, and #N/A for an error.
                    if cell.data_type in ("f", "e"):
                        cell.data_type, cell.quotePrefix = "s", True
    return content.getvalue()
