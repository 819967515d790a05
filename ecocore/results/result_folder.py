"""A folder of `result.nc` and tables, whose `run.json` lists them with their checksums."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ecocore.core.atomic import Parts, swap_files
from ecocore.core.errors import InputError
from ecocore.results import unlisted
from ecocore.results.ownership import (
    Checksums,
    Ownership,
    as_checksums,
    checksum,
    file_checksum,
    is_plain_name,
    read_json,
)

_RECORD, _RESULT = "run.json", "result.nc"
_FILES, _OWN_CHECKSUM = "files", "record_sha256"


class ResultFolder:
    """Where one run's output goes. Its inputs are known by their paths, or else by their `checksums`."""

    def __init__(self, path: Path, inputs: Iterable[Path] = (), checksums: Iterable[str] = ()) -> None:
        self.path, self._inputs, self._checksums = path, tuple(inputs), frozenset(checksums)

    def check(self, tables: Iterable[str]) -> None:
        """Refuse now, before the computation, what `write` would refuse after it."""
        ownership = self._ownership(read_json(self.path / _RECORD), {})
        ownership.require_replaceable(dict.fromkeys([*tables, _RESULT, _RECORD]))

    def write(self, record: Mapping[str, Any], result: Parts, tables: Mapping[str, bytes]) -> list[str]:
        """Swap this run in for the earlier one. Returns a warning for each earlier table that had to stay."""
        for name in tables:
            if not is_plain_name(name) or name.casefold() in (_RECORD, _RESULT):
                raise InputError(f"a table cannot be called '{name}'.", file=self.path)
        files = {_RESULT: result, **{name: [content] for name, content in tables.items()}}
        listing = {name: checksum(parts) for name, parts in files.items()}
        earlier = read_json(self.path / _RECORD)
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
            written = as_checksums(record.get(_FILES)) | {_RECORD: own or unlisted.CHANGED}
        else:
            written = unlisted.result_files(self.path, record, tables)
        return Ownership(self.path, written, self._inputs, self._checksums)


def _without(record: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in keys}


def _record_checksum(record: Mapping[str, Any]) -> str:
    return checksum([json.dumps(_without(record, _OWN_CHECKSUM), sort_keys=True).encode()])


def _sealed(record: Mapping[str, Any]) -> bytes:
    return (json.dumps({**record, _OWN_CHECKSUM: _record_checksum(record)}, indent=2) + "\n").encode()
