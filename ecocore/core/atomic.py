"""Write files whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ecocore.core.errors import InputError

# A file's content, in pieces that need not be joined in memory.
Parts = Sequence[bytes | memoryview]


def unwritable(path: Path, error: Exception) -> InputError:
    return InputError(f"cannot be written ({getattr(error, 'strerror', None) or error}).", file=path)


@contextmanager
def _made_if_needed(folder: Path) -> Iterator[None]:
    """Make a folder and its parents. Those that are new go again if the block leaves them empty."""
    new = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for each in new:
            with suppress(OSError):
                each.rmdir()


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Give a scratch path, which takes the place of `path` only if the block ends without error."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        with _made_if_needed(path.parent):
            try:
                yield scratch
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be written, before any time is spent on filling it."""
    place = Path(os.path.realpath(folder))
    try:
        existing = next(each for each in (place, *place.parents) if each.exists() or each.is_symlink())
    except OSError as error:
        raise unwritable(folder, error) from error
    if not existing.is_dir():
        raise InputError(f"a folder is needed here, but {existing.name} is a file.", file=folder)
    if not os.access(existing, os.W_OK):
        raise InputError("you have no permission to write here.", file=folder)


def swap_files(folder: Path, files: Mapping[str, Parts], removed: Iterable[str] = ()) -> None:
    """Put `files` into `folder` and take `removed` out of it, or else leave the folder as it was.

    If a move fails, as when a spreadsheet holds a table open, the earlier files are put back. The first of
    `files` leaves last and arrives first, so that even after a crash it can describe the others.
    """
    check_folder(folder)
    place = Path(os.path.realpath(folder))
    scratch = place / f".unfinished-{uuid.uuid4().hex[:8]}"
    fresh, earlier = scratch / "new", scratch / "earlier"
    try:
        # A file that could not be put back keeps `earlier` from being empty, and so is not lost.
        with _made_if_needed(earlier):
            try:
                fresh.mkdir()
                for name, parts in files.items():
                    _write_through(fresh / name, parts)
                _swap_in(list(files), removed, fresh, place, earlier)
                shutil.rmtree(earlier, ignore_errors=True)
            finally:
                shutil.rmtree(fresh, ignore_errors=True)
    except OSError as error:
        raise unwritable(folder, error) from error


def _write_through(path: Path, parts: Parts) -> None:
    with path.open("xb") as stream:
        stream.writelines(parts)
        stream.flush()
        # A network disk may say only now that it is full.
        os.fsync(stream.fileno())


def _swap_in(names: list[str], removed: Iterable[str], fresh: Path, folder: Path, earlier: Path) -> None:
    try:
        for name in [*removed, *reversed(names)]:
            if (folder / name).exists():
                (folder / name).replace(earlier / name)
        for name in names:
            (fresh / name).replace(folder / name)
    except BaseException:
        for name in names:
            if not (fresh / name).exists():
                (folder / name).unlink()
        for file in list(earlier.iterdir()):
            file.replace(folder / file.name)
        raise
