"""Series from the lone-producer model itself, integrated by scipy rather than by the code under test."""

import numpy as np
import pandas as pd
import scipy.signal
from scipy.integrate import solve_ivp

from ecocore.production import ProductionData, parse_config

PRODUCER = {"K": 1000.0, "PB": 0.4, "X": 2.0, "q": 0.02, "tau": 0.1}


def one_year(
    biomass, rate, error=0.0, capacity=PRODUCER["K"], turnover=PRODUCER["PB"], vulnerability=PRODUCER["X"]
):
    """The biomass at the end of a year, and its catch."""

    def slope(_, y):
        b = y[0] / capacity
        return [y[0] * (turnover * (1 - b) / (vulnerability - 1 + b) + error - rate), rate * y[0]]

    return solve_ivp(slope, (0, 1), [biomass, 0.0], rtol=1e-8).y[:, -1]


def producer_model(known_tau=False, integrate_fishing=True):
    """The one-species model, with its priors centred on the truth."""
    priors = {
        "log_PB[cod]": {"median": PRODUCER["PB"], "sd": 0.5},
        "xi[cod]": {"median": PRODUCER["X"], "sd": 1},
    }
    if not known_tau:
        priors["log_tau[cod]"] = {"median": PRODUCER["tau"], "sd": 1}
    return parse_config(
        {
            "groups": {"cod": {"PB": PRODUCER["PB"], "tau": PRODUCER["tau"]}},
            "estimate": ["log_B[cod]", "log_q[cod]", *priors],
            "priors": priors,
            "integrate_fishing": integrate_fishing,
        }
    )


def producer_series(seed, years=35):
    random = np.random.default_rng(seed)
    rates = np.interp(np.linspace(0, 1, years), [0, 0.5, 0.7, 1], [0.02, 0.35, 0.1, 0.1])
    rows = [(PRODUCER["K"], np.nan)]
    for rate in rates[1:]:
        rows.append(one_year(rows[-1][0], rate, PRODUCER["tau"] * random.standard_normal()))
    truth = pd.DataFrame(rows, pd.RangeIndex(1980, 1980 + years, name="year"), ["index", "catch"])
    seen = truth * [PRODUCER["q"], 1] * np.exp(0.1 * random.standard_normal(truth.shape))
    msy = PRODUCER["PB"] * PRODUCER["K"] * (PRODUCER["X"] ** 0.5 - (PRODUCER["X"] - 1) ** 0.5) ** 2
    known = {"K": PRODUCER["K"], "q": PRODUCER["q"], "MSY": msy}
    return ProductionData.from_table(seen, true_biomass=truth["index"], truth=known)


CONTINUOUS = {"r": 0.5, "K": 1000.0, "MSY": 125.0, "process_sd": 0.08, "fishing_sd": 0.1, "catch_sd": 0.05}


def continuous_series(seed, years=40, season=(1, 1, 1, 1), timings=(0.0,), index_sd=0.08):
    """A continuous Schaefer stock: a table with a row for each quarter, and B at each year's start."""
    random, steps, truth = np.random.default_rng(seed), 16 * years, CONTINUOUS
    cycle = np.interp(np.arange(steps) / 16 % 40, [0, 15, 25, 40], np.log([0.08, 0.45, 0.12, 0.08]))
    wander = truth["fishing_sd"] / 4 * random.standard_normal(steps)
    wander = scipy.signal.lfilter([1], [1, -0.98], wander)
    fishing, biomass = np.exp(cycle + wander) * np.tile(np.repeat(season, 4), years), [0.8 * truth["K"]]
    for rate in fishing:
        drift = truth["r"] * (1 - biomass[-1] / truth["K"]) - rate - truth["process_sd"] ** 2 / 2
        biomass.append(biomass[-1] * np.exp(drift / 16 + truth["process_sd"] / 4 * random.standard_normal()))
    biomass, calendar = np.array(biomass), pd.RangeIndex(1980, 1980 + years, name="year")
    catch = (fishing * biomass[:-1] / 16).reshape(-1, 4).sum(axis=1) * random.lognormal(
        0, truth["catch_sd"], 4 * years
    )
    table = pd.DataFrame(
        {"year": calendar.repeat(4), "quarter": np.tile([1, 2, 3, 4], years), "catch": catch}
    )
    for number, timing in enumerate(timings):
        seen = (
            0.1 ** (number + 1)
            * biomass[round(16 * timing) :: 16][:years]
            * random.lognormal(0, index_sd, years)
        )
        table[f"index{number + 1 if number else ''}"] = seen.repeat(4)
    return table, biomass[:-1:16]
