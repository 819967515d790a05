"""Both back ends tell their progress only by printing. This turns those lines into progress reports."""

import io
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO

from ecocore.core.progress import OnProgress, Progress
from ecocore.numerics.stan.task import StanSettings

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+) / (\d+) .*\((Warmup|Sampling)\)")
_FROM_STAN = re.compile(r"Chain \[\d+\]| +[\d.]+ seconds \(|Warning: \d+ of \d+ post-warmup|$")
_SECONDS_BETWEEN_REPORTS = 0.2
# Standard output belongs to the whole process, so only one run at a time can listen to it.
_LISTENING = threading.Lock()


def refresh_interval(settings: StanSettings) -> int:
    """Iterations between Stan's progress lines."""
    return max(1, settings.draws // 50)


class _Listener(io.TextIOBase):
    """Swallows Stan's lines and passes on everything else, such as a progress bar's own output."""

    def __init__(self, console: TextIO | None, chains: int, progress: OnProgress, label: str) -> None:
        self._console, self._progress, self._label = console, progress, label
        self._shares = [0.0] * chains
        self._reported = -_SECONDS_BETWEEN_REPORTS
        self._thread = threading.local()

    def write(self, text: str) -> int:
        # print() writes a line and its ending separately, and an empty line as the ending alone.
        if text == "\n":
            foreign, self._thread.foreign = getattr(self._thread, "foreign", False), False
        else:
            foreign = self._thread.foreign = not _FROM_STAN.match(text)
        if foreign and self._console is not None:
            self._console.write(text)
        elif found := _ITERATION.match(text):
            self._report(int(found[1]), int(found[2]) / int(found[3]), found[4] == "Warmup")
        return len(text)

    def flush(self) -> None:
        if self._console is not None and not self._console.closed:
            self._console.flush()

    def isatty(self) -> bool:
        return self._console is not None and self._console.isatty()

    def _report(self, chain: int, share: float, warming: bool) -> None:
        self._shares[chain - 1] = share
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            chains, phase = len(self._shares), "warming up" if warming else "drawing"
            message = f"{self._label}: chain {chain} of {chains} is {phase}"
            self._progress(Progress(sum(self._shares) / chains, message))


@contextmanager
def reporting(chains: int, progress: OnProgress, label: str) -> Iterator[None]:
    """Within this block, Stan's iteration lines go to `progress` and its other lines go nowhere."""
    with _LISTENING, redirect_stdout(_Listener(sys.stdout, chains, progress, label)):
        yield
