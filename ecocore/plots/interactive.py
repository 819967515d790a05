"""A figure as HoloViews elements, for a notebook and for the pages.

Names come from users' files, so none may be read as HTML, as TeX or as a format.
"""

import builtins
import re
from collections.abc import Sequence
from functools import cache, partial
from html import escape
from typing import Any

import numpy as np
from bokeh import models
from bokeh.document import Document

from ecocore.plots import axes, palette
from ecocore.plots.axes import Axis
from ecocore.plots.figure import Figure, Panel
from ecocore.plots.marks import Mark, Style, heading_of, is_quantile, outline

_FORMAT_TICK = """
if (style == "whole") return tick.toFixed(0)
const size = Math.abs(tick)
const [unit, suffix] = large.find(([unit]) => size >= unit) ?? [1, ""]
const plain = (tick / unit + 0).toLocaleString("en", {maximumSignificantDigits: 6}) + suffix
const text = (size >= 1e15 || (size > 0 && size < 1e-4) ? tick.toExponential(0) : plain).replace("-", "−")
return {percent: `${text}%`, change: `${tick > 0 ? "+" : ""}${text}%`, factor: `×${text}`}[style] ?? text
"""
# `Axis.ticks` for the browser, which must follow a zoom without asking the server.
_RATIO_TICKS = """
const [start, end] = [cb_data.start, cb_data.end].sort((a, b) => a - b)
if (!(start > 0 && end > start && isFinite(end))) return []
const [first, last] = [Math.floor(Math.log10(start)), Math.ceil(Math.log10(end))]
const decades = Array.from({length: last - first + 1}, (_, i) => first + i)
const inside = (ticks) => ticks.filter((tick) => tick >= start && tick <= end)
const at = (digits) => inside(decades.flatMap((power) => digits.map((digit) => Number(`${digit}e${power}`))))
if (end / start < least_ratio) {
    const unit = 10 ** Math.floor(Math.log10((end - start) / most))
    const step = unit * step_digits.find((digit) => (end - start) / (unit * digit) <= most)
    return inside(Array.from({length: most + 2}, (_, i) => (Math.floor(start / step) + i) * step))
}
const stride = Math.ceil(at([1]).length / most)
const sparse = at([1]).filter((tick) => Math.round(Math.log10(tick)) % stride == 0)
return ratio_digits.map(at).find((ticks) => ticks.length <= most) ?? sparse
"""
_FORMAT_FACT = """
if (!Number.isFinite(value)) return "–"
const isPlace = format == "place"
const digits = {maximumSignificantDigits: isPlace ? 6 : 3, useGrouping: !isPlace}
return value.toLocaleString("en", digits).replace("-", "−")
"""
_TOOLTIP_ROW = '<div style="max-width: 24em">{}: <b class="fact">{}</b></div>'
_PLACES = ("year", "time", "draw", "step")
# A panel's size in a notebook, in pixels: alone, and as one of several.
_ALONE, _AMONG_OTHERS = (620, 360), (290, 200)
# Otherwise charts that are set side by side would share one range, since their axes share names.
_OWN_RANGES = {"backend": "bokeh", "axiswise": True}
TYPE_PIXELS = 13
_FONT = "Roboto, Helvetica, sans-serif"


@cache
def _holoviews() -> Any:
    """HoloViews is slow to load and brings Panel with it, so it waits until something is drawn."""
    import holoviews
    import holoviews.plotting.bokeh

    if holoviews.Store.current_backend not in holoviews.Store.renderers:
        holoviews.Store.set_current_backend("bokeh")
    return holoviews


def to_holoviews(figure: Figure) -> Any:
    """An `Overlay` for a figure of one panel, and otherwise a `Layout` of them."""
    hv, is_alone = _holoviews(), len(figure.panels) == 1
    _prepare_notebook()
    width, height = _ALONE if is_alone else _AMONG_OTHERS
    overlays = []
    for position, panel in enumerate(figure.panels, 1):
        options: dict[str, Any] = {
            "frame_width": width,
            "frame_height": max(height, round(TYPE_PIXELS * panel.least_height)),
            "title": _unformatted(": ".join(filter(None, [figure.heading * is_alone, panel.title]))),
        }
        overlays.append(overlay_of(panel, key=figure.key * (position == figure.across), **options))
    if is_alone:
        return overlays[0]
    title = _unformatted(escape(figure.heading).replace("$", "$<wbr>").replace("\\", "\\<wbr>"))
    return hv.Layout(overlays).cols(figure.across).opts(title=title, shared_axes=False, backend="bokeh")


