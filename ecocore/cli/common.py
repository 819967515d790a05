"""Options, the progress bar and the output folder that the commands share."""

import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import progress as rich_progress
from rich.console import Console

from ecocore.core.atomic import check_folder
from ecocore.core.limits import Count
from ecocore.core.progress import OnProgress, Progress, ignore_progress
from ecocore.results.folders import ResultFolder

if TYPE_CHECKING:
    import pandas as pd

    from ecocore.results.record import Result


def _writable(folder: Path) -> Path:
    check_folder(folder)
    return folder


Out = Annotated[
    Path, typer.Option("--out", metavar="DIR", callback=_writable, help="Folder for the results.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same numbers.")]


def counted(allowed: Count, meaning: str, *flags: str, **options: Any) -> typer.models.OptionInfo:
    """An option that sets an amount of work. Its help states the limit, which is checked before all else."""

    def check(parameter: typer.CallbackParam, value: int | None) -> int | None:
        allowed.check_if_given(value, parameter.opts[0])
        return value

    return typer.Option(*flags, callback=check, help=f"{meaning} From {allowed}.", **options)


@contextmanager
def progress_bar(description: str) -> Iterator[OnProgress]:
    """Give a callback that draws a bar on a terminal, and nothing when the output is redirected."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield ignore_progress
        return
    with rich_progress.Progress(
        rich_progress.BarColumn(),
        rich_progress.TimeElapsedColumn(),
        rich_progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
    ) as bar:
        task = bar.add_task(description, total=None)

        def show(progress: Progress) -> None:
            total = None if progress.fraction is None else 1
            bar.update(task, description=progress.message, total=total, completed=progress.fraction)

        yield show


def files_read(source: str, names: Collection[str]) -> list[Path]:
    """The paths of the files that were read from DATA or MODEL, given their names."""
    from ecocore.files.locating import locate

    origins = (file.origin for file in locate(source).files if file.name in names)
    return [origin for origin in origins if isinstance(origin, Path)]


class Output:
    """A command's `--out`. Make it before the computation: it refuses a folder where a file is in the way."""

    def __init__(self, folder: Path, tables: Iterable[str], inputs: Iterable[Path | None]) -> None:
        self._folder = ResultFolder(folder, filter(None, inputs))
        self._folder.check(tables)

    def finish(self, result: "Result", tables: Mapping[str, "pd.DataFrame"]) -> None:
        """Write the folder, and print the run's warnings and what was written."""
        from ecocore.results.record import run_record
        from ecocore.results.storage import write_into

        kept = write_into(self._folder, result, tables)
        for warning in (*run_record(result)["warnings"], *kept):
            print(f"Warning: {warning}", file=sys.stderr)
        print(f"Wrote {', '.join([*tables, 'result.nc'])} and run.json to {self._folder.path}")
