"""The one picker, on each page that has data of its own."""

import pytest

from app.framework.state import Workspace
from app.framework.task import Task
from app.shell import page_class
from app.states.destinations import DATA
from app.states.priors import PriorState
from ecocore.files import ensemble_files, list_datasets
from ecocore.results import zipped
from tests.app.drawn import panels
from tests.app.inline import send
from tests.files.samples import CALIBRATION, ENSEMBLE, PRODUCTION, WEB, documents
from tests.files.test_ensembles import TONNES

KINDS = {
    "priors": "ensemble",
    "forecast": "ensemble",
    "foodweb": "foodweb",
    "production": "production",
    "calibration": "calibration",
}
FILES = {"ensemble": ENSEMBLE, "foodweb": WEB, "production": PRODUCTION, "calibration": CALIBRATION}


@pytest.fixture(autouse=True)
def nothing_is_fitted(monkeypatch):
    monkeypatch.setattr(Task, "start", lambda *arguments, **options: None)


def open_page(key, workspace=None):
    return page_class(key)(workspace or Workspace())


def held(page, kind):
    return DATA[kind].held(DATA[kind].state(page.workspace))


def upload(page, files):
    send(page.picker.upload, {document.name: document.content for document in documents(files)})


@pytest.mark.parametrize(("key", "kind"), KINDS.items())
def test_a_page_takes_an_upload_and_goes_back_to_its_example(key, kind):
    page, names = open_page(key), [dataset.name for dataset in list_datasets(kind)]
    menu, example = page.picker.menu, held(page, kind)
    assert (menu.values, menu.value) == (names, names[0])
    upload(page, FILES[kind])
    assert page.picker.notice.severity != "error"
    assert menu.value.endswith("(your data)") and held(page, kind) is not example
    menu.value = names[0]
    assert (menu.values, DATA[kind].state(page.workspace).source) == (names, names[0])


@pytest.mark.parametrize(("key", "kind"), KINDS.items())
def test_files_of_another_kind_are_refused_beside_the_picker_and_change_nothing(key, kind):
    page = open_page(key)
    before, chosen = held(page, kind), page.picker.menu.value
    upload(page, ENSEMBLE if kind == "foodweb" else WEB)
    assert page.picker.notice.severity == "error" and "this is" in page.picker.notice.message
    assert held(page, kind) is before and page.picker.menu.value == chosen


def test_a_failed_download_says_what_to_fetch_and_the_menu_goes_back(monkeypatch, tmp_path):
    page = open_page("priors")
    monkeypatch.delenv("ECOCORE_DATA", raising=False)
    monkeypatch.setenv("ECOCORE_OFFLINE", "1")
    monkeypatch.setenv("ECOCORE_CACHE", str(tmp_path))
    page.picker.menu.value = "north-sea-4"
    assert (
        "could not be downloaded" in page.picker.notice.message
        and str(tmp_path) in page.picker.notice.message
    )
    assert page.picker.menu.value == page.state.data.name == "marrow-sea"


def test_tonnes_are_asked_about_and_both_ensemble_pages_follow_the_answer():
    priors = open_page("priors")
    forecast = open_page("forecast", priors.workspace)
    upload(priors, TONNES)
    assert priors.state.data.name == "marrow-sea"
    priors.picker.answers["linear"].clicks += 1
    assert not priors.picker.answers and not priors.state.data.log_scale
    assert forecast.picker.menu.value == priors.picker.menu.value != "marrow-sea"
    assert panels(forecast.views.chosen) == priors.state.data.variables


def test_a_long_list_of_problems_is_cut_short():
    page, files = open_page("priors"), dict(ENSEMBLE)
    files |= {f"SSB_{name}.csv": f"{files['SSB_a.csv']}2100,x,x\n" for name in "abc"}
    upload(page, files)
    *problems, last = page.picker.notice.message.splitlines()
    assert len(problems) == 3 and last.startswith("The Data page lists these and")


def test_an_upload_does_not_pass_for_the_data_set_that_it_is_named_after():
    page = open_page("priors")
    send(page.picker.upload, {"marrow-sea.zip": zipped(ensemble_files(page.workspace.get(PriorState).data))})
    assert page.picker.menu.value == "marrow-sea, uploaded (your data)"
