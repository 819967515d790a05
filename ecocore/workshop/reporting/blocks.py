"""A report as plain blocks, which do not know whether they will become a web page or a Word file."""

import re
import struct
from dataclasses import dataclass
from typing import Literal

import pandas as pd

# The A4 page, in points. assets/styles/report.css has the same measures.
PAGE_WIDTH, PAGE_HEIGHT, MARGIN = 595.3, 841.9, 48
TEXT_WIDTH, TEXT_HEIGHT = PAGE_WIDTH - 2 * MARGIN, PAGE_HEIGHT - 2 * MARGIN
# XML forbids most of these, and direction overrides can disguise a name.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_NARROW_LINE, _MANY_LINES = 48, 12
_FEW_ROWS, _FEW_LETTERS = 12, 1500


@dataclass(frozen=True)
class Look:
    """Type, in points: its size, the height of a line, the space around a paragraph, and its indent."""

    size: float
    line: float
    before: float = 0
    after: float = 3
    indent: float = 0


LOOKS = {
    "title": Look(17, 20, after=2),
    "heading 1": Look(12, 15, before=7, after=2),
    "heading 2": Look(11, 14, before=14),
    "heading 3": Look(9.5, 12, before=9),
    "plain": Look(9.5, 12),
    "quiet": Look(8, 10),
    "item": Look(9.5, 12, after=2, indent=12),
    "caution": Look(9.5, 12, after=2, indent=12),
}


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1
    anchor: str = ""

    @property
    def look(self) -> Look:
        return LOOKS[f"heading {self.level}"]


@dataclass(frozen=True)
class Paragraph:
    """`lead` opens it, in bold. One that `introduces` what follows stays on the same page as that."""

    text: str = ""
    tone: Literal["plain", "quiet", "item", "caution"] = "plain"
    lead: str = ""
    introduces: bool = False

    @property
    def look(self) -> Look:
        return LOOKS[self.tone]


@dataclass(frozen=True, eq=False)
class Table:
    """Every cell is text."""

    cells: pd.DataFrame
    caption: str = ""

    @property
    def headings(self) -> list[str]:
        return list(map(str, self.cells.columns))

    @property
    def rows(self) -> list[list[str]]:
        return [list(map(str, row)) for row in self.cells.to_numpy()]

    @property
    def is_short(self) -> bool:
        """Whether it should stay on one page."""
        return (
            len(self.cells) <= _FEW_ROWS
            and sum(len(cell) for row in self.rows for cell in row) <= _FEW_LETTERS
        )


@dataclass(frozen=True)
class Picture:
    """As wide as the text, unless it would then be higher than `most_height`, in points."""

    png: bytes
    description: str
    most_height: float = 0.8 * TEXT_HEIGHT
    is_pin: bool = False

    @property
    def size(self) -> tuple[float, float]:
        """Its width and height on the page, which are zero if it is damaged."""
        has_header = self.png[12:16] == b"IHDR" and len(self.png) >= 24
        across, down = struct.unpack(">II", self.png[16:24]) if has_header else (0, 0)
        scale = min(TEXT_WIDTH / across, self.most_height / down) if across and down else 0
        return scale * across, scale * down


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class File:
    """A small file that repeats the work. Its text is printed, unless it is the `same_as` an earlier one."""

    name: str
    text: str
    same_as: str = ""

    @property
    def suits_columns(self) -> bool:
        lines = self.text.splitlines()
        return len(lines) > _MANY_LINES and max(map(len, lines)) <= _NARROW_LINE


@dataclass(frozen=True)
class Download:
    """A file that is too long to print, so that only the web page offers it."""

    label: str
    name: str
    content: bytes


Block = Heading | Paragraph | Table | Picture | Code | File | Download


@dataclass(frozen=True)
class Report:
    """The title, the byline and the `summary` fill one page."""

    title: str
    byline: str
    summary: list[Block]
    appendices: list[Block]

    @property
    def contents(self) -> list[Heading]:
        return [block for block in self.appendices if isinstance(block, Heading) and block.anchor]


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("", text)


def when(moment: str) -> str:
    return f"{moment[:10]} {moment[11:16]}\N{NO-BREAK SPACE}UTC"
