"""The webs that Ecosense drew: how they differ, and why some failed."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS
from ecocore.foodweb import WebEnsemble
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, number
from ecocore.plots.bands import band
from ecocore.plots.figure import Figure, Panel, Variable, chosen, empty_figure
from ecocore.plots.figures.foodweb.gains import about_boxes
from ecocore.plots.figures.rows import row_panel, whisker_axis

Drawn = Literal["Biomass", "PB", "QB", "Diet", "vulnerability", "handling"]
DRAWN = {
    "Biomass": "Biomass",
    "PB": "Production (P/B)",
    "QB": "Consumption (Q/B)",
    "Diet": "Diet",
    "vulnerability": "Vulnerability of each feeder's prey",
    "handling": "Handling by each feeder",
}
_MOST_FAILURES = 12


def drawn_spread(
    samples: xr.Dataset | Mapping[str, xr.Dataset], *, show: Drawn = "Biomass", variable: Variable = None
) -> Figure:
    """How the webs differ: as drawn, and as kept. For "Diet", `variable` is the feeder."""
    named = {"Drawn": samples} if isinstance(samples, xr.Dataset) else dict(samples)
    first, is_by_link = next(iter(named.values())), show in ("vulnerability", "handling")
    feeder = chosen(variable, pd.unique(first["feeder"].values), "feeder")[0] if show == "Diet" else ""
    series = {name: _spread(sample, show, feeder) for name, sample in named.items()}
    table = next(iter(series.values()))
    rows = chosen(None if feeder else variable, table.index, "group")
    title = f"Diet of {feeder}" if feeder else DRAWN[show]
    if not rows:
        return empty_figure(title, "No group has this quantity.")
    label = (
        "Share of the diet"
        if feeder
        else DRAWN[show]
        if is_by_link
        else "Drawn, as a multiple of the balance"
    )
    x = whisker_axis([own.loc[rows] for own in series.values()], log=is_by_link, label=label)
    colours = dict(zip(series, (palette.PRIOR, palette.POSTERIOR), strict=False))
    panel = row_panel(series, colours, x, rows=rows, boxed=True, neutral=None if feeder or is_by_link else 1)
    widths = (table["q95"] - table["q05"])[rows]
    low, high = (number(table.at[widths.idxmax(), end], 2) for end in ("q05", "q95"))
    finding = f"The draws differ most for {widths.idxmax()}, where 9 in 10 lie between {low} and {high}."
    return Figure(
        title,
        finding if widths.max() > 1e-9 else "Every draw has the same values.",
        [panel],
        about_boxes(LEVELS),
    )


def _spread(sample: xr.Dataset, quantity: str, feeder: str) -> pd.DataFrame:
    feeders = sample["feeder"].values
    if quantity == "Diet":
        shares_by_link = pd.DataFrame(sample["diet"].values.T[feeders == feeder])
        columns = dict(
            shares_by_link.groupby(sample["prey"].values[feeders == feeder], sort=False).sum().T.items()
        )
    elif quantity in ("vulnerability", "handling"):
        columns = {name: sample[quantity].values[:, feeders == name].ravel() for name in pd.unique(feeders)}
    else:
        columns = dict(sample[quantity].dropna("group").to_pandas().items())
    limits = np.reshape([np.quantile(values, LEVELS) for values in columns.values()], (-1, len(LEVELS)))
    return band(limits.T, list(map(str, columns)))


def failures(webs: WebEnsemble) -> Figure:
    """The groups through which draws failed."""
    share = 100 * webs.failures / len(webs.draws)
    shown, rows = share.head(_MOST_FAILURES), -np.arange(min(len(share), _MOST_FAILURES))
    facts = {"name": shown.index, "per_cent_of_draws": shown}
    bars = marks.boxes(np.zeros(len(rows)), rows - 0.35, shown, rows + 0.35, palette.TROUBLE, facts=facts)
    x = Axis.around(shown, from_zero=True, label="Share of all draws", style="percent")
    most = f", and most failures were of {shown.index[0]}" if len(shown) else ""
    return Figure(
        "Why draws failed",
        f"{len(webs):,} of {len(webs.draws):,} webs were retained{most}.",
        [Panel(x, Axis.of_rows(list(shown.index)), [bars])],
        "A bar is the share of all draws in which that group died out, exploded or failed a screen.",
        numbers=webs.failures.rename_axis("group").reset_index(name="draws"),
    )
