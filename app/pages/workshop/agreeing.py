"""What follows a reveal: weights, another round, the agreed answer and its fit."""

from collections.abc import Callable
from dataclasses import replace

import panel_material_ui as pmui

from ecocore import InputError, elicitation
from ecocore.ensemble import Prior, convergence
from ecocore.workshop import MAX_NOTE, MAX_WEIGHT, Round

from ...framework.edits import offer
from ...framework.page import Page
from ...states.desk import Desk
from ...states.forecast import ForecastState
from ...states.priors import PriorState
from ...widgets.controls import COMPACT, TaskControls, button, fold
from ...widgets.text import Notice, Text
from .fields import AnswerFields, empty, group, text_box


class Agreeing:
    def __init__(self, page: Page, desk: Desk, ask_again: Callable[[Round], None]) -> None:
        self._desk = desk
        self._priors, self._forecast = page.workspace.get(PriorState), page.workspace.get(ForecastState)
        self._round: Round | None = None
        self._fields = AnswerFields("", self._solve)
        self._achieved, self._notice, self._fitted = Notice(), Notice(), Notice()
        self._rationale = text_box(page, "Rationale", MAX_NOTE)
        self._fitting = group(
            TaskControls(page, self._forecast.fitting, "Fit the agreed prior", self._fit), self._fitted
        )
        self._who = pmui.Select(label="Whose weight", **COMPACT)
        self._weight = pmui.FloatInput(label="Weight", value=1, start=0, end=MAX_WEIGHT, step=0.5, **COMPACT)
        self._weight_notice = Notice()
        self.controls = group(
            button("Ask another round", lambda: ask_again(self._asked)),
            Text("Or agree, starting from the pool", kind="heading"),
            self._fields.row,
            self._achieved,
            self._rationale,
            button("Record the agreement", self._agree, primary=True),
            self._notice,
            self._fitting,
            fold(
                "Weights in the pool",
                self._who,
                self._weight,
                button("Set the weight", self._weigh),
                self._weight_notice,
            ),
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
            offer(self._who, {item.label: item.label for item in asked.judgements})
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
                chair.agree(
                    self._asked.id, replace(solution, prior=self._priors.prior), self._rationale.value
                )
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
        if task.status == "done" and task.result_inputs.prior == self._agreed_prior():
            verdict = convergence(task.result)
            if verdict.converged:
                self._fitted.show("Fitted. The result is on the Forecast page.", "success")
            else:
                self._fitted.show(f"The fit is on the Forecast page. {verdict.message}", "warning")
        else:
            self._fitted.clear()
