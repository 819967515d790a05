"""The tabs that show a calibration's results."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as pmui
import xarray as xr

from ecocore.core import csv_text
from ecocore.piecewise import HISTORY_COLUMNS, Calibration, TimeSeries, earliest_time, forecast_table
from ecocore.plots import palette
from ecocore.results import to_bytes

from ...charts.chart import OUT_OF_DATE
from ...framework.edits import offer
from ...framework.latest import Latest
from ...framework.page import Page
from ...linking.button import UseAsSimulator
from ...states.calibration import CalibrationState
from ...widgets.controls import COMPACT, TaskControls, button, download_button
from ...widgets.ensemble import select
from ...widgets.text import Notice, Table, Text
from .charts import EstimatesChart, LossChart, PathChart, estimates_table
from .diagram import WebDiagram

FILL: dict[str, Any] = {"sizing_mode": "stretch_both", "styles": {"min-height": "0"}, "margin": 0}
_OBSERVED = ("Observed", palette.OBSERVED, "point")
_FORECAST_POINTS, _FORECAST_DRAWS = 400, 200


class View:
    """One tab. The page calls `refresh` whenever anything has changed while the tab is chosen."""

    controls: list[Any]
    results: list[Any]

    def __init__(self, page: Page) -> None:
        self.page, self.workspace, self.state = page, page.workspace, page.workspace.get(CalibrationState)

    def refresh(self) -> None:
        raise NotImplementedError

    @property
    def flag(self) -> str:
        """A fit is not called old for the moment that its refit takes, or a dragged slider would flicker."""
        arriving = self.state.fitting.status == "running" and not self.state.is_slow
        return OUT_OF_DATE if self.state.is_out_of_date and not arriving else ""


class FitView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.diagram = WebDiagram(self.workspace, height=200)
        self.paths = PathChart(
            self.workspace,
            "fit",
            title="The data, and each segment's fit",
            reading="All segments obey the same rates, but each starts afresh from its own ring.",
            key=[_OBSERVED, ("Fit", palette.POSTERIOR, "line")],
            numbers=lambda: self._shown[0] and self._shown[0].trajectory,
        )
        self.estimates, self.loss = EstimatesChart(self.workspace), LossChart(self.workspace, height=220)
        self.controls = [self.diagram.chart]
        beside = pn.Column(self.estimates.chart, self.loss.chart, width=430, sizing_mode="stretch_height")
        self.results = [pn.Row(self.paths.chart, beside, **FILL)]
        self._shown: tuple[Calibration | None, str] = (None, "")

    def refresh(self) -> None:
        state, calibration = self.state, self.state.calibration
        self.diagram.show(state.model)
        if calibration is not None and self._shown != (calibration, state.shown_series):
            self._shown = calibration, state.shown_series
            self.paths.show_segments(calibration, self.state.series_shown(calibration))
            self.estimates.show(calibration, state.truth_of(calibration))
        so_far = state.fitting.progress.partial if state.fitting.status == "running" else None
        if so_far is not None and len(so_far) > 1:
            history = pd.DataFrame(so_far, columns=HISTORY_COLUMNS)
            self.loss.show(history, history["start"][history["loss"].idxmin()])
            self.loss.chart.flag = ""
        elif calibration is not None:
            self.loss.show(calibration.history, calibration.result.attrs["best_start"])
            self.loss.chart.flag = self.flag
        self.paths.chart.flag = self.estimates.chart.flag = self.flag


class TableView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.table, self._old = Table(), Notice(severity="warning")
        self.controls = [
            download_button("The estimates (CSV)", "parameters.csv", lambda: csv_text(self._estimates())),
            download_button(
                "The fitted paths (CSV)", "trajectory.csv", lambda: csv_text(self._fit().trajectory)
            ),
            download_button("Everything (netCDF)", "result.nc", lambda: to_bytes(self._fit().result)),
        ]
        reading = Text(
            "Each rate lies in its interval with 95% confidence, if the web is right.", kind="hint"
        )
        self.results = [self._old, reading, self.table]

    def refresh(self) -> None:
        for download in self.controls:
            download.disabled = self.state.calibration is None
        self._old.message = self.flag and f"{self.flag}: the inputs have changed since this fit."
        if self.state.calibration is not None:
            headings = {"name": "Parameter", "se": "Standard error", "lower": "95% from", "upper": "to"}
            self.table.frame = self._estimates().rename(columns=lambda c: headings.get(c, c.capitalize()))

    def _fit(self) -> Calibration:
        assert self.state.calibration is not None, "the downloads are disabled until there is a fit"
        return self.state.calibration

    def _estimates(self) -> pd.DataFrame:
        return estimates_table(self._fit(), self.state.truth_of(self._fit()))


class ForecastView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.paths = PathChart(
            self.workspace,
            "forecast",
            title="The forecast",
            reading="The dark band has a 50% chance and the pale band 95%, if the web is right. "
            "Observations scatter further.",
            key=[_OBSERVED, ("Fitted web", palette.POSTERIOR, "band")],
            numbers=lambda: None if self.forecast is None else forecast_table(self.forecast),
        )
        self.forecast: xr.Dataset | None = None
        self.notice = Notice()
        horizon = pmui.IntSlider(label="Look ahead (% of the series' length)", start=1, end=100, **COMPACT)
        self.linking = UseAsSimulator(page, "calibration")
        self.controls = [page.link(horizon, self.state, "horizon"), self.notice, self.linking]
        self.results = [self.paths.chart]
        self._latest = Latest(page, self._paint, self._fail)
        self._asked: tuple[Any, ...] = ()

    def refresh(self) -> None:
        calibration, horizon = self.state.calibration, self.state.horizon
        if calibration is None:
            return
        series = self.state.series_shown(calibration)
        if self._asked == (calibration, series, horizon):
            self.paths.chart.flag = OUT_OF_DATE if self.notice.severity == "error" else self.flag
            return
        self._asked = calibration, series, horizon

        def work() -> tuple[Calibration, TimeSeries, xr.Dataset]:
            start = earliest_time(calibration.result, series.name)
            times = np.linspace(start, self.state.forecast_end(series), _FORECAST_POINTS)
            return calibration, series, calibration.forecast(times, draws=_FORECAST_DRAWS, series=series.name)

        self._latest.request(work)

    def _paint(self, made: tuple[Calibration, TimeSeries, xr.Dataset]) -> None:
        self.forecast = made[2]
        self.paths.show_forecast(*made)
        self.paths.chart.flag = self.flag
        failed = self.forecast.attrs["failed_draws"]
        self.notice.show(
            f"{failed} of {_FORECAST_DRAWS} draws ran away, and are left out." * bool(failed), "warning"
        )

    def _fail(self, message: str) -> None:
        self.notice.error(message)
        self.paths.chart.flag = OUT_OF_DATE


class ComparisonView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        state = self.state
        self.name, self.kept = (
            pmui.TextInput(label="A name for the current web", **COMPACT),
            select("Kept webs"),
        )
        self.notice, self._old = Notice(), Notice()
        self.table = Table(formats={"Support": ".0%", "AIC": ",.1f", "Behind the best by": ",.1f"})
        self._kept_buttons = [
            button("Make it current", lambda: state.use_model(state.rivals[self.kept.value])),
            button("Remove it", lambda: state.drop_rival(self.kept.value)),
        ]
        self.controls = [
            TaskControls(page, state.comparing, "Compare the webs", state.compare),
            self.name,
            button("Keep the current web", self._keep),
            self.notice,
            self.kept,
            pn.Row(*self._kept_buttons, sizing_mode="stretch_width"),
        ]
        reading = Text(
            "Each web gets a thorough search on the same data and segments. AIC rewards a close fit and "
            "charges for each unknown, so lower is better. A web more than 10 behind has almost no support.",
            kind="hint",
        )
        self.results = [
            Text("Which web explains the data best?", kind="heading"),
            reading,
            self._old,
            self.table,
        ]

    def refresh(self) -> None:
        state, table = self.state, self.state.comparing.result
        if state.comparing.status == "idle" and state.rivals and not state.uploaded:
            with self.notice.catching():
                state.compare(asked=False)
        offer(self.kept, {name: name for name in state.rivals})
        for control in self._kept_buttons:
            control.disabled = not state.rivals
        if table is None:
            self._old.show(
                "Keep this web, edit it, and compare the two." * (state.comparing.status != "running")
            )
            return
        old = state.comparing.is_out_of_date(state.comparison_inputs)
        self._old.show(
            f"{OUT_OF_DATE}: the data, segments or webs have changed. Compare again." * old, "warning"
        )
        headings = {"model": "Web", "weight": "Support", "aic": "AIC", "delta_aic": "Behind the best by"}
        headings |= {"noise": "Typical miss", "unknowns": "Unknowns", "log_evidence": "Log evidence"}
        shown = table.reset_index()[[*headings, "notes"]].dropna(axis=1, how="all")
        self.table.param.update(frame=shown.rename(columns=headings | {"notes": "Notes"}))

    def _keep(self) -> None:
        with self.notice.catching():
            self.state.keep_rival(self.name.value)
