"""Keeps the catches of each quarter, where a table gives them by quarter or by month."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError
from ecocore.files.inputs.stocks.catches import yearly_catches
from ecocore.files.inputs.stocks.rows import Measured

_NAMED_QUARTER = re.compile(r"(?:^|[\W_])(?:q|qtr|quarter)[ _]?([1-4])(?:$|[\W_])", re.IGNORECASE)
# Times of year are compared to the nearest half month, since dates fall a little unevenly.
_SLOTS = 24


def quarterly_catches(measured: Sequence[Measured]) -> pd.DataFrame | None:
    """A row for the start of each quarter, such as 1990.25, and a column for each stock."""
    by_quarter = []
    for each in measured:
        rows = each.rows.dropna(subset="value")
        if named := _NAMED_QUARTER.search(each.column.name):
            quarter = pd.Series(int(named[1]) - 1.0, rows.index)
        else:
            quarter = pd.Series(np.nan, rows.index)
            for _, own in rows.dropna(subset="share").groupby("stock"):
                quarter[own.index] = _quarters_of(own["year"], own["share"])
        if len(rows := rows.assign(year=4 * rows["year"] + quarter).dropna(subset="year")):
            by_quarter.append(replace(each, rows=rows.astype({"year": int})))
    if not by_quarter:
        return None
    # Each quarter is added up as a year is. The years have been checked, and their notes given.
    try:
        catches = yearly_catches(by_quarter, Findings())[0].unstack("stock")
    except InputError:  # the parts of some quarter disagree, although those of its year do not
        return None
    return catches.set_axis(catches.index / 4).sort_index().rename_axis(index=None, columns=None)


def _quarters_of(years: pd.Series, shares: pd.Series) -> pd.Series:
    """From 0 to 3, or NaN for a whole year's catch. All are NaN unless the times are quarters or months."""
    slots = (_SLOTS * shares).round()
    is_split = slots.groupby(years).nunique() > 1
    usual = np.unique(slots[years.map(is_split)])
    if len(usual) not in (4, 12) or (np.abs(np.diff(usual) - _SLOTS / len(usual)) > 1).any():
        return shares * np.nan
    # A lone catch at a whole year is that year's, unless the years on both sides are split.
    is_between = is_split.shift(1, fill_value=False) & is_split.shift(-1, fill_value=True)
    is_part = (shares > 0) | years.map(is_split | is_between)
    return slots.map(dict(zip(usual, np.arange(len(usual)) * 4 // len(usual), strict=True))).where(is_part)
