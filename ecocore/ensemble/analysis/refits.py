"""Fitting again with part of the data withheld: a simulator, or the latest observations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from ecocore.core import InputError, OnProgress, checks_arguments, ignore_progress, limits, stage
from ecocore.core.distributions import LEVELS
from ecocore.core.settings import Settings
from ecocore.ensemble.analysis.truth import contrast, pooled, truth_quantiles
from ecocore.ensemble.inference.results import draws_of
from ecocore.ensemble.inference.sampler import fit
from ecocore.ensemble.inference.warm_up import warm_up
from ecocore.ensemble.inputs.data import EnsembleData, observed_years, up_to
from ecocore.ensemble.inputs.prior import Prior, resolve
from ecocore.results import Stopwatch, stamp, verdict

ENSEMBLE, MEAN, RANDOM_WALK = "Ensemble", "Mean of the simulators", "Random walk"
CORRECTIONS = ("bias_removed", "raw")
FEWEST_YEARS = 3
_Normal = tuple[np.ndarray, np.ndarray]
_Rivals = list[tuple[str, dict[str, _Normal]]]


class _Refits:
    """Fits of parts of the data, all with one prior and seed, and the record of the study that they make."""

    def __init__(self, data: EnsembleData, prior: Prior | None, seed: int, draws: int | None) -> None:
        limits.SWEEPS.check_if_given(draws, "draws")
        self.data, self.prior, self.seed, self.draws = data, prior or Prior(), seed, draws
        self.resolved = resolve(self.prior, data.variables)
        warm_up()
        self.stopwatch = Stopwatch()

    def fit(self, reduced: EnsembleData, progress: OnProgress) -> xr.DataTree:
        """Fit what is left of the data, over the same years, with the same beliefs about what is left."""
        values, prior = reduced.observations.values.reindex(self.data.years), self.prior
        reduced = replace(reduced, observations=replace(reduced.observations, values=values))
        if reduced.variables != self.data.variables:
            prior = _restricted(self.resolved, list(map(self.data.variables.index, reduced.variables)))
        return fit(reduced, prior, seed=self.seed, draws=self.draws, progress=progress)

    def stamped(self, summary: xr.Dataset, command: str, warnings: list[str], **settings: Any) -> xr.Dataset:
        settings = {"prior": self.prior.to_record(), **settings, "draws": self.draws}
        record: dict[str, Any] = {"inputs": self.data.checksums, "seed": self.seed, "warnings": warnings}
        return stamp(summary, command, self.stopwatch, settings=settings, **record)


def _restricted(node: Any, kept: list[int]) -> Any:
    if isinstance(node, Settings):
        return type(node)(**{name: _restricted(value, kept) for name, value in vars(node).items()})
    return node[np.ix_(*[kept] * node.ndim)] if isinstance(node, np.ndarray) else node


@checks_arguments
def leave_one_out(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    seed: int = 0,
    draws: int | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Fit all the simulators, then fit again without each in turn (under all of its drivers).

    On the model's scale, `full` is (quantile, year, variable) and `truth` is the same for each `left_out`.
    `shift` is the change in the median, and `width_ratio` that in the width of the 90% interval: the
    forecast leans on a simulator whose absence moves or widens it. `converged` is each refit's verdict. A
    variable that only the absent simulator reports is NaN, with a warning in the run record. `draws` fixes
    the length of each chain; by default each fit runs until the truth has converged.
    """
    names = list(dict.fromkeys(source.name for source in data.simulators))
    if len(names) < 2:
        raise InputError("leaving a simulator out needs at least two of them.", file=data.name)
    refits = _Refits(data, prior, seed, draws)
    summaries, verdicts, warnings = [], [], []
    for done, name in enumerate([None, *names]):
        which = "with every simulator" if name is None else f"without {name}"
        reduced = replace(data, simulators=tuple(source for source in data.simulators if source.name != name))
        result = refits.fit(reduced, stage(progress, done, len(names) + 1, f"Fitting {which}"))
        summaries.append(truth_quantiles(result).reindex(variable=data.variables))
        verdicts.append(verdict(result).converged)
        if not verdicts[-1]:
            warnings.append(f"The fit {which} did not converge.")
        if lost := [variable for variable in data.variables if variable not in reduced.variables]:
            warnings.append(f"Only {name} reports {', '.join(lost)}, so there is no forecast without it.")

    full, truth = summaries[0], xr.concat(summaries[1:], "left_out").assign_coords(left_out=names)
    summary = xr.Dataset(
        {"full": full, "truth": truth, **contrast(truth, full), "converged": ("left_out", verdicts[1:])},
        attrs={"all_converged": int(all(verdicts))},
    )
    return refits.stamped(summary, "ensemble leave-out", warnings)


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

    Source: Gneiting and Raftery (2007), Journal of the American Statistical Association 102, 359-378.
    """
    observed = observed_years(data)
    most = observed[-1] - observed[FEWEST_YEARS - 1] if len(observed) > FEWEST_YEARS else 0
    if not (isinstance(years, int | np.integer) and 1 <= years <= most):
        allowed = f"hide between 1 and {most} years, not {years}" if most else "there are too few to hide any"
        cause = f"a hindcast must keep {FEWEST_YEARS} years of observations: {allowed}."
        raise InputError(cause, file=data.name)
    hidden = list(range(observed[-1] - years + 1, observed[-1] + 1))
    kept = up_to(data.observations, hidden[0] - 1)
    reduced = replace(data, observations=kept)

    refits = _Refits(data, prior, seed, draws)
    result = refits.fit(reduced, progress)
    variables = list(kept.values.columns)
    outcome = data.observations.values.reindex(index=hidden, columns=variables).to_numpy()
    truth = pooled(draws_of(result)["truth"].sel(year=hidden, variable=variables))
    noise = np.random.default_rng(seed).standard_normal(truth.shape) * np.sqrt(np.diag(kept.covariance))
    summary = _scored(truth + noise, outcome, rival_forecasts(reduced, hidden))
    summary = summary.assign_coords(year=hidden, variable=variables)

    judged = verdict(result)
    summary.attrs["all_converged"] = int(judged.converged)
    warnings = [] if judged.converged else [judged.summary]
    if unseen := [name for name in data.observations.values.columns if name not in variables]:
        warnings.append(f"Not scored, for want of earlier observations: {', '.join(unseen)}.")
    return refits.stamped(summary, "ensemble hindcast", warnings, years=years)


def rival_forecasts(data: EnsembleData, hidden: list[int]) -> _Rivals:
    """Each rival's name, and for each correction its mean and sd by (hidden year, observed variable)."""
    past = data.observations.values
    variances = (pd.Series(np.diag(source.covariance), source.covariance.index) for source in data.sources)
    noise, *stated = (each.reindex(past.columns) for each in variances)
    calendar = sorted({*past.index, *hidden})

    def forecasts(output: pd.DataFrame, stated: pd.Series) -> dict[str, _Normal]:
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
    rivals = [(s.label, forecasts(*pair)) for s, *pair in zip(data.simulators, outputs, stated, strict=True)]
    average = pd.concat(outputs).groupby(level=0).mean()
    rivals.append((MEAN, forecasts(average, pd.concat(stated, axis="columns").mean(axis="columns"))))
    walks = [_random_walk(past[name].dropna(), noise[name], hidden) for name in past.columns]
    mean, sd = np.transpose(walks, (1, 2, 0))
    return [*rivals, (RANDOM_WALK, dict.fromkeys(CORRECTIONS, (mean, sd)))]


