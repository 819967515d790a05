import zipfile

import panel as pn
import pytest

from app.framework.state import Workspace
from app.pages.data.page import DataPage
from app.states.data import IN_USE, DataState
from app.states.destinations import DESTINATIONS
from app.states.priors import PriorState
from ecocore.files import list_datasets
from tests.app.inline import send
from tests.files.samples import CALIBRATION, ENSEMBLE, PRODUCTION, SETTINGS, WEB, documents, edited
from tests.files.test_ensembles import TONNES


@pytest.fixture
def page():
    return DataPage(Workspace())


def upload(page, files, widget=None):
    send(widget or page.picker.upload, {document.name: document.content for document in documents(files)})
    page.state.checking.wait()


def words(page):
    return " ".join(pane.object for pane in page.layout.select(pn.pane.HTML))


def test_each_bundled_example_is_previewed(page):
    for dataset in list_datasets():
        if dataset.bundled:
            page.picker.menu.value = dataset.name
            assert (page.state.shown.kind, page.use.disabled) == (dataset.kind, False)
            assert "with no problems" in words(page)


def test_bad_files_list_their_problems_and_a_replacement_mends_them(page):
    priors = page.workspace.get(PriorState)
    upload(page, edited(edited(ENSEMBLE, "SSB_a.csv", "12.6", "<b>"), "SSB_a.csv", "11.3", "x"))
    assert "2 problems" in words(page)
    assert "&lt;b&gt;" in words(page)
    assert (page.use.disabled, priors.data.name) == (True, "marrow-sea")
    upload(page, {"SSB_a.csv": ENSEMBLE["SSB_a.csv"]}, page.amend)
    page.naming.value = "Our sea"
    page.use.clicks += 1
    assert (priors.data.name, priors.data.variables) == ("Our sea", ["Cod", "Sole é"])


def test_tonnes_are_asked_about_for_each_upload(page):
    upload(page, TONNES)
    assert ("in tonnes?" in words(page), page.use.disabled) == (True, True)
    page.picker.answers["linear"].clicks += 1
    page.state.checking.wait()
    assert not page.state.shown.value.log_scale
    upload(page, TONNES)
    assert page.state.shown.asks_scale


def test_each_kind_of_data_reaches_its_own_page(page):
    upload(page, ENSEMBLE | WEB | PRODUCTION | CALIBRATION)
    assert len(page.input.values) == 4
    for label in page.input.values:
        page.input.value = label
        found = page.state.shown
        page.use.clicks += 1
        assert page.notice.message == f"Now in use on {DESTINATIONS[found.kind].pages}."
        assert page.state.in_use(found.kind).checksums == found.checksums


def test_settings_are_used_or_refused_beside_the_button(page):
    upload(page, SETTINGS)
    page.use.clicks += 1
    assert page.workspace.get(PriorState).prior.shared_short_term.variance.shape == 2.5
    page.input.value = page.input.values[1]
    page.use.clicks += 1
    assert (page.notice.severity, "Sole é" in page.notice.message) == ("error", True)


def test_the_data_in_use_can_be_saved_as_csv_files(page):
    page.picker.menu.value = IN_USE + "foodweb"
    assert "marrow-web_model.csv" in zipfile.ZipFile(page.export.callback()).namelist()


def test_a_workshop_reopens_on_the_same_data_set_unless_that_needs_a_download(page, monkeypatch, tmp_path):
    page.picker.menu.value = "marrow-cod"
    reopened = Workspace()
    reopened.restore(page.workspace.to_records())
    assert reopened.get(DataState).shown.kind == "production"
    monkeypatch.delenv("ECOCORE_DATA", raising=False)
    monkeypatch.setenv("ECOCORE_CACHE", str(tmp_path))
    reopened.get(DataState).restore({"format": 1, "source": "ebs"})
    assert reopened.get(DataState).source == "marrow-sea"
