"""The two back ends: cmdstanpy with a compiled program, and stanli, which needs no compiler.

Each has a `run` that warms up and draws or, given an adaptation, only draws. Both libraries are slow to
import, and both tell their progress only by printing, so `reporting` turns those lines into reports.
"""

import io
import re
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ecocore.core import OnProgress, Progress
from ecocore.numerics.stan.building import quietly
from ecocore.numerics.stan.installation import dotted
from ecocore.numerics.stan.task import STATISTICS, Adaptation, StanDraws, StanError, StanTask

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+) / (\d+) .*\((Warmup|Sampling)\)")
_FROM_STAN = re.compile(r"Chain \[\d+\]| +[\d.]+ seconds \(|Warning: \d+ of \d+ post-warmup|$")
_SECONDS_BETWEEN_REPORTS = 0.2
# Standard output belongs to the whole process, so only one run at a time can listen to it.
_LISTENING = threading.Lock()


class CmdStanSampler:
    def __init__(self, executable: Path) -> None:
        import cmdstanpy

        with quietly():
            self._model = cmdstanpy.CmdStanModel(exe_file=executable)
        release = dotted(cmdstanpy.cmdstan_version() or ())
        self._name = f"CmdStan {release}, cmdstanpy {cmdstanpy.__version__}"

    def run(self, task: StanTask, seed: int, workers: int, adaptation: Adaptation | None) -> StanDraws:
        settings = task.settings
        tuning: dict[str, Any] = {"iter_warmup": settings.warmup, "adapt_delta": settings.adapt_delta}
        if adaptation is not None:
            tuning = {
                "iter_warmup": 0,
                "adapt_engaged": False,
                "step_size": adaptation.step_size.tolist(),
                "inv_metric": list(adaptation.inverse_metric),
            }
        # cmdstanpy would write a Python tuple as a Stan tuple.
        data = {name: np.asarray(value) for name, value in task.data.items()}
        with quietly(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            try:
                fit = self._model.sample(
                    data=data,
                    inits=list(task.inits),
                    seed=seed,
                    chains=settings.chains,
                    parallel_chains=workers,
                    iter_sampling=settings.draws,
                    max_treedepth=settings.max_tree_depth,
                    metric=settings.metric,
                    output_dir=scratch,
                    sig_figs=17,  # a chain carries on from its last draw, which must meet the constraints
                    refresh=settings.refresh,
                    show_progress=False,
                    show_console=True,
                    force_one_process_per_chain=True,
                    **tuning,
                )
            except (OSError, ValueError, RuntimeError) as error:
                raise StanError(f"CmdStan could not sample {task.program.name}: {error}") from error
            columns = fit.method_variables()
            return StanDraws(
                {
                    name: values.reshape(settings.chains, settings.draws, *values.shape[1:])
                    for name, values in fit.stan_variables().items()
                },
                {name: columns[column].T for name, column in STATISTICS.items()},
                adaptation or Adaptation(np.asarray(fit.step_size), np.asarray(fit.inv_metric)),
                self._name,
                settings.max_tree_depth,
            )


class StanliSampler:
    def __init__(self, task: StanTask) -> None:
        import stanli

        self._name = f"stanli {stanli.__version__}"
        try:
            self._model = stanli.Model(stan_file=task.program, data=dict(task.data))
        except RuntimeError as error:
            raise StanError(f"stanli could not load {task.program.name}: {error}") from error

    def run(self, task: StanTask, seed: int, workers: int, adaptation: Adaptation | None) -> StanDraws:
        settings = task.settings
        tuning: dict[str, object] = {"warmup": settings.warmup, "delta": settings.adapt_delta}
        if adaptation is not None:
            tuning = {
                "warmup": 0,
                "adapt_engaged": False,
                "step_size": float(np.median(adaptation.step_size)),  # stanli takes one for all chains
                "inv_metric": list(adaptation.inverse_metric),
            }
        try:
            fit = self._model.sample(
                inits=[self._model.unconstrain(dict(start)) for start in task.inits],
                seed=seed,
                chains=settings.chains,
                parallel_chains=workers,
                samples=settings.draws,
                max_depth=settings.max_tree_depth,
                metric=settings.metric,
                refresh=settings.refresh,
                **tuning,
            )
        except (ValueError, RuntimeError) as error:
            raise StanError(f"stanli could not sample {task.program.name}: {error}") from error
        return StanDraws(
            {name: fit.draws(name) for name in fit.variables},
            {name: fit[column].reshape(settings.chains, -1) for name, column in STATISTICS.items()},
            adaptation or Adaptation(fit.step_size, np.array(fit.inv_metric)),
            self._name,
            settings.max_tree_depth,
        )


class _Listener(io.TextIOBase):
    """Swallows Stan's lines and passes on everything else, such as a progress bar's own output."""

    def __init__(self, console: TextIO | None, chains: int, progress: OnProgress, label: str) -> None:
        self._console, self._progress, self._label = console, progress, label
        self._shares = [0.0] * chains
        self._reported = -_SECONDS_BETWEEN_REPORTS
        self._thread = threading.local()

    def write(self, text: str) -> int:
        # print() writes a line and its ending separately, and an empty line as the ending alone.
        if text == "\n":
            foreign, self._thread.foreign = getattr(self._thread, "foreign", False), False
        else:
            foreign = self._thread.foreign = not _FROM_STAN.match(text)
        if foreign and self._console is not None:
            self._console.write(text)
        elif found := _ITERATION.match(text):
            self._report(int(found[1]), int(found[2]) / int(found[3]), found[4] == "Warmup")
        return len(text)

    def flush(self) -> None:
        if self._console is not None and not self._console.closed:
            self._console.flush()

    def isatty(self) -> bool:
        return self._console is not None and self._console.isatty()

    def _report(self, chain: int, share: float, warming: bool) -> None:
        self._shares[chain - 1] = share
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            chains, phase = len(self._shares), "warming up" if warming else "drawing"
            message = f"{self._label}: chain {chain} of {chains} is {phase}"
            self._progress(Progress(sum(self._shares) / chains, message))


@contextmanager
def reporting(chains: int, progress: OnProgress, label: str) -> Iterator[None]:
    """Within this block, Stan's iteration lines go to `progress` and its other lines go nowhere."""
    with _LISTENING, redirect_stdout(_Listener(sys.stdout, chains, progress, label)):
        yield
