"""Options, the progress bar and the output folder that the commands share."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich import progress as rich_progress
from rich.console import Console

from ecocore import plots, results
from ecocore.core import OnProgress, Progress, ignore_progress
from ecocore.core.atomic import check_folder
from ecocore.core.limits import Count
from ecocore.results import ResultFolder


def _writable(folder: Path) -> Path:
    check_folder(folder)
    return folder


Out = Annotated[
    Path, typer.Option("--out", metavar="DIR", callback=_writable, help="Folder for the results.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same numbers.")]

Chart = Annotated[
    Literal["png", "svg", "pdf", "html"] | None,
    typer.Option(help="Also write the main chart, in this format."),
]

_SCALES = "An ensemble's values: natural logs, tonnes to take logs of, or to be used as they are."
Scale = Annotated[Literal["log", "tonnes", "linear"] | None, typer.Option(help=_SCALES)]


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


class Output:
    """A command's `--out`. Make it before the computation: it refuses a folder where a file is in the way."""

    def __init__(
        self, folder: Path, tables: Iterable[str], *inputs: Path | str | None, chart: str | None
    ) -> None:
        self._folder, self._chart = ResultFolder(folder, map(Path, filter(None, inputs))), chart
        self._folder.check([*tables, *[f"chart.{chart}"] * bool(chart)])

    def finish(self, result: Any, tables: Mapping[str, Any], drawn: Any = None, **options: Any) -> None:
        """Write the folder, and print the run's warnings and what was written.

        The chart is of the result, or of what is to be `drawn` in its place, with these `options`.
        """
        if self._chart:
            figure = plots.figure_of(result if drawn is None else drawn, **options)
            tables = {**tables, f"chart.{self._chart}": plots.chart_file(figure, self._chart)}
        kept = results.write_into(self._folder, result, tables)
        warn([*results.verdict(result).warnings, *kept])
        print(f"Wrote {', '.join([*tables, 'result.nc'])} and run.json to {self._folder.path}")


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(f"Warning: {sentence}", file=sys.stderr)
