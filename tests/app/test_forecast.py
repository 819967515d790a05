import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from markupsafe import escape

from app.framework.state import Workspace
from app.pages.forecast.page import ForecastPage
from app.states import forecast as state_module
from app.states.forecast import ForecastState
from app.states.priors import Inputs
from ecocore import InputError, ensemble
from ecocore.ensemble import Prior, analysis
from ecocore.results.storage import from_bytes, to_bytes
from ecocore.workshop import Workshop, report_html
from tests.app.drawn import drawn, model, panels, table
from tests.app.inline import run_inline
from tests.forecast.cases import (
    COD,
    PLAICE,
    driven_sea,
    made_up_record,
    small_fit,
    small_sea,
    unconverged_fit,
)

FIRM = Prior().updated({"shared_long_term.sd": 0.5})


@pytest.fixture
def state():
    state = Workspace().get(ForecastState)
    state.priors.set_data(small_sea())
    state.priors.prior = Prior()
    state.fitting.hold(small_fit(), state.priors.inputs)
    return state


@pytest.fixture
def page(state):
    return ForecastPage(state.workspace)


def flag(page):
    return page.views.built["Ribbons"].chart.flag


def test_the_page_opens_on_a_labelled_preview_and_fits_on_request(state):
    state.fitting.hold(None)
    page = ForecastPage(state.workspace)
    state.estimating.wait()
    assert (flag(page), page.verdict.severity) == ("Point estimate only", "warning")
    assert "needs a full fit" in page.views.choose("Sampler").notice.message
    page.views.choose("Ribbons")

    state.start_fit("Agreed")
    state.fitting.wait()
    assert "Checking the track record" in page.views.built["Ribbons"].track_record.notice.message
    state.hindcasting.cancel()
    assert (flag(page), page.verdict.severity) == ("", "success")
    assert [fit.label for fit in state.kept] == ["Agreed"]
    view = page.views.chosen
    median = small_fit()["posterior"]["truth"].sel(variable=COD).median(["chain", "draw"])
    np.testing.assert_allclose(drawn(view, f"{COD}: Forecast", "q50"), np.exp(median), rtol=1e-6)
    assert model(view, f"{COD}: Prior predictive") is None
    view.with_prior.value = True
    assert (
        drawn(view, f"{COD}: Prior predictive", "q95")[-1] > 100 * drawn(view, f"{COD}: Forecast", "q95")[-1]
    )


def test_the_track_record_stands_by_the_ribbons_and_offers_the_structure_that_holds_better(page):
    state, line = page.state, page.views.built["Ribbons"].track_record
    assert "no track record yet" in line.notice.message and not line.switch.visible
    state.hindcasting.hold(made_up_record(0.5), state.priors.inputs)
    assert "held 60% of 60 values. It is too narrow." in line.notice.message
    assert "chances" not in line.notice.message
    page.views.chosen.levels.lowest.clicks += 1
    assert "chances are too sure" in line.notice.message
    page.views.chosen.display.levels = {}
    assert (line.switch.visible, line.switch.label) == (True, "Refit as simulator-led")

    run_inline(state.fitting, draws=10, warmup=10)
    run_inline(state.hindcasting, draws=4)
    state.refit_with_other_structure()
    assert state.fit.inputs.prior == state.priors.prior == Prior(structure="simulator_led")
    assert line.notice.message == state.hindcasting.result.attrs["summary"]
    hindcast = page.views.choose("Track record")
    assert hindcast.chart.finding == line.notice.message
    assert "Ensemble, published" in hindcast.rival.options
    hindcast.origin.value = 2020
    assert drawn(hindcast, f"{COD}: Ensemble", "x")[0] == 2021

    with Workshop() as workshop:
        workshop.save_page("forecast", state.to_record())
        assert report_html(workshop).count(escape(line.notice.message)) >= 2

    state.fitting.hold(small_fit(), Inputs(small_sea(), FIRM))
    page.views.choose("Ribbons")
    assert "no track record yet" in line.notice.message


