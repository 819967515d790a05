"""Can a fit be trusted? How much it owes to the prior, and how well its chains mixed."""

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import checks_arguments
from ecocore.core.distributions import LEVELS
from ecocore.ensemble.analysis.parameters import LABELS, quantities
from ecocore.ensemble.analysis.truth import check_year, inherited, pooled, posterior_of
from ecocore.ensemble.inference.prior_views import draw_parameters
from ecocore.ensemble.inference.results import EnsembleResult, parameter_draws
from ecocore.ensemble.inputs.data import EnsembleData, Source
from ecocore.ensemble.inputs.prior import PARTS, Prior
from ecocore.numerics.diagnostics import rhat_and_ess

# Kallioinen et al. (2024) call a sensitivity above this worth a look.
SENSITIVE = 0.05
_SMALL_STEP = 1.01
POWERS = (0.8, 1.0, 1.25)
_RANK_BINS = 20


@checks_arguments
def prior_against_posterior(result: EnsembleResult, *, draws: int = 2000, seed: int = 0) -> xr.Dataset:
    """Quantiles of each part's quantities before and after the data, on the model's scale.

    Each `row` is labelled by part, quantity, source, variable and variable_2. The quantities are `long_term`
    (δ), `sd` (of C_γ or Λ_y), `stationary_sd` (sqrt(Λ_ii / (1 − r_i²))), `ar` (r) and `correlation`. `prior`
    and `posterior` are (quantile, row). `contraction` is 1 − (posterior width / prior width)² of their 90%
    intervals: near 1 where the data decide, and near 0 where the prior does (after Schad, Betancourt and
    Vasishth 2021, with widths for standard deviations, which heavy-tailed priors lack).
    """
    after = quantities(posterior_of(result, "Setting the prior against the posterior"))
    prior = Prior.from_toml(result.attrs["prior"])
    before = quantities(draw_parameters(_same_shape(result), prior, draws=draws, seed=seed))
    assert before.labels.equals(after.labels)
    old, new = (np.quantile(stage.values, LEVELS, axis=0) for stage in (before, after))
    contraction, dims = 1 - ((new[-1] - new[0]) / (old[-1] - old[0])) ** 2, ("quantile", "row")
    return xr.Dataset(
        {"prior": (dims, old), "posterior": (dims, new), "contraction": ("row", contraction)},
        coords={"quantile": list(LEVELS), **{key: ("row", after.labels[key].tolist()) for key in LABELS}},
        attrs=inherited(result),
    )


def _same_shape(result: xr.DataTree) -> EnsembleData:
    """Data with the result's variables, simulators and drivers, which is all that a prior depends on."""
    observed = result["observed_data"]
    variables = [str(name) for name in observed["variable"].to_numpy()]
    values = pd.DataFrame(0.0, index=[0, 1], columns=variables)
    covariance = pd.DataFrame(np.eye(len(variables)), index=variables, columns=variables)
    runs = zip(observed["run_simulator"].to_numpy(), observed["run_driver"].to_numpy(), strict=True)
    simulators = tuple(Source(str(name), values, covariance, str(driver) or None) for name, driver in runs)
    return EnsembleData(Source("obs", values, covariance), simulators)


