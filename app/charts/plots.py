"""A figure's panels on a page.

HoloViews draws each panel once. It takes too long to follow a slider, so new numbers for a panel of the same
make-up are written straight into the Bokeh models that it made.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.core.serialization import Serializer

from ecocore.plots import Axis, Figure, Mark, Panel, bokeh_plot, name_ticks, source_data

_OPTIONS = {"responsive": True, "toolbar": None}
# Enough for the panels of the largest grid to be there still, after one of them has been enlarged.
_MOST_SPARE = 16
# A level is stored to three digits, and writing that back would tug at a line that is being dragged.
_ROUNDING = 0.005
OnClick = Callable[[Panel, float, float], None]
OnMove = Callable[[Panel, float], None]


class _Inline(np.ndarray):
    """A column that is sent within its message. Bokeh would give each one two websocket frames of its own."""


Serializer.register(_Inline, lambda array, _: Serializer(deferred=False).encode(np.asarray(array)))


def _make_up(panel: Panel, dark: bool) -> tuple[Any, ...]:
    """All that cannot be changed once a panel is drawn."""
    axes = [(axis.log, axis.style, bool(axis.names), axis.is_shown) for axis in (panel.x, panel.y)]
    return dark, axes, panel.has_axis_on_top, [(mark.style, list(mark.facts)) for mark in panel.marks]


class Plot:
    """One panel."""

    def __init__(self, panel: Panel, dark: bool, on_click: OnClick, on_move: OnMove) -> None:
        self.make_up, self.panel, self._dark = _make_up(panel, dark), panel, dark
        self.model, self._layers = bokeh_plot(panel, dark=dark, title=" ", **_OPTIONS)
        self.model.update(margin=0, min_border_left=2)
        # The wheel must scroll the page. A drag zooms to a box, and a double click undoes that.
        hovers, zoom = (
            [tool for tool in self.model.tools if isinstance(tool, models.HoverTool)],
            models.BoxZoomTool(),
        )
        self.model.toolbar = models.Toolbar(tools=[*hovers, zoom], active_drag=zoom)
        self.model.js_on_event("doubletap", models.CustomJS(code="cb_obj.origin.reset.emit()"))
        self.model.on_event(events.Tap, lambda event: on_click(self.panel, event.x, event.y))
        self._placed: float | None = None

        def moved(attribute: str, old: float, new: float) -> None:
            if new != self._placed:
                on_move(self.panel, new)

        for mark, layer in zip(panel.marks, self._layers, strict=True):
            if mark.style.is_movable:
                layer.editable = True
                layer.on_change("location", moved)
        self._write(panel, None)

    def show(self, panel: Panel) -> None:
        earlier, self.panel = self.panel, panel
        if panel is not earlier:
            self._write(panel, earlier)

    def set_type_size(self, pixels: float) -> None:
        """Titles and axes follow the page's CSS. Words within a plot do not, nor does the room for ticks."""
        has_ticks_below = self.panel.x.is_shown and not self.panel.has_axis_on_top
        lines = {"right": 2, "top": 0.6, "bottom": 1.8 if has_ticks_below else 0.2}
        self.model.update(**{f"min_border_{side}": round(size * pixels) for side, size in lines.items()})
        self.model.xaxis[0].major_label_standoff = round(pixels / 2)
        for mark, layer in zip(self.panel.marks, self._layers, strict=True):
            if mark.style.kind == "words":
                (drawn,) = (
                    each for each in self.model.renderers if getattr(each, "data_source", None) is layer
                )
                drawn.glyph.text_font_size = f"{pixels * mark.style.size:.1f}px"

    def _write(self, panel: Panel, earlier: Panel | None) -> None:
        model = self.model
        model.title.text.text, model.title.visible = panel.title, bool(panel.title)
        if earlier is None or panel.x != earlier.x:
            _write_axis(panel.x, model.xaxis[0], model.x_range)
        if earlier is None or panel.y != earlier.y:
            _write_axis(panel.y, model.yaxis[0], model.y_range)
        has_same_axes = earlier is not None and (panel.x, panel.y) == (earlier.x, earlier.y)
        for position, (mark, layer) in enumerate(zip(panel.marks, self._layers, strict=True)):
            if mark.facts or mark.style.is_movable:
                layer.name = ": ".join(filter(None, [panel.name, mark.label or mark.style.kind]))
            if earlier is not None and has_same_axes and _are_alike(mark, earlier.marks[position]):
                continue
            if mark.style.kind in ("across", "up"):
                self._place(layer, mark)
            else:
                columns = source_data(panel, mark, self._dark).items()
                layer.data = {
                    name: own.view(_Inline) if isinstance(own, np.ndarray) else own for name, own in columns
                }

    def _place(self, line: models.Span, mark: Mark) -> None:
        ((position,),) = mark.columns.values()
        is_dragged = mark.style.is_movable and line.location not in (None, self._placed)
        if not (is_dragged and math.isclose(line.location, position, rel_tol=_ROUNDING)):
            location = float(position) if np.isfinite(position) else None
            self._placed = location if mark.style.is_movable else self._placed
            line.location = location


