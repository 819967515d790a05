"""Gaussian moves that trade one term for others and leave every simulator's mean as it was.

Only the priors, and the observations of the truth, judge such a move, so its cost is linear in simulators.
`series` is (terms, years, d, lanes) and `levels` (terms, d, lanes), with the truth first and the shared
discrepancy second. `system` holds the law of every term. A lane whose precision cannot be factored stays put.
"""

from typing import NamedTuple

import numpy as np

from ecocore.ensemble.kernels.kalman import System
from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import cholesky, invert
from ecocore.numerics.lanes import LaneArray, Lanes, every, lanes, where


@kernel
def whiten(
    year: np.ndarray, run: np.ndarray, weights: np.ndarray, residuals: np.ndarray, out: np.ndarray
) -> None:
    """The rows of some measurements, from `residuals` (runs, years, d, lanes)."""
    for row in range(len(year)):
        total, residual = every(0.0), lanes(residuals)[run[row], year[row]]
        for i in range(len(residual)):
            total += weights[row, i] * residual[i]
        lanes(out)[row] = total


@kernel
def _solve_lower(root: LaneArray, vector: LaneArray) -> None:
    for i in range(len(root)):
        rest = vector[i]
        for j in range(i):
            rest -= root[i, j] * vector[j]
        vector[i] = rest / root[i, i]


@kernel
def _solve_upper(root: LaneArray, vector: LaneArray) -> None:
    for i in range(len(root) - 1, -1, -1):
        solved = vector[i] / root[i, i]
        vector[i] = solved
        for j in range(i):
            vector[j] -= root[i, j] * solved


@kernel
def _is_finite(vector: LaneArray) -> Lanes:
    total = every(0.0)
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return total < 1e300


@kernel
def _draw_shift(precision: LaneArray, shift: LaneArray, normals: LaneArray) -> None:
    """Replace h, in `shift`, by a draw from N(precision⁻¹ h, precision⁻¹). Overwrites `precision`."""
    cholesky(precision, precision)
    _solve_lower(precision, shift)
    for i in range(len(shift)):
        shift[i] += normals[i]
    _solve_upper(precision, shift)
    finite = _is_finite(shift)
    for i in range(len(shift)):
        shift[i] = where(finite, shift[i], 0.0)


@kernel
def draw_level(
    year: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    series: np.ndarray,
    level: np.ndarray,
    covariance: np.ndarray,
    normals: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Redraw one member's constant given its series. `values` are its outputs less every other term.

    This is the move that frees the constant of a variable which the member seldom or never reports.
    """
    x, own, work, d = lanes(series), lanes(level), lanes(scratch), len(level)
    precision, shift = work[0], work[1, 0]
    invert(lanes(covariance), precision, work[1])
    for i in range(d):
        shift[i] = every(0.0)
        for j in range(d):
            shift[i] -= precision[i, j] * own[j]
    for row in range(len(year)):
        error = lanes(values)[row]
        for i in range(d):
            error -= weights[row, i] * x[year[row], i]
        for i in range(d):
            shift[i] += weights[row, i] * error
            for j in range(i + 1):
                precision[i, j] += weights[row, i] * weights[row, j]
    _draw_shift(precision, shift, lanes(normals))
    for i in range(d):
        own[i] += shift[i]


@kernel
def shift_levels(
    system: System,
    series: np.ndarray,
    levels: np.ndarray,
    first: int,
    shared_covariance: np.ndarray,
    member_covariance: np.ndarray,
    normals: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Redraw the constants of the shared term and of a group of members, which starts at term `first`.

    Each constant trades with its own short-term series, and then all the members' trade with the shared
    one. `normals` is (members + 2, d, lanes) and `scratch` (6, d, d, lanes).
    """
    x, level, ar, work = lanes(series), lanes(levels), lanes(system.ar), lanes(scratch)
    shared, member, of_start, of_step, precision, shift = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5, 0],
    )
    members, years, d = len(normals) - 2, x.shape[1], x.shape[2]
    invert(lanes(shared_covariance), shared, precision)
    invert(lanes(member_covariance), member, precision)
    for turn in range(members + 1):
        b, prior = (first + turn, member) if turn < members else (1, shared)
        invert(lanes(system.start)[b], of_start, precision)
        invert(lanes(system.step)[b], of_step, precision)
        for i in range(d):
            shift[i] = every(0.0)
        for j in range(d):
            steps = every(0.0)
            for t in range(1, years):
                steps += x[b, t, j] - ar[b * d + j] * x[b, t - 1, j]
            for i in range(d):
                weight = (1.0 - ar[b * d + i]) * of_step[i, j]
                shift[i] += of_start[i, j] * x[b, 0, j] + weight * steps - prior[i, j] * level[b, j]
                precision[i, j] = prior[i, j] + of_start[i, j] + (years - 1) * weight * (1.0 - ar[b * d + j])
        _draw_shift(precision, shift, lanes(normals)[turn])
        for i in range(d):
            level[b, i] += shift[i]
            for t in range(years):
                x[b, t, i] -= shift[i]

    for i in range(d):
        shift[i] = every(0.0)
    for j in range(d):
        total = every(0.0)
        for b in range(first, first + members):
            total += level[b, j]
        for i in range(d):
            shift[i] += member[i, j] * total - shared[i, j] * level[1, j]
            precision[i, j] = shared[i, j] + members * member[i, j]
    _draw_shift(precision, shift, lanes(normals)[members + 1])
    for i in range(d):
        level[1, i] += shift[i]
        for b in range(first, first + members):
            level[b, i] -= shift[i]


