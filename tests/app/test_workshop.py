import panel as pn
import pytest
import xarray as xr
from bokeh.document import Document
from panel.io.state import set_curdoc
from panel.util import edit_readonly

from app.charts.chart import PinnedChart
from app.framework.state import State
from app.pages.workshop.page import WorkshopPage
from app.pages.workshop.record import RecordView
from app.shell import PAGES, Shell, page_class
from app.states.priors import PriorState
from ecocore.elicitation import implied
from ecocore.ensemble import Prior, example, opening_prior
from ecocore.workshop import Facilitator, Workshop, report_html
from ecocore.workshop.roles import PNG_SIGNATURE
from ecocore.workshop.storage.served import ServedWorkshop, leftovers

CHANGED = Prior().updated({"shared_long_term.sd": 0.3})


@pytest.fixture
def page(desk):
    return WorkshopPage(desk.workspace, desk)


def states(kind=State):
    for child in kind.__subclasses__():
        yield from [child] * ("key" in vars(child) and child.__module__.startswith("app."))
        yield from states(child)


def plain(record):
    return {name: None if isinstance(v, xr.Dataset | xr.DataTree) else v for name, v in record.items()}


def test_every_page_is_saved_and_reopened(desk, tmp_path):
    for key in PAGES:
        page_class(key)
    kinds = list(states())
    assert len({kind.key for kind in kinds}) == len(kinds) >= len(PAGES)
    for kind in kinds:
        desk.workspace.get(kind)
    desk.workspace.get(PriorState).set_prior(CHANGED)
    desk.save_as(tmp_path / "saved.ecocore")
    saved, before = desk.workspace.to_records(), desk.workspace

    desk.open(ServedWorkshop(tmp_path / "other.ecocore", create=True))
    assert desk.workspace.get(PriorState).prior == opening_prior(example())
    desk.open(ServedWorkshop(tmp_path / "saved.ecocore"))
    assert desk.workspace is not before
    for kind in kinds:
        assert plain(desk.workspace.get(kind).to_record()) == plain(saved[kind.key])
    assert "Repeating the work" in report_html(desk.workshop)


def test_panel_forgets_a_closed_tab(desk, monkeypatch):
    monkeypatch.setattr(Shell, "_show", lambda shell: None)
    document = Document()
    with set_curdoc(document):
        shell = Shell(desk)
        pn.Column().get_root(document)
    assert any(view[2] is document for view in pn.state._views.values())
    shell.close()
    assert not any(view[2] is document for view in pn.state._views.values())


def test_a_chart_pinned_on_any_page_is_kept(desk):
    desk.workspace.pinned = PinnedChart("Title", "Caption", "Reading", PNG_SIGNATURE, "a\n1\n")
    (pin,) = desk.minutes.pins
    assert (pin.caption, desk.workshop.blob(pin.numbers)) == ("Caption", b"a\n1\n")
    desk.workspace.pinned = PinnedChart("Title", "", "", b"<svg>", "")
    assert "not pinned" in desk.pin_refusal


def test_one_person_can_hold_a_round_and_agree(desk, page):
    view, priors = page.views.choose("Questions"), desk.workspace.get(PriorState)
    assert view.chart.flag == "Fictional example"
    view._question.value, view._stock.value, view._other.value = "concordance", "Marrow cod", "Blue herring"
    view._ask()
    for name, texts in [("Participant A", ("50", "60%", "70")), ("Participant B", ("60", "70", "80"))]:
        view._name.value = name
        for box, text in zip(view._typed.layout, texts, strict=True):
            box.value = text
        view._answer_for()
    assert view._count.text == "Round 1: 2 of 2 have answered"
    view.act(Facilitator.reveal)
    assert view.reasons.frame["Judgement"].tolist() == ["60% (50% to 70%)", "70% (60% to 80%)"]

    view._agreeing._agree()
    assert "rationale is needed" in view._agreeing._notice.message and priors.prior == opening_prior(
        example()
    )
    view._agreeing._rationale.value = "The pool"
    view._agreeing._agree()
    (agreement,) = desk.minutes.agreements
    assert agreement.prior == priors.prior.to_record()
    now = implied(priors.prior, priors.data, "concordance", about=("Marrow cod", "Blue herring"))
    assert now.best == pytest.approx(0.65, abs=0.01)


def test_a_bad_file_changes_nothing_and_a_good_one_leaves_the_work_on_offer(desk, page, tmp_path):
    view, workspace = RecordView(page, desk), desk.workspace
    workspace.get(PriorState).set_prior(CHANGED)
    unsaved = desk.recovery_path
    (tmp_path / "bad").write_text("not a workshop", encoding="utf-8")
    Workshop(tmp_path / "good", create=True).close()
    view.file.path.value = str(tmp_path / "bad")
    view.file.open()
    assert "not an ecocore workshop" in view.file.notice.message and desk.workspace is workspace
    view.file.path.value = str(tmp_path / "good")
    view.file.open()
    assert desk.path == tmp_path / "good"
    assert [leftover.path for leftover in leftovers()] == [unsaved]


def test_a_half_typed_note_outlives_its_tab(desk, page):
    box = RecordView(page, desk)._note
    with edit_readonly(box):
        box.value_input = "The 2019 survey"
    view = WorkshopPage(desk.workspace, desk).views.choose("Record")
    view._add_note()
    assert [note.text for note in desk.minutes.notes] == ["The 2019 survey"]
    assert RecordView(page, desk)._note.value == ""
