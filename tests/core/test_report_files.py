"""A report replaces only an earlier report or export."""

import shutil

import docx
import pytest
from openpyxl import Workbook, load_workbook

from ecocore import InputError
from ecocore.workshop import Facilitator, Workshop, write_report


@pytest.fixture
def workshop(tmp_path):
    with Workshop(tmp_path / "meeting.ecocore", create=True) as opened:
        yield opened


def assert_refused(workshop, file, cause="not a report or export"):
    before = file.read_bytes()
    with pytest.raises(InputError, match=f"{file.name}: .*{cause}"):
        write_report(workshop, file)
    assert file.read_bytes() == before


@pytest.mark.parametrize("name", ["report.html", "report.docx", "judgements.csv", "judgements.xlsx"])
def test_an_earlier_one_is_replaced_until_it_is_edited(workshop, tmp_path, name):
    write_report(workshop, file := tmp_path / name)
    Facilitator(workshop).set_title("Second day")
    write_report(workshop, file)
    if file.suffix == ".xlsx":
        book = load_workbook(file)
        book.active["A2"] = "my note"
        book.save(file)
    elif file.suffix == ".docx":
        document = docx.Document(file)
        assert document.paragraphs[0].text == "Second day"
        document.add_paragraph("my note")
        document.save(file)
    elif file.suffix == ".html":
        file.write_bytes(file.read_bytes().replace(b"Second day", b"Third day"))
    else:
        file.write_bytes(file.read_bytes() + b"my note\n")
    assert_refused(workshop, file)


def test_other_files_are_never_replaced(workshop, tmp_path):
    Workshop(tmp_path / "other.ecocore", create=True).close()
    Workbook().save(tmp_path / "mine.xlsx")
    docx.Document().save(tmp_path / "mine.docx")
    (tmp_path / "mine.html").write_text("<!doctype html>\n<p>Mine</p>", encoding="utf-8")
    (tmp_path / "mine.csv").write_text("year,catch\n1990,3\n", encoding="utf-8")
    for name in ("other.ecocore", "mine.xlsx", "mine.docx", "mine.html", "mine.csv"):
        assert_refused(workshop, tmp_path / name)
    (tmp_path / "link.html").symlink_to(workshop.path)
    assert_refused(workshop, tmp_path / "link.html", "the workshop itself")


def test_the_first_releases_files_are_replaced(workshop, shared, tmp_path):
    table = shutil.copyfile(shared / "released/b67699e/judgements.csv", tmp_path / "judgements.csv")
    write_report(workshop, table)
    assert len(table.read_bytes().splitlines()) == 1
    write_report(workshop, page := tmp_path / "report.html")
    doctype, checksum, rest = page.read_bytes().split(b"\n", 2)
    page.write_bytes(doctype + b"\n" + rest)
    write_report(workshop, page)
    assert page.read_bytes().split(b"\n")[1].startswith(checksum[:20])
