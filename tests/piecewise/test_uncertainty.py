"""Under the log loss, exponential growth is a linear regression, so every answer has a closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ecocore import InputError
from ecocore.piecewise import (
    Calibration,
    Prior,
    Segments,
    TimeSeries,
    WebModel,
    compare,
    example,
    fit,
    three_species_chain,
)
from ecocore.results.storage import from_bytes, to_bytes
from tests.piecewise.models import TRUE_CHAIN

TIMES = np.arange(21.0)
LOGS = 0.2 * TIMES + np.random.default_rng(0).normal(0, 0.1, len(TIMES))
GROWING = TimeSeries(pd.DataFrame({"Algae": np.exp(LOGS)}, index=TIMES))
GROWTH = WebModel.from_record({"compartment": [{"name": "Algae", "r": {"value": 0.1, "lower": "-inf"}}]})


def regression(segments):
    """The design matrix, and the matrix that copies the observations into the segments."""
    cuts = segments.cut(TIMES)
    rows = np.concatenate(cuts)
    member = np.repeat(np.eye(len(cuts)), [len(cut) for cut in cuts], axis=0)
    elapsed = TIMES[rows] - member @ TIMES[[cut[0] for cut in cuts]]
    return np.column_stack([elapsed, member]), np.eye(len(TIMES))[rows]


@pytest.mark.parametrize("overlap", [False, True])
def test_errors_forecast_and_aic_are_those_of_the_regression(overlap):
    segments = Segments(size=3, overlap=overlap)
    design, copies = regression(segments)
    (count, unknowns), weights = design.shape, np.linalg.pinv(design) @ copies
    estimate = weights @ LOGS
    misfit = ((copies @ LOGS - design @ estimate) ** 2).sum()
    covariance = misfit / (count - unknowns) * weights @ weights.T

    calibration = fit(GROWING, GROWTH, segments=segments, starts=1)
    error = np.sqrt(covariance[0, 0])
    interval = stats.t.interval(0.95, count - unknowns, estimate[0], error)
    assert_allclose(calibration.parameters.iloc[0, :4].astype(float), [estimate[0], error, *interval], 1e-4)
    likelihood = stats.norm.logpdf(copies @ LOGS, design @ estimate, np.sqrt(misfit / count)).sum()
    assert calibration.result["aic"] == pytest.approx(2 * (unknowns + 1) - 2 * likelihood)

    ahead = np.zeros(unknowns)
    ahead[[0, -1]] = 23 - 18, 1
    early = np.log(calibration.forecast([0], draws=2000)["draws"])
    assert early.std() == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.06)
    forecast = calibration.forecast([23], draws=2000)
    assert np.log(forecast["best"]).item() == pytest.approx(ahead @ estimate, rel=1e-4)
    assert np.log(forecast["draws"]).std() == pytest.approx(np.sqrt(ahead @ covariance @ ahead), rel=0.06)


def test_a_prior_gives_the_conjugate_posterior_and_the_exact_evidence():
    segments, prior = Segments(size=7, overlap=False), Prior("normal", 0.15, 0.01)
    design, _ = regression(segments)
    calibration = fit(GROWING, GROWTH.adjust("r1", prior=prior), segments=segments, noise=0.1, starts=1)

    precision = design.T @ design / 0.1**2 + np.diag([prior.sd**-2, 0, 0, 0])
    mean = np.linalg.solve(precision, design.T @ LOGS / 0.1**2 + [prior.centre / prior.sd**2, 0, 0, 0])
    expected = [mean[0], np.sqrt(np.linalg.inv(precision)[0, 0])]
    assert_allclose(calibration.parameters.loc["r1", ["estimate", "se"]].astype(float), expected, rtol=1e-4)

    centre = [prior.centre, *[np.log(np.exp(LOGS).mean())] * 3]
    spread = design @ np.diag([prior.sd**2, 4, 4, 4]) @ design.T + 0.1**2 * np.eye(len(LOGS))
    evidence = stats.multivariate_normal(design @ centre, spread).logpdf(LOGS)
    assert calibration.result["log_evidence"] == pytest.approx(evidence, abs=0.01)


def test_an_estimated_noise_weights_the_prior_as_the_same_known_noise_would():
    model = GROWTH.adjust("r1", prior=Prior("lognormal", 0.1, 0.1))
    estimated = fit(GROWING, model, starts=1)
    known = fit(GROWING, model, starts=1, noise=estimated.noise)
    pd.testing.assert_frame_equal(estimated.parameters, known.parameters, rtol=2e-3)


def test_intervals_and_ribbons_cover_the_truth(published):
    times = [600, 610, 630]
    future = TRUE_CHAIN.simulate(published.path.iloc[-1].tolist(), times).to_numpy()
    truth, in_interval, in_ribbon = pd.Series(published.truth), [], []
    for seed in range(30):
        calibration = fit(example(seed=seed).series, starts=1)
        in_interval.append(truth.between(calibration.parameters["lower"], calibration.parameters["upper"]))
        ribbon = calibration.forecast(times, draws=100)["quantiles"].values
        in_ribbon.append((ribbon[0] < future) & (future < ribbon[-1]))
    assert 0.88 < np.mean(in_interval) < 0.995
    assert 0.85 < np.mean(in_ribbon) < 0.995


def test_a11_and_k11_are_named_and_get_no_numbers(published, fitted):
    calibration = fit(published.series, three_species_chain().adjust("K11", fixed=False), starts=1)
    table, ratio = calibration.parameters, fitted.parameters.loc["A11"]
    assert table.loc[["A11", "K11"]].drop(columns="status").isna().all(axis=None)
    (note,) = calibration.notes
    assert note.startswith("A11 and K11 cannot be told apart")
    assert f"A11/K11 is determined: {ratio['estimate']:.3g} (standard error {ratio['se']:.2g})" in note
    pd.testing.assert_frame_equal(table.iloc[:7], fitted.parameters.iloc[:7], rtol=1e-3)
    assert calibration.result["aic"] == pytest.approx(fitted.result["aic"].item(), abs=1e-2)
    assert_allclose(calibration.forecast([620])["quantiles"], fitted.forecast([620])["quantiles"], rtol=0.1)


def test_a_prior_that_settles_a_tangle_is_pointed_out(published):
    model = three_species_chain().adjust("K11", fixed=False, prior=Prior("lognormal", 2, 0.1))
    calibration = fit(published.series, model, starts=1)
    assert calibration.parameters.loc["K11", "se"] == pytest.approx(0.2, rel=0.05)
    assert calibration.notes == ("The data alone cannot settle A11 and K11: a prior decides.",)


def test_a_parameter_with_no_effect_is_named(published):
    calibration = fit(published.series, three_species_chain().adjust("K33", fixed=False), starts=1)
    assert calibration.notes[0].startswith("K33 has no effect")


@pytest.mark.parametrize(("linear", "least", "most"), [("H21", 650, 900), ("H32", 350, 550)])
def test_aic_prefers_the_true_model(published, fitted, linear, least, most):
    simpler = fit(published.series, three_species_chain().adjust(linear, value=0, fixed=True), starts=4)
    table = compare({"linear": simpler, "true": fitted})
    assert list(table.index) == ["true", "linear"]
    assert least < table.loc["linear", "delta_aic"] < most
    assert table["weight"].tolist() == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("seed", "options", "what"),
    [(1, {}, "data"), (0, {"segments": Segments(size=6)}, "segments"), (0, {"loss": "sqrt"}, "losses")],
)
def test_unlike_fits_are_not_compared(fitted, seed, options, what):
    with pytest.raises(InputError, match=f"their {what} differ"):
        compare({"a": fitted, "b": fit(example(seed=seed).series, starts=1, **options)})


def test_a_stored_fit_forecasts_as_before(fitted):
    model = WebModel.from_record(fitted.model.to_record())
    reopened = Calibration(model, fitted.series, from_bytes(to_bytes(fitted.result)))
    assert reopened.parameters.equals(fitted.parameters)
    assert reopened.forecast([610], draws=20).equals(fitted.forecast([610], draws=20))


def test_curves_pass_through_the_fit(fitted):
    both = fitted.trajectory.merge(fitted.curves(), on=["time", "segment"])
    assert len(both) == 100
    assert_allclose(both["Consumer_x"], both["Consumer_y"], rtol=1e-4)


def test_a_forecast_passes_over_a_segment_with_no_data(published, fitted):
    with pytest.raises(InputError, match="at time 300, not before"):
        fitted.forecast([200])
    values = published.series.values.copy()
    values.iloc[90:] = np.nan
    gappy, cut_short = (fit(TimeSeries(table), starts=1) for table in (values, values.iloc[:90]))
    assert_allclose(gappy.forecast([590])["quantiles"], cut_short.forecast([590])["quantiles"], rtol=0.01)


def test_within_the_data_a_forecast_is_the_fit(fitted):
    trajectory = fitted.trajectory
    best = fitted.forecast(trajectory["time"], draws=2)["best"]
    assert_allclose(best, trajectory[list(fitted.model.compartments)], rtol=1e-5)
