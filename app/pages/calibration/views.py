"""The tabs that show a calibration's results."""

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as pmui
import xarray as xr

from ecocore.piecewise import HISTORY_COLUMNS, Calibration, TimeSeries, earliest_time
from ecocore.plots import palette
from ecocore.results import to_bytes

from ...charts.plots import BANDS
from ...framework.inputs import remembering
from ...framework.page import Page
from ...linking.form import UseAsSimulator
from ...states.calibration import CalibrationState
from ...widgets.controls import COMPACT, TaskControls, button, download_button, offer, select, text_input
from ...widgets.layout import filling_row, row
from ...widgets.text import Heading, Hint, Notice, Table
from ...widgets.verdicts import OUT_OF_DATE, badge
from ...widgets.views import View
from .charts import EstimatesChart, LossChart, PathChart, WebDiagram, estimates_table

_OBSERVED = ("Observed", palette.OBSERVED, "point")
_FORECAST_POINTS, _FORECAST_DRAWS = 400, 200


class CalibrationView(View):
    def __init__(self, page: Page) -> None:
        self.state = page.workspace.get(CalibrationState)
        super().__init__(page)

    @property
    def flag(self) -> str:
        """A fit is not called old for the moment that its refit takes, or a dragged slider would flicker."""
        state = self.state
        arriving = state.fitting.is_running and not state.is_slow
        return badge(state.calibration, state.is_out_of_date and not arriving) if state.calibration else ""


class FitView(CalibrationView):
    def build(self) -> None:
        self.diagram = WebDiagram(self.workspace, height=200)
        self.paths = PathChart(
            self.workspace,
            "fit",
            title="The data, and each segment's fit",
            reading="All segments obey the same rates, but each starts afresh from its own ring.",
            key=[_OBSERVED, ("Fit", palette.POSTERIOR, "line")],
        )
        self.estimates, self.loss = EstimatesChart(self.workspace), LossChart(self.workspace, height=220)
        self.controls = [self.diagram.chart]
        side = pn.Column(self.estimates.chart, self.loss.chart, width=430, sizing_mode="stretch_height")
        self.results = [filling_row(self.paths.chart, side)]
        self._show_fit = remembering(self._paint)

    def refresh(self) -> None:
        state, calibration = self.state, self.state.calibration
        self.diagram.show(state.model)
        if calibration is not None:
            self._show_fit(calibration, state.series_shown(calibration))
        so_far = state.fitting.progress.partial if state.fitting.is_running else None
        if so_far is not None and len(so_far) > 1:
            history = pd.DataFrame(so_far, columns=HISTORY_COLUMNS)
            self.loss.show(history, history["start"][history["loss"].idxmin()])
            self.loss.chart.flag = ""
        elif calibration is not None:
            self.loss.show(calibration.history, calibration.result.attrs["best_start"])
            self.loss.chart.flag = self.flag
        self.paths.chart.flag = self.estimates.chart.flag = self.flag

    def _paint(self, calibration: Calibration, series: TimeSeries) -> None:
        self.paths.show_segments(calibration, series)
        self.paths.chart.numbers = lambda: calibration.trajectory
        self.estimates.show(calibration, self.state.truth_of(calibration))


class TableView(CalibrationView):
    def build(self) -> None:
        self.table = Table()
        self.controls = [
            download_button("The estimates (CSV)", "parameters.csv", self._estimates),
            download_button("The fitted paths (CSV)", "trajectory.csv", lambda: self._fit().trajectory),
            download_button("Everything (netCDF)", "result.nc", lambda: to_bytes(self._fit().result)),
        ]
        reading = Hint("Each rate lies in its interval with 95% confidence, if the web is right.")
        self.results = [self.notice, reading, self.table]

    def refresh(self) -> None:
        for download in self.controls:
            download.disabled = self.state.calibration is None
        is_old = OUT_OF_DATE in self.flag
        self.notice.warn(f"{OUT_OF_DATE}: the inputs have changed since this fit." if is_old else "")
        if self.state.calibration is not None:
            headings = {"name": "Parameter", "se": "Standard error", "lower": "95% from", "upper": "to"}
            self.table.frame = self._estimates().rename(columns=lambda c: headings.get(c, c.capitalize()))

    def _fit(self) -> Calibration:
        assert self.state.calibration is not None, "the downloads are disabled until there is a fit"
        return self.state.calibration

    def _estimates(self) -> pd.DataFrame:
        return estimates_table(self._fit(), self.state.truth_of(self._fit()))


