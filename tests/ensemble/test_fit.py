from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

from ecocore import ensemble
from ecocore.core.errors import InputError
from ecocore.ensemble import Prior, Source, convergence, fit, parameter_table, point_estimate, truth_table
from ecocore.ensemble.inference.results import check_inputs
from ecocore.ensemble.model.conditional import draw_given_parameters
from ecocore.ensemble.model.layout import PARAMETER_DIMENSIONS
from ecocore.results.record import run_record
from ecocore.results.storage import from_bytes, to_bytes
from tests.ensemble.cases import correlations_of, dense_answer, small_data, small_prior

DATA = small_data(years=12, drivers=2, noise=0.1)
PRIOR = small_prior("hierarchical", "concordance")


@pytest.fixture(scope="module")
def reports():
    return []


@pytest.fixture(scope="module")
def result(reports):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ecocore.ensemble.inference.sampler._SECONDS_BETWEEN_REPORTS", 0.02)
        return fit(DATA, PRIOR, until="all", workers=1, progress=reports.append)


def test_it_runs_until_arviz_agrees_that_it_has_converged(result):
    names = ["truth", *(name for name in PARAMETER_DIMENSIONS if name.endswith(("_ar", "long_term")))]
    assert convergence(result).converged
    for name in names:
        draws = result["posterior"][name].to_numpy()
        assert array_stats.rhat(draws, chain_axis=0, draw_axis=1).max() <= 1.01
        assert array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk").min() >= 400
    assert convergence(result).parameter_rhat == pytest.approx(parameter_table(result)["rhat"].max())
    assert run_record(result)["warnings"] == []


def test_the_result_holds_every_state_and_survives_a_file(result):
    draws = result["posterior"]
    consensus = draws["truth"] + draws["shared_long_term"] + draws["shared_short_term"]
    xr.testing.assert_allclose(draws["consensus"], consensus, atol=1e-5)
    best_guess = consensus + draws["individual_long_term"] + draws["individual_short_term"]
    xr.testing.assert_allclose(draws["best_guess"], best_guess, atol=1e-5, check_dim_order=False)
    assert draws["driver_short_term"].sizes["driver"] == 2
    reopened = from_bytes(to_bytes(result))
    xr.testing.assert_equal(reopened, result)
    assert convergence(reopened) == convergence(result)
    assert Prior.from_toml(reopened.attrs["prior"]) == PRIOR


def test_progress_rises_and_carries_the_ribbons_so_far(result, reports):
    fractions = [report.fraction for report in reports if report.fraction is not None]
    assert fractions == sorted(fractions)
    assert 0 < fractions[-2] < fractions[-1] == 1
    median = result["posterior"]["truth"].median(("chain", "draw"))
    np.testing.assert_allclose(reports[-1].partial.sel(quantile=0.5), median, atol=0.08)


def test_the_log_prior_matches_scipy(result):
    draws = {name: array.to_numpy()[0, :5] for name, array in result["posterior"].items()}
    shared, step = draws["shared_step_covariance"], draws["truth_step_covariance"]
    scale = PRIOR.truth.step_covariance.scale
    first = [
        stats.multivariate_normal.logpdf(truth[0], [1, 0, -1], each + 0.3 * np.eye(3))
        for truth, each in zip(draws["truth"], step, strict=True)
    ]
    expected = {
        "shared_long_term": stats.norm.logpdf(draws["shared_long_term"], 0, [0.5, 0.7, 0.4]).sum(axis=1),
        "truth": stats.invwishart.logpdf(step.T, 9, scale) + first,
        "shared_short_term": (
            stats.gamma.logpdf(np.diagonal(shared, axis1=1, axis2=2), [3, 2, 4], scale=1 / 6)
            + stats.beta.logpdf(np.arcsin(correlations_of(shared)) / np.pi + 0.5, [5, 2, 5], 3)
            + stats.beta.logpdf((draws["shared_ar"] + 1) / 2, 4, 3)
        ).sum(axis=1),
        "individual_short_term": sum(
            stats.norm.logpdf(draws[f"{group}_log_variance_mean"], [-1, -0.5, -1.5], 0.6)
            + stats.invgamma.logpdf(draws[f"{group}_log_variance_spread"], 4, scale=1.5)
            + stats.beta.logpdf((draws[f"{group}_ar"] + 1) / 2, [5, 3, 4], 2.5).sum(axis=1)
            + stats.beta.logpdf(
                np.arcsin(correlations_of(draws[f"{group}_step_covariance"])) / np.pi + 0.5, [5, 2, 5], 3
            ).sum(axis=1)
            for group in ("individual", "driver")
        ).sum(axis=1),
    }
    for part, densities in expected.items():
        assert np.ptp(result["log_prior"][part].to_numpy()[0, :5] - densities) < 1e-8, part


