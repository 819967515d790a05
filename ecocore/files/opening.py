"""Opens a file as the tables that it holds."""

from functools import cached_property
from pathlib import Path

from ecocore.core import Findings, InputError
from ecocore.files.formats import workbook
from ecocore.files.formats.delimited import read_delimited
from ecocore.files.formats.document import ZIP_MARK, Document, decompressed, load, members
from ecocore.files.formats.table import Entry, RowLimit, Table

TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat")
R_FILES = (".rdata", ".rda", ".rds")
R_MARKS = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"RDX", b"X\n\0")
WORKBOOK, OPEN_DOCUMENT = "xl/workbook.xml", b"mimetypeapplication/vnd.oasis"
ACCESS = (".ewemdb", ".eweaccdb", ".mdb", ".accdb")
_SAVE_AS_XLSX = "only .xlsx workbooks without a password can be read. Save this one as .xlsx or as CSV"


class File:
    """A file that is read at most once, and only if it is needed."""

    def __init__(self, origin: Path | Document) -> None:
        self.origin, self.name = origin, origin.name
        self.stem, self.suffix = origin.stem, origin.suffix.lower()

    @cached_property
    def document(self) -> Document:
        return load(self.origin)

    @cached_property
    def parts(self) -> dict[str, bytes]:
        return members(self.document)

    def as_entry(self) -> Entry:
        return Entry(self.stem, self.name, self._read_text)

    def _read_text(self, findings: Findings, row_limit: RowLimit) -> Table:
        if self.document.content.startswith(ZIP_MARK):
            cause = "this is a workbook or an archive, not text. Rename it .xlsx or .zip"
            raise InputError(cause, file=self.name)
        return read_delimited(self.document, findings, row_limit)

    def entries(self) -> list[Entry]:
        """Its sheets or R objects, or itself as text."""
        document = self.document
        start = document.content[:64]
        if start.startswith(b"\xd0\xcf\x11\xe0") or OPEN_DOCUMENT in start:
            raise InputError(_SAVE_AS_XLSX, file=self.name)
        if start.startswith(ZIP_MARK) and WORKBOOK in self.parts:
            entries = workbook.sheet_entries(document, self.parts)
        elif self.suffix in R_FILES or start.startswith(R_MARKS):
            from ecocore.files.formats.r_objects import r_entries

            entries = r_entries(decompressed(document), self.name, self.stem)
        elif self.suffix in (".xlsx", ".xlsm", ".zip", *ACCESS):
            raise InputError(f"the file is damaged, or is not what '{self.suffix}' promises", file=self.name)
        else:
            entries = [self.as_entry()]
        if not entries:
            raise InputError("there is no table, data frame or matrix in this file", file=self.name)
        return entries
