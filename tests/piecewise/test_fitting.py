import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ecocore import InputError
from ecocore.piecewise import (
    BFGS,
    Adam,
    Equation,
    LevenbergMarquardt,
    Parameter,
    Segments,
    TimeSeries,
    WebModel,
    example,
    fit,
    three_species_chain,
)
from ecocore.piecewise.kernels.normal_equations import NormalEquations
from ecocore.results import verdict
from tests.piecewise.models import TRUE_CHAIN, chain_slope

TRUTH = example().truth


def assert_recovers(calibration, truth=TRUTH, rtol=1e-5):
    assert calibration.parameters["estimate"].to_dict() == pytest.approx(truth, rel=rtol)


@pytest.mark.parametrize("loss", ["log", "sqrt", "squared"])
def test_noise_free_data_give_the_truth_with_no_hint_of_it(published, loss):
    calibration = fit(TimeSeries(published.path), loss=loss, starts=3, tolerance=1e-9)
    assert_recovers(calibration, rtol=1e-6)
    assert not calibration.notes


def test_noisy_data_give_the_noise_and_the_expected_errors(fitted):
    table = fitted.parameters
    assert fitted.noise == pytest.approx(0.1, rel=0.1)
    assert ((table["estimate"] - pd.Series(TRUTH)).abs() < 3 * table["se"]).all()
    assert_allclose(
        100 * table["se"] / table["estimate"].abs(), [1.5, 3.3, 4.6, 1.5, 3.3, 3.1, 1.2, 3.9], 0.15
    )


def test_the_loss_is_the_stated_sum(published):
    calibration = fit(published.series, starts=1, initial_penalty=1)
    observed, total = published.series.values, 0
    for first in range(0, 99, 10):
        rows = observed.iloc[first : first + 11]
        start = calibration.trajectory.iloc[first][list(observed.columns)].to_numpy(float)
        path = calibration.model.simulate(start, rows.index)
        total += (np.log(path / rows) ** 2).to_numpy().sum() + ((start - rows.iloc[0]) ** 2).sum()
    assert calibration.result["observed"].size == 327
    assert calibration.loss == pytest.approx(total, rel=1e-5)


def test_uneven_times_gaps_and_several_series(published):
    rng = np.random.default_rng(0)
    gappy = published.path.iloc[np.sort(rng.choice(100, 60, replace=False))]
    gappy = gappy.mask(rng.random(gappy.shape) < 0.2)
    other = TRUE_CHAIN.simulate([0.5, 0.3, 0.6], np.arange(0, 40, 2.0))[["Predator", "Resource"]]
    calibration = fit([TimeSeries(gappy), TimeSeries(other)], starts=4)
    assert_recovers(calibration)
    assert calibration.trajectory["series"].value_counts().to_dict() == {"series 1": 60, "series 2": 20}


def test_an_unobserved_compartment_is_reconstructed(published):
    calibration = fit(TimeSeries(published.path.drop(columns="Consumer")), starts=4)
    assert_recovers(calibration, rtol=1e-4)
    assert_allclose(calibration.trajectory["Consumer"], published.path["Consumer"], rtol=1e-4)


def test_the_units_of_time_and_abundance_do_not_matter(published, fitted):
    values = published.series.values
    calibration = fit(TimeSeries((values * 1e6).set_axis(values.index / 365)), starts=1)
    factors = [1 / 365] * 2 + [365 / 1e6] * 2 + [365] * 3 + [365 / 1e6]
    assert_allclose(calibration.parameters["estimate"], fitted.parameters["estimate"] * factors, rtol=1e-3)


def test_a_web_with_two_prey_is_recovered():
    record = {
        "compartment": [{"name": "Krill"}, {"name": "Copepods"}, {"name": "Fish", "c": {"fixed": False}}],
        "link": [{"predator": "Fish", "prey": prey} for prey in ("Krill", "Copepods")],
        "competition": [{"on": name, "by": name} for name in ("Krill", "Copepods")],
    }
    truth = {"H31": 1.0, "H32": 0.6, "q31": 2.0, "q32": 1.2, "r1": 1.0, "r2": 0.7, "r3": -0.25}
    truth |= {"A11": 0.5, "A22": 0.8, "c3": 0.5}
    model = WebModel.from_record(record)
    path = model.with_values(truth).simulate([1, 0.1, 0.2], np.arange(60.0))
    assert_recovers(fit(TimeSeries(path), model, starts=4, tolerance=1e-9), truth)


def test_listed_segments_use_only_their_rows(published):
    spoiled = published.path.copy()
    spoiled.loc[401:499] *= 3
    assert_recovers(fit(TimeSeries(spoiled), segments=Segments(listed=[(300, 400), (500, 600)]), starts=1))
    with pytest.raises(InputError, match="from time 0 to 10 has fewer than two rows"):
        fit(published.series, segments=Segments(listed=[(0, 10)]))


def test_fixed_parameters_and_bounds_are_kept(published):
    model = three_species_chain().adjust("r1", value=1, fixed=True).adjust("H32", upper=2)
    calibration = fit(published.series, model, starts=1)
    assert calibration.model.parameter("r1").value == 1
    assert "r1" not in calibration.parameters.index
    assert (
        1.99
        < calibration.parameters.loc["H32", "estimate"]
        <= calibration.parameters.loc["H32", "upper"]
        <= 2
    )
    assert "H32" in calibration.notes[-1]


def test_states_alone_can_be_fitted(published):
    model = TRUE_CHAIN
    for name in TRUTH:
        model = model.adjust(name, fixed=True)
    calibration = fit(published.series, model)
    assert calibration.parameters.empty
    assert calibration.noise == pytest.approx(0.1, rel=0.1)


