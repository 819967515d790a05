"""The Production page, driven through its widgets without a browser."""

import json
import math
import zipfile
from dataclasses import replace
from io import BytesIO

import pytest
import xarray as xr

from app.framework.state import Workspace
from app.pages.production.page import ProductionPage
from app.states.production import Fitted, ProductionState
from app.widgets.verdicts import OUT_OF_DATE
from ecocore.production import configuration, example, fit, prior_predictive
from ecocore.results.storage import from_bytes, to_bytes
from tests.app.drawn import drawn, table
from tests.production.cases import broken_down_fit, example_fit, point, real_series, small_series, variant
from tests.support import wait_until


def hold(state, name, result=None):
    """Give the state a fit without waiting for a worker."""
    inputs = json.dumps(state.config_of(name).to_record())
    state.fits = state.fits | {name: Fitted(example_fit(name) if result is None else result, inputs)}


def settle(state):
    wait_until(lambda: not state.queue and state.fitting.status != "running")


@pytest.fixture
def page():
    workspace = Workspace()
    state = workspace.get(ProductionState)
    state.follow = False
    state.edit(configuration("one_species"))
    hold(state, "one_species")
    return ProductionPage(workspace)


def test_the_example_opens_on_priors_that_could_have_supplied_its_catches():
    state = Workspace().get(ProductionState)
    assert 0 < prior_predictive(state.data, state.config, draws=400).impossible.mean() < 0.2


def test_a_slider_moves_the_prior_and_dates_the_fit(page):
    biomass = page.views.built["Biomass"]
    page.priors.sliders["log_B[target]"].slider.value = math.log(5e6), math.log(6e6)
    assert "5,000,000 to 6,000,000" in page.priors.sliders["log_B[target]"].caption.text
    assert drawn(biomass, "Priors alone: Prior", "q50")[0] == pytest.approx(0.4 * 5.5e6, rel=0.15)
    assert biomass.chart.flag == "The fit is out of date"
    assert page.state.simulator_draws() is None
    page.state.edit(configuration("one_species"))
    assert biomass.chart.flag == ""


def test_the_page_shows_only_priors_that_the_fit_uses(page):
    state, biomass = page.state, page.views.built["Biomass"]
    assert set(page.priors.sliders) == set(state.config.priors) and not page.priors.give.visible
    page.settings._fields["match_ecostate"].value = True
    assert state.config == configuration("one_species", match_ecostate=True)
    assert set(page.priors.sliders) == set(state.config.priors) and page.priors.give.visible
    assert not len(drawn(biomass, "Priors alone: Prior", "q50"))
    state.give_broad_priors()
    assert "log_B[target]" in state.config.priors and "log_B[target]" in page.priors.sliders
    assert len(drawn(biomass, "Priors alone: Prior", "q50")) == 36


def test_an_unusable_fit_is_flagged_and_gives_no_advice(page):
    data = example()
    page.state.set_data(data := replace(data, index=data.index.loc[:2005].reindex(data.years)))
    hold(page.state, "one_species", fit(data))
    assert page.views.built["Biomass"].chart.flag == "Unusable"
    assert "the index ends in 2005" in page.messages.message
    assert "unusable" in page.views.choose("Projection").notice.message
    assert all("unusable" in page.views.choose(label).chart.finding for label in ("Status", "Yield"))
    assert page.state.simulator_draws() is None


def test_the_fit_follows_the_last_of_several_changes(page):
    state, slider = page.state, page.priors.sliders["log_B[target]"].slider
    state.follow = True
    for size in (6e5, 7e5, 8e5):
        slider.value = math.log(size), math.log(size * 1.001)
    wait_until(lambda: not state.is_out_of_date("one_species"))
    settle(state)
    assert point(state.fit, "K") == pytest.approx(8e5, rel=0.02)

    groups = configuration("two_species").to_record()["groups"]
    groups["prey"]["PB"] = 400.0
    state.set_config(variant("two_species", name="Too fast", groups=groups))
    wait_until(lambda: state.failure)
    settle(state)
    assert "Raise steps" in state.failure
    assert list(state.fits) == ["one_species"]


