"""Would it have worked? Hide the latest observations, forecast them, and score the forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress, ignore_progress
from ecocore.ensemble.analysis.refits import fit_reduced
from ecocore.ensemble.analysis.scores import crps_of_draws, crps_of_normal
from ecocore.ensemble.analysis.truth import QUANTILES, pooled
from ecocore.ensemble.inference.results import draws_of
from ecocore.ensemble.inference.warm_up import warm_up
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior
from ecocore.results.convergence import convergence
from ecocore.results.record import Stopwatch, stamp

ENSEMBLE, MEAN, RANDOM_WALK = "Ensemble", "Mean of the simulators", "Random walk"
CORRECTIONS = ("bias_removed", "raw")
FEWEST_YEARS = 3
_Normal = tuple[np.ndarray, np.ndarray]


def observed_years(data: EnsembleData) -> list[int]:
    return data.observations.values.dropna(how="all").index.tolist()


def most_hidden_years(data: EnsembleData) -> int:
    """The longest hindcast that leaves enough years of observations to learn from."""
    years = observed_years(data)
    return years[-1] - years[FEWEST_YEARS - 1] if len(years) > FEWEST_YEARS else 0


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

    >>> hindcast(data, years=10)["relative_crps"].sel(correction="bias_removed")  # doctest: +SKIP

    Source: Gneiting and Raftery (2007), Journal of the American Statistical Association 102, 359-378.
    """
    limits.SWEEPS.check_if_given(draws, "draws")
    prior = prior or Prior()
    most = most_hidden_years(data)
    if not (isinstance(years, int | np.integer) and 1 <= years <= most):
        allowed = f"hide between 1 and {most} years, not {years}" if most else "there are too few to hide any"
        raise InputError(
            f"a hindcast must keep {FEWEST_YEARS} years of observations: {allowed}.", file=data.name
        )
    last = observed_years(data)[-1]
    hidden = list(range(last - years + 1, last + 1))
    kept = data.observations.values.loc[: hidden[0] - 1].dropna(axis="columns", how="all")
    covariance = data.observations.covariance.loc[kept.columns, kept.columns]
    reduced = replace(data, observations=replace(data.observations, values=kept, covariance=covariance))

    warm_up()
    stopwatch = Stopwatch()
    result = fit_reduced(reduced, data, prior, seed=seed, draws=draws, progress=progress)
    variables = list(kept.columns)
    outcome = data.observations.values.reindex(index=hidden, columns=variables).to_numpy()
    truth = pooled(draws_of(result)["truth"].sel(year=hidden, variable=variables))
    noise = np.random.default_rng(seed).standard_normal(truth.shape) * np.sqrt(np.diag(covariance))
    summary = _scored(truth + noise, outcome, rival_forecasts(reduced, hidden))
    summary = summary.assign_coords(year=hidden, variable=variables)

    verdict = convergence(result)
    summary.attrs["all_converged"] = int(verdict.converged)
    warnings = [] if verdict.converged else [verdict.message]
    if unseen := [name for name in data.observations.values.columns if name not in variables]:
        warnings.append(f"Not scored, for want of earlier observations: {', '.join(unseen)}.")
    settings = {"prior": prior.to_record(), "years": years, "draws": draws}
    return stamp(
        summary,
        "ensemble hindcast",
        stopwatch,
        inputs=data.checksums,
        settings=settings,
        seed=seed,
        warnings=warnings,
    )


def rival_forecasts(data: EnsembleData, hidden: list[int]) -> list[tuple[str, dict[str, _Normal]]]:
    """Each rival's name, and for each correction its mean and sd by (hidden year, observed variable)."""
    past = data.observations.values
    noise = pd.Series(np.diag(data.observations.covariance), past.columns)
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
    stated = [
        pd.Series(np.diag(s.covariance), s.covariance.index).reindex(past.columns) for s in data.simulators
    ]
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


def _scored(
    draws: np.ndarray, outcome: np.ndarray, rivals: list[tuple[str, dict[str, _Normal]]]
) -> xr.Dataset:
    own_quantiles, own_crps = np.quantile(draws, QUANTILES, axis=0), crps_of_draws(draws, outcome)
    z = ndtri(QUANTILES)[:, None, None]
    normals = [[forms[correction] for _, forms in rivals] for correction in CORRECTIONS]
    forecast = xr.DataArray(
        [[own_quantiles, *(mean + z * sd for mean, sd in row)] for row in normals],
        dims=("correction", "forecaster", "quantile", "year", "variable"),
        coords={
            "correction": list(CORRECTIONS),
            "forecaster": [ENSEMBLE, *(name for name, _ in rivals)],
            "quantile": list(QUANTILES),
        },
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
