"""An optimum, with its standard errors and draws, as a labelled dataset."""

from typing import Any

import numpy as np
import xarray as xr

from ecocore.core.distributions import normal_reach
from ecocore.production.inference.labelled import (
    BY_YEAR,
    REFERENCES,
    Variables,
    along,
    labelled,
    opposite_normals,
)
from ecocore.production.inference.mass_balance.laplace import Mode
from ecocore.production.inference.search import Optimum
from ecocore.production.model.mass_balance.dynamics import age_positions
from ecocore.production.model.mass_balance.equilibrium import Equilibrium
from ecocore.production.model.mass_balance.yields import one_year_curve, sustainable_curve

_Z_95 = normal_reach(0.95)
_ERROR_VARIABLES = {
    "log_tau": ("process_error", "taxon"),
    "log_sigma_consumption": ("consumption_error", "taxon"),
    "log_sigma_recruitment": ("recruitment_error", "population"),
}


class _Linearised:
    """Every slot of the likelihood at the optimum, as a linear function of independent standard normals.

    x varies as S δθ with δθ ~ N(0, V), plus v's own error with covariance H⁻¹. Without a V all is NaN.
    """

    def __init__(self, optimum: Optimum[Mode], seed: int) -> None:
        mode, count = optimum.mode, len(optimum.mode.theta)
        self.likelihood, self.theta, chain = mode.likelihood, mode.theta, mode.likelihood.chain
        self.bound, self.config = self.likelihood.bound, self.likelihood.bound.config
        chain.evaluate(mode.x)
        self.value = chain.slots.copy()
        self.loadings = np.full((len(self.value), chain.size), np.nan)
        if optimum.covariance is not None:
            root = np.zeros((chain.size, chain.size))
            root[:, :count] = mode.path @ np.linalg.cholesky(optimum.covariance)
            root[count:, count:] = np.linalg.cholesky(mode.inverse)
            self.loadings = chain.slot_derivatives(root)
        self.normals = opposite_normals(seed, chain.size)

    def log_loadings(self, slots: np.ndarray) -> np.ndarray:
        return self.loadings[slots] / self.value[slots, None]

    def deviations(self, loadings: np.ndarray) -> np.ndarray:
        return np.tensordot(self.normals, loadings, axes=(1, -1))

    def log_normal_draws(self, median: np.ndarray, log_loadings: np.ndarray) -> np.ndarray:
        return median * np.exp(self.deviations(log_loadings))


def summarise(optimum: Optimum[Mode], seed: int) -> xr.Dataset:
    """All the numbers of a fit. Draws of positive quantities are normal on the log scale."""
    fit = _Linearised(optimum, seed)
    balance = Equilibrium(fit.config, dict(zip(fit.likelihood.names, fit.theta.tolist(), strict=True)))
    variables = _parameters(fit) | _series(fit) | _balance(balance) | _errors(fit)
    variables |= _indices(fit, variables["biomass"][1])
    variables |= _reference_points(fit, variables["catchability"][1])
    if fit.config.populations:
        variables |= _ages(fit, balance)
    return labelled(fit.bound.data, list(fit.config.groups), variables, variables["index_sd"][1])


def _parameters(fit: _Linearised) -> Variables:
    theta, names = fit.theta, np.array(fit.likelihood.names, dtype=str)
    loadings = fit.loadings[: len(theta)]
    se = np.linalg.norm(loadings, axis=1)
    return {
        "parameter": ("parameter", names),
        "parameter_2": ("parameter_2", names),
        **along("parameter", estimate=theta, se=se, lower=theta - _Z_95 * se, upper=theta + _Z_95 * se),
        "covariance": (("parameter", "parameter_2"), loadings @ loadings.T),
        "parameter_draws": (("draw", "parameter"), theta + fit.deviations(loadings)),
    }


