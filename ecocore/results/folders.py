"""Output folders, each with a list of what ecocore wrote there.

A result's list is in its `run.json`. That of converted data or a Stan program is a hidden file.
"""

import json
import os
import zipfile
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

from ecocore.core import InputError, limits
from ecocore.core.atomic import Parts, swap_files
from ecocore.core.records import checksum
from ecocore.results import unlisted
from ecocore.results.ownership import Checksums, Ownership, file_checksum

_RECORD, _RESULT = "run.json", "result.nc"
_FILES, _OWN_CHECKSUM = "files", "record_sha256"
FORMAT = 1
STAN_EXPORT = "stan"
_LIST = ".ecocore-files.json"


class ResultFolder:
    """Where one run's output goes. Its inputs are known by their paths, or else by their `checksums`."""

    def __init__(self, path: Path, inputs: Iterable[Path] = (), checksums: Iterable[str] = ()) -> None:
        self.path, self._inputs, self._checksums = path, tuple(inputs), frozenset(checksums)

    def check(self, tables: Iterable[str]) -> None:
        """Refuse now, before the computation, what `write` would refuse after it."""
        ownership = self._ownership(_read_json(self.path / _RECORD), {})
        ownership.require_replaceable(dict.fromkeys([*tables, _RESULT, _RECORD]))

    def write(self, record: Mapping[str, Any], result: Parts, tables: Mapping[str, bytes]) -> list[str]:
        """Swap this run in for the earlier one. Returns a warning for each earlier table that had to stay."""
        for name in tables:
            if not _is_plain_name(name) or name.casefold() in (_RECORD, _RESULT):
                raise InputError(f"a table cannot be called '{name}'.", file=self.path)
        files = {_RESULT: result, **{name: [content] for name, content in tables.items()}}
        listing = {name: checksum(*parts) for name, parts in files.items()}
        earlier = _read_json(self.path / _RECORD)
        ownership = self._ownership(earlier, tables)
        ownership.require_replaceable({**listing, _RECORD: None})

        others = [name for name in ownership.written if name not in (*files, _RECORD)]
        if _without(earlier, _FILES, _OWN_CHECKSUM) == record:
            # The same result is being given more tables.
            listing, others = {name: ownership.written[name] for name in others} | listing, []
        stale = ownership.removable(others)
        swap_files(self.path, {_RECORD: [_sealed({**record, _FILES: listing})], **files}, stale)
        return [
            f"{name} is from an earlier run. It was kept, because it has been edited or is an input."
            for name in others
            if name not in stale and os.path.lexists(self.path / name)
        ]

    def _ownership(self, record: dict[str, Any], tables: Mapping[str, bytes]) -> Ownership:
        written: Checksums
        if _OWN_CHECKSUM in record:
            is_intact = record[_OWN_CHECKSUM] == _record_checksum(record)
            own = file_checksum(self.path / _RECORD) if is_intact else None
            written = _as_checksums(record.get(_FILES)) | {_RECORD: own or unlisted.CHANGED}
        else:
            written = unlisted.result_files(self.path, record, tables)
        return Ownership(self.path, written, self._inputs, self._checksums)


def _without(record: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in keys}


def _record_checksum(record: Mapping[str, Any]) -> str:
    return checksum(json.dumps(_without(record, _OWN_CHECKSUM), sort_keys=True).encode())


def _sealed(record: Mapping[str, Any]) -> bytes:
    return (json.dumps({**record, _OWN_CHECKSUM: _record_checksum(record)}, indent=2) + "\n").encode()


class ExportFolder:
    """Where one set of files goes. It takes the place of the earlier set of its `name`, and others stay."""

    def __init__(self, path: Path, name: str, inputs: Iterable[Path] = ()) -> None:
        self._path, self._name, self._sets = path, name, _read_sets(path / _LIST)
        if name == STAN_EXPORT and name not in self._sets:
            self._sets[name] = unlisted.stan_files(path)
        written = {file: digest for files in self._sets.values() for file, digest in files.items()}
        self._ownership = Ownership(path, written, tuple(inputs))

    def superseded(self, files: Mapping[str, bytes]) -> list[str]:
        """The files of the earlier set that will go without being replaced."""
        return self._ownership.removable(name for name in self._sets.get(self._name, ()) if name not in files)

    def write(self, files: Mapping[str, bytes]) -> list[Path]:
        self._ownership.require_replaceable(_checksums(files))
        others = {
            name: {file: digest for file, digest in earlier.items() if file not in files}
            for name, earlier in self._sets.items()
        }
        contents = {name: [content] for name, content in with_list(self._name, files, others).items()}
        swap_files(self._path, contents, self.superseded(files))
        return [self._path / name for name in files]


def with_list(
    name: str, files: Mapping[str, bytes], others: Mapping[str, Checksums] | None = None
) -> dict[str, bytes]:
    """A set of files, led by the list that lets a later export know them."""
    record = {"format": FORMAT, "sets": {**(others or {}), name: _checksums(files)}}
    return {_LIST: (json.dumps(record, indent=2) + "\n").encode(), **files}


def _checksums(files: Mapping[str, bytes]) -> Checksums:
    return {name: checksum(content) for name, content in files.items()}


def _read_sets(file: Path) -> dict[str, Checksums]:
    if not os.path.lexists(file):
        return {}
    record = _read_json(file)
    if record.get("format") != FORMAT or not isinstance(record.get("sets"), dict):
        cause = "this list of ecocore's files is damaged, or from a newer ecocore. Delete it, or upgrade."
        raise InputError(cause, file=file)
    return {name: _as_checksums(files) for name, files in record["sets"].items()}


def _read_json(file: Path) -> dict[str, Any]:
    """The object in a file, or an empty one if the file holds anything else."""
    try:
        is_plausible = file.is_file() and file.stat().st_size <= limits.FILE_BYTES
        record = json.loads(file.read_bytes()) if is_plausible else None
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _as_checksums(listing: object) -> Checksums:
    """The sound entries of a list read from disk. It must never lead out of its folder."""
    entries = listing.items() if isinstance(listing, dict) else ()
    return {name: digest for name, digest in entries if _is_plain_name(name) and isinstance(digest, str)}


def _is_plain_name(name: str) -> bool:
    return name not in ("", "..") and Path(name).name == name and "\0" not in name


def zipped(files: Mapping[str, bytes]) -> bytes:
    buffer = BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
