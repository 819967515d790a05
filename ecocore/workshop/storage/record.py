"""The workshop file: opening it, writing to it safely, and the state of each page within it."""

import json
import os
import sqlite3
import tempfile
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import xarray as xr

from ecocore.core import InputError, checks_arguments
from ecocore.core.atomic import replacing_file, unwritable
from ecocore.core.records import checksum
from ecocore.results import Result, from_bytes, to_bytes
from ecocore.workshop.minutes import Minutes, read_minutes
from ecocore.workshop.storage import lock, schema

_RESULT = "$result"
_STORE_PAGE = """
    INSERT INTO pages VALUES (?, ?, ?)
    ON CONFLICT (name) DO UPDATE SET state = excluded.state, saved = excluded.saved
    WHERE state != excluded.state
"""
_UNUSED_BLOBS = """
    DELETE FROM blobs WHERE sha256 NOT IN (
        SELECT state FROM pages UNION SELECT content FROM results
        UNION SELECT picture FROM pins UNION SELECT numbers FROM pins WHERE numbers IS NOT NULL
    )
"""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def store_blob(file: sqlite3.Connection, content: bytes) -> str:
    digest = checksum(content)
    file.execute("INSERT OR IGNORE INTO blobs VALUES (?, ?)", (digest, content))
    return digest


@checks_arguments
class Workshop:
    """One SQLite file that holds a meeting. `Facilitator` and `Seat` change it; `minutes` reads it.

    Without a `path` it lives in memory until `save_as`. A missing file is an error unless `create` is set.
    A file that is damaged, foreign or newer raises `InputError` and is left as it was; an older one is
    upgraded at its first change. It may be used from several threads. A file that a server holds can be read,
    but not changed.
    """

    def __init__(self, path: str | Path | None = None, *, create: bool = False) -> None:
        self.path = None if path is None else Path(path).expanduser().absolute()
        self._lock = threading.RLock()
        # Results that are already stored, by page and identity, so that a save need not encode them again.
        self._stored: dict[str, dict[int, tuple[Result, str]]] = {}
        if self.path is None:
            self._file = _blank()
        else:
            if create and not self.path.exists():
                with closing(_blank()) as blank:
                    write_copy(blank, self.path)
            self._file = open_checked(self.path)
        self.minutes: Minutes = _minutes_of(self._file)

    def __repr__(self) -> str:
        return f"Workshop({repr(str(self.path)) if self.path else ''})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._file.close()

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction. `minutes` shows it only once it is on disk, so readers never wait or see ahead."""
        with self._lock:
            if self._file.in_transaction:
                yield self._file
                return
            self._refuse_if_held()
            try:
                schema.begin(self._file)
                yield self._file
                schema.seal(self._file)
                minutes = read_minutes(self._file)
                self._file.commit()
            except sqlite3.DatabaseError as error:
                raise InputError(f"nothing was saved ({error}).", file=self.path or "") from error
            finally:
                self._file.rollback()
            self._after_commit()
            if minutes != self.minutes:
                self.minutes = minutes

    def save_as(self, path: str | Path) -> None:
        """Copy the workshop to a new file, and carry on in that file."""
        with self._lock:
            target = self._write_new_file(path)
            copied = open_checked(target)
            self._file.close()
            self._file, self.path = copied, target

    def to_bytes(self) -> bytes:
        """The content of the file, as of the last finished write."""
        with self._lock:
            if hasattr(self._file, "serialize"):
                return self._file.serialize()
            # SQLite before 3.36 can only copy to a disk.
            with tempfile.TemporaryDirectory() as folder:
                return self._write_new_file(Path(folder, "copy")).read_bytes()

    def blob(self, sha256: str) -> bytes:
        with self._lock:
            row = self._file.execute("SELECT content FROM blobs WHERE sha256 = ?", (sha256,)).fetchone()
        if row is None:
            raise schema.damaged(self.path, "a stored result is missing")
        return row[0]

    @property
    def pages(self) -> list[str]:
        with self._lock:
            return [name for (name,) in self._file.execute("SELECT name FROM pages ORDER BY rowid")]

    def save_page(self, name: str, state: Mapping[str, Any]) -> None:
        """Replace a page's state: anything that JSON can hold, with xarray results at any depth."""
        earlier, used, fresh = self._stored.get(name, {}), {}, []

        def refer(value: Any) -> Any:
            if not isinstance(value, xr.Dataset | xr.DataTree):
                return _plain(value)
            if id(value) in earlier:
                used[id(value)] = earlier[id(value)]
            elif id(value) not in used:
                fresh.append(to_bytes(value))
                used[id(value)] = value, checksum(fresh[-1])
            return {_RESULT: used[id(value)][1]}

        text = json.dumps(state, default=refer)
        with self._lock:
            with self.writing() as file:
                for content in fresh:
                    store_blob(file, content)
                file.execute(_STORE_PAGE, (name, store_blob(file, text.encode()), now()))
                file.execute("DELETE FROM results WHERE page = ?", (name,))
                kept = [(name, digest) for _, digest in used.values()]
                file.executemany("INSERT OR IGNORE INTO results VALUES (?, ?)", kept)
                file.execute(_UNUSED_BLOBS)
            self._stored[name] = used

    def load_page(self, name: str) -> dict[str, Any] | None:
        """The state last given to `save_page`, or None."""
        loaded: dict[str, Result] = {}

        def resolve(item: dict[str, Any]) -> Any:
            if item.keys() != {_RESULT} or not isinstance(digest := item[_RESULT], str):
                return item
            if digest not in loaded:
                loaded[digest] = from_bytes(self.blob(digest), self.path or "")
            return loaded[digest]

        with self._lock, _reading(self._file):
            row = self._file.execute("SELECT state FROM pages WHERE name = ?", (name,)).fetchone()
            if row is None:
                return None
            state = json.loads(self.blob(row[0]), object_hook=resolve)
            self._stored[name] = {id(result): (result, digest) for digest, result in loaded.items()}
        return state

    def _write_new_file(self, path: str | Path) -> Path:
        target = Path(path).expanduser().absolute()
        if os.path.lexists(target):
            raise InputError("something has this name already. Choose another, or open it.", file=target)
        write_copy(self._file, target)
        return target

    def _refuse_if_held(self) -> None:
        if self.path is not None:
            lock.refuse_if_held(self.path)

    def _after_commit(self) -> None:
        """Called before `minutes` shows a change."""


