"""The layout of a workshop file, its migrations, and the checks made before it is trusted."""

import json
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

from ecocore.core import InputError
from ecocore.core.records import check_format, checksum

APPLICATION_ID = int.from_bytes(b"ecoc")

# Entry n takes a file from format n to format n + 1. A released entry is never edited: add another.
# Pages and blobs are read from an older file as it is, so a change to their tables needs more than this.
MIGRATIONS = [
    """
    CREATE TABLE workshop (
        id TEXT NOT NULL, title TEXT NOT NULL, created TEXT NOT NULL, link_number INTEGER NOT NULL
    );
    CREATE TABLE seal (sha256 TEXT NOT NULL);
    CREATE TABLE blobs (sha256 TEXT PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE participants (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, joined TEXT NOT NULL, removed TEXT,
        token_sha256 TEXT UNIQUE
    );
    CREATE TABLE rounds (
        id INTEGER PRIMARY KEY, question TEXT NOT NULL, about TEXT NOT NULL, horizon INTEGER NOT NULL,
        number INTEGER NOT NULL, briefing TEXT NOT NULL, opened TEXT NOT NULL,
        status TEXT NOT NULL CHECK (status IN ('open', 'named', 'anonymous', 'withdrawn'))
    );
    CREATE TABLE judgements (
        round INTEGER NOT NULL REFERENCES rounds, participant INTEGER NOT NULL REFERENCES participants,
        low REAL NOT NULL, best REAL NOT NULL, high REAL NOT NULL, reason TEXT NOT NULL, made TEXT NOT NULL,
        weight REAL NOT NULL DEFAULT 1 CHECK (weight >= 0), alias TEXT NOT NULL DEFAULT '',
        PRIMARY KEY (round, participant), CHECK (low < best AND best < high)
    );
    CREATE TABLE agreements (
        id INTEGER PRIMARY KEY, round INTEGER REFERENCES rounds, asked TEXT, achieved TEXT,
        shortfall TEXT NOT NULL, prior TEXT NOT NULL, rationale TEXT NOT NULL, made TEXT NOT NULL
    );
    CREATE TABLE notes (id INTEGER PRIMARY KEY, text TEXT NOT NULL, made TEXT NOT NULL);
    CREATE TABLE pins (
        id INTEGER PRIMARY KEY, title TEXT NOT NULL, caption TEXT NOT NULL, reading TEXT NOT NULL,
        picture TEXT NOT NULL REFERENCES blobs, numbers TEXT REFERENCES blobs, made TEXT NOT NULL
    );
    CREATE TABLE pages (name TEXT PRIMARY KEY, state TEXT NOT NULL REFERENCES blobs, saved TEXT NOT NULL);
    CREATE TABLE results (
        page TEXT NOT NULL REFERENCES pages, content TEXT NOT NULL REFERENCES blobs,
        PRIMARY KEY (page, content)
    );
    """,
    """
    ALTER TABLE rounds ADD COLUMN sealed_truth REAL;
    ALTER TABLE judgements ADD COLUMN elicited TEXT;
    CREATE TABLE prepared (
        id INTEGER PRIMARY KEY, question TEXT NOT NULL, about TEXT NOT NULL, horizon INTEGER NOT NULL,
        briefing TEXT NOT NULL, sealed_truth REAL
    );
    """,
    """
    CREATE TABLE ballots (
        id INTEGER PRIMARY KEY, options TEXT NOT NULL, rounds_before INTEGER NOT NULL, opened TEXT NOT NULL,
        status TEXT NOT NULL CHECK (status IN ('open', 'named', 'anonymous', 'withdrawn'))
    );
    CREATE TABLE rankings (
        ballot INTEGER NOT NULL REFERENCES ballots, participant INTEGER NOT NULL REFERENCES participants,
        options TEXT NOT NULL, reason TEXT NOT NULL, alias TEXT NOT NULL DEFAULT '',
        PRIMARY KEY (ballot, participant)
    );
    CREATE TABLE choices (
        id INTEGER PRIMARY KEY, option TEXT NOT NULL, meaning TEXT NOT NULL, rationale TEXT NOT NULL,
        made TEXT NOT NULL
    );
    """,
]


def connect(path: Path | None) -> sqlite3.Connection:
    """A connection whose every commit is on disk, in the one file, when it returns. None is in memory."""
    target = ":memory:" if path is None else path
    connection = sqlite3.connect(target, isolation_level=None, check_same_thread=False, timeout=10)
    connection.row_factory = sqlite3.Row
    try:
        for setting in ("synchronous = EXTRA", "fullfsync = ON", "foreign_keys = ON", "trusted_schema = OFF"):
            connection.execute(f"PRAGMA {setting}")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def migrate(connection: sqlite3.Connection, to: int | None = None) -> None:
    """Bring a file up to a format, by default the newest, in one transaction."""
    begin(connection, to)
    connection.commit()


