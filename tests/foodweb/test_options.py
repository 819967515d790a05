"""Comparing options web by web, the causes of a response, and the web against history."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ecocore import InputError, plots
from ecocore.files import read_foodweb, read_history
from ecocore.foodweb import (
    EcosenseSettings,
    Edit,
    HarvestRule,
    History,
    Measure,
    Outcome,
    Scenario,
    against_history,
    balance,
    compare_options,
    compare_outcomes,
    draw_webs,
    explain_response,
    run_scenario,
    simulate,
)
from ecocore.results import verdict
from tests.foodweb.webs import marrow, no_uncertainty, pond

COD, YEARS = "Marrow cod", 12
DOUBLED = Scenario(YEARS, [Edit("FishingMultiplier", 2, COD)])


@pytest.fixture(scope="module")
def webs():
    return draw_webs(marrow(), EcosenseSettings(burn_years=5), keep=40)


def test_each_measure_is_what_the_runs_show(webs):
    measures = ["catch", f"catch:{COD}", "value:Beam trawlers", f"variability:{COD}", "falls:5%"]
    measures += [f"below:{COD}:0.5", f"below:{COD}:25%", "below:Dab:90%"]
    scores = compare_options(webs, {"Doubled": DOUBLED}, measures)["score"].sel(option="Doubled")
    closed = Scenario(100, [Edit("ForcedEffort", 0, fleet) for fleet in marrow().fleets])
    run, unfished = (run_scenario(webs, each, after_burn_in=True) for each in (DOUBLED, closed))
    unfished = unfished.isel(year=slice(80, None)).mean("year")
    cod = run.catch.sel(group=COD)
    expected = [
        run.catch.sum("group").mean("year"),
        cod.mean("year"),
        run.value.sel(fleet="Beam trawlers").mean("year"),
        abs(cod.diff("year")).mean("year") / cod.mean("year"),
        (run.response_to_unperturbed.drop_sel(group=["Discards", "Detritus"]) < 0.95).sum("group"),
        (run.spawning_biomass < 0.5).sel(species=COD).mean("year"),
        (run.spawning_biomass < 0.25 * unfished.spawning_biomass).sel(species=COD).mean("year"),
        (run.biomass < 0.9 * unfished.biomass).sel(group="Dab").mean("year"),
    ]
    assert all(values.std() > 0 for values in expected)
    assert_allclose(scores, expected)


def made_up(webs, **gains):
    """Options whose two catches are those of no change, which vary a thousandfold, times these factors."""
    base = Outcome.of(run_scenario(webs, Scenario(1), after_burn_in=True), marrow())
    level = np.geomspace(1, 1000, len(webs))
    outcomes = {
        name: replace(base, catch={COD: level * cod, "Dab": level * dab})
        for name, (cod, dab) in {"No change": (1, 1), **gains}.items()
    }
    return compare_outcomes(webs, outcomes, [Measure("catch", COD), Measure("catch", "Dab")])


def test_a_small_sure_difference_shows_through_great_doubt_about_the_web(webs):
    in_nine_of_ten, in_half = np.resize([1.02] * 9 + [0.98], 40), np.resize([2, 0.5], 40)
    result = made_up(webs, sure=(in_nine_of_ten, 1), toss=(in_half, 1.001), trade=(1.5, 0.5))
    against = result.sel(rival="No change", measure=f"catch:{COD}")
    assert against["better"].values.tolist() == [0, 0.9, 0.5, 1]
    assert against["is_better"].values.tolist() == [False, True, False, True]
    assert np.argwhere(result["beats"].values).tolist() == [[1, 0]]
    figure = plots.figure_of(result, option="sure")
    assert figure.finding.startswith("Against No change, A gives more catch of Marrow cod in 9 webs of 10.")
    overall = [words.replace("\N{NO-BREAK SPACE}", " ") for words in figure.table["Overall"]]
    assert overall == ["Beaten by A", "Like B", "Like No change, A", ""]
    assert ", but gives less catch of Dab in every web" in plots.figure_of(result).finding
    assert plots.figure_of(result, option="toss").finding.startswith("The webs cannot tell B from No change")


def test_a_few_webs_that_agree_may_be_luck_and_a_failed_web_leaves_every_option(webs):
    result = made_up(webs, few=(np.r_[[2] * 4, [1] * 35, np.nan], 1))
    assert not result["is_better"].any() and result.sizes["draw"] == 39
    assert "1 of 40 webs are left out of every option" in verdict(result).warnings[-1]


def test_every_option_meets_the_same_errors(webs):
    rule = HarvestRule(COD, 0.5, 0.6, 0.1, of_unfished=True, error=0.4)
    options = {"One": [rule], "Two": [HarvestRule("Kelp", 0), rule]}
    result = compare_options(webs, {name: Scenario(YEARS, rules=rules) for name, rules in options.items()})
    assert_allclose(result["score"].sel(option="One"), result["score"].sel(option="Two"))


@pytest.mark.parametrize(
    ("options", "measures", "message"),
    [
        ({"A": DOUBLED, "B": Scenario(5)}, None, "'B' runs for 5 years, and 'A' for 12"),
        ({"No change": DOUBLED}, None, "kept for the web left alone"),
        ({"A": DOUBLED}, ["cach"], "measure 'cach': there is no such measure. Did you mean 'catch'"),
        ({"A": DOUBLED}, ["below:Dabb:30%"], "the web has no group 'Dabb'"),
        ({"A": DOUBLED}, ["below:Dab:low"], "the level must be a number above 0"),
        ({"A": DOUBLED}, ["falls:20"], "a fall must be less than 100%"),
        ({"A": DOUBLED}, ["value:Dab"], "the web has no fleet 'Dab'"),
    ],
)
def test_a_comparison_that_makes_no_sense_is_refused(webs, options, measures, message):
    with pytest.raises(InputError, match=message):
        compare_options(webs, options, measures)


def test_at_the_balance_the_causes_are_its_flows_and_afterwards_they_add_up():
    balanced, settings = balance(pond()), EcosenseSettings(burn_years=1, vulnerability=(0, 0))
    webs = draw_webs(balanced, settings, draws=3, pedigree=no_uncertainty(balanced))
    harder = Scenario(150, [Edit("FishingMultiplier", 2, "Perch"), Edit("ForcedFRate", 0.05, "Perch")])
    perch, grazers = (explain_response(webs, harder, name).isel(draw=0) for name in ("Perch", "Grazers"))
    assert perch["cause"].values.tolist() == ["Nets", "Catch by no fleet", "Other deaths"]
    assert_allclose(perch["deaths"], [[0.2, 0, 0.3], [0.4, 0.05, 0.3]], atol=1e-9)
    assert_allclose(grazers["deaths"].sel(when="before"), [1.2, 2.8])
    assert_allclose(grazers["food"].sel(when="before"), [12, 2, 2])
    for group, efficiency in ((perch, 0.5 / 3), (grazers, 4 / 16)):
        assert_allclose(group["deaths"].sum("cause"), efficiency * group["food"].sum("prey"), rtol=1e-4)
    assert (
        "Deaths fall most from “Perch”" in plots.figure_of(explain_response(webs, harder, "Grazers")).finding
    )
    assert explain_response(webs, harder, "Algae")["prey"].values.tolist() == ["Own production"]


def pond_history():
    """The pond's own run under a pulse of fishing, surveyed without error at a third of its biomass."""
    run = simulate(
        balance(pond()), Scenario(12, [Edit("TotalCatch", 0.55, "Perch", years=(3, 6))], first_year=1990)
    )
    catches, surveys = (
        run[name].sel(group=["Perch"]).to_series().reset_index(name="value") for name in ("catch", "biomass")
    )
    return History(surveys.assign(series="trawl", value=surveys["value"] / 3, sd=np.nan), catches)


