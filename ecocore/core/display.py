"""How public objects print: a heading and a short table, as text or in a notebook."""

from collections.abc import Mapping
from dataclasses import fields
from html import escape
from typing import Any

import pandas as pd

from ecocore.core.words import counted

_MOST_ROWS, _MOST_COLUMNS, _WIDEST = 24, 10, 80


class Displayed:
    """By default the table lists a dataclass's public fields, each in a few words."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # `dataclass` writes its own `__repr__` unless the class itself has one.
        cls.__repr__ = Displayed.__repr__  # type: ignore[method-assign]

    def _display(self) -> tuple[str, pd.DataFrame]:
        """What the object is, in a line, and its table."""
        return "", as_table({f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"})  # type: ignore[arg-type]

    def _heading_and_table(self) -> tuple[str, pd.DataFrame]:
        about, table = self._display()
        return " ".join(f"{type(self).__name__}: {about}".split()).removesuffix(":"), table

    def __repr__(self) -> str:
        heading, table = self._heading_and_table()
        if table.empty:
            return heading
        text = table.to_string(max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, float_format=_number)
        return f"{heading}\n{text}"

    def _repr_html_(self) -> str:
        heading, table = self._heading_and_table()
        html = table.to_html(max_rows=_MOST_ROWS, float_format=_number, border=0)
        return f"<p><strong>{escape(heading)}</strong></p>{'' if table.empty else html}"


def as_table(values: Mapping[str, Any]) -> pd.DataFrame:
    texts = [_brief(value) for value in values.values()]
    # pandas would align text on the right.
    return pd.DataFrame({"": [text.ljust(max(map(len, texts))) for text in texts]}, index=list(values))


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def _brief(value: Any) -> str:
    if getattr(value, "ndim", 0) or hasattr(value, "dims"):
        sizes = getattr(value, "shape", None) or value.sizes.values()
        return f"{type(value).__name__} {' × '.join(map(str, sizes))}"
    text = value._heading_and_table()[0] if isinstance(value, Displayed) else " ".join(str(value).split())
    if isinstance(value, Mapping | tuple | list) and len(text) > _WIDEST:
        return counted(len(value), "entry", "entries")
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 1]}…"
