"""The form that makes a question, to open now or to keep for the day."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import panel_material_ui as pmui

from ecocore import InputError, elicitation
from ecocore.elicitation import MAX_HORIZON, METHODS, Question
from ecocore.workshop import MAX_QUESTION, MAX_REASON, MAX_UNIT, Facilitator, briefing_html

from ...framework.page import Component, Page
from ...states.desk import Desk
from ...states.foodweb import FoodWebState
from ...states.priors import PriorState
from ...states.production import ProductionState
from ...widgets.agenda import AgendaLine
from ...widgets.controls import (
    COMPACT,
    button,
    download_button,
    empty,
    int_input,
    number_box,
    offer,
    read_number,
    select,
    text_box,
    text_input,
)
from ...widgets.layout import column, place, row
from ...widgets.text import Heading, Hint, Notice

_EVERY = ""
# A question, and the further arguments of `Facilitator.ask`.
Asking = tuple[Question, dict[str, Any]]


class _Subject(Component):
    """The controls for one kind of question. `changed` follows each choice."""

    def __init__(self, page: Page, changed: Any) -> None:
        self.page, self.changed, self.wording = page, changed, Hint(margin=(4, 10, 8, 10))
        self.question, self.about = (page.bind(select(label), changed) for label in ("Question", "For"))
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """Offer what the data allow."""

    def asking(self) -> Asking:
        raise NotImplementedError

    @property
    def methods(self) -> list[Any]:
        return ["range", "quartiles", "chips"]

    def clear(self) -> None:
        """Make way for the next question."""


class _Ensemble(_Subject):
    def build(self) -> None:
        self._priors, self._agenda = self.page.workspace.get(PriorState), AgendaLine(self.page, self.changed)
        self.other = select("Paired with")
        self.horizon = self.page.bind(
            int_input("Years ahead", value=10, start=1, end=MAX_HORIZON), self.changed
        )
        self.layout = column(self.question, self.wording, self._agenda, self.about, self.other, self.horizon)
        self.page.watch(self._priors, ["data", "prior"], self.changed)

    def refresh(self) -> None:
        stocks = self._priors.data.variables
        self._agenda.fill(self.question, self._questions())
        offer(self.about, {"All stocks": _EVERY} | {name: name for name in stocks})
        offer(self.other, {"Any other stock": _EVERY} | {n: n for n in stocks if n != self.about.value})
        question = self._questions()[self.question.value]
        self.wording.text = question.text
        self.other.visible = question.about_pairs and bool(self.about.value)
        self.horizon.visible = question.key == "stock_movement"

    def asking(self) -> Asking:
        about = tuple(filter(None, [self.about.value, self.other.visible and self.other.value]))
        return self._questions()[self.question.value], {"about": about, "horizon": self.horizon.value or 0}

    @property
    def methods(self) -> list[Any]:
        return elicitation.methods_for(self.asking()[0])

    def _questions(self) -> dict[str, Question]:
        return elicitation.questions(self._priors.data, horizon=self.horizon.value or 1)


class _Production(_Subject):
    def build(self) -> None:
        self._state = self.page.workspace.get(ProductionState)
        self.layout = column(self.question, self.wording, self.about)
        self.page.watch(self._state, ["data", "taxon"], self.changed)

    def refresh(self) -> None:
        offer(self.about, list(self._state.stocks_by_name), otherwise=self._state.taxon)
        questions = self._questions()
        offer(self.question, {question.title: key for key, question in questions.items()})
        self.wording.text = questions[self.question.value].text

    def asking(self) -> Asking:
        return self._questions()[self.question.value], {"about": (self.about.value,)}

    def _questions(self) -> dict[str, Question]:
        return elicitation.production_questions(
            self._state.data, self._state.stocks_by_name.get(self.about.value)
        )


class _FoodWeb(_Subject):
    def build(self) -> None:
        self._state = self.page.workspace.get(FoodWebState)
        self.wording.text = elicitation.biomass_question().text
        self.layout = column(self.wording, self.about)
        self.page.watch(self._state, "balanced", self.changed)

    def refresh(self) -> None:
        offer(self.about, {name: name for name in self._state.balanced.groups} | {"Every group": _EVERY})

    def asking(self) -> Asking:
        return elicitation.biomass_question(), {"about": tuple(filter(None, [self.about.value]))}

    @property
    def methods(self) -> list[Any]:
        return elicitation.methods_for(self.asking()[0])


class _Free(_Subject):
    def build(self) -> None:
        self.text, self.unit = (
            text_input("Your question", max_length=MAX_QUESTION),
            text_input("Unit", max_length=MAX_UNIT),
        )
        self.lower, self.upper = number_box("Lower bound"), number_box("Upper bound")
        # The page may be on the projector.
        self.truth = pmui.PasswordInput(label="True value, if this is for practice", **COMPACT)
        self.layout = column(self.text, self.unit, row(self.lower, self.upper), self.truth)

    def asking(self) -> Asking:
        bounds: dict[str, Any] = {"lower": read_number(self.lower), "upper": read_number(self.upper)}
        try:
            truth = read_number(self.truth)
        except InputError:
            raise InputError("The true value must be a number, such as 0.8.") from None
        return elicitation.free_question(self.text.value, self.unit.value, **bounds), {"truth": truth}

    def clear(self) -> None:
        empty(self.text, self.unit, self.lower, self.upper, self.truth)


class _HiddenObservation(_Subject):
    def build(self) -> None:
        self._priors, self.year = self.page.workspace.get(PriorState), select("Year to hide")
        self.wording.text = "Ask this before the room has seen the data."
        self.layout = column(self.wording, self.about, self.year)
        self.page.watch(self._priors, "data", self.changed)

    def refresh(self) -> None:
        observed = self._priors.data.observations.values
        offer(self.about, list(observed))
        offer(self.year, {str(year): int(year) for year in observed[self.about.value].dropna().index[:0:-1]})

    def asking(self) -> Asking:
        question, truth = elicitation.hidden_observation(self._priors.data, self.about.value, self.year.value)
        return question, {"truth": truth}


SUBJECTS: dict[str, type[_Subject]] = {
    "The forecast": _Ensemble,
    "A stock's production": _Production,
    "A biomass in the food web": _FoodWeb,
    "Practice, on an observation": _HiddenObservation,
    "Anything else": _Free,
}


class NextQuestion(Component):
    def __init__(self, page: Page, desk: Desk) -> None:
        self._page, self._desk = page, desk
        self._built: dict[str, Any] = {}
        self.kind = page.bind(select("Ask about", list(SUBJECTS)), self.refresh)
        self.method = page.bind(select("Answer by"), self.refresh)
        self.span = [page.bind(number_box(label), self.refresh) for label in ("Bins from", "Bins to")]
        self._edges = Hint(margin=(0, 10, 6, 10))
        self.briefing, self.notice = text_box(page, "Briefing (optional)", MAX_REASON), Notice()
        self._subject, self._bins, self._kept = column(), column(row(*self.span), self._edges), column()
        self.prepared = select("Prepared")
        sheet = download_button(
            "Briefing sheet, to print", "briefing.html", lambda: briefing_html(desk.workshop)
        )
        self._choosing = [
            self.prepared,
            row(
                button("Open it", lambda: self._use(Facilitator.ask_prepared), primary=True),
                button("Discard it", lambda: self._use(Facilitator.discard_prepared)),
            ),
            sheet,
            Heading("Or a new question"),
        ]
        self._new = column(
            self.kind,
            self._subject,
            self.method,
            self._bins,
            self.briefing,
            button("Open the question", lambda: self.submit(Facilitator.ask), primary=True),
            button("Prepare it for later", lambda: self.submit(Facilitator.prepare)),
            self.notice,
        )
        self.layout = column(self._kept, self._new)
        page.follow(desk, "minutes", self.refresh)

    @property
    def subject(self) -> Any:
        if (kind := self.kind.value) not in self._built:
            self._built[kind] = SUBJECTS[kind](self._page, self.refresh)
        return self._built[kind]

    def refresh(self) -> None:
        prepared = self._desk.minutes.prepared
        offer(self.prepared, {f"{n}. {kept.title}": kept.id for n, kept in enumerate(prepared, 1)})
        place(self._kept, *self._choosing * bool(prepared))
        try:
            self.subject.refresh()
        except InputError as error:
            self.notice.error(str(error))
            return
        place(self._subject, self.subject)
        offer(self.method, {METHODS[method]: method for method in self.subject.methods})
        self._bins.visible = self.method.value == "chips"
        self._edges.text = ""
        with suppress(InputError):
            question = self._with_method(self.subject.asking()[0])
            self._edges.text = " · ".join(
                replace(question, amount_unit="").format_all(question.bins, exactly=True)
            )

    def submit(self, action: Any) -> None:
        with self.notice.catching(), self._desk.facilitating() as chair:
            question, options = self.subject.asking()
            action(chair, self._with_method(question), briefing=self.briefing.value, **options)
            self.subject.clear()
            empty(self.briefing, *self.span)

    def _with_method(self, question: Question) -> Question:
        ends = [read_number(box) for box in self.span] if self.method.value == "chips" else [None, None]
        span = [
            usual if end is None else end / question.typed_scale
            for end, usual in zip(ends, question.limits, strict=True)
        ]
        return elicitation.asked_by(question, self.method.value, span=span)

    def _use(self, action: Any) -> None:
        with self.notice.catching(), self._desk.facilitating() as chair:
            action(chair, self.prepared.value)
