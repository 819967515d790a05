"""The work that all of the facilitator's tabs share, and that a workshop file stores."""

from typing import Any, ClassVar, TypeVar

import param

from .task import Task

# Each value is plain JSON or a labelled result. "format" holds the version of the record's layout.
Record = dict[str, Any]


class State(param.Parameterized):
    """What one page knows, free of widgets. A new state holds a working example."""

    key: ClassVar[str]

    def __init__(self, workspace: "Workspace", **params: Any) -> None:
        super().__init__(**params)
        self.workspace = workspace
        self.param.watch(self._note_change, list(self.param))

    def new_task(self) -> Task:
        """A task whose results count as changes to this state."""
        task = Task()
        task.param.watch(self._note_change, "result")
        return task

    def to_record(self) -> Record:
        """Everything needed to reopen this state."""
        raise NotImplementedError

    def restore(self, record: Record) -> None:
        """Become what `to_record` described."""
        raise NotImplementedError

    def _note_change(self, *events: Any) -> None:
        self.workspace.note_change(self.key)


S = TypeVar("S", bound=State)


class Workspace(param.Parameterized):
    """The states of all pages. Each is made when first asked for, so an unopened page costs nothing."""

    changes = param.Integer(doc="Rises at every change to any state.")
    presenting = param.Boolean(doc="Whether type is enlarged for a projector.")
    pinned = param.Parameter(doc="The chart most recently pinned, for the workshop to keep.")

    def __init__(self) -> None:
        super().__init__()
        self._states: dict[str, Any] = {}
        self._waiting_records: dict[str, Record] = {}
        self._unsaved: set[str] = set()

    def get(self, kind: type[S]) -> S:
        if kind.key not in self._states:
            # Registered before it is restored, since states may ask for each other meanwhile.
            state = self._states[kind.key] = kind(self)
            if kind.key in self._waiting_records:
                try:
                    state.restore(self._waiting_records[kind.key])
                except Exception:
                    # The example must not take the place of the stored work at the next save.
                    del self._states[kind.key]
                    raise
                del self._waiting_records[kind.key]
            self.note_change(kind.key)
        return self._states[kind.key]

    def note_change(self, key: str) -> None:
        self._unsaved.add(key)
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


WORKSPACE = Workspace()
