"""The web as a picture: compartments by trophic level, and an arrow from each prey to its predator."""

import numpy as np
import pandas as pd
from bokeh.models import Arrow, ColumnDataSource, NormalHead, Range1d

from ecocore.piecewise import WebModel
from ecocore.plots import palette

from ...charts.chart import Chart
from ...charts.plots import add_hover, figure
from ...framework.state import Workspace

# The share of a link's length that is left clear at each end, for the compartments' discs.
_CLEARANCE = 0.2
# Legible on the light theme and on the dark.
WORDS = "#7A7A7A"


def compartment_colours(model: WebModel) -> list[str]:
    return [palette.member_colour(position) for position in range(len(model.compartments))]


class WebDiagram:
    def __init__(self, workspace: Workspace, **layout: int) -> None:
        self._model: WebModel | None = None
        self._plot = plot = figure(
            x_label="", x_range=Range1d(-0.5, 0.5), y_range=Range1d(0, 1), min_border=0
        )
        plot.axis.visible = plot.grid.visible = False
        self.nodes = ColumnDataSource(
            {column: [] for column in ("x", "y", "name", "colour", "crowded")}, name="web nodes"
        )
        self.links = ColumnDataSource({column: [] for column in ("x_start", "y_start", "x_end", "y_end")})
        head = NormalHead(size=8, fill_color=palette.NEUTRAL, line_color=palette.NEUTRAL)
        plot.add_layout(Arrow(end=head, source=self.links, line_color=palette.NEUTRAL, line_width=1.5))
        discs = plot.scatter("x", "y", size=16, color="colour", source=self.nodes)
        words = {"x_offset": 14, "text_baseline": "middle", "text_font_size": "13px"}
        plot.text("x", "y", text="name", text_color=WORDS, source=self.nodes, **words)
        add_hover(plot, discs, {"Compartment": "@name", "Crowded by": "@crowded"})
        self.chart = Chart(
            plot,
            title="The web",
            reading="Arrows run from the eaten to the eater.",
            numbers=self._numbers,
            workspace=workspace,
            **layout,
        )

    def show(self, model: WebModel) -> None:
        if model is self._model:
            return
        self._model, names = model, model.compartments
        y = model.trophic_levels()
        row = np.round(y)
        x = np.zeros(len(y))
        for level in np.unique(row):
            members = row == level
            x[members] = (np.arange(members.sum()) + 0.5) / members.sum() - 0.5
        if any(row[i] - row[j] > 1 and x[i] == x[j] for i, j in model.links):
            # An omnivore's arrow would otherwise hide behind the chain that it skips.
            x += 0.15 * (row % 2 - 0.5)
        self.nodes.data = {
            "x": x,
            "y": y,
            "name": [f"{number}  {name}" for number, name in enumerate(names, 1)],
            "colour": compartment_colours(model),
            "crowded": [
                ", ".join(names[j] for on, j in model.competition if on == i) or "nothing"
                for i in range(len(y))
            ],
        }
        eater, eaten = np.array([pair for pair in model.links if pair[0] != pair[1]], int).reshape(-1, 2).T
        self.links.data = {
            f"{axis}_{end}": place[eaten] + share * (place[eater] - place[eaten])
            for axis, place in (("x", x), ("y", y))
            for end, share in (("start", _CLEARANCE), ("end", 1 - _CLEARANCE))
        }
        self._plot.x_range.update(start=-0.5, end=0.7)
        self._plot.y_range.update(start=0.7, end=y.max() + 0.3)

    def _numbers(self) -> pd.DataFrame | None:
        if (model := self._model) is None:
            return None
        rows = [
            (model.compartments[i], relation, model.compartments[j])
            for relation, pairs in (("eats", model.links), ("is crowded by", model.competition))
            for i, j in pairs
        ]
        return pd.DataFrame(rows, columns=["compartment", "relation", "other"])
