"""The report of a workshop, as one HTML file that needs nothing else."""

import csv
import os
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from ecocore.core import InputError, checks_arguments, limits
from ecocore.core.atomic import replacing_file, unwritable
from ecocore.core.records import checksum
from ecocore.core.version import __version__
from ecocore.ensemble import Prior
from ecocore.plots import svg
from ecocore.results import is_same_file
from ecocore.workshop.minutes import Minutes, Round
from ecocore.workshop.reporting import exports
from ecocore.workshop.reporting.sections import sections
from ecocore.workshop.reporting.templates import render
from ecocore.workshop.storage.record import Workshop, now

_DOCTYPE = "<!doctype html>\n"
_SEAL = re.compile(r"<!-- ecocore sha256 (\w+) -->\n")
_BYLINE = re.compile(r'<p class="quiet">Begun [^<]* Report written [^<]* by ecocore [^<]*</p>')


def _topics(minutes: Minutes) -> list[tuple[list[Round], svg.Axis | None]]:
    """The rounds of each question, and one axis for them all, so that a change of mind shows."""
    grouped: dict[Any, list[Round]] = defaultdict(list)
    for asked in minutes.rounds:
        grouped[asked.topic].append(asked)
    topics = []
    for rounds in grouped.values():
        values = [judgement.answer.values for asked in rounds for judgement in asked.judgements]
        topics.append((rounds, svg.question_axis(rounds[0].question, values) if values else None))
    return topics


@checks_arguments
def report_html(workshop: Workshop) -> str:
    """Who took part, what was asked and judged, what was agreed and why, the results, and how to repeat them.

    The page has no script and makes no request. Answers that were never revealed are left out, and those
    revealed anonymously stay so.
    """
    minutes = workshop.minutes
    agreed = Prior.from_record(minutes.agreements[-1].prior) if minutes.agreements else None
    agreed_toml = agreed.to_toml() if agreed else ""
    page = render(
        "report.html",
        minutes=minutes,
        topics=_topics(minutes),
        agreed=agreed and agreed.to_record(),
        agreed_toml=agreed_toml,
        agreed_sha256=checksum(agreed_toml.encode()),
        sections=sections(workshop),
        judgements_csv=exports.judgements_csv(minutes),
        blob=workshop.blob,
        toml=lambda record: Prior.from_record(record).to_toml(),
        written=now(),
        version=__version__,
    )
    # The page holds its own checksum, by which a later edit shows.
    body = page.removeprefix(_DOCTYPE)
    return f"{_DOCTYPE}<!-- ecocore sha256 {_page_checksum(body)} -->\n{body}"


@checks_arguments
def write_report(workshop: Workshop, path: str | Path) -> None:
    """Write the report, whole or not at all. A path that ends in .csv or .xlsx gets the judgements instead.

    Only an earlier report or export that has not been edited is replaced. Any other file raises `InputError`.
    """
    path = Path(path)
    export = {".csv": exports.judgements_csv, ".xlsx": exports.judgements_xlsx}.get(path.suffix.lower())
    try:
        _require_replaceable(path, workshop)
    except OSError as error:
        raise unwritable(path, error) from error
    with replacing_file(path.resolve() if path.is_symlink() else path) as scratch:
        scratch.write_bytes(export(workshop.minutes) if export else report_html(workshop).encode())


def _require_replaceable(path: Path, workshop: Workshop) -> None:
    if not os.path.lexists(path):
        return
    if workshop.path and is_same_file(path, workshop.path):
        raise InputError("that is the workshop itself. Give the report another name.", file=path)
    if path.is_dir():
        raise InputError("this is a folder. Name a file, such as report.html.", file=path)
    # Programs reserve a name by making an empty file.
    if not (path.is_file() and (path.stat().st_size == 0 or _is_unedited(path))):
        cause = "this file is not a report or export of ecocore, or it has been edited since"
        raise InputError(f"{cause}. Move it, or give the report another name.", file=path)


def _is_unedited(file: Path) -> bool:
    """Whether a file is a report or an export as ecocore wrote it."""
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_DOCTYPE) - 1)
        if start == _DOCTYPE.strip().encode():
            return _is_report(file.read_bytes().decode())
        if start.startswith(b"PK"):
            return exports.is_unedited_xlsx(file)
        is_plausible = file.stat().st_size <= limits.FILE_BYTES
        return is_plausible and exports.is_unedited_csv(file.read_bytes().decode())
    except (OSError, ValueError, KeyError, csv.Error, zipfile.BadZipFile):
        return False


def _page_checksum(body: str) -> str:
    # A page that is saved as text on Windows gains carriage returns.
    return checksum(body.replace("\r", "").encode())


def _is_report(page: str) -> bool:
    body = page.replace("\r", "").removeprefix(_DOCTYPE)
    if seal := _SEAL.search(body):
        return seal[1] == _page_checksum(body.removeprefix(seal[0]))
    # The first release stored no checksum, so its reports are known by their form.
    return bool(_BYLINE.search(body)) and body.rstrip().endswith("</body>\n</html>")
