"""Options, the progress bar and the closing lines that the commands share."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import progress as rich_progress
from rich.console import Console

from ecocore.atomic import check_folder
from ecocore.progress import OnProgress, Progress

if TYPE_CHECKING:
    import pandas as pd

    from ecocore.results import Result


def _writable(folder: Path) -> Path:
    check_folder(folder)
    return folder


Out = Annotated[
    Path, typer.Option("--out", metavar="DIR", callback=_writable, help="Folder for the results.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same numbers.")]


@contextmanager
def progress_bar(description: str) -> Iterator[OnProgress]:
    """Give a callback that draws a bar on a terminal, and nothing when the output is redirected."""
    console = Console(stderr=True)
    with rich_progress.Progress(
        rich_progress.BarColumn(),
        rich_progress.TimeElapsedColumn(),
        rich_progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(description, total=None)

        def show(progress: Progress) -> None:
            total = None if progress.fraction is None else 1
            bar.update(task, description=progress.message, total=total, completed=progress.fraction)

        yield show


def finish(folder: Path, result: "Result", tables: Mapping[str, "pd.DataFrame"]) -> None:
    """Write the output folder, and print the run's warnings and what was written."""
    from ecocore.results import run_record, write_outputs

    write_outputs(folder, result, tables)
    for warning in run_record(result)["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Wrote {', '.join([*tables, 'result.nc'])} and run.json to {folder}")