def test_states_drawn_afresh_from_the_parameters_agree_with_the_samplers(result):
    draws = result["posterior"]
    kept = [name for name in PARAMETER_DIMENSIONS if name in draws and not name.endswith("long_term")]
    flat = {name: np.concatenate(draws[name].to_numpy()) for name in kept}
    inputs, ours = check_inputs(DATA, PRIOR), np.concatenate(draws["truth"].to_numpy())
    theirs = draw_given_parameters(inputs.layout, inputs.resolved, flat, seed=1)["truth"]
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.15 * ours.std(axis=0)).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.1)


def test_a_seed_gives_the_same_numbers_on_any_number_of_workers():
    one, three, other = (
        fit(DATA, PRIOR, seed=seed, draws=30, warmup=40, workers=workers)["posterior"]
        for seed, workers in ((5, 1), (5, 3), (6, 1))
    )
    xr.testing.assert_identical(one, three)
    assert not np.allclose(one["truth"], other["truth"])


def test_a_fit_that_reaches_its_limit_says_so():
    stopped = fit(DATA, PRIOR, max_sweeps=20, warmup=20, workers=1)
    assert not convergence(stopped).converged
    assert "did not converge" in run_record(stopped)["warnings"][0]


def test_thinning_keeps_evenly_spaced_draws():
    data = small_data(d=1, simulators=1)
    short, long = (fit(data, draws=draws, warmup=0, workers=1) for draws in (100, 600))
    assert (long.attrs["thinning"], long["posterior"].sizes["draw"]) == (2, 300)
    np.testing.assert_array_equal(long["posterior"]["truth"][:, :50], short["posterior"]["truth"][:, 1::2])


@pytest.mark.parametrize(
    "shape",
    [{"d": 1}, {"simulators": 1}, {"d": 2}, {"years": 1}, {"missing": 0.8}, {"simulators": 9}],
    ids=str,
)
def test_with_the_parameters_pinned_the_posterior_is_the_dense_gaussian(shape):
    data = small_data(noise=0.2, **{"years": 6} | shape)
    d, m = len(data.variables), len(data.simulators)
    tight = {
        "variance": {"family": "gamma", "shape": 1e4, "rate": 5e4},
        "correlation": {"family": "lkj", "eta": 1e4},
    }
    wander = tight | {"ar": {"alpha": 8e3, "beta": 2e3}}
    parts = {"individual_short_term": wander, "shared_short_term": wander, "individual_long_term": tight}
    fitted = fit(
        data, Prior().updated(parts | {"truth.step_covariance": {"df": 1e4, "scale": 2e3}}), workers=1
    )
    step, ar = np.tile(0.2 * np.eye(d), (m, 1, 1)), np.full((m, d), 0.6)
    pinned = {f"{name}_covariance": step[0] for name in ("truth_step", "shared_step", "individual_long_term")}
    pinned |= {"shared_ar": ar[0], "individual_ar": ar, "individual_step_covariance": step}
    _, mean, covariance = dense_answer(data, pinned, np.zeros(d), np.full(d, 100), np.full(d, 5))
    table, sd = truth_table(fitted), np.sqrt(np.diag(covariance))
    assert convergence(fitted).converged
    assert (np.abs(table["mean"] - mean) < 4 * sd / np.sqrt(table["ess_bulk"])).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=0.08)


