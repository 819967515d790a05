"""What a prior implies, summarised for a picture."""

from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import InputError, checks_arguments
from ecocore.core.distributions import LEVELS
from ecocore.ensemble.analysis.parameters import LABELS, quantities
from ecocore.ensemble.analysis.truth import quantiles_of
from ecocore.ensemble.inference.prior_views import simulate_prior
from ecocore.ensemble.inference.results import check_inputs
from ecocore.ensemble.inference.warm_up import warm_up_prior
from ecocore.ensemble.inputs.data import EnsembleData, about
from ecocore.ensemble.inputs.prior import Prior, resolve
from ecocore.ensemble.model.conditional import draw_given_parameters
from ecocore.ensemble.model.layout import layout_of
from ecocore.ensemble.model.prior_draws import draw_parameter_arrays
from ecocore.results import Stopwatch, stamp

# What the prior says with no data, by the name that `simulate_prior` gives to each.
WITHOUT_DATA = ("truth", "discrepancy", "shared_discrepancy", "simulator_gap")


@checks_arguments
def prior_says(
    data: EnsembleData, prior: Prior | None = None, *, draws: int = 1000, seed: int = 0
) -> xr.Dataset:
    """Quantiles of what a prior says before any data, on the model's scale.

    By (quantile, year, variable): `truth`, its path from its last observed value; `discrepancy`, one
    simulator's δ + η + γ + z; `shared_discrepancy`, δ + η; and `simulator_gap`, one simulator minus another.
    `parameters` (quantile, row) holds the quantities that `prior_against_posterior` describes.

    Source: the symbols are those of Spence et al. (2018), Fish and Fisheries 19, 1031-1042.
    """
    prior = check_inputs(data, prior, draws, forward=True).prior
    warm_up_prior()
    stopwatch = Stopwatch()
    drawn = simulate_prior(data, prior, draws=draws, seed=seed)
    parameters = quantities(drawn)
    said = xr.Dataset({name: quantiles_of(paths) for name, paths in implied_paths(drawn).items()})
    said["parameters"] = ("quantile", "row"), np.quantile(parameters.values, LEVELS, axis=0)
    # The paths already have a coordinate called "variable".
    said = said.assign_coords({f"row_{key}": ("row", parameters.labels[key].tolist()) for key in LABELS})
    settings = {"prior": prior.to_record(), "draws": draws}
    record: dict[str, Any] = {"inputs": data.checksums, "seed": seed, "warnings": data.notes}
    return stamp(said.assign_attrs(about(data)), "ensemble says", stopwatch, settings=settings, **record)


_layout_of = lru_cache(maxsize=4)(layout_of)


def predicted_truth(data: EnsembleData, prior: Prior, *, draws: int, seed: int = 0) -> xr.DataArray:
    """The truth that `sample_prior` draws, without the rest of its result, for which a slider cannot wait."""
    layout = _layout_of(data, prior.structure)
    resolved = resolve(prior.for_data(data), layout.variables)
    parameters = draw_parameter_arrays(resolved, layout.counts, draws, seed)
    truth = draw_given_parameters(layout, resolved, parameters, seed=seed, only_truth=True)["truth"]
    if not np.isfinite(truth).all():
        raise InputError("this prior's scales are too far from those of the data to draw from. Narrow it.")
    labels = {"year": np.array(layout.years), "variable": layout.variables}
    return xr.DataArray(truth, labels, ("draw", "year", "variable"))


def implied_paths(drawn: xr.Dataset) -> xr.Dataset:
    """Each of `WITHOUT_DATA` by (draw, year, variable). A priori, one simulator stands for all."""
    return drawn[list(WITHOUT_DATA)].isel(simulator=0).reset_coords(drop=True)
