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
from ecocore.files import read_ensemble, write_ensemble
from ecocore.linking import Link, Match, link, with_links
from ecocore.linking.scenarios import scenario_data, without_links
from tests.linking.made_up import COVARIANCE, DATA, draws, source

MATCHES = [Match("Cod", "cod"), Match("Herring", "herring")]


def linked(made=None, matches=MATCHES, data=DATA, **options):
    return link(draws() if made is None else made, data, matches, **{"name": "ours", **options})


def test_the_mean_and_covariance_are_those_of_the_draws():
    made = draws(2000, slope=-0.1)
    result = linked(made)
    logs = np.log(made.values)
    assert_allclose(result.source.values, logs.mean(axis=0))
    assert_allclose(
        result.source.covariance, np.mean([np.cov(year.T) for year in logs.swapaxes(0, 1)], axis=0)
    )
    assert_allclose(result.source.covariance, COVARIANCE, atol=1e-3)
    assert result.warnings == ()


def test_changes_only_leaves_each_draws_level_out_of_the_error():
    made = draws(2000) * xr.DataArray(np.random.default_rng(1).lognormal(0, 1, 2000), dims="draw")
    assert linked(made).source.covariance.iloc[0, 0] > 0.9
    assert_allclose(linked(made, changes_only=True).source.covariance, COVARIANCE, atol=1e-3)


@settings(max_examples=10)
@given(st.floats(1e-3, 1e6), st.floats(0.01, 1))
def test_units_and_spawning_share_shift_the_logs_and_leave_the_error(factor, share):
    plain = linked(matches=MATCHES[:1]).source
    scaled = linked(draws(spawning=False), [Match("Cod", "cod", factor, share)]).source
    assert_allclose(scaled.values, plain.values + np.log(factor * share), atol=1e-12)
    assert_allclose(scaled.covariance, plain.covariance)


def test_groups_are_added_before_logs_are_taken_and_a_linear_ensemble_takes_none():
    made, both = draws(), [Match("Cod", ["cod", "herring"])]
    assert_allclose(linked(made, both).source.values["Cod"], np.log(made.sum("group")).mean("draw"))
    linear = linked(made, both, replace(DATA, log_scale=False))
    assert_allclose(linear.source.values["Cod"], made.sum("group").mean("draw"))


def test_simulated_times_become_calendar_years():
    months = np.arange(3, 63, 2)
    made = draws(years=months).rename(year="time")
    made = made.isel(time=0, drop=True) * xr.DataArray(months, {"time": months})
    values = linked(made, anchor=(12, 2006), time_per_year=12).source.values
    assert list(values.index) == [2006, 2007, 2008, 2009, 2010]
    assert_allclose(np.exp(values["Cod"] - values["Cod"].iloc[0]), [1, 2, 3, 4, 5])


def test_total_biomass_is_never_passed_off_as_spawning_biomass():
    total = draws().drop_vars("spawning")
    with pytest.raises(InputError, match="Cod: this is total biomass"):
        linked(total)
    absorbed = [Match("Cod", "cod", spawning_ratio="absorbed")]
    assert "the long-term discrepancy absorbs the gap" in linked(total, absorbed).assumptions[0]
    with pytest.raises(InputError, match="only on the log scale"):
        linked(total, absorbed, replace(DATA, log_scale=False))
    with pytest.raises(InputError, match="spawning biomass already"):
        linked(matches=[Match("Cod", "cod", spawning_ratio=0.5)])


def test_a_fitted_model_is_warned_of_counting_twice_unless_its_data_differ():
    fitted = draws().assign_attrs(fitted=1)
    assert "counts them twice" in linked(fitted).warnings[0]
    assert "counts them twice" in linked(same_observations=True).warnings[0]
    assert not linked(fitted, same_observations=False).warnings
    assert any("counts them twice" in note for note in with_links(DATA, [linked(fitted)]).notes)


def test_failed_and_collapsed_draws_are_left_out_and_counted():
    made = draws()
    made[0, 3:], made[1, -1, 0] = np.nan, 0
    result = linked(made)
    assert_allclose(result.source.values, linked(made[2:]).source.values)
    assert result.warnings[0].startswith("2 of 200 draws failed")


