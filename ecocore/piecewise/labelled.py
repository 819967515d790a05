"""The labelled dataset of a fit. It holds all that a forecast needs, so a stored fit can be reopened."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.piecewise import comparison
from ecocore.piecewise.objective import Objective
from ecocore.piecewise.optimisers import Descent
from ecocore.piecewise.search import HISTORY_COLUMNS
from ecocore.piecewise.uncertainty import Uncertainty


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
            "aic": comparison.aic(objective, descent, uncertainty),
            "log_evidence": comparison.log_evidence(objective, descent, uncertainty),
            **{
                f"history_{name}": ("record", column if name == "loss" else column.astype(int))
                for name, column in zip(HISTORY_COLUMNS, history.T, strict=True)
            },
            **_last_segments(objective, descent, uncertainty),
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


def _last_segments(objective: Objective, descent: Descent, uncertainty: Uncertainty) -> dict[str, Any]:
    """For each series, the parameters and last initial state on the optimiser's scale, and their spread."""
    parameters, states = objective.split(descent.point)
    count, unknowns = len(objective.observations.series), len(parameters) + states.shape[1]
    time, centre, root = (np.full((count, *[unknowns] * axes), np.nan) for axes in range(3))
    for series, (segment, covariance_root) in uncertainty.ends.items():
        time[series] = objective.times[objective.layout.offsets[segment]]
        centre[series], root[series] = np.append(parameters, states[segment]), covariance_root
    bounds = [[b.lower, b.upper, b.scale] for b in (objective.parameter_bounds, objective.state_bounds)]
    return {
        "end_time": ("end", time),
        "end_centre": (("end", "unknown"), centre),
        "end_root": (("end", "unknown", "unknown_2"), root),
        "end_bounds": (("lower_upper_scale", "unknown"), np.hstack(bounds)),
    }
