"""The `ecocore ensemble` commands that question a prior or a fit."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecocore.cli.common import Out, Output, Seed, counted, progress_bar
from ecocore.cli.ensemble_inputs import Data, PriorFile, ScaleOption, output_for, read_inputs
from ecocore.core import limits
from ecocore.core.errors import InputError
from ecocore.results.ownership import is_same_file

if TYPE_CHECKING:
    import pandas as pd

commands = typer.Typer()

Result = Annotated[Path, typer.Argument(metavar="RESULT", help="A fit's output folder, or its result.nc.")]
Draws = Annotated[
    int | None,
    counted(replace(limits.SWEEPS, least=10), "Draws for each chain. Without it, fits run until converged."),
]


class _Study:
    """Stored fits, and the writing of what is found in them."""

    def __init__(self, out: Path, tables: list[str], *paths: Path) -> None:
        files = [path / "result.nc" if path.is_dir() else path for path in paths]
        if any(is_same_file(file, out / "result.nc") for file in files):
            cause = "--out would overwrite the fit that is being read. Name another folder."
            raise InputError(cause, file=out / "result.nc")
        self._output = Output(out, tables, files)

        import xarray as xr

        from ecocore import ensemble
        from ecocore.results.record import Stopwatch
        from ecocore.results.storage import open_result

        self.results: list[xr.DataTree] = []
        self._checksums: dict[str, str] = {}
        self._warnings: list[str] = []
        for path, file in zip(paths, files, strict=True):
            result = open_result(path)
            if not isinstance(result, xr.DataTree) or not {"kind", "prior", "log_scale"} <= set(result.attrs):
                raise InputError("this is not the result of `ensemble fit` or `ensemble prior`.", file=file)
            self.results.append(result)
            self._checksums[file.as_posix()] = hashlib.sha256(file.read_bytes()).hexdigest()
            if not (verdict := ensemble.convergence(result)).converged:
                self._warnings.append(f"{path}: {verdict.message}")
        self._stopwatch = Stopwatch()

    def finish(self, command: str, found: Any, tables: dict[str, "pd.DataFrame"], **settings: Any) -> None:
        from ecocore.results.record import stamp

        record: dict[str, Any] = {"inputs": self._checksums, "settings": settings, "warnings": self._warnings}
        self._output.finish(stamp(found, f"ensemble {command}", self._stopwatch, **record), tables)


def _parse_levels(entries: list[str]) -> dict[str, float]:
    levels = {}
    for entry in entries:
        name, _, number = (part.strip() for part in entry.rpartition("="))
        if name in levels:
            raise InputError(f"'{name}' is given twice.", place="--below")
        try:
            levels[name] = float(number if name else "")
        except ValueError:
            raise InputError(
                f"write NAME=LEVEL, such as Cod=100000, not '{entry}'.", place="--below"
            ) from None
    return levels


def _parse_years(text: str) -> tuple[int, int]:
    first, dash, last = text.partition("-")
    try:
        return int(first), int(last if dash else first)
    except ValueError:
        raise InputError(
            f"write a year, or a range such as 2030-2040, not '{text}'.", place="--years"
        ) from None


@commands.command()
def says(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    scale: ScaleOption = None,
    draws: Annotated[
        int, counted(replace(limits.ENSEMBLE_DRAWS, least=10), "How many draws to make.")
    ] = 1000,
    seed: Seed = 0,
) -> None:
    """What a prior says with no data: how far simulators stray, and how far the truth moves."""
    from ecocore.ensemble.model.layout import layout_of

    inputs = read_inputs(data, prior, scale)
    layout_of(inputs[0]).check_memory(draws, forward=True)
    output = output_for(out, ["paths.csv", "quantities.csv"], data, inputs[0], prior)

    from ecocore.ensemble.analysis import prior_says
    from ecocore.ensemble.analysis.tables import saying_tables

    said = prior_says(*inputs, draws=draws, seed=seed)
    output.finish(said, saying_tables(said))


@commands.command()
def chances(
    result: Result,
    below: Annotated[
        list[str],
        typer.Option("--below", metavar="NAME=LEVEL", help="A level, not its log. Repeat for more stocks."),
    ],
    years: Annotated[
        str, typer.Option("--years", metavar="YEAR[-YEAR]", help="One year, or any year of a range.")
    ],
    out: Out,
) -> None:
    """The chance that stocks are below given levels, singly and jointly."""
    from ecocore.ensemble.analysis import chance_below
    from ecocore.ensemble.analysis.tables import chance_tables

    levels, span = _parse_levels(below), _parse_years(years)
    study = _Study(out, ["chances.csv", "joint.csv", "by_year.csv"], result)
    found = chance_below(study.results[0], levels, years=span)
    study.finish("chances", found, chance_tables(found), levels=levels, years=span)


@commands.command()
def influence(
    result: Result,
    out: Out,
    year: Annotated[
        int | None, typer.Option("--year", help="The year to judge. Without it, the last.")
    ] = None,
) -> None:
    """Whether the prior mattered: prior against posterior, and power-scaling."""
    import xarray as xr

    from ecocore.ensemble.analysis import power_scaling, prior_against_posterior
    from ecocore.ensemble.analysis.tables import learning_table, power_tables

    study = _Study(out, ["prior_posterior.csv", "sensitivity.csv", "power_scaled.csv"], result)
    scaling, learning = power_scaling(study.results[0], year=year), prior_against_posterior(study.results[0])
    found = xr.DataTree.from_dict({"prior_against_posterior": learning, "power_scaling": scaling})
    tables = {"prior_posterior.csv": learning_table(learning), **power_tables(scaling)}
    study.finish("influence", found, tables, year=scaling.attrs["year"])


@commands.command()
def compare(first: Result, second: Result, out: Out) -> None:
    """The truth under two fits, side by side."""
    from ecocore.ensemble.analysis import compare_fits
    from ecocore.ensemble.analysis.tables import comparison_table

    study = _Study(out, ["comparison.csv"], first, second)
    found = compare_fits(*study.results)
    study.finish("compare", found, {"comparison.csv": comparison_table(found)})


@commands.command()
def simulators(result: Result, out: Out) -> None:
    """Each simulator's bias and wander."""
    from ecocore.ensemble.analysis import simulator_errors
    from ecocore.ensemble.analysis.tables import simulator_table

    study = _Study(out, ["simulators.csv"], result)
    found = simulator_errors(study.results[0])
    study.finish("simulators", found, {"simulators.csv": simulator_table(found)})


