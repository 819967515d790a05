"""Choose a back end, and run NUTS on it in rounds until the draws have converged."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress
from ecocore.core.settings import conform
from ecocore.numerics.parallel import thread_count
from ecocore.numerics.stan import building, installation
from ecocore.numerics.stan.samplers import CmdStanSampler, StanliSampler, reporting
from ecocore.numerics.stan.task import StanDraws, StanError, StanTask

Backend = Literal["auto", "cmdstan", "stanli"]


class Choice(NamedTuple):
    """CmdStan's `executable`, or None for stanli, with `notes` on why a CmdStan was passed over."""

    executable: Path | None = None
    notes: tuple[str, ...] = ()
    may_fall_back: bool = False


def instead_of_cmdstan(reason: object) -> Choice:
    return Choice(notes=(f"Stan ran through stanli instead of CmdStan, with the same model. {reason}",))


def choose(program: Path, requested: str, progress: OnProgress) -> Choice:
    """The back end that can run `program`, which is compiled if need be.

    "auto" follows `ECOCORE_STAN_BACKEND` if that is set. Otherwise it takes CmdStan if cmdstanpy finds one
    that it can drive.
    """
    progress(Progress(None, "Starting Stan"))
    place = "backend"
    if requested == "auto" and os.environ.get("ECOCORE_STAN_BACKEND"):
        requested, place = os.environ["ECOCORE_STAN_BACKEND"], "ECOCORE_STAN_BACKEND"
    if conform(Backend, requested, place) == "stanli":
        return Choice()
    insist = requested == "cmdstan"
    if reason := installation.obstacle():
        if insist:
            raise InputError(f"{reason} The stanli back end needs no installation.", place=place)
        return instead_of_cmdstan(reason) if os.environ.get("CMDSTAN") or installation.find() else Choice()
    try:
        return Choice(building.executable(program, progress, insist=insist), may_fall_back=not insist)
    except StanError as error:
        if insist:
            raise StanError(f"{error} The stanli back end needs no compiler.", place=place) from error
        return instead_of_cmdstan(error)


def prepare(program: Path, *, backend: str = "auto", progress: OnProgress = ignore_progress) -> str:
    """Choose the back end, compile the program if it needs that, and return the back end's name.

    `sample` does this itself. Call it first to keep compilation out of a timing, and then give `sample` the
    same `backend`, so that its draws can say why CmdStan was passed over.
    """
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
    """
    settings = task.settings
    at_once = min(thread_count(workers), settings.chains)

    def in_rounds(choice: Choice) -> StanDraws:
        sampler = CmdStanSampler(choice.executable) if choice.executable else StanliSampler(task)
        seeds = np.random.default_rng(seed)
        with reporting(settings.chains, progress, "Stan"):
            draws = _finite(sampler.run(task, int(seeds.integers(2**31)), at_once, None), task)
        while draws.per_chain < settings.max_draws and not until(draws):
            more = min(max(draws.per_chain // 2, 10), max(settings.max_draws - draws.per_chain, 10))
            onward = replace(task, inits=_last_values(task, draws), settings=replace(settings, draws=more))
            with reporting(settings.chains, progress, f"Stan, not converged after {draws.per_chain} draws"):
                later = sampler.run(onward, int(seeds.integers(2**31)), at_once, draws.adaptation)
            draws = draws.followed_by(_finite(later, task))
        progress(Progress(1.0, "Stan has finished"))
        return replace(draws, notes=choice.notes)

    choice = choose(task.program, backend, progress)
    try:
        return in_rounds(choice)
    except StanError:
        if not choice.may_fall_back:
            raise
        # If the fault is in the model and not in CmdStan, stanli meets it too and says so.
        reason = f"CmdStan compiled {task.program.name}, but failed while sampling."
        return in_rounds(instead_of_cmdstan(reason))


def _finite(draws: StanDraws, task: StanTask) -> StanDraws:
    if broken := [name for name, values in draws.variables.items() if not np.isfinite(values).all()]:
        raise StanError(f"{task.program.name} gave values that are not finite for {', '.join(broken)}.")
    return draws


def _last_values(task: StanTask, draws: StanDraws) -> list[dict[str, np.ndarray]]:
    # A parameter of size zero has no columns in the output.
    return [
        {name: draws[name][chain, -1] if np.size(value) else value for name, value in start.items()}
        for chain, start in enumerate(task.inits)
    ]
