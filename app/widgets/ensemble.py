"""The controls and names that Priors and Forecast share."""

from itertools import combinations
from typing import Any

import panel_material_ui as pmui

from ecocore.ensemble import EnsembleData
from ecocore.files import list_datasets

from ..framework.page import Page
from ..states.display import Display
from .controls import COMPACT, select


def title_of(data: EnsembleData) -> str:
    """The registry's name for these data, which says if they are fictional, or else their own."""
    titles = {dataset.name: dataset.title.partition(":")[0] for dataset in list_datasets("ensemble")}
    return titles.get(data.name, data.name)


def subjects(variables: list[str], *, single: bool, pairs: bool) -> dict[str, tuple[str, ...]]:
    """What a control may apply to, by label."""
    options: dict[str, tuple[str, ...]] = {"All stocks": ()}
    if single and len(variables) > 1:
        options |= {f"{name} only": (name,) for name in variables}
    if pairs and len(variables) > 1:
        options |= {f"{a} with {b}": (a, b) for a, b in combinations(variables, 2)}
    return options


def display_controls(page: Page) -> list[Any]:
    """The choice of axis and of the ribbons' quantiles."""
    display = page.workspace.get(Display).param
    return [
        page.bind(select(), display.scale),
        page.bind(pmui.IntSlider(**COMPACT), display.inner, on="value_throttled"),
        page.bind(pmui.IntSlider(**COMPACT), display.outer, on="value_throttled"),
    ]
