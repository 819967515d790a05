"""Elementary functions and small dense matrices in lanes, accurate to rounding."""

import math
import sys

from ecocore.numerics.lanes import (
    LaneArray,
    Lanes,
    Mask,
    every_lane,
    lane_function,
    lane_inline,
    on_bits,
    sqrt,
    where,
)

# Highest power first. That of exp is doubled, so that the power of two beside it cannot overflow too soon.
_EXP_SERIES = tuple(2 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(21, 0, -2))
_STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_LOG_2, _LEAST_NORMAL = math.log(2), sys.float_info.min

# Adding 2^52 to a small number rounds it, and leaves it in the low bits. An exponent is stored plus 1023.
_WHOLE = 2.0**52
_ONE_BITS, _ROOT_HALF_BITS = 1023 << 52, 0x3FE6A09E667F3BCD
_CARRY = ("add", _ONE_BITS - _ROOT_HALF_BITS)
_to_exponent = on_bits("to_exponent", ("shl", 52))
_exponent = on_bits("exponent", _CARRY, ("lshr", 52), ("or_", 1075 << 52))
_mantissa = on_bits("mantissa", _CARRY, ("and_", (1 << 52) - 1), ("add", _ROOT_HALF_BITS))


@lane_inline
def is_finite(x: Lanes) -> Mask:
    return abs(x) < math.inf


@lane_inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...], paired: bool) -> Lanes:
    """Horner's rule, on the odd and even powers apart if `paired`.

    That halves the wait for each product, which pays in a loop that does little else. It rounds differently,
    so a sampler that changed its choice would change its seeded draws.
    """
    if paired:
        first = len(coefficients) % 2  # a term with no partner is below rounding
        odd, even = every_lane(coefficients[first]), every_lane(coefficients[first + 1])
        for k in range(first + 2, len(coefficients), 2):
            odd, even = odd * (x * x) + coefficients[k], even * (x * x) + coefficients[k + 1]
        return odd * x + even
    total = every_lane(coefficients[0])
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@lane_inline
def exp(x: Lanes, paired: bool = False) -> Lanes:
    """2^k exp(x − k log 2), to a relative error of about 2e-16 (1 + |x|). It is 0 below −708."""
    rounded = x * (1 / _LOG_2) + (_WHOLE + 1022)
    remainder = x - (rounded - (_WHOLE + 1022)) * _LOG_2
    result = _polynomial(remainder, _EXP_SERIES, paired) * _to_exponent(rounded)
    return where(x < -708.0, 0.0, where(x > 710.0, math.inf, result))


@lane_inline
def log(x: Lanes, paired: bool = False) -> Lanes:
    """k log 2 + 2 atanh((m − 1)/(m + 1)), where x = 2^k m and √½ ≤ m < √2. It is −∞ at 0, and NaN below."""
    subnormal = x < _LEAST_NORMAL
    normal = where(subnormal, x * _WHOLE, x)
    twos = _exponent(normal) - where(subnormal, _WHOLE + 1023 + 52, _WHOLE + 1023)
    ratio = (_mantissa(normal) - 1.0) / (_mantissa(normal) + 1.0)
    result = twos * _LOG_2 + _polynomial(ratio * ratio, _ATANH_SERIES, paired) * ratio
    return where(x > 0.0, where(x < math.inf, result, x), where(x == 0.0, -math.inf, math.nan))


@lane_inline
def power(x: Lanes, exponent: float) -> Lanes:
    if exponent == 1.0:
        return x
    if exponent == 0.0:
        return every_lane(1.0)
    if exponent == 2.0:
        return x * x
    return exp(exponent * log(x, paired=True), paired=True)


@lane_function
def _stirling(x: Lanes) -> tuple[Lanes, Lanes]:
    """log Γ(x + 8) − log √(2π), and the factor Γ(x + 8) / Γ(x)."""
    factor = x
    for k in range(1, 8):
        factor *= x + k
    shifted = x + 8.0
    inverse = 1.0 / shifted
    series = _polynomial(inverse * inverse, _STIRLING_SERIES, False)
    return (shifted - 0.5) * log(shifted) - shifted + series * inverse, factor


@lane_function
def log_beta(a: Lanes, b: Lanes) -> Lanes:
    of_a, factor_a = _stirling(a)
    of_b, factor_b = _stirling(b)
    of_sum, factor_sum = _stirling(a + b)
    return of_a + of_b - of_sum + log(factor_sum / factor_a / factor_b) + 0.5 * math.log(2 * math.pi)


@lane_inline
def dot(a: LaneArray, b: LaneArray) -> Lanes:
    """The sum of products over the length of `a`."""
    total = every_lane(0.0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@lane_function
def cholesky(matrix: LaneArray, root: LaneArray) -> None:
    """Write the lower factor of a matrix given by its lower triangle. A singular one gets zero columns."""
    for j in range(len(matrix)):
        inverse_pivot = every_lane(0.0)
        for i in range(j, len(matrix)):
            rest = matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j:
                inverse_pivot = where(rest < 1e-15 * matrix[j, j] + 1e-300, 0.0, 1.0 / sqrt(rest))
            root[i, j] = rest * inverse_pivot


@lane_function
def invert_from_root(root: LaneArray, inverse: LaneArray) -> None:
    """Write the whole inverse of root·root', for a lower triangular root."""
    d = len(root)
    for j in range(d - 1, -1, -1):
        reciprocal = 1.0 / root[j, j]
        for i in range(d - 1, j - 1, -1):
            rest = reciprocal if i == j else every_lane(0.0)
            for k in range(j + 1, d):
                rest -= inverse[i, k] * root[k, j]
            inverse[i, j] = rest * reciprocal
            inverse[j, i] = rest * reciprocal


@lane_function
def invert(matrix: LaneArray, inverse: LaneArray, root: LaneArray) -> None:
    cholesky(matrix, root)
    invert_from_root(root, inverse)


@lane_function
def solve_lower(root: LaneArray, vector: LaneArray) -> None:
    """Replace the vector by root⁻¹·vector."""
    for i in range(len(root)):
        rest = vector[i]
        for j in range(i):
            rest -= root[i, j] * vector[j]
        vector[i] = rest / root[i, i]


@lane_function
def solve_upper(root: LaneArray, vector: LaneArray) -> None:
    """Replace the vector by (root')⁻¹·vector."""
    for i in range(len(root) - 1, -1, -1):
        solved = vector[i] = vector[i] / root[i, i]
        for j in range(i):
            vector[j] -= root[i, j] * solved
