from functools import cache
from itertools import count

import numpy as np
import pytest

from ecocore import ensemble
from ecocore.ensemble import Prior, provisional, quantiles_of, sharpening
from tests.forecast.cases import COD, driven_sea, small_sea

CALM = {"truth.step_covariance.df": 200, "truth.step_covariance.scale": 0.2}
LASTING = {"shared_short_term.ar": {"alpha": 200, "beta": 3}}


@cache
def full_band(structure):
    fitted = ensemble.fit(small_sea(), Prior(structure=structure).updated(LASTING), draws=1500)
    return np.quantile(ensemble.draws_of(fitted)["truth"], [0.05, 0.95], axis=(0, 1))


@pytest.mark.parametrize("structure", ["published", "simulator_led"])
def test_it_forgets_a_very_different_start_and_sharpens_towards_the_full_fit(structure):
    data, base, band = small_sea(), Prior(structure=structure), full_band(structure)
    start = provisional(data, base.updated(CALM))
    steps = [start, *sharpening(data, base.updated(LASTING), (36, 320), start=start)]
    misses = [
        np.mean(np.abs(quantiles_of(s.truth, (0.05, 0.95)) - band) / (band[1] - band[0])) for s in steps
    ]
    assert misses[0] > 0.1 and misses[1] < 0.05 and misses[2] < 0.025
    assert steps[-1].chains_agree


def test_a_start_from_other_data_or_another_structure_is_left_unused():
    data = driven_sea()
    alone = provisional(data, Prior(), 5).truth
    for start in (
        provisional(small_sea((COD,)), Prior(), 5),
        provisional(data, Prior(structure="simulator_led"), 5),
    ):
        assert provisional(data, Prior(), 5, start=start).truth.equals(alone)


def test_it_stops_within_a_sweep_of_not_being_wanted():
    asked = count(1)
    assert list(sharpening(small_sea(), Prior(), (1000,), is_wanted=lambda: next(asked) < 4)) == []
    assert next(asked) == 5
