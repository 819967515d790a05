import random
import shutil
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest
import xarray as xr

from ecocore import InputError
from ecocore.workshop import Facilitator, Seat, Workshop
from ecocore.workshop.invitations import Invitations
from ecocore.workshop.roles import PNG_SIGNATURE
from ecocore.workshop.storage import schema


@pytest.fixture
def result():
    return xr.Dataset({"x": ("draw", np.random.default_rng(0).normal(size=5000))}, attrs={"run": "{}"})


@pytest.fixture
def filled(workshop, chair, gap, result):
    """The path of a closed workshop with something in most tables."""
    asked = chair.ask(gap)
    Seat.join(workshop, "Participant Ž").answer(asked.id, 1.1, 2, 3, "Why not")
    chair.reveal()
    chair.add_note("A note")
    chair.pin("A chart", PNG_SIGNATURE + b"picture", numbers="a\n1\n")
    workshop.save_page("page", {"format": 1, "fit": result})
    workshop.close()
    return workshop.path


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.executescript(statement)


def assert_refused_untouched(path, cause):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(InputError, match=cause) as refusal:
        Workshop(path, create=True)
    assert path.name in str(refusal.value)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_one_file_opens_on_another_computer_without_the_links(
    filled, workshop, result, tmp_path, monkeypatch
):
    assert list(filled.parent.iterdir()) == [filled]
    key = Invitations().key(workshop.minutes, "facilitator")
    assert (
        key == Invitations().key(workshop.minutes, "facilitator") and key.encode() not in filled.read_bytes()
    )
    monkeypatch.setenv("ECOCORE_CACHE", str(tmp_path / "other cache"))
    with Workshop(shutil.copy(filled, tmp_path / "møte #1.ecocore")) as moved:
        assert moved.minutes == workshop.minutes
        xr.testing.assert_identical(moved.load_page("page")["fit"], result)
        assert not Invitations().grants(moved.minutes, "facilitator", key)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (f"PRAGMA user_version = {len(schema.MIGRATIONS) + 1}", "newer ecocore"),
        ("PRAGMA application_id = 0", "not an ecocore workshop"),
        ("DROP TABLE notes", "damaged"),
        ("DELETE FROM participants", "damaged"),
        ("DELETE FROM workshop", "damaged"),
        ("UPDATE rounds SET question = '{'", "damaged"),
        ("UPDATE judgements SET best = 2.5", "checksum"),
        ("UPDATE blobs SET content = x'00'", "checksum"),
        ("CREATE TRIGGER t AFTER INSERT ON notes BEGIN DELETE FROM judgements; END", "damaged"),
    ],
)
def test_a_newer_or_altered_file_is_refused_untouched(filled, statement, cause):
    execute(filled, statement)
    assert_refused_untouched(filled, cause)


@pytest.mark.parametrize("kept", [0, 0.001, 0.3, 0.6, 0.99])
def test_a_truncated_file_is_refused_untouched(filled, kept):
    content = filled.read_bytes()
    filled.write_bytes(content[: int(kept * len(content))])
    assert_refused_untouched(filled, "damaged")


def test_random_damage_is_refused_or_harmless(filled, workshop, result):
    content, dice, refused = filled.read_bytes(), random.Random(0), 0
    written = [position for position, byte in enumerate(content) if byte]
    # Most of the file is the result, so half of the damage is aimed at the pages of the tables.
    tables = [position for position in written if position < 16 * 4096]
    for position in dice.sample(written, 60) + dice.sample(tables, 60):
        damaged = bytearray(content)
        damaged[position] ^= 1 << dice.randrange(8)
        filled.write_bytes(damaged)
        try:
            with Workshop(filled) as opened:
                assert opened.minutes == workshop.minutes
                xr.testing.assert_identical(opened.load_page("page")["fit"], result)
        except InputError:
            refused += 1
            assert filled.read_bytes() == damaged
    assert refused > 60


def test_an_older_file_is_migrated(filled, workshop, monkeypatch):
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, "CREATE TABLE votes (choice TEXT)"])
    for _ in range(2):
        with Workshop(filled) as upgraded, upgraded.writing() as file:
            assert upgraded.minutes == workshop.minutes
            assert file.execute("PRAGMA user_version").fetchone()[0] == len(schema.MIGRATIONS)
            file.execute("INSERT INTO votes VALUES ('yes')")


def test_a_failed_migration_changes_nothing(filled, monkeypatch):
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, "DROP TABLE notes; DROP TABLE missing"])
    assert_refused_untouched(filled, "missing")


def test_a_missing_file_is_not_made_unless_asked(tmp_path):
    with pytest.raises(InputError, match="no such workshop"):
        Workshop(tmp_path / "typo.ecocore")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_saves_nothing_and_says_so(workshop, chair):
    with workshop.writing() as file:
        file.execute("PRAGMA max_page_count = 1")
    with pytest.raises(InputError, match=r"nothing was saved .*full"):
        chair.add_note("x" * 19_000)
    chair.add_note("A short one fits")
    assert [note.text for note in workshop.minutes.notes] == ["A short one fits"]


def test_work_in_memory_carries_on_in_the_saved_file(tmp_path):
    with Workshop() as workshop:
        Facilitator(workshop).add_note("Before")
        workshop.save_as(tmp_path / "new" / "saved.ecocore")
        Facilitator(workshop).add_note("After")
        with pytest.raises(InputError, match="already"):
            workshop.save_as(workshop.path)
        (tmp_path / "copy").write_bytes(workshop.to_bytes())
    for path in (workshop.path, tmp_path / "copy"):
        with Workshop(path) as reopened:
            assert [note.text for note in reopened.minutes.notes] == ["Before", "After"]


def test_results_are_stored_once_and_dropped_when_unused(workshop, result):
    def blobs():
        with workshop.writing() as file:
            return file.execute("SELECT count(*) FROM blobs").fetchone()[0]

    tree = xr.DataTree.from_dict({"posterior": result})
    state = {"fits": [result, {"again": result, "tree": tree}], "seed": np.int64(3)}
    for _ in range(2):
        workshop.save_page("page", state)
        assert blobs() == 3
    loaded = workshop.load_page("page")
    assert loaded["seed"] == 3 and loaded["fits"][1]["tree"].identical(tree)
    workshop.save_page("page", {"fits": []})
    assert blobs() == 1
    with suppress(TypeError):
        workshop.save_page("page", {"fits": object()})
    assert workshop.load_page("page") == {"fits": []}
