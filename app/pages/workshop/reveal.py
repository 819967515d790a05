"""A revealed round: its weights, the agreed answer and its fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ecocore import InputError, elicitation
from ecocore.core import listed
from ecocore.elicitation import Solution
from ecocore.ensemble import Prior
from ecocore.production import label_of
from ecocore.workshop import MAX_NOTE, MAX_WEIGHT, Round

from ...framework.page import Page
from ...room.views import answer_of, as_range
from ...states.desk import Desk
from ...states.foodweb import FoodWebState
from ...states.forecast import ForecastState
from ...states.priors import PriorState
from ...states.production import ProductionState
from ...widgets.controls import TaskControls, button, empty, fold, number_input, offer, select, text_box
from ...widgets.layout import column
from ...widgets.text import Heading, Notice
from ...widgets.verdicts import show_verdict
from .view import AnswerFields

Record = Callable[[Solution], None]


class Agreeing:
    def __init__(self, page: Page, desk: Desk, ask_again: Callable[[Round], None]) -> None:
        self._desk = desk
        self._priors, self._forecast = page.workspace.get(PriorState), page.workspace.get(ForecastState)
        self._round: Round | None = None
        self._fields, self._workspace = AnswerFields(page, self._solve), page.workspace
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
            start = (agreement and agreement.asked) or asked.pool.answer
            if elicitation.methods_for(asked.question) == ["single"]:
                self._fields.fill(replace(asked.question, method="single"), [start.best])
            else:
                self._fields.fill(as_range(asked.question), start.values)
            offer(self._who, [item.label for item in asked.judgements])
            self._notice.clear()
            self._solve()
        self._fitting.visible = asked.question.is_about_ensemble and self._agreed_prior() is not None
        self._show_fit()

    def _solution(self) -> Solution:
        question, answer = self._asked.question, answer_of(self._asked, self._fields.elicited())
        if question.is_about_ensemble:
            return elicitation.solve(answer, self._priors.prior, self._priors.data)
        return elicitation.nearest(answer, question)

    def _solve(self) -> None:
        if self._round is not None:
            with self._achieved.catching():
                solution = self._solution()
                achieved = f"The prior achieves {self._round.question.describe(solution.achieved)}."
                achieved *= self._round.question.key != elicitation.FREE
                self._achieved.show(solution.message or achieved, "info" if solution.met else "warning")

    def _agree(self) -> None:
        with self._notice.catching(), self._desk.facilitating() as chair:
            solution, key = self._solution(), self._asked.question.key
            record = partial(chair.agree, self._asked.id, rationale=self._rationale.value)
            if self._asked.question.is_about_ensemble:
                outcome = self._set_ensemble_prior(solution, record)
            elif key == elicitation.BIOMASS_ERROR:
                outcome = self._set_pedigree(solution, record)
            elif key == elicitation.FREE:
                record(solution)
                outcome = ""
            else:
                outcome = self._set_production_priors(solution, record)
            empty(self._rationale)
            self._notice.show(f"Recorded. {outcome}".strip(), "success")

    # Each of these changes its page only if the agreement is recorded, and says what it did.

    def _set_ensemble_prior(self, solution: Solution, record: Record) -> str:
        before = self._priors.prior
        self._priors.answer(solution.asked)
        try:
            record(replace(solution, prior=self._priors.prior))
        except InputError:
            if self._priors.prior != before:
                self._priors.undo()
            raise
        return "This is now the prior on the Priors and Forecast pages."

    def _set_production_priors(self, solution: Solution, record: Record) -> str:
        state = self._workspace.get(ProductionState)
        changed = state.configs_with(solution.asked)
        record(solution)
        state.configs = state.configs | changed
        models = listed(map(label_of, changed), len(changed))
        return f"On the Production page, this is now the prior of {models}."

    def _set_pedigree(self, solution: Solution, record: Record) -> str:
        state, pedigree = self._workspace.get(FoodWebState), elicitation.pedigree_for(solution.asked)
        groups = list(solution.asked.about or state.balanced.groups)
        if groups[0] not in state.balanced.groups:
            raise InputError(
                f"The web on the Food web page has no group '{groups[0]}'. Load the earlier web."
            )
        record(solution)
        state.set_pedigree(groups, "Biomass", pedigree)
        return f"On the Food web page, the pedigree of that biomass is now ±{pedigree:.0%}."

    def _weigh(self) -> None:
        with self._weight_notice.catching(), self._desk.facilitating() as chair:
            if self._weight.value is None:
                raise InputError("Give a weight.")
            chair.weigh(self._asked.id, {self._who.value: self._weight.value})

    def _agreed_prior(self) -> Prior | None:
        agreed = self._desk.minutes.agreed_prior
        return Prior.from_record(agreed) if agreed else None

    def _fit(self) -> None:
        self._priors.set_prior(self._agreed_prior() or self._priors.prior)
        self._forecast.start_fit("Agreed prior")

    def _show_fit(self) -> None:
        task = self._forecast.fitting
        is_agreed = task.status == "done" and task.result_inputs.prior == self._agreed_prior()
        result = task.result if is_agreed else None
        show_verdict(self._fitted, result, "Fitted. The result is on the Forecast page.")
