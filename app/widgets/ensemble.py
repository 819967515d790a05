"""Small pieces that the ensemble's controls share."""

from itertools import combinations
from typing import Any

import panel_material_ui as pmui

from ecocore.ensemble import EnsembleData
from ecocore.files import list_datasets

from ..framework.page import Page
from ..states.display import SCALES, Display
from .controls import COMPACT

_NO_STEPPERS = {"& .MuiInputAdornment-root": {"display": "none"}, "& input": {"px": 1}}


def number_input(label: str, **params: Any) -> pmui.FloatInput:
    """A box for a number, without the stepping buttons that leave a narrow one no room."""
    return pmui.FloatInput(label=label, sx=_NO_STEPPERS, format="0,0[.][000000000]", **{**COMPACT, **params})


def year_input(label: str, **params: Any) -> pmui.IntInput:
    return pmui.IntInput(label=label, value=None, format="0", **{**COMPACT, **params})


def title_of(data: EnsembleData) -> str:
    """The registry's name for these data, which says if they are fictional, or else their own."""
    titles = {dataset.name: dataset.title.partition(":")[0] for dataset in list_datasets("ensemble")}
    return titles.get(data.name, data.name)


def select(label: str, options: Any = (), **params: Any) -> pmui.Select:
    return pmui.Select(label=label, options=options or [], **{**COMPACT, **params})


def switcher(*labels: str) -> pmui.RadioButtonGroup:
    return pmui.RadioButtonGroup(options=list(labels), value=labels[0], **COMPACT)


def subjects(variables: list[str], *, single: bool, pairs: bool) -> dict[str, tuple[str, ...]]:
    """What a control may apply to, by label."""
    options: dict[str, tuple[str, ...]] = {"All stocks": ()}
    if single and len(variables) > 1:
        options |= {f"{name} only": (name,) for name in variables}
    if pairs and len(variables) > 1:
        options |= {f"{a} with {b}": (a, b) for a, b in combinations(variables, 2)}
    return options


def display_controls(page: Page, display: Display) -> list[Any]:
    """The choice of axis and of the ribbons' quantiles."""
    bands = [
        page.link(
            pmui.IntSlider(label=label, start=1, end=99, **COMPACT), display, name, on="value_throttled"
        )
        for name, label in (("inner", "Dark band (%)"), ("outer", "Pale band (%)"))
    ]
    return [page.link(select("Axis", SCALES), display, "scale"), *bands]