def to_html(figure: Figure) -> str:
    """A page that carries Bokeh with it, and so needs no network."""
    from bokeh.embed import components
    from bokeh.resources import Resources

    # Bokeh's `file_html` would also link the scripts of every extension that happens to be loaded.
    library = "\n".join(Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw)
    script, place = components(_holoviews().render(to_holoviews(figure), backend="bokeh"))
    title, finding, reading = map(escape, (figure.heading, figure.finding, figure.reading))
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>\n'
        f'<body style="max-width: 60em; font-family: {_FONT}">\n<h2>{finding}</h2>\n<p>{reading}</p>\n'
        f"{place}\n<script>{library}</script>\n{script}\n</body>\n</html>\n"
    )


def overlay_of(
    panel: Panel, *, dark: bool = False, key: Sequence[tuple[str, str, str]] = (), **options: Any
) -> Any:
    """The panel's options stand on its first element, where they outlast an overlay with others."""
    hv = _holoviews()
    frame = {
        "xlabel": panel.x.label,
        "ylabel": panel.y.label,
        "logx": panel.x.log,
        "logy": panel.y.log,
        "xaxis": ("top" if panel.has_axis_on_top else "bottom") if panel.x.is_shown else None,
        "yaxis": "left" if panel.y.is_shown else None,
        "show_grid": panel.x.is_shown or panel.y.is_shown,
        "shared_axes": False,
        "padding": 0,
        "hooks": [_mend_glyph, partial(_finish, panel, dark)],
        **options,
    }
    elements = [_element(panel, mark, dark) for mark in panel.marks]
    elements = elements or [hv.Curve([], _dimension("x", panel.x), _dimension("y", panel.y))]
    elements[0].opts(**_OWN_RANGES, **frame)
    elements += [_key_entry(panel, *entry) for entry in key]
    legend = {"show_legend": bool(key), "legend_position": "right", "legend_opts": {"border_line_alpha": 0}}
    return hv.Overlay(elements).opts(**_OWN_RANGES, **legend)


def bokeh_plot(panel: Panel, *, dark: bool, **options: Any) -> tuple[Any, list[Any]]:
    """A panel as HoloViews draws it, and for each mark the Bokeh model that holds its numbers."""
    # In any other mode HoloViews ignores `doc`, takes the tab's document, and changes its theme.
    renderer = _holoviews().renderer("bokeh").instance(mode="server")
    drawn = renderer.get_plot(overlay_of(panel, dark=dark, **options), doc=Document())
    layers = [layer.handles for layer in drawn.subplots.values()][: len(panel.marks)]
    is_rule = (mark.style.kind in ("across", "up") for mark in panel.marks)
    return drawn.state, [
        own["glyph" if rule else "source"] for own, rule in zip(layers, is_rule, strict=True)
    ]


def source_data(panel: Panel, mark: Mark, dark: bool) -> dict[str, Any]:
    """A mark's columns under the names that HoloViews gives them in Bokeh, to be written there directly."""
    columns, kind = _columns(panel, mark, dark), mark.style.kind
    if kind == "area":
        return dict(zip("xy", outline(*columns.values()), strict=True))
    renamed = {"colour": _colour_option(mark.style), "size": "size" if kind == "dots" else "line_width"}
    if kind == "lines":
        renamed |= {"x": "xs", "y": "ys", "colour": "colour"}
    elif kind == "boxes":
        renamed |= {"x0": "left", "x1": "right", "y0": "bottom", "y1": "top"}
    return {renamed.get(name, name): _sendable(values) for name, values in (columns | mark.facts).items()}


def name_ticks(bokeh_axis: Any, axis: Axis) -> None:
    bokeh_axis.ticker.ticks = [position for position, _ in axis.names]
    bokeh_axis.major_label_overrides = {position: models.PlainText(name) for position, name in axis.names}


def _sendable(values: Any) -> Any:
    if isinstance(values, list):
        return values
    return values.astype(float) if values.dtype.kind in "biuf" else list(map(str, values))


def _columns(panel: Panel, mark: Mark, dark: bool) -> dict[str, Any]:
    columns = panel.placed(mark)
    if "colour" in columns:
        columns["colour"] = np.array([palette.in_theme(each, dark) for each in columns["colour"]], object)
    return columns


def _colour_option(style: Style) -> str:
    options = {"dots": "fill_color", "area": "fill_color", "boxes": "fill_color", "words": "text_color"}
    return "line_color" if style.marker == "ring" else options.get(style.kind, "line_color")


def _dimension(name: str, axis: Axis) -> Any:
    return _holoviews().Dimension(name, range=(axis.low, axis.high))


