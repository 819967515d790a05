"""Would we have said the same a few years ago?"""

import numpy as np
import pandas as pd
import panel_material_ui as pmui
import xarray as xr

from ecocore.plots import palette
from ecocore.production import of_retrospective

from ...charts.chart import OUT_OF_DATE, Chart
from ...charts.plots import Lines, Points, figure, grid
from ...framework.page import Page
from ...states.production import label_of
from ...widgets.controls import COMPACT, TaskControls
from ...widgets.text import Table, Text
from .view import View, label_axis

_SERIES = ("biomass", "fishing")
_COLUMNS = {"K": "K", "MSY": "MSY", "B_MSY": "Biomass at MSY", "F_MSY": "Fishing rate at MSY"}


class RetrospectiveView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        state = self.state
        self.controls = [
            page.link(pmui.IntSlider(label="Years to go back", start=1, end=10, **COMPACT), state, "peels"),
            TaskControls(page, state.peeling, "Run the retrospective", state.start_retrospective),
        ]
        self._plots = figure(), figure(y_label="Fishing rate a year")
        self._lines = [Lines(plot, hover=True, line_width=2, name="retrospective") for plot in self._plots]
        self._ends = [Points(plot, palette.OBSERVED, label="Last estimate", size=7) for plot in self._plots]
        for plot in self._plots:
            plot.y_range.start = 0
        self.peels_chart = Chart(
            grid(self._plots, 2),
            reading="Each line is a fit that stops a year earlier. Ends that always fall on one side of the "
            "full fit mean that the model keeps revising itself one way.",
            numbers=lambda: of_retrospective(state.peeling.result),
            workspace=page.workspace,
        )
        self._answer, self.table = (
            Text(kind="title"),
            Table(styles={"flex-shrink": "0", "overflow": "auto"}, max_height=210),
        )
        page.watch(state.peeling, "result", self.draw)

    def draw(self) -> None:
        peeled = self.state.peeling.result
        if peeled is None:
            self.show_nothing(
                "A retrospective refits the model without its last years. Press Run the retrospective."
            )
            return
        self.notice.clear()
        self.peels_chart.flag = OUT_OF_DATE if self.state.is_retrospective_out_of_date else ""
        self.show(peeled)

    def show(self, result: xr.Dataset) -> None:
        last_years, converged = result["last_year"].values, result["converged"].values
        labels = [f"To {year}" for year in last_years]
        colours = [palette.POSTERIOR, *map(palette.member_colour, range(len(labels) - 1))]
        colours = np.where(converged, colours, palette.TROUBLE).tolist()
        for name, lines, ends in zip(_SERIES, self._lines, self._ends, strict=True):
            lines.show(
                result["year"], result[name].where(result[name] > 0).values[::-1], colours[::-1], labels[::-1]
            )
            ends.show(last_years, result[name].sel(year=result["last_year"]))
        label_axis(self._plots[0].yaxis, f"Biomass ({result.attrs['unit']})")
        key = [(label, colour, "line") for label, colour in zip(labels, colours, strict=True)]
        self.peels_chart.param.update(key=key, title=f"Retrospective: {label_of(result.attrs['model'])}")

        rho = float(result["mohns_rho"].sel(of="biomass"))
        side = "above" if rho > 0 else "below"
        self._answer.text = (
            "No refit converged"
            if np.isnan(rho)
            else f"Earlier fits ended {abs(rho):.1%} {side} today's on average (Mohn's ρ = {rho:z.3f})"
        )
        points = pd.DataFrame(result["reference"].to_pandas())[list(_COLUMNS)].rename(columns=_COLUMNS)
        points.insert(
            0,
            "Fit",
            [label + ("" if ok else ", not converged") for label, ok in zip(labels, converged, strict=True)],
        )
        self.table.param.update(frame=points, marked=list(last_years[~converged]))
        self.arrange(self._answer, self.peels_chart, self.table)
