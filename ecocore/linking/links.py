"""A link: one of our models as a simulator, with the record of how it was translated."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from ecocore.core import frames
from ecocore.core.errors import InputError
from ecocore.core.records import reading_record
from ecocore.ensemble.inputs.data import Source
from ecocore.files.inputs import writing
from ecocore.linking.draws import fingerprint

FORMAT = 1
ABSORBED: Literal["absorbed"] = "absorbed"


@dataclass(frozen=True)
class Match:
    """The ensemble's `stock` is the sum of the model's `groups`, times `factor`, times `spawning_ratio`.

    `groups` is one name or several. `factor` is the number of the ensemble's units in one of the model's: the
    area in km² turns t/km² into tonnes. Total biomass needs a `spawning_ratio`, the share of it that
    spawns, or the word "absorbed" to leave that gap to the simulator's long-term discrepancy.

    >>> Match("Blue herring", "Blue herring", factor=100_000, spawning_ratio=0.8).multiplier
    80000.0
    """

    stock: str
    groups: str | Sequence[str]
    factor: float = 1.0
    spawning_ratio: float | Literal["absorbed"] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "groups", (self.groups,) if isinstance(self.groups, str) else tuple(self.groups)
        )
        ratio = self.spawning_ratio
        if not self.groups:
            raise InputError("choose at least one group", place=self.stock)
        if not 0 < self.factor < math.inf:
            raise InputError(
                f"the factor between the units must be above zero, not {self.factor:g}", place=self.stock
            )
        if not (ratio == ABSORBED if isinstance(ratio, str) else ratio is None or 0 < ratio <= 1):
            raise InputError(
                f"the spawning share must be above 0 and at most 1, not {ratio}", place=self.stock
            )

    @property
    def multiplier(self) -> float:
        ratio = self.spawning_ratio
        return self.factor * (1.0 if ratio is None or isinstance(ratio, str) else ratio)


@dataclass(frozen=True, eq=False)
class Link:
    """What `link` returns. `source` is the simulator, in `unit`, or in its natural log if `log_scale`.

    `assumptions` say in words how the draws were translated, and `warnings` what may be wrong with them.
    """

    source: Source
    scenario: str
    log_scale: bool
    unit: str
    matches: tuple[Match, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    fingerprint: str

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def label(self) -> str:
        return f"{self.source.label}, {self.scenario}" if self.scenario else self.source.label

    def is_out_of_date(self, draws: xr.DataArray) -> bool:
        """Whether these draws differ from those that the link was made from."""
        return fingerprint(draws) != self.fingerprint

    def quantiles(self, probabilities: Sequence[float]) -> xr.DataArray:
        """The mean and its error as the ensemble will see them, by (quantile, year, variable)."""
        from scipy.special import ndtri

        values, spread = self.source.values, np.sqrt(np.diag(self.source.covariance))
        bands = values.to_numpy() + ndtri(probabilities)[:, None, None] * spread
        labels = {
            "quantile": list(probabilities),
            "year": list(values.index),
            "variable": list(values.columns),
        }
        return xr.DataArray(bands, labels, list(labels))

    def files(self) -> dict[str, bytes]:
        """`SSB_<name>.csv`, `Sigma_<name>.csv`, and `Link_<name>.json`, which says what was assumed."""
        files = writing.source_files(self.source)
        label = Path(next(iter(files))).stem.removeprefix("SSB_")
        about = {key: value for key, value in self.to_record().items() if key not in ("values", "covariance")}
        return files | {
            f"Link_{label}.json": (json.dumps(about, indent=2, ensure_ascii=False) + "\n").encode()
        }

    def write(self, folder: str | Path) -> list[Path]:
        """Write the `files`. In the folder of an ensemble, they add this simulator to it."""
        return writing.write_files(self.files(), folder)

    def to_record(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "name": self.name,
            "driver": self.source.driver,
            "scenario": self.scenario,
            "log_scale": self.log_scale,
            "unit": self.unit,
            "matches": [asdict(match) | {"groups": list(match.groups)} for match in self.matches],
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "fingerprint": self.fingerprint,
            "values": frames.frame_to_record(self.source.values),
            "covariance": frames.frame_to_record(self.source.covariance),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Link":
        with reading_record(record, FORMAT, "link"):
            values, covariance = (frames.frame_from_record(record[key]) for key in ("values", "covariance"))
            return cls(
                Source(record["name"], values, covariance, record["driver"]),
                str(record["scenario"]),
                bool(record["log_scale"]),
                str(record["unit"]),
                tuple(Match(**match) for match in record["matches"]),
                tuple(record["assumptions"]),
                tuple(record["warnings"]),
                str(record["fingerprint"]),
            )
