import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import unavailable

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds the real data (`data/`) and the peers' results (`reference/`)."""
    folder = Path(os.environ.get("ECOCORE_SHARED") or Path(__file__).resolve().parents[2] / "shared")
    if not (folder / "reference").is_dir():
        unavailable("no real data or reference results: set ECOCORE_SHARED to their folder")
    return folder
