"""The pictures of a prior. Each follows a slider with a few draws, and refines when it rests."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from ecocore import elicitation, ensemble
from ecocore.ensemble import EnsembleData, Prior
from ecocore.ensemble.analysis import implied_paths, predicted_truth, quantiles_of
from ecocore.plots import Figure, figures

from ...charts.view import ChartView
from ...framework.inputs import remembering
from ...framework.latest import AtRest, Latest
from ...framework.page import Page
from ...states.display import Display
from ...states.priors import REFINED_DRAWS, PriorState
from ...widgets.controls import by_label, fold, offer, select, year_input
from ...widgets.layout import row
from ...widgets.text import Text
from ...widgets.verdicts import OUT_OF_DATE
from .provisional import ProvisionalForecast

QUICK_DRAWS = 200
_REST_SECONDS = 0.5


@dataclass(frozen=True)
class Request:
    """All that a picture depends on, but for its number of draws."""

    data: EnsembleData
    prior: Prior
    pinned: Prior | None
    choice: Any
    quantiles: tuple[float, ...]
    look: tuple[Any, ...]


@dataclass(frozen=True)
class Picture:
    request: Request
    count: int
    drawn: Any
    figure: Figure


class PriorView(ChartView):
    """A subclass says what to `draw` from a prior, and what `figure` that makes. Both happen in a thread."""

    def __init__(self, page: Page) -> None:
        self.state, self.display = page.workspace.get(PriorState), page.workspace.get(Display)
        self._request: Request | None = None
        self.picture: Picture | None = None
        # The pinned prior is drawn once for each number of draws, however the other moves.
        self._draw_pinned: dict[int, Callable[..., Any]] = defaultdict(lambda: remembering(self.draw))
        # Apart, so that a drag never waits behind a refinement.
        self._quick, self._refined = (Latest(page, self.receive, self._fail) for _ in range(2))
        super().__init__(page)

    def choice(self) -> Any:
        """Whatever else the picture depends on."""
        return None

    def draw(self, data: EnsembleData, prior: Prior, count: int) -> Any:
        raise NotImplementedError

    def figure(self, request: Request, stocks: figures.Stocks, drawn: Any, pinned: Any) -> Figure:
        raise NotImplementedError

    def finished(self, picture: Picture) -> Figure:
        """With whatever is added to it on the page."""
        return picture.figure

    def refresh(self) -> None:
        state, display = self.state, self.display
        look = display.scale, display.quantity, display.simulators, display.provisional
        request = Request(state.data, state.prior, state.pinned, self.choice(), display.quantiles, look)
        if request != self._request:
            self._request = request
            self._refined.drop()
            self._quick.request(partial(self._picture, request, QUICK_DRAWS))

    def _picture(self, request: Request, count: int) -> Picture:
        data = request.data
        pinned = request.pinned and self._draw_pinned[count](data, request.pinned, count)
        drawn = self.draw(data, request.prior, count)
        return Picture(request, count, drawn, self.figure(request, self.display.stocks(data), drawn, pinned))

    def receive(self, picture: Picture) -> None:
        earlier, self.picture = self.picture, picture
        subjects = [
            (each.request.data, each.request.choice, each.request.look) for each in (earlier, picture) if each
        ]
        is_steady = earlier is not None and subjects[0] == subjects[1]
        self.show(self.finished(picture), steady=is_steady, may_shrink=picture.count == REFINED_DRAWS)
        if picture.request is self._request and picture.count < REFINED_DRAWS:
            self._refined.request(partial(self._picture, picture.request, REFINED_DRAWS), delay=_REST_SECONDS)

    def _fail(self, message: str) -> None:
        self.notice.error(message)
        if self.picture is not None:
            self.chart.show(self.finished(self.picture).flagged(OUT_OF_DATE), steady=True, may_shrink=False)


class PredictedTruth(PriorView):
    """The prior predictive for the truth, which can be read back in words, and the provisional forecast."""

    def build(self) -> None:
        self._words_at_rest = AtRest(self.page, self._write_words)
        self.forecast = ProvisionalForecast(self.page, self._show_forecast)
        self._bands = remembering(quantiles_of)
        self.stock = self.bind(select("For"), self._write_words)
        self.year, self.words = self.bind(year_input("In"), self._write_words), Text()
        self.controls = [fold("Read it back in words", row(self.stock, self.year), self.words)]

    def refresh(self) -> None:
        self.forecast.stop_unless((self.state.data, self.state.prior) if self._shows_forecast else None)
        super().refresh()

    @property
    def _shows_forecast(self) -> bool:
        return self.display.provisional and ensemble.is_quick(self.state.data)

    def finished(self, picture: Picture) -> Figure:
        request, latest = picture.request, self.forecast.latest
        if not self._shows_forecast or self.forecast.has_failed:
            return picture.figure
        bands = (
            self._bands(latest.truth, request.quantiles) if latest and latest.data is request.data else None
        )
        is_current = latest is not None and latest.prior == request.prior
        stocks = self.display.stocks(request.data)
        return figures.with_provisional(
            picture.figure, stocks, bands, request.quantiles, is_current=is_current
        )

    def _show_forecast(self) -> None:
        if self.picture is not None and not self.notice.message:
            self.show(self.finished(self.picture), steady=True, may_shrink=False)

    def draw(self, data: EnsembleData, prior: Prior, count: int) -> xr.DataArray:
        return predicted_truth(data, prior, draws=count)

    def figure(self, request: Request, stocks: figures.Stocks, drawn: Any, pinned: Any) -> Figure:
        beside = None if pinned is None else quantiles_of(pinned, request.quantiles)
        figure = figures.prior_predictive(
            drawn, stocks, quantiles=request.quantiles, simulators=self.display.simulators, pinned=beside
        )
        if not (absurd := elicitation.absurdities(drawn, request.data)):
            return figure
        panels = [replace(panel, finding=absurd.get(panel.name, panel.finding)) for panel in figure.panels]
        return replace(
            figure, finding=next(iter(absurd.values())), panels=panels, flag="Absurd beside the record"
        )

    def receive(self, picture: Picture) -> None:
        super().receive(picture)
        self._words_at_rest.ask()
        # Only now, so that the prior's own picture never has to share the cores with it.
        if picture.request is self._request and self._shows_forecast:
            self.forecast.follow(picture.request.data, picture.request.prior)

    def _write_words(self) -> None:
        if self.picture is not None:
            data = self.picture.request.data
            offer(self.stock, data.variables)
            year = self.year.value = min(
                max(self.year.value or data.years[-1], data.years[0]), data.years[-1]
            )
            self.words.text = elicitation.read_back(self.picture.drawn, data, year=year)[self.stock.value]


class WhatThePriorSays(PriorView):
    """Paths simulated from the prior alone, beside their counterparts in the data."""

    def build(self) -> None:
        self.quantity = self.bind(select("Show", by_label(figures.IMPLIED)))
        self.results = [self.quantity, *self.results]

    def choice(self) -> str:
        return self.quantity.value

    def draw(self, data: EnsembleData, prior: Prior, count: int) -> xr.Dataset:
        return ensemble.simulate_prior(data, prior, draws=count)

    def figure(self, request: Request, stocks: figures.Stocks, drawn: Any, pinned: Any) -> Figure:
        show, quantiles = request.choice, request.quantiles
        beside = None if pinned is None else quantiles_of(implied_paths(pinned)[show], quantiles)
        return figures.prior_paths(drawn, stocks, show=show, quantiles=quantiles, pinned=beside)


class Parameters(PriorView):
    def build(self) -> None:
        self.part = self.bind(select("Show", by_label(figures.PART_NAMES)))
        self.results = [self.part, *self.results]

    def choice(self) -> str:
        return self.part.value

    def draw(self, data: EnsembleData, prior: Prior, count: int) -> xr.Dataset:
        return ensemble.draw_parameters(data, prior, draws=count)

    def figure(self, request: Request, stocks: figures.Stocks, drawn: Any, pinned: Any) -> Figure:
        return figures.prior_parameters(drawn, stocks, part=request.choice, pinned=pinned)
