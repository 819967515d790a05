"""A Gibbs sampler for the concordance prior, smooth enough in its hyperparameters to be solved for them.

Each pair is drawn by inverting its tabulated distribution within the interval that keeps the matrix positive
definite. With the same uniform numbers, a small change of the prior makes a small change in every draw.
"""

import math

import numpy as np

from ecocore.numerics.compiled import kernel


@kernel
def _invert(matrix: np.ndarray, inverse: np.ndarray) -> None:
    """Gauss-Jordan elimination; a positive definite matrix needs no pivoting."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = matrix[i, j]
    for k in range(size):
        pivot = 1.0 / inverse[k, k]
        inverse[k, k] = 1.0
        for j in range(size):
            inverse[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor = inverse[i, k]
                inverse[i, k] = 0.0
                for j in range(size):
                    inverse[i, j] -= factor * inverse[k, j]


@kernel
def _shift_inverse(inverse: np.ndarray, i: int, j: int, step: float, rows: np.ndarray) -> None:
    """Woodbury's identity for adding `step` to elements (i, j) and (j, i) of the matrix."""
    size = len(inverse)
    cross = 1.0 + step * inverse[i, j]
    own_i, own_j = step * inverse[i, i], step * inverse[j, j]
    scale = step / (cross * cross - own_i * own_j)
    for k in range(size):
        rows[0, k] = inverse[i, k]
        rows[1, k] = inverse[j, k]
    for k in range(size):
        with_i = scale * (cross * rows[1, k] - own_j * rows[0, k])
        with_j = scale * (cross * rows[0, k] - own_i * rows[1, k])
        for n in range(size):
            inverse[k, n] -= with_i * rows[0, n] + with_j * rows[1, n]


@kernel
def _mass_below(table: np.ndarray, correlation: float) -> float:
    cells = len(table) - 1
    position = (math.asin(min(1.0, max(-1.0, correlation))) / math.pi + 0.5) * cells
    cell = min(int(position), cells - 1)
    return table[cell] + (position - cell) * (table[cell + 1] - table[cell])


@kernel
def _chance_at(table: np.ndarray, mass: float) -> float:
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle] <= mass:
            low = middle
        else:
            high = middle
    return (low + (mass - table[low]) / max(table[high] - table[low], 1e-300)) / (len(table) - 1)


@kernel
def sample_chances(
    matrix: np.ndarray,
    tables: np.ndarray,
    table_of: np.ndarray,
    watched: np.ndarray,
    uniforms: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Sweep the correlation `matrix` in place, once for each row of `uniforms` (sweep, pair).

    `tables[table_of[pair]]` is a pair's cumulative mass on an even grid of chances. `chances`
    (sweep, watched pair, repeat) receives stratified draws from each watched pair's conditional.
    """
    size, repeats = len(matrix), chances.shape[2]
    inverse, rows = np.empty((size, size)), np.empty((2, size))
    for sweep in range(len(uniforms)):
        _invert(matrix, inverse)
        pair = seen = 0
        for i in range(size):
            for j in range(i + 1, size):
                table, uniform = tables[table_of[pair]], uniforms[sweep, pair]
                root = math.sqrt(inverse[i, i] * inverse[j, j])
                lowest = matrix[i, j] - 1.0 / (root + inverse[i, j])
                highest = matrix[i, j] + 1.0 / (root - inverse[i, j])
                start = _mass_below(table, lowest)
                mass = _mass_below(table, highest) - start
                if watched[pair]:
                    for repeat in range(repeats):
                        share = (repeat + uniform) / repeats
                        chances[sweep, seen, repeat] = _chance_at(table, start + mass * share)
                    seen += 1
                drawn = math.sin(math.pi * (_chance_at(table, start + mass * uniform) - 0.5))
                if lowest + 1e-9 < drawn < highest - 1e-9:
                    _shift_inverse(inverse, i, j, drawn - matrix[i, j], rows)
                    matrix[i, j] = matrix[j, i] = drawn
                pair += 1
