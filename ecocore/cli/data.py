"""`ecocore data`: list, fetch, check and convert inputs."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ecocore import files
from ecocore.cli.common import Out, Scale, progress_bar
from ecocore.core import InputError, counted, suggestion
from ecocore.core.atomic import replacing_file

commands = typer.Typer(help="List, fetch, check and convert inputs.", no_args_is_help=True)

_TEMPLATES = "ensemble, ensemble-csv, ensemble-long, foodweb, foodweb-csv, production or calibration."
Source = Annotated[str, typer.Argument(metavar="PATH", help="A file, a folder or a data set's name.")]


@commands.command("list")
def list_data() -> None:
    """Show the data sets that can be used by name, with their origin and terms."""
    for dataset in files.list_datasets():
        print(f"{dataset.name:<21}{dataset.kind:<13}{dataset.status:<16}{dataset.title}")
        if not dataset.bundled:
            print(f"{'':<4}{dataset.citation}. Terms: {dataset.terms}.")


@commands.command("fetch")
def fetch_data(name: Annotated[str, typer.Argument(help="A name from `ecocore data list`.")]) -> None:
    """Download a data set if it is not on this computer, check it, and print where it is."""
    with progress_bar(f"Fetching {name}"):
        path = files.fetch(name)
    print(path)


@commands.command("check")
def check_data(source: Source, scale: Scale = None) -> None:
    """Say what the files hold, preview it, and list every problem. Exits 2 if there is any."""
    report = files.check(source, scale=scale)
    if any(found.asks_scale for found in report.inputs) and sys.stdin.isatty() and sys.stdout.isatty():
        in_tonnes = typer.confirm("Some values are too large to be natural logs. Are they tonnes?")
        report = files.check(source, scale="tonnes") if in_tonnes else report
    for found in report.inputs:
        _describe(found)
    if report.inputs and report.unused:
        print("Not used:", *(f"  {problem}" for problem in report.unused), sep="\n")
    if report.problems:
        sys.stdout.flush()
        raise InputError(report.problems)


def _describe(found: "files.Checked") -> None:
    print(f"{found.name}: {files.NOUNS[found.kind]}, from {', '.join(found.files)}")
    if found.value is not None:
        print(files.preview(found.kind, found.value).as_text(sys.stdout.encoding))
    for note in found.notes:
        print(f"Note: {note}")
    print(f"{counted(len(found.problems), 'problem') if found.problems else 'No problems'} found.\n")


@commands.command("template")
def write_template(
    kind: Annotated[str, typer.Argument(help=_TEMPLATES)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the file.")] = Path(),
) -> None:
    """Write a file of fictional data to fill in with your own."""
    if kind not in (known := files.TEMPLATES):
        hint = suggestion(kind, known) or f" They are {', '.join(known)}."
        raise InputError(f"there is no template called '{kind}'.{hint}")
    path = out / known[kind].file
    if os.path.lexists(path):
        cause = "this file exists, and may hold your work. Move it, or choose another --out"
        raise InputError(cause, file=path)
    with replacing_file(path) as scratch:
        scratch.write_bytes(known[kind].make())
    print(f"Wrote {path}")


@commands.command("convert")
def convert_data(source: Source, out: Out, scale: Scale = None) -> None:
    """Write a food web as Rpath's CSV files, or an ensemble as SSB_*.csv and Sigma_*.csv."""
    written, notes = files.convert(source, out, scale)
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    print(f"Wrote {', '.join(path.name for path in written)} to {out}")
