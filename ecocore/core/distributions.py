"""The distribution of one number: as a prior, and as the quantiles that summarise its draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np

from ecocore.core.arguments import checks_arguments
from ecocore.core.settings import AS_WRITTEN, Number, Positive, Settings

Family = Literal["normal", "lognormal"]

# A median, a 50% band and a 90% band: every ribbon and box.
QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
# With a 95% band, for tables that stand beside the customary 95% intervals of estimates.
QUANTILES_95 = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
LEVELS = tuple(QUANTILES.values())


def central(share: float) -> tuple[float, float]:
    """The levels of the two quantiles that hold the middle `share` of a distribution."""
    return round((1 - share) / 2, 12), round((1 + share) / 2, 12)


def normal_reach(share: float) -> float:
    """How many standard deviations on each side of a normal mean hold `share` of it."""
    return NormalDist().inv_cdf(central(share)[1])


@dataclass(frozen=True)
class Distribution(Settings):
    """A belief about one number.

    For "normal", `centre` and `sd` are the mean and standard deviation. For "lognormal", `centre` is the
    median, which is negative for a negative number, and `sd` is that of the log of the magnitude.

    >>> from ecocore.piecewise import Prior
    >>> [round(end, 2) for end in Prior("lognormal", centre=0.4, sd=0.5).interval(0.9)]
    [0.18, 0.91]
    """

    family: Family
    centre: Annotated[Number, AS_WRITTEN]
    sd: Annotated[Positive, AS_WRITTEN]

    def _faults(self) -> Iterator[tuple[str, str]]:
        if self.family == "lognormal" and self.centre == 0:
            yield "centre", "a lognormal prior cannot be centred on zero"

    @classmethod
    def from_interval(cls, family: Family, low: float, high: float, share: float) -> Self:
        """The inverse of `interval`. A lognormal's ends have one sign."""
        width = 2 * normal_reach(share)
        if family == "normal":
            return cls(family, (low + high) / 2, (high - low) / width)
        return cls(family, low * math.sqrt(high / low), abs(math.log(high / low)) / width)

    @property
    def mean(self) -> float:
        return self.centre if self.family == "normal" else self.centre * math.exp(self.sd**2 / 2)

    def interval(self, share: float) -> tuple[float, float]:
        """The lower and upper ends of the middle `share` of the distribution."""
        low, high = sorted(float(self.at(side * normal_reach(share))) for side in (-1, 1))
        return low, high

    def at(self, score: Any) -> Any:
        """The value at each standard normal score. Random scores give draws, which glide as a prior moves."""
        spread = self.sd * score
        return self.centre + spread if self.family == "normal" else self.centre * np.exp(spread)

    def score(self, value: float) -> float:
        """The inverse of `at`. It is infinite for a value whose sign a lognormal rules out."""
        if self.family == "normal":
            return (value - self.centre) / self.sd
        return math.log(value / self.centre) / self.sd if value / self.centre > 0 else math.inf

    def residual(self, value: float) -> tuple[float, float]:
        """ρ and dρ/dvalue, where ρ²/2 is minus the log density up to a constant."""
        score = self.score(value)
        if self.family == "normal":
            return score, 1 / self.sd
        return score + self.sd, 1 / (self.sd * value) if score < math.inf else 0.0

    @checks_arguments
    def log_density(self, value: float) -> float:
        constant = math.log(self.sd * math.sqrt(2 * math.pi))
        if self.family == "lognormal":
            constant += math.log(abs(self.centre)) - self.sd**2 / 2
        return -(self.residual(value)[0] ** 2) / 2 - constant
