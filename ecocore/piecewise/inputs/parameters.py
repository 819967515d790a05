"""A model's parameters: starting values, bounds and priors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainValidator

from ecocore.core.distributions import Distribution
from ecocore.core.settings import Name, Number, Settings, conform


def _limit(value: Any) -> float:
    """A number that may be infinite. JSON has no infinity, so a record spells it."""
    return float(value) if str(value) in ("inf", "-inf") else conform(Number, value)


Limit = Annotated[float, PlainValidator(_limit)]


@dataclass(frozen=True)
class Parameter(Settings):
    """One parameter. `value` is where the search starts or, if `fixed`, what the parameter is held at.

    A food web takes a start from the data when `value` is None. An estimate stays strictly between
    `lower` and `upper`.
    """

    name: Name
    value: Number | None = None
    fixed: bool = False
    lower: Limit = -math.inf
    upper: Limit = math.inf
    prior: Distribution | None = None

    def _faults(self) -> Iterator[tuple[str, str]]:
        if cause := self._first_fault():
            yield self.name, cause

    def _first_fault(self) -> str:
        if not self.lower < self.upper:
            return f"the lower bound, {self.lower:g}, must be below the upper, {self.upper:g}"
        bounds = f"its bounds, {self.lower:g} and {self.upper:g}"
        if self.prior and self.prior.family == "lognormal":
            reach = self.upper if self.prior.centre > 0 else -self.lower
            if reach <= 0:
                return f"{bounds}, rule out the sign of its lognormal prior"
        if self.value is None:
            return "a fixed parameter needs a value" if self.fixed else ""
        if not self.lower <= self.value <= self.upper:
            return f"{self.value:g} is outside {bounds}"
        if self.fixed:
            return ""
        if self.value in (self.lower, self.upper):
            return f"a search cannot start on one of {bounds}: start between them, or fix it there"
        if self.prior and math.isinf(self.prior.score(self.value)):
            return f"{self.value:g} does not have the sign of its lognormal prior"
        return ""
