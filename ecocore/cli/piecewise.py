"""`ecocore piecewise`: calibrate a food web to time series."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import typer

from ecocore import core, files, piecewise
from ecocore.cli.common import Chart, Out, Output, Seed, counted, progress_bar, warn
from ecocore.core import InputError, limits

commands = typer.Typer(help="Calibrate a food web to time series.", no_args_is_help=True)

_MODELS = f"At most {limits.COMPARED_MODELS} webs, each in a TOML file."
_FORECAST_TO = (
    "Also write forecast.csv, up to this time. It can be past the series by at most "
    f"{limits.FORECAST_LENGTHS} times its length."
)
Data = Annotated[
    str, typer.Argument(metavar="DATA", help="A table with a time column, then one per compartment.")
]
Size = Annotated[int | None, counted(limits.SEGMENT_ROWS, "Rows in a segment; 11 if not given.")]
Number = Annotated[int | None, counted(limits.SEGMENTS, "The number of segments instead.", "--segments")]
Listed = Annotated[
    list[str] | None,
    typer.Option("--segment", metavar="FIRST:LAST", help="The times of one segment. Repeat it."),
]
Overlap = Annotated[bool, typer.Option(help="Whether neighbouring segments share a row.")]
LossOption = Annotated[
    Literal["log", "sqrt", "squared"], typer.Option(help="The scale on which differences are squared.")
]


@commands.command("fit")
def fit_command(
    data: Data,
    out: Out,
    model: Annotated[
        str | None, typer.Option(metavar="FILE", help="A web in TOML; the three-species chain if not given.")
    ] = None,
    seed: Seed = 0,
    segment_size: Size = None,
    number: Number = None,
    listed: Listed = None,
    overlap: Overlap = True,
    loss: LossOption = "log",
    starts: Annotated[int | None, counted(limits.STARTS, "Starting points: 16, or 1 for Adam.")] = None,
    short_first: Annotated[
        bool | None, typer.Option(help="Fit short segments first, as all but Adam do by default.")
    ] = None,
    optimiser: Annotated[
        Literal["lm", "adam"], typer.Option(help="Levenberg-Marquardt or minibatch Adam.")
    ] = "lm",
    step: Annotated[float | None, typer.Option(help="Adam's step; 0.01 if not given.")] = None,
    epochs: Annotated[int | None, counted(limits.ITERATIONS, "Adam's epochs; 1000 if not given.")] = None,
    batch_size: Annotated[int | None, counted(limits.SEGMENTS, "Segments in each of Adam's batches.")] = None,
    initial_penalty: Annotated[
        float, typer.Option(min=0, help="Ties each initial state to its observation.")
    ] = 0,
    bounds: Annotated[bool, typer.Option(help="Whether parameters and states keep their bounds.")] = True,
    forecast_to: Annotated[float | None, typer.Option(metavar="TIME", help=_FORECAST_TO)] = None,
    chart: Chart = None,
) -> None:
    """Estimate a web's parameters, with standard errors."""
    adam = {"step": step, "epochs": epochs, "batch_size": batch_size}
    given: dict = {name: value for name, value in adam.items() if value is not None}
    if given and optimiser != "adam":
        raise InputError("--step, --epochs and --batch-size need --optimiser adam")
    piecewise.check_search(starts or 1, epochs or 1)
    series, web = files.read_calibration_series(data), files.read_calibration_model(model) if model else None
    names = ["parameters.csv", "trajectory.csv"]
    if forecast_to is not None:
        _check_forecast(series, forecast_to)
        names.append("forecast.csv")
    output = Output(out, names, *files.files_read(data, series[0].checksums), model, chart=chart)

    with progress_bar("Fitting") as progress:
        calibration = piecewise.fit(
            series,
            web,
            segments=_segments(segment_size, number, listed, overlap),
            loss=loss,
            optimiser=piecewise.Adam(**given) if optimiser == "adam" else None,
            starts=starts,
            short_first=short_first,
            initial_penalty=initial_penalty,
            use_bounds=bounds,
            seed=seed,
            progress=progress,
        )
    tables = {
        "parameters.csv": calibration.parameters[["estimate", "se"]].reset_index(),
        "trajectory.csv": calibration.trajectory,
    }
    if forecast_to is not None:
        tables["forecast.csv"] = _forecast_table(calibration, forecast_to, seed)
    print(calibration.parameters.to_string(float_format="{:.4g}".format, na_rep="-", index_names=False))
    headings = _headings(calibration)
    tables = {name: table.rename(columns=headings) for name, table in tables.items()}
    output.finish(calibration.result, tables, calibration)


@commands.command("compare")
def compare_command(
    data: Data,
    models: Annotated[list[str], typer.Argument(metavar="MODEL...", help=_MODELS)],
    seed: Seed = 0,
    segment_size: Size = None,
    number: Number = None,
    listed: Listed = None,
    overlap: Overlap = True,
    loss: LossOption = "log",
) -> None:
    """Fit several webs to the same series, and print them in order of AIC."""
    limits.check_count(len(models), limits.COMPARED_MODELS, "models")
    series, segments = files.read_calibration_series(data), _segments(segment_size, number, listed, overlap)
    webs = {name: files.read_calibration_model(name) for name in models}
    with progress_bar("Fitting") as progress:
        table = piecewise.fit_and_compare(
            series, webs, segments=segments, loss=loss, seed=seed, progress=progress
        )
    print(core.csv_text(table.reset_index()), end="")
    warn(series[0].notes)


def _segments(
    size: int | None, number: int | None, listed: list[str] | None, overlap: bool
) -> "piecewise.Segments":
    spans = []
    for text in listed or []:
        try:
            first, last = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"--segment takes two times, as in 300:350, not '{text}'") from None
        spans.append((first, last))
    return piecewise.Segments(size=size, number=number, listed=spans or None, overlap=overlap)


def _headings(calibration: "piecewise.Calibration") -> dict[str, str]:
    """The data's own name for each compartment, so that the fit lines up with the file."""
    series, names = calibration.series[0], calibration.model.compartments
    matched = zip(piecewise.match_columns(series, names)[0], series.values.columns, strict=True)
    return {names[compartment]: column for compartment, column in matched}


def _check_forecast(all_series: Sequence["piecewise.TimeSeries"], end: float) -> None:
    for series in all_series:
        if not end > series.times[-1]:
            raise InputError(f"--forecast-to must be after the last time, {series.times[-1]:g}")
        piecewise.check_reach(series, end, "--forecast-to")


def _forecast_table(calibration: "piecewise.Calibration", end: float, seed: int) -> pd.DataFrame:
    tables = []
    for series in calibration.series:
        times = np.linspace(series.times[-1], end, 101)
        forecast = calibration.forecast(times, seed=seed, series=series.name)
        tables.append(piecewise.forecast_table(forecast).assign(series=series.name))
    return pd.concat(tables)
