"""The parent's side of a worker process.

Workers are plain subprocesses. Unlike `multiprocessing`, they neither fork nor import the caller's script.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from typing import Any

import psutil

from ecocore.jobs.worker import kill_tree

_BOOT = (
    "import sys; sys.path[:0] = sys.argv[2:]; from ecocore.jobs.worker import main; main(int(sys.argv[1]))"
)


def _environment() -> dict[str, str]:
    # The models run their own threads, and their matrices are too small for BLAS to gain.
    return {"OPENBLAS_NUM_THREADS": "1", **os.environ}


class WorkerProcess:
    """A Python process that makes one call at a time."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the process
        self._process = psutil.Popen(
            [sys.executable, "-c", _BOOT, str(os.getpid()), *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_environment(),
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, call: bytes) -> None:
        pickle.dump((sys.path, os.getcwd(), _environment(), call), self._process.stdin)  # noqa: PTH109
        self._process.stdin.flush()

    def receive(self) -> tuple[str, Any]:
        return pickle.load(self._process.stdout)

    def kill(self) -> None:
        kill_tree(self._process)

    def close(self) -> tuple[int, str]:
        """End the process. Returns its exit code and what it printed."""
        self.kill()
        code = self._process.wait()
        self._log.seek(0)
        printed = self._log.read().decode("utf-8", "replace")
        for stream in (self._process.stdin, self._process.stdout, self._log):
            with contextlib.suppress(OSError):
                stream.close()
        return int(code or 0), printed


# One finished worker is kept, so that the next job need not import and load its kernels again.
_spare: list[WorkerProcess] = []
_spare_lock = threading.Lock()


def take_worker() -> WorkerProcess:
    with _spare_lock:
        if _spare and _spare[0].alive:
            return _spare.pop()
    _close_spare()
    return WorkerProcess()


def keep_as_spare(worker: WorkerProcess) -> None:
    _close_spare(replacement=worker)


@atexit.register
def _close_spare(replacement: WorkerProcess | None = None) -> None:
    with _spare_lock:
        previous, _spare[:] = list(_spare), [replacement] if replacement else []
    for worker in previous:
        worker.close()
