"""A revealed round: its weights, the agreed answer and its fit."""

from collections.abc import Callable
from dataclasses import replace

from ecocore import InputError, elicitation
from ecocore.ensemble import Prior
from ecocore.workshop import MAX_NOTE, MAX_WEIGHT, Round

from ...framework.page import Page
from ...states.desk import Desk
from ...states.forecast import ForecastState
from ...states.priors import PriorState
from ...widgets.controls import TaskControls, button, fold, number_input, offer, select
from ...widgets.layout import column
from ...widgets.text import Heading, Notice
from ...widgets.verdicts import show_verdict
from .view import AnswerFields, empty, text_box


class Agreeing:
    def __init__(self, page: Page, desk: Desk, ask_again: Callable[[Round], None]) -> None:
        self._desk = desk
        self._priors, self._forecast = page.workspace.get(PriorState), page.workspace.get(ForecastState)
        self._round: Round | None = None
        self._fields = AnswerFields()
        for box in self._fields.boxes.values():
            page.bind(box, self._solve)
        self._achieved, self._notice, self._fitted = Notice(), Notice(), Notice()
        self._rationale = text_box(page, "Rationale", MAX_NOTE)
        fit = TaskControls(page, self._forecast.fitting, "Fit the agreed prior", self._fit)
        self._fitting = column(fit, self._fitted)
        self._who = select("Whose weight")
        self._weight = number_input("Weight", value=1, start=0, end=MAX_WEIGHT, step=0.5)
        self._weight_notice = Notice()
        weighing = [self._who, self._weight, button("Set the weight", self._weigh), self._weight_notice]
        self.controls = column(
            button("Ask another round", lambda: ask_again(self._asked)),
            Heading("Or agree, starting from the pool"),
            self._fields,
            self._achieved,
            self._rationale,
            button("Record the agreement", self._agree, primary=True),
            self._notice,
            self._fitting,
            fold("Weights in the pool", *weighing),
        )
        page.watch(self._forecast.fitting, "status", self._show_fit)
        page.watch(self._priors, ["prior", "data"], self._solve)

    @property
    def _asked(self) -> Round:
        assert self._round is not None, "the controls are shown only with a round"
        return self._round

    def show(self, asked: Round) -> None:
        agreement = self._desk.minutes.agreement_on(asked.id)
        if asked != self._round:
            self._round = asked
            self._fields.fill(asked.question, agreement.asked if agreement else asked.pool.answer)
            offer(self._who, [item.label for item in asked.judgements])
            self._notice.clear()
            self._solve()
        self._fitting.visible = bool(self._desk.minutes.agreements)
        self._show_fit()

    def _solution(self) -> elicitation.Solution:
        return elicitation.solve(self._fields.answer(self._asked), self._priors.prior, self._priors.data)

    def _solve(self) -> None:
        if self._round is not None:
            with self._achieved.catching():
                solution = self._solution()
                achieved = f"The prior achieves {self._round.question.describe(solution.achieved)}."
                self._achieved.show(solution.message or achieved, "info" if solution.met else "warning")

    def _agree(self) -> None:
        with self._notice.catching(), self._desk.facilitating() as chair:
            solution, before = self._solution(), self._priors.prior
            self._priors.answer(solution.asked)
            try:
                agreed = replace(solution, prior=self._priors.prior)
                chair.agree(self._asked.id, agreed, self._rationale.value)
            except InputError:
                if self._priors.prior != before:
                    self._priors.undo()
                raise
            empty(self._rationale)
            self._notice.show("Recorded. This is now the prior on every page.", "success")

    def _weigh(self) -> None:
        with self._weight_notice.catching(), self._desk.facilitating() as chair:
            if self._weight.value is None:
                raise InputError("Give a weight.")
            chair.weigh(self._asked.id, {self._who.value: self._weight.value})

    def _agreed_prior(self) -> Prior | None:
        agreements = self._desk.minutes.agreements
        return Prior.from_record(agreements[-1].prior) if agreements else None

    def _fit(self) -> None:
        self._priors.set_prior(self._agreed_prior() or self._priors.prior)
        self._forecast.start_fit("Agreed prior")

    def _show_fit(self) -> None:
        task = self._forecast.fitting
        is_agreed = task.status == "done" and task.result_inputs.prior == self._agreed_prior()
        result = task.result if is_agreed else None
        show_verdict(self._fitted, result, "Fitted. The result is on the Forecast page.")
