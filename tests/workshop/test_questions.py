"""Other quantities and methods, practice and prepared questions, in the record, report and exports."""

import lzma
import sqlite3
from contextlib import closing
from dataclasses import replace
from io import BytesIO

import docx
import pandas as pd
import pytest

from ecocore import InputError, elicitation, production
from ecocore.elicitation import Answer, asked_by, free_question
from ecocore.ensemble import Prior
from ecocore.workshop import (
    Facilitator,
    Seat,
    ServedWorkshop,
    Workshop,
    briefing_html,
    judgement_table,
    judgements_xlsx,
    personal_answers,
    report_html,
    write_report,
)
from tests.workshop.meeting import AWKWARD_REASON

ODD_UNIT, TRUTH = "<b>$x^$</b>", 61.875
ODD = free_question(AWKWARD_REASON, ODD_UNIT, lower=0, upper=100)
CHIPS = [0, 0, 2, 6, 8, 4, 0, 0, 0, 0]


def stored_format(path):
    with closing(sqlite3.connect(path)) as file:
        return file.execute("PRAGMA user_version").fetchone()[0]


@pytest.fixture
def held(workshop, chair, gap, data):
    """A round for practice, one on the ensemble, and one each on a stock and on a free quantity."""
    seat = Seat.join(workshop, "Participant A")
    seat.judge(chair.ask(asked_by(ODD, "chips"), truth=TRUTH).id, CHIPS)
    chair.judge_for("Participant B", CHIPS[::-1])
    chair.reveal()

    seat.judge(chair.ask(asked_by(gap, "quartiles")).id, [1.05, 1.3, 1.5, 1.9, 4])
    asked = chair.reveal(anonymous=True)
    chair.agree(asked.id, elicitation.solve(asked.pool.answer, Prior(), data), "The only view")

    for question in (elicitation.production_questions(production.example())["depletion"], ODD):
        seat.answer(chair.ask(question).id, 0.4, 0.6, 0.9)
        asked = chair.reveal()
        chair.agree(asked.id, elicitation.nearest(asked.pool.answer, question), "So be it")
    return workshop


def test_what_was_given_is_kept_and_pooled_as_it_was_fitted(held):
    with Workshop(held.path) as reopened:
        assert reopened.minutes == held.minutes
        practice = reopened.minutes.rounds[0]
    assert [list(item.elicited.given) for item in practice.judgements] == [CHIPS, CHIPS[::-1]]
    assert practice.pool.cdf(45) == pytest.approx(sum(item.fit.cdf(45) for item in practice.judgements) / 2)
    assert (held.minutes.practice_score(), held.minutes.practice_score(1)) == ((1, 2), (0, 1))
    assert [[a.question for a in own] for own in personal_answers(held.minutes).values()] == [["model_gap"]]
    assert held.minutes.agreed_prior == held.minutes.agreements[0].prior
    assert [asked.number for asked in held.minutes.rounds] == [1] * 4


def test_all_of_it_reaches_the_report_as_text(held, chair, tmp_path):
    chair.prepare(elicitation.biomass_question(), about=("Krill",), briefing="Left for another day")
    page = report_html(held)
    for words in (
        "1 of 2 ranges held the true value",
        "The true value is 61.88",
        "Method: chips in bins",
        "lower quartile ×1.3",
        "(gamma)",
        "Agreed: 60% (40% to 90%)",
        "Left for another day",
        "agreed-prior.toml",
    ):
        assert words in page
    assert "<script>" not in page and ODD_UNIT not in page
    write_report(held, tmp_path / "report.docx")
    assert AWKWARD_REASON in [
        paragraph.text for paragraph in docx.Document(tmp_path / "report.docx").paragraphs
    ]


def test_all_of_it_reaches_the_exports(held, chair, gap, tmp_path):
    chair.prepare(gap)
    table = judgement_table(held.minutes)
    assert table["method"].tolist() == ["chips", "chips", "quartiles", "range", "range"]
    assert table["truth"].fillna(0).tolist() == [TRUTH, TRUTH, 0, 0, 0]
    assert table["given"][0].startswith("20 to 30: 2; 30 to 40")
    sheets = pd.read_excel(BytesIO(judgements_xlsx(held.minutes)), sheet_name=None)
    assert [len(sheet) for sheet in sheets.values()] == [5, 3, 1]
    assert sheets["Agreements"]["wording"][2] == AWKWARD_REASON
    for _ in range(2):
        write_report(held, tmp_path / "judgements.csv")