@checks_arguments
def power_scaling(result: EnsembleResult, *, year: int | None = None) -> xr.Dataset:
    """How the truth in `year` (by default the last) responds when a part of the prior is raised to a power.

    The stored draws are reweighted by p(θ)^(α − 1), with Pareto smoothing, so nothing is refitted. For a
    hierarchical part only the top level is scaled. `part` lists the five parts and "all".

    - `sensitivity` (part, variable): the derivative, at α = 1, of the cumulative Jensen-Shannon distance from
      the posterior against log2 α. Above 0.05 the prior matters.
    - `truth` (part, power, quantile, variable): quantiles at α = 0.8, 1 and 1.25, on the model's scale.
    - `effective_draws` (part, power): 1 / Σw². Where it is small, those quantiles are noisy.

    Source: Kallioinen, Paananen, Bürkner and Vehtari (2024), Statistics and Computing 34, 57.
    """
    from arviz_stats.base import array_stats

    posterior = posterior_of(result, "Power-scaling")
    year = check_year(year, posterior)
    truth = pooled(posterior["truth"].sel(year=year))
    log_priors = {part: pooled(result["log_prior"].dataset[part]) for part in PARTS}
    log_priors["all"] = np.sum(list(log_priors.values()), axis=0)

    def weights(log_prior: np.ndarray, power: float) -> np.ndarray:
        if power == 1 or np.ptp(log_prior) == 0:
            return np.full(len(log_prior), 1 / len(log_prior))
        # psislw negates its argument, which is a log likelihood in its usual use.
        log_weights, _ = array_stats.psislw((1 - power) * log_prior)
        unnormalised = np.exp(log_weights - log_weights.max())
        return unnormalised / unnormalised.sum()

    sensitivity, shifted, effective = [], [], []
    for log_prior in log_priors.values():
        steps = (1 / _SMALL_STEP, _SMALL_STEP)
        looser, firmer = (weights(log_prior, power)[None] for power in steps)
        sensitivity.append([array_stats.power_scale_sense(y[None], looser, firmer, *steps) for y in truth.T])
        scaled = [weights(log_prior, power) for power in POWERS]
        shifted.append([np.quantile(truth, LEVELS, 0, weights=w, method="inverted_cdf") for w in scaled])
        effective.append([1 / np.sum(w**2) for w in scaled])
    return xr.Dataset(
        {
            "sensitivity": (("part", "variable"), np.array(sensitivity, float)),
            "truth": (("part", "power", "quantile", "variable"), np.array(shifted)),
            "effective_draws": (("part", "power"), np.array(effective)),
        },
        coords={
            "part": list(log_priors),
            "power": list(POWERS),
            "quantile": list(LEVELS),
            "variable": posterior["variable"].to_numpy(),
        },
        attrs={"year": year, **inherited(result)},
    )


@checks_arguments
def traces(result: EnsembleResult) -> xr.Dataset:
    """Every parameter, and the truth in every year, as a `row` labelled by `label` and `quantity`.

    `trace` is (row, chain, draw). `rhat` and `ess_bulk` are rank-normalised. `ranks` (row, chain, bin) counts
    each chain's draws in 20 equal bins of the ranks over all chains: chains that agree give level counts.

    Source: Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16, 667-718.
    """
    truth = posterior_of(result, "Checking the sampler")["truth"].transpose(..., "variable", "year")
    table, parameters = parameter_draws(result)
    labels = [f"truth: {name}, {year}" for name in truth["variable"].values for year in truth["year"].values]
    kinds = ["truth"] * len(labels) + table["quantity"].tolist()
    for quantity, *words in table[["quantity", "source", "variable", "variable_2"]].fillna("").to_numpy():
        labels.append(f"{quantity}: {', '.join(word for word in words if word)}")
    values = np.concatenate([truth.to_numpy().reshape(*truth.shape[:2], -1), parameters], axis=2)
    rhat, ess = rhat_and_ess(values)
    by_row = np.moveaxis(values, 2, 0)
    return xr.Dataset(
        {
            "trace": (("row", "chain", "draw"), by_row),
            "ranks": (("row", "chain", "bin"), np.array([rank_counts(chains) for chains in by_row])),
            "rhat": ("row", rhat),
            "ess_bulk": ("row", ess),
        },
        coords={"label": ("row", labels), "quantity": ("row", kinds)},
        attrs=inherited(result),
    )


def rank_counts(chains: np.ndarray) -> np.ndarray:
    """From (chain, draw) to (chain, bin)."""
    chain_by_rank = np.argsort(chains, axis=None) // chains.shape[1]
    bin_by_rank = np.arange(chains.size) * _RANK_BINS // chains.size
    counts = np.bincount(chain_by_rank * _RANK_BINS + bin_by_rank, minlength=len(chains) * _RANK_BINS)
    return counts.reshape(len(chains), _RANK_BINS)
