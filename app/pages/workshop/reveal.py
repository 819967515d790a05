"""A revealed round: every judgement above the pool, then weights, the agreed answer and its fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui
from bokeh.models import ColumnDataSource, FixedTicker, PlainText, Range1d

from ecocore import InputError, elicitation
from ecocore.elicitation import Answer
from ecocore.ensemble import Prior
from ecocore.plots import palette, svg
from ecocore.workshop import MAX_NOTE, MAX_WEIGHT, Agreement, Round

from ...charts.chart import Chart
from ...charts.plots import add_hover, figure
from ...framework.page import Page
from ...framework.state import Workspace
from ...states.desk import Desk
from ...states.forecast import ForecastState
from ...states.priors import PriorState
from ...widgets.controls import COMPACT, TaskControls, button, fold, offer, select
from ...widgets.layout import column
from ...widgets.text import Heading, Notice, Table
from ...widgets.verdicts import show_verdict
from .view import AnswerFields, empty, text_box

_ROW_HEIGHT, _FRAME_HEIGHT = 20, 170
_POOL_ROWS = 1.8
_LONGEST_LABEL = 24
_AXIS_LABELS = {"factor": "Factor", "years": "Years", "chance": "Chance"}


class Reveal:
    def __init__(self, workspace: Workspace) -> None:
        self.chart = Chart(
            workspace,
            min_height=None,
            reading="Each dot is a best guess, and each bar runs from 5% to 95%. The pool mixes everyone's "
            "judgement: its hill is highest where the room puts most belief.",
        )
        self.reasons = Table(styles={"flex-shrink": "0"})

    def show(self, asked: Round, alike: Sequence[Round], agreement: Agreement | None, note: str) -> None:
        question = asked.question
        bars: list[tuple[str, Answer, str, str]] = [
            (item.label, item.answer, palette.OBSERVED, item.reason) for item in asked.judgements
        ]
        key = [("One person", palette.OBSERVED, "line"), ("Pool", palette.PRIOR, "band")]
        above_pool = len(bars)
        bars.append(("Pool", asked.pool.answer, palette.PRIOR, ""))
        earlier = [past for past in alike if past.id < asked.id]
        bars += [(f"Pool, round {past.number}", past.pool.answer, palette.COMPARISON, "") for past in earlier]
        key += [("Earlier pools", palette.COMPARISON, "line")] * bool(earlier)
        if agreement and agreement.asked:
            bars.append(("Agreed", agreement.asked, palette.POSTERIOR, agreement.rationale))
            key.append(("Agreed", palette.POSTERIOR, "line"))
        rows = [(who, *one.values, question.describe(one), colour, why) for who, one, colour, why in bars]
        table = pd.DataFrame(rows, columns=["who", "low", "best", "high", "judgement", "colour", "reason"])
        table["y"] = -(table.index + (_POOL_ROWS - 0.5) * (table.index >= above_pool))
        self.chart.numbers = table.drop(columns=["colour", "y"])
        least_height = f"calc({_FRAME_HEIGHT + _ROW_HEIGHT * len(bars)}px * var(--type-scale, 1))"
        styles = self.chart.styles | {"min-height": least_height}
        self.chart.param.update(title=note + asked.heading, key=key, styles=styles)
        self.chart.show(self._plot(asked, table, table["y"][above_pool]))
        reasons = [(j.label, question.describe(j.answer), j.weight, j.reason) for j in asked.judgements]
        self.reasons.frame = pd.DataFrame(reasons, columns=["Who", "Judgement", "Weight", "Reason"])

    def _plot(self, asked: Round, rows: pd.DataFrame, pool_y: float) -> Any:
        question = asked.question
        axis = svg.question_axis(question, rows[["low", "best", "high"]])
        plot = figure(
            x_label=_AXIS_LABELS.get(question.unit, question.amount_unit),
            x_axis_type="log" if axis.log else "linear",
            x_range=Range1d(axis.low, axis.high),
            y_range=Range1d(rows["y"].min() - 0.6, 0.6),
        )
        _label(plot.xaxis, {tick: question.format(tick) for tick in axis.ticks()})
        short = [
            who if len(who) <= _LONGEST_LABEL else who[: _LONGEST_LABEL - 1] + "…" for who in rows["who"]
        ]
        _label(plot.yaxis, dict(zip(rows["y"], short, strict=True)))
        plot.ygrid.visible, plot.xgrid.ticker = False, plot.xaxis[0].ticker
        values, density = svg.pool_density(asked.pool, axis)
        plot.varea(x=values, y1=pool_y, y2=pool_y + _POOL_ROWS * density, color=palette.PRIOR, alpha=0.3)
        source = ColumnDataSource(rows.assign(low=np.maximum(rows["low"], axis.low)).to_dict("list"))
        marks = {"color": "colour", "source": source}
        bars = plot.segment("low", "y", "high", "y", line_width=6, line_cap="round", **marks)
        plot.scatter("best", "y", size=15, line_color="white", line_width=2, **marks)
        add_hover(plot, bars, {"Who": "@who", "Judgement": "@judgement", "Reason": "@reason"})
        return plot


def _label(axes: Any, labels: dict[float, str]) -> None:
    axes.ticker = FixedTicker(ticks=list(labels))
    axes.major_label_overrides = {position: PlainText(text) for position, text in labels.items()}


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
        self._weight = pmui.FloatInput(label="Weight", value=1, start=0, end=MAX_WEIGHT, step=0.5, **COMPACT)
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
