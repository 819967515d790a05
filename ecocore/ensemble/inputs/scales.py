"""The sizes of things in a data set, against which a prior for values that are not logs is set."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecocore.ensemble.inputs.data import EnsembleData

# In the logs of real stocks, the gap between a simulator and the observations changes by about 1/3 a year.
_CHANGES_IN_A_LOG = 3


class Scales(NamedTuple):
    """One number for each variable, in the data's unit."""

    level: np.ndarray  # where the simulators start
    gap: np.ndarray  # the root mean square of a simulator less the observations
    change: np.ndarray  # the root mean square of that gap's change in a year


@lru_cache(maxsize=8)
def scales_of(data: EnsembleData) -> Scales:
    """Only observed years count where there are any, so the length of the projections changes nothing.

    A variable that no simulator and observation have in common falls back on each source's own values.
    Neither size is less than the smallest stated error.
    """
    observed, *outputs = (s.values.reindex(index=data.years, columns=data.variables) for s in data.sources)
    gaps, sources = [output - observed for output in outputs], [observed, *outputs]
    stated = [pd.Series(np.diag(source.covariance), source.covariance.index) for source in data.sources]
    noise = np.sqrt(pd.concat(stated, axis="columns").min(axis="columns").reindex(data.variables))

    firsts = pd.DataFrame([output.bfill().iloc[0] for output in outputs])
    level = firsts.mean().fillna(observed.bfill().iloc[0]).fillna(0)
    gap = _root_mean_square(gaps).fillna(_root_mean_square([values - level for values in sources]))
    change = _root_mean_square(list(map(_yearly_changes, gaps)))
    change = change.fillna(_root_mean_square(list(map(_yearly_changes, sources))))
    return Scales(level.to_numpy(), *(np.fmax(size, noise).to_numpy() for size in (gap, change)))


def error_units(data: EnsembleData) -> tuple[np.ndarray, np.ndarray]:
    """For each variable, the lasting and the passing error that play the part of 1 in a stock's log."""
    _, gap, change = scales_of(data)
    return np.maximum(gap, _CHANGES_IN_A_LOG * change), _CHANGES_IN_A_LOG * change


def _root_mean_square(tables: list[pd.DataFrame]) -> pd.Series:
    return (pd.concat(tables) ** 2).mean() ** 0.5


def _yearly_changes(values: pd.DataFrame) -> pd.DataFrame:
    """Across missing years, a change is divided by the root of their span, as suits a random walk."""
    years = values.notna().mul(values.index, axis="index").where(values.notna())
    return (values - values.ffill().shift()) / (years - years.ffill().shift()) ** 0.5
