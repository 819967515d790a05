"""Proposing, comparing and choosing options on the Food web page, with no browser."""

import json

import pytest

from app.framework.state import Workspace
from app.pages.foodweb.page import FoodWebPage
from app.states import foodweb as foodweb_state
from app.states.desk import DESK
from app.states.plan import Plan
from ecocore.files import Document, read_scenario
from ecocore.foodweb import HarvestRule, Scenario
from ecocore.workshop import ServedWorkshop
from tests.app.test_foodweb import small_page, tasks_run_here  # noqa: F401
from tests.foodweb.webs import pond
from tests.workshop.reading import read

COD = "Marrow cod"


@pytest.fixture
def page():
    DESK.open(ServedWorkshop())
    yield (opened := small_page())
    opened.close()
    DESK.open(ServedWorkshop())


def propose_two_rules(page):
    view, builder = page.views.choose("Options"), page.runs.builder
    builder.by_rule.value = True
    builder.save.clicks += 1
    builder.rule_sliders["fishing"].value = 0.8
    return view, builder


def test_two_rules_stand_beside_no_change_and_a_changed_one_is_all_that_is_run(monkeypatch):
    runs, run = [], foodweb_state.run_scenario
    monkeypatch.setattr(
        foodweb_state, "run_scenario", lambda webs, one, **how: runs.append(one) or run(webs, one, **how)
    )
    view, builder = propose_two_rules(small_page())
    assert [row[0] for row in view.chart.table] == [
        f"Option for {COD}",
        "No change",
        "A. F 0.38, 40–10%",
        "B. F 0.8, 40–10%",
    ]
    runs.clear()
    for trigger in range(45, 100, 2):
        builder.rule_sliders["trigger"].value = trigger
    view.measures.value, view.level.value = ["value:Beam trawlers", f"below:{COD}"], 0.5
    assert [one.rules[0].trigger for one in runs] == [trigger / 100 for trigger in range(45, 100, 2)]
    assert view.chart.table[0][1:3] == ["Value landed by Beam trawlers", f"Risk: {COD} SSB < 50% of unfished"]
    view.note_click(next(iter(view.state.saved)))
    assert view.chart.title.startswith("Options over 6 years, against A")


def test_each_fault_gets_a_message_and_the_page_keeps_its_last_good_state(page):
    view, builder = propose_two_rules(page)
    builder.add.clicks += 1
    builder.subject.value, builder.by_rule.value = "Haddock", True
    plan, table = page.state.plan, view.chart.table
    gap, stranger = b"year,production\n2030,1\n2032,1\n", b"year,catch: Pike\n2030,1\n2031,1\n"
    for act, message in (
        (
            lambda: setattr(builder.rule_sliders["limit"], "value", 60),
            "The rule on Haddock, limit: must not be above",
        ),
        (lambda: setattr(builder.subject, "value", COD), "rule 2: rule 1 already sets the fishing"),
        (lambda: builder.table._take("f.csv", "", gap), "f.csv, line 3, column 'year': there is a gap"),
        (
            lambda: builder.table._take("f.csv", "", stranger),
            "f.csv, forcing 'catch: Pike': the web has no group",
        ),
        (lambda: setattr(builder.cap, "value", "a lot"), "a lot"),
    ):
        act()
        assert message in builder.notice.message and "\n" not in builder.notice.message
        assert (page.state.plan, view.chart.table) == (plan, table)
    assert (builder.rule_sliders["limit"].value, builder.subject.value) == (10, "Haddock")


def test_a_plan_with_rules_a_cap_and_a_table_survives_its_record_and_its_file(page):
    _, builder = propose_two_rules(page)
    builder.cap.value = "90"
    builder.table._take("f.csv", "", b"year,production\n2030,1\n2031,0.9\n")
    plan = page.state.plan
    assert plan.words == f"{COD}: F 0.8, 40–10%; Catch capped at 90%; Table of production"
    assert Plan.from_record(json.loads(json.dumps(plan.to_record()))) == plan
    page.state.set_scenario(read_scenario(Document("plan.json", builder.file().encode())))
    assert page.state.plan == plan and page.state.simulator_draws().attrs["first_year"] == 2030
    builder.save.clicks += 1
    builder.table._take("g.csv", "", b"year,production\n2030,1\n2031,0.5\n")
    builder.save.clicks += 1
    assert list(page.state.saved)[-2:] == [plan.words, f"{plan.words} (2)"]
    page.state.set_scenario(Scenario(6, rules=[HarvestRule(COD, 0.3, 1.0, 0.4)]))
    assert "above 1 t/km²" in builder._hint.text


def test_the_room_ranks_and_its_choice_leads_the_report_and_is_reopened(page):
    view, _ = propose_two_rules(page)
    ballot, names = view.ballot, ["No change", f"A. {COD}: F 0.38, 40–10%", f"B. {COD}: F 0.8, 40–10%"]
    ballot._action(ballot._call)()
    assert list(DESK.minutes.current_ballot.options) == names and len(page.state.saved) == 2
    ballot.name.value, ballot.order.value = "Participant A", names[:0:-1]
    ballot._action(ballot._rank_for)()
    assert ballot.status.text == "1 of 1 participant ranked." and view.chart.title.startswith("Options")
    ballot._while_open[0].clicks += 1
    assert f"“{names[2]}” comes top" in view.chart.finding
    ballot.option.value, ballot.rationale.value = names[1][3:], "It is safer."
    ballot._action(ballot._choose)()
    DESK.workshop.save_page("foodweb", page.state.to_record())
    report = read(DESK.workshop)
    assert all(words in report.first_page for words in ("It is safer.", "at a rate of 0.38", "The options"))
    assert "--option result-1-option-1.json --option result-1-option-2.json" in report.text

    workspace = Workspace()
    workspace.get(type(page.state)).restore(DESK.workshop.load_page("foodweb"))
    reopened = FoodWebPage(workspace)
    reopened.views.choose("Options")
    assert reopened.state.comparison.attrs["run"] == page.state.comparison.attrs["run"]


def test_history_shows_the_example_and_takes_the_users_own(page):
    view = page.views.choose("History")
    assert view.chart.finding.startswith("Of 6 surveys") and page.state.past is None
    page.state.set_web(pond())
    assert "Add this web's surveys" in view.notice.message
    rows = "".join(f"s,index,{year},Perch,{year - 1990},,1\n" for year in range(2000, 2006))
    view.upload._take(["s.csv"], "", [f"Series,Type,Year,Group,Value,Stdev,Scale\n{rows}".encode()])
    view.first_year.value = "2001"
    assert view.chart.title.endswith("2001 to 2005")
    view.first_year.value = "2030"
    assert "no survey has 3 values" in view.refusal.message and page.state.first_year == 2001
    DESK.workshop.save_page("foodweb", page.state.to_record())
    assert "foodweb history DATA HISTORY --method Rosenbrock --first-year 2001" in read(DESK.workshop).text
