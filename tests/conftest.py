import os
import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from ecocore.cli import main
from tests.support import unavailable

# A data set that is not on this machine is then an error, never a download.
os.environ["ECOCORE_OFFLINE"] = "1"
# Only the tests that ask for CmdStan wait for its C++ compiler.
os.environ["ECOCORE_STAN_BACKEND"] = "stanli"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def recovery_folder(tmp_path_factory, monkeypatch):
    """Each test's own, so that none sees another's unsaved work, or the user's."""
    folder = tmp_path_factory.getbasetemp() / f"recovery-{uuid.uuid4().hex}"
    monkeypatch.setenv("ECOCORE_RECOVERY", str(folder))
    return folder


@pytest.fixture(scope="session")
def shared():
    """The folder that holds the real data (`data/`) and the peers' results (`reference/`)."""
    folder = Path(os.environ.get("ECOCORE_SHARED") or Path(__file__).resolve().parents[2] / "shared")
    if not (folder / "reference").is_dir():
        unavailable("no real data or reference results: set ECOCORE_SHARED to their folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Gives the exit status and both streams."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        streams = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code or 0, out=streams.out, err=streams.err)

    return run
