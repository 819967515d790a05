"""The program that a worker process runs: read a call, make it, write back what happened, and repeat."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import IO, Any

import psutil

from ecocore.core import InputError

_PARENT_CHECK_SECONDS = 0.5


def kill_tree(process: psutil.Process) -> None:
    """Kill a process and whatever it started, such as Stan's samplers."""
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [*process.children(recursive=True), process]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()


def _exit_with(parent: psutil.Process) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_CHECK_SECONDS)
    kill_tree(psutil.Process())


def _serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    sending = threading.Lock()

    def send(kind: str, payload: Any) -> None:
        message = pickle.dumps((kind, payload))
        with sending:
            replies.write(message)
            replies.flush()

    while True:
        try:
            search_path, folder, environment, call = pickle.load(requests)
        except EOFError:
            return
        try:
            sys.path[:] = search_path
            os.chdir(folder)
            for name in os.environ.keys() - environment.keys():
                del os.environ[name]
            os.environ.update(environment)
            function, args, kwargs, reports = pickle.loads(call)
            if reports:
                kwargs["progress"] = lambda progress: send("progress", progress)
            send("done", function(*args, **kwargs))
        except InputError as error:
            send("refused", error)
        except Exception as error:
            send("raised", (f"{type(error).__name__}: {error}", traceback.format_exc()))


def main(parent_id: int) -> None:
    # Ctrl-C reaches the whole process group, and the parent decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Replies get a private copy of standard output, so that a stray print cannot corrupt them.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # The pages must stay live while every core is busy here.
    with contextlib.suppress(psutil.AccessDenied):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    threading.Thread(target=_exit_with, args=(psutil.Process(parent_id),), daemon=True).start()
    _serve(sys.stdin.buffer, replies)
