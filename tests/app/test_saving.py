"""What is saved and when, and what opening a workshop must leave alone."""

import asyncio
import lzma
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from app.framework import loop
from app.framework.latest import Latest
from app.framework.state import Workspace
from app.framework.task import Task
from app.pages.calibration.page import CalibrationPage
from app.pages.foodweb.page import FoodWebPage
from app.pages.production.page import ProductionPage
from app.pages.workshop.page import WorkshopPage
from app.shell import PAGES, page_class
from app.states import calibration as calibration_state
from app.states import desk as desk_module
from app.states import foodweb as foodweb_state
from app.states.desk import Desk
from app.states.priors import PriorState
from app.states.production import ProductionState
from app.widgets.saving import standing
from ecocore import InputError, elicitation
from ecocore.ensemble import Prior
from ecocore.foodweb import run_scenario, summarise_response
from ecocore.workshop import Workshop, report_html
from ecocore.workshop.storage.served import ServedWorkshop
from tests.app.inline import run_inline

CHANGED = Prior().updated({"shared_long_term.sd": 0.3})


@pytest.fixture
def tasks_run_here(monkeypatch):
    make = Task.__init__
    monkeypatch.setattr(elicitation, "agenda", partial(elicitation.agenda, draws=10))
    monkeypatch.setattr(Task, "__init__", lambda task: (make(task), run_inline(task))[0])


@pytest.fixture
def released(shared, desk, tmp_path, tasks_run_here):
    """The path of a workshop from the first release, which is open on the desk."""
    path = tmp_path / "meeting.ecocore"
    path.write_bytes(lzma.decompress((shared / "released/b67699e/meeting.ecocore.xz").read_bytes()))
    desk.open(ServedWorkshop(path))
    return path


@pytest.fixture
def another_integrator(monkeypatch):
    def run(*arguments, **options):
        result = run_scenario(*arguments, **options)
        return result.assign(response_to_unperturbed=1.02 * result["response_to_unperturbed"])

    monkeypatch.setattr(foodweb_state, "run_scenario", run)


def look_at_everything(desk):
    for key in PAGES:
        kind = page_class(key)
        page = kind(desk.workspace, desk) if kind is WorkshopPage else kind(desk.workspace)
        for choice in page.in_address.values():
            for value in choice.values:
                choice.value = value


def stored(path, page):
    with Workshop(path) as workshop:
        return workshop.load_page(page)


def on_a_server(desk, monkeypatch, work):
    async def serve():
        loop.adopt(asyncio.get_running_loop())
        desk.start()
        await work()

    monkeypatch.setattr(desk_module, "_SAVE_EVERY_SECONDS", 0.01)
    monkeypatch.setattr(desk_module, "_RETRY_EVERY_SECONDS", 0.01)
    # So that later tests run with no server again.
    monkeypatch.setattr(loop, "_loop", None)
    asyncio.run(serve())
    return desk.stop()


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.01)


def test_looking_at_the_examples_writes_nothing_until_something_is_changed(
    desk, recovery_folder, tasks_run_here
):
    look_at_everything(desk)
    assert not recovery_folder.exists() and not desk.is_saving
    desk.workspace.get(PriorState).set_prior(CHANGED)
    assert stored(desk.recovery_path, "priors")["prior"] == CHANGED.to_record()
    assert stored(desk.recovery_path, "foodweb")["result"]


def test_looking_at_a_released_workshop_writes_nothing(desk, released, another_integrator):
    before = released.read_bytes()
    look_at_everything(desk)
    desk.save_now()
    assert released.read_bytes() == before


def test_stored_responses_stay_when_the_integrator_changes(desk, released, another_integrator):
    def medians(result):
        return summarise_response(result, relative_to="unperturbed")["q50"].to_numpy()

    def shown():
        return page.views.choose("Responses").chart.figure.to_frame()["q50"].to_numpy()[: len(seen["group"])]

    seen = stored(released, "foodweb")["result_0"]
    page = FoodWebPage(desk.workspace)
    desk.workspace.get(PriorState).set_prior(CHANGED)
    assert "differ from those stored" in page.stored_notice.message and page.recompute.visible
    np.testing.assert_array_equal(shown(), medians(seen))
    assert stored(released, "foodweb")["result_0"].identical(seen)

    page.recompute.clicks += 1
    assert not page.stored_notice.message and not page.recompute.visible
    record = stored(released, "foodweb")
    np.testing.assert_array_equal(shown(), medians(record["result_0"]))
    assert not np.allclose(shown(), medians(seen)) and record["superseded_0"].identical(seen)
    assert "as first computed" in report_html(desk.workshop)


