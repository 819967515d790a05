"""Which of several models explains the same series best."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import InputError, OnProgress, checks_arguments, ignore_progress, stage
from ecocore.piecewise.inference.calibration import Calibration
from ecocore.piecewise.inference.fitting import fit
from ecocore.piecewise.inputs.series import TimeSeries
from ecocore.piecewise.model.web import WebModel


@checks_arguments
def compare(calibrations: Mapping[str, Calibration]) -> pd.DataFrame:
    """Rank fits to the same series, segments and loss, best first.

    For n residuals with sum of squares RSS, and k unknowns that include the initial states,
    AIC = n ln(2π RSS/n) + n + 2(k + 1). `delta_aic` is the excess over the best and `weight` is
    exp(−delta_aic/2), scaled to sum to one. `log_evidence` is Laplace's approximation, and is NaN unless each
    free parameter has a prior. Segments that share no rows, `Segments(overlap=False)`, count nothing twice.

    Source: Akaike (1974), A new look at the statistical model identification.
    """
    if not len(calibrations):
        raise InputError("there are no fits to compare")
    (first_name, first), *_ = calibrations.items()
    for name, other in calibrations.items():
        if difference := _difference(first, other):
            raise InputError(
                f"'{first_name}' and '{name}' cannot be compared, because their {difference} differ"
            )
    columns = ("loss", "noise", "unknowns", "aic", "log_evidence")
    table = pd.DataFrame(
        [{column: one.result[column].item() for column in columns} for one in calibrations.values()],
        index=pd.Index(list(calibrations), name="model"),
    ).sort_values("aic")
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    support = np.exp(-table["delta_aic"] / 2)
    table.insert(5, "weight", support / support.sum())
    return table


def fit_and_compare(
    series: Sequence[TimeSeries],
    models: Mapping[str, WebModel],
    *,
    progress: OnProgress = ignore_progress,
    **options: Any,
) -> pd.DataFrame:
    """Fit each model with the same options of `fit`. The table of `compare` gains each fit's notes."""
    fits: dict[str, Calibration] = {}
    for name, model in models.items():
        report = stage(progress, len(fits), len(models), f"Fitting {name}")
        try:
            fits[name] = fit(series, model, progress=report, **options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return compare(fits).assign(notes=pd.Series({name: " ".join(one.notes) for name, one in fits.items()}))


def _difference(first: Calibration, second: Calibration) -> str:
    if len(first.series) != len(second.series) or not all(
        a.values.equals(b.values) for a, b in zip(first.series, second.series, strict=True)
    ):
        return "data"
    if not all(np.array_equal(first.result[name], second.result[name]) for name in ("time", "segment")):
        return "segments"
    return "losses" if first.result.attrs["loss"] != second.result.attrs["loss"] else ""
