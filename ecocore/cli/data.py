"""`ecocore data`: list, fetch, check and convert inputs."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ecocore.cli.common import Out, files_read, progress_bar
from ecocore.core.atomic import replacing_file
from ecocore.core.errors import InputError
from ecocore.core.words import suggestion

if TYPE_CHECKING:
    from ecocore.files.readers import Checked

commands = typer.Typer(help="List, fetch, check and convert inputs.", no_args_is_help=True)

Source = Annotated[str, typer.Argument(metavar="PATH", help="A file, a folder or a data set's name.")]
Scale = Annotated[
    Literal["log", "tonnes", "linear"] | None,
    typer.Option(
        help="An ensemble's values: natural logs, tonnes to take logs of, or to be used as they are."
    ),
]


@commands.command("list")
def list_data() -> None:
    """Show the data sets that can be used by name, with their origin and terms."""
    from ecocore.files import list_datasets

    for dataset in list_datasets():
        print(f"{dataset.name:<21}{dataset.kind:<13}{dataset.status:<16}{dataset.title}")
        if not dataset.bundled:
            print(f"{'':<4}{dataset.citation}. Terms: {dataset.terms}.")


@commands.command("fetch")
def fetch_data(name: Annotated[str, typer.Argument(help="A name from `ecocore data list`.")]) -> None:
    """Download a data set if it is not on this computer, check it, and print where it is."""
    from ecocore.files import fetch

    with progress_bar(f"Fetching {name}"):
        path = fetch(name)
    print(path)


@commands.command("check")
def check_data(source: Source, scale: Scale = None) -> None:
    """Say what the files hold, preview it, and list every problem. Exits 2 if there is any."""
    from ecocore.files import check

    report = check(source, scale=scale)
    if any(found.asks_scale for found in report.inputs) and sys.stdin.isatty() and sys.stdout.isatty():
        in_tonnes = typer.confirm("Some values are too large to be natural logs. Are they tonnes?")
        report = check(source, scale="tonnes") if in_tonnes else report
    for found in report.inputs:
        _describe(found)
    if report.inputs and report.unused:
        print("Not used:", *(f"  {problem}" for problem in report.unused), sep="\n")
    if report.problems:
        sys.stdout.flush()
        raise InputError(report.problems)


def _describe(found: "Checked") -> None:
    from ecocore.cli.text_preview import as_text
    from ecocore.core.words import counted
    from ecocore.files.inputs.preview import preview
    from ecocore.files.locating import NOUNS

    print(f"{found.name}: {NOUNS[found.kind]}, from {', '.join(found.files)}")
    if found.value is not None:
        print(as_text(preview(found.kind, found.value), sys.stdout.encoding))
    for note in found.notes:
        print(f"Note: {note}")
    print(f"{counted(len(found.problems), 'problem') if found.problems else 'No problems'} found.\n")


@commands.command("template")
def write_template(
    kind: Annotated[
        str,
        typer.Argument(
            help="ensemble, ensemble-csv, ensemble-long, foodweb, foodweb-csv, production or calibration."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the file.")] = Path(),
) -> None:
    """Write a file of fictional data to fill in with your own."""
    from ecocore.files.catalog.templates import TEMPLATES

    if kind not in TEMPLATES:
        hint = suggestion(kind, TEMPLATES) or f" They are {', '.join(TEMPLATES)}."
        raise InputError(f"there is no template called '{kind}'.{hint}")
    path = out / TEMPLATES[kind].file
    if os.path.lexists(path):
        raise InputError(
            "this file exists, and may hold your work. Move it, or choose another --out", file=path
        )
    with replacing_file(path) as scratch:
        scratch.write_bytes(TEMPLATES[kind].make())
    print(f"Wrote {path}")


@commands.command("convert")
def convert_data(source: Source, out: Out, scale: Scale = None) -> None:
    """Write a food web as Rpath's CSV files, or an ensemble as SSB_*.csv and Sigma_*.csv."""
    from ecocore.files import read_ensemble, read_foodweb
    from ecocore.files.discovery import Discovery
    from ecocore.files.inputs.writing import foodweb_files, write_files, write_whole_ensemble
    from ecocore.files.locating import locate

    located = locate(source)
    if any(candidate.kind == "ensemble" for candidate in located.candidates(Discovery())):
        data = read_ensemble(source, scale=scale)
        written, notes = write_whole_ensemble(data, out, files_read(source, data.checksums)), data.notes
    else:
        web = read_foodweb(source)
        written, notes = write_files(foodweb_files(web), out, files_read(source, web.checksums)), web.notes
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    print(f"Wrote {', '.join(path.name for path in written)} to {out}")
