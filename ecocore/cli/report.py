"""`ecocore report`."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command("report")
def report(
    workshop: Annotated[Path, typer.Argument(metavar="WORKSHOP", help="A workshop file.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The HTML report; or, named .csv or .xlsx, the judgements.")
    ],
) -> None:
    """Write a workshop's report as one file that opens offline."""
    from ecocore.workshop import Workshop, write_report

    with Workshop(workshop) as opened:
        write_report(opened, out)
    print(f"Wrote {out}")