def test_short_segments_first_rescue_single_shooting(published):
    poor = TRUE_CHAIN.with_values({"q21": 1, "H32": 8, "r2": -1.5, "r3": -0.3})
    options = {"segments": Segments(number=1), "starts": 1}
    stuck = fit(
        published.series, poor, short_first=False, optimiser=LevenbergMarquardt(iterations=60), **options
    )
    assert stuck.noise > 0.2
    assert any("misses the pattern" in note for note in stuck.notes)
    assert_recovers(fit(published.series, poor, **options), rtol=0.1)


def test_a_start_so_wild_that_the_resource_underflows_still_descends(published):
    wild = TRUE_CHAIN.with_values({"q21": 25, "H21": 0.25, "r1": 5, "A11": 0.2, "r2": -0.08})
    history = fit(published.series, wild, starts=1, short_first=False).history
    assert history["loss"].iloc[-1] < history["loss"].iloc[0] / 100


def test_the_published_recipe_stops_where_the_published_run_did(published):
    start = TRUE_CHAIN.with_values({"H21": 2.0})
    recipe = Adam(step=0.01, epochs=250, batch_size=5)
    calibration = fit(published.series, start, optimiser=recipe, initial_penalty=1, use_bounds=False)
    expected = [1.4787, 1.8912, 4.5509, 0.7251, 0.8705, -0.3012, -0.0824, 0.9729 / 1.0397]
    assert_allclose(calibration.parameters["estimate"], expected, rtol=0.1)
    assert "stopped before it converged" in calibration.notes[0]


def test_adam_then_bfgs_reach_the_same_minimum(published, fitted):
    calibration = fit(published.series, TRUE_CHAIN, optimiser=[Adam(epochs=20), BFGS(iterations=400)])
    assert calibration.loss == pytest.approx(fitted.loss, rel=1e-4)


def test_the_chain_as_an_equation_gives_the_same_fit(published):
    series = TimeSeries(published.series.values.iloc[:41])
    equation = Equation(chain_slope, TRUE_CHAIN.compartments, TRUE_CHAIN.parameters)
    own, web = (fit(series, model, starts=1, short_first=False) for model in (equation, TRUE_CHAIN))
    pd.testing.assert_frame_equal(own.parameters, web.parameters, rtol=1e-3)


def test_an_equation_whose_states_change_sign():
    spring = Equation(
        lambda t, u, p: [u[1], -p["stiffness"] * u[0]], ["position", "speed"], [Parameter("stiffness", 1)]
    )
    times = np.linspace(0, 10, 41)
    series = TimeSeries(pd.DataFrame({"position": np.cos(1.5 * times)}, index=times))
    calibration = fit(series, spring, loss="squared", state_bounds=(-np.inf, np.inf), starts=1)
    assert_recovers(calibration, {"stiffness": 2.25})


def test_progress_reports_the_falling_loss_and_the_seed_fixes_the_result(published):
    reports = []
    first, second = (fit(published.series, starts=3, seed=5, progress=reports.append) for _ in "12")
    assert first.history.equals(second.history)
    assert (reports[0].fraction, reports[-1].fraction) == (0, 1)
    assert_allclose(reports[-1].partial, first.history)
    assert all(
        run.is_monotonic_decreasing for _, run in first.history.groupby(["start", "segment_size"])["loss"]
    )


def test_a_fit_that_cannot_be_integrated_says_where(published):
    model = TRUE_CHAIN.adjust("r3", value=400, lower=0, upper=np.inf, fixed=True)
    with pytest.raises(InputError, match=r"chain: the integration failed between times 300 and 303.03.*Try"):
        fit(published.series, model, starts=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "cubed"}, "must be 'log' or"),
        ({"starts": 0}, "starts"),
        ({"noise": -1}, "noise: must be above 0"),
    ],
)
def test_impossible_settings_are_refused(published, options, message):
    with pytest.raises(InputError, match=message):
        fit(published.series, **options)


def test_too_short_a_series_is_refused(published):
    with pytest.raises(InputError, match="9 observations are too few for 8 parameters"):
        fit(TimeSeries(published.series.values.iloc[:3]))


def test_the_block_step_is_the_dense_step():
    rng, free, size, count = np.random.default_rng(0), 4, 3, 5
    rows = rng.normal(size=(count, 9, free + size))
    dense = np.zeros((count, 9, free + count * size))
    for k in range(count):
        dense[k][:, [*range(free), *range(free + k * size, free + (k + 1) * size)]] = rows[k]
    dense, gradient = dense.reshape(count * 9, -1), rng.normal(size=free + count * size)
    gram = rows.transpose(0, 2, 1) @ rows
    normal = NormalEquations(
        gram[:, :free, :free].sum(axis=0),
        gram[:, free:, :free],
        gram[:, free:, free:],
        gradient[:free],
        gradient[free:].reshape(count, size),
    )
    assert_allclose(
        normal.step(0.3), np.linalg.solve(dense.T @ dense + 0.3 * np.eye(len(gradient)), -gradient)
    )


def test_a_forecast_has_the_verdict_of_its_fit(published):
    unfinished = fit(published, optimiser=LevenbergMarquardt(iterations=1), starts=1, short_first=False)
    forecast = unfinished.forecast([301], draws=5)
    assert not verdict(unfinished).converged and "before it converged" in verdict(unfinished).warnings[0]
    assert verdict(forecast) == verdict(unfinished)
