"""Start the real server and drive it with chromium. Shared by the browser tests and the benchmarks."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from ecocore.jobs.worker import kill_tree
from tests.support import wait_until

ROOT = Path(__file__).resolve().parents[2]
# A guard against hangs, long enough for a page to compile its kernels on a busy machine.
PATIENCE_MS = 240_000
PANEL_SERVE = ("-m", "panel", "serve", "app", "--address", "127.0.0.1")
ECOCORE_SERVE = ("-m", "ecocore", "serve")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("ECOCORE_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """`panel serve app`, or another `command` (arguments to Python) that takes `--port`."""

    def __init__(self, command=PANEL_SERVE, env=None, port=None):
        self.port = port or free_port()
        self.url = f"http://localhost:{self.port}/app"
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115 - closed in stop
        # A benchmark must not leave its drags among the user's recovery files.
        self._recovery = tempfile.TemporaryDirectory()
        env = {"ECOCORE_RECOVERY": self._recovery.name, **os.environ, **(env or {})}
        self.process = psutil.Popen(
            [sys.executable, "-u", *map(str, command), "--port", str(self.port)],
            cwd=ROOT,
            env={name: str(value) for name, value in env.items()},
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )
        wait_until(self._listening)

    def _listening(self):
        assert self.process.poll() is None, self.log
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def wait_until_it_answers(self):
        """The port is open a little before the app has loaded. This asks for a file, and opens no tab."""
        with closing(HTTPConnection("localhost", self.port)) as connection:
            connection.request("HEAD", "/static/js/bokeh.min.js")
            connection.getresponse()

    @property
    def log(self):
        return Path(self._log.name).read_text(encoding="utf-8", errors="replace")

    def memory_mb(self):
        """Resident memory of the server and its workers."""
        return sum(p.memory_info().rss for p in [self.process, *self.process.children(recursive=True)]) / 1e6

    def interrupt(self):
        """Press Ctrl+C, and return the exit status."""
        self.process.send_signal(signal.SIGINT)
        return self.wait()

    def wait(self):
        return self.process.wait(PATIENCE_MS / 1000)

    def stop(self):
        kill_tree(self.process)
        self.process.wait()
        self._log.close()
        self._recovery.cleanup()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)
        yield browser
        browser.close()


def open_tab(browser, url, *, width=1280, height=720, guarded=True, script=None):
    """A new visitor's tab. Outside requests are blocked; they and console errors collect in `tab.faults`."""
    tab = browser.new_context(viewport={"width": width, "height": height}).new_page()
    tab.set_default_timeout(PATIENCE_MS)
    tab.faults = []

    def block(route):
        tab.faults.append(f"outside request: {route.request.url}")
        route.abort()

    # Routing sends every request through this process, which would slow a timed page load.
    if guarded:
        tab.route(lambda address: urlsplit(address).hostname not in ("localhost", "127.0.0.1", None), block)
    tab.on("console", lambda message: message.type == "error" and tab.faults.append(message.text))
    tab.on("pageerror", lambda error: tab.faults.append(f"{error}\n{error.stack}"))
    if script:
        tab.add_init_script(script)
    tab.goto(url)
    return tab


def go_to(tab, label):
    """Click a page in the header, or a view within a page."""
    tab.get_by_role("tab", name=label, exact=True).click()


def choose_view(tab, label):
    """A view of the page, from its tabs or from the menu of more."""
    strip = tab.get_by_role("tablist").nth(1)
    strip.wait_for()
    if (own := strip.get_by_role("tab", name=label, exact=True)).count():
        own.click()
    else:
        click(tab, "More views")
        tab.get_by_role("menuitem", name=label, exact=True).click()
        tab.get_by_role("menu").wait_for(state="hidden")
        own.wait_for()


def click(tab, label):
    tab.get_by_role("button", name=label, exact=True).click()


def see(tab, text):
    tab.get_by_text(text).locator("visible=true").first.wait_for()


def column(tab, source_name, name):
    """A column of the first `ColumnDataSource` with that name, or None while there is no such source."""
    return tab.evaluate(
        """([sourceName, name]) => {
            const models = [...(window.Bokeh?.documents[0]?.all_models ?? [])]
            const source = models.find((model) => model.name === sourceName)
            return source ? Array.from(source.data[name]) : null
        }""",
        [source_name, name],
    )


def point_at(tab, x, y):
    """Where on the screen the first plot draws these values."""
    return tab.wait_for_function(
        """([x, y]) => {
            const plot = [...Bokeh.index.all_views()].find((view) => view.frame && view.el.isConnected)
            if (!plot?.is_idle) return false
            const { left, top, width } = plot.canvas_view.el.getBoundingClientRect()
            return width > 0 && [left + plot.frame.x_scale.compute(x), top + plot.frame.y_scale.compute(y)]
        }""",
        arg=[x, y],
    ).json_value()


def thumb_centre(slider):
    """Where to press a Material slider, which is given as a locator of its role."""
    # This waits until the slider can be reached, which it cannot while the page waits for a busy server.
    slider.locator("..").hover()
    box = slider.locator("..").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(tab, slider, pixels, steps=5):
    x, y = thumb_centre(slider)
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x + pixels, y, steps=steps)
    tab.mouse.up()
