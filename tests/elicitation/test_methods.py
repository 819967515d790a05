"""Quartiles, chips and a best guess alone, against scipy's distributions."""

import json
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from ecocore import InputError, production
from ecocore.elicitation import (
    Answer,
    Elicited,
    Pool,
    asked_by,
    biomass_question,
    config_with,
    elicit,
    fields_of,
    free_question,
    hidden_observation,
    methods_for,
    nearest,
    pedigree_for,
    pool,
    production_questions,
    questions,
    solve,
)
from ecocore.ensemble import Prior
from tests.elicitation.seas import small_sea

QUARTILES, POINTS = [0.01, 0.25, 0.5, 0.75, 0.99], [0.05, 0.5, 0.95]
SHARE = free_question("What share?", "%", lower=0, upper=100)
ASKED = {
    **questions(small_sea()),
    **production_questions(production.example()),
    "share": SHARE,
    "any": free_question("How far?", "km"),
    "debt": free_question("How much?", upper=-5),
}
SPANS = {"any": (-30, 50), "debt": (-1e6, -5)}
BY_RANGE = [key for key, question in ASKED.items() if question.method != "single"]


def with_chips(key):
    return asked_by(ASKED[key], "chips", span=SPANS.get(key))


@pytest.mark.parametrize(
    ("family", "known", "bounds"),
    [
        ("normal", stats.norm(-3e6, 2e5), {}),
        ("Student's t", stats.t(3, 10, 2), {}),
        ("skew normal", stats.skewnorm(-6, 1, 2), {}),
        ("lognormal", stats.lognorm(1.1, 5, 1e-4), {"lower": 5}),
        ("gamma", stats.gamma(1.3, 0, 40), {"lower": 0}),
        ("beta", stats.beta(1.2, 0.8, 10, 20), {"lower": 10, "upper": 30}),
        ("normal", stats.truncnorm(-0.5, np.inf, 1, 2), {"lower": 0}),
    ],
)
def test_the_quartiles_of_a_known_distribution_give_it_back(family, known, bounds):
    found = elicit(asked_by(free_question("?", **bounds), "quartiles"), known.ppf(QUARTILES))
    assert (found.fit.family, found.advice) == (family, ())
    np.testing.assert_allclose(known.cdf(found.values), POINTS, atol=1e-4)


def test_a_quantity_with_only_an_upper_bound_gets_a_mirrored_family():
    below = stats.gamma(1.5, scale=3)
    found = elicit(asked_by(free_question("?", upper=7), "quartiles"), 7 - below.isf(QUARTILES))
    assert found.fit.family == "mirrored gamma"
    np.testing.assert_allclose(found.values, 7 - below.isf(POINTS), atol=1e-3)


def test_chips_that_follow_a_known_distribution_give_it_back():
    question, known = with_chips("model_gap"), stats.lognorm(0.7, scale=0.5)
    chips = np.round(200 * np.diff(known.cdf(np.log(question.bins))))
    np.testing.assert_allclose(known.cdf(np.log(elicit(question, chips).values)), POINTS, atol=0.01)


@pytest.mark.parametrize("key", BY_RANGE)
def test_all_chips_in_any_one_bin_get_help(key):
    question = with_chips(key)
    assert 8 <= len(fields_of(question)) <= 13 and len({field.label for field in fields_of(question)}) >= 8
    for place, chips in enumerate(20 * np.eye(len(question.bins) - 1)):
        found = elicit(question, chips)
        assert any("All your chips are in one bin" in words for words in found.advice)
        within = np.diff(found.fit.cdf(question.to_size(question.bins[place : place + 2])))
        assert 0.88 < within < 0.97


@given(st.sampled_from(BY_RANGE), st.lists(st.integers(0, 9) | st.just(0), min_size=13, max_size=13))
def test_any_chips_give_an_answer_that_can_be_stored_and_pooled(key, counts):
    question = with_chips(key)
    chips = counts[: len(question.bins) - 1]
    chips[3] += not any(chips)
    found = elicit(question, chips)
    question.check(answer := found.answer(question.key))
    used = np.flatnonzero(chips)
    assert question.bins[used[0]] <= answer.best <= question.bins[used[-1] + 1]
    assert Elicited.from_record(json.loads(json.dumps(asdict(found)))) == found
    alone = Pool(question, (answer,), (1.0,), (found.fit,))
    np.testing.assert_allclose(alone.cdf(alone.answer.values), POINTS, atol=1e-6)
    np.testing.assert_allclose(alone.answer.values, answer.values, rtol=1e-6, atol=1e-9)


