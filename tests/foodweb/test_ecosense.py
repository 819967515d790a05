import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ecocore import InputError
from ecocore.foodweb import (
    EcosenseSettings,
    Edit,
    Scenario,
    balance,
    draw_parameters,
    draw_webs,
    first_webs,
    response_curve,
    run_scenario,
    summarise_response,
)
from ecocore.results import verdict
from ecocore.results.record import run_record
from tests.foodweb.webs import marrow, no_uncertainty, pond

SHORT = EcosenseSettings(burn_years=8)
MORE_COD = Scenario(10, [Edit("FishingMultiplier", 2, group="Marrow cod")])


@pytest.fixture(scope="module")
def webs():
    return draw_webs(marrow(), SHORT, keep=30, seed=3)


def test_the_seed_alone_decides_the_draws():
    one, three, other = (
        draw_webs(marrow(), SHORT, draws=600, seed=seed, workers=workers)
        for seed, workers in ((3, 1), (3, 3), (4, 1))
    )
    pd.testing.assert_frame_equal(one.draws, three.draws)
    assert not one.draws.equals(other.draws)
    brief = replace(MORE_COD, years=2)
    xr.testing.assert_equal(
        run_scenario(one, brief, after_burn_in=True, workers=1),
        run_scenario(three, brief, after_burn_in=True, workers=3),
    )


def test_keeping_stops_at_the_draw_that_completes_the_number(webs):
    longer = draw_webs(marrow(), SHORT, draws=250, seed=3)
    assert len(webs) == webs.draws["retained"].sum() == 30
    assert webs.draws["retained"].iloc[-1] == 1
    pd.testing.assert_frame_equal(webs.draws, longer.draws.head(len(webs.draws)))
    xr.testing.assert_equal(webs.parameters, longer.parameters.isel(draw=slice(30)))
    assert len(webs.draws) - 30 <= webs.failures.sum() < longer.failures.sum()


def test_too_few_retained_is_reported():
    assert "of the 100 webs asked for" in " ".join(draw_webs(marrow(), SHORT, keep=100, draws=20).warnings)


def test_the_spread_shown_first_is_that_of_the_draws(webs):
    drawn = draw_parameters(marrow(), SHORT, seed=3)
    xr.testing.assert_equal(drawn.sel(draw=webs.parameters.draw), webs.parameters)
    cod, worms = (drawn.Biomass.sel(group=group) for group in ("Marrow cod", "Worms"))
    assert [cod.min(), cod.max(), worms.min(), worms.max()] == pytest.approx([0.9, 1.1, 0.5, 1.5], abs=0.03)
    diet = drawn.isel(link=(drawn.feeder == "Worms").values)
    share = diet.base_diet.values[-1]
    assert float(diet.diet[:, -1].var()) == pytest.approx(share * (1 - share) / (1 + 1 / 0.3**2), rel=0.3)


def test_going_on_from_the_stored_state_equals_a_run_from_the_start(webs):
    stored = run_scenario(webs, MORE_COD.delayed(8))
    # Gulls are not fished, so this changes nothing, except that the run must start again.
    idle = Edit("FishingMultiplier", 2, group="Gulls", years=(1, 18))
    again = run_scenario(webs, Scenario(18, [idle, *MORE_COD.delayed(8).edits]))
    xr.testing.assert_equal(stored, again)
    assert "before the burn-in ends" in again.attrs["run"]
    assert "before the burn-in ends" not in stored.attrs["run"]


def test_scenarios_leave_the_stored_webs_as_they_were(webs):
    first = run_scenario(webs, MORE_COD, after_burn_in=True)
    copy = pickle.loads(pickle.dumps(webs))
    xr.testing.assert_equal(first, run_scenario(copy, MORE_COD, after_burn_in=True))
    assert list(first.year) == list(range(1, 11))


def test_the_unperturbed_reference_removes_drift(webs):
    result = run_scenario(webs, Scenario(10), after_burn_in=True)
    assert (result.response_to_unperturbed == 1).all()
    assert abs(result.response - 1).max() > 0.1


