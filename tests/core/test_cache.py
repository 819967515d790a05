"""The cache heals itself, and work goes on without it."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from ecocore import jobs
from ecocore.jobs.preparation import is_prepared, prepare
from ecocore.numerics import compiled
from ecocore.numerics.compiled import kernel
from ecocore.workshop.invitations import Invitations
from tests.core import tiny_kernels
from tests.core.damage import DAMAGE

WARM_UP = "tests.core.tiny_kernels:warm_up"
MINUTES = SimpleNamespace(id="meeting", link_number=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ECOCORE_CACHE", str(tmp_path / "cache é"))
    monkeypatch.setattr(compiled, "_in_use", {})
    restart(monkeypatch)
    return tmp_path / "cache é"


def restart(monkeypatch):
    """Forget what is compiled in memory, as a new process would."""
    for name in ("double", "double_plus_one"):
        monkeypatch.setattr(tiny_kernels, name, kernel(getattr(tiny_kernels, name).py_func))


def must_compile(argument=21):
    double = kernel(tiny_kernels.double.py_func)
    assert double(argument) == 2 * argument
    return bool(double.stats.cache_misses)


def fill_the_disk(monkeypatch):
    def write_half(file, content):
        with file.open("wb") as stream:
            stream.write(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)


def files(folder):
    return sorted(file for file in folder.rglob("*") if file.is_file())


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_again_and_replaced(folder, damage):
    assert [must_compile(), must_compile()] == [True, False]
    for file in files(folder):
        DAMAGE[damage](file)
    assert [must_compile(), must_compile()] == [True, False]


def test_one_signatures_code_cannot_stand_in_for_anothers(folder):
    assert must_compile(21) and must_compile(0.25)
    first, second = folder.rglob("*.nbc")
    shutil.copy(first, second)
    assert sorted([must_compile(21), must_compile(0.25)]) == [False, True]


@pytest.mark.parametrize("depth", [1, 2])
def test_a_file_in_a_folders_place_is_moved_aside(folder, depth):
    must_compile()
    place = files(folder)[0].parents[depth - 1]
    shutil.rmtree(place)
    place.write_text("mine")
    assert [must_compile(), must_compile()] == [True, False]
    assert [file.read_text() for file in place.parent.glob(f"{place.name}.moved-*")] == ["mine"]


def test_processes_that_write_at_once_leave_a_sound_cache(pytestconfig):
    script = (
        "import sys; from tests.core.tiny_kernels import double\n"
        "print(flush=True); input()\n"
        "for x in [21, 0.25, 1j][::int(sys.argv[1])]: assert double(x) == 2 * x"
    )
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": pytestconfig.rootpath}
    writers = [subprocess.Popen([sys.executable, "-c", script, step], **options) for step in ("1", "-1")]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
        writer.stdin.flush()
    for writer in writers:
        writer.communicate()
        assert writer.returncode == 0
    assert not any(map(must_compile, [21, 0.25, 1j]))


def test_a_full_disk_costs_one_warning_and_leaves_nothing_behind(folder, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        fill_the_disk(patch)
        prepare(WARM_UP)
    (message,) = caplog.messages
    assert "No space left" in message and str(folder) in message and "ECOCORE_CACHE" in message
    assert not files(folder) and not is_prepared(WARM_UP)
    prepare(WARM_UP)
    assert is_prepared(WARM_UP) and not must_compile()


def test_preparation_succeeds_when_the_cache_is_a_file(folder):
    folder.write_text("mine")
    job = jobs.start(prepare, WARM_UP)
    job.wait()
    assert (job.status, is_prepared(WARM_UP), folder.read_text()) == ("done", False, "mine")


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["double_plus_one*.nbc", "ready/*"])
def test_a_model_is_not_prepared_while_its_files_are_damaged(folder, monkeypatch, pattern, damage):
    prepare(WARM_UP)
    assert is_prepared(WARM_UP)
    (file,) = folder.rglob(pattern)
    DAMAGE[damage](file)
    assert not is_prepared(WARM_UP)
    restart(monkeypatch)
    prepare(WARM_UP)
    assert is_prepared(WARM_UP)


def test_a_worker_that_holds_the_kernels_puts_them_back(folder):
    prepare(WARM_UP)
    shutil.rmtree(folder)
    prepare(WARM_UP)
    assert is_prepared(WARM_UP) and not must_compile()


@pytest.mark.parametrize("damage", DAMAGE)
def test_links_are_steady_again_after_their_secret_is_damaged(folder, damage):
    earlier = Invitations().key(MINUTES, "participant")
    DAMAGE[damage](folder / "link-secret")
    assert earlier != Invitations().key(MINUTES, "participant") == Invitations().key(MINUTES, "participant")


def test_a_secret_of_zeros_is_not_used(folder):
    folder.mkdir()
    keys = set()
    for _ in range(2):
        (folder / "link-secret").write_bytes(bytes(32))
        keys.add(Invitations().key(MINUTES, "facilitator"))
    assert len(keys) == 2


def test_links_work_when_their_secret_cannot_be_kept(monkeypatch, caplog):
    fill_the_disk(monkeypatch)
    links = Invitations()
    assert links.grants(MINUTES, "participant", links.key(MINUTES, "participant"))
    assert "only until this server stops" in caplog.text
