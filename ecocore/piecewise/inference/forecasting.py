"""Draws of a fitted model's path, within the data and beyond them."""

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import limits
from ecocore.core.errors import InputError
from ecocore.piecewise.inference.estimates import VAGUE
from ecocore.piecewise.model.dynamics import Accuracy, Dynamics, IntegrationFailure
from ecocore.piecewise.model.scales import Bounds

QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
FOR_PATHS = Accuracy(tolerance=1e-7, max_steps=50_000)


def forecast(
    result: xr.Dataset,
    model: Dynamics,
    theta: np.ndarray,
    series: str,
    times: np.ndarray,
    draws: int,
    seed: int,
) -> xr.Dataset:
    if not (times.size and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("the times of a forecast must be finite and in increasing order")
    limits.FORECAST_DRAWS.check(draws, "draws")
    most = limits.FORECAST_NUMBERS // (len(times) * len(model.compartments))
    if draws > most:
        raise InputError(f"a forecast at {len(times):,} times takes from 2 to {most:,} draws, not {draws:,}")

    segments, starts = _starts(result, series)
    if times[0] < starts[0]:
        raise InputError(f"a forecast starts with the first segment, at time {starts[0]:g}, not before")
    used, firsts = np.unique(np.searchsorted(starts, times, side="right") - 1, return_index=True)
    grid = np.insert(times, firsts, starts[used])
    offsets = np.append(firsts + np.arange(len(used)), len(grid))

    free = [not parameter.fixed for parameter in model.parameters]
    paths: list[np.ndarray | None] = []
    for parameters, initial in zip(*_sample(result, segments[used], draws, seed), strict=True):
        theta[free] = parameters
        try:
            solved = model._solve(theta, initial, grid, offsets, FOR_PATHS)
            paths.append(np.delete(solved[:, :, 0], offsets[:-1], axis=0))
        except IntegrationFailure:
            paths.append(None)
    followed = np.array([path for path in paths[1:] if path is not None])
    if paths[0] is None or len(followed) < draws / 2:
        raise InputError(
            f"the forecast cannot be integrated to time {times[-1]:g}: an abundance grows without limit "
            "or changes too fast to follow. Try a nearer time"
        )
    levels = list(QUANTILES.values())
    return xr.Dataset(
        {
            "best": (("time", "compartment"), paths[0]),
            "draws": (("draw", "time", "compartment"), followed),
            "quantiles": (("quantile", "time", "compartment"), np.quantile(followed, levels, axis=0)),
        },
        coords={"time": times, "compartment": list(model.compartments), "quantile": levels},
        attrs={"failed_draws": draws - len(followed), "seed": seed},
    )


def forecast_table(forecast: xr.Dataset) -> pd.DataFrame:
    """A row for each time and compartment: the best path, and the quantiles q025 to q975."""
    quantiles = forecast["quantiles"].assign_coords(quantile=list(QUANTILES)).to_dataset("quantile")
    return forecast[["best"]].merge(quantiles).to_dataframe(["time", "compartment"]).reset_index()


def earliest_time(result: xr.Dataset, series: str) -> float:
    return float(_starts(result, series)[1][0])


def _starts(result: xr.Dataset, series: str) -> tuple[np.ndarray, np.ndarray]:
    """The segments of a series whose initial states the data determine, and when each begins."""
    firsts = np.flatnonzero(np.diff(result["segment"].values, prepend=0))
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
    common, own = (
        rng.standard_normal((draws + 1, free)),
        rng.standard_normal((draws + 1, *state_root.shape[:2])),
    )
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
