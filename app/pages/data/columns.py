"""The user says what each column of an uploaded table is, and sees at once how it is then read."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ecocore.core import Problem
from ecocore.files import (
    AS_ANSWERED,
    ASSUMED_LOGS,
    CHOICES,
    HOW_TO_ANSWER,
    MEASURES,
    NOUNS,
    UNUSED,
    Column,
    Described,
)

from ...charts.chart import Chart
from ...framework.page import Component, Page
from ...states.data import DataState
from ...widgets.controls import as_text, number_box, offer, read_number, select, text_input
from ...widgets.layout import DIVIDER, column, filling_column, place, row
from ...widgets.text import Heading, Hint, Notice
from .results import figure_of_input

_CARDS, _LINES = 5, 2
_KINDS = {
    "Part of an ensemble": "ensemble",
    "Catches and indices": "production",
    "Series for calibration": "calibration",
    "Not used": UNUSED,
}
_NO_STOCK = "None of them"
_TIGHT: dict[str, Any] = {"margin": (5, 4), "styles": {"min-width": "0"}}
_ONE_LINE = "p, h3 { white-space: pre !important; overflow: hidden; text-overflow: ellipsis; }"


class _Card(Component):
    """One column: its heading and first cells, over what it is taken to hold."""

    def __init__(self, page: Page, answer: Callable[[int, Column], object]) -> None:
        self._position, self._answer = 0, answer
        self.heading, self.cells = Heading(margin=(0, 6)), Hint(margin=(0, 6, 6, 6))
        for text in (self.heading, self.cells):
            text.layout.stylesheets += [_ONE_LINE]
            text.layout.styles = {"min-width": "0", "max-width": "100%"}
        self.holds = page.bind(select("Holds", **_TIGHT), lambda: self._change(holds=self.holds.value))
        self.match = page.bind(select("Observed stock", **_TIGHT), self._match)
        self.stock, self.name, self.unit = (self._box(page, field) for field in ("stock", "name", "unit"))
        look = {"border-left": DIVIDER, "flex": "1 1 0", "min-width": "0", "max-width": "33%"}
        self.layout = column(styles=look)

    def _box(self, page: Page, field: str) -> Any:
        box = text_input(field.capitalize(), **_TIGHT)
        return page.bind(box, lambda: self._change(**{field: box.value.strip()}))

    def show(self, table: Described, position: int, own: Column) -> None:
        self._position, self._column = position, own
        self.heading.text = table.labels[position]
        self.cells.text = "\n".join(cell or " " for cell in table.cells[position])
        offer(self.holds, CHOICES.get(table.kind, {"Not used": UNUSED}), own.holds)
        offer(self.match, [_NO_STOCK, *table.stocks], own.stock * (own.holds != UNUSED), otherwise=_NO_STOCK)
        noun = "Compartment" if table.kind == "calibration" else "Stock"
        self.stock.param.update(label=noun, value=own.stock)
        self.name.param.update(label="Source" if table.kind == "ensemble" else "Name", value=own.name)
        self.unit.value = own.unit
        place(self.layout, self.heading, self.cells, *self._fields(table, own))

    def _fields(self, table: Described, own: Column) -> Iterator[Any]:
        """Only what there is to say of such a column."""
        if table.kind != UNUSED:
            yield self.holds
        if is_matched := bool(table.stocks) and own.holds in ("value", UNUSED):
            yield self.match
        if own.holds not in MEASURES:
            return
        is_a_stock = table.kind == "production" and not any(each.stock for each in table.columns)
        if not (is_matched or is_a_stock or any(each.holds == "stock" for each in table.columns)):
            yield self.stock
        if table.kind == "production" or any(each.name for each in table.columns):
            yield self.name
        yield self.unit

    def _match(self) -> None:
        is_stock = self.match.value != _NO_STOCK
        self._change(holds="value" if is_stock else UNUSED, stock=self.match.value * is_stock)

    def _change(self, **changes: str) -> None:
        self._column = replace(self._column, **changes)
        self._answer(self._position, self._column)


class ColumnEditor(Component):
    def __init__(self, page: Page) -> None:
        self._state, self.chart = page.workspace.get(DataState), Chart(page, "Columns", height=260)
        self.verdict, self.notes, self.notice = Notice(), Notice(), Notice()
        guarding = self.notice.guarding
        self.table = page.bind(select("Table", **_TIGHT), self._turn)
        self.kind = page.bind(select("Read it as", _KINDS, **_TIGHT), guarding(self._choose_kind))
        self.part = page.bind(select("Columns", **_TIGHT), lambda: self._show_cards(self._chosen))
        self.source = page.bind(text_input("Source (or obs)", **_TIGHT), guarding(self._describe))
        labels = {"start_year": "Start year", "cv": "CV, if none", "area": "Area, km²"}
        self.numbers = {
            name: page.bind(number_box(label, width=108, margin=(5, 4)), guarding(self._describe))
            for name, label in labels.items()
        }
        self.cards = [_Card(page, self._answer) for _ in range(_CARDS)]
        self._cards, self._preview = row(margin=(2, 6)), filling_column()
        settings = row(self.table, self.kind, self.source, *self.numbers.values(), self.part, margin=(2, 6))
        self.layout = filling_column(
            settings, self.notice, self._cards, self.verdict, self.notes, self._preview
        )
        self._drawn: Any = None
        self._shown: Any = None

    @property
    def _chosen(self) -> Described:
        """Another tab may have uploaded other files since this one was drawn."""
        return next((table for table in self._state.tables if table.file == self.table.value), self._shown)

    def show(self) -> None:
        state = self._state
        offer(self.table, [table.file for table in state.tables], otherwise=state.doubtful_table)
        table = self._shown = self._chosen
        state.show_input_of(table)
        self._show_settings(table)
        self._show_cards(table)
        self._show_outcome(table)

    def _show_settings(self, table: Described) -> None:
        answer = self._state.answers.of(table.file)
        self.kind.value = answer.kind or table.kind
        is_ensemble, roles = table.kind == "ensemble", {each.holds for each in table.columns}
        is_one_source = "source" not in roles and not any(each.name for each in table.columns)
        self.source.param.update(value=answer.source or table.source, visible=is_ensemble and is_one_source)
        is_density = any("/" in each.unit for each in table.columns)
        wanted = {
            "start_year": table.counts_from_a_start,
            "cv": is_ensemble,
            "area": is_ensemble and is_density,
        }
        for name, box in self.numbers.items():
            given = getattr(answer, name)
            box.param.update(value=as_text(given), visible=wanted[name] or given is not None)

    def _show_cards(self, table: Described) -> None:
        answer, count = self._state.answers.of(table.file), len(table.labels)
        parts = {f"{first + 1} to {min(first + _CARDS, count)}": first for first in range(0, count, _CARDS)}
        offer(self.part, {f"{label} of {count}": first for label, first in parts.items()})
        self.part.visible = len(parts) > 1
        shown = list(zip(self.cards, range(self.part.value, count), strict=False))
        for card, j in shown:
            card.show(table, j, answer.columns.get(table.labels[j], table.columns[j]))
        place(self._cards, *(card for card, _ in shown))

    def _show_outcome(self, table: Described) -> None:
        state = self._state
        found, first_look = (state.shown, state.first_look) if table.input is not None else (None, None)
        if found is None:
            self.verdict.show("This table is not used. Choose above what to read it as.")
        elif first_look is None:
            self.verdict.error(_some([_as_asked_here(problem) for problem in found.problems]))
        else:
            self.verdict.show(f"Read as {NOUNS[found.kind]}. {first_look.summary}", "success")
        # The scale is asked about on the left, and the answers are in plain view.
        notes = [
            note for note in (found.notes if found else ()) if not note.endswith((AS_ANSWERED, ASSUMED_LOGS))
        ]
        self.notes.warn(_some(notes) if first_look else "")
        if first_look is not self._drawn:
            self._drawn = first_look
            if found and first_look:
                self.chart.show(replace(figure_of_input(found, first_look, "As it is read"), columns=3))
            place(self._preview, *[self.chart] * bool(first_look))

    def _turn(self) -> None:
        if self._state.tables:
            self.part.value = 0
            self.show()

    def _choose_kind(self) -> None:
        self._state.answer(self._chosen, kind=self.kind.value, columns={})

    def _describe(self) -> None:
        table = self._chosen
        source = self.source.value.strip()
        numbers = {name: read_number(box) for name, box in self.numbers.items()}
        self._state.answer(table, source=source if self.source.visible else "", **numbers)

    def _answer(self, position: int, own: Column) -> None:
        self._state.answer_column(self._chosen, position, own)


def _as_asked_here(problem: Problem) -> str:
    return str(problem).replace(HOW_TO_ANSWER, "above").partition(" Answer with")[0]


def _some(lines: list[str]) -> str:
    more = f" ({len(lines) - _LINES} more in the full view.)" * (len(lines) > _LINES)
    return "\n".join(lines[:_LINES]) + more
