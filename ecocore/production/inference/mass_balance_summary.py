"""An optimum, with its standard errors and draws, labelled in the layout that all production fits share."""

from typing import Any

import numpy as np
import xarray as xr

from ecocore.production.inference.optimise import Optimum
from ecocore.production.inputs.mass_balance import split_name
from ecocore.production.model.dynamics import age_positions
from ecocore.production.model.equilibrium import Equilibrium
from ecocore.production.model.likelihood import index_parameter, index_setting
from ecocore.production.model.yields import Curve, Estimate, one_year_curve, sustainable_curve

Z_95 = 1.959963984540054
Variables = dict[str, tuple[Any, Any]]

_BY_YEAR = ("year", "taxon")
_ERROR_VARIABLES = {
    "log_tau": ("process_error", "taxon"),
    "log_sigma_consumption": ("consumption_error", "taxon"),
    "log_sigma_recruitment": ("recruitment_error", "population"),
}


class _Uncertain:
    """Every slot of the likelihood at the optimum, as a linear function of independent standard normals.

    x varies as S δθ with δθ ~ N(0, V), plus v's own error with covariance H⁻¹. Without a V all is NaN.
    """

    def __init__(self, optimum: Optimum, draws: int, seed: int) -> None:
        mode, count = optimum.mode, len(optimum.mode.theta)
        chain = mode.likelihood.chain
        chain.evaluate(mode.x)
        self.value = chain.slots.copy()
        self.loadings = np.full((len(self.value), chain.size), np.nan)
        if optimum.covariance is not None:
            root = np.zeros((chain.size, chain.size))
            root[:, :count] = mode.path @ np.linalg.cholesky(optimum.covariance)
            root[count:, count:] = np.linalg.cholesky(mode.inverse)
            self.loadings = chain.slot_derivatives(root)
        # In opposite pairs, so that the median of the draws is the estimate.
        half = np.random.default_rng(seed).standard_normal(((draws + 1) // 2, chain.size))
        self.normals = np.stack([half, -half], axis=1).reshape(-1, chain.size)[:draws]

    def se(self, slots: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.loadings[slots], axis=-1)

    def log_loadings(self, slots: np.ndarray) -> np.ndarray:
        return self.loadings[slots] / self.value[slots, None]

    def deviations(self, loadings: np.ndarray) -> np.ndarray:
        return np.tensordot(self.normals, loadings, axes=(1, -1))


def summarise(optimum: Optimum, draws: int, seed: int) -> xr.Dataset:
    """All the numbers of a fit. Draws of positive quantities are normal on the log scale."""
    likelihood, uncertain = optimum.mode.likelihood, _Uncertain(optimum, draws, seed)
    bound, config = likelihood.bound, likelihood.bound.config
    theta = dict(zip(likelihood.names, optimum.mode.theta.tolist(), strict=True))
    balance = Equilibrium(config, theta)
    coords = {
        "year": list(bound.data.years),
        "taxon": list(config.groups),
        "index": list(bound.data.index_taxon),
        "index_taxon": ("index", list(bound.data.index_taxon.values())),
        "parameter": np.array(likelihood.names, dtype=str),
        "parameter_2": np.array(likelihood.names, dtype=str),
    }
    variables = _parameters(optimum, uncertain) | _series(optimum, uncertain) | _balance(balance)
    variables |= _indices(optimum, variables["biomass"][1]) | _errors(optimum, uncertain)
    variables |= _reference_points(optimum, uncertain, variables["catchability"][1])
    if config.populations:
        variables |= _ages(optimum, uncertain, balance)
    return xr.Dataset(variables, coords)


def _parameters(optimum: Optimum, uncertain: _Uncertain) -> Variables:
    theta = optimum.mode.theta
    loadings = uncertain.loadings[: len(theta)]
    se = np.linalg.norm(loadings, axis=1)
    return {
        "estimate": ("parameter", theta),
        "se": ("parameter", se),
        "lower": ("parameter", theta - Z_95 * se),
        "upper": ("parameter", theta + Z_95 * se),
        "covariance": (("parameter", "parameter_2"), loadings @ loadings.T),
        "parameter_draws": (("draw", "parameter"), theta + uncertain.deviations(loadings)),
    }


def _series(optimum: Optimum, uncertain: _Uncertain) -> Variables:
    likelihood, value = optimum.mode.likelihood, uncertain.value
    bound, groups = likelihood.bound, list(likelihood.bound.config.groups)
    relative, last = likelihood.state_slots[:, : len(groups)], likelihood.state_slots[-1]
    biomass = value[relative] * value[likelihood.unfished_slots]
    loadings = uncertain.log_loadings(relative) + uncertain.log_loadings(likelihood.unfished_slots)

    fished, log_fishing = [groups.index(name) for name in bound.fished], likelihood.log_fishing_slots
    fishing, catch = np.zeros((2, *biomass.shape))
    fishing[:, fished] = np.exp(value[log_fishing]) * likelihood.has_catch
    catch[:, fished], catch[0] = value[likelihood.catch_slots], np.nan
    fishing_draws = np.tile(fishing, (len(uncertain.normals), 1, 1))
    fishing_draws[..., fished] *= np.exp(uncertain.deviations(uncertain.loadings[log_fishing]))
    return {
        "biomass": (_BY_YEAR, biomass),
        "biomass_se": (_BY_YEAR, biomass * np.linalg.norm(loadings, axis=-1)),
        "biomass_draws": (("draw", *_BY_YEAR), biomass * np.exp(uncertain.deviations(loadings))),
        "fishing": (_BY_YEAR, fishing),
        "fishing_draws": (("draw", *_BY_YEAR), fishing_draws),
        "catch": (_BY_YEAR, catch),
        "catch_observed": (_BY_YEAR, bound.data.catch.reindex(columns=groups).to_numpy(float)),
        "last_state_draws": (
            ("draw", "state"),
            value[last] * np.exp(uncertain.deviations(uncertain.log_loadings(last))),
        ),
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


def _indices(optimum: Optimum, biomass: np.ndarray) -> Variables:
    bound = optimum.mode.likelihood.bound
    natural = dict(zip(optimum.mode.likelihood.names, np.exp(optimum.mode.theta), strict=True))
    indices = bound.data.index_taxon
    q, sd = (
        np.array(
            [natural.get(index_parameter(bound, kind, i), index_setting(bound, kind, i)) for i in indices]
        )
        for kind in ("log_q", "log_sigma_index")
    )
    observed = bound.data.index[list(indices)].to_numpy()
    fitted = q * biomass[:, [list(bound.config.groups).index(group) for group in indices.values()]]
    return {
        "catchability": ("index", q),
        "index_sd": ("index", sd),
        "index_observed": (("year", "index"), observed),
        "index_fitted": (("year", "index"), fitted),
        "residual": (("year", "index"), np.log(observed / fitted) / sd),
    }


def _errors(optimum: Optimum, uncertain: _Uncertain) -> Variables:
    likelihood, variables = optimum.mode.likelihood, Variables()
    config = likelihood.bound.config
    for kind, (variable, dimension) in _ERROR_VARIABLES.items():
        subjects = list(config.groups if dimension == "taxon" else config.populations)
        found = {
            split_name(name)[1]: i for i, name in enumerate(config.errors) if split_name(name)[0] == kind
        }
        value, se = np.full((2, len(likelihood.has_error), len(subjects)), np.nan)
        for subject, i in found.items():
            years, column = likelihood.has_error[:, i], subjects.index(subject)
            slots = likelihood.error_slots[years, i]
            value[years, column], se[years, column] = uncertain.value[slots], uncertain.se(slots)
        if found or kind == "log_tau":
            variables |= {variable: (("year", dimension), value), f"{variable}_se": (("year", dimension), se)}
    return variables


def _reference_points(optimum: Optimum, uncertain: _Uncertain, catchability: np.ndarray) -> Variables:
    likelihood = optimum.mode.likelihood
    bound, config, names = likelihood.bound, likelihood.bound.config, likelihood.names
    dynamic = [names.index(name) for name in config.dynamic_parameters]
    theta, spread = optimum.mode.theta[dynamic], uncertain.loadings[dynamic]
    unknown = np.full(likelihood.chain.size, np.nan)

    capacity = likelihood.unfished_slots[list(config.groups).index(config.target)]
    points = {"K": (uncertain.value[capacity], uncertain.log_loadings(capacity))}
    points |= dict.fromkeys(("q", "MSY", "B_MSY", "F_MSY"), (np.nan, unknown))
    for index in bound.indices_of(config.target)[:1]:
        name = index_parameter(bound, "log_q", index)
        loadings = uncertain.loadings[names.index(name)] if name in names else np.zeros_like(unknown)
        points["q"] = catchability[list(bound.data.index_taxon).index(index)], loadings

    def band(yields: Estimate) -> np.ndarray:
        width = Z_95 * np.linalg.norm(yields.log_slope @ spread, axis=1)
        return yields.value * np.exp(np.outer([-1, 1], np.minimum(width, 50)))

    curve = sustainable_curve(config, theta)
    lower, upper = band(curve.yields)
    variables = {
        "curve_biomass": ("point", curve.biomass),
        "curve_yield": ("point", curve.yields.value),
        "curve_lower": ("point", lower),
        "curve_upper": ("point", upper),
    }
    if curve.depletion_at_peak is not None:
        variables["depletion_at_msy"] = ("taxon", curve.depletion_at_peak)
    curves: list[Curve] = [curve]
    if config.population_of(config.target) is None:
        curves.append(one_year := one_year_curve(config, theta))
        variables["one_year_biomass"] = ("one_year_point", one_year.biomass)
        variables["one_year_production"] = ("one_year_point", one_year.yields.value)
    points |= {
        name: (peak.value, peak.log_slope @ spread) for each in curves for name, peak in each.peak.items()
    }
    values, loadings = (np.array(column, dtype=float) for column in zip(*points.values(), strict=True))
    return variables | {
        "quantity": ("quantity", list(points)),
        "reference": ("quantity", values),
        "reference_log_se": ("quantity", np.linalg.norm(loadings, axis=1)),
        "reference_draws": (("draw", "quantity"), values * np.exp(uncertain.deviations(loadings))),
    }


def _ages(optimum: Optimum, uncertain: _Uncertain, balance: Equilibrium) -> Variables:
    likelihood = optimum.mode.likelihood
    positions, years = age_positions(likelihood.bound.config), len(likelihood.state_slots)
    all_ages = sorted({age for structure in balance.ages.values() for age in structure.ages})
    at_age = np.full((2, years, len(positions), len(all_ages)), np.nan)
    means, errors = np.empty((2, 2, years, len(positions)))
    for i, (name, (where_numbers, where_weights)) in enumerate(positions.items()):
        ages = np.array(balance.ages[name].ages)
        number_slots, weight_slots = (
            likelihood.state_slots[:, where_numbers],
            likelihood.state_slots[:, where_weights],
        )
        numbers, weights = (
            uncertain.value[number_slots],
            np.pad(uncertain.value[weight_slots], ((0, 0), (1, 0))),
        )
        at_age[0][:, i, np.searchsorted(all_ages, ages)] = numbers * balance.recruits[name]
        at_age[1][:, i, np.searchsorted(all_ages, ages)] = weights
        total = numbers.sum(axis=1, keepdims=True)
        through_weights = np.einsum("ya,yaz->yz", (numbers / total)[:, 1:], uncertain.loadings[weight_slots])
        for k, (trait, direct) in enumerate([(ages, 0.0), (weights, through_weights)]):
            mean = (numbers * trait).sum(axis=1, keepdims=True) / total
            through_numbers = np.einsum(
                "ya,yaz->yz", (trait - mean) / total, uncertain.loadings[number_slots]
            )
            means[k, :, i], errors[k, :, i] = mean[:, 0], np.linalg.norm(through_numbers + direct, axis=1)
    by_year = ("year", "population")
    return {
        "population": ("population", list(positions)),
        "age": ("age", all_ages),
        "numbers": ((*by_year, "age"), at_age[0]),
        "weight": ((*by_year, "age"), at_age[1]),
        "mean_age": (by_year, means[0]),
        "mean_age_se": (by_year, errors[0]),
        "mean_weight": (by_year, means[1]),
        "mean_weight_se": (by_year, errors[1]),
    }
