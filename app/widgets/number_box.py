"""A box for a number that may be left empty. Material's own shows an empty one as 0."""

import math
import re
from typing import Any

import panel_material_ui as pmui

from ecocore import InputError

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def number_box(label: str, number: float | None = None, **params: Any) -> pmui.TextInput:
    return pmui.TextInput(label=label, value=as_text(number), **params)


def as_text(number: float | None) -> str:
    return "" if number is None else f"{number:.12g}"


def read(box: pmui.TextInput) -> float | None:
    text = box.value.strip().replace("−", "-")
    if not text:
        return None
    try:
        number = float(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise InputError(f"“{box.label}” needs a number such as 0.8, not '{text}'.")
    return number


def require(box: pmui.TextInput) -> float:
    if (number := read(box)) is None:
        raise InputError(f"Fill in “{box.label}”.")
    return number
