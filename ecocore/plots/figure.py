"""A chart as data: its words, its panels and their marks. It does not know what will draw it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ecocore.core import InputError, quoted, suggestion
from ecocore.plots.axes import Axis
from ecocore.plots.marks import Mark
from ecocore.results import verdict

NOT_CONVERGED, ESTIMATE, NOTHING = "Not converged", "Point estimate only", "Nothing to show"
PROVISIONAL = "Provisional"
Variable = str | Sequence[str] | None
_SWATCH_ORDER = ("band", "point", "dashed", "line")
_MOST_COLUMNS = 4
# Heights, in lines of type.
_LEAST_HEIGHT, _AXIS_HEIGHT = 7.5, 4.5
_MOST_ROWS_IN_VIEW = 20


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. A panel with a `name` can be enlarged, and its own `finding` then leads the chart.

    `row_height` is the least that each name on the y axis needs, in lines of type.
    """

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    name: str = ""
    finding: str = ""
    row_height: float = 1.3

    @property
    def least_height(self) -> float:
        rows = (self.y.high - self.y.low) * self.row_height if self.y.names else 0
        return max(_LEAST_HEIGHT, rows + _AXIS_HEIGHT)

    @property
    def has_axis_on_top(self) -> bool:
        """A long list is read from the top, and its foot may be out of sight."""
        return len(self.y.names) * self.row_height > 1.3 * _MOST_ROWS_IN_VIEW

    def placed(self, mark: Mark) -> dict[str, Any]:
        """A mark's columns, as they can be drawn on these axes."""
        columns = dict(mark.columns)
        for name, values in mark.columns.items():
            if axis := {"x": self.x, "y": self.y}.get(name[0]):
                is_ragged = mark.style.kind == "lines"
                columns[name] = list(map(axis.drawable, values)) if is_ragged else axis.drawable(values)
        return columns

    def name_at(self, x: float, y: float) -> str | None:
        """The name of the row, or else of the nearest named dot, at a point that was clicked."""
        nearest: tuple[float, str | None] = math.inf, None
        for mark in self.marks:
            if "name" in mark.facts and len(mark):
                across, up = (mark.columns.get(axis, mark.columns.get(f"{axis}0")) for axis in "xy")
                gaps = np.abs(self.y.percent(up) - self.y.percent(y))
                if not self.y.names:
                    gaps = np.hypot(gaps, (self.x.percent(across) - self.x.percent(x)) / 3)
                gaps = np.nan_to_num(gaps, nan=np.inf)
                nearest = min(nearest, (gaps.min(), str(mark.facts["name"][gaps.argmin()])))
        return nearest[1]


@dataclass(frozen=True, eq=False)
class Figure:
    """`finding` is what it shows, in one plain sentence, and `reading` says how to read it.

    `flag` says why it is not to be trusted. `table` holds figures for people to read, as text. `numbers` is
    the download, if that is not simply what the marks hold. A page folds the table away, unless it leads.
    If that table `is_key` too, only a picture needs the key.
    """

    title: str
    finding: str
    panels: Sequence[Panel]
    reading: str = ""
    flag: str = ""
    table: pd.DataFrame | None = None
    numbers: pd.DataFrame | None = None
    columns: int = 0
    table_leads: bool = False
    table_is_key: bool = False

    @property
    def across(self) -> int:
        """The number of columns, which by default make a square."""
        square = min(math.ceil(math.sqrt(len(self.panels))), _MOST_COLUMNS)
        return max(min(self.columns or square, len(self.panels)), 1)

    @property
    def rows(self) -> list[Sequence[Panel]]:
        return [self.panels[first : first + self.across] for first in range(0, len(self.panels), self.across)]

    @property
    def least_height(self) -> float:
        return len(self.rows) * max((panel.least_height for panel in self.panels), default=0)

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.flag})" if self.flag else self.title

    @property
    def key(self) -> list[tuple[str, str, str]]:
        """Entries of a label, a colour and a swatch, for whatever is drawn."""
        entries: dict[str, tuple[str, str, str]] = {}
        for mark in (mark for panel in self.panels for mark in panel.marks):
            own = mark.key or [(mark.label, mark.style.colour)] * bool(mark.label and mark.style.colour)
            if any(label not in entries for label, _ in own) and not mark.is_empty:
                entries |= {
                    name: (name, colour, mark.style.swatch) for name, colour in own if name not in entries
                }
        return sorted(entries.values(), key=lambda entry: _SWATCH_ORDER.index(entry[2]))

    def shared_label(self, axis: str) -> str:
        """The label of "x" or "y", if several panels all have it, so that it need be written only once."""
        labels = {getattr(panel, axis).label for panel in self.panels}
        return labels.pop() if len(labels) == 1 < len(self.panels) else ""

    def to_frame(self) -> pd.DataFrame:
        """The numbers that are drawn."""
        if self.numbers is not None:
            return self.numbers
        tables = []
        for panel in self.panels:
            marks = [mark for mark in panel.marks if mark.facts and not mark.is_empty]
            along = next((name for mark in marks for name in mark.facts if name in ("year", "time")), "x")
            about = {
                "panel": panel.name or panel.title,
                "unit": (panel.x if panel.y.names else panel.y).label,
            }
            tables += [mark.table.rename(columns={"x": along}).assign(**about) for mark in marks]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["panel", "unit"])
        return table[["panel", *table.columns.drop(["panel", "unit"]), "unit"]]

    def enlarged(self, name: str) -> Self:
        """With only the panel of this name, if it has one."""
        for panel in self.panels:
            if name and panel.name == name:
                return replace(self, panels=[panel], finding=panel.finding or self.finding)
        return self

    def flagged(self, *flags: str) -> Self:
        parts = (part for flag in (*flags, self.flag) for part in flag.split(" · "))
        return replace(self, flag=" · ".join(dict.fromkeys(filter(None, parts))))


def empty_figure(title: str, finding: str) -> Figure:
    blank = Axis(0, 1, is_shown=False)
    return Figure(title, finding, [Panel(blank, blank, [])], flag=NOTHING)


def flag_of(result: Any) -> str:
    """Why a result is not to be trusted, in a word or two. An analysis has that of the fit it came from."""
    attrs = getattr(result, "attrs", {})
    if attrs.get("kind") == "point_estimate":
        return ESTIMATE
    has_verdict = "run" in attrs or hasattr(result, "_verdict")
    if attrs.get("converged", True) and (not has_verdict or verdict(result).converged):
        return ""
    return "Unusable" if "unusable" in attrs else NOT_CONVERGED


def chosen(variable: Variable, known: Iterable[Any], noun: str = "variable") -> list[str]:
    """The names that the option `variable` picks, which by default are all of them."""
    names = [str(name) for name in known]
    if variable is None:
        return names
    wanted = [variable] if isinstance(variable, str) else list(dict.fromkeys(map(str, variable)))
    if not wanted:
        raise InputError(f"name at least one {noun}.", place="variable")
    for name in wanted:
        if name not in names:
            hint = suggestion(name, names) or f" They are {quoted(names)}."
            raise InputError(f"'{name}' is not a {noun} of this result.{hint}", place="variable")
    return wanted


def text_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(headings), dtype=object)
