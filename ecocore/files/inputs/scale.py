"""Settles whether an ensemble's values are logs or tonnes, and converts them with their errors."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, Problem, frames, quoted
from ecocore.files.formats.table import relocate
from ecocore.files.inputs.ensemble_tables import Errors, Output

Scale = Literal["log", "tonnes", "linear"]
# e^40 tonnes is a sixth of the mass of the oceans, so a larger value is no log.
_LARGEST_LOG = 40.0
_LARGEST_LOG_SD = 3.0
_SMALLEST_CV = 0.005


class ScaleQuestion(InputError):
    """The values look like tonnes where logs are expected. Read them again with `scale` set."""


def looks_like_tonnes(values: pd.DataFrame) -> bool:
    return bool((values.abs() > _LARGEST_LOG).to_numpy().any())


def apply_scale(outputs: Sequence[Output], scale: str | None, findings: Findings) -> ScaleQuestion | None:
    """Convert `outputs` in place, leaving each with a covariance. Returns the question to ask, if any."""
    large = [output for output in outputs if looks_like_tonnes(output.values)]
    in_tonnes = _in_tonnes(outputs, large) if scale == "tonnes" else []
    for output in outputs:
        if output.errors:
            with findings.collecting():
                matrix = _covariance(output, output.errors, scale, output in in_tonnes, findings)
                output.errors = Errors(matrix, False, output.errors.table)
    for output in in_tonnes:
        values = output.values
        problems = frames.cell_problems(values, values <= 0, "{value:g} tonnes has no log", "values")
        relocate(problems, {"values": output.table}, findings)
        output.values = np.log(values.where(values > 0))
    if in_tonnes:
        names = dict.fromkeys(output.name for output in in_tonnes)
        findings.note(f"Natural logs were taken of {quoted(names)}")
    return _question(large) if large and scale is None else None


def _question(large: Sequence[Output]) -> ScaleQuestion:
    size = large[0].values.abs().fillna(0).to_numpy()
    row, column = np.unravel_index(size.argmax(), size.shape)
    cause = (
        f"{size.max():,.0f} is too large for a natural log. Are the values of "
        f"{quoted(dict.fromkeys(output.name for output in large))} in tonnes? Answer with "
        "--scale (scale= in Python): 'tonnes' takes their logs, 'linear' models them as they are, and "
        "'log' confirms that they are logs"
    )
    where = frames.place(large[0].values.index[row], large[0].values.columns[column])
    return ScaleQuestion([Problem(cause, large[0].table.file, where)])


def _in_tonnes(outputs: Sequence[Output], large: list[Output]) -> list[Output]:
    """Every output, unless the small ones already sit where the logs of the large ones will."""
    small = [output for output in outputs if output not in large]
    if not large or not small:
        return list(outputs)
    target = np.log(np.median([_typical(output) for output in large]))
    return large + [
        output
        for output in small
        if abs(np.log(_typical(output)) - target) < abs(_typical(output) - target)
        and not (output.values < 0).to_numpy().any()
    ]


def _typical(output: Output) -> float:
    values = output.values.to_numpy()
    return float(np.median(values[values > 0])) if (values > 0).any() else 1.0


def _covariance(
    output: Output, errors: Errors, scale: str | None, in_tonnes: bool, findings: Findings
) -> pd.DataFrame:
    matrix, variables, file = errors.matrix, output.values.columns, errors.table.file
    if errors.relative and scale != "linear":
        return np.log1p(matrix)
    matches = variables.is_unique and all(sorted(axis) == sorted(variables) for axis in matrix.axes)
    if not matches or not (errors.relative or in_tonnes):
        return matrix
    matrix = matrix.loc[variables, variables]
    means = output.values.mean().abs().replace(0, np.nan).fillna(1.0).to_numpy()
    if errors.relative:
        return matrix * np.outer(means, means)
    sds = np.sqrt(np.abs(np.diag(matrix)))
    may_be_logs, may_be_tonnes = sds.max() < _LARGEST_LOG_SD, (sds / means).max() > _SMALLEST_CV
    if may_be_logs and may_be_tonnes:
        cause = "these errors could be in the values' own unit or on the log scale"
        raise InputError(f"{cause}. Give them as CVs, or give the values as logs", file=file)
    if may_be_logs:
        findings.note("the errors are too small to be tonnes, and were read as those of logs", file)
        return matrix
    findings.note("errors in tonnes were moved to the log scale, at each variable's mean", file)
    return np.log1p((matrix / np.outer(means, means)).clip(lower=-0.999))
