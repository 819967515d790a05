import pytest
from playwright.sync_api import expect

from tests.browser.driver import choose_view, click, column, drag, go_to, point_at, see
from tests.browser.ensemble_pages import choose
from tests.support import wait_until
from tests.workshop.meeting import SharedServer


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
    expect(tab.get_by_role("heading", name=f"Why {second} responds as it does")).to_be_visible()
    tab.get_by_label("Why?").click()
    expect(tab.get_by_role("heading", name=f"{second}, over time")).to_be_visible()
    expect(tab.get_by_label("Relative to no change")).to_be_checked()

    choose_view(tab, "Uncertainty")
    see(tab, "Kept by the burn-in")
    drag(tab, tab.get_by_role("slider").first, -200, steps=2)
    wait_until(lambda: set(column(tab, "boxes", "q95") or []) == {1})
    see(tab, "The inputs have changed since")
    tab.get_by_role("button", name="Draw webs").click()
    see(tab, "Kept by the burn-in")


@pytest.mark.once
def test_two_rules_are_proposed_ranked_on_a_phone_and_chosen(tmp_path, visit):
    with SharedServer(tmp_path / "meeting.ecocore") as server:
        tab = visit(server.facilitator_link)
        go_to(tab, "Food web")
        see(tab, "The largest loss is for Marrow cod")
        choose_view(tab, "Options")
        see(tab, "Against No change, A")
        tab.get_by_label("Set its fishing by a rule").click()
        see(tab, "A. F 0.38, 40–10%")
        click(tab, "Save")
        drag(tab, tab.get_by_role("slider").first, -40, steps=1)
        see(tab, "Against No change, B")

        click(tab, "Choose")
        click(tab, "Open a ballot")
        phone = visit(server.participant_link, width=390)
        phone.get_by_label("name").fill("Participant A")
        phone.get_by_role("button").click()
        phone.get_by_label("Choice 1").select_option(index=2)
        click(phone, "Save my ranking")
        see(tab, "1 of 1 participant ranked")
        click(tab, "Reveal anonymously")
        see(tab, "“A. Marrow cod: F 0.38, 40–10%” comes top")
        choose(tab, "The option chosen", "A. Marrow cod")
        tab.get_by_label("Why it was chosen").fill("It is <b>safer</b>.")
        click(tab, "Record the choice")
        see(phone, "It is <b>safer</b>.")
