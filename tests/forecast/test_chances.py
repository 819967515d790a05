import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ecocore import InputError
from ecocore.ensemble.analysis import chance_below, compare_fits, truth_quantiles
from ecocore.ensemble.analysis.truth import interpolated
from tests.forecast.cases import made_up_fit


def normals(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_independent_years_and_stocks_give_the_binomial_chances():
    levels = {"a": stats.norm.ppf(0.1), "b": stats.norm.ppf(0.3)}
    found = chance_below(made_up_fit(normals(4, 5000, 6, 2)), levels, years=(2001, 2003))
    ever = 1 - np.array([0.9, 0.7]) ** 3
    assert found["chance"].values == pytest.approx(ever, abs=0.015)
    joint = [1 - (0.9 * 0.7) ** 3, ever.prod(), 1 - (1 - 0.1 * 0.3) ** 3]
    assert found["joint_chance"].values == pytest.approx(joint, abs=0.015)
    assert found["by_year"].values == pytest.approx(np.tile([0.1, 0.3], (6, 1)), abs=0.015)
    assert found["chance_error"].values == pytest.approx(np.sqrt(ever * (1 - ever) / 20_000), rel=0.4)


def test_dependence_between_stocks_gives_the_orthant_chance():
    truth = normals(2, 10_000, 1, 2) @ np.linalg.cholesky([[1, 0.7], [0.7, 1]]).T
    found = chance_below(made_up_fit(truth), {"b": 0, "a": 0}, years=2000)
    both = float(found["joint_chance"].sel(event="all_at_once"))
    assert both == pytest.approx(1 / 4 + np.arcsin(0.7) / (2 * np.pi), abs=0.015)


def test_the_error_allows_for_autocorrelated_draws():
    truth = normals(4, 500, 1, 1).repeat(10, axis=1)
    found = chance_below(made_up_fit(truth), {"a": 0}, years=2000)
    assert found["chance_error"].item() == pytest.approx(0.5 / np.sqrt(2000), rel=0.4)


def test_levels_are_in_tonnes_when_the_data_are_logs():
    fit = made_up_fit(np.log([50.0, 150, 250, 350]).reshape(1, 4, 1, 1), log_scale=True)
    assert chance_below(fit, {"a": 300}, years=2000)["chance"].item() == 0.75


@given(st.lists(st.floats(-3, 3), min_size=3, max_size=3), st.integers(0, 4), st.integers(0, 4))
def test_joint_chances_bracket_the_single_ones(levels, one, other):
    span = (2000 + min(one, other), 2000 + max(one, other))
    fit = made_up_fit(normals(2, 50, 5, 3).cumsum(axis=2))
    found = chance_below(fit, dict(zip("abc", levels, strict=True)), years=span)
    at_least_one, each, at_once = found["joint_chance"].values
    assert at_once <= each <= found["chance"].min() <= found["chance"].max() <= at_least_one
    assert (found["by_year"].sel(year=slice(*span)) <= found["chance"]).all()


@pytest.mark.parametrize(
    ("levels", "years", "message"),
    [
        ({"A": 1}, 2000, "Did you mean 'a'"),
        ({"a": 0}, 2000, "the level of a: must be above 0"),
        ({"a": np.nan}, 2000, "finite"),
        ({}, 2000, "at least one"),
        ({"a": 1}, 1999, "runs from 2000 to 2002"),
        ({"a": 1}, (2002, 2001), "backwards"),
    ],
)
def test_bad_questions_are_refused(levels, years, message):
    with pytest.raises(InputError, match=message):
        chance_below(made_up_fit(normals(1, 5, 3, 1), log_scale=True), levels, years=years)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=4))
def test_quantiles_are_numpys(probabilities):
    truth = normals(3, 17, 2, 2)
    found = truth_quantiles(made_up_fit(truth), probabilities=probabilities)
    np.testing.assert_allclose(found, np.quantile(truth, probabilities, axis=(0, 1)), atol=1e-12)


def test_interpolated_quantiles_are_exact_for_a_normal():
    known, wanted = [0.05, 0.25, 0.5, 0.95], [0.005, 0.1, 0.5, 0.99]
    quantiles = xr.DataArray(stats.norm.ppf(known, 3, 2), {"quantile": known})
    np.testing.assert_allclose(interpolated(quantiles, wanted), stats.norm.ppf(wanted, 3, 2))


def test_fits_are_compared_where_they_overlap():
    truth = normals(1, 101, 4, 2)
    truth -= np.median(truth, axis=1)
    later = made_up_fit(3 * truth[:, :, 2:, 1:] + 1, first_year=2002, variables="b")
    found = compare_fits(made_up_fit(truth), later)
    assert found["year"].values.tolist() == [2002, 2003]
    np.testing.assert_allclose(found["shift"], 1)
    np.testing.assert_allclose(found["width_ratio"], 3)


def test_fits_with_nothing_in_common_are_refused():
    fit = made_up_fit(normals(1, 5, 2, 1))
    with pytest.raises(InputError, match="in common"):
        compare_fits(fit, made_up_fit(normals(1, 5, 2, 1), variables="z"))
    with pytest.raises(InputError, match="different scales"):
        compare_fits(fit, made_up_fit(normals(1, 5, 2, 1), log_scale=True))
