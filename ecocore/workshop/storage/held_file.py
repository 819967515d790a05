"""A workshop file that one server keeps in step with its workshop in memory."""

import os
import sqlite3
import stat
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

from ecocore.core import InputError
from ecocore.core.atomic import unwritable
from ecocore.workshop.storage import lock, schema
from ecocore.workshop.storage.record import open_checked


class HeldFile:
    """Nothing is ever written to a file that is not just as this object last left it.

    No connection stays open between writes, since SQLite would trust its cache of a file copied over.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: BinaryIO | None = None
        schema.check_header(path)
        try:
            self._take_lock()
            with closing(open_checked(path)) as file:
                self._seal = self._upgraded_seal = schema.seal_of(file)
        except InputError:
            self.release()
            raise
        self._status = _status(path)

    def in_memory(self) -> sqlite3.Connection:
        with closing(schema.connect(self.path)) as file:
            memory = schema.upgraded_copy(file)
        self._upgraded_seal = schema.seal_of(memory)
        return memory

    def update(self, memory: sqlite3.Connection) -> None:
        """Write whatever differs from `memory` in one transaction, or raise `InputError`."""
        self._check()
        if (seal := schema.seal_of(memory)) == self._upgraded_seal:
            return
        try:
            with closing(schema.connect(self.path)) as file:
                # The rows were checked in memory, and arrive here in any order.
                file.execute("PRAGMA foreign_keys = OFF")
                schema.begin(file)
                if schema.seal_of(file) != self._upgraded_seal:
                    raise self._replaced()
                _copy_differences(memory, file)
                file.commit()
        except sqlite3.Error as error:
            raise unwritable(self.path, error) from error
        self._seal, self._upgraded_seal, self._status = seal, seal, _status(self.path)

    def release(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None

    def _take_lock(self) -> None:
        self.release()
        try:
            _check_writable(self.path)
            self._lock = lock.hold(self.path)
        except OSError as error:
            raise unwritable(self.path, error) from error

    def _check(self) -> None:
        """Look again at a file that something else has touched. If its content is the same, carry on."""
        status = _status(self.path)
        if status == self._status and self._lock is not None:
            return
        if status is None:
            self.release()
            raise InputError("the file has been deleted, moved or renamed.", file=self.path)
        if not self._has_own_content():
            self.release()
            raise self._replaced()
        self._take_lock()
        self._status = status

    def _has_own_content(self) -> bool:
        try:
            schema.check_header(self.path)
            with closing(schema.connect(self.path)) as file:
                if schema.seal_of(file) != self._seal:
                    return False
                schema.check_content(file, self.path)
        except (ValueError, TypeError, sqlite3.Error) as error:
            if schema.is_access_fault(error):
                raise unwritable(self.path, error) from error
            return False
        return True

    def _replaced(self) -> InputError:
        return InputError("another program has replaced or changed the file.", file=self.path)


def _status(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_mode


def _check_writable(path: Path) -> None:
    """SQLite writes a journal beside the file, so the folder counts too."""
    for place, what in ((path, "the file"), (path.resolve().parent, "its folder")):
        # The administrator may write anywhere, but a file marked as read-only was meant to stay as it is.
        is_marked = not place.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
        # Windows marks folders that can be written all the same.
        if not os.access(place, os.W_OK) or (is_marked and os.name != "nt"):
            cause = f"{what} is read-only, so no work can be saved in it. Make it writable, or use a copy."
            raise InputError(cause, file=path)


def _copy_differences(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    for table in schema.tables(source) - {"blobs"}:
        listing = f"SELECT rowid AS rowid, * FROM {table}"
        columns = [column[0] for column in source.execute(listing).description]
        wanted, present = ({tuple(row) for row in side.execute(listing)} for side in (source, target))
        target.executemany(f"DELETE FROM {table} WHERE rowid = ?", [row[:1] for row in present - wanted])
        marks = ", ".join("?" * len(columns))
        target.executemany(f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})", wanted - present)
    # A blob is named by its checksum, so its content need not be compared.
    listing = "SELECT sha256 FROM blobs"
    wanted, present = ({tuple(row) for row in side.execute(listing)} for side in (source, target))
    target.executemany("DELETE FROM blobs WHERE sha256 = ?", present - wanted)
    for name in wanted - present:
        blob = source.execute("SELECT * FROM blobs WHERE sha256 = ?", name).fetchone()
        target.execute("INSERT INTO blobs VALUES (?, ?)", tuple(blob))
