"""A file's name and bytes, whether it came from a disk, an upload or an archive."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ecocore.core import limits
from ecocore.core.errors import InputError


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
        return hashlib.sha256(self.content).hexdigest()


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
