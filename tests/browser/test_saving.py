"""The header's word on whether work is saved, through the accidents of a meeting."""

import lzma

import pytest
from playwright.sync_api import expect

from ecocore.ensemble import example, opening_prior
from ecocore.workshop import Workshop
from tests.browser.driver import ECOCORE_SERVE, click, column, go_to, see
from tests.browser.ensemble_pages import ABSURD, FORECAST, PREDICTED, SENSIBLE, loosen_the_prior, ribbon
from tests.browser.proxy import NOISE
from tests.support import full_disk, wait_until

OPENING = opening_prior(example()).to_record()
AXES_ARE_IN_SIGHT = """() => {
    const plots = [...Bokeh.index.all_views()].filter((view) => view.frame && view.el.isConnected)
    const fits = (plot) => plot.axis_views.every((axis) => axis.bbox.bottom <= plot.el.offsetHeight + 1)
    return plots.length > 0 && plots.every((plot) => plot.is_idle && fits(plot))
}"""


def header_says(tab, label):
    expect(tab.get_by_role("button", name=label, exact=True)).to_be_visible()


def prior_in(path):
    with Workshop(path) as workshop:
        return (workshop.load_page("priors") or {}).get("prior")


def on_file(path):
    return (*ECOCORE_SERVE, "--workshop", path)


@pytest.mark.once
def test_work_with_no_file_is_offered_back_after_ctrl_c(serve, visit, recovery_folder, tmp_path):
    server = serve()
    tab = visit(server.url, expected=NOISE)
    ribbon(tab, PREDICTED)
    header_says(tab, "No workshop file")
    assert not recovery_folder.exists()
    loosen_the_prior(tab)
    server.interrupt()
    assert "The next start offers it back" in server.log

    serve(port=server.port)
    see(tab, "was not saved in a workshop file")
    see(tab, SENSIBLE)
    click(tab, "Restore it")
    see(tab, ABSURD)
    click(tab, "No workshop file")
    tab.get_by_label("File", exact=True).fill(str(tmp_path / "kept.ecocore"))
    click(tab, "Save as this file")
    header_says(tab, "Saved")
    assert prior_in(tmp_path / "kept.ecocore") != OPENING
    assert not list(recovery_folder.iterdir())


def test_a_full_disk_and_then_a_deleted_file_lose_nothing(serve, visit, tmp_path):
    path = tmp_path / "meeting.ecocore"
    server = serve(on_file(path))
    tab = visit(server.url)
    ribbon(tab, PREDICTED)
    header_says(tab, "Saved")
    with full_disk(server.process.pid):
        loosen_the_prior(tab)
        header_says(tab, "Not saved")
        see(tab, "The latest work is on no disk")
        with tab.expect_download() as download:
            click(tab, "Download a copy")
        download.value.save_as(tmp_path / "copy.ecocore")
    header_says(tab, "Saved")
    expect(tab.get_by_text("Not saved")).to_have_count(0)
    loose = prior_in(path)
    assert loose == prior_in(tmp_path / "copy.ecocore") != OPENING

    path.unlink()
    header_says(tab, "Not saved")
    see(tab, "deleted, moved or renamed")
    tab.get_by_label("File", exact=True).fill(str(tmp_path / "elsewhere.ecocore"))
    click(tab, "Save as this file")
    header_says(tab, "Saved")
    assert prior_in(tmp_path / "elsewhere.ecocore") == loose and not path.exists()


@pytest.mark.once
def test_every_page_of_a_released_workshop_opens_and_writes_nothing(shared, serve, visit, tmp_path):
    content = lzma.decompress((shared / "released/b67699e/meeting.ecocore.xz").read_bytes())
    (path := tmp_path / "meeting.ecocore").write_bytes(content)
    server = serve(on_file(path))
    tab = visit(f"{server.url}?page=forecast")
    ribbon(tab, FORECAST)
    tab.wait_for_function(AXES_ARE_IN_SIGHT)
    for page, words in {
        "Priors": "Best guess",
        "Food web": "webs retained of",
        "Production": "Biomass of",
        "Calibration": "The fit typically misses",
        "Data": "with no problems",
        "Workshop": "Participant",
    }.items():
        go_to(tab, page)
        see(tab, words)
        if page == "Food web":
            wait_until(lambda: column(tab, "boxes", "q50"))
    header_says(tab, "Saved")
    assert server.interrupt() == 0 and path.read_bytes() == content
