"""Points the problems of an input type at the files and lines that the values came from."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from ecocore.core.errors import Findings, InputError, Problem
from ecocore.files.formats.table import Table

_ROW = re.compile(r"row '(.*?)'(?=, column|$)")


@contextmanager
def relocating(origins: Mapping[str, Table], findings: Findings) -> Iterator[None]:
    """Collect the problems raised inside. `origins` gives the table behind each name that they use."""
    try:
        yield
    except InputError as error:
        relocate(error.problems, origins, findings)


def relocate(problems: Iterable[Problem], origins: Mapping[str, Table], findings: Findings) -> None:
    # A cell that could not be read counts as missing from then on, which is not worth a second message.
    reported = {(problem.file, _row(problem.place)) for problem in findings.problems}
    for problem in problems:
        table, row = origins.get(problem.file), _row(problem.place)
        if table is None:
            findings.problem(problem.cause, problem.file, problem.place)
        elif row is None or (table.file, row) not in reported:
            lines = [line for line, cells in zip(table.lines, table.rows, strict=False) if row in cells[:4]]
            line = f"line {lines[0]}, " if len(lines) == 1 else ""
            findings.problem(problem.cause, table.file, line + problem.place)


def _row(place: str) -> str | None:
    return match[1] if (match := _ROW.search(place)) else None
