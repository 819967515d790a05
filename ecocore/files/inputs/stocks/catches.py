"""Adds up each stock's catch for each year, over fleets and seasons, without counting a total twice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, listed, quoted
from ecocore.files.columns.answers import HOW_TO_ANSWER, UNUSED
from ecocore.files.formats import headings as vocabulary
from ecocore.files.formats.units import TONNES, parse_unit
from ecocore.files.inputs.stocks.rows import Measured
from ecocore.production.inputs.catches import TOTAL_SLACK, year_ranges

_KEYS = ["stock", "year"]


def yearly_catches(measured: Sequence[Measured], findings: Findings) -> tuple[pd.Series, str]:
    """By stock and year, and their unit if it is stated."""
    measured, unit = _in_one_unit(measured, findings)
    columns = [(each, _over_rows(each, findings)) for each in measured]
    file = ", ".join(dict.fromkeys(each.file for each in measured))
    is_answered = all(each.reading.is_answered(each.position) for each in measured)
    kinds = []
    for holds in dict.fromkeys(each.column.holds for each in measured):
        own = [(each, rows) for each, rows in columns if each.column.holds == holds]
        totals = _total_columns([each for each, _ in own])
        _refuse_rivals([each for each, _ in own], file)
        stacked = pd.concat([rows.assign(part=each.label) for each, rows in own], ignore_index=True)
        whole = _Sum("the columns", file, findings, is_answered).over(stacked, "part", _KEYS, totals)
        kinds.append(whole.assign(part=holds))
    totals = {"catch"} if _catch_holds_the_landings(measured, file) else set()
    whole = _Sum("the columns", file, findings, True).over(pd.concat(kinds), "part", _KEYS, totals)
    if {each.column.holds for each in measured} == {"landings"}:
        findings.note("the landings were taken for the whole catch, since no discards are given", file)
    return whole.set_index(_KEYS)["value"], unit


def _catch_holds_the_landings(measured: Sequence[Measured], file: str) -> bool:
    """It does not if they are those of different fleets, as 'recreational catch' and 'trawl landings' are."""
    caught, landed = (
        [_words(each) & vocabulary.GEARS for each in measured if each.column.holds == holds]
        for holds in ("catch", "landings")
    )
    if not (caught and landed and all(caught)) or set.union(*caught) & set.union(*landed):
        return True
    if not all(landed) and len(caught) == 1:
        cause = (
            f"the landings may or may not be those of {quoted(caught[0])}. Name their fleet in the heading"
        )
        raise InputError(f"{cause}, or {HOW_TO_ANSWER}", file=file)
    return not all(landed)


def _words(measured: Measured) -> set[str]:
    return set(vocabulary.words(measured.column.name))


def _total_columns(columns: list[Measured]) -> set[str]:
    """A word that they all share, as in 'total catch A' and 'total catch B', marks none of them."""
    said = list(map(_words, columns))
    shared = set.intersection(*said)
    return {
        each.label
        for each, own in zip(columns, said, strict=True)
        if not (rest := own - shared) or rest & vocabulary.TOTALS
    }


def _is_total(label: str) -> bool:
    says_total = not vocabulary.TOTALS.isdisjoint(vocabulary.words(label))
    return says_total or vocabulary.plain(label) in ("catch", "catches")


def _refuse_rivals(columns: list[Measured], file: str) -> None:
    """'catch' beside 'catch2' may be a total and a part, two fleets, or two versions of one."""
    by_stock: dict[str, list[Measured]] = {}
    for each in columns:
        by_stock.setdefault(each.column.stock, []).append(each)
    for own in by_stock.values():
        names = [each.column.name for each in own]
        are_numbered = "" in names and all(not name or name.isdigit() for name in names)
        are_versions = (
            all(names) and len({frozenset(_words(each) - vocabulary.VERSIONS) for each in own}) == 1
        )
        if len(names) > 1 and (are_numbered or (are_versions and any(map(_is_a_version, own)))):
            cause = f"{quoted(each.label for each in own)} each give a catch. To add them, name each one's "
            raise InputError(f"{cause}fleet, as in 'catch trawl'. Or choose one {HOW_TO_ANSWER}", file=file)


def _is_a_version(measured: Measured) -> bool:
    return not vocabulary.VERSIONS.isdisjoint(_words(measured))


def _in_one_unit(measured: Sequence[Measured], findings: Findings) -> tuple[list[Measured], str]:
    stated = [each.rows["unit"].where(each.rows["unit"] != "", each.column.unit) for each in measured]
    units = {text: parse_unit(text) for own in stated for text in own.unique() if text}
    distinct, file = list(dict.fromkeys(units.values())), measured[0].file
    if logs := [text for text, unit in units.items() if unit.log_base]:
        raise InputError(
            f"the catches are in '{logs[0]}'. Give them as they were taken, not as logs", file=file
        )
    sizes = {(unit.tonnes or unit.label.casefold(), unit.is_density) for unit in distinct}
    lacking = [each.label for each, own in zip(measured, stated, strict=True) if (own == "").any()]
    if len(sizes) <= 1:
        if distinct and lacking:
            findings.note(f"{quoted(lacking)} was taken to be in {distinct[0].label} too", file)
        return list(measured), distinct[0].label if distinct else ""
    labels = listed(unit.label for unit in distinct)
    if lacking or any(unit.tonnes is None or unit.is_density for unit in distinct):
        raise InputError(f"the catches are in {labels}, and cannot all be put in one unit", file=file)
    findings.note(f"catches in {labels} were converted to tonnes", file)
    tonnes = {text: unit.tonnes for text, unit in units.items()}
    pairs = zip(measured, stated, strict=True)
    converted = [
        replace(each, rows=each.rows.assign(value=each.rows["value"] * own.map(tonnes)))
        for each, own in pairs
    ]
    return converted, TONNES.label


def _over_rows(measured: Measured, findings: Findings) -> pd.DataFrame:
    rows, parts = measured.rows, list(measured.parts)
    measured.report(findings, rows.index[rows["value"] < 0], "{cell} is negative")
    rows = pd.concat([_without_copies(measured, findings), rows[rows["value"].isna()]])
    while parts:
        part = parts.pop()
        adding = _Sum(f"'{part.heading}':", measured.file, findings, part.is_answered or part.is_season)
        totals = {label for label in rows[part.key].unique() if _is_total(label)}
        rows = adding.over(rows, part.key, [*_KEYS, *(other.key for other in parts)], totals)
    return rows.groupby(_KEYS, sort=False)["value"].first().reset_index()


def _without_copies(measured: Measured, findings: Findings) -> pd.DataFrame:
    """Rows that nothing tells apart must be copies. Parts and corrections would give different catches."""
    reading, rows = measured.reading, measured.rows.dropna(subset="value")
    keys = [*_KEYS, *(part.key for part in measured.parts)]
    if not (is_repeat := rows.duplicated(keys)).any():
        return rows
    for j in reading.holding(UNUSED):
        cells = rows.assign(other=np.array(reading.table.cells(j), dtype=object)[rows.index])
        if reading.table.header[j] and (is_repeat & ~cells.duplicated([*keys, "other"])).any():
            cause = f"this year has a catch already, and '{reading.labels[j]}' tells the rows apart. If they "
            cause += f"are parts to add, head that column 'fleet', or say so {HOW_TO_ANSWER}"
            break
    else:
        cause = "this year has another catch already. If they are parts to add, name each in a column 'fleet'"
        is_repeat &= ~rows.duplicated([*keys, "value"])
    measured.report(findings, rows.index[is_repeat], cause)
    findings.note("a catch that is repeated on several rows was counted once", measured.file)
    return rows.drop_duplicates(keys)


class _Sum:
    """Adds the parts of a catch. Unless they `are_known` to be parts, it looks for a total among them."""

    def __init__(self, what: str, file: str, findings: Findings, are_known: bool) -> None:
        self._what, self._file, self._findings, self._are_known = what, file, findings, are_known

    def over(self, rows: pd.DataFrame, part: str, keys: list[str], totals: set[str]) -> pd.DataFrame:
        """A row for each of `keys`. A stated total is used where there is one, since it may hold more."""
        every = rows.groupby(keys, sort=False)["value"].first()
        rows = rows.dropna(subset="value")
        if not rows.duplicated(keys).any():
            return every.reset_index()
        totals = totals | self._unmarked_total(rows[~rows[part].isin(totals)], part, keys)
        stated, parts = (rows[rows[part].isin(totals) == side] for side in (True, False))
        added = parts.groupby(keys, sort=False)["value"].sum().reindex(every.index)
        total, least = (stated.groupby(keys)["value"].agg(end).reindex(every.index) for end in ("max", "min"))
        names, whole = quoted(parts[part].unique(), 6), quoted(stated[part].unique())
        if (differ := total > least * (1 + TOTAL_SLACK)).any():
            cause = f"{whole} each read as a total, and differ in {_years(every.index[differ])}"
            raise InputError(f"{cause}. Keep one, or say what each one is {HOW_TO_ANSWER}", file=self._file)
        if (is_over := added > total * (1 + TOTAL_SLACK)).any():
            years = _years(every.index[is_over])
            cause = f"{names} add up to more than {whole} in {years}, so that cannot be their total"
            raise InputError(f"{cause}. Mend it, or say what each one is {HOW_TO_ANSWER}", file=self._file)
        is_unsure = not all(map(_is_total, stated[part].unique()))
        if is_unsure and (added < total * (1 - TOTAL_SLACK)).sum() > 0.5 * (added + total).count():
            cause = f"{whole} may or may not include {names}. If so, call it 'total'. If not, name each part"
            raise InputError(f"{cause} in its heading, or {HOW_TO_ANSWER}", file=self._file)
        if total.notna().any():
            self._note(f"{whole} was taken for the whole catch" + f", which includes {names}" * bool(names))
        in_use = parts[parts.set_index(keys).index.isin(every.index[total.isna()])]
        if in_use.duplicated(keys).any():
            self._note(f"catches were added over {self._what} {names}")
            self._note_short_years(in_use, part)
        return total.fillna(added).reset_index()

    def _note(self, text: str) -> None:
        self._findings.note(text, self._file)

    def _note_short_years(self, parts: pd.DataFrame, part: str) -> None:
        counts = parts.groupby(_KEYS)[part].nunique()
        if (is_short := counts < counts.groupby("stock").transform("max")).any():
            years = _years(counts.index[is_short])
            self._note(
                f"some of {self._what.rstrip(':')} have no catch in {years}, which adds 0 to the total"
            )

    def _unmarked_total(self, rows: pd.DataFrame, part: str, keys: list[str]) -> set[str]:
        """A part that is always the sum of the others is their total if it has no label. Otherwise we ask."""
        by_year = rows.groupby(keys, sort=False)["value"]
        others = by_year.transform("sum") - rows["value"]
        is_telling = (by_year.transform("count") > 2) & (rows["value"] > 0)
        is_their_sum = (rows["value"] - others).abs() <= TOTAL_SLACK / 2 * rows["value"]
        by_part = is_their_sum[is_telling].groupby(rows.loc[is_telling, part].to_numpy())
        for label in by_part.all().index[by_part.all() & (by_part.size() > 2)]:
            if not label:
                return {label}
            if not self._are_known and vocabulary.GEARS.isdisjoint(vocabulary.words(label)):
                cause = f"'{label}' equals the sum of the other catches. If it is a total, call it 'total'. "
                raise InputError(f"{cause}If not, say what each is {HOW_TO_ANSWER}", file=self._file)
        return set()


def _years(index: pd.Index) -> str:
    return year_ranges(sorted(set(index.get_level_values("year"))))
