"""Filter, gradient and simulation smoother for blocks of states with a diagonal transition.

The state x is B blocks of d values. Block b starts at N(mean_b, start_b) and moves as
x_t = ar ∘ x_{t−1} + N(0, step_b). Values are taken one at a time (Durbin and Koopman 2012, section 6.4).
Symmetric matrices are held in their lower triangles.
"""

from typing import NamedTuple

import numpy as np

from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import cholesky, log
from ecocore.numerics.lanes import Lanes, every, lane_zeros, lanes


class Design(NamedTuple):
    """Scalar values in order of year, each a weighted sum of states plus N(0, noise), with noise 1 or 0."""

    first_row: np.ndarray  # (years + 1,)
    first_term: np.ndarray  # (rows + 1,)
    state: np.ndarray  # (terms,)
    weight: np.ndarray  # (terms,)
    noise: np.ndarray  # (rows,)


class System(NamedTuple):
    """The law of the states and the values seen, or the log likelihood's gradient with respect to them."""

    mean: np.ndarray  # (n, lanes)
    ar: np.ndarray  # (n, lanes)
    start: np.ndarray  # (B, d, d, lanes)
    step: np.ndarray  # (B, d, d, lanes)
    values: np.ndarray  # (rows, lanes)


class Filter(NamedTuple):
    """What a forward pass leaves for a backward one. `covariance` keeps every year, or only the latest."""

    mean: np.ndarray  # (years, n, lanes)
    covariance: np.ndarray  # (years or 1, n, n, lanes)
    gain: np.ndarray  # (rows, n, lanes)
    scaled_error: np.ndarray  # (rows, lanes)
    precision: np.ndarray  # (rows, lanes)
    score: np.ndarray  # (n, lanes)
    information: np.ndarray  # (n, n, lanes)
    vector: np.ndarray  # (n, lanes)


def new_system(rows: int, blocks: int, d: int) -> System:
    shapes = [(blocks * d,), (blocks * d,), (blocks, d, d), (blocks, d, d), (rows,)]
    return System(*(lane_zeros(*shape) for shape in shapes))


def new_filter(design: Design, n: int, *, for_gradient: bool) -> Filter:
    years, rows = len(design.first_row) - 1, len(design.noise)
    kept = years if for_gradient else 1
    shapes = [(years, n), (kept, n, n), (rows, n), (rows,), (rows,), (n,), (n, n), (n,)]
    return Filter(*(lane_zeros(*shape) for shape in shapes))


@kernel
def run_filter(design: Design, system: System, out: Filter) -> Lanes:
    """The log likelihood, without its 2π constant."""
    ar, values, cross = lanes(system.ar), lanes(system.values), lanes(out.vector)
    means, covariances, gains = lanes(out.mean), lanes(out.covariance), lanes(out.gain)
    n, d, last = len(ar), system.step.shape[1], len(covariances) - 1
    deviance, determinant = every(0.0), every(1.0)
    for t in range(len(means)):
        mean, covariance, before = means[t], covariances[min(t, last)], covariances[min(max(t - 1, 0), last)]
        for i in range(n):
            mean[i] = ar[i] * means[t - 1, i] if t else lanes(system.mean)[i]
            memory = ar[i]
            for j in range(i + 1):
                covariance[i, j] = memory * ar[j] * before[i, j] if t else every(0.0)
        added = lanes(system.step) if t else lanes(system.start)
        for b in range(len(added)):
            for i in range(d):
                for j in range(i + 1):
                    covariance[b * d + i, b * d + j] += added[b, i, j]

        for row in range(design.first_row[t], design.first_row[t + 1]):
            first, end = design.first_term[row], design.first_term[row + 1]
            for i in range(n):
                total = every(0.0)
                for term in range(first, end):
                    j = design.state[term]
                    total += design.weight[term] * covariance[max(i, j), min(i, j)]
                cross[i] = total
            error, variance = values[row], every(design.noise[row])
            for term in range(first, end):
                error -= design.weight[term] * mean[design.state[term]]
                variance += design.weight[term] * cross[design.state[term]]
            precision = 1.0 / variance
            for i in range(n):
                gain = cross[i] * precision
                gains[row, i] = gain
                mean[i] += gain * error
                for j in range(i + 1):
                    covariance[i, j] -= gain * cross[j]
            lanes(out.scaled_error)[row] = error * precision
            lanes(out.precision)[row] = precision
            deviance += error * error * precision
            determinant *= variance
            if row % 4 == 3:
                deviance += log(determinant)
                determinant = every(1.0)
    return -0.5 * (deviance + log(determinant))


