"""Judgements as a table for spreadsheets, and whether such a file has been edited since."""

import csv
import zipfile
from io import BytesIO, StringIO
from pathlib import Path

import pandas as pd

from ecocore.core import checks_arguments
from ecocore.core.frames import csv_text, workbook
from ecocore.core.records import checksum
from ecocore.workshop.minutes import Minutes

COLUMNS = "question wording stocks horizon round participant low best high unit weight reason time".split()  # noqa: SIM905
_SHEET, _CREATOR = "Judgements", "ecocore"


@checks_arguments
def judgement_table(minutes: Minutes) -> pd.DataFrame:
    """A row for each revealed judgement. One revealed anonymously has its alias, and no time."""
    rows = [
        (
            asked.question.key,
            asked.question.text,
            asked.stocks,
            asked.horizon if asked.question.key == "stock_movement" else None,
            asked.number,
            judgement.label,
            *judgement.answer.values,
            asked.question.amount_unit or asked.question.unit,
            judgement.weight,
            judgement.reason,
            judgement.made if asked.status == "named" else "",
        )
        for asked in minutes.rounds
        for judgement in asked.judgements
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"horizon": "Int64"})


def judgements_csv(minutes: Minutes) -> bytes:
    """The byte-order mark makes spreadsheets read accents correctly."""
    return csv_text(judgement_table(minutes)).encode("utf-8-sig")


def judgements_xlsx(minutes: Minutes) -> bytes:
    """The workbook's properties hold its checksum, by which a later edit shows."""
    sheets = {_SHEET: judgement_table(minutes)}
    return workbook(sheets, creator=_CREATOR, identifier=office_checksum(BytesIO(workbook(sheets))))


def office_checksum(source: Path | BytesIO) -> str:
    """Of a workbook or a Word file: all but the document's properties, where it is stored."""
    with zipfile.ZipFile(source) as archive:
        return checksum(*map(archive.read, sorted(set(archive.namelist()) - {"docProps/core.xml"})))


def is_unedited_csv(text: str) -> bool:
    """A CSV file can hold no checksum, so it is known by its form."""
    has_heading = text.startswith(f"\ufeff{','.join(COLUMNS)}\n")
    return has_heading and all(len(row) == len(COLUMNS) for row in csv.reader(StringIO(text, newline="")))


def is_unedited_xlsx(file: Path) -> bool:
    from openpyxl import load_workbook

    with file.open("rb") as stream:
        try:
            book = load_workbook(stream, read_only=True)
            about, heading = book.properties, next(book[_SHEET].values)
        except Exception:  # openpyxl raises errors of many types for a file that is not a workbook.
            return False
    if about.creator == _CREATOR:
        return about.identifier == office_checksum(file)
    # The first release stored no checksum.
    is_untouched = about.creator == "openpyxl" and about.lastModifiedBy is None
    return is_untouched and book.sheetnames == [_SHEET] and list(heading) == COLUMNS
