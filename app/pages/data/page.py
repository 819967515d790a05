"""What is loaded, where is it from, and is it sound?"""

from collections.abc import Callable
from functools import partial
from typing import Any

from ecocore.core import limits, listed
from ecocore.files import (
    ANSWERS_FILE,
    NOUNS,
    TEMPLATES,
    Report,
    assumes_logs,
    ensemble_files,
    file_name,
    foodweb_files,
    list_datasets,
    lookup,
)
from ecocore.results import zipped

from ...framework.page import Page
from ...framework.state import Workspace
from ...states.data import IN_USE, NAMED_KINDS, UPLOADS, DataState
from ...states.destinations import DATA, DESTINATIONS
from ...widgets.controls import TaskControls, button, download_button, fold, offer, select, text_input
from ...widgets.data_picker import DataPicker, Source
from ...widgets.layout import BACKSTAGE, SCROLLS, beside, filling_column, place
from ...widgets.text import Heading, Hint, Notice
from ...widgets.upload import Upload
from ...widgets.views import Views
from .columns import ColumnEditor
from .results import MORE, VIEWS, results

_OWN_FILES = (
    "Upload CSV files (choose a set together), a workbook, an R file, a model from EwE or a zip, or drop "
    "them on the button. They stay on the computer that runs ecocore."
)
_DESCRIBE = "Say what each column is"
_EXPORTS: dict[str, tuple[str, Callable[[Any], dict[str, bytes]]]] = {
    "ensemble": ("Save as SSB and Sigma CSV files", ensemble_files),
    "foodweb": ("Save as Rpath's CSV files", foodweb_files),
}


class _Inspected(DataPicker):
    """Picks data of any kind, only to look at them."""

    def __init__(self, page: Page) -> None:
        super().__init__(page, "Look at")
        self._state = page.workspace.get(DataState)

    def load(self, source: Source, scale: str = "") -> None:
        if isinstance(source, str):
            self._state.look_at(source, scale=scale)
        else:
            self._state.upload(source)

    def show(self) -> None:
        state, found = self._state, self._state.shown
        sources = {"Your uploaded files": UPLOADS} if state.uploads else {}
        sources |= {f"In use on {to.pages}": IN_USE + kind for kind, to in DATA.items()}
        offer(self.menu, sources | {dataset.title: dataset.name for dataset in list_datasets()}, state.source)
        if found and state.source == UPLOADS and assumes_logs(found.value):
            self.confirm_logs(state.source)
        else:
            self.ask_scale(found.problems[0] if found and found.asks_scale else None, state.source)


class DataPage(Page):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.state = state = workspace.get(DataState)
        self.picker = _Inspected(self)
        self.input = self.bind(select("Input"), self._choose_input)
        self.naming = text_input("Its name on charts and in the report", max_length=80)
        self._origin = Hint()
        self.notice = Notice()
        amend = partial(state.upload, keep_earlier=True)
        self.amend = Upload(
            "Add or replace a file", amend, self.picker.notice, limits.UNPACKED_BYTES, multiple=True
        )
        self._checking = TaskControls(self, state.checking, "Try again", lambda: state.look_at(state.source))
        label = "Change the answer about tonnes"
        self._rescale = button(label, lambda: state.look_at(state.source), variant="text")
        self.use = button("Use this", self._use, primary=True)
        self.export = download_button("Save", "data.zip", self._exported)
        self.editor, self._is_editing, self._uploads = ColumnEditor(self), False, state.uploads
        self._report: Report | None = None
        self.describe = button(_DESCRIBE, self._toggle_editor)
        label = "Save the answers, to keep beside the data"
        self.save_answers = download_button(label, ANSWERS_FILE, lambda: state.answers_file().content)
        self.forget = button("Go back to our guesses", state.forget_answers, variant="text")
        self.views, self.results = Views(self, VIEWS, more=MORE), filling_column(styles=SCROLLS)
        look: dict[str, Any] = {"variant": "text", "margin": (0, 24), "sx": {"justifyContent": "flex-start"}}
        templates = [download_button(one.title, one.file, one.make, **look) for one in TEMPLATES.values()]
        reading = [self.picker, self.input, self._origin, self.amend, self._checking]
        reading += [self.describe, self.save_answers, self.forget]
        using = [self.naming, self.use, self.notice, self._rescale, self.export]
        helping = [Heading("Your own files"), Hint(_OWN_FILES)]
        controls = [*reading, *using, *helping, fold("Templates to fill in", *templates)]
        self.layout = beside(controls, [self.results])
        self.layout[0].styles = self.layout[0].styles | BACKSTAGE
        self.param.watch(self._look_again, "shown")
        self.watch(state.checking, ["status", "result"], self._show)
        self.follow(state, ["source", "position", "answers"], self._show)

    def _choose_input(self) -> None:
        self.state.position = self.input.values.index(self.input.value)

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
        self.picker.show()
        self._show_inputs()
        self._origin.text = self._origin_text()
        running, is_lost = state.checking.is_running, found is None and bool(state.dataset)
        self._checking.start_button.visible = not running and (state.report is None or is_lost)
        self._rescale.visible = bool(state.scale) and not running
        self.amend.widget.visible = state.source == UPLOADS
        self.notice.clear()
        label = f"Use this on {DESTINATIONS[found.kind].pages}" if found else "Use this"
        name, sound_kind = found.name if found else "", found.kind if found and state.first_look else ""
        self.use.param.update(label=label, disabled=not sound_kind or running)
        self.use.visible = not state.source.startswith(IN_USE)
        self.naming.param.update(value=name, visible=state.source == UPLOADS and sound_kind in NAMED_KINDS)
        self.export.visible = sound_kind in _EXPORTS
        if self.export.visible:
            self.export.filename = f"{file_name(name)}.zip"
            self.export.label = _EXPORTS[sound_kind][0]
        self._show_results()

    def _toggle_editor(self) -> None:
        self._is_editing = not self._is_editing
        self.draw(self._show_results)

    def _show_results(self) -> None:
        state = self.state
        if state.uploads is not self._uploads:
            self._uploads, self._is_editing = state.uploads, False
        if state.report is not None and state.report is not self._report:
            self._report = state.report
            self._is_editing |= state.doubtful_table is not None
        is_editing = self._is_editing and bool(state.tables)
        self.describe.param.update(visible=bool(state.tables), label="Full view" if is_editing else _DESCRIBE)
        self.forget.visible = any(table.file in state.answers.tables for table in state.tables)
        self.save_answers.visible = self.forget.visible or bool(state.tables and state.scale)
        if is_editing:
            self.editor.show()
        place(self.results, *([self.editor] if is_editing else results(state, self.views)))

    def _show_inputs(self) -> None:
        state = self.state
        # Each label is its own value, since the menu redraws its text only when the value changes.
        inputs = [
            f"{number}. {found.name}: {NOUNS[found.kind]}{' (problems)' if found.problems else ''}"
            for number, found in enumerate(state.report.inputs if state.report else (), 1)
        ]
        self.input.visible = len(inputs) > 1 and not self._is_editing
        if inputs:
            offer(self.input, inputs, inputs[min(state.position, len(inputs) - 1)])

    def _origin_text(self) -> str:
        state = self.state
        dataset = state.dataset or (
            lookup(state.shown.name) if state.shown and state.source != UPLOADS else None
        )
        if dataset is not None:
            copy = "" if dataset.bundled else f"\nOn this computer: {dataset.status}."
            return f"{dataset.citation.rstrip('.')}.\nTerms: {dataset.terms}.{copy}"
        names = sorted(document.name for document in state.uploads) if state.source == UPLOADS else []
        return listed(names, 12)
