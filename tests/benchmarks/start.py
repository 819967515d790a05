"""How soon the app is on the screen: `python -m tests.benchmarks.start`."""

import sys
import tempfile
import time

from tests.benchmarks.harness import report
from tests.browser.driver import Server, chromium, find_chromium, open_tab
from tests.browser.ensemble_pages import ribbon

_RIBBON = "Spotted plaice: Prior"


def time_start(browser, cache, first_words):
    """Seconds from the command to a server that answers, to `first_words`, and to the ribbons."""
    launched = time.perf_counter()
    with Server(env={"ECOCORE_CACHE": cache}) as server:
        server.wait_until_it_answers()
        answering = time.perf_counter() - launched
        tab = open_tab(browser, server.url, guarded=False)
        tab.get_by_text(first_words).first.wait_for()
        worded = time.perf_counter() - launched
        ribbon(tab, _RIBBON)
        tab.evaluate("new Promise((painted) => requestAnimationFrame(() => requestAnimationFrame(painted)))")
        drawn = time.perf_counter() - launched
        assert not tab.faults, tab.faults
        tab.context.close()
    return answering, worded, drawn


def main():
    if not find_chromium():
        sys.exit("chromium is not on PATH.")
    with tempfile.TemporaryDirectory() as cache, chromium() as browser:
        _, worded, drawn = time_start(browser, cache, "Preparing the ensemble model")
        report(
            "very first start: command to a page that says what it is preparing", f"{worded:.1f} s", "10 s"
        )
        report("very first start: command to ribbons", f"{drawn:.0f} s")
        answering, worded, drawn = time_start(browser, cache, "Best guess")
        report("later starts: command to a server that answers", f"{answering:.1f} s")
        report("first paint: opening the address to the controls", f"{worded - answering:.1f} s", "3 s")
        report("opening the address to ribbons", f"{drawn - answering:.1f} s")


if __name__ == "__main__":
    main()
