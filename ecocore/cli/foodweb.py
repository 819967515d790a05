"""`ecocore foodweb`: balance a web, run it through a scenario, or set it against history."""

from typing import Annotated, Literal

import pandas as pd
import typer

from ecocore import core, files, foodweb, plots, results
from ecocore.cli.common import Chart, Out, Output, Seed, progress_bar, warn
from ecocore.core import limits

commands = typer.Typer(help="Balance a food web, run it, or set it against history.", no_args_is_help=True)

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A registry name such as marrow-web or ebs, a file or a folder."),
]
MatchRpath = Annotated[
    bool, typer.Option("--match-rpath", help="Reproduce Rpath 1.0.0, its faults included.")
]
MethodOption = Annotated[
    Literal["Rosenbrock", "AB", "RK4"] | None,
    typer.Option(
        case_sensitive=False,
        help="Adaptive steps (the default), or Rpath's fixed ones. With --match-rpath the default is AB.",
    ),
]


@commands.command("balance")
def balance_web(model: ModelArgument, match_rpath: MatchRpath = False) -> None:
    """Print the mass balance as CSV. Groups that do not balance are explained on standard error."""
    balanced = foodweb.balance(files.read_foodweb(model), match_rpath=match_rpath)
    print(core.csv_text(balanced.table.reset_index()), end="")
    warn(results.verdict(balanced).warnings)


@commands.command("run")
def run_web(
    model: ModelArgument,
    scenario: Annotated[
        str,
        typer.Option(metavar="FILE", help=f"The years (at most {limits.YEARS:,}), edits and rules, as JSON."),
    ],
    out: Out,
    method: MethodOption = None,
    match_rpath: MatchRpath = False,
    seed: Seed = 0,
    chart: Chart = None,
) -> None:
    """Run the balanced web through a scenario, and write yearly biomass and catch."""
    balanced = foodweb.balance(files.read_foodweb(model), match_rpath=match_rpath)
    changes = files.read_scenario(scenario)
    names = ["biomass", "catch", *(["spawning_biomass"] if balanced.species else [])]
    names += foodweb.fleet_variables(balanced) * bool(balanced.fleets)
    inputs = files.files_read(model, balanced.web.checksums)
    output = Output(out, [f"{name}.csv" for name in names], *inputs, scenario, chart=chart)
    with progress_bar("Preparing the food-web kernels") as progress:
        result = foodweb.simulate(balanced, changes, method=method, seed=seed, progress=progress)
    tables = {
        f"{name}.csv": pd.DataFrame(result[name].to_pandas()).reset_index(allow_duplicates=True)
        for name in names
    }
    output.finish(result, tables)


@commands.command("history")
def against_history(
    model: ModelArgument,
    history: Annotated[
        list[str], typer.Argument(help="Files of surveys and catches, their folder, or marrow-history.")
    ],
    out: Out,
    first_year: Annotated[
        int | None,
        typer.Option(help="The year that the balance describes. By default, that of the first catch."),
    ] = None,
    method: MethodOption = None,
    match_rpath: MatchRpath = False,
    chart: Chart = None,
) -> None:
    """Drive the web with the recorded catches, and score it against the surveys beside a flat line."""
    balanced = foodweb.balance(files.read_foodweb(model), match_rpath=match_rpath)
    past, inputs = files.read_history(history), files.files_read(model, balanced.web.checksums)
    output = Output(out, ["scores.csv", "surveys.csv"], *inputs, *history, chart=chart)
    result = foodweb.against_history(balanced, past, first_year=first_year, method=method)
    print(plots.figure_of(result).finding)
    scores, surveys = ["web_error", "flat_error", "catchability"], ["observed", "sd", "predicted", "flat"]
    tables = {
        name: result[columns].to_dataframe().reset_index()[["group", "series", *labels, *columns]]
        for name, labels, columns in (("scores.csv", [], scores), ("surveys.csv", ["year"], surveys))
    }
    output.finish(result, tables)
