"""One call in a worker process, and the handle on it.

Workers are plain subprocesses. Unlike `multiprocessing`, they neither fork nor import the caller's script.
"""

import atexit
import contextlib
import inspect
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any, Literal

import psutil

from ecocore.core import InputError, Progress, checks_arguments
from ecocore.jobs.worker import kill_tree

Status = Literal["running", "done", "failed", "cancelled"]
log = logging.getLogger(__name__)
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

    def is_alive(self) -> bool:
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


def _take_worker() -> WorkerProcess:
    with _spare_lock:
        if _spare and _spare[0].is_alive():
            return _spare.pop()
    _set_spare()
    return WorkerProcess()


@atexit.register
def _set_spare(worker: WorkerProcess | None = None) -> None:
    with _spare_lock:
        previous, _spare[:] = list(_spare), [worker] if worker else []
    for earlier in previous:
        earlier.close()


class JobFailed(RuntimeError):
    """A job that was cancelled, or that ended without a result for a reason other than bad input."""


class Job:
    """A call under way in a worker process. Made by `start`.

    `status` is "running", "done", "failed" or "cancelled". `progress` is the latest report, which keeps the
    latest partial result. `error` says why a job failed.
    """

    def __init__(self, call: bytes) -> None:
        self.status: Status = "running"
        self.progress = Progress(None, "Starting")
        self.error = ""
        self._result: Any = None
        self._refusal: InputError | None = None
        self._listeners: list[Callable[[Job], object]] = []
        self._lock = threading.RLock()
        self._ended = threading.Event()
        self._worker = _take_worker()
        threading.Thread(target=self._follow, args=(call,), daemon=True).start()

    def __repr__(self) -> str:
        return f"Job({self.status}: {self.error or self.progress.message})"

    def on_change(self, listener: Callable[["Job"], object]) -> None:
        """Call `listener(job)` now, and from a background thread at every report and at the end."""
        with self._lock:
            self._listeners.append(listener)
            listener(self)

    def cancel(self) -> None:
        """Stop the work at once. Does nothing to a job that has ended."""
        with self._lock:
            if self.status == "running":
                self._worker.kill()
                self._end("cancelled")

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the end, and say whether it came within `timeout` seconds."""
        return self._ended.wait(timeout)

    def result(self) -> Any:
        """Wait for the call's value. Raises its `InputError`, or `JobFailed`."""
        if self.status == "running":
            self.wait()
        if self.status == "done":
            return self._result
        raise self._refusal or JobFailed(self.error or "The job was cancelled.")

    def _follow(self, call: bytes) -> None:
        try:
            self._worker.send(call)
            kind, payload = self._worker.receive()
            while kind == "progress":
                self._report(payload)
                kind, payload = self._worker.receive()
        except (EOFError, OSError, pickle.UnpicklingError):
            kind, payload = "died", None
        except Exception as error:
            kind, payload = "raised", (f"its answer could not be read ({error})", "")
        with self._lock:
            self._conclude(kind, payload)

    def _report(self, progress: Progress) -> None:
        with self._lock:
            if self.status == "running":
                partial = self.progress.partial if progress.partial is None else progress.partial
                self.progress = Progress(progress.fraction, progress.message, partial)
                self._notify()

    def _conclude(self, kind: str, payload: Any) -> None:
        if self.status == "cancelled":
            self._worker.close()
        elif kind == "done":
            _set_spare(self._worker)
            self._result = payload
            self._end("done")
        elif kind == "refused":
            _set_spare(self._worker)
            self._refusal = payload
            self._end("failed", str(payload))
        elif kind == "raised":
            self._worker.close()
            log.error("A job failed.\n%s", payload[1])
            self._end("failed", f"The computation failed: {payload[0]}")
        else:
            code, printed = self._worker.close()
            last_line = printed.strip().rpartition("\n")[2]
            hint = f"It last said: {last_line}" if last_line else "It may have run out of memory."
            self._end("failed", f"The worker process stopped unexpectedly (exit code {code}). {hint}")

    def _end(self, status: Status, error: str = "") -> None:
        self.error, self.status = error, status
        self._notify()
        self._ended.set()

    def _notify(self) -> None:
        for listener in self._listeners:
            try:
                listener(self)
            except Exception:
                # A faulty listener must not leave the job running for ever.
                log.exception("A job's listener failed.")


@checks_arguments
def start(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Job:
    """Call `function(*args, **kwargs)` in a worker process, and return its handle at once.

    The function must be importable and its arguments picklable. If it takes `progress`, its reports appear
    as `Job.progress`.

    >>> import math
    >>> from ecocore import jobs
    >>> jobs.start(math.factorial, 5).result()
    120
    """
    reports = not inspect.isbuiltin(function) and "progress" in inspect.signature(function).parameters
    try:
        call = pickle.dumps((function, args, kwargs, reports))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"this call cannot be sent to a worker process ({error}).") from error
    return Job(call)
