"""The table behind a ribbon or a box: a row for each year or name, and a column for each quantile."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import InputError, listed
from ecocore.core.distributions import LEVELS
from ecocore.core.settings import Number, conform

Quantiles = Sequence[float]
_MOST_BANDS = 4


def with_median(quantiles: Quantiles) -> tuple[float, ...]:
    """The levels in order, with the median. Those below it pair off with those above, to make bands."""
    levels = {round(level, 9) for level in conform(list[Number], quantiles, "quantiles")}
    below, above = (sum(0 < side * (level - 0.5) < 0.5 for level in levels) for side in (-1, 1))
    if not 0 < below == above <= _MOST_BANDS or len(levels | {0.5}) != 2 * below + 1:
        cause = (
            f"give 1 to {_MOST_BANDS} pairs between 0 and 1, one on each side of 0.5, such as (0.05, 0.95)."
        )
        raise InputError(cause, place="quantiles")
    return tuple(sorted(levels | {0.5}))


def column_of(level: float) -> str:
    """q05, q50, q975 and so on."""
    return "q" + f"{level:.9f}"[2:].rstrip("0").ljust(2, "0")


def level_of(column: str) -> float:
    return float(f"0.{column[1:]}")


def band(limits: np.ndarray, index: pd.Index | Sequence[object], levels: Quantiles = LEVELS) -> pd.DataFrame:
    """From `limits` by (quantile, row)."""
    return pd.DataFrame(np.transpose(limits), pd.Index(index), list(map(column_of, levels)))


def no_band(levels: Quantiles = LEVELS) -> pd.DataFrame:
    return band(np.empty((len(levels), 0)), [], levels)


def band_of(draws: xr.DataArray, levels: Quantiles = LEVELS) -> pd.DataFrame:
    """From draws along one other dimension. A draw with any value missing is left out."""
    (along,) = (str(dim) for dim in draws.dims if dim != "draw")
    values = draws.transpose("draw", along).to_numpy()
    whole = values[np.isfinite(values).all(axis=1)]
    missing = np.full((len(levels), values.shape[1]), np.nan)
    return band(np.quantile(whole, levels, axis=0) if len(whole) else missing, draws.indexes[along], levels)


def normal_band(mean: xr.DataArray, se: xr.DataArray, levels: Quantiles = LEVELS) -> pd.DataFrame:
    """From an estimate with normal errors. The median stands even without them."""
    limits = mean.to_numpy() + np.outer([NormalDist().inv_cdf(level) for level in levels], se)
    return band(limits, mean.indexes[mean.dims[0]], levels).assign(q50=mean.to_numpy())


def stored_quantiles(stored: xr.DataArray, levels: Quantiles) -> xr.DataArray:
    """For a result that holds quantiles in place of draws, and so can give no others."""
    known = stored["quantile"].to_numpy().round(9).tolist()
    if not set(levels) <= set(known):
        raise InputError(f"this result holds only {listed(map(str, known))}.", place="quantiles")
    return stored.isel(quantile=list(map(known.index, levels)))


def shares(levels: Quantiles) -> list[str]:
    """What each band holds, as "90%", from the outermost in."""
    return [f"{100 * (levels[-1 - k] - levels[k]):.4g}%" for k in range(len(levels) // 2)]


def about_bands(levels: Quantiles) -> str:
    outer, *inner = shares(levels)
    if not inner:
        return f"The line is the median, and the band has a {outer} chance."
    return f"The line is the median, the dark band has a {inner[-1]} chance, and the pale band {outer}."
