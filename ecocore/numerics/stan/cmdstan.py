"""Sampling through cmdstanpy, with a program that the user's CmdStan has compiled."""

import tempfile
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np

from ecocore.numerics.stan.building import quietly
from ecocore.numerics.stan.console import refresh_interval
from ecocore.numerics.stan.installation import dotted
from ecocore.numerics.stan.task import STATISTICS, Adaptation, StanDraws, StanError, StanTask


class CmdStanSampler:
    def __init__(self, executable: Path) -> None:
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
                    refresh=refresh_interval(settings),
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
