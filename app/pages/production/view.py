"""What the views of the Production page have in common."""

from typing import Any

import pandas as pd
import xarray as xr

from ecocore.plots import band_of, palette

from ...charts.chart import Chart
from ...framework.page import Page
from ...states.production import ProductionState
from ...widgets.verdicts import badge
from ...widgets.views import View


def estimate_band(result: xr.Dataset, name: str, taxon: str) -> pd.DataFrame:
    """Quantiles of a fit's biomass or fishing rate, about an estimate that stands even without draws."""
    band = band_of(result[f"{name}_draws"].sel(taxon=taxon))
    return band.assign(q50=result[name].sel(taxon=taxon).to_numpy())


class FitView(View):
    """A view that must `show` the chosen model's fit whenever that is another."""

    def __init__(self, page: Page) -> None:
        self.state = page.workspace.get(ProductionState)
        self._charts: list[Chart] = []
        self._drawn: xr.Dataset | None = None
        super().__init__(page)

    def chart(self, plots: Any = None, **params: Any) -> Chart:
        """A chart of the chosen fit, flagged whenever that is out of date or has not converged."""
        self._charts.append(Chart(self.workspace, plots, **params))
        return self._charts[-1]

    def refresh(self) -> None:
        drawn, self._drawn = self._drawn, self.state.fit
        if self._drawn is None:
            self.show_no_fit(self.state.model in self.state.queue)
            return
        for chart in self._charts:
            chart.flag = badge(self._drawn, self.state.is_out_of_date(self.state.model))
        if self._drawn is not drawn:
            self.show(self._drawn)

    def redraw(self) -> None:
        self._drawn = None
        self.refresh_if_chosen()

    def show(self, result: xr.Dataset) -> None:
        raise NotImplementedError

    def show_no_fit(self, is_fitting: bool) -> None:
        self.explain_absence("Fitting…" if is_fitting else "This model has not been fitted yet. Press Fit.")


def index_colour(position: int) -> str:
    return palette.member_colour(position) if position else palette.OBSERVED