def _write_axis(axis: Axis, drawn: Any, span: Any) -> None:
    # A double click returns to the ends that are set here.
    span.update(start=axis.low, end=axis.high, reset_start=axis.low, reset_end=axis.high)
    if getattr(drawn.axis_label, "text", "") != axis.label:
        drawn.axis_label = models.PlainText(axis.label) if axis.label else None
    if axis.names:
        name_ticks(drawn, axis)


def _are_alike(one: Mark, other: Mark) -> bool:
    def are_equal(first: Any, second: Any) -> bool:
        first, second = np.asarray(first), np.asarray(second)
        return np.array_equal(first, second, equal_nan=first.dtype.kind == second.dtype.kind == "f")

    columns = ([*mark.columns.values(), *mark.facts.values()] for mark in (one, other))
    return all(map(are_equal, *columns))


class Plots:
    """The grid of a chart's panels. Those that go out of use are kept a while, in case they are needed."""

    def __init__(self, on_click: OnClick, on_move: OnMove) -> None:
        self.model = models.GridBox(sizing_mode="stretch_both")
        self.shown: list[Plot] = []
        self._spare: list[Plot] = []
        self._on_click, self._on_move = on_click, on_move

    def show(self, figure: Figure, *, dark: bool, steady: bool, may_shrink: bool) -> None:
        """`steady` leaves each y axis as it is while it still serves, so that a change can be seen on it."""
        panels = [_without_labels(panel, figure) for panel in figure.panels]
        pool = [*self.shown, *self._spare]
        plots = _matched(panels, pool, dark)
        for position, (panel, plot) in enumerate(zip(panels, plots, strict=True)):
            if plot is None:
                plots[position] = Plot(panel, dark, self._on_click, self._on_move)
            elif steady and plot.panel.name == panel.name:
                plot.show(replace(panel, y=panel.y.steadied(plot.panel.y, may_shrink=may_shrink)))
            else:
                plot.show(panel)
        self.shown = list(filter(None, plots))
        self._spare = [plot for plot in pool if plot not in self.shown][:_MOST_SPARE]
        children = [(plot.model, *divmod(place, figure.across)) for place, plot in enumerate(self.shown)]
        if children != [tuple(child[:3]) for child in self.model.children]:
            tracks = {"cols": figure.across, "rows": len(figure.rows)}
            self.model.update(
                children=children, **{name: ["minmax(0, 1fr)"] * n for name, n in tracks.items()}
            )


def _matched(panels: Sequence[Panel], pool: list[Plot], dark: bool) -> list[Plot | None]:
    """For each panel a plot of its make-up, if there is one: its own from before, or else any."""
    free, make_ups = list(pool), [_make_up(panel, dark) for panel in panels]
    found: list[Plot | None] = [None] * len(panels)
    for by_name in (True, False):
        for position, (panel, make_up) in enumerate(zip(panels, make_ups, strict=True)):
            fitting = (
                p for p in free if p.make_up == make_up and (p.panel.name == panel.name or not by_name)
            )
            if found[position] is None and (plot := next(fitting, None)) is not None:
                found[position] = plot
                free.remove(plot)
    return found


def _without_labels(panel: Panel, figure: Figure) -> Panel:
    """The frame writes a label that panels share, and a lone panel's y label, as it can wrap a long one."""
    x = replace(panel.x, label="") if figure.shared_label("x") else panel.x
    y = replace(panel.y, label="") if figure.shared_label("y") or len(figure.panels) == 1 else panel.y
    return panel if (x, y) == (panel.x, panel.y) else replace(panel, x=x, y=y)
