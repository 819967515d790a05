"""The table behind a ribbon: a row for each year or other position, and the columns of `QUANTILES`."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core.distributions import LEVELS, QUANTILES
from ecocore.ensemble import quantiles_of


def band_of(draws: xr.DataArray) -> pd.DataFrame:
    """From draws along one other dimension. A draw with any value missing is left out."""
    (along,) = (str(dim) for dim in draws.dims if dim != "draw")
    whole = draws.isel(draw=np.isfinite(draws.transpose("draw", along).to_numpy()).all(axis=1))
    limits = quantiles_of(whole, LEVELS).to_numpy().T if whole.sizes["draw"] else np.nan
    return pd.DataFrame(limits, draws.indexes[along], list(QUANTILES))


def normal_band(mean: xr.DataArray, se: xr.DataArray) -> pd.DataFrame:
    """From an estimate with normal errors. The median stands even without them."""
    limits = mean.to_numpy()[:, None] + np.outer(se, [NormalDist().inv_cdf(level) for level in LEVELS])
    return pd.DataFrame(limits, mean.indexes[mean.dims[0]], list(QUANTILES)).assign(q50=mean.to_numpy())
