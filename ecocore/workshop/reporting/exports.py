"""Judgements as a table, for spreadsheets."""

from io import BytesIO

import pandas as pd

from ecocore.core.arguments import checks_arguments
from ecocore.core.frames import csv_text
from ecocore.workshop.minutes import Minutes
from ecocore.workshop.reporting.recognition import CREATOR, SHEET, workbook_checksum

COLUMNS = "question wording stocks horizon round participant low best high unit weight reason time".split()  # noqa: SIM905


@checks_arguments
def judgement_table(minutes: Minutes) -> pd.DataFrame:
    """A row for each revealed judgement. One revealed anonymously has its alias, and no time.

    >>> list(judgement_table(Workshop().minutes).columns)[:3]  # doctest: +SKIP
    ['question', 'wording', 'stocks']
    """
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
    table = judgement_table(minutes)
    return _workbook(table, workbook_checksum(_workbook(table, None))).getvalue()


def _workbook(table: pd.DataFrame, checksum: str | None) -> BytesIO:
    content = BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        writer.book.properties.creator, writer.book.properties.identifier = CREATOR, checksum
        table.to_excel(writer, sheet_name=SHEET, index=False, freeze_panes=(1, 0))
        sheet = writer.sheets[SHEET]
        for cells in sheet.columns:
            longest = max(len(str(cell.value or "")) for cell in cells)
            sheet.column_dimensions[cells[0].column_letter].width = min(longest + 2, 50)
            for cell in cells:
                # openpyxl takes text that starts with = for a formula, and #N/A for an error.
                if cell.data_type in ("f", "e"):
                    cell.data_type, cell.quotePrefix = "s", True
    return content
