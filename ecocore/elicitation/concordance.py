"""The question about errors across stocks, which sets the correlation prior of C_γ.

The matrix is constrained to be positive definite, so the chances that a concordance prior really gives are
not those of its beta densities. Both directions therefore go through draws of whole matrices.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import betaincinv

from ecocore import ensemble
from ecocore.elicitation.question import PROBABILITIES
from ecocore.elicitation.translators import LOPSIDED, Subject, Translator
from ecocore.ensemble import OTHERS
from ecocore.numerics.compiled import kernel

_CELLS = 1024
_MIDPOINTS = (np.arange(_CELLS) + 0.5) / _CELLS
# The density is over correlations, and the sine is the Jacobian that carries it to chances.
_LOG_TERMS = np.log([_MIDPOINTS, 1 - _MIDPOINTS, np.sin(np.pi * _MIDPOINTS)])
_BOUNDS = (0.5, 2000)
_REPORT_UPDATES = 20_000
_SEARCH_UPDATES = (4_000, 8_000, _REPORT_UPDATES)
_EMPHASIS = np.array([1, 3, 1])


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
    """Gibbs sweeps of the correlation `matrix`, in place, one for each row of `uniforms` (sweep, pair).

    Each pair is drawn by inverting its tabulated distribution within the interval that keeps the matrix
    positive definite. With the same uniform numbers, a small change of the prior makes a small change in
    every draw, so the sampler can be solved for its hyperparameters.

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


def _chance(correlation: np.ndarray) -> np.ndarray:
    return np.arcsin(correlation) / np.pi + 0.5


def _table(alpha: float, beta: float) -> np.ndarray:
    """Cumulative mass, summed from the end whose tail a pair can be pushed into, to keep its digits."""
    log_density = np.array([alpha - 1, beta - 1, 1]) @ _LOG_TERMS
    density = np.exp(np.maximum(log_density - log_density.max(), -650))
    if alpha >= beta:
        return np.append(0.0, np.cumsum(density))
    return np.append(-np.cumsum(density[::-1])[::-1], 0.0)


@lru_cache(maxsize=8)
def _uniforms(sweeps: int, pairs: int) -> np.ndarray:
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(sweeps), (pairs, 1)), axis=1)
    return np.ascontiguousarray((ranks.T + 0.5) / sweeps)


