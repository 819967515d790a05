"""Stored records, which are nested plain values under a format version."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ecocore.core.errors import InputError


def check_format(version: Any, newest: int, what: str, file: object = "") -> None:
    """Refuse a version that is no version, or is newer than this ecocore reads."""
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1 or version % 1:
        cause = f"must be a whole number such as {newest}, not {version!r:.60}"
        raise InputError(cause, file=file, place="format")
    if newest < version:
        cause = (
            f"a newer ecocore saved this {what}, in format {version}, and this one reads up to format "
            f"{newest}. Upgrade ecocore to open it"
        )
        raise InputError(cause, file=file)


@contextmanager
def reading_record(record: object, newest: int, what: str) -> Iterator[None]:
    """Check the format of a record that ecocore wrote, and report a damaged one as bad input."""
    if not isinstance(record, Mapping) or "format" not in record:
        raise InputError(f"this is not a saved {what}: it has no format number")
    check_format(record["format"], newest, what)
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the saved {what} is damaged ({type(error).__name__}: {error})") from None


def checksum(*parts: bytes | memoryview) -> str:
    """The sha256 of the parts, one after another."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def flattened(record: Any, path: str = "", separator: str = ".") -> Iterator[tuple[str, Any]]:
    """Each plain value of a nested record, with its path: ("link[2].prey", "Hare")."""
    if isinstance(record, Mapping):
        for name, value in record.items():
            yield from flattened(value, f"{path}{separator}{name}" if path else name, separator)
    elif isinstance(record, list | tuple) and record and isinstance(record[0], Mapping):
        for number, value in enumerate(record, 1):
            yield from flattened(value, f"{path}[{number}]", separator)
    else:
        yield path, record
