"""What the Workshop page's views have in common."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from ecocore.elicitation import Answer, Question
from ecocore.workshop import Round

from ...charts.view import ChartView
from ...framework.page import Component, Page
from ...room.views import typed_answer
from ...states.desk import Desk
from ...widgets.controls import text_input
from ...widgets.layout import row


class DeskView(ChartView):
    """A view of the open workshop, which the page refreshes when its minutes change."""

    def __init__(self, page: Page, desk: Desk) -> None:
        self.desk = desk
        super().__init__(page)

    def act(self, action: Callable[..., object], *arguments: Any, **options: Any) -> bool:
        """Call a method of `Facilitator`, and say whether it went through. If not, the notice says why."""
        with self.notice.catching(), self.desk.facilitating() as chair:
            action(chair, *arguments, **options)
        return not self.notice.message


def text_box(page: Page, label: str, limit: int, *, draft: str = "") -> pmui.TextAreaInput:
    """What is typed but not yet sent outlives a reload of the tab, under the name `draft` or the label."""
    drafts, name = page.workspace.drafts, draft or label
    layout = {"rows": 2, "sizing_mode": "stretch_width", "margin": (6, 10)}
    box = pmui.TextAreaInput(label=label, value=drafts.get(name, ""), max_length=limit, **layout)
    return page.bind(box, lambda: drafts.update({name: box.value_input}), on="value_input")


def empty(*boxes: Any) -> None:
    for box in boxes:
        box.value = ""


class AnswerFields(Component):
    """Three numbers in a row, read by the same rules as a participant's."""

    def __init__(self) -> None:
        # In presenter mode there is room for their labels only on two lines.
        look: dict[str, Any] = {"margin": (6, 3), "styles": {"flex": "1 1 calc(70px * var(--type-scale, 1))"}}
        self.boxes = {key: text_input(**look) for key in ("low", "best", "high")}
        self.layout = row(*self.boxes.values(), margin=(0, 7), styles={"flex-wrap": "wrap"})

    def fill(self, question: Question, answer: Answer | None) -> None:
        unit = {"factor": "×"}.get(question.unit, question.typed_unit)
        typed = [value * question.typed_scale for value in answer.values] if answer else []
        texts = _distinct_texts(typed) or [""] * 3
        for (key, box), text in zip(self.boxes.items(), texts, strict=True):
            box.param.update(label=f"{key} ({unit})".capitalize(), value=text)

    def answer(self, asked: Round) -> Answer:
        return typed_answer(asked, {key: box.value for key, box in self.boxes.items()})


def _distinct_texts(values: list[float]) -> list[str]:
    """The values to three significant digits, or as many more as it takes to tell them apart."""
    for digits in range(3, 16):
        texts = [f"{float(f'{value:.{digits}g}'):.15g}" for value in values]
        if len(set(texts)) == len(values):
            break
    return texts
