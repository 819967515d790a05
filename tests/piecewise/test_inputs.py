import json
import math
import tomllib
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from ecocore import InputError
from ecocore.core.paths import EXAMPLES
from ecocore.piecewise import Prior, Segments, TimeSeries, WebModel, fit, three_species_chain
from ecocore.piecewise.model.objective import Bounds
from ecocore.piecewise.model.observations import match_columns
from tests.piecewise.models import random_web

FOLDER = EXAMPLES / "three-species-chain"


def ends(segments, count):
    return [(rows[0] + 1, rows[-1] + 1) for rows in segments.cut(np.arange(count))]


def test_the_segment_rules():
    assert ends(Segments(size=5), 10) == [(1, 5), (5, 9), (9, 10)]
    assert len(ends(Segments(), 100)) == 10
    assert ends(Segments(), 100)[-1] == (91, 100)
    assert ends(Segments(size=500), 100) == ends(Segments(number=1), 100) == [(1, 100)]
    assert ends(Segments(number=10), 100) == ends(Segments(size=11), 100)
    assert len(ends(Segments(number=6), 10)) == 5
    assert ends(Segments(size=3, overlap=False), 7) == [(1, 3), (4, 7)]
    assert ends(Segments(listed=[(4.5, 20), (0, 2)]), 10) == [(1, 3), (6, 10)]


@given(st.integers(2, 80), st.integers(2, 90), st.booleans())
def test_segments_cover_every_row(count, size, overlap):
    cuts = ends(Segments(size=size, overlap=overlap), count)
    assert (cuts[0][0], cuts[-1][1]) == (1, count)
    assert all(first < last for first, last in cuts)
    assert all(after[0] == before[1] + (not overlap) for before, after in pairwise(cuts))
    assert all(last - first + 1 == size for first, last in cuts[:-1])


@pytest.mark.parametrize(
    "options", [{"size": 1}, {"number": 0}, {"size": 3, "number": 2}, {"listed": [(2, 1)]}]
)
def test_impossible_segments_are_refused(options):
    with pytest.raises(InputError, match="segment"):
        Segments(**options)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([1, 3, 2], [1, 1, 1], "lake.csv, data row 3: times are out of order: 2 comes after 3"),
        ([1, 1, 2], [1, 1, 1], "1 is repeated"),
        ([1, np.nan, 2], [1, 1, 1], "data row 2: the time is missing"),
        ([1, 2], [1, np.inf], "time 2, column 'Hare': the value is infinite"),
        ([1, 2], [1, "many"], "must be numbers"),
        ([1, 2], [None, None], "there are no values"),
        ([1], [1], "at least two times"),
        (pd.to_datetime(["2020", "2021"]), [1, 2], "not dates"),
    ],
)
def test_a_faulty_series_is_refused(times, values, message):
    with pytest.raises(InputError, match=message):
        TimeSeries(pd.DataFrame({"Hare": values}, index=times), file="lake.csv")


def test_a_zero_under_the_log_loss_is_located(published):
    values = published.series.values.copy()
    values.iloc[0, 1] = 0
    with pytest.raises(
        InputError, match=r"a\.csv, time 300, column 'Consumer': the log loss needs values above"
    ):
        fit(TimeSeries(values, file="a.csv"))


def test_a_series_survives_json():
    series = TimeSeries(
        pd.DataFrame({"Hare": [1, None, 3]}, index=[0, 0.5, 4]), "lake", "a.csv", {"a.csv": "f0"}
    )
    record = json.loads(json.dumps(series.to_record(), allow_nan=False))
    assert TimeSeries.from_record(record).to_record() == series.to_record()
    with pytest.raises(InputError, match="Upgrade"):
        TimeSeries.from_record(record | {"format": 2})


def test_columns_are_matched_by_name_before_order():
    def match(*columns):
        series = TimeSeries(pd.DataFrame(1, index=[0, 1], columns=columns))
        return match_columns(series, three_species_chain().compartments)

    assert match("P", "resource") == ([2, 0], False)
    assert match("Algae", "Daphnia", "Perch") == ([0, 1, 2], True)
    with pytest.raises(InputError, match=r"column 'Consumr'.*Did you mean 'Consumer'"):
        match("Consumr", "Resource", "Predator")


def test_the_bundled_files_are_the_default_model_and_the_example(published):
    record = tomllib.loads((FOLDER / "model.toml").read_text(encoding="utf-8"))
    assert WebModel.from_record(record) == three_species_chain()
    assert all(
        parameter.value is None for parameter in three_species_chain().parameters if not parameter.fixed
    )
    np.testing.assert_allclose(pd.read_csv(FOLDER / "series.csv", index_col=0), published.series.values, 1e-8)


