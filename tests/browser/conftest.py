import pytest

from tests.browser.driver import Server, chromium, find_chromium, open_tab
from tests.support import unavailable


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        unavailable("chromium is not on PATH: install it, or set ECOCORE_CHROMIUM")
    with chromium() as launched:
        yield launched


@pytest.fixture
def server(browser):
    """A fresh `panel serve app`. The test fails if the server logs a traceback."""
    with Server() as running:
        yield running
        assert "Traceback" not in running.log, running.log


@pytest.fixture
def visit(browser):
    """Open a tab on an address. The test fails on any console error or outside request."""
    tabs = []

    def open_and_watch(url, **size):
        tabs.append(open_tab(browser, url, **size))
        return tabs[-1]

    yield open_and_watch
    faults = [fault for tab in tabs for fault in tab.faults]
    for tab in tabs:
        tab.context.close()
    assert not faults
