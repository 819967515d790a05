"""What is drawn in a panel, as plain columns and a style. Every way of drawing takes these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecocore.plots import palette
from ecocore.plots.bands import level_of

Kind = Literal["area", "line", "lines", "dots", "segments", "boxes", "words", "across", "up"]
Colours = str | Sequence[str]
_SWATCHES = {"area": "band", "boxes": "band", "dots": "point"}


@dataclass(frozen=True)
class Style:
    """An empty `colour`, or a `size` of 0, is given row by row in a column of that name.

    `size` is a line's width or a dot's diameter in pixels, or the size of words against the usual type.
    A line that `is_movable` can be dragged on a page.
    """

    kind: Kind
    colour: str
    size: float = 1.5
    alpha: float = 1.0
    dashed: bool = False
    marker: Literal["circle", "diamond", "ring"] = "circle"
    align: Literal["left", "right"] = "left"
    is_movable: bool = False

    @property
    def swatch(self) -> str:
        """How the key shows it: as a band, a point, a line, or dashed."""
        return _SWATCHES.get(self.kind, "dashed" if self.dashed else "line")


@dataclass(frozen=True, eq=False)
class Mark:
    """`columns` place it: those that start with x or y are on that axis. Each row of "lines" is a whole line.

    `facts` are what each row means, for a tooltip and for the chart's numbers. `label` names it in the key,
    and for a mark of several colours `key` does, as pairs of a label and a colour.
    """

    style: Style
    columns: Mapping[str, Any]
    facts: dict[str, Any] = field(default_factory=dict)
    label: str = ""
    key: Sequence[tuple[str, str]] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def is_empty(self) -> bool:
        places = [values for name, values in self.columns.items() if name[0] in "xy"]
        if self.style.kind == "lines":
            places = [np.concatenate([np.empty(0), *rows]) for rows in places]
        return not np.isfinite(places).all(axis=0).any()

    @property
    def table(self) -> pd.DataFrame:
        if self.style.kind != "lines":
            return pd.DataFrame({"series": self.label, **self.facts})
        names = np.repeat(self.facts["series"], [len(x) for x in self.columns["x"]])
        x, y = (np.concatenate(self.columns[axis]) for axis in "xy")
        return pd.DataFrame({"series": names, "x": x, "value": y}).dropna()


def is_quantile(fact: str) -> bool:
    return fact[0] == "q" and fact[1:].isdecimal()


def heading_of(fact: str) -> str:
    if is_quantile(fact):
        return "Median" if fact == "q50" else f"{100 * level_of(fact):g}%"
    return fact.replace("_", " ").capitalize()


def _mark(
    kind: Kind,
    places: Mapping[str, Any],
    colour: Colours,
    *,
    size: ArrayLike = 1.5,
    facts: Any = None,
    label: str = "",
    key: Sequence[tuple[str, str]] = (),
    **look: Any,
) -> Mark:
    columns = dict(places)
    if kind != "lines":
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, float)) for each in places.values()))
        columns = dict(zip(places, arrays, strict=True))
    if not isinstance(colour, str):
        columns["colour"], colour = np.array(colour, object), ""
    if np.ndim(size):
        columns["size"], size = np.asarray(size, float), 0
    if "text" in look:
        columns["text"] = np.array(look.pop("text"), object)
    shown = {name: np.asarray(values) for name, values in ({} if facts is None else facts).items()}
    return Mark(Style(kind, colour, float(np.asarray(size)), **look), columns, shown, label, key)


def area(x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, **look: Any) -> Mark:
    return _mark("area", {"x": x, "y": low, "y1": high}, colour, **look)


def line(x: ArrayLike, y: ArrayLike, colour: str, **look: Any) -> Mark:
    """NaN leaves a gap."""
    return _mark("line", {"x": x, "y": y}, colour, **look)


def paths(x: ArrayLike, ys: ArrayLike, colour: str, **look: Any) -> Mark:
    """Nameless lines, such as single draws. As one line with gaps they are far less to send."""
    rows = np.asarray(ys, float).reshape(-1, np.size(x)) if np.size(x) else np.empty((0, 0))
    with_gaps = np.column_stack([rows, np.full(len(rows), np.nan)])
    return line(np.tile(np.append(x, np.nan), len(rows)), with_gaps.ravel(), colour, **look)


def lines(x: ArrayLike, ys: Any, colours: Sequence[str], names: Sequence[str], **look: Any) -> Mark:
    """A named line for each row of `ys`. Unless a `key` is given, lines of one colour share an entry."""
    by_colour: dict[str, list[str]] = {}
    for name, colour in zip(names, colours, strict=True):
        by_colour.setdefault(colour, []).append(name)
    key = [
        (first + f" and {len(others)} more" * bool(others), colour)
        for colour, (first, *others) in by_colour.items()
    ]
    places = {"x": [np.asarray(x, float)] * len(names), "y": [np.asarray(y, float) for y in ys]}
    facts = {"series": np.array(names, object)}
    return _mark("lines", places, list(colours), facts=facts, key=look.pop("key", key), **look)


def dots(x: ArrayLike, y: ArrayLike, colour: Colours, *, size: ArrayLike = 6, **look: Any) -> Mark:
    return _mark("dots", {"x": x, "y": y}, colour, size=size, **look)


def observations(values: pd.Series, label: str = "Observed", along: str = "year", **look: Any) -> Mark:
    seen = values.dropna()
    facts = {along: seen.index, "value": seen}
    return dots(seen.index, seen, palette.OBSERVED, facts=facts, label=label, **look)


def segments(
    x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike, colour: Colours, **look: Any
) -> Mark:
    return _mark("segments", {"x0": x0, "y0": y0, "x1": x1, "y1": y1}, colour, **look)


def boxes(x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike, colour: Colours, **look: Any) -> Mark:
    return _mark("boxes", {"x0": x0, "y0": y0, "x1": x1, "y1": y1}, colour, **look)


def words(x: ArrayLike, y: ArrayLike, text: Sequence[str], **look: Any) -> Mark:
    return _mark("words", {"x": x, "y": y}, palette.INK, text=text, size=look.pop("size", 1), **look)


def across(y: float, colour: str = palette.NEUTRAL, **look: Any) -> Mark:
    """A level line over the whole panel. At NaN there is none."""
    return _mark("across", {"y": y}, colour, **look)


def up(x: float, colour: str = palette.NEUTRAL, **look: Any) -> Mark:
    return _mark("up", {"x": x}, colour, **look)


def ribbon(
    band: pd.DataFrame, colour: str, label: str, *, along: str = "year", filled: bool = True
) -> list[Mark]:
    """A median inside its bands. Unfilled, only the outer band is drawn, in dashes, which suits a rival."""
    x, limits = band.index.to_numpy(float), band.to_numpy(float).T
    facts = {along: x, **dict(zip(band.columns, limits, strict=True))}
    if len(x) == 1:
        # A band over a single year would have no width to be seen by.
        x, limits = x + np.array([-0.4, 0.4]), limits.repeat(2, axis=1)
        facts = {name: np.append(values, np.nan) for name, values in facts.items()}
    middle = len(limits) // 2
    if filled:
        bands = [area(x, limits[k], limits[-1 - k], colour, alpha=0.26, label=label) for k in range(middle)]
    else:
        bands = [paths(x, limits[[0, -1]], colour, dashed=True, size=2, label=label)]
    return [*bands, line(x, limits[middle], colour, size=3 if filled else 1.2, facts=facts, label=label)]


def outline(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edge of an area, there and back, with NaN between the stretches that a gap parts."""
    known = np.flatnonzero(np.isfinite(x + low + high))
    stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    xs = np.concatenate([np.r_[x[rows], x[rows][::-1], np.nan] for rows in stretches])
    ys = np.concatenate([np.r_[low[rows], high[rows][::-1], np.nan] for rows in stretches])
    return xs[:-1], ys[:-1]