def test_two_variables_fit_although_the_default_prior_favours_correlations_of_one():
    assert convergence(fit(small_data(d=2, years=20, noise=0.05), workers=1)).converged


def test_data_in_other_units_give_the_same_answer_in_those_units():
    data, k = small_data(years=10, noise=0.1), 1e5

    def scaled(source):
        return Source(source.name, k * source.values, k**2 * source.covariance)

    def prior(k):
        rates = ["individual_short_term", "shared_short_term", "individual_long_term"]
        changes = {f"{part}.variance.rate": 6 / k**2 for part in rates} | {"shared_long_term.sd": k}
        return small_prior().updated(
            changes | {"truth": {"initial_variance": k**2, "step_covariance": {"scale": k**2}}}
        )

    large = replace(
        data, observations=scaled(data.observations), simulators=tuple(map(scaled, data.simulators))
    )
    ours, theirs = truth_table(fit(data, prior(1), workers=1)), truth_table(fit(large, prior(k), workers=1))
    assert (np.abs(ours["mean"] - theirs["mean"] / k) < 0.15 * ours["sd"]).all()


def test_the_point_estimate_is_near_the_fit_and_never_passes_for_one(result):
    preview = point_estimate(DATA, PRIOR)
    ours, full = truth_table(preview), truth_table(result)
    assert (np.abs(ours["mean"] - full["mean"]) < 0.5 * full["sd"]).all()
    assert (parameter_table(preview)["sd"] == 0).all()
    assert not convergence(preview).converged
    assert "point estimate" in run_record(preview)["warnings"][0]


@pytest.mark.parametrize("run", [fit, point_estimate, ensemble.sample_prior])
def test_a_variable_with_no_source_is_refused_before_sampling(run):
    values = pd.DataFrame({"Cod": [1.0, 2.0], "Sole": np.nan}, index=[2000, 2001])
    covariance = pd.DataFrame(np.eye(2), values.columns, values.columns)
    with pytest.raises(InputError, match="Sole"):
        run(ensemble.EnsembleData(Source("obs", values, covariance), (Source("a", values, covariance),)))


@pytest.mark.parametrize(
    "options", [{"until": "ever"}, {"draws": 0}, {"seed": -1}, {"workers": 0}, {"warmup": 1.5}]
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        fit(DATA, **options)


def test_a_request_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(InputError, match="GB of memory"):
        ensemble.sample_prior(DATA, draws=10**9)


def test_a_prior_that_lets_variances_vanish_still_fits():
    prior = Prior().updated(
        {"shared_short_term.variance.shape": 0.01, "individual_long_term.variance.shape": 0.05}
    )
    data = small_data(years=20, noise=0.05, simulators=3)
    truth = fit(data, prior, warmup=80, draws=256, workers=1)["posterior"]["truth"]
    assert abs(truth.mean(("chain", "draw")).to_pandas() - data.observations.values).mean(axis=None) < 0.3


def test_a_start_so_vague_that_it_would_drown_the_data_is_refused():
    with pytest.raises(InputError, match=r"truth\.initial_variance.*Make it smaller"):
        fit(DATA, Prior().updated({"truth.initial_variance": 1e18}))


def test_a_prior_in_other_units_than_the_data_gets_a_warning():
    result = ensemble.sample_prior(
        DATA, Prior().updated({"truth.initial_mean": {"v1": 1e4, "*": 0}}), draws=1
    )
    [warning] = run_record(result)["warnings"]
    assert "'v1' far from its first observation" in warning
