"""The form and priors of the continuous-time model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from ecocore.core import Displayed, located
from ecocore.core.distributions import Distribution
from ecocore.core.settings import Faults, Settings, Share, Switch, conform, entries
from ecocore.production.inputs.classic import FIXED_SHAPES, K_PER_LARGEST_CATCH, LogSd, Median
from ecocore.production.inputs.data import ProductionData

FORMAT = 1
CONTINUOUS = "continuous"
# A prior that suits most stocks, as a median and the sd of its log. That of K is in largest catches.
_BROAD = {
    "r": (0.3, 0.7),
    "k": (K_PER_LARGEST_CATCH, 1.0),
    "depletion": (0.5, 0.55),
    "shape": (2.0, 0.6),
    "process": (0.1, 0.5),
    "observation": (0.2, 0.6),
    "catch": (0.1, 0.6),
    "fishing": (0.25, 0.6),
}
PRIORS = tuple(_BROAD)
_USUAL_SHAPE = Distribution("lognormal", 2.0, 2.0)


@dataclass(frozen=True)
class ContinuousConfig(Settings, Displayed):
    """The continuous-time production model of Pedersen and Berg (2017). Its defaults are those of SPiCT.

    `shape` is "free", or fixed as "schaefer" (n = 2) or "fox" (n = 1). Every prior is lognormal: `*_median`
    is its median and `*_sd` the standard deviation of its logarithm. One that is not set is absent, or
    with `broad_priors` is one that suits most stocks.

    - `r`: the intrinsic growth rate, per year.
    - `k`: the carrying capacity K, in the unit of the catch.
    - `depletion`: B / K at the start of the first year.
    - `shape`: n. In place of none it has a median of 2 and an sd of 2.
    - `process`, `fishing`: the standard deviations of a year's random change in ln B and in ln F.
    - `observation`, `catch`: those of the log errors in each index and in the catch.

    SPiCT's weak priors on observation / process and on catch / fishing each hold until both errors have
    priors of their own. `index_timing` and `taxon` are as in `ClassicConfig`.

    >>> from ecocore import production
    >>> config = production.ContinuousConfig(shape="schaefer", r_median=0.3, r_sd=0.5)
    >>> float(production.fit(production.example(), config)["estimate"].sel(parameter="n"))
    2.0
    """

    model: Literal["continuous"] = "continuous"
    taxon: str | None = None
    shape: Literal["free", "schaefer", "fox"] = "free"
    broad_priors: Switch = False
    r_median: Median | None = None
    r_sd: LogSd | None = None
    k_median: Median | None = None
    k_sd: LogSd | None = None
    depletion_median: Median | None = None
    depletion_sd: LogSd | None = None
    shape_median: Median | None = None
    shape_sd: LogSd | None = None
    process_median: Median | None = None
    process_sd: LogSd | None = None
    observation_median: Median | None = None
    observation_sd: LogSd | None = None
    catch_median: Median | None = None
    catch_sd: LogSd | None = None
    fishing_median: Median | None = None
    fishing_sd: LogSd | None = None
    index_timing: Share = 0.0

    def _faults(self) -> Faults:
        for name in PRIORS:
            pair = {key: getattr(self, key) is None for key in (f"{name}_median", f"{name}_sd")}
            if len(set(pair.values())) > 1:
                given, lacking = sorted(pair, key=pair.__getitem__)
                yield lacking, f"is missing. A prior needs it as well as {given}"

    @property
    def _fixed_shape(self) -> float | None:
        return FIXED_SHAPES.get(self.shape)

    @property
    def priors(self) -> dict[str, Distribution]:
        """Each prior in use, by name. The broad ones depend on the data, and are not among them."""
        priors = {"shape": _USUAL_SHAPE} | self._set_priors
        return {name: prior for name, prior in priors.items() if name != "shape" or self.shape == "free"}

    @property
    def _set_priors(self) -> dict[str, Distribution]:
        pairs = {name: (getattr(self, f"{name}_median"), getattr(self, f"{name}_sd")) for name in PRIORS}
        return {name: Distribution("lognormal", median, sd) for name, (median, sd) in pairs.items() if median}

    def _with_priors(self, priors: Mapping[str, Distribution]) -> "ContinuousConfig":
        changes: dict[str, Any] = {}
        for name, prior in priors.items():
            changes |= {f"{name}_median": prior.centre, f"{name}_sd": prior.sd}
        return replace(self, **changes)

    def _resolved(self, data: ProductionData) -> "ContinuousConfig":
        """A copy in which any broad priors are written out."""
        return self._with_priors(self._broad_priors(data) | self._set_priors) if self.broad_priors else self

    def _broad_priors(self, data: ProductionData) -> dict[str, Distribution]:
        """For each prior that the model can have, one that suits most stocks."""
        largest = float(data.stock(self.taxon).catch.max(axis=None))
        return {
            name: Distribution("lognormal", float(f"{median * largest:.2g}") if name == "k" else median, sd)
            for name, (median, sd) in _BROAD.items()
            if name != "shape" or self.shape == "free"
        }

    def to_record(self) -> dict[str, Any]:
        """The entries of a configuration file."""
        return {"format": FORMAT, **{name: value for name, value in vars(self).items() if value is not None}}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], file: object = "") -> "ContinuousConfig":
        """The inverse of `to_record`. Whatever is left out keeps its default; `file` is for messages."""
        with located(file):
            return conform(cls, entries(record, FORMAT, "configuration"))

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = {name: (prior.centre, prior.sd) for name, prior in self.priors.items()}
        table = pd.DataFrame(list(rows.values()), list(rows), ["median", "sd of the log"])
        others = ", and broad ones for the rest" * self.broad_priors
        return f"continuous, with the shape {self.shape} and these lognormal priors{others}", table
