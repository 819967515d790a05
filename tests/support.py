import os

import pytest


def unavailable(reason):
    """Skip a test whose outside requirement is missing. Under `.ci/run` that is a failure."""
    if os.environ.get("ECOCORE_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)
