"""The forecast itself, with the levels that the stocks should stay above."""

from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

from ecocore import InputError, ensemble
from ecocore.ensemble import EnsembleData
from ecocore.ensemble.analysis import interpolated, lowest_levels
from ecocore.plots import Figure, figures

from ...framework.inputs import remembering
from ...framework.page import Component, Page
from ...states.display import Display
from ...states.priors import REFINED_DRAWS, Inputs
from ...widgets.controls import (
    COMPACT,
    as_text,
    button,
    checkbox,
    fold,
    number_box,
    read_number,
    switch,
    text_input,
)
from ...widgets.ensemble import display_controls
from ...widgets.layout import column, place, row
from ...widgets.text import Hint, Notice
from ...widgets.verdicts import OUT_OF_DATE
from .track_record import TrackRecordLine
from .view import ForecastView


class ReferenceLevels(Component):
    """A level for any of the stocks, and the years in which the chance of being below it is wanted."""

    def __init__(self, page: Page) -> None:
        self._page, self._display = page, page.workspace.get(Display)
        self._data: Any = None
        self._dragged: dict[str, float | None] = {}
        self.boxes: dict[str, pmui.TextInput] = {}
        self.counted: dict[str, pmui.Checkbox] = {}
        self.notice, self._rows = Notice(), column()
        slider = pmui.IntRangeSlider(label="Below it in any year of", format="0", start=0, end=1, **COMPACT)
        self.years = page.bind(slider, lambda: setattr(self._display, "years", list(self.years.value)))
        self.lowest = button("Lowest observed", lambda: self._store(dict(lowest_levels(self._data))))
        self.layout = fold(
            "Reference levels",
            page.bind(text_input(max_length=40), self._display.param.level_name),
            self._rows,
            self.notice,
            row(self.lowest, button("Clear", lambda: self._store(dict.fromkeys(self.boxes)))),
            self.years,
            Hint("Type a level, or drag its line. “Table” gives the joint chances of the ticked stocks."),
        )

    def show(self, data: EnsembleData) -> None:
        display = self._display
        if data is not self._data:
            self._data = data
            for name in data.variables:
                self.boxes[name] = self._page.bind(
                    number_box(f"{name} ({data.unit})"), partial(self._type, name)
                )
                self.counted[name] = self._page.bind(checkbox("Joint", width=80, margin=(6, 0)), self._tick)
            self.boxes, self.counted = (
                {name: own[name] for name in data.variables} for own in (self.boxes, self.counted)
            )
            place(self._rows, *(row(box, self.counted[name]) for name, box in self.boxes.items()))
        for name, box in self.boxes.items():
            box.value, self.counted[name].value = (
                as_text(display.levels.get(name)),
                name not in display.left_aside,
            )
        ends = {"start": data.years[0], "end": max(data.years[-1], data.years[0] + 1)}
        self.years.param.update(**ends, value=display.years_for(data))

    def drag(self, name: str, level: float) -> None:
        self._dragged[name] = float(f"{level:.3g}")
        self._page.soon(self._store_dragged)

    def _store_dragged(self) -> None:
        dragged, self._dragged = self._dragged, {}
        self._store(dragged)

    def _type(self, name: str) -> None:
        with self.notice.catching():
            self._store({name: read_number(self.boxes[name])})

    def _store(self, changes: dict[str, float | None]) -> None:
        with self.notice.catching():
            for name, level in changes.items():
                if level is not None and not abs(level) < float("inf"):
                    raise InputError("the level must be a finite number", place=name)
                if level is not None and self._data.log_scale and level <= 0:
                    raise InputError("the level must be a number above zero", place=name)
            levels = self._display.levels | changes
            self._display.levels = {name: level for name, level in levels.items() if level is not None}

    def _tick(self) -> None:
        self._display.left_aside = [name for name, box in self.counted.items() if not box.value]


class Ribbons(ForecastView):
    def build(self) -> None:
        self.levels = ReferenceLevels(self.page)
        self.with_prior = self.bind(switch("Show what the prior predicted"))
        self.controls = [self.levels, fold("Display", self.with_prior, *display_controls(self.page))]
        self._predicted, self._figure = self.computed(_prior_predictive), remembering(figures.forecast)
        self._stocks = remembering(lambda data, *look: self.display.stocks(data))
        self.track_record = TrackRecordLine(self.page)
        self.beneath = [self.track_record]
        self._was_dragged = False
        self.watch(self.state.fitting, "progress")

    def refresh(self) -> None:
        state, outcome = self.state, self.state.best
        so_far = state.fitting.progress.partial if state.fitting.is_running else None
        if so_far is not None and state.running_inputs:
            figure = self._forecast(state.running_inputs, interpolated(so_far, self.display.quantiles))
            figure = replace(figure, finding="These are the draws so far.", flag="Still fitting")
        elif outcome is None:
            figure = self._forecast(state.priors.inputs, None).flagged("Not fitted yet")
        else:
            figure = self._forecast(outcome.inputs, outcome.result).flagged(OUT_OF_DATE * outcome.out_of_date)
        is_steady, self._was_dragged = self._was_dragged or so_far is not None, False
        self.show(figure, steady=is_steady, may_shrink=False)
        self.notice.error(self._predicted.error)

    def note_move(self, panel: str, position: float) -> None:
        self._was_dragged = True
        self.levels.drag(panel, self.display.stocks(self._data).to_amount(position))

    def _forecast(self, inputs: Inputs, result: Any) -> Figure:
        display, predicted = self.display, self._predicted
        data = self._data = inputs.data
        self.levels.show(data)
        if self.with_prior.value:
            predicted.update(inputs)
        figure = self._figure(
            result,
            self._stocks(data, display.scale, display.quantity),
            quantiles=display.quantiles,
            simulators=display.simulators,
            prior=predicted.value if self.with_prior.value and predicted.is_current else None,
            levels=display.levels_for(data),
            years=display.years_for(data),
            jointly=[name for name in data.variables if name not in display.left_aside],
        )
        variant = ", simulator-led" * (inputs.prior.structure == ensemble.SIMULATOR_LED)
        return replace(figure, title=figure.title + variant)


def _prior_predictive(inputs: Inputs) -> Any:
    return ensemble.sample_prior(inputs.data, inputs.prior, draws=REFINED_DRAWS)