@given(st.lists(st.sampled_from([0, 0, 0.001, 3, 20, 50, 51, 99.9, 100, 100]), min_size=5, max_size=5))
def test_any_quartiles_give_an_answer_or_say_how_to_mend_it(numbers):
    question = asked_by(SHARE, "quartiles")
    inner = [number for number in numbers if 0 < number < 100]
    if len(set(inner)) < len(inner) or len(set(numbers)) == 1:
        with pytest.raises(InputError, match=r"must lie above the|Move the ends apart"):
            elicit(question, sorted(numbers))
    else:
        question.check(elicit(question, sorted(numbers)).answer("free"))


@pytest.mark.parametrize(
    ("key", "numbers"), [("model_gap", (1, 1, 2)), ("concordance", (0.9, 1, 1)), ("model_memory", (0, 0, 5))]
)
def test_a_best_guess_at_a_bound_gets_help(key, numbers):
    found = elicit(ASKED[key], numbers)
    assert "read as just inside" in found.advice[0]
    np.testing.assert_allclose(found.values, numbers, atol=0.011 * np.ptp(numbers))
    assert solve(found.answer(key), Prior(), small_sea()).achieved


@pytest.mark.parametrize(
    ("question", "numbers", "cause"),
    [
        (with_chips("share"), [0] * 10, "Put about 20 chips"),
        (with_chips("share"), [1.5] * 10, "whole number of chips"),
        (with_chips("share"), [1] * 9, "takes 10 numbers"),
        (SHARE, [5, 50, 101], "cannot be below 0 % or above 100 %"),
        (SHARE, [5, float("nan"), 9], "best guess: must be a finite"),
        (asked_by(SHARE, "quartiles"), [1, 3, 2, 4, 5], "median must lie above the lower quartile"),
    ],
)
def test_a_refusal_says_how_to_mend_the_answer(question, numbers, cause):
    with pytest.raises(InputError, match=cause):
        elicit(question, numbers)


EXTREMES = [0, 1e-300, 1e-9, 0.5, 1, 1 + 1e-12, 2, 2100, 1e30, 1e99, -3, -1e30]


@given(st.sampled_from(list(ASKED)), st.data())
def test_no_answer_that_is_taken_can_spoil_the_pool(key, data):
    question = asked_by(ASKED[key], data.draw(st.sampled_from(methods_for(ASKED[key])[:2])))
    allowed = st.sampled_from(
        [number for number in EXTREMES if question.domain[0] <= number <= question.domain[1]]
    )
    size, taken = len(fields_of(question)), []
    for numbers in data.draw(
        st.lists(st.lists(allowed, min_size=size, max_size=size), min_size=6, max_size=6)
    ):
        with suppress(InputError):
            taken.append(elicit(question, sorted(numbers)))
    assume(taken)
    answers, weights = tuple(each.answer(question.key) for each in taken), (1 / len(taken),) * len(taken)
    question.check(Pool(question, answers, weights, tuple(each.fit for each in taken)).answer)


def test_the_ends_that_a_room_shares_are_those_of_its_pool():
    for people in range(1, 61):
        answers = [Answer("model_gap", 1.1, 1.3 + place / 30, 4) for place in range(people)]
        assert pool(answers, ASKED["model_gap"]).answer.values[::2] == pytest.approx((1.1, 4))


def test_chips_need_a_span_where_there_is_no_bound():
    with pytest.raises(InputError, match="where the bins start and end"):
        asked_by(ASKED["any"], "chips")


def test_the_pool_mixes_the_fitted_distributions():
    question, known = asked_by(ASKED["any"], "quartiles"), [stats.norm(0, 1), stats.t(3, 5, 2)]
    found = [elicit(question, each.ppf(QUARTILES)) for each in known]
    mixed = Pool(
        question, tuple(each.answer("free") for each in found), (0.25, 0.75), tuple(e.fit for e in found)
    )
    points = mixed.answer.values
    np.testing.assert_allclose(0.25 * known[0].cdf(points) + 0.75 * known[1].cdf(points), POINTS, atol=1e-4)


@pytest.mark.parametrize("key", ["share", "any", "debt"])
def test_a_range_passes_through_its_three_values_whatever_the_bounds(key):
    values = (-90, -20, -6) if key == "debt" else (1, 30, 45)
    np.testing.assert_allclose(pool([Answer("free", *values)], ASKED[key]).cdf(values), POINTS)


