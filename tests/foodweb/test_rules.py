"""Harvest rules, the cap on total catch, and forcing in calendar years."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ecocore import InputError
from ecocore.foodweb import (
    EcosenseSettings,
    Edit,
    FoodWeb,
    ForcingSeries,
    HarvestRule,
    Scenario,
    balance,
    draw_webs,
    response_curve,
    run_scenario,
    simulate,
    without_burn_in,
)
from ecocore.linking import from_ecosense
from ecocore.results import run_record, verdict
from tests.foodweb.webs import COLUMNS, NAN, marrow, pond

METHODS = ["Rosenbrock", "AB", "RK4"]
COD = "Marrow cod"


@pytest.fixture(scope="module")
def webs():
    return draw_webs(marrow(), EcosenseSettings(burn_years=5), keep=20)


def fishing_rates(group, rule, held, **options):
    """With biomass held at these values, a year each, the catch over the biomass is the rate itself."""
    forcing = [ForcingSeries("ForcedBio", 1, np.repeat(held, 2), group)]
    run = simulate(balance(pond()), Scenario(2 * len(held), rules=[rule], forcing=forcing), **options)
    return (run.catch / run.biomass).sel(group=group).values[1::2]


@pytest.mark.parametrize("method", METHODS)
def test_the_rate_is_its_formula_above_the_trigger_on_the_ramp_and_below_the_limit(method):
    rates = fishing_rates("Perch", HarvestRule("Perch", 0.3, 2, 1), [3, 2, 1.75, 1.2, 1, 0.5], method=method)
    assert_allclose(rates, [0.3, 0.3, 0.225, 0.06, 0, 0], atol=1e-12)


def test_a_limit_at_the_trigger_is_a_switch_and_no_levels_are_a_fixed_rate():
    assert_allclose(fishing_rates("Perch", HarvestRule("Perch", 0.3, 2, 2), [2.1, 2, 1.9]), [0.3, 0.3, 0])
    assert_allclose(fishing_rates("Perch", HarvestRule("Perch", 0.3), [2, 1e-3]), 0.3)


def test_the_manager_sees_a_lognormal_error_that_the_seed_repeats():
    rule = HarvestRule("Perch", 1.0, trigger=20, error=0.3)
    errors = np.log(10 * fishing_rates("Perch", rule, [2] * 500))
    assert abs(errors.mean()) < 3 * 0.3 / 500**0.5 and errors.std() == pytest.approx(0.3, rel=0.1)
    again, other = (np.log(10 * fishing_rates("Perch", rule, [2] * 5, seed=seed)) for seed in (0, 1))
    assert_allclose(again, errors[:5])
    assert not np.allclose(other, errors[:5])


@pytest.mark.parametrize("stanza", [COD, "Juvenile cod"])
def test_a_stanza_is_fished_by_its_species_spawning_biomass(stanza):
    spawners = float(simulate(marrow(), Scenario(1)).spawning_biomass.sel(species=COD)[0])
    ruled = simulate(marrow(), Scenario(1, rules=[HarvestRule(stanza, 0.6, 2 * spawners, spawners / 2)]))
    fixed = simulate(marrow(), Scenario(1, rules=[HarvestRule(stanza, 0.2)]))
    assert_allclose(ruled.catch, fixed.catch, rtol=1e-5)


def logistic_stock():
    """With no limit on feeding, imported food is linear in biomass and cannibalism is quadratic."""
    rows = {
        "Fish": [0, 10, 1, 4, NAN, NAN, 0, 0.2, NAN],
        "Mud": [2, 50, NAN, NAN, NAN, NAN, 0, 0, 0],
        "Nets": [3, *[NAN] * 8],
    }
    web = FoodWeb(
        pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS),
        pd.DataFrame({"Mud": [1.0, 0, 1]}, list(rows)),
        pd.DataFrame({"Nets": [1.0, 0]}, ["Fish", "Mud"]),
        pd.DataFrame({"Nets": [0.0, 0]}, ["Fish", "Mud"]),
        pd.DataFrame({"Fish": [0.1, 0, 0.9]}, ["Fish", "Mud", "Import"]),
    )
    unlimited = [Edit(target, 1e12, prey="*", predator="Fish") for target in ("VV", "DD")]
    # A quarter of 3.6 imported becomes growth, and 0.5 dies otherwise. Cannibalism loses 0.3 at B = 10.
    return balance(web), unlimited, 0.4, 0.4 / 0.03


@pytest.mark.parametrize(("trigger", "limit"), [(0.2, 0.1), (0.9, 0.2)], ids=["above", "on the ramp"])
@pytest.mark.parametrize("of_unfished", [False, True])
def test_the_long_run_catch_of_a_logistic_stock_is_the_closed_form(trigger, limit, of_unfished):
    balanced, edits, r, k = logistic_stock()
    unit, fishing = 1 if of_unfished else k, 0.25
    rule = HarvestRule("Fish", fishing, unit * trigger, unit * limit, of_unfished)
    slope = fishing / (trigger - limit)
    depletion = max(1 - fishing / r, (r + slope * limit) / (r + slope))
    catch = simulate(balanced, Scenario(200, edits, rules=[rule])).catch.sel(group="Fish")[-1]
    assert float(catch) == pytest.approx(r * k * depletion * (1 - depletion), rel=1e-6)


def test_a_rule_overrules_effort_and_its_catch_is_shared_as_in_the_balance():
    idle = [Edit("ForcedEffort", 0, fleet) for fleet in marrow().fleets]
    run, web = simulate(marrow(), Scenario(3, idle, rules=[HarvestRule(COD, 0.2)])), marrow().web
    caught, total = run.catch.sel(group=COD).values[:, None], (web.landings + web.discards).loc[COD]
    assert_allclose(run.fleet_catch, caught * (total / total.sum()).values)
    assert_allclose(run.value, caught * (web.landings * web.prices).loc[COD].values / total.sum())


@settings(max_examples=25)
@given(
    cap=st.floats(0, 15),
    method=st.sampled_from(METHODS),
    effort=st.floats(0, 4),
    months=st.lists(st.integers(1, 12), min_size=1, max_size=11, unique=True),
    fishing=st.floats(0, 1.5),
    haddock=st.floats(0, 0.5),
)
def test_a_cap_is_never_exceeded_and_the_fleets_add_up(cap, method, effort, months, fishing, haddock):
    edits = [
        Edit("ForcedEffort", effort, "Pelagic seiners", months=months),
        Edit("TotalCatch", haddock, "Haddock"),
    ]
    run = simulate(
        marrow(), Scenario(6, edits, rules=[HarvestRule(COD, fishing, 1, 0.3)], cap=cap), method=method
    )
    assert (run.catch.sum("group") <= cap).all()
    assert_allclose(run.fleet_catch.sum("fleet"), run.catch.sum("group"), rtol=1e-10, atol=1e-300)


def test_a_cap_that_binds_is_taken_in_full_and_acts_as_that_catch_would():
    capped = simulate(balance(pond()), Scenario(20, cap=0.25))
    assert_allclose(capped.catch.sum("group"), 0.25, rtol=1e-3)
    fixed = simulate(balance(pond()), Scenario(20, [Edit("TotalCatch", 0.25, "Perch")]))
    assert_allclose(capped.biomass, fixed.biomass, rtol=1e-4)
    assert_allclose(fixed.landings, 0.75 * 0.25)
    assert_allclose(simulate(balance(pond()), Scenario(20, cap_share=0.625)).catch, capped.catch)


def test_a_cap_follows_a_season_and_one_that_never_binds_changes_nothing():
    season = [Edit("ForcedEffort", 0, "Nets", months=range(1, 7))]
    run = simulate(balance(pond()), Scenario(2, season, cap=0.1))
    assert_allclose(run.monthly_catch.sum("group"), np.tile(np.repeat([0, 0.1 / 6], 6), 2), rtol=0.02)
    loose, free = (simulate(balance(pond()), Scenario(5, season, cap=cap)) for cap in (5, None))
    xr.testing.assert_allclose(loose, free, rtol=1e-12)


def test_across_webs_rules_and_the_cap_begin_after_the_burn_in(webs):
    rule, months = HarvestRule(COD, 0.5, 0.5, 0.1, of_unfished=True, error=0.2), [3, 4]
    edits = [Edit("ForcedEffort", 3, "Beam trawlers", months=months)]
    after = Scenario(8, edits, rules=[rule], cap=6.0)
    run = run_scenario(webs, after, after_burn_in=True)
    assert 6 * (1 - 1e-6) < float(run.catch.sum("group").max()) <= 6
    assert_allclose(run.fleet_catch.sum("fleet"), run.catch.sum("group"), rtol=1e-10)
    whole = run_scenario(webs, replace(after.delayed(5), start=None), workers=1)
    assert (whole.biomass.values == run.biomass.values).all()
    assert not any("before the burn-in" in text for text in verdict(whole).warnings)
    assert without_burn_in(after.delayed(5), 5) == replace(after, edits=(replace(edits[0], years=(1, 8)),))


def test_a_cap_as_a_share_is_of_each_webs_own_catch(webs):
    free, capped = (
        run_scenario(webs, Scenario(1, cap_share=share), after_burn_in=True) for share in (None, 0.5)
    )
    assert_allclose(capped.catch.sum("group") / free.catch.sum("group"), 0.5, rtol=0.1)


def test_a_fishing_curve_sets_a_rule_on_its_group_aside_and_a_run_says_that_the_rule_holds(webs):
    ruled = Scenario(3, [Edit("FishingMultiplier", 2, COD)], rules=[HarvestRule(COD, 0.2)])
    curves = (response_curve(webs, COD, [0, 2], scenario=each) for each in (ruled, Scenario(3)))
    xr.testing.assert_equal(*curves)
    assert "multiplying that fishing does nothing" in verdict(simulate(marrow(), ruled)).warnings[-1]


def test_a_table_acts_as_an_edit_for_each_value_would():
    efforts = [2, 0.5, 0, 1.5]
    series = ForcingSeries("effort", 1989, [9, *efforts, 9], "Nets")
    tabled = simulate(balance(pond()), Scenario(4, forcing=[series], first_year=1990))
    edits = [Edit("ForcedEffort", value, "Nets", years=(year, year)) for year, value in enumerate(efforts, 1)]
    assert (tabled.biomass.values == simulate(balance(pond()), Scenario(4, edits)).biomass.values).all()
    assert tabled.year.values.tolist() == [1990, 1991, 1992, 1993]


def test_production_is_multiplied_and_a_short_table_is_named():
    held = [Edit("ForcedBio", 20, "Algae")]
    run = simulate(balance(pond()), Scenario(3, held, forcing=[ForcingSeries("production", 2030, [0.5, 2])]))
    assert_allclose(run.QB.sel(group="Algae"), [5, 20, 10])
    assert (
        "covers 2030 to 2032, and the forcing 'production' covers 2030 to 2031" in verdict(run).warnings[-1]
    )


def test_calendar_years_label_the_webs_runs_and_not_a_links_times(webs):
    scenario = Scenario(3, forcing=[ForcingSeries("production", 2030, [0.9] * 3)])
    assert run_scenario(webs, scenario, after_burn_in=True).year.values.tolist() == [2030, 2031, 2032]
    assert from_ecosense(webs, scenario, lead_in=2)["time"].values.tolist() == [-1, 0, 1, 2, 3]


def test_catch_that_no_fleet_takes_and_amounts_in_drifted_webs_are_named():
    run = simulate(balance(pond()), Scenario(1, rules=[HarvestRule("Grazers", 0.1)]))
    assert run.catch.sel(group="Grazers") > 0.4 and "No fleet catches Grazers" in verdict(run).warnings[-1]
    drifted, rule = draw_webs(marrow(), keep=20), HarvestRule(COD, 0.3, 0.9, 0.2)
    for of_unfished in (False, True):
        result = run_scenario(drifted, Scenario(2, rules=[replace(rule, of_unfished=of_unfished)]))
        assert any("gives amounts for" in text for text in verdict(result).warnings) != of_unfished


def test_the_record_repeats_the_scenario_and_a_plain_one_keeps_its_format():
    series = ForcingSeries("catch", 2000, [0.1, 0.2], "Haddock")
    scenario = Scenario(2, rules=[HarvestRule(COD, 0.3, 1, 0.4, error=0.1)], cap=0, forcing=[series])
    record = run_record(simulate(marrow(), scenario, seed=3))
    assert (Scenario.from_record(json.loads(json.dumps(record["settings"]["scenario"]))), record["seed"]) == (
        scenario,
        3,
    )
    assert (scenario.to_record()["format"], Scenario(2).to_record()["format"]) == (2, 1)


RULE = {"group": COD, "fishing": 0.3, "trigger": 1.0, "limit": 0.4}
CATCH = {"target": "catch", "group": COD, "first_year": 2000, "values": [0.4]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"rules": [RULE | {"group": "Marow cod"}]},
            "rule 1: the web has no group 'Marow cod'. Did you mean",
        ),
        ({"rules": [RULE | {"group": "Beam trawlers"}]}, "rule 1: 'Beam trawlers' is a fleet"),
        ({"rules": [RULE | {"limit": 2}]}, "rule 1, limit: must not be above the trigger, and 2 is above 1"),
        ({"rules": [RULE, RULE]}, "rule 2: rule 1 already sets the fishing on 'Marrow cod'"),
        ({"rules": [RULE], "forcing": [CATCH]}, "rule 1: the forcing already sets the fishing"),
        ({"rules": [RULE | {"trigger": 40, "of_unfished": True}]}, "rule 1, trigger: must be a share"),
        ({"cap": -1}, "cap: must be at least 0"),
        ({"cap": 1, "cap_share": 1}, "cap_share: the cap is given as an amount too"),
        (
            {"forcing": [CATCH], "first_year": 2050},
            "forcing: has no value for any year of the run, 2050 to 2054",
        ),
        ({"forcing": [CATCH, CATCH]}, "forcing 'catch: Marrow cod': is given twice"),
        ({"forcing": [CATCH | {"values": [1, -1]}]}, "forcing 1, year 2001: must be at least 0"),
        (
            {"forcing": [CATCH | {"target": "production"}]},
            "forcing 'production: Marrow cod': 'Marrow cod' is not a",
        ),
    ],
)
def test_a_fault_gets_one_message_that_names_its_place(keys, message):
    with pytest.raises(InputError) as refusal:
        simulate(marrow(), Scenario.from_record({"years": 5, **keys}, file="plan.json"))
    assert str(refusal.value).startswith(f"plan.json, {message}") and len(refusal.value.problems) == 1
