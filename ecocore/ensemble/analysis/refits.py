"""Fitting again with part of the data withheld, such as each simulator in turn."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, checks_arguments, ignore_progress, limits, stage
from ecocore.core.settings import Settings
from ecocore.ensemble.analysis.truth import contrast, quantiles_of
from ecocore.ensemble.inference.results import draws_of
from ecocore.ensemble.inference.sampler import fit
from ecocore.ensemble.inference.warm_up import warm_up
from ecocore.ensemble.inputs.data import EnsembleData, about
from ecocore.ensemble.inputs.prior import Prior, resolve
from ecocore.results import Stopwatch, stamp, verdict


class Refits:
    """Fits of parts of the data, all with one prior and seed, and the record of the study that they make."""

    def __init__(self, data: EnsembleData, prior: Prior | None, seed: int, draws: int | None) -> None:
        limits.SWEEPS.check_if_given(draws, "draws")
        self.data, self.prior, self.seed, self.draws = data, prior or Prior(), seed, draws
        self.resolved = resolve(self.prior, data.variables)
        warm_up()
        self.stopwatch = Stopwatch()

    def fit(self, reduced: EnsembleData, **options: Any) -> xr.DataTree:
        """Fit what is left of the data, over the same years, with the same beliefs about what is left."""
        values, prior = reduced.observations.values.reindex(self.data.years), self.prior
        reduced = replace(reduced, observations=replace(reduced.observations, values=values))
        if reduced.variables != self.data.variables:
            prior = _restricted(self.resolved, list(map(self.data.variables.index, reduced.variables)))
        return fit(reduced, prior, seed=self.seed, **{"draws": self.draws, **options})

    def stamped(self, summary: xr.Dataset, command: str, warnings: list[str], **settings: Any) -> xr.Dataset:
        settings = {"prior": self.prior.to_record(), **settings, "draws": self.draws}
        warnings = [*self.data.notes, *warnings]
        record: dict[str, Any] = {"inputs": self.data.checksums, "seed": self.seed, "warnings": warnings}
        summary.attrs |= about(self.data)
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
    refits = Refits(data, prior, seed, draws)
    summaries, verdicts, warnings = [], [], []
    for done, name in enumerate([None, *names]):
        which = "with every simulator" if name is None else f"without {name}"
        reduced = replace(data, simulators=tuple(source for source in data.simulators if source.name != name))
        result = refits.fit(reduced, progress=stage(progress, done, len(names) + 1, f"Fitting {which}"))
        summaries.append(quantiles_of(draws_of(result)["truth"]).reindex(variable=data.variables))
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
