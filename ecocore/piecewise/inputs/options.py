"""How a fit cuts its series into segments, and the limit on its search."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.settings import Settings, Whole, within
from ecocore.piecewise.inputs.parameters import Limit

DEFAULT_SIZE = 11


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

    def _faults(self) -> Iterator[tuple[str, str]]:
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
            if sum(map(len, spans)) > limits.CELLS:
                raise InputError(f"the listed segments pass the limit of {limits.CELLS:,} rows in all")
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
    if starts * iterations > limits.ITERATIONS_OF_ALL_STARTS:
        raise InputError(
            f"{starts:,} starts of {iterations:,} epochs or iterations each are more than the limit of "
            f"{limits.ITERATIONS_OF_ALL_STARTS:,} in all"
        )
