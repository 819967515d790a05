import math

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from ecocore import InputError
from ecocore.core.distributions import Distribution

PEERS = [
    (Distribution("normal", 1, 2), stats.norm(1, 2)),
    (Distribution("lognormal", 3, 0.5), stats.lognorm(0.5, scale=3)),
]


@pytest.mark.parametrize(("prior", "peer"), PEERS)
def test_a_distribution_agrees_with_scipy(prior, peer):
    assert prior.log_density(1.7) == pytest.approx(peer.logpdf(1.7))
    assert prior.mean == pytest.approx(peer.mean())
    assert prior.interval(0.9) == pytest.approx(peer.interval(0.9))
    assert prior.score(1.7) == pytest.approx(stats.norm.ppf(peer.cdf(1.7)))
    scores = np.array([-2, 0, 0.3])
    assert prior.at(scores) == pytest.approx(peer.ppf(stats.norm.cdf(scores)))


@pytest.mark.parametrize(("prior", "peer"), PEERS)
def test_the_residual_gives_the_gradient_of_the_log_density(prior, peer):
    gradient = (peer.logpdf(1.7 + 1e-6) - peer.logpdf(1.7 - 1e-6)) / 2e-6
    assert -math.prod(prior.residual(1.7)) == pytest.approx(gradient)


@pytest.mark.parametrize(("family", "centre"), [("normal", -3), ("lognormal", 3), ("lognormal", -3)])
def test_an_interval_gives_back_its_distribution(family, centre):
    low, high = Distribution(family, centre, 0.5).interval(0.8)
    found = Distribution.from_interval(family, low, high, 0.8)
    assert low < centre < high and (found.centre, found.sd) == pytest.approx((centre, 0.5))


def test_a_lognormal_rules_out_the_other_sign():
    assert Distribution("lognormal", -1, 1).residual(2) == (math.inf, 0)
    assert Distribution("lognormal", 1, 1).log_density(0) == -math.inf


def test_a_number_may_come_from_a_result():
    assert Distribution("normal", xr.DataArray(2.5), np.int64(1)) == Distribution("normal", 2.5, 1)


def test_every_fault_is_reported():
    with pytest.raises(InputError, match=r"Did you mean 'lognormal'\?\ncentre: .*finite.*\nsd: .*above 0"):
        Distribution("log-normal", math.nan, 0)
    with pytest.raises(InputError, match="cannot be centred on zero"):
        Distribution("lognormal", 0, 1)
