"""Bokeh figures, and layers whose data are written directly so that they can follow a slider."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import plotting
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    CustomJS,
    CustomJSHover,
    CustomJSTicker,
    CustomJSTickFormatter,
    GridBox,
    HoverTool,
    PlainText,
    Title,
)
from numpy.typing import ArrayLike

_TICK = """
const size = Math.abs(tick)
if (size >= 1e15 || (size > 0 && size < 1e-4)) return tick.toExponential(0)
const [unit, suffix] = [[1e12, " tn"], [1e9, " bn"], [1e6, " M"]].find(([unit]) => size >= unit) ?? [1, ""]
return (tick / unit).toLocaleString("en", {maximumSignificantDigits: 6}) + suffix
"""
_RATIO_TICKS = """
const [start, end] = [cb_data.start, cb_data.end].sort((a, b) => a - b)
if (!(start > 0 && end > start && isFinite(end))) return []
const [first, last] = [Math.floor(Math.log10(start)), Math.ceil(Math.log10(end))]
const decades = Array.from({length: last - first + 1}, (_, i) => first + i)
const inside = (ticks) => ticks.filter((tick) => tick >= start && tick <= end)
const at = (digits) => inside(decades.flatMap((power) => digits.map((digit) => Number(`${digit}e${power}`))))
if (end / start < 3.5) {
    const unit = 10 ** Math.floor(Math.log10((end - start) / most))
    const step = unit * [1, 2, 5, 10].find((digit) => (end - start) / (unit * digit) <= most)
    return inside(Array.from({length: most + 2}, (_, i) => (Math.floor(start / step) + i) * step))
}
const stride = Math.ceil(at([1]).length / most)
const sparse = at([1]).filter((tick) => Math.round(Math.log10(tick)) % stride == 0)
const choices = [[1, 1.5, 2, 3, 5, 7], [1, 2, 3, 5], [1, 2, 5], [1, 3]].map(at)
return choices.find((ticks) => ticks.length <= most) ?? sparse
"""
_VALUE = "return Number.isFinite(value) ? value.toLocaleString('en', {maximumSignificantDigits: 3}) : '–'"


def figure(
    *, title: str = "", x_label: str = "Year", y_label: str = "", log_y: bool = False, **options: Any
) -> plotting.figure:
    """A figure that fills its place. Drag zooms to a box, and a double click undoes it."""
    plot = plotting.figure(
        **{
            # Bokeh would otherwise read $$…$$ in a user's name as TeX.
            "title": Title(text=PlainText(title), text_font_size="13px") if title else None,
            "y_axis_type": "log" if log_y else "auto",
            "sizing_mode": "stretch_both",
            "tools": [BoxZoomTool()],
            "toolbar_location": None,
            "outline_line_color": None,
            **options,
        }
    )
    plot.xaxis.axis_label, plot.yaxis.axis_label = PlainText(x_label), PlainText(y_label)
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_label_text_font_size = plot.axis.major_label_text_font_size = "12px"
    plot.axis.minor_tick_line_color = None
    plot.grid.grid_line_alpha = 0.5
    if not hasattr(plot.y_range, "factors"):
        plot.yaxis.formatter = readable_ticks()
    plot.js_on_event("doubletap", CustomJS(code="cb_obj.origin.reset.emit()"))
    return plot


def readable_ticks() -> CustomJSTickFormatter:
    """Ticks such as 250,000 and 1.5 M, also on a log axis."""
    return CustomJSTickFormatter(code=_TICK)


def ratio_ticks(most: int = 5) -> CustomJSTicker:
    """Round ticks spread along a log axis. Bokeh's own bunch at one end of a short range."""
    return CustomJSTicker(major_code=_RATIO_TICKS, args={"most": most})


def grid(plots: Sequence[Any], columns: int | None = None) -> GridBox:
    """Equal panels that share the space, by default in a square."""
    across = columns or math.ceil(math.sqrt(len(plots)))
    return GridBox(
        children=[(plot, *divmod(position, across)) for position, plot in enumerate(plots)],
        cols=["minmax(0, 1fr)"] * across,
        rows=["minmax(0, 1fr)"] * math.ceil(len(plots) / across),
        sizing_mode="stretch_both",
    )


