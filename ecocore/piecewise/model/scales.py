"""The scales on which misfit is measured and on which the optimiser moves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Loss:
    """Squared differences of `transform(u)`. `slope` is its derivative, and `admits` its domain."""

    transform: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]
    admits: Callable[[np.ndarray], np.ndarray]
    needs: str = ""


LOSSES = {
    "log": Loss(np.log, np.reciprocal, lambda u: u > 0, "above zero"),
    "sqrt": Loss(np.sqrt, lambda u: 0.5 / np.sqrt(u), lambda u: u >= 0, "of zero or more"),
    "squared": Loss(np.asarray, np.ones_like, np.isfinite),
}


class Bounds:
    """Maps values x between bounds a and b to unbounded z, along the last axis.

    z is ln(x − a), −ln(b − x) or ln((x − a)/(b − x)), as there is a lower bound, an upper or both.
    With neither, z is x over its typical `scale`.
    """

    def __init__(self, lower: np.ndarray, upper: np.ndarray, scale: np.ndarray) -> None:
        self.lower, self.upper, self.scale = lower, upper, scale
        self.below, self.above = np.isfinite(lower), np.isfinite(upper)
        self.bounded = self.below | self.above
        self._both = self.below & self.above
        self._anchor = np.where(self.below, lower, np.where(self.above, upper, 0))
        self._side = np.where(self.below, 1.0, -1.0)

    def inside(self, x: np.ndarray) -> np.ndarray:
        """Move any value that is on or past a bound to a little way inside it."""
        margin = np.minimum(0.01 * self.scale, 0.05 * (self.upper - self.lower))
        x = np.where(x <= self.lower, self.lower + margin, x)
        return np.where(x >= self.upper, self.upper - margin, x)

    def to_unbounded(self, x: np.ndarray) -> np.ndarray:
        gap_below = np.where(self.below, x - self.lower, 1)
        gap_above = np.where(self.above, self.upper - x, 1)
        return np.where(self.bounded, np.log(gap_below / gap_above), x / self.scale)

    def to_natural(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and dx/dz."""
        gap = np.exp(np.clip(self._side * z, -300, 300))
        slope = gap
        if self._both.any():
            width = np.where(self._both, self.upper - self.lower, 0)
            slope = np.where(self._both, width * gap / (1 + gap) ** 2, gap)
            gap = np.where(self._both, width * gap / (1 + gap), gap)
        x = np.where(self.bounded, self._anchor + self._side * gap, z * self.scale)
        return x, np.where(self.bounded, slope, self.scale)

    def shifted(self, z: np.ndarray, shift: np.ndarray, linear: np.ndarray) -> np.ndarray:
        """x at z + shift, or by the tangent at z where `linear`, stopping at the bounds.

        An estimate next to a bound has a vast error in z that means only a modest one in x.
        """
        x, slope = self.to_natural(z)
        return np.where(
            linear, np.clip(x + slope * shift, self.lower, self.upper), self.to_natural(z + shift)[0]
        )
