import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ecocore import InputError
from ecocore.elicitation import Answer, pool, questions
from tests.elicitation.seas import small_sea

QUESTIONS = questions(small_sea(2))
MEMORY = QUESTIONS["model_memory"]


@given(
    st.sampled_from(["model_gap", "model_memory", "concordance"]),
    st.sets(st.integers(1, 99), min_size=3, max_size=3),
)
def test_one_judgement_pools_to_itself(key, points):
    values = np.array(sorted(points)) / 100 + (key == "model_gap")
    pooled = pool([Answer(key, *values)], QUESTIONS[key])
    np.testing.assert_allclose(pooled.answer.values, values, rtol=1e-6)
    np.testing.assert_allclose(pooled.cdf(values), [0.05, 0.5, 0.95], atol=1e-6)


def test_the_pool_is_the_weighted_mixture():
    first, second = stats.lognorm(0.3, scale=2), stats.lognorm(0.8, scale=9)
    answers = [
        Answer("model_memory", *distribution.ppf([0.05, 0.5, 0.95])) for distribution in (first, second)
    ]
    pooled = pool(answers, MEMORY, weights=[3, 1])
    years = np.array([0, 0.5, 2, 5, 40, *pooled.answer.values])
    mixture = 0.75 * first.cdf(years) + 0.25 * second.cdf(years)
    np.testing.assert_allclose(pooled.cdf(years), mixture, atol=1e-6)
    np.testing.assert_allclose(mixture[-3:], [0.05, 0.5, 0.95], atol=1e-6)


@pytest.mark.parametrize(
    "values", [("model_gap", 1, 2, 4), ("model_memory", 0, 2, 4), ("concordance", 0, 0.5, 1)]
)
def test_a_range_may_reach_the_edge_of_its_unit(values):
    np.testing.assert_allclose(
        pool([Answer(*values)], QUESTIONS[values[0]]).answer.values, values[1:], atol=0.03
    )


@pytest.mark.parametrize("weights", [[1], [-1, 2], [0, 0], [1, float("nan")]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match=r"[Ww]eight"):
        pool([Answer("model_memory", 1, 2, 3)] * 2, MEMORY, weights)


def test_answers_to_different_questions_are_not_pooled():
    with pytest.raises(InputError, match="different stocks"):
        pool([Answer("model_memory", 1, 2, 3), Answer("model_memory", 1, 2, 3, ("Cod",))], MEMORY)
    with pytest.raises(InputError, match="not to 'model_memory'"):
        pool([Answer("model_gap", 1, 2, 3)], MEMORY)
