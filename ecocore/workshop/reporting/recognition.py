"""Whether a file is a report or an export as ecocore wrote it, and so may be replaced."""

import csv
import hashlib
import io
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

from ecocore.core import limits

SHEET = "Judgements"
CREATOR = "ecocore"

_DOCTYPE = "<!doctype html>\n"
_SEAL = re.compile(r"<!-- ecocore sha256 (\w+) -->\n")
_BYLINE = re.compile(r'<p class="quiet">Begun [^<]* Report written [^<]* by ecocore [^<]*</p>')
_PROPERTIES = "docProps/core.xml"


def sealed_page(page: str) -> str:
    """The page with a comment that holds its checksum, by which a later edit shows."""
    body = page.removeprefix(_DOCTYPE)
    return f"{_DOCTYPE}<!-- ecocore sha256 {_page_checksum(body)} -->\n{body}"


def workbook_checksum(source: Path | io.BytesIO) -> str:
    """Of all but the document's properties, where it is stored."""
    digest = hashlib.sha256()
    with zipfile.ZipFile(source) as archive:
        for name in sorted(set(archive.namelist()) - {_PROPERTIES}):
            digest.update(archive.read(name))
    return digest.hexdigest()


def is_unedited_output(file: Path, columns: Sequence[str]) -> bool:
    """The first release stored no checksums, and a CSV file cannot. Those are known by their form."""
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_DOCTYPE) - 1)
        if start == _DOCTYPE.strip().encode():
            return _is_report(file.read_bytes().decode())
        if start.startswith(b"PK"):
            return _is_workbook(file, columns)
        return file.stat().st_size <= limits.FILE_BYTES and _is_table(file.read_bytes().decode(), columns)
    except (OSError, ValueError, KeyError, csv.Error, zipfile.BadZipFile):
        return False


def _page_checksum(body: str) -> str:
    # A page that is saved as text on Windows gains carriage returns.
    return hashlib.sha256(body.replace("\r", "").encode()).hexdigest()


def _is_report(page: str) -> bool:
    body = page.replace("\r", "").removeprefix(_DOCTYPE)
    if seal := _SEAL.search(body):
        return seal[1] == _page_checksum(body.removeprefix(seal[0]))
    return bool(_BYLINE.search(body)) and body.rstrip().endswith("</body>\n</html>")


def _is_table(text: str, columns: Sequence[str]) -> bool:
    has_heading = text.startswith(f"\ufeff{','.join(columns)}\n")
    return has_heading and all(len(row) == len(columns) for row in csv.reader(io.StringIO(text, newline="")))


def _is_workbook(file: Path, columns: Sequence[str]) -> bool:
    from openpyxl import load_workbook

    with file.open("rb") as stream:
        try:
            book = load_workbook(stream, read_only=True)
            about, heading = book.properties, next(book[SHEET].values)
        except Exception:  # openpyxl raises errors of many types for a file that is not a workbook.
            return False
    if about.creator == CREATOR:
        return about.identifier == workbook_checksum(file)
    is_untouched = about.creator == "openpyxl" and about.lastModifiedBy is None
    return is_untouched and book.sheetnames == [SHEET] and list(heading) == list(columns)
