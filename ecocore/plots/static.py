"""A figure as a still picture, for a report, a pin or a file."""

import warnings
from dataclasses import replace
from functools import cache
from io import BytesIO
from textwrap import fill
from threading import Lock
from typing import Any, Literal

import numpy as np

from ecocore.plots import palette
from ecocore.plots.axes import Axis
from ecocore.plots.figure import Figure, Panel
from ecocore.plots.marks import Mark, outline

Format = Literal["png", "svg", "pdf"]
_TYPE_POINTS = 10
_POINTS_PER_PIXEL = 0.7
_DOTS_PER_INCH = 170
_COMPACT = 0.66
# In inches.
_WIDTH, _ALONE, _AMONG_OTHERS, _LINE = 8.6, 3.9, 2.05, _TYPE_POINTS / 72
# For the scripts that matplotlib's own font lacks.
_FURTHER_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI"),
    *("Leelawadee UI", "Arial Unicode MS", "PingFang SC", "Noto Sans Thai", "Noto Sans Devanagari"),
)
# matplotlib's settings are common to all threads.
_DRAWING = Lock()


def picture(figure: Figure, form: Format = "png", *, with_words: bool = True, compact: bool = False) -> bytes:
    """`with_words` puts the finding and the title above the panels. A flag is always there.

    A `compact` picture has low panels, so that it leaves room on its page.
    """
    from matplotlib import style

    with _DRAWING, style.context(["default", _settings()]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        content = BytesIO()
        undated = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}[form]
        _page(figure, with_words, compact).savefig(content, format=form, dpi=_DOTS_PER_INCH, metadata=undated)
    return content.getvalue()


@cache
def _settings() -> dict[str, Any]:
    from matplotlib.font_manager import get_font_names

    installed = set(get_font_names())
    return {
        "font.family": ["DejaVu Sans", *(name for name in _FURTHER_FONTS if name in installed)],
        "font.size": _TYPE_POINTS,
        # Otherwise a name between dollar signs would be read as TeX.
        "text.parse_math": False,
        "svg.hashsalt": "ecocore",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": palette.NEUTRAL,
        "axes.axisbelow": True,
        "axes.titlelocation": "left",
        "axes.titlesize": _TYPE_POINTS,
        "axes.titleweight": "bold",
        "grid.color": palette.GRID,
        "xtick.labelsize": _TYPE_POINTS - 1,
        "ytick.labelsize": _TYPE_POINTS - 1,
    }


