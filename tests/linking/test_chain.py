"""Each of our models, through a link, into the ensemble."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecocore import InputError, foodweb, linking, piecewise, production
from ecocore.files import read_ensemble, read_foodweb
from ecocore.linking import Match
from ecocore.results.storage import from_bytes, to_bytes
from tests.linking.made_up import DATA, draws


def test_scenarios_agree_on_the_past_and_follow_their_links_into_the_future():
    matches = [Match("Cod", "cod"), Match("Herring", "herring")]
    links = [
        linking.link(draws(slope=slope), DATA, matches, name="ours", scenario=name)
        for name, slope in (("Usual", 0), ("More/faster", -0.15))
    ]
    result = from_bytes(to_bytes(linking.fit_scenarios(DATA, links, draws=100, warmup=100, workers=1)))
    usual, more = result["truth"].median("draw").sel(scenario=["Usual", "More/faster"])
    assert_allclose(more.sel(year=2005), usual.sel(year=2005), atol=0.05)
    assert (more.sel(year=2020) < usual.sel(year=2020) - 0.2).all()


def test_the_webs_run_unchanged_until_their_scenario_starts():
    webs = foodweb.draw_webs(foodweb.balance(read_foodweb("marrow-web")), keep=6, workers=1)
    doubled = foodweb.Scenario(5, [foodweb.Edit("FishingMultiplier", 2, group="Marrow cod")], name="Doubled")
    usual, more = (
        linking.from_ecosense(webs, scenario, lead_in=3) for scenario in (foodweb.Scenario(5), doubled)
    )
    assert list(more["time"]) == list(range(-2, 6))
    assert_allclose(more.sel(time=0), usual.sel(time=0))
    cod = {"time": 1, "group": "Marrow cod (spawning)"}
    assert (more.sel(cod) < usual.sel(cod)).all()
    assert more["group"][more["spawning"]].values.tolist() == [
        "Marrow cod (spawning)",
        "Spotted plaice (spawning)",
    ]

    match = Match("Marrow cod", "Marrow cod (spawning)", factor=100_000)
    link = linking.link(more, read_ensemble("marrow-sea"), [match], name="ecosense", anchor=(1, 2026))
    assert (link.scenario, link.source.values.index[0]) == ("Doubled", 2023)
    with pytest.raises(InputError, match="lead_in=0"):
        linking.from_ecosense(webs, foodweb.Scenario(5, [foodweb.Edit("MzeroMort", 0.1, group="Marrow cod")]))


def test_a_production_model_brings_its_projection_and_the_warning():
    fit = production.fit(production.example(), "one_species")
    made = linking.from_production(fit, production.project(fit, years=10, fishing=0.1))
    match = Match("Marrow cod", "Marrow cod", spawning_ratio="absorbed")
    link = linking.link(made, read_ensemble("marrow-sea"), [match], name="production")
    assert link.source.values.index[[0, -1]].tolist() == [1990, 2035]
    assert_allclose(np.exp(link.source.values.loc[:2025, "Marrow cod"]), fit["biomass"].squeeze(), rtol=0.1)
    assert "counts them twice" in link.warnings[0]


def test_a_calibrated_web_brings_its_fit_and_its_forecast():
    calibration = piecewise.fit(piecewise.example().series, starts=1)
    made = linking.from_calibration(calibration, 630, draws=50)
    match = Match("Cod", "Predator", factor=300, spawning_ratio=0.5)
    link = linking.link(made, DATA, [match], name="chain", anchor=(300, 1980), time_per_year=10)
    best = calibration.forecast(np.arange(300, 631, 10), draws=2)["best"].sel(compartment="Predator")
    assert link.source.values.index[[0, -1]].tolist() == [1980, 2013]
    assert_allclose(np.exp(link.source.values["Cod"]), 150 * best, rtol=0.05)
    assert "counts them twice" in link.warnings[0]
