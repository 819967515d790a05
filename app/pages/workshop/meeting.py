"""Conduct a round: define the quantity, judge alone, reveal, discuss, agree."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore import elicitation
from ecocore.elicitation import MAX_HORIZON
from ecocore.workshop import MAX_NAME, MAX_REASON, Minutes, Round

from ...framework.edits import offer
from ...framework.page import Page
from ...states.desk import Desk
from ...states.priors import PriorState
from ...widgets.controls import COMPACT, button, fold
from ...widgets.text import Notice, Text
from .agreeing import Agreeing
from .example import example_minutes
from .fields import AnswerFields, empty, group, text_box
from .reveal import Reveal

_EVERY = ""


class MeetingView:
    def __init__(self, page: Page, desk: Desk) -> None:
        self._desk, self._priors = desk, page.workspace.get(PriorState)
        self._notice = Notice()
        self._agreeing = Agreeing(page, desk, self._ask_again)
        self._asking, self._waiting = self._asking_controls(page), self._waiting_controls(page)
        self._stage = group()
        self._shown = pmui.Select(label="Round shown", **COMPACT)
        self._shown.param.watch(lambda event: page.soon(self._show), "value")
        self._next = fold("Next question", self._asking)

        self._title, self._definition, self._briefing = Text(kind="title"), Text(), Notice()
        self._count, self._thinking, self._answered = Text(kind="title"), Notice(), Notice()
        self._reveal = Reveal(page.workspace)
        self._outcome = pn.Column(sizing_mode="stretch_both", styles={"min-height": "0"})
        self._drawn: Any = None
        self._latest: int | None = None
        self.parts = (
            [self._shown, self._stage, self._notice],
            [self._title, self._definition, self._briefing, self._outcome],
        )
        page.watch(desk, "minutes", self._show)
        page.watch(self._priors, "data", self._offer_questions)
        self._offer_questions()
        self._show()

    def _asking_controls(self, page: Page) -> pn.Column:
        self._question = pmui.Select(label="Question", **COMPACT)
        self._stock = pmui.Select(label="For", **COMPACT)
        self._other = pmui.Select(label="Paired with", **COMPACT)
        self._horizon = pmui.IntInput(label="Years ahead", value=10, start=1, end=MAX_HORIZON, **COMPACT)
        self._wording = Text(kind="hint", margin=(4, 10, 8, 10))
        self._brief = text_box(page, "Briefing for the room (optional)", MAX_REASON)
        for choice in (self._question, self._stock, self._horizon):
            choice.param.watch(lambda event: self._offer_questions(), "value")
        ask = button("Open the question", self._ask, primary=True)
        return group(self._question, self._wording, self._stock, self._other, self._horizon, self._brief, ask)

    def _waiting_controls(self, page: Page) -> pn.Column:
        self._name = pmui.TextInput(label="Name", max_length=MAX_NAME, **COMPACT)
        self._typed, self._reason = AnswerFields(""), text_box(page, "Reason (optional)", MAX_REASON)
        typing = (self._name, self._typed.row, self._reason, button("Save their answer", self._answer_for))
        return group(
            Text("Everyone judges alone. Reveal when they have all answered.", kind="hint"),
            button("Reveal with names", lambda: self._act("reveal"), primary=True),
            button("Reveal anonymously", lambda: self._act("reveal", anonymous=True), primary=True),
            fold("Type in an answer given on paper", *typing, opened=self._desk.sharing is None),
            fold(
                "Withdraw the question",
                Text("Its answers will never be shown.", kind="hint"),
                button("Withdraw", lambda: self._act("withdraw"), color="error"),
            ),
        )

    def _questions(self) -> dict[str, elicitation.Question]:
        return elicitation.questions(self._priors.data, horizon=self._horizon.value or 1)

    def _offer_questions(self) -> None:
        questions, stocks = self._questions(), self._priors.data.variables
        offer(self._question, {question.title: key for key, question in questions.items()})
        offer(self._stock, {"All stocks": _EVERY} | {name: name for name in stocks})
        offer(self._other, {"Any other stock": _EVERY} | {n: n for n in stocks if n != self._stock.value})
        question = questions[self._question.value]
        self._wording.text = question.text
        self._other.visible = question.about_pairs and bool(self._stock.value)
        self._horizon.visible = question.key == "stock_movement"

    def _act(self, action: str, *arguments: Any, **options: Any) -> None:
        with self._notice.catching(), self._desk.facilitating() as chair:
            getattr(chair, action)(*arguments, **options)

    def _ask(self) -> None:
        about = tuple(filter(None, [self._stock.value, self._other.visible and self._other.value]))
        with self._notice.catching(), self._desk.facilitating() as chair:
            question = self._questions()[self._question.value]
            chair.ask(question, about=about, horizon=self._horizon.value or 0, briefing=self._brief.value)
            empty(self._brief)

    def _ask_again(self, asked: Round) -> None:
        self._act("ask", asked.question, about=asked.about, horizon=asked.horizon, briefing=asked.briefing)

    def _answer_for(self) -> None:
        with self._notice.catching(), self._desk.facilitating() as chair:
            if asked := self._desk.minutes.current:
                chair.answer_for(self._name.value, *self._typed.answer(asked).values, self._reason.value)
                self._typed.fill(asked.question, None)
                empty(self._name, self._reason)

    def _show(self) -> None:
        minutes = self._desk.minutes
        held = [asked for asked in reversed(minutes.rounds) if asked.status != "withdrawn"]
        offer(self._shown, {f"{len(held) - i}. {asked.heading}": asked.id for i, asked in enumerate(held)})
        if held and held[0].id != self._latest:
            self._latest = self._shown.value = held[0].id
            self._typed.fill(held[0].question, None)
        self._shown.visible = len(held) > 1
        if not held:
            example = example_minutes()
            self._show_round(example, example.rounds[0], "Fictional example. ")
            self._arrange(self._stage, self._asking)
            return
        asked = minutes.round(self._shown.value)
        self._show_round(minutes, asked)
        if asked.revealed:
            self._agreeing.show(asked)
            self._arrange(self._stage, self._agreeing.controls, *[self._next] * held[0].revealed)
        else:
            self._arrange(self._stage, self._waiting)

    def _show_round(self, minutes: Minutes, asked: Round, note: str = "") -> None:
        self._title.text = asked.question.text
        self._definition.text = f"For {asked.stocks}. {asked.question.definition}"
        self._briefing.show(asked.briefing)
        if not asked.revealed:
            done = sorted(person.name for person in minutes.present if person.id in asked.answered)
            waiting = sorted(person.name for person in minutes.present if person.id not in asked.answered)
            self._count.text = f"Round {asked.number}: {len(done)} of {len(minutes.present)} have answered"
            self._answered.show(f"Answered: {' · '.join(done)}" if done else "", "success")
            self._thinking.show(f"Still thinking: {' · '.join(waiting)}" if waiting else "", "warning")
            self._arrange(self._outcome, self._count, self._answered, self._thinking)
            return
        drawn = asked, minutes.revealed_like(asked), minutes.agreement_on(asked.id)
        if drawn != self._drawn:
            self._drawn = drawn
            self._reveal.show(minutes, asked, note)
        self._arrange(self._outcome, self._reveal.chart, self._reveal.reasons)

    @staticmethod
    def _arrange(column: pn.Column, *items: Any) -> None:
        panes = [pn.panel(item) for item in items]
        if panes != column.objects:
            column.objects = panes
