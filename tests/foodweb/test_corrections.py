"""Each of Rpath's faults is absent by default, judged without Rpath, and present with match_rpath."""

import numpy as np
import pytest

from ecocore.foodweb import (
    EcosenseSettings,
    Edit,
    Scenario,
    balance,
    draw_webs,
    drift,
    run_scenario,
    simulate,
)
from tests.foodweb.webs import changed, marrow, no_uncertainty, pond

both_modes = pytest.mark.parametrize("match_rpath", [False, True])
both_methods = pytest.mark.parametrize("method", ["Rosenbrock", "AB", "RK4"])


def first_month_changed(balanced, edit, group, years=10, variable="monthly_biomass"):
    forced, unforced = (simulate(balanced, Scenario(years, edits), method="AB") for edits in ([edit], []))
    differs = (forced[variable] != unforced[variable]).sel(group=group).values
    return int(differs.argmax()) + 1 if differs.any() else None


def relative_range(series):
    return float(series.max() / series.min() - 1)


@both_modes
def test_stanzas_are_recorded_at_the_same_moment_as_other_groups(match_rpath):
    edit = Edit("ForcedEffort", 2, group="Demersal trawlers", years=(2, 10))
    assert first_month_changed(marrow(match_rpath), edit, "Haddock") == 14
    assert first_month_changed(marrow(match_rpath), edit, "Marrow cod") == (13 if match_rpath else 14)


def test_a_stanzas_catch_is_taken_at_its_mean_biomass():
    run = simulate(
        marrow(), Scenario(2, [Edit("FishingMultiplier", 3, group="Marrow cod")]), method="AB"
    ).sel(group="Marrow cod")
    rate = (
        3
        * marrow().flows.loc["Marrow cod", marrow().fleets].sum()
        / marrow().table.loc["Marrow cod", "Biomass"]
    )
    biomass = run.monthly_biomass.values
    np.testing.assert_allclose(
        run.monthly_catch[:-1], rate / 12 * (biomass[1:] + biomass[:-1]) / 2, rtol=1e-12
    )


@pytest.mark.parametrize("stanza", ["Juvenile cod", "Marrow cod"])
def test_recruitment_is_forced_when_asked_through_any_stanza(stanza):
    # The recruits of month 61 weigh nothing until they have fed in month 62, so the record of 63 shows them.
    edit = Edit("ForcedRecs", 2, group=stanza, years=(6, 10))
    assert first_month_changed(marrow(), edit, "Juvenile cod") == 63
    in_rpath = first_month_changed(marrow(True), edit, "Juvenile cod")
    assert in_rpath == (49 if stanza == "Marrow cod" else None)


def test_doubled_recruitment_doubles_the_juveniles_when_nothing_else_responds():
    edits = [Edit("COUPLED", 0), Edit("ForcedRecs", 2, group="Marrow cod")]
    edits += [Edit("VV", 1e9, prey="*", predator="Juvenile cod")]
    juveniles = simulate(marrow(), Scenario(3, edits)).monthly_biomass.sel(group="Juvenile cod")
    assert float(juveniles[25] / juveniles[0]) == pytest.approx(2, rel=2e-3)


@both_modes
def test_search_forcing_reaches_a_stanza(match_rpath):
    run = simulate(
        marrow(match_rpath),
        Scenario(1, [Edit("ForcedSearch", 1.5, group="Marrow cod", months=[6])]),
        method="AB",
    )
    # With V = 2, activity v multiplies intake by 2 v / (1 + v).
    assert float(run.QB.sel(group="Marrow cod")[0]) == pytest.approx(
        2.7 * (1 if match_rpath else 1.2), rel=1e-4
    )


@both_methods
@both_modes
def test_forced_biomass_reaches_the_age_structure(match_rpath, method):
    edit = Edit("ForcedBio", 0.5, group="Marrow cod", years=(1, 2))
    run = simulate(marrow(match_rpath), Scenario(3, [edit]), method=method)
    cod = run.monthly_biomass.sel(group="Marrow cod").values
    if match_rpath:
        assert cod[26] > 0.8
    else:
        np.testing.assert_allclose(cod[1:24], 0.5)
        assert 0.5 < cod[26] < 0.6
        assert run.spawning_biomass.sel(species="Marrow cod", year=2) < 0.51


@both_modes
def test_the_oldest_fish_stay_on_their_growth_curve(match_rpath):
    cod = marrow(match_rpath).species[0]
    feeding = cod.ration[-1] * cod.biomass[-1] / cod.capacity[-1]
    next_weight = cod.weight_kept * cod.weights[-1] + cod.growth[-1] * feeding
    assert (next_weight == pytest.approx(cod.weights[-1], rel=1e-3)) != match_rpath


@both_methods
@both_modes
def test_an_ensemble_with_no_uncertainty_is_the_base_run(match_rpath, method):
    balanced = marrow(match_rpath)
    settings = EcosenseSettings(vulnerability=(0, 0), burn_years=2, method=method)
    webs = draw_webs(balanced, settings, draws=1, pedigree=no_uncertainty(balanced))
    scenario = Scenario(12, [Edit("ForcedEffort", 3, group="Demersal trawlers", years=(3, 12))])
    drawn, base = run_scenario(webs, scenario).isel(draw=0), simulate(balanced, scenario, method=method)
    names = ["biomass", "catch", "spawning_biomass"]
    # A draw takes longer adaptive steps than a single run.
    allowed = 1e-3 if method == "Rosenbrock" else 1e-9
    agrees = all(
        np.allclose(drawn[name], base[name].sel(year=drawn.year), rtol=allowed, atol=0) for name in names
    )
    assert agrees != (match_rpath and method == "AB")


