"""A fitted model: its estimates, its paths and its forecasts."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.core import limits
from ecocore.core.errors import InputError
from ecocore.core.words import suggestion
from ecocore.piecewise.inference.forecasting import FOR_PATHS, forecast
from ecocore.piecewise.inputs.effort import check_reach
from ecocore.piecewise.inputs.series import TimeSeries
from ecocore.piecewise.model.dynamics import Dynamics
from ecocore.results.record import run_record

Model = TypeVar("Model", bound=Dynamics)


@dataclass(frozen=True, eq=False)
class Calibration(Generic[Model]):
    """What `fit` returns. `model` has the fitted values, and `result` has everything as a labelled dataset.

    `parameters` has a row for each free parameter: estimate, se, the 95% interval from lower to upper, and a
    status. Its numbers are NaN for parameters that cannot be told apart. `notes` names those, and says
    whatever else should be known before the estimates are trusted.
    """

    model: Model
    series: tuple[TimeSeries, ...]
    result: xr.Dataset

    @cached_property
    def parameters(self) -> pd.DataFrame:
        columns = ("estimate", "se", "lower", "upper", "status")
        names = pd.Index(self.result["parameter"].values.tolist(), name="name")
        return pd.DataFrame({column: self.result[column].values for column in columns}, index=names)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(run_record(self.result)["warnings"])

    @property
    def loss(self) -> float:
        return float(self.result["loss"])

    @property
    def noise(self) -> float:
        """The standard deviation of the observation error, on the scale of the loss."""
        return float(self.result["noise"])

    @property
    def history(self) -> pd.DataFrame:
        """The loss after each step of each start, with the segment size at the time."""
        names = [str(name) for name in self.result.data_vars if str(name).startswith("history_")]
        return pd.DataFrame({name.removeprefix("history_"): self.result[name].values for name in names})

    @property
    def trajectory(self) -> pd.DataFrame:
        """The fit at each observed time. A time that two segments share is given by the later one."""
        result = self.result
        table = pd.DataFrame(result["fitted"].values, columns=list(self.model.compartments))
        table.insert(0, "time", result["time"].values)
        table = table.assign(segment=result["segment"].values, series=result["series"].values)
        table = table.drop_duplicates(["series", "time"], keep="last").reset_index(drop=True)
        return table if len(self.series) > 1 else table.drop(columns="series")

    def curves(self, *, points: int = 600) -> pd.DataFrame:
        """Each segment's path at closely spaced times, about `points` in all, for drawing."""
        limits.CURVE_POINTS.check(points, "points")
        result = self.result
        segment, time = result["segment"].values, result["time"].values
        edges = np.append(np.flatnonzero(np.diff(segment, prepend=0)), len(segment))
        each = max(1, round(points / len(time)))
        grids = [
            np.interp(
                np.arange((last - first - 1) * each + 1) / each, np.arange(last - first), time[first:last]
            )
            for first, last in pairwise(edges)
        ]
        counts = [len(grid) for grid in grids]
        times = np.concatenate(grids)
        initial = result["fitted"].values[edges[:-1]]
        paths = self.model._solve(self._theta(), initial, times, np.cumsum([0, *counts]), FOR_PATHS)
        table = pd.DataFrame(paths[:, :, 0], columns=list(self.model.compartments))
        table.insert(0, "time", times)
        labels = {name: np.repeat(result[name].values[edges[:-1]], counts) for name in ("segment", "series")}
        return table.assign(**labels)

    def forecast(
        self, times: ArrayLike, *, draws: int = 500, seed: int = 0, series: str | None = None
    ) -> xr.Dataset:
        """The fitted model at `times`, within the data or beyond them, with ribbons.

        A path starts at the beginning of the latest segment before each time, from that segment's fitted
        state: past the data, that is the last segment. Each draw takes the parameters and the states from
        their normal approximation. The result has `best` (time, compartment), `draws` (draw, time,
        compartment) and `quantiles` (2.5, 25, 50, 75 and 97.5%), on the natural scale and without observation
        error. The attribute `failed_draws` counts draws that could not be integrated and were left out.
        Among several series, `series` names one.

        >>> calibration.forecast(np.linspace(600, 700, 101))["quantiles"].sel(compartment="Predator")
        """
        wanted = np.array(times, dtype=float, ndmin=1)
        chosen = self.find_series(series)
        check_reach(
            chosen.times[0], chosen.times[-1], wanted[np.isfinite(wanted)].max(initial=-np.inf), "times"
        )
        return forecast(self.result, self.model, self._theta(), chosen.name, wanted, draws, seed)

    def _theta(self) -> np.ndarray:
        return np.array([parameter.value for parameter in self.model.parameters], dtype=float)

    def find_series(self, series: str | None) -> TimeSeries:
        """The series of this name, or the only one."""
        names = [one.name for one in self.series]
        if series is None and len(names) > 1:
            raise InputError(f"say which series to forecast: {', '.join(names)}")
        if series is not None and series not in names:
            raise InputError(f"there is no series '{series}'.{suggestion(series, names)}")
        return self.series[0 if series is None else names.index(series)]
