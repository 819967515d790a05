"""Write files whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecocore.errors import InputError


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot be written ({error.strerror or error}).", file=path)


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Give a scratch path, which takes the place of `path` only if the block ends without error."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be written, before any time is spent on filling it."""
    existing = next(place for place in (folder, *folder.resolve().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(f"a folder is needed here, but {existing.name} is a file.", file=folder)
    if not os.access(existing, os.W_OK):
        raise InputError("you have no permission to write here.", file=folder)


@contextmanager
def replacing_files(folder: Path) -> Iterator[Path]:
    """Give a scratch folder, whose files all move into `folder` if the block ends without error.

    If a move fails, as when a spreadsheet holds a table open, the earlier files are put back. Other files
    in `folder` are left alone.
    """
    check_folder(folder)
    scratch = folder / f".unfinished-{uuid.uuid4().hex[:8]}"
    fresh, earlier = scratch / "new", scratch / "earlier"
    try:
        fresh.mkdir(parents=True)
        earlier.mkdir()
        yield fresh
        _swap_in(fresh, folder, earlier)
    except OSError as error:
        raise _unwritable(folder, error) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _swap_in(fresh: Path, folder: Path, earlier: Path) -> None:
    names = sorted(file.name for file in fresh.iterdir())
    for name in names:
        if (folder / name).is_dir():
            raise InputError("a folder stands where this file must go.", file=folder / name)
    try:
        for name in names:
            if (folder / name).exists():
                (folder / name).replace(earlier / name)
            (fresh / name).replace(folder / name)
    except BaseException:
        for name in names:
            if (earlier / name).exists():
                (earlier / name).replace(folder / name)
            elif not (fresh / name).exists():
                (folder / name).unlink()
        raise
