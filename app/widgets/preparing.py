"""What stands in for a page while its kernels compile, once per installation."""

from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui

from ..framework.page import Page
from ..framework.state import Workspace
from ..framework.task import compiling, is_compiled
from .text import Notice, Text, Title


class Preparing(Page):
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
        self._tasks = {name: compiling(name) for name in kind.warm_ups}
        for task in self._tasks.values():
            self.watch(task, "status", self._check)
        # Another program may have finished the work a moment ago, and then no task reports.
        self.soon(self._check)

    def _check(self) -> None:
        self._notice.error("\n".join(task.error for task in self._tasks.values() if task.error))
        self._bar.visible = any(task.is_running for task in self._tasks.values())
        if all(map(is_compiled, self._tasks)):
            self.close()
            self._when_ready()
