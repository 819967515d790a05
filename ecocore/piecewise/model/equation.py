"""A user's own differential equation, written in Python."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecocore.core.errors import InputError
from ecocore.piecewise.inputs.parameters import Parameter
from ecocore.piecewise.model.dynamics import Accuracy, Dynamics, IntegrationFailure

_IMAGINARY_STEP = 1e-30
_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class Equation(Dynamics):
    """Any system du/dt = slope(t, u, p), where `p` maps each parameter's name to its value.

    Write `slope` with arithmetic and numpy functions. It is then called on arrays of complex numbers, which
    gives every segment and its exact sensitivities at once (the complex-step method). A function that cannot
    be so called, because it uses `if`, `abs` or the `math` module, is differenced instead: slower, and good
    to about eight digits. `initial` holds typical values of compartments that are not observed.

    >>> def logistic(t, u, p):
    ...     return [p["r"] * u[0] * (1 - u[0] / p["K"])]
    >>> Equation(logistic, ["Seals"], [Parameter("r", 0.3, lower=0), Parameter("K", 500, lower=0)])
    """

    slope: Callable[[Any, Any, Mapping[str, Any]], Sequence[Any]]
    compartments: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    name: str = field(default="Equation", kw_only=True)
    initial: dict[str, float] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "compartments", tuple(self.compartments))
        object.__setattr__(self, "parameters", tuple(self.parameters))
        for names in (self.compartments, [parameter.name for parameter in self.parameters]):
            if repeated := sorted({name for name in names if names.count(name) > 1}):
                raise InputError(f"'{repeated[0]}' is listed twice")
        if unset := [parameter.name for parameter in self.parameters if parameter.value is None]:
            raise InputError(f"give a starting value for {', '.join(unset)}")

    def _summary(self) -> dict[str, Any]:
        return {"name": self.name, "parameters": {p.name: p.value for p in self.parameters}}

    def _at_once(self, t: np.ndarray, u: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Slopes for `t` (segment, 1), `u` (compartment, segment, copy) and `theta` (parameter, copy)."""
        rates = self.slope(t, u, {p.name: value for p, value in zip(self.parameters, theta, strict=True)})
        if len(rates) != len(u):
            raise InputError(f"the equation gives {len(rates)} slopes for {len(u)} compartments")
        slopes = np.empty_like(u)
        for i, rate in enumerate(rates):
            slopes[i] = rate
        return slopes

    def _in_turn(self, t: np.ndarray, u: np.ndarray, theta: np.ndarray) -> np.ndarray:
        slopes = np.empty_like(u)
        for k, copy in np.ndindex(u.shape[1:]):
            try:
                slopes[:, k, copy] = self._at_once(t[k, 0], u[:, k, copy], theta[:, copy])
            except InputError:
                raise
            except (ArithmeticError, ValueError):
                # The math module raises where numpy would give NaN.
                slopes[:, k, copy] = np.nan
        return slopes

    def _agrees_at_once(self, t: np.ndarray, u: np.ndarray, theta: np.ndarray, imaginary: bool) -> bool:
        """Whether calling on arrays gives the slopes, or their derivatives, that single calls give."""
        # At zero, a wrong answer can look right.
        u, theta = np.where(u == 0, 0.01, u), np.where(theta == 0, 0.01, theta)
        direction = np.cos(np.arange(len(u) + len(theta)))
        du, dtheta = u * direction[: len(u), None, None], theta * direction[len(u) :, None]
        sides = _DIFFERENCE_STEP * np.array([1, -1])
        nearby = (t, u + du * sides, theta + dtheta * sides)
        single = self._in_turn(*nearby)
        try:
            with warnings.catch_warnings(action="error"):
                if not imaginary:
                    return np.allclose(self._at_once(*nearby), single, rtol=1e-9, atol=0)
                step = _IMAGINARY_STEP * 1j
                exact = self._at_once(t, u + du * step, theta + dtheta * step).imag / _IMAGINARY_STEP
        except (TypeError, ValueError, IndexError, Warning):
            return False
        differenced = (single[..., :1] - single[..., 1:]) / (2 * _DIFFERENCE_STEP)
        return np.allclose(exact, differenced, rtol=1e-5, atol=1e-8 * np.abs(single).max())

    def _solve(
        self,
        theta: np.ndarray,
        initial: np.ndarray,
        times: np.ndarray,
        offsets: np.ndarray,
        accuracy: Accuracy,
        free: np.ndarray | None = None,
    ) -> np.ndarray:
        u, thetas = initial.T[:, :, None], theta[:, None]
        with np.errstate(all="ignore"):
            probe = (times[offsets[:-1], None], u, thetas)
            at_once = self._agrees_at_once(*probe, imaginary=False)
            slope = self._at_once if at_once else self._in_turn
            if free is None:
                return _follow(slope, u, thetas, times, offsets, accuracy)

            size = len(u)
            directions = np.eye(len(theta) + size)[:, [*free, *range(len(theta), len(theta) + size)]]
            exact = at_once and self._agrees_at_once(*probe, imaginary=True)
            if exact:
                nudges = _IMAGINARY_STEP * 1j * directions
            else:
                scale = np.concatenate([np.abs(theta), np.abs(initial).mean(axis=0)])
                steps = _DIFFERENCE_STEP * np.where(scale > 0, scale, 1) @ directions
                nudges = np.hstack([0 * directions[:, :1], steps * directions, -steps * directions])
            paths = _follow(
                slope, u + nudges[-size:, None], thetas + nudges[:-size], times, offsets, accuracy
            )
        if exact:
            return np.concatenate([paths[..., :1].real, paths.imag / _IMAGINARY_STEP], axis=2)
        above, below = np.split(paths[..., 1:], 2, axis=2)
        return np.concatenate([paths[..., :1], (above - below) / (2 * steps)], axis=2)


