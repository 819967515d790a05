"""Did the prior matter?"""

from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from ecocore.ensemble.analysis import (
    SENSITIVE,
    flat,
    learning_table,
    power_scaling,
    prior_against_posterior,
    quantile_columns,
)
from ecocore.plots import palette

from ...charts.intervals import COLUMNS, READING, Axis, IntervalChart
from ...charts.parts import PART_NAMES, PART_OPTIONS, interval_table, quantity_axes
from ...framework.edits import offer
from ...framework.page import Page
from ...states.forecast import Outcome
from ...widgets.ensemble import select, year_input
from ...widgets.text import Table, Text
from .view import AnalysisView, Either, doubts

_STAGES = {"Prior": palette.PRIOR, "Posterior": palette.POSTERIOR}
_POWERS = {0.8: "Looser prior (power 0.8)", 1.0: "As fitted", 1.25: "Firmer prior (power 1.25)"}
_SCALED_PARTS = {**PART_NAMES, "all": "The whole prior"}
_FEW_DRAWS = 200


class PriorAgainstPosterior(AnalysisView):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.part = self.edits.on(select("Part", PART_OPTIONS), self.refresh)
        self.source = self.edits.on(select("Of"), self.refresh)
        self.summary = Table()
        hint = (
            "How much of the prior's 90% interval the data removed. Where that is little, the prior decides."
        )
        self.controls = [self.part, self.source, self.summary, Text(hint, kind="hint")]
        reading = f"Where blue looks like orange, the data have added little to the prior. {READING}"
        self.intervals = IntervalChart(self.workspace, reading=reading)

    def analyse(self, result: xr.DataTree, choice: Any) -> pd.DataFrame:
        return learning_table(prior_against_posterior(result))

    def paint(self, analysed: pd.DataFrame, outcome: Outcome) -> None:
        rows = analysed[analysed["part"] == self.part.value]
        with self.edits.showing():
            offer(self.source, {name: name for name in rows["source"].unique()})
        several = self.source.visible = len(self.source.options) > 1
        rows = rows[rows["source"] == self.source.value]
        series = {stage: rows[[f"{stage.lower()}_{q}" for q in COLUMNS]].to_numpy().T for stage in _STAGES}
        scale = self.scale(outcome.inputs.data, gaps=True)
        self.intervals.show(list(quantity_axes(scale).values()), _STAGES, interval_table(rows, series, scale))
        title = PART_NAMES[self.part.value] + (f": {self.source.value}" if several else "")
        self.intervals.chart.param.update(title=f"{title}, before and after the data", flag=doubts(outcome))
        narrowing = (1 - (1 - analysed["contraction"]) ** 0.5).groupby(analysed["part"], sort=False).median()
        frame = pd.DataFrame({"Part": narrowing.index.map(PART_NAMES), "Narrowing": narrowing.to_numpy()})
        self.summary.param.update(frame=frame, formats={"Narrowing": ".0%"})
        self.reveal(self.intervals)
        self.warn_if_rough(outcome)


class PowerScaling(AnalysisView):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.year = self.edits.on(year_input("The truth in"), self.refresh)
        options = {label: part for part, label in _SCALED_PARTS.items()}
        self.part = self.edits.on(select("Chart for", options, value="all"), self.refresh)
        self.verdict = Text()
        self.controls = [self.year, self.part, self.verdict]
        reading = (
            f"If the three bars of a stock differ, its forecast rests on this part of the prior. {READING}"
        )
        self.intervals, self.table = IntervalChart(self.workspace, reading=reading), Table()

    def choice(self, outcome: Outcome) -> int:
        years = outcome.inputs.data.years
        with self.edits.showing():
            self.year.value = min(max(self.year.value or years[-1], years[0]), years[-1])
        return self.year.value

    def analyse(self, result: xr.DataTree, choice: int) -> xr.Dataset:
        return power_scaling(result, year=choice)

    def paint(self, analysed: xr.Dataset, outcome: Outcome) -> None:
        scale, year, part = (
            self.scale(outcome.inputs.data, gaps=True),
            analysed.attrs["year"],
            self.part.value,
        )
        truth = analysed["truth"].sel(part=part, drop=True)
        truth = truth - truth.sel(power=1, quantile=0.5, drop=True)
        table = flat(quantile_columns(truth.copy(data=scale.to_axis(truth))))
        axis = Axis(f"The truth in {year}, against its fitted median", scale.label, log=scale.log_axis)
        table = table.assign(panel=axis.title, series=table["power"].map(_POWERS), row=table["variable"])
        colours = dict(
            zip(_POWERS.values(), (palette.NEUTRAL, palette.POSTERIOR, palette.COMPARISON), strict=True)
        )
        self.intervals.show([axis], colours, table[["panel", "series", "row", *COLUMNS]])
        title = f"{_SCALED_PARTS[part]}: held more loosely or more firmly"
        self.intervals.chart.param.update(title=title, flag=doubts(outcome))

        sensitivity = pd.DataFrame(analysed["sensitivity"].to_pandas()).rename(index=_SCALED_PARTS)
        matters = sensitivity.index[sensitivity.max(axis="columns") > SENSITIVE].tolist()
        frame = sensitivity.copy()
        frame.insert(0, f"Sensitivity (above {SENSITIVE} matters)", frame.index, allow_duplicates=True)
        self.table.param.update(
            frame=frame, marked=matters, formats=dict.fromkeys(sensitivity.columns, ".3f")
        )
        verdict = f"No part of the prior has much sway over the forecast for {year}."
        if matters:
            verdict = f"The forecast for {year} is sensitive to: {'; '.join(matters).lower()}."
        if (fewest := float(analysed["effective_draws"].sel(part=part).min())) < _FEW_DRAWS:
            verdict += f"\nThe chart rests on only {fewest:.0f} effective draws. Refit to be sure."
        self.verdict.text = verdict
        self.reveal(self.intervals, self.table)


class Influence(Either):
    choices: ClassVar = {"Before and after": PriorAgainstPosterior, "Power-scaling": PowerScaling}
