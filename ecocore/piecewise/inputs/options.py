"""What a user sets for a fit: each parameter, the segments, and the size of the search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from ecocore.core import checks_arguments, limits
from ecocore.core.distributions import Distribution
from ecocore.core.settings import Faults, Name, Number, Settings, Whole, conform, within

DEFAULT_SIZE = 11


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

    def _faults(self) -> Faults:
        bounds, prior = f"its bounds, {self.lower:g} and {self.upper:g}", self.prior
        if not self.lower < self.upper:
            yield self.name, f"the lower bound, {self.lower:g}, must be below the upper, {self.upper:g}"
        elif prior and prior.family == "lognormal" and (self.upper if prior.centre > 0 else -self.lower) <= 0:
            yield self.name, f"{bounds}, rule out the sign of its lognormal prior"
        elif self.value is None:
            if self.fixed:
                yield self.name, "a fixed parameter needs a value"
        elif not self.lower <= self.value <= self.upper:
            yield self.name, f"{self.value:g} is outside {bounds}"
        elif not self.fixed and self.value in (self.lower, self.upper):
            yield self.name, f"a search cannot start on one of {bounds}: start between them, or fix it there"
        elif not self.fixed and prior and math.isinf(prior.score(self.value)):
            yield self.name, f"{self.value:g} does not have the sign of its lognormal prior"


@dataclass(frozen=True, kw_only=True)
class Segments(Settings):
    """How to cut each series: by `size`, by `number`, or as `listed`. With none of them, the size is 11.

    Segments of size g cover rows 0 to g − 1, g − 1 to 2g − 2 and so on, and the last may be as short as two
    rows. Neighbours share a row unless `overlap` is False. A `number` n of segments of N rows means a size
    of ⌈N/n⌉ + 1, which can give fewer than n. `listed` holds the first and last time of each segment; each
    series takes the rows that it has between them.

    >>> from ecocore.piecewise import Segments
    >>> Segments(size=5).cut(range(10))
    [range(0, 5), range(4, 9), range(8, 10)]
    """

    size: Annotated[Whole, within(limits.SEGMENT_ROWS)] | None = None
    number: Annotated[Whole, within(limits.SEGMENTS)] | None = None
    listed: Sequence[tuple[Limit, Limit]] | None = None
    overlap: bool = True
    _labels: ClassVar = {"size": "segment size", "number": "number of segments"}

    def _faults(self) -> Faults:
        if sum(choice is not None for choice in (self.size, self.number, self.listed)) > 1:
            yield "", "give the segments by size, by number or as a list, but only one of these"
        for first, last in self.listed or ():
            if not first < last:
                yield "", f"a segment from time {first:g} to {last:g} does not run forwards"

    @checks_arguments
    def cut(self, times: np.ndarray) -> list[range]:
        """The rows of each segment."""
        count = len(times)
        if self.listed is not None:
            spans = [
                range(np.searchsorted(times, first), np.searchsorted(times, last, side="right"))
                for first, last in sorted(self.listed)
            ]
            limits.check_count(sum(map(len, spans)), limits.CELLS, "rows in the listed segments")
            return [rows for rows in spans if len(rows) > 1]
        size = self.size or DEFAULT_SIZE
        if self.number is not None:
            size = max(2, math.ceil(count / self.number) + self.overlap)
        firsts = range(0, count - 1, size - self.overlap)
        # Without overlap a single row may be left over, and the last segment takes it.
        return [range(first, count if first == firsts[-1] else first + size) for first in firsts]

    def _summary(self) -> dict[str, Any]:
        if self.listed is not None:
            return {"listed": self.listed}
        rule = {"number": self.number} if self.number else {"size": self.size or DEFAULT_SIZE}
        return {**rule, "overlap": self.overlap}


def check_search(starts: int, iterations: int) -> None:
    """The loss after every step of every start is kept, so their product is limited."""
    limits.STARTS.check(starts, "starts")
    what = f"steps, from {starts:,} starts of {iterations:,} epochs or iterations each,"
    limits.check_count(starts * iterations, limits.ITERATIONS_OF_ALL_STARTS, what)
