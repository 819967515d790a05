import json
from dataclasses import replace

import numpy as np
import pytest

from app.framework.state import Workspace
from app.pages.priors import views
from app.pages.priors.page import PLAIN, STATISTICAL, PriorsPage
from app.pages.priors.statistical import Hyperparameter, node_at
from app.states.agenda import AgendaState
from app.states.desk import SAMPLER_KERNELS
from app.states.display import Display
from app.states.priors import PriorState
from ecocore import ensemble
from ecocore.elicitation import Answer
from ecocore.ensemble import Prior
from ecocore.ensemble.inputs.prior import CHOICES, resolve
from ecocore.jobs import prepare
from tests.app.drawn import drawn
from tests.app.inline import run_inline, send
from tests.ensemble.cases import in_unit, small_data
from tests.forecast.cases import COD, PLAICE, driven_sea, small_sea


@pytest.fixture
def state():
    state = Workspace().get(PriorState)
    state.set_data(small_sea())
    state.prior = Prior()
    return state


@pytest.fixture
def page(state, monkeypatch):
    monkeypatch.setattr(views, "QUICK_DRAWS", 32)
    monkeypatch.setattr(views, "REFINED_DRAWS", 64)
    return PriorsPage(state.workspace)


def statistical(page):
    page.mode.value = STATISTICAL
    return page.editors[STATISTICAL]


def ribbon(page, layer="Prior", column="q95"):
    return drawn(page.views.chosen, f"{COD}: {layer}", column)


def drag_through(slider, *positions):
    """As the browser does, since Panel takes a change from Python for a whole drag."""
    for position in positions:
        slider._process_events({"value": position})


def release(slider):
    slider._process_events({"value_throttled": slider.value})


def each_option(menu):
    for option in menu.values:
        menu.value = option
        yield option


def with_sd(sd):
    return Prior().updated({"shared_long_term.sd": sd})


def test_the_ribbon_is_the_refined_prior_predictive_in_tonnes(page):
    page.state.set_prior(with_sd(0.5))
    page.workspace.get(Display).outer = 80
    truth = ensemble.sample_prior(small_sea(), with_sd(0.5), draws=64)["prior"]["truth"].sel(variable=COD)
    expected = truth.quantile(0.9, ["chain", "draw"])
    np.testing.assert_allclose(ribbon(page, column="q90"), np.exp(expected), rtol=1e-6)
    page.workspace.get(Display).scale = "log"
    np.testing.assert_allclose(ribbon(page, column="q90"), expected, rtol=1e-6)
    numbers = page.views.chosen.chart.figure.to_frame().query("series == 'Prior' and panel == @COD")
    np.testing.assert_allclose(numbers["q90"], expected)


def test_the_provisional_forecast_follows_the_prior_and_is_never_stored(page):
    def width():
        return np.log(ribbon(page, "Provisional forecast") / ribbon(page, "Provisional forecast", "q05"))[-1]

    prepare(SAMPLER_KERNELS)
    page.workspace.get(Display).provisional = True
    before = width()
    page.state.answer(Answer("stock_movement", 1.02, 1.03, 1.04))
    fitted = ensemble.draws_of(ensemble.fit(small_sea(), page.state.prior))["truth"].sel(variable=COD)
    assert (
        before / 1.5 > width() == pytest.approx(np.ptp(np.quantile(fitted[..., -1], [0.05, 0.95])), rel=0.1)
    )
    assert "A provisional fit gives" in page.views.chosen.chart.finding
    assert json.dumps(page.workspace.to_records())
    page.workspace.get(Display).provisional = False
    assert not len(ribbon(page, "Provisional forecast"))


def test_the_questions_come_in_the_order_of_the_agenda_while_it_holds(page):
    agenda, plain = page.workspace.get(AgendaState), page.editors[PLAIN]
    run_inline(agenda.ranking, draws=20)
    usual = list(plain.question.options)
    view = page.views.choose("What matters")
    view.stock.value, view.year.value = PLAICE, 2030
    table = agenda.table
    assert set(table["stock"]) == {PLAICE} and view.chart.title.endswith("2030")
    assert plain.question.values == table["question"].tolist()
    assert ["(settled)" in label for label in plain.question.options] == table["settled"].tolist()
    assert plain.question.value == table["question"][0]
    view.note_click("Gap between models")
    assert "The data have settled this" in plain.agenda.remark.text

    page.state.set_prior(with_sd(0.3))
    assert view.chart.flag == "For an earlier prior" and agenda.is_ranked
    page.views.choose("Predicted truth")
    page.structure.value = "simulator_led"
    assert list(plain.question.options) == usual and not plain.agenda.remark.text