@given(st.lists(st.floats(1, 100), min_size=1, max_size=5), st.sampled_from([(), ("Cod",)]))
def test_any_room_can_have_its_answer_to_all_wrong_together(guesses, about):
    question = ASKED["shared_bias"]
    found = [elicit(question, [guess]) for guess in guesses]
    answers, weights = (
        tuple(each.answer(question.key, about) for each in found),
        (1 / len(found),) * len(found),
    )
    pooled = Pool(question, answers, weights, tuple(each.fit for each in found)).answer
    for answer in (*answers, elicit(question, [pooled.best]).answer(question.key, about)):
        solution = solve(answer, Prior(), small_sea())
        np.testing.assert_allclose(solution.achieved.values, answer.values, rtol=1e-6)


@pytest.mark.parametrize(
    ("key", "values", "parameters"),
    [
        ("growth_rate", (0.1, 0.2, 0.4), {"fox": "r", "one_species": None}),
        ("turnover", (0.1, 0.2, 0.4), {"fox": None, "one_species": "log_PB[target]"}),
        ("stock_size", (1e5, 3e5, 9e5), {"fox": "k", "one_species": "log_B[target]"}),
        ("depletion", (0.4, 0.6, 0.9), {"fox": "depletion", "one_species": "delta[target]"}),
        ("growth_rate", (0.1, 0.2, 0.4), {"continuous": "r"}),
        ("growth_surprise", (0.05, 0.1, 0.2), {"continuous": "process", "one_species": "log_tau[target]"}),
        ("index_error", (0.1, 0.2, 0.4), {"continuous": "observation", "fox": "observation"}),
        ("catch_error", (0.05, 0.1, 0.2), {"continuous": "catch", "fox": None, "one_species": None}),
    ],
)
def test_an_answer_sets_that_prior_of_a_production_model(key, values, parameters):
    answer = Answer(key, *values)
    assert nearest(answer, ASKED[key]).met
    for model, name in parameters.items():
        config = config_with(answer, production.configuration(model))
        assert (config is None) == (name is None)
        if config is not None:
            (own,) = (each for each in production.beliefs(production.example(), config) if each.name == name)
            np.testing.assert_allclose([own.natural(own.low), own.natural(own.high)], values[::2])


def test_an_answer_on_the_peak_of_the_yield_sets_the_shape():
    """Shapes of ½, 1 and 2 put the peak at a quarter, 1/e and half of K."""
    answer = Answer("yield_peak", 0.25, 1 / np.e, 0.5)
    assert nearest(answer, ASKED["yield_peak"]).met
    for model in ("continuous", "pella_tomlinson"):
        prior = config_with(answer, production.configuration(model)).priors["shape"]
        np.testing.assert_allclose(prior.interval(0.9), [0.5, 2])
    assert config_with(answer, production.ContinuousConfig(shape="fox")) is None


def test_a_lopsided_answer_keeps_its_best_guess_and_says_what_is_lost():
    solution = nearest(Answer("growth_rate", 0.01, 0.4, 0.49), ASKED["growth_rate"])
    assert not solution.met and "as many times above" in solution.message
    np.testing.assert_allclose(solution.achieved.values, [0.4 / 7, 0.4, 2.8])


@pytest.mark.parametrize(("best", "pedigree"), [(0.1, 0.2), (0.8, 1)])
def test_the_error_in_a_biomass_is_that_of_ecosenses_draws(best, pedigree):
    answer = elicit(question := biomass_question(), [best]).answer(question.key)
    solution = nearest(answer, question)
    assert (pedigree_for(answer), solution.met) == (pedigree, best < 0.5)
    errors = np.abs(np.linspace(-pedigree, pedigree, 10_001))
    np.testing.assert_allclose(solution.achieved.values, np.quantile(errors, POINTS), atol=1e-3)


def test_a_hidden_observation_leaves_no_trace_in_its_question():
    data, other = small_sea(), small_sea()
    other.observations.values.loc[2018:, "Cod"] += 3
    (question, truth), (same, higher) = (hidden_observation(each, "Cod", 2018) for each in (data, other))
    assert question == same and "In 2013 it was" in question.definition
    assert (truth, higher / truth) == pytest.approx(
        (np.exp(data.observations.values.at[2018, "Cod"]), np.e**3)
    )
    with pytest.raises(InputError, match="from 2012 to 2020"):
        hidden_observation(data, "Cod", 2011)
