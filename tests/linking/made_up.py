"""A small ensemble, and draws whose mean and covariance are known."""

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.ensemble.inputs.data import EnsembleData, Source

STOCKS = ["Cod", "Herring"]
COVARIANCE = np.array([[0.04, -0.01], [-0.01, 0.02]])


def source(name, years, level=5.0, driver=None):
    wiggle = 0.05 * np.sin(np.add.outer(np.array(years), [0, 1]))
    variances = pd.DataFrame(0.01 * np.eye(2), STOCKS, STOCKS)
    return Source(name, pd.DataFrame(level + wiggle, years, STOCKS), variances, driver)


DATA = EnsembleData(source("obs", range(2000, 2011)), (source("ewe", range(2000, 2021), 5.2),))


def draws(count=200, years=range(2005, 2021), slope=0.0, spawning=True, seed=0):
    """Log biomass is 5 until 2010 and then changes by `slope` a year, with errors of `COVARIANCE`."""
    years = np.array(years)
    errors = np.random.default_rng(seed).multivariate_normal([0, 0], COVARIANCE, (count, len(years)))
    return xr.DataArray(
        np.exp(5 + slope * (years - 2010).clip(0)[:, None] + errors),
        dims=("draw", "year", "group"),
        coords={"year": years, "group": ["cod", "herring"], "spawning": ("group", [spawning] * 2)},
        attrs={"unit": "tonnes"},
    )
