"""Would it have worked? Forecasts of hidden observations, by the ensemble and by plainer rivals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress, limits, listed
from ecocore.ensemble.analysis.refits import Refits
from ecocore.ensemble.analysis.truth import pooled
from ecocore.ensemble.inference.results import draws_of
from ecocore.ensemble.inputs.data import EnsembleData, observed_years, up_to
from ecocore.ensemble.inputs.prior import STRUCTURE_NAMES, Prior
from ecocore.numerics.blas import one_blas_thread
from ecocore.numerics.diagnostics import rhat_and_ess
from ecocore.numerics.parallel import on_threads
from ecocore.results import verdict
from ecocore.results.hindcasts import (
    RANDOM_WALK,
    Normal,
    TrackRecord,
    by_origin,
    choose_origins,
    forecasts_of,
    judge_hindcast,
    random_walk,
    with_scores,
)

ENSEMBLE, MEAN = "Ensemble", "Mean of the simulators"
CORRECTIONS = ("bias_removed", "raw")
FEWEST_YEARS = 3
HORIZON = 8
# Scores pool many values, so each fit may be rougher than one that is shown. A rougher one runs again.
_SHORT, _LONG = {"warmup": 100, "draws": 120}, {"draws": 800}
_LARGEST_RHAT = 1.1


@checks_arguments
def hindcast(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    years: int = 10,
    seed: int = 0,
    draws: int | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Hide the last `years` years of observations, and score forecasts of them on the model's scale.

    The ensemble's forecast is the truth plus observation error. Each simulator, and their mean, forecasts a
    normal distribution whose spread is that of its errors in the earlier years: `correction` "raw" centres it
    on the output, and "bias_removed" first subtracts the mean of those errors. The random walk starts at the
    last observation kept, and its variance grows by the mean squared yearly change.

    `forecast` is (correction, forecaster, quantile, year, variable) and `observed` is (year, variable). By
    (correction, forecaster, variable), `rmse` and `crps` are better when smaller, `coverage` is the share of
    hidden values inside the 90% interval, and `count` is the number scored. The `overall_` scores pool the
    variables. Forecasters may lack different cells, so rank them by `relative_crps`: a forecaster's CRPS over
    the ensemble's on the same cells. Scores are NaN exactly where `count` is 0.

    One split says little. `track_record` pools several.

    Source: Gneiting and Raftery (2007), Journal of the American Statistical Association 102, 359-378.
    """
    observed = observed_years(data)
    most = observed[-1] - observed[FEWEST_YEARS - 1] if len(observed) > FEWEST_YEARS else 0
    if not (isinstance(years, int | np.integer) and 1 <= years <= most):
        allowed = f"hide between 1 and {most} years, not {years}" if most else "there are too few to hide any"
        cause = f"a hindcast must keep {FEWEST_YEARS} years of observations: {allowed}."
        raise InputError(cause, file=data.name)
    split, refits = _Split(data, observed[-1] - years, years), Refits(data, prior, seed, draws)
    result = refits.fit(split.known, progress=progress)
    summary = with_scores(split.forecasts({ENSEMBLE: split.truth(result)}, seed))

    judged = verdict(result)
    summary.attrs["all_converged"] = int(judged.converged)
    warnings = [] if judged.converged else [judged.summary]
    return refits.stamped(summary, "ensemble hindcast", warnings + _unscored(data, summary), years=years)


