"""Elementary functions and small dense matrices in lanes, accurate to rounding."""

import math

from ecocore.numerics.compiled import kernel
from ecocore.numerics.lanes import LaneArray, Lanes, binary_exponent, every, power_of_two, sqrt, where

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(21, 0, -2))
_STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_LOG_2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52


@kernel
def exp(x: Lanes) -> Lanes:
    bounded = where(x < -708.0, -708.0, where(x > 709.0, 709.0, x))
    twos = (bounded * (1 / _LOG_2) + _ROUNDER) - _ROUNDER
    remainder = bounded - twos * _LOG_2
    series = every(0.0)
    for coefficient in _EXP_SERIES:
        series = series * remainder + coefficient
    return series * power_of_two(twos)


@kernel
def log(x: Lanes) -> Lanes:
    """The natural log. NaN unless x is positive and finite, which makes a sampler reject the point."""
    twos = binary_exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(-twos)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = every(0.0)
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return where((x > 1e-307) * (x < 1e307), twos * _LOG_2 + series * ratio, math.nan)


@kernel
def _stirling(x: Lanes) -> tuple[Lanes, Lanes]:
    """log Γ(x + 8) − log √(2π), and the factor Γ(x + 8) / Γ(x)."""
    factor = x
    for k in range(1, 8):
        factor *= x + k
    shifted = x + 8.0
    inverse = 1.0 / shifted
    series = every(0.0)
    for coefficient in _STIRLING_SERIES:
        series = series * (inverse * inverse) + coefficient
    return (shifted - 0.5) * log(shifted) - shifted + series * inverse, factor


@kernel
def log_beta(a: Lanes, b: Lanes) -> Lanes:
    of_a, factor_a = _stirling(a)
    of_b, factor_b = _stirling(b)
    of_sum, factor_sum = _stirling(a + b)
    return of_a + of_b - of_sum + log(factor_sum / factor_a / factor_b) + 0.5 * math.log(2 * math.pi)


@kernel
def cholesky(matrix: LaneArray, root: LaneArray) -> None:
    """Write the lower factor of a matrix given by its lower triangle. A singular one gets zero columns."""
    for j in range(len(matrix)):
        inverse_pivot = every(0.0)
        for i in range(j, len(matrix)):
            rest = matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j:
                inverse_pivot = where(rest < 1e-15 * matrix[j, j] + 1e-300, 0.0, 1.0 / sqrt(rest))
            root[i, j] = rest * inverse_pivot


@kernel
def invert_from_root(root: LaneArray, inverse: LaneArray) -> None:
    """Write the whole inverse of root·root', for a lower triangular root."""
    d = len(root)
    for j in range(d - 1, -1, -1):
        reciprocal = 1.0 / root[j, j]
        for i in range(d - 1, j - 1, -1):
            rest = reciprocal if i == j else every(0.0)
            for k in range(j + 1, d):
                rest -= inverse[i, k] * root[k, j]
            inverse[i, j] = rest * reciprocal
            inverse[j, i] = rest * reciprocal


@kernel
def invert(matrix: LaneArray, inverse: LaneArray, root: LaneArray) -> None:
    cholesky(matrix, root)
    invert_from_root(root, inverse)
