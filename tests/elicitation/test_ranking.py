from functools import cache

import numpy as np
import pytest

from ecocore import InputError, ensemble, files
from ecocore.elicitation import agenda, agenda_table, plausible_answers, questions, solve_all
from ecocore.ensemble import Prior
from tests.ensemble.cases import in_unit
from tests.forecast.cases import COD, PLAICE, small_sea


@cache
def brief(seed=0):
    return agenda(small_sea((COD,)), draws=40, seed=seed)


def test_the_north_sea_turns_on_movement_and_memory_and_has_settled_the_shared_bias(shared):
    """As full fits find: see `tests.benchmarks.provisional`."""
    table = agenda_table(agenda(files.read_ensemble(shared / "data" / "ensemble" / "north-sea-4"), draws=120))
    assert table["question"][0] == "stock_movement"
    assert set(table["question"][1:3]) == {"model_memory", "shared_memory"}
    assert table.set_index("question")["settled"][["shared_bias", "model_gap", "concordance"]].all()


def test_an_effect_is_that_of_full_fits_within_its_stated_error():
    data, found = small_sea((COD,)), brief().isel(year=-1, variable=0)
    for key in ("stock_movement", "shared_wander"):
        priors = (
            solve_all(plausible_answers(data, questions(data)[key], n), Prior(), data)[0] for n in (0, 1)
        )
        fits = (ensemble.draws_of(ensemble.fit(data, prior, draws=1000))["truth"] for prior in priors)
        low, high = (np.quantile(truth[:, :, -1], [0.05, 0.5, 0.95]) for truth in fits)
        width = (np.ptp(low) + np.ptp(high)) / 2
        effect = (abs(high[1] - low[1]) + abs(np.ptp(high) - np.ptp(low)) / 2) / width
        own = found.sel(question=key)
        assert abs(own["effect"] - effect) < 3 * own["error"] < 0.25


def test_the_stated_error_is_the_spread_between_seeds():
    runs = [brief(seed).sel(year=slice(2030, None)) for seed in range(3)]
    spread = np.var([run["effect"] for run in runs], axis=0, ddof=1).mean() ** 0.5
    assert 0.6 < spread / np.mean([run["error"] ** 2 for run in runs]) ** 0.5 < 1.4


def test_the_table_follows_the_stock_and_the_year():
    found = agenda(small_sea(), stock=PLAICE, year=2030, draws=10, workers=2)
    assert set(agenda_table(found)[["stock", "year"]].itertuples(index=False, name=None)) == {(PLAICE, 2030)}
    every = agenda_table(found, stock="", year=2035)
    margin = (found["effect"] - 2 * found["error"]).sel(year=2035).max("variable").clip(0)
    np.testing.assert_allclose(every["importance"], np.sort(margin)[::-1])
    np.testing.assert_array_equal(found["effect"], agenda(small_sea(), draws=10, workers=1)["effect"])
    for focus, cause in (({"stock": "Marrow cot"}, "Marrow cod"), ({"year": 2050}, "2008 to 2035")):
        with pytest.raises(InputError, match=cause):
            agenda(small_sea(), **focus)


def test_plausible_answers_follow_the_unit_of_each_variable():
    small, large = in_unit(small_sea(), 1), in_unit(small_sea(), 1000)
    for key in ("shared_bias", "model_wander", "stock_movement"):
        pairs = zip(
            *(plausible_answers(data, questions(data)[key], 1) for data in (small, large)), strict=True
        )
        for one, other in pairs:
            np.testing.assert_allclose(other.values, 1000 * np.array(one.values))
