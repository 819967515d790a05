import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from ecocore import InputError
from ecocore.foodweb import Edit, Scenario, balance, drift, simulate
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import build_model
from ecocore.results import verdict
from ecocore.results.record import run_record
from tests.foodweb.webs import changed, marrow, pond

BUSY = Scenario(
    6,
    [
        Edit("FtimeAdj", 0.5, group="Juvenile cod"),
        Edit("HandleSelf", 0.5, group="Whiting"),
        Edit("HandleSwitch", 1.5, prey="*", predator="Whiting"),
        Edit("ForcedEffort", 2, group="Beam trawlers", years=(2, 4)),
        Edit("ForcedPrey", 1.2, group="Outside", months=(4, 5)),
        Edit("ForcedRecs", 2, group="Marrow cod", years=(3, 3)),
    ],
)


def warnings_of(run):
    return " ".join(run_record(run)["warnings"])


@pytest.mark.parametrize(("method", "allowed"), [("RK4", 1e-8), ("Rosenbrock", 1e-4)])
def test_a_run_agrees_with_scipy_on_the_equations_written_out(method, allowed):
    base = np.array([2, 5, 20, 50, 200.0])

    def change(time, biomass):
        perch, grazers, algae, litter, mud = biomass / base

        def flow(base_flow, prey, feeder):
            return base_flow * feeder * prey * 1000 / (999 + prey) * 2 / (1 + feeder)

        hunted = flow(6, grazers, perch)
        grazed = np.array([flow(60, algae, grazers), flow(10, litter, grazers), flow(10, mud, grazers)])
        waste = 0.6 * perch + 14 * grazers + 140 * algae + 0.2 * (hunted + grazed.sum())
        return [
            hunted / 6 - (0.6 + 3 * 0.4) * perch,
            grazed.sum() / 4 - 14 * grazers - hunted,
            flow(200, 1, algae) - 140 * algae - grazed[0],
            waste / 2 + 3 * 0.1 * perch - 76 * litter - grazed[1],
            waste / 2 - 75.9 * mud - grazed[2],
        ]

    expected = solve_ivp(change, (0, 5), base, rtol=1e-11, atol=1e-12).y[:, -1]
    run = simulate(balance(pond()), Scenario(5, [Edit("ForcedEffort", 3, group="Nets")]), method=method)
    np.testing.assert_allclose(run.end_biomass, expected, rtol=allowed)


@pytest.mark.parametrize("method", ["Rosenbrock", "AB", "RK4"])
@given(st.sets(st.integers(1, 71), max_size=5))
def test_a_run_in_chunks_equals_one_run(method, pauses):
    model = build_model(marrow(), BUSY)
    engine, forcing = Engine(model, method), build_forcing(model, BUSY)

    def run(stops):
        batch, records = engine.start(model.base), engine.new_records(1, 72)
        for start, stop in zip([0, *stops], [*stops, 72], strict=True):
            engine.advance(batch, forcing, range(start, stop), records=records, months_per_record=1)
        return np.append(batch.states, records)

    np.testing.assert_array_equal(run(sorted(pauses)), run([]))


def test_the_general_feeding_loop_agrees_with_the_fast_one():
    forcings = [edit for edit in BUSY.edits if edit.is_forcing] + [Edit("ForcedMort", 1.3, group="Krill")]
    plain = simulate(marrow(), Scenario(6, forcings))
    general = simulate(marrow(), Scenario(6, [*forcings, Edit("HandleSelf", 1e-300, group="Gulls")]))
    xr.testing.assert_allclose(plain, general, rtol=1e-12)


def test_multiplying_fishing_is_not_adding_a_rate():
    def first_catch(edit):
        return 12 * float(simulate(balance(pond()), Scenario(1, [edit])).monthly_catch[0, 0])

    assert first_catch(Edit("FishingMultiplier", 2, group="Perch")) == pytest.approx(0.8, rel=0.01)
    assert first_catch(Edit("ForcedFRate", 0.5, group="Perch")) == pytest.approx(0.4 + 1.0, rel=0.03)


def test_a_later_edit_overrides_an_earlier_one():
    edits = [Edit("ForcedEffort", 0, group="Nets"), Edit("ForcedEffort", 1, group="Nets", years=(1, 2))]
    assert simulate(balance(pond()), Scenario(3, edits)).catch[:, 0].values == pytest.approx([0.4, 0.4, 0])


def test_spawning_biomass_is_that_of_the_mature_ages():
    cod, run = marrow().species[0], simulate(marrow(), Scenario(1)).sel(species="Marrow cod", year=1)
    mature = cod.weights > 0.1
    assert float(run.spawning_biomass) == pytest.approx(cod.numbers[mature] @ cod.weights[mature], rel=1e-4)
    assert float(run.spawning_output) == pytest.approx(
        cod.numbers[mature] @ (cod.weights[mature] - 0.1), rel=1e-4
    )


def test_a_cap_on_the_catch_is_reported_only_when_it_binds():
    def run(rate):
        return simulate(balance(pond()), Scenario(2, [Edit("ForcedFRate", rate, group="Perch")]))

    assert "Less was caught than asked for from Perch" in warnings_of(run(2))
    assert not warnings_of(run(0.3))


