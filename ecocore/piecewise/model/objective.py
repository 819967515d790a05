"""The segmented loss and its derivatives, as a function of one unbounded vector.

The vector holds the free parameters, then the initial state of each segment in turn.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecocore.piecewise.kernels.normal_equations import NormalEquations, accumulate
from ecocore.piecewise.model.dynamics import Accuracy, IntegrationFailure, describe_failure
from ecocore.piecewise.model.observations import Layout, Observations
from ecocore.piecewise.model.scales import Bounds


@dataclass(frozen=True)
class Evaluation:
    """The loss at a point. `misfit` is its sum of squared residuals, without penalty or prior."""

    loss: float
    misfit: float
    normal: NormalEquations
    paths: np.ndarray
    residual: np.ndarray
    slope: np.ndarray


@dataclass(frozen=True)
class Objective:
    """Σ (T(û) − T(y))² + w Σ (x_k − y)² − 2σ² ln prior, with w the `initial_penalty` and σ the `noise`."""

    observations: Observations
    layout: Layout
    parameter_bounds: Bounds
    state_bounds: Bounds
    accuracy: Accuracy
    initial_penalty: float
    noise: float

    @cached_property
    def free(self) -> np.ndarray:
        return np.flatnonzero([not parameter.fixed for parameter in self.observations.model.parameters])

    @cached_property
    def _given(self) -> np.ndarray:
        return np.array([parameter.value or 0.0 for parameter in self.observations.model.parameters], float)

    @cached_property
    def times(self) -> np.ndarray:
        return self.observations.times[self.layout.rows]

    @cached_property
    def seen(self) -> np.ndarray:
        return self.observations.seen[self.layout.rows]

    @cached_property
    def _target(self) -> np.ndarray:
        return self.observations.transformed[self.layout.rows]

    def pack(self, parameters: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The vector for these free parameters, given a state for every row of the observations."""
        initial = self.state_bounds.inside(states[self.layout.first_rows])
        return np.concatenate(
            [
                self.parameter_bounds.to_unbounded(self.parameter_bounds.inside(parameters)),
                self.state_bounds.to_unbounded(initial).ravel(),
            ]
        )

    def split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return point[: len(self.free)], point[len(self.free) :].reshape(len(self.layout), -1)

    def theta(self, parameters: np.ndarray) -> np.ndarray:
        """Every parameter of the model, given the free ones."""
        theta = self._given.copy()
        theta[self.free] = parameters
        return theta

    def subset(self, batch: np.ndarray) -> tuple["Objective", np.ndarray]:
        """The objective of some segments alone, and where their unknowns are in the whole vector."""
        size = self.seen.shape[1]
        states = len(self.free) + size * batch[:, None] + np.arange(size)
        where = np.concatenate([np.arange(len(self.free)), states.ravel()])
        return replace(self, layout=self.layout.subset(batch)), where

    def prior_terms(self, parameters: np.ndarray) -> np.ndarray:
        """The residual of each prior, and its derivative, weighted to stand beside the data's."""
        terms = np.zeros((2, len(parameters)))
        for position, index in enumerate(self.free):
            if prior := self.observations.model.parameters[index].prior:
                terms[:, position] = prior.residual(parameters[position])
        return self.noise * terms

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """Raises `IntegrationFailure` where the loss is infinite."""
        unbounded_parameters, unbounded_states = self.split(point)
        parameters, parameter_slope = self.parameter_bounds.to_natural(unbounded_parameters)
        initial, state_slope = self.state_bounds.to_natural(unbounded_states)
        offsets, loss = self.layout.offsets, self.observations.loss
        paths = self.observations.model._solve(
            self.theta(parameters), initial, self.times, offsets, self.accuracy, self.free
        )
        states = 1 + len(parameters)
        products = np.zeros((len(initial), paths.shape[2], paths.shape[2]))
        with np.errstate(all="ignore"):
            residual = np.where(self.seen, loss.transform(paths[:, :, 0]) - self._target, 0)
            slope = np.where(self.seen, loss.slope(paths[:, :, 0]), 0)
            accumulate(paths, slope, residual, offsets, products)
            misfit = products[:, 0, 0].sum()
            if self.initial_penalty:
                self._add_initial_penalty(products, initial, states)
            chain = np.ones(products.shape[:2])
            chain[:, 1:states], chain[:, states:] = parameter_slope, state_slope
            products *= chain[:, :, None] * chain[:, None, :]
        if not np.isfinite(products).all():
            segment = np.isfinite(products).all(axis=(1, 2)).argmin()
            rows = np.arange(offsets[segment], offsets[segment + 1])
            lost = rows[~np.isfinite(residual[rows]).all(axis=1)]
            raise IntegrationFailure(int(lost[0] if len(lost) else rows[-1]))

        prior, prior_slope = self.prior_terms(parameters)
        prior_slope = prior_slope * parameter_slope
        total = products.sum(axis=0)
        normal = NormalEquations(
            parameters=total[1:states, 1:states] + np.diag(prior_slope**2),
            coupling=products[:, states:, 1:states],
            states=products[:, states:, states:],
            by_parameter=total[0, 1:states] + np.nan_to_num(prior, posinf=0) * prior_slope,
            by_state=products[:, 0, states:],
        )
        return Evaluation(float(total[0, 0] + prior @ prior), float(misfit), normal, paths, residual, slope)

    def _add_initial_penalty(self, products: np.ndarray, initial: np.ndarray, states: int) -> None:
        rows = self.layout.first_rows
        weight = self.initial_penalty * self.observations.seen[rows]
        gap = np.nan_to_num(initial - self.observations.values[rows])
        diagonal = np.arange(states, products.shape[1])
        products[:, 0, 0] += (weight * gap**2).sum(axis=1)
        products[:, 0, states:] += weight * gap
        products[:, diagonal, diagonal] += weight

    def explain(self, failure: IntegrationFailure) -> str:
        first = self.layout.offsets[self.layout.segment[failure.point]]
        return describe_failure(self.times, failure.point, first)
