"""Fit the classic model with Stan, or export it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.paths import STAN
from ecocore.core.progress import OnProgress, ignore_progress
from ecocore.numerics import stan
from ecocore.numerics.diagnostics import rhat_and_ess
from ecocore.numerics.stan import StanDraws, StanSettings, StanTask
from ecocore.production.inference.classic_summary import parameter_draws, summarise
from ecocore.production.inputs.classic import MODELS, PRIORS, ClassicConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.results.convergence import LARGEST_RHAT, LEAST_ESS, passes
from ecocore.results.record import Stopwatch, stamp

# A dense metric follows the ridge between r, K and the states. Short steps keep divergences rare where the
# process error is small.
_SETTINGS = StanSettings(draws=1500, max_draws=12000, adapt_delta=0.98, metric="dense_e")
_FEWEST_INDEX_VALUES = 3
_CONFLICT_SDS = 2.5
_LARGEST_DIVERGENT_SHARE = 0.005


def fit_classic(
    data: ProductionData,
    config: ClassicConfig,
    *,
    seed: int = 0,
    workers: int | None = None,
    backend: str = "auto",
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Sample the posterior of a state-space Pella-Tomlinson model (after Meyer and Millar 1999).

    With B at the start of each year and C the catch, in one unit, and indices I in any unit:

        B[t+1] = (B[t] + r B[t] (1 − (B[t]/K)^(m−1)) / (m − 1)) exp(ε[t]) − C[t],    I[t] = q B[t] exp(e[t])

    The chains run until every parameter and every year's biomass has R-hat ≤ 1.01 and a bulk effective
    sample size of 400. If they reach their limit first, `attrs["converged"]` is 0 and a warning names the
    worst quantity. It is also 0 if over 0.5% of the draws diverged.

    Estimates are posterior medians on the natural scale. `backend` is "auto", "cmdstan" or "stanli".

    >>> fit = fit_classic(data, ClassicConfig("fox", r_median=0.3))
    >>> fit["estimate"].sel(parameter="MSY")
    """
    config = config.resolved(data)
    stock = data.stock(config.taxon)
    checks: dict[int, tuple[list[str], np.ndarray, np.ndarray]] = {}

    def diagnosed(draws: StanDraws) -> tuple[list[str], np.ndarray, np.ndarray]:
        if draws.per_chain not in checks:
            watched = parameter_draws(draws, stock, config)
            watched |= {f"biomass in {year}": draws["biomass"][..., t] for t, year in enumerate(stock.years)}
            checks[draws.per_chain] = list(watched), *rhat_and_ess(np.stack(list(watched.values()), axis=-1))
        return checks[draws.per_chain]

    task = _task(stock, config, seed)
    stan.prepare(task.program, backend=backend, progress=progress)
    stopwatch = Stopwatch()
    draws = stan.sample(
        task,
        seed=seed,
        workers=workers,
        backend=backend,
        until=lambda draws: passes(*diagnosed(draws)[1:]),
        progress=progress,
    )
    names, rhat, ess = diagnosed(draws)
    converged = passes(rhat, ess)
    fit = summarise(draws, stock, config)
    count = fit.sizes["parameter"]
    fit = fit.assign(rhat=("parameter", rhat[:count]), ess_bulk=("parameter", ess[:count]))

    warnings = [*data.warnings, *stock.missing_catch_warnings()]
    if not converged:
        worst = np.argmax(rhat) if not np.all(rhat <= LARGEST_RHAT) else np.argmin(ess)
        warnings.append(
            f"The fit has not converged after {draws.per_chain} draws a chain. The trouble is "
            f"{names[worst]}, with R-hat {rhat[worst]:.3f} (the limit is {LARGEST_RHAT}) and "
            f"{ess[worst]:.0f} effective draws ({LEAST_ESS} are needed). Narrower priors often help."
        )
    elif draws.statistics["diverging"].mean() > _LARGEST_DIVERGENT_SHARE:
        converged = False
        warnings.append(
            f"The fit has not converged: over {_LARGEST_DIVERGENT_SHARE:.1%} of its draws diverged."
        )
    warnings += draws.warnings() + _conflicts(fit, config)
    verdict = {"largest_rhat": float(rhat.max()), "smallest_ess": float(ess.min()), **draws.report()}
    fit.attrs.update(
        verdict,
        converged=int(converged),
        warnings=json.dumps(warnings),
        config=json.dumps(config.to_record()),
    )
    return stamp(
        fit,
        "production fit",
        stopwatch,
        inputs=data.checksums,
        settings=config.to_record(),
        seed=seed,
        warnings=warnings,
        converged=converged,
        draws_per_chain=draws.per_chain,
        **verdict,
    )