@given(st.integers(0, 10**6), st.integers(1, 11))
def test_a_web_survives_toml_and_json(seed, size):
    model = random_web(seed, size).adjust("r1", lower=-math.inf, upper=9, prior=Prior("normal", 1, 2))
    assert len({parameter.name for parameter in model.parameters}) == len(model.parameters)
    assert WebModel.from_record(tomllib.loads(tomli_w.dumps(model.to_record()))) == model
    assert WebModel.from_record(json.loads(json.dumps(model.to_record(), allow_nan=False))) == model


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (
            {"prey": "Hair"},
            "web.toml, link 1: 'Hair' is not a compartment of this model. Did you mean 'Hare'",
        ),
        ({"h": 1}, "link 1, h: there is no such setting. Did you mean 'H'"),
        ({"q": "fast"}, "link 1, q.value: must be a finite number"),
        ({"q": -1}, "q21: -1 is outside its bounds"),
        ({"q": math.nan}, "finite"),
        ({"H": 0}, "or fix it there"),
        ({"H": {"fixed": True}}, "a fixed parameter needs a value"),
        ({"H": {"fixed": "no"}}, "true or false"),
        ({"q": {"lower": 2, "upper": 1}}, "must be below the upper"),
        ({"q": {"prior": {"family": "normal"}}}, "link 1, q.prior.centre: is missing"),
        ({"q": {"prior": {"family": "lognormal", "centre": -1, "sd": 1}}}, "sign of its lognormal prior"),
    ],
)
def test_a_faulty_web_is_refused(link, message):
    record = {
        "compartment": [{"name": "Hare"}, {"name": "Lynx"}],
        "link": [{"predator": "Lynx", "prey": "Hare"}],
    }
    record["link"][0] |= link
    with pytest.raises(InputError, match=message):
        WebModel.from_record(record, file="web.toml")


def test_the_faults_of_a_file_are_reported_together():
    record = {"compartment": [{"name": "Hare", "initial": 0, "r": {"lowr": 0}}], "link": {"prey": "Hare"}}
    with pytest.raises(InputError, match="double brackets") as refusal:
        WebModel.from_record(record, file="web.toml")
    places = ["compartment 1, initial", "compartment 1, r.lowr", "link"]
    assert [(each.file, each.place) for each in refusal.value.problems] == [("web.toml", p) for p in places]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": [(1, 0), (2, 7)]}, "link 2: 'number 7' is not a compartment"),
        ({"compartments": ["Hare", "hare", "time"]}, r"listed twice\n.*kept for a column"),
        ({"competition": []}, "parameters: this web's must be, in order, H21, H32, q21"),
        ({"initial": {"Predatr": 1}}, "initial: .*Did you mean 'Predator'"),
    ],
)
def test_a_web_made_directly_is_checked(change, message):
    with pytest.raises(InputError, match=message):
        replace(three_species_chain(), **change)


def test_a_misspelt_setting_of_a_parameter_is_refused():
    with pytest.raises(InputError, match="Did you mean 'lower'"):
        three_species_chain().adjust("q21", lowr=1)


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["a", "b", "", "inf"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["value", "lower", "fixed", "prior", "name"]), inner, max_size=3)
    ),
    max_leaves=4,
)


@given(st.sampled_from(["name", "r", "K", "initial"]), JUNK, JUNK)
def test_any_description_is_read_or_refused_in_words(key, value, links):
    for record in (
        {"compartment": [{"name": "a", key: value}]},
        {"compartment": [{"name": "a"}], "link": links},
    ):
        try:
            assert WebModel.from_record(record).compartments
        except InputError as error:
            assert error.problems


@given(st.lists(st.floats(-8, 8), min_size=4, max_size=4))
def test_bounds_are_kept_and_invertible(unbounded):
    bounds = Bounds(np.array([-np.inf, 1, -np.inf, 1]), np.array([np.inf, np.inf, 3, 3]), np.full(4, 2.0))
    z = np.array(unbounded)
    x, slope = bounds.to_natural(z)
    assert ((bounds.lower < x) & (x < bounds.upper)).all()
    np.testing.assert_allclose(bounds.to_unbounded(x), z, atol=1e-9)
    np.testing.assert_allclose((bounds.to_natural(z + 1e-6)[0] - x) / 1e-6, slope, rtol=1e-4)
