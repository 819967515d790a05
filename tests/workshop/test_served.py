"""A served workshop, and the accidents that can befall its file."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from ecocore import InputError
from ecocore.workshop import Facilitator, Seat, Workshop
from ecocore.workshop.roles import PNG_SIGNATURE
from ecocore.workshop.storage import schema
from ecocore.workshop.storage.served import ServedWorkshop, leftovers
from tests.support import full_disk


@pytest.fixture
def path(tmp_path):
    return tmp_path / "meeting" / "meeting.ecocore"


@pytest.fixture
def served(path):
    with ServedWorkshop(path, create=True) as workshop:
        Facilitator(workshop).add_note("First")
        yield workshop


def notes_in(path):
    with Workshop(path) as workshop:
        return [note.text for note in workshop.minutes.notes]


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def dump(path):
    with closing(sqlite3.connect(path)) as file:
        return sorted(file.iterdump()), [*file.execute("SELECT name FROM pages ORDER BY rowid")]


@given(steps=st.lists(st.tuples(st.integers(0, 5), st.integers(0, 2)), max_size=12))
def test_the_file_is_always_a_copy_of_the_memory(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("copies")
    with ServedWorkshop(folder / "file", create=True) as workshop:
        chair = Facilitator(workshop)
        for number, (step, choice) in enumerate(steps):
            minutes = workshop.minutes
            [
                lambda n=choice: chair.add_note(f"Note {n}"),
                lambda m=minutes: m.notes and chair.remove_note(m.notes[0].id),
                lambda n=choice: chair.pin("Chart", PNG_SIGNATURE + bytes([n])),
                lambda m=minutes: m.pins and chair.unpin(m.pins[0].id),
                lambda n=number: Seat.join(workshop, f"Participant {n}"),
                lambda n=choice, x=number: workshop.save_page(f"page {n}", {"fit": xr.Dataset({"x": x % 2})}),
            ][step]()
        (folder / "memory").write_bytes(workshop.to_bytes())
        assert not workshop.fault and dump(folder / "file") == dump(folder / "memory")
        with Workshop(folder / "file") as reopened:
            assert reopened.minutes == workshop.minutes


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_one_server_holds_a_file_under_any_name_and_others_can_only_read(served, path, link):
    name = path.with_name("other name") if link else path
    if link:
        link(path, name)
    with pytest.raises(InputError, match="in use"):
        ServedWorkshop(name)
    with Workshop(name) as reader, pytest.raises(InputError, match="in use"):
        Facilitator(reader).add_note("From a script")
    Facilitator(served).add_note("Second")
    assert notes_in(name) == ["First", "Second"]
    served.close()
    ServedWorkshop(name).close()


def test_opening_and_saving_the_same_again_write_nothing(served, path, recovery_folder):
    served.save_page("page", {"level": 1})
    served.close()
    before = contents(path.parent), path.stat().st_mtime_ns
    with ServedWorkshop(path) as again, ServedWorkshop() as blank:
        again.save_page("page", again.load_page("page"))
        again.flush()
        blank.flush()
    assert (contents(path.parent), path.stat().st_mtime_ns) == before and not recovery_folder.exists()


@pytest.mark.parametrize("what", ["the file", "its folder"])
def test_a_read_only_file_is_refused_but_can_be_read(served, path, what):
    served.close()
    place = path if what == "the file" else path.parent
    place.chmod(0o555)
    with pytest.raises(InputError, match=f"{what} is read-only"):
        ServedWorkshop(path, create=True)
    assert notes_in(path) == ["First"]
    place.chmod(0o755)


def other_workshop(path):
    with Workshop(path.with_name("other"), create=True) as other:
        Facilitator(other).add_note("Another meeting")
    return other.path


def edited_copy(path):
    with Workshop(shutil.copy(path, path.with_name("copy"))) as copy:
        Facilitator(copy).add_note("Added on another computer")
    return copy.path


def damage(path):
    content = path.read_bytes()
    path.write_bytes(content.replace(b"First", b"Worst"))
    os.utime(path, ns=(0, 0))


ACCIDENTS = {
    "deleted": (os.unlink, "deleted, moved or renamed"),
    "renamed": (lambda path: path.rename(path.with_name("new")), "deleted, moved or renamed"),
    "folder deleted": (lambda path: shutil.rmtree(path.parent), "deleted, moved or renamed"),
    "swapped": (lambda path: other_workshop(path).replace(path), "replaced"),
    "copied over": (lambda path: shutil.copyfile(other_workshop(path), path), "replaced"),
    "an edited copy copied over": (lambda path: shutil.copyfile(edited_copy(path), path), "replaced"),
    "emptied": (lambda path: path.write_bytes(b""), "replaced"),
    "damaged": (damage, "replaced"),
    "made read-only": (lambda path: path.chmod(0o444), "read-only"),
}


@pytest.mark.parametrize("accident", ACCIDENTS)
def test_an_accident_is_noticed_and_loses_nothing(served, path, tmp_path, accident):
    happen, cause = ACCIDENTS[accident]
    happen(path)
    left = contents(tmp_path)
    Facilitator(served).add_note("Second")
    assert cause in served.fault and path.name in served.fault and contents(tmp_path) == left
    rescued = served.recovery_path
    assert notes_in(rescued) == ["First", "Second"]

    served.save_as(tmp_path / "elsewhere.ecocore")
    Facilitator(served).add_note("Third")
    assert notes_in(served.path) == ["First", "Second", "Third"]
    assert not served.fault and not rescued.exists()


def test_a_file_that_comes_back_unchanged_is_held_and_brought_up_to_date(served, path):
    away = shutil.copy(path, path.with_name("away"))
    path.unlink()
    Facilitator(served).add_note("Meanwhile")
    away.rename(path)
    served.flush()
    assert not served.fault and notes_in(path) == ["First", "Meanwhile"] and not leftovers()
    with pytest.raises(InputError, match="in use"):
        ServedWorkshop(path)


def test_the_meeting_goes_on_while_the_disk_is_full(served, path, tmp_path):
    with full_disk():
        Facilitator(served).add_note("Second")
        served.flush()
        fault, is_on_disk, copy = served.fault, served.is_on_disk, served.to_bytes()
    assert "cannot be written" in fault and not is_on_disk
    (tmp_path / "copy").write_bytes(copy)
    served.flush()
    assert notes_in(tmp_path / "copy") == notes_in(path) == ["First", "Second"]
    assert not served.fault and served.is_on_disk


def test_work_with_no_file_is_offered_back_once_its_server_has_gone(recovery_folder, tmp_path):
    with ServedWorkshop() as first:
        Facilitator(first).add_note("First")
        first.recovery_path.unlink()
        Facilitator(first).add_note("Second")
        assert not leftovers()
    (recovery_folder / "unsaved-rubbish.ecocore").write_text("rubbish", encoding="utf-8")
    (leftover,) = leftovers()
    with ServedWorkshop.recovered(leftover) as second:
        assert second.minutes == first.minutes and second.path is None
        with pytest.raises(InputError, match="in use"):
            leftover.discard()
        second.save_as(tmp_path / "kept.ecocore")
    assert notes_in(tmp_path / "kept.ecocore") == ["First", "Second"] and not leftovers()


def test_an_old_sqlite_can_save_and_copy(monkeypatch, path):
    class Version334(sqlite3.Connection):
        serialize = property()

        def execute(self, statement, *parameters):
            if "ON CONFLICT DO UPDATE" in " ".join(statement.split()):
                raise sqlite3.OperationalError('near "UPDATE": syntax error')
            return super().execute(statement, *parameters)

    connect = sqlite3.connect
    monkeypatch.setattr(schema.sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Version334))
    with ServedWorkshop(path, create=True) as workshop:
        for level in (1, 2):
            workshop.save_page("page", {"level": level})
        path.with_name("copy").write_bytes(workshop.to_bytes())
    with Workshop(path.with_name("copy")) as copy:
        assert copy.load_page("page") == {"level": 2}