def test_with_too_few_years_the_page_says_so_and_starts_no_hindcast(page):
    state, sea = page.state, small_sea()
    state.priors.set_data(replace(sea, observations=ensemble.up_to(sea.observations, 2010)))
    run_inline(state.fitting, draws=10, warmup=10)
    state.start_fit()
    assert state.hindcasting.status == "idle"
    assert "too few observed years" in page.views.built["Ribbons"].track_record.notice.message


def test_a_result_is_out_of_date_exactly_while_its_inputs_differ(page):
    priors = page.state.priors
    priors.set_prior(FIRM)
    assert (flag(page), page.verdict.severity, page.preview.visible) == ("Out of date", "warning", True)
    priors.undo()
    assert (flag(page), page.verdict.severity, page.preview.visible) == ("", "success", False)
    priors.set_data(small_sea((COD,)))
    assert flag(page) == "Out of date"
    assert panels(page.views.chosen) == [COD, PLAICE]


def test_a_fit_that_did_not_converge_says_so_on_every_chart(page):
    page.state.fitting.hold(unconverged_fit(), page.state.priors.inputs)
    assert (page.verdict.severity, "did not converge" in page.verdict.message) == ("error", True)
    assert "R-hat" not in page.verdict.message and "R-hat" in page.verdict.details
    for label in ("Ribbons", "Prior's influence", "Power-scaling", "Simulators", "Sampler"):
        assert page.views.choose(label).chart.flag.startswith("Not converged")
    assert table(page.views.chosen)["The truth"][-1] == "Needs more draws"


def test_a_cancelled_fit_leaves_the_last_one_in_place(page):
    page.state.start_fit()
    page.state.fitting.cancel()
    assert page.state.fit.result is small_fit()
    assert (flag(page), page.state.kept) == ("", [])


def test_levels_can_be_typed_or_dragged(page):
    view, truth = page.views.chosen, np.exp(small_fit()["posterior"]["truth"])
    levels = view.levels
    levels.years.value = (2028, 2031)
    levels.boxes[COD].value = "123,456"
    assert (model(view, f"{COD}: B_lim").location, model(view, f"{PLAICE}: B_lim").location) == (
        123_456,
        None,
    )
    levels.boxes[PLAICE].value = "1"
    model(view, f"{PLAICE}: B_lim").location = 150_321.7
    assert levels.boxes[PLAICE].value == "150000"
    below = (truth < np.array([123_456, 150_000])).sel(year=slice(2028, 2031))
    assert (
        view.chart.figure.panels[0].title == f"{COD}: {float(below.sel(variable=COD).any('year').mean()):.0%}"
    )
    assert table(view)["All of them in the same year"] == [
        f"{float(below.all('variable').any('year').mean()):.0%}"
    ]

    levels.boxes[COD].value = "-5"
    assert "above zero" in levels.notice.message
    assert model(view, f"{COD}: B_lim").location == 123_456
    levels.years.value, view.display.level_name = (2031, 2031), "B_pa"
    assert "below B_pa in 2031" in view.chart.finding
    levels.counted[COD].value = False
    assert list(table(view)) == [COD, PLAICE]
    levels.boxes[COD].value = ""
    assert list(table(view)) == [PLAICE]


def test_a_stock_is_enlarged_with_its_own_finding_and_the_panels_are_not_drawn_again(page):
    view = page.views.chosen
    before = set(view.chart.plots.shown)
    view.chart.enlarged = PLAICE
    assert panels(view) == [PLAICE] and f"the forecast puts {PLAICE} between" in view.chart.finding
    view.chart.enlarged = ""
    assert set(view.chart.plots.shown) == before