def _element(panel: Panel, mark: Mark, dark: bool) -> Any:
    hv, style, kind = _holoviews(), mark.style, mark.style.kind
    columns = _columns(panel, mark, dark) | mark.facts
    if not len(mark):
        columns = _stand_in(columns, kind)
    on = {"x": panel.x, "y": panel.y}
    places = [_dimension(name, on[name[0]]) for name in mark.columns if name[0] in on]
    others = [name for name in columns if name not in (place.name for place in places)]
    if kind in ("across", "up"):
        element = (hv.HLine if kind == "across" else hv.VLine)(float(columns[places[0].name][0]))
        element = element.redim.range(**{name: (axis.low, axis.high) for name, axis in on.items()})
    elif kind == "lines":
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        element = hv.Contours(rows, places, others)
    else:
        keys = 1 if kind in ("area", "line") else len(places)
        types = {"area": hv.Area, "line": hv.Curve, "dots": hv.Points, "segments": hv.Segments}
        types |= {"boxes": hv.Rectangles, "words": hv.Labels}
        element = types[kind](columns, places[:keys], places[keys:] + others, datatype=["dictionary"])
    return element.opts(
        **_OWN_RANGES,
        show_legend=False,
        hooks=[_mend_glyph],
        **_look(style, dark),
        **_hover(panel, mark),
    )


def _stand_in(columns: dict[str, Any], kind: str) -> dict[str, Any]:
    """One row that draws nothing. From no rows at all, HoloViews cannot tell what a column holds."""
    nowhere = [np.full(2, np.nan)] if kind == "lines" else np.full(1, np.nan)
    row = {}
    for name, values in columns.items():
        is_text = getattr(values, "dtype", np.dtype(float)).kind in "OUT"
        row[name] = np.array([palette.NEUTRAL if name == "colour" else ""], object) if is_text else nowhere
    return row


def _look(style: Style, dark: bool) -> dict[str, Any]:
    hv, paper = _holoviews(), palette.in_theme(palette.PAPER, dark)
    colour = palette.in_theme(style.colour, dark) or hv.dim("colour")
    look = {_colour_option(style): colour}
    size = style.size or hv.dim("size")
    if style.kind == "area":
        # A pale tint shows less on black than on white.
        return look | {"fill_alpha": style.alpha * (1.25 if dark else 1), "line_alpha": 0}
    if style.kind == "boxes":
        return look | {"fill_alpha": style.alpha, "line_alpha": 0}
    if style.kind == "words":
        look |= {"text_font_size": f"{TYPE_PIXELS * style.size}px"}
        return look | {"text_align": style.align, "text_baseline": "middle"}
    if style.kind == "dots":
        edge = {"line_color": paper, "line_width": 0.7, "marker": style.marker}
        edge = {"fill_color": paper, "line_width": 2} if style.marker == "ring" else edge
        return look | edge | {"size": size, "alpha": style.alpha}
    dash = "dashed" if style.dashed else "solid"
    return look | {"line_width": size, "line_alpha": style.alpha, "line_dash": dash}


def _hover(panel: Panel, mark: Mark) -> dict[str, Any]:
    """Bokeh escapes what it puts into the template. Its own table has labels too pale to read."""
    if not mark.facts:
        return {}
    along = panel.x if panel.y.names else panel.y
    before, after = {"percent": ("", "%"), "change": ("", "%"), "factor": ("×", "")}.get(
        along.style, ("", "")
    )
    rows = {}
    for name, values in mark.facts.items():
        form = "" if values.dtype.kind not in "biuf" else "{place}" if name in _PLACES else "{number}"
        field = f"@{name}{{0[.]0%}}" if name.startswith("chance") else f"@{name}{form}"
        is_on_axis = name == "value" or is_quantile(name)
        rows[heading_of(name)] = f"{before}{field}{after}" if is_on_axis else field
    if mark.style.kind == "lines":
        rows |= {"At": "$snap_x{place}", "Value": f"{before}$snap_y{{number}}{after}"}
    template = "".join(_TOOLTIP_ROW.format(*row) for row in rows.items())
    # A median answers wherever the pointer is, so its tooltip keeps to one side of any other's.
    side = "left" if _is_median(mark) else "right" if any(map(_is_median, panel.marks)) else "horizontal"
    mode = "vline" if _is_median(mark) else "mouse"
    return {"tools": [models.HoverTool(tooltips=template, mode=mode, attachment=side, limit=1)]}


def _is_median(mark: Mark) -> bool:
    return mark.style.kind == "line" and mark.style.size > 2


def _mend_glyph(drawn: Any, element: Any) -> None:
    """HoloViews would take the colours of several lines for categories, and Bokeh a font for a column."""
    if isinstance(glyph := drawn.handles.get("glyph"), models.MultiLine):
        glyph.line_color = {"field": "colour"}
    elif isinstance(glyph, models.Text):
        glyph.text_font = {"value": _FONT}


