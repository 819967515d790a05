"""Series and configurations: what is accepted, and how the rest is refused."""

import contextlib
import json
import tomllib
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecocore import InputError
from ecocore.core.distributions import Distribution
from ecocore.production import ProductionData, configuration, example, fit, parse_config, prior_predictive
from ecocore.production.inputs.binding import bind
from ecocore.production.inputs.configs import NAMES, as_toml
from tests.production.cases import small_series, whole_web


def table(**columns):
    return pd.DataFrame({"year": [2000, 2001, 2002], "catch": [1, 2, 3], "index": [9, 8, 7]} | columns)


def long_series(**details):
    rows = [(year, taxon, 5.0 + year % 3) for year in range(2000, 2008) for taxon in ("cod", "krill")]
    masses = pd.DataFrame(rows, columns=["year", "taxon", "mass"])
    return ProductionData.from_long(masses.assign(mass=0.1), masses, **details)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"index": [9, 0, 7]}, "a.csv, index in 2001: the index is zero"),
        ({"catch": [1, -2, 3]}, "catch in 2001: -2 is negative"),
        ({"catch": [1, "lots", 3]}, "'lots' is not a number"),
        ({"index": [9, np.inf, 7]}, "'inf' is not a number"),
        ({"year": [2000, 2000.5, 2002]}, "data row 2: '2000.5' is not a whole year"),
        ({"year": [2000, 20001, 2002]}, "probably mistyped"),
        ({"index": [None] * 3}, "no index values"),
    ],
)
def test_bad_series_are_refused_with_the_place(columns, message):
    with pytest.raises(InputError, match=message):
        ProductionData.from_table(table(**columns), file="a.csv")


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("catch", lambda catch: -catch, "stock, catch of target in 2000: -1 is negative"),
        ("index", lambda index: index - 8, "index of index in 2001: the index is zero"),
        ("catch", lambda catch: catch.map(lambda _: "lots"), "every value must be a number"),
        ("catch", lambda catch: catch.iloc[1:], "every year, first to last"),
        ("index_taxon", lambda _: {"trawl": "target"}, "there is no column for 'trawl'"),
    ],
)
def test_series_made_directly_are_checked(field, change, message):
    data = ProductionData.from_table(table())
    with pytest.raises(InputError, match=message):
        replace(data, **{field: change(getattr(data, field))})


def test_a_misspelt_column_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'catches'"):
        ProductionData.from_table(table().rename(columns={"catch": "catches"}))


def test_repeats_are_averaged_and_gaps_filled():
    data = ProductionData.from_table(table(year=[2003, 2000, 2000], index_se=[1, 1, 1], index2=[1, None, 3]))
    assert data.index.fillna(0).to_dict("list") == {"index": [7.5, 0, 0, 9], "index2": [3, 0, 0, 1]}
    assert "averaged" in data.warnings[0]


@pytest.mark.parametrize(
    "data", [example(), long_series(rates=pd.DataFrame({"type": ["producer"], "QB": [np.nan]}))]
)
def test_series_survive_a_record(data):
    record = json.loads(json.dumps(data.to_record(), allow_nan=False))
    assert ProductionData.from_record(record).to_record() == data.to_record()
    with pytest.raises(InputError, match="format 4"):
        ProductionData.from_record(record | {"format": 4})
    with pytest.raises(InputError, match="damaged"):
        ProductionData.from_record({"format": 1})


@pytest.mark.parametrize("config", [*map(configuration, NAMES), whole_web()])
def test_configurations_survive_toml(config):
    assert parse_config(tomllib.loads(as_toml(config))) == config


def test_a_record_keeps_its_text_so_that_a_stored_fit_stays_current():
    record = {"format": 1, "model": "mass_balance", "name": "mine", "groups": {"cod": {"B": 100, "PB": 0.5}}}
    record |= {"target": "cod", "estimate": ["log_q[cod]"], "priors": {"log_q[cod]": {"mean": 0, "sd": 1.0}}}
    assert json.dumps(parse_config(record).to_record()) == json.dumps(record)


def test_a_prior_is_a_normal_on_the_scale_of_estimation():
    config = configuration("one_species", match_ecostate=True)
    prior = config.priors["log_PB[target]"]
    assert (prior.mean, prior.sd) == pytest.approx((np.log(0.1), 0.5))
    with pytest.raises(InputError, match=r"priors.log_PB\[target\]: must be a normal"):
        replace(config, priors={"log_PB[target]": Distribution("lognormal", 0.1, 0.5)})