def _series(fit: _Linearised) -> Variables:
    likelihood, value, groups = fit.likelihood, fit.value, list(fit.config.groups)
    relative, last = likelihood.state_slots[:, : len(groups)], likelihood.state_slots[-1]
    biomass = value[relative] * value[likelihood.unfished_slots]
    loadings = fit.log_loadings(relative) + fit.log_loadings(likelihood.unfished_slots)

    fished, log_fishing = [groups.index(name) for name in fit.bound.fished], likelihood.log_fishing_slots
    fishing, catch = np.zeros((2, *biomass.shape))
    fishing[:, fished] = np.exp(value[log_fishing]) * likelihood.has_catch
    catch[:, fished], catch[0] = value[likelihood.catch_slots], np.nan
    fishing_draws = np.tile(fishing, (len(fit.normals), 1, 1))
    fishing_draws[..., fished] = fit.log_normal_draws(fishing[:, fished], fit.loadings[log_fishing])
    return {
        **along(BY_YEAR, biomass=biomass, biomass_se=biomass * np.linalg.norm(loadings, axis=-1)),
        "biomass_draws": (("draw", *BY_YEAR), fit.log_normal_draws(biomass, loadings)),
        "fishing": (BY_YEAR, fishing),
        "fishing_draws": (("draw", *BY_YEAR), fishing_draws),
        "catch": (BY_YEAR, catch),
        "last_state_draws": (("draw", "state"), fit.log_normal_draws(value[last], fit.log_loadings(last))),
    }


def _balance(balance: Equilibrium) -> Variables:
    columns = {
        "B": balance.biomass,
        "EE": balance.efficiency,
        "PB": balance.production,
        "QB": balance.consumption,
        "M0": balance.other_mortality,
        "trophic_level": balance.trophic_levels(),
    }
    table = [[float(values.get(name, np.nan)) for values in columns.values()] for name in balance.production]
    return {"equilibrium": (("taxon", "rate"), table), "rate": ("rate", list(columns))}


def _indices(fit: _Linearised, biomass: np.ndarray) -> Variables:
    bound, indices = fit.bound, fit.bound.data.index_taxon
    natural = dict(zip(fit.likelihood.names, np.exp(fit.theta), strict=True))
    q, sd = (
        np.array([natural.get(bound.index_parameter(kind, i), bound.index_setting(kind, i)) for i in indices])
        for kind in ("log_q", "log_sigma_index")
    )
    fitted = q * biomass[:, [list(fit.config.groups).index(group) for group in indices.values()]]
    variables = along("index", catchability=q, index_sd=sd) | along(("year", "index"), index_fitted=fitted)
    # The last row, of zeros, is for what is not estimated.
    loadings = np.vstack([fit.loadings[: len(natural)], np.zeros(fit.loadings.shape[1])])
    row = {name: position for position, name in enumerate(natural)}
    for name, kind, median in (("catchability", "log_q", q), ("index_sd", "log_sigma_index", sd)):
        rows = [row.get(bound.index_parameter(kind, index), -1) for index in indices]
        variables[f"{name}_draws"] = ("draw", "index"), fit.log_normal_draws(median, loadings[rows])
    return variables


def _errors(fit: _Linearised) -> Variables:
    likelihood, config, variables = fit.likelihood, fit.config, Variables()
    for kind, (variable, dimension) in _ERROR_VARIABLES.items():
        subjects = list(config.groups if dimension == "taxon" else config.populations)
        found = [subject for subject in subjects if f"{kind}[{subject}]" in config.errors]
        value, se = np.full((2, len(likelihood.has_error), len(subjects)), np.nan)
        for subject in found:
            i, column = config.errors.index(f"{kind}[{subject}]"), subjects.index(subject)
            years = likelihood.has_error[:, i]
            slots = likelihood.error_slots[years, i]
            value[years, column] = fit.value[slots]
            se[years, column] = np.linalg.norm(fit.loadings[slots], axis=-1)
        if found or kind == "log_tau":
            variables |= {variable: (("year", dimension), value), f"{variable}_se": (("year", dimension), se)}
    return variables


