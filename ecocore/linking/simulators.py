"""A `Link`: one of our models as a simulator, with the record of how it was made from the model's draws.

Draws have the dimensions (draw, time, group), on the natural scale. A group is total biomass unless its
`spawning` coordinate is true. The attributes give the `unit`, the `scenario`, whether the model was `fitted`
to observations, and `cautions` about the run, one to a line.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, PlainValidator

from ecocore.core import Displayed, InputError, checks_arguments, listed, located
from ecocore.core.records import reading_record
from ecocore.core.settings import AS_WRITTEN, Name, Positive, Settings, conform
from ecocore.ensemble import Source, source_from_record, source_to_record
from ecocore.files.inputs import writing
from ecocore.results import Verdict

FORMAT = 1
ABSORBED: Literal["absorbed"] = "absorbed"
_Names = Annotated[tuple[Name, ...], Field(min_length=1)]
_SpawningShare = Annotated[Positive, Field(le=1), AS_WRITTEN]


def _group_names(given: Any) -> tuple[str, ...]:
    return conform(_Names, [given] if isinstance(given, str) else given)


def _spawning_share(given: Any) -> Any:
    if isinstance(given, str) and given != ABSORBED:
        raise InputError(f"must be above 0 and at most 1, or '{ABSORBED}', not {given!r:.60}")
    return given if isinstance(given, str | None) else conform(_SpawningShare, given)


@dataclass(frozen=True)
class Match(Settings):
    """The ensemble's `stock` is the sum of the model's `groups`, times `factor`, times `spawning_ratio`.

    `groups` is one name or several. `factor` is the number of the ensemble's units in one of the model's: the
    area in km² turns t/km² into tonnes. Total biomass needs a `spawning_ratio`, the share of it that
    spawns, or the word "absorbed" to leave that gap to the simulator's long-term discrepancy.
    """

    stock: Name
    groups: Annotated[str | Sequence[str], PlainValidator(_group_names)]
    factor: Annotated[Positive, AS_WRITTEN] = 1.0
    spawning_ratio: Annotated[float | Literal["absorbed"] | None, PlainValidator(_spawning_share)] = None
    _labels: ClassVar = {"factor": "factor between the units", "spawning_ratio": "spawning share"}

    def __post_init__(self) -> None:
        with located(self.stock):
            super().__post_init__()

    @property
    def multiplier(self) -> float:
        ratio = self.spawning_ratio
        return self.factor * (1.0 if ratio is None or isinstance(ratio, str) else ratio)


@checks_arguments
@dataclass(frozen=True, eq=False)
class Link(Displayed):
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
        labels = {"quantile": list(probabilities), "year": list(values.index), "variable": list(values)}
        return xr.DataArray(bands, labels, list(labels))

    def files(self) -> dict[str, bytes]:
        """`SSB_<name>.csv`, `Sigma_<name>.csv`, and `Link_<name>.json`, which says what was assumed."""
        files = writing.source_files(self.source)
        label = Path(next(iter(files))).stem.removeprefix("SSB_")
        about = json.dumps(self._about(), indent=2, ensure_ascii=False) + "\n"
        return files | {f"Link_{label}.json": about.encode()}

    def write(self, folder: str | Path) -> list[Path]:
        """Write the `files`. In the folder of an ensemble, they add this simulator to it."""
        return writing.write_files(self.files(), folder)

    def to_record(self) -> dict[str, Any]:
        return self._about() | source_to_record(self.source)

    def _about(self) -> dict[str, Any]:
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
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Link":
        with reading_record(record, FORMAT, "link"):
            return cls(
                source_from_record(record),
                str(record["scenario"]),
                bool(record["log_scale"]),
                str(record["unit"]),
                tuple(Match(**match) for match in record["matches"]),
                tuple(record["assumptions"]),
                tuple(record["warnings"]),
                str(record["fingerprint"]),
            )

    def _verdict(self) -> Verdict:
        years, stocks = self.source.values.index, listed(self.source.values.columns)
        summary = f"The simulator '{self.label}' gives {stocks} from {years[0]} to {years[-1]}."
        return Verdict(True, list(self.warnings), summary)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return self._verdict().summary, self.source.values


def spawning_name(species: str) -> str:
    return f"{species} (spawning)"


def standardised(draws: xr.DataArray) -> xr.DataArray:
    """Accept `year` for `time`, and `compartment` for `group`, in any order."""
    other_names = {"year": "time", "compartment": "group"}
    draws = draws.rename({old: new for old, new in other_names.items() if old in draws.dims})
    if set(draws.dims) != {"draw", "time", "group"} or not {"time", "group"} <= set(draws.indexes):
        needed = "the dimension draw, and labelled year (or time) and group"
        raise InputError(f"draws need {needed}, not {draws.dims}")
    if not (draws.indexes["time"].is_unique and draws.indexes["group"].is_unique):
        raise InputError("the draws repeat a time or a group")
    if "spawning" not in draws.coords:
        draws = draws.assign_coords(spawning=("group", np.zeros(draws.sizes["group"], bool)))
    return draws.transpose("draw", "time", "group").sortby("time")


def fingerprint(draws: xr.DataArray) -> str:
    """A digest of the labels and, to single precision, the numbers."""
    draws = standardised(draws)
    labels = json.dumps([draws["time"].astype(float).values.tolist(), draws["group"].values.tolist()])
    return hashlib.sha256(labels.encode() + draws.values.astype(np.float32).tobytes()).hexdigest()
