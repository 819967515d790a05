"""Fixed-step solutions of dy/ds = f(y) over one year. Each returns y at every step, the start included."""

from collections.abc import Callable

from ecocore.production.kernels.tape import Scalar

Vector = list[Scalar]
Slope = Callable[[Vector], Vector]


def _moved(y: Vector, step: float, *weighted: tuple[float, Vector]) -> Vector:
    return [value + sum(step * weight * slope[i] for weight, slope in weighted) for i, value in enumerate(y)]


def adams_bashforth_moulton(f: Slope, y: Vector, steps: int, *, stale_slope: bool = False) -> list[Vector]:
    """A third-order predictor and corrector, started by two steps of Ralston's method.

    With `stale_slope` the slope of step 1 is stored again for step 2, as in ecostate.
    """
    h = 1 / steps
    path, slopes = [y], list[Vector]()
    for k in range(steps):
        slopes.append(slopes[1] if stale_slope and k == 2 else f(y))
        if k < 2:
            middle = f(_moved(y, h / 2, (1, slopes[k])))
            late = f(_moved(y, 3 * h / 4, (1, middle)))
            y = _moved(y, h / 9, (2, slopes[k]), (3, middle), (4, late))
        else:
            predicted = _moved(y, h / 12, (23, slopes[k]), (-16, slopes[k - 1]), (5, slopes[k - 2]))
            y = _moved(y, h / 12, (5, f(predicted)), (8, slopes[k]), (-1, slopes[k - 1]))
        path.append(y)
    return path


def runge_kutta(f: Slope, y: Vector, steps: int) -> list[Vector]:
    """The classical fourth-order method."""
    h = 1 / steps
    path = [y]
    for _ in range(steps):
        first = f(y)
        second = f(_moved(y, h / 2, (1, first)))
        third = f(_moved(y, h / 2, (1, second)))
        fourth = f(_moved(y, h, (1, third)))
        y = _moved(y, h / 6, (1, first), (2, second), (2, third), (1, fourth))
        path.append(y)
    return path
