from playwright.sync_api import expect

from tests.browser.driver import choose_view, column, drag, point_at, see
from tests.support import wait_until


def change_of(tab, group):
    """In per cent, under the first scenario."""
    rows = zip(column(tab, "boxes", "name") or [], column(tab, "boxes", "q50") or [], strict=False)
    return next((median for name, median in rows if name == group), 0)


def test_perturbing_the_web(server, visit):
    tab = visit(f"{server.url}?page=foodweb")
    see(tab, "200 webs retained of")
    see(tab, "The largest loss is for Marrow cod")
    wait_until(lambda: change_of(tab, "Marrow cod") < -30)

    tab.get_by_label("Name this scenario").fill("<b>Double</b>")
    tab.get_by_role("button", name="Save").click()
    expect(tab.get_by_role("checkbox", name="<b>Double</b>")).to_be_checked()
    drag(tab, tab.get_by_role("slider").first, -200, steps=2)
    wait_until(lambda: change_of(tab, "Marrow cod") > 50)
    assert column(tab, "boxes", "series")[-1] == "<b>Double</b>"

    second = column(tab, "boxes", "name")[1]
    tab.mouse.click(*point_at(tab, 0, -1))
    expect(tab.get_by_role("heading", name=f"{second}, over time")).to_be_visible()
    expect(tab.get_by_label("Relative to no change")).to_be_checked()

    choose_view(tab, "Uncertainty")
    see(tab, "Kept by the burn-in")
    drag(tab, tab.get_by_role("slider").first, -200, steps=2)
    wait_until(lambda: set(column(tab, "boxes", "q95") or []) == {1})
    see(tab, "The inputs have changed since")
    tab.get_by_role("button", name="Draw webs").click()
    see(tab, "Kept by the burn-in")
