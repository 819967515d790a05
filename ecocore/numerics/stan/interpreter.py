"""Sampling through stanli, which interprets Stan and needs no compiler."""

import numpy as np
import stanli

from ecocore.numerics.stan.console import refresh_interval
from ecocore.numerics.stan.task import STATISTICS, Adaptation, StanDraws, StanError, StanTask


class StanliSampler:
    def __init__(self, task: StanTask) -> None:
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
                refresh=refresh_interval(settings),
                **tuning,
            )
        except (ValueError, RuntimeError) as error:
            raise StanError(f"stanli could not sample {task.program.name}: {error}") from error
        return StanDraws(
            {name: fit.draws(name) for name in fit.variables},
            {name: fit[column].reshape(settings.chains, -1) for name, column in STATISTICS.items()},
            adaptation or Adaptation(fit.step_size, np.array(fit.inv_metric)),
            f"stanli {stanli.__version__}",
            settings.max_tree_depth,
        )