def test_plain_and_statistical_controls_stay_in_step(page):
    plain = page.editors[PLAIN]
    plain.question.value = "shared_bias"
    assert not plain.range.visible
    plain.typed[1].value = 1.3
    assert not plain.notice.message
    assert plain.outcome.frame[["", "Best"]].values.tolist() == [["Asked", "×1.3"], ["Prior", "×1.3"]]
    dial = statistical(page).dials[0]
    assert dial.box.value == pytest.approx(np.log(1.3) / 0.6745, rel=1e-3)
    dial.box.value = 1
    page.mode.value = PLAIN
    assert plain.outcome.frame[["", "Best"]].values.tolist() == [["Prior", "×1.96"]]


def test_every_question_follows_its_best_guess_slider(page):
    plain = page.editors[PLAIN]
    for key in plain.question.values:
        plain.question.value, before = key, page.state.prior
        plain.best.value = 0.6 if key == "concordance" else 0.42
        asked = page.state.asked_for(page.state.implied(key, (), 10))
        assert page.state.prior != before
        assert asked.answer.question == key
        assert asked.shortfall or asked.achieved.best == pytest.approx(asked.answer.best, rel=0.02)
        assert plain.notice.message == asked.shortfall


def test_an_answer_that_no_prior_can_meet_says_so(page):
    plain = page.editors[PLAIN]
    plain.question.value = "shared_bias"
    page.state.answer(Answer("shared_bias", 1.9, 2, 2.1))
    assert plain.notice.severity == "warning"
    assert plain.notice.message
    assert plain.outcome.frame["High"].nunique() == 2


@pytest.mark.parametrize(
    ("box", "value", "message"), [(0, 50, "above the low"), (1, 0.5, "."), (2, None, "number")]
)
def test_a_bad_answer_leaves_the_prior_alone(page, box, value, message):
    plain = page.editors[PLAIN]
    plain.question.value = "model_gap"
    plain.typed[box].value = value
    assert (plain.notice.severity, message in plain.notice.message) == ("error", True)
    assert page.state.prior == Prior()


def test_an_answer_about_memory_keeps_the_wander_that_was_asked_for(state):
    wander = Answer("shared_wander", 1.05, 1.2, 1.7)
    state.answer(wander)
    state.answer(Answer("shared_memory", 2, 5, 12))
    assert state.implied("shared_wander", (), 10).best == pytest.approx(1.2, rel=0.02)
    assert state.asked_for(state.implied("shared_wander", (), 10)).answer == wander


def test_a_whole_drag_is_one_step_to_undo(page):
    slider, state = page.editors[PLAIN].best, page.state
    assert page.undo.disabled
    drag_through(slider, 0.7, 0.6)
    page.draw(lambda: setattr(slider, "value", 0.55))
    drag_through(slider, 0.5)
    release(slider)
    first = state.prior
    slider.value = 0.4
    second = state.prior
    state.undo()
    assert (state.prior, slider.value) == (first, pytest.approx(0.5))
    state.undo()
    assert (state.prior, page.undo.disabled, page.redo.disabled) == (Prior(), True, False)
    state.redo()
    state.redo()
    assert state.prior == second
    state.reset()
    state.undo()
    assert state.prior == second


def test_every_family_and_hyperparameter_has_a_control(page, monkeypatch):
    monkeypatch.setattr(page.views.chosen, "refresh", lambda: None)
    controls, seen = statistical(page), set()
    for _ in each_option(controls.part):
        for _ in each_option(controls.section):
            for family in controls.family.values if controls.family.visible else [controls.family.value]:
                controls.family.value = family
                controls.about.value = controls.about.values[-1]
                for dial in (dial for dial in controls.dials if dial.layout.visible):
                    before = page.state.prior
                    dial.slider.value += 0.05
                    assert page.state.prior != before, controls.notice.message
                    path = dial.hyperparameter.path.rpartition(".")[0]
                    seen.add((path, type(node_at(page.state.prior, path))))
    assert seen >= {(path, kind) for path, kinds in CHOICES.items() for kind in kinds}
    assert Prior.from_toml(page.state.prior.to_toml()) == page.state.prior


def test_the_structure_is_chosen_on_the_page_and_its_defaults_follow_the_data(state):
    state.set_data(in_unit(small_sea(), 1000))
    page = PriorsPage(state.workspace)
    assert "far from the scale" in page._notice.message
    page.structure.value = "simulator_led"
    assert (state.prior, page._notice.message) == (Prior(structure="simulator_led"), "")
    run_inline(state.workspace.get(AgendaState).ranking, draws=10)
    for label in page.views.menu.values:
        assert not page.views.choose(label).notice.message

    page.mode.value = STATISTICAL
    controls = page.editors[STATISTICAL]
    controls.about.value = (COD,)
    scaled = state.prior.for_data(state.data).shared_long_term.sd
    assert controls.dials[0].box.value == pytest.approx(scaled[COD], rel=1e-3)
    controls.dials[0].box.value = 700
    assert state.prior.shared_long_term.sd == {COD: 700, PLAICE: scaled[PLAICE]}
    state.reset()
    assert state.prior == Prior(structure="simulator_led")
    for _ in range(3):
        state.undo()
    assert page.structure.value == "published"


