"""With no room to write, a command says so once and leaves the earlier output whole."""

import os
import subprocess
import sys

import pytest

from ecocore.workshop import Workshop
from tests.core.folders import contents

# A limit on the size of files acts as a full disk does, and needs no special rights.
CRAMPED = (
    "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)); "
    "from ecocore.cli import main; main(sys.argv[1:])"
)


def assert_refused_without_room(arguments, stdout=subprocess.DEVNULL):
    ended = subprocess.run(
        [sys.executable, "-B", "-c", CRAMPED, *arguments],
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONUNBUFFERED": ""},
    )
    assert ended.returncode == 2, ended.stderr
    (message,) = ended.stderr.splitlines()
    assert "cannot be written (File too large)" in message


@pytest.mark.parametrize(
    "command",
    [
        "ensemble fit marrow-sea --max-sweeps 4 --out out",
        "production export marrow-cod --config fox --out out",
        "data convert marrow-web --out out",
        "report meeting.ecocore --out out/report.html",
        "report meeting.ecocore --out out/judgements.xlsx",
    ],
)
def test_the_earlier_output_stays_whole(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    Workshop("meeting.ecocore", create=True).close()
    assert cli(*command.split()).status == 0
    before = contents(tmp_path / "out")
    assert_refused_without_room(command.split())
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("command", ["convert marrow-sea", "template foodweb"])
def test_no_new_folder_is_left(tmp_path, command):
    assert_refused_without_room(["data", *command.split(), "--out", tmp_path / "new" / "out"])
    assert not list(tmp_path.iterdir())


def test_a_redirected_table_that_does_not_fit_is_an_error(tmp_path):
    with (tmp_path / "fox.toml").open("wb") as file:
        assert_refused_without_room(["production", "config", "fox"], stdout=file)