@pytest.mark.parametrize("stage", ["prepared", "open", "withdrawn"])
def test_a_true_value_is_in_no_document_before_its_reveal(workshop, chair, gap, stage):
    chair.prepare(gap)
    kept = chair.prepare(ODD, truth=TRUTH)
    if stage != "prepared":
        assert chair.ask_prepared(kept).truth is None
        chair.answer_for("Participant A", 1, 2, 3)
    if stage == "withdrawn":
        chair.withdraw()
    sheets = pd.read_excel(BytesIO(judgements_xlsx(workshop.minutes)), sheet_name=None).values()
    shown = [report_html(workshop), briefing_html(workshop), *(sheet.to_csv() for sheet in sheets)]
    assert not any(digits in text for text in shown for digits in ("61.8", "61.9"))
    assert workshop.minutes.practice_score() == (0, 0)


def test_a_prepared_question_waits_until_it_can_be_opened(workshop, chair, gap):
    kept = chair.prepare(question := asked_by(gap, "chips"), about=("Marrow cod",), briefing="See the map")
    chair.ask(gap)
    with pytest.raises(InputError, match="still open"):
        chair.ask_prepared(kept)
    chair.withdraw()
    asked = chair.ask_prepared(kept)
    assert (asked.question, asked.about, asked.briefing) == (question, ("Marrow cod",), "See the map")
    assert workshop.minutes.prepared == ()


def test_the_briefing_sheet_has_a_form_for_each_question(workshop, chair, gap, cli, tmp_path):
    refused = cli("report", workshop.path, "--briefing", "--out", tmp_path / "sheet.docx")
    assert refused.status == 2 and "No question has been prepared" in refused.err
    chair.prepare(asked_by(gap, "quartiles"), briefing="Think of the surveys")
    chair.prepare(asked_by(ODD, "chips"))
    assert cli("report", workshop.path, "--briefing", "--out", tmp_path / "sheet.docx").status == 0
    sheet = docx.Document(tmp_path / "sheet.docx")
    assert [len(table.rows) for table in sheet.tables] == [1 + 5, 1 + 10]
    assert {"Think of the surveys", f"2. {AWKWARD_REASON}"} <= {each.text for each in sheet.paragraphs}


@pytest.mark.parametrize(
    ("question", "truth", "cause"),
    [
        (ODD, 101, "outside the question's bounds"),
        (elicitation.biomass_question(), 0.2, "Only a free question"),
        (replace(ODD, text="?" * 301), None, "limit is 300"),
        (free_question("\x00"), None, "question is needed"),
    ],
)
def test_a_bad_question_is_refused(workshop, chair, question, truth, cause):
    for action in (chair.ask, chair.prepare):
        with pytest.raises(InputError, match=cause):
            action(question, truth=truth)
    assert workshop.minutes.rounds == workshop.minutes.prepared == ()


def test_practice_agrees_nothing(held, chair):
    with pytest.raises(InputError, match="for practice"):
        chair.agree(1, elicitation.nearest(Answer("free", 1, 2, 3), ODD), "Why not")


@pytest.mark.parametrize("kind", [Workshop, ServedWorkshop])
def test_a_released_workshop_is_upgraded_whole_and_only_by_a_change(shared, tmp_path, kind):
    content = lzma.decompress((shared / "released" / "b67699e" / "meeting.ecocore.xz").read_bytes())
    (path := tmp_path / "meeting").write_bytes(content)
    with kind(path) as workshop:
        before, chair = workshop.minutes, Facilitator(workshop)
        with pytest.raises(InputError, match="no such prepared"):
            chair.ask_prepared(1)
        assert path.read_bytes() == content
        assert {(asked.question.method, asked.is_practice) for asked in before.rounds} == {("range", False)}
        pages = {name: repr(workshop.load_page(name)) for name in workshop.pages}
        chair.prepare(asked_by(ODD, "chips"), truth=TRUTH)
    with Workshop(path) as upgraded:
        assert (stored_format(path), len(upgraded.minutes.prepared)) == (3, 1)
        assert replace(upgraded.minutes, prepared=()) == before
        assert {name: repr(upgraded.load_page(name)) for name in upgraded.pages} == pages
