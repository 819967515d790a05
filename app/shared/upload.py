"""The button that takes files from the user."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore import limits
from ecocore.files.document import Document

from .controls import COMPACT
from .text import Notice

_CHUNK_BYTES = 2 * limits.MEGABYTE


class Upload(pn.viewable.Viewer):
    """Gives the files to `receive`. Its `InputError` goes to `notice`, as does passing `limit`, in bytes.

    Any type of file may be chosen, since the readers say best what is wrong with one.
    """

    def __init__(
        self,
        label: str,
        receive: Callable[[list[Document]], None],
        notice: Notice,
        *,
        limit: int,
        multiple: bool = False,
    ) -> None:
        super().__init__()
        self.receive, self._notice, self._limit = receive, notice, limit
        self.widget = pmui.FileInput(
            label=label,
            uploaded_label=label,
            multiple=multiple,
            max_total_file_size=limit,
            chunk_size=_CHUNK_BYTES,
            variant="outlined",
            **COMPACT,
        )
        # Left to itself, the widget sends the files back to the browser, and puts errors in a brief tooltip.
        self._gather = self.widget._handle_msg
        self.widget._handle_msg, self.widget._update_file = self._follow, self._take

    def __panel__(self) -> Any:
        return self.widget

    def _follow(self, message: dict[str, Any]) -> None:
        if message["status"] == "initializing":
            self._notice.show("Uploading…")
        elif message["status"] == "error":
            megabytes = self._limit // limits.MEGABYTE
            self._notice.error(f"Nothing was uploaded. The limit here is {megabytes} MB. {message['error']}")
        self._gather(message)

    def _take(self, names: Any, mime_types: Any, contents: Any) -> None:
        with self._notice.catching():
            if isinstance(names, list):
                self.receive(list(map(Document, names, contents)))
            elif names is not None:
                self.receive([Document(names, contents)])
