"""Summaries of a result, as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.ensemble.inference.results import draws_of, parameter_draws
from ecocore.numerics.diagnostics import rhat_and_ess


@checks_arguments
def truth_table(result: xr.DataTree) -> pd.DataFrame:
    """A row per year and variable: mean, sd and quantiles on the data's scale. A fit adds ess_bulk and rhat.

    >>> truth_table(fit(data)).query("year == 2050")  # doctest: +SKIP
    """
    truth = draws_of(result)["truth"].transpose("chain", "draw", "year", "variable")
    labels = pd.MultiIndex.from_product([truth.indexes["year"], truth.indexes["variable"]]).to_frame(
        index=False
    )
    return _summary(result, labels, truth.to_numpy().reshape(*truth.shape[:2], -1), (5, 25, 50, 75, 95))


@checks_arguments
def parameter_table(result: xr.DataTree) -> pd.DataFrame:
    """A row per entry of each Λ ("step_covariance"), δ and γ ("long_term") and r ("ar").

    `source` is "truth", "shared", a simulator's name, or "driver" and a driver's name.

    >>> parameter_table(fit(data)).query("quantity == 'long_term'")  # doctest: +SKIP
    """
    return _summary(result, *parameter_draws(result), (5, 50, 95))


def _summary(
    result: xr.DataTree, labels: pd.DataFrame, draws: np.ndarray, percents: Sequence[int]
) -> pd.DataFrame:
    pooled = draws.reshape(-1, draws.shape[2])
    columns = {"mean": pooled.mean(axis=0), "sd": (pooled - pooled[0]).std(axis=0, ddof=int(len(pooled) > 1))}
    quantiles = np.percentile(pooled, percents, axis=0)
    columns |= {f"q{percent:02}": row for percent, row in zip(percents, quantiles, strict=True)}
    if result.attrs["kind"] == "fit":
        rhat, ess = rhat_and_ess(draws)
        columns |= {"ess_bulk": ess, "rhat": rhat}
    return labels.assign(**columns)
