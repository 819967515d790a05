"""With match_rpath, the balances, parameters and runs that Rpath 1.0.0 gives."""

import numpy as np
import pandas as pd
import pytest

from ecocore.foodweb import Scenario, simulate
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import build_model
from tests.foodweb.reference import (
    DRAWN_ARRAYS,
    MODELS,
    SHARED_ARRAYS,
    assert_matches,
    balanced,
    scenario_record,
    stored,
)

SCENARIOS = {
    "EBS": ["baseline", "pollock_frate", "effort_x2"],
    "GOA": ["primary_production"],
    "REco": [
        "baseline",
        "effort",
        "forced_catch",
        "forced_biomass",
        "other_forcings",
        "recruitment",
        "foraging_time",
    ],
    "AB": ["effort", "functional_response", "uncoupled", "crash"],
    "Toy": ["mixed"],
}
SCENARIO_NAMES = [f"{model}_{name}" for model, names in SCENARIOS.items() for name in names]


@pytest.mark.parametrize("model", MODELS)
def test_balance(shared, model):
    expected = pd.read_csv(shared / "reference/rpath/balance" / f"{model}.csv", index_col="Group")
    table = balanced(shared, model).table
    assert list(table.index) == list(expected.index)
    for column in table.columns.intersection(expected.columns):
        assert_matches(table[column], expected[column], column)


@pytest.mark.parametrize("name", ["EBS", "REco", "Toy"])
def test_parameters(shared, name):
    expected = stored(shared, f"rsim_params/{name}.json.gz")["params"]
    model = build_model(balanced(shared, name))
    size = len(model.kind)
    ours = {key: getattr(model.base, field)[0] for key, field in DRAWN_ARRAYS.items()}
    ours |= {key: getattr(model, field) for key, field in SHARED_ARRAYS.items()}
    ours |= {
        "PreyFrom": model.prey,
        "PreyTo": model.feeder,
        "FishFrom": model.fishing["group"],
        "FishThrough": model.fishing["fleet"] + size,
        "FishTo": model.fishing["destination"],
        "FishQ": model.fishing["rate"],
    }
    for key, values in ours.items():
        by_group = len(expected[key]) == len(expected["spname"]) and not key.startswith("Fish")
        assert_matches(values, expected[key][:size] if by_group else expected[key][1:], key)
    classes = np.array(expected["NoIntegrate"][1:size])
    assert list(model.base.fast[0, 1:][classes >= 0]) == list(classes[classes >= 0] == 0)


@pytest.mark.parametrize("name", ["REco", "Toy"])
def test_age_structure(shared, name):
    stanzas = stored(shared, f"rsim_params/{name}.json.gz")["stanzas"]
    for ours, expected in zip(balanced(shared, name).species, stanzas, strict=True):
        pairs = {
            "first": ours.first,
            "last": ours.last,
            "recruits": ours.numbers[0],
            "vBM": ours.weight_kept,
            "baseSpawnBio": ours.spawning_output,
            "baseStanzaPred": ours.capacity,
            "NageS": ours.numbers,
            "WageS": ours.weights,
            "SplitAlpha": ours.growth,
        }
        for key, values in pairs.items():
            assert_matches(values, expected[key], key)


@pytest.mark.parametrize("name", ["EBS", "REco", "Toy"])
def test_rates_away_from_the_balance(shared, name):
    expected = stored(shared, f"rsim_params/{name}.json.gz")["derivative"]
    model = build_model(balanced(shared, name))
    engine = Engine(model, "AB")
    batch, records = engine.start(model.base), engine.new_records(1, 12)
    engine.state(batch.states, "biomass")[:] = expected["Biomass"]
    engine.state(batch.states, "foraging")[:] = expected["Ftime"]
    engine.advance(batch, build_forcing(model, Scenario(1)), range(1), records=records, months_per_record=1)
    assert_matches(engine.state(batch.states[0], "previous_change")[1:], expected["DerivT"][1:])
    assert_matches(engine.ledger(records[0, 0], "intake")[1:], expected["FoodGain"][1:])


def test_every_stored_scenario_is_run(shared):
    assert [record["id"] for record in stored(shared, "scenarios.json")] == SCENARIO_NAMES


@pytest.mark.parametrize("method", ["AB", "RK4"])
@pytest.mark.parametrize("name", SCENARIO_NAMES)
def test_scenario(shared, name, method):
    record, expected = scenario_record(shared, name), stored(shared, f"runs/{name}.{method}.json.gz")
    run = simulate(balanced(shared, record["model"]), Scenario.from_record(record), method=method)
    assert run.attrs["crash_year"] == expected["crash_year"]
    pairs = {
        "annual_Biomass": run.biomass,
        "annual_Catch": run.catch,
        "annual_QB": run.QB,
        "first_24_months_Biomass": run.monthly_biomass[:24],
        "last_month_Biomass": run.monthly_biomass[-1],
        "last_month_Catch": run.monthly_catch[-1],
        "last_month_Gear_Catch": run.monthly_link_catch[-1],
        "end_Biomass": run.end_biomass,
        "end_Ftime": run.end_foraging_time,
    }
    for key, values in pairs.items():
        assert_matches(values, expected[key], key)
