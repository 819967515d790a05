"""The button that takes files from the user."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from ecocore.core import limits
from ecocore.files import Document

from ..framework.page import Component
from .controls import COMPACT
from .text import Notice

_CHUNK_BYTES = 2 * limits.MEGABYTE


class Upload(Component):
    """Gives the files to `receive`. Its `InputError` goes to `notice`, as does passing `limit`, in bytes.

    Any type of file may be chosen, since the readers say best what is wrong with one.
    """

    def __init__(
        self, label: str, receive: Callable[[list[Document]], None], notice: Notice, limit: int, **params: Any
    ) -> None:
        self._receive, self._notice, self._limit = receive, notice, limit
        self._bytes = 0
        self.layout = self.widget = pmui.FileInput(
            label=label,
            uploaded_label=label,
            # Its limit on the total counts a file twice in some versions, so that is checked here.
            max_file_size=limit,
            chunk_size=_CHUNK_BYTES,
            variant="outlined",
            **COMPACT | params,
        )
        # Left to itself, the widget sends the files back to the browser, and puts errors in a brief tooltip.
        self._gather = self.widget._handle_msg
        self.widget._handle_msg, self.widget._update_file = self._follow, self._take

    def _follow(self, message: dict[str, Any]) -> None:
        if message["status"] == "initializing":
            self._bytes = 0
            # Older versions keep the pieces of a refused upload, and would mix them into this one.
            self.widget._buffer.clear()
            self.widget._file_buffer.clear()
            self._notice.show("Uploading…")
        elif message["status"] == "error":
            self._refuse("" if "exceed" in message["error"] else message["error"])
        elif message["status"] == "upload_event":
            self._bytes += len(message["data"])
            if self._bytes <= self._limit:
                self._gather(message)
        else:
            self._gather(message)

    def _take(self, names: Any, mime_types: Any, contents: Any) -> None:
        if self._bytes > self._limit:
            self._refuse()
            return
        with self._notice.catching():
            if isinstance(names, list):
                self._receive(list(map(Document, names, contents)))
            elif names is not None:
                self._receive([Document(names, contents)])

    def _refuse(self, cause: str = "") -> None:
        too_large = f"The limit here is {self._limit // limits.MEGABYTE} MB."
        self._notice.error(f"Nothing was uploaded. {cause or too_large}")
