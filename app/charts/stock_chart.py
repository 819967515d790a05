"""A panel for each stock, with ribbons over the observations and the simulators' outputs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import Range1d

from ecocore.ensemble import EnsembleData, Source
from ecocore.plots import Scale, palette

from ..framework.page import Component
from ..framework.state import Workspace
from .chart import Chart
from .intervals import interval_rows
from .plots import Lines, Points, Ribbon, Series, empty_source, figure, grid, ratio_ticks, set_range

_MOST_COLUMNS = 4
_PANEL_HEIGHT, _WORDS_HEIGHT = 130, 90
# An axis that followed every change would hide it, so it shrinks only when this little of it is in use.
_LEAST_USE = 0.45


@dataclass(frozen=True)
class Layer:
    """A ribbon. One that does not `set_axis` may run off the panel."""

    label: str
    colour: str
    filled: bool = True
    sets_axis: bool = True
    median: bool = True


def simulator_colours(data: EnsembleData) -> dict[str, str]:
    names = dict.fromkeys(source.name for source in data.simulators)
    return {name: palette.member_colour(position) for position, name in enumerate(names)}


class StockPanel:
    """One variable's figure and its layers."""

    def __init__(
        self, variable: str, years: range, scale: Scale, layers: Mapping[str, Layer], name: str
    ) -> None:
        self.plot = figure(
            title=variable,
            x_label="",
            y_label=scale.label,
            log_y=scale.log_axis,
            x_range=Range1d(years[0] - 0.5, years[-1] + 0.5),
            y_range=Range1d(1, 10),
            # Room for any tick label, so that a change of range does not lay the page out again.
            min_border_left=84,
            min_border_right=14,
        )
        self.plot.xaxis.ticker.update(desired_num_ticks=4, min_interval=1)
        self.plot.yaxis.ticker.desired_num_ticks = 4
        if scale.log_axis:
            self.plot.yaxis.ticker = ratio_ticks()
        self.lines = Lines(self.plot, hover=True, line_width=1.1, line_alpha=0.8)
        self.ribbons = {}
        for key, layer in layers.items():
            source = f"{name} {key} {variable}"
            ribbon = Ribbon(self.plot, layer.colour, label=layer.label, filled=layer.filled, name=source)
            ribbon.renderers[-1].visible, self.ribbons[key] = layer.median, ribbon
        self.draws = empty_source("x", "y")
        self.draws_line = self.plot.line("x", "y", source=self.draws, line_width=0.8, line_alpha=0.55)
        self.observed = Points(self.plot, palette.OBSERVED, size=4.5)
        self.span: tuple[float, float] | None = None


