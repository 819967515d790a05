"""The Food web page, driven through its widgets with no browser."""

import json
from dataclasses import replace
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from app.framework.state import Workspace
from app.framework.task import Task
from app.pages.foodweb.page import FoodWebPage
from app.states.foodweb import FoodWebState
from app.states.plan import PRIMARY_PRODUCTION, Change, Plan
from app.widgets.verdicts import OUT_OF_DATE
from ecocore import InputError
from ecocore.files import read_foodweb
from ecocore.files.formats.document import Document
from ecocore.foodweb import EcosenseSettings, Edit, Scenario, run_scenario
from ecocore.results.record import run_record
from tests.app.drawn import drawn, everything, model
from tests.foodweb.webs import NAN, changed, pond


@pytest.fixture(autouse=True)
def tasks_run_here(monkeypatch):
    def start(task, function, *args, inputs=None, **kwargs):
        try:
            task.hold(function(*args, **kwargs), inputs)
        except InputError as error:
            task.param.update(status="failed", error=str(error))

    monkeypatch.setattr(Task, "start", start)


def small_page(web=None):
    workspace = Workspace()
    state = workspace.get(FoodWebState)
    if web is not None:
        state.set_web(web)
    state.param.update(keep=16, settings=EcosenseSettings(burn_years=3), plan=state.plan.lasting(6))
    return FoodWebPage(workspace)


@pytest.fixture
def page():
    return small_page()


def medians(page):
    numbers = page.views.choose("Responses").chart.figure.to_frame()
    return dict(zip(numbers["group"], numbers["q50"], strict=True))


def test_the_screens_are_set_on_the_page_which_says_what_each_keeps(page):
    view = page.views.choose("Uncertainty")
    view.editor.respiration.value, view.editor.factor.value = True, 3
    assert page.state.stale
    page.state.draw()
    screens = page.state.webs.screens
    assert screens.loc[3, "no_negative_respiration"] == 16 < screens["webs"].max()
    assert f"{screens.loc[3, 'webs']} within a factor of 3" in view._cautions.text
    assert "too few for quantiles" in page.status.text


def test_slow_scenarios_show_the_first_webs_boxes_and_then_all(page, monkeypatch):
    for name, value in {"_PATIENCE_SECONDS": 0, "_FIRST_WEBS": 4, "is_serving": lambda: True}.items():
        monkeypatch.setattr(f"app.pages.foodweb.view.{name}", value)
    view, shown = page.views.choose("Responses"), []
    model(view, "boxes").on_change("data", lambda name, old, new: shown.append(int(new["webs"][0])))
    page.state.plan = page.state.plan.lasting(5)
    assert (shown[0], shown[-1]) == (4, 16)
    assert all(result.sizes["draw"] == 16 for result in page.state.reported.values())
    assert "so far" not in view.chart.flag


def assert_each_changes_the_picture(view, moves, then=lambda: None):
    for widget, value in moves:
        before = everything(view)
        widget.value = value
        then()
        assert everything(view) != before, widget.label


def test_the_page_opens_on_the_librarys_answer(page):
    scenario = Scenario(6, [Edit("FishingMultiplier", 2, group="Marrow cod")])
    expected = run_scenario(page.state.webs, scenario, after_burn_in=True).response_to_unperturbed
    np.testing.assert_allclose(list(medians(page).values()), expected.median("draw"))
    view = page.views.choose("Responses")
    names, per_cent = (list(drawn(view, "boxes", column)) for column in ("name", "q50"))
    assert per_cent == sorted(per_cent, reverse=True) and len(names) < 13
    assert per_cent[-1] == pytest.approx(100 * (medians(page)["Marrow cod"] - 1))
    assert names[-1] == "Marrow cod" and "loss is for Marrow cod" in view.chart.finding
    assert page.status.text.startswith("16 webs retained of")
    assert "No run failed" in page.views.choose("Responses").chart.reading


def test_every_scenario_control_changes_the_boxes(page):
    builder, levers = page.runs.builder, page.runs.builder.levers
    moves = [
        (levers["fishing"], 0.5),
        (levers["added_rate"], 0.2),
        (levers["mortality"], 1.5),
        (builder.span, (3, 5)),
        (builder.years, 8),
        (builder.subject, "Beam trawlers"),
        (levers["fishing"], 3),
        (builder.subject, PRIMARY_PRODUCTION),
        (levers["production"], 0.8),
    ]
    assert_each_changes_the_picture(page.views.choose("Responses"), moves)
    assert page.state.scenario == Scenario(8, [Edit("ForcedPrey", 0.8, "Outside", years=(3, 5))])


