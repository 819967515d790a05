"""The tabs that show a calibration's results."""

import numpy as np
import pandas as pd
import panel_material_ui as pmui

from ecocore.piecewise import HISTORY_COLUMNS, Calibration, TimeSeries, earliest_time
from ecocore.plots import Figure, figures, percent
from ecocore.results import to_bytes

from ...charts.chart import Chart
from ...charts.view import ChartView
from ...framework.inputs import remembering
from ...framework.page import Page
from ...linking.form import UseAsSimulator
from ...states.calibration import CalibrationState
from ...widgets.controls import COMPACT, TaskControls, button, download_button, offer, select, text_input
from ...widgets.layout import column, place, row
from ...widgets.text import Hint, Notice, Table, Title
from ...widgets.verdicts import OUT_OF_DATE

_FORECAST_POINTS, _FORECAST_DRAWS = 400, 200


class CalibrationView(ChartView):
    def __init__(self, page: Page) -> None:
        self.state = page.workspace.get(CalibrationState)
        super().__init__(page)

    @property
    def flag(self) -> str:
        """A fit is not called old for the moment that its refit takes, or a dragged slider would flicker."""
        state = self.state
        arriving = state.fitting.is_running and not state.is_slow
        return OUT_OF_DATE * (state.is_out_of_date and not arriving)


class FitView(CalibrationView):
    def build(self) -> None:
        self.loss = Chart(self.page, "Loss", height=230)
        self._paths, self._search = remembering(figures.segment_paths), remembering(figures.search)
        self._holder = column()
        self.controls = [self._holder]

    def refresh(self) -> None:
        state, calibration = self.state, self.state.calibration
        if calibration is None:
            self.explain_absence("Fitting…" if state.fitting.is_running else "There is no fit yet.")
        else:
            self.show(self._paths(calibration, series=state.series_shown(calibration).name), self.flag)
        so_far = state.fitting.progress.partial if state.fitting.is_running else None
        if so_far is not None and len(so_far) > 1:
            self.loss.show(figures.search(pd.DataFrame(so_far, columns=HISTORY_COLUMNS)))
        elif calibration is not None:
            self.loss.show(self._search(calibration).flagged(self.flag))
        place(self._holder, *[self.loss] * (self.loss.figure is not None))


class EstimatesView(CalibrationView):
    def build(self) -> None:
        self._figure = remembering(figures.estimates)
        self.controls = [
            download_button("The estimates (CSV)", "parameters.csv", lambda: self.chart.shown.to_frame()),
            download_button(
                "The fitted paths (CSV)", "trajectory.csv", lambda: self.state.fitting.result.trajectory
            ),
            download_button(
                "Everything (netCDF)", "result.nc", lambda: to_bytes(self.state.fitting.result.result)
            ),
        ]

    def refresh(self) -> None:
        for download in self.controls:
            download.disabled = self.state.calibration is None
        if (calibration := self.state.calibration) is None:
            self.explain_absence("There is no fit yet.")
        else:
            self.show(self._figure(calibration, truth=self.state.truth_of(calibration)), self.flag)


class ForecastView(CalibrationView):
    def build(self) -> None:
        self.on_stage = [self.bind(pmui.IntSlider(**COMPACT), self.state.param.horizon)]
        self.controls = [UseAsSimulator(self.page, "calibration")]
        self._forecast = self.computed(_forecast)

    def refresh(self) -> None:
        state, forecast = self.state, self._forecast
        if state.calibration is not None:
            series = state.series_shown(state.calibration)
            forecast.update(state.calibration, series, state.forecast_end(series))
        if forecast.value is not None:
            self.show(forecast.value, OUT_OF_DATE if forecast.error else self.flag)
        self.notice.error(forecast.error)


def _forecast(calibration: Calibration, series: TimeSeries, end: float) -> Figure:
    times = np.linspace(earliest_time(calibration.result, series.name), end, _FORECAST_POINTS)
    forecast = calibration.forecast(times, draws=_FORECAST_DRAWS, series=series.name)
    return figures.look_ahead(forecast, fit=calibration)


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
        self.finding = Title("Which web explains the data best?")
        self.results = [self.finding, reading, self._old, self.table]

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
        support = percent(table["weight"].iloc[0])
        self.finding.text = f"“{table.index[0]}” explains the data best, with {support} of the support."
        headings = {"model": "Web", "weight": "Support", "aic": "AIC", "delta_aic": "Behind the best by"}
        headings |= {"noise": "Typical miss", "unknowns": "Unknowns", "log_evidence": "Log evidence"}
        shown = table.reset_index()[[*headings, "notes"]].dropna(axis=1, how="all")
        self.table.param.update(frame=shown.rename(columns=headings | {"notes": "Notes"}))
