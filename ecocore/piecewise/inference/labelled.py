"""The labelled dataset of a fit. It holds all that a forecast needs, so a stored fit can be reopened."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.piecewise.inference import scores
from ecocore.piecewise.inference.optimisers import Descent
from ecocore.piecewise.inference.search import HISTORY_COLUMNS
from ecocore.piecewise.inference.uncertainty import Uncertainty
from ecocore.piecewise.model.objective import Objective


def label(
    objective: Objective, descent: Descent, uncertainty: Uncertainty, table: pd.DataFrame, history: np.ndarray
) -> xr.Dataset:
    observations, layout = objective.observations, objective.layout
    slope = objective.parameter_bounds.to_natural(objective.split(descent.point)[0])[1]
    slope = np.where(table["estimate"].isna(), np.nan, slope)
    names = table.index.to_numpy(dtype=str)
    series = np.array([one.name for one in observations.series])
    return xr.Dataset(
        {
            **{name: ("parameter", table[name].to_numpy()) for name in ("estimate", "se", "lower", "upper")},
            "status": ("parameter", table["status"].to_numpy(dtype=str)),
            "covariance": (("parameter", "parameter_2"), uncertainty.covariance * np.outer(slope, slope)),
            "observed": (("point", "compartment"), observations.values[layout.rows]),
            "fitted": (("point", "compartment"), descent.evaluation.paths[:, :, 0].copy()),
            "loss": descent.evaluation.loss,
            "noise": uncertainty.noise,
            "unknowns": uncertainty.unknowns,
            "aic": scores.aic(objective, descent, uncertainty),
            "log_evidence": scores.log_evidence(objective, descent, uncertainty),
            **{
                f"history_{name}": ("record", column if name == "loss" else column.astype(int))
                for name, column in zip(HISTORY_COLUMNS, history.T, strict=True)
            },
            **_for_forecasts(objective, descent, uncertainty),
        },
        coords={
            "parameter": names,
            "parameter_2": names,
            "compartment": list(observations.model.compartments),
            "time": ("point", objective.times),
            "segment": ("point", layout.segment + 1),
            "series": ("point", series[observations.owner[layout.rows]]),
        },
    )


def _for_forecasts(objective: Objective, descent: Descent, uncertainty: Uncertainty) -> dict[str, Any]:
    """The estimates on the optimiser's scale, the roots of their covariance, and the maps back."""
    parameters, states = objective.split(descent.point)
    parameter_bounds, state_bounds = (
        [bounds.lower, bounds.upper, bounds.scale]
        for bounds in (objective.parameter_bounds, objective.state_bounds)
    )
    return {
        "parameter_centre": ("parameter", parameters),
        "parameter_root": (("parameter", "parameter_2"), uncertainty.root),
        "parameter_bounds": (("lower_upper_scale", "parameter"), np.array(parameter_bounds)),
        "state_centre": (("initial_state", "compartment"), states),
        "state_root": (("initial_state", "compartment", "error"), uncertainty.state_root),
        "state_bounds": (("lower_upper_scale", "compartment"), np.array(state_bounds)),
    }
