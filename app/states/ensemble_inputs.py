"""What an ensemble result was made from."""

import hashlib
import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ecocore.ensemble import EnsembleData, Prior


@lru_cache(maxsize=32)
def _digest(data: EnsembleData) -> str:
    record = data.to_record()
    content = [record[key] for key in ("log_scale", "unit", "observations", "simulators")]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Inputs:
    """Data and a prior, compared by content so that a reopened workshop's results are still current."""

    data: EnsembleData
    prior: Prior

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inputs) and self.prior == other.prior and self.has_data_of(other)

    def has_data_of(self, other: "Inputs") -> bool:
        return self.data is other.data or _digest(self.data) == _digest(other.data)

    def to_record(self) -> dict[str, Any]:
        return {"data": self.data.to_record(), "prior": self.prior.to_record()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Inputs":
        return cls(EnsembleData.from_record(record["data"]), Prior.from_record(record["prior"]))
