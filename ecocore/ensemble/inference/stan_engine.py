"""The second engine: NUTS on `ensemble.stan`.

It shares no likelihood, prior density or sampling code with the fast engine, so their agreement is a test.
"""

import json
from dataclasses import asdict, replace
from pathlib import Path

import xarray as xr

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress, ignore_progress
from ecocore.ensemble.inference.results import check_inputs, judge, result_from_parameters, stamped
from ecocore.ensemble.inference.stan_input import axis_labels, named_draws, stan_task
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior
from ecocore.ensemble.model.layout import layout_of
from ecocore.ensemble.model.room import require_room
from ecocore.numerics import stan
from ecocore.numerics.stan import StanSettings, StanTask
from ecocore.results.record import Stopwatch, run_record

_SETTINGS = StanSettings(warmup=200, draws=500, max_draws=2000)


@checks_arguments
def fit_with_stan(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    seed: int = 0,
    until: str = "truth",
    chains: int = _SETTINGS.chains,
    warmup: int = _SETTINGS.warmup,
    draws: int | None = None,
    adapt_delta: float = _SETTINGS.adapt_delta,
    workers: int | None = None,
    backend: str = "auto",
    progress: OnProgress = ignore_progress,
) -> xr.DataTree:
    """Fit the ensemble model (Spence et al. 2018) by Stan's NUTS. It takes minutes where `fit` takes seconds.

    A Kalman filter integrates out every state and discrepancy, and Stan then draws them given each draw of
    the parameters. The result has the layout of `fit`'s, and a group `sample_stats` with `diverging` and
    `tree_depth`. The chains run until the truth (or with `until="all"` the parameters too) has converged, up
    to 2,000 draws each; `draws` sets their number instead. An `adapt_delta` nearer 1 means shorter steps and
    fewer divergences. `backend` is "auto", "cmdstan" or "stanli".

    >>> result = fit_with_stan(data, prior, seed=1)
    >>> result.attrs["divergences"], result.attrs["deepest_tree"]
    """
    if until not in ("truth", "all"):
        raise InputError(f"must be 'truth' or 'all', not {until!r}.", place="until")
    limits.STAN_CHAINS.check(chains, "chains")
    limits.WARMUP.check(warmup, "warmup")
    limits.SWEEPS.check_if_given(draws, "draws")
    limits.WORKERS.check_if_given(workers, "workers")
    settings = replace(_SETTINGS, chains=chains, warmup=warmup, adapt_delta=adapt_delta)
    if draws is not None:
        settings = replace(settings, draws=draws, max_draws=draws)
    task = _task(data, prior, settings, seed)
    require_room(layout_of(data), chains * settings.max_draws)
    stan.prepare(task.program, backend=backend, progress=progress)
    stopwatch = Stopwatch()
    sampled = stan.sample(
        task,
        seed=seed,
        workers=workers,
        backend=backend,
        until=lambda so_far: judge(named_draws(so_far, task), until).converged,
        progress=progress,
    )
    result = result_from_parameters(
        data,
        prior,
        named_draws(sampled, task),
        seed=seed,
        sample_stats=sampled.sample_stats(),
        attrs=sampled.report(),
        until=until,
    )
    record = run_record(stamped(result, data, stopwatch, {"until": until, **asdict(settings)}))
    record["warnings"] += sampled.warnings()
    result.attrs["run"] = json.dumps(record | sampled.report() | {"draws_per_chain": sampled.per_chain})
    return result


@checks_arguments
def export_stan(data: EnsembleData, prior: Prior | None, folder: str | Path) -> Path:
    """Write the Stan program with these data and this prior, and a README on running it. Returns the folder.

    >>> export_stan(data, Prior(), "ensemble-stan")
    """
    return stan.export_folder(_task(data, prior, _SETTINGS, 0), axis_labels(data), folder)


def stan_archive(data: EnsembleData, prior: Prior | None = None) -> bytes:
    """The files of `export_stan`, as the content of a zip file."""
    return stan.export_archive(_task(data, prior, _SETTINGS, 0), axis_labels(data))


def _task(data: EnsembleData, prior: Prior | None, settings: StanSettings, seed: int) -> StanTask:
    check_inputs(data, prior)
    return stan_task(data, prior or Prior(), settings, seed)
