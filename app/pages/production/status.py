"""The Kobe plot: the stock's biomass and fishing rate against those at MSY."""

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import BoxAnnotation, ColumnDataSource, Label, Range1d

from ecocore import InputError
from ecocore.plots import palette
from ecocore.production import stock_status

from ...charts.plots import add_hover, figure
from ...framework.page import Page
from ...widgets.text import Text, percent
from .view import View

_CLOUD = 300
# Each quadrant's bounds, the depth of its tint, and its corner of the frame.
_QUADRANTS = {
    "healthy": ({"left": 1, "top": 1}, 0.0, "right", "bottom"),
    "overfishing": ({"left": 1, "bottom": 1}, 0.1, "right", "top"),
    "overfished": ({"right": 1, "top": 1}, 0.1, "left", "bottom"),
    "overfished and overfishing": ({"right": 1, "bottom": 1}, 0.25, "left", "top"),
}
_WORDS = {
    "healthy": "Healthy",
    "overfishing": "Fished too hard",
    "overfished": "Too small",
    "overfished and overfishing": "Too small, fished too hard",
}


class StatusView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._plot = plot = figure(
            x_label="Biomass, against that at MSY (B / BMSY)",
            y_label="Fishing rate, against that at MSY (F / FMSY)",
            x_range=Range1d(0, 2),
            y_range=Range1d(0, 2),
        )
        self._labels = {}
        for quadrant, (bounds, tint, side, end) in _QUADRANTS.items():
            look = {"fill_color": palette.TROUBLE, "fill_alpha": tint, "line_color": palette.NEUTRAL}
            plot.add_layout(BoxAnnotation(**bounds, **look, line_alpha=0.8, level="underlay"))
            self._labels[quadrant] = Label(
                x=0,
                y=0,
                x_offset=8 if side == "left" else -8,
                y_offset=6 if end == "bottom" else -6,
                text_align=side,
                text_baseline=end,
                text_font_size="14px",
                text_color="#808080",
                text_font_style="bold",
            )
            plot.add_layout(self._labels[quadrant])
        self._cloud = ColumnDataSource({"x": [], "y": []})
        plot.scatter(
            "x", "y", source=self._cloud, color=palette.POSTERIOR, alpha=0.18, size=5, line_color=None
        )
        self._path = ColumnDataSource({"year": [], "x": [], "y": [], "size": [], "text": []}, name="kobe")
        plot.line("x", "y", source=self._path, color=palette.POSTERIOR, line_width=1.5)
        points = plot.scatter(
            "x", "y", size="size", source=self._path, color=palette.POSTERIOR, line_color="white"
        )
        plot.text(
            "x",
            "y",
            "text",
            source=self._path,
            x_offset=8,
            y_offset=-6,
            text_font_size="12px",
            text_color="#808080",
        )
        add_hover(plot, points, {"Year": "@year", "B / BMSY": "@x{number}", "F / FMSY": "@y{number}"})
        self._numbers = pd.DataFrame()
        self._answer = Text(kind="title")
        self._chart = self.chart(
            plot,
            lambda: self._numbers,
            title="Kobe plot",
            reading="The line is the stock's path through the years. The cloud shows where it may be in the "
            "last year, and each corner gives the chance of being there.",
        )

    def show(self, result: xr.Dataset) -> None:
        try:
            status = stock_status(result)
        except InputError as error:
            self.show_nothing(f"There is no Kobe plot: {error}")
            return
        ratios = status[["biomass_ratio", "fishing_ratio"]]
        path = ratios.median("draw").to_dataframe()
        fished = path.index[path["fishing_ratio"] > 0]
        path = path.loc[fished[0] : fished[-1]] if len(fished) else path
        years, x, y = (
            path.index.to_numpy(),
            path["biomass_ratio"].to_numpy(),
            path["fishing_ratio"].to_numpy(),
        )
        is_named = ((years % 10 == 0) & (years < years[-1] - 6)) | np.isin(years, years[[0, -1]])
        self._path.data = {
            "year": years,
            "x": x,
            "y": y,
            "size": np.where(years == years[-1], 15.0, 7.0),
            "text": np.where(is_named, years.astype(str), "").tolist(),
        }
        last = ratios.sel(year=years[-1]).isel(draw=slice(_CLOUD))
        self._cloud.data = {"x": last["biomass_ratio"].to_numpy(), "y": last["fishing_ratio"].to_numpy()}

        right, top = (
            1.12 * max(2.0, line.max(), np.quantile(cloud, 0.9))
            for line, cloud in zip((x, y), self._cloud.data.values(), strict=True)
        )
        self._plot.x_range.update(end=right, reset_end=right)
        self._plot.y_range.update(start=-0.08 * top, reset_start=-0.08 * top, end=top, reset_end=top)
        chances = status["probability"].sel(year=years[-1]).to_series()
        for quadrant, (_, _, side, end) in _QUADRANTS.items():
            corner = {"x": 0 if side == "left" else right, "y": -0.08 * top if end == "bottom" else top}
            self._labels[quadrant].update(text=f"{_WORDS[quadrant]}: {percent(chances[quadrant])}", **corner)
        likeliest = _WORDS[chances.idxmax()].lower()
        self._answer.text = f"In {years[-1]} the stock is most likely {likeliest} ({percent(chances.max())})"
        self._numbers = path.join(status["probability"].to_pandas()).reset_index()
        self.arrange(self._answer, self._chart)