def test_a_scenario_shorter_than_the_burn_in_follows_it(webs):
    result = run_scenario(webs, replace(MORE_COD, years=5))
    assert result.sizes["year"] == 5
    assert "counted from the end of the burn-in" in result.attrs["run"]


def test_a_response_curve_is_a_row_of_scenarios(webs):
    curve = response_curve(webs, "Marrow cod", [0, 1, 2], scenario=Scenario(10))
    doubled = run_scenario(webs, MORE_COD, after_burn_in=True)
    np.testing.assert_array_equal(curve.response.sel(multiplier=2), doubled.response)
    np.testing.assert_array_equal(curve.catch.sel(multiplier=2), doubled.catch.isel(year=-1))
    assert (curve.response_to_unperturbed.sel(multiplier=1) == 1).all()
    assert (curve.catch.sel(multiplier=0, group="Marrow cod") == 0).all()


def test_a_response_curve_records_its_run_and_which_multiplier_failed(webs):
    flood = Scenario(3, [Edit("ForcedMigrate", -1e6, group="Dab")])
    curve = response_curve(webs, "Marrow cod", np.array([0, 2]), scenario=flood)
    assert run_record(curve)["settings"]["multipliers"] == [0, 2]
    assert "At 2 times the fishing: The run blew up" in str(verdict(curve))
    assert not verdict(curve).converged
    assert not verdict(run_scenario(webs, flood, after_burn_in=True)).converged


def test_only_responses_by_draw_and_group_are_summarised(webs):
    curve = response_curve(webs, "Marrow cod", [2], scenario=Scenario(10))
    assert (summarise_response(curve.sel(multiplier=2))["runs"] == len(webs)).all()
    for other in (curve, webs.parameters):
        with pytest.raises(InputError, match="must be from run_scenario"):
            summarise_response(other)


def test_failed_runs_are_counted_and_left_out(webs):
    flood = Scenario(10, [Edit("ForcedMigrate", -1e5, group="Marrow cod", years=(3, 10))])
    result = run_scenario(webs, flood, after_burn_in=True)
    assert result.failed.all()
    assert run_record(result)["failed_runs"] == 30
    assert result.biomass.sel(year=2).notnull().all()
    assert result.biomass.sel(year=10).isnull().all()
    assert (summarise_response(result)["runs"] == 0).all()


def test_the_summary_by_hand():
    ratios = xr.Dataset(
        {"response": (("draw", "group"), [[0.5], [0.85], [np.nan], [1.5]])}, {"group": ["Cod"]}
    )
    assert summarise_response(ratios).loc["Cod", ["q50", "chance_of_fall", "runs"]].tolist() == [
        0.85,
        1 / 3,
        3,
    ]
    assert summarise_response(ratios, fall=0.1).loc["Cod", "chance_of_fall"] == 2 / 3


def test_no_survivors_says_what_to_try():
    with pytest.raises(
        InputError, match=r"none of the 50 draws survived.*most often through.*Try more draws"
    ):
        draw_webs(marrow(), replace(SHORT, limits=(0.999, 1.001)), draws=50)


def test_more_webs_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr("ecocore.core.limits.MOST_BYTES", 100_000)
    with pytest.raises(InputError, match="say how many to keep"):
        draw_webs(balance(pond()), SHORT)


def test_a_web_without_a_pedigree_gets_an_announced_default():
    webs = draw_webs(balance(pond()), SHORT, draws=20)
    assert "no pedigree" in webs.warnings[0]
    assert webs.pedigree.loc["Perch", "Biomass"] == 0.5


def test_negative_respiration_is_counted():
    balanced = balance(pond())
    pedigree = no_uncertainty(balanced)
    pedigree.loc["Grazers", "QB"] = 0.9
    webs = draw_webs(balanced, EcosenseSettings(burn_years=0), draws=200, pedigree=pedigree)
    count = int((4 / (16 * webs.parameters.QB.sel(group="Grazers")) > 0.8).sum())
    assert f"In {count} of the 200 retained webs, some group has negative respiration" in webs.warnings[0]


