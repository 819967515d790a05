"""Can we trust the sampler? Traces, ranks, R-hat and effective sample sizes."""

import numpy as np
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.ensemble.analysis.truth import posterior_of
from ecocore.ensemble.inference.results import parameter_draws
from ecocore.numerics.diagnostics import rhat_and_ess

_RANK_BINS = 20


@checks_arguments
def traces(result: xr.DataTree) -> xr.Dataset:
    """Every parameter, and the truth in every year, as a `row` labelled by `label` and `quantity`.

    `trace` is (row, chain, draw). `rhat` and `ess_bulk` are rank-normalised. `ranks` (row, chain, bin) counts
    each chain's draws in 20 equal bins of the ranks over all chains: chains that agree give level counts.

    >>> traces(result).sortby("rhat")["label"][-1]  # doctest: +SKIP

    Source: Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16, 667-718.
    """
    truth = posterior_of(result, "Checking the sampler")["truth"].transpose(
        "chain", "draw", "variable", "year"
    )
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
    )


def rank_counts(chains: np.ndarray) -> np.ndarray:
    """From (chain, draw) to (chain, bin)."""
    chain_by_rank = np.argsort(chains, axis=None) // chains.shape[1]
    bin_by_rank = np.arange(chains.size) * _RANK_BINS // chains.size
    counts = np.bincount(chain_by_rank * _RANK_BINS + bin_by_rank, minlength=len(chains) * _RANK_BINS)
    return counts.reshape(len(chains), _RANK_BINS)
