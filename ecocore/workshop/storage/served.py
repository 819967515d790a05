"""The workshop of a running server, which outlives whatever happens to its file.

Recovery files are ordinary workshop files, for work that has no other safe place.
"""

import os
import sqlite3
import uuid
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import platformdirs

from ecocore.core import InputError
from ecocore.workshop.minutes import read_minutes
from ecocore.workshop.storage import lock, schema
from ecocore.workshop.storage.held_file import HeldFile
from ecocore.workshop.storage.record import Workshop, write_copy


@dataclass(frozen=True)
class Leftover:
    """A recovery file that no running server holds."""

    path: Path
    changed: datetime
    workshop_id: str

    def discard(self) -> None:
        lock.refuse_if_held(self.path)
        try:
            self.path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot be deleted ({error.strerror}).", file=self.path) from error


def recovery_folder() -> Path:
    """`ECOCORE_RECOVERY`, or a folder among the user's data. Never the cache, which people delete."""
    chosen = os.environ.get("ECOCORE_RECOVERY")
    return Path(chosen or platformdirs.user_data_path("ecocore", appauthor=False) / "recovery").absolute()


def leftovers() -> list[Leftover]:
    """The newest first. A file that cannot be read is left where it is."""
    found = []
    for path in recovery_folder().glob("unsaved-*.ecocore"):
        try:
            lock.refuse_if_held(path)
            changed = datetime.fromtimestamp(path.stat().st_mtime)
            with closing(schema.connect(path)) as file:
                found.append(Leftover(path, changed, file.execute("SELECT id FROM workshop").fetchone()[0]))
        except (InputError, OSError, sqlite3.Error, TypeError):
            continue
    return sorted(found, key=lambda leftover: leftover.changed, reverse=True)


class ServedWorkshop(Workshop):
    """Lives in memory, and writes each change through to its file before anyone sees it.

    With no file, or one that cannot be written, changes go to a recovery file. If that fails too they stay
    in memory, so that the meeting can go on and be saved elsewhere. `fault` and `recovery_fault` say why.
    """

    def __init__(self, path: str | Path | None = None, *, create: bool = False) -> None:
        super().__init__()
        self.fault = self.recovery_fault = ""
        self._own_file: HeldFile | None = None
        self._recovery_file: HeldFile | None = None
        self._blank_seal = schema.seal_of(self._file)
        if path is not None:
            self.path = Path(path).expanduser().absolute()
            if create and not self.path.exists():
                write_copy(self._file, self.path)
            self._own_file = self._load(self.path)

    @classmethod
    def recovered(cls, leftover: Leftover) -> Self:
        workshop = cls()
        workshop._recovery_file = workshop._load(leftover.path)
        return workshop

    @property
    def recovery_path(self) -> Path | None:
        """The recovery file, while it is what holds the latest work."""
        held = self._recovery_file
        return held.path if held and not self.recovery_fault else None

    @property
    def is_on_disk(self) -> bool:
        return not self.recovery_fault

    def flush(self) -> None:
        """Check the file, and write whatever it lacks."""
        with self._lock:
            fault = recovery_fault = ""
            try:
                if self._own_file:
                    self._own_file.update(self._file)
                    self._drop_recovery_file()
            except InputError as error:
                fault = str(error)
            try:
                if fault or (not self._own_file and schema.seal_of(self._file) != self._blank_seal):
                    self._update_recovery_file()
            except InputError as error:
                recovery_fault = " ".join(problem.cause for problem in error.problems)
            self.fault, self.recovery_fault = fault, recovery_fault

    def save_as(self, path: str | Path) -> None:
        with self._lock:
            target = self._write_new_file(path)
            earlier, self._own_file, self.path = self._own_file, HeldFile(target), target
            if earlier:
                earlier.release()
            self.flush()

    def close(self) -> None:
        with self._lock:
            for held in filter(None, (self._own_file, self._recovery_file)):
                held.release()
            super().close()

    def _after_commit(self) -> None:
        self.flush()

    def _refuse_if_held(self) -> None:
        """This is the holder."""

    def _load(self, path: Path) -> HeldFile:
        try:
            held = HeldFile(path)
        except InputError:
            self.close()
            raise
        self._file.close()
        self._file = held.in_memory()
        self.minutes = read_minutes(self._file)
        return held

    def _update_recovery_file(self) -> None:
        earlier = self._recovery_file
        if earlier:
            with suppress(InputError):
                earlier.update(self._file)
                return
        path = recovery_folder() / f"unsaved-{datetime.now():%Y-%m-%d-%H%M}-{uuid.uuid4().hex[:6]}.ecocore"
        write_copy(self._file, path)
        self._recovery_file = HeldFile(path)
        if earlier:
            earlier.release()

    def _drop_recovery_file(self) -> None:
        held, self._recovery_file = self._recovery_file, None
        if held:
            held.release()
            with suppress(OSError):
                held.path.unlink()
