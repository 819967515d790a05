"""Results as bytes, as files and as output folders."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import InputError, checks_arguments
from ecocore.core.frames import csv_text
from ecocore.core.records import check_format
from ecocore.results import netcdf
from ecocore.results.folders import ResultFolder
from ecocore.results.record import FORMAT, Result, run_record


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
    check_format(int(version), FORMAT, "result", origin)
    return tree if tree.children else tree.to_dataset()


@checks_arguments
def open_result(path: str | Path) -> Result:
    """Read a `result.nc`, or the one in an output folder, into memory."""
    file = Path(path) / "result.nc" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError("there is no such result.", file=file)
    return _as_result(netcdf.read(file), file)


@checks_arguments
def write_outputs(folder: str | Path, result: Result, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write `result.nc`, `run.json` and each table, under its file name, all of them or none.

    They take the place of an earlier run's files. An input of this run, or a file that ecocore did not
    write or that has been edited since, is never replaced: that raises `InputError`.
    """
    write_into(ResultFolder(Path(folder), checksums=run_record(result)["inputs"].values()), result, tables)


def write_into(folder: ResultFolder, result: Result, tables: Mapping[str, pd.DataFrame | bytes]) -> list[str]:
    """Returns a warning for each table of an earlier run that had to stay."""
    texts = {
        name: table if isinstance(table, bytes) else csv_text(table).encode()
        for name, table in tables.items()
    }
    return folder.write(run_record(result), netcdf.encode(result), texts)
