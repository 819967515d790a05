"""The validated input of the ensemble model."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import (
    Displayed,
    InputError,
    Problem,
    checks_arguments,
    counted,
    frames,
    limits,
    listed,
    quoted,
)
from ecocore.core.paths import EXAMPLES
from ecocore.core.records import reading_record

FORMAT = 1
_LAST_YEAR = 9999


@checks_arguments
@dataclass(frozen=True, eq=False)
class Source(Displayed):
    """The observations, or one simulator's output under one driver.

    `values` has whole years as its index and a column per reported variable, with NaN for a missing cell.
    `covariance` is Σ, with the same variables on both axes. It is matched to `values` by name, and must
    be symmetric and positive definite. Anything else raises `InputError`.

    >>> import pandas as pd
    >>> from ecocore.ensemble import Source
    >>> values = pd.DataFrame({"Cod": [11.2, 11.4]}, index=[2020, 2021])
    >>> Source("obs", values, pd.DataFrame({"Cod": [0.01]}, index=["Cod"])).label
    'obs'
    """

    name: str
    values: pd.DataFrame
    covariance: pd.DataFrame
    driver: str | None = None

    def __post_init__(self) -> None:
        in_values, in_covariance = f"values of {self.label}", f"covariance of {self.label}"
        values = frames.as_numbers(self.values, in_values)
        covariance = frames.as_numbers(self.covariance, in_covariance)
        problems = [Problem(cause) for cause in frames.name_faults([self.name], "source")]
        if self.driver is not None:
            problems += map(Problem, frames.name_faults([self.driver], "driver"))
        problems += _value_problems(values, in_values)
        problems += _covariance_problems(covariance, values.columns.unique(), in_covariance)
        if problems:
            raise InputError(problems)
        values.index = values.index.astype(int)
        covariance = covariance.loc[values.columns, values.columns]
        object.__setattr__(self, "values", values.sort_index())
        object.__setattr__(self, "covariance", (covariance + covariance.T) / 2)

    @property
    def label(self) -> str:
        """The name, followed by the driver if there is one."""
        return self.name if self.driver is None else f"{self.name} ({self.driver})"

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{self.label}, {counted(len(self.values), 'year')}", self.values


@checks_arguments
@dataclass(frozen=True, eq=False)
class EnsembleData(Displayed):
    """Observations and simulator outputs. With `log_scale`, the values are natural logs of `unit`.

    Either every simulator's output names a driver or none does. `checksums` holds the sha256 of each file
    that was read, and `notes` what the reader assumed.
    """

    observations: Source
    simulators: tuple[Source, ...]
    name: str = "ensemble"
    log_scale: bool = True
    unit: str = "tonnes"
    checksums: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "simulators", tuple(self.simulators))
        object.__setattr__(self, "notes", tuple(self.notes))
        if not all(isinstance(source, Source) for source in self.sources):
            raise InputError("the observations and each simulator must be a Source")
        if problems := list(_ensemble_problems(self)):
            raise InputError(problems)

    @property
    def sources(self) -> tuple[Source, ...]:
        return (self.observations, *self.simulators)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for source in self.sources for name in source.values.columns))

    @property
    def years(self) -> range:
        """Every year from the first to the last of any source, gaps included."""
        years = [year for source in self.sources for year in source.values.index]
        return range(min(years), max(years) + 1)

    def to_record(self) -> dict[str, Any]:
        """Everything in a form that JSON can hold."""
        return {
            "format": FORMAT,
            "name": self.name,
            "log_scale": self.log_scale,
            "unit": self.unit,
            "checksums": dict(self.checksums),
            "notes": list(self.notes),
            "observations": source_to_record(self.observations),
            "simulators": list(map(source_to_record, self.simulators)),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "EnsembleData":
        """The inverse of `to_record`, with every check made again."""
        with reading_record(record, FORMAT, "ensemble"):
            simulators = tuple(map(source_from_record, record["simulators"]))
            about = {key: record[key] for key in ("name", "log_scale", "unit", "checksums", "notes")}
            return cls(source_from_record(record["observations"]), simulators, **about)

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = {s.label: (*s.values.index[[0, -1]], len(s.values.columns)) for s in self.sources}
        table = pd.DataFrame.from_dict(rows, "index", columns=["first year", "last year", "variables"])
        return f"{self.name}, with {listed(self.variables)} in {'log ' * self.log_scale}{self.unit}", table


def example() -> EnsembleData:
    """The fictional Marrow Sea: four stocks, observed to 2025 and forecast by four simulators."""
    return EnsembleData.from_record(json.loads((EXAMPLES / "records" / "marrow-sea.json").read_bytes()))


def source_to_record(source: Source) -> dict[str, Any]:
    values, covariance = map(frames.frame_to_record, (source.values, source.covariance))
    return {"name": source.name, "driver": source.driver, "values": values, "covariance": covariance}


def source_from_record(record: Mapping[str, Any]) -> Source:
    values, covariance = (frames.frame_from_record(record[key]) for key in ("values", "covariance"))
    return Source(record["name"], values, covariance, record["driver"])


def about(data: EnsembleData) -> dict[str, Any]:
    """The attributes that say what a result's numbers are of."""
    return {"data": data.name, "log_scale": int(data.log_scale), "unit": data.unit}


