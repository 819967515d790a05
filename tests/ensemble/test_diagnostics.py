import re

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from ecocore.ensemble import Convergence
from ecocore.numerics.diagnostics import rhat_and_ess


@pytest.mark.parametrize("length", [9, 40, 301])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.5, 0.98])
def test_rhat_and_ess_equal_those_of_arviz(length, memory):
    draws = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, length, 12)), axis=1)
    draws[..., :3] = draws[..., :3].round()
    draws[0, :, 3:6] += 1
    draws[1, :, 6:9] *= 4
    rhat, ess = rhat_and_ess(draws)
    np.testing.assert_allclose(rhat, array_stats.rhat(draws, chain_axis=0, draw_axis=1), rtol=1e-9)
    np.testing.assert_allclose(
        ess, array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk"), rtol=1e-9
    )


@pytest.mark.parametrize("draws", [np.ones((4, 50, 1)), np.arange(12.0).reshape(4, 3, 1)])
def test_draws_that_say_nothing_cannot_pass(draws):
    assert [figure.item() for figure in rhat_and_ess(draws)] == [np.inf, 0]


GOOD = {"truth_rhat": 1.005, "truth_ess": 900, "parameter_rhat": 1.01, "parameter_ess": 400}


@pytest.mark.parametrize(
    ("changes", "converged", "words"),
    [
        ({}, True, "The fit converged"),
        ({"parameter_rhat": 1.05}, True, "parameters are rougher"),
        ({"parameter_ess": 399.9, "until": "all"}, False, "did not converge.*399 effective"),
        ({"truth_rhat": 1.0101}, False, "did not converge.*1.011"),
        ({"truth_rhat": np.inf, "truth_ess": 0}, False, "did not converge"),
        ({"divergences": 3}, False, "3 of its steps diverged"),
    ],
)
def test_the_verdict(changes, converged, words):
    verdict = Convergence(**GOOD | changes)
    assert verdict.converged is converged
    assert re.search(words, verdict.message)
