"""The right-hand side: the verdict, every problem, and the preview."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from ecocore.core import Problem, counted
from ecocore.files import NOUNS, Checked, Preview, Report, preview

from ...states.data import DataState
from ...widgets.controls import COMPACT, Choice, Views, button
from ...widgets.text import Notice, Table, Text
from .plots import preview_chart

VIEW_LABELS = ("Plot", "Tables", "Files and notes")
_MOST_ROWS, _MOST_COLUMNS, _NOTES_IN_VIEW = 200, 60, 3
_FILLS = {"sizing_mode": "stretch_both"}
_SCALE_ANSWERS = {
    "tonnes": "Tonnes: take their logs",
    "linear": "Use them as they are",
    "log": "They are logs",
}


def results(state: DataState, view: Choice) -> list[Any]:
    report, found = state.report, state.shown
    if report is None:
        doing = "Downloading…" if state.dataset and not state.dataset.find() else "Reading the files…"
        return [Text(doing if state.checking.status == "running" else "Nothing was read.")]
    if found is None:
        heading = "This data set could not be opened" if state.dataset else "Nothing was recognised"
        return [Text(heading, kind="title"), _problem_table(report.problems)]
    title = Text(f"Recognised {NOUNS[found.kind]}", kind="title")
    if found.asks_scale:
        return [title, *_scale_question(state, found)]
    if found.problems:
        message = (
            f"{counted(len(found.problems), 'problem')} to mend before this can be used. "
            "The other pages keep the data that they have."
        )
        verdict = Notice(message=message, severity="error")
        return [title, verdict, _problem_table(found.problems), *_provenance(found, report)]
    return _sound(state, found, report, view)


def _sound(state: DataState, found: Checked, report: Report, view: Choice) -> list[Any]:
    first_look = preview(found.kind, found.value)
    noun = NOUNS[found.kind]
    verdict = Notice(
        message=f"{noun[0].upper()}{noun[1:]}, with no problems. {first_look.summary}", severity="success"
    )
    warnings = list(found.notes)
    if len(warnings) > _NOTES_IN_VIEW:
        warnings[_NOTES_IN_VIEW - 1 :] = [f"{len(warnings) - _NOTES_IN_VIEW + 1} more under Files and notes."]
    if report.unused and state.dataset is None:
        warnings.append(f"Not used: {'; '.join(problem.file for problem in report.unused[:5])}.")
    title = state.dataset.title if state.dataset else found.name
    chart = preview_chart(first_look, title, state.workspace)
    builders = (
        lambda: chart,
        lambda: _tables(first_look),
        lambda: pn.Column(*_provenance(found, report), **_FILLS),
    )
    views = Views(dict(list(zip(VIEW_LABELS, builders, strict=True))[0 if chart else 1 :]))
    if view.value in views.values:
        views.value = view.value
    views.param.watch(lambda event: view.param.update(value=event.new), "value")
    return [verdict, Notice(message="\n".join(warnings), severity="warning"), views]


def _scale_question(state: DataState, found: Checked) -> list[Any]:
    problem = found.problems[0]
    question = problem.cause.partition(" Answer with")[0]
    answers = (
        button(label, partial(state.answer_scale, scale), primary=scale == "tonnes")
        for scale, label in _SCALE_ANSWERS.items()
    )
    return [
        Notice(message=f"{problem.file}, {problem.place}: {question}", severity="warning"),
        pn.Row(*answers, sizing_mode="stretch_width", max_width=720),
        Text(
            "The model works on natural logs, so that an error is a factor and a stock cannot fall below "
            "zero. Use the values as they are only for a quantity that may be negative, and choose priors "
            "on that scale.",
            kind="hint",
        ),
    ]


def _problem_table(problems: Sequence[Problem]) -> Table:
    rows = [(p.file, p.place, p.cause[0].upper() + p.cause[1:]) for p in problems]
    frame = pd.DataFrame(rows, columns=["File", "Place", "Problem"])
    return Table(frame.loc[:, (frame != "").any()])


def _provenance(found: Checked, report: Report) -> list[Any]:
    files = pd.DataFrame({"File": found.files, "sha256": [found.checksums.get(name) for name in found.files]})
    parts = [Text("Read from", kind="heading"), Table(files.dropna(axis=1, how="all"))] if found.files else []
    for heading, lines in (("Notes", found.notes), ("Not used", report.unused)):
        if lines:
            parts += [Text(heading, kind="heading"), Text("\n".join(map(str, lines)))]
    return parts or [Text("These data were made in the app, from no file.")]


def _tables(first_look: Preview) -> pn.Column:
    choice = pmui.Select(label="Table", options=list(first_look.tables), **{**COMPACT, "max_width": 300})
    size, table = Text(kind="hint", align="center"), Table(**_FILLS)
    pn.panel(table).stylesheets = [*pn.panel(table).stylesheets, "td { white-space: nowrap !important; }"]

    def show(*events: Any) -> None:
        frame = first_look.tables[choice.value]
        part = frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
        size.text = f"{counted(len(frame), 'row')} and {counted(len(frame.columns), 'column')}"
        size.text += "." if part.shape == frame.shape else ", of which this is the start."
        table.param.update(frame=part, formats=dict.fromkeys(part.select_dtypes(float), ".6g"))

    choice.param.watch(show, "value")
    show()
    return pn.Column(
        pn.Row(choice, size, sizing_mode="stretch_width"), table, styles={"min-height": "0"}, **_FILLS
    )
