"""How every page chooses a named data set, or takes the user's own files."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ecocore.core import InputError, Problem, limits
from ecocore.files import (
    ASSUMED_LOGS,
    HOW_TO_ANSWER,
    Document,
    ScaleQuestion,
    assumes_logs,
    list_datasets,
    notes_of,
)

from ..framework.latest import Latest
from ..framework.page import Component, Page
from ..states.data import DataState
from ..states.destinations import DATA
from .controls import button, offer, select
from .layout import column, place, row
from .text import Hint, Notice
from .upload import Upload

_SCALE_ANSWERS = {
    "tonnes": "Tonnes: take their logs",
    "linear": "Use them as they are",
    "log": "They are logs",
}
_WHY_LOGS = (
    "The model works on natural logs, so that an error is a factor and a stock cannot fall below zero. Use "
    "the values as they are only for a quantity that may be negative, and choose priors on that scale."
)
_ARE_THEY_LOGS = "The values were taken for natural logs of tonnes. Is that right?"
_MOST_PROBLEMS, _MOST_NOTES = 3, 1
# A registry name, or uploaded files.
Source = str | Sequence[Document]


class DataPicker(Component):
    """A menu of data sets beside an upload button, over any error, and the question of tonnes or logs.

    A subclass fills the `menu`, and says how to `load` what is chosen there or uploaded.
    """

    def __init__(self, page: Page, label: str) -> None:
        self.notice, self._question = Notice(), column()
        choose = self.notice.guarding(lambda: self.load(self.menu.value))
        self.menu = page.bind(select(label, margin=(6, 0, 6, 10), styles={"min-width": "0"}), choose)
        look = {"sizing_mode": None, "margin": (6, 10, 6, 6), "sx": {"minHeight": 37}}
        self.upload = Upload("Upload", self.load, self.notice, limits.UNPACKED_BYTES, multiple=True, **look)
        self.layout = column(row(self.menu, self.upload), self.notice, self._question)
        self.answers: dict[str, Any] = {}

    def load(self, source: Source, scale: str = "") -> None:
        raise NotImplementedError

    def confirm_logs(self, source: Source) -> None:
        self.ask_scale(Problem(_ARE_THEY_LOGS), source, likeliest="log")

    def ask_scale(self, problem: Problem | None, source: Source = "", likeliest: str = "tonnes") -> None:
        """Ask whether the values of `source` are in tonnes. With no problem, the question is taken away."""
        self.answers, parts = {}, []
        if problem is not None:
            for scale, label in _SCALE_ANSWERS.items():
                answer = partial(self.load, source, scale)
                self.answers[scale] = button(label, answer, primary=scale == likeliest, margin=(3, 10))
            question = Notice(message=str(problem).partition(" Answer with")[0], severity="warning")
            parts = [question, *self.answers.values(), *[Hint(_WHY_LOGS)] * (likeliest == "tonnes")]
        place(self._question, *parts)


class PageData(DataPicker):
    """Picks a page's own data, of a `kind` in `DATA`. They change only once the new ones are read."""

    def __init__(self, page: Page, kind: str, label: str = "Data") -> None:
        super().__init__(page, label)
        self._kind, self._destination, self._workspace = kind, DATA[kind], page.workspace
        self._state = self._destination.state(page.workspace)
        self._reading = Latest(page, self._take, self._refuse, is_edit=True)
        page.follow(self._state, self._destination.held_in, self._show)

    def load(self, source: Source, scale: str = "") -> None:
        self.ask_scale(None)
        self._reading.drop()
        self._source = source
        if source != self._present:
            self.notice.show("Loading…")
            given = source if isinstance(source, str) else self._workspace.get(DataState).with_answers(source)
            self._reading.request(partial(self._read, source, given, scale))

    def _read(self, source: Source, given: Source, scale: str) -> tuple[Source, Any]:
        try:
            return source, self._destination.read(given, **({"scale": scale} if scale else {}))
        except ScaleQuestion as question:
            return source, question

    def _take(self, loaded: tuple[Source, Any]) -> None:
        source, data = loaded
        with self.notice.catching():
            if isinstance(data, ScaleQuestion):
                self.ask_scale(data.problems[0], source)
            else:
                self._destination.receive(self._state, data, source if isinstance(source, str) else "")
                if not isinstance(source, str):
                    self._say_what_was_assumed(source, data)
        self._show()

    def _say_what_was_assumed(self, source: Source, data: Any) -> None:
        notes = list(notes_of(data))
        if assumes_logs(data):
            self.confirm_logs(source)
            notes.remove(ASSUMED_LOGS)
        if len(notes) > _MOST_NOTES + 1:
            more = len(notes) - _MOST_NOTES
            notes[_MOST_NOTES:] = [f"The Data page has {more} more notes on the data in use."]
        self.notice.warn("\n".join(notes))

    def _refuse(self, message: str) -> None:
        lines = message.splitlines()
        if len(lines) > _MOST_PROBLEMS + 1 and not isinstance(self._source, str):
            lines[_MOST_PROBLEMS:] = [f"The Data page lists these and {len(lines) - _MOST_PROBLEMS} more."]
        if HOW_TO_ANSWER in message and not isinstance(self._source, str):
            # So that they need not be uploaded again there.
            with suppress(InputError):
                self._workspace.get(DataState).upload(self._source)
        self.notice.error("\n".join(lines))
        self._show()

    def _show(self) -> None:
        options = {dataset.title: dataset.name for dataset in list_datasets(self._kind)}
        self._present = self._state.source
        if self._present not in options.values():
            held = self._destination.held(self._state)
            name = (held[0].file or held[0].name) if isinstance(held, tuple) else held.name
            # The label is also the value, since the menu redraws its text only when the value changes.
            self._present = f"{name} (your data)"
            options = {self._present: self._present} | options
        offer(self.menu, options, self._present)
