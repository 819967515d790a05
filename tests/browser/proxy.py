"""A relay on loopback between the browser and the server, which a test can cut."""

import socket
import threading
from contextlib import suppress

# What the browser itself says of a broken connection.
NOISE = ["Failed to load resource", "WebSocket", "websocket"]


class Proxy:
    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"http://localhost:{self.port}/app"
        self.server_port = None
        self._sockets, self._silenced = [], set()
        self._refusing = False
        self._flowing = threading.Event()
        self._flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Close every connection, and refuse new ones."""
        self._refusing = True
        while self._sockets:
            _close(self._sockets.pop())

    def stall(self):
        """Hold everything up, and close nothing."""
        self._flowing.clear()

    def forget(self):
        """Swallow all that the present connections send, as a router does after a long sleep."""
        self._silenced.update(self._sockets)

    def mend(self):
        self._refusing = False
        self._flowing.set()

    def close(self):
        self.cut()
        self._flowing.set()
        _close(self._listener)

    def _accept(self):
        with suppress(OSError):
            while True:
                visitor, _ = self._listener.accept()
                if self._refusing:
                    _close(visitor)
                    continue
                server = socket.create_connection(("127.0.0.1", self.server_port))
                self._sockets += [visitor, server]
                for ends in ((visitor, server), (server, visitor)):
                    threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, target):
        with suppress(OSError):
            while content := source.recv(1 << 16):
                self._flowing.wait()
                if source not in self._silenced:
                    target.sendall(content)
        if source not in self._silenced:
            _close(target)


def _close(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