def test_every_model_is_fitted_in_turn_and_a_retrospective_follows(page):
    state = page.state
    state.configs = {name: state.configs[name] for name in ("one_species", "two_species", "age_structured")}
    state.start_all_fits()
    wait_until(lambda: len(state.fits) == 3)
    settle(state)
    assert list(table(page.views.choose("Compare"))) == [
        "One species",
        "Predator and prey",
        "Age-structured",
        "Truth",
    ]

    state.peels = 2
    state.start_retrospective()
    state.peeling.wait()
    wait_until(lambda: state.peeling.result is not None)
    assert list(table(page.views.choose("Retrospective"))) == ["To 2025", "To 2024", "To 2023"]
    state.start_hindcast()
    wait_until(lambda: state.hindcasting.result is not None)
    tested = page.views.choose("Track record").chart
    assert tested.finding in state.hindcasting.result.attrs["summary"]
    assert len(tested.figure.to_frame()) > 50
    state.model = "two_species"
    assert tested.flag == page.views.choose("Retrospective").chart.flag == OUT_OF_DATE


@pytest.mark.parametrize("model", ["one_species", "two_species", "age_structured", "multi_stanza"])
def test_every_view_shows_each_kind_of_fit_and_gives_its_numbers(page, model):
    hold(page.state, model, broken_down_fit() if model == "multi_stanza" else None)
    page.choices.model.value = model
    for label in ("Biomass", "Yield", "Status", "Projection", "Diagnostics", "Compare"):
        shown = page.views.choose(label)
        if (model, label) == ("multi_stanza", "Projection"):
            assert "There is no projection" in shown.notice.message
            continue
        assert shown.body.objects and shown.chart.finding, shown.notice.message
        has_none = label == "Status" and model in ("two_species", "multi_stanza")
        assert shown.chart.figure.to_frame().empty == has_none, label
        assert (shown.chart.flag == "Not converged") == (model == "multi_stanza") or label in (
            "Status",
            "Compare",
        )
    assert ("did not converge" in page.messages.message) == (model == "multi_stanza")


def test_the_yield_view_keeps_the_one_year_peak_apart(page):
    hold(page.state, "two_species")
    page.state.model = "two_species"
    shown = page.views.choose("Yield")
    assert "no MSY" in shown.chart.finding
    assert table(shown)["Maximum sustainable yield, MSY"][0] == "–"
    assert any("not a steady yield" in name for name in table(shown))


def test_the_projection_follows_its_controls(page):
    state, shown = page.state, page.views.choose("Projection")
    usual = drawn(shown, "Biomass: Projection", "q50")[-1]
    state.param.update(level=0.0, horizon=30)
    assert drawn(shown, "Biomass: Projection", "x")[-1] == 2055
    assert drawn(shown, "Biomass: Projection", "q50")[-1] == pytest.approx(point(state.fit, "K"), rel=0.05)
    assert drawn(shown, "Biomass: Projection", "q50")[-1] > 1.5 * usual
    assert state.simulator_draws().sizes["year"] == 66


def test_bad_text_leaves_the_model_as_it_was(page):
    settings, before = page.settings, page.state.config
    settings.text.value = settings.text.value.replace("PB = 0.1", "PB = -1")
    settings.apply.clicks += 1
    assert "PB: must be above 0" in settings.text_notice.message
    assert page.state.config == before
    settings.text.value = settings.text.value.replace("PB = -1", "PB = 0.3").replace("one_species", "Mine")
    settings.apply.clicks += 1
    assert (page.choices.model.value, page.state.config.groups["target"].PB) == ("Mine", 0.3)


