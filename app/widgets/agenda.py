"""The line under a menu of questions that says how much the chosen one matters."""

from ..framework.page import Action, Component, Page
from ..states.agenda import AgendaState
from .controls import TaskControls
from .layout import backstage, column, place
from .text import Hint


class AgendaLine(Component):
    """Until the questions are ranked, it offers to rank them. `redraw` follows any change of their order."""

    def __init__(self, page: Page, redraw: Action) -> None:
        state = self.state = page.workspace.get(AgendaState)
        self.ranking = TaskControls(page, state.ranking, "Find which questions matter", state.start)
        self.ranking.start_button.variant = "outlined"
        self.remark, self._offer = Hint(margin=(0, 10, 6, 10)), backstage(self.ranking)
        self.layout = column()
        page.watch(state.ranking, "result", redraw)
        page.watch(state, ["stock", "year"], redraw)

    def show(self, key: str) -> None:
        self.remark.text = self.state.remark(key)
        place(self.layout, self.remark if self.remark.text else self._offer)
