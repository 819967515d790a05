"""ecocore piecewise: calibrate a food web to time series."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecocore.cli.common import Out, Output, Seed, counted, files_read, progress_bar
from ecocore.core import limits
from ecocore.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ecocore.piecewise import Calibration, Segments, TimeSeries

commands = typer.Typer(help="Calibrate a food web to time series.", no_args_is_help=True)


class Loss(StrEnum):
    LOG = "log"
    SQRT = "sqrt"
    SQUARED = "squared"


class Optimiser(StrEnum):
    LM = "lm"
    ADAM = "adam"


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
LossOption = Annotated[Loss, typer.Option(help="The scale on which differences are squared.")]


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
    loss: LossOption = Loss.LOG,
    starts: Annotated[int | None, counted(limits.STARTS, "Starting points: 16, or 1 for Adam.")] = None,
    short_first: Annotated[
        bool | None, typer.Option(help="Fit short segments first, as all but Adam do by default.")
    ] = None,
    optimiser: Annotated[
        Optimiser, typer.Option(help="Levenberg-Marquardt or minibatch Adam.")
    ] = Optimiser.LM,
    step: Annotated[float | None, typer.Option(help="Adam's step; 0.01 if not given.")] = None,
    epochs: Annotated[int | None, counted(limits.ITERATIONS, "Adam's epochs; 1000 if not given.")] = None,
    batch_size: Annotated[int | None, counted(limits.SEGMENTS, "Segments in each of Adam's batches.")] = None,
    initial_penalty: Annotated[
        float, typer.Option(min=0, help="Ties each initial state to its observation.")
    ] = 0,
    bounds: Annotated[bool, typer.Option(help="Whether parameters and states keep their bounds.")] = True,
    forecast_to: Annotated[
        float | None,
        typer.Option(
            metavar="TIME",
            help="Also write forecast.csv, up to this time. It can be past the series by at most "
            f"{limits.FORECAST_LENGTHS} times its length.",
        ),
    ] = None,
) -> None:
    """Estimate a web's parameters, with standard errors."""
    from ecocore.files import read_calibration_model, read_calibration_series
    from ecocore.piecewise.inputs.options import check_search

    adam = {"step": step, "epochs": epochs, "batch_size": batch_size}
    given: dict = {name: value for name, value in adam.items() if value is not None}
    if given and optimiser is not Optimiser.ADAM:
        raise InputError("--step, --epochs and --batch-size need --optimiser adam")
    check_search(starts or 1, epochs or 1)
    series, web = read_calibration_series(data), read_calibration_model(model) if model else None
    names = ["parameters.csv", "trajectory.csv"]
    if forecast_to is not None:
        _check_forecast(series, forecast_to)
        names.append("forecast.csv")
    output = Output(out, names, [*files_read(data, series[0].checksums), Path(model) if model else None])

    from ecocore.piecewise import Adam, fit

    with progress_bar("Fitting") as progress:
        calibration = fit(
            series,
            web,
            segments=_segments(segment_size, number, listed, overlap),
            loss=loss.value,
            optimiser=Adam(**given) if optimiser is Optimiser.ADAM else None,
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
    output.finish(
        calibration.result, {name: table.rename(columns=headings) for name, table in tables.items()}
    )


@commands.command("compare")
def compare_command(
    data: Data,
    models: Annotated[
        list[str],
        typer.Argument(
            metavar="MODEL...", help=f"At most {limits.COMPARED_MODELS} webs, each in a TOML file."
        ),
    ],
    seed: Seed = 0,
    segment_size: Size = None,
    number: Number = None,
    listed: Listed = None,
    overlap: Overlap = True,
    loss: LossOption = Loss.LOG,
) -> None:
    """Fit several webs to the same series, and print them in order of AIC."""
    if len(models) > limits.COMPARED_MODELS:
        raise InputError(f"there are {len(models):,} models, and the limit is {limits.COMPARED_MODELS}")

    from ecocore.core.frames import csv_text
    from ecocore.files import read_calibration_model, read_calibration_series
    from ecocore.piecewise.analysis.comparison import fit_and_compare

    series, segments = read_calibration_series(data), _segments(segment_size, number, listed, overlap)
    webs = {name: read_calibration_model(name) for name in models}
    with progress_bar("Fitting") as progress:
        table = fit_and_compare(
            series, webs, segments=segments, loss=loss.value, seed=seed, progress=progress
        )
    print(csv_text(table.reset_index()), end="")


def _segments(size: int | None, number: int | None, listed: list[str] | None, overlap: bool) -> "Segments":
    from ecocore.piecewise import Segments

    spans = []
    for text in listed or []:
        try:
            first, last = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"--segment takes two times, as in 300:350, not '{text}'") from None
        spans.append((first, last))
    return Segments(size=size, number=number, listed=spans or None, overlap=overlap)


def _headings(calibration: "Calibration") -> dict[str, str]:
    """The data's own name for each compartment, so that the fit lines up with the file."""
    from ecocore.piecewise.model.observations import match_columns

    series, names = calibration.series[0], calibration.model.compartments
    matched = zip(match_columns(series, names)[0], series.values.columns, strict=True)
    return {names[compartment]: column for compartment, column in matched}


def _check_forecast(all_series: Sequence["TimeSeries"], end: float) -> None:
    from ecocore.piecewise.inputs.series import check_reach

    for series in all_series:
        if not end > series.times[-1]:
            raise InputError(f"--forecast-to must be after the last time, {series.times[-1]:g}")
        check_reach(series, end, "--forecast-to")


def _forecast_table(calibration: "Calibration", end: float, seed: int) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    from ecocore.piecewise.inference.calibration import forecast_table

    tables = []
    for series in calibration.series:
        forecast = calibration.forecast(
            np.linspace(series.times[-1], end, 101), seed=seed, series=series.name
        )
        tables.append(forecast_table(forecast).assign(series=series.name))
    return pd.concat(tables)
