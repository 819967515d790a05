"""The report of a workshop, as one HTML file that needs nothing else."""

import hashlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import ecocore
from ecocore.atomic import replacing_file
from ecocore.ensemble import Prior
from ecocore.errors import InputError
from ecocore.workshop import exports, figures
from ecocore.workshop.findings import findings
from ecocore.workshop.minutes import Minutes, Round
from ecocore.workshop.record import Workshop, now
from ecocore.workshop.templates import render


def _topics(minutes: Minutes) -> list[tuple[list[Round], figures.Axis | None]]:
    """The rounds of each question, and one axis for them all, so that a change of mind shows."""
    grouped: dict[Any, list[Round]] = defaultdict(list)
    for asked in minutes.rounds:
        grouped[asked.topic].append(asked)
    topics = []
    for rounds in grouped.values():
        values = [judgement.answer.values for asked in rounds for judgement in asked.judgements]
        topics.append((rounds, figures.question_axis(rounds[0].question, values) if values else None))
    return topics


def report_html(workshop: Workshop) -> str:
    """Who took part, what was asked and judged, what was agreed and why, the results, and how to repeat them.

    The page has no script and makes no request. Answers that were never revealed are left out, and those
    revealed anonymously stay so.

    >>> report_html(Workshop()).startswith("<!doctype html>")
    True
    """
    minutes = workshop.minutes
    agreed = Prior.from_record(minutes.agreements[-1].prior) if minutes.agreements else None
    agreed_toml = agreed.to_toml() if agreed else ""
    return render(
        "report.html",
        minutes=minutes,
        topics=_topics(minutes),
        agreed=agreed and agreed.to_record(),
        agreed_toml=agreed_toml,
        agreed_sha256=hashlib.sha256(agreed_toml.encode()).hexdigest(),
        findings=findings(workshop),
        judgements_csv=exports.judgements_csv(minutes),
        blob=workshop.blob,
        toml=lambda record: Prior.from_record(record).to_toml(),
        written=now(),
        version=ecocore.__version__,
    )


def write_report(workshop: Workshop, path: str | Path) -> None:
    """Write the report, whole or not at all. A path that ends in .csv or .xlsx gets the judgements instead.

    >>> with Workshop("meeting.ecocore") as workshop:  # doctest: +SKIP
    ...     write_report(workshop, "report.html")
    """
    path = Path(path)
    if workshop.path and path.exists() and path.samefile(workshop.path):
        raise InputError("that is the workshop itself. Give the report another name.", file=path)
    if path.is_dir():
        raise InputError("this is a folder. Name a file, such as report.html.", file=path)
    export = {".csv": exports.judgements_csv, ".xlsx": exports.judgements_xlsx}.get(path.suffix.lower())
    content = export(workshop.minutes) if export else report_html(workshop).encode()
    with replacing_file(path) as scratch:
        scratch.write_bytes(content)