def _reference_points(fit: _Linearised, catchability: np.ndarray) -> Variables:
    bound, config, names = fit.bound, fit.config, fit.likelihood.names
    dynamic = [names.index(name) for name in config.dynamic_parameters]
    theta, spread = fit.theta[dynamic], fit.loadings[dynamic]
    unknown = np.full(fit.likelihood.chain.size, np.nan)

    capacity = fit.likelihood.unfished_slots[list(config.groups).index(config.target)]
    points: dict[str, Any] = dict.fromkeys(REFERENCES, (np.nan, unknown))
    points["K"] = fit.value[capacity], fit.log_loadings(capacity)
    for index in bound.indices_of(config.target)[:1]:
        name = bound.index_parameter("log_q", index)
        loadings = fit.loadings[names.index(name)] if name in names else np.zeros_like(unknown)
        points["q"] = catchability[list(bound.data.index_taxon).index(index)], loadings

    curve = sustainable_curve(config, theta)
    width = _Z_95 * np.linalg.norm(curve.yields.log_gradient @ spread, axis=1)
    lower, upper = curve.yields.value * np.exp(np.outer([-1, 1], np.minimum(width, 50)))
    variables = along("point", curve_biomass=curve.biomass, curve_yield=curve.yields.value)
    variables |= along("point", curve_lower=lower, curve_upper=upper)
    if curve.depletion_at_peak is not None:
        variables["depletion_at_msy"] = ("taxon", curve.depletion_at_peak)
    peaks = dict(curve.peak)
    if config.population_of(config.target) is None:
        one_year = one_year_curve(config, theta)
        peaks |= one_year.peak
        variables["one_year_biomass"] = ("one_year_point", one_year.biomass)
        variables["one_year_production"] = ("one_year_point", one_year.yields.value)
    points |= {name: (peak.value, peak.log_gradient @ spread) for name, peak in peaks.items()}
    values, loadings = (np.array(column, dtype=float) for column in zip(*points.values(), strict=True))
    log_se, draws = np.linalg.norm(loadings, axis=1), fit.log_normal_draws(values, loadings)
    variables |= along("quantity", quantity=list(points), reference=values, reference_log_se=log_se)
    return variables | along(("draw", "quantity"), reference_draws=draws)


def _ages(fit: _Linearised, balance: Equilibrium) -> Variables:
    positions, slots, years = age_positions(fit.config), fit.likelihood.state_slots, len(fit.bound.data.years)
    all_ages = sorted({age for structure in balance.ages.values() for age in structure.ages})
    at_age = np.full((2, years, len(positions), len(all_ages)), np.nan)
    means, errors = np.empty((2, 2, years, len(positions)))
    for i, (name, (where_numbers, where_weights)) in enumerate(positions.items()):
        ages = np.array(balance.ages[name].ages)
        number_slots, weight_slots = slots[:, where_numbers], slots[:, where_weights]
        numbers, weights = fit.value[number_slots], np.pad(fit.value[weight_slots], ((0, 0), (1, 0)))
        at_age[0][:, i, np.searchsorted(all_ages, ages)] = numbers * balance.recruits[name]
        at_age[1][:, i, np.searchsorted(all_ages, ages)] = weights
        total = numbers.sum(axis=1, keepdims=True)
        through_weights = np.einsum("ya,yaz->yz", (numbers / total)[:, 1:], fit.loadings[weight_slots])
        for k, (trait, direct) in enumerate([(ages, 0.0), (weights, through_weights)]):
            mean = (numbers * trait).sum(axis=1, keepdims=True) / total
            through_numbers = np.einsum("ya,yaz->yz", (trait - mean) / total, fit.loadings[number_slots])
            means[k, :, i], errors[k, :, i] = mean[:, 0], np.linalg.norm(through_numbers + direct, axis=1)
    by_year = ("year", "population")
    return {
        "population": ("population", list(positions)),
        "age": ("age", all_ages),
        **along((*by_year, "age"), numbers=at_age[0], weight=at_age[1]),
        **along(by_year, mean_age=means[0], mean_age_se=errors[0]),
        **along(by_year, mean_weight=means[1], mean_weight_se=errors[1]),
    }
