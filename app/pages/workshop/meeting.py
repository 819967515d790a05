"""Conduct a round: define the quantity, judge alone, reveal, discuss, agree."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import panel as pn

from ecocore import elicitation, ensemble
from ecocore.plots import Figure, figures
from ecocore.workshop import (
    MAX_NAME,
    MAX_REASON,
    Agreement,
    Facilitator,
    Minutes,
    Round,
    Workshop,
    practice_verdict,
)

from ...framework.inputs import remembering
from ...framework.page import Page
from ...widgets.controls import button, empty, fold, offer, select, text_box, text_input
from ...widgets.layout import column, place
from ...widgets.text import Hint, Notice, Table, Text, Title
from .asking import NextQuestion
from .reveal import Agreeing
from .view import AnswerFields, DeskView

_EXAMPLE = (
    ("Participant A", 1.03, 1.25, 1.9, "The models are built in very different ways."),
    ("Participant B", 1.1, 1.5, 3.0, "They were all tuned to the same surveys."),
    ("Participant C", 1.3, 2.0, 5.0, "None has been tested in a sea this warm."),
)


class MeetingView(DeskView):
    def build(self) -> None:
        page, desk = self.page, self.desk
        self._agreeing = Agreeing(page, desk, self._ask_again)
        self.asking, self._waiting = NextQuestion(page, desk), self._waiting_controls(page)
        self._stage = column()
        self._shown = self.bind(select("Round shown"))
        self._next = fold("Next question", self.asking)

        self._title, self._definition, self._briefing = Title(), Text(), Notice()
        self._score = Text()
        self._count, self._thinking, self._answered = Title(), Notice(), Notice()
        self._figure, self.reasons = (
            remembering(_figure_of),
            Table(
                styles={
                    "flex-shrink": "0",
                    "max-height": "28%",
                    "overflow": "auto",
                    "display": "var(--backstage, block)",
                }
            ),
        )
        self._latest: int | None = None
        self.on_stage = [self._shown, self._stage, self.notice]
        self.results = [self.body]

    def _waiting_controls(self, page: Page) -> pn.Column:
        self._name = text_input("Name", max_length=MAX_NAME)
        self._typed, self._reason = AnswerFields(page), text_box(page, "Reason (optional)", MAX_REASON)
        typing = (self._name, self._typed, self._reason, button("Save their answer", self._answer_for))
        withdraw = button("Withdraw", partial(self.act, Facilitator.withdraw), color="error")
        return column(
            Hint("Everyone judges alone. Reveal when they have all answered."),
            button("Reveal with names", partial(self.act, Facilitator.reveal), primary=True),
            button("Reveal anonymously", partial(self.act, Facilitator.reveal, anonymous=True), primary=True),
            fold("Type in an answer given on paper", *typing, opened=self.desk.sharing is None),
            fold("Withdraw the question", Hint("Its answers will never be shown."), withdraw),
        )

    def _ask_again(self, asked: Round) -> None:
        # A round of an earlier release may have asked for a range that its prior cannot meet.
        methods, question = elicitation.methods_for(asked.question), asked.question
        question = question if question.method in methods else elicitation.asked_by(question, methods[0])
        self.act(Facilitator.ask, question, about=asked.about, horizon=asked.horizon, briefing=asked.briefing)

    def _answer_for(self) -> None:
        with self.notice.catching(), self.desk.facilitating() as chair:
            if asked := self.desk.minutes.current:
                chair.judge_for(self._name.value, self._typed.elicited().given, self._reason.value)
                self._typed.fill(asked.question)
                empty(self._name, self._reason)

    def refresh(self) -> None:
        minutes = self.desk.minutes
        held = [asked for asked in reversed(minutes.rounds) if asked.status != "withdrawn"]
        offer(self._shown, {f"{len(held) - i}. {asked.heading}": asked.id for i, asked in enumerate(held)})
        if held and held[0].id != self._latest:
            self._latest = self._shown.value = held[0].id
            self._typed.fill(held[0].question)
        self._shown.visible = len(held) > 1
        if not held:
            example = example_minutes()
            self._show_round(example, example.rounds[0], "Fictional example")
            place(self._stage, self.asking)
            return
        asked = minutes.round(self._shown.value)
        self._show_round(minutes, asked)
        if asked.revealed and asked.is_practice:
            self._score.text = practice_verdict(*minutes.practice_score())
            place(self._stage, self._score, *[self.asking] * held[0].revealed)
        elif asked.revealed:
            self._agreeing.show(asked)
            place(self._stage, self._agreeing.controls, *[self._next] * held[0].revealed)
        else:
            place(self._stage, self._waiting)

    def _show_round(self, minutes: Minutes, asked: Round, note: str = "") -> None:
        self._title.text = asked.question.text
        self._definition.text = f"{asked.explanation} {elicitation.HOW_TO_ANSWER[asked.question.method]}"
        self._briefing.show(asked.briefing)
        if not asked.revealed:
            done = sorted(person.name for person in minutes.present if person.id in asked.answered)
            waiting = sorted(person.name for person in minutes.present if person.id not in asked.answered)
            self._count.text = f"Round {asked.number}: {len(done)} of {len(minutes.present)} have answered"
            self._answered.show(f"Answered: {' · '.join(done)}" if done else "", "success")
            self._thinking.warn(f"Still thinking: {' · '.join(waiting)}" if waiting else "")
            place(
                self.body,
                self._title,
                self._definition,
                self._briefing,
                self._count,
                self._answered,
                self._thinking,
            )
            return
        figure = self._figure(asked, minutes.revealed_like(asked), minutes.agreement_on(asked.id))
        self.chart.show(replace(figure, table=None).flagged(note))
        self.reasons.frame = figure.table
        place(self.body, self.chart, self._briefing, self.reasons)


def _figure_of(asked: Round, alike: Sequence[Round], agreement: Agreement | None) -> Figure:
    return figures.revealed(
        asked.pool,
        names=[judgement.label for judgement in asked.judgements],
        reasons=[judgement.reason for judgement in asked.judgements],
        title=f"{asked.question.text} {asked.caption}.",
        earlier={f"Pool, round {past.number}": past.pool.answer for past in alike if past.id < asked.id},
        agreed=agreement.asked if agreement else None,
        truth=asked.truth,
    )


@cache
def example_minutes() -> Minutes:
    """A fictional round, shown until a real one has been held."""
    with Workshop() as workshop:
        chair = Facilitator(workshop)
        chair.ask(elicitation.questions(ensemble.example())["model_gap"])
        for judgement in _EXAMPLE:
            chair.answer_for(*judgement)
        chair.reveal()
        return workshop.minutes
