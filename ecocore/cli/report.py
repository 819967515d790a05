"""`ecocore report`."""

from pathlib import Path
from typing import Annotated

import typer

from ecocore import workshop

commands = typer.Typer()


@commands.command("report")
def report(
    file: Annotated[Path, typer.Argument(metavar="WORKSHOP", help="A workshop file.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="The report, as .html or .docx; or the judgements, as .csv or .xlsx."
        ),
    ],
    briefing: Annotated[
        bool, typer.Option("--briefing", help="Write the participants' sheet of prepared questions instead.")
    ] = False,
) -> None:
    """Write a workshop's report as one file that opens offline."""
    with workshop.Workshop(file) as opened:
        workshop.write_report(opened, out, briefing=briefing)
    print(f"Wrote {out}")
