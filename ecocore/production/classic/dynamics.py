"""Pella-Tomlinson growth and its reference points, over arrays of draws."""

import numpy as np
from scipy.special import exprel


def surplus(biomass: np.ndarray, r: np.ndarray, capacity: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """A year's surplus production, r B (1 − (B/K)^(m−1)) / (m − 1), which is r B ln(K/B) at m = 1."""
    x = np.log(np.where(biomass > 0, biomass / capacity, 1))
    return -r * biomass * x * exprel((shape - 1) * x)


def grown(
    biomass: np.ndarray, r: np.ndarray, capacity: np.ndarray, shape: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """Biomass after a year's growth and process error, before the catch."""
    return np.maximum(biomass + surplus(biomass, r, capacity, shape), 0) * np.exp(error)


def reference_points(r: np.ndarray, capacity: np.ndarray, shape: np.ndarray) -> dict[str, np.ndarray]:
    """B_MSY = K m^(1/(1−m)), the harvest rate F_MSY = r/m, and their product MSY."""
    biomass = capacity * np.exp(-1 / exprel(np.log(shape)))
    return {"MSY": r / shape * biomass, "B_MSY": biomass, "F_MSY": r / shape}
