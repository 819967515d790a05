"""The `ecocore ensemble` commands that question a stored result."""

import hashlib
from pathlib import Path
from typing import Annotated, Any

import typer

from ecocore import ensemble, results
from ecocore.cli.common import Out, Output
from ecocore.core.errors import InputError
from ecocore.ensemble import analysis
from ecocore.results.ownership import is_same_file

commands = typer.Typer()

Result = Annotated[Path, typer.Argument(metavar="RESULT", help="A fit's output folder, or its result.nc.")]


class _Study:
    """Stored fits, and the writing of what is found in them."""

    def __init__(self, out: Path, tables: list[str], *paths: Path) -> None:
        files = [path / "result.nc" if path.is_dir() else path for path in paths]
        if any(is_same_file(file, out / "result.nc") for file in files):
            cause = "--out would overwrite the fit that is being read. Name another folder."
            raise InputError(cause, file=out / "result.nc")
        self._output = Output(out, tables, *files)

        import xarray as xr

        self.results: list[xr.DataTree] = []
        self._checksums: dict[str, str] = {}
        self._warnings: list[str] = []
        for path, file in zip(paths, files, strict=True):
            result = results.open_result(path)
            if not isinstance(result, xr.DataTree) or not {"kind", "prior", "log_scale"} <= set(result.attrs):
                raise InputError("this is not the result of `ensemble fit` or `ensemble prior`.", file=file)
            self.results.append(result)
            self._checksums[file.as_posix()] = hashlib.sha256(file.read_bytes()).hexdigest()
            if not (verdict := ensemble.convergence(result)).converged:
                self._warnings.append(f"{path}: {verdict.message}")
        self._stopwatch = results.Stopwatch()

    def finish(self, command: str, found: Any, tables: dict[str, Any], **settings: Any) -> None:
        record: dict[str, Any] = {"inputs": self._checksums, "settings": settings, "warnings": self._warnings}
        self._output.finish(results.stamp(found, f"ensemble {command}", self._stopwatch, **record), tables)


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
    levels, span = _parse_levels(below), _parse_years(years)
    study = _Study(out, ["chances.csv", "joint.csv", "by_year.csv"], result)
    found = analysis.chance_below(study.results[0], levels, years=span)
    study.finish("chances", found, analysis.chance_tables(found), levels=levels, years=span)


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

    study = _Study(out, ["prior_posterior.csv", "sensitivity.csv", "power_scaled.csv"], result)
    scaling, learning = (
        analysis.power_scaling(study.results[0], year=year),
        analysis.prior_against_posterior(study.results[0]),
    )
    found = xr.DataTree.from_dict({"prior_against_posterior": learning, "power_scaling": scaling})
    tables = {"prior_posterior.csv": analysis.learning_table(learning), **analysis.power_tables(scaling)}
    study.finish("influence", found, tables, year=scaling.attrs["year"])


@commands.command()
def compare(first: Result, second: Result, out: Out) -> None:
    """The truth under two fits, side by side."""
    study = _Study(out, ["comparison.csv"], first, second)
    found = analysis.compare_fits(*study.results)
    study.finish("compare", found, {"comparison.csv": analysis.comparison_table(found)})


@commands.command()
def simulators(result: Result, out: Out) -> None:
    """Each simulator's bias and wander."""
    study = _Study(out, ["simulators.csv"], result)
    found = analysis.simulator_errors(study.results[0])
    study.finish("simulators", found, {"simulators.csv": analysis.simulator_table(found)})


@commands.command()
def diagnose(result: Result, out: Out) -> None:
    """Traces, ranks, R-hat and effective sample sizes."""
    study = _Study(out, ["diagnostics.csv", "ranks.csv"], result)
    found = analysis.traces(study.results[0])
    study.finish("diagnose", found, analysis.trace_tables(found))
