"""A background job as state that pages can watch."""

from collections.abc import Callable
from functools import cache
from typing import Any

import param

from ecocore import jobs
from ecocore.core import Progress

from . import loop


class Task(param.Parameterized):
    """One kind of background work, and its last good result.

    `inputs` is any comparable value that says what a run was made from. The result keeps it, so that a late
    or old result cannot pass as current.
    """

    status = param.Selector(default="idle", objects=["idle", "running", "done", "failed", "cancelled"])
    progress = param.ClassSelector(class_=Progress, default=Progress(None, ""), instantiate=False)
    result = param.Parameter(doc="The last good result, which outlasts a failed or cancelled run.")
    result_inputs = param.Parameter()
    error = param.String()

    _job: jobs.Job | None = None

    @property
    def is_running(self) -> bool:
        return self.status == "running"

    def start(self, function: Callable[..., Any], /, *args: Any, inputs: Any = None, **kwargs: Any) -> None:
        """Run a function of `ecocore` in a worker, in place of any run under way."""
        self.cancel()
        self._job = jobs.start(function, *args, **kwargs)
        self.param.update(status="running", progress=Progress(None, "Starting"), error="")
        self._job.on_change(lambda job: loop.call_soon(self._take, job, inputs))

    def cancel(self) -> None:
        job, self._job = self._job, None
        if job is not None and self.status == "running":
            job.cancel()
            self.status = "cancelled"

    def wait(self) -> None:
        """Block until the run ends. For scripts and tests, which have no event loop."""
        if job := self._job:
            job.wait()

    def hold(self, result: Any, inputs: Any = None) -> None:
        """Take a result that came from elsewhere, such as a workshop file. None clears the task."""
        self.cancel()
        status = "idle" if result is None else "done"
        self.param.update(status=status, result=result, result_inputs=inputs, error="")

    def to_record(self, name: str) -> dict[str, Any]:
        """The result and its inputs, as entries of a state's record."""
        return {name: self.result, f"{name}_inputs": self.result_inputs}

    def restore(self, record: dict[str, Any], name: str) -> None:
        self.hold(record.get(name), record.get(f"{name}_inputs"))

    def is_out_of_date(self, inputs: Any) -> bool:
        return self.result is not None and bool(self.result_inputs != inputs)

    def _take(self, job: jobs.Job, inputs: Any) -> None:
        if job is not self._job or self.status != "running":
            return
        if job.status == "done":
            self.param.update(status="done", result=job.result(), result_inputs=inputs)
        else:
            self.param.update(status=job.status, progress=job.progress, error=job.error)


@cache
def _compilation(warm_up: str) -> Task:
    return Task()


def is_compiled(warm_up: str) -> bool:
    return _compilation(warm_up).status == "done" or jobs.is_prepared(warm_up)


def compiling(warm_up: str) -> Task:
    """The one task that compiles some kernels, started if need be. In the server it would stall every tab."""
    task = _compilation(warm_up)
    if not (task.is_running or is_compiled(warm_up)):
        task.start(jobs.prepare, warm_up)
    return task
