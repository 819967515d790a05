"""The open workshop, and the work of every page that is kept in it."""

import atexit
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import param

from ecocore import InputError
from ecocore.workshop import Facilitator, Leftover, ServedWorkshop, leftovers

from ..framework import loop
from ..framework.state import Record, Workspace
from ..framework.task import Task, compiling

CONCORDANCE_KERNEL = "ecocore.elicitation:warm_up"
SAMPLER_KERNELS = "ecocore.ensemble:warm_up"
_SAVE_EVERY_SECONDS = 1.0
_RETRY_EVERY_SECONDS = 3.0
# What went wrong in our own code, by the name of what could not be stored.
Failures = dict[str, Exception]
log = logging.getLogger(__name__)


class Desk(param.Parameterized):
    """Saves each change of the workspace soon after it happens, and knows whether that worked.

    Once a second it stores what has changed and checks on the file. With no server it saves at each change.
    """

    workspace = param.ClassSelector(class_=Workspace, doc="Replaced when another workshop is opened.")
    minutes = param.Parameter(doc="The workshop's minutes, for pages to watch.")
    sharing = param.Parameter(doc="A `Sharing`, if participants can join.")
    pins_tried = param.Integer()
    pin_refusal = param.String(doc="Why the latest chart was not pinned, if it was not.")

    path = param.Parameter()
    recovery_path = param.Parameter(doc="The recovery file, while that holds the latest work.")
    is_saving = param.Boolean(doc="Whether a change is still on its way to the disk.")
    trouble = param.String(doc="Why the latest work is not where it belongs.")
    leftovers = param.List(doc="Recovery files from earlier, which are on offer.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._writer = ThreadPoolExecutor(1, "autosave")
        self._writing: Future[Failures] | None = None
        self._watchers: list[Any] = []
        self._preparations: dict[str, Task] = {}
        self._adopt(ServedWorkshop(), workspace)

    def start(self) -> None:
        """Begin saving on the server's loop."""
        self.leftovers = leftovers()
        atexit.register(self.stop)
        loop.call_later(_SAVE_EVERY_SECONDS, self._save_in_background)

    def stop(self) -> bool:
        """Save for the last time, and say where the work is unless all is well. False if any is lost."""
        atexit.unregister(self.stop)
        self.save_now()
        if self.trouble:
            print(f"Not saved. {self.trouble}", flush=True)
        if self.recovery_path:
            print(f"Your work is in {self.recovery_path}. The next start offers it back.", flush=True)
        return self.workshop.is_on_disk and not self._failures

    def open(self, workshop: ServedWorkshop) -> None:
        """Put the present work away, and carry on from another workshop."""
        workspace = Workspace()
        try:
            workspace.restore({name: workshop.load_page(name) or {} for name in workshop.pages})
            self.save_now()
            if self._failures or not self.workshop.is_on_disk:
                cause = "The present work is on no disk, and would be lost. First save it elsewhere."
                raise InputError(cause)
        except InputError:
            workshop.close()
            raise
        self.workshop.close()
        self._adopt(workshop, workspace)
        self.leftovers = leftovers()

    def restore(self, leftover: Leftover) -> None:
        if self.sharing and leftover.workshop_id != self.minutes.id:
            raise InputError(
                "The room's links and seats belong to the open workshop. To use that work, stop the server "
                f"and start it with --workshop {leftover.path}"
            )
        self.open(ServedWorkshop.recovered(leftover))

    def discard(self, leftover: Leftover) -> None:
        try:
            leftover.discard()
        finally:
            self.leftovers = leftovers()

    def save_as(self, path: str | Path) -> None:
        self.workshop.save_as(path)
        self.whole_workshop()

    def whole_workshop(self) -> ServedWorkshop:
        """The workshop with every page as it now stands, even if no disk can take it."""
        self._is_due = True
        self.save_now()
        return self.workshop

    def save_now(self) -> None:
        """Store the changes, and wait for that."""
        if self._writing:
            # An older record must not land after a newer one.
            wait([self._writing])
            self._writing = None
        records = self._collect()
        self._note_outcome(records, _write(self.workshop, records))

    @contextmanager
    def facilitating(self) -> Iterator[Facilitator]:
        try:
            yield Facilitator(self.workshop)
        finally:
            self.refresh()

    def refresh(self) -> None:
        """Tell the pages what has been written to the workshop, and how that went."""
        workshop = self.workshop
        if self.minutes is not workshop.minutes:
            self.minutes = workshop.minutes
            # A judgement refers to the data and the prior, even if those were never edited.
            self._note_change()
        if (trouble := self._describe_trouble()) and trouble != self.trouble:
            log.error("Not saved. %s", trouble)
        self.param.update(
            path=workshop.path,
            recovery_path=workshop.recovery_path,
            is_saving=self._is_due or bool(self._unwritten),
            trouble=trouble,
        )

    def prepare_for_participants(self) -> None:
        """Compile, in workers, the kernels that show participants what their answers imply."""
        self._preparations = {name: compiling(name) for name in (CONCORDANCE_KERNEL, SAMPLER_KERNELS)}

    def is_prepared(self, warm_up: str) -> bool:
        return not self._preparations[warm_up].is_running

    def _adopt(self, workshop: ServedWorkshop, workspace: Workspace) -> None:
        for watcher in self._watchers:
            watcher.inst.param.unwatch(watcher)
        self._watchers = [
            workspace.param.watch(self._note_change, "changes"),
            workspace.param.watch(self._keep_pin, "pinned"),
        ]
        self.workshop, self._is_due = workshop, False
        self._unwritten: dict[str, Record] = {}
        self._failures: Failures = {}
        self._collecting_failure: Failures = {}
        self.param.update(workspace=workspace, minutes=workshop.minutes)
        self.refresh()

    def _keep_pin(self, event: Any) -> None:
        chart, refusal = event.new, ""
        try:
            with self.facilitating() as chair:
                words = {"caption": chart.caption, "reading": chart.reading, "numbers": chart.csv}
                chair.pin(chart.title, chart.png, **words)
        except InputError as error:
            refusal = f"The chart was not pinned: {error}"
        self.param.update(pins_tried=self.pins_tried + 1, pin_refusal=refusal)

    def _note_change(self, *events: Any) -> None:
        self._is_due = self.is_saving = True
        if not loop.is_serving():
            self.save_now()

    def _save_in_background(self) -> None:
        if loop.is_serving():
            records = self._collect()
            self._writing = self._writer.submit(_write, self.workshop, records)
            self._writing.add_done_callback(partial(loop.call_soon, self._end_background_save, records))

    def _end_background_save(self, records: dict[str, Record], writing: Future[Failures]) -> None:
        pause = _RETRY_EVERY_SECONDS if self.trouble else _SAVE_EVERY_SECONDS
        loop.call_later(pause, self._save_in_background)
        if writing is self._writing:
            self._note_outcome(records, writing.result())

    def _collect(self) -> dict[str, Record]:
        """The records to write. One that cannot even be made is left due, and shows as a failure."""
        if self._is_due:
            try:
                self._unwritten.update(self.workspace.to_records(unsaved_only=True))
            except Exception as error:
                self._collecting_failure = {"The pages": error}
            else:
                self._is_due, self._collecting_failure = False, {}
        return dict(self._unwritten)

    def _note_outcome(self, records: dict[str, Record], failures: Failures) -> None:
        failures |= self._collecting_failure
        for name in failures.keys() - self._failures.keys():
            log.error("%s could not be stored.", name, exc_info=failures[name])
        self._unwritten = records if failures else {}
        self._failures = failures
        self.refresh()

    def _describe_trouble(self) -> str:
        workshop = self.workshop
        faults = [f"{name} could not be stored ({error})." for name, error in self._failures.items()]
        faults += filter(None, [workshop.fault])
        if not workshop.is_on_disk:
            faults.append(f"The recovery file {workshop.recovery_fault} The latest work is on no disk.")
        elif workshop.fault:
            faults.append("For now, the work goes to a recovery file.")
        return " ".join(faults)


def _write(workshop: ServedWorkshop, records: dict[str, Record]) -> Failures:
    steps: dict[str, Callable[[], None]]
    steps = {f"The page '{name}'": partial(workshop.save_page, name, records[name]) for name in records}
    failures = {}
    for name, step in (steps or {"The workshop": workshop.flush}).items():
        try:
            step()
        except Exception as error:
            failures[name] = error
    return failures


DESK = Desk(Workspace())
