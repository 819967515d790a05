"""The pictures of a prior. Each follows a slider with a few draws, and refines when it rests."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore import elicitation, ensemble
from ecocore.core import LEVELS
from ecocore.ensemble import EnsembleData, Prior
from ecocore.ensemble.analysis import implied_paths, predicted_truth, quantiles_of, quantities, seen_gaps
from ecocore.plots import Scale, palette

from ...charts.chart import Chart
from ...charts.intervals import PART_OPTIONS, READING, IntervalChart, show_parameters
from ...charts.plots import Series
from ...charts.stock_chart import Layer, StockChart, simulator_colours
from ...framework.inputs import remembering
from ...framework.latest import AtRest, Latest
from ...framework.page import Page
from ...states.display import Display
from ...states.priors import REFINED_DRAWS, PriorState
from ...widgets.controls import offer, select, year_input
from ...widgets.ensemble import title_of
from ...widgets.layout import row
from ...widgets.text import Notice, Text
from ...widgets.verdicts import OUT_OF_DATE
from ...widgets.views import View

QUICK_DRAWS = 200
_REST_SECONDS = 0.5
_PATHS_SHOWN = 3
_LAYERS = {"prior": Layer("Prior", palette.PRIOR), "pinned": Layer("Pinned prior", palette.COMPARISON, False)}


@dataclass(frozen=True)
class Request:
    """All that a picture depends on, but for its number of draws."""

    data: EnsembleData
    prior: Prior
    pinned: Prior | None
    choice: Any
    probabilities: tuple[float, ...]
    scale: str


@dataclass(frozen=True)
class Picture:
    request: Request
    draws: int
    current: Any
    pinned: Any


class PriorView(View):
    """A subclass says what to `draw` from a prior, which happens in a thread, and how to `paint` it."""

    chart: Chart

    def __init__(self, page: Page) -> None:
        self.state, self.display = page.workspace.get(PriorState), page.workspace.get(Display)
        self._request: Request | None = None
        # The pinned prior is drawn once for each number of draws, however the other moves.
        self._draw_pinned: dict[int, Callable[..., Any]] = defaultdict(lambda: remembering(self.draw))
        # Apart, so that a drag never waits behind a refinement.
        self._quick, self._refined = (Latest(page, self._receive, self._fail) for _ in range(2))
        super().__init__(page)

    def choice(self) -> Any:
        """Whatever else the draws depend on."""
        return None

    def draw(self, request: Request, draws: int) -> Any:
        raise NotImplementedError

    def paint(self, picture: Picture) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        state, display = self.state, self.display
        choice = self.choice()
        request = Request(state.data, state.prior, state.pinned, choice, display.probabilities, display.scale)
        if request != self._request:
            self._request = request
            self._refined.drop()
            self._quick.request(partial(self._picture, request, QUICK_DRAWS))

    def _picture(self, request: Request, draws: int) -> Picture:
        pinned = request.pinned and self._draw_pinned[draws](replace(request, prior=request.pinned), draws)
        return Picture(request, draws, self.draw(request, draws), pinned)

    def _receive(self, picture: Picture) -> None:
        self.notice.clear()
        self.chart.flag = ""
        self.paint(picture)
        if picture.request is self._request and picture.draws < REFINED_DRAWS:
            self._refined.request(partial(self._picture, picture.request, REFINED_DRAWS), delay=_REST_SECONDS)

    def _fail(self, message: str) -> None:
        self.notice.error(message)
        self.chart.flag = OUT_OF_DATE


@dataclass(frozen=True)
class Paths:
    """Quantiles for the ribbon and for words, and a few single draws."""

    ribbon: xr.DataArray
    standard: xr.DataArray
    examples: xr.DataArray

    @classmethod
    def of(cls, draws: xr.DataArray, probabilities: tuple[float, ...]) -> "Paths":
        both = quantiles_of(draws, (*probabilities, *LEVELS))
        return cls(both[:5], both[5:], draws[:_PATHS_SHOWN].copy())


class _RibbonView(PriorView):
    def add_ribbons(self, name: str) -> None:
        self.stocks = StockChart(self.workspace, _LAYERS, name)
        self.chart = self.stocks.chart

    def paint_ribbons(self, picture: Picture, title: str, reading: str) -> None:
        self.stocks.show("prior", picture.current.ribbon)
        self.stocks.show("pinned", picture.pinned and picture.pinned.ribbon)
        self.stocks.show_draws(picture.current.examples, palette.PRIOR)
        self.stocks.fit_axes(shrink=picture.draws == REFINED_DRAWS)
        how = f"{self.display.band_reading} Faint lines are {_PATHS_SHOWN} single draws."
        self.chart.param.update(title=title, reading=f"{reading} {how}")


class PredictedTruth(_RibbonView):
    """The prior predictive for the truth, read back in words."""

    def build(self) -> None:
        self.add_ribbons("predicted")
        self._picture_shown: Picture | None = None
        self._words_at_rest = AtRest(self.page, self._write_words)
        margin = (8, 4, 0, 10)
        self.stock = self.bind(select("In words, for", width=160, margin=margin), self._write_words)
        self.year = self.bind(year_input("In", width=124, margin=margin), self._write_words)
        # Of a fixed height, so that a change of words never resizes the plots in the middle of a drag.
        self.words = Text(height=46, styles={"overflow": "auto"})
        self.absurd = Notice(height=54, styles={"overflow": "auto"})
        read_back = row(self.stock, self.year, self.words)
        self.results = [self.notice, self.stocks, read_back, self.absurd]

    def draw(self, request: Request, draws: int) -> Paths:
        return Paths.of(predicted_truth(request.data, request.prior, draws=draws), request.probabilities)

    def paint(self, picture: Picture) -> None:
        data = picture.request.data
        self._picture_shown = picture
        if self.stocks.arrange(Scale(data, picture.request.scale)):
            offer(self.stock, data.variables)
            self.year.value = data.years[-1]
        reading = "Where the real stocks could be, if the data teach us nothing about how models err."
        self.paint_ribbons(picture, f"What this prior predicts: {title_of(data)}", reading)
        self._words_at_rest.ask()

    def _write_words(self) -> None:
        if self._picture_shown is None:
            return
        data, truth = self._picture_shown.request.data, self._picture_shown.current.standard
        year = min(max(self.year.value or data.years[-1], data.years[0]), data.years[-1])
        self.year.value = year
        self.words.text = elicitation.read_back(truth, data, year=year)[self.stock.value]
        flags = elicitation.absurdities(truth, data)
        if not flags:
            self.absurd.show("Nothing in this prior looks absurd beside the observed record.", "success")
            return
        shown = self.stock.value if self.stock.value in flags else next(iter(flags))
        others = [name for name in flags if name != shown]
        likewise = f" Likewise {', '.join(others)}." if others else ""
        self.absurd.warn(f"Absurd beside the record. {flags[shown]}{likewise}")


_WITHOUT_DATA = {
    "discrepancy": (
        "How far one model strays from the truth",
        "Coloured lines: each model over the observations.",
    ),
    "shared_discrepancy": (
        "How far all the models stray together",
        "Grey line: their mean over the observations.",
    ),
    "simulator_gap": ("How far two models stray from each other", "Grey lines: the real pairs of models."),
    "truth": ("How far the truth can move from its last observed value", ""),
}
_MOST_PAIRS = 45


class WhatThePriorSays(_RibbonView):
    """Paths simulated from the prior alone, beside their counterparts in the data."""

    def build(self) -> None:
        self.add_ribbons("says")
        options = {title: name for name, (title, _) in _WITHOUT_DATA.items()}
        self.quantity = self.bind(select("Show", options, width=440))
        self._drawn = ""
        self.results = [self.quantity, self.notice, self.stocks]

    def choice(self) -> str:
        return self.quantity.value

    def draw(self, request: Request, draws: int) -> Paths:
        paths = implied_paths(ensemble.simulate_prior(request.data, request.prior, draws=draws))
        return Paths.of(paths[request.choice], request.probabilities)

    def paint(self, picture: Picture) -> None:
        data, quantity = picture.request.data, picture.request.choice
        gaps = quantity != "truth"
        arranged = self.stocks.arrange(Scale(data, picture.request.scale, gaps))
        if gaps and (arranged or quantity != self._drawn):
            by_name = simulator_colours(data)
            colours = {source.label: by_name[source.name] for source in data.simulators}
            most = None if quantity == "discrepancy" else _MOST_PAIRS
            seen = list(seen_gaps(data, quantity).items())[:most]
            self.stocks.show_series([Series(n, colours.get(n, palette.NEUTRAL), gap) for n, gap in seen])
        self._drawn = quantity
        title, lines = _WITHOUT_DATA[quantity]
        self.paint_ribbons(picture, title, f"From the prior alone, with no data. {lines}".strip())


class Parameters(PriorView):
    """Draws of one part's parameters, since the cut to valid correlations changes their distributions."""

    def build(self) -> None:
        self.part = self.bind(select("Show", PART_OPTIONS, width=300))
        reading = f"These are draws, which can differ from the formulas typed. {READING}"
        self.intervals = IntervalChart(self.workspace, title="The prior's parameters", reading=reading)
        self.chart = self.intervals.chart
        self.results = [self.part, self.notice, self.intervals]

    def choice(self) -> str:
        return self.part.value

    def draw(self, request: Request, draws: int) -> tuple[pd.DataFrame, np.ndarray]:
        drawn = quantities(ensemble.draw_parameters(request.data, request.prior, draws=draws, seed=0))
        labels = drawn.labels[drawn.labels["part"] == request.choice]
        # Simulators are alike a priori, so the first stands for all.
        labels = labels[labels["source"] == labels["source"].iloc[0]]
        return labels, np.quantile(drawn.values[:, labels.index], LEVELS, axis=0)

    def paint(self, picture: Picture) -> None:
        labels, current = picture.current
        series = {"Prior": (palette.PRIOR, current)}
        if picture.pinned:
            series["Pinned prior"] = palette.COMPARISON, picture.pinned[1]
        scale = Scale(picture.request.data, picture.request.scale, gaps=True)
        show_parameters(self.intervals, labels, series, scale)


VIEWS = {"Predicted truth": PredictedTruth, "What the prior says": WhatThePriorSays, "Parameters": Parameters}
