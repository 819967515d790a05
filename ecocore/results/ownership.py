"""Which files of a folder may be replaced or removed."""

import hashlib
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ecocore.core import InputError

Checksums = dict[str, str]

_MOVE = "Move it, or choose another folder."
_INPUT = "this is an input, and the output would overwrite it. Choose another folder."
_FOREIGN = f"the output would overwrite this file, and there is no record that ecocore wrote it. {_MOVE}"
_EDITED = f"the output would overwrite this file, which has changed since ecocore wrote it. {_MOVE}"


def file_checksum(file: Path) -> str | None:
    """None unless it is a plain file that can be read. ecocore makes no links, so a link is the user's."""
    try:
        if file.is_symlink() or not file.is_file():
            return None
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False


@dataclass(frozen=True)
class Ownership:
    """`written` has the checksum with which ecocore left each file. Inputs are known by path or checksum."""

    folder: Path
    written: Checksums
    inputs: Collection[Path] = ()
    input_checksums: Collection[str] = ()

    def require_replaceable(self, wanted: Mapping[str, str | None]) -> None:
        """Refuse unless each name is free or ours. A file with the wanted checksum would lose nothing."""
        causes = {name: self._objection(name, digest) for name, digest in wanted.items()}
        if refused := sorted(filter(causes.get, causes), key=lambda name: causes[name] != _INPUT):
            first, *others = refused
            also = f" Also in the way: {', '.join(others)}." if others else ""
            raise InputError(f"{causes[first]}{also}", file=self.folder / first)

    def removable(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if os.path.lexists(self.folder / name) and not self._objection(name)]

    def _objection(self, name: str, wanted: str | None = None) -> str | None:
        file = self.folder / name
        if not os.path.lexists(file):
            return None
        found = file_checksum(file)
        if found in self.input_checksums or any(is_same_file(file, each) for each in self.inputs):
            return _INPUT
        if found is None and os.path.isdir(file):  # noqa: PTH112 - it raises no error
            return "a folder stands where this file must go."
        # Where the disk ignores case, the file may be listed under another spelling.
        recorded = [digest for listed, digest in self.written.items() if listed.casefold() == name.casefold()]
        if found is not None and found in (*recorded, wanted):
            return None
        return _EDITED if recorded else _FOREIGN