@pytest.mark.parametrize(
    ("label", "moves"),
    [
        (
            "Responses",
            {
                "relative_to": "burn-in",
                "filter": "Fished groups",
                "search": "cod",
                "fall": 0.5,
                "log": True,
            },
        ),
        (
            "Over time",
            {
                "group": "Spotted plaice",
                "relative": False,
                "spawners": True,
                "single_webs": True,
                "log": True,
            },
        ),
        (
            "Fishing curve",
            {"fished": "Beam trawlers", "highest": 2, "group": "Dab", "relative_to": "burn-in"},
        ),
        ("Diagram", {"group": "Dab"}),
    ],
)
def test_every_option_of_a_view_changes_it(page, label, moves):
    view = page.views.choose(label)
    assert_each_changes_the_picture(view, [(getattr(view, name), value) for name, value in moves.items()])
    assert len(view.chart.figure.to_frame()) > 0


def test_the_pedigree_and_ranges_show_their_spread_before_any_burn_in(page):
    view, webs = page.views.choose("Uncertainty"), page.state.webs
    editor = view.editor
    editor.group.value = "Marrow cod"
    assert_each_changes_the_picture(view, [(slider, 0.8) for slider in editor.pedigree.values()])
    assert_each_changes_the_picture(view, [(slider, (-1, 2)) for slider in editor.ranges.values()])
    assert_each_changes_the_picture(view, [(view.quantity, "Biomass")])
    data = pd.DataFrame(model(view, "boxes").data).set_index("name")
    assert data.loc["Marrow cod", "q95"] == pytest.approx(1 + 0.8 * 0.9, abs=0.06)
    assert [label for label, *_ in view.chart.key] == ["Drawn"]
    assert page.state.webs is webs
    assert page.views.choose("Responses").chart.flag == OUT_OF_DATE
    assert page.state.simulator_draws() is None

    page.state.draw()
    assert page.views.choose("Responses").chart.flag == ""
    assert set(drawn(page.views.choose("Uncertainty"), "boxes", "series")) == {"Drawn", "Kept by the burn-in"}


def test_the_downloaded_web_has_the_edited_pedigree(page):
    page.state.set_pedigree(["Dab"], "PB", 0.05)
    archive = ZipFile(BytesIO(page.views.choose("Uncertainty").editor.files()))
    web = read_foodweb([Document(name, archive.read(name)) for name in archive.namelist()])
    assert web.pedigree.loc["Dab", "PB"] == 0.05


def test_every_setting_changes_the_next_draw(page):
    editor = page.views.choose("Uncertainty").editor
    moves = [(editor.keep, 9), (editor.burn_years, 4), (editor.limits, (-1, 1)), (editor.seed, 5)]
    moves += [(editor.match_rpath, True), (editor.method, "RK4")]

    def draw():
        assert page.state.stale
        page.state.draw()

    assert_each_changes_the_picture(page.views.choose("Responses"), moves, then=draw)


def test_several_changes_are_saved_compared_and_reopened(page):
    builder, state = page.runs.builder, page.state
    builder.name.value = "More cod fishing"
    builder.save.clicks += 1
    builder.add.clicks += 1
    builder.levers["fishing"].value = 0
    assert [edit.target for edit in state.scenario.edits] == ["FishingMultiplier", "ForcedEffort"]
    boxes = page.views.choose("Responses")
    boxes.filter.value = "All groups"
    assert [label for label, *_ in boxes.chart.key][:2] == [state.plan.words, "More cod fishing"]
    assert len(drawn(boxes, "boxes", "q50")) == 2 * len(state.balanced.groups)
    assert "More cod fishing" in [label for label, *_ in page.views.choose("Over time").chart.key]
    builder.remove(1)
    assert state.plan == state.saved["More cod fishing"]
    state.forget("More cod fishing")
    assert not state.compared


def test_a_click_on_a_box_shows_that_group(page):
    view = page.views.choose("Responses")
    view.filter.value = "All groups"
    (panel,) = view.chart.figure.panels
    view.chart._note_click(panel, 0, -list(drawn(view, "boxes", "name")).index("Dab"))
    assert page.views.menu.value == "Over time"
    assert page.views.chosen.chart.title == "Why Dab responds as it does"
    page.views.chosen.why.value = False
    assert page.views.chosen.chart.title == "Dab, over time"


def test_the_cap_on_added_fishing_is_announced(page):
    page.runs.builder.levers["added_rate"].value = 2
    assert "Less was caught than asked for from Marrow cod" in page.runs.notice.message


