"""Ranking the options under the rules of secrecy, and the choice in the report."""

import json

import pytest

from ecocore import InputError
from ecocore.workshop import Seat, Workshop, report_docx, report_html
from tests.workshop.forked import ForkedServer
from tests.workshop.meeting import AWKWARD_NAME, AWKWARD_REASON, Visitor, link
from tests.workshop.reading import read

OPTIONS = {"No change": "", "Careful": "Fish less when the stock is low", AWKWARD_NAME: ""}


def test_rankings_are_sealed_until_the_reveal_and_then_counted(workshop, chair):
    ballot, seat = chair.call_ballot(["A", "B", "C"]), Seat.join(workshop, "First")
    seat.rank(ballot.id, ["C"])
    seat.rank(ballot.id, ["A", "B", "C"], "Changed my mind")
    chair.rank_for("Second", ["B"])
    chair.rank_for("Third", ["B", "C"])
    sealed = workshop.minutes.current_ballot
    assert (sealed.rankings, len(sealed.tally), sealed.outcome) == ((), 0, "")
    assert "Changed my mind" not in report_html(workshop) + repr(sealed)
    shown = chair.reveal_ballot()
    assert shown.tally.to_dict("index") == {
        "B": {"mean_place": pytest.approx(4 / 3), "first_choices": 2},
        "A": {"mean_place": pytest.approx(6.5 / 3), "first_choices": 1},
        "C": {"mean_place": pytest.approx(7.5 / 3), "first_choices": 0},
    }
    with pytest.raises(InputError, match="has closed"):
        seat.rank(ballot.id, ["C"])
    workshop.close()
    with Workshop(workshop.path) as reopened:
        assert reopened.minutes.ballots == (shown,)


def test_an_anonymous_ballot_names_nobody_and_a_withdrawn_one_shows_nothing(workshop, chair):
    chair.call_ballot(["A", "B"])
    for name, first in (("First", "A"), ("Second", "B"), ("Gone", "B")):
        chair.rank_for(name, [first], f"For {first}")
    chair.remove(workshop.minutes.present[-1].id)
    shown = chair.reveal_ballot(anonymous=True)
    assert {each.label for each in shown.rankings} == {
        "Voter 1",
        "Voter 2",
    } and "tie for first" in shown.outcome
    chair.call_ballot(["A", "B"])
    chair.rank_for("First", ["A"], "Never to be seen")
    chair.withdraw_ballot()
    assert workshop.minutes.current_ballot is None and "Never to be seen" not in report_html(workshop)


def test_one_thing_is_open_at_a_time_and_a_bad_ranking_changes_nothing(workshop, chair, gap):
    chair.ask(gap)
    with pytest.raises(InputError, match="question is still open"):
        chair.call_ballot(["A", "B"])
    chair.withdraw()
    for options in (["A"], ["A", "A "], "AB"):
        with pytest.raises(InputError):
            chair.call_ballot(options)
    chair.call_ballot(["A", "B"])
    before = workshop.minutes
    for ranking, message in ((["A", "A"], "twice"), (["Z"], "not one of"), ([], "at least one")):
        with pytest.raises(InputError, match=message):
            chair.rank_for("First", ranking)
    with pytest.raises(InputError, match="still ranking"):
        chair.ask(gap)
    assert workshop.minutes == before
    chair.rank_for("First", ["A"])
    chair.reveal_ballot()
    chair.ask(gap)
    assert workshop.minutes.current_ballot is None


def test_the_latest_choice_and_its_reasons_are_on_the_first_page_as_text(workshop, chair):
    chair.call_ballot(OPTIONS)
    chair.rank_for("First", ["Careful"], AWKWARD_REASON)
    chair.reveal_ballot()
    chair.choose("No change", "At first.")
    chair.choose("Careful", AWKWARD_REASON, meaning=OPTIONS["Careful"])
    report = read(workshop)
    wanted = ("chose “Careful”", OPTIONS["Careful"], AWKWARD_REASON, "“Careful” comes top")
    assert all(words in report.first_page for words in wanted)
    assert "At first." in report.text and "At first." not in report.first_page
    assert "<script>" not in report_html(workshop) and report_docx(workshop).startswith(b"PK")
    with pytest.raises(InputError, match="reason is needed"):
        chair.choose("Careful", " ")


@pytest.mark.usefixtures("compiled")
def test_a_phone_sees_its_own_ranking_and_nobody_elses(workshop, chair):
    ballot = chair.call_ballot(OPTIONS)

    def rank(visitor, *options, reason=""):
        places = {f"place-{place}": name for place, name in enumerate(options)}
        body = json.dumps({"round": ballot.id, "reason": reason, **places}).encode()
        return visitor.send("/room/ranking", body, {"Content-Type": "application/json"})

    with ForkedServer(workshop.path) as server:
        first, second, stranger = (Visitor(server.site) for _ in range(3))
        for name, visitor in (("First", first), ("Second", second)):
            visitor.join(link(server.site, workshop, "participant"), name)
        before = second.send("/room/view").text
        assert "saved" in rank(first, "Careful", "", AWKWARD_NAME, reason="A private reason").json
        assert "twice" in rank(second, "Careful", "Careful").json["error"]
        assert rank(stranger, "Careful").status == 403
        own = first.send("/room/view").json["html"]
        assert "A private reason" in own and own.count("selected") == 2 and "<img" not in own
        assert second.send("/room/view").text == before
