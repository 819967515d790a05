import math
import re
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecocore import InputError
from ecocore.core.errors import Findings
from ecocore.files import check
from ecocore.files.formats import text
from ecocore.files.formats.delimited import read_delimited
from ecocore.files.formats.document import Document
from ecocore.files.formats.names import Names
from tests.files.samples import CALIBRATION, ENSEMBLE, PRODUCTION, WEB, content, documents


def each_line(change):
    return lambda table: "".join(change(line) + "\n" for line in table.splitlines())


def with_gaps_as(word):
    return each_line(lambda line: ",".join(cell or word for cell in line.split(",")))


def european(table):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", table.replace(",", ";"))


def with_remarks(table):
    header, *rows = table.splitlines()
    return "\n".join([header + ",Remarks", *(row + ",checked" for row in rows)])


FORMS = {
    "byte-order mark": lambda table: table.encode("utf-8-sig"),
    "UTF-16": lambda table: table.encode("utf-16"),
    "UTF-16 with no mark": lambda table: table.encode("utf-16-be"),
    "Windows-1252": lambda table: table.encode("cp1252"),
    "two encodings": lambda table: table.encode().replace("é".encode(), b"\xe9", 1),
    "decomposed accents": lambda table: unicodedata.normalize("NFD", table),
    "Windows line ends": lambda table: table.replace("\n", "\r\n"),
    "old Mac line ends": lambda table: table.replace("\n", "\r"),
    "decimal commas": european,
    "declared delimiter": lambda table: "sep=;\n" + european(table),
    "tabs": lambda table: table.replace(",", "\t"),
    "Excel's Unicode text": lambda table: european(table).replace(";", "\t").encode("utf-16"),
    "stray spaces": lambda table: table.replace(",", "\u00a0, "),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "empty rows": lambda table: "\n" + table.replace("\n", "\n,,\n") + "\n \n",
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "trailing blanks left off": each_line(lambda line: line.rstrip(",")),
    "title": lambda table: "The bay, as surveyed\nExported,2024-01-31\n\n" + table,
    "comments": lambda table: "# made by a script, version 2\n" + table,
    "footnote": lambda table: table + "\nSource: the survey\n",
    "totals": lambda table: table + "Total" + ",1" * table.split("\n")[0].count(",") + "\n",
    "remarks": with_remarks,
    "NA": with_gaps_as("NA"),
    "#N/A": with_gaps_as("#N/A"),
    "-9999": with_gaps_as("-9999"),
    "full-width digits": lambda table: table.replace("1", "１"),
    "pasted from a chat": lambda table: f"```csv\n{table}```\n",
}
SAMPLES = {"ensemble": ENSEMBLE, "foodweb": WEB, "production": PRODUCTION, "calibration": CALIBRATION}


def read(files):
    report = check(documents(files))
    assert not report.problems
    return report.inputs[0]


@pytest.fixture(scope="module")
def clean():
    return {kind: content(read(files).value) for kind, files in SAMPLES.items()}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_input_reads_as_the_clean_file_does(form, clean):
    for kind, files in SAMPLES.items():
        found = read({name: FORMS[form](table) for name, table in files.items()})
        assert (found.kind, content(found.value)) == (kind, clean[kind])


def numbers(table):
    findings = Findings()
    read = read_delimited(Document("t.csv", table if isinstance(table, bytes) else table.encode()), findings)
    values = read.numbers(range(len(read.header)), findings)
    findings.stop_if_any()
    return values.tolist()


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ('a,b\n"1,234",0.5\n', [[1234, 0.5]]),
        ('a,b\n"1,234,567.5",1.234\n', [[1234567.5, 1.234]]),
        ("a;b\n1.234;0,5\n", [[1234, 0.5]]),
        ("a;b\n1,234;2\n", [[1.234, 2]]),
        ("a;b\n1.234;0.5\n", [[1.234, 0.5]]),
        ("a;b\n1 234,5;1'000\n", [[1234.5, 1000]]),
        ('a,b\n"0,5","1,234"\n', [[0.5, 1.234]]),
        ("a,b\n20%,−1.5E-2\n", [[0.2, -0.015]]),
        ("# a,b\n1.5,2\n", [[1.5, 2]]),
        ("a  b\n 1.5   2\n", [[1.5, 2]]),
        ('"a" "b"\n"1990" 1.5 2\n', [[1990, 1.5, 2]]),
    ],
)
def test_numbers_are_read_by_the_notation_of_their_table(table, expected):
    assert numbers(table) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a;b\n1.234;2\n", "line 2, column 'a': '1.234' is ambiguous"),
        ("a\tb\n2\t1,234\n", "'1,234' is ambiguous"),
        ("a\tb\n1\t987\n2\t1.234\n", "'1.234' is ambiguous"),
        ("a;b\n0,5;0.5\n1;1,234\n", "'1,234' is ambiguous"),
        ("a,b\n1990,12,5\n1991,13,1\n", "A decimal comma"),
        ("a,b,c\n1,2,\n4,6\n7,8,9\n", "line 3: the row has 2 cells, and there are 3 headings"),
        ("a,b,c\n1,2,3\n4,5", "cut short"),
        ('a,b\n1,"2\n3,4\n5,6\n', "line 2: a quotation mark is never closed"),
        ("a,b\n1,#DIV/0!\n", "'#DIV/0!' is not a number"),
        ("a,b\n1,1e999\n", "not a finite number"),
        ("a,b\n1,1_000\n", "not a number"),
        ("\n \n", "the file is empty"),
        (b"a,b\n1,\x00\x01\x02\n", "not a text file"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "marked as UTF-16 but is damaged"),
        ("a,Треска\n1,2\n".encode("cp1251"), "line 1: the text is neither UTF-8 nor Western European"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(table, message, monkeypatch):
    monkeypatch.setattr(text.locale, "getencoding", lambda: "UTF-8")
    with pytest.raises(InputError, match=re.escape(message)):
        numbers(table)


def test_a_computer_with_its_own_code_page_reads_that(monkeypatch):
    monkeypatch.setattr(text.locale, "getencoding", lambda: "cp1251")
    assert text.decode(Document("t.csv", "Треска".encode("cp1251"))) == "Треска"


@given(st.lists(st.floats(0, 1e300), min_size=1, max_size=5), st.booleans())
def test_any_number_survives_either_notation(values, with_commas):
    table = "a,b\n" + "".join(f"{value!r},0.5\n" for value in values)
    read = numbers(european(table) if with_commas else table)
    assert all(math.isclose(row[0], value, rel_tol=0) for row, value in zip(read, values, strict=True))


def test_names_match_loosely_but_never_by_a_guess():
    names = Names(["N.pout", "Cod <40", "Age 1-2", "Ray", "RAY"])
    found = [names.find(spelling) for spelling in ("n pout", "Cod..40", "Age.1.2", "RAY")]
    assert found == ["N.pout", "Cod <40", "Age 1-2", "RAY"]
    assert [names.find(spelling) for spelling in ("Cod >40", "Age 12", "ray", "")] == [None] * 4