def test_drawn_stanzas_start_at_their_drawn_biomass_and_keep_their_growth():
    pedigree = no_uncertainty(marrow())
    pedigree.loc[["Juvenile cod", "Marrow cod"], ["Biomass", "QB"]] = 0.5
    webs = draw_webs(marrow(), EcosenseSettings(burn_years=0), draws=8, pedigree=pedigree)
    drawn = webs.parameters.Biomass
    np.testing.assert_array_equal(drawn.sel(group="Juvenile cod"), drawn.sel(group="Marrow cod"))
    assert drawn.sel(group="Marrow cod").std() > 0.1
    # Unfished, uncoupled and with the balance's mortality, a spawner's weight depends on its growth alone.
    result = run_scenario(webs, Scenario(1), after_burn_in=True).isel(year=0)
    mean_weight = (result.spawning_output / result.spawning_biomass).sel(species="Marrow cod")
    assert relative_range(mean_weight) < 0.05


@both_modes
def test_foraging_time_leaves_a_stanza_at_rest(match_rpath):
    run = simulate(marrow(match_rpath), Scenario(10, [Edit("FtimeAdj", 0.5, group="Juvenile cod")]))
    at_rest = float(run.end_foraging_time.sel(group="Juvenile cod")) == pytest.approx(1, abs=1e-3)
    assert at_rest != match_rpath


@both_methods
def test_a_crash_leaves_missing_values_and_its_catch_in_its_own_year(method):
    edits = [Edit("BURN_YEARS", 20), Edit("ForcedMigrate", 3, group="Perch", years=(2, 20))]
    run = simulate(balance(pond()), Scenario(20, edits), method=method).sel(group="Perch")
    year = run.attrs["crash_year"]
    assert 2 < year < 10
    assert run.catch.sel(year=slice(year + 1, None)).isnull().all()
    assert run.monthly_biomass[12 * year :].isnull().all()
    assert float(run.catch.sum()) == pytest.approx(float(run.monthly_catch.sum()), rel=1e-14)
    assert "stopped in year" in run.attrs["run"]


def test_the_oldest_age_holds_all_but_a_hundred_thousandth_of_the_adults():
    def left_out(cod):
        ages = np.arange(24, 6000)
        biomass = np.exp(-0.62 * ages / 12) * (1 - np.exp(-0.24 / 4 * 0.33333 * ages)) ** (1 / 0.33333)
        return biomass[ages > cod.last[-1]].sum() / biomass.sum()

    assert (
        1e-5 * np.exp(-0.62 * 13 / 12)
        < left_out(marrow().species[0])
        < 1e-5
        < left_out(marrow(True).species[0])
    )


@both_modes
def test_the_oldest_age_does_not_depend_on_the_file(match_rpath):
    web = changed(marrow().web, stanzas={("Marrow cod", "Last"): 100})
    oldest = balance(web, match_rpath=match_rpath).species[0].last[-1]
    assert oldest == (100 if match_rpath else marrow().species[0].last[-1])


@both_modes
def test_outside_input_enters_its_pool(match_rpath):
    before, after = (
        balance(web, match_rpath=match_rpath)
        for web in (pond(), changed(pond(), groups={("Litter", "DetInput"): 30}))
    )
    gained = 50 * (after.table.loc["Litter", "PB"] - before.table.loc["Litter", "PB"])
    assert gained == pytest.approx(0 if match_rpath else 30)
    assert drift(after).empty


@both_modes
@pytest.mark.parametrize(
    "cells",
    [
        {"fates": {("Litter", "Mud"): 0.6}, "groups": {("Litter", "DetInput"): 30}},
        {"groups": {("Grazers", "EE"): 0.5}},
        {"fates": {("Nets", "Litter"): 0.25}},
    ],
    ids=["flow between pools", "biomass and EE both given", "discards that reach no pool"],
)
def test_a_balanced_web_stays_at_rest(cells, match_rpath):
    run = simulate(balance(changed(pond(), **cells), match_rpath=match_rpath), Scenario(20))
    largest_move = float(abs(run.biomass / run.monthly_biomass[0] - 1).max())
    assert largest_move > 0.01 if match_rpath else largest_move < 1e-12


def test_every_discard_is_removed_and_none_is_landed():
    run = simulate(balance(changed(pond(), fates={("Nets", "Litter"): 0.25})), Scenario(1))
    assert float(run.catch.sel(group="Perch")[0]) == pytest.approx(0.4)
    assert float(run.landings[0, 0]) == pytest.approx(0.3)


@both_modes
def test_forced_mortality_conserves_mass(match_rpath):
    run = simulate(
        balance(pond(), match_rpath=match_rpath),
        Scenario(1, [Edit("ForcedMort", 1.5, group="Grazers")]),
        method="AB",
    )
    # The first month is an Euler step, so it shows the rates of change. Grazers lose 3 more to perch, who
    # keep a sixth of what they eat, and 7 more to other causes.
    change = 12 * (run.monthly_biomass[1] - run.monthly_biomass[0])
    assert float(change.sel(group="Grazers")) == pytest.approx(-10)
    assert float(change.sel(group="Perch")) == pytest.approx(0 if match_rpath else 3 / 6, abs=1e-12)
