import numpy as np
import pytest
from scipy import stats

from ecocore import InputError, ensemble
from ecocore.ensemble import Prior
from ecocore.ensemble.analysis import power_scaling, prior_against_posterior, prior_says, traces
from ecocore.ensemble.analysis.diagnostics import rank_counts
from ecocore.ensemble.analysis.implications import predicted_truth
from ecocore.ensemble.analysis.tables import learning_table
from ecocore.ensemble.inputs.prior import PARTS
from tests.forecast.cases import COD, driven_sea, made_up_fit, small_fit, small_sea, unconverged_fit


def conjugate_posterior(power):
    """Of y, with the prior N(0, 1) raised to `power` and one observation N(y, 1) equal to 2."""
    return stats.norm(2 / (1 + power), (1 + power) ** -0.5)


@pytest.fixture(scope="module")
def conjugate_fit():
    rng = np.random.default_rng(0)
    y = conjugate_posterior(1).rvs((4, 5000), random_state=rng)
    log_prior = dict.fromkeys(PARTS, np.zeros_like(y)) | {"truth": -(y**2) / 2}
    return made_up_fit(np.stack([y, rng.standard_normal(y.shape)], axis=-1)[:, :, None], log_prior=log_prior)


def test_power_scaling_gives_the_conjugate_posterior(conjugate_fit):
    scaled = power_scaling(conjugate_fit)["truth"].sel(part="truth", variable="a")
    for power in scaled["power"].values:
        expected = conjugate_posterior(power).ppf(scaled["quantile"])
        np.testing.assert_allclose(scaled.sel(power=power), expected, atol=0.035)


def test_sensitivity_matches_plain_weights_and_singles_out_what_the_prior_moves(conjugate_fit):
    from arviz_stats.base import array_stats

    sensitivity = power_scaling(conjugate_fit)["sensitivity"]
    log_prior, powers = conjugate_fit["log_prior"]["truth"].values, (0.99, 1.01)
    weights = [np.exp((power - 1) * log_prior) for power in powers]
    draws = np.moveaxis(conjugate_fit["posterior"]["truth"].values[:, :, 0], -1, 0)
    expected = [array_stats.power_scale_sense(y, *weights, *powers) for y in draws]
    np.testing.assert_allclose(sensitivity.sel(part="all"), expected, rtol=0.02)
    assert sensitivity.sel(part="truth", variable="a") > 0.05 > sensitivity.sel(part="truth", variable="b")
    assert sensitivity.sel(part="shared_long_term").max() < 1e-3


def test_the_data_pin_down_the_shared_error_that_the_prior_left_vague():
    table = learning_table(prior_against_posterior(small_fit()))
    assert set(table["part"]) == set(PARTS)
    row = table[(table["quantity"] == "long_term") & (table["variable"] == COD)].iloc[0]
    assert row["prior_q95"] == pytest.approx(5 * 1.645, rel=0.1)
    assert row["contraction"] > 0.95
    drawn = small_fit()["posterior"]["shared_long_term"].sel(variable=COD)
    assert row["posterior_q50"] == pytest.approx(float(drawn.median()))


def test_drivers_are_set_against_their_prior_too():
    table = learning_table(prior_against_posterior(unconverged_fit(driven_sea()), draws=100))
    assert {"a", "b", "warm", "cool", "simulators", "drivers"} <= set(table["source"])
    assert not table.isna().any().any()


def test_a_prior_predictive_is_not_taken_for_a_fit():
    with pytest.raises(InputError, match="needs a full fit"):
        power_scaling(ensemble.sample_prior(small_sea(), draws=10))


def test_the_sliders_draws_are_those_of_sample_prior():
    prior = Prior().updated({"shared_long_term.sd": 0.4})
    full = ensemble.sample_prior(small_sea(), prior, draws=30, seed=3)["prior"]["truth"][0]
    np.testing.assert_array_equal(predicted_truth(small_sea(), prior, draws=30, seed=3), full)


def test_what_a_prior_says_of_the_shared_error_is_its_normal_law():
    prior = Prior().updated({"shared_long_term.sd": 2, "shared_short_term.variance.rate": 1e6})
    said = prior_says(small_sea(), prior, draws=4000)["shared_discrepancy"].sel(year=2030, variable=COD)
    np.testing.assert_allclose(said, stats.norm.ppf(said["quantile"], scale=2), atol=0.2)


def test_ranks_show_a_chain_that_sits_apart():
    chains = np.random.default_rng(0).random((4, 100))
    chains[3] += 1
    counts = rank_counts(chains)
    assert counts[3].tolist() == [0] * 15 + [20] * 5
    assert counts.sum(axis=0).tolist() == [20] * 20


def test_traces_carry_the_right_labels_and_the_fits_own_verdict():
    found, verdict = traces(small_fit()).swap_dims(row="label"), ensemble.convergence(small_fit())
    posterior = small_fit()["posterior"]
    np.testing.assert_array_equal(
        found["trace"].sel(label=f"truth: {COD}, 2030"), posterior["truth"].sel(variable=COD, year=2030)
    )
    np.testing.assert_array_equal(
        found["trace"].sel(label=f"ar: foodweb, {COD}"),
        posterior["individual_ar"].sel(variable=COD, simulator="foodweb"),
    )
    assert float(found["ess_bulk"][found["quantity"] == "truth"].min()) == pytest.approx(verdict.truth_ess)
