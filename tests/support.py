import os
import time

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
