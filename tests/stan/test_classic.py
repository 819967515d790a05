import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from ecocore.core.errors import InputError
from ecocore.numerics.stan import StanSettings
from ecocore.production import natural_parameters, project
from ecocore.production.inference import classic as fitting
from ecocore.production.inference.classic import export_classic, fit_classic
from ecocore.production.inputs.classic import ClassicConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.model.classic import (
    prior_predictive_classic,
    reference_points,
    surplus,
)
from ecocore.results import verdict
from ecocore.results.record import run_record
from ecocore.results.storage import from_bytes, to_bytes
from tests.stan.stocks import production, rise_and_fall, series, simulate, sustainable_yield

TRUTH = {"r": 0.3, "K": 5e4, "shape": 1, "depletion": 1, "process_sd": 0.05}
CATCH = rise_and_fall(6500)


@pytest.fixture(scope="module")
def stock():
    """Two indices whose units are ten orders of magnitude apart, one with gaps."""
    rng = np.random.default_rng(0)
    biomass = simulate(TRUTH, CATCH, rng)
    survey = np.where(np.arange(30) % 3, np.nan, 4e3 * biomass * rng.lognormal(0, 0.2, 30))
    return series(CATCH, index=2e-7 * biomass * rng.lognormal(0, 0.1, 30), index2=survey), biomass


@pytest.fixture(scope="module")
def fit(stock):
    return fit_classic(stock[0], ClassicConfig("fox"))


def test_a_known_truth_is_recovered_from_indices_in_any_unit(stock, fit):
    assert fit.attrs["converged"] and fit["rhat"].max() <= 1.01 and fit["ess_bulk"].min() >= 400
    known = {"r": 0.3, "K": 5e4, "q": 2e-7, "q[index2]": 4e3, "MSY": sustainable_yield(TRUTH)}
    for name, value in known.items():
        assert fit["lower"].sel(parameter=name) < value < fit["upper"].sel(parameter=name), name
    assert float(fit["estimate"].sel(parameter="MSY")) == pytest.approx(known["MSY"], rel=0.15)
    low, high = fit["biomass_draws"].squeeze().quantile([0.025, 0.975], "draw").to_numpy()
    assert np.mean((low < stock[1]) & (stock[1] < high)) > 0.8
    assert 0.5 < fit["residual"].std() < 1.3


def test_the_result_agrees_with_itself_and_survives_a_file(stock, fit):
    xr.testing.assert_identical(from_bytes(to_bytes(fit)), fit)
    assert {name for name, values in fit.items() if values.isnull().any()} == {"index_observed", "residual"}
    assert fit["curve_yield"].max() == pytest.approx(float(fit["reference"].sel(quantity="MSY")))
    growth = (fit["growth_draws"].sel(growth=name).to_numpy() for name in ("r", "K", "shape"))
    for name, values in reference_points(*growth).items():
        np.testing.assert_allclose(fit["reference_draws"].sel(quantity=name), values)
    record = run_record(fit)
    assert record["divergences"] == fit.attrs["divergences"] and record["deepest_tree"] > 1
    assert ClassicConfig.from_record(record["settings"]) == ClassicConfig("fox").resolved(stock[0])


@pytest.mark.parametrize(
    ("model", "timing", "is_stated"),
    [("schaefer", 0, False), ("pella_tomlinson", 0.7, False), ("fox", 0.4, True)],
)
def test_stan_agrees_with_importance_sampling_from_the_prior(model, timing, is_stated):
    """The catches are heavy, so that the Jacobian and the impossible draws both matter."""
    index = np.array([9, 8.5, np.nan, 5, 4.2, 3])
    data = series([15, 20, 25, 20, 15, 12], index=index)
    config = ClassicConfig(
        model, k_median=100, k_sd=0.4, process_median=0.2, process_sd=0.3, index_timing=timing
    )
    se, factor = (
        np.array([0.05, 0.4, 9, 0, 0.3, 0.02]) * is_stated,
        np.array([1, 1, 1, 2, 1, 0.5]) ** is_stated,
    )
    if is_stated:
        stated = {
            "index_se": data.index * 0 + se[:, None],
            "index_sd_factor": data.index * 0 + factor[:, None],
        }
        data, config = (
            replace(data, index_timing={"index": timing}, **stated),
            replace(config, index_timing=0),
        )
    prior = prior_predictive_classic(data, config, draws=800_000)
    assert 0.3 < prior["impossible"].mean() < 0.8
    prior = prior.isel(draw=~prior["impossible"].to_numpy())
    path = np.log(np.column_stack([prior["biomass_draws"], prior["next_biomass"]]))
    gap = (np.log(index) - (1 - timing) * path[:, :-1] - timing * path[:, 1:])[:, np.isfinite(index)]
    sd = np.hypot(prior["observation_sd"].to_numpy()[:, None] * factor, se)[:, np.isfinite(index)]
    # log q is flat, and is drawn from a proposal twice as wide as its conditional distribution.
    proposal = stats.norm(gap.mean(axis=1), 2 * sd.mean(axis=1) / np.sqrt(5))
    log_q = proposal.rvs(random_state=1)
    weight = stats.norm.pdf(gap, log_q[:, None], sd).prod(axis=1) / proposal.pdf(log_q)
    weight /= weight.sum()

    fit = fit_classic(data, config)
    names = ["r", "K", "MSY", "depletion", "process_sd", "observation_sd"]
    ours = np.column_stack([fit["parameter_draws"].sel(parameter=[*names, "q"]), fit["next_biomass_draws"]])
    theirs = np.column_stack([*(np.log(prior[name]) for name in names), log_q, path[:, -1]])
    mean = weight @ theirs
    spread = np.sqrt(weight @ (theirs - mean) ** 2)
    error = np.sqrt(1 / min(fit.sizes["draw"], fit.attrs["smallest_ess"]) + weight @ weight)
    assert error < 0.04
    assert np.abs((np.log(ours).mean(axis=0) - mean) / spread).max() < 4 * error
    np.testing.assert_allclose(np.log(ours).std(axis=0), spread, rtol=4 * error)


