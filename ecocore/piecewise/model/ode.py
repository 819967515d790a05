"""Differential equations: what a fit needs from any model, and a user's own, written in Python."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field

from ecocore.core import Displayed, InputError, checks_arguments, listed, suggestion
from ecocore.core.settings import Faults, Name, Number, Positive, Settings, conform
from ecocore.piecewise.inputs.options import Parameter

Derivative = Callable[..., np.ndarray]
_UNHURRIED = 1_000_000
_IMAGINARY_STEP = 1e-30
_DIFFERENCE_STEP = 1e-6


class Accuracy(NamedTuple):
    """The relative error allowed in one step, and the most steps between two times."""

    tolerance: float = 1e-7
    max_steps: int = 5000


class IntegrationFailure(Exception):
    """The path could not be followed as far as `times[point]`."""

    def __init__(self, point: int) -> None:
        self.point = point


class Schedule(NamedTuple):
    """Where paths are wanted, and how accurately. Segment k covers `times[offsets[k]:offsets[k + 1]]`."""

    times: np.ndarray
    offsets: np.ndarray
    accuracy: Accuracy

    def explain(self, failure: IntegrationFailure) -> str:
        time = self.times[failure.point]
        if failure.point in self.offsets:
            return f"the integration cannot start at time {time:g}: every abundance must be above zero"
        return (
            f"the integration failed between times {self.times[failure.point - 1]:g} and {time:g}: "
            "an abundance grows without limit, vanishes, or changes too fast to follow"
        )


class OdeModel(Settings, Displayed, ABC):
    """A system of ordinary differential equations with named compartments and parameters."""

    name: str
    compartments: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    initial: dict[str, float]

    @checks_arguments
    def parameter(self, name: str) -> Parameter:
        known = {parameter.name: parameter for parameter in self.parameters}
        if name not in known:
            raise InputError(f"the model has no parameter '{name}'.{suggestion(name, known)}")
        return known[name]

    @checks_arguments
    def adjust(self, name: str, **settings: Any) -> Self:
        """A copy in which one parameter has another `value`, `fixed`, `lower`, `upper` or `prior`."""
        return self._with({name: conform(Parameter, vars(self.parameter(name)) | settings)})

    @checks_arguments
    def with_values(self, values: Mapping[str, float]) -> Self:
        """A copy in which the named parameters start at, or are held at, these values."""
        numbers = conform(dict[str, Number], dict(values.items()))
        return self._with({name: replace(self.parameter(name), value=v) for name, v in numbers.items()})

    def _with(self, changed: Mapping[str, Parameter]) -> Self:
        parameters = tuple(changed.get(parameter.name, parameter) for parameter in self.parameters)
        return replace(self, parameters=parameters)

    def _values(self) -> np.ndarray:
        """θ, with NaN for a parameter that has no value."""
        return np.array([parameter.value for parameter in self.parameters], dtype=float)

    def _free(self) -> np.ndarray:
        return np.array([not parameter.fixed for parameter in self.parameters], dtype=bool)

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = pd.DataFrame(map(vars, self.parameters), columns=["name", "value", "fixed", "lower", "upper"])
        priors = [p.prior and "{family}({centre:g}, {sd:g})".format(**vars(p.prior)) for p in self.parameters]
        table = table.assign(prior=priors).set_index("name").astype(object).fillna("")
        return f"{self.name}, of {listed(self.compartments)}", table

    @abstractmethod
    def _solve(
        self, theta: np.ndarray, initial: np.ndarray, schedule: Schedule, free: np.ndarray | None = None
    ) -> np.ndarray:
        """Follow each segment k of the schedule from `initial[k]`.

        The result has axes (time, compartment, entry). Entry 0 is u. If `free` indexes some of `theta`, the
        derivatives by those follow, and then the derivatives by the segment's initial state.
        """

    def _guess(
        self, level: np.ndarray, pace: np.ndarray, rng: np.random.Generator | None
    ) -> np.ndarray | None:
        """Parameters suited to typical abundances and rates of change, if the model can tell."""
        return None

    @abstractmethod
    def _summary(self) -> dict[str, Any]:
        """What the record of a run says of the model."""

    @checks_arguments
    def simulate(
        self, initial: Mapping[str, float] | Sequence[float], times: Any, *, tolerance: float = 1e-9
    ) -> pd.DataFrame:
        """The path from `initial` at the first of `times`, with each parameter at its `value`."""
        accuracy = Accuracy(conform(Positive, tolerance, "tolerance"), _UNHURRIED)
        if unset := [parameter.name for parameter in self.parameters if parameter.value is None]:
            raise InputError(f"a simulation needs a value for {', '.join(unset)}")
        if isinstance(initial, Mapping):
            initial = [initial[name] for name in self.compartments if name in initial]
        start, moments = np.array([initial], dtype=float), rising_times(times)
        if start.shape != (1, len(self.compartments)):
            raise InputError(f"give an initial value for each of {', '.join(self.compartments)}")
        schedule = Schedule(moments, np.array([0, len(moments)]), accuracy)
        try:
            paths = self._solve(self._values(), start, schedule)
        except IntegrationFailure as failure:
            raise InputError(schedule.explain(failure)) from None
        return pd.DataFrame(paths[:, :, 0], pd.Index(moments, name="time"), list(self.compartments))


def rising_times(times: Any) -> np.ndarray:
    with suppress(TypeError, ValueError):
        moments = np.array(times, dtype=float, ndmin=1)
        if moments.ndim == 1 and moments.size and np.isfinite(moments).all() and (np.diff(moments) > 0).all():
            return moments
    raise InputError("the times must be finite and in increasing order")


@dataclass(frozen=True)
class Equation(OdeModel):
    """Any system du/dt = slope(t, u, p), where `p` maps each parameter's name to its value.

    Write `slope` with arithmetic and numpy functions. It is then called on arrays of complex numbers, which
    gives every segment and its exact sensitivities at once (the complex-step method). A function that cannot
    be so called, because it uses `if`, `abs` or the `math` module, is differenced instead: slower, and good
    to about eight digits. `initial` holds typical values of compartments that are not observed.

    >>> from ecocore.piecewise import Equation, Parameter
    >>> def logistic(t, u, p):
    ...     return [p["r"] * u[0] * (1 - u[0] / p["K"])]
    >>> seals = Equation(logistic, ["Seals"], [Parameter("r", 0.3, lower=0), Parameter("K", 500, lower=0)])
    >>> seals.simulate([10], times=[0, 10, 100])["Seals"].round().tolist()
    [10.0, 145.0, 500.0]
    """

    slope: Callable[[Any, Any, Mapping[str, Any]], Sequence[Any]]
    compartments: Annotated[tuple[Name, ...], Field(min_length=1)]
    parameters: tuple[Parameter, ...]
    name: str = field(default="Equation", kw_only=True)
    initial: dict[str, Number] = field(default_factory=dict, kw_only=True)

    def _faults(self) -> Faults:
        for names in (self.compartments, [parameter.name for parameter in self.parameters]):
            yield from (("", f"'{name}' is listed twice") for name in names if names.count(name) > 1)
        if unset := [parameter.name for parameter in self.parameters if parameter.value is None]:
            yield "", f"give a starting value for {', '.join(unset)}"

    def _summary(self) -> dict[str, Any]:
        return {"name": self.name, "parameters": {p.name: p.value for p in self.parameters}}

    def _at_once(self, t: np.ndarray, u: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """du/dt for `t` (segment, 1), `u` (compartment, segment, copy) and `theta` (parameter, copy)."""
        rates = self.slope(t, u, {p.name: value for p, value in zip(self.parameters, theta, strict=True)})
        if len(rates) != len(u):
            raise InputError(f"the equation gives {len(rates)} derivatives for {len(u)} compartments")
        derivatives = np.empty_like(u)
        for i, rate in enumerate(rates):
            derivatives[i] = rate
        return derivatives

    def _in_turn(self, t: np.ndarray, u: np.ndarray, theta: np.ndarray) -> np.ndarray:
        derivatives = np.empty_like(u)
        for k, copy in np.ndindex(u.shape[1:]):
            try:
                derivatives[:, k, copy] = self._at_once(t[k, 0], u[:, k, copy], theta[:, copy])
            except InputError:
                raise
            except (ArithmeticError, ValueError):
                # The math module raises where numpy would give NaN.
                derivatives[:, k, copy] = np.nan
        return derivatives

    def _agrees_at_once(self, t: np.ndarray, u: np.ndarray, theta: np.ndarray, imaginary: bool) -> bool:
        """Whether calling on arrays gives the du/dt, or its sensitivities, that single calls give."""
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
        self, theta: np.ndarray, initial: np.ndarray, schedule: Schedule, free: np.ndarray | None = None
    ) -> np.ndarray:
        u, thetas = initial.T[:, :, None], theta[:, None]
        with np.errstate(all="ignore"):
            probe = (schedule.times[schedule.offsets[:-1], None], u, thetas)
            at_once = self._agrees_at_once(*probe, imaginary=False)
            derivative = self._at_once if at_once else self._in_turn
            if free is None:
                return _follow(derivative, u, thetas, schedule)

            size = len(u)
            directions = np.eye(len(theta) + size)[:, [*free, *range(len(theta), len(theta) + size)]]
            exact = at_once and self._agrees_at_once(*probe, imaginary=True)
            if exact:
                nudges = _IMAGINARY_STEP * 1j * directions
            else:
                scale = np.concatenate([np.abs(theta), np.abs(initial).mean(axis=0)])
                steps = _DIFFERENCE_STEP * np.where(scale > 0, scale, 1) @ directions
                nudges = np.hstack([0 * directions[:, :1], steps * directions, -steps * directions])
            paths = _follow(derivative, u + nudges[-size:, None], thetas + nudges[:-size], schedule)
        if exact:
            return np.concatenate([paths[..., :1].real, paths.imag / _IMAGINARY_STEP], axis=2)
        above, below = np.split(paths[..., 1:], 2, axis=2)
        return np.concatenate([paths[..., :1], (above - below) / (2 * steps)], axis=2)


def _follow(derivative: Derivative, initial: np.ndarray, theta: np.ndarray, schedule: Schedule) -> np.ndarray:
    """Take all segments across their first interval together, then across their second, and so on."""
    times, offsets, accuracy = schedule
    paths = np.empty((len(times), len(initial), initial.shape[2]), dtype=initial.dtype)
    paths[offsets[:-1]] = initial.transpose(1, 0, 2)
    lengths = np.diff(offsets)
    for position in range(1, lengths.max()):
        points = offsets[:-1][lengths > position] + position
        u = paths[points - 1].transpose(1, 0, 2)
        u, arrived = _cross(derivative, u, theta, times[[points - 1, points]], accuracy)
        if not arrived:
            sizes = np.nan_to_num(np.abs(u), nan=np.inf).max(axis=(0, 2))
            raise IntegrationFailure(int(points[sizes.argmax()]))
        paths[points] = u.transpose(1, 0, 2)
    return paths


def _cross(
    derivative: Derivative, u: np.ndarray, theta: np.ndarray, ends: np.ndarray, accuracy: Accuracy
) -> tuple[np.ndarray, bool]:
    """Integrate over the share of each interval that has passed, so that uneven intervals end together."""
    from scipy.integrate import DOP853

    start, span = ends[0, :, None], (ends[1] - ends[0])[:, None]

    def scaled(share: float, flat: np.ndarray) -> np.ndarray:
        return (span * derivative(start + share * span, flat.reshape(u.shape), theta)).ravel()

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