def test_two_fits_of_different_data_and_priors_are_compared(page):
    state, cod_only = page.state, small_sea((COD,))
    comparison = page.views.choose("Compare fits")
    state.keep("", state.priors.inputs, small_fit())
    assert "fit again" in comparison.notice.message
    state.keep("", Inputs(cod_only, FIRM), unconverged_fit(cod_only))
    assert "shared long term sd: 5 → 0.5" in comparison.differences.text
    assert "The data differ" in comparison.differences.text
    comparison.name.value = "<b>Cod</b>"
    assert comparison.chart.flag == "Not converged: <b>Cod</b>"
    comparison.name.value = "Fit 1"
    assert "already called" in comparison.name_notice.message
    assert state.compared == ["Fit 1", "<b>Cod</b>"]


def test_named_fits_outlast_numbered_ones(state, monkeypatch):
    monkeypatch.setattr(state_module, "MOST_KEPT", 3)
    for label in ("Agreed", "", "", "Agreed"):
        state.keep(label, state.priors.inputs, unconverged_fit())
    assert [fit.label for fit in state.kept] == ["Agreed", "Fit 2", "Agreed (2)"]


@pytest.mark.parametrize("structure", ["published", "simulator_led"])
def test_every_tab_draws_for_drivers_and_data_that_are_not_logs(page, structure):
    state, data, prior = page.state, driven_sea(), Prior(structure=structure)
    state.priors.set_data(data)
    state.priors.set_prior(prior)
    inputs = state.priors.inputs
    state.fitting.hold(ensemble.fit(data, prior, draws=20, warmup=20), inputs)
    state.hindcasting.hold(analysis.hindcast(data, prior, years=1, draws=10), inputs)
    state.leaving_out.hold(analysis.leave_one_out(data, prior, draws=10), inputs)
    for _ in range(2):
        state.keep("", inputs, unconverged_fit(data))
    for label in page.views.menu.values:
        assert label == "Scenarios" or not page.views.choose(label).notice.message
    assert "warm (driver)" in page.views.built["Simulators"].chart.figure.to_frame()["series"].tolist()
    assert list(table(page.views.built["Leave one out"])) == ["a", "b"]
    assert {"Ensemble", "Random walk"} < set(table(page.views.built["Track record"]))


def test_bad_settings_are_refused_with_their_cause(page):
    state = page.state
    state.hidden_years = 0
    state.start_hindcast()
    state.hindcasting.wait()
    assert "horizon: must be a whole number from 1" in state.hindcasting.error
    state.seed = None
    with pytest.raises(InputError, match="seed"):
        state.start_fit()


def test_the_engine_is_the_one_chosen_and_its_program_can_be_exported(page, monkeypatch):
    started = []
    monkeypatch.setattr(page.state.fitting, "start", lambda engine, *a, **k: started.append(engine.__name__))
    page.engine.value = "stan"
    page.state.start_fit()
    assert started == ["fit_with_stan"]
    with zipfile.ZipFile(io.BytesIO(page.stan_export.callback().read())) as archive:
        assert {"ensemble.stan", "data.json"} <= {name.rpartition("/")[2] for name in archive.namelist()}


def test_saved_fits_reopen_as_current(state):
    state.keep("Agreed", state.priors.inputs, small_fit())
    state.hindcasting.hold(analysis.hindcast(small_sea(), years=2, draws=10), state.priors.inputs)

    def stored(value):
        is_result = isinstance(value, xr.Dataset | xr.DataTree)
        return from_bytes(to_bytes(value)) if is_result else json.loads(json.dumps(value))

    records = state.workspace.to_records()
    reopened = Workspace()
    reopened.restore(
        {key: {name: stored(v) for name, v in record.items()} for key, record in records.items()}
    )
    page = ForecastPage(reopened)
    assert (flag(page), page.verdict.details) == ("", ensemble.convergence(small_fit()).message)
    assert [fit.label for fit in page.state.kept] == ["Agreed"]
    assert {"Ensemble", "Random walk"} < set(table(page.views.choose("Track record")))
    assert list(table(page.views.choose("Simulators"))) == [COD, PLAICE]
