"""The work that all of the facilitator's tabs share, and that a workshop file stores."""

from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

import param

from ecocore.core import reading_record

from .task import Task

# Each value is plain JSON or a labelled result. "format" holds the version of the record's layout.
Record = dict[str, Any]


class State(param.Parameterized):
    """What one page knows, free of widgets. A new state holds a working example.

    A change to a parameter is an edit, which is saved, unless the parameter is `derived`.
    """

    key: ClassVar[str]
    # What a message calls the stored record.
    noun: ClassVar[str]
    format: ClassVar[int] = 1
    # Parameters that the record holds just as they are.
    plain: ClassVar[tuple[str, ...]] = ()
    # Likewise, but a record from an earlier release lacks them, and they then take their defaults.
    optional: ClassVar[tuple[str, ...]] = ()
    # Parameters that a page fills in by itself when it is opened.
    derived: ClassVar[tuple[str, ...]] = ()

    def __init__(self, workspace: "Workspace", **params: Any) -> None:
        super().__init__(**params)
        self.workspace = workspace
        self.param.watch(self.note_edit, [name for name in self.param if name not in self.derived])
        self.param.watch(self._note_derived, list(self.derived))

    def new_task(self, *, derived: bool = False) -> Task:
        """A task whose results are saved. It is `derived` if its page starts it without being asked."""
        task = Task()
        task.param.watch(self._note_derived if derived else self.note_edit, "result")
        return task

    def to_record(self) -> Record:
        """Everything needed to reopen this state."""
        plain = {name: getattr(self, name) for name in (*self.plain, *self.optional)}
        return {"format": self.format, **plain, **self.write()}

    def restore(self, record: Record) -> None:
        """Become what `to_record` described. No stored result may then be replaced until the user asks."""
        with reading_record(record, self.format, self.noun):
            optional = {name: record.get(name, self.param[name].default) for name in self.optional}
            self.read(record, **{name: record[name] for name in self.plain}, **optional)

    def write(self) -> Record:
        """What the record holds besides the plain parameters."""
        return {}

    def read(self, record: Record, **plain: Any) -> None:
        """Take what `write` gave, in one update with the plain parameters."""
        self.param.update(**plain)

    def note_edit(self, *events: Any) -> None:
        self.workspace.note_change(self.key, edited=True)

    def _note_derived(self, *events: Any) -> None:
        self.workspace.note_change(self.key, edited=False)


def numbered(name: str, results: Iterable[Any]) -> Record:
    """Several results as entries of a record, which can hold none inside a list."""
    return {f"{name}_{position}": result for position, result in enumerate(results)}


def with_results(record: Record, name: str) -> list[tuple[Any, Any]]:
    """Each entry of the list under `name`, with the result that `numbered` stored for it."""
    return [(entry, record[f"{name}_{position}"]) for position, entry in enumerate(record.get(name, []))]


S = TypeVar("S", bound=State)


class Workspace(param.Parameterized):
    """The states of all pages. Each is made when first asked for, so an unopened page costs nothing.

    Looking at a page is no reason to save. What it then shows is stored along with the next save.
    """

    changes = param.Integer(doc="Rises at every change that must be saved.")
    presenting = param.Boolean(doc="Whether the pages are set out for a projector.")
    pinned = param.Parameter(doc="The chart most recently pinned, for the workshop to keep.")

    def __init__(self) -> None:
        super().__init__()
        self.drafts: dict[str, str] = {}
        self._states: dict[str, Any] = {}
        self._waiting_records: dict[str, Record] = {}
        self._opening: set[str] = set()
        self._edited: set[str] = set()
        self._unsaved: set[str] = set()

    def get(self, kind: type[S]) -> S:
        if kind.key not in self._states:
            self._opening.add(kind.key)
            try:
                self._open(kind)
            finally:
                self._opening.remove(kind.key)
        return self._states[kind.key]

    def note_change(self, key: str, *, edited: bool) -> None:
        if key in self._opening:
            return
        self._unsaved.add(key)
        if edited:
            self._edited.add(key)
        if key in self._edited:
            self.changes += 1

    def to_records(self, *, unsaved_only: bool = False) -> dict[str, Record]:
        """Each state's record by its key, or only those that changed since the last call."""
        keys = [key for key in self._states if key in self._unsaved or not unsaved_only]
        records = {key: self._states[key].to_record() for key in keys}
        self._unsaved.clear()
        return records if unsaved_only else self._waiting_records | records

    def restore(self, records: dict[str, Record]) -> None:
        self._waiting_records = {key: record for key, record in records.items() if key not in self._states}
        for key, state in list(self._states.items()):
            if key in records and key not in self._waiting_records:
                state.restore(records[key])

    def _open(self, kind: type[State]) -> None:
        # Registered before it is restored, since states may ask for each other meanwhile.
        state = self._states[kind.key] = kind(self)
        if kind.key not in self._waiting_records:
            self._unsaved.add(kind.key)
            return
        try:
            state.restore(self._waiting_records[kind.key])
        except Exception:
            # The example must not take the place of the stored work at the next save.
            del self._states[kind.key]
            raise
        del self._waiting_records[kind.key]
