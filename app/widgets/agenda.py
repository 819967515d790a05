"""The order of a menu of questions, and the line under it that says how much the chosen one matters."""

from collections.abc import Mapping
from typing import Any

from ecocore.elicitation import Question

from ..framework.page import Action, Component, Page
from ..states.agenda import AgendaState
from .controls import TaskControls, offer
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

    def fill(self, menu: Any, questions: Mapping[str, Question]) -> None:
        """A menu that stands on the first question stays on whichever is first."""
        options, is_on_first = self.state.menu(questions), menu.value in menu.values[:1]
        offer(menu, options, next(iter(options.values())) if is_on_first else None)
        self.remark.text = self.state.remark(menu.value)
        place(self.layout, self.remark if self.remark.text else self._offer)
