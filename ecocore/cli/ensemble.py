"""`ecocore ensemble`: the commands that start from data and a prior."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ecocore import ensemble, files, results
from ecocore.cli import ensemble_analysis
from ecocore.cli.common import Out, Output, Scale, Seed, counted, progress_bar
from ecocore.core import limits
from ecocore.core.errors import InputError
from ecocore.ensemble import analysis

commands = typer.Typer(help="Combine simulators and observations into one forecast.", no_args_is_help=True)

_TABLES = ("truth.csv", "parameters.csv")

Data = Annotated[str, typer.Argument(metavar="DATA", help="A registry name, a file or a folder.")]
PriorFile = Annotated[
    Path | None, typer.Option("--prior", metavar="FILE", help="A prior file. Without one, the default prior.")
]
Draws = Annotated[
    int | None,
    counted(replace(limits.SWEEPS, least=10), "Draws for each chain. Without it, fits run until converged."),
]


@commands.command("prior")
def draw_prior(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    draws: Annotated[int, counted(limits.ENSEMBLE_DRAWS, "How many draws to take.")] = 1000,
    seed: Seed = 0,
    scale: Scale = None,
) -> None:
    """Draw the parameters from the prior, and the truth given them and the data."""
    inputs = _read(data, prior, scale)
    ensemble.layout_of(inputs[0]).check_memory(draws)
    output = _output(out, _TABLES, data, inputs, prior)
    with progress_bar("Drawing from the prior"):
        result = ensemble.sample_prior(*inputs, draws=draws, seed=seed, states=True)
    output.finish(result, _tables(result))


@commands.command("fit")
def run_fit(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    engine: Annotated[
        Literal["fast", "stan"], typer.Option(help="Both are exact. Stan takes minutes or hours.")
    ] = "fast",
    until: Annotated[
        Literal["truth", "all"],
        typer.Option(help="Run until the truth has converged, or every parameter too."),
    ] = "truth",
    max_sweeps: Annotated[
        int | None, counted(limits.SWEEPS, "Give up after this many sweeps of each chain.")
    ] = None,
    point_estimate: Annotated[
        bool, typer.Option("--point-estimate", help="A quick preview at the likeliest parameters.")
    ] = False,
    seed: Seed = 0,
    scale: Scale = None,
) -> None:
    """Fit the model, until it has converged."""
    if point_estimate and (engine == "stan" or until == "all" or max_sweeps):
        raise InputError(
            "--point-estimate does not sample, so it takes no --engine, --until or --max-sweeps."
        )
    if engine == "stan" and max_sweeps:
        raise InputError("--max-sweeps applies only to the fast engine.")
    inputs = _read(data, prior, scale)
    output = _output(out, _TABLES, data, inputs, prior)
    with progress_bar("Fitting") as progress:
        if point_estimate:
            result = ensemble.point_estimate(*inputs, seed=seed, progress=progress)
        elif engine == "stan":
            result = ensemble.fit_with_stan(*inputs, seed=seed, until=until, progress=progress)
        else:
            result = ensemble.fit(*inputs, seed=seed, until=until, max_sweeps=max_sweeps, progress=progress)
    if (verdict := results.verdict(result)).converged:
        print(verdict.summary)
    output.finish(result, _tables(result))


@commands.command("export")
def export(data: Data, out: Out, prior: PriorFile = None, scale: Scale = None) -> None:
    """Write the Stan program with these data and this prior, to run yourself."""
    ensemble.export_stan(*_read(data, prior, scale), out)
    print(f"Wrote the Stan program, its data and instructions to {out}")


@commands.command()
def says(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    scale: Scale = None,
    draws: Annotated[
        int, counted(replace(limits.ENSEMBLE_DRAWS, least=10), "How many draws to make.")
    ] = 1000,
    seed: Seed = 0,
) -> None:
    """What a prior says with no data: how far simulators stray, and how far the truth moves."""
    inputs = _read(data, prior, scale)
    ensemble.layout_of(inputs[0]).check_memory(draws, forward=True)
    output = _output(out, ["paths.csv", "quantities.csv"], data, inputs, prior)

    said = analysis.prior_says(*inputs, draws=draws, seed=seed)
    output.finish(said, analysis.saying_tables(said))


@commands.command("leave-out")
def leave_out(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    scale: Scale = None,
    draws: Draws = None,
    seed: Seed = 0,
) -> None:
    """The forecast with each simulator left out in turn."""
    inputs = _read(data, prior, scale)
    output = _output(out, ["leave_out.csv"], data, inputs, prior)
    with progress_bar("Fitting") as progress:
        found = analysis.leave_one_out(*inputs, seed=seed, draws=draws, progress=progress)
    output.finish(found, {"leave_out.csv": analysis.leave_out_table(found)})


@commands.command()
def hindcast(
    data: Data,
    out: Out,
    years: Annotated[int, counted(limits.HIDDEN_YEARS, "How many of the latest years to hide.")] = 10,
    prior: PriorFile = None,
    scale: Scale = None,
    draws: Draws = None,
    seed: Seed = 0,
) -> None:
    """Hide the latest observations, and score the ensemble against simpler forecasts of them."""
    inputs = _read(data, prior, scale)
    output = _output(out, ["scores.csv", "scores_by_variable.csv", "forecasts.csv"], data, inputs, prior)
    with progress_bar("Fitting") as progress:
        found = analysis.hindcast(*inputs, years=years, seed=seed, draws=draws, progress=progress)
    output.finish(found, analysis.hindcast_tables(found))


def _read(data: str, file: Path | None, scale: Any) -> tuple["ensemble.EnsembleData", "ensemble.Prior"]:
    inputs, prior = (
        files.read_ensemble(data, scale=scale),
        files.read_prior(file) if file else ensemble.Prior(),
    )
    prior.check(inputs.variables, file=file or "")
    return inputs, prior


def _output(out: Path, tables: Iterable[str], data: str, inputs: Any, prior: Path | None) -> Output:
    return Output(out, tables, *files.files_read(data, inputs[0].checksums), prior)


def _tables(result: Any) -> dict[str, Any]:
    return dict(zip(_TABLES, (ensemble.truth_table(result), ensemble.parameter_table(result)), strict=True))


commands.add_typer(ensemble_analysis.commands)