@pytest.mark.parametrize("start", [2, {"*": 2, "v1": {"v0": 2}}, [[1, 2, 2], [2, 1, 2], [2, 2, 1]]])
def test_one_pair_changes_alone_however_the_prior_was_written(start):
    path, variables = "individual_long_term.correlation", ["v0", "v1", "v2"]
    prior = Prior().updated({path: {"family": "concordance", "alpha": start, "beta": 1}})
    changed = Hyperparameter(f"{path}.alpha", "pair", True, ("v0", "v1")).set(prior, small_data(), 7)
    assert resolve(changed, variables).individual_long_term.correlation.alpha.tolist() == [
        [1, 7, 2],
        [7, 1, 2],
        [2, 2, 1],
    ]


def test_one_stock_changes_alone_and_a_negative_scale_is_refused(page):
    controls = statistical(page)
    controls.about.value = (PLAICE,)
    controls.dials[0].box.value = 0.3
    assert page.state.prior == with_sd({"*": 5, PLAICE: 0.3})
    controls.dials[0].box.value = -1
    assert "shared_long_term.sd: must be above 0" in controls.notice.message
    assert page.state.prior == with_sd({"*": 5, PLAICE: 0.3})


def test_a_pinned_prior_stays_while_the_current_one_moves(page):
    vague = ribbon(page)
    page.pin.clicks += 1
    page.state.set_prior(with_sd(0.2))
    np.testing.assert_array_equal(ribbon(page, "Pinned prior"), vague)
    assert ribbon(page)[-1] < vague[-1] / 10
    page.pin.clicks += 1
    assert len(ribbon(page, "Pinned prior")) == 0


def test_the_page_opens_on_a_sensible_prior_with_the_absurd_default_one_click_away():
    page = PriorsPage(Workspace())
    view, opening = page.views.chosen, page.state.prior
    assert (view.chart.flag, opening) == ("", with_sd(0.5))
    view.stock.value, view.year.value = "Marrow cod", 2030
    assert "1 in 20 chance that Marrow cod exceeds" in view.words.text and "in 2030" in view.words.text
    page.published.clicks += 1
    assert (page.state.prior, view.chart.flag) == (Prior(), "Absurd beside the record")
    assert "The most ever observed is" in view.chart.finding
    page.state.reset()
    assert page.state.prior == opening
    page.state.set_data(in_unit(small_sea(), 1000))
    assert page.state.prior == Prior()


def test_an_upload_is_taken_or_refused_by_name(page):
    send(page.upload, {"mine.toml": with_sd(2).to_toml().encode()})
    send(page.upload, {"bad.toml": b"[shared_long_term]\nsd = -1"})
    assert "bad.toml, shared_long_term.sd" in page.file_notice.message
    send(page.upload, {"other.toml": with_sd({"Sole": 1}).to_toml().encode()})
    assert "other.toml" in page.file_notice.message
    assert page.state.prior == with_sd(2)


def test_new_data_keep_a_prior_that_suits_them_and_set_aside_one_that_does_not(page):
    state = page.state
    state.set_prior(with_sd({"*": 1, PLAICE: 2}))
    state.pinned = state.prior
    state.set_data(replace(small_sea(), simulators=small_sea().simulators[:1]))
    assert state.prior == state.pinned != Prior()
    state.set_data(small_sea((COD,)))
    assert (state.prior, state.pinned) == (with_sd(0.5), None)
    assert PLAICE in state.notice
    assert "concordance" not in page.editors[PLAIN].question.values


@pytest.mark.parametrize("data", [driven_sea, lambda: small_sea((COD,))])
def test_every_picture_draws_for_unusual_data(page, data):
    page.state.set_data(data())
    page.pin.clicks += 1
    page.views.choose("What the prior says")
    says = page.views.built["What the prior says"]
    for _ in each_option(says.quantity):
        assert (ribbon(page) >= ribbon(page, column="q05")).all()
        assert len(ribbon(page, "Pinned prior")) == 28
    page.views.choose("Parameters")
    parameters = page.views.built["Parameters"]
    for _ in each_option(parameters.part):
        assert parameters.chart.figure.to_frame().eval("q05 < q95").all()
        assert not parameters.notice.message


def test_the_state_survives_being_saved(state):
    state.answer(Answer("model_gap", 1.1, 1.5, 3, about=(COD,)))
    state.pinned = with_sd(1)
    reopened = Workspace()
    reopened.restore(json.loads(json.dumps(state.workspace.to_records())))
    again = reopened.get(PriorState)
    assert (again.inputs, again.pinned, again.asked) == (state.inputs, state.pinned, state.asked)
