"""The balance of the detritus pools."""

from typing import NamedTuple

import numpy as np

from ecocore.foodweb.inputs.web import FoodWeb, other_production
from ecocore.foodweb.model.balance import ROUNDING
from ecocore.foodweb.model.unknowns import share, solve

_DEFAULT_TURNOVER = 0.5
_CLOSED_LOOP = (
    "the web cannot be balanced: {} pass all their surplus to each other. Lower a fate to let some out."
)


class Pools(NamedTuple):
    biomass: np.ndarray
    turnover: np.ndarray  # the inflow over the biomass
    efficiency: np.ndarray  # the share of the inflow that is eaten
    mortality: np.ndarray  # the yearly share of the biomass that is passed on or lost


def fate_shares(web: FoodWeb, match_rpath: bool) -> np.ndarray:
    """By group or fleet, and pool. None adds up to more than 1, and what a pool keeps is no inflow to it."""
    fates = web.fates.to_numpy(float)
    if match_rpath:
        return fates
    to_itself = web.fates.index.to_numpy()[:, None] == web.fates.columns.to_numpy()
    totals = fates.sum(axis=1, keepdims=True)
    return np.where(to_itself, 0.0, fates / np.where(totals > 1 + ROUNDING, totals, 1.0))


def balance_pools(web: FoodWeb, waste: np.ndarray, eaten: np.ndarray, match_rpath: bool) -> Pools:
    """`waste` is by living group and `eaten` by pool, both in biomass per year."""
    rows = slice(len(waste), len(waste) + len(eaten))
    fates, given = fate_shares(web, match_rpath), web.groups.iloc[rows]
    outside = np.nan_to_num(given["DetInput"].to_numpy(float))
    inflow = waste @ fates[: rows.start] + web.discards.to_numpy(float).sum(axis=0) @ fates[rows.stop :]
    if match_rpath:
        inflow, taken = inflow + outside @ fates[rows], eaten
    else:
        other = other_production(web).iloc[rows]
        leaving = other["Emigration"] + other["EmigRate"] * given["Biomass"].fillna(0.0)
        taken = eaten + (leaving + (web.landings + web.discards).iloc[rows].sum(axis=1)).to_numpy()
        inflow = _with_surplus(web, inflow + outside + other["Immigration"].to_numpy(), taken, fates[rows].T)

    stated, turnover = given["Biomass"], given["PB"]
    if not match_rpath:
        stated, turnover = stated.where(stated > 0), turnover.where(turnover > 0)
    biomass = stated.fillna(inflow / turnover.fillna(_DEFAULT_TURNOVER)).to_numpy(float)
    turnover = share(inflow, biomass)
    mortality = turnover * (1 - share(taken, inflow))
    efficiency = np.where((inflow == 0) & (eaten > 0), np.inf, share(eaten, inflow))
    return Pools(biomass, turnover, efficiency, mortality if match_rpath else np.maximum(mortality, 0.0))


def _with_surplus(web: FoodWeb, direct: np.ndarray, taken: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """The inflows once every pool with a surplus has passed it on. A shortfall is not passed on."""
    inflow, giving = direct, np.zeros(len(direct), bool)
    while ((inflow > taken) & ~giving).any():
        giving |= inflow > taken
        onward = passed * giving
        system = np.eye(len(direct)) - onward
        inflow = solve(system, direct - onward @ taken, web.fates.columns, web.name, _CLOSED_LOOP)
    return inflow
