"""What the Workshop page's views have in common."""

from collections.abc import Callable, Sequence
from typing import Any

from ecocore import elicitation
from ecocore.elicitation import Elicited, Question

from ...charts.view import ChartView
from ...framework.page import Action, Component, Page
from ...room.views import typed_numbers
from ...states.desk import Desk
from ...widgets.controls import text_input
from ...widgets.layout import place, row

# A longer one would not fit in a box's label.
_LONGEST_UNIT = 6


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


class AnswerFields(Component):
    """A box for each number of an answer, read as a participant's is. `changed` follows each edit."""

    def __init__(self, page: Page, changed: Action | None = None) -> None:
        self._page, self._changed = page, changed
        self._made: dict[str, Any] = {}
        self.boxes: dict[str, Any] = {}
        self.layout = row(margin=(0, 7), styles={"flex-wrap": "wrap"})

    def fill(self, question: Question, values: Sequence[float] = ()) -> None:
        self._question, fields = question, elicitation.fields_of(question)
        self.boxes = {field.name: self._box(field.name) for field in fields}
        unit = "" if question.method == "chips" else {"factor": "×"}.get(question.unit, question.typed_unit)
        texts = _distinct_texts([value * question.typed_scale for value in values]) or [""] * len(fields)
        # In presenter mode there is room for their labels only on two lines.
        is_range = question.method == "range"
        styles = {"flex": f"1 1 calc({70 if is_range else 140}px * var(--type-scale, 1))"}
        for field, text in zip(fields, texts, strict=True):
            label = field.name.capitalize() if is_range else field.label
            label += f" ({unit})" * (0 < len(unit) <= _LONGEST_UNIT)
            self.boxes[field.name].param.update(label=label, value=text, styles=styles)
        place(self.layout, *self.boxes.values())

    def elicited(self) -> Elicited:
        texts = {name: box.value for name, box in self.boxes.items()}
        return elicitation.elicit(self._question, typed_numbers(self._question, texts))

    def _box(self, name: str) -> Any:
        if name not in self._made:
            self._made[name] = text_input(margin=(6, 3))
            if self._changed:
                self._page.bind(self._made[name], self._changed)
        return self._made[name]


def _distinct_texts(values: list[float]) -> list[str]:
    """The values to three significant digits, or as many more as it takes to tell them apart."""
    for digits in range(3, 16):
        texts = [f"{float(f'{value:.{digits}g}'):.15g}" for value in values]
        if len(set(texts)) == len(values):
            break
    return texts
