"""The controls that Priors and Forecast share."""

from itertools import combinations
from typing import Any

import panel_material_ui as pmui

from ..framework.page import Page
from ..states.display import Display
from .controls import COMPACT, select, text_input


def subjects(variables: list[str], *, single: bool, pairs: bool) -> dict[str, tuple[str, ...]]:
    """What a control may apply to, by label."""
    options: dict[str, tuple[str, ...]] = {"All stocks": ()}
    if single and len(variables) > 1:
        options |= {f"{name} only": (name,) for name in variables}
    if pairs and len(variables) > 1:
        options |= {f"{a} with {b}": (a, b) for a, b in combinations(variables, 2)}
    return options


def display_controls(page: Page) -> list[Any]:
    """The choice of axis, of the ribbons' quantiles and of how the simulators are drawn."""
    display = page.workspace.get(Display).param
    return [
        page.bind(select(), display.simulators),
        page.bind(select(), display.scale),
        page.bind(text_input(max_length=60, placeholder="Such as Catch"), display.quantity),
        page.bind(pmui.IntSlider(**COMPACT), display.inner, on="value_throttled"),
        page.bind(pmui.IntSlider(**COMPACT), display.outer, on="value_throttled"),
    ]
