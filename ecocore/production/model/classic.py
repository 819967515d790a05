"""Pella-Tomlinson growth and its reference points, over arrays of draws."""

import numpy as np
import xarray as xr
from scipy.special import exprel

from ecocore.production.inputs.classic import PRIORS, ClassicConfig
from ecocore.production.inputs.data import ProductionData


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


_FIXED_SHAPES = {"schaefer": 2.0, "fox": 1.0}


def prior_predictive_classic(
    data: ProductionData, config: ClassicConfig, *, draws: int = 1000, seed: int = 0
) -> xr.Dataset:
    """What the priors imply for biomass, had the observed catches been taken. The indices play no part.

    `biomass_draws` (draw, year) is at the start of each year, in the unit of the catch. A draw is
    `impossible` if some year's catch is all that had grown, or more; its biomass is zero from then on.
    The result also holds each draw's parameters and reference points. One seed gives the same random numbers
    under any priors, so that ribbons move smoothly.

    >>> share = float(prior_predictive_classic(data, ClassicConfig("fox"))["impossible"].mean())
    """
    config = config.resolved(data)
    stock = data.stock(config.taxon)
    catch = stock.catch.iloc[:, 0].fillna(0).to_numpy()
    normals = np.random.default_rng(seed).standard_normal((draws, len(PRIORS) + len(catch))).T
    drawn = {
        name: config.prior(name)[0] * np.exp(config.prior(name)[1] * z)
        for name, z in zip(PRIORS, normals, strict=False)
    }
    if config.model in _FIXED_SHAPES:
        drawn["shape"] = np.full(draws, _FIXED_SHAPES[config.model])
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
    return xr.Dataset(
        {"biomass_draws": (("draw", "year"), np.transpose(biomass[:-1]))}
        | {name: ("draw", values) for name, values in per_draw.items()},
        coords={"year": list(stock.years)},
        attrs={"model": config.model, "target": config.taxon, "unit": data.unit, "biomass_timing": "start"},
    )


def project_classic(
    fit: xr.Dataset, *, years: int, catch: float | None = None, fishing: float | None = None, seed: int = 0
) -> xr.Dataset:
    """Carry each draw of a fit on for `years` years, with fresh process errors.

    Give either a constant `catch`, in the unit of the data, or a constant harvest rate `fishing`, which is
    the catch over the biomass at the start of the year. A stock that cannot supply the catch gives all that
    it has and is zero from then on. Returns `biomass_draws` (start of year), `catch_draws` and
    `fishing_draws`, each (draw, year, taxon).

    >>> project_classic(fit, years=10, fishing=0.1)["biomass_draws"].median("draw")
    """
    r, capacity, shape, process_sd = (
        fit["growth_draws"].sel(growth=["r", "K", "shape", "process_sd"]).to_numpy().T
    )
    biomass = fit["next_biomass_draws"].to_numpy()
    history = []
    for z in np.random.default_rng(seed).standard_normal((years, biomass.size)):
        available = grown(biomass, r, capacity, shape, process_sd * z)
        taken = np.minimum(catch if catch is not None else fishing * biomass, available)
        # A vanished stock keeps the rate asked of it, so that a collapse never reads as light fishing.
        asked = fishing if fishing is not None else float(bool(catch))
        rate = np.divide(taken, biomass, out=np.full(biomass.size, float(asked)), where=biomass > 0)
        history.append((biomass, taken, rate))
        biomass = available - taken
    names = ("biomass_draws", "catch_draws", "fishing_draws")
    series = np.transpose(history, (1, 2, 0))[..., None]
    return xr.Dataset(
        {name: (("draw", "year", "taxon"), values) for name, values in zip(names, series, strict=True)},
        coords={"year": int(fit["year"][-1]) + 1 + np.arange(years), "taxon": fit["taxon"].to_numpy()},
        attrs={name: fit.attrs[name] for name in ("kind", "model", "target", "unit", "biomass_timing")},
    )
