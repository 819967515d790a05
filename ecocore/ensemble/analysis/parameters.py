"""The parameters, restated as quantities that people can judge, and what they say of each simulator."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import checks_arguments
from ecocore.core.distributions import LEVELS
from ecocore.ensemble.analysis.truth import inherited, pooled, posterior_of
from ecocore.ensemble.inference.results import EnsembleResult, walk_of
from ecocore.ensemble.model.layout import MEMBER_DIMENSION

LABELS = ("part", "quantity", "source", "variable", "variable_2")
_Row = tuple[tuple[str, ...], np.ndarray]


@dataclass(frozen=True)
class Quantities:
    """`values` is (draw, row), and `labels` says what each row is."""

    labels: pd.DataFrame
    values: np.ndarray


def standard_deviations(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def stationary_sd(step_covariance: np.ndarray, ar: np.ndarray) -> np.ndarray:
    """sqrt(Λ_ii / (1 − r_i²)), the spread of an autoregression in the long run."""
    return standard_deviations(step_covariance) / np.sqrt(np.maximum(1 - ar**2, np.finfo(float).eps))


def quantities(draws: xr.Dataset) -> Quantities:
    """Every quantity of every part of the prior, from draws of a prior or a posterior."""
    rows = list(_rows(draws))
    labels = pd.DataFrame([label for label, _ in rows], columns=list(LABELS))
    return Quantities(labels, np.column_stack([values for _, values in rows]))


def _rows(draws: xr.Dataset) -> Iterator[_Row]:
    variables = [str(name) for name in draws["variable"].to_numpy()]

    def by_variable(part: str, quantity: str, source: str, values: np.ndarray) -> Iterator[_Row]:
        for i, name in enumerate(variables):
            yield (part, quantity, source, name, ""), values[:, i]

    def correlations(part: str, source: str, covariance: np.ndarray) -> Iterator[_Row]:
        sd = standard_deviations(covariance)
        for i, j in combinations(range(len(variables)), 2):
            label = (part, "correlation", source, variables[i], variables[j])
            yield label, covariance[:, i, j] / (sd[:, i] * sd[:, j])

    def short_term(part: str, source: str, covariance: np.ndarray, ar: np.ndarray) -> Iterator[_Row]:
        yield from by_variable(part, "stationary_sd", source, stationary_sd(covariance, ar))
        yield from by_variable(part, "ar", source, ar)
        yield from correlations(part, source, covariance)

    def spread(part: str, source: str, covariance: np.ndarray) -> Iterator[_Row]:
        yield from by_variable(part, "sd", source, standard_deviations(covariance))
        yield from correlations(part, source, covariance)

    yield from by_variable("shared_long_term", "long_term", "shared", pooled(draws["shared_long_term"]))
    for prefix, dim in MEMBER_DIMENSION.items():
        if dim not in draws.dims:
            continue
        yield from spread("individual_long_term", f"{dim}s", pooled(draws[f"{prefix}_long_term_covariance"]))
        steps, ar = pooled(draws[f"{prefix}_step_covariance"]), pooled(draws[f"{prefix}_ar"])
        for k, source in enumerate(draws[dim].to_numpy()):
            yield from short_term("individual_short_term", str(source), steps[:, k], ar[:, k])
    shared_steps = pooled(draws["shared_step_covariance"])
    yield from short_term("shared_short_term", "shared", shared_steps, pooled(draws["shared_ar"]))
    yield from spread("truth", walk_of(draws), pooled(draws["truth_step_covariance"]))


@checks_arguments
def simulator_errors(result: EnsembleResult) -> xr.Dataset:
    """Quantiles of each simulator's bias and wander by (quantile, source, variable), on the model's scale.

    `bias` is δ + γ_k, its lasting gap above the truth. `wander` is sqrt(Λ_k,ii / (1 − r_ki²)), the standard
    deviation of its own passing error, and `ar` is r_k. The forecast leans on simulators that wander little,
    whatever their bias. A driver's bias is ι_j, what it adds to any simulator; `kind` tells the two apart.
    Where `reported` (source, variable) is false the source has no output, and the figures are extrapolated.

    Source: the discrepancies are those of Spence et al. (2018), Fish and Fisheries 19, 1031-1042.
    """
    posterior, observed = posterior_of(result, "Judging the simulators"), result["observed_data"]
    has_output = observed["outputs"].notnull().any("year").to_numpy()
    groups = []
    for prefix, kind in MEMBER_DIMENSION.items():
        if kind not in posterior.dims:
            continue
        names, ar = posterior[kind].to_numpy(), pooled(posterior[f"{prefix}_ar"])
        shared = pooled(posterior["shared_long_term"])[:, None] if kind == "simulator" else 0
        draws = {
            "bias": shared + pooled(posterior[f"{prefix}_long_term"]),
            "wander": stationary_sd(pooled(posterior[f"{prefix}_step_covariance"]), ar),
            "ar": ar,
        }
        dims = ("quantile", "source", "variable")
        group = xr.Dataset(
            {name: (dims, np.quantile(values, LEVELS, axis=0)) for name, values in draws.items()},
            coords={"source": names, "kind": ("source", [kind] * len(names))},
        )
        runs = observed[f"run_{kind}"].to_numpy()
        group["reported"] = dims[1:], np.array([has_output[runs == name].any(axis=0) for name in names])
        groups.append(group)
    variables = posterior["variable"].to_numpy()
    errors = xr.concat(groups, "source").assign_coords(quantile=list(LEVELS), variable=variables)
    return errors.assign_attrs(inherited(result))
