"""Draws a preview in characters, for a terminal."""

import numpy as np
import pandas as pd

from ecocore.files.inputs.preview import Preview

_BLOCKS, _PLAIN = "▁▂▃▄▅▆▇█", "_.-=+*#@"
_WIDTH, _MOST_ROWS, _MOST_COLUMNS, _MOST_PLOTTED = 48, 8, 7, 12


def as_text(preview: Preview, encoding: str | None = None) -> str:
    levels = _BLOCKS if (encoding or "").lower().startswith("utf") else _PLAIN
    table = next(iter(preview.tables.values()))
    shown = table.iloc[:_MOST_ROWS, :_MOST_COLUMNS].to_string(
        index=False, na_rep="", float_format="{:.5g}".format
    )
    lines = [preview.summary, "", *shown.split("\n")]
    if len(table) > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
        lines.append(f"(the start of {len(table)} rows and {len(table.columns)} columns)")
    for title, panel in list(preview.panels.items())[:_MOST_PLOTTED]:
        lines += ["", *_sparklines(title, panel, preview.y_label, levels)]
    if preview.groups is not None:
        lines += ["", *_bars(preview.groups["Biomass"], levels[-1])]
    return "\n".join(f"  {line}".rstrip() for line in [*lines, ""])


def _sparklines(title: str, panel: pd.DataFrame, unit: str, levels: str) -> list[str]:
    """A line of blocks for each column, all on one scale."""
    low, high = panel.min().min(), panel.max().max()
    if np.isnan(low):
        return [f"{title}: no values"]
    x = panel.index.to_numpy(dtype=float)
    width = min(_WIDTH, len(x))
    bins = np.round((x - x.min()) / (np.ptp(x) or 1) * (width - 1)).astype(int)
    heights = ((panel / 2 - low / 2) / (high / 2 - low / 2 or 1)).groupby(bins).mean().reindex(range(width))
    lines = [f"{title}, {x.min():g} to {x.max():g}: from {low:.3g} to {high:.3g} {unit}"]
    for name, column in heights.items():
        marks = (" " if np.isnan(h) else levels[round(h * (len(levels) - 1))] for h in column)
        lines.append(f"  {str(name)[:24]:<25}{''.join(marks)}")
    return lines


def _bars(biomass: pd.Series, block: str) -> list[str]:
    largest = biomass[biomass > 0].nlargest(_MOST_PLOTTED)
    bars = (
        f"  {str(name)[:24]:<25}{block * max(1, round(_WIDTH * (value / largest.iloc[0])))} {value:.3g}"
        for name, value in largest.items()
    )
    return ["The largest living groups, by biomass per unit area", *bars]
