"""The parameters, restated as quantities that people can judge: biases, spreads, memories, correlations."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.ensemble.analysis.truth import pooled

LABELS = ("part", "quantity", "source", "variable", "variable_2")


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


_Row = tuple[tuple[str, ...], np.ndarray]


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

    yield from by_variable("shared_long_term", "long_term", "shared", pooled(draws["shared_long_term"]))
    for prefix, dim in (("individual", "simulator"), ("driver", "driver")):
        if dim not in draws.dims:
            continue
        covariance = pooled(draws[f"{prefix}_long_term_covariance"])
        yield from by_variable("individual_long_term", "sd", f"{dim}s", standard_deviations(covariance))
        yield from correlations("individual_long_term", f"{dim}s", covariance)
        steps, ar = pooled(draws[f"{prefix}_step_covariance"]), pooled(draws[f"{prefix}_ar"])
        for k, source in enumerate(draws[dim].to_numpy()):
            yield from short_term("individual_short_term", str(source), steps[:, k], ar[:, k])
    shared_steps = pooled(draws["shared_step_covariance"])
    yield from short_term("shared_short_term", "shared", shared_steps, pooled(draws["shared_ar"]))
    covariance = pooled(draws["truth_step_covariance"])
    yield from by_variable("truth", "sd", "truth", standard_deviations(covariance))
    yield from correlations("truth", "truth", covariance)
