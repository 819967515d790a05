"""`ecocore ensemble`: the commands that start from data and a prior, then those that question a fit."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ecocore import elicitation, ensemble, files, results
from ecocore.cli.common import Chart, Out, Output, Scale, Seed, counted, progress_bar, warn
from ecocore.core import InputError, limits
from ecocore.core.records import checksum
from ecocore.ensemble import analysis
from ecocore.results import is_same_file

commands = typer.Typer(help="Combine simulators and observations into one forecast.", no_args_is_help=True)

_TABLES = ("truth.csv", "parameters.csv")
_UNTESTED = "Ribbons can be too narrow on real data. To see how often these held, fit with --track-record."

Inputs = tuple["ensemble.EnsembleData", "ensemble.Prior"]
Data = Annotated[str, typer.Argument(metavar="DATA", help="A registry name, a file or a folder.")]
Result = Annotated[Path, typer.Argument(metavar="RESULT", help="A fit's output folder, or its result.nc.")]
PriorFile = Annotated[
    Path | None, typer.Option("--prior", metavar="FILE", help="A prior file. Without one, the default prior.")
]
Draws = Annotated[
    int | None,
    counted(replace(limits.SWEEPS, least=10), "Draws for each chain. Without it, fits run until converged."),
]


def _read(data: str, file: Path | None, scale: Any) -> Inputs:
    sources = files.read_ensemble(data, scale=scale)
    prior = files.read_prior(file) if file else ensemble.Prior()
    prior.check(sources.variables, file=file or "")
    return sources, prior


def _start(
    data: str, prior: Path | None, scale: Any, out: Path, chart: Any, *tables: str
) -> tuple[Inputs, Output]:
    inputs = _read(data, prior, scale)
    return inputs, Output(out, tables, *files.files_read(data, inputs[0].checksums), prior, chart=chart)


def _tables(result: Any) -> dict[str, Any]:
    return dict(zip(_TABLES, (ensemble.truth_table(result), ensemble.parameter_table(result)), strict=True))


@commands.command("prior")
def draw_prior(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    draws: Annotated[int, counted(limits.ENSEMBLE_DRAWS, "How many draws to take.")] = 1000,
    seed: Seed = 0,
    scale: Scale = None,
    chart: Chart = None,
) -> None:
    """Draw the parameters from the prior, and the truth given them and the data."""
    inputs, output = _start(data, prior, scale, out, chart, *_TABLES)
    ensemble.layout_of(inputs[0]).check_memory(draws)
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
    track_record: Annotated[
        bool, typer.Option("--track-record", help="Also find how often the ribbons held in the past.")
    ] = False,
    seed: Seed = 0,
    scale: Scale = None,
    chart: Chart = None,
) -> None:
    """Fit the model, until it has converged."""
    if point_estimate and (engine == "stan" or until == "all" or max_sweeps or track_record):
        cause = "so it takes no --engine, --until or --max-sweeps, and has no --track-record"
        raise InputError(f"--point-estimate does not sample, {cause}.")
    if engine == "stan" and max_sweeps:
        raise InputError("--max-sweeps applies only to the fast engine.")
    inputs, output = _start(data, prior, scale, out, chart, *_TABLES, *["scores.csv"] * track_record)
    with progress_bar("Fitting") as progress:
        if point_estimate:
            result = ensemble.point_estimate(*inputs, seed=seed, progress=progress)
        elif engine == "stan":
            result = ensemble.fit_with_stan(*inputs, seed=seed, until=until, progress=progress)
        else:
            result = ensemble.fit(*inputs, seed=seed, until=until, max_sweeps=max_sweeps, progress=progress)
        tables = _tables(result)
        if track_record and analysis.origins_of(inputs[0]):
            record = result["track_record"] = analysis.track_record(*inputs, seed=seed, progress=progress)
            tables["scores.csv"] = analysis.hindcast_tables(record)["scores.csv"]
    if (verdict := results.verdict(result)).converged:
        print(verdict.summary)
    if not point_estimate:
        _print_track_record(result, results.TOO_FEW_YEARS.headline if track_record else _UNTESTED)
    output.finish(result, tables)


def _print_track_record(fit: Any, otherwise: str) -> None:
    if "track_record" not in fit.children:
        print(otherwise)
        return
    print(fit["track_record"].attrs["summary"])
    of_the_fit, of_the_record = (results.verdict(each) for each in (fit, fit["track_record"].to_dataset()))
    warn(said for said in of_the_record.warnings if said not in of_the_fit.warnings)


@commands.command("export")
def export(data: Data, out: Out, prior: PriorFile = None, scale: Scale = None) -> None:
    """Write the Stan program with these data and this prior, to run yourself."""
    inputs = _read(data, prior, scale)
    ensemble.export_stan(*inputs, out)
    warn(inputs[0].notes)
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
    chart: Chart = None,
) -> None:
    """What a prior says with no data: how far simulators stray, and how far the truth moves."""
    inputs, output = _start(data, prior, scale, out, chart, "paths.csv", "quantities.csv")
    ensemble.layout_of(inputs[0]).check_memory(draws, forward=True)
    said = analysis.prior_says(*inputs, draws=draws, seed=seed)
    output.finish(said, analysis.saying_tables(said), data=inputs[0])


@commands.command()
def agenda(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    stock: Annotated[
        str | None, typer.Option(help="The stock that the decision turns on. Without it, any.")
    ] = None,
    year: Annotated[int | None, typer.Option(help="The year that it turns on. Without it, the last.")] = None,
    draws: Annotated[
        int, counted(replace(limits.SWEEPS, least=10), "Draws for each chain of each fit.")
    ] = 200,
    scale: Scale = None,
    seed: Seed = 0,
    chart: Chart = None,
) -> None:
    """Rank the plain questions by how far plausible answers move the fitted forecast."""
    inputs, output = _start(data, prior, scale, out, chart, "agenda.csv")
    with progress_bar("Fitting") as progress:
        found = elicitation.agenda(*inputs, stock=stock, year=year, draws=draws, seed=seed, progress=progress)
    table = elicitation.agenda_table(found)
    for place, row in enumerate(table.itertuples(), 1):
        print(f"{place}. {row.title}. {elicitation.weight_in_words(table, str(row.question))}")
    output.finish(found, {"agenda.csv": table})


@commands.command("leave-out")
def leave_out(
    data: Data,
    out: Out,
    prior: PriorFile = None,
    scale: Scale = None,
    draws: Draws = None,
    seed: Seed = 0,
    chart: Chart = None,
) -> None:
    """The forecast with each simulator left out in turn."""
    inputs, output = _start(data, prior, scale, out, chart, "leave_out.csv")
    with progress_bar("Fitting") as progress:
        found = analysis.leave_one_out(*inputs, seed=seed, draws=draws, progress=progress)
    output.finish(found, {"leave_out.csv": analysis.leave_out_table(found)}, data=inputs[0])


@commands.command()
def hindcast(
    data: Data,
    out: Out,
    horizon: Annotated[
        int | None, counted(limits.HIDDEN_YEARS, "How many years each hindcast looks ahead. Without it, 8.")
    ] = None,
    years: Annotated[
        int | None, counted(limits.HIDDEN_YEARS, "Make only one hindcast, of this many of the latest years.")
    ] = None,
    prior: PriorFile = None,
    scale: Scale = None,
    draws: Draws = None,
    seed: Seed = 0,
    chart: Chart = None,
) -> None:
    """The track record: how often the ribbons held hidden observations, beside simpler forecasts of them."""
    if horizon and years:
        raise InputError("--years makes one hindcast and --horizon several. Give only one of them.")
    tables = ("scores.csv", "scores_by_variable.csv", "forecasts.csv")
    inputs, output = _start(data, prior, scale, out, chart, *tables)
    with progress_bar("Fitting") as progress:
        options: dict[str, Any] = {"seed": seed, "draws": draws, "progress": progress}
        if years:
            found = analysis.hindcast(*inputs, years=years, **options)
        else:
            found = analysis.track_record(*inputs, horizon=horizon or analysis.HORIZON, **options)
    print(analysis.judge(found))
    output.finish(found, analysis.hindcast_tables(found), data=inputs[0])


class _Study:
    """Stored fits, and the writing of what is found in them."""

    def __init__(self, out: Path, chart: Any, tables: list[str], *paths: Path) -> None:
        stored = [path / "result.nc" if path.is_dir() else path for path in paths]
        if any(is_same_file(file, out / "result.nc") for file in stored):
            cause = "--out would overwrite the fit that is being read. Name another folder."
            raise InputError(cause, file=out / "result.nc")
        self._output = Output(out, tables, *stored, chart=chart)

        import xarray as xr

        self.results: list[xr.DataTree] = []
        self._checksums: dict[str, str] = {}
        self._warnings: list[str] = []
        for path, file in zip(paths, stored, strict=True):
            result = results.open_result(path)
            if not isinstance(result, xr.DataTree) or not {"kind", "prior", "log_scale"} <= set(result.attrs):
                raise InputError("this is not the result of `ensemble fit` or `ensemble prior`.", file=file)
            self.results.append(result)
            self._checksums[file.as_posix()] = checksum(file.read_bytes())
            if not (verdict := ensemble.convergence(result)).converged:
                self._warnings.append(f"{path}: {verdict.message}")
            noted = results.verdict(result).warnings
            self._warnings += [said for said in noted if said not in (verdict.message, *self._warnings)]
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
            cause = f"write NAME=LEVEL, such as Cod=100000, not '{entry}'."
            raise InputError(cause, place="--below") from None
    return levels


def _parse_years(text: str) -> tuple[int, int]:
    first, dash, last = text.partition("-")
    try:
        return int(first), int(last if dash else first)
    except ValueError:
        cause = f"write a year, or a range such as 2030-2040, not '{text}'."
        raise InputError(cause, place="--years") from None


@commands.command()
def chances(
    result: Result,
    below: Annotated[
        list[str], typer.Option(metavar="NAME=LEVEL", help="A level, not its log. Repeat for more stocks.")
    ],
    years: Annotated[str, typer.Option(metavar="YEAR[-YEAR]", help="One year, or any year of a range.")],
    out: Out,
    chart: Chart = None,
) -> None:
    """The chance that stocks are below given levels, singly and jointly."""
    levels, span = _parse_levels(below), _parse_years(years)
    study = _Study(out, chart, ["chances.csv", "joint.csv", "by_year.csv"], result)
    found = analysis.chance_below(study.results[0], levels, years=span)
    _print_track_record(study.results[0], _UNTESTED)
    study.finish("chances", found, analysis.chance_tables(found), levels=levels, years=span)


@commands.command()
def influence(
    result: Result,
    out: Out,
    year: Annotated[int | None, typer.Option(help="The year to judge. Without it, the last.")] = None,
    chart: Chart = None,
) -> None:
    """Whether the prior mattered: prior against posterior, and power-scaling."""
    import xarray as xr

    study = _Study(out, chart, ["prior_posterior.csv", "sensitivity.csv", "power_scaled.csv"], result)
    scaling = analysis.power_scaling(study.results[0], year=year)
    learning = analysis.prior_against_posterior(study.results[0])
    found = xr.DataTree.from_dict({"prior_against_posterior": learning, "power_scaling": scaling})
    tables = {"prior_posterior.csv": analysis.learning_table(learning), **analysis.power_tables(scaling)}
    study.finish("influence", found, tables, year=scaling.attrs["year"])


@commands.command()
def compare(
    first: Result,
    second: Result,
    out: Out,
    chart: Chart = None,
) -> None:
    """The truth under two fits, side by side."""
    study = _Study(out, chart, ["comparison.csv"], first, second)
    found = analysis.compare_fits(*study.results)
    study.finish("compare", found, {"comparison.csv": analysis.comparison_table(found)})


@commands.command()
def simulators(
    result: Result,
    out: Out,
    chart: Chart = None,
) -> None:
    """Each simulator's bias and wander."""
    study = _Study(out, chart, ["simulators.csv"], result)
    found = analysis.simulator_errors(study.results[0])
    study.finish("simulators", found, {"simulators.csv": analysis.simulator_table(found)})


@commands.command()
def diagnose(
    result: Result,
    out: Out,
    chart: Chart = None,
) -> None:
    """Traces, ranks, R-hat and effective sample sizes."""
    study = _Study(out, chart, ["diagnostics.csv", "ranks.csv"], result)
    found = analysis.traces(study.results[0])
    study.finish("diagnose", found, analysis.trace_tables(found))
