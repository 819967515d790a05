import json

import numpy as np
import pytest
import xarray as xr

from app.framework.state import Workspace
from app.pages.calibration.page import CalibrationPage
from app.states.calibration import CalibrationState
from app.widgets.verdicts import OUT_OF_DATE
from ecocore.piecewise import Prior, example
from ecocore.results.storage import from_bytes, to_bytes
from tests.app.drawn import drawn, table
from tests.app.inline import run_inline, send


def inline_workspace():
    workspace = Workspace()
    run_inline(workspace.get(CalibrationState).fitting)
    run_inline(workspace.get(CalibrationState).comparing, starts=2)
    return workspace


@pytest.fixture
def page():
    return CalibrationPage(inline_workspace())


def upload(widget, name, text):
    send(widget, {name: text.encode()})


def segments(view):
    return np.isnan(drawn(view, "Consumer: Fit", "x")).sum() + 1


def test_the_page_opens_on_a_fit_beside_the_truth(page):
    shown = page.views.built["Fit"]
    assert (page.verdict.message, shown.chart.finding) == (
        "",
        "The fit typically misses an observation by 10%.",
    )
    assert segments(shown) == 10
    assert (np.diff(shown.loss.figure.to_frame()["loss"]) < 0).all()
    estimates = page.views.choose("Estimates")
    assert table(estimates)["Attack rate of Consumer on Resource"][::4] == ["5.29", "4.98"]
    assert estimates.chart.figure.to_frame()["truth"].tolist() == list(example().truth.values())


def test_one_long_segment_fails_until_the_search_is_thorough(page):
    page.size.value = 100
    assert page.verdict.severity == "warning"
    assert "misses the pattern" in page.verdict.message
    page.thorough.value = True
    assert (page.verdict.message, segments(page.views.chosen)) == ("", 1)
    assert page.views.chosen.chart.finding.endswith("by 10%.")


def test_more_noise_widens_the_intervals(page):
    before = page.state.calibration.parameters["se"]
    page.noise.value = 0.3
    assert (page.state.calibration.parameters["se"] > 2 * before).all()


def test_a_change_during_a_short_fit_waits_for_it_and_is_not_lost():
    state, started = Workspace().get(CalibrationState), []

    def start(function, *args, inputs, **options):
        started.append(options["segments"].size)
        state.fitting.status = "running"

    state.fitting.start = start
    for size in (12, 13, 14):
        state.segment_size = size
    state.fitting.status = "done"
    assert started == [12, 14]


def test_an_upload_gets_a_chain_of_its_columns_and_no_truth(page):
    values = example().series.values.set_axis(["Algae", "<b>Daphnia</b>", "Perch"], axis=1)
    upload(page.picker.upload, "lake.csv", values.to_csv())
    assert page.state.model.compartments == ("Algae", "<b>Daphnia</b>", "Perch")
    assert page.state.calibration.noise == pytest.approx(0.1, rel=0.1)
    assert "Truth" not in page.views.choose("Estimates").chart.table[0]
    assert not page.noise.visible


def test_bad_uploads_leave_the_last_fit_in_place(page):
    fit = page.state.calibration
    upload(page.picker.upload, "lake.csv", "time,R,C,P\n2,1,1,1\n1,1,1,1\n")
    assert "out of order" in page.picker.notice.message
    upload(page.model_upload, "web.toml", '[[compartment]]\nname = "A"\nr = "fast"')
    assert "web.toml" in page.file_notice.message
    values = example().series.values
    values.iloc[3, 1] = 0
    upload(page.picker.upload, "zero.csv", values.to_csv())
    assert "the log loss needs values above zero" in page.run.notice.message
    assert page.state.calibration is fit
    assert page.views.built["Fit"].chart.flag == OUT_OF_DATE
    page.state.loss = "sqrt"
    assert (page.verdict.severity, page.views.built["Fit"].chart.flag) == ("success", "")


def test_editing_the_web_refits_and_can_be_undone(page):
    state, editor = page.state, page.views.choose("Edit the web")
    editor.toggle.clicks += 1
    assert "q31" in state.calibration.parameters.index
    assert editor.toggle.label == "Remove this relation"
    editor.undo.clicks += 1

    editor.parameter.value = "K11"
    editor.fixed.value = False
    editor.apply.clicks += 1
    assert "A11 and K11 cannot be told apart" in page.verdict.message
    editor.family.value, editor.centre.value, editor.sd.value = "lognormal", "1", "wide"
    editor.apply.clicks += 1
    assert "“Sd” needs a number" in editor.parameter_notice.message
    editor.sd.value = "0.5"
    editor.apply.clicks += 1
    assert state.model.parameter("K11").prior == Prior("lognormal", 1, 0.5)

    editor.doomed.value = "Predator"
    editor.remove.clicks += 1
    assert (state.calibration.model.links, state.unused_columns) == (((1, 0),), ["Predator"])
    editor.new_name.value = "resource"
    editor.add.clicks += 1
    assert "listed twice" in editor.structure_notice.message


def test_the_forecast_follows_its_slider_and_the_true_web_wins(page):
    ahead = page.views.choose("Look ahead")
    page.state.horizon = 50
    assert drawn(ahead, "Predator: Fitted web", "x")[-1] == 750
    compared = page.views.choose("Compare webs")
    assert compared.table.frame["Web"].tolist()[0] == "The current web"
    assert len(compared.table.frame) == 3


def test_a_reopened_workshop_has_the_same_fit_without_refitting(page):
    upload(page.picker.upload, "lake.csv", example(seed=3).series.values.to_csv())
    page.state.compare()
    record = {
        key: from_bytes(to_bytes(value))
        if isinstance(value, xr.Dataset)
        else json.loads(json.dumps(value, allow_nan=False))
        for key, value in page.state.to_record().items()
    }
    workspace = Workspace()
    workspace.restore({"calibration": record})
    reopened = CalibrationPage(workspace)
    state = reopened.state
    assert (state.fitting.status, state.is_out_of_date) == ("done", False)
    assert state.calibration.parameters.equals(page.state.calibration.parameters)
    assert (
        reopened.views.choose("Compare webs").table.frame["AIC"].tolist()
        == page.state.comparing.result["aic"].tolist()
    )
