"""What `panel serve` calls once, as it starts."""

from typing import Any

from .shell import load_first_page


def on_server_loaded(server_context: Any) -> None:
    load_first_page()
