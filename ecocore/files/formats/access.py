"""Reads tables from an Access database, with no driver.

A damaged count in the file can make the library loop without end, so it runs in a process of its own.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from itertools import islice
from typing import Any

import psutil

Rows = list[dict[str, Any]]

_CPU_SECONDS, _BYTES_PER_SECOND, _MOST_MEMORY = 10.0, 1e6, 1e9


def is_database(content: bytes) -> bool:
    return content[4:16] in (b"Standard Jet", b"Standard ACE")


def read_tables(content: bytes, names: Sequence[str], most_rows: int) -> dict[str, Rows | None] | None:
    """Those of the tables that exist, in any case of letters. What cannot be read, one or all, is None."""
    reader = subprocess.run(
        [sys.executable, "-P", "-m", __name__, str(most_rows), *names],
        input=content,
        capture_output=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    )
    return None if reader.returncode else json.loads(reader.stdout)


def _stop_if_lost(seconds: float) -> None:
    """CPU time decides, so a busy computer does no harm."""
    while time.process_time() < seconds and psutil.Process().memory_info().rss < _MOST_MEMORY:
        time.sleep(0.05)
    os._exit(1)


def _tables(content: bytes, names: Sequence[str], most_rows: int) -> dict[str, Rows | None]:
    from pyopenvba import AccessDatabase

    seconds = time.process_time() + _CPU_SECONDS + len(content) / _BYTES_PER_SECOND
    threading.Thread(target=_stop_if_lost, args=(seconds,), daemon=True).start()
    database = AccessDatabase(content)
    spellings = {name.casefold(): name for name in database.table_names()}

    def rows(name: str) -> Rows | None:
        try:
            return list(islice(database.table(spellings[name.casefold()]).rows(), most_rows))
        except Exception:  # A damaged page can raise an error of any kind.
            return None

    return {name: rows(name) for name in names if name.casefold() in spellings}


if __name__ == "__main__":
    print(
        json.dumps(_tables(sys.stdin.buffer.read(), sys.argv[2:], int(sys.argv[1])), default=lambda _: None)
    )
