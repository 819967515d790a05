"""The continuous-time model: against SPiCT, a dense calculation and simulated stocks."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.integrate import solve_ivp

from ecocore import InputError
from ecocore.files import read_production_series
from ecocore.production import (
    ContinuousConfig,
    ProductionData,
    acceptance_checks,
    catch_options,
    example,
    fit,
    parse_config,
    prior_predictive,
    project,
    stock_status,
    track_record,
)
from ecocore.production.inference.continuous.checks import residual_series, residual_tests
from ecocore.production.inference.continuous.starts import starting_mode
from ecocore.production.kernels.banded import add_outer_products, inverse_within_band, times_vectors
from ecocore.production.model.continuous.likelihood import Likelihood
from ecocore.production.model.continuous.observations import Observations
from ecocore.results import run_record, verdict
from tests.production.cases import example_fit, point
from tests.production.stocks import real_stocks, simulated_stock, status_interval
from tests.production.truths import CONTINUOUS, continuous_series

OUR_NAMES = {"m": "MSY_deterministic", "sdb": "process_sd", "sdf": "fishing_sd", "sdi": "observation_sd"}
OUR_NAMES |= {
    "sdc": "catch_sd",
    "Bmsys": "B_MSY",
    "Fmsys": "F_MSY",
    "MSYs": "MSY",
    "MSYd": "MSY_deterministic",
}
OUR_NAMES |= {"Bmsyd": "B_MSY_deterministic", "Fmsyd": "F_MSY_deterministic"}
SCHAEFER = ContinuousConfig(shape="schaefer")


@cache
def fitted(shared, name):
    data = read_production_series(shared / "data" / "production" / f"{name}.csv")
    return data, fit(data, "continuous")


def estimates(result):
    return result[["estimate", "lower", "upper"]].to_dataframe()


@pytest.mark.parametrize(
    "name", ["simulated_fox", "polacheck_albacore", "polacheck_hake", "polacheck_lobster"]
)
def test_estimates_intervals_and_biomass_are_those_of_spict(shared, name):
    folder, (_, result) = shared / "reference" / "ecostate" / "spict", fitted(shared, name)
    expected = pd.read_csv(folder / "estimates.csv", index_col=[0, 1]).loc[name].rename(OUR_NAMES)
    assert_allclose(estimates(result).loc[expected.index], expected, rtol=1e-3)
    biomass = result[["biomass", "biomass_lower", "biomass_upper"]].to_dataframe()
    assert_allclose(biomass, pd.read_csv(folder / f"{name}_biomass.csv", index_col=0), rtol=1e-3)
    objective = json.loads((folder / "fits.json").read_text(encoding="utf-8"))[name]["objective"]
    # SPiCT adds the constant prior of a parameter that is not in use.
    assert result.attrs["marginal_nll"] + 3.2239 == pytest.approx(objective, abs=1e-4)


def test_albacore_has_the_status_checks_and_advice_of_the_spict_handbook(shared):
    data, result = fitted(shared, "polacheck_albacore")
    status = estimates(result).loc[["B_over_B_MSY", "F_over_F_MSY"]]
    assert_allclose(status, [[0.93349, 0.29616, 2.94241], [1.20084, 0.28643, 5.03439]], rtol=1e-3)
    # SPiCT finds a new mode for each residual, where we keep one, so these only come close.
    tests = [list(residual_tests(own).values()) for own in residual_series(result).values()]
    assert_allclose(tests, [[0.3986, 0.2727, 0.1208], [0.8383, 0.5305, 0.3577]], atol=0.1)
    options = catch_options(result, advice_year=1990)["catch"]
    assert_allclose(options.sel(option=["Fishing at FMSY", "ICES rule"]), [21.3, 19.3], rtol=0.02)

    checks = acceptance_checks(data, result)
    failed = checks["finding"].to_series()[~checks["passed"].values]
    assert list(failed.index) == ["Earlier years tell the same story", "The status is sure enough"]
    assert_allclose([float(rho) for rho in re.findall(r"-?0\.\d+", failed.iloc[0])], [-0.36, 0.72], atol=0.1)


@given(st.integers(1, 12), st.integers(1, 5), st.integers(0, 1000))
def test_banded_kernels_agree_with_dense_algebra(terms, width, seed):
    random, size = np.random.default_rng(seed), terms + width
    at, vectors = np.arange(terms)[:, None] + np.arange(width), random.normal(size=(terms, width))
    weights, band, dense = random.uniform(0, 3, terms), np.zeros((size, width)), np.eye(size)
    band[:, 0] = 1.0
    add_outer_products(band, at, vectors, weights)
    for places, vector, weight in zip(at, vectors, weights, strict=True):
        dense[np.ix_(places, places)] += weight * np.outer(vector, vector)

    def band_of(matrix):
        return np.column_stack([np.pad(np.diag(matrix, -d), (0, d)) for d in range(width)])

    assert_allclose(band, band_of(dense), atol=1e-12)
    assert_allclose(
        inverse_within_band(band_of(np.linalg.cholesky(dense))), band_of(np.linalg.inv(dense)), atol=1e-10
    )
    products = [dense[np.ix_(places, places)] @ vector for places, vector in zip(at, vectors, strict=True)]
    assert_allclose(times_vectors(band, at, vectors), products, atol=1e-10)


def awkward_stock():
    """Yearly and quarterly catches, a gap and a closure, and two indices with their own times and errors."""
    table, _ = continuous_series(1, years=6, timings=(0.25, 1.0))
    table.loc[9, "catch"], table.loc[14, "catch"] = np.nan, 0.0
    data = ProductionData.from_table(table, index_timing={"index": 0.26, "index2": 1.0})
    data.index.loc[1982, "index2"] = np.nan
    stated = pd.DataFrame({"index": np.linspace(0.02, 0.2, 6)}, data.years)
    return replace(
        data, quarterly_catch=data.quarterly_catch.loc[1981:], index_se=stated, index_sd_factor=1 + stated
    )


def test_the_marginal_likelihood_is_that_of_a_dense_calculation():
    data, config = (
        awkward_stock(),
        ContinuousConfig(r_median=0.4, r_sd=0.3, depletion_median=0.7, depletion_sd=0.2),
    )
    mode = starting_mode(Likelihood(Observations.of(data, config), config))
    m, capacity, process, walk, catch_sd, q1, q2, sd1, sd2, n = np.exp(mode.theta)
    r, normal = m * n ** (n / (n - 1)) / capacity, stats.norm.logpdf
    quarters = data.quarterly_catch.iloc[:, 0].reindex(1981 + np.arange(20) / 4).to_numpy()
    is_open, first, second = np.arange(96) // 4 != 14, *np.log(data.index.to_numpy().T)
    first_sd = np.hypot(data.index_sd_factor["index"] * sd1, data.index_se["index"]).to_numpy()

    def joint(z):
        b, f = z[..., ::2], z[..., 1::2]
        fishing, biomass = is_open * np.exp(f[..., :-1]), np.exp(b[..., :-1])
        drift = r / (n - 1) * (1 - (biomass / capacity) ** (n - 1)) - fishing - process**2 / 2
        taken = (fishing * biomass / 16).reshape(*z.shape[:-1], 24, 4).sum(axis=-1)
        logs = [
            normal(np.diff(b), drift / 16, process / 4),
            normal(np.diff(f), 0, walk / 4),
            normal(
                np.log(taken[..., :4].sum(axis=-1, keepdims=True)), np.log(data.catch.iloc[0, 0]), catch_sd
            ),
            normal(np.log(taken[..., 4:][..., quarters > 0]), np.log(quarters[quarters > 0]), catch_sd),
            normal(first, np.log(q1) + b[..., 4::16], first_sd),
            normal(second, np.log(q2) + b[..., 16::16], sd2),
            normal(z[..., :2], np.log([0.7 * capacity, 0.8]), [0.2, 10]),
            normal(
                np.log([r / 0.4, n / 2, sd1 / process, sd2 / process, catch_sd / walk]), 0, [0.3, 2, 2, 2, 2]
            ),
        ]
        return -sum(np.nansum(each, axis=-1) for each in logs)

    steps = 1e-3 * np.eye(len(mode.states))
    ahead, behind = (
        np.array(
            [
                joint(mode.states + side * step + steps) - joint(mode.states + side * step - steps)
                for step in steps
            ]
        )
        for side in (1, -1)
    )
    log_determinant = np.linalg.slogdet((ahead - behind) / 4e-6 / (2 * np.pi))[1]
    assert np.abs(joint(mode.states + steps / 100) - joint(mode.states - steps / 100)).max() < 1e-9
    assert mode.marginal == pytest.approx(joint(mode.states) + log_determinant / 2, abs=1e-3)


@pytest.mark.parametrize("shape", ["free", "fox"])
def test_the_gradient_is_that_of_the_marginal_likelihood(shape):
    config = ContinuousConfig(shape=shape, broad_priors=True)._resolved(data := awkward_stock())
    mode = starting_mode(Likelihood(Observations.of(data, config), config))
    differences = [
        mode.moved(step).marginal - mode.moved(-step).marginal for step in 1e-4 * np.eye(len(mode.theta))
    ]
    assert_allclose(mode.gradient, np.divide(differences, 2e-4), atol=1e-4)


def test_seasonal_catches_with_gaps_give_the_truth_and_residuals_that_are_noise():
    errors, residuals = [], []
    for seed in range(8):
        table, biomass = continuous_series(seed, season=(0.2, 0.6, 2.4, 0.8), timings=(0.0, 0.75))
        table.loc[[13, 50, 51, 52, 53, 54, 159], "catch"] = np.nan
        result = fit(ProductionData.from_table(table, index_timing={"index2": 0.75}), SCHAEFER)
        own = result[["estimate", "se"]].to_dataframe().loc[["r", "K", "MSY_deterministic", "catch_sd"]]
        truth = [CONTINUOUS[name] for name in ("r", "K", "MSY", "catch_sd")]
        errors += [*np.log(own["estimate"] / truth) * own["estimate"] / own["se"]]
        errors.append(float((result["biomass"][-1, 0] - biomass[-1]) / result["biomass_se"][-1, 0]))
        residuals += [*np.concatenate(list(residual_series(result).values()))]
    assert "seasonal" in run_record(result)["notes"][0] and "1983, 1992-1993, 2019" in str(verdict(result))
    assert np.mean(np.abs(errors) < 1.96) > 0.85
    assert (np.mean(residuals), np.std(residuals)) == pytest.approx((0, 1), abs=0.06)


def test_a_survey_is_read_at_its_own_time_of_year():
    data = ProductionData.from_table(continuous_series(0, timings=(0.75,), index_sd=0.02)[0])
    right, wrong = (fit(replace(data, index_timing={"index": at}), SCHAEFER) for at in (0.75, 0.0))
    assert right.attrs["marginal_nll"] < wrong.attrs["marginal_nll"] - 3


def test_status_intervals_hold_on_stocks_from_another_model():
    held = []
    for data, status in map(simulated_stock, range(2000, 2040)):
        low, high = status_interval(fit(data, ContinuousConfig(broad_priors=True, index_timing=1)))
        held.append(low < status < high)
    assert np.mean(held) >= 0.8


def test_other_units_only_rescale_the_answer():
    data = example()
    scaled = fit(replace(data, catch=data.catch * 1e3, index=data.index * 1e-7), "continuous")
    ratios = (estimates(scaled) / estimates(example_fit("continuous"))).loc[["K", "q", "r", "n", "MSY"]]
    assert_allclose(ratios.T, [[1e3, 1e-10, 1, 1, 1e3]] * 3, rtol=1e-3)


def test_a_fixed_shape_is_the_limit_of_a_narrow_prior():
    fox, narrow = (
        fit(example(), ContinuousConfig(**own))
        for own in ({"shape": "fox"}, {"shape_median": 1, "shape_sd": 0.001})
    )
    assert estimates(fox).loc["n"].tolist() == [1, 1, 1]
    assert_allclose(estimates(fox), estimates(narrow), rtol=5e-3)


def test_prior_draws_take_the_observed_catches():
    exact = {"k": 6e5, "r": 0.3, "depletion": 0.9, "process": 1e-6}
    settings = {
        f"{name}_{key}": value
        for name, median in exact.items()
        for key, value in (("median", median), ("sd", 0.001))
    }
    prior = prior_predictive(example(), ContinuousConfig(shape="schaefer", **settings), draws=50)

    def year(biomass, rate):
        def slope(_, y):
            return [y[0] * (0.3 * (1 - y[0] / 6e5) - rate), rate * y[0]]

        return solve_ivp(slope, (0, 1), [biomass, 0], rtol=1e-8).y[:, -1]

    expected = [0.9 * 6e5]
    for catch in example().catch.iloc[:12, 0].bfill():
        rate = optimize.brentq(lambda f, c=catch: year(expected[-1], f)[1] - c, 0, 3)
        expected.append(year(expected[-1], rate)[0])
    assert_allclose(prior["biomass_draws"].median("draw")[:13], expected, rtol=0.02)


def test_fishing_at_msy_settles_where_the_stochastic_reference_points_say():
    result = example_fit("continuous")
    future = project(result, years=60, fishing=point(result, "F_MSY")).isel(year=slice(40, None))
    assert float(future["catch_draws"].mean()) == pytest.approx(point(result, "MSY"), rel=0.02)
    assert float(stock_status(result, future)["biomass_ratio"].median()) == pytest.approx(1, abs=0.03)


def test_hindcasts_hold_on_stocks_from_the_model_itself():
    held = []
    for seed in range(5):
        table = (
            continuous_series(seed, years=30, timings=(0.5,))[0]
            .groupby("year")
            .agg({"catch": "sum", "index": "first"})
        )
        data = ProductionData.from_table(table, index_timing={"index": 0.5})
        record = track_record(data, fit(data, replace(SCHAEFER, broad_priors=True)))
        held.append(float(record["overall_coverage"].sel(forecaster="Model")))
    assert 0.8 <= np.mean(held) <= 0.97


@pytest.mark.parametrize("name", ["Bss-8ab", "her-31", "ple-7h-k"])
def test_a_failed_fit_names_a_prior_that_does_help_and_gives_no_advice(shared, name):
    data = real_stocks(shared / "corpus" / "stocks" / "Stocks_Catch_EU_1.csv")[name]
    standing = verdict(result := fit(data, "continuous"))
    assert not standing.converged and "The trouble is" in standing.summary
    for advice in (stock_status, catch_options, lambda own: project(own, years=2, catch=1)):
        with pytest.raises(InputError, match="The trouble is"):
            advice(result)
    assert not acceptance_checks(data, result)["passed"][[0, *range(2, 7)]].any()
    settings = {
        key: json.loads(value) for key, value in re.findall(r"(\w+) = (true|[\d.e+]*\d)", standing.summary)
    }
    assert verdict(fit(data, ContinuousConfig(**settings))).converged


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"r_sd": 0.5}, "r_median: is missing"),
        ({"k_median": 5}, "k_sd: is missing"),
        ({"shape": "schafer"}, "Did you mean 'schaefer'"),
        ({"catch_median": 0.1, "catch_sd": 50}, "far too wide"),
        ({"n_median": 2}, "no such setting"),
    ],
)
def test_a_bad_model_file_is_refused_with_its_place(settings, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        parse_config({"model": "continuous", **settings}, file="mine.toml")


def test_a_prior_in_the_wrong_unit_is_named_as_the_trouble():
    summary = verdict(fit(example(), ContinuousConfig(k_median=500, k_sd=0.01))).summary
    assert "The trouble is the unfished biomass K. Another prior on it gives a usable fit" in summary


def test_too_few_values_are_refused():
    with pytest.raises(InputError, match="an index with 5 values"):
        fit(example().between(last=1993), "continuous")
