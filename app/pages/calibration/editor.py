"""The tab in which the web is edited."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from ecocore.piecewise import (
    Parameter,
    WebModel,
    add_compartment,
    has_pair,
    parameter_entry,
    remove_compartment,
    set_parameter,
    toggle_pair,
)

from ...framework.edits import UserEdits, offer
from ...framework.page import Page
from ...widgets.controls import COMPACT, button
from ...widgets.ensemble import select
from ...widgets.number_box import as_text, number_box, read, require
from ...widgets.text import Notice, Table, Text, number
from .diagram import WebDiagram
from .views import FILL, View

_RELATIONS = {"eats": "link", "is crowded by": "competition"}
_PRIORS = {"No prior": "", "Lognormal": "lognormal", "Normal": "normal"}


def _row(*items: Any) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", margin=0)


class EditorView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._edits = UserEdits(page)
        self._listed: WebModel | None = None
        self.diagram, self.table = WebDiagram(self.workspace), Table(sizing_mode="stretch_both")
        self.structure_notice, self.parameter_notice = Notice(), Notice()
        self.undo = button("Undo the last edit", self.state.undo)
        self.controls = [self.undo]
        forms = pn.Column(
            *self._structure_form(), *self._parameter_form(), width=470, sizing_mode="stretch_height"
        )
        self.results = [pn.Row(forms, pn.Column(self.diagram.chart, self.table, **FILL), **FILL)]

    def _structure_form(self) -> list[Any]:
        self.new_name, self.doomed = pmui.TextInput(label="New compartment", **COMPACT), select("Compartment")
        self.first, self.relation, self.second = (
            self._edits.on(menu, self._label_toggle)
            for menu in (select("This one"), select("Relation", _RELATIONS), select("That one"))
        )

        def action(label: str, change: Callable[[WebModel], WebModel]) -> pmui.Button:
            fixed: dict[str, Any] = {"sizing_mode": None, "width": 90, "align": "center"}
            return button(label, lambda: self._apply(change, self.structure_notice), **fixed)

        self.add = action("Add", lambda web: add_compartment(web, self.new_name.value))
        self.remove = action("Remove", lambda web: remove_compartment(web, self.doomed.value))
        self.toggle = button("Link", lambda: self._apply(self._toggled, self.structure_notice))
        return [
            Text("Who is there, and who eats whom", kind="heading"),
            _row(self.new_name, self.add),
            _row(self.doomed, self.remove),
            _row(self.first, self.relation, self.second),
            self.toggle,
            self.structure_notice,
        ]

    def _parameter_form(self) -> list[Any]:
        self.parameter = self._edits.on(select("Parameter"), self._show_parameter)
        self.numbers = {
            key: number_box(label, **COMPACT)
            for key, label in (
                ("value", "Value or start"),
                ("lower", "Lower bound"),
                ("upper", "Upper bound"),
            )
        }
        self.fixed = pmui.Checkbox(label="Hold it at this value", **COMPACT)
        self.family = select("Prior", _PRIORS)
        self.centre, self.sd = number_box("Median", **COMPACT), number_box("Sd", **COMPACT)
        self.apply = button("Apply", lambda: self._apply(self._with_parameter, self.parameter_notice))
        return [
            Text("What is known of each rate", kind="heading"),
            self.parameter,
            _row(*self.numbers.values()),
            _row(self.family, self.centre, self.sd),
            _row(self.fixed, self.apply),
            Text(
                "With no start, one is guessed from the data. A lognormal's sd is that of the log.",
                kind="hint",
            ),
            self.parameter_notice,
        ]

    def refresh(self) -> None:
        model = self.state.model
        self.undo.disabled = not self.state.can_undo
        if model is self._listed:
            return
        self._listed, meanings = model, model.meanings()
        self.diagram.show(model)
        with self._edits.showing():
            top = self.first.value or model.compartments[-1]
            for menu, choice in ((self.doomed, None), (self.first, top), (self.second, None)):
                offer(menu, {name: name for name in model.compartments}, choice)
            offer(self.parameter, {f"{name}: {meaning}": name for name, meaning in meanings.items()})
        self._label_toggle()
        self._show_parameter()
        notable = [p for p in model.parameters if not (p.fixed and p.value == 1 and p.name[0] in "KcW")]
        self.table.frame = pd.DataFrame(
            [(p.name, meanings[p.name], _in_words(p)) for p in notable], columns=["", "Parameter", "Setting"]
        )

    def _pair(self) -> tuple[str, str, str]:
        return self.relation.value, self.first.value, self.second.value

    def _label_toggle(self) -> None:
        present = has_pair(self.state.model, *self._pair())
        self.toggle.label = "Remove this relation" if present else "Add this relation"

    def _toggled(self, model: WebModel) -> WebModel:
        return toggle_pair(model, *self._pair())

    def _show_parameter(self) -> None:
        parameter = self.state.model.parameter(self.parameter.value)
        entry = parameter_entry(self.state.model, parameter.name) | {"value": parameter.value}
        for key, box in self.numbers.items():
            box.value = as_text(None if entry.get(key) is None else float(entry[key]))
        prior = parameter.prior
        self.fixed.value, self.family.value = parameter.fixed, prior.family if prior else ""
        self.centre.value, self.sd.value = (as_text(prior.centre), as_text(prior.sd)) if prior else ("", "")

    def _with_parameter(self, model: WebModel) -> WebModel:
        entry: dict[str, Any] = {key: read(box) for key, box in self.numbers.items() if box.value.strip()}
        entry["fixed"] = self.fixed.value
        if family := self.family.value:
            entry["prior"] = {"family": family, "centre": require(self.centre), "sd": require(self.sd)}
        return set_parameter(model, self.parameter.value, entry)

    def _apply(self, change: Callable[[WebModel], WebModel], notice: Notice) -> None:
        with notice.catching():
            self.state.use_model(change(self.state.model))


def _in_words(parameter: Parameter) -> str:
    if parameter.fixed and parameter.value is not None:
        return f"held at {number(parameter.value)}"
    words = ["estimated" if parameter.value is None else f"estimated from {number(parameter.value)}"]
    for side, bound in (("above", parameter.lower), ("below", parameter.upper)):
        if bound and math.isfinite(bound):
            words.append(f"{side} {number(bound)}")
    if prior := parameter.prior:
        words.append(f"{prior.family} prior around {number(prior.centre)}")
    return ", ".join(words)
