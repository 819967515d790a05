"""The tab in which the web is edited."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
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
from ecocore.plots import figures, number

from ...framework.inputs import remembering
from ...widgets.controls import (
    as_text,
    button,
    checkbox,
    number_box,
    offer,
    read_number,
    require_number,
    select,
    text_input,
)
from ...widgets.layout import filling_column, filling_row, row, scrolling_column
from ...widgets.text import Heading, Hint, Notice, Table
from .views import CalibrationView

_RELATIONS = {"eats": "link", "is crowded by": "competition"}
_NUMBERS = {"value": "Start", "lower": "Lowest", "upper": "Highest"}
_PRIORS = {"No prior": "", "Lognormal": "lognormal", "Normal": "normal"}


class EditorView(CalibrationView):
    def build(self) -> None:
        self._show_new = remembering(self._show_model)
        self.table = Table(sizing_mode="stretch_both")
        self.structure_notice, self.parameter_notice = Notice(), Notice()
        self.undo = button("Undo the last edit", self.state.undo)
        self.controls = [self.undo]
        forms = [*self._structure_form(), *self._parameter_form()]
        left = scrolling_column(*forms, width=470, sizing_mode="stretch_height", styles={})
        self.results = [filling_row(left, filling_column(self.chart, self.table))]

    def _structure_form(self) -> list[Any]:
        self.new_name, self.doomed = text_input("New compartment"), select("Compartment")
        menus = select("This one"), select("Relation", _RELATIONS), select("That one")
        self.first, self.relation, self.second = (self.bind(menu, self._label_toggle) for menu in menus)

        def action(label: str, change: Callable[[WebModel], WebModel]) -> pmui.Button:
            apply = partial(self._apply, change, self.structure_notice)
            return button(label, apply, width=90, align="center")

        self.add = action("Add", lambda web: add_compartment(web, self.new_name.value))
        self.remove = action("Remove", lambda web: remove_compartment(web, self.doomed.value))
        self.toggle = button("Link", lambda: self._apply(self._toggled, self.structure_notice))
        return [
            Heading("Who is there, and who eats whom"),
            row(self.new_name, self.add),
            row(self.doomed, self.remove),
            row(self.first, self.relation, self.second),
            self.toggle,
            self.structure_notice,
        ]

    def _parameter_form(self) -> list[Any]:
        self.parameter = self.bind(select("Parameter"), self._show_parameter)
        self.numbers = {key: number_box(label) for key, label in _NUMBERS.items()}
        self.fixed = checkbox("Hold it at its start", margin=(6, 10))
        self.family = select("Prior", _PRIORS)
        self.centre, self.sd = number_box("Median"), number_box("Sd")
        self.apply = button("Apply", lambda: self._apply(self._with_parameter, self.parameter_notice))
        hint = "With no start, one is guessed from the data. A lognormal's sd is that of the log."
        return [
            Heading("What is known of each rate"),
            self.parameter,
            row(*self.numbers.values()),
            row(self.family, self.centre, self.sd),
            row(self.fixed, self.apply),
            Hint(hint),
            self.parameter_notice,
        ]

    def refresh(self) -> None:
        self.undo.disabled = not self.state.can_undo
        self._show_new(self.state.model)

    def _show_model(self, model: WebModel) -> None:
        meanings = model.meanings()
        self.chart.show(figures.model_diagram(model))
        top = self.first.value or model.compartments[-1]
        for menu, choice in ((self.doomed, None), (self.first, top), (self.second, None)):
            offer(menu, model.compartments, choice)
        offer(self.parameter, {f"{name}: {meaning}": name for name, meaning in meanings.items()})
        self._label_toggle()
        self._show_parameter()
        notable = [p for p in model.parameters if not (p.fixed and p.value == 1 and p.name[0] in "KcW")]
        rows = [(p.name, meanings[p.name], _in_words(p)) for p in notable]
        self.table.frame = pd.DataFrame(rows, columns=["", "Parameter", "Setting"])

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
        filled = {key: read_number(box) for key, box in self.numbers.items() if box.value.strip()}
        entry: dict[str, Any] = {**filled, "fixed": self.fixed.value}
        if family := self.family.value:
            centre, sd = require_number(self.centre), require_number(self.sd)
            entry["prior"] = {"family": family, "centre": centre, "sd": sd}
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
