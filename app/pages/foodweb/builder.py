"""The controls that build, save and compare scenarios."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore import InputError
from ecocore.core import limits, located
from ecocore.files import Document, read_forcing
from ecocore.foodweb import fished_groups, fishing_rates

from ...framework.page import Component, Page
from ...states import plan as plans
from ...states.foodweb import FoodWebState
from ...states.plan import LEVERS, PRIMARY_PRODUCTION, Change, Plan, levers_of, opening_rule, suits_sliders
from ...widgets.controls import (
    COMPACT,
    as_text,
    button,
    checkbox,
    download_button,
    int_input,
    number_box,
    read_number,
    select,
    switch,
    text_input,
)
from ...widgets.layout import backstage, column, place, row
from ...widgets.text import Heading, Hint, Notice
from ...widgets.upload import Upload

SLIDER = COMPACT | {"margin": (2, 18, 0, 14)}
_ONE_LINE = {"justifyContent": "flex-start", "textAlign": "left", "lineHeight": 1.25}
# The field of a harvest rule, with its slider's label, end and step, and what the slider shows of a unit.
_RULE_SLIDERS = {
    "fishing": ("Fishing rate F", plans.HIGHEST_RATE, 0.01, 1),
    "trigger": ("Trigger (% unfished)", 100, 5, 100),
    "limit": ("Limit (% unfished)", 100, 5, 100),
    "error": ("Assessment error", 1, 0.05, 1),
}


def small_button(label: str, action: Any) -> pmui.Button:
    return button(
        label, action, variant="text", sizing_mode=None, align="center", margin=0, sx={"minWidth": 0}
    )


class ScenarioBuilder(Component):
    """A list of the scenario's changes, and one set of controls that edits the chosen change."""

    def __init__(self, page: Page, state: FoodWebState) -> None:
        self._page, self._state, self._chosen = page, state, 0
        self._listed = column()
        self._saved = column()
        self.subject = select("Group or fleet", margin=(10, 10, 4, 10))
        self.levers = {
            name: pmui.FloatSlider(label=lever.label, start=0, end=lever.highest, step=0.05, **SLIDER)
            for name, lever in LEVERS.items()
        }
        self.by_rule, self.notice = switch("Set its fishing by a rule", margin=(0, 10)), Notice()
        self.rule_sliders = {
            name: pmui.FloatSlider(label=label, start=0, end=end, step=step, **SLIDER)
            for name, (label, end, step, _) in _RULE_SLIDERS.items()
        }
        self._sliders = column()
        self.cap = number_box("Cap on total catch (% of today's)")
        self.table = Upload("Add a table of forcings", self._take_table, self.notice, limits.FILE_BYTES)
        self.no_table = button("Remove the table of forcings", self._drop_table, variant="text")
        self.span = pmui.IntRangeSlider(label="In years", start=1, end=2, value=(1, 2), **SLIDER)
        self.years = int_input("Years to run", start=2, end=plans.MOST_YEARS, value=2)
        self.add = button("Add a change", self._add, margin=(6, 10, 6, 0), height=37)
        self.name = text_input("Name this scenario", max_length=60, margin=(6, 0, 6, 10))
        self.save = button("Save", self.notice.guarding(self._save), width=70, margin=(6, 10), height=37)
        self._hint = Hint(margin=(0, 10))
        download = download_button(
            "Scenario file for the command line", "scenario.json", self.file, variant="text"
        )
        self.layout = column(
            Heading("What if…", margin=(0, 10)),
            self._listed,
            self.subject,
            self.by_rule,
            self._sliders,
            self.notice,
            backstage(self._hint),
            row(backstage(self.name), self.save),
            backstage(
                self._saved,
                self.span,
                row(self.years, self.add),
                self.cap,
                self.table,
                self.no_table,
                download,
            ),
        )
        for field, widget in {"subject": self.subject, "years": self.span, **self.levers}.items():
            page.bind(widget, partial(self._edit, field, widget))
        for field, slider in self.rule_sliders.items():
            page.bind(slider, partial(self._edit_rule, field))
        page.bind(self.by_rule, partial(self._edit, "rule", self.by_rule))
        page.bind(self.cap, partial(self._propose, self._with_cap))
        page.bind(self.years, self._set_years)
        page.follow(state, ["plan", "balanced"], self._show)
        page.follow(state, ["saved", "compared"], self._show_saved)

    def file(self) -> str:
        """The scenario with the burn-in counted in its years, as `ecocore ecosense` reads it."""
        state = self._state
        scenario = replace(state.scenario.delayed(state.settings.burn_years), note=state.plan.words)
        return json.dumps(scenario.to_record(), indent=2, ensure_ascii=False)

    def choose(self, position: int) -> None:
        self._chosen = position
        self._page.soon(self._show)

    def remove(self, position: int) -> None:
        self._propose(lambda plan: plan.with_change(position))

    def _propose(self, changed: Callable[[Plan], Plan]) -> None:
        """If the plan cannot be run, the notice says why, and the controls go back to the last good one."""
        with self.notice.catching():
            self._state.set_plan(changed(self._state.plan))
        if self.notice.message:
            self._page.soon(self._show)

    def _edit_rule(self, field: str) -> None:
        def changed(plan: Plan) -> Plan:
            change = plan.changes[min(self._chosen, len(plan.changes) - 1)]
            if change.rule is None:
                return plan
            value = round(self.rule_sliders[field].value / _RULE_SLIDERS[field][-1], 4)
            with located(f"The rule on {change.subject}"):
                return plan.with_change(
                    self._chosen, replace(change, rule=replace(change.rule, **{field: value}))
                )

        self._propose(changed)

    def _with_cap(self, plan: Plan) -> Plan:
        percent = read_number(self.cap)
        if percent is not None and percent < 0:
            raise InputError("The cap on total catch cannot be below 0.")
        return replace(plan, cap=None, cap_share=percent and percent / 100)

    def _take_table(self, documents: list[Document]) -> None:
        plan = replace(self._state.plan, forcing=read_forcing(documents[0]))
        with located(documents[0].name):
            self._state.set_plan(plan)

    def _drop_table(self) -> None:
        self._propose(lambda plan: replace(plan, forcing=(), first_year=None))

    def _edit(self, field: str, widget: Any) -> None:
        plan, balanced = self._state.plan, self._state.balanced
        if self._chosen >= len(plan.changes):
            return
        change = plan.changes[self._chosen]
        if field == "subject":
            change = change.about(widget.value, balanced)
        elif field == "rule":
            rule = opening_rule(change.subject, balanced) if widget.value else None
            change = Change(change.subject, (1, plan.years), rule=rule)
        elif field == "years":
            change = replace(change, years=(int(widget.value[0]), min(int(widget.value[1]), plan.years)))
        else:
            change = replace(change, **{field: round(widget.value, 4)})
        self._propose(lambda plan: plan.with_change(self._chosen, change))

    def _set_years(self) -> None:
        if self.years.value is not None:
            self._propose(lambda plan: plan.lasting(min(max(self.years.value, 2), plans.MOST_YEARS)))

    def _add(self) -> None:
        plan, balanced = self._state.plan, self._state.balanced
        used = {change.subject for change in plan.changes}
        unused = (name for name in (*balanced.fleets, *balanced.groups) if name not in used)
        subject = next(unused, PRIMARY_PRODUCTION)
        self._chosen = len(plan.changes)
        self._state.plan = plan.with_change(self._chosen, Change(subject, (1, plan.years)))

    def _save(self) -> None:
        self._state.save(self.name.value_input or self.name.value)
        self.name.value = ""

    def _show(self) -> None:
        plan, balanced = self._state.plan, self._state.balanced
        self._chosen = min(self._chosen, len(plan.changes) - 1)
        change = plan.changes[self._chosen]
        subjects = [*balanced.fleets, PRIMARY_PRODUCTION, *balanced.groups]
        levers = () if change.verbatim or change.rule else levers_of(change.subject, balanced)
        self.subject.param.update(options=subjects, value=change.subject, disabled=bool(change.verbatim))
        self.span.param.update(end=plan.years, value=change.years, visible=not change.rule)
        self.years.value = plan.years
        for name, slider in self.levers.items():
            slider.param.update(value=getattr(change, name), visible=name in levers)
        is_shown = change.rule is not None and suits_sliders(change.rule)
        for name, slider in self.rule_sliders.items() if is_shown else ():
            slider.value = round(getattr(change.rule, name) * _RULE_SLIDERS[name][-1], 4)
        place(self._sliders, *(self.rule_sliders if is_shown else self.levers).values())
        can_have_rule = change.subject in balanced.groups and not change.verbatim
        self.by_rule.param.update(value=change.rule is not None, visible=can_have_rule)
        self.cap.value, self.no_table.visible = (
            as_text(plan.cap_share and 100 * plan.cap_share),
            bool(plan.forcing),
        )
        self.add.disabled = len(plan.changes) >= plans.MOST_CHANGES
        self._hint.text = self._caveat(change)
        self._show_list()

    def _caveat(self, change: Change) -> str:
        balanced = self._state.balanced
        if change.verbatim:
            return "This change came from a file, and only its years can be edited here."
        if change.rule and not suits_sliders(change.rule):
            return f"This came from a file, and the sliders cannot show it. {change.meaning(0)}."
        if change.rule:
            return "F, per year, holds above the trigger, and falls to 0 at the limit."
        if change.subject == PRIMARY_PRODUCTION:
            return "Imported food changes by the same factor."
        if change.subject in balanced.fleets:
            return ""
        if change.subject not in fished_groups(balanced):
            return "No fleet takes this group, so only an added rate fishes it."
        return f"Its fishing rate in the balance is {fishing_rates(balanced)[change.subject]:.2g} per year."

    def _show_list(self) -> None:
        plan = self._state.plan
        several = plan.changes if len(plan.changes) > 1 or plan.changes[0].verbatim else ()
        if len(self._listed) != len(several):
            self._listed.objects = [
                row(
                    button("", partial(self.choose, position), margin=(1, 2, 1, 10), sx=_ONE_LINE),
                    small_button("Remove", partial(self.remove, position)),
                )
                for position in range(len(several))
            ]
        for position, change in enumerate(several):
            variant = "outlined" if position == self._chosen else "text"
            self._listed[position][0].param.update(label=change.words(plan.years), variant=variant)

    def _show_saved(self) -> None:
        state = self._state

        def line(name: str, plan: Plan) -> pn.Row:
            shown = checkbox(name, value=name in state.compared, margin=(0, 0, 0, 14))
            self._page.bind(shown, lambda: state.compare(name, shown.value))
            reopen = small_button("Open", partial(setattr, state, "plan", plan))
            delete = small_button("Delete", partial(state.forget, name))
            return row(shown, reopen, delete)

        heading = [Hint("Tick those to draw in Responses.", margin=(0, 10))]
        self._saved.objects = [*heading, *map(line, state.saved, state.saved.values())] if state.saved else []
