"""Fit any kind of model, or see what its priors imply."""

from typing import Any

import xarray as xr

from ecocore.core import OnProgress, checks_arguments, ignore_progress, limits
from ecocore.production.inference.classic import fit_classic
from ecocore.production.inference.continuous.fitting import fit_continuous
from ecocore.production.inference.mass_balance.fitting import fit_mass_balance
from ecocore.production.inputs.classic import ClassicConfig
from ecocore.production.inputs.configs import DEFAULT_MODEL, Config, configuration
from ecocore.production.inputs.continuous import ContinuousConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.kernels.warm_up import warm_up_prior
from ecocore.production.model.classic import prior_predictive_classic
from ecocore.production.model.continuous.forward import prior_predictive_continuous
from ecocore.production.model.mass_balance.forward import prior_predictive_mass_balance
from ecocore.results import Stopwatch, stamp


@checks_arguments
def fit(
    data: ProductionData,
    config: Config | str = DEFAULT_MODEL,
    *,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Fit a model, given as a configuration or by its built-in name, to catches and indices.

    A mass-balance model (Thorson et al. 2025, Fish and Fisheries 26: 203-218) has dB/ds = gain − loss +
    (ε − F) B within each year. Its parameters minimise the marginal negative log-likelihood, with the process
    errors ε integrated out by Laplace's approximation. So do those of the continuous-time model (Pedersen
    and Berg 2017, Fish and Fisheries 18: 226-243). A classic model is sampled by Stan.

    The result has `estimate` and `se` by parameter; `biomass` (in the unit of the catch) and `fishing` (per
    year) by year and taxon; `reference` by quantity (K, q, MSY, B_MSY, F_MSY); and `*_draws` of the last
    three. Ask `ecocore.results.verdict` whether it converged, and for its warnings.

    >>> from ecocore import production
    >>> result = production.fit(production.example(), "one_species")
    >>> production.reference_points(result).index.tolist()[:5]
    ['K', 'q', 'MSY', 'B_MSY', 'F_MSY']
    """
    config = configuration(config) if isinstance(config, str) else config
    if isinstance(config, ClassicConfig):
        return fit_classic(data, config, seed, progress)
    if isinstance(config, ContinuousConfig):
        return fit_continuous(data, config, seed, progress)
    return fit_mass_balance(data, config, seed, progress)


def refit(data: ProductionData, config: Config, seed: int) -> xr.Dataset:
    """A fit to part of the data. If it fails, nobody will ask which prior would help."""
    if isinstance(config, ContinuousConfig):
        return fit_continuous(data, config, seed, ignore_progress, seeks_remedy=False)
    return fit(data, config, seed=seed)


@checks_arguments
def prior_predictive(
    data: ProductionData, config: Config | str = DEFAULT_MODEL, *, draws: int = 1000, seed: int = 0
) -> xr.Dataset:
    """What the priors imply for the stock's biomass, had the observed catches been taken.

    Returns `biomass_draws` (draw, year), in the unit of the catch, and `impossible` (draw): whether some
    catch could not have been taken, after which the biomass is 0. A flat prior cannot be drawn from, so a
    broad one stands in for it. One seed gives the same random numbers under any priors. On the method, see
    Gabry et al. (2019), Journal of the Royal Statistical Society A 182: 389-402.
    """
    limits.PRODUCTION_DRAWS.check(draws, "draws")
    config = configuration(config) if isinstance(config, str) else config
    if isinstance(config, ClassicConfig):
        stopwatch, result = Stopwatch(), prior_predictive_classic(data, config, draws, seed)
    elif isinstance(config, ContinuousConfig):
        warm_up_prior()
        stopwatch, result = Stopwatch(), prior_predictive_continuous(data, config, draws, seed)
    else:
        warm_up_prior()
        stopwatch, result = Stopwatch(), prior_predictive_mass_balance(data, config, draws, seed)
    settings, share = {**config.to_record(), "draws": draws}, result["impossible"].to_numpy().mean()
    outcome: dict[str, Any] = {"seed": seed, "warnings": data.warnings, "impossible_share": share}
    return stamp(result, "production prior", stopwatch, inputs=data.checksums, settings=settings, **outcome)
