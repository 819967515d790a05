"""The plain questions: a best guess and a range, solved back to the prior."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui

from ecocore import InputError, elicitation
from ecocore.elicitation import MAX_HORIZON, Answer, Question

from ...framework.latest import AtRest
from ...framework.page import Component, Page
from ...states.priors import PriorState
from ...widgets.agenda import AgendaLine
from ...widgets.controls import COMPACT, int_input, number_input, offer, select
from ...widgets.ensemble import subjects
from ...widgets.layout import backstage, column, row
from ...widgets.text import Heading, Hint, Notice, Table

_STEP = 0.002


class Track:
    """Where a value lies along a slider, from 0 to 1. Equal steps are equal ratios of size or odds."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._start, self._end = self._stretch(question.limits)

    def positions(self, values: Sequence[float]) -> np.ndarray:
        return (self._stretch(values) - self._start) / (self._end - self._start)

    def values(self, positions: np.ndarray) -> np.ndarray:
        sizes = np.exp(self._start + positions * (self._end - self._start))
        return sizes / (1 + sizes) if self._question.unit == "chance" else self._question.from_size(sizes)

    def _stretch(self, values: Sequence[float]) -> np.ndarray:
        sizes = np.maximum(self._question.to_size(values), 1e-12)
        return np.log(sizes / np.maximum(1 - sizes, 1e-12) if self._question.unit == "chance" else sizes)


class PlainQuestions(Component):
    """One question at a time: the answer given while that stands, and otherwise what the prior implies."""

    def __init__(self, page: Page, state: PriorState) -> None:
        self._page, self._state = page, state
        slider = {"start": 0, "end": 1, "step": _STEP, "show_value": False, **COMPACT, "margin": (0, 10)}
        self.question = page.bind(select("Question"), self.refresh)
        self.about = page.bind(select("For"), self.refresh)
        self.horizon = page.bind(int_input("Years", value=10, width=120), self.refresh)
        self.best = page.bind(pmui.FloatSlider(label="Best guess", **slider), self._drag_best)
        self.range = page.bind(pmui.RangeSlider(label="Range (9 in 10 sure)", **slider), self._drag_range)
        self._dragging = False
        typing = {"Low": self._type_range, "Best": self._type_best, "High": self._type_range}
        self.typed = [page.bind(number_input(label, margin=(6, 4)), act) for label, act in typing.items()]
        self.outcome, self.notice = Table(), Notice()
        self._at_rest, self.agenda = AtRest(page, self.refresh), AgendaLine(page, self.refresh)
        self._text = Heading()
        self._definition, self._consequence = Hint(), Hint()
        self.layout = column(
            self.question,
            self.agenda,
            self._text,
            backstage(self._definition, row(self.about, self.horizon, margin=(4, 0, 0, 0))),
            self.best,
            self.range,
            backstage(row(*self.typed, margin=(0, 6))),
            self.outcome,
            self.notice,
            self._consequence,
        )

    def refresh(self) -> None:
        with self.notice.catching():
            self._show_question()
            self._show_answer()

    def _show_question(self) -> None:
        data = self._state.data
        self.horizon.value = min(max(self.horizon.value or 1, 1), MAX_HORIZON)
        listed = elicitation.questions(data, horizon=self.horizon.value)
        self.agenda.fill(self.question, listed)
        question = self._question = listed[self.question.value]
        pairs = question.about_pairs
        offer(self.about, subjects(data.variables, single=not pairs, pairs=pairs))
        self.horizon.visible = question.key == "stock_movement"
        self._text.text, self._definition.text = question.text, question.definition
        is_single = question.method == "single"
        self.range.visible = self.typed[0].visible = self.typed[2].visible = not is_single
        self._track = Track(question)
        self._per_unit = 100 if question.unit == "chance" else 1

    def _show_answer(self) -> None:
        state, question = self._state, self._question
        about, horizon = self.about.value, self.horizon.value
        achieved = state.implied(question.key, about, horizon)
        asked = state.asked_for(achieved)
        self._answer = asked.answer if asked else achieved

        low, best, high = self._track.positions(self._answer.values).clip(0, 1).tolist()
        # Writing back the position that a slider already has would tug at a thumb that has moved on.
        if abs(self.best.value - best) > _STEP / 2:
            self.best.value = best
        if not np.allclose(self.range.value, (low, high), rtol=0, atol=_STEP / 2):
            self.range.value = (low, high)
        self.best.value_label = question.format(self._answer.best)
        self.range.value_label = question.describe(self._answer)
        rows = {"Asked": asked.answer, "Prior": achieved} if asked else {"Prior": achieved}
        cells = [[name, *map(question.format, answer.values)] for name, answer in rows.items()]
        self.outcome.frame = pd.DataFrame(cells, columns=["", "Low", "Best", "High"])
        if asked and asked.shortfall:
            self.notice.warn(asked.shortfall)
        if self._dragging:
            self._dragging = False
            self._at_rest.ask()
        else:
            self._show_details()

    def _show_details(self) -> None:
        """These wait for a drag to rest, since redrawing them would hold up the ribbons."""
        state, question = self._state, self._question
        about, horizon = self.about.value, self.horizon.value
        mark = {"factor": "×", "years": "years", "chance": "%"}.get(question.unit, question.amount_unit)
        for box, name, value in zip(self.typed, ("Low", "Best", "High"), self._answer.values, strict=True):
            label = f"{name} ({mark})" if mark else name
            box.param.update(label=label, value=float(f"{value * self._per_unit:.4g}"))
        self._consequence.text = elicitation.consequence(
            state.prior, state.data, question.key, about=about, horizon=horizon
        )

    def _with_best_at(self, position: float) -> np.ndarray:
        """The range travels with the best guess."""
        positions = self._track.positions(self._answer.values)
        return self._track.values(positions + position - positions[1])

    def _drag_best(self) -> None:
        self._dragging = True
        self._give(lambda: self._with_best_at(self.best.value))

    def _drag_range(self) -> None:
        self._dragging = True
        low, best, high = self._track.positions(self._answer.values)
        # An end that lies beyond the slider stays there until its own thumb moves.
        low, high = (
            old if abs(min(max(old, 0), 1) - new) <= _STEP / 2 else new
            for old, new in zip((low, high), self.range.value, strict=True)
        )
        high = max(high, low + 4 * _STEP)
        best = min(max(best, low + 2 * _STEP), high - 2 * _STEP)
        self._give(lambda: self._track.values(np.array([low, best, high])))

    def _typed_values(self) -> list[float]:
        if any(box.value is None for box in self.typed):
            raise InputError("Give a number for each of low, best and high.")
        return [box.value / self._per_unit for box in self.typed]

    def _type_best(self) -> None:
        def values() -> Sequence[float]:
            low, best, high = self._typed_values()
            if low < best < high:
                return low, best, high
            low, _, high = self._with_best_at(self._track.positions([max(best, 1e-12)])[0])
            return low, best, high

        self._give(values)

    def _type_range(self) -> None:
        self._give(self._typed_values)

    def _give(self, values: Callable[[], Any]) -> None:
        with self.notice.catching():
            low, best, high = values()
            if self._question.method == "single":
                low, best, high = elicitation.elicit(self._question, [best]).values
            answer = Answer(self._question.key, low, best, high, self.about.value, self.horizon.value)
            self._state.answer(answer, gesture=self._page.gesture)
