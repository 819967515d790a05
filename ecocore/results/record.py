"""The record of how a result was made."""

import json
import platform
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil
import xarray as xr

from ecocore.core import InputError, checks_arguments
from ecocore.core.version import __version__

FORMAT = 1
Result = xr.Dataset | xr.DataTree
R = TypeVar("R", xr.Dataset, xr.DataTree)


def _cpu_seconds() -> float:
    times = psutil.Process().cpu_times()
    return time.process_time() + times.children_user + times.children_system


class Stopwatch:
    """CPU and wall time since it was made, over all threads and finished child processes.

    Make it after the kernels are warm, so that it leaves out imports and compilation.
    """

    def __init__(self) -> None:
        self._cpu, self._wall = _cpu_seconds(), time.perf_counter()

    @property
    def cpu_seconds(self) -> float:
        return _cpu_seconds() - self._cpu

    @property
    def wall_seconds(self) -> float:
        return time.perf_counter() - self._wall


@cache
def _versions() -> dict[str, str]:
    packages = {package: version(package) for package in ("numpy", "scipy", "numba")}
    return {"ecocore": __version__, "python": platform.python_version(), **packages}


def _plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def stamp(
    result: R,
    command: str,
    stopwatch: Stopwatch,
    *,
    inputs: Mapping[str, str],
    settings: Mapping[str, Any],
    seed: int | None = None,
    warnings: Iterable[str] = (),
    **extra: Any,
) -> R:
    """Attach the record of a run to its result. `inputs` maps file names to their sha256."""
    record = {
        "format": FORMAT,
        "command": command,
        "inputs": inputs,
        "settings": settings,
        "seed": seed,
        "warnings": list(warnings),
        "cpu_seconds": stopwatch.cpu_seconds,
        "wall_seconds": stopwatch.wall_seconds,
        "versions": _versions(),
        **extra,
    }
    result.attrs.update(format=FORMAT, run=json.dumps(_plain(record)))
    return result


def stamp_derived(
    result: R, fit: Result, command: str, stopwatch: Stopwatch, settings: Mapping[str, Any], seed: int
) -> R:
    """Stamp what was computed from a fit. It has the fit's inputs and warnings, and converged if that did."""
    record = run_record(fit)
    inherited = {name: record[name] for name in ("inputs", "warnings", "converged")}
    settings = {**settings, "fit": record["settings"]}
    return stamp(result, command, stopwatch, settings=settings, seed=seed, **inherited)


@checks_arguments
def run_record(result: Result) -> dict[str, Any]:
    """How a result was made: inputs' checksums, settings, seed, versions, warnings and times."""
    if "run" not in result.attrs:
        raise InputError("this is not the result of a model: it has no record of a run.", place="result")
    return json.loads(result.attrs["run"])


@dataclass(frozen=True)
class Holding:
    """For `Annotated[xr.Dataset, Holding(...)]`: the variables, axes or groups that mark a kind of result."""

    what: str
    any_of: tuple[str, ...]

    def check(self, result: Result, place: str) -> None:
        if not any(name in result or name in result.dims for name in self.any_of):
            raise InputError(f"must be {self.what}, and this is another kind of result.", place=place)
