"""How long work reports on itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Progress:
    """The share done (None if unknown), a line for the user, and perhaps a small result so far."""

    fraction: float | None
    message: str
    partial: Any = None


OnProgress = Callable[[Progress], None]


def ignore_progress(progress: Progress) -> None:
    """The default callback."""
