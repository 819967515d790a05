import numpy as np
import pytest
from scipy import special, stats

from ecocore.ensemble.inference.mode import Posterior
from ecocore.ensemble.inference.sweep import Chains
from ecocore.ensemble.inputs.prior import resolve
from ecocore.ensemble.kernels import by_variable, leapfrog
from ecocore.ensemble.model.layout import layout_of
from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import exp, log, log_beta
from ecocore.numerics.lanes import lane_zeros, lanes, uniform
from tests.ensemble.cases import CORRELATIONS, VARIANCES, small_data, small_prior


@kernel
def apply_functions(x, out):
    for row in range(len(x)):
        value = lanes(x)[row]
        lanes(out)[0, row] = log(value)
        lanes(out)[1, row] = exp(log(value))
        lanes(out)[2, row] = log_beta(value, lanes(x)[0])
        lanes(out)[3, row] = uniform(lanes(x)[0], row)


def test_the_elementary_functions_are_right_to_rounding():
    x = np.exp(np.random.default_rng(0).uniform(-14, 9, (2000, 8)))
    x[-1] = [0, -1, np.inf, np.nan, 1, 1e-300, 1e300, 2]
    out = lane_zeros(4, len(x))
    apply_functions(x, out)
    np.testing.assert_allclose(out[0, :-1], np.log(x[:-1]), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(out[1, -1], [*[np.nan] * 4, *x[-1, 4:]], rtol=1e-12)
    np.testing.assert_allclose(out[1, :-1], x[:-1], rtol=1e-14)
    np.testing.assert_allclose(out[2, :-1], special.betaln(x[:-1], x[0]), rtol=1e-12, atol=1e-10)
    assert stats.kstest(out[3].ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(np.hstack([out[3, 1:], out[3, :-1]]).T) - np.eye(16)).max() < 0.1


def assert_gradient_matches_differences(evaluate, position):
    direction = np.random.default_rng(1).normal(size=position.shape)
    gradient = evaluate(position)[1]
    difference = (evaluate(position + 1e-6 * direction)[0] - evaluate(position - 1e-6 * direction)[0]) / 2e-6
    np.testing.assert_allclose((gradient * direction).sum(axis=0), difference, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("variance", VARIANCES)
@pytest.mark.parametrize("correlation", CORRELATIONS)
def test_the_gradient_of_the_whole_posterior(variance, correlation):
    data = small_data(drivers=2)
    posterior = Posterior(layout_of(data), resolve(small_prior(variance, correlation), data.variables))
    scatter = np.random.default_rng(0).normal(0, 0.3, (len(posterior.start), 8))
    assert_gradient_matches_differences(posterior.evaluate, posterior.start[:, None] + scatter)


@pytest.mark.parametrize("variance", VARIANCES)
def test_the_gradient_for_one_variable(variance):
    data = small_data(drivers=2)
    chains = Chains(layout_of(data), resolve(small_prior(variance), data.variables), [0])
    block, state = chains.variables[1], chains.state
    block.update()

    def evaluate(position):
        path = leapfrog.new_trajectory(len(position))
        path.vectors[leapfrog.POSITION] = position
        by_variable.move(block.target, state.laws, state.series, 1, path, 0)
        return path.scalars[leapfrog.DENSITY], path.vectors[leapfrog.GRADIENT]

    assert_gradient_matches_differences(evaluate, state.position[block.mover.places])
