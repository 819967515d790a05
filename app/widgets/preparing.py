"""What stands in for a page while its kernels compile, once per installation."""

from collections.abc import Callable
from functools import cache

import panel as pn
import panel_material_ui as pmui

from ecocore.jobs import is_prepared, prepare

from ..framework.page import Page
from ..framework.state import Workspace
from ..framework.task import Task
from .text import Notice, Text, Title


@cache
def _compilation(warm_up: str) -> Task:
    return Task()


def _is_ready(warm_up: str) -> bool:
    return _compilation(warm_up).status == "done" or is_prepared(warm_up)


def is_ready(kind: type[Page]) -> bool:
    return all(map(_is_ready, kind.warm_ups))


class Preparing(Page):
    """Compiles in a worker, since compiling in the server would stall every tab."""

    def __init__(self, workspace: Workspace, kind: type[Page], when_ready: Callable[[], None]) -> None:
        super().__init__(workspace)
        self._when_ready = when_ready
        self._notice = Notice()
        self._bar = pmui.LinearProgress(variant="indeterminate", sizing_mode="stretch_width")
        self.layout = pn.Column(
            Title(f"Preparing {kind.preparing}"),
            self._bar,
            Text(
                "ecocore is compiling it for this computer. That happens once, and can take a minute. "
                "The page will open by itself."
            ),
            self._notice,
            width=520,
            styles={"margin": "20vh auto 0"},
        )
        self._tasks = {name: _compilation(name) for name in kind.warm_ups if not _is_ready(name)}
        for name, task in self._tasks.items():
            self.watch(task, "status", self._check)
            if not task.is_running:
                task.start(prepare, name)
        # Another program may have finished the work a moment ago, and then no task reports.
        self.soon(self._check)

    def _check(self) -> None:
        self._notice.error("\n".join(task.error for task in self._tasks.values() if task.error))
        self._bar.visible = any(task.is_running for task in self._tasks.values())
        if all(task.status == "done" for task in self._tasks.values()):
            self.close()
            self._when_ready()