_FIRST, _OWN, _FROM_NEXT, _BETWEEN = range(4)


class Scratch(NamedTuple):
    """Room for `shift_consensus`, which needs `bands` and `shift` to start at zero."""

    bands: np.ndarray  # (4, 2d, 2d, lanes): blocks of the precision, indexed by the names above
    shift: np.ndarray  # (years, 2d, lanes)
    roots: np.ndarray  # (years, 2d, 2d, lanes): the diagonal blocks of its Cholesky factor
    links: np.ndarray  # (years, 2d, 2d, lanes): the blocks below those
    matrices: np.ndarray  # (6, d, d, lanes)


@kernel
def _add_term(
    system: System, b: int, x: LaneArray, signs: tuple[float, float], bands: LaneArray, linear: LaneArray,
    work: LaneArray,
) -> None:  # fmt: skip
    """Add the prior of term b, which shifts by signs[0] × the truth's shift + signs[1] × the consensus's."""
    years, d = x.shape
    ar, of_start, of_step, error = lanes(system.ar)[b * d :], work[0], work[1], work[2, 0]
    invert(lanes(system.start)[b], of_start, work[2])
    invert(lanes(system.step)[b], of_step, work[2])
    for p in range(2):
        for q in range(2):
            sign = signs[p] * signs[q]
            for i in range(d):
                for j in range(d):
                    bands[_FIRST, p * d + i, q * d + j] += sign * of_start[i, j]
                    bands[_OWN, p * d + i, q * d + j] += sign * of_step[i, j]
                    bands[_FROM_NEXT, p * d + i, q * d + j] += sign * ar[i] * of_step[i, j] * ar[j]
                    bands[_BETWEEN, p * d + i, q * d + j] -= sign * of_step[i, j] * ar[j]
    for t in range(years):
        precision = of_step if t else of_start
        for i in range(d):
            error[i] = x[t, i] - (ar[i] * x[t - 1, i] if t else lanes(system.mean)[b * d + i])
        for i in range(d):
            pull = every(0.0)
            for j in range(d):
                pull += precision[i, j] * error[j]
            for p in range(2):
                linear[t, p * d + i] -= signs[p] * pull
                if t:
                    linear[t - 1, p * d + i] += signs[p] * ar[i] * pull


@kernel
def shift_consensus(
    system: System,
    series: np.ndarray,
    first: int,
    members: int,
    observed_precision: np.ndarray,
    observed: np.ndarray,
    normals: np.ndarray,
    scratch: Scratch,
) -> None:
    """Redraw the truth and the consensus given the best guesses of a group of members.

    Their shifts have a block tridiagonal precision. `normals` is (years, 2d, lanes).
    """
    x, bands, shift = lanes(series), lanes(scratch.bands), lanes(scratch.shift)
    roots, links, work = lanes(scratch.roots), lanes(scratch.links), lanes(scratch.matrices)
    years, d, n = x.shape[1], x.shape[2], 2 * x.shape[2]
    for turn in range(members + 2):
        b = turn if turn < 2 else first + turn - 2
        signs = (1.0, 0.0) if b == 0 else (-1.0, 1.0) if b == 1 else (0.0, -1.0)
        _add_term(system, b, x[b], signs, bands, shift, work)
    for t in range(years):
        root, link = roots[t], links[t]
        for i in range(n if t else 0):
            for j in range(n):
                link[i, j] = bands[_BETWEEN, i, j]
            _solve_lower(roots[t - 1], link[i])
            for j in range(n):
                shift[t, i] -= link[i, j] * shift[t - 1, j]
        for i in range(n):
            for j in range(i + 1):
                entry = bands[_OWN if t else _FIRST, i, j] + (t + 1 < years) * 1.0 * bands[_FROM_NEXT, i, j]
                for k in range(n if t else 0):
                    entry -= link[i, k] * link[j, k]
                root[i, j] = entry
        for i in range(d):
            for j in range(d):
                root[i, j] += observed_precision[t, i, j]
                shift[t, i] += observed_precision[t, i, j] * (lanes(observed)[t, j] - x[0, t, j])
        cholesky(root, root)
        _solve_lower(root, shift[t])
    for t in range(years - 1, -1, -1):
        for i in range(n):
            rest = shift[t, i] + lanes(normals)[t, i]
            for j in range(n if t + 1 < years else 0):
                rest -= links[t + 1, j, i] * shift[t + 1, j]
            shift[t, i] = rest
        _solve_upper(roots[t], shift[t])
    finite = _is_finite(shift[0])
    for t in range(years):
        for i in range(d):
            of_truth, of_consensus = where(finite, shift[t, i], 0.0), where(finite, shift[t, d + i], 0.0)
            x[0, t, i] += of_truth
            x[1, t, i] += of_consensus - of_truth
            for b in range(first, first + members):
                x[b, t, i] -= of_consensus
