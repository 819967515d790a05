"""The open workshop, and the work of every page that is kept in it."""

import asyncio
import atexit
import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context
from pathlib import Path
from typing import Any

import param

from ecocore import InputError
from ecocore.jobs.preparation import is_prepared, prepare
from ecocore.workshop import Facilitator, Workshop

from ..state import WORKSPACE, Record, Workspace
from ..task import Task

CONCORDANCE_KERNEL = "ecocore.elicitation.warm_up:compile_concordance"
PRIOR_KERNELS = "ecocore.ensemble.warm_up:prior_views"
_SAVE_AFTER_SECONDS = 1.0
_RETRY_AFTER_SECONDS = 10.0
log = logging.getLogger(__name__)


class Desk(param.Parameterized):
    """Saves each change of the workspace to the workshop file, soon after it happens.

    Without a file, the workshop lives in memory and the pages are stored only when something needs them.
    """

    workspace = param.ClassSelector(class_=Workspace, doc="Replaced when another workshop is opened.")
    minutes = param.Parameter(doc="The workshop's minutes, for pages to watch.")
    path = param.Parameter()
    sharing = param.Parameter(doc="A `Sharing`, if participants can join.")
    pins_kept = param.Integer()
    trouble = param.String(doc="Why the latest work is not on disk.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._writer = ThreadPoolExecutor(1, "autosave")
        self._unwritten: dict[str, Record] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._watchers: list[Any] = []
        self._preparations: dict[str, Task] = {}
        self._adopt(Workshop(), workspace)

    def open(self, workshop: Workshop) -> None:
        """Put the present work away, and carry on from another workshop."""
        workspace = Workspace()
        try:
            workspace.restore({name: workshop.load_page(name) or {} for name in workshop.pages})
            if self.path:
                self.save_now()
        except InputError:
            workshop.close()
            raise
        self.workshop.close()
        self._adopt(workshop, workspace)

    def save_as(self, path: str | Path) -> None:
        self.workshop.save_as(path)
        self.path = self.workshop.path
        self.save_now()

    def save_now(self) -> None:
        """Store every page that has changed, and wait until it is written."""
        self._collect()
        self._writer.submit(lambda: None).result()
        self._write(self.workshop, self._unwritten)
        self.trouble = ""

    @contextmanager
    def facilitating(self) -> Iterator[Facilitator]:
        try:
            yield Facilitator(self.workshop)
        finally:
            self.refresh()

    def refresh(self) -> None:
        """Tell the pages that the workshop has been written to."""
        if self.minutes is not self.workshop.minutes:
            self.minutes = self.workshop.minutes

    def prepare_for_participants(self) -> None:
        """Compile, in workers, the kernels that show participants what their answers imply."""
        for warm_up in (CONCORDANCE_KERNEL, PRIOR_KERNELS):
            self._preparations[warm_up] = task = Task()
            if is_prepared(warm_up):
                task.hold(True)
            else:
                task.start(prepare, warm_up)

    def is_prepared(self, warm_up: str) -> bool:
        return self._preparations[warm_up].status != "running"

    def _adopt(self, workshop: Workshop, workspace: Workspace) -> None:
        for watcher in self._watchers:
            watcher.inst.param.unwatch(watcher)
        self._watchers = [
            workspace.param.watch(lambda event: self._save_after(_SAVE_AFTER_SECONDS), "changes"),
            workspace.param.watch(self._keep_pin, "pinned"),
        ]
        self.workshop, self._unwritten = workshop, {}
        self.param.update(workspace=workspace, minutes=workshop.minutes, path=workshop.path, trouble="")

    def _keep_pin(self, event: Any) -> None:
        chart = event.new
        try:
            with self.facilitating() as chair:
                chair.pin(
                    chart.title, chart.png, caption=chart.caption, reading=chart.reading, numbers=chart.csv
                )
        except InputError as error:
            self.trouble = f"The chart was not pinned: {error}"
        else:
            self.pins_kept += 1

    def _save_after(self, seconds: float) -> None:
        if self.path is None or self._timer is not None:
            return
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            return
        self._timer = loop.call_later(seconds, self._save_in_background, loop, context=Context())

    def _save_in_background(self, loop: asyncio.AbstractEventLoop) -> None:
        self._timer = None
        self._collect()
        writing = loop.run_in_executor(self._writer, self._write, self.workshop, self._unwritten)
        writing.add_done_callback(self._note_outcome)

    def _note_outcome(self, writing: asyncio.Future[None]) -> None:
        error = writing.exception()
        self.trouble = f"The latest work is not saved. {error}" if error else ""
        if error:
            log.error("%s", self.trouble, exc_info=None if isinstance(error, InputError) else error)
            self._save_after(_RETRY_AFTER_SECONDS)

    def _collect(self) -> None:
        self._unwritten.update(self.workspace.to_records(unsaved_only=True))

    @staticmethod
    def _write(workshop: Workshop, unwritten: dict[str, Record]) -> None:
        """A record that cannot be written is put back for the next try, unless a newer one has come."""
        for name in list(unwritten):
            record = unwritten.pop(name)
            try:
                workshop.save_page(name, record)
            except Exception:
                unwritten.setdefault(name, record)
                raise

    def _save_at_exit(self) -> None:
        # By now Python has finished the writer's thread, and will start no other.
        if self.path:
            self._collect()
            self._write(self.workshop, self._unwritten)


DESK = Desk(WORKSPACE)
atexit.register(DESK._save_at_exit)
