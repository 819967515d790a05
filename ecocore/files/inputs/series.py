"""Builds the inputs of the production and calibration models from tables."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, frames, limits, quoted, suggestion
from ecocore.files.formats.layouts import TIME
from ecocore.files.formats.names import Names, Spellings, key
from ecocore.files.formats.numerals import is_missing
from ecocore.files.formats.table import Table, relocate
from ecocore.piecewise import TimeSeries
from ecocore.production import ProductionData

_SYNONYMS = {"yr": "year", "years": "year", "catches": "catch", "truebiomass": "true_biomass"}
_RATE_COLUMNS = ("PB", "QB", "B", "EE", "U")
_TYPES = {
    **{name: name for name in ("consumer", "producer", "detritus")},
    **{"hetero": "consumer", "auto": "producer"},  # ecostate's words
}
_WITH_UNIT = re.compile(r"(year|catch|mass|index\w*|cpue) ?[(\[].*[)\]]")
_MOST_SERIES = 100


def _plain_heading(heading: str) -> str:
    """In lower case and without its unit: 'catch' for 'Catch (t)'."""
    plain = match[1] if (match := _WITH_UNIT.fullmatch(heading.casefold())) else heading.casefold()
    return _SYNONYMS.get(key(plain), plain)


def _frame(table: Table, is_numeric: Callable[[str], bool], findings: Findings) -> pd.DataFrame:
    """Headings in lower case, and numbers in the columns whose heading `is_numeric`."""
    header = [_plain_heading(heading) for heading in table.header]
    columns = [
        table.numbers([j], findings)[:, 0] if is_numeric(heading) else table.texts(j)
        for j, heading in enumerate(header)
    ]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(header, axis=1)


def production_from_table(table: Table, details: dict[str, Any], findings: Findings) -> ProductionData:
    """One stock: year, catch and one or more indices."""

    def is_numeric(heading: str) -> bool:
        return heading in ("year", "catch", "true_biomass") or heading.startswith("index")

    frame = _frame(table, is_numeric, findings)
    headings = list(frame.columns)
    if "cpue" in headings and not any(heading.startswith("index") for heading in headings):
        frame = _frame(table, lambda heading: is_numeric(heading) or heading == "cpue", findings)
        frame = frame.rename(columns={"cpue": "index"})
    elif unused := [h for h in headings if h and not is_numeric(h) and not h.startswith("true_")]:
        findings.note(f"not used: {quoted(unused)}", table.file)
    for j, heading in enumerate(headings):
        if heading in ("taxon", "species", "stock") and len(stocks := set(table.texts(j)) - {""}) > 1:
            cause = f"the table mixes {quoted(sorted(stocks))}. Give one stock, or use the long layout"
            findings.problem(cause, table.file, frames.place(column=table.header[j]))
    if headings.count("true_biomass") == headings.count("year") == 1:
        truth = frame[frame["year"].abs() < 1e6].groupby("year")["true_biomass"].mean()
        details = {**details, "true_biomass": truth.set_axis(truth.index.astype(int))}
    with findings.collecting():
        data = ProductionData.from_table(frame, file=table.file, warnings=tuple(findings.notes), **details)
    findings.stop_if_any()
    return data


def production_from_tables(
    tables: Mapping[str, Table], details: dict[str, Any], findings: Findings
) -> ProductionData:
    """Several taxa. `tables` is keyed by role: survey and catch, and perhaps rates and diet."""
    tables = {role: table.without_row_numbers() for role, table in tables.items()}
    for table in tables.values():
        if not table.rows:
            findings.problem("there is nothing below the headings", table.file)
    rates = diet = None
    if "rates" in tables:
        with findings.collecting():
            rates = _read_rates(tables["rates"], findings)
    if "diet" in tables:
        with findings.collecting():
            diet = _read_diet(tables["diet"].with_labels_first(), rates, findings)
    is_numeric = ("year", "mass").__contains__
    index, catch = (_frame(tables[role], is_numeric, findings) for role in ("survey", "catch"))
    spellings = Spellings(() if rates is None else rates.index)
    for frame in (index, catch):
        if list(frame.columns).count("taxon") == 1:
            frame["taxon"] = [spellings.first(taxon) for taxon in frame["taxon"]]
    details = {**details, "rates": rates, "diet": diet, "warnings": tuple(findings.notes)}
    catch_file, index_file = tables["catch"].file, tables["survey"].file
    with findings.collecting():
        data = ProductionData.from_long(catch, index, catch_file=catch_file, index_file=index_file, **details)
    findings.stop_if_any()
    return data


def _read_rates(table: Table, findings: Findings) -> pd.DataFrame:
    taxon, kind = table.find("taxon", "group") or 0, table.find("type")
    columns = table.present(_RATE_COLUMNS)
    if kind is None or not {"PB", "QB"} <= columns.keys():
        raise InputError("the rates need the columns taxon, type, PB and QB", file=table.file)
    for cause in frames.name_faults(table.texts(taxon), "taxon"):
        findings.problem(cause, table.file)
    rates = pd.DataFrame(table.numbers(list(columns.values()), findings), table.texts(taxon), list(columns))
    negative = frames.cell_problems(rates, rates < 0, "{value:g} is negative", "rates")
    relocate(negative, {"rates": table}, findings)
    rates.insert(0, "type", [_TYPES.get(key(cell)) for cell in table.texts(kind)])
    for row in np.flatnonzero(rates["type"].isna()):
        cause = f"the type must be consumer, producer or detritus, not '{table.rows[row][kind][:40]}'"
        findings.problem(cause, table.file, table.place(int(row), kind))
    return rates.rename_axis("taxon")


def _read_diet(table: Table, rates: pd.DataFrame | None, findings: Findings) -> pd.DataFrame:
    names = Names(table.texts(0) if rates is None else rates.index)
    prey, predators = (list(map(names.respelt, labels)) for labels in (table.texts(0), table.header[1:]))
    for labels in (prey, predators):
        for cause in frames.name_faults(labels, "taxon"):
            findings.problem(cause, table.file)
    for label in dict.fromkeys(prey + predators):
        if rates is not None and label not in rates.index:
            findings.problem(f"'{label}' has no rates.{suggestion(label, rates.index)}", table.file)
    shares = table.numbers(range(1, len(table.header)), findings)
    for row, column in np.argwhere(shares < 0):
        findings.problem(f"{shares[row, column]:g} is negative", table.file, table.place(row, column + 1))
    return pd.DataFrame(shares, prey, predators).fillna(0.0).rename_axis("prey")


def calibration_from_table(
    table: Table, checksums: dict[str, str], findings: Findings
) -> Sequence[TimeSeries]:
    """A time column, perhaps a `series` column that splits the rows, and a column per compartment."""
    time, split = table.find(*TIME), table.find("series")
    if time is None:
        raise InputError(f"there is no column 'time'.{suggestion('time', table.header)}", file=table.file)
    first = int(time != 0 and table.has_row_names)
    columns = [j for j in range(first, len(table.header)) if j not in (time, split)]
    numbers = table.numbers([time, *columns], findings)
    for row, cell in enumerate(table.texts(time)):
        if is_missing(cell):
            findings.problem("the time is missing", table.file, table.place(row, time))
    labels = ["series"] * len(table.rows) if split is None else table.texts(split)
    if "" in labels:
        findings.problem("the series has no name", table.file, table.place(labels.index(""), split))
    labels = list(map(Spellings().first, labels))
    limits.check_count(len(set(labels)), _MOST_SERIES, "series", table.file)
    frame = pd.DataFrame(numbers[:, 1:], numbers[:, 0], [table.header[j] for j in columns])
    series = []
    for name in dict.fromkeys(labels or ["series"]):
        with findings.collecting():
            rows = np.array([label == name for label in labels], dtype=bool) & frame.index.notna()
            series.append(TimeSeries(frame[rows], name, table.file, checksums))
    findings.stop_if_any()
    return tuple(series)
