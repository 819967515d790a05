"""Whatever is done to a file, reading it gives a result or a list of problems, and never raises."""

import gzip
import re

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from ecocore.files import check
from ecocore.files.formats.document import Document, members
from ecocore.files.inputs.preview import preview
from ecocore.results.folders import zipped
from tests.files import samples
from tests.files.test_ensembles import LONG, TONNES
from tests.files.test_series import SEA

TEXTS = {
    "ensemble": samples.ENSEMBLE,
    "tonnes": TONNES,
    "long": {"long.csv": LONG},
    "web": samples.WEB,
    "export": samples.EXPORT,
    "grids": samples.GRIDS,
    "production": samples.PRODUCTION,
    "taxa": SEA,
    "calibration": samples.CALIBRATION,
    "settings": samples.SETTINGS,
}
TOKENS = st.sampled_from(
    [
        *',;\t\n"#=[{',
        "",
        "NA",
        "0",
        "-1",
        "1",
        "2",
        "3",
        "0.5",
        "1e308",
        "1e-320",
        "Cod",
        "Import",
        "obs",
        "year",
        "true",
    ]
)
# Shrinking a failure takes minutes, and the few draws behind one are short already.
unshrunk = settings(phases=[Phase.generate], max_examples=25)


def survives(files, scale=None):
    report = check(samples.documents(files), scale=scale)
    assert report.inputs or report.problems
    for found in report.inputs:
        assert (found.value is None) == bool(found.problems)
        if found.value is not None:
            assert preview(found.kind, found.value).as_text()


def mangle_text(draw, text):
    by_line = draw(st.integers(0, 3)) == 0
    pieces = text.splitlines(keepends=True) if by_line else re.split(r"([,\n=:<>\" ])", text)
    for _ in range(draw(st.integers(1, 3))):
        here, there = (draw(st.integers(0, len(pieces) - 1)) for _ in range(2))
        pieces[here] = draw(st.one_of(TOKENS, st.just(pieces[there])))
    return "".join(pieces)


def mangle_bytes(draw, content):
    at = draw(st.integers(0, len(content) - 1))
    patch = draw(st.binary(min_size=1, max_size=4) | st.integers(0, 30).map(lambda code: bytes([code])))
    return content[:at] if draw(st.integers(0, 9)) == 0 else content[:at] + patch + content[at + len(patch) :]


@pytest.mark.parametrize("sample", TEXTS)
@unshrunk
@given(st.data())
def test_mangled_text(sample, data):
    files = TEXTS[sample]
    name = data.draw(st.sampled_from(sorted(files)))
    scale = data.draw(st.sampled_from([None, "tonnes", "linear"]))
    survives({**files, name: mangle_text(data.draw, files[name])}, scale)


@unshrunk
@given(st.data())
def test_a_mangled_r_file(data):
    name = data.draw(st.sampled_from(["list.rds", "drivers.rds", "long.rds", "spict.rda", "ecostate.rds"]))
    survives({name: mangle_bytes(data.draw, gzip.decompress((samples.R_FILES / name).read_bytes()))})


BOOK = samples.workbook(samples.ENSEMBLE)


@unshrunk
@given(st.data())
def test_a_mangled_workbook(data):
    parts = members(Document("book.xlsx", BOOK))
    name = data.draw(st.sampled_from(sorted(name for name in parts if "sheet" in name or "shared" in name)))
    survives({"book.xlsx": zipped(parts | {name: mangle_text(data.draw, parts[name].decode())})})
    survives({"book.xlsx": mangle_bytes(data.draw, BOOK)})


@unshrunk
@given(
    st.binary(max_size=60),
    st.sampled_from(["SSB_obs.csv", "a.xlsx", "a.rds", "a.eiixml", "a.toml", "a.zip", "a"]),
)
def test_any_bytes(content, name):
    survives({name: content})
