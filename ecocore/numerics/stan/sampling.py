"""Run NUTS in rounds until the draws have converged."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecocore.core.arguments import checks_arguments
from ecocore.core.progress import OnProgress, Progress, ignore_progress
from ecocore.numerics.parallel import thread_count
from ecocore.numerics.stan.choice import Choice, choose, instead_of_cmdstan
from ecocore.numerics.stan.console import reporting
from ecocore.numerics.stan.task import Sampler, StanDraws, StanError, StanTask


def prepare(program: Path, *, backend: str = "auto", progress: OnProgress = ignore_progress) -> str:
    """Choose the back end, compile the program if it needs that, and return the back end's name.

    `sample` does this itself. Call it first to keep compilation out of a timing, and then give `sample` the
    same `backend`, so that its draws can say why CmdStan was passed over.
    """
    progress(Progress(None, "Starting Stan"))
    return "cmdstan" if choose(program, backend, progress).executable else "stanli"


@checks_arguments
def sample(
    task: StanTask,
    *,
    seed: int = 0,
    workers: int | None = None,
    backend: str = "auto",
    until: Callable[[StanDraws], bool] = lambda draws: True,
    progress: OnProgress = ignore_progress,
) -> StanDraws:
    """Draw from a Stan program by NUTS (Hoffman and Gelman 2014).

    After warm-up each chain makes `settings.draws` draws. While `until(draws)` is false the chains carry
    on, half as far again each time, up to `settings.max_draws`. With one back end, a seed gives the same
    draws for any number of `workers`.

    >>> task = StanTask(Path("coin.stan"), {"heads": 7}, [{"chance": 0.5}] * 4, StanSettings())
    >>> sample(task, seed=1)["chance"].shape
    (4, 1000)
    """
    workers = min(thread_count(workers), task.settings.chains)
    progress(Progress(None, "Starting Stan"))
    choice = choose(task.program, backend, progress)
    try:
        draws = _rounds(task, _sampler(task, choice), seed, workers, until, progress)
    except StanError:
        if not choice.may_fall_back:
            raise
        # If the fault is in the model and not in CmdStan, stanli meets it too and says so.
        choice = instead_of_cmdstan(f"CmdStan compiled {task.program.name}, but failed while sampling.")
        draws = _rounds(task, _sampler(task, choice), seed, workers, until, progress)
    return replace(draws, notes=choice.notes)


def _rounds(
    task: StanTask,
    sampler: Sampler,
    seed: int,
    workers: int,
    until: Callable[[StanDraws], bool],
    progress: OnProgress,
) -> StanDraws:
    settings = task.settings
    seeds = np.random.default_rng(seed)
    with reporting(settings.chains, progress, "Stan"):
        draws = _finite(sampler.run(task, int(seeds.integers(2**31)), workers, None), task)
    while draws.per_chain < settings.max_draws and not until(draws):
        more = min(max(draws.per_chain // 2, 10), max(settings.max_draws - draws.per_chain, 10))
        onward = replace(task, inits=_last_values(task, draws), settings=replace(settings, draws=more))
        with reporting(settings.chains, progress, f"Stan, not converged after {draws.per_chain} draws"):
            later = sampler.run(onward, int(seeds.integers(2**31)), workers, draws.adaptation)
        draws = draws.followed_by(_finite(later, task))
    progress(Progress(1.0, "Stan has finished"))
    return draws


def _sampler(task: StanTask, choice: Choice) -> Sampler:
    if choice.executable:
        from ecocore.numerics.stan.cmdstan import CmdStanSampler

        return CmdStanSampler(choice.executable)

    from ecocore.numerics.stan.interpreter import StanliSampler

    return StanliSampler(task)


def _finite(draws: StanDraws, task: StanTask) -> StanDraws:
    broken = [name for name, values in draws.variables.items() if not np.isfinite(values).all()]
    if broken:
        raise StanError(f"{task.program.name} gave values that are not finite for {', '.join(broken)}.")
    return draws


def _last_values(task: StanTask, draws: StanDraws) -> list[dict[str, np.ndarray]]:
    # A parameter of size zero has no columns in the output.
    return [
        {name: draws[name][chain, -1] if np.size(value) else value for name, value in start.items()}
        for chain, start in enumerate(task.inits)
    ]