def _random_walk(series: pd.Series, noise: float, hidden: list[int]) -> _Normal:
    squared_steps = np.diff(series) ** 2 / np.diff(series.index)
    variance = max(squared_steps.mean() if len(squared_steps) else 0, noise)
    return np.full(len(hidden), series.iloc[-1]), np.sqrt(variance * (np.array(hidden) - series.index[-1]))


def _scored(draws: np.ndarray, outcome: np.ndarray, rivals: _Rivals) -> xr.Dataset:
    own_quantiles, own_crps = np.quantile(draws, LEVELS, axis=0), crps_of_draws(draws, outcome)
    z = ndtri(LEVELS)[:, None, None]
    normals = [[forms[correction] for _, forms in rivals] for correction in CORRECTIONS]
    names = [ENSEMBLE, *(name for name, _ in rivals)]
    forecast = xr.DataArray(
        [[own_quantiles, *(mean + z * sd for mean, sd in row)] for row in normals],
        dims=("correction", "forecaster", "quantile", "year", "variable"),
        coords={"correction": list(CORRECTIONS), "forecaster": names, "quantile": list(LEVELS)},
    )
    crps = xr.DataArray(
        [[own_crps, *(crps_of_normal(mean, sd, outcome) for mean, sd in row)] for row in normals],
        dims=("correction", "forecaster", "year", "variable"),
    )
    observed = xr.DataArray(outcome, dims=("year", "variable"))
    low, median, high = (forecast.sel(quantile=q, drop=True) for q in (0.05, 0.5, 0.95))
    scored = crps.notnull()
    inside = ((low <= observed) & (observed <= high)).where(scored)
    summary = xr.Dataset({"forecast": forecast, "observed": observed})
    for prefix, over in (("", ["year"]), ("overall_", ["year", "variable"])):
        count = scored.sum(over)
        divisor = count.where(count > 0)
        summary[f"{prefix}rmse"] = np.sqrt(((median - observed) ** 2).sum(over) / divisor)
        summary[f"{prefix}crps"] = crps.sum(over) / divisor
        summary[f"{prefix}coverage"] = inside.sum(over) / divisor
        summary[f"{prefix}count"] = count
    same_cells = crps.isel(forecaster=0).where(scored).sum(["year", "variable"])
    summary["relative_crps"] = crps.sum(["year", "variable"]) / same_cells.where(same_cells > 0)
    return summary


def crps_of_draws(draws: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score E|X − y| − E|X − X'| / 2, over the first axis of `draws`."""
    count = len(draws)
    # Among sorted draws, the i-th exceeds i others and falls short of count − 1 − i.
    spread = np.tensordot(2 * np.arange(count) - count + 1, np.sort(draws, axis=0), 1) / count**2
    return np.abs(draws - outcome).mean(axis=0) - spread


def crps_of_normal(mean: np.ndarray, sd: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    z = (outcome - mean) / sd
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return sd * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))