@pytest.mark.parametrize("name", ["albacore", "hake"])
def test_msy_lies_inside_spicts_interval(shared, name):
    data = ProductionData.from_table(pd.read_csv(shared / f"data/production/polacheck_{name}.csv"))
    spict = pd.read_csv(shared / "reference/ecostate/spict/estimates.csv", index_col=[0, 1]).sort_index()
    fit = fit_classic(data, ClassicConfig("pella_tomlinson"))
    _, lower, upper = spict.loc[f"polacheck_{name}", "MSYs"]
    assert fit.attrs["converged"]
    assert lower < fit["estimate"].sel(parameter="MSY") < upper


def test_trouble_is_reported_in_words(stock, monkeypatch):
    monkeypatch.setattr(fitting, "_SETTINGS", StanSettings(warmup=200, draws=50, max_draws=50))
    data = series(np.append(np.nan, CATCH[1:]), index=stock[0].index["index"].to_numpy())
    fit = fit_classic(data, ClassicConfig(k_median=50))
    text = " ".join(json.loads(fit.attrs["warnings"]))
    assert not fit.attrs["converged"]
    assert "has not converged after 50 draws a chain. The trouble is" in text
    assert "missing in 1990" in text
    assert "The data pull K to" in text
    assert (natural_parameters(fit, 0.9)["rhat"] > 1.01).any()
    future = verdict(project(fit, years=2, catch=0))
    assert not future.converged and future.warnings == verdict(fit).warnings


def test_many_divergences_spoil_a_fit_whose_chains_agree(stock, monkeypatch):
    monkeypatch.setattr(
        fitting, "_SETTINGS", StanSettings(warmup=200, draws=100, max_draws=100, adapt_delta=0.2)
    )
    monkeypatch.setattr(fitting, "passes", lambda rhat, ess: True)
    fit = fit_classic(stock[0], ClassicConfig("fox"))
    assert not fit.attrs["converged"]
    assert "over 0.5% of its draws diverged" in fit.attrs["warnings"]


def test_draws_that_replace_those_of_a_failed_back_end_are_judged_afresh(stock, monkeypatch):
    sample = fitting.stan.sample

    def falling_back(task, *, until, **options):
        draws = sample(task, **options)
        stuck = {name: np.ones_like(values) for name, values in draws.variables.items()}
        assert not until(replace(draws, variables=stuck, backend="cmdstan"))
        return draws

    monkeypatch.setattr(fitting, "_SETTINGS", StanSettings(warmup=100, draws=50, max_draws=50))
    monkeypatch.setattr(fitting.stan, "sample", falling_back)
    assert fit_classic(stock[0], ClassicConfig("fox")).attrs["smallest_ess"] > 0


def test_too_short_an_index_is_refused():
    with pytest.raises(InputError, match="at least 3 years"):
        fit_classic(series([1, 2, 3], index=[1, np.nan, 2]), ClassicConfig())


def test_an_export_loads_in_stan(stock, tmp_path):
    folder = export_classic(stock[0], ClassicConfig("pella_tomlinson"), tmp_path)
    model = stanli.Model(stan_file=folder / "production.stan", data=folder / "data.json")
    assert np.isfinite(model.log_prob_grad(model.unconstrain(folder / "inits_4.json"))[0])


