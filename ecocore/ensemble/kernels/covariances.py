"""A covariance and its AR coefficients as a vector of unconstrained numbers, and the prior of that vector.

    Λ_ij = σ_i σ_j P_ij,    P = L L',    L_ij = c_ij Π_{k<j} √(1 − c_ik²),    c_ii = 1.

The vector holds log σ², then atanh of the canonical partial correlations c row by row (Lewandowski, Kurowicka
and Joe 2009), then atanh of the AR coefficients r if there are any. Densities include the Jacobian.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ecocore.numerics.elementary import dot, exp, invert_from_root, log
from ecocore.numerics.lanes import (
    LaneArray,
    Lanes,
    allocate,
    asin,
    every_lane,
    lane_fields,
    lane_function,
    sqrt,
)

GAMMA, INVERSE_GAMMA, LOGNORMAL, WHOLE_MATRIX = range(4)
LKJ, INVERSE_WISHART, CONCORDANCE, BETA = range(4)
# Correlations are scaled by this, so that a covariance can be inverted even if its prior favours ±1.
LARGEST_CORRELATION = 1 - 1e-8


@lane_fields
class Covariances(NamedTuple):
    """The priors of some covariances, their values, and the likelihood's gradient.

    `variance_prior` and `_correlation_prior` say what a and b are in each family.
    """

    variance_family: np.ndarray  # (count,)
    correlation_family: np.ndarray  # (count,)
    variance_a: Annotated[LaneArray, "count d"]
    variance_b: Annotated[LaneArray, "count d"]
    correlation_a: Annotated[LaneArray, "count d d"]
    correlation_b: Annotated[LaneArray, "count d d"]
    ar_alpha: Annotated[LaneArray, "count d"]
    ar_beta: Annotated[LaneArray, "count d"]
    least_sd: Annotated[LaneArray, "count d"]  # added to σ
    sd: Annotated[LaneArray, "count d"]  # σ
    ar: Annotated[LaneArray, "count d"]  # r
    partial: Annotated[LaneArray, "count d d"]  # c
    remainder: Annotated[LaneArray, "count d d"]  # √(1 − c²)
    root: Annotated[LaneArray, "count d d"]  # L
    correlation: Annotated[LaneArray, "count d d"]  # P
    covariance: Annotated[LaneArray, "count d d"]  # Λ
    ar_gradient: Annotated[LaneArray, "count d"]  # ∂ℓ/∂r
    matrix_gradient: Annotated[LaneArray, "count d d"]  # ∂ℓ/∂Λ, which `add_prior` overwrites
    inverse: Annotated[LaneArray, "count d d"]  # P⁻¹, for an inverse Wishart prior
    product: Annotated[LaneArray, "count d d"]  # Ψ P⁻¹, likewise

    def some(self, span: slice) -> "Covariances":
        """A view of some of them."""
        return Covariances(*(array[span] for array in self))


def new_covariances(count: int, d: int) -> Covariances:
    return allocate(Covariances, *np.zeros((2, count), np.int64), count=count, d=d)


@lane_function
def tanh_and_sech(x: Lanes) -> tuple[Lanes, Lanes]:
    rising = exp(x)
    sech = 2.0 / (rising + 1.0 / rising)
    return 0.5 * (rising - 1.0 / rising) * sech, sech


@lane_function
def unpack(position: LaneArray, parts: Covariances, c: int) -> None:
    """Fill in the values of covariance c, from `sd` to `covariance`."""
    sd, root, d = parts.sd[c], parts.root[c], parts.sd.shape[1]
    k = d
    for i in range(d):
        sd[i] = exp(0.5 * position[i]) + parts.least_sd[c, i]
        length = every_lane(1.0)
        for j in range(i):
            partial, remainder = tanh_and_sech(position[k])
            parts.partial[c, i, j], parts.remainder[c, i, j] = partial, remainder
            root[i, j] = partial * length
            length *= remainder
            k += 1
        root[i, i] = length
        for j in range(i + 1):
            entry = parts.correlation[c, i, j] = parts.correlation[c, j, i] = dot(root[j][: j + 1], root[i])
            entry *= sd[i] * sd[j] * (1.0 if i == j else LARGEST_CORRELATION)
            parts.covariance[c, i, j] = parts.covariance[c, j, i] = entry
    for i in range(len(position) - k):
        parts.ar[c, i] = tanh_and_sech(position[k + i])[0]


@lane_function
def variance_prior(x: Lanes, parts: Covariances, c: int, i: int) -> tuple[Lanes, Lanes]:
    """The log density of x = log σ_i², and its derivative."""
    family, a, b = parts.variance_family[c], parts.variance_a[c, i], parts.variance_b[c, i]
    if family == GAMMA:  # shape and rate
        return a * x - b * exp(x), a - b * exp(x)
    if family == INVERSE_GAMMA:  # shape and scale
        return -a * x - b * exp(-x), b * exp(-x) - a
    if family == LOGNORMAL:  # the mean and variance of x
        return -0.5 * (x - a) * (x - a) / b, (a - x) / b
    # WHOLE_MATRIX: the correlations' inverse Wishart, with a degrees of freedom, is that of Λ itself.
    return -0.5 * a * x, -0.5 * a


@lane_function
def ar_prior(r: Lanes, parts: Covariances, c: int, i: int) -> tuple[Lanes, Lanes]:
    """The log density of atanh r_i, and its derivative, when (r_i + 1)/2 is beta(α, β)."""
    alpha, beta = parts.ar_alpha[c, i], parts.ar_beta[c, i]
    return alpha * log(1.0 + r) + beta * log(1.0 - r), alpha * (1.0 - r) - beta * (1.0 + r)


@lane_function
def _inverse_wishart_trace(parts: Covariances, c: int, gradient: LaneArray) -> Lanes:
    """−½ tr(Ψ P⁻¹), whose gradient by pair is P⁻¹ Ψ P⁻¹. For a WHOLE_MATRIX, Ψ_ij is divided by σ_i σ_j."""
    sd, scale, inverse, product = parts.sd[c], parts.correlation_b[c], parts.inverse[c], parts.product[c]
    d, whole, density = len(sd), parts.variance_family[c] == WHOLE_MATRIX, every_lane(0.0)
    invert_from_root(parts.root[c], inverse)
    product[:] = 0.0
    for i in range(d):
        for k in range(d):
            entry = scale[i, k] / (sd[i] * sd[k]) if whole else scale[i, k]
            for j in range(d):
                product[i, j] += entry * inverse[k, j]
        density -= 0.5 * product[i, i]
        if whole:
            gradient[i] += 0.5 * product[i, i]
    for i in range(d):
        for j in range(i):
            total = every_lane(0.0)
            for k in range(d):
                total += inverse[i, k] * product[k, j]
            parts.matrix_gradient[c, i, j] += total
    return density


@lane_function
def _correlation_prior(
    parts: Covariances, c: int, density: Lanes, gradient: LaneArray
) -> tuple[Lanes, Lanes]:
    """Add log p(P) to `density`, but for a power of det P, which is returned beside it.

        LKJ(a):                 det(P)^(a − 1)
        INVERSE_WISHART(a, b):  det(P)^(−(a + d + 1)/2) exp(−½ tr(b P⁻¹))
        CONCORDANCE, BETA:      Π_{j<i} (½ + s)^(a − 1) (½ − s)^(b − 1), with s = asin(P_ij)/π, or P_ij/2

    This leaves `matrix_gradient` with respect to each pair's correlation.
    """
    family, sd, of_pair = parts.correlation_family[c], parts.sd[c], parts.matrix_gradient[c]
    for i in range(len(sd)):
        for j in range(i):
            of_pair[i, j] *= 2.0 * sd[i] * sd[j]
            if family >= CONCORDANCE:
                a, b = parts.correlation_a[c, i, j] - 1.0, parts.correlation_b[c, i, j] - 1.0
                correlation = parts.correlation[c, i, j]
                s, rate = 0.5 * correlation, every_lane(0.5)
                if family == CONCORDANCE:
                    s, rate = asin(correlation) / math.pi, 1 / math.pi / sqrt(1.0 - correlation * correlation)
                density += a * log(0.5 + s) + b * log(0.5 - s)
                of_pair[i, j] += rate * (a / (0.5 + s) - b / (0.5 - s))
    a = parts.correlation_a[c, 0, 0]
    if family == INVERSE_WISHART:
        return density + _inverse_wishart_trace(parts, c, gradient), -0.5 * (a + (len(sd) + 1))
    return density, a - 1.0 if family == LKJ else 0.0


@lane_function
def add_prior(position: LaneArray, parts: Covariances, c: int, gradient: LaneArray) -> Lanes:
    """The log prior, after `unpack`. Writes the gradient of ℓ plus that, given those of ℓ in `parts`.

    det P is Π (1 − c_ij²), and the Jacobian of the correlations is Π (1 − c_ij²)^((d − j)/2), for j from 0.
    """
    root, of_matrix, d = parts.root[c], parts.matrix_gradient[c], parts.sd.shape[1]
    density = every_lane(0.0)
    for i in range(d):
        value, derivative = variance_prior(position[i], parts, c, i)
        density += value
        of_log_variance = every_lane(0.0)
        for j in range(d):
            of_log_variance += of_matrix[max(i, j), min(i, j)] * parts.covariance[c, i, j]
        gradient[i] = derivative + of_log_variance * (1.0 - parts.least_sd[c, i] / parts.sd[c, i])

    density, determinant_power = _correlation_prior(parts, c, density, gradient)
    for i in range(1, d):
        # Right to left, since c_ij scales the rest of its row of L.
        later, length = every_lane(0.0), root[i, i]
        for j in range(i, -1, -1):
            of_root = every_lane(0.0)
            for k in range(j, d):
                if k != i:
                    of_root += of_matrix[max(i, k), min(i, k)] * root[k, j]
            if j < i:
                partial, remainder = parts.partial[c, i, j], parts.remainder[c, i, j]
                power = 2.0 * determinant_power + (d - j)
                density += power * log(remainder)
                gradient[d + i * (i - 1) // 2 + j] = of_root * remainder * length - partial * (later + power)
                length /= remainder
            later += of_root * root[i, j]

    first = d * (d + 1) // 2
    for i in range(len(position) - first):
        r = parts.ar[c, i]
        value, derivative = ar_prior(r, parts, c, i)
        density += value
        gradient[first + i] = parts.ar_gradient[c, i] * (1.0 - r * r) + derivative
    return density
