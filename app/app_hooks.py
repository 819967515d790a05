"""What `panel serve` calls once, as it starts."""

from typing import Any

from tornado.ioloop import IOLoop

from .shell import start_app


def on_server_loaded(server_context: Any) -> None:
    start_app(stop=IOLoop.current().stop)
