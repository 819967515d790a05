import math

import pandas as pd
import panel as pn
import param
import pytest

from app.framework.page import Page
from app.framework.state import State, Workspace
from app.framework.task import Task
from app.widgets.text import Notice, Table, Text, number
from ecocore import InputError


class Dial(State):
    key = "dial"
    level = param.Number(1)

    def to_record(self):
        return {"format": 1, "level": self.level}

    def restore(self, record):
        if record["format"] > 1:
            raise InputError("too new")
        self.level = record["level"]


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


def test_linked_widgets_agree_across_tabs():
    workspace = Workspace()
    first, second = (
        Page(workspace).link(pn.widgets.FloatInput(), workspace.get(Dial), "level") for _ in "12"
    )
    first.value = 7
    assert (second.value, workspace.get(Dial).level) == (7, 7)


def test_the_record_of_an_unopened_page_is_kept_until_it_opens():
    workspace = Workspace()
    workspace.restore({"dial": {"format": 1, "level": 9}})
    assert workspace.to_records() == {"dial": {"format": 1, "level": 9}}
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
