"""Fit either kind of model, and run it forward from its priors or from a fit."""

from numbers import Real

import xarray as xr

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress, ignore_progress
from ecocore.production.inference.classic import fit_classic
from ecocore.production.inference.mass_balance import fit_mass_balance
from ecocore.production.inputs.classic import ClassicConfig
from ecocore.production.inputs.configs import Config, configuration
from ecocore.production.inputs.data import ProductionData
from ecocore.production.model import forward
from ecocore.production.model.classic import prior_predictive_classic, project_classic


@checks_arguments
def fit(
    data: ProductionData, config: Config | str, *, seed: int = 0, progress: OnProgress = ignore_progress
) -> xr.Dataset:
    """Fit a model, given as a configuration or by its built-in name, to catches and indices.

    A mass-balance model (Thorson et al. 2025, Fish and Fisheries 26: 203-218) has dB/ds = gain − loss +
    (ε − F) B within each year. Its parameters minimise the marginal negative log-likelihood, with the process
    errors ε integrated out by Laplace's approximation. A classic model is sampled by Stan.

    The result has `estimate` and `se` by parameter; `biomass` (in the unit of the catch) and `fishing` (per
    year) by year and taxon; `reference` by quantity (K, q, MSY, B_MSY, F_MSY); and `*_draws` of the last
    three. Check `attrs["converged"]`, and read `attrs["warnings"]`, a JSON list.

    >>> result = fit(example(), "one_species")
    >>> msy = float(result["reference"].sel(quantity="MSY"))
    """
    config = configuration(config) if isinstance(config, str) else config
    if isinstance(config, ClassicConfig):
        return fit_classic(data, config, seed=seed, progress=progress)
    return fit_mass_balance(data, config, seed, progress)


@checks_arguments
def prior_predictive(
    data: ProductionData, config: Config | str, *, draws: int = 1000, seed: int = 0
) -> xr.Dataset:
    """What the priors imply for the stock's biomass, had the observed catches been taken.

    Returns `biomass_draws` (draw, year), in the unit of the catch, and `impossible` (draw): whether some
    catch could not have been taken, after which the biomass is 0. A flat prior cannot be drawn from, so a
    broad one stands in for it. One seed gives the same random numbers under any priors. On the method, see
    Gabry et al. (2019), Journal of the Royal Statistical Society A 182: 389-402.

    >>> share = float(prior_predictive(example(), "one_species")["impossible"].mean())
    """
    limits.PRODUCTION_DRAWS.check(draws, "draws")
    config = configuration(config) if isinstance(config, str) else config
    if isinstance(config, ClassicConfig):
        return prior_predictive_classic(data, config, draws=draws, seed=seed)
    return forward.prior_predictive(data, config, draws=draws, seed=seed)


@checks_arguments
def project(
    result: xr.Dataset, *, years: int, catch: float | None = None, fishing: float | None = None, seed: int = 0
) -> xr.Dataset:
    """Carry each draw of a fit on for `years` years, with fresh process errors.

    Give the target stock either a constant `catch` (in the data's unit, a year) or a constant `fishing` rate
    (per year, in the sense of the fit's F_MSY). Other groups keep their last year's rate. Returns
    `biomass_draws`, `catch_draws` and `fishing_draws`, each (draw, year, taxon). A catch that a draw cannot
    supply is cut short. Draw i continues draw i of the fit.

    >>> future = project(fit(example(), "one_species"), years=10, fishing=0.1)
    """
    check_projection(years, catch, fishing)
    if not has_uncertainty(result):
        raise InputError("this fit did not converge, so it has no draws to project.")
    carry_on = project_classic if result.attrs["kind"] == "classic" else forward.project
    projection = carry_on(result, years=years, catch=catch, fishing=fishing, seed=seed)
    scenario = (
        f"a fishing rate of {fishing:.3g}"
        if catch is None
        else f"a catch of {catch:.6g} {result.attrs['unit']}"
    )
    return projection.assign_attrs(scenario=f"{scenario} a year")


def check_projection(years: int, catch: float | None, fishing: float | None) -> None:
    limits.PRODUCTION_YEARS.check(years, "years")
    if (catch is None) == (fishing is None):
        raise InputError("a projection needs either a catch or a fishing rate, and not both.")
    for name, level, highest in (("catch", catch, 1e100), ("fishing", fishing, forward.HIGHEST_FISHING)):
        if level is not None and not (isinstance(level, Real) and 0 <= float(level) <= highest):
            limit = f"from 0 to {highest:g}" if name == "fishing" else "of 0 or more"
            raise InputError(f"must be a number {limit}, not {level!r}.", place=name)


@checks_arguments
def biomass_draws(result: xr.Dataset, projection: xr.Dataset | None = None) -> xr.DataArray:
    """Draws of biomass (draw, year, group) over the fitted years, and then those of a projection.

    The target is named as in the data. The attributes give the `unit` and the projection's `scenario`.

    >>> biomass_draws(fit(example(), "one_species")).sel(group="Marrow cod").median("draw").size
    36
    """
    parts = [each["biomass_draws"] for each in (result, projection) if each is not None]
    draws = xr.concat(parts, "year").rename(taxon="group").rename("biomass")
    names = [stock_name(result) if name == result.attrs["target"] else name for name in draws["group"].values]
    scenario = "no projection" if projection is None else projection.attrs["scenario"]
    return draws.assign_coords(group=names).assign_attrs(unit=result.attrs["unit"], scenario=scenario)


def stock_name(result: xr.Dataset) -> str:
    """The target's name in the data, which need not be its group's name in the model."""
    return result.attrs.get("stock", result.attrs["target"])


def has_uncertainty(result: xr.Dataset) -> bool:
    return bool(result["biomass_se"].notnull().all())
