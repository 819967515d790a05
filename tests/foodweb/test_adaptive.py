"""The adaptive step, against Runge-Kutta steps so short that they have converged."""

from dataclasses import replace

import numpy as np
import pytest

from ecocore.foodweb import EcosenseSettings, Edit, Scenario, balance, draw_webs, simulate
from ecocore.foodweb.inference.sampling import Sampler, pedigree_of
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import build_model
from tests.foodweb.reference import balanced
from tests.foodweb.webs import changed, marrow, pond

TRAWLING = Edit("ForcedEffort", 2, group="Demersal trawlers")
EDITS = {
    "seasons": [Edit("ForcedPrey", 1.5, group="Outside", months=(4, 5, 6))],
    "added fishing": [Edit("ForcedCatch", 0.1, group="Dab"), Edit("ForcedFRate", 0.3, group="Whiting")],
    "natural forcings": [
        Edit("ForcedSearch", 1.5, group="Krill"),
        Edit("ForcedMort", 1.3, group="Worms", years=(2, 3)),
        Edit("ForcedActresp", 1.1, group="Dab"),
        Edit("ForcedMigrate", 0.3, group="Haddock"),
        Edit("ForcedRecs", 2, group="Marrow cod"),
    ],
    "forced biomass": [
        Edit("ForcedBio", 3, group="Krill", years=(1, 2)),
        Edit("ForcedBio", 2, group="Marrow cod"),
    ],
    "pooled links": [
        *(
            Edit(target, 1, group=name)
            for target in ("HandleSelf", "ScrambleSelf")
            for name in ("Krill", "Dab")
        ),
        Edit("HandleSwitch", 2, prey="*", predator="Krill"),
        Edit("DD", 3, prey="*", predator="*"),
        Edit("ForcedPrey", 1.3, group="Outside"),
    ],
    "top-down control": [Edit("VV", 20, prey="*", predator="*")],
    "uncoupled": [Edit("COUPLED", 0), Edit("ForcedSearch", 1.2, group="Krill")],
}


@pytest.mark.parametrize("case", EDITS)
def test_every_forcing_and_kind_of_link_is_followed_closely(case):
    scenario = Scenario(4, [TRAWLING, *EDITS[case], Edit("RK4_STEPS", 200)])
    ours, exact = simulate(marrow(), scenario), simulate(marrow(), scenario, method="RK4")
    for name in ("monthly_biomass", "catch", "landings", "QB", "spawning_biomass"):
        np.testing.assert_allclose(ours[name], exact[name], rtol=0.005, err_msg=name)


def test_foraging_time_settles_where_its_monthly_rule_does():
    edits = [
        Edit("ForcedEffort", 3, group="Nets"),
        *(Edit("FtimeAdj", 0.5, group=g) for g in ("Perch", "Grazers")),
    ]
    ours, monthly = (simulate(balance(pond()), Scenario(150, edits), method=m) for m in ("Rosenbrock", "AB"))
    assert abs(ours.end_foraging_time[0] - 1) > 0.1
    np.testing.assert_allclose(ours.end_foraging_time, monthly.end_foraging_time, rtol=1e-4)


@pytest.mark.parametrize("method", ["Rosenbrock", "AB", "RK4"])
def test_a_forced_biomass_holds_throughout_the_month(method):
    run = simulate(balance(pond()), Scenario(1, [Edit("ForcedBio", 10, group="Grazers")]), method=method)
    assert (run.monthly_biomass.sel(group="Grazers") == 10).all()
    # Twice the food doubles the perch's intake, so they gain 1 a year at first.
    assert 12 * float(run.monthly_biomass[int(method == "AB"), 0] - 2) == pytest.approx(1, rel=0.02)


def test_a_forced_catch_is_the_catch():
    edits = [Edit("ForcedEffort", 0, group="Nets"), Edit("ForcedCatch", 1, group="Perch")]
    assert simulate(balance(pond()), Scenario(1, edits)).catch[0, 0] == pytest.approx(1, rel=1e-12)


def test_the_unit_of_biomass_changes_nothing():
    fast = changed(pond(), groups={("Algae", "PB"): 3000})
    small = replace(fast, landings=fast.landings / 1e6, discards=fast.discards / 1e6)
    small = replace(small, groups=fast.groups.assign(Biomass=fast.groups["Biomass"] / 1e6))
    runs = [
        simulate(balance(web), Scenario(5, [Edit("ForcedEffort", 2, group="Nets")])) for web in (fast, small)
    ]
    np.testing.assert_allclose(runs[1].biomass * 1e6, runs[0].biomass, rtol=1e-9)


def test_a_draw_does_not_depend_on_its_neighbours_even_if_they_fail():
    model = build_model(marrow())
    engine, forcing = Engine(model, "Rosenbrock"), build_forcing(model, Scenario(2))
    start = engine.start(Sampler(model, pedigree_of(marrow()), EcosenseSettings()).draw(0, 0))[:24]
    engine.trait(start.traits, "other_mortality")[5, 3] = np.nan
    order = np.random.default_rng(0).permutation(len(start))
    straight, shuffled = start.branch(), start[order]
    for batch in (straight, shuffled):
        engine.advance(batch, forcing, range(24))
    assert list(np.flatnonzero(straight.failed)) == [5]
    np.testing.assert_array_equal(straight.states[order], shuffled.states)


def test_the_bering_sea_retains_the_webs_of_a_converged_integration(shared):
    ebs, fine = balanced(shared, "EBS", False), Scenario(50, [Edit("RK4_STEPS", 64)])
    ours, monthly, exact = (
        draw_webs(ebs, EcosenseSettings(method=method), draws=500, scenario=fine).draws["retained"]
        for method in (None, "AB", "RK4")
    )
    assert (ours != exact).sum() <= 0.02 * exact.sum() < (monthly != exact).sum()
