"""A quick look at the posterior of the truth: short chains, carried over from a similar prior.

The sweeps are those of a full fit. Only the warm-up and the number of draws are cut short, so the result is
rough, and is never to be called converged.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from ecocore.core import InputError
from ecocore.ensemble.inference import results
from ecocore.ensemble.inference.sweep import Chains, Checkpoint, working_bytes
from ecocore.ensemble.inference.warm_up import warm_up
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior
from ecocore.ensemble.model.layout import layout_of
from ecocore.numerics.blas import one_blas_thread
from ecocore.numerics.diagnostics import quick_rhat
from ecocore.numerics.lanes import WIDTH
from ecocore.numerics.parallel import on_threads

# Sweeps of warm-up from nothing, and from another prior's chains.
_COLD, _WARM = 40, 20
# Short chains that agree have an R-hat below this, in the median over years, for every variable.
_AGREEING_RHAT = 1.1
# Of the chains that others start from.
_START_DRAWS = 40
# About three times what the nine stocks of the North Sea need.
_MOST_WORKING_BYTES = 60e6


@dataclass(frozen=True, eq=False)
class Provisional:
    """Draws of the truth by (chain, draw, year, variable), and where the chains then stood."""

    data: EnsembleData
    prior: Prior
    truth: xr.DataArray
    checkpoint: Checkpoint

    @property
    def chains_agree(self) -> bool:
        rhat = quick_rhat(self.truth.to_numpy()).reshape(self.truth.shape[2:])
        return bool(np.median(rhat, axis=0).max() < _AGREEING_RHAT)


@lru_cache(maxsize=4)
def is_quick(data: EnsembleData) -> bool:
    """Whether the data are small enough for a provisional fit to follow a control."""
    return working_bytes(layout_of(data)) <= _MOST_WORKING_BYTES


def sharpening(
    data: EnsembleData,
    prior: Prior,
    counts: Sequence[int],
    *,
    start: Provisional | None = None,
    seed: int = 0,
    is_wanted: Callable[[], bool] = lambda: True,
) -> Iterator[Provisional]:
    """One result for each of the rising `counts` of sweeps after the warm-up, for as long as it `is_wanted`.

    `start` is used if it is of the same data and structure. Runs with one seed and start share their random
    numbers, so that the difference between two of them has little noise.
    """
    inputs = results.check_inputs(data, prior)
    layout = inputs.layout
    layout.check_memory(WIDTH * counts[-1], working_bytes(layout))
    warm_up()
    chains, warmup = Chains(layout, inputs.resolved, [seed]), _COLD
    if start is not None and start.data is data and start.prior.structure == prior.structure:
        chains.resume(start.checkpoint)
        warmup = _WARM
    labels = {"year": np.array(layout.years), "variable": layout.variables}
    truth = np.empty((WIDTH, counts[-1], len(layout.years), layout.d))
    for sweep in range(1 - warmup, counts[-1] + 1):
        if not is_wanted():
            return
        chains.sweep()
        if sweep <= 0:
            chains.tune(1 + sweep / warmup)
            continue
        truth[:, sweep - 1] = chains.state.truth.transpose(2, 0, 1)
        if sweep in counts:
            if not np.isfinite(truth[:, :sweep]).all():
                raise InputError("this prior's scales are too far from those of the data to fit. Narrow it.")
            # The earliest draws remember the start, and go once there are enough later ones.
            kept = truth[:, (sweep - counts[0]) // 8 : sweep]
            draws = xr.DataArray(kept, labels, ("chain", "draw", "year", "variable"))
            yield Provisional(data, prior, draws, chains.checkpoint())


def provisional(
    data: EnsembleData,
    prior: Prior,
    draws: int = _START_DRAWS,
    *,
    start: Provisional | None = None,
    seed: int = 0,
) -> Provisional:
    return next(sharpening(data, prior, [draws], start=start, seed=seed))


def under_each(
    data: EnsembleData,
    base: Prior,
    priors: Sequence[Prior],
    draws: int,
    *,
    seed: int,
    workers: int | None = None,
) -> Iterator[Provisional]:
    """A result for each prior in turn, on every core. All start from the chains of `base`."""
    with one_blas_thread():
        start = provisional(data, base, seed=seed)

        def under(place: int) -> Provisional:
            return provisional(data, priors[place], draws, start=start, seed=seed)

        yield from on_threads(under, len(priors), workers)
