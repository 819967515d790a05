"""Every view, measured as a room would see it, with nine stocks and a web of 87 groups."""

from tests.browser.driver import ECOCORE_SERVE, click, column, see
from tests.browser.ensemble_pages import choose
from tests.browser.full_meeting import every_view, hold_meeting
from tests.browser.legibility import SCRIPT, settled, turn_to, unusable_controls
from tests.support import wait_until

SMALL, LARGE = {"width": 1280, "height": 720}, {"width": 1920, "height": 1080}
# With the readings folded away, the ordinary layout has its most room, which presenter mode must beat.
KNOWS_THE_CHARTS = ";Storage.prototype.getItem = () => 'false'"
LOWEST_PLOT_PIXELS = 120


def faults_in(measured):
    return measured["faults"] + ["a plot is too low"] * (measured["lowestPlot"] < LOWEST_PLOT_PIXELS)


def presented(tab, **waiting):
    """The measures in presenter mode, on a small screen and a large one."""
    click(tab, "Presenter")
    small = settled(tab, **waiting)
    tab.set_viewport_size(LARGE)
    large = settled(tab, **waiting)
    tab.set_viewport_size(SMALL)
    click(tab, "Presenter")
    return small, large


def faults_of_view(tab, ordinary):
    found = faults_in(ordinary) + unusable_controls(tab)
    small, large = presented(tab)
    found += [f"presenting: {fault}" for fault in faults_in(small) + faults_in(large)]
    if ordinary["room"]:
        if not ordinary["room"] < small["room"] < large["room"]:
            # At a first showing, a chart can be drawn before the menus and notices have taken their room.
            ordinary, (small, large) = settled(tab, pause_ms=1000), presented(tab, pause_ms=1000)
        found += ["presenting leaves less room"] * (not ordinary["room"] < small["room"] < large["room"])
        found += ["the type does not grow"] * (
            not ordinary["smallestType"] < small["smallestType"] < large["smallestType"]
        )
    return found


def test_every_view_can_be_read_and_presenting_gives_it_more_room(
    shared, serve, visit, tmp_path, monkeypatch
):
    monkeypatch.setenv("ECOCORE_DATA", str(shared / "data"))
    path = hold_meeting(tmp_path / "full.ecocore", "north-sea-9", "wgoa", "hake", draws=10, webs=40)
    tab = visit(serve((*ECOCORE_SERVE, "--workshop", path)).url, script=SCRIPT + KNOWS_THE_CHARTS)
    see(tab, "A provisional fit gives")
    faults, measured, page_before = {}, None, "priors"
    for page, view in every_view():
        # The pages take turns at the two themes, since their words share one set of colours.
        if page != page_before:
            click(tab, "Toggle theme")
        turn_to(tab, page, view)
        measured, page_before = settled(tab, unlike=measured), page
        faults[page, view] = faults_of_view(tab, measured)

    turn_to(tab, "foodweb", "Responses")
    choose(tab, "Show", "All groups")
    wait_until(lambda: len(column(tab, "boxes", "name") or []) > 80)
    faults["every group"] = faults_of_view(tab, settled(tab))
    assert not (report := "\n".join(f"{place}: {found}" for place, found in faults.items() if found)), report


def test_the_measures_notice_what_is_wrong(server, visit):
    tab = visit(server.url, script=SCRIPT)
    assert faults_in(settled(tab)) + unusable_controls(tab) == []
    tab.evaluate(
        """document.body.insertAdjacentHTML("beforeend", `<div style="position: fixed; top: 8px; left: 24px">
            Over the title<button></button>
            <p style="width: 2em; overflow: hidden; color: #ccc">Unabridged</p>
        </div>`)"""
    )
    found = " ".join(faults_in(settled(tab)) + unusable_controls(tab))
    assert all(
        words in found for words in ("overlap: ecocore", "cut off: Unabridged", "contrast 1.6", "button ''")
    )