def realised_chances(size: int, parameters: np.ndarray, watched: np.ndarray, updates: int) -> np.ndarray:
    """Sorted draws of the watched pairs' chances, given each pair's (α, β) in upper-triangle order."""
    pairs, seen = len(parameters), int(watched.sum())
    distinct, table_of = np.unique(parameters, axis=0, return_inverse=True)
    tables = np.array([_table(alpha, beta) for alpha, beta in distinct])
    typical = np.median((parameters[:, 0] + 1) / (parameters.sum(axis=1) + 2))
    matrix = np.full((size, size), np.clip(np.sin(np.pi * (typical - 0.5)), -0.5 / size, 0.999))
    np.fill_diagonal(matrix, 1.0)
    sweeps = max(updates // pairs, 40)
    chances = np.empty((sweeps, seen, min(pairs // seen, 8)))
    sample_chances(matrix, tables, table_of.ravel(), watched, _uniforms(sweeps, pairs), chances)
    return np.sort(chances[min(sweeps // 4, 100) :], axis=None)


def _points(ordered: np.ndarray) -> np.ndarray:
    return ordered[(np.array(PROBABILITIES) * ordered.size).astype(int)]


def _beta_with(mean: float, variance: float) -> np.ndarray:
    return np.array([mean, 1 - mean]) * max(mean * (1 - mean) / max(variance, 1e-8) - 1, 0.1)


def _corrected(nominal: np.ndarray, chances: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The (α, β) that would meet the target if the constraint shifted them as it does `nominal`."""
    realised = _beta_with(chances.mean(), chances.var())
    aim = target - _points(chances) + betaincinv(*realised, PROBABILITIES)

    def misses(log_parameters: np.ndarray) -> np.ndarray:
        alpha, beta = np.maximum(np.exp(log_parameters) + realised - nominal, 0.1)
        return _EMPHASIS * (betaincinv(alpha, beta, PROBABILITIES) - aim) / np.ptp(target)

    # The constraint's effect is only known near here, so one step may not go far.
    lowest, highest = np.clip([nominal - realised / 2, nominal + 2 * realised], *_BOUNDS)
    bounds = np.log(lowest) - 1e-6, np.log(highest) + 1e-6
    found = least_squares(misses, np.log(nominal), bounds=bounds, method="dogbox", max_nfev=5, ftol=1e-3)
    return np.exp(found.x)


def _search(size: int, parameters: np.ndarray, watched: np.ndarray, target: np.ndarray) -> np.ndarray:
    """`parameters` with the watched pairs given the (α, β) that comes nearest the target."""
    mean = np.clip(target @ [0.185, 0.63, 0.185], 0.01, 0.99)
    nominal = np.clip(_beta_with(mean, (np.ptp(target) / 3.29) ** 2) - 1, *_BOUNDS)
    if watched.all() and size > 2:
        return np.tile(_search_together(size, np.maximum(nominal, 1), target), (len(watched), 1))
    for updates in _SEARCH_UPDATES:
        trial = np.where(watched[:, None], nominal, parameters)
        nominal = _corrected(nominal, realised_chances(size, trial, watched, updates), target)
    return np.where(watched[:, None], nominal, parameters)


def _search_together(size: int, start: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The constraint's effect moves with the pairs when all do, so gradients are measured on the chain."""
    every = np.ones(size * (size - 1) // 2, dtype=bool)

    @lru_cache(maxsize=1)
    def misses(log_alpha: float, log_beta: float) -> np.ndarray:
        trial = np.tile(np.exp([log_alpha, log_beta]), (len(every), 1))
        reached = _points(realised_chances(size, trial, every, _SEARCH_UPDATES[0]))
        return _EMPHASIS * (reached - target) / np.ptp(target)

    def jacobian(point: np.ndarray) -> np.ndarray:
        # Long steps see past the sampling noise. They go along the product and the ratio of α and β.
        steps = np.array([[0.25, 0.25], [0.04, -0.04]])
        here = misses(*point)
        return np.linalg.solve(steps, [misses(*(point + step)) - here for step in steps]).T

    stopping = {"max_nfev": 5, "ftol": 0.02, "xtol": 2e-3}
    found = least_squares(lambda at: misses(*at), np.log(start), jacobian, np.log(_BOUNDS), **stopping)
    return np.exp(found.x)


def _watched(subject: Subject) -> np.ndarray:
    """The pairs that hold every named stock."""
    pairs = zip(*np.triu_indices(len(subject.variables), 1), strict=True)
    named = set(subject.chosen) if subject.about else set()
    return np.array([named <= set(pair) for pair in pairs])


def _pair_parameters(correlation: Any) -> np.ndarray:
    upper = np.triu_indices(len(correlation.alpha), 1)
    return np.column_stack([correlation.alpha[upper], correlation.beta[upper]])


class SharedSign(Translator):
    def sizes(self, subject: Subject) -> np.ndarray:
        size, current = len(subject.variables), subject.resolved.individual_long_term.correlation
        watched = _watched(subject)
        if current.family == "lkj":
            shape = current.eta - 1 + size / 2
            return _chance(2 * betaincinv(shape, shape, PROBABILITIES) - 1)
        if current.family == "concordance":
            return _points(realised_chances(size, _pair_parameters(current), watched, _REPORT_UPDATES))
        drawn = ensemble.draw_parameters(subject.data, subject.prior, draws=400, seed=0)
        covariance = drawn["individual_long_term_covariance"].to_numpy()
        first, second = (indices[watched] for indices in np.triu_indices(size, 1))
        scale = np.sqrt(covariance[:, first, first] * covariance[:, second, second])
        return np.quantile(_chance(covariance[:, first, second] / scale), PROBABILITIES)

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        size, watched = len(subject.variables), _watched(subject)
        current = subject.resolved.individual_long_term.correlation
        # Concordance(1, 1) is LKJ(1): both are flat.
        parameters = np.ones((len(watched), 2))
        if current.family == "concordance":
            parameters = _pair_parameters(current)
        elif not watched.all() and getattr(current, "eta", None) != 1:
            all_stocks = Subject(subject.prior, subject.data, (), subject.horizon)
            parameters = _search(size, parameters, _watched(all_stocks), self.sizes(all_stocks))
        alpha, beta = _search(size, parameters, watched, target).T
        values = {"alpha": _by_pair(alpha, subject.variables), "beta": _by_pair(beta, subject.variables)}
        return {"individual_long_term.correlation": {"family": "concordance", **values}}

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        size = len(subject.variables)
        if size > 2 and (reached[1] > target[1] + 0.02 or np.ptp(reached) < np.ptp(target)):
            return f"The chances between {size} stocks must be consistent, which limits each one."
        return LOPSIDED


def _by_pair(values: np.ndarray, variables: list[str]) -> Any:
    listed = values.tolist()
    commonest = max(listed, key=listed.count)
    special: dict[str, dict[str, float]] = {}
    for first, second, value in zip(*np.triu_indices(len(variables), 1), listed, strict=True):
        if value != commonest:
            special.setdefault(variables[first], {})[variables[second]] = value
    return {**special, OTHERS: commonest} if special else commonest


def warm_up() -> None:
    """Compile this package's kernels ahead of their first use."""
    realised_chances(3, np.ones((3, 2)), np.ones(3, dtype=bool), 120)
