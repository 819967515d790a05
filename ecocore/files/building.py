"""Reads a recognised input's tables and hands them to the builder of its kind."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ecocore.core import Findings, InputError, limits, located
from ecocore.core.settings import Settings, conform, entries
from ecocore.ensemble.inputs.data import FORMAT
from ecocore.files.columns.answers import Scale
from ecocore.files.columns.kinds import readings_of
from ecocore.files.columns.reading import Reading
from ecocore.files.discovery import ENSEMBLE_SETTINGS, Candidate
from ecocore.files.formats import layouts
from ecocore.files.formats.table import ANY_ROWS, Entry, RowLimit, Table
from ecocore.files.inputs import rpath, settings
from ecocore.files.inputs.calibration import series_from
from ecocore.files.inputs.ensemble.assembly import Given, ensemble_from
from ecocore.files.inputs.ensemble.scale import ScaleQuestion
from ecocore.files.inputs.ewe.ecopath import web_from_ewe
from ecocore.files.inputs.ewe.grids import grid_tables
from ecocore.files.inputs.ewe.tables import open_tables
from ecocore.files.inputs.places import merged
from ecocore.files.inputs.stocks.assembly import stocks_from

_YEAR_ROWS = RowLimit(limits.YEARS, "years", each=20)


@dataclass(frozen=True)
class _Stated(Settings):
    """What the settings file beside an ensemble's tables may say."""

    scale: Scale | None = None
    unit: Any = "tonnes"


def build(candidate: Candidate, findings: Findings, scale: str | None, details: Mapping[str, Any]) -> Any:
    """The validated input, with every note on it. `details` has whatever the registry knows of it.

    Every input comes through here, so whatever its builder left unused is named.
    """
    try:
        value = _build(candidate, findings, scale, details)
    except InputError as error:
        # A fault that stops the reading must not hide those that were found before it.
        is_whole = set(findings.problems) <= set(error.problems)
        findings.problems = merged(dict.fromkeys([*findings.problems, *error.problems]))
        if is_whole and isinstance(error, ScaleQuestion):
            raise
        raise findings.error() from None
    for table in (entry.table for entry in candidate.entries if entry.table):
        table.note_unused(findings)
    for entry in (entry for entry in candidate.entries if entry.is_hidden):
        findings.note("this sheet is hidden, but it was used", entry.file)
    if candidate.unused and not details:
        findings.note(f"Not used: {'; '.join(candidate.unused)}")
    if candidate.kind == "calibration":
        return tuple(replace(series, notes=tuple(findings.notes)) for series in value)
    if candidate.kind in settings.READERS:
        return value
    notes = tuple(findings.notes)
    return replace(value, warnings=notes) if candidate.kind == "production" else replace(value, notes=notes)


def _build(candidate: Candidate, findings: Findings, scale: str | None, details: Mapping[str, Any]) -> Any:
    name = details.get("name", candidate.name)
    if candidate.kind in settings.READERS:
        return settings.READERS[candidate.kind](candidate.files[0].origin)
    if candidate.kind == "ensemble":
        return _ensemble(candidate, findings, scale, name, is_known=bool(details))
    if candidate.kind == "foodweb":
        return _foodweb(candidate, findings, name)
    of_the_web = [entry for entry in candidate.entries if _is_of_a_web(entry, candidate)]
    web = _by_role(of_the_web, findings, ANY_ROWS)
    tables = [entry.read(findings) for entry in candidate.entries if entry not in of_the_web]
    readings = _readings(candidate, tables, findings)
    if candidate.kind == "production":
        stated = {"name": name, **details, "checksums": candidate.checksums}
        return stocks_from(readings, web, stated, findings)
    return series_from(readings[0], candidate.checksums, findings)


def _is_of_a_web(entry: Entry, candidate: Candidate) -> bool:
    return len(candidate.entries) > 1 and layouts.role_of(entry.name) in ("rates", "diet")


def _readings(candidate: Candidate, tables: list[Table], findings: Findings) -> list[Reading]:
    candidate.readings = readings_of(candidate.kind, tables, candidate.answers)
    for reading in candidate.readings:
        reading.note_answers(findings)
    return candidate.readings


def _by_role(found: list[Entry], findings: Findings, row_limit: RowLimit) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    unreadable = False
    for entry in found:
        grid = layouts.grid_of(entry.name)
        role = grid or layouts.role_of(entry.name)
        try:
            if role in tables:
                raise InputError(f"{tables[role].file} gives the {role} too. Keep one", file=entry.file)
            tables[role] = entry.read(findings, row_limit)
        except InputError as error:
            findings.problems += error.problems
            unreadable |= role == "model" or bool(grid)
    if unreadable:
        findings.stop_if_any()
    return tables


def _foodweb(candidate: Candidate, findings: Findings, name: str) -> Any:
    if not candidate.entries:
        export = open_tables(candidate.files[0].document, findings)
        return web_from_ewe(export, name, candidate.checksums, findings, {})
    pedigree = [entry for entry in candidate.entries if layouts.role_of(entry.name) == "pedigree"]
    tables = _by_role(
        [entry for entry in candidate.entries if entry not in pedigree], findings, rpath.GROUP_ROWS
    )
    if layouts.BASIC_INPUT in tables:
        export = grid_tables(tables, findings)
        origins = {"groups": tables[layouts.BASIC_INPUT], "diet": tables["diet composition"]}
        return web_from_ewe(export, name, candidate.checksums, findings, origins)
    roles = [layouts.prefixed_role(entry.name) or ("", "") for entry in candidate.entries]
    if "diet" not in dict(roles):
        prefix = roles[0][1]
        findings.problem(f"its diet, {prefix}{'_' if prefix else ''}diet, is missing", tables["model"].file)
    return rpath.web_from_tables(
        tables, pedigree, name, {} if findings.problems else candidate.checksums, findings
    )


def _ensemble(
    candidate: Candidate, findings: Findings, scale: str | None, name: str, *, is_known: bool
) -> Any:
    if len(candidate.entries) > 2 * (limits.SIMULATORS + 1):
        raise InputError(f"there are more simulator outputs than the limit of {limits.SIMULATORS}", file=name)
    values: list[Table] = []
    errors: list[Table] = []
    unreadable = []
    for entry in candidate.entries:
        role = (layouts.ensemble_role(entry.name) or ("",))[0]
        try:
            table = entry.read(findings, _YEAR_ROWS if role and len(candidate.entries) > 1 else ANY_ROWS)
        except InputError as error:
            findings.problems += error.problems
            unreadable.append(entry.name)
        else:
            (values if role in ("", "ssb") or layouts.is_long(table) else errors).append(table)
    scale, unit = scale or candidate.answers.scale, "tonnes" if is_known else None
    for file in candidate.files:
        if file.name == ENSEMBLE_SETTINGS:
            with located(file.name):
                record = entries(settings.read_record(file.document), FORMAT, "ensemble")
                stated = conform(_Stated, record)
            scale, unit = scale or stated.scale, str(stated.unit)
    readings, checksums = _readings(candidate, values, findings), {} if unreadable else candidate.checksums
    return ensemble_from(Given(readings, errors, name, unreadable, scale, unit, checksums), findings)
