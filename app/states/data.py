"""What the Data page is looking at: a named data set, uploaded files, or a page's present data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import param

from ecocore import InputError
from ecocore.core import limits
from ecocore.files import Checked, Dataset, Document, Preview, Report, check, checked_value, lookup, preview

from ..framework.inputs import remembering
from ..framework.state import Record, State, Workspace
from .destinations import DATA, DESTINATIONS

UPLOADS = "uploads:"
IN_USE = "in use:"
NAMED_KINDS = ("ensemble", "foodweb", "production")
_EXAMPLE = "marrow-sea"


class DataState(State):
    """Looking changes no other page. Only `use` does, so bad files cost nothing."""

    key, noun = "data", "Data page"
    derived = ("source", "uploads", "scale", "position")

    source = param.String(doc="A data set's name, UPLOADS, or IN_USE followed by a kind of input.")
    uploads = param.List(item_type=Document)
    scale = param.String(doc="The answer to the question of tonnes or logs, if one was given.")
    position = param.Integer(doc="Which of the recognised inputs is shown.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.checking = self.new_task(derived=True)
        self._preview = remembering(preview)
        self.look_at(_EXAMPLE)

    @property
    def report(self) -> Report | None:
        """None while the files are being read, or if that was cancelled or failed."""
        return self.checking.result if self.checking.status == "done" else None

    @property
    def shown(self) -> Checked | None:
        inputs = self.report.inputs if self.report else ()
        return inputs[min(self.position, len(inputs) - 1)] if inputs else None

    @property
    def first_look(self) -> Preview | None:
        """The shown input as tables and plots, if it is sound."""
        found = self.shown
        return None if found is None or found.value is None else self._preview(found.kind, found.value)

    @property
    def dataset(self) -> Dataset | None:
        return lookup(self.source)

    def look_at(self, source: str, *, scale: str = "") -> None:
        self.param.update(source=source, scale=scale, position=self.position if scale else 0)
        if source.startswith(IN_USE):
            self.checking.hold(Report((self.in_use(source.removeprefix(IN_USE)),)))
        elif self.dataset is not None and self.dataset.bundled:
            self.checking.hold(check(self.dataset))
        else:
            self.checking.start(check, self.dataset or self.uploads, scale=scale or None)

    def upload(self, documents: Sequence[Document], *, keep_earlier: bool = False) -> None:
        """With `keep_earlier`, a file replaces its namesake among the earlier ones, or else joins them."""
        earlier = self.uploads if keep_earlier else []
        by_name = {document.name.casefold(): document for document in (*earlier, *documents)}
        size = sum(len(document.content) for document in by_name.values())
        if len(by_name) > limits.FILES or size > limits.UNPACKED_BYTES:
            megabytes = limits.UNPACKED_BYTES // limits.MEGABYTE
            raise InputError(f"Upload at most {limits.FILES:,} files and {megabytes} MB in all.")
        self.uploads = list(by_name.values())
        self.look_at(UPLOADS)

    def use(self, name: str = "") -> str:
        """Hand the shown input to its page, under `name` if one is given. Returns that page's name."""
        if (found := self.shown) is None or found.value is None:
            raise InputError("There is nothing sound to use yet.")
        destination = DESTINATIONS[found.kind]
        value = replace(found.value, name=name) if name and found.kind in NAMED_KINDS else found.value
        destination.receive(destination.state(self.workspace), value, self.source if self.dataset else "")
        return destination.pages

    def in_use(self, kind: str) -> Checked:
        return checked_value(kind, DATA[kind].held(DATA[kind].state(self.workspace)))

    def write(self) -> Record:
        """Uploads are not kept: whatever was used is in its own page's record."""
        return {"source": self.source if self.dataset else _EXAMPLE}

    def read(self, record: Record, **plain: Any) -> None:
        dataset = lookup(str(record["source"]))
        # Opening a workshop must not start a download.
        self.look_at(dataset.name if dataset and dataset.find() else _EXAMPLE)