@checks_arguments
def export_classic(data: ProductionData, config: ClassicConfig, folder: str | Path) -> Path:
    """Write the Stan program with these data and priors, and a README on running it. Returns the folder.

    >>> export_classic(data, ClassicConfig("schaefer"), "schaefer-stan")
    """
    return stan.export_folder(*_exported(data, config), folder)


def classic_archive(data: ProductionData, config: ClassicConfig) -> bytes:
    """The files of `export_classic`, as the content of a zip file."""
    return stan.export_archive(*_exported(data, config))


def _exported(data: ProductionData, config: ClassicConfig) -> tuple[StanTask, dict[str, Any]]:
    stock = data.stock(config.taxon)
    labels = {"years": list(stock.years), "indices": list(stock.index.columns)}
    return _task(stock, config.resolved(data), 0), labels


def _task(stock: ProductionData, config: ClassicConfig, seed: int) -> StanTask:
    values = stock.index.to_numpy(float).T
    present = np.isfinite(values)
    if present.sum(axis=1).max() < _FEWEST_INDEX_VALUES:
        cause = f"the classic model needs an index with values in at least {_FEWEST_INDEX_VALUES} years."
        raise InputError(cause, file=stock.name)
    inputs = {
        "n_years": len(stock.years),
        "catches": stock.catch.iloc[:, 0].fillna(0).to_numpy(float),
        "n_indices": len(values),
        "index_length": present.sum(axis=1),
        "index_value": values[present],
        "index_year": np.nonzero(present)[1] + 1,
        "timing": config.index_timing,
        "form": MODELS.index(config.model) + 1,
        **{f"{name}_prior": config.prior(name) for name in PRIORS},
    }
    rng = np.random.default_rng(seed)
    inits = [_start(stock, config, rng) for _ in range(_SETTINGS.chains)]
    return StanTask(STAN / "production.stan", inputs, inits, _SETTINGS)


def _start(stock: ProductionData, config: ClassicConfig, rng: np.random.Generator) -> dict[str, Any]:
    """Parameters scattered about their prior medians, and a biomass below K that follows the indices."""

    def near(name: str, size: int | None = None) -> Any:
        median, sd = config.prior(name)
        return rng.normal(np.log(median), min(sd, 0.3), size)

    logs = np.log(stock.index)
    trend = (logs - logs.mean()).mean(axis=1).interpolate(limit_direction="both").to_numpy()
    return {
        "log_r": near("r"),
        "log_K": near("k"),
        "log_shape": near("shape", int(config.model == "pella_tomlinson")),
        "log_process_sd": near("process"),
        "log_observation_sd": near("observation", stock.index.shape[1]),
        "log_depletion": np.append(trend, trend[-1]) - trend.max() - rng.uniform(0, 0.2),
    }


def _conflicts(fit: xr.Dataset, config: ClassicConfig) -> list[str]:
    """A sentence for each estimate that lies far out in the tail of its prior."""
    sentences = []
    for name, prior in {"r": "r", "K": "k", "depletion": "depletion", "process_sd": "process"}.items():
        median, sd = config.prior(prior)
        estimate = float(fit["estimate"].sel(parameter=name))
        if abs(np.log(estimate / median)) > _CONFLICT_SDS * sd:
            sentences.append(
                f"The data pull {name} to {estimate:.3g}, far from its prior median of {median:.3g}. "
                "Check that prior against the data."
            )
    return sentences
