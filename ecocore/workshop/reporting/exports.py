"""Judgements as a table for spreadsheets, and whether such a file has been edited since."""

import csv
import zipfile
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from ecocore.core import checks_arguments
from ecocore.core.frames import csv_text, workbook
from ecocore.core.records import checksum
from ecocore.elicitation import Elicited, in_words
from ecocore.workshop.minutes import Minutes, Prepared, Round

COLUMNS = "question wording stocks horizon round participant low best high unit weight reason time".split()  # noqa: SIM905
_FURTHER = ["method", "given", "distribution", "truth"]
_SHEET, _CREATOR = "Judgements", "ecocore"


@checks_arguments
def judgement_table(minutes: Minutes) -> pd.DataFrame:
    """A row for each revealed judgement. One revealed anonymously has its alias, and no time.

    If any was given by another method than a range, or for practice, there are also the columns `method`,
    `given`, `distribution` and `truth`.
    """
    rows = [
        (
            *_asked(asked),
            asked.number,
            judgement.label,
            *judgement.answer.values,
            asked.question.amount_unit or asked.question.unit,
            judgement.weight,
            judgement.reason,
            judgement.made if asked.status == "named" else "",
            *_how_given(asked, judgement.elicited),
            asked.truth,
        )
        for asked in minutes.rounds
        for judgement in asked.judgements
    ]
    table = pd.DataFrame(rows, columns=COLUMNS + _FURTHER).astype({"horizon": "Int64", "truth": float})
    return table if (table["method"] != "range").any() or table["truth"].notna().any() else table[COLUMNS]


def _asked(asking: Round | Prepared) -> tuple[Any, ...]:
    question = asking.question
    return (
        question.key,
        question.text,
        asking.stocks,
        asking.horizon if question.key == "stock_movement" else None,
    )


def _how_given(asked: Round, elicited: Elicited | None) -> tuple[str, str, str]:
    if elicited is None or elicited.fit is None:
        return "range", "", ""
    return elicited.method, in_words(asked.question, elicited), elicited.fit.family


def _other_sheets(minutes: Minutes) -> dict[str, pd.DataFrame]:
    """Those that have any rows."""
    agreed = [
        (*_asked(minutes.round(item.round)), *item.asked.values, item.shortfall, item.rationale, item.made)
        for item in minutes.agreements
        if item.round and item.asked
    ]
    prepared = [(*_asked(kept), kept.question.method, kept.briefing) for kept in minutes.prepared]
    sheets = {
        "Agreements": (agreed, ["low", "best", "high", "shortfall", "rationale", "time"]),
        "Prepared": (prepared, ["method", "briefing"]),
    }
    return {
        name: pd.DataFrame(rows, columns=COLUMNS[:4] + own) for name, (rows, own) in sheets.items() if rows
    }


def judgements_csv(minutes: Minutes) -> bytes:
    """The byte-order mark makes spreadsheets read accents correctly."""
    return csv_text(judgement_table(minutes)).encode("utf-8-sig")


def judgements_xlsx(minutes: Minutes) -> bytes:
    """The workbook's properties hold its checksum, by which a later edit shows."""
    sheets = {_SHEET: judgement_table(minutes), **_other_sheets(minutes)}
    return workbook(sheets, creator=_CREATOR, identifier=office_checksum(BytesIO(workbook(sheets))))


def office_checksum(source: Path | BytesIO) -> str:
    """Of a workbook or a Word file: all but the document's properties, where it is stored."""
    with zipfile.ZipFile(source) as archive:
        return checksum(*map(archive.read, sorted(set(archive.namelist()) - {"docProps/core.xml"})))


def is_unedited_csv(text: str) -> bool:
    """A CSV file can hold no checksum, so it is known by its form."""
    return any(
        text.startswith(f"\ufeff{','.join(columns)}\n")
        and all(len(row) == len(columns) for row in csv.reader(StringIO(text, newline="")))
        for columns in (COLUMNS, COLUMNS + _FURTHER)
    )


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
