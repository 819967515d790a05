"""One covariance and its autoregression as a vector of unconstrained numbers, and their prior.

The vector holds d log variances, then atanh of the canonical partial correlations row by row (Lewandowski,
Kurowicka and Joe 2009), then atanh of d AR coefficients if there are any. Densities include the Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np

from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import exp, invert_from_root, log
from ecocore.numerics.lanes import LaneArray, Lanes, asin, every, lane_zeros, lanes, sqrt

GAMMA, INVERSE_GAMMA, LOGNORMAL, WHOLE_MATRIX = range(4)
LKJ, INVERSE_WISHART, CONCORDANCE, BETA = range(4)
# Correlations are scaled by this, so that a covariance can be inverted even if its prior favours ±1.
LARGEST_CORRELATION = 1 - 1e-8


class Covariances(NamedTuple):
    """The priors of some covariances, and room for their values. Every array's first axis counts them.

    With WHOLE_MATRIX, the inverse Wishart in `correlation_prior` applies to the covariance itself, and its
    degrees of freedom are also the variances' first hyperparameter.
    """

    families: np.ndarray  # (2,): of the variances and of the correlations
    priors: np.ndarray  # (4, d, lanes): the variances' two hyperparameters, then the AR's
    correlation_prior: np.ndarray  # (2, d, d, lanes)
    vectors: np.ndarray  # (4, d, lanes), indexed by the names below
    matrices: np.ndarray  # (8, d, d, lanes), likewise

    def some(self, span: slice) -> "Covariances":
        """A view of some of them."""
        return Covariances(*(array[span] for array in self))


SD, AR, AR_SLOPE, LEAST_SD = range(4)
PARTIAL, REMAINDER, ROOT, CORRELATION, COVARIANCE, SLOPE, INVERSE, PRODUCT = range(8)


def new_covariances(count: int, d: int) -> Covariances:
    shapes = [(4, d), (2, d, d), (4, d), (8, d, d)]
    return Covariances(np.zeros((count, 2), np.int64), *(lane_zeros(count, *shape) for shape in shapes))


@kernel
def tanh_and_sech(x: Lanes) -> tuple[Lanes, Lanes]:
    rising = exp(x)
    sech = 2.0 / (rising + 1.0 / rising)
    return 0.5 * (rising - 1.0 / rising) * sech, sech


@kernel
def unpack(position: LaneArray, parts: Covariances, c: int) -> None:
    """Fill in the standard deviations, correlations, covariance and AR coefficients."""
    vectors, matrices = lanes(parts.vectors)[c], lanes(parts.matrices)[c]
    root, d = matrices[ROOT], vectors.shape[1]
    k = d
    for i in range(d):
        vectors[SD, i] = exp(0.5 * position[i]) + vectors[LEAST_SD, i]
        length = every(1.0)
        for j in range(i):
            partial, remainder = tanh_and_sech(position[k])
            matrices[PARTIAL, i, j], matrices[REMAINDER, i, j] = partial, remainder
            root[i, j] = partial * length
            length *= remainder
            k += 1
        root[i, i] = length
        for j in range(i + 1):
            total = every(0.0)
            for column in range(j + 1):
                total += root[i, column] * root[j, column]
            matrices[CORRELATION, i, j] = matrices[CORRELATION, j, i] = total
            total *= vectors[SD, i] * vectors[SD, j] * (1.0 if i == j else LARGEST_CORRELATION)
            matrices[COVARIANCE, i, j] = matrices[COVARIANCE, j, i] = total
    for i in range(len(position) - k):
        vectors[AR, i] = tanh_and_sech(position[k + i])[0]


@kernel
def variance_prior(family: int, x: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """The log density of a log variance, and its slope."""
    if family == GAMMA:
        return a * x - b * exp(x), a - b * exp(x)
    if family == INVERSE_GAMMA:
        return -a * x - b * exp(-x), b * exp(-x) - a
    if family == LOGNORMAL:
        return -0.5 * (x - a) * (x - a) / b, (a - x) / b
    return -0.5 * a * x, -0.5 * a


@kernel
def ar_prior(r: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """The log density of atanh(r), and its slope."""
    return a * log(1.0 + r) + b * log(1.0 - r), a * (1.0 - r) - b * (1.0 + r)


@kernel
def _inverse_wishart_trace(parts: Covariances, c: int, gradient: LaneArray) -> Lanes:
    """−tr(scale X⁻¹)/2. Its slope is added to that of the correlations, and of the log variances."""
    sd, matrices, scale = (
        lanes(parts.vectors)[c][SD],
        lanes(parts.matrices)[c],
        lanes(parts.correlation_prior)[c][1],
    )
    inverse, product, d, whole = (
        matrices[INVERSE],
        matrices[PRODUCT],
        len(sd),
        parts.families[c, 0] == WHOLE_MATRIX,
    )
    invert_from_root(matrices[ROOT], inverse)
    density = every(0.0)
    for i in range(d):
        for j in range(d):
            product[i, j] = every(0.0)
        for k in range(d):
            entry = scale[i, k] / (sd[i] * sd[k]) if whole else scale[i, k]
            for j in range(d):
                product[i, j] += entry * inverse[k, j]
        density -= 0.5 * product[i, i]
        if whole:
            gradient[i] += 0.5 * product[i, i]
    for i in range(d):
        for j in range(i):
            total = every(0.0)
            for k in range(d):
                total += inverse[i, k] * product[k, j]
            matrices[SLOPE, i, j] += total
    return density


@kernel
def add_prior(position: LaneArray, parts: Covariances, c: int, gradient: LaneArray) -> Lanes:
    """The log prior, after `unpack`. Writes the whole gradient, given the likelihood's SLOPE and AR_SLOPE."""
    vectors, matrices, priors = lanes(parts.vectors)[c], lanes(parts.matrices)[c], lanes(parts.priors)[c]
    hyper, slope, root = lanes(parts.correlation_prior)[c], matrices[SLOPE], matrices[ROOT]
    variance_family, family, d = parts.families[c, 0], parts.families[c, 1], vectors.shape[1]
    density = every(0.0)
    for i in range(d):
        value, change = variance_prior(variance_family, position[i], priors[0, i], priors[1, i])
        density += value
        of_log_variance = every(0.0)
        for j in range(d):
            of_log_variance += slope[max(i, j), min(i, j)] * matrices[COVARIANCE, i, j]
        gradient[i] = change + of_log_variance * (1.0 - vectors[LEAST_SD, i] / vectors[SD, i])

    # From here SLOPE is with respect to each pair's correlation.
    for i in range(d):
        for j in range(i):
            slope[i, j] *= 2.0 * vectors[SD, i] * vectors[SD, j]
            if family >= CONCORDANCE:
                correlation, a, b = matrices[CORRELATION, i, j], hyper[0, i, j] - 1.0, hyper[1, i, j] - 1.0
                half, rate = 0.5 * correlation, every(0.5)
                if family == CONCORDANCE:
                    half, rate = (
                        asin(correlation) / math.pi,
                        1 / math.pi / sqrt(1.0 - correlation * correlation),
                    )
                density += a * log(0.5 + half) + b * log(0.5 - half)
                slope[i, j] += rate * (a / (0.5 + half) - b / (0.5 - half))
    determinant_power = every(0.0)
    if family == LKJ:
        determinant_power = hyper[0, 0, 0] - 1.0
    elif family == INVERSE_WISHART:
        determinant_power = -0.5 * (hyper[0, 0, 0] + (d + 1))
        density += _inverse_wishart_trace(parts, c, gradient)

    for i in range(1, d):
        later, length = every(0.0), root[i, i]
        for j in range(i, -1, -1):
            of_root = every(0.0)
            for k in range(j, d):
                if k != i:
                    of_root += slope[max(i, k), min(i, k)] * root[k, j]
            if j < i:
                partial, remainder = matrices[PARTIAL, i, j], matrices[REMAINDER, i, j]
                power = 2.0 * determinant_power + (d - j)
                density += power * log(remainder)
                gradient[d + i * (i - 1) // 2 + j] = of_root * remainder * length - partial * (later + power)
                length /= remainder
            later += of_root * root[i, j]

    first = d + d * (d - 1) // 2
    for i in range(len(position) - first):
        r = vectors[AR, i]
        value, change = ar_prior(r, priors[2, i], priors[3, i])
        density += value
        gradient[first + i] = vectors[AR_SLOPE, i] * (1.0 - r * r) + change
    return density