def test_a_web_that_made_its_own_history_follows_it():
    history = pond_history()
    result = against_history(balance(pond()), history, first_year=1990).sel(survey="Perch")
    assert result["flat_error"] == pytest.approx(np.log(history.surveys["value"]).std(ddof=0))
    assert result["web_error"] < 0.01 * result["flat_error"]
    assert result["catchability"] == pytest.approx(1 / 3, rel=1e-3)
    assert History.from_record(json.loads(json.dumps(history.to_record(), allow_nan=False))).surveys.equals(
        history.surveys
    )


def test_what_history_leaves_out_is_named():
    history = pond_history()
    surveys = pd.concat([history.surveys, history.surveys.assign(group="Pike")], ignore_index=True)
    surveys.loc[4, "value"] = 0
    said = " ".join(
        verdict(against_history(balance(pond()), History(surveys, history.catches[:-2]))).warnings
    )
    assert all(
        words in said for words in ("no group Pike", "describe 1990", "1990 to 1999", "A zero has no log")
    )
    with pytest.raises(InputError, match="first year: no survey has 3 values above 0 from 2001 on"):
        against_history(balance(pond()), history, first_year=2001)
    with pytest.raises(InputError, match="no survey is of a group of this web"):
        against_history(marrow(), history)


def test_the_bering_sea_does_no_better_than_a_flat_line(shared, monkeypatch):
    monkeypatch.setenv("ECOCORE_DATA", str(shared / "data"))
    folder = shared / "corpus" / "history"
    result = against_history(balance(read_foodweb("ebs-aclim-72")), read_history(folder), first_year=1991)
    table = pd.read_csv(next(folder.glob("*biomass*"))).query(
        "Group == 'W.pollock_Adu' and 1991 <= Year <= 2017"
    )
    assert_allclose(result["observed"].sel(survey="W.pollock_Adu"), table["Value"] * table["Scale"])
    assert result.sizes["survey"] == 38
    assert float((result["web_error"] / result["flat_error"]).median()) == pytest.approx(1, abs=0.02)
    assert any("Salmon.returning is 0 in every year" in text for text in verdict(result).warnings)


def test_the_command_line_compares_options_and_says_why(cli, tmp_path, webs):
    rule = {"group": COD, "fishing": 0.3, "trigger": 0.4, "limit": 0.1, "of_unfished": True}
    (first := tmp_path / "rule.json").write_text(
        json.dumps({"years": YEARS, "rules": [rule]}), encoding="utf-8"
    )
    (second := tmp_path / "page.json").write_text(
        json.dumps(DOUBLED.delayed(5).to_record()), encoding="utf-8"
    )
    drawn = ("ecosense", "marrow-web", "--keep", "40", "--burn-in", "5", "--out", tmp_path / "out")
    ran = cli(*drawn, "--option", first, "--option", second, "--measure", "value", "--measure", "falls:0.1")
    assert ran.status == 0 and "Against No change, B" in ran.out, ran.err
    options = {"rule": Scenario(YEARS, rules=[rule]), "page": DOUBLED}
    expected = compare_options(webs, options, ["value", "falls:10%"])["typical"]
    assert_allclose(pd.read_csv(tmp_path / "out" / "options.csv")["typical"], expected.values.ravel())
    assert len(pd.read_csv(tmp_path / "out" / "pairs.csv")) == 12
    assert cli(*drawn, "--scenario", second, "--why", "Dab").status == 0
    assert COD in pd.read_csv(tmp_path / "out" / "causes.csv")["source"].values
    for wrong in (["--option", first, "--option", first], ["--measure", "catch"], ["--why", "Dabb"]):
        assert cli(*drawn, *wrong).status == 2