def _follow(
    slope: Callable[..., np.ndarray],
    initial: np.ndarray,
    theta: np.ndarray,
    times: np.ndarray,
    offsets: np.ndarray,
    accuracy: Accuracy,
) -> np.ndarray:
    """Take all segments across their first interval together, then across their second, and so on."""
    paths = np.empty((len(times), len(initial), initial.shape[2]), dtype=initial.dtype)
    paths[offsets[:-1]] = initial.transpose(1, 0, 2)
    lengths = np.diff(offsets)
    for position in range(1, lengths.max()):
        points = offsets[:-1][lengths > position] + position
        u = paths[points - 1].transpose(1, 0, 2)
        start, end = times[points - 1, None], times[points, None]
        u, arrived = _cross(slope, u, theta, start, end - start, accuracy)
        if not arrived:
            sizes = np.nan_to_num(np.abs(u), nan=np.inf).max(axis=(0, 2))
            raise IntegrationFailure(int(points[sizes.argmax()]))
        paths[points] = u.transpose(1, 0, 2)
    return paths


def _cross(
    slope: Callable[..., np.ndarray],
    u: np.ndarray,
    theta: np.ndarray,
    start: np.ndarray,
    span: np.ndarray,
    accuracy: Accuracy,
) -> tuple[np.ndarray, bool]:
    """Integrate over the share of each interval that has passed, so that uneven intervals end together."""
    from scipy.integrate import DOP853

    def scaled(share: float, flat: np.ndarray) -> np.ndarray:
        return (span * slope(start + share * span, flat.reshape(u.shape), theta)).ravel()

    size = np.abs(u).max(axis=(1, 2), keepdims=True)
    floor = np.broadcast_to(1e-3 * accuracy.tolerance * np.where(size > 0, size, 1), u.shape).ravel()
    if not np.isfinite(floor).all():
        return u, False
    solver = DOP853(scaled, 0, u.ravel(), 1, rtol=accuracy.tolerance, atol=floor, first_step=0.5)
    for _ in range(accuracy.max_steps):
        solver.step()
        if solver.status != "running":
            break
    return solver.y.reshape(u.shape), solver.status == "finished" and np.isfinite(solver.y).all()