@commands.command()
def diagnose(result: Result, out: Out) -> None:
    """Traces, ranks, R-hat and effective sample sizes."""
    from ecocore.ensemble.analysis import traces
    from ecocore.ensemble.analysis.tables import trace_tables

    study = _Study(out, ["diagnostics.csv", "ranks.csv"], result)
    found = traces(study.results[0])
    study.finish("diagnose", found, trace_tables(found))


@commands.command("leave-out")
def leave_out(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    scale: ScaleOption = None,
    draws: Draws = None,
    seed: Seed = 0,
) -> None:
    """The forecast with each simulator left out in turn."""
    from ecocore.ensemble.analysis import leave_one_out
    from ecocore.ensemble.analysis.tables import leave_out_table

    inputs = read_inputs(data, prior, scale)
    output = output_for(out, ["leave_out.csv"], data, inputs[0], prior)
    with progress_bar("Fitting") as progress:
        found = leave_one_out(*inputs, seed=seed, draws=draws, progress=progress)
    output.finish(found, {"leave_out.csv": leave_out_table(found)})


@commands.command()
def hindcast(
    data: Data,
    out: Out,
    years: Annotated[int, counted(limits.HIDDEN_YEARS, "How many of the latest years to hide.")] = 10,
    prior: PriorFile = None,
    scale: ScaleOption = None,
    draws: Draws = None,
    seed: Seed = 0,
) -> None:
    """Hide the latest observations, and score the ensemble against simpler forecasts of them."""
    from ecocore.ensemble import analysis
    from ecocore.ensemble.analysis.tables import hindcast_tables

    inputs = read_inputs(data, prior, scale)
    output = output_for(
        out, ["scores.csv", "scores_by_variable.csv", "forecasts.csv"], data, inputs[0], prior
    )
    with progress_bar("Fitting") as progress:
        found = analysis.hindcast(*inputs, years=years, seed=seed, draws=draws, progress=progress)
    output.finish(found, hindcast_tables(found))