def test_a_blow_up_from_the_unit_of_biomass_is_reported_with_its_remedy():
    cells = {(group, "Biomass"): b / 1000 for group, b in pond().groups["Biomass"].dropna().items()}
    cells["Algae", "PB"] = 300
    tiny = balance(
        changed(pond(), groups=cells, landings={("Perch", "Nets"): 3e-4}, discards={("Perch", "Nets"): 0})
    )
    push = Edit("ForcedEffort", 2, group="Nets")
    blown = simulate(tiny, Scenario(30, [push]), method="AB")
    assert not verdict(blown).converged and "Do not rely on it" in verdict(blown).summary
    assert "blew up" in (text := warnings_of(blown))
    assert "too long for Algae and Litter" in text
    remedy = [Edit("NoIntegrate", 0, group=group) for group in ("Algae", "Litter", "Mud")]
    assert not warnings_of(simulate(tiny, Scenario(30, [push, *remedy]), method="AB"))
    assert not warnings_of(simulate(tiny, Scenario(30, [push])))


def test_drift_names_the_groups_that_move():
    assert drift(balance(pond())).empty
    moved = drift(balance(changed(pond(), groups={("Perch", "BioAcc"): 0.2})))
    assert moved.index[0] == "Perch"
    assert moved.iloc[0] > 0.1


def test_a_scenario_survives_json():
    assert Scenario.from_record(json.loads(json.dumps(BUSY.to_record()))) == BUSY


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"target": "ForcedFRate", "group": "Marow cod"}, "no group 'Marow cod'. Did you mean 'Marrow cod'"),
        ({"target": "ForcedEffort", "group": "beam trawler"}, "Did you mean 'Beam trawlers'"),
        ({"target": "ForcedEffort", "group": "Dab"}, "Use FishingMultiplier"),
        ({"target": "ForcedMort", "group": "Beam trawlers"}, "Use ForcedEffort"),
        ({"target": "ForcedFrate", "group": "Dab"}, "Did you mean 'ForcedFRate'"),
        ({"target": "ForcedMort", "group": "Dab", "year": [1, 2]}, "Did you mean 'years'"),
        ({"target": "ForcedMort", "group": "Dab", "years": [5, 11]}, "within 1 to 10"),
        ({"target": "ForcedMort", "group": "Dab", "months": [0]}, "from 1 to 12"),
        ({"target": "ForcedMort", "group": "Dab", "value": -1}, "at least 0"),
        ({"target": "ForcedMort", "group": "Dab", "value": "2"}, "must be a finite number, not '2'"),
        ({"target": "ForcedRecs", "group": "Dab"}, "has no stanzas"),
        ({"target": "VV", "prey": "*", "predator": "Dab", "value": 1}, "value of VV: must be above 1"),
        ({"target": "VV", "prey": "Gulls", "predator": "Dab"}, "no link from 'Gulls' to 'Dab'"),
        ({"target": "FtimeAdj", "group": "Dab", "value": 1, "years": [1, 2]}, "whole run"),
    ],
)
def test_a_bad_edit_is_named(edit, words):
    with pytest.raises(InputError, match=f"^plan.json, edit 1[:,] .*{words}[^\n]*$"):
        simulate(
            marrow(), Scenario.from_record({"years": 10, "edits": [{"value": 2, **edit}]}, file="plan.json")
        )


def test_a_newer_scenario_is_refused():
    with pytest.raises(InputError, match="Upgrade"):
        Scenario.from_record({"format": 3, "years": 1, "edits": []})


def test_a_format_that_never_was_is_not_blamed_on_an_old_ecocore():
    with pytest.raises(InputError, match=r"^format: must be a whole number such as 2, not 0$"):
        Scenario.from_record({"format": 0, "years": 1, "edits": []})


def test_an_edit_checks_itself_and_lists_every_fault():
    with pytest.raises(InputError) as refusal:
        Edit("VV", 1, group="Dab", prey="*")
    assert str(refusal.value).splitlines() == [
        "value of VV: must be above 1, not 1",
        "VV takes no 'group'.",
        "VV needs a name for 'predator'.",
    ]


def test_a_scenario_takes_numpy_numbers_and_saves_plain_ones():
    edit = Edit("ForcedMort", np.int64(2), np.str_("Dab"), years=np.array([1, 2]), months=[np.float32(3)])
    saved = json.dumps(Scenario(np.float64(2), [edit]).to_record()["edits"][0])
    assert saved == '{"target": "ForcedMort", "value": 2.0, "group": "Dab", "years": [1, 2], "months": [3]}'


_words = st.sampled_from(["ForcedMort", "VV", "SENSE_LIMIT", "RK4_STEPS", "Perch", "Nets", "*", ""])
_scalars = st.none() | st.booleans() | st.integers(-2, 13) | st.floats() | _words
_keys = st.sampled_from(["group", "prey", "predator", "years", "months"])
_anything = _scalars | st.lists(_scalars, max_size=3)


@given(_anything, _anything, st.dictionaries(_keys, _anything, max_size=3))
def test_a_mangled_edit_runs_or_gets_our_error(target, value, rest):
    record = {"years": 2, "edits": [{"target": target, "value": value, **rest}]}
    try:
        assert simulate(balance(pond()), Scenario.from_record(record)).sizes["year"] == 2
    except InputError as error:
        assert "edit 1" in str(error)
