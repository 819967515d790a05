"""How long work reports on itself."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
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


def stage(progress: OnProgress, done: int, count: int, name: str) -> OnProgress:
    """The callback for one of `count` equal stages of the work, which starts when `done` are over."""
    return lambda own: progress(Progress((done + (own.fraction or 0)) / count, f"{name}: {own.message}"))


class SteadyProgress:
    """Passes on reports whose fraction never falls, and ends on 1 when its `with` block succeeds."""

    def __init__(self, progress: OnProgress | None) -> None:
        self._progress = progress or ignore_progress
        self._furthest, self._last = 0.0, Progress(None, "")

    def __call__(self, report: Progress) -> None:
        if report.fraction is not None:
            # Work that goes on after it seemed done, as chains that have not converged do, has no known end.
            is_overtime = self._furthest == 1 > report.fraction
            self._furthest = min(max(self._furthest, report.fraction), 1.0)
            report = replace(report, fraction=None if is_overtime else self._furthest)
        self._last = report
        self._progress(report)

    def __enter__(self) -> OnProgress:
        return self

    def __exit__(self, error: object, *details: object) -> None:
        if error is None and self._last.fraction != 1:
            self._progress(replace(self._last, fraction=1.0, message="Done"))


@contextmanager
def without_logging(*names: str) -> Iterator[None]:
    """Silence other libraries' loggers, where we report the same things better."""
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