def test_the_scenario_file_gives_the_same_result_and_reads_back(page):
    state = page.state
    scenario = Scenario.from_record(json.loads(page.runs.builder.file()))
    np.testing.assert_array_equal(run_scenario(state.webs, scenario).biomass, state.simulator_draws())
    assert Plan.from_scenario(scenario, state.balanced, 3) == state.plan


def test_a_scenario_from_a_file_keeps_edits_that_have_no_slider(page):
    edits = [
        Edit("ForcedMort", 2, "Dab", years=(1, 4)),
        Edit("ForcedCatch", 0.1, "Dab", years=(2, 4), months=(1, 2)),
        Edit("ForcedMigrate", -0.01, "Dab", years=(1, 4)),
    ]
    page.state.set_scenario(Scenario(4, edits))
    assert page.state.scenario == Scenario(4, edits)
    assert page.runs.builder.levers["mortality"].value == 2
    assert Plan.from_record(json.loads(json.dumps(page.state.plan.to_record()))) == page.state.plan
    with pytest.raises(InputError, match="changes parameters"):
        page.state.set_scenario(Scenario(4, [Edit("COUPLED", 0)]))


def test_shortening_a_plan_trims_its_changes():
    plan = Plan(30, (Change("A", (1, 30)), Change("B", (5, 20)), Change("C", (25, 30))))
    assert [change.years for change in plan.lasting(10).changes] == [(1, 10), (5, 10)]
    assert [change.years for change in plan.lasting(40).changes] == [(1, 40), (5, 20), (25, 40)]


def test_faults_drift_and_a_default_pedigree_are_announced():
    page = small_page(changed(pond(), groups={("Grazers", "Biomass"): 1.2, ("Perch", "BioAcc"): 0.1}))
    view = page.views.choose("Balance")
    assert view.table.marked == ["Grazers"]
    assert "Perch (100%)" in view.table.frame.iloc[0]["Why it does not balance"]
    assert "Perch (+" in view.drift.message
    assert "Not balanced: Grazers" in page.web_notice.message
    assert "no pedigree" in page.views.choose("Uncertainty").editor.announcement.message


def test_a_new_web_reaches_every_open_view_and_a_bad_one_changes_nothing(page):
    labels = ["Over time", "Fishing curve", "Uncertainty", "Balance", "Diagram", "Responses"]
    for label in labels:
        page.views.choose(label)
    before = medians(page)
    with pytest.raises(InputError, match="cannot be balanced"):
        cannibal = {("Perch", "Perch"): 0.5, ("Grazers", "Perch"): 0.5}
        page.state.set_web(
            changed(pond(), groups={("Perch", "Biomass"): NAN, ("Perch", "EE"): 0.5}, diet=cannibal)
        )
    assert medians(page) == before
    page.views.choose("Fishing curve")
    page.state.set_web(pond())
    for label in labels:
        view = page.views.choose(label)
        assert "Marrow" not in (
            view.table.frame.to_csv() if label == "Balance" else "".join(everything(view))
        )
    page.views.chosen.filter.value = "All groups"
    assert set(medians(page)) == {"Perch", "Grazers", "Algae", "Litter", "Mud"}


def test_no_survivors_is_explained_and_the_old_webs_stay(page, monkeypatch):
    monkeypatch.setattr("ecocore.foodweb.inference.ecosense._DEFAULT_DRAWS_TO_KEEP", 250)
    before = medians(page)
    page.state.settings = replace(page.state.settings, limits=(0.999, 1.001))
    page.state.draw()
    assert "Try more draws" in page.state.drawing.error
    assert medians(page) == before
    assert page.views.choose("Responses").chart.flag == OUT_OF_DATE


def test_a_restored_page_has_the_same_result(page):
    page.state.set_pedigree(["Dab"], "PB", 0.05)
    page.state.draw()
    page.state.save("First")
    workspace = Workspace()
    record = page.state.to_record()
    result = record.pop("result_0")
    assert run_record(result)["settings"]["edited_pedigree"] == record["pedigree"]
    workspace.restore({"foodweb": json.loads(json.dumps(record)) | {"result_0": result}})
    assert workspace.get(FoodWebState).to_record()["result_0"] is result
    restored = FoodWebPage(workspace).state
    again = restored.to_record()
    xr.testing.assert_equal(again.pop("result_0"), result)
    assert again == record
    xr.testing.assert_identical(restored.simulator_draws(), page.state.simulator_draws())
    assert restored.simulator_draws().attrs["scenario"] == "First"
