"""Fitting again with part of the data withheld."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress, Progress, ignore_progress
from ecocore.ensemble.analysis.truth import truth_quantiles
from ecocore.ensemble.inference.sampler import fit
from ecocore.ensemble.inference.warm_up import warm_up
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior, resolve
from ecocore.results.convergence import convergence
from ecocore.results.record import Stopwatch, stamp


def fit_reduced(reduced: EnsembleData, full: EnsembleData, prior: Prior, **options: Any) -> xr.DataTree:
    """Fit what is left of `full`, over the same years, with the same beliefs about each variable left."""
    observations = replace(reduced.observations, values=reduced.observations.values.reindex(full.years))
    reduced = replace(reduced, observations=observations)
    if reduced.variables != full.variables:
        kept = [full.variables.index(name) for name in reduced.variables]
        prior = _restricted(resolve(prior, full.variables), kept)
    return fit(reduced, prior, **options)


def _restricted(node: Any, kept: list[int]) -> Any:
    if is_dataclass(node) and not isinstance(node, type):
        return replace(
            node, **{spec.name: _restricted(getattr(node, spec.name), kept) for spec in fields(node)}
        )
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

    >>> leave_one_out(data)["width_ratio"].sel(year=2050)  # doctest: +SKIP
    """
    limits.SWEEPS.check_if_given(draws, "draws")
    prior = prior or Prior()
    names = list(dict.fromkeys(source.name for source in data.simulators))
    if len(names) < 2:
        raise InputError("leaving a simulator out needs at least two of them.", file=data.name)
    prior.check(data.variables)
    warm_up()
    stopwatch = Stopwatch()

    summaries, verdicts, warnings = [], [], []
    for done, name in enumerate([None, *names]):
        which = "with every simulator" if name is None else f"without {name}"

        def report(inner: Progress, done: int = done, which: str = which) -> None:
            progress(Progress((done + (inner.fraction or 0)) / (len(names) + 1), f"Fitting {which}"))

        report(Progress(0, ""))
        reduced = replace(data, simulators=tuple(source for source in data.simulators if source.name != name))
        result = fit_reduced(reduced, data, prior, seed=seed, draws=draws, progress=report)
        summaries.append(truth_quantiles(result).reindex(variable=data.variables))
        verdicts.append(convergence(result).converged)
        if not verdicts[-1]:
            warnings.append(f"The fit {which} did not converge.")
        if lost := [variable for variable in data.variables if variable not in reduced.variables]:
            warnings.append(f"Only {name} reports {', '.join(lost)}, so there is no forecast without it.")

    full, truth = summaries[0], xr.concat(summaries[1:], "left_out").assign_coords(left_out=names)
    widths = [q.sel(quantile=0.95) - q.sel(quantile=0.05) for q in (truth, full)]
    summary = xr.Dataset(
        {
            "full": full,
            "truth": truth,
            "shift": (truth - full).sel(quantile=0.5, drop=True),
            "width_ratio": widths[0] / widths[1],
            "converged": ("left_out", verdicts[1:]),
        },
        attrs={"all_converged": int(all(verdicts))},
    )
    settings = {"prior": prior.to_record(), "draws": draws}
    return stamp(
        summary,
        "ensemble leave-out",
        stopwatch,
        inputs=data.checksums,
        settings=settings,
        seed=seed,
        warnings=warnings,
    )
