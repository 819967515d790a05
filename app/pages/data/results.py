"""The right-hand side: the verdict, every problem, and the preview with its chart."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
from bokeh.models import ColumnDataSource

from ecocore.core import Problem, counted
from ecocore.files import GIVEN, NOUNS, OBSERVED, SOLVED, UNBALANCED, Checked, Preview, Report
from ecocore.plots import palette

from ...charts.chart import Chart, stacked
from ...charts.plots import Lines, Points, add_hover, figure, grid
from ...framework.page import Page
from ...framework.state import Workspace
from ...states.data import DataState
from ...widgets.controls import offer, select
from ...widgets.layout import row
from ...widgets.text import Heading, Hint, Notice, Table, Text, Title
from ...widgets.views import View, Views

_MOST_ROWS, _MOST_COLUMNS, _NOTES_IN_VIEW = 200, 60, 3
_MOST_PANELS, _MOST_LABELS = 18, 110
_PANELS_IN_VIEW, _HEADER_HEIGHT, _ROW_HEIGHT = 6, 70, 215
_STANDINGS = {GIVEN: palette.OBSERVED, SOLVED: palette.POSTERIOR, UNBALANCED: palette.TROUBLE}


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
    return _sound(state, found, report, views)


def _sound(state: DataState, found: Checked, report: Report, views: Views) -> list[Any]:
    first_look = state.first_look
    assert first_look is not None
    noun = NOUNS[found.kind]
    message = f"{noun[0].upper()}{noun[1:]}, with no problems. {first_look.summary}"
    verdict = Notice(message=message, severity="success")
    warnings = list(found.notes)
    if len(warnings) > _NOTES_IN_VIEW:
        warnings[_NOTES_IN_VIEW - 1 :] = [f"{len(warnings) - _NOTES_IN_VIEW + 1} more under Files and notes."]
    if report.unused and state.dataset is None:
        warnings.append(f"Not used: {'; '.join(problem.file for problem in report.unused[:5])}.")
    if views.menu.value == "Plot" and first_look.groups is None and not first_look.panels:
        views.choose("Tables")
    views.refresh()
    return [verdict, Notice(message="\n".join(warnings), severity="warning"), *views.results]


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


class _InputView(View):
    """A look at the shown input, if that is sound."""

    def __init__(self, page: Page) -> None:
        self.state = page.workspace.get(DataState)
        super().__init__(page)

    def refresh(self) -> None:
        found, report, first_look = self.state.shown, self.state.report, self.state.first_look
        if found and report and first_look:
            self.show(found, report, first_look)

    def show(self, found: Checked, report: Report, first_look: Preview) -> None:
        raise NotImplementedError


class Plot(_InputView):
    def show(self, found: Checked, report: Report, first_look: Preview) -> None:
        title = self.state.dataset.title if self.state.dataset else found.name
        if first_look.groups is not None:
            self.reveal(_web_chart(first_look.groups, first_look.y_label, title, self.workspace))
        elif first_look.panels:
            self.reveal(_series_chart(first_look, title, self.workspace))
        else:
            self.explain_absence("There is nothing here to plot. See Tables.")


class Tables(_InputView):
    def build(self) -> None:
        self.choice = self.bind(select("Table", max_width=300))
        self._size, self.table = Hint(align="center"), Table(sizing_mode="stretch_both")
        self.table.layout.stylesheets += ["td { white-space: nowrap !important; }"]
        self.reveal(row(self.choice, self._size), self.table)

    def show(self, found: Checked, report: Report, first_look: Preview) -> None:
        offer(self.choice, list(first_look.tables))
        frame = first_look.tables[self.choice.value]
        part = frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
        size = f"{counted(len(frame), 'row')} and {counted(len(frame.columns), 'column')}"
        self._size.text = size + ("." if part.shape == frame.shape else ", of which this is the start.")
        self.table.param.update(frame=part, formats=dict.fromkeys(part.select_dtypes(float), ".6g"))


class Provenance(_InputView):
    def show(self, found: Checked, report: Report, first_look: Preview) -> None:
        self.reveal(*_provenance(found, report))


VIEWS = {"Plot": Plot, "Tables": Tables, "Files and notes": Provenance}


def _series_chart(preview: Preview, name: str, workspace: Workspace) -> Chart:
    labels = list(dict.fromkeys(label for panel in preview.panels.values() for label in panel))
    colours = {label: palette.member_colour(i) for i, label in enumerate(x for x in labels if x != OBSERVED)}
    shown = list(preview.panels.items())[:_MOST_PANELS]
    plots = [_panel(title, panel, preview, colours) for title, panel in shown]
    key = [("Observed", palette.OBSERVED, "point")] if OBSERVED in labels else []
    key += [(label, colour, "line") for label, colour in colours.items()]
    reading = "The values as they were read. Look for a series on the wrong scale, a stray point or a gap."
    if len(plots) > _PANELS_IN_VIEW:
        reading += f" Scroll for all {len(plots)} panels."
    if len(preview.panels) > _MOST_PANELS:
        reading += f" These are the first {_MOST_PANELS} of {len(preview.panels)}; the download has them all."
    numbers = partial(stacked, preview.panels, "variable", preview.x_label.lower())
    # A few panels share the view. More keep their height, and scroll.
    columns = 1 if len(plots) < 3 else 2 if len(plots) < 5 else 3
    chart = Chart(workspace, grid(plots, columns), title=name, reading=reading, key=key, numbers=numbers)
    if len(plots) > _PANELS_IN_VIEW:
        chart.min_height = _HEADER_HEIGHT + _ROW_HEIGHT * math.ceil(len(plots) / 3)
    return chart


def _panel(title: str, panel: pd.DataFrame, preview: Preview, colours: dict[str, str]) -> Any:
    plot = figure(title=title, x_label=preview.x_label, y_label=preview.y_label.capitalize())
    plot.y_range.range_padding = 0.15
    plot.xaxis.ticker.desired_num_ticks = plot.yaxis.ticker.desired_num_ticks = 4
    if not (panel < 0).to_numpy().any():
        plot.y_range.start = 0
    if drawn := [label for label in panel if label != OBSERVED]:
        # Joined across gaps, since several series seldom share their times.
        values = panel[drawn]
        filled = values if OBSERVED in panel else values.interpolate("index", limit_area="inside")
        lines = Lines(plot, hover=True, line_width=1.8, name="preview lines")
        lines.show(panel.index, filled.to_numpy().T, [colours[label] for label in drawn], drawn)
    if OBSERVED in panel:
        Points(plot, palette.OBSERVED, name="preview points").show(panel.index, panel[OBSERVED])
    return plot


def _web_chart(groups: pd.DataFrame, y_label: str, name: str, workspace: Workspace) -> Chart:
    groups = groups.sort_values("TL", ascending=False).rename_axis("Group").reset_index()
    positive = groups["Biomass"].where(groups["Biomass"] > 0)
    floor = positive.min() / 3 if positive.notna().any() else 1.0
    plot = figure(x_label="", y_label=y_label, log_y=True, x_range=list(groups["Group"]))
    drawn = groups.assign(height=positive.fillna(1.5 * floor), colour=groups["standing"].map(_STANDINGS))
    source = ColumnDataSource(drawn.to_dict("list"), name="preview groups")
    bars = plot.vbar(x="Group", top="height", bottom=floor, width=0.7, color="colour", source=source)
    add_hover(plot, bars, {"Group": "@Group", "Biomass": "@Biomass{number}", "Trophic level": "@TL{number}"})
    plot.y_range.start = floor
    crowded = len(groups) > 55
    plot.xaxis.major_label_orientation = "vertical" if crowded else 1.1
    plot.xaxis.major_label_text_font_size = "10px" if crowded else "12px"
    if len(groups) > _MOST_LABELS:
        plot.xaxis.visible = False
    plot.xgrid.visible = False
    reading = "Living groups, top predators first, on a log axis. Biomass usually rises to the right."
    present = set(groups["standing"])
    key = [(label, colour, "point") for label, colour in _STANDINGS.items() if label in present]
    return Chart(workspace, plot, title=name, reading=reading, key=key, numbers=groups)
