"""A whole meeting: a facilitator at a projector, and three participants on phones."""

import docx
import pytest
from playwright.sync_api import expect

from app.framework.state import Workspace
from app.states.priors import PriorState
from ecocore.workshop import Facilitator, Workshop, report_html
from tests.browser.driver import click, go_to, open_tab, point_at, see
from tests.browser.ensemble_pages import choose
from tests.browser.legibility import SCRIPT, settled
from tests.elicitation.seas import small_sea
from tests.support import wait_until
from tests.workshop.meeting import AWKWARD_NAME, AWKWARD_REASON, SharedServer

NAMES = ("Participant A", AWKWARD_NAME, "Participant C")
PHONE = {"width": 390, "height": 780}


@pytest.fixture
def start(browser, sampler, tmp_path):
    """Start the server on one workshop file, first killing the one before."""
    servers = []
    # One stock and two simulators, so that the meeting's five fits are quick.
    priors = Workspace().get(PriorState)
    priors.set_data(small_sea(1))
    with Workshop(tmp_path / "meeting.ecocore", create=True) as workshop:
        workshop.save_page(priors.key, priors.to_record())

    def stop():
        log = servers[-1].log
        servers[-1].stop()
        assert "Traceback" not in log, log

    def start_again():
        if servers:
            stop()
        servers.append(SharedServer(tmp_path / "meeting.ecocore", port=servers[-1].port if servers else None))
        return servers[-1]

    yield start_again
    stop()


def join(phone, name):
    expect(phone.get_by_label("Your name")).to_be_focused()
    phone.keyboard.type(name)
    phone.keyboard.press("Enter")
    see(phone, "You have joined")


def answer_by_keyboard(phone, round_number, low, best, high, reason=""):
    see(phone, f"round {round_number}")
    expect(phone.get_by_role("heading", level=1)).to_be_focused()
    for text in (low, high, best, reason):
        phone.keyboard.press("Tab")
        phone.keyboard.insert_text(str(text))
    phone.keyboard.press("Tab")
    phone.keyboard.press("Enter")
    see(phone, "Saved.")