def _page(figure: Figure, with_words: bool, compact: bool) -> Any:
    from matplotlib.figure import Figure as Canvas

    finding = fill(_printable(figure.finding), 88) * with_words
    title = fill(_printable(figure.heading if with_words else figure.flag), 110)
    key, rows = figure.key, len(figure.rows)
    key_columns = max(min(len(key), 100 // max((len(entry[0]) + 8 for entry in key), default=1)), 1)
    plots = max(_ALONE * (rows == 1), _AMONG_OTHERS * rows) * (_COMPACT if compact else 1)
    least = _LINE * figure.least_height
    # A few rows would be stretched out of shape by the usual height.
    plots = min(plots, 2.2 * least) if all(panel.y.names for panel in figure.panels) else plots
    plots = max(plots, least)
    lines = len(finding.splitlines()) + len(title.splitlines()) + -(-len(key) // key_columns) + 1
    canvas = Canvas(figsize=(_WIDTH, plots + 1.5 * _LINE * lines))
    canvas.set_layout_engine("constrained", w_pad=0.06, h_pad=0.06)
    titled: Any = canvas.subfigures()
    inner: Any = titled.subfigures()
    for part, words, look in (
        (canvas, finding, {"weight": "bold"}),
        (titled, title, {"color": palette.OBSERVED}),
    ):
        if words:
            part.suptitle(words, x=0.008, ha="left", fontsize=_TYPE_POINTS + (part is canvas), **look)
    shared = {name: figure.shared_label(name) for name in "xy"}
    for position, panel in enumerate(figure.panels, 1):
        own = {name: replace(getattr(panel, name), label="") for name, label in shared.items() if label}
        _draw_panel(inner.add_subplot(rows, figure.across, position), replace(panel, **own), figure.across)
    for label, write in zip(shared.values(), (inner.supxlabel, inner.supylabel), strict=True):
        if label:
            write(_printable(label), fontsize=_TYPE_POINTS)
    if key:
        handles = [_swatch(colour, swatch) for _, colour, swatch in key]
        # A leading space, since matplotlib leaves out a label that starts with an underscore.
        labels = [f" {fill(_printable(label), 90)}" for label, *_ in key]
        style = {"ncols": key_columns, "frameon": False, "fontsize": _TYPE_POINTS - 1, "handletextpad": 0.2}
        canvas.legend(handles, labels, loc="outside lower left", **style)
    return canvas


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _swatch(colour: str, swatch: str) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if swatch == "band":
        return Patch(color=colour, alpha=0.55, linewidth=0)
    look: dict[str, Any] = {"point": {"marker": "o", "linestyle": ""}, "dashed": {"linestyle": "--"}}
    return Line2D([], [], color=colour, markersize=4, **look.get(swatch, {}))


def _draw_panel(frame: Any, panel: Panel, across: int) -> None:
    frame.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
    frame.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high))
    frame.set_title(fill(_printable(panel.title), 84 // across))
    _draw_axis(frame.xaxis, frame.spines["bottom"], panel.x, has_grid=True)
    _draw_axis(frame.yaxis, frame.spines["left"], panel.y, has_grid=not panel.y.names)
    if across > 2 and len(frame.get_xticks()) > 3:
        for label in frame.get_xticklabels()[1::2]:
            label.set_visible(False)
    frame.tick_params(labeltop=panel.has_axis_on_top)
    for order, mark in enumerate(panel.marks):
        if not mark.is_empty:
            _draw_mark(frame, mark, panel.placed(mark), zorder=1 + order / 100)


def _draw_axis(drawn: Any, spine: Any, axis: Axis, *, has_grid: bool) -> None:
    ticks = axis.ticks()
    drawn.set_ticks([position for position, _ in ticks], [_printable(label) for _, label in ticks])
    drawn.set_ticks([], minor=True)
    drawn.set_label_text(_printable(axis.label))
    drawn.grid(has_grid)
    drawn.set_visible(axis.is_shown)
    spine.set_visible(axis.is_shown)


def _draw_mark(frame: Any, mark: Mark, at: dict[str, Any], **look: Any) -> None:
    style, kind = mark.style, mark.style.kind
    colour = style.colour or list(at["colour"])
    size = _POINTS_PER_PIXEL * (style.size or at.get("size", 0))
    look["alpha"] = style.alpha
    stroke = {"linewidth": size, "linestyle": "--" if style.dashed else "-", **look}
    if kind == "area":
        frame.fill(*outline(at["x"], at["y"], at["y1"]), color=colour, linewidth=0, **look)
    elif kind == "line":
        frame.plot(at["x"], at["y"], color=colour, **stroke)
    elif kind == "lines":
        for x, y, own in zip(at["x"], at["y"], colour, strict=True):
            frame.plot(x, y, color=own, **stroke)
    elif kind == "dots":
        is_ring = style.marker == "ring"
        face, edge = (palette.PAPER, colour) if is_ring else (colour, palette.PAPER)
        look |= {"marker": "D" if style.marker == "diamond" else "o", "linewidths": 1.3 if is_ring else 0.4}
        frame.scatter(at["x"], at["y"], size**2, facecolors=face, edgecolors=edge, **look)
    elif kind == "segments":
        from matplotlib.collections import LineCollection

        ends = np.transpose([[at["x0"], at["y0"]], [at["x1"], at["y1"]]], (2, 0, 1))
        frame.add_collection(LineCollection(list(ends), colors=colour, **stroke), autolim=False)
    elif kind == "boxes":
        width, height = at["x1"] - at["x0"], at["y1"] - at["y0"]
        frame.bar(at["x0"], height, width, at["y0"], align="edge", color=colour, linewidth=0, **look)
    elif kind == "words":
        for x, y, text in zip(at["x"], at["y"], at["text"], strict=True):
            words = {
                "ha": style.align,
                "va": "center",
                "fontsize": (_TYPE_POINTS - 2) * style.size,
                "clip_on": True,
            }
            frame.text(x, y, _printable(text), color=colour, **words, **look)
    else:
        rule = frame.axhline if kind == "across" else frame.axvline
        rule(next(iter(at.values()))[0], color=colour, **stroke)
