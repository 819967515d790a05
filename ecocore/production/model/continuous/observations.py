"""A stock's catches and indices, placed on the continuous-time model's grid of steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ecocore.core import InputError, limits
from ecocore.production.inputs.catches import year_ranges
from ecocore.production.inputs.continuous import ContinuousConfig
from ecocore.production.inputs.data import ProductionData

STEPS = 16
_QUARTER = STEPS // 4
_FEWEST_VALUES = 5
# The level of the test for a seasonal pattern.
_SEASONAL = 0.01


class Periods(NamedTuple):
    """Catches that each took equally long: the `steps` of each in a row, and its logarithm."""

    steps: np.ndarray
    log_catch: np.ndarray


class Surveys(NamedTuple):
    """Each index value: its step, which index it is of, its logarithm and what is stated of its error."""

    step: np.ndarray
    series: np.ndarray
    log_value: np.ndarray
    sd_factor: np.ndarray
    se: np.ndarray


@dataclass(frozen=True, eq=False)
class Observations:
    """`season` multiplies the fishing rate in each step. It is 0 wherever the catch is 0.

    `index_steps` has each index's step within its year. In `stock`, a year that lacks some quarter has no
    yearly catch.
    """

    stock: ProductionData
    catches: list[Periods]
    surveys: Surveys
    index_steps: np.ndarray
    season: np.ndarray
    warnings: list[str]
    notes: list[str]

    @classmethod
    def of(cls, data: ProductionData, config: ContinuousConfig) -> Self:
        stock = data.stock(config.taxon)
        limits.check_count(stock.index.shape[1], limits.CONTINUOUS_INDICES, "indices of one stock", data.name)
        quarters, yearly = stock._quarters(), stock.catch.to_numpy()[:, 0]
        is_quarterly, is_whole = np.isfinite(quarters).any(axis=1), np.isfinite(quarters).all(axis=1)
        pattern, notes = _seasonal_pattern(quarters), []
        if np.ptp(pattern):
            shares = ", ".join(f"{share:.0%}" for share in pattern / 4)
            notes = [f"The catches are seasonal, so every year's fishing is spread by quarter as {shares}."]
        season, catches = np.tile(pattern.repeat(_QUARTER), len(yearly)), []
        for catch in (np.where(is_quarterly, np.nan, yearly), quarters.ravel()):
            steps = np.arange(len(season)).reshape(len(catch), -1)
            season[steps[catch == 0]] = 0.0
            if (catch > 0).any():
                catches.append(Periods(steps[catch > 0], np.log(catch[catch > 0])))
        longest = int(stock.index.count().max())
        if min(longest, sum(len(each.steps) for each in catches)) < _FEWEST_VALUES:
            cause = f"needs {_FEWEST_VALUES} catches above zero, and an index with {_FEWEST_VALUES} values."
            raise InputError(f"the continuous-time model {cause}", file=data.name)
        stock = replace(
            stock, catch=stock.catch.mask(pd.Series(is_quarterly & ~is_whole, stock.years), axis=0)
        )
        within = np.floor(STEPS * stock._timings(config.index_timing) + 1e-6).astype(int)
        return cls(stock, catches, _surveys(stock, within), within, season, _gap_warnings(stock), notes)


def _surveys(stock: ProductionData, within: np.ndarray) -> Surveys:
    values = stock.index.to_numpy()
    year, series = known = np.nonzero(np.isfinite(values))
    factor, se = stock._stated_errors()
    return Surveys(STEPS * year + within[series], series, np.log(values[known]), factor[known], se[known])


def _seasonal_pattern(quarters: np.ndarray) -> np.ndarray:
    """Each quarter's usual multiple of the year's fishing rate, or ones unless an F test finds a pattern.

    Without it a season would pass for error in the catch, and the modelled catches would come out too low.
    """
    logs = pd.DataFrame(np.log(np.where(quarters > 0, quarters, np.nan))).dropna(axis=1, how="all")
    logs = logs.dropna()
    years, seasons = logs.shape
    if min(years, seasons) < 2:
        return np.ones(4)
    within = logs.sub(logs.mean(axis=1), axis=0)
    effect, freedom = within.mean(), (years - 1) * (seasons - 1)
    between = years * (effect**2).sum() / (seasons - 1)
    scatter = ((within - effect).to_numpy() ** 2).sum() / freedom
    if fdtrc(seasons - 1, freedom, between / max(scatter, 1e-12)) > _SEASONAL:
        return np.ones(4)
    pattern = np.exp(effect.reindex(range(4), fill_value=0.0).to_numpy())
    return pattern / pattern.mean()


def _gap_warnings(stock: ProductionData) -> list[str]:
    (taxon,), gaps = stock.catch.columns, stock.catch.index[stock.catch.iloc[:, 0].isna()].tolist()
    if not gaps:
        return []
    return [
        f"The catch of {taxon} is missing for all or part of {year_ranges(gaps)}. The model estimates it "
        "from the fishing rate at the nearest times. If you know better, write it in the table, or 0 for no "
        "fishing."
    ]
