"""Fit a mass-balance model, and say whatever its user should know about the fit."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ecocore.core.progress import OnProgress, Progress
from ecocore.numerics.blas import one_blas_thread
from ecocore.production.inference.mass_balance_summary import summarise
from ecocore.production.inference.optimise import optimise
from ecocore.production.inference.warm_up import warm_up
from ecocore.production.inputs.data import ProductionData
from ecocore.production.inputs.mass_balance import MODEL, MassBalanceConfig
from ecocore.production.model.binding import Bound, bind
from ecocore.production.model.forward import HIGHEST_FISHING
from ecocore.production.model.likelihood import Likelihood
from ecocore.results.record import Stopwatch, stamp

_DRAWS = 1000
_VAGUE_SE = 2.0
_POOR_FIT = 2.0
_DIED_OUT = 0.01


def fit_mass_balance(
    data: ProductionData, config: MassBalanceConfig, seed: int, progress: OnProgress
) -> xr.Dataset:
    bound = bind(config, data)
    progress(Progress(None, "Loading the model. The first time, this compiles it"))
    warm_up()
    # Threads only slow down matrices this small. A trial point may overflow, and the search then steps back.
    with one_blas_thread(), np.errstate(all="ignore"):
        stopwatch = Stopwatch()
        likelihood = Likelihood(bound)
        optimum = optimise(likelihood, progress)
        progress(Progress(None, "Working out reference points"))
        fit = summarise(optimum, _DRAWS, seed)

    warnings = [optimum.trouble] if optimum.trouble else []
    warnings += [*data.warnings, *_data_warnings(bound), *_fit_warnings(fit, bound)]
    notes = list(_notes(fit, bound))
    record = bound.config.to_record()
    fit.attrs.update(
        kind=MODEL,
        model=config.name,
        target=config.target,
        stock=bound.stock,
        unit=data.unit,
        biomass_timing="end",
        converged=int(not optimum.trouble),
        marginal_nll=optimum.mode.marginal,
        warnings=json.dumps(warnings),
        notes=json.dumps(notes),
        config=json.dumps(record),
    )
    return stamp(
        fit,
        "production fit",
        stopwatch,
        inputs=data.checksums,
        settings=record,
        seed=seed,
        warnings=warnings,
        notes=notes,
        converged=not optimum.trouble,
        marginal_nll=optimum.mode.marginal,
        joint_nll={"total": optimum.mode.joint, **likelihood.parts()},
        max_abs_gradient=np.abs(optimum.mode.gradient).max(initial=0.0),
        outer_steps=optimum.steps,
    )


def _data_warnings(bound: Bound) -> Iterator[str]:
    data = replace(bound.data, catch=bound.data.catch.rename(columns={bound.config.target: bound.stock}))
    yield from data.missing_catch_warnings(skip_first_year=True)
    if not bound.fished:
        yield "No modelled group has a catch after the first year, so nothing is fished."


def _notes(fit: xr.Dataset, bound: Bound) -> Iterator[str]:
    """What is normal for this model, but might surprise."""
    if (bound.data.catch.iloc[0] > 0).any():
        yield f"The catch of {bound.data.years[0]} is not used: the model starts at the end of that year."
    config = bound.config
    if bound.fished and not config.integrates_fishing and not set(config.errors).isdisjoint(config.estimate):
        yield "As in ecostate, fishing is profiled, which tends to make the intervals too narrow."
    if fit["reference_log_se"].sel(quantity="F_MSY") < 1e-3:
        yield "F_MSY follows from rates that this model holds fixed, so its interval has no width."


def _fit_warnings(fit: xr.Dataset, bound: Bound) -> Iterator[str]:
    for name, efficiency in fit["equilibrium"].sel(rate="EE").to_series().items():
        if efficiency > 1 + 1e-9:
            yield (
                f"The ecotrophic efficiency of {name} is {efficiency:.3g}. Above 1, predators eat more "
                "than it produces. Raise its B or PB, or lower their QB or its share of their diet."
            )
        elif efficiency < 0:
            yield f"The ecotrophic efficiency of {name} is estimated below 0. Give it a prior, or fix it."
    for name, se in fit["se"].to_series().items():
        if se > _VAGUE_SE:
            yield f"The data say little about {name}, whose standard error is {se:.2g}. A prior would help."
    scatter = (fit["residual"].to_pandas() ** 2).mean() ** 0.5
    if len(poor := scatter[scatter > _POOR_FIT]):
        listed = ", ".join(f"{name} {times:.1f} times" for name, times in poor.items())
        yield (
            f"Residuals are larger than the observation error allows ({listed}), so the intervals are too "
            "narrow. The model may not suit these data, or index_sd may need raising or estimating."
        )
    if "depletion_at_msy" in fit:
        depletion = fit["depletion_at_msy"].to_series()
        if len(lost := depletion.index[depletion < _DIED_OUT]):
            yield f"Fishing {bound.stock} at its MSY would, in this model, wipe out {' and '.join(lost)}."
    if (hardest := float(fit["fishing"].max())) > HIGHEST_FISHING:
        yield f"The fit needs a fishing rate of {hardest:.3g} a year. Check the units of the catch."
    if np.isnan(fit["reference"].sel(quantity="MSY")):
        yield (
            f"There is no MSY: the steady yield of {bound.stock} still rises at the hardest fishing tried, "
            "so up to that point this model's stock cannot be overfished."
            if fit.sizes["point"]
            else f"There is no MSY: no steady state was found for {bound.stock} under constant fishing."
        )
