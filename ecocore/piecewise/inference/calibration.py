"""A fitted model: its estimates, its paths and its forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import Displayed, InputError, checks_arguments, counted, limits, suggestion
from ecocore.core.distributions import QUANTILES_95
from ecocore.piecewise.inference.summary import ESTIMATES, VAGUE
from ecocore.piecewise.inputs.series import TimeSeries, check_reach
from ecocore.piecewise.model.objective import Bounds
from ecocore.piecewise.model.ode import Accuracy, IntegrationFailure, OdeModel, Schedule, rising_times
from ecocore.results import Stopwatch, Verdict, stamp_derived, verdict

Model = TypeVar("Model", bound=OdeModel)
_FOR_PATHS = Accuracy(tolerance=1e-7, max_steps=50_000)


@checks_arguments
@dataclass(frozen=True, eq=False)
class Calibration(Displayed, Generic[Model]):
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
        names = pd.Index(self.result["parameter"].values.tolist(), name="name")
        return pd.DataFrame({column: self.result[column].values for column in ESTIMATES}, index=names)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._verdict().warnings)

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
        table = self._table(self.result["time"].values, self.result["fitted"].values, slice(None))
        table = table.drop_duplicates(["series", "time"], keep="last").reset_index(drop=True)
        return table if len(self.series) > 1 else table.drop(columns="series")

    def curves(self, *, points: int = 600) -> pd.DataFrame:
        """Each segment's path at closely spaced times, about `points` in all, for drawing."""
        limits.CURVE_POINTS.check(points, "points")
        time, firsts = self.result["time"].values, _first_points(self.result)
        each = max(1, round(points / len(time)))
        grids = [
            np.interp(np.arange((len(own) - 1) * each + 1) / each, np.arange(len(own)), own)
            for own in np.split(time, firsts[1:])
        ]
        times, counts = np.concatenate(grids), [len(grid) for grid in grids]
        initial = self.result["fitted"].values[firsts]
        schedule = Schedule(times, np.cumsum([0, *counts]), _FOR_PATHS)
        paths = self.model._solve(self.model._values(), initial, schedule)
        return self._table(times, paths[:, :, 0], np.repeat(firsts, counts))

    def forecast(
        self, times: Any, *, draws: int = 500, seed: int = 0, series: str | None = None
    ) -> xr.Dataset:
        """The fitted model at `times`, within the data or beyond them, with ribbons.

        A path starts at the beginning of the latest segment before each time, from that segment's fitted
        state: past the data, that is the last segment. Each draw takes the parameters and the states from
        their normal approximation. The result has `best` (time, compartment), `draws` (draw, time,
        compartment) and `quantiles` (2.5, 25, 50, 75 and 97.5%), on the natural scale and without observation
        error. The attribute `failed_draws` counts draws that could not be integrated and were left out.
        Among several series, `series` names one.
        """
        times, chosen, stopwatch = rising_times(times), self.find_series(series), Stopwatch()
        check_reach(chosen, times[-1], "times")
        limits.FORECAST_DRAWS.check(draws, "draws")
        most = limits.FORECAST_NUMBERS // (len(times) * len(self.model.compartments))
        if draws > most:
            raise InputError(f"a forecast at {len(times):,} times takes 2 to {most:,} draws, not {draws:,}")
        best, *drawn = self._paths(chosen.name, times, draws, seed)
        followed = np.array([path for path in drawn if path is not None])
        if best is None or len(followed) < draws / 2:
            raise InputError(
                f"the forecast cannot be integrated to time {times[-1]:g}: an abundance grows without limit "
                "or changes too fast to follow. Try a nearer time"
            )
        levels = list(QUANTILES_95.values())
        forecast = xr.Dataset(
            {
                "best": (("time", "compartment"), best),
                "draws": (("draw", "time", "compartment"), followed),
                "quantiles": (("quantile", "time", "compartment"), np.quantile(followed, levels, axis=0)),
            },
            coords={"time": times, "compartment": list(self.model.compartments), "quantile": levels},
            attrs={"failed_draws": draws - len(followed), "seed": seed},
        )
        settings = {"series": chosen.name, "draws": draws}
        return stamp_derived(forecast, self.result, "piecewise forecast", stopwatch, settings, seed)

    def find_series(self, series: str | None) -> TimeSeries:
        """The series of this name, or the only one."""
        names = [one.name for one in self.series]
        if series is None and len(names) > 1:
            raise InputError(f"say which series to forecast: {', '.join(names)}")
        if series is not None and series not in names:
            raise InputError(f"there is no series '{series}'.{suggestion(series, names)}")
        return self.series[0 if series is None else names.index(series)]

    def _table(self, times: np.ndarray, paths: np.ndarray, points: np.ndarray | slice) -> pd.DataFrame:
        """Paths by time, with the segment and series of these points of the result."""
        table = pd.DataFrame(paths, columns=list(self.model.compartments))
        table.insert(0, "time", times)
        return table.assign(**{name: self.result[name].values[points] for name in ("segment", "series")})

    def _paths(self, series: str, times: np.ndarray, draws: int, seed: int) -> Iterator[np.ndarray | None]:
        """The path at the estimates, and then that of each draw. None is one that could not be followed."""
        segments, starts = _starts(self.result, series)
        if times[0] < starts[0]:
            raise InputError(f"a forecast starts with the first segment, at time {starts[0]:g}, not before")
        used, firsts = np.unique(np.searchsorted(starts, times, side="right") - 1, return_index=True)
        grid = np.insert(times, firsts, starts[used])
        offsets = np.append(firsts + np.arange(len(used)), len(grid))
        theta, free = self.model._values(), self.model._free()
        for parameters, initial in zip(*_sample(self.result, segments[used], draws, seed), strict=True):
            theta[free] = parameters
            try:
                solved = self.model._solve(theta, initial, Schedule(grid, offsets, _FOR_PATHS))
                yield np.delete(solved[:, :, 0], offsets[:-1], axis=0)
            except IntegrationFailure:
                yield None

    def _verdict(self) -> Verdict:
        return verdict(self.result)

    def _display(self) -> tuple[str, pd.DataFrame]:
        about = f"{self.model.name}, with a loss of {self.loss:.4g}. {self._verdict().summary}"
        return about + f" See its {counted(len(self.notes), 'note')}." * bool(self.notes), self.parameters