class ForecastView(CalibrationView):
    def build(self) -> None:
        reading = f"{BANDS} That is if the web is right, and observations scatter further."
        key = [_OBSERVED, ("Fitted web", palette.POSTERIOR, "band")]
        self.paths = PathChart(self.workspace, "forecast", title="The forecast", reading=reading, key=key)
        horizon = self.bind(pmui.IntSlider(**COMPACT), self.state.param.horizon)
        self.controls = [horizon, self.notice, UseAsSimulator(self.page, "calibration")]
        self.results = [self.paths.chart]
        self._forecast, self._show_forecast = self.computed(_forecast), remembering(self.paths.show_forecast)

    def refresh(self) -> None:
        state, forecast = self.state, self._forecast
        if state.calibration is None:
            return
        series = state.series_shown(state.calibration)
        forecast.update(state.calibration, series, state.forecast_end(series))
        self.paths.chart.flag = OUT_OF_DATE if forecast.error else self.flag
        if forecast.error:
            self.notice.error(forecast.error)
        elif forecast.value is not None:
            self._show_forecast(*forecast.inputs[:2], forecast.value)
            failed = forecast.value.attrs["failed_draws"]
            warning = f"{failed} of {_FORECAST_DRAWS} draws ran away, and are left out."
            self.notice.warn(warning if failed else "")


def _forecast(calibration: Calibration, series: TimeSeries, end: float) -> xr.Dataset:
    times = np.linspace(earliest_time(calibration.result, series.name), end, _FORECAST_POINTS)
    return calibration.forecast(times, draws=_FORECAST_DRAWS, series=series.name)


class ComparisonView(CalibrationView):
    def build(self) -> None:
        state = self.state
        self.name, self.kept = text_input("A name for the current web"), select("Kept webs")
        self._old = Notice()
        keep = self.notice.guarding(lambda: state.keep_rival(self.name.value))
        self.table = Table(formats={"Support": ".0%", "AIC": ",.1f", "Behind the best by": ",.1f"})
        self._kept_buttons = [
            button("Make it current", lambda: state.use_model(state.rivals[self.kept.value])),
            button("Remove it", lambda: state.drop_rival(self.kept.value)),
        ]
        self.controls = [
            TaskControls(self.page, state.comparing, "Compare the webs", state.compare),
            self.name,
            button("Keep the current web", keep),
            self.notice,
            self.kept,
            row(*self._kept_buttons),
        ]
        reading = Hint(
            "Each web gets a thorough search on the same data and segments. AIC rewards a close fit and "
            "charges for each unknown, so lower is better. A web more than 10 behind has almost no support."
        )
        heading = Heading("Which web explains the data best?")
        self.results = [heading, reading, self._old, self.table]

    def refresh(self) -> None:
        state, table = self.state, self.state.comparing.result
        if state.comparing.status == "idle" and state.rivals and not state.uploaded:
            with self.notice.catching():
                state.compare(asked=False)
        offer(self.kept, list(state.rivals))
        for control in self._kept_buttons:
            control.disabled = not state.rivals
        if table is None:
            self._old.show("Keep this web, edit it, and compare the two." * (not state.comparing.is_running))
            return
        old = state.comparing.is_out_of_date(state.comparison_inputs)
        self._old.warn(f"{OUT_OF_DATE}: the data, segments or webs have changed. Compare again." * old)
        headings = {"model": "Web", "weight": "Support", "aic": "AIC", "delta_aic": "Behind the best by"}
        headings |= {"noise": "Typical miss", "unknowns": "Unknowns", "log_evidence": "Log evidence"}
        shown = table.reset_index()[[*headings, "notes"]].dropna(axis=1, how="all")
        self.table.param.update(frame=shown.rename(columns=headings | {"notes": "Notes"}))