@checks_arguments
def track_record(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    horizon: int = HORIZON,
    seed: int = 0,
    draws: int | None = None,
    workers: int | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """How often the 90% band held in the past: hindcasts of up to `horizon` years, from up to six origins.

    The result is laid out as that of `hindcast`, whose scores it pools. `forecast` and `observed` gain the
    dimension `origin`, the last year that was not hidden. The second forecaster is the ensemble under the
    other structure, as `prior.updated({"structure": ...})` gives it. `attrs["summary"]` says in words how the
    band did. `draws` fixes the length of each chain.

    >>> from ecocore import ensemble
    >>> record = ensemble.analysis.track_record(ensemble.example(), draws=10)
    >>> record["origin"].values.tolist()
    [2004, 2007, 2010, 2014, 2017, 2020]
    """
    limits.HIDDEN_YEARS.check(horizon, "horizon")
    if not (splits := [_Split(data, origin, horizon) for origin in origins_of(data)]):
        cause = f"a hindcast must keep {FEWEST_YEARS} years of observations beside the simulators"
        raise InputError(f"{cause}, and there are too few to hide any.", file=data.name)
    own = Refits(data, prior, seed, draws)
    other = Refits(data, own.prior.updated({"structure": own.prior.other_structure}), seed, draws)
    models = {ENSEMBLE: own, f"Ensemble, {STRUCTURE_NAMES[other.prior.structure]}": other}
    jobs = [(split, name) for split in splits for name in models]

    def forecast(number: int) -> xr.DataArray | InputError:
        split, name = jobs[number]
        try:
            return _settled_truth(models[name], split)
        except InputError as error:
            # The published defaults are refused for data in a very small or large unit.
            if name == ENSEMBLE:
                raise
            return error

    truths: dict[_Split, dict[str, xr.DataArray]] = {split: {} for split in splits}
    rough, refused = [], {}
    progress(Progress(0, f"Checking the track record: 0 of {len(jobs)} hindcasts"))
    with one_blas_thread():
        for done, truth in enumerate(on_threads(forecast, len(jobs), workers)):
            split, name = jobs[done]
            if isinstance(truth, InputError):
                refused[name] = f"'{name}' could not be fitted to these data: {truth}"
            else:
                truths[split][name] = truth
                rough += [(name, str(split.origin))] if _is_rough(truth) else []
            message = f"Checking the track record: {done + 1} of {len(jobs)} hindcasts"
            progress(Progress((done + 1) / len(jobs), message))

    forecasts = {
        split.origin: split.forecasts({name: fits[name] for name in models if name not in refused}, seed)
        for split, fits in truths.items()
    }
    record = with_scores(by_origin(forecasts, data.variables))
    warnings = [
        f"The hindcasts of '{name}' from {listed(years, 6)} did not converge."
        for name in models
        if (years := [year for which, year in rough if which == name])
    ]
    record.attrs = {"all_converged": int(all(name != ENSEMBLE for name, _ in rough))}
    record.attrs["summary"] = str(judge(record))
    warnings += [*refused.values(), *_unscored(data, record)]
    return own.stamped(record, "ensemble hindcast", warnings, horizon=horizon)


def origins_of(data: EnsembleData) -> list[int]:
    """Only years with an observation and a simulator count, since only those teach how simulators err."""
    simulated = {year for source in data.simulators for year in source.values.dropna(how="all").index}
    return choose_origins([year for year in observed_years(data) if year in simulated], FEWEST_YEARS)


def judge(record: xr.Dataset) -> TrackRecord:
    """What the result of `track_record` or of `hindcast` says of the ensemble's band."""
    scores = record.sel(correction="bias_removed", drop=True)
    second = str(scores["forecaster"][1].item())
    alternative = second if second.startswith(f"{ENSEMBLE}, ") else ""
    rivals = {RANDOM_WALK: "a random walk", MEAN: "the simulators' corrected mean"}
    found = judge_hindcast(scores, "this 90% band", rivals, alternative)
    if not found.alternative_is_better:
        return found
    held = float(scores["overall_coverage"].sel(forecaster=alternative))
    better = f"The {alternative.removeprefix(f'{ENSEMBLE}, ')} structure held {held:.0%}."
    return replace(found, faults=(*found.faults, better))


class _Split:
    """The data as they were `known` after the year `origin`, and the observations of the next years."""

    def __init__(self, data: EnsembleData, origin: int, years: int) -> None:
        self.origin, self.known = origin, replace(data, observations=up_to(data.observations, origin))
        self.hidden = list(range(origin + 1, min(origin + years, observed_years(data)[-1]) + 1))
        self.cells = {"year": self.hidden, "variable": list(self.known.observations.values.columns)}
        values = data.observations.values.reindex(index=self.hidden, columns=self.cells["variable"])
        self.observed = xr.DataArray(values.to_numpy(), self.cells)

    def truth(self, result: xr.DataTree) -> xr.DataArray:
        return draws_of(result)["truth"].sel(self.cells)

    def forecasts(self, truths: dict[str, xr.DataArray], seed: int) -> xr.Dataset:
        """Each ensemble's forecast, which is its truth plus observation error, and then the rivals'."""
        noise, own = np.sqrt(np.diag(self.known.observations.covariance)), []
        for name, truth in truths.items():
            drawn = pooled(truth)
            own.append((name, drawn + np.random.default_rng(seed).standard_normal(drawn.shape) * noise))
        rivals = rival_forecasts(self.known, self.hidden)
        each = [
            forecasts_of(self.observed, [*own, *((name, forms[correction]) for name, forms in rivals)])
            for correction in CORRECTIONS
        ]
        both = xr.concat(each, "correction", data_vars=["forecast", "crps"])
        return both.assign_coords(correction=list(CORRECTIONS))


def _settled_truth(refits: Refits, split: _Split) -> xr.DataArray:
    for length in (_SHORT | {"draws": refits.draws},) if refits.draws else (_SHORT, _LONG):
        truth = split.truth(refits.fit(split.known, workers=1, **length))
        if not _is_rough(truth):
            break
    return truth


def _is_rough(truth: xr.DataArray) -> bool:
    return not (rhat_and_ess(truth.to_numpy())[0] <= _LARGEST_RHAT).all()


def _unscored(data: EnsembleData, scores: xr.Dataset) -> list[str]:
    unseen = [name for name in data.observations.values.columns if name not in scores.indexes["variable"]]
    return [f"Not scored, for want of earlier observations: {', '.join(unseen)}."] if unseen else []


def rival_forecasts(data: EnsembleData, hidden: list[int]) -> list[tuple[str, dict[str, Normal]]]:
    """Each rival's name, and for each correction its mean and sd by (hidden year, observed variable)."""
    past = data.observations.values
    variances = (pd.Series(np.diag(source.covariance), source.covariance.index) for source in data.sources)
    noise, *stated = (each.reindex(past.columns) for each in variances)
    calendar = sorted({*past.index, *hidden})

    def forecasts(output: pd.DataFrame, stated: pd.Series) -> dict[str, Normal]:
        errors, ahead = output - past, output.loc[hidden].to_numpy()
        count = errors.count()
        # With hardly any overlap, the stated variances are all that is known of the errors.
        known, unknown = count >= FEWEST_YEARS, stated + noise
        raw = (errors**2).mean().where(known, unknown).clip(lower=noise)
        corrected = (errors.var() * (1 + 1 / count)).where(known, unknown).clip(lower=noise)
        return {
            "bias_removed": (ahead - errors.mean().fillna(0).to_numpy(), np.sqrt(corrected.to_numpy())),
            "raw": (ahead, np.sqrt(raw.to_numpy())),
        }

    outputs = [source.values.reindex(index=calendar, columns=past.columns) for source in data.simulators]
    # A simulator may have the name of one of the other forecasters.
    taken = [s.label.startswith((ENSEMBLE, MEAN, RANDOM_WALK)) for s in data.simulators]
    names = ["Simulator " * is_taken + s.label for is_taken, s in zip(taken, data.simulators, strict=True)]
    rivals = [(name, forecasts(*pair)) for name, *pair in zip(names, outputs, stated, strict=True)]
    average = pd.concat(outputs).groupby(level=0).mean()
    rivals.append((MEAN, forecasts(average, pd.concat(stated, axis="columns").mean(axis="columns"))))
    return [*rivals, (RANDOM_WALK, dict.fromkeys(CORRECTIONS, random_walk(past, noise.tolist(), hidden)))]
