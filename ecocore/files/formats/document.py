"""A file's name and bytes, from a disk, an upload or an archive, within the limits on size."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from ecocore.core import InputError, limits
from ecocore.core.records import checksum

ZIP_MARK = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Document:
    name: str
    content: bytes

    def __post_init__(self) -> None:
        refuse_if_large(self.name, len(self.content))

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def sha256(self) -> str:
        return checksum(self.content)


Location = str | os.PathLike[str]


def refuse_if_large(name: str, size: int, limit: int = limits.FILE_BYTES) -> None:
    if size > limit:
        raise InputError(f"the file is larger than the limit of {limit // limits.MEGABYTE} MB", file=name)


def load(source: Location | Document) -> Document:
    """The file at a path. Its size is checked before it is read."""
    if isinstance(source, Document):
        return source
    path = Path(source)
    try:
        if not path.is_file():
            cause = "this is a folder, and a file is needed" if path.is_dir() else "there is no such file"
            raise InputError(cause, file=path)
        refuse_if_large(path.name, path.stat().st_size)
        return Document(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(f"the file cannot be opened ({error.strerror})", file=path) from None


@contextmanager
def _unpacking(document: Document) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"the file cannot be unpacked: it is damaged, cut short or locked by a password ({error})"
        raise InputError(cause, file=document.name) from None


def _refuse_if_large(document: Document, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        limit = limits.UNPACKED_BYTES // limits.MEGABYTE
        raise InputError(f"the file unpacks to more than the limit of {limit} MB", file=document.name)


def decompressed(document: Document) -> bytes:
    """The content without its gzip, bzip2 or xz compression, if it has any."""
    for mark, open_stream in _STREAMS.items():
        if document.content.startswith(mark):
            with _unpacking(document), open_stream(io.BytesIO(document.content)) as stream:
                # Measured piece by piece first, so that an oversized stream takes no memory.
                size = 0
                while piece := stream.read(limits.MEGABYTE):
                    size += len(piece)
                    _refuse_if_large(document, size)
                stream.seek(0)
                return bytes(stream.read())
    return document.content


def members(document: Document) -> dict[str, bytes]:
    """The files of a zip archive, by their path in it."""
    with _unpacking(document), zipfile.ZipFile(io.BytesIO(document.content)) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
        if len(files) > limits.FILES:
            cause = f"the archive holds more than the limit of {limits.FILES:,} files"
            raise InputError(cause, file=document.name)
        _refuse_if_large(document, sum(member.file_size for member in files))
        unpacked = {}
        for member in files:
            # The other methods unpack without bound, whatever size the archive declares.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                cause = "this kind of zip compression is not read. Unzip it first"
                raise InputError(cause, file=document.name)
            with archive.open(member) as stream:
                unpacked[member.filename.replace("\\", "/")] = stream.read(member.file_size + 1)
        return unpacked
