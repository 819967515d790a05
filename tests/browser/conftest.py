import pytest

from app.states.desk import SAMPLER_KERNELS
from ecocore.jobs import prepare
from tests.browser.driver import Server, chromium, find_chromium, open_tab
from tests.support import unavailable


@pytest.fixture(scope="session")
def sampler():
    """Otherwise each server would begin to compile it for the Priors page, and be stopped halfway."""
    prepare(SAMPLER_KERNELS)


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        unavailable("chromium is not on PATH: install it, or set ECOCORE_CHROMIUM")
    with chromium() as launched:
        yield launched


@pytest.fixture
def serve(browser, sampler):
    """Start servers, with the arguments of `Server`. The test fails if one of them logs a traceback."""
    servers = []

    def start(*arguments, **options):
        servers.append(Server(*arguments, **options))
        return servers[-1]

    yield start
    logs = [running.log for running in servers]
    for running in servers:
        running.stop()
    assert not any("Traceback" in log for log in logs), "\n".join(logs)


@pytest.fixture
def server(serve):
    """A fresh `panel serve app`."""
    return serve()


@pytest.fixture
def visit(browser):
    """Open a tab on an address. The test fails on any outside request, or console error not `expected`."""
    tabs = []

    def open_and_watch(url, expected=(), **size):
        tabs.append(open_tab(browser, url, **size))
        tabs[-1].expected = expected
        return tabs[-1]

    yield open_and_watch
    faults = [fault for tab in tabs for fault in tab.faults if not any(e in fault for e in tab.expected)]
    for tab in tabs:
        tab.context.close()
    assert not faults
