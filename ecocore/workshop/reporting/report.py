"""The report of a workshop, as one HTML or Word file that needs nothing else."""

import csv
import os
import re
import zipfile
from pathlib import Path

from ecocore.core import InputError, checks_arguments, limits
from ecocore.core.atomic import replacing_file, unwritable
from ecocore.core.records import checksum
from ecocore.core.version import __version__
from ecocore.results import is_same_file
from ecocore.workshop.reporting import exports, word
from ecocore.workshop.reporting.appendices import appendices, lettered
from ecocore.workshop.reporting.blocks import LOOKS, Report, printable, when
from ecocore.workshop.reporting.briefing import briefing_sheet
from ecocore.workshop.reporting.results.examples import asked_for
from ecocore.workshop.reporting.results.sections import sections
from ecocore.workshop.reporting.results.stored import stored_results
from ecocore.workshop.reporting.summary import summary
from ecocore.workshop.reporting.templates import render
from ecocore.workshop.storage.record import Workshop, now

_DOCTYPE = "<!doctype html>\n"
_SEAL = re.compile(r"<!-- ecocore sha256 (\w+) -->\n")
_BYLINE = re.compile(r'<p class="quiet">Begun [^<]* Report written [^<]* by ecocore [^<]*</p>')


def describe(workshop: Workshop) -> Report:
    minutes, pages = workshop.minutes, {name: workshop.load_page(name) or {} for name in workshop.pages}
    results = sections(asked_for(stored_results(pages), pages, minutes), pages, minutes)
    parts = appendices(minutes, results, workshop.blob)
    byline = f"Begun {when(minutes.created)}. Report written {when(now())} by ecocore {__version__}."
    data_name = pages.get("priors", {}).get("data", {}).get("name", "")
    return Report(minutes.title, byline, summary(minutes, results, data_name, list(parts)), lettered(parts))


@checks_arguments
def report_html(workshop: Workshop) -> str:
    """One page for a manager, and then who judged what, the results in full, and how to repeat them.

    The page has no script and makes no request. Answers that were never revealed are left out, and those
    revealed anonymously stay so. Examples that the meeting never touched are left out too.
    """
    return _page(describe(workshop))


def briefing_html(workshop: Workshop) -> str:
    return _page(briefing_sheet(workshop.minutes))


def _page(report: Report) -> str:
    # The page holds its own checksum, by which a later edit shows.
    body = printable(render("report.html", report=report, looks=LOOKS)).removeprefix(_DOCTYPE)
    return f"{_DOCTYPE}<!-- ecocore sha256 {_page_checksum(body)} -->\n{body}"


@checks_arguments
def report_docx(workshop: Workshop) -> bytes:
    """The report of `report_html`, as a Word file."""
    return word.document(describe(workshop))


@checks_arguments
def write_report(workshop: Workshop, path: str | Path, *, briefing: bool = False) -> None:
    """Write the report, whole or not at all: for Word if the path ends in .docx, and otherwise as HTML.

    A path that ends in .csv or .xlsx gets the judgements instead. Only an earlier report or export that has
    not been edited is replaced. Any other file raises `InputError`. With `briefing`, the file is the sheet
    for participants, which has the prepared questions.
    """
    path = Path(path)
    try:
        _require_replaceable(path, workshop)
    except OSError as error:
        raise unwritable(path, error) from error
    with replacing_file(path.resolve() if path.is_symlink() else path) as scratch:
        scratch.write_bytes(_content(workshop, path.suffix.lower(), briefing))


def _content(workshop: Workshop, suffix: str, briefing: bool) -> bytes:
    if export := {".csv": exports.judgements_csv, ".xlsx": exports.judgements_xlsx}.get(suffix):
        if briefing:
            raise InputError("A briefing sheet is written as .html or .docx.")
        return export(workshop.minutes)
    report = briefing_sheet(workshop.minutes) if briefing else describe(workshop)
    return word.document(report) if suffix == ".docx" else _page(report).encode()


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
            return word.is_unedited(file) or exports.is_unedited_xlsx(file)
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
