"""The provisional forecast, which starts when a control rests and sharpens while it stays there."""

from collections.abc import Iterator
from functools import cached_property, partial

from ecocore import ensemble
from ecocore.ensemble import EnsembleData, Prior, Provisional

from ...framework import loop
from ...framework.latest import Latest
from ...framework.page import Action, Page
from ...framework.task import Task, compiling
from ...states.desk import SAMPLER_KERNELS

# After each of these numbers of sweeps, the band is drawn again.
SWEEPS = (36, 120, 320)
_REST_SECONDS = 0.15


class ProvisionalForecast:
    """It belongs to one tab and to no state, so that it can never be saved. `redraw` follows each result."""

    def __init__(self, page: Page, redraw: Action) -> None:
        self._page, self._redraw = page, redraw
        self.latest: Provisional | None = None
        self.has_failed = False
        self._wanted: tuple[EnsembleData, Prior] | None = None
        self._steps = Latest(page, self._take, self._fail)

    @cached_property
    def _compiling(self) -> Task:
        task = compiling(SAMPLER_KERNELS)
        self._page.watch(task, "status", self._start)
        return task

    def follow(self, data: EnsembleData, prior: Prior) -> None:
        if self._wanted != (data, prior):
            self._wanted = data, prior
            self._start()

    def stop_unless(self, inputs: tuple[EnsembleData, Prior] | None) -> None:
        """Give up any work on other data or another prior."""
        if inputs != self._wanted:
            self._wanted = None
            self._steps.drop()

    def _start(self) -> None:
        wanted = self._wanted
        if wanted is None or self._compiling.is_running:
            return

        def is_wanted() -> bool:
            return self._wanted is wanted and not loop.is_stopping()

        run = ensemble.sharpening(*wanted, SWEEPS, start=self.latest, is_wanted=is_wanted)
        self._steps.drop()
        self._steps.request(partial(_step, run), delay=_REST_SECONDS)

    def _take(self, step: tuple[Iterator[Provisional], Provisional | None]) -> None:
        run, result = step
        if result is not None:
            self.latest, self.has_failed = result, False
            self._redraw()
            self._steps.request(partial(_step, run))

    def _fail(self, message: str) -> None:
        """A prior that cannot be fitted has its own message, on the prior's picture or at the fit."""
        self.latest, self.has_failed = None, True
        self._redraw()


def _step(run: Iterator[Provisional]) -> tuple[Iterator[Provisional], Provisional | None]:
    return run, next(run, None)