@kernel
def draw_states(
    design: Design,
    system: System,
    out: Filter,
    roots: np.ndarray,
    states: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Turn the standard normals in `states` (years, n, lanes) into a draw given the values.

    This is the simulation smoother of Durbin and Koopman (2002). `errors` (rows, lanes) holds more standard
    normals and is overwritten, as is `roots` (2, d, d, lanes). Zeros in both give the conditional mean.
    """
    x, residuals, ar, root = lanes(states), lanes(errors), lanes(system.ar), lanes(roots)
    start, step, gains = lanes(system.start), lanes(system.step), lanes(out.gain)
    years, n, d = len(x), len(ar), system.step.shape[1]
    for b in range(len(step)):
        cholesky(start[b], root[0])
        cholesky(step[b], root[1])
        for t in range(years):
            for i in range(d - 1, -1, -1):
                total = ar[b * d + i] * x[t - 1, b * d + i] if t else every(0.0)
                for j in range(i + 1):
                    total += root[min(t, 1), i, j] * x[t, b * d + j]
                x[t, b * d + i] = total
    for t in range(years):
        for row in range(design.first_row[t], design.first_row[t + 1]):
            total = lanes(system.values)[row] - design.noise[row] * residuals[row]
            for term in range(design.first_term[row], design.first_term[row + 1]):
                total -= design.weight[term] * x[t, design.state[term]]
            residuals[row] = total

    run_filter(design, System(system.mean, system.ar, system.start, system.step, errors), out)

    scores, shift = lanes(out.mean), lanes(out.vector)
    for t in range(years - 1, -1, -1):
        for i in range(n):
            scores[t, i] = ar[i] * scores[t + 1, i] if t + 1 < years else every(0.0)
        for row in range(design.first_row[t + 1] - 1, design.first_row[t] - 1, -1):
            total = lanes(out.scaled_error)[row]
            for i in range(n):
                total -= gains[row, i] * scores[t, i]
            for term in range(design.first_term[row], design.first_term[row + 1]):
                scores[t, design.state[term]] += design.weight[term] * total
    for t in range(years):
        added = step if t else start
        for b in range(len(step)):
            for i in range(d):
                k = b * d + i
                total = ar[k] * shift[k] if t else lanes(system.mean)[k]
                for j in range(d):
                    total += added[b, max(i, j), min(i, j)] * scores[t, b * d + j]
                shift[k] = total
                x[t, k] += total


@kernel
def differentiate(design: Design, system: System, out: Filter, slope: System, variances: np.ndarray) -> None:
    """Write the log likelihood's gradient with respect to all of the system but its mean, after `run_filter`.

    The slope of a symmetric matrix is that of each of its d² entries taken alone. `variances`
    (years, k, lanes) receives the conditional variance of the first k states, unless it is empty.
    """
    ar, means, covariances, gains = lanes(system.ar), lanes(out.mean), lanes(out.covariance), lanes(out.gain)
    score, information, product = lanes(out.score), lanes(out.information), lanes(out.vector)
    of_ar, of_start, of_step = lanes(slope.ar), lanes(slope.start), lanes(slope.step)
    n, d = len(ar), system.step.shape[1]
    for i in range(n):
        score[i] = of_ar[i] = every(0.0)
        for j in range(i + 1):
            information[i, j] = every(0.0)
    for t in range(len(means) - 1, -1, -1):
        covariance = covariances[t]
        for i in range(n):
            own_ar, own_score = ar[i], score[i]
            total = own_score * means[t, i]
            for j in range(i):
                shared = (own_score * score[j] - information[i, j]) * covariance[i, j]
                total += shared * ar[j]
                of_ar[j] += shared * own_ar
                information[i, j] *= own_ar * ar[j]
            of_ar[i] += total + (own_score * own_score - information[i, i]) * covariance[i, i] * own_ar
            information[i, i] *= own_ar * own_ar
        for i in range(n):
            score[i] *= ar[i]
        for k in range(variances.shape[1] if len(variances) else 0):
            total = covariance[k, k]
            for i in range(n):
                for j in range(n):
                    both = covariance[max(i, k), min(i, k)] * covariance[max(j, k), min(j, k)]
                    total -= both * information[max(i, j), min(i, j)]
            lanes(variances)[t, k] = total

        for row in range(design.first_row[t + 1] - 1, design.first_row[t] - 1, -1):
            first, end, gain = design.first_term[row], design.first_term[row + 1], gains[row]
            error, spread = lanes(out.scaled_error)[row], lanes(out.precision)[row]
            for i in range(n):
                own_gain = gain[i]
                total = information[i, i] * own_gain
                for j in range(i):
                    total += information[i, j] * gain[j]
                    product[j] += information[i, j] * own_gain
                product[i] = total
            for i in range(n):
                error -= gain[i] * score[i]
                spread += gain[i] * product[i]
            lanes(slope.values)[row] = -error
            for term in range(first, end):
                score[design.state[term]] += design.weight[term] * error
                product[design.state[term]] -= 0.5 * design.weight[term] * spread
            for term in range(first, end):
                j, weight = design.state[term], every(design.weight[term])
                for i in range(n):
                    information[max(i, j), min(i, j)] -= weight * product[i]
                information[j, j] -= weight * product[j]

        for b in range(len(of_step)):
            for i in range(d):
                for j in range(i + 1):
                    half = 0.5 * (score[b * d + i] * score[b * d + j] - information[b * d + i, b * d + j])
                    later = of_step[b, i, j] if t + 1 < len(means) else every(0.0)
                    of_step[b, i, j] = later + half if t else later
                    of_start[b, i, j] = half


@kernel
def write_log_likelihood(design: Design, system: System, out: Filter, result: np.ndarray) -> None:
    """`run_filter` for callers in Python, which cannot receive lanes."""
    lanes(result)[0] = run_filter(design, system, out)
