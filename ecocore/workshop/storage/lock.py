"""The lock by which one server holds a workshop file.

It is on one byte of the file itself, past any that SQLite uses. So it holds under every name of the file,
it stops no reader, and the system frees it when the process ends, however that happens.
"""

import errno
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ecocore.core import InputError

_LOCKED_BYTE = 2**40

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    # An "open file description" lock, because SQLite's unlocking would drop an ordinary POSIX lock.
    # Older Pythons for macOS do not name the command.
    _F_OFD_SETLK = getattr(fcntl, "F_OFD_SETLK", 90)

    def _lock(descriptor: int) -> None:
        kind, start, length, process = (fcntl.F_WRLCK, os.SEEK_SET), _LOCKED_BYTE, 1, 0
        if sys.platform == "darwin":
            flock = struct.pack("qqihh", start, length, process, *kind)
        else:
            flock = struct.pack("hhqqi4x", *kind, start, length, process)
        fcntl.fcntl(descriptor, _F_OFD_SETLK, flock)


def hold(path: Path) -> BinaryIO:
    """Lock a file until the returned handle is closed. Raises `OSError` if it is read-only."""
    handle = path.open("r+b", buffering=0)
    try:
        _lock(handle.fileno())
    except OSError as error:
        # Any other error is from a disk that has no locks. There `HeldFile` still notices a second writer.
        if error.errno in (errno.EACCES, errno.EAGAIN):
            handle.close()
            cause = "this workshop file is in use by an ecocore that is still running"
            raise InputError(f"{cause}. Stop that one, or work on a copy of the file.", file=path) from None
    return handle


def refuse_if_held(path: Path) -> None:
    with suppress(OSError):
        hold(path).close()
