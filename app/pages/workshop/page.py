"""Who said what, what did we agree, and where is the report?"""

from ...framework.page import Page
from ...framework.state import Workspace
from ...states.desk import CONCORDANCE_KERNEL, DESK, Desk
from ...widgets.views import Views
from .disagreement import DisagreementView
from .meeting import MeetingView
from .record import InvitationView, RecordView

VIEWS = {
    "Questions": MeetingView,
    "Participants": InvitationView,
    "Does our disagreement matter?": DisagreementView,
    "Record": RecordView,
}


class WorkshopPage(Page):
    warm_ups = (CONCORDANCE_KERNEL,)
    preparing = "the plain questions"

    def __init__(self, workspace: Workspace, desk: Desk = DESK) -> None:
        super().__init__(workspace)
        self.views = Views(self, VIEWS, desk)
        if desk.sharing and not desk.minutes.rounds:
            self.views.choose("Participants")
        self.layout = self.views.between()
        self.follow(desk, ["minutes", "path", "recovery_path", "trouble"], self.views.refresh)
