"""Scoring rules for forecasts given as draws or as normal distributions (Gneiting and Raftery 2007)."""

import numpy as np
from scipy.special import ndtr


def crps_of_draws(draws: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """E|X − y| − E|X − X'| / 2, over the first axis of `draws`."""
    count = len(draws)
    # Among sorted draws, the i-th exceeds i others and falls short of count − 1 − i.
    spread = np.tensordot(2 * np.arange(count) - count + 1, np.sort(draws, axis=0), 1) / count**2
    return np.abs(draws - outcome).mean(axis=0) - spread


def crps_of_normal(mean: np.ndarray, sd: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    z = (outcome - mean) / sd
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return sd * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))
