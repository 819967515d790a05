"""A revealed round: every judgement as a bar, above the pool."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.models import ColumnDataSource, FixedTicker, PlainText, Range1d

from ecocore.elicitation import Answer
from ecocore.plots import palette, svg
from ecocore.workshop import Minutes, Round

from ...charts.chart import Chart
from ...charts.plots import add_hover, figure
from ...framework.state import Workspace
from ...widgets.text import Table

_ROW_HEIGHT, _FRAME_HEIGHT = 20, 170
_POOL_ROWS = 1.8
_LONGEST_LABEL = 24


class Reveal:
    def __init__(self, workspace: Workspace) -> None:
        self._rows = pd.DataFrame()
        self.chart = Chart(
            pn.Spacer(),
            min_height=None,
            numbers=lambda: self._rows.drop(columns=["colour", "y"]),
            workspace=workspace,
            reading="Each dot is a best guess, and each bar runs from 5% to 95%. The pool mixes everyone's "
            "judgement: its hill is highest where the room puts most belief.",
        )
        self.reasons = Table(styles={"flex-shrink": "0"})

    def show(self, minutes: Minutes, asked: Round, note: str = "") -> None:
        question = asked.question
        bars: list[tuple[str, Answer, str, str]] = [
            (item.label, item.answer, palette.OBSERVED, item.reason) for item in asked.judgements
        ]
        key = [("One person", palette.OBSERVED, "line"), ("Pool", palette.PRIOR, "band")]
        above_pool = len(bars)
        bars.append(("Pool", asked.pool.answer, palette.PRIOR, ""))
        earlier = [past for past in minutes.revealed_like(asked) if past.id < asked.id]
        bars += [(f"Pool, round {past.number}", past.pool.answer, palette.COMPARISON, "") for past in earlier]
        key += [("Earlier pools", palette.COMPARISON, "line")] * bool(earlier)
        if (agreement := minutes.agreement_on(asked.id)) and agreement.asked:
            bars.append(("Agreed", agreement.asked, palette.POSTERIOR, agreement.rationale))
            key.append(("Agreed", palette.POSTERIOR, "line"))
        self._rows = pd.DataFrame(
            [
                (who, *answer.values, question.describe(answer), colour, why)
                for who, answer, colour, why in bars
            ],
            columns=["who", "low", "best", "high", "judgement", "colour", "reason"],
        ).assign(y=lambda rows: -(rows.index + (_POOL_ROWS - 0.5) * (rows.index >= above_pool)))
        least_height = f"calc({_FRAME_HEIGHT + _ROW_HEIGHT * len(bars)}px * var(--type-scale, 1))"
        styles = self.chart.styles | {"min-height": least_height}
        self.chart.param.update(title=note + asked.heading, key=key, styles=styles)
        self.chart.show(self._plot(asked, self._rows["y"][above_pool]))
        self.reasons.frame = pd.DataFrame(
            [
                (item.label, question.describe(item.answer), item.weight, item.reason)
                for item in asked.judgements
            ],
            columns=["Who", "Judgement", "Weight", "Reason"],
        )

    def _plot(self, asked: Round, pool_y: float) -> Any:
        question, rows = asked.question, self._rows
        axis = svg.question_axis(question, rows[["low", "best", "high"]])
        plot = figure(
            x_label={"factor": "Factor", "years": "Years", "chance": "Chance"}.get(
                question.unit, question.amount_unit
            ),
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
        bars = plot.segment(
            "low", "y", "high", "y", color="colour", line_width=6, line_cap="round", source=source
        )
        plot.scatter("best", "y", size=15, color="colour", line_color="white", line_width=2, source=source)
        add_hover(plot, bars, {"Who": "@who", "Judgement": "@judgement", "Reason": "@reason"})
        return plot


def _label(axes: Any, labels: dict[float, str]) -> None:
    axes.ticker = FixedTicker(ticks=list(labels))
    axes.major_label_overrides = {position: PlainText(text) for position, text in labels.items()}
