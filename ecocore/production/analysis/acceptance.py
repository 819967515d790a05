"""Whether a fit of the continuous-time model would be accepted for advice."""

import json

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, counted, ignore_progress, listed
from ecocore.core.distributions import central
from ecocore.numerics.blas import one_blas_thread
from ecocore.production.analysis.advice import Fit, has_uncertainty, retrospective, stock_status
from ecocore.production.inference.continuous.checks import CHECKS, Check, checks_of_fit
from ecocore.production.inference.continuous.starts import starting_mode
from ecocore.production.inference.search import descend
from ecocore.production.inputs.configs import label_of
from ecocore.production.inputs.continuous import CONTINUOUS, ContinuousConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.model.continuous.likelihood import Likelihood
from ecocore.production.model.continuous.observations import Observations
from ecocore.results import Stopwatch, stamp_derived, verdict

_PEELS, _FEWEST_PEELS = 5, 3
# The guidelines put no number on a pattern of revisions, so this limit on Mohn's ρ is ours.
_LARGEST_REVISION = 0.2
_STARTS, _SCATTER = 10, 0.7
# Two searches end at one optimum if their negative log-likelihoods differ by less than this.
_SAME_OPTIMUM = 0.01
_RATIOS = {"biomass": ("B_MSY", "B / BMSY"), "fishing": ("F_MSY", "F / FMSY")}


@checks_arguments
def acceptance_checks(
    data: ProductionData, result: Fit, *, seed: int = 0, progress: OnProgress = ignore_progress
) -> xr.Dataset:
    """The seven checks in the guidelines for SPiCT (Mildenberger, Kokkalis and Berg), for a continuous fit.

    Returns `passed` and a `finding` in words, by check. This refits `data` without the last one to five
    years, and from ten other starting values. `status` (ratio, last_year, year) has B / B_MSY and F / F_MSY
    in each usable refit, and `status_limits` the full fit's 95% interval.

    >>> from ecocore import production
    >>> data = production.example()
    >>> checks = production.acceptance_checks(data, production.fit(data, "continuous"))
    >>> checks["passed"].to_series().head(2).to_dict()
    {'The fit converged': True, 'Every estimate has a standard error': True}
    """
    if result.attrs["kind"] != CONTINUOUS:
        model = label_of(result.attrs["model"])
        raise InputError(
            f"these checks are for the continuous-time model, not for '{model}'.", place="result"
        )
    stopwatch, standing, has_errors = Stopwatch(), verdict(result), has_uncertainty(result)
    found = [
        Check(
            "converged",
            standing.converged,
            "The search ended at an optimum." if standing.converged else standing.summary,
        ),
        Check("errors", has_errors, "All are finite." if has_errors else "There are none."),
    ]
    status = xr.Dataset()
    if standing.converged:
        status = _peeled_status(data, result, seed, progress)
        found += [*checks_of_fit(result), _consistency(status), _other_starts(data, result, seed, progress)]
    by_key = {check.key: check for check in found}
    checks = [
        by_key.get(key, Check(key, False, "This cannot be checked without a usable fit.")) for key in CHECKS
    ]
    _, passed, findings = map(list, zip(*checks, strict=True))
    outcome = status.assign(passed=("check", passed), finding=("check", findings))
    outcome = outcome.assign_coords(check=list(CHECKS.values())).assign_attrs(model=CONTINUOUS)
    return stamp_derived(outcome, result, "production checks", stopwatch, {}, seed)


def _peeled_status(data: ProductionData, result: xr.Dataset, seed: int, progress: OnProgress) -> xr.Dataset:
    ratios, peeled = stock_status(result), None
    for peels in range(_PEELS, 0, -1):
        try:
            peeled = retrospective(data, result, peels=peels, seed=seed, progress=progress)
            break
        except InputError:  # the series is too short to lose so many years
            continue
    if peeled is None:
        peeled = result[["biomass", "fishing", "reference"]].isel(taxon=0, drop=True).assign(converged=True)
        peeled = peeled.expand_dims(last_year=result["year"].values[-1:])
    peeled = peeled.isel(last_year=peeled["converged"].to_numpy())
    status = [
        peeled[name] / peeled["reference"].sel(quantity=at, drop=True) for name, (at, _) in _RATIOS.items()
    ]
    limits = [np.quantile(ratios[f"{name}_ratio"], central(0.95), axis=0) for name in _RATIOS]
    variables = {
        "status": (("ratio", "last_year", "year"), np.array(status)),
        "status_limits": (("ratio", "limit", "year"), np.array(limits)),
    }
    names = [words for _, words in _RATIOS.values()]
    return xr.Dataset(variables, {"ratio": names, "last_year": peeled["last_year"], "year": peeled["year"]})


def _consistency(peeled: xr.Dataset) -> Check:
    full, earlier = (
        peeled["status"].isel(last_year=0, drop=True),
        peeled["status"].isel(last_year=slice(1, None)),
    )
    if (count := earlier.sizes["last_year"]) < _FEWEST_PEELS:
        return Check(
            "retrospective", False, f"Only {count} of {_PEELS} refits to earlier years could be used."
        )
    lower, upper = peeled["status_limits"].transpose("limit", ...)
    strays = ((earlier < lower) | (earlier > upper)).any(["last_year", "year"]).to_series()
    revisions = (earlier / full - 1).sel(year=earlier["last_year"]).transpose("last_year", ...).to_pandas()
    rho = revisions.mean()
    is_biased = (rho.abs() > _LARGEST_REVISION) & ~((revisions * rho) < 0).any()
    sentences = [
        f"Mohn's ρ of {count} refits is {listed(f'{own:z.2f} for {name}' for name, own in rho.items())}."
    ]
    if is_biased.any():
        sentences.append(f"All of them revise {listed(rho.index[is_biased])} the same way.")
    if strays.any():
        sentences.append(f"Some leave the 95% band of {listed(strays.index[strays])}.")
    return Check("retrospective", len(sentences) == 1, " ".join(sentences))


def _other_starts(data: ProductionData, result: xr.Dataset, seed: int, progress: OnProgress) -> Check:
    config = ContinuousConfig.from_record(json.loads(result.attrs["config"]))
    likelihood, gaps = Likelihood(Observations.of(data, config), config), []
    all_offsets = np.random.default_rng(seed).normal(0, _SCATTER, (_STARTS, len(likelihood.kinds)))
    with one_blas_thread(), np.errstate(all="ignore"):
        for done, offsets in enumerate(all_offsets):
            progress(Progress(done / _STARTS, "Refitting from other starting values"))
            if (mode := starting_mode(likelihood, offsets)) and not (
                end := descend(mode, ignore_progress)
            ).trouble:
                gaps.append(end.mode.marginal - result.attrs["marginal_nll"])
    others, better = (int(np.sum(each > _SAME_OPTIMUM)) for each in (np.abs(gaps), np.negative(gaps)))
    outcome = "they all gave the same estimates" if gaps else "so nothing is shown"
    if others:
        outcome = f"{others} gave other estimates" + f", of which {better} fit better" * bool(better)
    finding = f"Of {counted(_STARTS, 'other start')}, {len(gaps)} converged, and {outcome}."
    return Check("starts", bool(gaps) and not others, finding)
