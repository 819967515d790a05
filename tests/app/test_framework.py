import math

import pandas as pd
import panel as pn
import param
import pytest

from app.framework import loop
from app.framework.latest import Computed, Latest
from app.framework.page import Page
from app.framework.state import State, Workspace
from app.framework.task import Task
from app.widgets.controls import select
from app.widgets.text import Notice, Table, Text
from app.widgets.views import View, Views
from ecocore import InputError
from ecocore.plots import number


class Dial(State):
    key = noun = "dial"
    plain = ("level", "mode")
    level = param.Number(1, bounds=(0, None), softbounds=(0, 10), step=0.5, label="How high")
    mode = param.Selector(objects={"Slowly": "slow", "Quickly": "fast"})


def test_a_hidden_page_catches_up_once_and_a_closed_one_never():
    workspace, seen = Workspace(), []
    dial, page = workspace.get(Dial), Page(workspace)
    page.watch(dial, "level", lambda: seen.append(dial.level))
    dial.level = 2
    page.shown = False
    dial.level = 3
    dial.level = 4
    page.shown = True
    page.close()
    dial.level = 5
    assert seen == [2, 4]


def test_bound_widgets_take_what_is_declared_and_agree_across_tabs():
    workspace = Workspace()
    dial, pages = workspace.get(Dial), [Page(workspace), Page(workspace)]
    first, second = (page.bind(pn.widgets.FloatSlider(), dial.param.level) for page in pages)
    assert (first.label, first.start, first.end, first.step) == ("How high", 0, 10, 0.5)
    assert pages[0].bind(select(), dial.param.mode).options == {"Slowly": "slow", "Quickly": "fast"}
    first.value = 7
    assert (second.value, dial.level) == (7, 7)
    pages[1].close()
    first.value = 8
    assert (second.value, dial.level) == (7, 8)


def test_only_the_users_changes_are_edits_and_they_count_on_a_page_just_left():
    page, seen = Page(Workspace()), []
    box = page.bind(pn.widgets.FloatInput(), lambda: seen.append(box.value))
    page.draw(lambda: setattr(box, "value", 1))
    box.value = 2
    page.shown = False
    box.value = 3
    assert seen == [2, 3]


@pytest.mark.parametrize(("is_edit", "expected"), [(True, ["read"]), (False, [])])
def test_of_work_that_ends_on_a_page_just_left_only_an_edit_is_taken_at_once(monkeypatch, is_edit, expected):
    page, seen = Page(Workspace()), []
    monkeypatch.setattr(loop, "is_serving", lambda: True)
    page.shown = False
    Latest(page, seen.append, pytest.fail, is_edit=is_edit).request(lambda: "read")
    assert seen == expected
    page.shown = True
    assert seen == ["read"]


def test_a_view_is_built_when_first_chosen_and_refreshed_only_while_it_is():
    page, seen = Page(Workspace()), []
    dial = page.workspace.get(Dial)

    class Reading(View):
        def build(self):
            self.watch(dial, "level")

        def refresh(self):
            seen.append((self, dial.level))

    views = Views(page, {"One": Reading, "Two": Reading})
    assert list(views.built) == ["One"]
    dial.level = 2
    page.in_address["view"].value = "Two"
    dial.level = 3
    one, two = views.choose("One"), views.built["Two"]
    assert seen == [(one, 2), (two, 2), (two, 3), (one, 3)]


def test_a_computed_value_outlasts_an_error_and_is_made_once_for_the_same_inputs():
    calls = []

    def root(value):
        calls.append(value)
        if value < 0:
            raise InputError("too low")
        return math.sqrt(value)

    computed = Computed(Page(Workspace()), root, lambda: None)
    for value in (4, 4, -1):
        computed.update(value)
    assert (calls, computed.value, computed.error, computed.is_current) == ([4, -1], 2, "too low", False)


def test_the_record_of_an_unopened_page_is_kept_until_it_opens():
    workspace = Workspace()
    workspace.restore({"dial": {"format": 1, "level": 9, "mode": "fast"}})
    assert workspace.to_records() == {"dial": {"format": 1, "level": 9, "mode": "fast"}}
    assert workspace.get(Dial).level == 9


def test_a_record_that_cannot_be_restored_is_not_overwritten():
    workspace = Workspace()
    workspace.restore({"dial": {"format": 2}})
    with pytest.raises(InputError):
        workspace.get(Dial)
    assert workspace.to_records() == {"dial": {"format": 2}}


def test_a_failed_run_leaves_the_last_result_tied_to_its_inputs():
    task = Task()
    task.start(math.sqrt, 4, inputs="four")
    task.wait()
    task.start(math.sqrt, -1, inputs="minus one")
    task.wait()
    assert (task.status, task.result) == ("failed", 2)
    assert task.is_out_of_date("minus one") and not task.is_out_of_date("four")


def test_users_text_stays_text():
    words = "<img src=x onerror=alert(1)>"
    for component in (Text(words), Notice(message=words), Table(pd.DataFrame({words: [words]}))):
        html = pn.panel(component).object
        assert "<img" not in html and "&lt;img" in html


@pytest.mark.parametrize(
    ("value", "text"), [(12345.0, "12,300"), (0.012345, "0.0123"), (999.9, "1,000"), (math.nan, "–")]
)
def test_numbers_read_well(value, text):
    assert number(value) == text
