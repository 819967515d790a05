"""One year of the continuous-time model, for many draws."""

import math

import numpy as np

from ecocore.numerics.compiled import kernel

_MOST_ROUNDS = 40
# A stock this small, as the log of its share of K, is gone.
_VANISHED = -200.0


@kernel
def _year(x: float, r: float, n: float, fishing: float, noise: np.ndarray) -> tuple[float, float]:
    """From x = ln(B/K), the next year's x and the catch over K."""
    step, caught = 1 / len(noise), 0.0
    for change in noise:
        caught += step * fishing * math.exp(x)
        growth = -step * r * (x if n == 1 else math.expm1((n - 1) * x) / (n - 1))
        # Under an extreme draw of r or n, a whole step of growth would carry the stock past K.
        growth = min(growth, -x) if x < 0 else max(growth, -x)
        x = max(x + growth - step * fishing + change, _VANISHED)
    return x, caught


@kernel
def fish_for_a_year(
    x: np.ndarray,
    r: np.ndarray,
    n: np.ndarray,
    noise: np.ndarray,
    wanted: np.ndarray,
    fishing: np.ndarray,
    hardest: float,
    tolerance: float,
) -> np.ndarray:
    """Each draw's next x, its catch over K and its fishing rate. `noise` is by draw and step.

    The rate is that which takes the `wanted` catch over K, up to `hardest`, or `fishing` where that is NaN.
    """
    outcome = np.empty((3, len(x)))
    for i in range(len(x)):
        is_sought = not math.isnan(wanted[i])
        rate = min(wanted[i] * math.exp(-x[i]), hardest) if is_sought else fishing[i]
        after, caught = _year(x[i], r[i], n[i], rate, noise[i])
        rate_before = caught_before = 0.0
        for _ in range(_MOST_ROUNDS if is_sought and caught > 0 else 0):
            short = wanted[i] - caught
            if abs(short) <= tolerance * wanted[i] or (short > 0 and rate == hardest):
                break
            secant = rate + short * (rate - rate_before) / (caught - caught_before)
            rate_before, caught_before = rate, caught
            rate = min(secant, hardest) if secant > 0 else rate * wanted[i] / caught
            after, caught = _year(x[i], r[i], n[i], rate, noise[i])
        outcome[0, i], outcome[1, i], outcome[2, i] = after, caught, rate
    return outcome
