"""Panels as the geometry of plain SVG, which a participant's phone draws at any width and with no script."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecocore.elicitation import Pool
from ecocore.plots.axes import Axis
from ecocore.plots.figure import Panel
from ecocore.plots.figures.judgements import pool_density
from ecocore.plots.marks import Style, outline


@dataclass(frozen=True)
class Shape:
    """An area or a line, as the points of a polygon or a polyline."""

    style: Style
    points: str


def points(x: ArrayLike, y: ArrayLike) -> str:
    """In a box of 100 by 100, from percentages that run rightwards and upwards."""
    pairs = np.column_stack([x, y])
    return " ".join(f"{across:.1f},{100 - up:.1f}" for across, up in pairs[np.isfinite(pairs).all(axis=1)])


def pool_outline(pool: Pool, axis: Axis) -> str:
    values, density = pool_density(pool, axis)
    return points([0, *axis.percent(values), 100], [0, *(96 * density), 0])


def ribbon_shapes(panel: Panel) -> list[Shape]:
    """Of a panel that holds only ribbons."""
    shapes = []
    for mark in panel.marks:
        x, y = outline(*mark.columns.values()) if mark.style.kind == "area" else mark.columns.values()
        shapes.append(Shape(mark.style, points(panel.x.percent(x), panel.y.percent(y))))
    return shapes