class StockChart(Component):
    """Call `arrange` before `show`. Everything that it is given is on the model's scale."""

    def __init__(
        self,
        workspace: Workspace,
        layers: Mapping[str, Layer],
        name: str,
        *,
        simulators: bool = True,
        **words: Any,
    ) -> None:
        """`name` starts the names of the ribbons' sources, by which browser tests find them."""
        self.layout = self.chart = Chart(workspace, **{"numbers": self.numbers, **words})
        self.panels: dict[str, StockPanel] = {}
        self._layers, self._name, self._has_simulators = dict(layers), name, simulators
        self._scale: Scale | None = None
        self._years = range(0)
        self._shown: dict[str, xr.DataArray] = {}
        self._series: list[Series] = []
        self._observed = pd.DataFrame()

    @property
    def scale(self) -> Scale:
        assert self._scale is not None, "call arrange first"
        return self._scale

    def arrange(self, scale: Scale, *, years: range | None = None, columns: int = 0) -> bool:
        """Make the panels and draw the data, unless they are already so. Says whether it did."""
        data, years = scale.data, years or scale.data.years
        if (scale, years) == (self._scale, self._years):
            return False
        self._scale, self._years, self._shown = scale, years, {}
        self.panels = {
            name: StockPanel(name, years, scale, self._layers, self._name) for name in data.variables
        }
        self.show_observed(pd.DataFrame() if scale.gaps else data.observations.values)
        self.show_simulators(data.simulators if self._has_simulators and not scale.gaps else ())
        columns = columns or min(math.ceil(math.sqrt(len(self.panels))), _MOST_COLUMNS)
        self.chart.min_height = _WORDS_HEIGHT + _PANEL_HEIGHT * math.ceil(len(self.panels) / columns)
        self.chart.show(grid([panel.plot for panel in self.panels.values()], columns))
        return True

    def show(self, layer: str, quantiles: xr.DataArray | None, **changes: Any) -> None:
        """Draw five quantiles by (quantile, year, variable), or none. `changes` are to the `Layer`."""
        if changes:
            self._layers[layer] = replace(self._layers[layer], **changes)
            self._write_key()
        if quantiles is self._shown.get(layer):
            return
        if quantiles is None:
            del self._shown[layer]
            columns, years = {}, np.empty(0)
        else:
            self._shown[layer] = quantiles
            columns, years = _by_variable(quantiles), quantiles["year"].to_numpy().astype(float)
        for name, panel in self.panels.items():
            if name in columns:
                panel.ribbons[layer].show(years, self.scale.to_axis(columns[name]))
            else:
                panel.ribbons[layer].clear()
        self._write_key()

    def show_draws(self, draws: xr.DataArray, colour: str) -> None:
        """Draw single paths, given by (draw, year, variable)."""
        # One line with gaps between the paths is far less to send than a line for each.
        years = np.tile(np.append(draws["year"], np.nan), len(draws))
        for name, paths in _by_variable(draws).items():
            with_gaps = np.column_stack([self.scale.to_axis(paths), np.full(len(paths), np.nan)])
            self.panels[name].draws.data = {"x": years, "y": with_gaps.ravel()}
            self.panels[name].draws_line.glyph.line_color = colour

    def show_simulators(self, sources: Sequence[Source]) -> None:
        colours = simulator_colours(self.scale.data)
        self.show_series([Series(source.label, colours[source.name], source.values) for source in sources])

    def show_series(self, series: list[Series]) -> None:
        """Draw a line in every panel for each frame of years by variables, in place of the simulators'."""
        variables = list(self.panels)
        self._series = [
            Series(line.label, line.colour, line.values.reindex(index=self._years, columns=variables))
            for line in series
        ]
        colours, labels = [line.colour for line in series], [line.label for line in series]
        for name, panel in self.panels.items():
            values = [self.scale.to_axis(line.values[name]) for line in self._series]
            panel.lines.show(np.array(self._years), values, colours, labels)
        self._write_key()

    def show_observed(self, observed: pd.DataFrame) -> None:
        self._observed = observed.reindex(columns=list(self.panels))
        for name, panel in self.panels.items():
            values = self._observed[name].dropna()
            panel.observed.show(values.index.to_numpy(float), self.scale.to_axis(values))

    def fit_axes(
        self, *, shrink: bool = True, afresh: bool = False, include: Mapping[str, float] | None = None
    ) -> None:
        """Widen each axis that its contents outrun. `include` names one more value for each to reach."""
        ribbons = [_by_variable(q) for key, q in self._shown.items() if self._layers[key].sets_axis]
        for name, panel in self.panels.items():
            if afresh:
                panel.span = None
            contents = [self._observed[name], *(line.values[name] for line in self._series)]
            contents += [columns[name] for columns in ribbons if name in columns]
            contents += [[include[name]]] if include and name in include else []
            values = np.concatenate([np.ravel(part) for part in contents]).astype(float)
            if (values := values[np.isfinite(values)]).size:
                self._fit_axis(panel, values.min(), values.max(), shrink)

    def numbers(self) -> pd.DataFrame | None:
        """The ribbons and lines as they are drawn."""
        if self._scale is None:
            return None
        tables = [
            interval_rows(q, self.scale).assign(series=self._layers[key].label)
            for key, q in self._shown.items()
        ]
        for label, frame in [("Observed", self._observed), *((s.label, s.values) for s in self._series)]:
            cells = frame.rename_axis(index="year", columns=None).reset_index()
            cells = cells.melt("year", var_name="variable").dropna()
            tables.append(cells.assign(value=self.scale.to_axis(cells["value"]), series=label))
        table = pd.concat(tables, ignore_index=True).assign(unit=self.scale.label)
        first = ["series", "variable", "year", "unit"]
        return table[first + [name for name in table if name not in first]]

    def _fit_axis(self, panel: StockPanel, low: float, high: float, shrink: bool) -> None:
        scale = self.scale
        from_zero = scale.exponentiates and not scale.log_axis
        if from_zero:
            low, high = 0.0, float(scale.to_axis(high))
        margin = 0.05
        if panel.span is not None:
            start, end = panel.span
            outrun = low < start or high > end
            if not outrun and not (shrink and high - low < _LEAST_USE * (end - start)):
                return
            # A ribbon that is being dragged wider will soon need more room.
            margin = margin if shrink else 0.2
        room = margin * ((high - low) or 1)
        panel.span = (0.0 if from_zero else low - room, high + room)
        set_range(panel.plot.y_range, *(panel.span if from_zero else scale.to_axis(panel.span)))

    def _write_key(self) -> None:
        key = [
            (layer.label, layer.colour, "band" if layer.filled else "dashed")
            for name, layer in reversed(self._layers.items())
            if name in self._shown
        ]
        if len(self._observed):
            key.append(("Observed", palette.OBSERVED, "point"))
        # Lines that share a colour are one simulator under several drivers, or pairs that hovering names.
        by_colour: dict[str, list[str]] = {}
        for line in self._series:
            by_colour.setdefault(line.colour, []).append(line.label)
        for colour, labels in by_colour.items():
            words = labels[0] if len(labels) == 1 else f"{labels[0]} and {len(labels) - 1} more"
            key.append((words, colour, "line"))
        self.chart.key = key


def _by_variable(values: xr.DataArray) -> dict[str, np.ndarray]:
    columns = np.moveaxis(values.to_numpy(), values.get_axis_num("variable"), 0)
    return dict(zip(values["variable"].to_numpy().tolist(), columns, strict=True))