def begin(connection: sqlite3.Connection, to: int | None = None) -> None:
    """Begin to write. The upgrade of an older file is part of the transaction, and falls with it."""
    to = len(MIGRATIONS) if to is None else to
    steps = MIGRATIONS[_format_of(connection) : to]
    if steps:
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {to};"
        connection.executescript(f"BEGIN IMMEDIATE; {'; '.join(steps)}; {marks}")
        seal(connection)
    else:
        connection.execute("BEGIN IMMEDIATE")


def is_older(connection: sqlite3.Connection) -> bool:
    return _format_of(connection) < len(MIGRATIONS)


def upgraded_copy(connection: sqlite3.Connection) -> sqlite3.Connection:
    """In memory, and of the newest format. A file is itself upgraded only when something in it changes."""
    copy = connect(None)
    try:
        connection.backup(copy)
        migrate(copy)
    except sqlite3.Error:
        copy.close()
        raise
    return copy


def seal(connection: sqlite3.Connection) -> None:
    """Store a checksum of every entry, since SQLite does not notice a changed digit or letter."""
    connection.execute("REPLACE INTO seal (rowid, sha256) VALUES (1, ?)", (_entries_checksum(connection),))


def seal_of(connection: sqlite3.Connection) -> str:
    """The stored checksum, which differs between any two states of a workshop."""
    return " ".join(digest for (digest,) in connection.execute("SELECT sha256 FROM seal"))


def tables(connection: sqlite3.Connection) -> set[str]:
    listing = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    return {name for (name,) in connection.execute(listing)}


def _entries_checksum(connection: sqlite3.Connection) -> str:
    # A blob is named by its own checksum.
    rows = [
        sorted(json.dumps(tuple(row)) for row in connection.execute(f"SELECT * FROM {name}"))
        for name in sorted(tables(connection) - {"seal", "blobs"})
    ]
    return checksum(json.dumps(rows).encode())


def damaged(path: Path | None, cause: object) -> InputError:
    advice = "It has not been changed; open a copy made earlier."
    return InputError(f"this workshop file is damaged ({cause}). {advice}", file=path or "")


def is_access_fault(error: Exception) -> bool:
    """Whether an error of SQLite's is about the disk or a lock, and says nothing of the file's content."""
    kinds = ("BUSY", "READONLY", "CANTOPEN", "IOERR_WRITE", "IOERR_FSYNC", "FULL")
    return getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").startswith(kinds)


def check_header(path: Path) -> None:
    """Refuse a foreign or newer file from its first bytes, before SQLite can touch it."""
    if not path.is_file():
        raise InputError("there is no such workshop file.", file=path)
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", file=path) from error
    if len(header) < 100 or not header.startswith(b"SQLite format 3\0"):
        raise InputError("this is not an ecocore workshop file, or its start is damaged.", file=path)
    version, _, application = struct.unpack(">III", header[60:72])
    if application != APPLICATION_ID:
        raise InputError("this is a database, but not an ecocore workshop.", file=path)
    check_format(max(version, 1), len(MIGRATIONS), "workshop", path)


def check_content(connection: sqlite3.Connection, path: Path) -> None:
    """Refuse a file whose structure, references or stored bytes are not as they were written."""
    if connection.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
        raise damaged(path, "it fails SQLite's integrity check")
    with closing(connect(None)) as model:
        migrate(model, _format_of(connection))
        if _layout(connection) != _layout(model):
            raise damaged(path, "its tables are not those of its format")
    if connection.execute("PRAGMA foreign_key_check").fetchone():
        raise damaged(path, "an entry refers to one that is missing")
    if seal_of(connection) != _entries_checksum(connection):
        raise damaged(path, "its entries do not match their checksum")
    for digest, content in connection.execute("SELECT sha256, content FROM blobs"):
        if not isinstance(content, bytes) or checksum(content) != digest:
            raise damaged(path, "a stored result or picture does not match its checksum")


def _format_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def _layout(connection: sqlite3.Connection) -> set[tuple[str, str, str | None]]:
    columns = """
        SELECT item.type, item.name, field.name FROM sqlite_master AS item
        LEFT JOIN pragma_table_info(item.name) AS field WHERE item.name NOT LIKE 'sqlite%'
    """
    return {tuple(row) for row in connection.execute(columns)}
