"""What the fit needs from a model, and simulation of one path."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecocore.core.errors import InputError
from ecocore.piecewise.inputs.parameters import Adjustable


@dataclass(frozen=True)
class Accuracy:
    """The relative error allowed in one step, and the most steps between two times."""

    tolerance: float = 1e-7
    max_steps: int = 5000


UNHURRIED = 1_000_000


class IntegrationFailure(Exception):
    """The path could not be followed as far as `times[point]`."""

    def __init__(self, point: int) -> None:
        self.point = point


class Dynamics(Adjustable, ABC):
    """A system of differential equations with named compartments and parameters."""

    name: str
    compartments: tuple[str, ...]
    initial: dict[str, float]

    @abstractmethod
    def _solve(
        self,
        theta: np.ndarray,
        initial: np.ndarray,
        times: np.ndarray,
        offsets: np.ndarray,
        accuracy: Accuracy,
        free: np.ndarray | None = None,
    ) -> np.ndarray:
        """Follow segment k from `initial[k]` through `times[offsets[k]:offsets[k + 1]]`.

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

    def simulate(
        self, initial: Mapping[str, float] | Sequence[float], times: ArrayLike, *, tolerance: float = 1e-9
    ) -> pd.DataFrame:
        """The path from `initial` at the first of `times`, with each parameter at its `value`.

        >>> model.simulate([0.77, 0.06, 0.945], times=range(101))
        """
        if not 0 < tolerance < np.inf:
            raise InputError(f"must be a number above zero, not {tolerance}.", place="tolerance")
        if unset := [parameter.name for parameter in self.parameters if parameter.value is None]:
            raise InputError(f"a simulation needs a value for {', '.join(unset)}")
        if isinstance(initial, Mapping):
            initial = [initial[name] for name in self.compartments if name in initial]
        start, moments = np.array([initial], dtype=float), np.array(times, dtype=float, ndmin=1)
        if start.shape != (1, len(self.compartments)):
            raise InputError(f"give an initial value for each of {', '.join(self.compartments)}")
        if not (moments.size and np.isfinite(moments).all() and (np.diff(moments) > 0).all()):
            raise InputError("the times must be finite and in increasing order")
        theta = np.array([parameter.value for parameter in self.parameters], dtype=float)
        try:
            paths = self._solve(
                theta, start, moments, np.array([0, len(moments)]), Accuracy(tolerance, UNHURRIED)
            )
        except IntegrationFailure as failure:
            raise InputError(describe_failure(moments, failure.point, first=0)) from None
        return pd.DataFrame(paths[:, :, 0], pd.Index(moments, name="time"), list(self.compartments))


def describe_failure(times: np.ndarray, point: int, first: int) -> str:
    if point == first:
        return f"the integration cannot start at time {times[point]:g}: every abundance must be above zero"
    return (
        f"the integration failed between times {times[point - 1]:g} and {times[point]:g}: "
        "an abundance grows without limit, vanishes, or changes too fast to follow"
    )
