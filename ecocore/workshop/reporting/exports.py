"""Judgements as a table, for spreadsheets."""

from io import BytesIO

import pandas as pd

from ecocore.core.arguments import checks_arguments
from ecocore.core.frames import csv_text, workbook
from ecocore.workshop.minutes import Minutes
from ecocore.workshop.reporting.recognition import CREATOR, SHEET, workbook_checksum

COLUMNS = "question wording stocks horizon round participant low best high unit weight reason time".split()  # noqa: SIM905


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
    sheets = {SHEET: judgement_table(minutes)}
    checksum = workbook_checksum(BytesIO(workbook(sheets)))
    return workbook(sheets, creator=CREATOR, identifier=checksum)