def test_an_option_adds_a_parameter_and_its_slider(page):
    page.settings.boxes["log_sigma_catch"].value = True
    assert "log_sigma_catch[target]" in page.priors.sliders
    page.settings.boxes["log_sigma_catch"].value = False
    assert page.state.config == configuration("one_species")


def test_simulating_replaces_the_data_and_their_fits(page):
    page.simulator.shape.value = "schaefer"
    page.simulator.button.clicks += 1
    assert page.state.data.truth["MSY"] == 50
    assert page.state.fits == {}
    assert page.picker.menu.value == "Simulated Schaefer stock, seed 1 (your data)"


def test_data_that_cannot_be_fitted_say_why(page):
    page.state.set_data(small_series(3))
    assert "at least 5 years" in page.priors.notice.message


def test_a_web_offers_its_model_and_its_stocks(page, shared):
    page.state.set_data(real_series(shared, "ebs"))
    assert page.choices.model.value == "ebs"
    page.choices.model.value = "fox"
    page.choices.stock.value = "Cod"
    assert page.state.config.taxon == "Cod"
    page.state.set_data(example())
    assert "ebs" not in page.choices.model.options.values()


def test_the_download_holds_the_fit(page):
    archive = zipfile.ZipFile(BytesIO(page.settings.fit_archive()))
    assert from_bytes(archive.read("result.nc"))["estimate"].equals(page.state.fit["estimate"])
    assert {"parameters.csv", "biomass.csv", "run.json"} <= set(archive.namelist())


def test_the_state_survives_a_record(page):
    state = page.state
    state.param.update(rule="fishing", level=0.5)
    state.set_config(replace(configuration("fox"), r_median=0.33))
    state.model = "one_species"
    stored = {
        key: from_bytes(to_bytes(value)) if isinstance(value, xr.Dataset) else json.loads(json.dumps(value))
        for key, value in state.to_record().items()
    }
    restored = Workspace().get(ProductionState)
    restored.restore(stored)
    assert restored.configs == state.configs
    xr.testing.assert_allclose(restored.simulator_draws(), state.simulator_draws())


def test_catch_options_follow_what_is_typed_and_keep_the_last_good_table(page):
    view = page.views.choose("Catch options")
    view.catches.value = "50,000; 900000"
    rows = {row[0]: row for row in view.chart.table}
    assert rows["Catch of 50,000"][1] == "50,000" and "cannot be taken" in rows["Catch of 900,000"][1]
    for typed, message in (
        ("50 000", "starts another number"),
        ("-5", "at least 0"),
        ("many", "needs a number"),
    ):
        view.catches.value = typed
        assert message in view.problem.message and page.state.catches == [50_000, 900_000]
    view.catches.value, view.assumed.value = "", "200,000"
    assert "after 200,000 tonnes in 2026" in view.chart.title and len(view.chart.table) == 6
    view.year.value = 2026
    assert "after" not in view.chart.title and not view.assumed.visible

    hold(page.state, "continuous")
    view.form.value = "Models"
    assert view.chart.table[0] == ["Option", "One species", "Continuous time"]
    view.form.value = "Grid"
    assert "even chance" in view.chart.finding


def test_a_failed_fit_gives_no_catch_options(page):
    hold(page.state, "one_species", broken_down_fit())
    assert "There are no catch options" in page.views.choose("Catch options").notice.message


def test_the_continuous_model_gets_sliders_and_draws_with_its_broad_priors(page):
    page.state.set_data(small_series(20))
    page.state.model = "continuous"
    assert list(page.priors.sliders) == ["shape"] and "no prior" in page.views.built["Biomass"].notice.message
    page.state.give_broad_priors()
    assert len(page.priors.sliders) == 8
    page.priors.sliders["k"].slider.value = math.log(5e6), math.log(6e6)
    assert drawn(page.views.built["Biomass"], "Priors alone: Prior", "q50")[0] == pytest.approx(
        2.7e6, rel=0.15
    )
