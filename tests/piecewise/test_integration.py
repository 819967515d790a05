import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from ecocore import InputError
from ecocore.piecewise import Equation, Parameter, WebModel, three_species_chain
from ecocore.piecewise.model.ode import Accuracy, Schedule
from tests.piecewise.models import TRUE_CHAIN, chain_slope, dense_slope, random_web

START = [0.77, 0.060, 0.945]
CHECK_VALUES = {
    10: [0.996250164, 0.004677441, 0.482897077],
    50: [0.009830735, 0.133435054, 0.318963145],
    100: [0.959475484, 0.063798208, 0.223968847],
}
CHAIN_EQUATION = Equation(chain_slope, TRUE_CHAIN.compartments, TRUE_CHAIN.parameters)
TIMES, OFFSETS = np.array([0, 0.4, 1.5, 1.5, 2.0, 2.1, 3.0]), np.array([0, 3, 7])
TIGHT = Schedule(TIMES, OFFSETS, Accuracy(tolerance=1e-11))


def theta_of(model):
    return np.array([parameter.value for parameter in model.parameters])


@pytest.mark.parametrize("model", [TRUE_CHAIN, CHAIN_EQUATION], ids=["web", "equation"])
def test_the_check_values(model):
    path = model.simulate(START, [0, *CHECK_VALUES], tolerance=1e-12)
    assert_allclose(path.iloc[1:], list(CHECK_VALUES.values()), atol=2e-9, rtol=0)


def test_the_slope_at_the_start():
    path = TRUE_CHAIN.simulate(START, [0, 1e-7]).to_numpy()
    assert_allclose((path[1] - path[0]) / 1e-7, [0.137120879584, -0.0245208795837, -0.0351], atol=1e-7)


def test_the_stored_path_begins_at_the_check_value_and_obeys_the_model(published):
    path = published.path
    assert_allclose(path.iloc[0], [0.464571497, 0.205499976, 0.846849988], atol=1e-7)
    assert_allclose(TRUE_CHAIN.simulate(path.iloc[80].to_dict(), path.index[80:]), path.iloc[80:], rtol=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_any_web_follows_its_equations(seed, size):
    model, start = random_web(seed, size), np.random.default_rng(seed).uniform(0.2, 2, size)
    expected = solve_ivp(dense_slope(model), (0, 3), start, "DOP853", [0, 1, 3], rtol=1e-11, atol=1e-30)
    assert_allclose(model.simulate(start, expected.t), expected.y.T, rtol=1e-7)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_every_sensitivity_matches_differences(seed, size):
    model, initial = random_web(seed, size), np.random.default_rng(seed).uniform(0.2, 2, (2, size))
    theta = theta_of(model)
    exact = model._solve(theta, initial, TIGHT, np.arange(len(theta)))
    for entry, nudge in enumerate(1e-5 * np.eye(len(theta) + size), 1):
        above, below = (
            model._solve(theta + side[:-size], initial + side[-size:], TIGHT)[..., 0]
            for side in (nudge, -nudge)
        )
        assert_allclose(exact[..., entry], (above - below) / 2e-5, rtol=1e-5, atol=1e-6)


def with_abs(t, u, p):
    return chain_slope(t, np.abs(u), p)


def with_math(t, u, p):
    return chain_slope(t, [math.exp(math.log(x)) if x > 0 else 0 for x in u], p)


@pytest.mark.parametrize(("slope", "error"), [(chain_slope, 1e-9), (with_abs, 1e-7), (with_math, 1e-7)])
def test_an_equation_has_the_sensitivities_of_the_same_web(slope, error):
    arguments = theta_of(TRUE_CHAIN), np.array([START, [0.4, 0.2, 0.8]]), TIGHT, np.arange(8)
    equation = Equation(slope, TRUE_CHAIN.compartments, TRUE_CHAIN.parameters)
    assert_allclose(equation._solve(*arguments), TRUE_CHAIN._solve(*arguments), atol=error, rtol=0)


def test_an_equation_may_depend_on_time_and_sum_over_its_states():
    def slope(t, u, p):
        return [p["a"] * np.cos(t), np.sum(u) - u[1]]

    model = Equation(slope, ["x", "y"], [Parameter("a", 2)])
    paths = model._solve(np.array([2.0]), np.zeros((2, 2)), TIGHT, np.array([0]))
    began = np.repeat([0, 1.5], [3, 4])
    assert_allclose(paths[:, 0, 0], 2 * (np.sin(TIMES) - np.sin(began)), atol=1e-9)
    by_a = np.cos(began) - np.cos(TIMES) - (TIMES - began) * np.sin(began)
    assert_allclose(paths[:, 1, 1], by_a, atol=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        WebModel.from_record({"compartment": [{"name": "Algae", "r": 500}]}),
        Equation(lambda t, u, p: [u[0] ** 2 / 1.5], ["Algae"], []),
    ],
    ids=["web", "equation"],
)
def test_a_failed_integration_says_when(model):
    with pytest.raises(InputError, match="integration failed between times 1 and 2: an abundance grows"):
        model.simulate([1], [0, 1, 2, 3])


@pytest.mark.parametrize(
    ("model", "start", "times", "message"),
    [
        (three_species_chain(), START, [0, 1], "needs a value for H21"),
        (TRUE_CHAIN, START[:2], [0, 1], "initial value for each of Resource"),
        (TRUE_CHAIN, START, [1, 0], "increasing order"),
        (TRUE_CHAIN, [1, 0, 1], [0, 1], "every abundance must be above zero"),
        (Equation(lambda t, u, p: [1], ["a", "b"], []), [1, 1], [0, 1], "1 derivatives for 2 compartments"),
    ],
)
def test_a_simulation_that_cannot_begin(model, start, times, message):
    with pytest.raises(InputError, match=message):
        model.simulate(start, times)
