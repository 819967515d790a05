"""`ecocore ensemble`: draw from a prior, fit the model, and export it for Stan."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ecocore.cli import ensemble_analysis
from ecocore.cli.common import Out, Output, Seed, counted, progress_bar
from ecocore.cli.ensemble_inputs import Data, PriorFile, Scale, ScaleOption, output_for, read_inputs
from ecocore.core import limits
from ecocore.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from ecocore.ensemble import EnsembleData, Prior

commands = typer.Typer(help="Combine simulators and observations into one forecast.", no_args_is_help=True)

_TABLES = ("truth.csv", "parameters.csv")


class Engine(StrEnum):
    FAST = "fast"
    STAN = "stan"


class Until(StrEnum):
    TRUTH = "truth"
    ALL = "all"


@commands.command("prior")
def draw_prior(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    draws: Annotated[int, counted(limits.ENSEMBLE_DRAWS, "How many draws to take.")] = 1000,
    seed: Seed = 0,
    scale: ScaleOption = None,
) -> None:
    """Draw the parameters from the prior, and the truth given them and the data."""
    from ecocore import ensemble
    from ecocore.ensemble.model.layout import layout_of

    inputs = _read(data, prior, scale)
    layout_of(inputs[0]).check_memory(draws)
    output = output_for(out, _TABLES, data, inputs[0], prior)
    with progress_bar("Drawing from the prior"):
        result = ensemble.sample_prior(*inputs, draws=draws, seed=seed, states=True)
    _write(output, result)


@commands.command("fit")
def run_fit(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    engine: Annotated[
        Engine, typer.Option(help="Both are exact. Stan takes minutes or hours.")
    ] = Engine.FAST,
    until: Annotated[
        Until, typer.Option(help="Run until the truth has converged, or every parameter too.")
    ] = Until.TRUTH,
    max_sweeps: Annotated[
        int | None, counted(limits.SWEEPS, "Give up after this many sweeps of each chain.")
    ] = None,
    point_estimate: Annotated[
        bool, typer.Option("--point-estimate", help="A quick preview at the likeliest parameters.")
    ] = False,
    seed: Seed = 0,
    scale: ScaleOption = None,
) -> None:
    """Fit the model, until it has converged."""
    from ecocore import ensemble

    if point_estimate and (engine == Engine.STAN or until == Until.ALL or max_sweeps):
        raise InputError(
            "--point-estimate does not sample, so it takes no --engine, --until or --max-sweeps."
        )
    if engine == Engine.STAN and max_sweeps:
        raise InputError("--max-sweeps applies only to the fast engine.")
    inputs = _read(data, prior, scale)
    output = output_for(out, _TABLES, data, inputs[0], prior)
    goal: Literal["truth", "all"] = "all" if until == Until.ALL else "truth"
    with progress_bar("Fitting") as progress:
        if point_estimate:
            result = ensemble.point_estimate(*inputs, seed=seed, progress=progress)
        elif engine == Engine.STAN:
            from ecocore.ensemble.inference.stan_engine import fit_with_stan

            result = fit_with_stan(*inputs, seed=seed, until=goal, progress=progress)
        else:
            result = ensemble.fit(*inputs, seed=seed, until=goal, max_sweeps=max_sweeps, progress=progress)
    if (verdict := ensemble.convergence(result)).converged:
        print(verdict.message)
    _write(output, result)


@commands.command("export")
def export(data: Data, out: Out, prior: PriorFile = None, scale: ScaleOption = None) -> None:
    """Write the Stan program with these data and this prior, to run yourself."""
    from ecocore.ensemble.inference.stan_engine import export_stan

    export_stan(*_read(data, prior, scale), out)
    print(f"Wrote the Stan program, its data and instructions to {out}")


def _read(data: str, file: Path | None, scale: Scale | None) -> tuple["EnsembleData", "Prior"]:
    inputs, prior = read_inputs(data, file, scale)
    prior.check(inputs.variables, file=file or "")
    return inputs, prior


def _write(output: Output, result: "xr.DataTree") -> None:
    from ecocore.ensemble import parameter_table, truth_table

    output.finish(result, dict(zip(_TABLES, (truth_table(result), parameter_table(result)), strict=True)))


commands.add_typer(ensemble_analysis.commands)
