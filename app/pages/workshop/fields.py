"""The inputs that the Workshop page's views have in common."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore.elicitation import Answer, Question
from ecocore.workshop import Round

from ...framework.page import Page
from ...room.views import typed_answer
from ...widgets.controls import COMPACT


def text_box(page: Page, label: str, limit: int, *, draft: str = "") -> pmui.TextAreaInput:
    """What is typed but not yet sent outlives a reload of the tab, under the name `draft` or the label."""
    drafts, name = page.workspace.drafts, draft or label
    layout = {"rows": 2, "sizing_mode": "stretch_width", "margin": (6, 10)}
    box = pmui.TextAreaInput(label=label, value=drafts.get(name, ""), max_length=limit, **layout)
    box.param.watch(lambda event: drafts.update({name: event.new}), "value_input")
    return box


def empty(*boxes: Any) -> None:
    for box in boxes:
        box.value = ""


def group(*items: Any) -> pn.Column:
    return pn.Column(*items, sizing_mode="stretch_width", margin=0)


class AnswerFields:
    """Three numbers in a row, read by the same rules as a participant's."""

    def __init__(self, name: str, on_change: Callable[[], None] | None = None) -> None:
        self._name = name
        self._boxes = {
            key: pmui.TextInput(**{**COMPACT, "margin": (6, 3)}) for key in ("low", "best", "high")
        }
        self.row = pn.Row(*self._boxes.values(), sizing_mode="stretch_width", margin=(0, 7))
        self._filling = False
        for box in self._boxes.values():
            box.param.watch(lambda event: on_change and not self._filling and on_change(), "value")

    def fill(self, question: Question, answer: Answer | None) -> None:
        unit = {"factor": "×"}.get(question.unit, question.typed_unit)
        texts = (
            _distinct_texts([value * question.typed_scale for value in answer.values]) if answer else [""] * 3
        )
        self._filling = True
        for (key, box), text in zip(self._boxes.items(), texts, strict=True):
            box.param.update(label=f"{self._name} {key} ({unit})".strip().capitalize(), value=text)
        self._filling = False

    def answer(self, asked: Round) -> Answer:
        return typed_answer(asked, {key: box.value for key, box in self._boxes.items()})


def _distinct_texts(values: list[float]) -> list[str]:
    """The values to three significant digits, or as many more as it takes to tell them apart."""
    for digits in range(3, 16):
        texts = [f"{float(f'{value:.{digits}g}'):.15g}" for value in values]
        if len(set(texts)) == len(values):
            break
    return texts
