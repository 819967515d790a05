"""A meeting's lasting record: who judged what, what was agreed, and the report."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.workshop.ballots import Ballot, Choice
    from ecocore.workshop.disagreement import compare_participants, disagreement_table, personal_answers
    from ecocore.workshop.invitations import Invitations, Role
    from ecocore.workshop.limits import (
        MAX_NAME,
        MAX_NOTE,
        MAX_PARTICIPANTS,
        MAX_QUESTION,
        MAX_REASON,
        MAX_UNIT,
        MAX_WEIGHT,
        RateLimit,
    )
    from ecocore.workshop.minutes import (
        Agreement,
        Minutes,
        Note,
        Participant,
        Pin,
        Prepared,
        Round,
        practice_verdict,
    )
    from ecocore.workshop.reporting.exports import judgement_table, judgements_csv, judgements_xlsx
    from ecocore.workshop.reporting.report import briefing_html, report_docx, report_html, write_report
    from ecocore.workshop.reporting.templates import render
    from ecocore.workshop.roles import Facilitator, NotSeated, Seat
    from ecocore.workshop.storage.record import Workshop
    from ecocore.workshop.storage.served import Leftover, ServedWorkshop, leftovers
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Ballot",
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
