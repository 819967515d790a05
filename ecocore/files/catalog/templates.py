"""A file to start from for each kind of input, filled with the bundled fictional data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ecocore.core.frames import csv_text, workbook
from ecocore.files.catalog.registry import fetch
from ecocore.files.inputs import writing
from ecocore.files.readers import read_ensemble, read_foodweb, read_production_series
from ecocore.results import zipped

_sea = partial(read_ensemble, "marrow-sea")
_web = partial(read_foodweb, "marrow-web")


@dataclass(frozen=True)
class Template:
    title: str
    file: str
    make: Callable[[], bytes]


def _long_table() -> bytes:
    parts = []
    for source in _sea().sources:
        rows = writing.with_row_names(source.values, "year").melt("year").dropna()
        sds = dict(zip(source.covariance, np.sqrt(np.diag(source.covariance)).round(4), strict=True))
        parts.append(rows.assign(source=source.name, sd=rows["variable"].map(sds)))
    return csv_text(pd.concat(parts)[["source", "year", "variable", "value", "sd"]]).encode()


def _production_table() -> bytes:
    data = read_production_series("marrow-cod")
    table = pd.DataFrame({"catch": data.catch.iloc[:, 0], "index": data.index.iloc[:, 0]})
    return csv_text(writing.with_row_names(table, "year")).encode()


TEMPLATES = {
    "ensemble": Template(
        "Ensemble: workbook", "ensemble.xlsx", lambda: workbook(writing.ensemble_tables(_sea()))
    ),
    "ensemble-csv": Template(
        "Ensemble: CSV files", "ensemble.zip", lambda: zipped(writing.ensemble_files(_sea()))
    ),
    "ensemble-long": Template("Ensemble: one long table", "ensemble-long.csv", _long_table),
    "foodweb": Template(
        "Food web: workbook", "foodweb.xlsx", lambda: workbook(writing.foodweb_tables(_web()))
    ),
    "foodweb-csv": Template(
        "Food web: Rpath's CSV files", "foodweb.zip", lambda: zipped(writing.foodweb_files(_web()))
    ),
    "production": Template("Catches and an index", "production.csv", _production_table),
    "calibration": Template(
        "Series for calibration", "calibration.csv", lambda: fetch("three-species-chain").read_bytes()
    ),
}
