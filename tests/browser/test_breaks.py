"""A tab whose connection breaks, and one that arrives at any moment of a job."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.browser.driver import PANEL_SERVE, click, column, drag, go_to, see
from tests.browser.ensemble_pages import ABSURD, PREDICTED, SENSIBLE, loosen_the_prior, ribbon, start_fit
from tests.browser.legibility import turn_to
from tests.browser.proxy import NOISE, Proxy
from tests.support import wait_until

WAITING = "Waiting for ecocore"


@pytest.fixture
def proxy(serve):
    """In front of a server that forgets a tab, and whose tokens expire, far sooner than usual."""
    with closing(Proxy()) as relay:
        brief = ("--session-token-expiration", 20, "--unused-session-lifetime", 10_000)
        options = ("--allow-websocket-origin", f"localhost:{relay.port}", "--check-unused-sessions", 500)
        relay.server_port = serve((*PANEL_SERVE, *brief, *options)).port
        yield relay


def try_to_move(tab, slider):
    """With the mouse and the keys, where the slider stands. Returns whether it moved."""
    before = slider.get_attribute("aria-valuenow")
    box = slider.locator("..").bounding_box()
    tab.mouse.move(box["x"] + 5, box["y"] + 5)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 60, box["y"] + 5, steps=3)
    tab.mouse.up()
    slider.focus()
    tab.keyboard.press("End")
    return slider.get_attribute("aria-valuenow") != before


def test_a_tab_freezes_when_cut_off_and_comes_back_as_it_was(proxy, visit):
    tab = visit(proxy.url, expected=NOISE)
    firm = ribbon(tab, PREDICTED)[-1]
    slider = tab.locator("input[type=range]").first
    loosen_the_prior(tab)
    position = slider.get_attribute("aria-valuenow")

    def is_back():
        expect(tab.get_by_text(WAITING)).to_have_count(0)
        see(tab, ABSURD)
        assert float(slider.get_attribute("aria-valuenow")) == pytest.approx(float(position), abs=0.01)
        assert ribbon(tab, PREDICTED)[-1] > 10 * firm

    proxy.stall()
    see(tab, WAITING)
    assert not try_to_move(tab, slider)
    proxy.mend()
    is_back()

    # The second break outlasts both the session and its token.
    for seconds in (2, 21):
        proxy.cut()
        see(tab, WAITING)
        assert not try_to_move(tab, slider)
        tab.wait_for_timeout(1000 * seconds)
        with tab.expect_navigation():
            proxy.mend()
        is_back()
    drag(tab, slider, -120)
    see(tab, SENSIBLE)


@pytest.mark.once
def test_a_connection_that_dies_in_silence_comes_back_to_the_same_page_and_view(proxy, visit):
    tab = visit(proxy.url, expected=NOISE)
    turn_to(tab, "data", "Tables")
    tab.wait_for_url("**/app?page=data&view=Tables")
    tab.evaluate("window.isOld = true")
    proxy.forget()
    see(tab, WAITING)
    tab.wait_for_function("!window.isOld")
    expect(tab.get_by_role("cell", name="observations")).to_be_visible()
    expect(tab.get_by_role("tab", name="Tables")).to_have_attribute("aria-selected", "true")


def test_no_page_misses_the_end_of_a_job(server, visit):
    tab = visit(f"{server.url}?page=foodweb")
    for _ in range(2):
        wait_until(lambda: column(tab, "boxes", "q50"))
        expect(tab.get_by_role("button", name="Cancel")).to_have_count(0)
        expect(tab.get_by_text("Drawing webs")).to_have_count(0)
        tab.reload()

    go_to(tab, "Forecast")
    see(tab, "Point estimate only")
    # Paused, the fit ends only once its page is out of sight.
    (worker,) = server.process.children()
    worker.suspend()
    start_fit(tab)
    go_to(tab, "Priors")
    ribbon(tab, PREDICTED)
    worker.resume()
    watcher = visit(f"{server.url}?page=forecast")
    see(watcher, "converged")
    go_to(tab, "Forecast")
    expect(tab.get_by_role("button", name="Fit", exact=True)).to_be_enabled()
    expect(tab.get_by_role("button", name="Cancel")).to_have_count(0)
    click(tab, "Fit")