def test_wrong_units_and_years_without_observations_are_pointed_out():
    assert "Check the units" in linked(matches=[Match("Cod", "cod", 1000)]).warnings[0]
    assert "No simulated year has an observation" in linked(draws(years=range(2011, 2020))).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"matches": []}, "at least one stock"),
        ({"matches": [Match("Codd", "cod")]}, "no such stock. Did you mean 'Cod'"),
        ({"matches": [Match("Cod", "cods")]}, "no group 'cods'. Did you mean 'cod'"),
        ({"matches": [Match("Cod", "cod"), Match("Herring", "cod")]}, "used more than once"),
        ({"made": draws(2)}, "only 2 draws"),
        ({"made": draws() * 0 + 1}, "do not differ"),
        ({"made": draws().isel(draw=0)}, "need the dimension draw"),
        ({"time_per_year": 100}, "from 2 to 1,000 whole years"),
        ({"time_per_year": 0}, "one year: must be above 0"),
        ({"anchor": (2005, 2005.5)}, "whole year"),
        ({"name": " "}, "needs a name"),
    ],
)
def test_a_link_that_cannot_be_made_says_why(options, message):
    with pytest.raises(InputError, match=message):
        linked(**options)


@pytest.mark.parametrize("options", [{"factor": 0}, {"spawning_ratio": 1.2}, {"spawning_ratio": "some"}])
def test_an_impossible_match_is_refused(options):
    with pytest.raises(
        InputError, match=r"^Cod, (factor between the units|spawning share): must be (above 0|at most 1)"
    ):
        Match("Cod", "cod", **options)


def test_a_stored_link_knows_when_its_source_has_changed():
    record = json.loads(json.dumps(linked(scenario="Usual").to_record(), allow_nan=False))
    reopened = Link.from_record(record)
    assert reopened.to_record() == record
    assert not reopened.is_out_of_date(draws())
    assert reopened.is_out_of_date(draws(slope=0.01))
    with pytest.raises(InputError, match="Upgrade"):
        Link.from_record(record | {"format": 2})


def test_the_written_files_add_the_simulator_to_an_ensembles_folder(tmp_path):
    write_ensemble(DATA, tmp_path)
    ours = linked()
    assert [path.name for path in ours.write(tmp_path)] == [
        "SSB_ours.csv",
        "Sigma_ours.csv",
        "Link_ours.json",
    ]
    read = {one.name: one for one in read_ensemble(tmp_path).simulators}
    assert list(read) == ["ewe", "ours"]
    pd.testing.assert_frame_equal(read["ours"].values, ours.source.values, check_names=False)
    assert_allclose(read["ours"].covariance, ours.source.covariance)


def test_a_link_joins_and_leaves_only_an_ensemble_that_suits_it():
    ours = linked()
    assert without_links(with_links(DATA, [ours]), [ours]).to_record() == DATA.to_record()
    driven = replace(DATA, simulators=[source("ewe", range(2000, 2021), driver="warm")])
    assert with_links(driven, [linked(driver="warm")]).simulators[-1].label == "ours (warm)"
    for data, made, message in [
        (DATA, linked(name="ewe"), "already has a source called 'ewe'"),
        (replace(DATA, log_scale=False), ours, "another scale"),
        (driven, ours, "names a driver"),
    ]:
        with pytest.raises(InputError, match=message):
            with_links(data, [made])


def test_a_scenario_takes_its_own_links_and_only_the_past_of_other_simulators():
    links = [linked(scenario="Usual"), linked(draws(slope=-0.1), scenario="More"), linked(name="always")]
    data = scenario_data(with_links(DATA, links[:1]), links, "More", other_forecasts=False)
    assert {one.name: one.values.index[-1] for one in data.simulators} == {
        "ewe": 2010,
        "ours": 2020,
        "always": 2020,
    }
    assert data.simulators[1] is links[1].source
    assert scenario_data(DATA, links, "More", other_forecasts=True).simulators[0].values.index[-1] == 2020
