"""What the fits of every kind of model share in their result."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ecocore.production.inference.usability import why_unusable
from ecocore.production.inputs.configs import Config
from ecocore.production.inputs.data import ProductionData
from ecocore.results import Stopwatch, stamp

Variables = dict[str, tuple[Any, Any]]
BY_YEAR = ("year", "taxon")
REFERENCES = ["K", "q", "MSY", "B_MSY", "F_MSY"]
GROWTH = ["r", "K", "shape", "process_sd"]
CURVE_POINTS = 101
_DRAWS = 1000


def along(dimensions: str | tuple[str, ...], **arrays: Any) -> Variables:
    """Variables that have the same dimensions."""
    return {name: (dimensions, values) for name, values in arrays.items()}


def by_index(name: str, values: np.ndarray, indices: Iterable[str]) -> dict[str, np.ndarray]:
    """A parameter of each index, from the last axis of `values`. Indices after the first add their names."""
    return {f"{name}[{index}]" if i else name: values[..., i] for i, index in enumerate(indices)}


def opposite_normals(seed: int, size: int) -> np.ndarray:
    """A row for each draw of a fit. They come in opposite pairs, so that their median is the estimate."""
    half = np.random.default_rng(seed).standard_normal((_DRAWS // 2, size))
    return np.stack([half, -half], axis=1).reshape(_DRAWS, size)


def labelled(data: ProductionData, taxa: list[Any], variables: Variables, index_sd: np.ndarray) -> xr.Dataset:
    """A model's variables, which include `index_fitted`, with the observations and the residuals."""
    by_series, fitted = variables["index_fitted"]
    observed = {
        "catch_observed": (BY_YEAR, data.catch.reindex(columns=taxa).to_numpy(float)),
        "index_observed": (by_series, data.index.to_numpy()),
        "residual": (by_series, np.log(data.index.to_numpy() / fitted) / data._index_sds(index_sd)),
    }
    indices = {"index": list(data.index_taxon), "index_taxon": ("index", list(data.index_taxon.values()))}
    return xr.Dataset(variables | observed, {"year": list(data.years), "taxon": taxa, **indices})


def stamp_fit(
    fit: xr.Dataset, data: ProductionData, config: Config, stopwatch: Stopwatch, **outcome: Any
) -> xr.Dataset:
    """Attach the record of the run, whose `outcome` has at least `seed`, `warnings` and `converged`.

    A fit that is unusable counts as not converged, so that whatever checks for that refuses it too. One
    that matches ecostate only gets the warning.
    """
    record, is_matching = config.to_record(), getattr(config, "match_ecostate", False)
    if outcome["converged"] and (failure := why_unusable(fit)):
        outcome["warnings"] = [failure, *outcome["warnings"]]
        if not is_matching:
            fit.attrs["unusable"] = failure
            outcome |= {"converged": False, "failure": failure}
    fit.attrs.update(
        converged=int(outcome["converged"]),
        warnings=json.dumps(outcome["warnings"]),
        config=json.dumps(record),
    )
    return stamp(fit, "production fit", stopwatch, inputs=data.checksums, settings=record, **outcome)
