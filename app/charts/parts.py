"""The parts of the prior in a modeller's words, and their quantities as intervals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..states.display import Scale
from .intervals import COLUMNS, Axis

PART_NAMES = {
    "shared_long_term": "Shared long-term error",
    "individual_long_term": "Each model's long-term error",
    "individual_short_term": "Each model's short-term error",
    "shared_short_term": "Shared short-term error",
    "truth": "The truth",
}
PART_OPTIONS = {label: part for part, label in PART_NAMES.items()}


def quantity_axes(scale: Scale) -> dict[str, Axis]:
    unit = f"log {scale.data.unit}" if scale.data.log_scale else scale.data.unit
    return {
        "long_term": Axis("Lasting error", scale.label, log=scale.log_axis, neutral=float(scale.to_axis(0))),
        "sd": Axis("Standard deviation", unit, log=True),
        "stationary_sd": Axis("Stationary sd", unit, log=True),
        "ar": Axis("AR coefficient", "year to year", limits=(-1.05, 1.05), neutral=0),
        "correlation": Axis("Correlation", "between stocks", limits=(-1.05, 1.05), neutral=0),
    }


def interval_table(labels: pd.DataFrame, series: Mapping[str, np.ndarray], scale: Scale) -> pd.DataFrame:
    """The table for an `IntervalChart`, from each series' quantiles by (quantile, row of `labels`)."""
    titles = {quantity: axis.title for quantity, axis in quantity_axes(scale).items()}
    pairs = zip(labels["variable"], labels["variable_2"], strict=True)
    rows = [f"{first}, {second}" if second else first for first, second in pairs]
    is_gap = (labels["quantity"] == "long_term").to_numpy()
    common = {"panel": labels["quantity"].map(titles).tolist(), "row": rows}
    tables = []
    for name, quantiles in series.items():
        on_axis = np.where(is_gap, scale.to_axis(quantiles), quantiles)
        tables.append(pd.DataFrame({**common, "series": name, **dict(zip(COLUMNS, on_axis, strict=True))}))
    return pd.concat(tables, ignore_index=True)
