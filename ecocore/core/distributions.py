"""The distribution of one number: as a prior, and as the quantiles that summarise its draws."""

from statistics import NormalDist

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
