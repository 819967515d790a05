"""Reads the TOML and JSON files that hold priors, scenarios and model settings."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecocore.core import InputError, checks_arguments, limits, located, quoted
from ecocore.core.settings import Name, Settings, conform
from ecocore.ensemble import Prior
from ecocore.files.formats.document import Document, Location, load, refuse_if_large
from ecocore.files.formats.names import tidy
from ecocore.files.formats.text import decode
from ecocore.files.inputs.forcing import read_forcing
from ecocore.foodweb import Scenario
from ecocore.piecewise import WebModel
from ecocore.production import Config, parse_config

# What a word processor or an e-mail does to pasted settings.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u00a0": " ", "−": "-"})
_TOML_PLACE = re.compile(r"(.*) \(at (line (\d+), column \d+|end of document)\)", re.DOTALL)
_DECIMAL_COMMA = re.compile(r"[=:]\s*-?\d+,\d")


def read_record(document: Document) -> Any:
    """The content of a TOML or JSON file, as plain values."""
    refuse_if_large(document.name, len(document.content), limits.SETTINGS_BYTES)
    text = decode(document)
    is_json = document.suffix == ".json" or re.match(r"\s*(\[\s*)?\{", text)
    parse = _parse_json if is_json else _parse_toml
    try:
        return parse(text, document.name)
    except InputError:
        if (plain := text.translate(_TYPOGRAPHY)) == text:
            raise
        return parse(plain, document.name)


def _tidied(value: Any) -> Any:
    """Names are tidied as they are in tables, so that the two match."""
    if isinstance(value, dict):
        tidied = {tidy(name): _tidied(item) for name, item in value.items()}
        return tidied if len(tidied) == len(value) else value
    if isinstance(value, list):
        return [_tidied(item) for item in value]
    return tidy(value) if isinstance(value, str) and "\n" not in value else value


def _syntax_error(language: str, cause: str, text: str, line: int, file: str, place: str) -> InputError:
    shown = "".join(text.split("\n")[line - 1 : line]).strip() if line else ""
    cause = f"not valid {language}: {cause[:1].lower()}{cause[1:]}" + (f", in: {shown[:80]}" if shown else "")
    if _DECIMAL_COMMA.search(shown):
        cause += ". Write decimals with a point"
    elif language == "JSON" and shown.startswith(("//", "/*", "#")):
        cause += ". JSON cannot hold comments"
    elif language == "JSON" and shown.startswith(("}", "]")):
        cause += ". Is there a comma after the last item?"
    return InputError(cause, file=file, place=place)


def _parse_toml(text: str, file: str) -> Any:
    try:
        return _tidied(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        if match := _TOML_PLACE.fullmatch(str(error)):
            raise _syntax_error("TOML", match[1], text, int(match[3] or 0), file, match[2]) from None
        raise InputError("not valid TOML: a value is too long or too deeply nested", file=file) from None


def _parse_json(text: str, file: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if repeated := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
            raise InputError(f"{quoted(repeated)} is given more than once in one object", file=file)
        return dict(pairs)

    try:
        return _tidied(json.loads(text, object_pairs_hook=without_repeats))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise _syntax_error("JSON", error.msg, text, error.lineno, file, place) from None
    except (ValueError, RecursionError):
        raise InputError("not valid JSON: a value is too long or too deeply nested", file=file) from None


def _table_of_settings(document: Document) -> dict[str, Any]:
    record = read_record(document)
    if isinstance(record, list) and len(record) == 1:
        record = record[0]
    if isinstance(record, list):
        raise InputError(f"this is a list of {len(record)} entries. Give one of them", file=document.name)
    if not isinstance(record, dict) or not record:
        raise InputError("the file holds no settings", file=document.name)
    return record


@checks_arguments
def read_prior(source: Location | Document) -> Prior:
    """The ensemble prior in a TOML file. Whatever the file leaves out keeps its default."""
    document = load(source)
    return Prior.from_record(_table_of_settings(document), file=document.name)


@checks_arguments
def read_scenario(source: Location | Document) -> Scenario:
    """The food-web scenario in a JSON file: `{"years": 50, "edits": [...], "rules": [...]}`.

    Its `forcing` may name tables, which are looked for beside the file.
    """
    document = load(source)
    record = _table_of_settings(document)
    if (forcing := record.get("forcing")) is not None:
        folder = None if isinstance(source, Document) else Path(source).parent
        parts = forcing if isinstance(forcing, list) else [forcing]
        record["forcing"] = [one for part in parts for one in _series_of(part, folder, document.name)]
    return Scenario.from_record(record, file=document.name)


@dataclass(frozen=True)
class _NamedTable(Settings):
    file: Name
    target: Name | None = None


def _series_of(part: Any, folder: Path | None, file: str) -> Sequence[Any]:
    if not (isinstance(part, str) or (isinstance(part, dict) and "file" in part)):
        return [part]
    with located(file):
        named = conform(_NamedTable, {"file": part} if isinstance(part, str) else part, "forcing")
    if folder is None:
        cause = f"'{named.file}' is another file. Take this key out, and add that table on the Food web page"
        raise InputError(cause, file=file, place="forcing")
    return read_forcing(folder / named.file, target=named.target)


@checks_arguments
def read_production_config(source: Location | Document) -> Config:
    """The settings of a production model, classic or mass-balance, in a TOML file."""
    document = load(source)
    return parse_config(_table_of_settings(document), file=document.name)


@checks_arguments
def read_calibration_model(source: Location | Document) -> WebModel:
    """The compartments, links and parameters of a dynamic model, in a TOML file."""
    document = load(source)
    return WebModel.from_record(_table_of_settings(document), file=document.name)


READERS = {
    "prior": read_prior,
    "scenario": read_scenario,
    "production config": read_production_config,
    "calibration model": read_calibration_model,
}


def kind_of_settings(document: Document, *, alone: bool) -> str:
    """Which of `READERS` suits the file. One that stands `alone` gets the likeliest, to hear its faults."""
    keys = set(_table_of_settings(document))
    if keys & {"edits", "rules", "cap", "cap_share", "forcing"}:
        return "scenario"
    if "compartment" in keys:
        return "calibration model"
    if keys <= {"format", "truth"} or any(name.startswith(("individual_", "shared_")) for name in keys):
        return "prior"
    if keys & {"model", "groups", "estimate"}:
        return "production config"
    if not alone:
        raise InputError("not a prior, a scenario or a model's settings", file=document.name)
    return "scenario" if document.suffix == ".json" else "prior"
