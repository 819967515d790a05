import os
import time
from contextlib import contextmanager

import psutil
import pytest


def unavailable(reason):
    """Skip a test whose outside requirement is missing. Under `.ci/run` that is a failure."""
    if os.environ.get("ECOCORE_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def wait_until(condition, seconds=300):
    """Poll until `condition()` is true, and return its value. The limit only guards against a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


@contextmanager
def full_disk(pid=None):
    """Stop a process, by default this one, from writing more than a few kilobytes into any file."""
    if not hasattr(psutil, "RLIMIT_FSIZE"):
        unavailable("this system cannot limit the size of another process's files")
    process = psutil.Process(pid)
    soft, hard = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (4000, hard))
    try:
        yield
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, (soft, hard))
