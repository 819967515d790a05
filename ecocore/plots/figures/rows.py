"""Panels with a named row for each stock, group or parameter, which holds an interval or a box."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis
from ecocore.plots.figure import Panel

ABOUT_INTERVALS = "A dot is the median, a thick bar has a 50% chance, and a thin bar 90%."
# The least height of one interval or box, in lines of type.
_EACH = 0.5
_ROW_FILLED = 0.76


def row_panel(
    series: Mapping[str, pd.DataFrame],
    colours: Mapping[str, str],
    x: Axis,
    *,
    rows: Sequence[str] | None = None,
    boxed: bool = False,
    neutral: float | None = None,
    more: Sequence[marks.Mark] = (),
    **words: Any,
) -> Panel:
    """Each of `series` has a row for each name, and its quantiles as columns, lowest first.

    Further columns are facts for the tooltip. A column "colour" overrules the series' own.
    """
    names = (
        list(dict.fromkeys(name for own in series.values() for name in own.index)) if rows is None else rows
    )
    step, parts = _ROW_FILLED / max(len(series), 1), []
    for position, (label, own) in enumerate(series.items()):
        middle = -np.arange(len(names)) + (len(series) - 1 - 2 * position) * step / 2
        own = own[~own.index.duplicated()].reindex(names)
        colour = own.pop("colour").fillna(colours[label]) if "colour" in own else colours[label]
        parts.append(own.assign(name=list(names), series=label, y=middle, colour=colour))
    table = pd.concat(parts, ignore_index=True)
    levels = list(filter(marks.is_quantile, table))
    y, colour, median = table.pop("y").to_numpy(), table.pop("colour").tolist(), table["q50"].to_numpy(float)
    ends = table[levels].to_numpy(float).T
    (low, high), (inner_low, inner_high) = ends[[0, -1]], ends[[len(levels) // 2 - 1, len(levels) // 2 + 1]]
    first = ["name", *["series"] * (len(series) > 1)]
    facts = table[[*first, *table.columns.drop(["name", "series"])]]
    key = [(label, colours[label]) for label in series if label]

    drawn = [] if neutral is None else [marks.up(neutral)]
    if len(series) > 1:
        between = 0.5 - np.arange(1, len(names))
        drawn.append(marks.segments(x.low, between, x.high, between, palette.GRID, size=1))
    if boxed:
        half = 0.45 * step
        drawn += [
            marks.segments(low, y, high, y, colour, size=2),
            marks.boxes(inner_low, y - half, inner_high, y + half, colour, alpha=0.5, facts=facts, key=key),
            marks.segments(median, y - half, median, y + half, colour, size=4, facts=facts[[*first, "q50"]]),
        ]
    else:
        is_paired = len(levels) > 3
        starts, stops = (np.r_[low, inner_low], np.r_[high, inner_high]) if is_paired else (low, high)
        widths = np.repeat([1.8, 5.5] if is_paired else [3], len(y))
        heights = np.resize(y, len(widths))
        drawn += [
            marks.segments(starts, heights, stops, heights, colour * (1 + is_paired), size=widths),
            marks.dots(median, y, colour, size=10, facts=facts, key=key),
        ]
    height = max(1.3, _EACH * len(series) / _ROW_FILLED)
    return Panel(x, Axis.of_rows(names), [*drawn, *more], row_height=height, **words)


def whisker_axis(tables: Sequence[pd.DataFrame], *also: float, log: bool = False, **words: Any) -> Axis:
    """All the boxes, and the whiskers too unless a few long ones would flatten everything else."""
    ends = pd.concat(tables).filter(regex=r"^q\d+$").dropna().to_numpy(float)
    if not len(ends):
        return Axis.around(also, log=log, **words)
    inner = ends[:, [ends.shape[1] // 2 - 1, ends.shape[1] // 2 + 1]]
    reach = Axis.around(inner, also, log=log, margin=1.0)
    whole = Axis.around(ends, also, log=log, margin=0.04)
    return Axis(max(whole.low, reach.low), min(whole.high, reach.high), log, **words)
