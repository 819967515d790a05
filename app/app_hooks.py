"""What `panel serve` calls as it starts, and as it stops."""

import logging
from typing import Any

from tornado.ioloop import IOLoop

from .shell import start_app, stop_app


def on_server_loaded(server_context: Any) -> None:
    start_app(stop=IOLoop.current().stop)


def on_server_unloaded(server_context: Any) -> None:
    try:
        stop_app()
    except Exception:
        # Bokeh would log this itself, but its log is silenced by now.
        logging.getLogger(__name__).exception("The last save failed.")
