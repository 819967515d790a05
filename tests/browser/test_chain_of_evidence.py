"""The steps of docs/chain-of-evidence.md."""

import pytest

from tests.browser.driver import column
from tests.browser.legibility import turn_to
from tests.support import wait_until


def open_form(tab, scenario):
    tab.get_by_role("button", name="Use as a simulator").click()
    name = tab.get_by_role("textbox", name="Scenario", exact=True)
    name.fill(scenario)
    name.press("Enter")


def accept(tab, scenario):
    tab.get_by_role("button", name="Accept").click()
    tab.get_by_text(f"Linked as ecosense, {scenario}.").wait_for()


@pytest.mark.once
def test_two_fishing_scenarios_come_out_as_two_sets_of_ribbons(server, visit):
    tab = visit(f"{server.url}?page=foodweb")
    tab.get_by_text("drawn. Most failures").wait_for()
    open_form(tab, "Doubled")
    tab.get_by_text("This is total biomass, not spawning biomass").wait_for()
    assert tab.get_by_role("button", name="Accept").is_disabled()
    assert column(tab, "Marrow cod: The new simulator", "x")[-1] == 2060
    tab.get_by_role("checkbox", name="discrepancy absorbs the gap").check()
    accept(tab, "Doubled")

    tab.get_by_role("slider").first.fill("0.5")
    tab.get_by_text("Marrow cod fishing ×0.5").first.wait_for()
    open_form(tab, "Halved")
    accept(tab, "Halved")

    turn_to(tab, "forecast", "Scenarios")
    tab.get_by_role("button", name="Fit the scenarios").click()
    doubled, halved = (
        wait_until(lambda name=name: column(tab, f"Marrow cod: {name}", "q50"))
        for name in ("Doubled", "Halved")
    )
    assert len(doubled) == len(halved) == 2060 - 1990 + 1
    assert 0.9 < doubled[10] / halved[10] < 1.1
    assert doubled[-1] < 0.7 * halved[-1]
