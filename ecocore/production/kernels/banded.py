"""Symmetric banded matrices, stored as `band[i, d]` = A[i + d, i], whose transpose is LAPACK's lower form."""

import numpy as np

from ecocore.numerics.compiled import kernel


@kernel
def add_outer_products(band: np.ndarray, at: np.ndarray, vectors: np.ndarray, weights: np.ndarray) -> None:
    """A += Σ w v vᵀ. Each row of `vectors` is a v that is zero but at the rising positions in `at`."""
    for term in range(len(at)):
        for j in range(at.shape[1]):
            column, scaled = at[term, j], weights[term] * vectors[term, j]
            for i in range(j, at.shape[1]):
                band[column, at[term, i] - column] += scaled * vectors[term, i]


@kernel
def times_vectors(band: np.ndarray, at: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A v for each such v, at its own positions."""
    products = np.zeros(vectors.shape)
    for term in range(len(at)):
        for j in range(at.shape[1]):
            column = at[term, j]
            total = band[column, 0] * vectors[term, j]
            for i in range(j + 1, at.shape[1]):
                entry = band[column, at[term, i] - column]
                total += entry * vectors[term, i]
                products[term, i] += entry * vectors[term, j]
            products[term, j] += total
    return products


@kernel(fastmath={"reassoc", "contract"})
def inverse_within_band(root: np.ndarray) -> np.ndarray:
    """The entries of S = A⁻¹ that lie in the band, from A = L Lᵀ (Takahashi, Fagan and Chin 1973).

    From the last column back, S[i, j] = (δ[i, j] / L[j, j] − Σ S[i, k] L[k, j]) / L[j, j], over k > j.
    """
    size, width = root.shape
    inverse = np.zeros((size, width))
    for j in range(size - 1, -1, -1):
        reach, factor, column = min(width, size - j), root[j], inverse[j]
        for k in range(1, reach):
            later = inverse[j + k]
            total = later[0] * factor[k]
            for d in range(1, reach - k):
                total += later[d] * factor[k + d]
                column[k + d] -= later[d] * factor[k]
            column[k] -= total
        column[0] = 1 / factor[0]
        for k in range(1, reach):
            column[k] /= factor[0]
            column[0] -= column[k] * factor[k]
        column[0] /= factor[0]
    return inverse
