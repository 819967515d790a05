"""A report as a Word file, and whether such a file has been edited since."""

import zipfile
from datetime import UTC, datetime
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from docx.enum.section import WD_SECTION
from docx.image import exceptions
from docx.oxml.ns import qn
from docx.shared import Pt

from ecocore.workshop.reporting.blocks import (
    TEXT_WIDTH,
    Block,
    Code,
    Download,
    File,
    Heading,
    Paragraph,
    Picture,
    Report,
    Table,
    printable,
)
from ecocore.workshop.reporting.exports import office_checksum
from ecocore.workshop.reporting.measures import width_of
from ecocore.workshop.reporting.word_styles import CELL, blank_document, element, rules_between_rows

_DAMAGED_PICTURE = (
    exceptions.InvalidImageStreamError,
    exceptions.UnexpectedEndOfFileError,
    exceptions.UnrecognizedImageError,
    ValueError,
    ZeroDivisionError,
)
_LONGEST_PROPERTY = 255
# In points: the margins of a cell, and the widest word for which a column makes way.
_CELL_MARGINS, _WIDEST_WORD = 12, 90
# A row of up to this many characters stays on one page.
_SHORT_ROW = 600


def document(report: Report) -> bytes:
    """Its properties hold its checksum, by which a later edit shows."""
    writer = _Writer()
    writer.paragraph("title", report.title)
    writer.paragraph("quiet", report.byline)
    writer.write(report.summary)
    first = len(writer.document.paragraphs)
    writer.write(report.appendices)
    writer.document.paragraphs[first].paragraph_format.page_break_before = True
    about = writer.document.core_properties
    about.title, about.comments = printable(report.title)[:_LONGEST_PROPERTY], ""
    about.author = about.last_modified_by = "ecocore"
    about.created = about.modified = datetime.now(UTC)
    about.identifier = office_checksum(writer.saved())
    return writer.saved().getvalue()


def is_unedited(file: Path) -> bool:
    with zipfile.ZipFile(file) as archive:
        is_document = "word/document.xml" in archive.namelist()
        return is_document and office_checksum(file).encode() in archive.read("docProps/core.xml")


class _Writer:
    """Words only ever become runs of text, so none is read as markup or as a field."""

    def __init__(self) -> None:
        self.document, self._styles = blank_document()

    def saved(self) -> BytesIO:
        self.document.save(content := BytesIO())
        return content

    def write(self, blocks: list[Block]) -> None:
        for block, following in pairwise([*blocks, None]):
            match block:
                case Heading():
                    self.paragraph(f"heading {block.level}", block.text)
                case Paragraph():
                    written = self.paragraph(block.tone, block.text, block.lead)
                    written.paragraph_format.keep_with_next = block.introduces or None
                case Table():
                    self._table(block)
                case Picture():
                    self._picture(block, has_caption=isinstance(following, Paragraph))
                case Code():
                    self._code(block.text)
                    self.paragraph("gap")
                case File():
                    self._file(block)
                case Download():
                    pass

    def paragraph(self, style: str, text: str = "", lead: str = "", within: Any = None) -> Any:
        paragraph = self.document.add_paragraph() if within is None else within.paragraphs[0]
        # Setting a style by its name searches all the styles, which is slow in a long table.
        paragraph._p.style = self._styles[style]
        if lead:
            paragraph.add_run(printable(lead) + " " * bool(text)).bold = True
        if text:
            paragraph.add_run(printable(text))
        return paragraph

    def _code(self, text: str) -> None:
        for line in text.removesuffix("\n").split("\n"):
            self.paragraph("code", line)

    def _file(self, file: File) -> None:
        if file.same_as:
            self.paragraph("plain", f"is the same as {file.same_as}.", file.name)
            return
        self.paragraph("caption", file.name)
        if file.suits_columns:
            self._end_section(columns=1)
        self._code(file.text)
        if file.suits_columns:
            self._end_section(columns=2)
        self.paragraph("gap")

    def _end_section(self, columns: int) -> None:
        """The last paragraph carries the break, which would otherwise take an empty line of its own."""
        last = self.document.element.body.sectPr.getprevious()
        self.document.add_section(WD_SECTION.CONTINUOUS)
        carrier = last.getnext()
        ended = carrier.pPr.sectPr
        ended.find(qn("w:cols")).set(qn("w:num"), str(columns))
        last.set_sectPr(ended)
        carrier.getparent().remove(carrier)

    def _picture(self, picture: Picture, has_caption: bool) -> None:
        paragraph = self.paragraph("picture")
        paragraph.paragraph_format.keep_with_next = has_caption
        try:
            shape = paragraph.add_run().add_picture(BytesIO(picture.png), *map(Pt, picture.size))
        except _DAMAGED_PICTURE:
            paragraph.add_run("This picture is damaged.")
        else:
            # Without these, LibreOffice adds a margin that pushes the picture off the text's width.
            shape._inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
            shape._inline.docPr.set("descr", printable(picture.description))

    def _table(self, table: Table) -> None:
        if table.caption:
            self.paragraph("caption", table.caption)
        rows, is_one_piece = [table.headings, *table.rows], table.is_short
        written = self.document.add_table(0, len(table.headings))
        written.autofit = False
        written._tbl.tblPr.insert_element_before(rules_between_rows(), "w:tblLayout", "w:tblLook")
        for column, width in zip(written.columns, _column_widths(rows), strict=True):
            column.width = Pt(width)
        for place, texts in enumerate(rows):
            row, is_short = written.add_row(), sum(map(len, texts)) <= _SHORT_ROW
            settings = [*["cantSplit"] * is_short, *["tblHeader"] * (place == 0)]
            row._tr.get_or_add_trPr().extend(map(element, settings))
            stays_with_next = place == 0 or (is_one_piece and place < len(rows) - 1)
            for cell, text in zip(row.cells, texts, strict=True):
                words = {"lead" if place == 0 else "text": text}
                paragraph = self.paragraph("cell", **words, within=cell)
                paragraph.paragraph_format.keep_with_next = stays_with_next or None
        self.paragraph("gap")


def _column_widths(rows: list[list[str]]) -> list[float]:
    """Each column gets room for its widest word, and a share of the rest by how much more it could use."""

    def widest(texts: Any) -> float:
        return _CELL_MARGINS + 1.1 * CELL.size * max(map(width_of, texts), default=0)

    columns = list(zip(*rows, strict=True))
    least = np.minimum([widest(" ".join(column).split()) for column in columns], _WIDEST_WORD)
    whole = np.minimum([widest(column) for column in columns], TEXT_WIDTH)
    wanted = np.maximum(whole - least, 0)
    share = np.clip((TEXT_WIDTH - least.sum()) / (wanted.sum() or 1), 0, 1)
    widths = least + share * wanted
    return (widths * TEXT_WIDTH / widths.sum()).tolist()
