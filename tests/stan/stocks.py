"""Series simulated from the classic model, by code that shares nothing with it."""

import math

import numpy as np
import pandas as pd

from ecocore.production.inputs.data import ProductionData


def series(catch, **indices):
    return ProductionData.from_table(
        pd.DataFrame({"year": 1990 + np.arange(len(catch)), "catch": catch, **indices})
    )


def production(biomass, r, capacity, shape):
    if shape == 1:
        return r * biomass * math.log(capacity / biomass)
    return r * biomass * (1 - (biomass / capacity) ** (shape - 1)) / (shape - 1)


def simulate(truth, catch, rng):
    """Biomass at the start of each year, or None if a catch could not have been taken."""
    biomass = [truth["depletion"] * truth["K"]]
    for taken in catch:
        grown = biomass[-1] + production(biomass[-1], truth["r"], truth["K"], truth["shape"])
        biomass.append(grown * rng.lognormal(0, truth["process_sd"]) - taken)
        if biomass[-1] <= 0:
            return None
    return np.array(biomass[:-1])


def sustainable_yield(truth):
    """The top of the production curve, by search."""
    grid = np.linspace(0.001, 1, 2000) * truth["K"]
    return max(production(biomass, truth["r"], truth["K"], truth["shape"]) for biomass in grid)


def rise_and_fall(peak):
    """Thirty years of catches that deplete a stock and then let it recover."""
    return np.interp(np.arange(30), [0, 10, 15, 20, 29], [0.2, 1, 1, 0.3, 0.4]) * peak
