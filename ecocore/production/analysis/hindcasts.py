"""Would it have worked? The index forecast from the catches alone, against a random walk."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress, limits, listed
from ecocore.production.analysis.advice import Fit
from ecocore.production.inference.fitting import refit
from ecocore.production.inputs.binding import FEWEST_INDEX_YEARS
from ecocore.production.inputs.configs import parse_config
from ecocore.production.inputs.data import ProductionData
from ecocore.results import Stopwatch, stamp, verdict
from ecocore.results.hindcasts import (
    RANDOM_WALK,
    TrackRecord,
    by_origin,
    choose_origins,
    forecasts_of,
    judge_hindcast,
    random_walk,
    with_scores,
)

MODEL = "Model"
_LEAST_STEP_VARIANCE = 1e-4


@checks_arguments
def track_record(
    data: ProductionData,
    result: Fit,
    *,
    horizon: int = 5,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Hide the indices after each of up to six origins, refit, and forecast the target's for `horizon` years.

    Each refit knows the catches of those years. Everything is on the log scale. `forecast` is (origin,
    forecaster, quantile, year, index), with observation error, and the forecasters are the model and a random
    walk from the last value kept. The scores are those of `ensemble.analysis.hindcast`. A refit that cannot
    be used is left out, with a warning. `attrs["summary"]` says in words how the 90% band did.

    Source: Kell, Kimoto and Kitakado (2016), Fisheries Research 183: 119-127.
    """
    limits.PRODUCTION_YEARS.check(horizon, "horizon")
    config, stopwatch = parse_config(json.loads(result.attrs["config"])), Stopwatch()
    is_own = (result["index_taxon"] == result.attrs["target"]).to_numpy()
    observed = result["index_observed"].isel(index=is_own).reset_coords(drop=True)
    observed = observed.copy(data=np.log(observed.to_numpy()))
    years = observed.dropna("year", how="all")["year"].to_numpy().tolist()
    if not (origins := choose_origins(years, FEWEST_INDEX_YEARS)):
        cause = (
            f"a hindcast must keep {FEWEST_INDEX_YEARS} years of the stock's index, and hide at least one."
        )
        raise InputError(cause, file=data.name)

    forecasts, failed = {}, []
    for done, origin in enumerate(origins):
        progress(Progress(done / len(origins), f"Forecasting the index from {origin}"))
        known = data.between(int(result["year"][0]), min(origin + horizon, years[-1]))
        index = known.index.copy()
        index.loc[origin + 1 :] = np.nan
        try:
            earlier = refit(replace(known, index=index).between(), config, seed)
        except InputError:
            earlier = None
        if earlier is not None and verdict(earlier).converged and earlier["year"][-1] > origin:
            forecasts[origin] = _forecasts(earlier, known, observed, origin, seed)
        else:
            failed.append(str(origin))
    if not forecasts:
        raise InputError(
            "no refit to the earlier years could be used, so there is no hindcast.", file=data.name
        )

    record = with_scores(by_origin(forecasts, observed["index"].to_numpy().tolist()))
    record = record.assign(log_index=observed.rename(year="fitted_year"))
    record.attrs = {"model": result.attrs["model"], "summary": str(judge(record))}
    left_out = (
        f"The hindcasts from {listed(failed, 6)} had no usable fit. Leaving them out flatters the model."
    )
    about: dict[str, Any] = {"inputs": data.checksums, "settings": {**config.to_record(), "horizon": horizon}}
    return stamp(
        record,
        "production hindcast",
        stopwatch,
        seed=seed,
        warnings=[*data.warnings, *[left_out] * bool(failed)],
        **about,
    )


def judge(record: xr.Dataset) -> TrackRecord:
    return judge_hindcast(record, "the model's 90% band for the index", {RANDOM_WALK: "a random walk"})


def _forecasts(
    earlier: xr.Dataset, data: ProductionData, observed: xr.DataArray, origin: int, seed: int
) -> xr.Dataset:
    indices = [name for name in observed["index"].to_numpy().tolist() if name in earlier.indexes["index"]]
    hidden = list(range(origin + 1, int(earlier["year"][-1]) + 1))
    stock = earlier.sel(taxon=earlier.attrs["target"], index=indices)
    log_biomass = np.log(stock["biomass_draws"].to_numpy())[..., None]
    own = [data.index.columns.get_loc(name) for name in indices]
    if "next_biomass_draws" in stock:
        timing = data._timings(json.loads(earlier.attrs["config"])["index_timing"])[own]
        last = np.log(stock["next_biomass_draws"].to_numpy())[:, None, None]
        log_biomass = log_biomass + timing * (np.hstack([log_biomass[:, 1:], last]) - log_biomass)
    q, sd = (stock[name].to_numpy()[:, None] for name in ("catchability_draws", "index_sd_draws"))
    factor, se = (stated[np.subtract(hidden, data.years[0])][:, own] for stated in data._stated_errors())
    means, sd = np.log(q) + log_biomass[:, -len(hidden) :], np.hypot(factor * sd, se)
    draws = means + sd * np.random.default_rng(seed).standard_normal(means.shape)
    past = observed.sel(year=slice(origin), index=indices).to_series().unstack()[indices]
    walk = random_walk(past, [_LEAST_STEP_VARIANCE] * len(indices), hidden)
    return forecasts_of(observed.sel(year=hidden, index=indices), [(MODEL, draws), (RANDOM_WALK, walk)])
