"""Rpath's stored Ecosense members and its large sample, all of the eastern Bering Sea."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from ecocore.foodweb import EcosenseSettings, Edit, Scenario, draw_webs, run_scenario
from ecocore.foodweb.inference.sampling import Sampler, Variates, pedigree_of
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import build_model
from tests.foodweb.reference import DRAWN_ARRAYS, assert_matches, balanced, stored

MEMBERS = [*(f"draw_{n:04}" for n in (1, 2, 5, 52, 68, 69, 70, 78, 85, 129, 827)), "handling_varied"]
VIGNETTE = Scenario(100, [Edit("ForcedFRate", 2, group="Walleye pollock", years=(51, 100))])
SIZE = 54


def stored_parameters(model, expected):
    arrays = {
        field: np.array(
            [expected[key][:SIZE] if len(expected[key]) == SIZE + 1 else expected[key][1:]], float
        )
        for key, field in DRAWN_ARRAYS.items()
    }
    return replace(
        model.base,
        **arrays,
        start_biomass=arrays["base_biomass"],
        fast=np.array([expected["NoIntegrate"][:SIZE]]) == 0,
        fishing_scale=model.base.base_biomass / arrays["base_biomass"],
    )


@pytest.mark.parametrize("name", MEMBERS)
def test_parameters_from_the_stored_variates(shared, name):
    member, ebs = stored(shared, f"ecosense/members/{name}.json.gz"), balanced(shared, "EBS")
    # Pooling weights are worked out only for a web that uses them.
    model = build_model(ebs, Scenario(1, [Edit("HandleSelf", 1, group="Sharks")]))
    settings = EcosenseSettings(vulnerability=member["Vvary"], handling=member["Dvary"])
    by_group = (np.array([[0, *member["variates"][key][:-1]]]) for key in ("uB", "uP", "uQ", "uM"))
    by_link = (np.array([member["variates"][key]]) for key in ("gamma", "uV", "uD"))
    ours = Sampler(model, pedigree_of(ebs), settings).parameters(Variates(*by_group, *by_link))
    theirs = stored_parameters(model, member["params"])
    for field in DRAWN_ARRAYS.values():
        start = int(getattr(ours, field).shape[1] == SIZE)
        assert_matches(getattr(ours, field)[0, start:], getattr(theirs, field)[0, start:], field)
    np.testing.assert_array_equal(ours.fast[0, 1:], theirs.fast[0, 1:])
    assert_matches(
        model.fishing["rate"] * ours.fishing_scale[0, model.fishing["group"]], member["params"]["FishQ"][1:]
    )


@pytest.mark.parametrize("name", MEMBERS)
def test_runs_of_the_stored_parameters(shared, name):
    member = stored(shared, f"ecosense/members/{name}.json.gz")
    model = build_model(balanced(shared, "EBS"), burn_years=50, limits=(1e-4, 1e4))
    engine, pollock = Engine(model, "AB"), model.index["Walleye pollock"]
    runs = {"burn_in": Scenario(100), "unperturbed": Scenario(100), "perturbed": VIGNETTE}
    for run, scenario in runs.items():
        expected = member[run]
        if expected["rounding_sensitivity"] > 1e-9:
            continue
        batch, records = engine.start(stored_parameters(model, member["params"])), engine.new_records(1, 1200)
        forcing, burns_in = build_forcing(model, scenario), run == "burn_in"
        engine.advance(batch, forcing, range(1200), records=records, months_per_record=1, burns_in=burns_in)
        assert (batch.failed_month[0] + 1 or 1200) == expected["months_run"]
        assert_matches(engine.state(batch.states[0], "biomass")[1:], expected["end_Biomass"], run)
        if expected["crash_year"] < 0:
            biomass = engine.ledger(records[0], "biomass")
            assert_matches(biomass[599, 1:], expected["month_600_Biomass"], run)
            assert_matches(biomass[1199, 1:], expected["month_1200_Biomass"], run)
            assert_matches(biomass[5::12, pollock], expected["annual_Biomass_pollock"], run)


def test_a_large_sample_has_rpaths_distribution(shared):
    webs = draw_webs(balanced(shared, "EBS"), draws=40_000)
    summary, folder = stored(shared, "ecosense/large_EBS_summary.json"), shared / "reference/rpath/ecosense"
    ours = [len(webs), 40_000 - len(webs)]
    assert (
        stats.fisher_exact([ours, [summary["retained"], summary["draws"] - summary["retained"]]]).pvalue
        > 0.01
    )

    years = [1, 2, 3, 4, 5, 6, 7, 8]
    crashes = [[summary["draws_by_crash_year"][str(y)], (webs.draws["crash_year"] == y).sum()] for y in years]
    assert stats.chi2_contingency(crashes).pvalue > 0.01

    for name, scenario in (("unperturbed", Scenario(100)), ("perturbed", VIGNETTE)):
        response = run_scenario(webs, scenario).response.to_pandas()
        expected = pd.read_csv(folder / f"large_EBS_{name}_quantiles.csv", index_col="Group")
        inside = [
            response.quantile(q / 100).between(expected[f"q{q:02}_lo"] * (1 - 1e-9), expected[f"q{q:02}_hi"])
            for q in (5, 25, 50, 75, 95)
        ]
        # The intervals cover 95%, which is 90% once this sample's own error is added.
        assert np.mean(inside) > 0.85
    theirs = pd.read_csv(folder / "large_EBS_perturbed_ratio.csv.gz")
    assert min(stats.ks_2samp(response[group], theirs[group]).pvalue for group in response) > 0.01 / 53


def test_both_modes_agree_on_the_vignette(shared):
    ours, rpaths = (
        run_scenario(draw_webs(balanced(shared, "EBS", mode), EcosenseSettings(method="AB")), VIGNETTE)
        for mode in (False, True)
    )
    xr.testing.assert_equal(ours, rpaths)
