"""The record of how a result was made, and the folder that it is saved in."""

import json
import platform
import time
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import psutil
import xarray as xr

import ecocore
from ecocore import netcdf
from ecocore.errors import InputError
from ecocore.outputs import ResultFolder
from ecocore.spreadsheet import csv_text

__all__ = ["open_result", "run_record", "write_outputs"]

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
    return {"ecocore": ecocore.__version__, "python": platform.python_version(), **packages}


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


def run_record(result: Result) -> dict[str, Any]:
    """How a result was made: inputs' checksums, settings, seed, versions, warnings and times."""
    return json.loads(result.attrs["run"])


def to_bytes(result: Result) -> bytes:
    """A result as the content of a netCDF file."""
    return b"".join(netcdf.encode(result))


def from_bytes(content: bytes, origin: object = "") -> Result:
    """The inverse of `to_bytes`: a tree if the file has groups, else a dataset."""
    return _as_result(netcdf.decode(content, origin), origin)


def _as_result(tree: xr.DataTree, origin: object) -> Result:
    version = tree.attrs.get("format", FORMAT)
    if not isinstance(version, int | np.integer):
        raise InputError("this is a netCDF file, but not a result of ecocore.", file=origin)
    if version > FORMAT:
        raise InputError("a newer ecocore wrote this result. Upgrade to open it.", file=origin)
    return tree if tree.children else tree.to_dataset()


def open_result(path: str | Path) -> Result:
    """Read a `result.nc`, or the one in an output folder, into memory."""
    file = Path(path) / "result.nc" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError("there is no such result.", file=file)
    return _as_result(netcdf.read(file), file)


def write_outputs(folder: str | Path, result: Result, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write `result.nc`, `run.json` and each table, under its file name, all of them or none.

    They take the place of an earlier run's files. An input of this run, or a file that ecocore did not
    write or that has been edited since, is never replaced: that raises `InputError`.
    """
    write_into(ResultFolder(Path(folder), checksums=run_record(result)["inputs"].values()), result, tables)


def write_into(folder: ResultFolder, result: Result, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Returns a warning for each table of an earlier run that had to stay."""
    texts = {name: csv_text(table).encode() for name, table in tables.items()}
    return folder.write(run_record(result), netcdf.encode(result), texts)