@contextmanager
def _reading(file: sqlite3.Connection) -> Iterator[None]:
    """One view of the file, which a running server may be writing to."""
    file.execute("BEGIN")
    try:
        yield
    finally:
        file.rollback()


def _minutes_of(file: sqlite3.Connection) -> Minutes:
    if schema.is_older(file):
        with closing(schema.upgraded_copy(file)) as upgraded:
            return read_minutes(upgraded)
    with _reading(file):
        return read_minutes(file)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A workshop file cannot hold a {type(value).__name__}.")


def _blank() -> sqlite3.Connection:
    file = schema.connect(None)
    schema.migrate(file)
    file.execute("INSERT INTO workshop VALUES (?, 'Workshop', ?, 0)", (uuid.uuid4().hex, now()))
    schema.seal(file)
    return file


def write_copy(source: sqlite3.Connection, path: Path) -> None:
    try:
        with replacing_file(path) as scratch, closing(schema.connect(scratch)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        raise unwritable(path, error) from error


def open_checked(path: Path) -> sqlite3.Connection:
    schema.check_header(path)
    file = None
    try:
        file = schema.connect(path)
        with _reading(file):
            schema.check_content(file, path)
        _minutes_of(file)
    except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
        if file:
            file.close()
        if isinstance(error, InputError) and error.problems[0].file:
            raise
        if schema.is_access_fault(error):
            raise InputError(f"cannot be opened ({error}).", file=path) from error
        raise schema.damaged(path, error) from error
    return file
