"""The test of convergence for Stan's draws."""

import numpy as np

LARGEST_RHAT = 1.01
SMALLEST_ESS = 400


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised R-hat and bulk effective sample size, over the first two axes (chain and draw)."""
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    return np.asarray(array_stats.rhat(draws, **axes)), np.asarray(array_stats.ess(draws, **axes))


def within_limits(rhat: np.ndarray, ess: np.ndarray) -> bool:
    return bool(np.all(rhat <= LARGEST_RHAT) and np.all(ess >= SMALLEST_ESS))
