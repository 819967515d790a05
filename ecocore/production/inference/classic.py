"""Fit the classic model with Stan and summarise its draws, or export it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, checks_arguments, ignore_progress
from ecocore.core.distributions import central
from ecocore.core.paths import STAN
from ecocore.numerics import stan
from ecocore.numerics.diagnostics import rhat_and_ess
from ecocore.numerics.stan import StanDraws, StanSettings, StanTask
from ecocore.production.inference.labelled import (
    BY_YEAR,
    CURVE_POINTS,
    GROWTH,
    REFERENCES,
    Variables,
    along,
    by_index,
    labelled,
    stamp_fit,
)
from ecocore.production.inference.usability import prior_conflicts
from ecocore.production.inputs.catches import with_gaps_assumed
from ecocore.production.inputs.classic import FORMS, PRIORS, ClassicConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.model.classic import modelled_stock, one_stock_attrs, surplus
from ecocore.results import LARGEST_RHAT, LEAST_ESS, Stopwatch, passes

# A dense metric follows the ridge between r, K and the states. Short steps keep divergences rare where the
# process error is small.
_SETTINGS = StanSettings(draws=1500, max_draws=12000, adapt_delta=0.98, metric="dense_e")
_FEWEST_INDEX_VALUES = 3
_HEAVY_FIRST_CATCH = 0.5
_LARGEST_DIVERGENT_SHARE = 0.005
_KEPT_DRAWS = 2000


def fit_classic(
    data: ProductionData, config: ClassicConfig, seed: int = 0, progress: OnProgress = ignore_progress
) -> xr.Dataset:
    """Sample the posterior of a state-space Pella-Tomlinson model (after Meyer and Millar 1999).

    With B at the start of each year and C the catch, in one unit, and indices I in any unit:

        B[t+1] = (B[t] + r B[t] (1 − (B[t]/K)^(m−1)) / (m − 1)) exp(ε[t]) − C[t],    I[t] = q B[t] exp(e[t])

    The chains run until every parameter and every year's biomass has R-hat ≤ 1.01 and a bulk effective
    sample size of 400. If they reach their limit first, the fit has not converged, and a warning names the
    worst quantity. Nor has it if over 0.5% of the draws diverged.

    Estimates are posterior medians on the natural scale.
    """
    config = config.resolved(data)
    stock = modelled_stock(data, config)
    checks: dict[tuple[str, int], tuple[list[str], np.ndarray, np.ndarray]] = {}

    def diagnosed(draws: StanDraws) -> tuple[list[str], np.ndarray, np.ndarray]:
        # Should CmdStan fail part way, the other back end starts afresh.
        if (key := (draws.backend, draws.per_chain)) not in checks:
            watched = _parameter_draws(draws, stock, config)
            watched |= {f"biomass in {year}": draws["biomass"][..., t] for t, year in enumerate(stock.years)}
            checks[key] = list(watched), *rhat_and_ess(np.stack(list(watched.values()), axis=-1))
        return checks[key]

    task = _task(stock, config, seed)
    stan.prepare(task.program, progress=progress)
    stopwatch = Stopwatch()
    draws = stan.sample(task, seed=seed, until=lambda draws: passes(*diagnosed(draws)[1:]), progress=progress)
    names, rhat, ess = diagnosed(draws)
    converged = passes(rhat, ess)
    fit = _summarise(draws, stock, config)
    count = fit.sizes["parameter"]
    fit = fit.assign(rhat=("parameter", rhat[:count]), ess_bulk=("parameter", ess[:count]))

    warnings = [*data.warnings, *data.stock(config.taxon).missing_catch_warnings()]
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
    warnings += [
        *draws.warnings(),
        *prior_conflicts(fit, config.priors),
        *_fished_from_the_start(fit, config),
    ]
    figures = {"largest_rhat": float(rhat.max()), "smallest_ess": float(ess.min()), **draws.report()}
    fit.attrs.update(figures, kind="classic", **one_stock_attrs(config.model, stock))
    outcome = {"warnings": warnings, "converged": converged, **figures, "draws_per_chain": draws.per_chain}
    return stamp_fit(fit, data, config, stopwatch, seed=seed, **outcome)


def _task(stock: ProductionData, config: ClassicConfig, seed: int) -> StanTask:
    values = stock.index.to_numpy(float).T
    present = np.isfinite(values)
    if present.sum(axis=1).max() < _FEWEST_INDEX_VALUES:
        cause = f"the classic model needs an index with values in at least {_FEWEST_INDEX_VALUES} years."
        raise InputError(cause, file=stock.name)
    catches, log_sd = (each[:, 0] for each in with_gaps_assumed(stock.catch))
    assumed, (factor, se) = np.flatnonzero(log_sd), stock._stated_errors()
    inputs = {
        "n_years": len(stock.years),
        "catches": catches,
        "n_assumed": len(assumed),
        "assumed_year": assumed + 1,
        "assumed_sd": log_sd[assumed],
        "n_indices": len(values),
        "index_length": present.sum(axis=1),
        "index_value": values[present],
        "index_year": np.nonzero(present)[1] + 1,
        "index_sd_factor": factor.T[present],
        "index_se": se.T[present],
        "timing": stock._timings(config.index_timing),
        "form": FORMS.index(config.model) + 1,
        **{f"{name}_prior": config.prior(name) for name in PRIORS},
    }
    rng = np.random.default_rng(seed)
    inits = [_start(stock, config, rng) | {"catch_error": 0.0 * assumed} for _ in range(_SETTINGS.chains)]
    return StanTask(STAN / "production.stan", inputs, inits, _SETTINGS)


def _start(stock: ProductionData, config: ClassicConfig, rng: np.random.Generator) -> dict[str, Any]:
    """Parameters scattered about their prior medians, and a biomass below K that follows the indices."""

    def near(name: str, size: int | None = None) -> Any:
        prior = config.priors[name]
        return rng.normal(np.log(prior.centre), min(prior.sd, 0.3), size)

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


def _fished_from_the_start(fit: xr.Dataset, config: ClassicConfig) -> Iterator[str]:
    """The default depletion suits a record that starts with the fishery, and flatters any other."""
    share = float(fit["catch"][:3].mean() / fit["reference"].sel(quantity="MSY"))
    if config.prior("depletion") == ClassicConfig().prior("depletion") and share > _HEAVY_FIRST_CATCH:
        yield (
            "The default prior says that the stock started nearly unfished, but its first catches are "
            f"already {share:.0%} of MSY. If it was fished before, lower depletion_median, or its status "
            "will look better than it is."
        )


def _parameter_draws(draws: StanDraws, stock: ProductionData, config: ClassicConfig) -> dict[str, np.ndarray]:
    """The rows of `parameters.csv`, each (chain, draw)."""
    return {
        "r": draws["r"],
        "K": draws["K"],
        **by_index("q", draws["q"], stock.index.columns),
        **{name: draws[name] for name in ("MSY", "B_MSY", "F_MSY")},
        **({"shape": draws["shape"]} if config.model == "pella_tomlinson" else {}),
        "depletion": np.exp(draws["log_depletion"][..., 0]),
        "process_sd": np.exp(draws["log_process_sd"]),
        **by_index("observation_sd", np.exp(draws["log_observation_sd"]), stock.index.columns),
    }


def _pooled(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *values.shape[2:])


def _summarise(draws: StanDraws, stock: ProductionData, config: ClassicConfig) -> xr.Dataset:
    """Medians, standard deviations and 95% limits from all the draws, and an even selection of the draws."""
    rows = {name: _pooled(values) for name, values in _parameter_draws(draws, stock, config).items()}
    table = np.column_stack(list(rows.values()))
    lower, upper, estimate = np.quantile(table, [*central(0.95), 0.5], axis=0)
    kept = np.linspace(0, len(table) - 1, min(_KEPT_DRAWS, len(table))).round().astype(int)
    reference = np.column_stack([rows[name] for name in REFERENCES])
    growth = np.column_stack([(rows | {"shape": _pooled(draws["shape"])})[name][kept] for name in GROWTH])

    path = _pooled(draws["biomass"])[..., None]
    biomass, catch = path[:, :-1], _pooled(draws["taken"])[..., None]
    fishing, error = catch / biomass, _pooled(draws["process_error"])[..., None]
    q, timing = _pooled(draws["q"]), stock._timings(config.index_timing)
    fitted = np.median(q[:, None] * biomass * (path[:, 1:] / biomass) ** timing, axis=0)
    log_sd = _pooled(draws["log_observation_sd"])

    grid = np.linspace(0, np.median(rows["K"]), CURVE_POINTS)
    yields = np.maximum(surplus(grid[:, None], growth[:, 0], growth[:, 1], growth[:, 2]), 0)
    # The curve with the median K, shape and MSY. A pointwise median would peak below the reported MSY.
    curve = surplus(grid, np.ones(1), np.median(rows["K"]), np.median(growth[:, 2]))
    curve = curve * np.median(rows["MSY"]) / curve.max()
    lowest, highest = np.quantile(yields, central(0.95), axis=1)

    variables: Variables = {
        **along("parameter", estimate=estimate, se=table.std(axis=0, ddof=1), lower=lower, upper=upper),
        "parameter_draws": (("draw", "parameter"), table[kept]),
        "growth_draws": (("draw", "growth"), growth),
        **along(BY_YEAR, biomass=np.median(biomass, axis=0), biomass_se=biomass.std(axis=0, ddof=1)),
        "biomass_draws": (("draw", *BY_YEAR), biomass[kept]),
        "next_biomass_draws": ("draw", path[kept, -1, 0]),
        "fishing": (BY_YEAR, np.median(fishing, axis=0)),
        "fishing_draws": (("draw", *BY_YEAR), fishing[kept]),
        "catch": (BY_YEAR, np.where(stock.catch.isna(), np.median(catch, axis=0), stock.catch)),
        "index_fitted": (("year", "index"), fitted),
        "catchability": ("index", np.median(q, axis=0)),
        **along(("draw", "index"), catchability_draws=q[kept], index_sd_draws=np.exp(log_sd[kept])),
        **along(BY_YEAR, process_error=np.median(error, axis=0), process_error_se=error.std(axis=0, ddof=1)),
        "reference": ("quantity", np.median(reference, axis=0)),
        "reference_draws": (("draw", "quantity"), reference[kept]),
        **along("point", curve_biomass=grid, curve_yield=curve, curve_lower=lowest, curve_upper=highest),
    }
    fit = labelled(stock, [config.taxon], variables, np.exp(np.median(log_sd, axis=0)))
    return fit.assign_coords(parameter=list(rows), quantity=REFERENCES, growth=GROWTH)


@checks_arguments
def export_classic(data: ProductionData, config: ClassicConfig, folder: str | Path) -> Path:
    """Write the Stan program with these data and priors, and a README on running it. Returns the folder."""
    return stan.export_folder(*_exported(data, config), folder)


def classic_archive(data: ProductionData, config: ClassicConfig) -> bytes:
    """The files of `export_classic`, as the content of a zip file."""
    return stan.export_archive(*_exported(data, config))


def _exported(data: ProductionData, config: ClassicConfig) -> tuple[StanTask, dict[str, Any]]:
    stock = modelled_stock(data, config)
    labels = {"years": list(stock.years), "indices": list(stock.index.columns)}
    return _task(stock, config.resolved(data), 0), labels
