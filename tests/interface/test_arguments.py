"""`seed`, `progress` and bad arguments behave alike in every public function."""

import inspect
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ecocore import InputError
from tests.interface.calls import CALLS, PUBLIC, call, made, public

NEVER_RIGHT = object()
# Each is right for some argument, so it may be taken. It must not fail in any other way.
SOMETIMES_RIGHT = [None, -1, 2.5, float("nan"), "nonsense", [], ["nonsense"], {}, {"nonsense": 1}]
EMPTY_TABLES = [pd.DataFrame(), xr.Dataset(), xr.DataTree(), xr.DataArray()]


def arguments(name):
    parameters = inspect.signature(public(name)).parameters.values()
    return [each.name for each in parameters if each.kind != each.VAR_KEYWORD and each.name[0] != "_"]


def taking(argument):
    return [name for name in CALLS if argument in arguments(name)]


def test_every_public_function_is_tried():
    functions = {name for name in PUBLIC if inspect.isfunction(public(name))}
    assert functions - set(CALLS) == {"jobs.start"}


@pytest.mark.parametrize("name", [name for name in CALLS if arguments(name)])
def test_a_bad_argument_is_an_input_error(name):
    made(name)
    for argument in set(arguments(name)) - {"file"}:
        with pytest.raises(InputError):
            call(name, **{argument: NEVER_RIGHT})
            pytest.fail(f"anything passes for {argument}")
        default = inspect.signature(public(name)).parameters[argument].default
        for value in (*SOMETIMES_RIGHT, *EMPTY_TABLES):
            # A default may ask for a full-length run, and a scheduler's name would be looked up.
            if value is not default and (argument, type(value)) != ("scheduler", str):
                print(argument, "=", repr(value))
                with suppress(InputError):
                    call(name, **{argument: value})


@pytest.mark.parametrize("name", taking("seed"))
def test_a_seed_is_a_whole_number_of_zero_or_more(name):
    for seed in (-1, 1.5, True, "1", None):
        with pytest.raises(InputError, match=r"^seed: must be a whole number of 0 or more"):
            call(name, seed=seed)
    call(name, seed=np.int64(3))
    call(name, seed=2**70)


@pytest.mark.parametrize("name", taking("progress"))
def test_progress_never_falls_and_ends_at_one(name):
    reports = []
    call(name, progress=reports.append)
    fractions = [report.fraction for report in reports if report.fraction is not None]
    assert fractions == sorted(fractions) and fractions[0] >= 0 and reports[-1].fraction == 1
    assert all(report.message for report in reports)
