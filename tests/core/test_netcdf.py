"""These hold for whichever netCDF library this Python has."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

from ecocore import InputError
from ecocore.results.record import run_record
from ecocore.results.storage import from_bytes, open_result, to_bytes


def awkward():
    return xr.Dataset(
        {
            "zeta": (("year", "group"), [[1.5, np.nan], [np.inf, -0.0]]),
            "failed": ("group", [True, False]),
            "spawners": (("year", "species"), np.zeros((2, 0))),
            "single": ("year", np.float32([0.1, 0.2])),
            "status": ("group", ["", "à l'étude"]),
            "loss": 3.0,
        },
        {"year": [2001, 2002], "group": ["Morue é", "鱈"], "species": np.array([], str)},
        {"unit": "", "run": "é" * 70_000, "format": 1, "seed": 2**62, **dict.fromkeys("zyxwvu", 0.5)},
    )


def test_awkward_values_come_back_in_their_order():
    saved = awkward()
    read = from_bytes(to_bytes(from_bytes(to_bytes(saved))))
    xr.testing.assert_identical(read, saved)
    xr.testing.assert_identical(saved, awkward())
    for part in ("data_vars", "coords", "attrs"):
        assert list(getattr(read, part)) == list(getattr(saved, part))
    assert [array.dtype for array in read.values()] == [array.dtype for array in saved.values()]


def test_groups_come_back_in_their_order():
    saved = xr.DataTree.from_dict(
        dict.fromkeys(["posterior", "posterior/z", "posterior/a", "data"], awkward())
    )
    read = from_bytes(to_bytes(saved))
    xr.testing.assert_identical(read, saved)
    assert read.groups == saved.groups
    assert list(read["data"].data_vars) == list(awkward().data_vars)


def test_other_programs_can_open_the_file(tmp_path):
    (file := tmp_path / "result.nc").write_bytes(to_bytes(awkward()))
    xr.testing.assert_equal(xr.load_dataset(file), awkward())


def test_threads_can_write_and_read_at_once():
    def round_trip(number):
        return float(from_bytes(to_bytes(awkward().assign(loss=number)))["loss"])

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, range(24))) == list(range(24))


def test_damage_anywhere_is_refused():
    content = to_bytes(awkward())
    for position in range(0, len(content) - 100, 499):
        with pytest.raises(InputError, match="damaged"):
            from_bytes(content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :])
    for length in (0, 7, 300, 5000):
        with pytest.raises(InputError, match="damaged"):
            from_bytes(content[:length])


def test_a_file_with_no_checksum_on_which_hdf5_would_spin_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("ecocore.results.netcdf._TRIAL_CPU_SECONDS", 0.5)
    awkward().to_netcdf(file := tmp_path / "result.nc")
    content = bytearray(file.read_bytes())
    # An object of no length in the heap of strings.
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    file.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        open_result(file)


@pytest.mark.parametrize("model", ["ensemble", "ecosense", "production", "piecewise"])
def test_released_results_open_and_can_be_saved_again(shared, model):
    released = open_result(shared / "released/b67699e/results" / model)
    assert run_record(released)["command"].startswith(model)
    xr.testing.assert_identical(from_bytes(to_bytes(released)), released)
