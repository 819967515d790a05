"""Fit a mass-balance model: minimise the marginal negative log-likelihood over θ, and judge the result."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, Progress
from ecocore.numerics.blas import one_blas_thread
from ecocore.production.inference.labelled import stamp_fit
from ecocore.production.inference.mass_balance.laplace import Mode, find_mode
from ecocore.production.inference.mass_balance.summary import summarise
from ecocore.production.inference.search import FLAT, STUCK, Optimum, descend
from ecocore.production.inputs.binding import BoundModel
from ecocore.production.inputs.catches import gap_warnings
from ecocore.production.inputs.data import ProductionData
from ecocore.production.inputs.mass_balance import MODEL, MassBalanceConfig
from ecocore.production.kernels.warm_up import warm_up
from ecocore.production.model.future import HIGHEST_FISHING
from ecocore.production.model.mass_balance.likelihood import Likelihood
from ecocore.production.model.mass_balance.starts import bind_to_scale, starting_points
from ecocore.results import Stopwatch

_VAGUE_SE = 2.0
_POOR_FIT = 2.0
_DIED_OUT = 0.01


def fit_mass_balance(
    data: ProductionData, config: MassBalanceConfig, seed: int, progress: OnProgress
) -> xr.Dataset:
    bound = bind_to_scale(config, data)
    progress(Progress(None, "Loading the model. The first time, this compiles it"))
    warm_up()
    # Threads only slow down matrices this small. A trial point may overflow, and the search then steps back.
    with one_blas_thread(), np.errstate(all="ignore"):
        stopwatch = Stopwatch()
        likelihood = Likelihood(bound)
        optimum = _optimise(likelihood, progress)
        progress(Progress(None, "Working out reference points"))
        fit = summarise(optimum, seed)

    warnings = [_why_not_converged(optimum)] if optimum.trouble else []
    notes, mode = list(_notes(fit, bound)), optimum.mode
    fit.attrs.update(bound.attrs, kind=MODEL, marginal_nll=mode.marginal, notes=json.dumps(notes))
    outcome = {
        "warnings": [*warnings, *data.warnings, *_data_warnings(bound), *_fit_warnings(fit, bound)],
        "notes": notes,
        "converged": not optimum.trouble,
        "marginal_nll": mode.marginal,
        "joint_nll": {"total": mode.joint, **likelihood.parts()},
        "max_abs_gradient": np.abs(mode.gradient).max(initial=0.0),
        "outer_steps": optimum.steps,
    }
    return stamp_fit(fit, data, bound.config, stopwatch, seed=seed, **outcome)


def _optimise(likelihood: Likelihood, progress: OnProgress) -> Optimum[Mode]:
    """Descend from the best starting point, and from the others in turn if that leads to no minimum."""
    progress(Progress(None, "Choosing starting values"))
    modes = [mode for x in starting_points(likelihood) if (mode := find_mode(likelihood, x))]
    if not modes:
        raise InputError(_why_no_start(likelihood), file=likelihood.bound.config.name)
    failed = []
    for mode in sorted(modes, key=lambda mode: mode.marginal):
        optimum = descend(mode, progress)
        if not optimum.trouble or optimum.mode.breakdown:
            return optimum
        failed.append(optimum)
    return min(failed, key=lambda optimum: optimum.mode.marginal)


def _why_not_converged(optimum: Optimum[Mode]) -> str:
    cause = optimum.why(optimum.mode.likelihood.names)
    remedy = {FLAT: "Add a prior or fix a value", STUCK: "Add a prior, fix a value or raise steps"}.get(
        optimum.trouble,
        "The model probably does not suit these data. Narrow that prior, or estimate more of the rates",
    )
    return f"The fit did not converge: {cause}. {remedy}. There are no standard errors."


def _why_no_start(likelihood: Likelihood) -> str:
    config = likelihood.bound.config
    turnover = {
        name: (group.PB or 0.0) / (group.setting("vulnerability", name) if group.type == "producer" else 1.0)
        for name, group in config.groups.items()
    }
    fastest = max(turnover, key=turnover.__getitem__)
    if turnover[fastest] > config.steps / 2:
        return (
            f"the fit failed: '{fastest}' turns over {turnover[fastest]:.3g} times a year, too fast for "
            f"steps = {config.steps}. Raise steps, or check its PB"
        )
    return (
        f"the fit failed: no starting value gives '{config.target}' a biomass that can bear these catches. "
        f"Check B and the units of the catch, or estimate log_B and log_tau[{config.target}]"
    )


def _data_warnings(bound: BoundModel) -> Iterator[str]:
    catch = bound.data.catch.rename(columns={bound.config.target: bound.stock})
    yield from bound.warnings
    yield from gap_warnings(catch, skip_first_year=True, as_zero=bound.config.match_ecostate)
    if not bound.data.index_timing.keys().isdisjoint(bound.data.index.columns):
        yield (
            "This model sets every index at the end of its year. The classic and continuous-time models use "
            "each survey's time."
        )
    if not bound.fished:
        yield "No modelled group has a catch after the first year, so nothing is fished."


def _notes(fit: xr.Dataset, bound: BoundModel) -> Iterator[str]:
    """What is normal for this model, but might surprise."""
    if (bound.data.catch.iloc[0] > 0).any():
        yield f"The catch of {bound.data.years[0]} is not used: the model starts at the end of that year."
    config = bound.config
    if bound.fished and not config.integrates_fishing and not set(config.errors).isdisjoint(config.estimate):
        yield "As in ecostate, fishing is profiled, which tends to make the intervals too narrow."
    if fit["reference_log_se"].sel(quantity="F_MSY") < 1e-3:
        yield "F_MSY follows from rates that this model holds fixed, so its interval has no width."


def _fit_warnings(fit: xr.Dataset, bound: BoundModel) -> Iterator[str]:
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
    for name, hardest in fit["fishing"].max("year").to_series().items():
        if hardest > HIGHEST_FISHING and name != bound.config.target:
            yield f"The fit needs a fishing rate of {hardest:.3g} a year for {name}. Check its catches."
    if np.isnan(fit["reference"].sel(quantity="MSY")):
        yield (
            f"There is no MSY: the steady yield of {bound.stock} still rises at the hardest fishing tried, "
            "so up to that point this model's stock cannot be overfished."
            if fit.sizes["point"]
            else f"There is no MSY: no steady state was found for {bound.stock} under constant fishing."
        )
