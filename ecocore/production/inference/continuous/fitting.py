"""Fit the continuous-time model, and if that fails, find the prior that would help."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, Progress, ignore_progress, listed
from ecocore.core.distributions import Distribution
from ecocore.numerics.blas import one_blas_thread
from ecocore.production.inference.continuous.checks import checks_of_fit
from ecocore.production.inference.continuous.laplace import Mode
from ecocore.production.inference.continuous.starts import starting_mode
from ecocore.production.inference.continuous.summary import has_stochastic_points, noise_factors, summarise
from ecocore.production.inference.labelled import stamp_fit
from ecocore.production.inference.search import Optimum, descend
from ecocore.production.inference.usability import CONFLICT_SDS, fault_in, prior_conflicts
from ecocore.production.inputs.continuous import CONTINUOUS, ContinuousConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.kernels.warm_up import warm_up_continuous
from ecocore.production.model.classic import one_stock_attrs
from ecocore.production.model.continuous.likelihood import Likelihood
from ecocore.production.model.continuous.observations import Observations
from ecocore.results import Stopwatch

# Each prior's row among the parameters, and its name in a sentence.
_ABOUT = {
    "k": ("K", "the unfished biomass K"),
    "r": ("r", "the growth rate r"),
    "shape": ("n", "the shape n"),
    "depletion": ("depletion", "the first year's depletion"),
    "process": ("process_sd", "the surprise in growth"),
    "observation": ("observation_sd", "the error in the index"),
    "catch": ("catch_sd", "the error in the catch"),
    "fishing": ("fishing_sd", "the yearly change in fishing"),
}
_SINGLE_PRIORS_TRIED = 2
_OWN_KNOWLEDGE = "and then put in what you know of the stock"
# A larger stock bears the catches more easily.
_LARGER_STARTS = 0.0, 1.5, 3.0


def fit_continuous(
    data: ProductionData, config: ContinuousConfig, seed: int, progress: OnProgress, seeks_remedy: bool = True
) -> xr.Dataset:
    observations, config = Observations.of(data, config), config._resolved(data)
    progress(Progress(None, "Loading the model. The first time, this compiles it"))
    warm_up_continuous()
    # A trial point may overflow, and the search then steps back.
    with one_blas_thread(), np.errstate(all="ignore"):
        stopwatch = Stopwatch()
        optimum = optimise(Likelihood(observations, config), progress)
        fit, fault = _summarised(optimum, seed)
        outcome: dict[str, Any] = {"converged": not fault, "marginal_nll": optimum.mode.marginal}
        warnings = [*data.warnings, *observations.warnings]
        if fault:
            progress(Progress(None, "Looking for a prior that would help"))
            state = "did not converge" if optimum.trouble else "is unusable"
            failure = f"The fit {state}: {fault}."
            if seeks_remedy:
                failure += f" {_remedy(fit, optimum, seed)}"
            outcome["failure"] = fit.attrs["unusable"] = failure
            warnings.insert(0, failure)
        else:
            failed = [check.finding for check in checks_of_fit(fit) if not check.passed]
            warnings += [f"The fit fails a check for acceptance. {finding}" for finding in failed]
            warnings += prior_conflicts(fit, config.priors)
            fit.attrs["failed_checks"] = len(failed)
        outcome |= {"outer_steps": optimum.steps, "notes": [*observations.notes, *_notes(optimum.mode)]}
    fit.attrs.update(marginal_nll=optimum.mode.marginal)
    return stamp_fit(fit, data, config, stopwatch, seed=seed, warnings=warnings, **outcome)


def optimise(likelihood: Likelihood, progress: OnProgress = ignore_progress) -> Optimum[Mode]:
    for larger in _LARGER_STARTS:
        if mode := starting_mode(likelihood, larger * np.isin(likelihood.kinds, ["m", "k"])):
            return descend(mode, progress)
    raise InputError(
        "the fit failed: no starting value gives a biomass that suits both the catches and the priors. "
        "Check the prior on K and the units of the catch, or widen the priors on the errors",
        file=likelihood.observations.stock.name,
    )


def _summarised(optimum: Optimum[Mode], seed: int) -> tuple[xr.Dataset, str]:
    """The fit, and why it cannot be used, if it cannot."""
    likelihood, fit = optimum.mode.likelihood, summarise(optimum, seed)
    fit.attrs.update(one_stock_attrs(CONTINUOUS, likelihood.observations.stock), kind=CONTINUOUS)
    if optimum.trouble:
        names = {name: words for name, (_, words) in _ABOUT.items()}
        names |= {"m": "the yield", "q": "the catchability q"}
        return fit, optimum.why([names[kind] for kind in likelihood.kinds])
    logs = likelihood.parameters(optimum.mode.theta)
    if logs.r < logs.shape and (noise_factors(logs) <= 0).any():
        return fit, "the surprises in growth so outweigh the growth rate that no catch could be sustained"
    return fit, fault_in(fit)[0]


def _remedy(fit: xr.Dataset, optimum: Optimum[Mode], seed: int) -> str:
    """Refit with a broad prior on each of the likeliest culprits, and then on all that lack one."""
    observations, config = optimum.mode.likelihood.observations, optimum.mode.likelihood.config
    broad, own = config._broad_priors(observations.stock), config.priors
    suspects = sorted(broad, key=lambda name: -_suspicion(fit, name, broad[name]))
    # A prior far from the usual is the first suspect. One that is only vague keeps its median.
    unusual = {name: broad[name] for name in own if abs(broad[name].score(own[name].centre)) > CONFLICT_SDS}
    lacking = {
        name: replace(own.get(name, broad[name]), sd=broad[name].sd)
        for name in suspects
        if name not in unusual and (name not in own or own[name].sd > broad[name].sd)
    }
    for name, prior in [*unusual.items(), *list(lacking.items())[:_SINGLE_PRIORS_TRIED]]:
        if _is_usable(observations, config._with_priors({name: prior}), seed):
            return (
                f"The trouble is {_ABOUT[name][1]}. {'Another' if name in own else 'A'} prior on it gives a "
                f"usable fit. Start from {name}_median = {prior.centre:g} and {name}_sd = {prior.sd:g}, "
                f"{_OWN_KNOWLEDGE}."
            )
    all_broad = replace(config, broad_priors=True)._resolved(observations.stock)
    if all_broad.priors != own and _is_usable(observations, all_broad, seed):
        return (
            f"The trouble is above all {_ABOUT[suspects[0]][1]}. A prior on it alone is not enough, but "
            "broad priors on every parameter give a usable fit. Start from broad_priors = true, "
            f"{_OWN_KNOWLEDGE}."
        )
    hint = "" if optimum.trouble else fault_in(fit)[1]
    return (
        f"The trouble is likeliest in {listed(_ABOUT[name][1] for name in suspects[:2])}, and broad priors "
        f"do not cure it. {hint or 'Change those priors, or check the data'}."
    )


def _suspicion(fit: xr.Dataset, name: str, broad: Distribution) -> float:
    """How far an estimate lies from the usual, and how vague it is, both in sds of the broad prior."""
    rows = fit["parameter"].str.startswith(_ABOUT[name][0])
    estimate, se = (fit[each][rows].to_numpy()[0] for each in ("estimate", "se"))
    return math.hypot(broad.score(estimate), np.nan_to_num(se / estimate) / broad.sd)


def _is_usable(observations: Observations, config: ContinuousConfig, seed: int) -> bool:
    try:
        return not _summarised(optimise(Likelihood(observations, config)), seed)[1]
    except InputError:
        return False


def _notes(mode: Mode) -> Iterator[str]:
    if not has_stochastic_points(mode.likelihood.parameters(mode.theta)):
        yield "The reference points are deterministic, since the formulas for noise need an F_MSY below 1."
