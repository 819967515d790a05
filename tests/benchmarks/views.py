"""How soon each view is painted, on real data: `python -m tests.benchmarks.views`.

Every result is ready. The clock runs in the browser, from the click to the last of the view's plots.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.harness import report, use_real_data
from tests.browser.driver import ECOCORE_SERVE, Server, choose_view, chromium, find_chromium, open_tab
from tests.browser.full_meeting import every_view, hold_meeting, views_of
from tests.browser.legibility import SCRIPT, settled, turn_to

_CLOCK = """;{
    let [clickedAt, firstPaints] = [0, new Map()]
    addEventListener("pointerup", (event) => ([clickedAt, firstPaints] = [event.timeStamp, new Map()]), true)
    const {fillText} = CanvasRenderingContext2D.prototype
    CanvasRenderingContext2D.prototype.fillText = function (...words) {
        const paints = firstPaints
        const note = () => paints.set(this.canvas, performance.now() - clickedAt)
        if (!paints.has(this.canvas)) paints.set(this.canvas, setTimeout(note) && 0)
        return fillText.apply(this, words)
    }
    window.msToPaint = () => Math.max(0, ...firstPaints.values())
}"""


def time_views(tab):
    """Milliseconds by view, for those with a plot. Each is reached from another view of its page."""
    times = {}
    for page, view in every_view():
        turn_to(tab, page, views_of(page)[view == views_of(page)[0]])
        settled(tab, pause_ms=400)
        choose_view(tab, view)
        tab.wait_for_timeout(1500)
        if settled(tab)["room"]:
            times[f"{page}, {view}"] = tab.evaluate("msToPaint()")
    return times


def main():
    use_real_data()
    if not find_chromium():
        sys.exit("chromium is not on PATH.")
    with tempfile.TemporaryDirectory() as folder:
        path = hold_meeting(Path(folder) / "meeting.ecocore", "north-sea-4", "ebs", "albacore")
        with Server((*ECOCORE_SERVE, "--workshop", path)) as server, chromium() as browser:
            tab = open_tab(browser, server.url, guarded=False, script=SCRIPT + _CLOCK)
            for visit in ("first", "second"):
                times = time_views(tab)
                slow = [f"{name} ({taken:.0f} ms)" for name, taken in times.items() if taken > 500]
                summary = f"{statistics.median(times.values()):.0f} ms, the median of {len(times)}"
                report(f"a view's {visit} showing", f"{summary}. Slow: {'; '.join(slow) or 'none'}", "500 ms")


if __name__ == "__main__":
    main()
