"""The charts of a calibration: the web, paths over the data, the loss as it falls, and the estimates."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import Arrow, CustomJSTickFormatter, DataRange1d, NormalHead, Range1d

from ecocore.piecewise import Calibration, TimeSeries, WebModel
from ecocore.plots import band_of, number, palette

from ...charts.chart import Chart, stacked
from ...charts.plots import INTERVAL, Points, Ribbon, add_hover, empty_source, figure, grid, set_range
from ...framework.inputs import remembering
from ...framework.state import Workspace

# The share of a link's length that is left clear at each end, for the compartments' discs.
_CLEARANCE = 0.2
_PANEL_HEIGHT, _ROW_HEIGHT, _WORDS_HEIGHT = 120, 28, 110
# A fit that has run away is allowed off the chart, so that the data stay readable.
_HEADROOM = 1.15
_MOST_PER_CENT = 200


class WebDiagram:
    def __init__(self, workspace: Workspace, **layout: int) -> None:
        self.show = remembering(self._draw)
        x_range = Range1d(-0.5, 0.7)
        self._plot = plot = figure(x_label="", x_range=x_range, y_range=Range1d(0, 1), min_border=0)
        plot.axis.visible = plot.grid.visible = False
        self.nodes = empty_source("x", "y", "name", "colour", "crowded", name="web nodes")
        self.links = empty_source("x_start", "y_start", "x_end", "y_end")
        head = NormalHead(size=8, fill_color=palette.NEUTRAL, line_color=palette.NEUTRAL)
        plot.add_layout(Arrow(end=head, source=self.links, line_color=palette.NEUTRAL, line_width=1.5))
        discs = plot.scatter("x", "y", size=16, color="colour", source=self.nodes)
        words = {"x_offset": 14, "text_baseline": "middle", "text_font_size": "13px"}
        plot.text("x", "y", text="name", text_color=palette.INK, source=self.nodes, **words)
        add_hover(plot, discs, {"Compartment": "@name", "Crowded by": "@crowded"})
        reading = "Arrows run from the eaten to the eater."
        self.chart = Chart(workspace, plot, title="The web", reading=reading, **layout)

    def _draw(self, model: WebModel) -> None:
        names = model.compartments
        y = model.trophic_levels()
        row = np.round(y)
        x = np.zeros(len(y))
        for level in np.unique(row):
            members = row == level
            x[members] = (np.arange(members.sum()) + 0.5) / members.sum() - 0.5
        if any(row[i] - row[j] > 1 and x[i] == x[j] for i, j in model.links):
            # An omnivore's arrow would otherwise hide behind the chain that it skips.
            x += 0.15 * (row % 2 - 0.5)
        crowders = ([names[j] for on, j in model.competition if on == i] for i in range(len(y)))
        self.nodes.data = {
            "x": x,
            "y": y,
            "name": [f"{number}  {name}" for number, name in enumerate(names, 1)],
            "colour": list(map(palette.member_colour, range(len(names)))),
            "crowded": [", ".join(others) or "nothing" for others in crowders],
        }
        eater, eaten = np.array([pair for pair in model.links if pair[0] != pair[1]], int).reshape(-1, 2).T
        self.links.data = {
            f"{axis}_{end}": place[eaten] + share * (place[eater] - place[eaten])
            for axis, place in (("x", x), ("y", y))
            for end, share in (("start", _CLEARANCE), ("end", 1 - _CLEARANCE))
        }
        set_range(self._plot.y_range, 0.7, y.max() + 0.3)
        relations = {"eats": model.links, "is crowded by": model.competition}
        rows = [(names[i], relation, names[j]) for relation, pairs in relations.items() for i, j in pairs]
        self.chart.numbers = pd.DataFrame(rows, columns=["compartment", "relation", "other"])


def _with_gaps(table: pd.DataFrame, group: pd.Series) -> pd.DataFrame:
    """A row of NaN between groups, so that one line glyph draws them all."""
    breaks = np.flatnonzero(np.diff(group.to_numpy())) + 1
    return pd.DataFrame(np.insert(table.to_numpy(float), breaks, np.nan, axis=0), columns=table.columns)


class _Panel:
    def __init__(self, compartment: str, x_range: Range1d, x_label: str, name: str) -> None:
        frame = {"x_range": x_range, "y_range": Range1d(0, 1), "min_border_left": 64}
        self.plot = plot = figure(title=compartment, x_label=x_label, y_label="Abundance", **frame)
        plot.yaxis.ticker.desired_num_ticks = 3
        self.ribbon = Ribbon(plot, palette.POSTERIOR, name=f"{name} ribbon {compartment}")
        self.observed = Points(plot, palette.OBSERVED, size=5, name=f"{name} observed {compartment}")
        self.paths = empty_source("x", "y", name=f"{name} paths {compartment}")
        line = plot.line("x", "y", source=self.paths, color=palette.POSTERIOR, line_width=2)
        ring = {"size": 7, "line_color": palette.POSTERIOR, "line_width": 2}
        self.starts = Points(plot, "white", label="Start", name=f"{name} starts {compartment}", **ring)
        add_hover(plot, line, {"Fit": "@y{number}", "Time": "@x{0.[00]}"})


class PathChart:
    """A panel for each compartment, with the data under either the segments or a forecast."""

    def __init__(self, workspace: Workspace, name: str, **words: Any) -> None:
        self.chart = Chart(workspace, **words)
        self.panels: dict[str, _Panel] = {}
        self._name, self._times = name, Range1d(0, 1)

    def show_segments(self, calibration: Calibration, series: TimeSeries) -> None:
        curves = calibration.curves()
        curves = curves[curves["series"] == series.name]
        lines = _with_gaps(curves.drop(columns=["segment", "series"]), curves["segment"])
        starts = curves.drop_duplicates("segment")
        for name, panel in self._arrange(calibration, series, series.times[-1]).items():
            panel.paths.data = {"x": lines["time"].to_numpy(), "y": lines[name].to_numpy()}
            panel.starts.show(starts["time"], starts[name])
            self._frame(panel, series.values.get(name, curves[name]))

    def show_forecast(self, calibration: Calibration, series: TimeSeries, forecast: xr.Dataset) -> None:
        times = forecast["time"].to_numpy()
        bands = {}
        for name, panel in self._arrange(calibration, series, times[-1]).items():
            band = bands[name] = band_of(forecast["draws"].sel(compartment=name))
            panel.ribbon.show_band(band)
            self._frame(panel, np.append(series.values.get(name, []), band["q75"]))
            band.insert(0, "best", forecast["best"].sel(compartment=name).to_numpy())
        self.chart.numbers = partial(stacked, bands, "compartment")

    def _arrange(self, calibration: Calibration, series: TimeSeries, end: float) -> dict[str, _Panel]:
        names = calibration.model.compartments
        if tuple(self.panels) != names:
            columns = 1 if len(names) <= 4 else 2
            self._times = Range1d(0, 1)
            self.panels = {
                name: _Panel(name, self._times, "Time" * (name in names[-columns:]), self._name)
                for name in names
            }
            self.chart.min_height = _WORDS_HEIGHT + _PANEL_HEIGHT * math.ceil(len(names) / columns)
            self.chart.show(grid([panel.plot for panel in self.panels.values()], columns))
        margin = 0.01 * (end - series.times[0])
        set_range(self._times, series.times[0] - margin, end + margin)
        observed = series.values.reindex(columns=names)
        for name, panel in self.panels.items():
            panel.observed.show(series.times, observed[name])
        return self.panels

    def _frame(self, panel: _Panel, values: Any) -> None:
        finite = np.append(np.asarray(values)[np.isfinite(values)], 0)
        set_range(panel.plot.y_range, _HEADROOM * finite.min(), _HEADROOM * finite.max() or 1)


class LossChart:
    def __init__(self, workspace: Workspace, **layout: int) -> None:
        plot = figure(x_label="Step of the search", y_label="Loss", log_y=True, x_range=DataRange1d(start=0))
        plot.xaxis.ticker.min_interval = 1
        plot.yaxis.ticker.desired_num_ticks = 3
        self._decades = plot.y_range = Range1d(1, 10)
        columns = ("step", "loss", "segment_size")
        self._others, self.best = empty_source(*columns), empty_source(*columns, name="loss")
        plot.line("step", "loss", source=self._others, color=palette.NEUTRAL, line_alpha=0.7)
        line = plot.line("step", "loss", source=self.best, color=palette.POSTERIOR, line_width=2.5)
        add_hover(plot, line, {"Loss": "@loss{number}", "Segment size": "@segment_size"}, mode="vline")
        reading = "The distance from the data. If it stays high, the search is stuck."
        self.chart = Chart(workspace, plot, title="The loss as it falls", reading=reading, **layout)

    def show(self, history: pd.DataFrame, best_start: int) -> None:
        self.chart.numbers = history
        ordered = history.sort_values(["start", "step"])
        is_best = ordered["start"] == best_start
        for source, rows in ((self.best, is_best), (self._others, ~is_best)):
            lines = _with_gaps(ordered[rows], ordered["start"][rows])
            source.data = {column: lines[column].to_numpy() for column in source.data}
        decades = np.log10(history["loss"].clip(1e-20, 1e20))
        set_range(self._decades, 10 ** np.floor(decades.min()), 10 ** (np.floor(decades.max()) + 1))
        key = [("Best start", palette.POSTERIOR, "line"), ("Others", palette.NEUTRAL, "line")]
        self.chart.key = key if history["start"].nunique() > 1 else []


def estimates_table(calibration: Calibration, truth: Mapping[str, float]) -> pd.DataFrame:
    table = calibration.parameters.reset_index()
    table.insert(1, "meaning", table["name"].map(calibration.model.meanings()))
    return table.assign(truth=table["name"].map(truth).astype(float)) if truth else table


class EstimatesChart:
    """Intervals as a percentage of the truth or, where that is unknown, of the estimate."""

    def __init__(self, workspace: Workspace) -> None:
        x_range = Range1d(-1, 1)
        self._plot = plot = figure(x_label="", x_range=x_range, y_range=Range1d(1, 0), min_border_left=16)
        plot.yaxis.visible = plot.grid.visible = False
        plot.xaxis.formatter = CustomJSTickFormatter(code="return (tick > 0 ? '+' : '') + tick + '%'")
        plot.xaxis.ticker.desired_num_ticks = 5
        shown = ("row", "left", "words", "at", "low", "high", "truth")
        self.source = empty_source(*shown, "name", "estimate", "lower", "upper", name="estimates")
        plot.segment("low", "row", "high", "row", source=self.source, color=palette.POSTERIOR, line_width=3)
        plot.scatter("truth", "row", source=self.source, marker="diamond", color=palette.KNOWN_TRUTH, size=14)
        dots = plot.scatter("at", "row", source=self.source, color=palette.POSTERIOR, size=8)
        look = {"y_offset": -5, "text_font_size": "12px", "text_color": palette.INK}
        plot.text("left", "row", text="words", source=self.source, **look)
        add_hover(plot, dots, {"Parameter": "@name", "Estimate": "@estimate{number}", "95%": INTERVAL})
        self.chart = Chart(workspace, plot, title="The estimates")

    def show(self, calibration: Calibration, truth: Mapping[str, float]) -> None:
        self.chart.numbers = table = estimates_table(calibration, truth)
        reference = table["truth"].fillna(table["estimate"]) if truth else table["estimate"]
        drawn = {"at": "estimate", "low": "lower", "high": "upper"}
        gaps = {name: 100 * (table[of] / reference - 1).to_numpy(float) for name, of in drawn.items()}
        reach = np.nan_to_num(np.abs([gaps["low"], gaps["high"]])).max(initial=1)
        reach = min(1.05 * reach, _MOST_PER_CENT)
        words = [
            f"{row.meaning}: {'not identifiable' if pd.isna(row.estimate) else number(row.estimate)}"
            + (f" (truly {number(truth[row.name])})" if row.name in truth else "")
            for row in table.itertuples()
        ]
        self.source.data = {
            "row": np.arange(len(table)),
            "left": np.full(len(table), -reach),
            "words": words,
            "truth": np.where(table["name"].isin(truth), 0, np.nan),
            **{name: values.clip(-reach, reach) for name, values in gaps.items()},
            "name": list(table["name"]),
            **{column: table[column].to_numpy(float) for column in drawn.values()},
        }
        set_range(self._plot.x_range, -1.03 * reach, 1.03 * reach)
        set_range(self._plot.y_range, len(table) - 0.7, -0.8)
        self.chart.min_height = _WORDS_HEIGHT + _ROW_HEIGHT * len(table)
        key = [("95% interval", palette.POSTERIOR, "line")]
        reading = "The shorter a bar, the better the data pin that rate down."
        if truth:
            key.append(("Truth", palette.KNOWN_TRUTH, "point"))
            reading = "A good fit's bars cross the true value."
        self.chart.param.update(key=key, reading=reading)