def test_the_screens_keep_the_webs_that_pass_them_and_no_others():
    balanced, brief = balance(pond()), EcosenseSettings(burn_years=3)
    options = {"draws": 300, "pedigree": no_uncertainty(balanced).assign(Biomass=0.5, QB=0.8)}
    every = draw_webs(balanced, brief, **options)
    run = run_scenario(every, Scenario(1), after_burn_in=True)
    ration, gross = every.parameters.QB.sel(group=["Perch", "Grazers"]), np.array([1 / 6, 1 / 4])
    respires = (gross / ration <= 0.8).all("group")
    end = end_of_burn_in(every)
    near = xr.DataArray(((end < 2) & (end > 1 / 2)).all(axis=1), {"draw": run.draw})
    for screens, passes in (
        ({"no_negative_respiration": True}, respires),
        ({"within_factor": 2}, near),
        ({"no_negative_respiration": True, "within_factor": 2}, respires & near),
    ):
        screened = draw_webs(balanced, replace(brief, **screens), **options)
        assert 0 < len(screened) < len(every)
        assert list(screened.parameters.draw) == list(run.draw[passes])
    assert screened.screens.loc[np.inf].tolist() == [len(every), respires.sum()]
    assert screened.screens.loc[2].tolist() == [near.sum(), len(screened)]


def end_of_burn_in(webs):
    """Biomass over that of the balance."""
    biomass = webs._engine.state(webs._retained.states, "biomass")[:, 1:]
    return biomass / webs.balance.table.loc[webs.balance.groups, "Biomass"].to_numpy()


def test_screens_that_keep_nothing_say_what_would_pass():
    with pytest.raises(
        InputError, match=r"none of the 50 draws passed the screens.* within a factor of 100,"
    ):
        draw_webs(marrow(), replace(SHORT, within_factor=1.001), draws=50)


def test_too_few_webs_for_quantiles_are_warned_of(webs):
    assert "Too few webs are retained for quantiles to be trusted: 30 of" in " ".join(webs.warnings)
    assert "Too few" not in " ".join(draw_webs(marrow(), SHORT, keep=40).warnings)


def test_the_first_webs_respond_as_they_do_among_the_rest(webs):
    first = run_scenario(first_webs(webs, 9), MORE_COD, after_burn_in=True)
    xr.testing.assert_equal(first, run_scenario(webs, MORE_COD, after_burn_in=True).isel(draw=slice(9)))


def test_large_yearly_records_keep_seven_digits_and_the_responses_all(webs, monkeypatch):
    full = run_scenario(webs, MORE_COD, after_burn_in=True)
    monkeypatch.setattr("ecocore.foodweb.inference.runs._MOST_BYTES_AT_FULL_PRECISION", 1000)
    compact = run_scenario(webs, MORE_COD, after_burn_in=True)
    assert compact.biomass.nbytes == full.biomass.nbytes / 2 and compact.response.equals(full.response)
    xr.testing.assert_allclose(compact, full, rtol=1e-7)


def test_settings_stored_in_the_first_format_keep_their_method():
    stored = {"format": 1, "vulnerability": [-1, 1], "burn_years": 5, "limits": [0.1, 10], "method": "AB"}
    settings = EcosenseSettings.from_record(stored)
    assert (settings.method, settings.no_negative_respiration, settings.within_factor) == ("AB", False, None)


def test_changed_parameters_need_new_draws(webs):
    scenario = Scenario(12, [Edit("VV", 5, prey="*", predator="Dab")])
    with pytest.raises(InputError, match="Draw them again"):
        run_scenario(webs, scenario)
    drawn = draw_webs(marrow(), replace(SHORT, vulnerability=(0, 0)), draws=10, scenario=scenario).parameters
    assert (drawn.vulnerability == xr.where(drawn.feeder == "Dab", 5, 2)).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"vulnerability": (2, 1)},
        {"limits": (2, 10)},
        {"burn_years": -1},
        {"method": "Euler"},
        {"within_factor": 1},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        EcosenseSettings(**settings)


def test_a_pedigree_that_would_give_negative_biomass_is_refused():
    pedigree = no_uncertainty(marrow())
    pedigree.loc["Dab", "Biomass"] = 1.5
    with pytest.raises(InputError, match="Dab, Biomass: the pedigree must be from 0 to 1"):
        draw_webs(marrow(), pedigree=pedigree)
