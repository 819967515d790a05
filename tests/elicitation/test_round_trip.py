"""Answers are checked against the ensemble's own random draws, which share no code with the solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecocore import ensemble
from ecocore.elicitation import Answer, implied, questions, solve, solve_all
from ecocore.elicitation.question import PROBABILITIES, QUESTION_KEYS
from ecocore.ensemble import Prior
from tests.elicitation.seas import small_sea

DATA = small_sea(3)
DRAWS = 4000
# The chain behind the hierarchical correlation is slow, and no question here depends on it.
BASE = Prior().updated({"individual_short_term.correlation": {"family": "lkj", "eta": 1}})
LED = Prior(structure="simulator_led")
QUARTILE = 0.6744897501960817


def simulated(prior, key, about=(), horizon=10, data=DATA):
    """Draws of the quantity that a question asks about, straight from its definition."""
    drawn = ensemble.draw_parameters(data, prior, draws=DRAWS, seed=1)
    stocks = [data.variables.index(name) for name in about or data.variables]
    who = "shared" if key.startswith("shared") else "individual"

    def variances(name):
        return np.diagonal(drawn[name].to_numpy(), axis1=-2, axis2=-1)

    if key == "concordance":
        covariance = drawn["individual_long_term_covariance"].to_numpy()
        sd = np.sqrt(variances("individual_long_term_covariance"))
        pairs = zip(*np.triu_indices(len(data.variables), 1), strict=True)
        chosen = [(i, j) for i, j in pairs if not about or set(stocks) <= {i, j}]
        return np.array(
            [np.arcsin(covariance[:, i, j] / sd[:, i] / sd[:, j]) / np.pi + 0.5 for i, j in chosen]
        )
    r = drawn[f"{who}_ar"].to_numpy()
    if key.endswith("memory"):
        return ((1 + r) / (1 - r))[..., stocks]
    if key == "shared_bias":
        size = np.abs(drawn["shared_long_term"].to_numpy())
    elif key == "model_gap":
        size = QUARTILE * np.sqrt(2 * variances("individual_long_term_covariance"))
    elif key == "stock_movement":
        change = horizon * variances("truth_step_covariance")
        if prior.structure == "simulator_led":
            r = drawn["shared_ar"].to_numpy()
            change += 2 * variances("shared_step_covariance") * (1 - r**horizon) / (1 - r**2)
        size = QUARTILE * np.sqrt(change)
    else:
        size = QUARTILE * np.sqrt(variances(f"{who}_step_covariance") / (1 - r**2))
    return np.exp(np.minimum(size[..., stocks], 700)) if data.log_scale else size[..., stocks]


def assert_are_quantiles(answer, draws):
    """Within four standard errors of the simulation; the solver's own chain has as many draws again."""
    chances = np.array(PROBABILITIES)
    error = np.sqrt(chances * (1 - chances) / DRAWS * (2 if answer.question == "concordance" else 1))
    below = np.array([np.mean(draws < value) for value in answer.values])
    assert (np.abs(below - chances) < 4 * error).all(), (answer, below)


@st.composite
def answers(draw, key):
    about = draw(st.sampled_from([(), ("Sole",), *[("Sprat", "Cod")] * (key == "concordance")]))
    down, up = draw(st.floats(0.2, 1.5)), draw(st.floats(0.2, 1.5))
    spread = np.array([-down, 0, up])
    if key == "concordance":
        values = 1 / (1 + np.exp(-draw(st.floats(0, 1.5)) - spread))
    elif key.endswith("memory"):
        values = draw(st.floats(0.5, 20)) * np.exp(spread)
    else:
        values = np.exp(draw(st.floats(0.03, 1.5)) * np.exp(spread))
    return Answer(key, *values, about, draw(st.integers(1, 40)))


@pytest.mark.parametrize("base", [BASE, LED], ids=["published", "simulator-led"])
@pytest.mark.parametrize("key", QUESTION_KEYS)
@settings(max_examples=6)
@given(st.data())
def test_simulating_the_solved_prior_gives_the_achieved_answer(key, base, examples):
    asked = examples.draw(answers(key))
    solution = solve(asked, base, DATA)
    assert_are_quantiles(solution.achieved, simulated(solution.prior, key, asked.about, asked.horizon))
    to_size = questions(DATA)[key].to_size
    target, reached = to_size(asked.values), to_size(solution.achieved.values)
    assert solution.met == (np.abs(reached - target).max() <= 0.1 * np.ptp(target))
    assert solution.met == (solution.message == "")
    assert abs(reached[1] - target[1]) < 0.1 * np.ptp(target)


def attainable(key, level, width):
    """A prior of the family that the question sets, so that some prior meets the answer it implies."""
    gamma = {"family": "gamma", "shape": width, "rate": width / level}
    return {
        "shared_bias": {"shared_long_term.sd": level},
        "model_gap": {"individual_long_term.variance": gamma},
        "model_wander": {"individual_short_term.variance.log_mean": np.log(level)},
        "shared_wander": {"shared_short_term.variance": gamma},
        "model_memory": {"individual_short_term.ar": {"alpha": width * (1 + 9 * level), "beta": width}},
        "shared_memory": {"shared_short_term.ar": {"alpha": width, "beta": width * (0.5 + level)}},
        "concordance": {
            "individual_long_term.correlation": {
                "family": "concordance",
                "alpha": width * (1 + level),
                "beta": width,
            }
        },
        "stock_movement": {"truth.step_covariance.df": 3 + width, "truth.step_covariance.scale": level},
    }[key]


