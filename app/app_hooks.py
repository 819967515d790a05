"""What `panel serve` calls as it starts, and as it stops."""

from typing import Any

from tornado.ioloop import IOLoop

from .shell import start_app, stop_app


def on_server_loaded(server_context: Any) -> None:
    start_app(stop=IOLoop.current().stop)


def on_server_unloaded(server_context: Any) -> None:
    stop_app()