def observed_years(data: EnsembleData) -> list[int]:
    return data.observations.values.dropna(how="all").index.tolist()


def up_to(source: Source, year: int) -> Source:
    """What a source says no later than `year`, without the variables that this leaves empty."""
    past = source.values.loc[:year].dropna(axis="columns", how="all")
    return replace(source, values=past, covariance=source.covariance.loc[past.columns, past.columns])


def _value_problems(values: pd.DataFrame, file: str) -> Iterator[Problem]:
    for cause in frames.name_faults(values.columns, "variable"):
        yield Problem(cause, file)
    if len(values.columns) > limits.VARIABLES:
        yield Problem(f"{len(values.columns)} variables are more than the limit of {limits.VARIABLES}", file)
    if values.isna().to_numpy().all():
        yield Problem("there are no values", file)
    for year in values.index:
        is_number = isinstance(year, int | float | np.integer | np.floating)
        if not (is_number and 0 <= year <= _LAST_YEAR and year % 1 == 0):
            yield Problem(f"the rows must be labelled with whole years, not {year!r}", file)
            return
    for year in values.index[values.index.duplicated()].unique():
        yield Problem("this year appears more than once", file, frames.place(year))
    yield from frames.cell_problems(values, np.isinf(values), "{value} is not finite (the log of 0?)", file)


def _covariance_problems(covariance: pd.DataFrame, variables: pd.Index, file: str) -> Iterable[Problem]:
    for labels, axis in ((covariance.columns, "column"), (covariance.index, "row")):
        if faults := list(frames.label_faults(labels, variables, axis, "a variable of this source")):
            return [Problem(cause, file) for cause in faults]
    if not 0 < len(variables) <= limits.VARIABLES:
        return []
    covariance = covariance.loc[variables, variables]
    matrix = covariance.to_numpy()
    variances = np.diag(matrix)
    if not np.isfinite(matrix).all():
        return frames.cell_problems(covariance, ~np.isfinite(matrix), "a number is needed here", file)
    if (variances <= 0).any():
        cause = "a variance must be above 0, not {value:g}"
        return frames.cell_problems(covariance, np.diag(variances <= 0), cause, file)
    with np.errstate(over="ignore"):
        correlation = (matrix / np.sqrt(variances) / np.sqrt(variances)[:, None]).clip(-10, 10)
    if (uneven := np.triu(np.abs(correlation - correlation.T) > 1e-6)).any():
        cause = "the covariance is not symmetric: {value:g} differs from its mirror across the diagonal"
        return frames.cell_problems(covariance, uneven, cause, file)
    for size in range(2, len(variables) + 1):
        if np.linalg.eigvalsh(correlation[:size, :size])[0] < 1e-12:
            earlier = correlation[size - 1, : size - 1]
            partner = int(np.abs(earlier).argmax())
            name, other = variables[size - 1], variables[partner]
            cause = (
                f"the covariance is not positive definite: the correlations of '{name}' with the variables "
                f"before it cannot all hold. The strongest is {earlier[partner]:.3g}, with '{other}'"
            )
            return [Problem(cause, file, frames.place(name, other))]
    return []


def _ensemble_problems(data: EnsembleData) -> Iterator[Problem]:
    if not data.simulators:
        yield Problem("an ensemble needs at least one simulator beside the observations")
    if data.observations.driver is not None:
        yield Problem("the observations cannot have a driver")
    yield from map(Problem, frames.name_faults([source.label for source in data.sources], "source"))
    undriven = [source.name for source in data.simulators if source.driver is None]
    if 0 < len(undriven) < len(data.simulators):
        yield Problem(f"some simulators name a driver, so {quoted(undriven)} must name one too")
    for count, limit, what in (
        (len(data.simulators), limits.SIMULATORS, "simulator outputs"),
        (len(data.variables), limits.VARIABLES, "variables"),
        (len(data.years), limits.YEARS, f"years ({data.years[0]} to {data.years[-1]})"),
    ):
        if count > limit:
            yield Problem(f"{count:,} {what} are more than the limit of {limit:,}")
