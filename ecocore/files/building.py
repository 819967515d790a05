"""Reads a recognised input's tables and hands them to the builder of its kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ecocore.core import Findings, InputError, limits, located
from ecocore.core.settings import Settings, conform, entries
from ecocore.ensemble.inputs.data import FORMAT
from ecocore.files.discovery import ENSEMBLE_SETTINGS, Candidate
from ecocore.files.formats import layouts
from ecocore.files.formats.table import ANY_ROWS, Entry, RowLimit, Table
from ecocore.files.inputs import rpath, series, settings
from ecocore.files.inputs.ensembles import ensemble_from_tables
from ecocore.files.inputs.ewe.ecopath import web_from_ewe
from ecocore.files.inputs.ewe.grids import grid_tables
from ecocore.files.inputs.ewe.tables import open_tables
from ecocore.files.inputs.scale import Scale

_YEAR_ROWS = RowLimit(limits.YEARS, "years")


@dataclass(frozen=True)
class _Stated(Settings):
    """What the settings file beside an ensemble's tables may say."""

    scale: Scale | None = None
    unit: Any = "tonnes"


def build(candidate: Candidate, findings: Findings, scale: str | None, details: Mapping[str, Any]) -> Any:
    """The validated input. `details` sets its name, and whatever else the registry knows of it."""
    try:
        return _build(candidate, findings, scale, {"name": candidate.name, **details})
    except InputError as error:
        # A fault that stops the reading must not hide those that were found before it.
        if set(findings.problems) <= set(error.problems):
            raise
        findings.problems += error.problems
        raise findings.error() from None


def _build(candidate: Candidate, findings: Findings, scale: str | None, details: dict[str, Any]) -> Any:
    if candidate.kind in settings.READERS:
        return settings.READERS[candidate.kind](candidate.files[0].document)
    if candidate.kind == "ensemble":
        return _ensemble(candidate, findings, scale, details["name"])
    if candidate.kind == "foodweb":
        return _foodweb(candidate, findings, details["name"])
    if len(candidate.entries) > 1:
        tables = _by_role(candidate.entries, findings, ANY_ROWS)
        return series.production_from_tables(tables, details | {"checksums": candidate.checksums}, findings)
    table = candidate.entries[0].read(findings)
    if candidate.kind == "production":
        return series.production_from_table(table, details | {"checksums": candidate.checksums}, findings)
    return series.calibration_from_table(table, candidate.checksums, findings)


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
            unreadable |= role in ("model", "survey", "catch") or bool(grid)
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


def _ensemble(candidate: Candidate, findings: Findings, scale: str | None, name: str) -> Any:
    if len(candidate.entries) > 2 * (limits.SIMULATORS + 1):
        raise InputError(f"there are more simulator outputs than the limit of {limits.SIMULATORS}", file=name)
    tables, unreadable, unit = [], [], "tonnes"
    for entry in candidate.entries:
        try:
            is_wide = len(candidate.entries) > 1 and layouts.ensemble_role(entry.name)
            tables.append(entry.read(findings, _YEAR_ROWS if is_wide else ANY_ROWS))
        except InputError as error:
            findings.problems += error.problems
            unreadable.append(entry.name)
    for file in candidate.files:
        if file.name == ENSEMBLE_SETTINGS:
            with located(file.name):
                record = entries(settings.read_record(file.document), FORMAT, "ensemble")
                stated = conform(_Stated, record)
            scale, unit = scale or stated.scale, str(stated.unit)
    checksums = {} if unreadable else candidate.checksums
    return ensemble_from_tables(tables, unreadable, name, checksums, findings, scale, unit)
