"""Faults of older versions of Panel and its widgets. CI runs these on the oldest and the newest."""

import asyncio
from unittest.mock import Mock

from bokeh.document import Document
from bokeh.document.events import TitleChangedEvent
from bokeh.protocol import Protocol
from panel.io import document as panel_document

from app.framework.older_panel import send_every_update
from app.widgets.text import Notice
from app.widgets.upload import Upload
from tests.app.inline import send


class Socket:
    """Each write lasts until the test ends it."""

    def __init__(self):
        self.titles, self.writes = [], asyncio.Queue()

    def write(self, connection, msg):
        self.titles += [event["title"] for event in msg.content["events"]]
        self.writes.put_nowait(writing := asyncio.Future())
        return [writing]


def test_an_update_queued_as_another_is_sent_arrives_too(monkeypatch):
    async def send_two():
        document, socket = Document(), Socket()
        monkeypatch.setitem(panel_document.extra_socket_handlers, Socket, socket.write)
        connections = [Mock(_socket=socket, protocol=Protocol())]
        for title in ("first", "last"):
            panel_document.schedule_write_events(document, connections, [TitleChangedEvent(document, title)])
            (await asyncio.wait_for(socket.writes.get(), 10)).set_result(None)
        return socket.titles

    send_every_update()
    assert asyncio.run(send_two()) == ["first", "last"]


def test_a_broken_upload_leaves_nothing_in_the_next():
    received, notice = [], Notice()
    upload = Upload("Upload", received.extend, notice, limit=100, multiple=True)
    piece = {"name": "a.csv", "data": b"old", "chunk": 1, "total_chunks": 2, "mime_type": ""}
    for message in ({"status": "upload_event", **piece}, {"status": "error", "error": "It was moved."}):
        upload.widget._handle_msg(message)
    assert notice.message == "Nothing was uploaded. It was moved."
    send(upload, {"a.csv": b"new"})
    assert [document.content for document in received] == [b"new"]
