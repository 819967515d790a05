"""The scores of any model's hindcasts, as a table for people."""

import pandas as pd
import xarray as xr

from ecocore.plots.figure import text_table
from ecocore.results import score_table

ABOUT_SCORES = (
    "The table pools all the hindcasts. Error is the root mean square miss. CRPS also rewards honest "
    "uncertainty, and its relative value is 1 for our forecast. Smaller is better for each."
)
_FORMATS = ("", ".3f", ".3f", ".2f", ".0%", ",d")


def scores_in_words(scores: xr.Dataset) -> pd.DataFrame:
    table = score_table(scores)
    rows = (
        ["–" if pd.isna(cell) else format(cell, form) for cell, form in zip(row, _FORMATS, strict=True)]
        for row in table.itertuples(index=False)
    )
    return text_table(list(table.columns), rows)
