"""The right-hand side: the verdict, every problem, and the preview with its chart."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ecocore.core import Problem, counted
from ecocore.files import NOUNS, Checked, Preview, Report
from ecocore.plots import Figure, figures

from ...charts.view import ChartView
from ...framework.inputs import remembering
from ...framework.page import Page
from ...states.data import DataState
from ...widgets.controls import offer, select
from ...widgets.layout import backstage, row
from ...widgets.text import Heading, Hint, Notice, Table, Text, Title
from ...widgets.views import Views

_MOST_ROWS, _MOST_COLUMNS, _NOTES_IN_VIEW = 200, 60, 3


def results(state: DataState, views: Views) -> list[Any]:
    report, found = state.report, state.shown
    if report is None:
        doing = "Downloading…" if state.dataset and not state.dataset.find() else "Reading the files…"
        return [Text(doing if state.checking.is_running else "Nothing was read.")]
    if found is None:
        heading = "This data set could not be opened" if state.dataset else "Nothing was recognised"
        return [Title(heading), _problem_table(report.problems)]
    title = Title(f"Recognised {NOUNS[found.kind]}")
    if found.asks_scale:
        return [title, Text("Say whether its values are in tonnes, on the left, and it will be read.")]
    if found.problems:
        message = (
            f"{counted(len(found.problems), 'problem')} to mend before this can be used. "
            "The other pages keep the data that they have."
        )
        verdict = Notice(message=message, severity="error")
        return [title, verdict, _problem_table(found.problems), *_provenance(found, report)]
    return _sound(state, found, views)


def _sound(state: DataState, found: Checked, views: Views) -> list[Any]:
    first_look = state.first_look
    assert first_look is not None
    noun = NOUNS[found.kind]
    # The plot opens with the summary.
    verdict = Notice(message=f"{noun[0].upper()}{noun[1:]}, with no problems.", severity="success")
    warnings = list(found.notes)
    if len(warnings) > _NOTES_IN_VIEW:
        warnings[_NOTES_IN_VIEW - 1 :] = [f"{len(warnings) - _NOTES_IN_VIEW + 1} more under Files and notes."]
    if views.menu.value == "Plot" and first_look.groups is None and not first_look.panels:
        views.choose("Tables")
    views.refresh()
    return [backstage(verdict, Notice(message="\n".join(warnings), severity="warning")), *views.results]


def _problem_table(problems: Sequence[Problem]) -> Table:
    rows = [(p.file, p.place, p.cause[0].upper() + p.cause[1:]) for p in problems]
    frame = pd.DataFrame(rows, columns=["File", "Place", "Problem"])
    return Table(frame.loc[:, (frame != "").any()])


def _provenance(found: Checked, report: Report) -> list[Any]:
    files = pd.DataFrame({"File": found.files, "sha256": [found.checksums.get(name) for name in found.files]})
    parts = [Heading("Read from"), Table(files.dropna(axis=1, how="all"))] if found.files else []
    for heading, lines in (("Notes", found.notes), ("Not used", report.unused)):
        if lines:
            parts += [Heading(heading), Text("\n".join(map(str, lines)))]
    return parts or [Text("These data were made in the app, from no file.")]


class _InputView(ChartView):
    """A look at the shown input, if that is sound."""

    def __init__(self, page: Page) -> None:
        self.state = page.workspace.get(DataState)
        super().__init__(page)

    def refresh(self) -> None:
        found, report, first_look = self.state.shown, self.state.report, self.state.first_look
        if found and report and first_look:
            self.show_input(found, report, first_look)

    def show_input(self, found: Checked, report: Report, first_look: Preview) -> None:
        raise NotImplementedError


def figure_of_input(found: Checked, first_look: Preview, title: str) -> Figure:
    return figures.as_read(
        first_look, title, figures.stocks_of(found.value) if found.kind == "ensemble" else None
    )


class Plot(_InputView):
    def build(self) -> None:
        self._figure = remembering(figure_of_input)

    def show_input(self, found: Checked, report: Report, first_look: Preview) -> None:
        title = self.state.dataset.title if self.state.dataset else found.name
        self.show(self._figure(found, first_look, title))


class Tables(_InputView):
    def build(self) -> None:
        self.choice = self.bind(select("Table", max_width=300))
        self._size, self.table = Hint(align="center"), Table(sizing_mode="stretch_both")
        self.table.layout.stylesheets += ["td { white-space: nowrap !important; }"]
        self.finding = Title()
        self.reveal(self.finding, row(self.choice, self._size), self.table)

    def show_input(self, found: Checked, report: Report, first_look: Preview) -> None:
        self.finding.text = first_look.summary
        offer(self.choice, list(first_look.tables))
        frame = first_look.tables[self.choice.value]
        part = frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
        size = f"{counted(len(frame), 'row')} and {counted(len(frame.columns), 'column')}"
        self._size.text = size + ("." if part.shape == frame.shape else ", of which this is the start.")
        self.table.param.update(frame=part, formats=dict.fromkeys(part.select_dtypes(float), ".6g"))


class Provenance(_InputView):
    def show_input(self, found: Checked, report: Report, first_look: Preview) -> None:
        counts = counted(len(found.files), "file"), counted(len(found.notes), "note")
        self.reveal(
            Title("These data were read from {}, with {}.".format(*counts)), *_provenance(found, report)
        )


VIEWS = {"Plot": Plot}
MORE = {"Tables": Tables, "Files and notes": Provenance}
