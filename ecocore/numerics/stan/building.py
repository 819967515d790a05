"""Compiles each program once with the user's CmdStan, and remembers a failure until it may be mended."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from ecocore.core import InputError, OnProgress, Progress, cache, ignore_progress, without_logging
from ecocore.core.paths import cache_folder
from ecocore.core.records import checksum
from ecocore.numerics.stan import installation
from ecocore.numerics.stan.task import StanError

# Not every repair shows in the variables and files that are watched.
_RETRY_SECONDS = 24 * 60 * 60
# cmdstanpy logs every start, stop and divergence, all of which we report ourselves.
quietly = partial(without_logging, "cmdstanpy")


def executable(program: Path, progress: OnProgress = ignore_progress, *, insist: bool = False) -> Path:
    """The compiled program, built in the user's cache unless a sound copy is there.

    Raises `StanError` if it cannot be built or does not start. Unless told to `insist`, it does so at once
    if the same build failed lately and nothing has changed since.
    """
    found = installation.find()
    assert found is not None
    source = program.read_bytes()
    folder = cache_folder() / "stan" / f"{program.stem}-{checksum(source, repr(found).encode())[:12]}"
    failure = folder / f"failed-{installation.variables_digest()}"
    for built in folder.glob(f"{program.stem}-*"):
        if built.name == _name(program, cache.read(built)) and not _fault_at_start(built):
            return built
    if not insist and (record := cache.recall(failure)):
        cause, when, files = json.loads(record)
        if 0 <= time.time() - when < _RETRY_SECONDS and files == installation.files_digest(found.home):
            raise StanError(cause)

    progress(Progress(None, f"CmdStan is compiling {program.name}, which takes a few minutes once"))
    try:
        built = _build(program, source, folder)
    except OSError as error:
        raise StanError(
            f"CmdStan cannot keep its programs in the cache {cache_folder()} ({error.strerror or error}). "
            "Set ECOCORE_CACHE to a folder that can be written and has free space."
        ) from error
    except _BuildFailed as error:
        summary, messages = error.args
        cause = f"The CmdStan in {found.home} {summary}."
        with suppress(InputError):
            cache.write(folder / "messages.txt", messages.encode(errors="replace"))
            cause += f" Its messages are in {folder / 'messages.txt'}."
        cache.keep(failure, json.dumps([cause, time.time(), installation.files_digest(found.home)]).encode())
        raise StanError(cause) from error
    for outdated in (failure, folder / "messages.txt"):
        with suppress(OSError):
            outdated.unlink()
    return built


class _BuildFailed(Exception):
    """What went wrong, as the end of a sentence, and all that the tools printed."""


def _name(program: Path, compiled: bytes) -> str:
    """A compiled program carries its checksum in its name, so that damage shows before it is run."""
    return f"{program.stem}-{checksum(compiled)[:12]}{'.exe' if os.name == 'nt' else ''}"


def _build(program: Path, source: bytes, folder: Path) -> Path:
    import cmdstanpy

    cache.make_room(folder / program.name)
    # Build aside, so that a cancelled or simultaneous build leaves no half-written program in its place.
    with quietly(), tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch) / program.name
        copy.write_bytes(source)
        try:
            fresh = Path(cmdstanpy.compile_stan_file(copy))
        except (ValueError, RuntimeError) as error:
            raise _BuildFailed(f"could not compile {program.name}", str(error)) from error
        if fault := _fault_at_start(fresh):
            raise _BuildFailed(f"compiled {program.name}, but the program does not start", fault)
        built = folder / _name(program, fresh.read_bytes())
        cache.make_room(built)
        with suppress(PermissionError):  # Windows, when another build has won and is running
            fresh.replace(built)
    return built


def _fault_at_start(compiled: Path) -> str:
    """What a program says if it cannot start, as when a library is missing. Empty if it can."""
    import cmdstanpy

    try:
        with quietly():
            cmdstanpy.CmdStanModel(exe_file=compiled)  # on Windows, this puts CmdStan's libraries on the path
        run = subprocess.run([compiled, "info"], capture_output=True, text=True, errors="replace")
    except (OSError, ValueError, RuntimeError) as error:
        return str(error)
    return f"{run.stdout}{run.stderr}It ended with code {run.returncode}." if run.returncode else ""