@pytest.mark.parametrize("key", QUESTION_KEYS)
@settings(max_examples=4)
@given(level=st.floats(0.02, 1), width=st.floats(1, 20))
def test_simulating_the_solved_prior_gives_the_stated_answer(key, level, width):
    stated = implied(BASE.updated(attainable(key, level, width)), DATA, key)
    solution = solve(stated, BASE, DATA)
    assert solution.met
    assert_are_quantiles(stated, simulated(solution.prior, key))


@pytest.mark.parametrize("name", ["default", "hierarchical", "mixed", "nine-species"])
def test_any_prior_reads_back_as_what_it_simulates(shared, name):
    text = (shared / "reference" / "ensemble" / "priors" / f"{name}.toml").read_text(encoding="utf-8")
    prior = Prior.from_toml(text).updated({"individual_short_term.correlation": {"family": "lkj", "eta": 1}})
    for key in QUESTION_KEYS:
        assert_are_quantiles(implied(prior, DATA, key), simulated(prior, key))


def test_stocks_with_different_priors_read_back_as_their_mixture():
    prior = BASE.updated(
        {
            "shared_long_term.sd": [0.1, 0.5, 2],
            "individual_long_term.variance.rate": {"Cod": 30, "*": 2},
            "individual_long_term.correlation": {"family": "inverse_wishart", "df": 8, "scale": 4},
            "shared_short_term.ar.alpha": [2, 10, 40],
            "truth.step_covariance.scale": [0.01, 0.1, 1],
        }
    )
    for key in QUESTION_KEYS:
        assert_are_quantiles(implied(prior, DATA, key), simulated(prior, key))


@pytest.mark.parametrize("values", [(0.6, 0.7, 0.8), (0.5, 0.7, 0.9)])
def test_concordance_allows_for_the_cut_among_nine_stocks(values):
    data = small_sea(9)
    solution = solve(Answer("concordance", *values), BASE, data)
    drawn = np.quantile(simulated(solution.prior, "concordance", data=data), PROBABILITIES)
    np.testing.assert_allclose(solution.achieved.values, drawn, atol=0.015)
    assert drawn[1] == pytest.approx(values[1], abs=0.02)


def test_data_that_are_not_logs_are_judged_in_their_own_unit():
    data = small_sea(3, log_scale=False, unit="°C")
    asked = Answer("model_gap", 0.3, 1, 2)
    solution = solve(asked, BASE, data)
    assert solution.met
    assert questions(data)["model_gap"].describe(asked) == "1 °C (0.3 °C to 2 °C)"
    assert_are_quantiles(solution.achieved, simulated(solution.prior, "model_gap", data=data))


def test_a_stock_that_moves_less_than_it_wanders_about_the_models_unsettles_that_answer():
    wander = Answer("shared_wander", 1.25, 1.4, 2.25)
    for movement, stands in (((2, 3, 7), True), ((1.05, 1.1, 1.25), False)):
        prior, (first, second) = solve_all([wander, Answer("stock_movement", *movement)], LED, DATA)
        assert first.met == stands == ("moves less" not in first.message)
        assert first.achieved == implied(prior, DATA, "shared_wander")
        assert second.achieved.best == pytest.approx(movement[1], rel=1e-3)


@pytest.mark.parametrize("about", [(), ("Cod",)])
@pytest.mark.parametrize("movement", [(1.09, 1.44, 5), (1.15, 1.62, 4.7), (1.02, 1.1, 1.4)])
def test_a_room_that_expects_little_movement_keeps_its_doubt_when_the_simulators_lead(movement, about):
    solution = solve(Answer("stock_movement", *movement, about), LED, DATA)
    assert solution.met
    assert_are_quantiles(solution.achieved, simulated(solution.prior, "stock_movement", about))


def test_a_range_that_needs_more_doubt_about_wandering_says_so_and_leaves_that_prior_alone():
    movement = Answer("stock_movement", 1.25, 1.71, 9)
    solution = solve(movement, LED, DATA)
    assert "give that a wider range first" in solution.message
    assert solution.prior.shared_short_term == LED.shared_short_term
    assert solve_all([Answer("shared_wander", 1.1, 1.3, 4), movement], LED, DATA)[1][1].met


def test_several_answers_all_hold_at_the_end_whatever_their_order():
    given_answers = [
        Answer("model_gap", 1.5, 2.2, 3.5, ("Cod",)),
        Answer("shared_wander", 1.05, 1.2, 1.6),
        Answer("shared_memory", 2, 5, 13),
        Answer("model_gap", 1.1, 1.3, 1.6),
    ]
    prior, solutions = solve_all(given_answers, BASE, DATA)
    assert all(solution.met for solution in solutions)
    for key, about, best in [
        ("model_gap", ("Cod",), 2.2),
        ("model_gap", ("Sole",), 1.3),
        ("shared_wander", (), 1.2),
    ]:
        assert implied(prior, DATA, key, about=about).best == pytest.approx(best, rel=1e-3)
