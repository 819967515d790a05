"""Reads numbers as they are written in different countries, and refuses to guess."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

_MISSING_WORDS = {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nd", "n.d.", "no data"}
_MISSING_WORDS |= {"null", "none", "nil", "missing", "-", "--", "---", "–", "—", ".", "..", "?", r"\n"}
# EwE and many survey databases write these for "no value".
MISSING_CODES = (-999.0, -9999.0, -99999.0)

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_WHOLE = re.compile(rf"[+-]?[0-9]+{_EXPONENT}")
_DECIMAL = re.compile(rf"[+-]?(?:[0-9]+([.,])[0-9]*|([.,])[0-9]+){_EXPONENT}")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


class Exact(str):
    """A cell that its file stores as a number, so that no question of notation arises."""

    __slots__ = ()

    @classmethod
    def of(cls, number: float) -> "Exact":
        return cls("" if number != number else repr(number).removesuffix(".0"))


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING_WORDS


def is_number(cell: str) -> bool:
    text = _bare(cell)
    return bool(_WHOLE.fullmatch(text) or _DECIMAL.fullmatch(text) or _GROUPED.fullmatch(text))


@dataclass(frozen=True)
class Notation:
    """How one table settles '1.234' and '1,234': which mark is decimal, and which parts thousands."""

    decimal: str | None = "."
    thousands: str | None = None

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], delimiter: str) -> "Notation":
        """Judge by the cells that can be read only one way, and failing those by the delimiter."""
        decimals, groupings = set(), set()
        for cell in chain.from_iterable(rows):
            if isinstance(cell, Exact) or ("." not in cell and "," not in cell):
                continue
            text = _bare(cell)
            if _EITHER.fullmatch(text):
                continue
            if match := _DECIMAL.fullmatch(text):
                decimals.add(match[1] or match[2])
            elif match := _GROUPED.fullmatch(text):
                groupings.add(match[1])
                decimals.add(match[2] or _OTHER_MARK[match[1]])
        usual = "," if delimiter == ";" else "."
        if len(decimals) != 1:
            doubtful = decimals or (delimiter != "," and any(map(_straddles_1000, zip(*rows, strict=True))))
            return cls(None if doubtful else usual)
        (decimal,) = decimals
        other = _OTHER_MARK[decimal]
        # A sheet's numbers stored as text were typed by hand, so its other cells prove little.
        return cls(decimal, other if other in groupings or (decimal == usual and delimiter) else None)

    def read(self, cell: str) -> float:
        """The cell's value, or NaN if it is missing. A `ValueError` says why it is neither."""
        if is_missing(cell):
            return math.nan
        value = float(cell if isinstance(cell, Exact) else self._plain(cell))
        if math.isinf(value):
            raise ValueError(f"'{cell[:40]}' is not a finite number")
        return value / 100 if cell.endswith("%") else value

    def _plain(self, cell: str) -> str:
        text = _bare(cell)
        if match := _EITHER.fullmatch(text):
            mark = match[1]
            if mark == self.thousands:
                return text.replace(mark, "")
            if mark != self.decimal:
                raise ValueError(
                    f"'{cell}' is ambiguous: the {_MARK_NAMES[mark]} may mark decimals or thousands. Write "
                    f"{text.replace(mark, '')} or {text}0"
                )
        if _DECIMAL.fullmatch(text) or _WHOLE.fullmatch(text):
            return text.replace(",", ".")
        if match := _GROUPED.fullmatch(text):
            return text.replace(match[1], "").replace(",", ".")
        raise ValueError(f"'{cell[:40]}' is not a number")


def _straddles_1000(column: Sequence[str]) -> bool:
    """Beside 987, '1.234' is likelier to be the next thousand than a decimal."""
    typed = [cell for cell in column if not isinstance(cell, Exact)]
    return any(len(cell) == 3 and cell.isdecimal() for cell in typed) and any(map(_EITHER.fullmatch, typed))


def _bare(cell: str) -> str:
    """Without a per cent sign, a typographic minus or the marks that keep a spreadsheet cell as text."""
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return cell.removeprefix("'").removesuffix("%").rstrip().replace("−", "-").replace("–", "-")