def _finish(panel: Panel, dark: bool, drawn: Any, element: Any) -> None:
    """What HoloViews has no option for."""
    plot = drawn.state
    if plot.tags:
        return
    plot.tags = ["finished"]
    ink, paper, grid_colour = (
        palette.in_theme(each, dark) for each in (palette.INK, palette.PAPER, palette.GRID)
    )
    # HoloViews asks for WebGL, which speckles the edges of bands, and is slow without a graphics card.
    plot.output_backend = "canvas"
    if plot.sizing_mode == "fixed":
        # It is the frame whose size is fixed. Bokeh would warn that the whole has none.
        plot.sizing_mode = None
    plot.update(background_fill_color=paper, border_fill_color=paper, outline_line_color=None)
    if plot.title is not None:
        plot.title.update(text=models.PlainText(plot.title.text), standoff=4, **_type("", ink, "bold"))
    for axis, (bokeh_axis,), (grid,) in (
        (panel.x, plot.xaxis, plot.xgrid),
        (panel.y, plot.yaxis, plot.ygrid),
    ):
        _finish_axis(axis, bokeh_axis, ink)
        has_grid = axis.is_shown and not (axis is panel.y and axis.names)
        grid.update(ticker=bokeh_axis.ticker, visible=has_grid, grid_line_color=grid_colour)
    formatter = models.CustomJSHover(code=_FORMAT_FACT)
    for tool in plot.toolbar.tools:
        if isinstance(tool, models.HoverTool) and isinstance(tool.tooltips, str):
            tool.formatters = dict.fromkeys(
                re.findall(r"([@$]\w+){(?:place|number)}", tool.tooltips), formatter
            )


def _type(prefix: str, colour: str, style: str = "normal") -> dict[str, str]:
    look = {"font": _FONT, "font_size": f"{TYPE_PIXELS}px", "font_style": style, "color": colour}
    return {f"{prefix}text_{name}": value for name, value in look.items()}


def _finish_axis(axis: Axis, bokeh_axis: Any, ink: str) -> None:
    bokeh_axis.update(
        axis_label=models.PlainText(bokeh_axis.axis_label) if bokeh_axis.axis_label else None,
        **_type("axis_label_", ink),
        **_type("major_label_", ink),
        **dict.fromkeys(("axis_line_color", "major_tick_line_color", "minor_tick_line_color")),
        **dict.fromkeys(("major_tick_out", "minor_tick_out"), 0),
        major_label_standoff=6,
    )
    if axis.names:
        bokeh_axis.ticker = models.FixedTicker()
        name_ticks(bokeh_axis, axis)
        return
    rule = {
        "ratio_digits": axes.RATIO_DIGITS,
        "least_ratio": axes.LEAST_RATIO,
        "step_digits": axes.STEP_DIGITS,
    }
    words = {"style": axis.style, "large": axes.LARGE_NUMBERS}
    bokeh_axis.formatter = models.CustomJSTickFormatter(code=_FORMAT_TICK, args=words)
    bokeh_axis.major_label_policy = models.NoOverlap(min_distance=4)
    if isinstance(bokeh_axis.ticker, models.LogTicker):
        # Bokeh's own ticks bunch at one end of a short range.
        bokeh_axis.ticker = models.CustomJSTicker(
            major_code=_RATIO_TICKS, args={"most": axes.MOST_TICKS, **rule}
        )
    elif isinstance(bokeh_axis.ticker, models.BasicTicker):
        bokeh_axis.ticker.update(desired_num_ticks=4, min_interval=int(axis.style == "whole"))


def _key_entry(panel: Panel, label: str, colour: str, swatch: str) -> Any:
    """An element that draws nothing but its line in the legend."""
    hv = _holoviews()
    nowhere = [(np.nan, np.nan)], _dimension("x", panel.x), _dimension("y", panel.y)
    looks: dict[str, tuple[Any, dict[str, Any]]] = {
        "band": (hv.Scatter, {"marker": "square", "alpha": 0.5}),
        "point": (hv.Scatter, {}),
        "dashed": (hv.Curve, {"line_width": 2, "line_dash": "dashed"}),
        "line": (hv.Curve, {"line_width": 2}),
    }
    kind, look = looks[swatch]
    return kind(*nowhere, label=label).opts(**_OWN_RANGES, color=colour, **look)


def _unformatted(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _prepare_notebook() -> None:
    """A notebook shows HoloViews only once its extension is loaded. Inline, that needs no network."""
    if hasattr(builtins, "__IPYTHON__") and not _holoviews().extension._loaded:
        _holoviews().extension("bokeh", logo=False, inline=True)
