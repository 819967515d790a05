"""Who said what, what did we agree, and where is the report?"""

from ...framework.page import Page, beside
from ...framework.state import Workspace
from ...states.desk import CONCORDANCE_KERNEL, DESK, Desk
from ...widgets.controls import Views
from .disagreement import DisagreementView
from .invitation import InvitationView
from .meeting import MeetingView
from .record import RecordView


class WorkshopPage(Page):
    warm_ups = (CONCORDANCE_KERNEL,)
    preparing = "the plain questions"

    def __init__(self, workspace: Workspace, desk: Desk = DESK) -> None:
        super().__init__(workspace)
        self.views = Views(
            {
                "Questions": lambda: MeetingView(self, desk).parts,
                "Participants": lambda: InvitationView(self, desk).parts,
                "Does our disagreement matter?": lambda: DisagreementView(self, desk).parts,
                "Record": lambda: RecordView(self, desk).parts,
            }
        )
        if desk.sharing and not desk.minutes.rounds:
            self.views.choose("Participants")
        self.in_address = {"view": self.views}
        self.layout = beside([self.views.controls], [self.views])
