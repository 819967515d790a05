"""Labelled arrays as the bytes of a netCDF file, by whichever library this Python has.

Files are made in memory, because HDF5 can crash the process when a disk fills up under it. It can also hang
on a damaged file, or return wrong numbers. So each file ends with a checksum, which other readers ignore.
"""

import hashlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any

import psutil
import xarray as xr

from ecocore.core import InputError

_ENGINE: Any = "h5netcdf" if find_spec("h5py") and find_spec("h5netcdf") else "netcdf4"
# netCDF-C is not thread-safe.
_LOCK = threading.Lock()
# In memory, netCDF-C does not keep the order of what is in the root group. This attribute does.
_ORDER = "ecocore_order"
_SEAL = b"ecocore sha256 1"
_SEAL_LENGTH = len(_SEAL) + hashlib.sha256().digest_size
_TRIAL_CPU_SECONDS, _TRIAL_BYTES_PER_SECOND = 10.0, 20e6


def encode(result: xr.Dataset | xr.DataTree) -> tuple[memoryview, bytes]:
    """The file in two parts, since joining them would copy what may be gigabytes."""
    if _ENGINE == "netcdf4":
        order = {"members": [*result.variables, *getattr(result, "children", ())], "attrs": [*result.attrs]}
        result = result.copy(deep=False)
        result.attrs = {**result.attrs, _ORDER: json.dumps(order)}
    with _LOCK:
        body = memoryview(result.to_netcdf(engine=_ENGINE))
    return body, _seal_of(body)


def decode(content: bytes, origin: object = "") -> xr.DataTree:
    """Read a file of either library, with or without a checksum."""
    if _is_sealed(content) and not content.endswith(_seal_of(memoryview(content)[:-_SEAL_LENGTH])):
        raise _damaged(origin)
    source = BytesIO(content) if _ENGINE == "h5netcdf" else content
    try:
        with _LOCK, xr.open_datatree(source, engine=_ENGINE) as opened:
            return _as_written(opened.load())
    except MemoryError:
        raise
    except Exception as error:  # The libraries raise errors of almost every type for a damaged file.
        raise _damaged(origin) from error


def read(file: Path) -> xr.DataTree:
    """Decode a file. One with no checksum is first tried in another process."""
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be opened ({error.strerror}).", file=file) from None
    if not _is_sealed(content) and _fails_trial(file, len(content)):
        raise _damaged(file)
    return decode(content, file)


def _seal_of(body: memoryview) -> bytes:
    return _SEAL + hashlib.sha256(body).digest()


def _is_sealed(content: bytes) -> bool:
    return content[-_SEAL_LENGTH:].startswith(_SEAL)


def _damaged(origin: object) -> InputError:
    return InputError("this is not a result file, or it is damaged.", file=origin)


def _as_written(tree: xr.DataTree) -> xr.DataTree:
    """The tree in its first order, without one library's storage settings, which the other may refuse."""
    groups = {node.path: node.to_dataset(inherit=False).drop_encoding() for node in tree.subtree}
    if _ORDER in tree.attrs:
        order, root = json.loads(tree.attrs[_ORDER]), groups.pop("/")
        attrs = _in_order(root.attrs.keys() - {_ORDER}, order["attrs"])
        root = root[_in_order(root.variables, order["members"])]
        root.attrs = {name: tree.attrs[name] for name in attrs}
        children = _in_order(tree.children, order["members"])
        paths = sorted(groups, key=lambda path: children.index(path.split("/")[1]))
        groups = {"/": root, **{path: groups[path] for path in paths}}
    return xr.DataTree.from_dict(groups)


def _in_order(names: Iterable[Any], order: list[str]) -> list[Any]:
    """Names that another program has added since go last."""
    return sorted(names, key=lambda name: order.index(name) if name in order else len(order))


def _fails_trial(file: Path, size: int) -> bool:
    """Whether reading the file fails, crashes or spins. CPU time decides, so a busy computer does no harm."""
    with psutil.Popen(
        [sys.executable, "-P", "-m", __name__, file],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    ) as trial:
        try:
            if not trial.stdout.readline():
                return False
            allowed = _cpu_seconds(trial) + _TRIAL_CPU_SECONDS + size / _TRIAL_BYTES_PER_SECOND
            while _cpu_seconds(trial) < allowed:
                with suppress(psutil.TimeoutExpired):
                    return bool(trial.wait(0.1))
            return True
        finally:
            with suppress(psutil.NoSuchProcess):
                trial.kill()


def _cpu_seconds(process: psutil.Process) -> float:
    try:
        # On Windows, a virtual environment's Python is a launcher whose child does the work.
        return sum(sum(member.cpu_times()[:2]) for member in (process, *process.children()))
    except psutil.Error:
        return 0.0


if __name__ == "__main__":
    decode(b"".join(encode(xr.Dataset())))
    print("The libraries are loaded.", flush=True)
    decode(Path(sys.argv[1]).read_bytes())