def add_hover(plot: Any, renderer: Any, rows: dict[str, str], **options: Any) -> HoverTool:
    """Show the columns named in `rows` on hover. Name a numeric one "@column{number}" to round it."""
    rounded = {
        word.partition("{")[0] for text in rows.values() for word in text.split() if "{number}" in word
    }
    formatter = CustomJSHover(code=_VALUE)
    hover = HoverTool(
        renderers=[renderer],
        tooltips=list(rows.items()),
        formatters=dict.fromkeys(rounded, formatter),
        **options,
    )
    plot.add_tools(hover)
    return hover


class Ribbon:
    """A median inside an inner and an outer band."""

    _COLUMNS = ("outer_low", "inner_low", "median", "inner_high", "outer_high")

    def __init__(
        self, plot: Any, colour: str, *, label: str = "Median", filled: bool = True, name: str = ""
    ) -> None:
        """Unfilled, the outer band is a dashed outline, which suits a comparison. `name` is for tests."""
        self.source = ColumnDataSource({column: [] for column in ("x", *self._COLUMNS)}, name=name or None)
        shared = {"x": "x", "source": self.source, "color": colour}
        if filled:
            self.renderers = [
                plot.varea(y1=f"{band}_low", y2=f"{band}_high", alpha=alpha, **shared)
                for band, alpha in (("outer", 0.2), ("inner", 0.3))
            ]
        else:
            self.renderers = [
                plot.line(y=edge, line_dash="dashed", line_width=1.5, **shared)
                for edge in ("outer_low", "outer_high")
            ]
        self.renderers.append(plot.line(y="median", line_width=2.5 if filled else 1.5, **shared))
        rows = {label: "@median{number}", "Outer band": "@outer_low{number} to @outer_high{number}"}
        at = getattr(plot.xaxis[0].axis_label, "text", "") or "At"
        add_hover(plot, self.renderers[-1], {at: "@x{0.[00]}", **rows}, mode="vline" if filled else "mouse")

    def show(self, x: ArrayLike, quantiles: ArrayLike) -> None:
        """`quantiles` has five rows, lowest first, and a column for each x."""
        self.source.data = {"x": np.asarray(x), **dict(zip(self._COLUMNS, np.array(quantiles), strict=True))}

    def clear(self) -> None:
        self.show([], np.empty((5, 0)))


class Lines:
    """Any number of lines over one x, such as single draws or simulators. Labelled ones answer a hover."""

    def __init__(self, plot: Any, *, hover: bool = False, name: str = "", **style: Any) -> None:
        self.source = ColumnDataSource({"xs": [], "ys": [], "colour": [], "label": []}, name=name or None)
        self.renderer = plot.multi_line("xs", "ys", line_color="colour", source=self.source, **style)
        if hover:
            add_hover(
                plot, self.renderer, {"Line": "@label", "At": "$snap_x{0.[00]}", "Value": "$snap_y{number}"}
            )

    def show(self, x: ArrayLike, ys: Any, colours: str | Sequence[str], labels: Sequence[str] = ()) -> None:
        """`ys` has a row for each line. NaN leaves a gap."""
        self.source.data = {
            "xs": [np.asarray(x)] * len(ys),
            "ys": [np.array(y) for y in ys],
            "colour": [colours] * len(ys) if isinstance(colours, str) else list(colours),
            "label": list(labels) or [""] * len(ys),
        }

    def clear(self) -> None:
        self.show([], [], [])


class Points:
    """Observed values."""

    def __init__(
        self, plot: Any, colour: str, *, label: str = "Observed", name: str = "", **style: Any
    ) -> None:
        self.source = ColumnDataSource({"x": [], "y": []}, name=name or None)
        look = {"size": 5.5, "fill_color": colour, "line_color": "white", "line_width": 0.7, **style}
        self.renderer = plot.scatter("x", "y", source=self.source, **look)
        add_hover(plot, self.renderer, {label: "@y{number}", "At": "@x{0.[00]}"})

    def show(self, x: ArrayLike, y: ArrayLike) -> None:
        self.source.data = {"x": np.asarray(x), "y": np.array(y)}

    def clear(self) -> None:
        self.show([], [])
