"""`ecocore foodweb`: balance a web, or run it through a scenario."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ecocore.cli.common import Out, Output, files_read, progress_bar
from ecocore.core import limits

commands = typer.Typer(help="Balance a food web, or run it through a scenario.", no_args_is_help=True)


class Method(StrEnum):
    AB = "AB"
    RK4 = "RK4"


ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A registry name such as marrow-web or ebs, a file or a folder."),
]
MatchRpath = Annotated[
    bool, typer.Option("--match-rpath", help="Reproduce Rpath 1.0.0, its faults included.")
]
MethodOption = Annotated[
    Method, typer.Option(case_sensitive=False, help="Adams-Bashforth, or the slower Runge-Kutta.")
]


@commands.command("balance")
def balance_web(model: ModelArgument, match_rpath: MatchRpath = False) -> None:
    """Print the mass balance as CSV. Groups that do not balance are explained on standard error."""
    from ecocore.core.frames import csv_text
    from ecocore.files import read_foodweb
    from ecocore.foodweb import balance

    balanced = balance(read_foodweb(model), match_rpath=match_rpath)
    print(csv_text(balanced.table.reset_index()), end="")
    for warning in (*balanced.web.notes, *balanced.warnings):
        print(f"Warning: {warning}", file=sys.stderr)


@commands.command("run")
def run_web(
    model: ModelArgument,
    scenario: Annotated[
        str,
        typer.Option(metavar="FILE", help=f"The years (at most {limits.YEARS:,}) and the edits, as JSON."),
    ],
    out: Out,
    method: MethodOption = Method.AB,
    match_rpath: MatchRpath = False,
) -> None:
    """Run the balanced web through a scenario, and write yearly biomass and catch."""
    import pandas as pd

    from ecocore import foodweb
    from ecocore.files import read_foodweb, read_scenario

    balanced, changes = foodweb.balance(read_foodweb(model), match_rpath=match_rpath), read_scenario(scenario)
    names = ["biomass", "catch", *(["spawning_biomass"] if balanced.species else [])]
    inputs = [*files_read(model, balanced.web.checksums), Path(scenario)]
    output = Output(out, [f"{name}.csv" for name in names], inputs)
    with progress_bar("Preparing the food-web kernels") as progress:
        result = foodweb.simulate(balanced, changes, method=method.value, progress=progress)
    tables = {
        f"{name}.csv": pd.DataFrame(result[name].to_pandas()).reset_index(allow_duplicates=True)
        for name in names
    }
    output.finish(result, tables)
