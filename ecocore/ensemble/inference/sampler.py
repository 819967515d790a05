"""Runs the exact sampler until it has converged."""

import time
from dataclasses import asdict
from typing import Literal

import numpy as np
import xarray as xr

from ecocore.core import OnProgress, Progress, checks_arguments, ignore_progress, limits
from ecocore.core.distributions import central
from ecocore.ensemble.inference import results
from ecocore.ensemble.inference.sweep import Chains, working_bytes
from ecocore.ensemble.inference.warm_up import PREPARING, warm_up
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior
from ecocore.ensemble.model.layout import Arrays, Layout
from ecocore.numerics.blas import one_blas_thread
from ecocore.numerics.diagnostics import quick_rhat, rhat_and_ess
from ecocore.numerics.lanes import WIDTH
from ecocore.numerics.parallel import Team, thread_count
from ecocore.results import LARGEST_RHAT, Convergence, Stopwatch, passes

_REPORTED_LEVELS = sorted({level for share in (0, 0.5, 0.8, 0.9, 0.95) for level in central(share)})
_MOST_KEPT = 512
_FIRST_CHECK, _CHECK_EVERY = 256, 16
_SUSPECTS = 16
_SECONDS_BETWEEN_REPORTS = 0.4


@checks_arguments
def fit(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    seed: int = 0,
    until: Literal["truth", "all"] = "truth",
    draws: int | None = None,
    warmup: int | None = None,
    max_sweeps: int | None = None,
    workers: int | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.DataTree:
    """Draw from the posterior of the ensemble model (Spence et al. 2018) with eight exact Markov chains.

    The observations are N(y_t, Σ_obs), and simulator k's output is N(y_t + δ + η_t + γ_k + z_kt, Σ_k). The
    truth y is a random walk, and η and z are autoregressions. Everything is on the data's scale. Under a
    prior whose structure is "simulator_led", the random walk is the consensus y + δ + η instead.

    After `warmup` sweeps the chains run `until` the truth, or "all" of the truth and `parameter_table`, has
    R-hat ≤ 1.01 and bulk ESS ≥ 400, or for `max_sweeps`, whose default falls as the data grow. `draws` asks
    for exactly that many sweeps instead. At most 512 draws a chain are kept, evenly spaced. `convergence`
    gives the verdict. The same seed gives the same numbers for any number of `workers`.

    >>> from ecocore import ensemble
    >>> result = ensemble.fit(ensemble.example(), seed=1)
    >>> result["posterior"]["truth"].median(("chain", "draw")).dims
    ('year', 'variable')
    """
    inputs = results.check_inputs(data, prior)
    layout = inputs.layout
    warmup = 150 + 10 * layout.d if warmup is None else warmup
    limit = draws if draws is not None else max_sweeps if max_sweeps is not None else _default_limit(layout)
    limits.WARMUP.check(warmup, "warmup")
    limits.SWEEPS.check_if_given(draws, "draws")
    limits.SWEEPS.check_if_given(max_sweeps, "max_sweeps")
    threads, capacity = thread_count(workers), min(_MOST_KEPT, limit + 1)
    layout.check_memory(WIDTH * capacity, working_bytes(layout))

    progress(PREPARING)
    warm_up()
    stopwatch = Stopwatch()
    chains = Chains(layout, inputs.resolved, [seed])
    store, verdict = _Store(chains.values(), capacity), None
    monitor = _Monitor(layout, store, until, warmup, draws, progress)
    with one_blas_thread(), Team(threads) as team:
        for sweep in range(1, warmup + 1):
            team.run_round(chains.sweep)
            chains.tune(sweep / warmup)
            monitor.report(sweep)
        for sweep in range(1, limit + 1):
            team.run_round(chains.sweep)
            if sweep % store.thinning == 0:
                store.add(chains.values())
                if draws is None and (verdict := monitor.verdict_if_converged(sweep)):
                    break
            monitor.report(warmup + sweep)

    result = results.assemble(inputs, store.kept(), "fit", seed)
    counts = {"chains": WIDTH, "warmup": warmup, "sweeps": sweep, "thinning": store.thinning}
    result.attrs |= asdict(verdict or results.judge(store.kept(), until)) | counts
    return results.stamped(result, inputs, stopwatch, {"until": until, "max_sweeps": limit, **counts})


def _default_limit(layout: Layout) -> int:
    """A few minutes' worth of sweeps. It counts work, not time, so that a seed always stops at one place."""
    work = len(layout.years) * layout.d * (layout.d**2 + 100) * (len(layout.runs) + 7)
    return int(np.clip(8e9 // work, 2_000, 30_000))


class _Store:
    """Evenly spaced draws. When it fills, every other one goes and the spacing doubles."""

    def __init__(self, example: Arrays, capacity: int) -> None:
        self.count, self.thinning = 0, 1
        self._arrays = {
            name: np.empty((WIDTH, capacity, *x.shape[:-1]), "f4" if name.endswith("short_term") else "f8")
            for name, x in example.items()
        }

    def add(self, values: Arrays) -> None:
        for name, array in values.items():
            self._arrays[name][:, self.count] = array.transpose(-1, *range(array.ndim - 1))
        self.count += 1
        if self.count == _MOST_KEPT:
            self.count, self.thinning = self.count // 2, self.thinning * 2
            for array in self._arrays.values():
                array[:, : self.count] = array[:, 1::2]

    def kept(self) -> Arrays:
        return {name: array[:, : self.count] for name, array in self._arrays.items()}


class _Monitor:
    """Decides when to stop, from the draws alone, and reports on the way."""

    def __init__(
        self, layout: Layout, store: _Store, until: str, warmup: int, draws: int | None, progress: OnProgress
    ) -> None:
        self._layout, self._store, self._until, self._progress = layout, store, until, progress
        self._warmup, self._expected_sweeps = warmup, float(draws or 1500)
        self._rhat, self._next_report = np.inf, 0.0

    def verdict_if_converged(self, sweep: int) -> Convergence | None:
        if self._store.count < _FIRST_CHECK or self._store.count % _CHECK_EVERY:
            return None
        kept = self._store.kept()
        watched = kept["truth"].reshape(WIDTH, self._store.count, -1)
        if self._until == "all":
            watched = np.concatenate([watched, results.parameter_rows(kept)], axis=2)
        # The full check costs as much as a hundred sweeps, so the likeliest failures are tried first.
        rhat, ess = rhat_and_ess(watched[..., np.argsort(quick_rhat(watched))[-_SUSPECTS:]])
        self._rhat = float(rhat.max())
        self._expected_sweeps = sweep * float(np.clip((self._rhat - 1) / (LARGEST_RHAT - 1), 1.05, 100))
        if not passes(self._rhat, ess.min()):
            return None
        verdict = results.judge(kept, self._until)
        return verdict if verdict.converged else None

    def report(self, done: int) -> None:
        if self._progress is ignore_progress or time.monotonic() < self._next_report:
            return
        self._next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
        fraction = min(done / (self._warmup + self._expected_sweeps), 0.99)
        if self._store.count == 0:
            self._progress(Progress(fraction, "Tuning the sampler"))
            return
        message = f"{WIDTH * (done - self._warmup):,} draws so far"
        if np.isfinite(self._rhat):
            message += f". R-hat is {self._rhat:.3f}, and must fall to {LARGEST_RHAT}"
        truth = self._store.kept()["truth"]
        ordered = np.sort(truth.reshape(-1, *truth.shape[2:]), axis=0)
        quantiles = ordered[(np.array(_REPORTED_LEVELS) * len(ordered)).astype(int)]
        coordinates = {"quantile": _REPORTED_LEVELS, "year": np.array(self._layout.years)}
        partial = xr.DataArray(quantiles, coordinates | {"variable": self._layout.variables}, name="truth")
        self._progress(Progress(fraction, message, partial))
