"""The Priors and Forecast pages, as a facilitator uses them."""

import re

import pandas as pd
import pytest

from tests.browser.driver import click, column, drag, go_to, see
from tests.browser.ensemble_pages import (
    ABSURD,
    FORECAST,
    PREDICTED,
    PROVISIONAL,
    SENSIBLE,
    choose,
    loosen_the_prior,
    ribbon,
    start_fit,
    turn_to_the_shared_bias,
)
from tests.files.samples import write
from tests.files.test_ensembles import TONNES
from tests.support import wait_until

_PLACE_OF_LINE = """(name) => {
    const line = [...Bokeh.documents[0].all_models].find((model) => model.name === name)
    const plot = line && Bokeh.index.find_one(line)?.parent
    if (!plot?.is_idle) return null
    const {left, top, width} = plot.el.getBoundingClientRect()
    return [left + width / 2, top + plot.frame.y_scale.compute(line.location)]
}"""

# Sets the range as the server does, before, among and after React's own steps. Returns each value it took.
_HURRY_THE_RANGE = """async (starts) => {
    const range = [...Bokeh.documents[0].all_models].find((model) => model.label?.startsWith?.("Range (9"))
    const taken = []
    range.properties.value.change.connect(() => taken.push(range.value[0]))
    const { port1, port2 } = new MessageChannel()
    const nextTask = () => new Promise((done) => ((port1.onmessage = done), port2.postMessage(null)))
    for (const [step, start] of starts.entries()) {
        range.setv({ value: [start, 1] }, { sync: false })
        for (let wait = 0; wait <= step % 4; wait++) await nextTask()
    }
    return taken
}"""


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


def test_drag_fit_cancel_and_reload(server, visit, expect):
    tab = visit(server.url)
    firm = ribbon(tab, PREDICTED)
    see(tab, "A provisional fit gives")
    fitted = ribbon(tab, PROVISIONAL)
    drag(tab, tab.get_by_role("slider", name="Best guess"), 120)
    wait_until(lambda: ribbon(tab, PROVISIONAL)[-1] > 1.1 * fitted[-1])
    click(tab, "Reset")
    turn_to_the_shared_bias(tab)
    click(tab, "EcoEnsemble's default prior")
    see(tab, ABSURD)
    vague = ribbon(tab, PREDICTED)
    assert firm[-1] < vague[-1] / 10
    drag(tab, tab.get_by_role("slider", name="Best guess"), -100)
    see(tab, SENSIBLE)
    assert ribbon(tab, PREDICTED)[-1] < vague[-1] / 10

    go_to(tab, "Forecast")
    expect(tab.get_by_text("Point estimate only")).to_be_visible()
    # The preview's worker takes the next job. Paused, its fit lasts however fast the machine is.
    (worker,) = server.process.children()
    worker.suspend()
    start_fit(tab)
    go_to(tab, "Priors")
    loosen_the_prior(tab)
    go_to(tab, "Forecast")
    expect(tab.get_by_role("button", name="Cancel")).to_be_visible()
    tab.reload()
    tab.get_by_role("button", name="Cancel").click()
    expect(tab.get_by_text("Cancelled.")).to_be_visible()
    wait_until(lambda: not worker.is_running())

    start_fit(tab)
    expect(tab.get_by_text(re.compile("The (truth|fit) converged"))).to_be_visible()
    assert ribbon(tab, FORECAST)[-1] < vague[-1] / 10

    click(tab, "Reference levels")
    click(tab, "Lowest observed")
    see(tab, "below B_lim")
    level = tab.get_by_role("textbox", name="Marrow cod")
    lowest = level.input_value()
    x, y = tab.wait_for_function(_PLACE_OF_LINE, arg="Marrow cod: B_lim").json_value()
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x, y - 30, steps=3)
    tab.mouse.up()
    expect(level).not_to_have_value(lowest)

    tab.mouse.click(x - 40, y - 50)
    see(tab, "The chance that Marrow cod is below B_lim")
    expect(tab.get_by_role("combobox", name="Enlarge")).to_have_value("Marrow cod")
    with tab.expect_download() as download:
        click(tab, "Numbers")
    numbers = pd.read_csv(download.value.path()).query("series == 'Forecast' and panel == 'Marrow cod'")
    assert numbers["q95"].tolist() == pytest.approx(ribbon(tab, FORECAST))
    with tab.expect_download() as download:
        click(tab, "Picture")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")

    go_to(tab, "Priors")
    tab.get_by_role("button", name="Reset").click()
    go_to(tab, "Forecast")
    expect(tab.get_by_text("Out of date")).to_be_visible()


def test_a_widget_never_takes_up_an_earlier_value_as_the_users_own(server, visit):
    tab = visit(server.url)
    ribbon(tab, PREDICTED)
    starts = [step / 100 for step in range(40)]
    assert tab.evaluate(_HURRY_THE_RANGE, starts) == starts


def test_forecast_follows_the_data_that_are_uploaded_or_chosen_on_priors(server, visit, expect, tmp_path):
    tab, other = visit(server.url), visit(f"{server.url}?page=forecast")
    ribbon(tab, PREDICTED)
    tab.locator("input[type=file]").set_input_files(sorted(write(TONNES, tmp_path / "ours").iterdir()))
    see(tab, "in tonnes?")
    click(tab, "Tonnes: take their logs")
    ribbon(tab, "Cod: Prior")
    expect(other.get_by_role("combobox", name="Data")).to_contain_text("(your data)")
    click(other, "Fit")
    ribbon(other, "Cod: Forecast")

    choose(tab, "Data", "Marrow Sea (fictional)")
    ribbon(tab, PREDICTED)
    go_to(tab, "Forecast")
    expect(tab.get_by_role("combobox", name="Data")).to_contain_text("Marrow Sea")
    click(tab, "Fit")
    see(tab, "Forecast: Marrow Sea (fictional)")
    wait_until(lambda: column(tab, FORECAST, "x")[-1] == 2060)
