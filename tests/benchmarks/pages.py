"""The Priors and Forecast pages in a real browser: `python -m tests.benchmarks.pages [DATA]`.

A move is timed in the browser, from the mouse event to the frame after the last stock's ribbon is drawn.
"""

import statistics
import sys
import time

from ecocore.files import list_datasets, read_ensemble
from tests.benchmarks.harness import report, use_real_data
from tests.browser.driver import Server, chromium, click, find_chromium, go_to, open_tab, thumb_centre
from tests.browser.ensemble_pages import choose, ribbon, start_fit

MOVES = 30
_WATCH = """(name) => {
    const source = [...Bokeh.index.all_views()]
        .filter((view) => view.parent?.el?.isConnected)
        .map((view) => view.model.data_source)
        .find((model) => model?.name === name)
    let [movedAt, painted] = [0, () => {}]
    window.expectPaint = () => {
        window.paint = new Promise((resolve, reject) => {
            painted = resolve
            setTimeout(reject, 20000, new Error("A move was never painted."))
        })
    }
    document.addEventListener("pointermove", (event) => (movedAt = event.timeStamp), true)
    // Bokeh draws in the next frame, which is on the screen by the start of the one after.
    const afterPaint = (note) => requestAnimationFrame(() => requestAnimationFrame(note))
    // A change of the axis alone sends the same numbers again.
    let drawn = `${source.data.q95}`
    window.unwatch?.()
    const note = () => {
        if (drawn !== (drawn = `${source.data.q95}`)) afterPaint(() => painted(performance.now() - movedAt))
    }
    source.properties.data.change.connect(note)
    window.unwatch = () => source.properties.data.change.disconnect(note)
}"""


def drag_times(tab, server, source, carry_on=lambda: True):
    """Milliseconds for each move of one drag, and the most memory in use meanwhile."""
    x, y = thumb_centre(tab.get_by_role("slider", name="Best guess"))
    # For each drag, since Bokeh makes new models for a page that has been out of sight for long.
    tab.evaluate(_WATCH, source)
    tab.mouse.move(x, y)
    tab.mouse.down()
    time.sleep(2)  # Pressing may itself nudge the slider, and that paint is not a move's.
    times, memory = [], []
    for move in range(1, MOVES + 1):
        tab.evaluate("expectPaint()")
        tab.mouse.move(x - 4 * min(move, MOVES + 0.5 - move), y)
        taken = tab.evaluate("paint")
        memory.append(server.memory_mb())
        if not carry_on():
            break
        times.append(taken)
    tab.mouse.up()
    return times, max(memory)


def forecast_times(tab, source):
    """Milliseconds from a move to the painted provisional forecast, for single moves of many sizes."""
    x, y = thumb_centre(tab.get_by_role("slider", name="Best guess"))
    tab.evaluate(_WATCH, source)
    tab.mouse.move(x, y)
    tab.mouse.down()
    times = []
    for offset in (40, -20, 70, 10, 60, -30, 20, 80, 0):
        time.sleep(3)  # Until the forecast before has stopped sharpening.
        tab.evaluate("expectPaint()")
        tab.mouse.move(x + offset, y)
        times.append(tab.evaluate("paint"))
    tab.mouse.up()
    return times


def toggle_the_forecast(tab):
    click(tab, "Display")
    tab.get_by_label("Show the provisional forecast").click()
    click(tab, "Display")
    time.sleep(4)


def summary(times):
    if not times:
        return "not measured, as the fit ended first"
    return f"{statistics.median(times):.0f} ms (slowest {max(times):.0f}, of {len(times)} moves)"


def is_sampling(server):
    """Whether a worker goes on using the processor. An idle one takes two seconds to tell."""
    workers, deadline = server.process.children(), time.monotonic() + 2

    def used():
        return sum(sum(worker.cpu_times()[:2]) for worker in workers)

    enough = used() + 0.025
    while used() < enough and time.monotonic() < deadline:
        time.sleep(0.01)
    return used() >= enough


def load(tab, dataset):
    choose(tab, "Data", dataset.title)


def main(name="north-sea-4"):
    use_real_data()
    datasets = {dataset.name: dataset for dataset in list_datasets("ensemble")}
    if not find_chromium():
        sys.exit("chromium is not on PATH.")
    if not datasets[name].find():
        print(f"{name} has not been fetched, so the bundled example stands in for it.")
        name = "marrow-sea"
    source = f"{read_ensemble(name).variables[-1]}: Prior"
    with Server() as server, chromium() as browser:
        tab = open_tab(browser, server.url)
        if name != "marrow-sea":
            load(tab, datasets[name])
        ribbon(tab, source)
        ribbon(tab, forecast := source.replace(": Prior", ": Provisional forecast"))
        time.sleep(4)
        # In turns, so that a change in the computer's speed falls on both.
        idle = [], []
        for turn in range(6):
            idle[turn % 2].extend(drag_times(tab, server, source)[0])
            toggle_the_forecast(tab)
        report(f"{name}: drag to painted ribbon, median", summary(idle[0]), "100 ms")
        report("the same with no provisional forecast", summary(idle[1]))
        report(
            "a control rests, to the provisional forecast", summary(forecast_times(tab, forecast)), "1,000 ms"
        )

        go_to(tab, "Forecast")
        tab.get_by_role("button", name="Engine").click()
        choose(tab, "Run until", "Every parameter has converged")
        tab.get_by_text("Point estimate only").wait_for()
        start_fit(tab)
        go_to(tab, "Priors")
        busy, memory = drag_times(tab, server, source, lambda: is_sampling(server))
        report("the same while a fit runs", summary(busy), "300 ms")

        go_to(tab, "Forecast")
        while tab.get_by_role("button", name="Cancel").is_visible() or is_sampling(server):
            memory = max(memory, server.memory_mb())
        report(
            "most memory of the server and its workers",
            f"{max(memory, server.memory_mb()):.0f} MB",
            "1,500 MB",
        )
        assert not tab.faults, tab.faults


if __name__ == "__main__":
    main(*sys.argv[1:])
