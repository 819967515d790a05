"""Files in the user's cache, which may be damaged, missing or unwritable at any moment."""

import hashlib
import logging
import os
import uuid
from pathlib import Path

from ecocore.core.atomic import replacing_file
from ecocore.core.errors import InputError
from ecocore.core.paths import cache_folder

log = logging.getLogger(__name__)
_SEAL_BYTES = hashlib.sha256().digest_size
_unwritable_caches: set[Path] = set()


def make_room(file: Path) -> None:
    """Make the folders that lead to a file in the cache. Raises `OSError` if that cannot be done.

    A file in a folder's place, or the reverse, is renamed and not deleted, since it may be the user's own.
    """
    root = cache_folder()
    for place in reversed([file, *file.parents]):
        if root in place.parents and os.path.lexists(place) and place.is_dir() == (place == file):
            place.rename(place.with_name(f"{place.name}.moved-{uuid.uuid4().hex[:8]}"))
    file.parent.mkdir(parents=True, exist_ok=True)


def read(file: Path) -> bytes:
    """A file's content, which is empty if it cannot be read."""
    try:
        return file.read_bytes() if file.is_file() else b""
    except OSError:
        return b""


def write(file: Path, content: bytes, mode: int = 0o666) -> None:
    """Write a file whole or not at all. Raises an `InputError` that says why not."""
    try:
        make_room(file)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror or error}).", file=file) from error
    with replacing_file(file) as scratch:
        scratch.touch(mode=mode)
        scratch.write_bytes(content)


def _seal(file: Path, content: bytes) -> bytes:
    # The name is covered too, so that one sound file cannot stand in for another.
    digest = hashlib.sha256(file.name.encode())
    digest.update(content)
    return digest.digest()


def recall(file: Path) -> bytes | None:
    """What `keep` stored in a file, or None unless every byte is as it was written."""
    stored = read(file)
    content = stored[_SEAL_BYTES:]
    return content if stored[:_SEAL_BYTES] == _seal(file, content) else None


def keep(file: Path, content: bytes) -> None:
    """Store something that can be made again, with its checksum. A failure costs time, and is said once."""
    try:
        write(file, _seal(file, content) + content)
    except InputError as error:
        # Windows refuses to replace a file that another process has just written and is reading.
        if recall(file) is None and cache_folder() not in _unwritable_caches:
            _unwritable_caches.add(cache_folder())
            log.warning(
                "The cache %s %s ecocore carries on, but must compile its models at every start. To avoid "
                "that, set ECOCORE_CACHE to a folder that can be written and has free space.",
                cache_folder(),
                error.problems[0].cause,
            )
