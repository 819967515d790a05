"""The validated input of the ensemble model."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Source:
    """The observations, or one simulator's output under one driver.

    `values` has whole years as its index and a column per reported variable, with NaN for a missing cell.
    `covariance` is Σ, with the same variables in the same order on both axes.
    """

    name: str
    values: pd.DataFrame
    covariance: pd.DataFrame
    driver: str | None = None


@dataclass(frozen=True, eq=False)
class EnsembleData:
    """Observations and simulator outputs. With `log_scale`, the values are natural logs of `unit`."""

    observations: Source
    simulators: tuple[Source, ...]
    name: str = "ensemble"
    log_scale: bool = True
    unit: str = "tonnes"
    checksums: dict[str, str] = field(default_factory=dict)

    @property
    def sources(self) -> tuple[Source, ...]:
        return (self.observations, *self.simulators)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for source in self.sources for name in source.values.columns))

    @property
    def years(self) -> range:
        """Every year from the first to the last of any source, gaps included."""
        listed = [year for source in self.sources for year in source.values.index]
        return range(min(listed), max(listed) + 1)
