import numpy as np
import pandas as pd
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
from app.states.foodweb import FoodWebState
from app.states.priors import PriorState
from app.states.production import ProductionState
from ecocore.elicitation import implied
from ecocore.ensemble import Prior, example, opening_prior
from ecocore.production import ProductionData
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
    form = view.asking.subject
    form.question.value, form.about.value, form.other.value = "concordance", "Marrow cod", "Blue herring"
    view.asking.submit(Facilitator.ask)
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


def agree_on(view, *texts):
    """Open the form's question, type in one answer, and agree on it. Returns what the page says."""
    view.asking.submit(Facilitator.ask)
    view._name.value = "Participant A"
    for box, text in zip(view._typed.layout, texts, strict=True):
        box.value = text
    view._answer_for()
    view.act(Facilitator.reveal)
    view._agreeing._rationale.value = "The only view"
    view._agreeing._agree()
    return view._agreeing._notice.message


def test_all_wrong_together_is_agreed_as_it_was_asked(desk, page):
    view = page.views.choose("Questions")
    view.asking.subject.question.value = "shared_bias"
    assert agree_on(view, "×1,89").startswith("Recorded")
    (agreement,) = desk.minutes.agreements
    assert not agreement.shortfall and agreement.achieved.values == pytest.approx(agreement.asked.values)
    assert agreement.achieved.best == pytest.approx(1.89)


def test_an_agreed_answer_sets_that_prior_on_the_production_page(desk, page):
    view, state = page.views.choose("Questions"), desk.workspace.get(ProductionState)
    view.asking.kind.value = "A stock's production"
    view.asking.subject.question.value = "stock_size"
    assert "On the Production page" in agree_on(view, "200 000", "400000", "8e5")
    assert state.configs["fox"].k_median == pytest.approx(4e5)
    assert np.exp(state.config.priors["log_B[target]"].interval(0.9)) == pytest.approx([2e5, 8e5])
    assert desk.minutes.agreed_prior is None

    state.set_data(
        ProductionData.from_table(pd.DataFrame({"year": range(2000, 2010), "catch": 5.0, "index": 1.0}))
    )
    view._agreeing._rationale.value = "Again"
    view._agreeing._agree()
    assert "no longer has the data" in view._agreeing._notice.message and len(desk.minutes.agreements) == 1


def test_an_agreed_answer_sets_that_groups_pedigree(desk, page):
    view, state = page.views.choose("Questions"), desk.workspace.get(FoodWebState)
    view.asking.kind.value = "A biomass in the food web"
    expected = state.pedigree.copy()
    expected.loc[view.asking.subject.about.value, "Biomass"] = 0.34
    assert "±34%" in agree_on(view, "17%")
    assert state.pedigree.equals(expected)


def test_a_free_question_says_what_it_lacks_and_never_repeats_the_true_value(desk, page):
    asking = page.views.choose("Questions").asking
    asking.kind.value = "Anything else"
    form = asking.subject
    for box, text, cause in (
        (form.unit, "°C", "Write the question"),
        (form.truth, "4 2x", "true value must be a number"),
    ):
        box.value = text
        asking.submit(Facilitator.prepare)
        assert cause in asking.notice.message and "4 2" not in asking.notice.message
    form.text.value, form.truth.value, asking.method.value = "How cold?", "-1.5", "chips"
    asking.submit(Facilitator.prepare)
    assert "where the bins start and end" in asking.notice.message
    asking.span[0].value, asking.span[1].value = "-5", "5"
    asking.submit(Facilitator.prepare)
    (kept,) = desk.minutes.prepared
    assert (kept.question.bins, kept.sealed_truth, form.truth.value) == (tuple(range(-5, 6)), -1.5, "")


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