def fits_the_screen(phone):
    return phone.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_whole_meeting(start, browser, visit, tmp_path):
    server = start()
    chair = open_tab(browser, server.facilitator_link, script=SCRIPT)
    see(chair, server.participant_link)
    expect(chair.get_by_alt_text("QR code of the link")).to_be_visible()
    assert "facilitator" not in chair.url

    phones = [open_tab(browser, server.participant_link, **PHONE) for _ in NAMES]
    received, dialogs = [], []
    phones[2].on("response", lambda response: response.ok and received.append(response.text()))
    for tab in (chair, *phones):
        tab.on("dialog", lambda dialog: (dialogs.append(dialog.message), dialog.dismiss()))
    for phone, name in zip(phones, NAMES, strict=True):
        join(phone, name)
    see(chair, "3 in the room")

    # Judge alone.
    go_to(chair, "Questions")
    choose(chair, "Question", "Gap between models")
    see(chair, "might two models differ in the long run?")
    click(chair, "Open the question")
    answer_by_keyboard(phones[0], 1, 1.01, 1.137, 1.5, "A private thought")
    answer_by_keyboard(phones[1], 1, 1.1, 2, 7, AWKWARD_REASON)
    see(chair, "Still thinking: Participant C")
    answer_by_keyboard(phones[2], 1, 1.05, 1.5, 3)
    see(phones[2], "What your answer implies")
    see(phones[2], "There is a 1 in 20 chance that Cod exceeds")
    assert fits_the_screen(phones[2])
    phones[0].reload()
    expect(phones[0].get_by_label("Best guess")).to_have_value("1.137")
    assert len(received) > 3
    assert not any(
        secret in text for text in received for secret in ("1.137", "private thought", "HYPERLINK")
    )

    # Reveal.
    see(chair, "3 of 3 have answered")
    click(chair, "Reveal with names")
    for tab in (chair, phones[2]):
        see(tab, AWKWARD_REASON)
    assert fits_the_screen(phones[2])
    settled(chair)
    x, y = point_at(chair, 2, -3)
    chair.mouse.move(x - 20, y)
    chair.mouse.move(x, y, steps=3)
    tooltip = [AWKWARD_NAME, "1.1", "2", "7", AWKWARD_REASON]
    expect(chair.locator(".fact")).to_have_text(tooltip)

    # A second round, through a crash of the server.
    click(chair, "Ask another round")
    answer_by_keyboard(phones[0], 2, 1.02, 1.3, 2)
    phones[1].get_by_label("Low end").fill("1.04")
    assert not [fault for tab in (chair, *phones) for fault in tab.faults]
    chair.goto("about:blank")
    server = start()
    phones[1].reload()
    expect(phones[1].get_by_label("Low end")).to_have_value("1.04")
    phones[1].get_by_label("High end").fill("3")
    phones[1].get_by_label("Best guess").fill("1,5")
    phones[1].keyboard.press("Enter")
    chair.goto(f"{server.site}/app?page=workshop")
    see(chair, "2 of 3 have answered")
    click(chair, "Reveal anonymously")
    see(phones[2], "Expert B")

    # Agree, fit and compare.
    chair.get_by_label("Rationale").fill("The pool, as the surveys are shared")
    click(chair, "Record the agreement")
    see(phones[0], "The pool, as the surveys are shared")
    click(chair, "Pin")
    chair.get_by_label("Caption for the report").fill("Where we ended")
    chair.keyboard.press("Enter")
    see(chair, "Pinned for the report")
    click(chair, "Fit the agreed prior")
    see(chair, "on the Forecast page")
    go_to(chair, "Does our disagreement matter?")
    click(chair, "Fit each participant's prior")
    see(chair, "The disagreement ")
    see(chair, "Anonymous 3")

    def type_size():
        return chair.get_by_role("heading", name="The disagreement ").evaluate(
            "e => parseFloat(getComputedStyle(e).fontSize)"
        )

    ordinary = type_size()
    click(chair, "Presenter")
    wait_until(lambda: type_size() > 1.2 * ordinary)
    click(chair, "Presenter")

    # Remove someone, and renew the link.
    go_to(chair, "Participants")
    click(chair, "Remove from the workshop")
    see(phones[0], "No entry")
    click(chair, "Renew the link")
    expect(chair.get_by_text(server.participant_link)).to_have_count(0)
    assert phones[0].goto(server.participant_link).status == 403
    see(phones[1], "What everyone said")

    # Report.
    go_to(chair, "Record")
    with chair.expect_download() as download:
        click(chair, "Download the report")
    download.value.save_as(tmp_path / "report.html")
    report = visit((tmp_path / "report.html").as_uri())
    for text in (
        *NAMES,
        AWKWARD_REASON,
        "Where we ended",
        "Made with the agreed prior",
        "ecocore ensemble fit DATA",
    ):
        see(report, text)
    assert report.locator(".pin img").evaluate("picture => picture.naturalWidth") > 500
    with chair.expect_download() as download:
        click(chair, "The same for Word")
    paragraphs = [each.text for each in docx.Document(download.value.path()).paragraphs]
    assert any("Where we ended" in text for text in paragraphs)
    assert not dialogs and not chair.faults
    assert not [fault for phone in phones for fault in phone.faults if "Failed to load resource" not in fault]
    with Workshop(tmp_path / "meeting.ecocore") as workshop:
        assert [len(asked.judgements) for asked in workshop.minutes.rounds] == [3, 2]


