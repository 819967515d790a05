"""What is loaded, where is it from, and is it sound?"""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore.core import limits
from ecocore.files import NOUNS, TEMPLATES, ensemble_files, file_name, foodweb_files, list_datasets
from ecocore.results import zipped

from ...framework.edits import UserEdits, offer
from ...framework.page import Page, beside
from ...framework.state import Workspace
from ...states.data import IN_USE, NAMED_KINDS, UPLOADS, DataState
from ...states.destinations import DESTINATIONS
from ...widgets.controls import COMPACT, Choice, Views, button, download_button, fold
from ...widgets.text import Notice, Text
from ...widgets.upload import Upload
from .results import VIEW_LABELS, results

_LEFT = {"justifyContent": "flex-start"}
_EXPORTS: dict[str, tuple[str, Callable[[Any], dict[str, bytes]]]] = {
    "ensemble": ("Save as SSB and Sigma CSV files", ensemble_files),
    "foodweb": ("Save as Rpath's CSV files", foodweb_files),
}


class DataPage(Page):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.state = state = workspace.get(DataState)
        self._edits = UserEdits(self)
        self.source = self._edits.on(pmui.Select(label="Look at", **COMPACT), self._choose_source)
        self.input = self._edits.on(pmui.Select(label="Input", **COMPACT), self._choose_input)
        self.naming = pmui.TextInput(label="Its name on charts and in the report", max_length=80, **COMPACT)
        self._origin = Text(kind="hint")
        self.notice, self.upload_notice = Notice(), Notice()
        self.upload = self._uploader("Upload your files, or drop them here", keep_earlier=False)
        self.amend = self._uploader("Add or replace a file", keep_earlier=True)
        self._busy = pmui.LinearProgress(sizing_mode="stretch_width", margin=(6, 10), variant="indeterminate")
        self._cancel = button("Cancel", state.checking.cancel)
        self._retry = button("Try again", lambda: state.look_at(state.source))
        self._rescale = button(
            "Change the answer about tonnes", lambda: state.answer_scale(""), variant="text"
        )
        self.use = button("Use this", self._use, primary=True)
        self.export = download_button("Save", "data.zip", self._exported)
        self.results = pn.Column(
            sizing_mode="stretch_both", styles={"min-height": "0", "overflow": "hidden auto"}
        )
        templates = (
            download_button(
                template.title, template.file, template.make, variant="text", margin=(0, 24), sx=_LEFT
            )
            for template in TEMPLATES.values()
        )
        controls = [
            self.source,
            self.input,
            self._origin,
            *(
                self._busy,
                self._cancel,
                self._retry,
                self.naming,
                self.use,
                self.notice,
                self._rescale,
                self.export,
            ),
            Text("Your own files", kind="heading"),
            Text(
                "CSV files (choose a set together), a workbook, an R file, an EwE export or a zip. They stay "
                "on the computer that runs ecocore.",
                kind="hint",
            ),
            *(self.upload, self.amend, self.upload_notice),
            fold("Templates to fill in", *templates),
        ]
        # The views are made anew for each input, and this outlasts them.
        self.view = self.in_address["view"] = Choice(VIEW_LABELS)
        self.layout = beside(controls, [self.results])
        self.watch(state, ["source", "position"], self._show)
        self.watch(state.checking, ["status", "result"], self._show)
        self.view.param.watch(self._turn_to_view, "value")
        self.param.watch(self._look_again, "shown")
        self._show()

    def _choose_source(self) -> None:
        with self.notice.catching():
            self.state.look_at(self.source.value)

    def _choose_input(self) -> None:
        self.state.position = self.input.values.index(self.input.value)

    def _uploader(self, label: str, *, keep_earlier: bool) -> Upload:
        receive = partial(self.state.upload, keep_earlier=keep_earlier)
        return Upload(label, receive, self.upload_notice, limit=limits.UNPACKED_BYTES, multiple=True)

    def _turn_to_view(self, event: Any) -> None:
        if self._views is not None and event.new in self._views.values:
            self._views.value = event.new

    def _look_again(self, event: Any) -> None:
        """Another page's data may have changed while this one was hidden."""
        if event.new and self.state.source.startswith(IN_USE):
            self.state.look_at(self.state.source)

    def _use(self) -> None:
        with self.notice.catching():
            pages = self.state.use(self.naming.value.strip() if self.naming.visible else "")
            self.notice.show(f"Now in use on {pages}.", "success")

    def _exported(self) -> bytes:
        found = self.state.shown
        assert found is not None
        return zipped(_EXPORTS[found.kind][1](found.value))

    def _show(self) -> None:
        state, found = self.state, self.state.shown
        self._show_menus()
        self._origin.text = self._origin_text()
        self._busy.visible = self._cancel.visible = running = state.checking.status == "running"
        self._retry.visible = not running and (
            state.report is None or (found is None and bool(state.dataset))
        )
        self._rescale.visible = bool(state.scale) and not running
        self.amend.visible = state.source == UPLOADS
        self.notice.error(state.checking.error)
        sound = found is not None and found.value is not None
        self.use.param.update(
            label=f"Use this on {DESTINATIONS[found.kind].pages}" if found else "Use this",
            disabled=not sound,
            visible=not state.source.startswith(IN_USE),
        )
        self.naming.visible = (
            found is not None and sound and state.source == UPLOADS and found.kind in NAMED_KINDS
        )
        self.naming.value = found.name if found else ""
        self.export.visible = found is not None and sound and found.kind in _EXPORTS
        if found is not None and self.export.visible:
            self.export.param.update(filename=f"{file_name(found.name)}.zip")
            self.export.label = _EXPORTS[found.kind][0]
        parts = results(state, self.view)
        self._views = next((part for part in parts if isinstance(part, Views)), None)
        self.results.objects = [pn.panel(part) for part in parts]

    def _show_menus(self) -> None:
        state = self.state
        sources = {"Your uploaded files": UPLOADS} if state.uploads else {}
        sources |= {f"In use on {to.pages}": IN_USE + kind for kind, to in DESTINATIONS.items() if to.holding}
        sources |= {dataset.title: dataset.name for dataset in list_datasets()}
        # Each label is its own value, since the menu redraws its text only when the value changes.
        inputs = [
            f"{number}. {found.name}: {NOUNS[found.kind]}{' (problems)' if found.problems else ''}"
            for number, found in enumerate(state.report.inputs if state.report else (), 1)
        ]
        with self._edits.showing():
            offer(self.source, sources, state.source)
            self.input.visible = len(inputs) > 1
            if inputs:
                offer(
                    self.input,
                    dict(zip(inputs, inputs, strict=True)),
                    inputs[min(state.position, len(inputs) - 1)],
                )

    def _origin_text(self) -> str:
        state = self.state
        dataset = state.dataset or next(
            (
                d
                for d in list_datasets()
                if state.shown and state.source != UPLOADS and d.name == state.shown.name
            ),
            None,
        )
        if dataset is not None:
            copy = "" if dataset.bundled else f"\nOn this computer: {dataset.status}."
            return f"{dataset.citation.rstrip('.')}.\nTerms: {dataset.terms}.{copy}"
        names = sorted(document.name for document in state.uploads) if state.source == UPLOADS else []
        return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
