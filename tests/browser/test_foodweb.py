from playwright.sync_api import expect

from tests.browser.driver import column, drag, go_to
from tests.support import wait_until

COD = 8


def test_perturbing_the_web(server, visit):
    tab = visit(f"{server.url}?page=foodweb")
    expect(tab.get_by_text("200 webs retained of")).to_be_visible()
    wait_until(lambda: column(tab, "responses", "q50"))
    assert column(tab, "responses", "category")[COD] == "Marrow cod"
    assert column(tab, "responses", "q50")[COD] < 0.7

    tab.get_by_label("Name this scenario").fill("<b>Double</b>")
    tab.get_by_role("button", name="Save").click()
    expect(tab.get_by_role("checkbox", name="<b>Double</b>")).to_be_checked()
    drag(tab, tab.get_by_role("slider").first, -200, steps=2)
    wait_until(lambda: column(tab, "responses", "q50")[COD] > 1.5)
    assert column(tab, "responses", "series")[-1] == "<b>Double</b>"

    canvas = tab.locator("canvas.bk-layer").last.bounding_box()
    tab.mouse.click(canvas["x"] + 110, canvas["y"] + canvas["height"] / 3)
    expect(tab.get_by_role("heading", name="Catch: Porpoises")).to_be_visible()
    wait_until(lambda: len(column(tab, "biomass", "median") or []) == 35)

    go_to(tab, "Uncertainty")
    expect(tab.get_by_text("Kept by the burn-in")).to_be_visible()
    drag(tab, tab.get_by_role("slider").first, -200, steps=2)
    wait_until(lambda: set(column(tab, "spread", "q95") or []) == {1})
    expect(tab.get_by_text("Out of date")).to_be_visible()
    tab.get_by_role("button", name="Draw webs").click()
    expect(tab.get_by_text("Kept by the burn-in")).to_be_visible()
