"""What the views of the Production page have in common."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import panel as pn
import xarray as xr

from ecocore.production import quantiles

from ...charts.chart import OUT_OF_DATE, Chart
from ...framework.page import Page
from ...states.production import ProductionState
from ...widgets.text import Notice

NOT_CONVERGED = "Not converged"
BANDS = "The dark band holds the middle half of the possibilities, and the pale band 95% of them."


def row(*items: Any) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_both", styles={"min-height": "0"})


def column(*items: Any) -> pn.Column:
    return pn.Column(*items, sizing_mode="stretch_both", styles={"min-height": "0", "min-width": "0"})


def estimate_band(result: xr.Dataset, name: str, taxon: str) -> pd.DataFrame:
    """Quantiles of a fit's biomass or fishing rate, about an estimate that stands even without draws."""
    band = quantiles(result[f"{name}_draws"].sel(taxon=taxon))
    return band.assign(q50=result[name].sel(taxon=taxon).to_numpy())


def label_axis(axis: Any, text: str) -> None:
    axis[0].axis_label.text = text


class View:
    """One tab of results. The page calls `draw` when the state changes, while this tab is the chosen one."""

    # The parameters of the state, beyond the fits and the settings of the models, that this view shows.
    follows: tuple[str, ...] = ()

    def __init__(self, page: Page) -> None:
        self.page, self.state = page, page.workspace.get(ProductionState)
        self.controls: list[Any] = []
        self.notice = Notice()
        self.body = column()
        self.results = [self.notice, self.body]
        self._charts: list[Chart] = []
        self._drawn: Any = None

    def chart(self, plots: Any, numbers: Callable[[], pd.DataFrame | None], **params: Any) -> Chart:
        """A chart of the chosen fit, flagged whenever that is out of date or has not converged."""
        self._charts.append(Chart(plots, numbers=numbers, workspace=self.page.workspace, **params))
        return self._charts[-1]

    def draw(self) -> None:
        result = self.state.fit
        if result is None:
            self._drawn = None
            self.show_nothing()
            return
        stale = self.state.is_out_of_date(self.state.model)
        for chart in self._charts:
            chart.flag = OUT_OF_DATE if stale else "" if result.attrs["converged"] else NOT_CONVERGED
        if result is not self._drawn:
            self._drawn = result
            self.notice.clear()
            self.show(result)

    def redraw(self) -> None:
        self._drawn = None
        self.draw()

    def show(self, result: xr.Dataset) -> None:
        raise NotImplementedError

    def show_nothing(self, reason: str = "") -> None:
        running = self.state.model in self.state.queue
        self.arrange()
        self.notice.show(
            reason or ("Fitting…" if running else "This model has not been fitted yet. Press Fit.")
        )

    def arrange(self, *items: Any) -> None:
        """Put these in the body, unless they are there already."""
        panes = [*map(pn.panel, items)]
        if panes != self.body.objects:
            self.body.objects = panes
