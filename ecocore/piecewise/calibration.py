"""A fitted model: its estimates, its paths and its forecasts."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.errors import InputError, suggestion
from ecocore.piecewise.dynamics import Accuracy, Dynamics, IntegrationFailure
from ecocore.piecewise.estimates import VAGUE
from ecocore.piecewise.scales import Bounds
from ecocore.piecewise.series import TimeSeries
from ecocore.results import run_record

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_FOR_PATHS = Accuracy(tolerance=1e-7, max_steps=50_000)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `fit` returns. `model` has the fitted values, and `result` has everything as a labelled dataset.

    `parameters` has a row for each free parameter: estimate, se, the 95% interval from lower to upper, and a
    status. Its numbers are NaN for parameters that cannot be told apart. `notes` names those, and says
    whatever else should be known before the estimates are trusted.
    """

    model: Dynamics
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
        paths = self.model._solve(self._theta(), initial, times, np.cumsum([0, *counts]), _FOR_PATHS)
        table = pd.DataFrame(paths[:, :, 0], columns=list(self.model.compartments))
        table.insert(0, "time", times)
        labels = {name: np.repeat(result[name].values[edges[:-1]], counts) for name in ("segment", "series")}
        return table.assign(**labels)

    def forecast(
        self, times: ArrayLike, *, draws: int = 500, seed: int = 0, series: str | None = None
    ) -> xr.Dataset:
        """Carry the last segment on to `times`, with ribbons.

        The path starts at the beginning of the last segment, from its fitted state. Each draw takes the
        parameters and that state from their joint normal approximation. The result has `best` (time,
        compartment), `draws` (draw, time, compartment) and `quantiles` (2.5, 25, 50, 75 and 97.5%), all on
        the natural scale and without observation error. The attribute `failed_draws` counts draws that could
        not be integrated and were left out. Among several, `series` names the one to carry on.

        >>> calibration.forecast(np.linspace(600, 700, 101))["quantiles"].sel(compartment="Predator")
        """
        end = self.result.isel(end=self._index(series))
        start, centre, root = end["end_time"].item(), end["end_centre"].values, end["end_root"].values
        if np.isnan(start):
            raise InputError(
                "the last segment has too few observations to fix the state that a forecast starts from. "
                "Choose segments that leave a longer one at the end"
            )
        bounds = Bounds(*end["end_bounds"].values)
        wanted = np.array(times, dtype=float, ndmin=1)
        if not (wanted.size and np.isfinite(wanted).all() and (np.diff(wanted) > 0).all()):
            raise InputError("the times of a forecast must be finite and in increasing order")
        if wanted[0] < start:
            raise InputError(f"a forecast starts with the last segment, at time {start:g}, not before")
        if draws < 2:
            raise InputError(f"a forecast needs at least two draws, not {draws}")

        shifts = np.random.default_rng(seed).standard_normal((draws, root.shape[1])) @ root.T
        vague = bounds.bounded & (np.linalg.norm(root, axis=1) > VAGUE)
        best = bounds.to_natural(centre)[0]
        sampled = bounds.shifted(centre, shifts, vague)
        # A draw that was stopped at a bound, such as an abundance of zero, could not be integrated.
        sampled += 1e-6 * vague * (best - sampled)
        paths = [self._carry_on(values, np.append(start, wanted)) for values in (best, *sampled)]
        followed = [path for path in paths[1:] if path is not None]
        if paths[0] is None or len(followed) < draws / 2:
            raise InputError(
                f"the forecast cannot be integrated to time {wanted[-1]:g}: an abundance grows without limit "
                "or changes too fast to follow. Try a nearer time"
            )
        return xr.Dataset(
            {
                "best": (("time", "compartment"), paths[0]),
                "draws": (("draw", "time", "compartment"), np.array(followed)),
                "quantiles": (("quantile", "time", "compartment"), np.quantile(followed, QUANTILES, axis=0)),
            },
            coords={
                "time": wanted,
                "compartment": list(self.model.compartments),
                "quantile": list(QUANTILES),
            },
            attrs={"failed_draws": draws - len(followed), "seed": seed},
        )

    def _theta(self) -> np.ndarray:
        return np.array([parameter.value for parameter in self.model.parameters], dtype=float)

    def _carry_on(self, values: np.ndarray, times: np.ndarray) -> np.ndarray | None:
        theta, free = self._theta(), len(self.parameters)
        theta[[not parameter.fixed for parameter in self.model.parameters]] = values[:free]
        try:
            paths = self.model._solve(
                theta, values[None, free:], times, np.array([0, len(times)]), _FOR_PATHS
            )
        except IntegrationFailure:
            return None
        return paths[1:, :, 0]

    def _index(self, series: str | None) -> int:
        names = [one.name for one in self.series]
        if series is None and len(names) > 1:
            raise InputError(f"say which series to forecast: {', '.join(names)}")
        if series is not None and series not in names:
            raise InputError(f"there is no series '{series}'.{suggestion(series, names)}")
        return 0 if series is None else names.index(series)


def forecast_table(forecast: xr.Dataset) -> pd.DataFrame:
    """A row for each time and compartment: the best path, and the quantiles q025 to q975."""
    names = ["q025", "q25", "q50", "q75", "q975"]
    quantiles = forecast["quantiles"].assign_coords(quantile=names).to_dataset("quantile")
    return forecast[["best"]].merge(quantiles).to_dataframe(["time", "compartment"]).reset_index()