def forecast_table(forecast: xr.Dataset) -> pd.DataFrame:
    """A row for each time and compartment: the best path, and the quantiles q025 to q975."""
    quantiles = forecast["quantiles"].assign_coords(quantile=list(QUANTILES_95)).to_dataset("quantile")
    return forecast[["best"]].merge(quantiles).to_dataframe(["time", "compartment"]).reset_index()


def earliest_time(result: xr.Dataset, series: str) -> float:
    return float(_starts(result, series)[1][0])


def _first_points(result: xr.Dataset) -> np.ndarray:
    return np.flatnonzero(np.diff(result["segment"].values, prepend=0))


def _starts(result: xr.Dataset, series: str) -> tuple[np.ndarray, np.ndarray]:
    """The segments of a series whose initial states the data determine, and when each begins."""
    firsts = _first_points(result)
    determined = np.isfinite(result["state_root"].values).all(axis=(1, 2))
    segments = np.flatnonzero(determined & (result["series"].values[firsts] == series))
    if not len(segments):
        raise InputError(
            "no segment has enough observations to fix the state that a forecast starts from. "
            "Use longer segments, or a web without the compartments that the data say nothing of"
        )
    return segments, result["time"].values[firsts[segments]]


def _sample(result: xr.Dataset, segments: np.ndarray, draws: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Parameters and initial states on the natural scale: first the estimates, then each draw."""
    rng = np.random.default_rng(seed)
    root, state_root = result["parameter_root"].values, result["state_root"].values[segments]
    free = len(root)
    common = rng.standard_normal((draws + 1, free))
    own = rng.standard_normal((draws + 1, *state_root.shape[:2]))
    common[0], own[0] = 0, 0
    state_shifts = np.einsum("kip,dp->dki", state_root[..., :free], common)
    state_shifts += np.einsum("kij,dkj->dki", state_root[..., free:], own)

    def natural(kind: str, centre: np.ndarray, shifts: np.ndarray, root: np.ndarray) -> np.ndarray:
        bounds = Bounds(*result[f"{kind}_bounds"].values)
        vague = bounds.bounded & (np.linalg.norm(root, axis=-1) > VAGUE)
        values = bounds.shifted(centre, shifts, vague)
        # A draw that was stopped at a bound, such as an abundance of zero, could not be integrated.
        return np.ascontiguousarray(values + 1e-6 * vague * (values[0] - values))

    return (
        natural("parameter", result["parameter_centre"].values, common @ root.T, root),
        natural("state", result["state_centre"].values[segments], state_shifts, state_root),
    )