@pytest.mark.parametrize("differs", [False, True])
def test_a_new_scenario_keeps_stored_responses_that_cannot_be_had_again(
    desk, tmp_path, tasks_run_here, request, differs
):
    desk.workspace.get(foodweb_state.FoodWebState).keep = 16
    FoodWebPage(desk.workspace)
    desk.save_as(tmp_path / "first")
    (tmp_path / "second").write_bytes(desk.workshop.to_bytes())
    if differs:
        request.getfixturevalue("another_integrator")
    desk.open(ServedWorkshop(tmp_path / "second"))
    page = FoodWebPage(desk.workspace)
    assert page.recompute.visible == differs
    page.runs.builder.levers["fishing"].value = 0
    record = stored(tmp_path / "second", "foodweb")
    assert record["result"] == [{"label": page.state.plan.words}]
    assert len(record["superseded"]) == differs


def test_stored_fits_stay_when_a_release_describes_their_settings_differently(desk, released, monkeypatch):
    inputs = ProductionState._inputs
    monkeypatch.setattr(ProductionState, "_inputs", lambda state, model: inputs(state, model) + " ")
    monkeypatch.setattr(calibration_state, "digest", lambda record: str(hash(repr(record))))
    production, calibration = ProductionPage(desk.workspace).state, CalibrationPage(desk.workspace)
    assert production.is_out_of_date(production.model)
    assert production.fit.identical(stored(released, "production")["fit_0"])
    assert calibration.state.calibration.result.identical(stored(released, "calibration")["fit"])
    assert calibration.run.layout.styles["display"] == "flex"

    production.edit(replace(production.config, integrate_fishing=True))
    assert not production.is_out_of_date(production.model)


def test_a_change_from_any_thread_is_saved_and_a_failure_is_shown_until_it_passes(
    desk, tmp_path, monkeypatch
):
    desk.save_as(tmp_path / "saved.ecocore")
    priors = desk.workspace.get(PriorState)

    async def work():
        with monkeypatch.context() as failing:
            failing.setattr(desk.workshop, "save_page", lambda name, record: 1 / 0)
            thread = threading.Thread(target=priors.set_prior, args=[CHANGED])
            thread.start()
            thread.join()
            assert standing(desk).label == "Saving…"
            await until(lambda: standing(desk).label == "Not saved")
            assert "'priors' could not be stored" in desk.trouble
        await until(lambda: standing(desk).label == "Saved")
        assert stored(desk.path, "priors")["prior"] == CHANGED.to_record()

    assert on_a_server(desk, monkeypatch, work)


def test_callbacks_and_their_results_reach_the_loop_from_any_thread(desk, monkeypatch):
    threads = []

    def note(*outcome):
        threads.append(threading.current_thread())

    async def work():
        await asyncio.to_thread(note)
        task, page = Task(), page_class("data")(desk.workspace)
        task.param.watch(note, "result")
        for start in (lambda: task.start(abs, -1), lambda: Latest(page, note, note).request(int)):
            threading.Thread(target=start).start()
        await until(lambda: len(threads) == 3)

    on_a_server(desk, monkeypatch, work)
    assert threads == [threading.current_thread()] * 3


def test_work_rescued_from_a_deleted_file_is_offered_when_the_same_command_is_run_again(desk, tmp_path):
    desk.save_as(path := tmp_path / "meeting.ecocore")
    path.unlink()
    desk.workspace.get(PriorState).set_prior(CHANGED)
    assert desk.stop()
    desk.workshop.close()

    again = Desk(Workspace())
    again.open(ServedWorkshop(path, create=True))
    (leftover,) = again.leftovers
    again.sharing = object()
    with pytest.raises(InputError, match="--workshop"):
        again.restore(leftover)
    again.sharing = None
    again.restore(leftover)
    assert again.workspace.get(PriorState).prior == CHANGED and not again.leftovers
    again.workshop.close()
