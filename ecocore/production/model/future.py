"""What a projection needs of any kind of model."""

from abc import ABC, abstractmethod
from copy import copy, deepcopy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

# At this rate 95% of a stock is caught in a year. A catch that needs more counts as impossible.
HIGHEST_FISHING = 3.0


class Future(ABC):
    """The draws of a fit, from the end of its last year on. Arrays are by (taxon, draw).

    Going on a year replaces arrays and never writes into them, so that copies can share them.
    """

    random: np.random.Generator
    biomass: np.ndarray
    # The row of the target, and the number of draws whose equations have broken down.
    target = 0
    broken_draws = 0

    @abstractmethod
    def advance(self, catch: ArrayLike | None, fishing: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        """Go on a year, with either a catch or a fishing rate for the target. Returns catches and rates."""

    def branch(self) -> Self:
        """A copy that will meet the same random errors."""
        other = copy(self)
        other.random = deepcopy(self.random)
        return other
