"""How far apart two fits of the ensemble are, in units of their Monte Carlo error."""

import numpy as np
from arviz_stats.base import array_stats


def disagreement(first, second):
    """z-scores of the gaps between the means, and between the sds, of draws shaped (chain, draw, ...)."""
    pair = [np.asarray(draws, float).reshape(*draws.shape[:2], -1) for draws in (first, second)]
    scores = []
    for method, summary in {"mean": np.mean, "sd": np.std}.items():
        errors = [array_stats.mcse(draws, chain_axis=0, draw_axis=1, method=method) for draws in pair]
        scores.append((summary(pair[0], axis=(0, 1)) - summary(pair[1], axis=(0, 1))) / np.hypot(*errors))
    return scores
