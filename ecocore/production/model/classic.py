"""The classic model: Pella-Tomlinson growth over arrays of draws, run from its priors or from a fit."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import exprel

from ecocore.production.inputs.catches import with_gaps_assumed
from ecocore.production.inputs.classic import FIXED_SHAPES, PRIORS, ClassicConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.model.future import Future


def surplus(biomass: np.ndarray, r: np.ndarray, capacity: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """A year's surplus production, r B (1 − (B/K)^(m−1)) / (m − 1), which is r B ln(K/B) at m = 1."""
    x = np.log(np.where(biomass > 0, biomass / capacity, 1))
    return -r * biomass * x * exprel((shape - 1) * x)


def grown(
    biomass: np.ndarray, r: np.ndarray, capacity: np.ndarray, shape: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """Biomass after a year's growth and process error, before the catch."""
    return np.maximum(biomass + surplus(biomass, r, capacity, shape), 0) * np.exp(error)


def reference_points(r: np.ndarray, capacity: np.ndarray, shape: np.ndarray) -> dict[str, np.ndarray]:
    """B_MSY = K m^(1/(1−m)), the harvest rate F_MSY = r/m, and their product MSY."""
    biomass = capacity * np.exp(-1 / exprel(np.log(shape)))
    return {"MSY": r / shape * biomass, "B_MSY": biomass, "F_MSY": r / shape}


def modelled_stock(data: ProductionData, config: ClassicConfig) -> ProductionData:
    return data.stock(config.taxon)._from_first_catch()


def one_stock_attrs(model: str, stock: ProductionData) -> dict[str, Any]:
    """What a result says of its model and its stock."""
    return {"model": model, "target": stock.catch.columns[0], "unit": stock.unit, "biomass_timing": "start"}


def growth_draws(fit: xr.Dataset) -> np.ndarray:
    """Rows of r, K, the shape and the process error's sd."""
    return fit["growth_draws"].sel(growth=["r", "K", "shape", "process_sd"]).to_numpy().T


def prior_predictive_classic(
    data: ProductionData, config: ClassicConfig, draws: int = 1000, seed: int = 0
) -> xr.Dataset:
    """Biomass at the start of each year under the observed catches, and each draw's parameters.

    A draw is `impossible` if some year's catch is all that had grown, or more.
    """
    config = config.resolved(data)
    stock = modelled_stock(data, config)
    catch = with_gaps_assumed(stock.catch).median[:, 0]
    normals = np.random.default_rng(seed).standard_normal((draws, len(PRIORS) + len(catch))).T
    drawn = {name: prior.at(z) for (name, prior), z in zip(config.priors.items(), normals, strict=False)}
    if config.model in FIXED_SHAPES:
        drawn["shape"] = np.full(draws, FIXED_SHAPES[config.model])
    growth = drawn["r"], drawn["k"], drawn["shape"]

    biomass = [drawn["depletion"] * drawn["k"]]
    with np.errstate(over="ignore", invalid="ignore"):
        for taken, z in zip(catch, normals[len(PRIORS) :], strict=True):
            left = grown(biomass[-1], *growth, drawn["process"] * z) - taken
            biomass.append(np.where(np.isfinite(left) & (left > 0), left, 0))

    per_draw = {
        "impossible": biomass[-1] == 0,
        "r": drawn["r"],
        "K": drawn["k"],
        "shape": drawn["shape"],
        "depletion": drawn["depletion"],
        "process_sd": drawn["process"],
        "observation_sd": drawn["observation"],
        "next_biomass": biomass[-1],
        **reference_points(*growth),
    }
    paths = {"biomass_draws": (("draw", "year"), np.transpose(biomass[:-1]))}
    variables = paths | {name: ("draw", values) for name, values in per_draw.items()}
    return xr.Dataset(
        variables, coords={"year": list(stock.years)}, attrs=one_stock_attrs(config.model, stock)
    )


class ClassicFuture(Future):
    """The fishing rate is the catch over the biomass at the start of its year.

    A stock that cannot supply the catch gives all that it has, and is zero from then on.
    """

    def __init__(self, fit: xr.Dataset, seed: int) -> None:
        *self._growth, self._process_sd = growth_draws(fit)
        self.biomass, self.random = fit["next_biomass_draws"].to_numpy()[None], np.random.default_rng(seed)

    def advance(self, catch: ArrayLike | None, fishing: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        (r, capacity, shape), before = self._growth, self.biomass
        available = grown(before, r, capacity, shape, self._process_sd * self.random.standard_normal(len(r)))
        # A vanished stock keeps the rate asked of it, so that a collapse never reads as light fishing.
        asked = np.full(before.shape, np.asarray(catch) > 0 if fishing is None else fishing, float)
        taken = np.minimum(asked * before if catch is None else catch, available)
        self.biomass = available - taken
        return taken, np.divide(taken, before, out=asked, where=before > 0)
