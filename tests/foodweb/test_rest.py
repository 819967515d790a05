"""A balanced web stays at rest, or says that it does not and why."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecocore.foodweb import (
    OTHER_PRODUCTION_COLUMNS,
    EcosenseSettings,
    Edit,
    FoodWeb,
    Scenario,
    balance,
    draw_webs,
    drift,
    run_scenario,
    simulate,
)
from ecocore.results import verdict
from tests.foodweb.webs import COLUMNS, NAN, changed, marrow, no_uncertainty, pond


def random_web(seed):
    """Stanzas, a mixotroph, three pools, migration, imports and catches, with inputs that need not agree."""
    random = np.random.default_rng(seed)
    living, pools = ["Old", "Young", "Forager", "Coral", "Algae"], ["Offal", "Litter", "Mud"]
    stocks, fleets = living + pools, ["Nets", "Lines"]

    def sparse(rows, columns, scale):
        shape = len(rows), len(columns)
        return pd.DataFrame(random.random(shape) * (random.random(shape) < 0.6), rows, columns).mul(
            scale, axis=0
        )

    groups = pd.DataFrame(NAN, stocks + fleets, COLUMNS)
    groups["Type"] = [0, 0, 0, random.uniform(0.1, 0.9), 1, 2, 2, 2, 3, 3]
    groups.loc[stocks, "Biomass"] = [1, 1, 30, 50, 80, 5, 50, 500] * random.uniform(0.8, 1.2, 8)
    groups.loc[living, "PB"] = [0.5, 1.5, 3, 10, 150] * random.uniform(0.8, 1.2, 5)
    groups.loc[living[:4], ["QB", "ProdCons"]] = np.array([[3, 9, 12, 40], random.uniform(0.1, 0.3, 4)]).T
    groups.loc[stocks, ["BioAcc", "Unassim", "DetInput"]] = random.random((8, 3)) * [0, 0.3, 2000]
    groups.loc["Forager", "EE"] = random.choice([NAN, 0.5])

    diet = sparse([*stocks, "Import"], living, [0, 0.002, 0.05, 0.1, 1, 0.1, 0.3, 0.3, 0.3])
    diet.loc["Algae"] += 0.1
    diet = (diet / diet.sum() * random.choice([1, 1, 0.9, 1.05], 5)).assign(Algae=0.0)
    fates = sparse(stocks + fleets, pools, [0.6] * 5 + [0.3] * 3 + [0.8] * 2)
    other = sparse(stocks, OTHER_PRODUCTION_COLUMNS, [0.05, 0.005, 1, 1, 1, 1, 1, 1])
    species = {"VBGF_Ksp": random.uniform(0.1, 0.8), "VBGF_d": 0.66667, "Wmat": random.uniform(0.05, 0.9)}
    stanzas = {"First": [0, 18], "Last": [17, 400], "Z": random.uniform(0.3, 2, 2), "Leading": [False, True]}
    return FoodWeb(
        groups,
        fates,
        *(sparse(stocks, fleets, [0.05, 0.005, 1, 1, 1, 1, 1, 1]) for _ in range(2)),
        diet,
        stanza_groups=pd.DataFrame(species | {"BAB": 0, "RecPower": 1}, ["Fish"]),
        stanzas=pd.DataFrame({"Species": "Fish"} | stanzas, ["Young", "Old"]),
        other_production=other.assign(BioAccRate=0.0, EmigRate=other["EmigRate"] / 10),
    )


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_every_flow_of_a_random_balance_has_its_twin_in_the_dynamics(seed):
    balanced = balance(random_web(seed))
    overdrawn = balanced.table.loc[["Offal", "Litter", "Mud"], "EE"].max() > 0.9
    run = simulate(balanced, Scenario(3))
    moves = abs(run.monthly_biomass / balanced.table.loc[balanced.groups, "Biomass"].to_numpy() - 1)
    # The ages that are cut off hold a ten-thousandth of the spawners.
    assert moves.max() < 2e-4 or (overdrawn and "more is taken from" in str(verdict(run)))
    caught = (balanced.web.landings + balanced.web.discards).sum(axis=1)
    assert overdrawn or np.allclose(run.catch[0], caught, rtol=2e-4)


def test_a_draw_with_no_uncertainty_rests_too():
    balanced = balance(random_web(1))
    exact = EcosenseSettings(vulnerability=(0, 0), burn_years=1)
    webs = draw_webs(balanced, exact, draws=1, pedigree=no_uncertainty(balanced))
    biomass = run_scenario(webs, Scenario(3), after_burn_in=True).biomass[0, -1]
    np.testing.assert_allclose(biomass, balanced.table.loc[balanced.groups, "Biomass"], rtol=2e-4)


@pytest.mark.parametrize(
    ("web", "note"),
    [
        (changed(pond(), groups={("Perch", "ProdCons"): 0.3}), "ProdCons is not PB over QB for 'Perch'"),
        (changed(pond(), diet={("Grazers", "Perch"): 0.8}), "Perch (0.8)"),
        (changed(pond(), fates={("Nets", "Mud"): 0.5}), "fates of 'Nets' add up to more than 1"),
        (changed(pond(), fates={("Mud", "Mud"): 1.0}), "accumulates in 'Mud' is taken to be buried"),
        (changed(marrow().web, stanzas={("Marrow cod", "Z"): 1.0}), "Z is not the PB of 'Marrow cod'"),
    ],
)
def test_inputs_that_disagree_are_settled_with_a_note(web, note):
    balanced = balance(web)
    assert drift(balanced).empty
    assert note in str(verdict(simulate(balanced, Scenario(1))))


@pytest.mark.parametrize(
    ("web", "cause"),
    [
        (changed(pond(), groups={("Perch", "BioAcc"): 0.2}), "accumulation for Perch (+10% a year)"),
        (changed(marrow().web, stanza_groups={("Marrow cod", "BAB"): 0.05}), "for Marrow cod (+5% a year)"),
        (replace(pond(), fates=pond().fates.assign(Mud=0.0)), "more is taken from Mud than flows in"),
        (changed(pond(), diet={("Grazers", "Perch"): 0.0}), "there is no diet for Perch"),
    ],
)
def test_a_web_that_moves_says_so_wherever_it_is_run(web, cause):
    balanced = balance(web)
    webs = draw_webs(balanced, EcosenseSettings(burn_years=0), draws=3)
    assert cause in str(verdict(balanced))
    for result in (simulate(balanced, Scenario(1)), webs, run_scenario(webs, Scenario(1))):
        (warning,) = (text for text in verdict(result).warnings if "drift" in text)
        assert cause in warning and f"{drift(balanced).index[0]} (" in warning


def test_drift_is_blamed_on_rpath_or_on_the_scenario_where_they_cause_it():
    rpaths = balance(changed(pond(), fates={("Nets", "Litter"): 0.25}), match_rpath=True)
    assert "Rpath's dynamics lack some flows" in str(verdict(simulate(rpaths, Scenario(1))))
    edited = simulate(balance(pond()), Scenario(1, [Edit("MzeroMort", 0.5, group="Perch")]))
    assert "the scenario's changes to parameters" in str(verdict(edited))


def test_an_empty_pool_that_nothing_eats_does_not_stop_a_run():
    web = changed(
        pond(), groups={("Mud", "Biomass"): NAN}, diet={("Mud", "Grazers"): 0, ("Litter", "Grazers"): 0.25}
    )
    balanced = balance(replace(web, fates=web.fates.assign(Mud=0.0)))
    assert not balanced.faults and drift(balanced).empty
