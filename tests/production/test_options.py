"""Catch options, against closed forms on stocks whose draws are set by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from ecocore import InputError
from ecocore.plots import figure_of
from ecocore.production import catch_grid, catch_options, example, fit, project, stock_status
from ecocore.results import from_bytes, to_bytes
from tests.production.cases import broken_down_fit, example_fit

R, K = 0.4, 1e6
B_MSY, F_MSY = K / 2, R / 2


def known_stock(status, yearly_change=0.0, spread=0.0):
    """A discrete Schaefer stock without noise, at this B / B_MSY, or lognormal about it."""
    result = example_fit("continuous").copy(deep=True).assign_attrs(kind="classic", failed_checks=0)
    result["growth_draws"][:] = [R, K, 2, 0]
    result["reference_draws"][:] = result["reference"][:] = [K, 1, B_MSY * F_MSY, B_MSY, F_MSY]
    result["next_biomass_draws"][:] = (
        status * B_MSY * np.exp(spread * norm.ppf((np.arange(1000) + 0.5) / 1000))
    )
    result["fishing_draws"][:] = result["fishing"][:] = (
        0.1 * np.exp(yearly_change * (np.arange(1, 37) % 2))[:, None]
    )
    return result


def medians(options, name, option):
    return options[name].sel(option=option, quantile=0.5).to_numpy()


def grown(biomass, catch):
    return biomass + R * biomass * (1 - biomass / K) - catch


def test_each_option_has_its_closed_form_after_the_assumed_catch():
    options = catch_options(known_stock(0.8), [70_000], assumed_catch=150_000)
    start = grown(0.8 * B_MSY, 150_000)
    catches = np.array([0, example().catch.iloc[-1, 0], 0.1 * start, F_MSY * start, F_MSY * start, 70_000])
    assert_allclose(options["catch"], catches)
    assert_allclose(options["biomass_change"], grown(start, catches) / start - 1)
    assert options["year"][0] == 2027 and "after 150,000 tonnes in 2026" in figure_of(options).title


@pytest.mark.parametrize("status", [0.05, 0.29, 0.4, 1.7])
def test_the_rule_holds_in_every_year_of_a_long_projection(status):
    options = catch_options(known_stock(status, yearly_change=0.2), advice_year=2026, years=60)
    starts = np.r_[status * B_MSY, medians(options, "biomass", "ICES rule")[:-1]]
    share = np.where(starts < 0.3 * B_MSY, 0, np.minimum(starts / (0.5 * B_MSY), 1))
    precaution = np.exp(0.2 * norm.ppf(0.35))
    assert_allclose(
        medians(options, "catch_taken", "ICES rule"), F_MSY * share * precaution * starts, rtol=1e-3
    )
    assert starts[-1] == pytest.approx(K * (1 - precaution / 2), rel=1e-3)
    assert medians(options, "biomass", "Fishing at FMSY")[-1] == pytest.approx(B_MSY, rel=1e-3)


def test_the_rule_reopens_each_draw_when_that_draw_recovers():
    options = catch_options(known_stock(0.2, spread=0.6), advice_year=2026, years=40).sel(option="ICES rule")
    assert options["catch"] == 0
    lowest, highest = options["catch_taken"].sel(quantile=[0.05, 0.95], year=2027)
    assert lowest == 0 < highest and options["p_below_limit"][-1] == 0


def test_chances_are_the_shares_of_a_known_distribution():
    options = catch_options(known_stock(1, spread=0.3), [150_000], advice_year=2026, limit=0.6)
    own = options.sel(option="Catch of 150,000", year=2026)
    for name, level in (("p_below_B_MSY", B_MSY), ("p_below_limit", 0.6 * B_MSY)):
        start = np.roots([-R / K, 1 + R, -150_000 - level]).min()
        assert float(own[name]) == pytest.approx(norm.cdf(np.log(start / B_MSY) / 0.3), abs=0.002)
    assert float(own["p_overfishing"]) == pytest.approx(
        norm.cdf(np.log(150_000 / F_MSY / B_MSY) / 0.3), abs=0.002
    )


@pytest.mark.parametrize("model", ["one_species", "age_structured", "continuous"])
def test_a_constant_catch_is_the_projection_of_any_model(model):
    result = example_fit(model)
    grid = catch_grid(result, [52_000], assumed_catch=52_000, years=4).sel(catch=52_000)
    future = project(result, years=6, catch=52_000)
    ends = slice(2, None) if result.attrs["biomass_timing"] == "start" else slice(1, -1)
    ratio = stock_status(result, future)["biomass_ratio"][:, ends]
    assert_allclose(grid["p_below_B_MSY"], (ratio < 1).mean("draw"))


@given(st.lists(st.floats(0, 3e5), min_size=2, max_size=4))
def test_a_larger_catch_is_never_safer(catches):
    grid = catch_grid(example_fit(), catches, years=2)
    for name in ("p_below_B_MSY", "p_below_limit", "p_overfishing", "p_shortfall"):
        assert (grid[name].diff("catch") >= 0).all()


@pytest.mark.parametrize("model", ["one_species", "continuous"])
def test_a_catch_that_cannot_be_taken_is_shown_as_such(model):
    options = catch_options(example_fit(model), [5e6])
    assert options["p_shortfall"][:, 0].values.tolist() == [0] * 5 + [1]
    assert medians(options, "catch_taken", "Catch of 5,000,000")[0] < 1e6
    assert figure_of(from_bytes(to_bytes(options))).table.iloc[-1, 1] == "5,000,000 (cannot be taken)"
    assert (
        "Assumed catch: cannot be taken"
        in figure_of(catch_options(example_fit(model), assumed_catch=5e6)).flag
    )
    assert "* probably cannot be taken" in figure_of(catch_grid(example_fit(model), [5e6])).title


def test_a_model_without_an_msy_has_only_the_options_that_need_none():
    options = catch_options(example_fit("two_species"))
    assert options.sizes["option"] == 3 and options["p_below_B_MSY"].isnull().all()
    assert figure_of(options).table.columns[-1] == "Chance below 20% of unfished"
    assert "above 20% of unfished" in figure_of(catch_grid(example_fit("two_species"))).finding
    both = figure_of({"Prey": options, "Alone": catch_options(example_fit())}).table.set_index("Option")
    assert both.at["ICES rule", "Prey"] == "No MSY"


@pytest.mark.parametrize(("statuses", "most"), [((0.7, 1.5), "model"), ((0.95, 0.96), "catch")])
def test_side_by_side_says_which_choice_matters_most(statuses, most):
    options = {
        str(status): catch_options(known_stock(status, spread=0.1), advice_year=2026) for status in statuses
    }
    assert figure_of(options).finding.startswith(f"The choice of {most} matters most")


def test_a_survey_after_the_last_catch_does_not_move_the_advice_year():
    data = example()
    result = fit(replace(data, catch=data.catch.loc[:2024].reindex(data.catch.index)))
    options = catch_options(result)
    assert (options.attrs["advice_year"], options.attrs["years_assumed"]) == (2026, 0)
    assert options["catch"].sel(option="Present catch") == data.catch.loc[2024].item()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catches": [-1]}, "catches: must be at least 0"),
        ({"catches": range(30)}, "more than the limit of 20"),
        ({"advice_year": 2025}, "must be from 2026 to 2031"),
        ({"advice_year": 2026, "assumed_catch": 5}, "no year is left"),
        ({"limit": 30}, "limit: must be at most 1"),
    ],
)
def test_bad_choices_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        catch_options(example_fit(), **arguments)


def test_a_fit_that_failed_gives_no_options():
    with pytest.raises(InputError, match="no catch options"):
        catch_options(broken_down_fit())
