"""The data and starting values of `ensemble.stan`, and the names of what it draws."""

from dataclasses import astuple
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ecocore.core.paths import STAN
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior, ResolvedPrior, resolve
from ecocore.numerics.stan import StanDraws, StanSettings, StanTask

PROGRAM = STAN / "ensemble.stan"
# In the order of the program's codes, which start at 1.
_VARIANCE_FAMILIES = ("gamma", "inverse_gamma", "hierarchical")
_CORRELATION_FAMILIES = ("lkj", "inverse_wishart", "concordance", "hierarchical", "conjugate")


def axis_labels(data: EnsembleData) -> dict[str, list[Any]]:
    """The names along each of the program's axes."""
    return {
        "variables": data.variables,
        "years": list(data.years),
        "simulators": list(dict.fromkeys(run.name for run in data.simulators)),
        "drivers": list(dict.fromkeys(run.driver for run in data.simulators if run.driver is not None)),
    }


def stan_task(data: EnsembleData, prior: Prior, settings: StanSettings, seed: int = 0) -> StanTask:
    """The program with these data and this prior, and a scattered start for each chain."""
    inputs = _series(data) | _hyperparameters(resolve(prior, data.variables), len(data.variables))
    rng = np.random.default_rng(seed)
    return StanTask(PROGRAM, inputs, [_start(inputs, rng) for _ in range(settings.chains)], settings)


def _series(data: EnsembleData) -> dict[str, Any]:
    labels = axis_labels(data)
    variable, simulator, driver = [], [], []
    for source in data.sources:
        for name in source.values.columns:
            variable.append(labels["variables"].index(name) + 1)
            simulator.append(
                0 if source is data.observations else labels["simulators"].index(source.name) + 1
            )
            driver.append(0 if source.driver is None else labels["drivers"].index(source.driver) + 1)
    values = np.vstack([source.values.reindex(data.years).to_numpy(float).T for source in data.sources])
    error = block_diag(*(s.covariance.loc[s.values.columns, s.values.columns] for s in data.sources))
    return {
        "d": len(labels["variables"]),
        "n_years": len(labels["years"]),
        "n_simulators": len(labels["simulators"]),
        "n_drivers": len(labels["drivers"]),
        "n_series": len(variable),
        "series_variable": np.array(variable),
        "series_simulator": np.array(simulator),
        "series_driver": np.array(driver),
        "error": (error + error.T) / 2,
        "present": np.isfinite(values).astype(int),
        "value": np.nan_to_num(values),
    }


def _hyperparameters(prior: ResolvedPrior, d: int) -> dict[str, Any]:
    """Each family's numbers go in the order of its fields. Places that it does not use hold ones."""
    parts: tuple[Any, ...] = (
        prior.individual_short_term,
        prior.individual_long_term,
        prior.shared_short_term,
    )
    variance_prior, correlation_prior = np.ones((3, 4, d)), np.ones((3, 4, d, d))
    strength, scale = np.ones(3), np.tile(np.eye(d), (3, 1, 1))
    for index, part in enumerate(parts):
        variance, correlation = astuple(part.variance), astuple(part.correlation)
        variance_prior[index, : len(variance)] = variance
        if part.correlation.family == "lkj":
            strength[index] = correlation[0]
        elif part.correlation.family == "inverse_wishart":
            strength[index], scale[index] = correlation[0], correlation[1]
        else:
            correlation_prior[index, : len(correlation)] = correlation
    return {
        "initial_mean": prior.truth.initial_mean,
        "initial_variance": prior.truth.initial_variance,
        "truth_df": prior.truth.step_covariance.df,
        "truth_scale": prior.truth.step_covariance.scale,
        "shared_long_term_sd": prior.shared_long_term.sd,
        "variance_family": [_VARIANCE_FAMILIES.index(part.variance.family) + 1 for part in parts],
        "variance_prior": variance_prior,
        "correlation_family": [_CORRELATION_FAMILIES.index(part.correlation.family) + 1 for part in parts],
        "correlation_strength": strength,
        "correlation_scale": scale,
        "correlation_prior": correlation_prior,
        "individual_ar_prior": np.array(astuple(prior.individual_short_term.ar)),
        "shared_ar_prior": np.array(astuple(prior.shared_short_term.ar)),
    }


def _typical_step_variance(inputs: dict[str, Any]) -> np.ndarray:
    """For each variable, the mean square change in a year, and at least the mean error variance."""
    both = inputs["present"][:, 1:] * inputs["present"][:, :-1]
    squares = (both * np.diff(inputs["value"]) ** 2).sum(axis=1) / np.maximum(both.sum(axis=1), 1)
    by_series = np.maximum(squares, np.diag(inputs["error"]))
    return np.array([by_series[inputs["series_variable"] == i + 1].mean() for i in range(inputs["d"])])


def _start(inputs: dict[str, Any], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Starting values on the scale of the data. Stan's own are on the unit scale, and waste the warm-up."""
    d, groups = inputs["d"], 1 + (inputs["n_drivers"] > 0)
    members = inputs["n_simulators"] + inputs["n_drivers"]
    step = _typical_step_variance(inputs)
    variance = np.vstack([step, *[step / 3] * (members + 1), *[step * 10] * groups])
    variance_pools = groups if inputs["variance_family"][0] == 3 else 0
    correlation_pools = groups if inputs["correlation_family"][0] >= 4 and d > 1 else 0
    pairs = correlation_pools * d * (d - 1) // 2
    return {
        "variance": variance * rng.lognormal(0, 0.7, variance.shape),
        "correlation_root": np.tile(np.eye(d), (len(variance), 1, 1)),
        "ar": rng.uniform(0.2, 0.9, (members + 1, d)),
        "log_variance_mean": np.tile(np.log(step / 3), variance_pools),
        "log_variance_spread": np.ones(variance_pools * d),
        "correlation_alpha": rng.uniform(1, 3, pairs),
        "correlation_beta": rng.uniform(1, 3, pairs),
    }


def named_draws(draws: StanDraws, task: StanTask) -> dict[str, np.ndarray]:
    """The draws under the names of a result, with simulators and drivers taken apart."""
    covariance, ar = draws["covariance"], draws["ar"]
    named = {name: draws[name] for name in ("truth", "shared_short_term", "shared_long_term")}
    named |= {
        "truth_step_covariance": covariance[:, :, 0],
        "shared_step_covariance": covariance[:, :, 1],
        "shared_ar": ar[:, :, 0],
    }
    simulators = task.data["n_simulators"]
    members = simulators + task.data["n_drivers"]
    groups = {"individual": slice(0, simulators)}
    if members > simulators:
        groups["driver"] = slice(simulators, members)
    for group, (prefix, own) in enumerate(groups.items()):
        named |= {
            f"{prefix}_short_term": draws["individual_short_term"][:, :, own],
            f"{prefix}_long_term": draws["individual_long_term"][:, :, own],
            f"{prefix}_step_covariance": covariance[:, :, 2:][:, :, own],
            f"{prefix}_ar": ar[:, :, 1:][:, :, own],
            f"{prefix}_long_term_covariance": covariance[:, :, members + 2 + group],
        }
        for name in ("log_variance_mean", "log_variance_spread", "correlation_alpha", "correlation_beta"):
            if task.inits[0][name].size:
                named[f"{prefix}_{name}"] = np.split(draws[name], len(groups), axis=2)[group]
    return named
