"""Sampling through cmdstanpy, which compiles each program once with the user's CmdStan."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ecocore.paths import cache_folder
from ecocore.progress import OnProgress, Progress, ignore_progress
from ecocore.stan_backends.console import refresh_interval
from ecocore.stan_backends.task import STATISTICS, Adaptation, StanDraws, StanError, StanTask

# The oldest CmdStan for each major version of cmdstanpy.
_OLDEST = {1: (2, 35), 2: (2, 37)}


def _installation() -> tuple[Path, tuple[int, ...]] | None:
    # cmdstanpy is slow to import, so look first where it would look.
    if not (os.environ.get("CMDSTAN") or (Path.home() / ".cmdstan").is_dir()):
        return None
    import cmdstanpy

    try:
        home = Path(cmdstanpy.cmdstan_path())
        makefile = (home / "makefile").read_text(encoding="utf-8", errors="replace")
    except (ValueError, OSError):
        return None
    found = re.search(r"CMDSTAN_VERSION := (\d+)\.(\d+)", makefile)
    return (home, tuple(map(int, found.groups()))) if found else None


def obstacle() -> str | None:
    """Why CmdStan cannot be used, or None if it can."""
    installation = _installation()
    if installation is None:
        return "CmdStan is not installed, or the CMDSTAN variable does not name its folder."
    driver = version("cmdstanpy")
    oldest = _OLDEST[min(int(driver.split(".")[0]), max(_OLDEST))]
    if installation[1] < oldest:
        return (
            f"CmdStan {_dotted(installation[1])} is installed, but with cmdstanpy {driver} "
            f"it must be {_dotted(oldest)} or later."
        )
    return None


def _dotted(numbers: tuple[int, ...]) -> str:
    return ".".join(map(str, numbers))


@contextmanager
def _without_logging() -> Iterator[None]:
    """cmdstanpy logs every start, stop and divergence, all of which we report ourselves."""
    logger = logging.getLogger("cmdstanpy")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def executable(program: Path, progress: OnProgress = ignore_progress) -> Path:
    """The compiled program, built in the user's cache if this source and CmdStan have not met before."""
    import cmdstanpy

    source = program.read_bytes()
    digest = hashlib.sha256(source + repr(_installation()).encode()).hexdigest()[:12]
    folder = cache_folder() / "stan" / f"{program.stem}-{digest}"
    built = folder / (program.stem + (".exe" if os.name == "nt" else ""))
    if built.is_file():
        return built
    progress(Progress(None, f"CmdStan is compiling {program.name}, which takes a few minutes once"))
    folder.mkdir(parents=True, exist_ok=True)
    # Build aside, so that a cancelled or simultaneous build leaves no half-written program in its place.
    with _without_logging(), tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch) / program.name
        copy.write_bytes(source)
        try:
            fresh = Path(cmdstanpy.compile_stan_file(copy))
        except (ValueError, RuntimeError) as error:
            raise StanError(
                f"CmdStan could not compile {program.name}. To run without a compiler, set "
                f"ECOCORE_STAN_BACKEND=stanli.\n{str(error)[-2000:]}"
            ) from error
        with suppress(PermissionError):  # Windows, when another build has won and is running
            fresh.replace(built)
    return built


class CmdStanSampler:
    def __init__(self, task: StanTask) -> None:
        import cmdstanpy

        with _without_logging():
            self._model = cmdstanpy.CmdStanModel(exe_file=executable(task.program))
        release = _dotted(cmdstanpy.cmdstan_version() or ())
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
        with _without_logging(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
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
            except (ValueError, RuntimeError) as error:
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
