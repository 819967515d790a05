"""The form and priors of the classic model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, get_args

import pandas as pd
from pydantic import AfterValidator, Field

from ecocore.core import Displayed, InputError, checks_arguments, located
from ecocore.core.distributions import Distribution
from ecocore.core.settings import Number, Positive, Settings, Share, conform, entries
from ecocore.production.inputs.data import ProductionData

FORMAT = 1
Form = Literal["schaefer", "fox", "pella_tomlinson"]
PriorName = Literal["r", "k", "depletion", "shape", "process", "observation"]
FORMS, PRIORS = get_args(Form), get_args(PriorName)
FIXED_SHAPES = {"schaefer": 2.0, "fox": 1.0}
K_PER_LARGEST_CATCH = 8
_SMALLEST_LOG_SD, _LARGEST_LOG_SD = 0.001, 10


def _log_sd(sd: float) -> float:
    if sd > _LARGEST_LOG_SD:
        raise InputError(
            f"is the standard deviation of a logarithm, so {sd:g} is far too wide. Try 0.1 to 2."
        )
    if sd < _SMALLEST_LOG_SD:
        raise InputError(f"must be at least {_SMALLEST_LOG_SD}, which in effect fixes the value, not {sd:g}.")
    return sd


Median = Annotated[Positive, Field(lt=1e100)]
LogSd = Annotated[Number, AfterValidator(_log_sd)]


@dataclass(frozen=True)
class ClassicConfig(Settings, Displayed):
    """The form of a state-space Pella-Tomlinson model (Pella and Tomlinson 1969), and its priors.

    Every prior is lognormal: `*_median` is its median and `*_sd` the standard deviation of its logarithm.

    - `r`: the intrinsic growth rate, per year.
    - `k`: the carrying capacity K, in the unit of the catch. Its default median is 8 × the largest catch.
    - `depletion`: B / K at the start of the first year.
    - `shape`: m, for "pella_tomlinson" only. "schaefer" has m = 2 and "fox" the limit at m = 1.
    - `process`, `observation`: the standard deviations of the log errors in growth and in each index.

    `index_timing` is when the indices are measured, from 0 (before the year's catch) to 1 (after it).
    An index whose own time is in the data keeps that.
    `taxon` chooses the stock, if the data have several.
    """

    model: Form = "schaefer"
    taxon: str | None = None
    r_median: Median = 0.2
    r_sd: LogSd = 0.7
    k_median: Median | None = None
    k_sd: LogSd = 1.0
    depletion_median: Median = 0.9
    depletion_sd: LogSd = 0.25
    shape_median: Median = 2.0
    shape_sd: LogSd = 0.6
    process_median: Median = 0.07
    process_sd: LogSd = 0.5
    observation_median: Median = 0.15
    observation_sd: LogSd = 0.6
    index_timing: Share = 0.0

    @checks_arguments
    def prior(self, name: PriorName) -> tuple[float, float]:
        """The median and log standard deviation of "r", "k", "depletion", "shape" and so on."""
        return getattr(self, f"{name}_median"), getattr(self, f"{name}_sd")

    @property
    def priors(self) -> dict[str, Distribution]:
        """Each prior by name. That of "k" is absent until it has a median: see `resolved`."""
        pairs = {name: self.prior(name) for name in PRIORS}
        return {name: Distribution("lognormal", median, sd) for name, (median, sd) in pairs.items() if median}

    @checks_arguments
    def resolved(self, data: ProductionData) -> "ClassicConfig":
        """A copy that names its stock and has a median for K."""
        catch = data.stock(self.taxon).catch.iloc[:, 0]
        return replace(self, taxon=catch.name, k_median=self.k_median or K_PER_LARGEST_CATCH * catch.max())

    def to_record(self) -> dict[str, Any]:
        """The entries of a configuration file."""
        return {"format": FORMAT, **{name: value for name, value in vars(self).items() if value is not None}}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], file: object = "") -> "ClassicConfig":
        """The inverse of `to_record`. Whatever is left out keeps its default; `file` is for messages."""
        with located(file):
            return conform(cls, entries(record, FORMAT, "configuration"))

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = pd.DataFrame(map(self.prior, PRIORS), list(PRIORS), ["median", "sd of the log"])
        about = f"{self.model}, with an index_timing of {self.index_timing:g} and these lognormal priors"
        return about, table.astype(object).fillna(f"{K_PER_LARGEST_CATCH} × largest catch")
