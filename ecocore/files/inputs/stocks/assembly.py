"""Puts the catches and indices of one table or several together, stock by stock."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ecocore.core import Findings, InputError, limits, listed, quoted
from ecocore.core.frames import name_faults
from ecocore.files.columns.answers import CATCHES
from ecocore.files.columns.reading import Reading
from ecocore.files.formats import headings as vocabulary
from ecocore.files.formats.names import Spellings
from ecocore.files.formats.table import Table
from ecocore.files.inputs.stocks.catches import yearly_catches
from ecocore.files.inputs.stocks.indices import Index, errors_by_index, indices_in
from ecocore.files.inputs.stocks.quarters import quarterly_catches
from ecocore.files.inputs.stocks.rows import Measured, measured_in
from ecocore.files.inputs.stocks.web import read_diet, read_rates
from ecocore.production import ProductionData
from ecocore.production.inputs.data import TARGET

_NUMBERED = re.compile(r"(index|cpue)[ _]?\d*", re.IGNORECASE)
_PLAINLY_AN_INDEX = {"index", "cpue", "lpue", "bt", "obsi"}


def stocks_from(
    readings: Sequence[Reading], web: Mapping[str, Table], details: dict[str, Any], findings: Findings
) -> ProductionData:
    """`web` has the tables of rates and of diet, if there are any. `details` sets the other fields."""
    rates = diet = None
    if "rates" in web:
        with findings.collecting():
            rates = read_rates(web["rates"].without_row_numbers(), findings)
    if "diet" in web:
        with findings.collecting():
            diet = read_diet(web["diet"].with_labels_first(), rates, findings)
    details, spellings = dict(details), Spellings(() if rates is None else rates.index)
    measured = _measured(readings, spellings, details.pop("taxon", TARGET), findings)
    catches, values, errors, truth = (
        [each for each in measured if each.column.holds in roles]
        for roles in (CATCHES, ["index"], ["log sd"], ["true biomass"])
    )
    for heading, found, reading in (("catch", catches, readings[0]), ("index", values, readings[-1])):
        if not found:
            findings.problems += reading.lacking(heading).problems
    if not (catches and values):
        raise findings.error()
    catch, unit = yearly_catches(catches, findings)
    pairs = zip(values, errors_by_index(values, errors), strict=True)
    indices = [(each, index) for each, own in pairs for index in indices_in(each, own, findings)]
    findings.stop_if_any()

    file = readings[0].table.file
    years = _all_years(pd.concat([each.rows["year"] for each in (*catches, *values)]), file)
    stocks = catch.index.unique("stock")
    limits.check_count(len(stocks) * len(years), limits.CELLS, "years of all the stocks", file)
    named = _with_names(indices, len({each.column.name for each in values}) > 1, findings)
    if len(readings) == 1:
        _note_choice_of_indices(values, findings)
    fields = {"rates": rates, "diet": diet, **_index_fields(named, years, values[0].file, findings)}
    fields["catch"] = catch.unstack("stock").reindex(index=years, columns=stocks).rename_axis(columns=None)
    fields["quarterly_catch"] = quarterly_catches(catches)
    if unit:
        fields["unit"] = unit
    if len(truth) == 1 and len(stocks) == 1:
        fields["true_biomass"] = truth[0].rows.groupby("year")["value"].mean().rename("true_biomass")
    return ProductionData(**fields | details)


def _note_choice_of_indices(values: Sequence[Measured], findings: Findings) -> None:
    labels, file = [each.label for each in values], values[0].file
    if len(labels) > 1 and not all(map(_NUMBERED.fullmatch, labels)):
        findings.note(f"{quoted(labels)} were each read as an index", file)
    elif len(labels) == 1 and _PLAINLY_AN_INDEX.isdisjoint(vocabulary.words(labels[0])):
        findings.note(f"'{labels[0]}' was read as the index", file)


def _index_fields(named: dict[str, Index], years: pd.Index, file: str, findings: Findings) -> dict[str, Any]:
    fields: dict[str, Any] = {"index_taxon": {label: index.stock for label, index in named.items()}}
    for name, column in (("index", "value"), ("index_se", "se"), ("index_sd_factor", "factor")):
        table = pd.DataFrame({label: index.years[column] for label, index in named.items()})
        if not (table := table.dropna(axis=1, how="all")).empty:
            fields[name] = table.reindex(years)
    shares = {label: index.years["share"].mean() for label, index in named.items()}
    if timing := {label: round(float(share), 4) for label, share in shares.items() if share > 0}:
        times = listed(f"'{label}' {share:.3g}" for label, share in timing.items())
        findings.note(f"each survey was read into its year, and keeps its time within it: {times}", file)
    return fields | {"index_timing": timing}


def _measured(
    readings: Sequence[Reading], spellings: Spellings, lone: str, findings: Findings
) -> list[Measured]:
    """`lone` is what to call a stock that the tables do not name."""
    measured: list[Measured] = []
    for reading in readings:
        try:
            measured += measured_in(reading, spellings, findings)
        except InputError as error:
            findings.problems += error.problems
            raise findings.error() from None
    stocks = {stock for each in measured for stock in each.rows["stock"].unique()}
    named = sorted(stocks - {""})
    if len(named) > 1 and "" in stocks:
        findings.stop_if_any()
        unnamed = next(each for each in measured if (each.rows["stock"] == "").any())
        raise InputError(
            f"'{unnamed.label}' does not say which of {quoted(named)} it is of", file=unnamed.file
        )
    if len(named) > 1:
        return measured
    # Programs may rely on the name that a lone table headed 'catch' has always given its stock.
    is_plain = len(readings) == 1 and "catch" in map(vocabulary.plain, readings[0].table.header)
    if named and is_plain:
        findings.note(
            f"the one stock, '{named[0]}', is called '{TARGET}' in the results", readings[0].table.file
        )
    stock = named[0] if named and not is_plain else lone
    return [replace(each, rows=each.rows.assign(stock=stock)) for each in measured]


def _all_years(seen: pd.Series, file: str) -> pd.RangeIndex:
    first, last = int(seen.min()), int(seen.max())
    if last - first >= limits.YEARS:
        cause = f"the years run from {first} to {last}, which is more than the limit of {limits.YEARS:,}"
        raise InputError(f"{cause}. One of them is probably mistyped", file=file)
    return pd.RangeIndex(first, last + 1, name="year")


def _with_names(
    indices: list[tuple[Measured, Index]], has_several: bool, findings: Findings
) -> dict[str, Index]:
    """An index is called by its stock, and by its column and its survey where those tell it from another."""
    named, empty, labels = {}, [], []
    for measured, index in indices:
        heading = measured.column.name
        is_numbered = heading.casefold().startswith("index")
        is_lone = not (measured.column.stock or measured.reading.holding("stock")) or index.stock == TARGET
        heading = (heading.casefold() if is_numbered else heading) * (
            has_several or (is_numbered and is_lone)
        )
        own = f"{heading} {index.name}".strip()
        label = (own or "index") if is_lone else ": ".join(filter(None, [index.stock, own]))
        if index.years["value"].isna().all():
            empty.append(label)
        else:
            named[label] = index
            labels.append(label)
    file = indices[0][0].file
    for cause in name_faults(labels, "index"):
        raise InputError(cause, file=file)
    if not named:
        raise InputError("there are no index values", file=file)
    if empty:
        findings.note(f"there are no index values for {quoted(empty, 4)}", file)
    return named
