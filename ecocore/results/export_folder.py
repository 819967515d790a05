"""A folder of converted data or a Stan program, with a hidden list of what ecocore wrote there."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ecocore.core.atomic import swap_files
from ecocore.core.errors import InputError
from ecocore.results import unlisted
from ecocore.results.ownership import Checksums, Ownership, as_checksums, checksum, read_json

FORMAT = 1
STAN_EXPORT = "stan"
_LIST = ".ecocore-files.json"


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
        contents = {name: [content] for name, content in listed(self._name, files, others).items()}
        swap_files(self._path, contents, self.superseded(files))
        return [self._path / name for name in files]


def listed(
    name: str, files: Mapping[str, bytes], others: Mapping[str, Checksums] | None = None
) -> dict[str, bytes]:
    """A set of files, led by the list that lets a later export know them."""
    record = {"format": FORMAT, "sets": {**(others or {}), name: _checksums(files)}}
    return {_LIST: (json.dumps(record, indent=2) + "\n").encode(), **files}


def _checksums(files: Mapping[str, bytes]) -> Checksums:
    return {name: checksum([content]) for name, content in files.items()}


def _read_sets(file: Path) -> dict[str, Checksums]:
    if not os.path.lexists(file):
        return {}
    record = read_json(file)
    if record.get("format") != FORMAT or not isinstance(record.get("sets"), dict):
        cause = "this list of ecocore's files is damaged, or from a newer ecocore. Delete it, or upgrade."
        raise InputError(cause, file=file)
    return {name: as_checksums(files) for name, files in record["sets"].items()}