def test_a_model_made_directly_is_checked():
    with pytest.raises(InputError, match=r"target: 'taget' .*Did you mean 'target'\?\nestimate, log_B: "):
        replace(configuration("one_species"), target="taget", estimate=["log_B"], priors={})


def test_the_faults_of_a_file_are_reported_together():
    record = {"step": 3, "groups": {"cod": {"PB": -1, "q": {"trawl": 0}}}, "priors": {"xi[cod]": {"sd": 1}}}
    with pytest.raises(InputError) as refusal:
        parse_config(record, file="cod.toml")
    places = ["step", "groups.cod.PB", "groups.cod.q.trawl", "priors.xi[cod]"]
    assert [(each.file, each.place) for each in refusal.value.problems] == [("cod.toml", p) for p in places]


def test_rates_and_diet_come_from_the_data_and_diet_is_cut_to_the_model():
    rates = pd.DataFrame(
        {"type": ["consumer", "producer"], "PB": [0.5, 4.0], "QB": [2.0, None]}, ["cod", "krill"]
    )
    data = long_series(rates=rates, diet=pd.DataFrame({"cod": {"krill": 0.3, "squid": 0.7}}))
    result = fit(data, parse_config({"groups": {"krill": {"EE": 0.5}, "cod": {"B": 6.0, "PB": 0.4}}}))
    assert result["equilibrium"].sel(rate=["B", "PB"]).values.tolist() == [
        [6 * 2 / (4 * 0.5), 4.0],
        [6.0, 0.4],
    ]


def test_a_one_stock_model_needs_to_be_told_which_stock():
    with pytest.raises(InputError, match="choose among cod, krill"):
        bind(configuration("one_species"), long_series())
    assert bind(configuration("one_species", taxon="krill"), long_series()).stock == "krill"


def changed(path, value):
    record = deepcopy(whole_web().to_record())
    *parents, key = path.split("/")
    inner = record
    for parent in parents:
        inner = inner[parent]
    inner[key] = value
    if value is None:
        del inner[key]
    return record


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("format", 3, "Upgrade ecocore"),
        ("model", "shaefer", "Did you mean 'schaefer'"),
        ("step", 20, "Did you mean 'steps'"),
        ("steps", 4, "whole number from 5"),
        ("groups/worm/PB", -1, "groups.worm.PB: must be above 0"),
        ("groups/worm/PB", None, "no PB for 'worm'"),
        ("groups/worm/EE", None, "give B, or an EE above 0"),
        ("groups/worm/diet", {"algea": 1}, "Did you mean 'algae'"),
        ("groups/worm/diet", {"worm": 1}, "nothing eats it"),
        ("groups/worm/diet", {"worm": 1, "algae": 1}, "cannot balance: 'worm'"),
        ("groups/algae/type", "detritus", "only one detritus"),
        ("groups/young/B", 3.0, "follow from those of the leading stanza"),
        ("groups/adult/q", {"trawl": 1.0}, "'trawl' is not an index"),
        ("populations/fish/maturity_age", 30.0, "no fish ever matures"),
        ("populations/fish/K", 2.0, "Raise steps_per_year"),
        ("estimate", ["log_B"], "write a parameter with its group"),
        ("estimate", ["EE[adult]"], "cannot be estimated"),
        ("estimate", ["log_q[worm]"], "no index of 'worm'"),
        ("estimate", ["xi[algae > adult]"], "does not eat"),
        ("priors", {"log_B[adult]": {"median": 3, "sd": 1}}, "not an estimated parameter"),
        ("years", [1900, 1950], "no index values from 1900 to 1950"),
        ("years", [2000, 2002], "at least 5 years"),
    ],
)
def test_bad_models_are_refused_with_the_cause(path, value, message):
    with pytest.raises(InputError, match=message):
        fit(small_series(), parse_config(changed(path, value)))


def paths(record):
    for key, value in record.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}/{path}" for path in paths(value))


ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1,
    3,
    1e-300,
    1e90,
    float("nan"),
    "",
    "worm",
    [],
    ["worm"],
    {},
    {"worm": 1},
    {"a": {}},
]


@settings(max_examples=150)
@given(st.sampled_from(list(paths(whole_web().to_record()))), st.sampled_from(ODD_VALUES))
def test_any_one_odd_setting_is_refused_or_runs(path, value):
    with contextlib.suppress(InputError):
        prior = prior_predictive(small_series(), parse_config(changed(path, value)), draws=3)
        assert np.isfinite(prior["biomass_draws"]).all()