@given(st.floats(0.01, 2), st.floats(1e-3, 1e9), st.sampled_from([0.3, 1, 1 + 1e-6, 1.188, 2, 6]))
def test_reference_points_are_the_top_of_the_curve(r, capacity, shape):
    top = optimize.minimize_scalar(
        lambda share: -production(share, r, 1, shape), bounds=(1e-6, 1), options={"xatol": 1e-9}
    )
    points = reference_points(r, capacity, shape)
    assert points["B_MSY"] == pytest.approx(top.x * capacity, rel=1e-4)
    assert points["MSY"] == pytest.approx(-top.fun * capacity)
    assert surplus(points["B_MSY"], r, capacity, shape) == pytest.approx(points["MSY"])


def test_the_impossible_share_matches_a_closed_form():
    """With no growth or noise the catches are possible just when the first biomass exceeds their sum."""
    config = ClassicConfig(r_median=1e-12, process_median=1e-12, k_median=100, k_sd=0.4, depletion_sd=0.3)
    prior = prior_predictive_classic(series([30, 0, 40], index=[3, 2, 1]), config, draws=40_000)
    assert float(prior["impossible"].mean()) == pytest.approx(stats.lognorm.cdf(70, 0.5, scale=90), abs=0.01)


def test_the_prior_predictive_glides_as_a_prior_moves(stock):
    before, after = (prior_predictive_classic(stock[0], ClassicConfig(k_median=k)) for k in (5e4, 5.01e4))
    np.testing.assert_allclose(after["biomass_draws"][:, 0], before["biomass_draws"][:, 0] * 1.002)
    assert 0 <= before["impossible"].mean() - after["impossible"].mean() < 0.01


@given(st.floats(1e-3, 50), st.floats(0.01, 10), st.floats(1e-3, 1e12))
def test_no_prior_gives_a_nan_or_a_stock_that_returns_from_zero(r, width, capacity):
    config = ClassicConfig("pella_tomlinson", r_median=r, k_median=capacity, process_sd=width, shape_sd=width)
    biomass = prior_predictive_classic(series(CATCH, index=CATCH), config, draws=50)[
        "biomass_draws"
    ].to_numpy()
    assert np.isfinite(biomass).all() and biomass.min() >= 0
    assert not biomass[:, 1:][biomass[:, :-1] == 0].any()


def test_projections_settle_where_theory_says(fit):
    calm = fit.copy(deep=True)
    calm["growth_draws"].loc[{"growth": "process_sd"}] = 0
    r, capacity = (calm["growth_draws"].sel(growth=name) for name in ("r", "K"))
    fished = project(calm, years=200, fishing=0.1).squeeze()
    assert fished["year"][0] == 2020
    np.testing.assert_array_equal(fished["biomass_draws"][:, 0], fit["next_biomass_draws"])
    np.testing.assert_allclose(fished["biomass_draws"][:, -1], capacity * np.exp(-0.1 / r), rtol=1e-3)
    np.testing.assert_allclose(fished["fishing_draws"], 0.1)

    msy = fit["reference_draws"].sel(quantity="MSY")
    ruined = project(calm, years=100, catch=2 * float(msy.max())).isel(year=-1)
    assert not ruined["biomass_draws"].any() and not ruined["catch_draws"].any()
    assert (ruined["fishing_draws"] == 1).all()


@pytest.mark.parametrize(
    "options", [{}, {"catch": 1, "fishing": 1}, {"catch": -1}, {"fishing": np.nan}, {"catch": 1, "years": 0}]
)
def test_a_meaningless_projection_is_refused(fit, options):
    with pytest.raises(InputError):
        project(fit, **{"years": 5, **options})


def test_a_configuration_round_trips():
    config = replace(ClassicConfig("fox"), taxon="Cod", k_median=np.float64(3), index_timing=1)
    assert ClassicConfig.from_record(json.loads(json.dumps(config.to_record()))) == config
    assert pickle.loads(pickle.dumps(config)) == config


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"model": "schafer"}, "model: .*Did you mean 'schaefer'"),
        ({"model": ["fox"]}, "model: must be 'schaefer', 'fox' or"),
        ({"K_median": 3}, "K_median: .*Did you mean 'k_median'"),
        ({"r_median": 0}, "r_median: must be above 0"),
        ({"r_sd": "wide"}, "r_sd: must be a finite number"),
        ({"r_sd": float("nan")}, "r_sd: must be a finite number"),
        ({"k_sd": 5000}, "k_sd: is the standard deviation of a logarithm"),
        ({"k_sd": 0}, "k_sd: must be at least 0.001"),
        ({"index_timing": 6}, "index_timing: must be at most 1"),
        ({"format": 2}, "Upgrade ecocore"),
    ],
)
def test_a_bad_configuration_names_its_file_and_fault(record, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        ClassicConfig.from_record(record, file="mine.toml")