@pytest.mark.once
def test_a_prepared_meeting_by_every_other_method(start, browser, visit, tmp_path):
    server = start()
    chair = open_tab(browser, server.facilitator_link)
    phones = fingers, keys = [open_tab(browser, server.participant_link, **PHONE) for _ in range(2)]
    for phone, name in zip(phones, NAMES, strict=False):
        join(phone, name)

    def save(phone):
        click(phone, "Save my answer")
        see(phone, "Saved.")
        assert fits_the_screen(phone)

    def type_in(phone, heading, *numbers):
        expect(phone.get_by_role("heading", level=1, name=heading)).to_be_focused()
        for number in numbers:
            phone.keyboard.press("Tab")
            phone.keyboard.type(str(number))

    def reveal():
        see(chair, "2 of 2 have answered")
        click(chair, "Reveal with names")

    def agree(outcome):
        chair.get_by_label("Rationale").fill("The pool")
        click(chair, "Record the agreement")
        see(chair, outcome)

    # Before the day.
    go_to(chair, "Questions")
    click(chair, "Find which questions matter")
    expect(chair.get_by_role("combobox", name="Question")).to_contain_text("1. ")
    choose(chair, "Question", "All wrong together")
    see(chair, "Best guess alone")
    click(chair, "Prepare it for later")
    choose(chair, "Ask about", "A stock's production")
    see(chair, "How fast could the stock grow")
    choose(chair, "Answer by", "Quartiles")
    click(chair, "Prepare it for later")
    with chair.expect_download() as download:
        click(chair, "Briefing sheet, to print")
    download.value.save_as(tmp_path / "briefing.html")
    see(visit((tmp_path / "briefing.html").as_uri()), "Lower quartile")

    # Practice, with chips: by touch, and by keyboard.
    choose(chair, "Ask about", "Practice, on an observation")
    choose(chair, "Answer by", "Chips in bins")
    click(chair, "Open the question")
    add = fingers.get_by_role("button", name="Add a chip")
    add.nth(1).click(click_count=3)
    see(fingers, "All your chips are in one bin")
    add.nth(2).click()
    see(fingers, "Chips placed: 4")
    expect(fingers.get_by_text("All your chips are in one bin")).to_have_count(0)
    save(fingers)
    type_in(keys, "What was observed for Cod", 0, 0, 1, 3, 6, 6, 3)
    keys.keyboard.press("ArrowUp")
    keys.keyboard.press("Enter")
    see(keys, "Chips placed: 20")
    reveal()
    for tab, words in (
        (chair, "within 1 of 2 ranges"),
        (fingers, "Your range missed it"),
        (keys, "range held it"),
    ):
        see(tab, words)

    # A best guess alone, which the prior can always meet.
    click(chair, "Open it")
    for phone, guess in zip(phones, (1.4, 2.6), strict=True):
        type_in(phone, "wrong together", guess)
        save(phone)
    see(keys, "This is provisional")
    reveal()
    see(chair, "The prior achieves")
    agree("This is now the prior on the Priors")

    # Quartiles, revised after the read-back, for a prior on another page.
    click(chair, "Next question")
    click(chair, "Open it")
    type_in(fingers, "How fast", 0, 0.9, 0.3, 0, 0.45)
    see(fingers, "It is read as just inside")
    fingers.get_by_label("Lower quartile").fill("0,2")
    expect(fingers.get_by_text("It is read as just inside")).to_have_count(0)
    save(fingers)
    type_in(keys, "How fast", 0.1, 1.2, 0.4, 0.3, 0.55)
    see(keys, "curve fits your answer best")
    save(keys)
    reveal()
    agree("On the Production page")

    assert not [fault for tab in (chair, *phones) for fault in tab.faults]
    assert server.interrupt() == 0
    with Workshop(tmp_path / "meeting.ecocore") as workshop:
        methods = [[item.elicited.method for item in asked.judgements] for asked in workshop.minutes.rounds]
        assert methods == [["chips"] * 2, ["single"] * 2, ["quartiles"] * 2]
        assert workshop.load_page("production")["configs"][-1]["r_median"] == pytest.approx(0.35, abs=0.02)
        assert "Which questions matter" in report_html(workshop)


def test_one_person_saves_and_reopens_under_plain_panel_serve(server, visit, tmp_path):
    with Workshop(tmp_path / "earlier.ecocore", create=True) as earlier:
        Facilitator(earlier).add_note("From an earlier day")
    tab = visit(f"{server.url}?page=workshop")
    go_to(tab, "Record")
    see(tab, "Nothing is saved yet")
    tab.get_by_label("File", exact=True).fill(str(tmp_path / "today.ecocore"))
    click(tab, "Save as this file")
    see(tab, "Every change is saved in")
    tab.get_by_label("File", exact=True).fill(str(earlier.path))
    click(tab, "Open this file")
    see(tab, "From an earlier day")
    with Workshop(tmp_path / "today.ecocore") as today:
        assert "priors" in today.pages
