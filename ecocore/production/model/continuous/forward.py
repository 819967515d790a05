"""The continuous-time model run forward for many draws at once: from its priors, and from a fit."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.production.inputs.catches import with_gaps_assumed
from ecocore.production.inputs.continuous import PRIORS, ContinuousConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.kernels.continuous import fish_for_a_year
from ecocore.production.model.classic import growth_draws, one_stock_attrs, reference_points
from ecocore.production.model.continuous.observations import STEPS, Observations
from ecocore.production.model.future import HIGHEST_FISHING, Future

# Catches are observed with errors, so a draw from the prior need not hit them exactly.
_PRIOR_TOLERANCE = 0.02


class ContinuousFuture(Future):
    """Fishing is even through each year. `growth` has rows of r, K, n and σ_B."""

    def __init__(
        self, growth: np.ndarray, biomass: np.ndarray, random: np.random.Generator, tolerance: float = 1e-5
    ) -> None:
        self._r, self._capacity, self._shape, self._sd = np.array(growth, dtype=float, order="C")
        self.biomass, self.random, self._tolerance = biomass[None], random, tolerance

    @classmethod
    def after(cls, fit: xr.Dataset, seed: int) -> "ContinuousFuture":
        return cls(growth_draws(fit), fit["next_biomass_draws"].to_numpy(), np.random.default_rng(seed))

    def advance(self, catch: ArrayLike | None, fishing: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        capacity, sd = self._capacity, self._sd[:, None] / np.sqrt(STEPS)
        noise = sd * self.random.standard_normal((len(sd), STEPS)) - sd**2 / 2
        wanted, rate = (
            np.full(len(sd), np.nan if each is None else each, float) for each in (catch, fishing)
        )
        start, limits = np.log(self.biomass[0] / capacity), (HIGHEST_FISHING, self._tolerance)
        end, caught, rate = fish_for_a_year(
            start, self._r, self._shape, noise, wanted / capacity, rate, *limits
        )
        self.biomass = capacity * np.exp(end[None])
        return capacity * caught[None], rate[None]


@np.errstate(all="ignore")
def prior_predictive_continuous(
    data: ProductionData, config: ContinuousConfig, draws: int, seed: int
) -> xr.Dataset:
    """Biomass at the start of each year under the observed catches, and each draw's parameters."""
    stock, random = Observations.of(data, config).stock, np.random.default_rng(seed)
    priors = config._broad_priors(data) | config._resolved(data).priors
    normals = zip(PRIORS, random.standard_normal((len(PRIORS), draws)), strict=True)
    drawn = {name: priors[name].at(z) for name, z in normals if name in priors}
    if shape := config._fixed_shape:
        drawn["shape"] = np.full(draws, shape)
    growth = np.array([drawn[name] for name in ("r", "k", "shape", "process")])
    future = ContinuousFuture(growth, drawn["depletion"] * drawn["k"], random, _PRIOR_TOLERANCE)
    possible, biomass = np.ones(draws, dtype=bool), []
    for catch in with_gaps_assumed(stock.catch).median[:, 0]:
        biomass.append(np.where(possible, future.biomass[0], 0.0))
        possible &= future.advance(catch * possible, None)[0][0] >= (1 - _PRIOR_TOLERANCE) * catch
    per_draw = {"impossible": ~possible, "r": drawn["r"], "K": drawn["k"], **reference_points(*growth[:3])}
    variables = {name: ("draw", values) for name, values in per_draw.items()}
    paths = {"biomass_draws": (("draw", "year"), np.transpose(biomass))}
    attrs = one_stock_attrs(config.model, stock)
    return xr.Dataset(paths | variables, coords={"year": list(stock.years)}, attrs=attrs)
