"""Stocks that no production model here generated: simulated ones of known status, and real ones."""

import numpy as np
import pandas as pd

from ecocore.production import ProductionData, stock_status

_FEWEST_INDEX_YEARS = 15


def simulated_stock(seed):
    """A discrete Schaefer or Fox stock that starts at 20% to 100% of K, and its last B / B_MSY.

    The harvest rate moves between three levels from 0.2 to 1.8 times that at MSY. A stock that falls below
    2% of K is drawn again, since nobody would assess it with such a model.
    """
    rng = np.random.default_rng(seed)
    while True:
        is_fox, years = rng.random() < 0.5, int(rng.integers(25, 51))
        at_msy, rate_at_msy = (1 / np.e if is_fox else 0.5), np.exp(rng.uniform(np.log(0.06), np.log(0.4)))
        process_sd, index_sd = rng.uniform(0.03, 0.15), rng.uniform(0.08, 0.35)
        levels = np.interp(np.linspace(0, 2, years), range(3), rng.uniform(0.2, 1.8, 3))
        rates = (rate_at_msy * levels * rng.lognormal(0, 0.15, years)).clip(max=0.8)
        biomass, catch = [rng.uniform(0.2, 1)], []
        for rate in rates:
            growth = -np.log(biomass[-1]) if is_fox else 2 * (1 - biomass[-1])
            catch.append(rate * biomass[-1])
            left = biomass[-1] * (1 + rate_at_msy * growth) - catch[-1]
            biomass.append(max(left, 1e-6) * rng.lognormal(0, process_sd))
        if min(biomass) > 0.02:
            break
    index = np.array(biomass[1:]) * rng.lognormal(0, index_sd, years)
    table = pd.DataFrame({"year": 1975 + np.arange(years), "catch": 1e4 * np.array(catch), "index": index})
    truth = {"MSY": 1e4 * rate_at_msy * at_msy}
    return ProductionData.from_table(table, name=f"stock {seed}", truth=truth), biomass[-1] / at_msy


def status_interval(result):
    """The 95% interval for B / B_MSY in the last year. That of the continuous-time model is at its end."""
    if result.attrs["kind"] == "continuous":
        return np.quantile(
            result["next_biomass_draws"] / result["reference_draws"].sel(quantity="B_MSY"), [0.025, 0.975]
        )
    return np.quantile(stock_status(result)["biomass_ratio"].isel(year=-1), [0.025, 0.975])


def real_stocks(file):
    """By name, the stocks of a CMSY catch file that have every year's catch and enough years of an index."""
    table = pd.read_csv(file, usecols=range(4), encoding="latin-1")
    table = table.set_axis(["stock", "year", "catch", "index"], axis=1)
    return {
        name: ProductionData.from_table(rows, name=name)
        for name, rows in table.groupby("stock")
        if (rows["catch"] > 0).all() and rows["index"].count() >= _FEWEST_INDEX_YEARS
    }
