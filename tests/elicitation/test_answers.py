import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecocore import InputError
from ecocore.elicitation import Answer, consequence, implied, questions, solve
from ecocore.elicitation.question import QUESTION_KEYS
from ecocore.ensemble import Prior
from tests.elicitation.seas import small_sea

DATA = small_sea(4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("model_gap", 2, 1.5, 3), "above the low end"),
        (("model_gap", 1.5, 1.5, 3), "above the low end"),
        (("model_gap", 1.1, float("nan"), 3), "best guess: must be a finite number"),
        (("model_gap", 1.1, 2, None), "high end: must be a finite number"),
        (("model_gap", 0.5, 2, 3), "at least 1"),
        (("model_gap", 1, 2, 1e200), "too large"),
        (("model_memory", -1, 2, 3), "cannot be negative"),
        (("concordance", 50, 70, 90), "between 0% and 100%"),
        (("model_gaps", 1.1, 2, 3), "Did you mean 'model_gap'"),
        (("model_gap", 1.1, 2, 3, ("cod",)), "Did you mean 'Cod'"),
        (("model_gap", 1.1, 2, 3, "Cod"), "about: must be a list, not 'Cod'"),
        (("model_gap", 1.1, 2, 3, ("Cod", "Sole")), "all stocks or for one"),
        (("concordance", 0.4, 0.5, 0.6, ("Cod", "Cod")), "different stocks"),
        (("stock_movement", 1.1, 2, 3, (), 0), "horizon"),
    ],
)
def test_a_bad_answer_is_refused_in_plain_words(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(Answer(*arguments), Prior(), DATA)


@pytest.mark.parametrize(
    ("answer", "obstacle"),
    [
        (Answer("shared_bias", 1.4, 1.5, 1.6), "give only a best guess"),
        (Answer("shared_wander", 1.45, 1.5, 1.55), "how long such errors last"),
        (Answer("model_gap", 1.01, 3, 3.1), "cannot lean"),
        (Answer("concordance", 0.05, 0.1, 0.2), "between 4 stocks must be consistent"),
        (Answer("stock_movement", 1.9, 2, 2.1, ("Cod",)), "All stocks share the width"),
    ],
)
def test_an_unattainable_answer_says_why_and_gives_the_nearest(answer, obstacle):
    solution = solve(answer, Prior(), DATA)
    assert not solution.met
    assert obstacle in solution.message
    assert questions(DATA)[answer.question].describe(solution.achieved) in solution.message


@pytest.mark.parametrize("key", sorted(set(QUESTION_KEYS) - {"concordance"}))
def test_an_answer_for_one_stock_leaves_the_others_alone(key):
    prior = solve(Answer(key, 1.3, 2, 5, ("Cod",)), Prior(), DATA).prior
    assert implied(prior, DATA, key, about=("Cod",)).best == pytest.approx(2, rel=0.01)
    for other in QUESTION_KEYS:
        assert implied(prior, DATA, other, about=("Sole",)) == implied(Prior(), DATA, other, about=("Sole",))


def test_an_answer_for_one_pair_keeps_what_another_family_said_of_the_rest():
    before = Prior().updated({"individual_long_term.correlation.eta": 20})
    after = solve(Answer("concordance", 0.5, 0.6, 0.7, ("Cod", "Sole")), before, DATA).prior
    rest = [
        implied(prior, DATA, "concordance", about=("Sprat", "Herring")).values for prior in (before, after)
    ]
    np.testing.assert_allclose(*rest, atol=0.01)


def test_an_answer_about_movement_keeps_the_correlations_of_a_full_scale_matrix():
    before = Prior().updated({"truth.step_covariance.scale": 0.5 + 0.5 * np.eye(4)})
    scale = np.array(
        solve(Answer("stock_movement", 1.2, 1.5, 3, ("Cod",)), before, DATA).prior.truth.step_covariance.scale
    )
    assert scale[0, 0] != 1
    assert scale[0, 1] / np.sqrt(scale[0, 0] * scale[1, 1]) == pytest.approx(0.5)


@settings(max_examples=80)
@given(
    st.sampled_from(QUESTION_KEYS),
    st.sets(st.floats(0, 1), min_size=3, max_size=3),
    st.sampled_from([1, 30, 1e90]),
)
@pytest.mark.filterwarnings("error")
def test_any_allowed_answer_gives_a_valid_prior(key, shares, reach):
    values = np.array(sorted(shares))
    values = values if key == "concordance" else values * reach + (not key.endswith("memory"))
    if len(set(values)) == 3:
        solution = solve(Answer(key, *values), Prior(), DATA)
        solution.prior.check(DATA.variables)
        assert "nan" not in solution.message + consequence(solution.prior, DATA, key)


def test_one_stock_has_no_concordance():
    assert "concordance" not in questions(small_sea(1))
    with pytest.raises(InputError, match="two stocks"):
        implied(Prior(), small_sea(1), "concordance")


def test_an_answer_survives_its_record_and_a_newer_one_is_refused():
    answer = Answer("concordance", 0.4, 0.6, 0.8, ("Cod", "Sole"))
    assert Answer.from_record(answer.to_record()) == answer
    with pytest.raises(InputError, match="newer"):
        Answer.from_record(answer.to_record() | {"format": 2})
