import csv
import io
import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from ecocore import InputError
from ecocore.core.frames import csv_text
from ecocore.results.storage import from_bytes, open_result, to_bytes, write_outputs
from tests.core.folders import contents, result, tables


def test_an_output_folder_reads_back(tmp_path):
    folder, saved = tmp_path / "mes résultats" / "run 1", result(1.0)
    write_outputs(folder, saved, tables(1))
    xr.testing.assert_identical(open_result(folder), saved)
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    assert (record["format"], record["settings"], record["ess"]) == (1, {"n": 3}, None)


def test_a_tree_survives_as_bytes():
    tree = xr.DataTree.from_dict({"posterior": result(1.0)})
    xr.testing.assert_identical(from_bytes(to_bytes(tree)), tree)


def test_newer_and_damaged_results_are_refused():
    with pytest.raises(InputError, match="newer"):
        from_bytes(to_bytes(result(1.0).assign_attrs(format=99)))
    with pytest.raises(InputError, match="damaged"):
        from_bytes(to_bytes(result(1.0))[:300])


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, PermissionError])
def test_an_interrupted_write_leaves_the_earlier_results(tmp_path, monkeypatch, interruption):
    write_outputs(tmp_path, result(1.0), tables(1))
    before, replace = contents(tmp_path), Path.replace

    def fail_on_the_last_file(source, target):
        if source.parent.name == "new" and source.name == "z.csv":
            raise interruption
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail_on_the_last_file)
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_outputs(tmp_path, result(5.0), {"b.csv": pd.DataFrame(), **tables(5)})
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken is a file"):
        write_outputs(tmp_path / "taken" / "run", result(1.0), {})


@given(st.text("=+-@ ab,\"'", min_size=1))
def test_no_text_becomes_a_formula(words):
    header, row = csv.reader(io.StringIO(csv_text(pd.DataFrame({words: [words], "number": [-1.5]}))))
    for cell in (header[0], row[0]):
        assert cell.endswith(words)
        assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert row[1] == "-1.5"
