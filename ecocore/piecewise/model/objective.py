"""The segmented loss and its derivatives, as a function of one unbounded vector.

The vector holds the free parameters, then the initial state of each segment in turn.
"""

from dataclasses import dataclass, replace

import numpy as np

from ecocore.piecewise.kernels.normal_equations import NormalEquations, accumulate
from ecocore.piecewise.model.observations import Observations, Segmentation
from ecocore.piecewise.model.ode import Accuracy, IntegrationFailure, Schedule


class Bounds:
    """Maps values x between bounds a and b to unbounded z, along the last axis.

    z is ln(x − a), −ln(b − x) or ln((x − a)/(b − x)), as there is a lower bound, an upper or both.
    With neither, z is x over its typical `scale`.
    """

    def __init__(self, lower: np.ndarray, upper: np.ndarray, scale: np.ndarray) -> None:
        self.lower, self.upper, self.scale = lower, upper, scale
        self.stacked = np.array([lower, upper, scale])  # as a result stores them
        self.below, self.above = np.isfinite(lower), np.isfinite(upper)
        self.bounded = self.below | self.above
        self._both = self.below & self.above
        self._anchor = np.where(self.below, lower, np.where(self.above, upper, 0))
        self._side = np.where(self.below, 1.0, -1.0)

    def to_unbounded(self, x: np.ndarray) -> np.ndarray:
        """z. Any value that is on or past a bound is first moved a little way inside it."""
        margin = np.minimum(0.01 * self.scale, 0.05 * (self.upper - self.lower))
        x = np.where(x <= self.lower, self.lower + margin, x)
        x = np.where(x >= self.upper, self.upper - margin, x)
        gap_below = np.where(self.below, x - self.lower, 1)
        gap_above = np.where(self.above, self.upper - x, 1)
        return np.where(self.bounded, np.log(gap_below / gap_above), x / self.scale)

    def to_natural(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and dx/dz."""
        gap = np.exp(np.clip(self._side * z, -300, 300))
        derivative = gap
        if self._both.any():
            width = np.where(self._both, self.upper - self.lower, 0)
            derivative = np.where(self._both, width * gap / (1 + gap) ** 2, gap)
            gap = np.where(self._both, width * gap / (1 + gap), gap)
        x = np.where(self.bounded, self._anchor + self._side * gap, z * self.scale)
        return x, np.where(self.bounded, derivative, self.scale)

    def shifted(self, z: np.ndarray, shift: np.ndarray, linear: np.ndarray) -> np.ndarray:
        """x at z + shift, or by the tangent at z where `linear`, stopping at the bounds.

        An estimate next to a bound has a vast error in z that means only a modest one in x.
        """
        x, derivative = self.to_natural(z)
        along_tangent = np.clip(x + derivative * shift, self.lower, self.upper)
        return np.where(linear, along_tangent, self.to_natural(z + shift)[0])


@dataclass(frozen=True)
class Evaluation:
    """The loss at a point. `misfit` is its sum of squared residuals, without penalty or prior.

    `parameters` are the free ones, on their natural scale x. The derivatives are that of the loss's scale T
    at each point of the paths, and dx/dz for the parameters and the initial states.
    """

    loss: float
    misfit: float
    normal: NormalEquations
    paths: np.ndarray
    residual: np.ndarray
    parameters: np.ndarray
    loss_derivative: np.ndarray
    parameter_derivative: np.ndarray
    state_derivative: np.ndarray


@dataclass
class Objective:
    """Σ (T(û) − T(y))² + w Σ (x_k − y)² − 2σ² ln prior, with w the `initial_penalty` and σ the `noise`."""

    observations: Observations
    segments: Segmentation
    accuracy: Accuracy
    initial_penalty: float
    noise: float
    parameter_bounds: Bounds
    state_bounds: Bounds

    def __post_init__(self) -> None:
        observations, rows = self.observations, self.segments.rows
        self.free = observations.free
        self.seen, self._target = observations.seen[rows], observations.transformed[rows]
        self.schedule = Schedule(observations.times[rows], self.segments.offsets, self.accuracy)

    def pack(self, parameters: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The vector for these free parameters, given a state for every row of the observations."""
        initial = self.state_bounds.to_unbounded(states[self.segments.first_rows])
        return np.concatenate([self.parameter_bounds.to_unbounded(parameters), initial.ravel()])

    def split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return point[: len(self.free)], point[len(self.free) :].reshape(len(self.segments), -1)

    def subset(self, batch: np.ndarray) -> tuple["Objective", np.ndarray]:
        """The objective of some segments alone, and where their unknowns are in the whole vector."""
        size = self.seen.shape[1]
        states = len(self.free) + size * batch[:, None] + np.arange(size)
        where = np.concatenate([np.arange(len(self.free)), states.ravel()])
        return replace(self, segments=self.segments.subset(batch)), where

    def prior_terms(self, parameters: np.ndarray) -> np.ndarray:
        """The residual of each prior, and its derivative, weighted to stand beside the data's."""
        terms = np.zeros((2, len(parameters)))
        for i, parameter in enumerate(self.observations.free_parameters):
            if parameter.prior:
                terms[:, i] = parameter.prior.residual(parameters[i])
        return self.noise * terms

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """Raises `IntegrationFailure` where the loss is infinite."""
        unbounded_parameters, unbounded_states = self.split(point)
        parameters, parameter_derivative = self.parameter_bounds.to_natural(unbounded_parameters)
        initial, state_derivative = self.state_bounds.to_natural(unbounded_states)
        offsets, loss = self.segments.offsets, self.observations.loss
        theta = self.observations.theta.copy()
        theta[self.free] = parameters
        paths = self.observations.model._solve(theta, initial, self.schedule, self.free)
        states = 1 + len(parameters)
        products = np.zeros((len(initial), paths.shape[2], paths.shape[2]))
        with np.errstate(all="ignore"):
            residual = np.where(self.seen, loss.transform(paths[:, :, 0]) - self._target, 0)
            loss_derivative = np.where(self.seen, loss.derivative(paths[:, :, 0]), 0)
            accumulate(paths, loss_derivative, residual, offsets, products)
            misfit = products[:, 0, 0].sum()
            if self.initial_penalty:
                self._add_initial_penalty(products, initial, states)
            chain = np.ones(products.shape[:2])
            chain[:, 1:states], chain[:, states:] = parameter_derivative, state_derivative
            products *= chain[:, :, None] * chain[:, None, :]
        if not np.isfinite(products).all():
            segment = np.isfinite(products).all(axis=(1, 2)).argmin()
            rows = np.arange(offsets[segment], offsets[segment + 1])
            lost = rows[~np.isfinite(residual[rows]).all(axis=1)]
            raise IntegrationFailure(int(lost[0] if len(lost) else rows[-1]))

        prior, prior_gradient = self.prior_terms(parameters)
        prior_gradient = prior_gradient * parameter_derivative
        total = products.sum(axis=0)
        normal = NormalEquations(
            parameters=total[1:states, 1:states] + np.diag(prior_gradient**2),
            coupling=products[:, states:, 1:states],
            states=products[:, states:, states:],
            by_parameter=total[0, 1:states] + np.nan_to_num(prior, posinf=0) * prior_gradient,
            by_state=products[:, 0, states:],
        )
        value = float(total[0, 0] + prior @ prior)
        derivatives = loss_derivative, parameter_derivative, state_derivative
        return Evaluation(value, float(misfit), normal, paths, residual, parameters, *derivatives)

    def _add_initial_penalty(self, products: np.ndarray, initial: np.ndarray, states: int) -> None:
        rows = self.segments.first_rows
        weight = self.initial_penalty * self.observations.seen[rows]
        gap = np.nan_to_num(initial - self.observations.values[rows])
        diagonal = np.arange(states, products.shape[1])
        products[:, 0, 0] += (weight * gap**2).sum(axis=1)
        products[:, 0, states:] += weight * gap
        products[:, diagonal, diagonal] += weight
