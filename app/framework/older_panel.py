"""What Panel 1.9 and Bokeh 3.9 need. Python 3.11 gets no newer ones."""

import bokeh
import panel as pn
from bokeh.document import Document
from panel.io import document as panel_document

_IS_OLDER = pn.__version__.startswith("1.9.")
SCRIPTS = ["widget_state.js"] * _IS_OLDER + ["grid.js"] * bokeh.__version__.startswith("3.9.")
_send_queue = panel_document._dispatch_msgs


def send_every_update() -> None:
    """Otherwise an update that is queued just as the one before it is sent waits for the next, if any comes.

    The end of one sending clears the mark which says that a tab has a queue.
    """

    async def mark_and_send(document: Document) -> None:
        panel_document._WRITE_BLOCK[document] = True
        await _send_queue(document)

    if _IS_OLDER:
        panel_document._dispatch_msgs = mark_and_send
