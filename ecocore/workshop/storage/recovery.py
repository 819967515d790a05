"""Recovery files: ordinary workshop files, for work that has no other safe place."""

import os
import sqlite3
import uuid
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import platformdirs

from ecocore.core.errors import InputError
from ecocore.workshop.storage import lock, schema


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


def new_path() -> Path:
    return recovery_folder() / f"unsaved-{datetime.now():%Y-%m-%d-%H%M}-{uuid.uuid4().hex[:6]}.ecocore"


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
