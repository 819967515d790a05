"""Tables as CSV text in which a user's words cannot become a formula."""

import re
from typing import Any

import pandas as pd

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
