import json
from dataclasses import replace

import pytest
import xarray as xr

from app.framework.page import Page
from app.framework.state import Workspace
from app.linking.form import UseAsSimulator
from app.pages.forecast.comparison import Scenarios, stale_link_notice
from app.states.calibration import CalibrationState
from app.states.foodweb import FoodWebState
from app.states.production import ProductionState
from app.states.simulators import SimulatorState
from app.widgets.verdicts import OUT_OF_DATE
from ecocore.results.storage import from_bytes, to_bytes
from tests.app.drawn import drawn
from tests.app.inline import run_inline


def open_form(workspace, origin):
    component = UseAsSimulator(Page(workspace), origin)
    component.open()
    assert component.form, component.notice.message
    return component.form


def simulators(workspace):
    return [source.name for source in workspace.get(SimulatorState).priors.data.simulators]


def set_fishing(state, multiple, name):
    state.plan = state.plan.with_change(0, replace(state.plan.changes[0], fishing=multiple))
    state.save(name)


def stored(value):
    is_result = isinstance(value, xr.Dataset | xr.DataTree)
    return from_bytes(to_bytes(value)) if is_result else json.loads(json.dumps(value))


def test_two_food_web_scenarios_from_form_to_ribbons_and_back_from_storage():
    workspace = Workspace()
    webs, links = workspace.get(FoodWebState), workspace.get(SimulatorState)
    run_inline(webs.drawing, workers=1)
    run_inline(links.fitting, draws=20, warmup=20, workers=1)
    webs.keep = 12
    webs.draw()
    set_fishing(webs, 1, "Usual")
    form = open_form(workspace, "foodweb")
    assert form.groups["Marrow cod"].value == "Marrow cod (spawning)"
    assert form.accept.disabled
    assert "total biomass, not spawning biomass, for" in form.fault.message
    assert drawn(form, "Marrow cod: The new simulator", "x")[[0, -1]].tolist() == [
        2016,
        2060,
    ]
    form.shares["Blue herring"].value, form.absorb.value = "0.8", True
    form.accept.clicks += 1
    assert simulators(workspace)[-1] == "ecosense"

    set_fishing(webs, 2, "Doubled")
    open_form(workspace, "foodweb").accept.clicks += 1
    assert links.links[0].matches == links.links[1].matches
    assert [links.in_main_forecast(entry) for entry in links.entries] == [True, False]
    assert not links.out_of_date()

    view = Scenarios(Page(workspace))
    view.run.start_button.clicks += 1
    assert [label for label, *_ in view.chart.key if label in links.scenarios] == ["Usual", "Doubled"]
    assert "lower under “Doubled” than under “Usual”" in view.chart.finding
    assert view.chart.flag == "Not converged"

    reopened = Workspace()
    records = workspace.to_records().items()
    reopened.restore(
        {key: {name: stored(value) for name, value in record.items()} for key, record in records}
    )
    notice, again = stale_link_notice(Page(reopened)), Scenarios(Page(reopened))
    again.page.draw(again.refresh)
    assert (notice.message, again.chart.flag) == ("", "Not converged")
    assert again.in_main.value

    set_fishing(reopened.get(FoodWebState), 3, "Doubled")
    assert OUT_OF_DATE in again.chart.flag
    reopened.get(FoodWebState).seed = 1
    assert notice.message.count(OUT_OF_DATE) == 2
    again.remove.clicks += 1
    assert "ecosense" not in simulators(reopened)


def test_a_production_link_warns_and_goes_out_of_date_with_its_data():
    workspace = Workspace()
    component = UseAsSimulator(Page(workspace), "production")
    component.open()
    assert "no up-to-date fit" in component.notice.message
    state, links = workspace.get(ProductionState), workspace.get(SimulatorState)
    run_inline(state.fitting)
    state.start_fit()
    form = open_form(workspace, "production")
    assert "counts them twice" in form.cautions.message
    form.shares["Marrow cod"].value, form.name.value = "0.7", "sizespectrum"
    assert "already has a source" in form.fault.message
    form.name.value = "production"
    form.accept.clicks += 1
    assert list(links.priors.data.simulators[-1].values) == ["Marrow cod"]
    state.level = 2
    assert not links.out_of_date()
    state.set_data(state.data.between(None, 2020))
    assert links.out_of_date() == links.entries


def test_a_calibration_link_asks_for_units_and_is_replaced_when_made_again():
    workspace = Workspace()
    state, links = workspace.get(CalibrationState), workspace.get(SimulatorState)
    run_inline(state.fitting)
    state.refit()
    form = open_form(workspace, "calibration")
    assert "at least one stock" in form.fault.message
    form.groups["Marrow cod"].value = "Predator"
    assert "How many tonnes" in form.fault.message
    form.factor.value, form.pace.value, form.absorb.value = "300,000", "7.5", True
    form.accept.clicks += 1
    assert links.links[0].source.values.index[[0, -1]].tolist() == [1990, 2040]
    assert links.links[0].matches[0].factor == pytest.approx(3e5)

    state.noise = 0.2
    assert links.out_of_date()
    form = open_form(workspace, "calibration")
    assert form.accept.label == "Replace the earlier link"
    form.accept.clicks += 1
    assert (len(links.entries), links.out_of_date(), simulators(workspace).count("calibration")) == (1, [], 1)
