"""A meeting's lasting record: who judged what, what was agreed, and the report."""

from ecocore.workshop.disagreement import compare_participants, disagreement_table, personal_answers
from ecocore.workshop.exports import judgement_table
from ecocore.workshop.minutes import Minutes, Round
from ecocore.workshop.record import Workshop
from ecocore.workshop.report import report_html, write_report
from ecocore.workshop.roles import Facilitator, Seat

__all__ = [
    "Facilitator",
    "Minutes",
    "Round",
    "Seat",
    "Workshop",
    "compare_participants",
    "disagreement_table",
    "judgement_table",
    "personal_answers",
    "report_html",
    "write_report",
]
