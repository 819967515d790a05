"""The ways to go downhill. Each stage of a fit starts where the one before stopped."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from ecocore.core import limits
from ecocore.core.settings import Positive, Settings, Whole, within
from ecocore.piecewise.model.objective import Evaluation, Objective
from ecocore.piecewise.model.ode import IntegrationFailure

OnLoss = Callable[[float], None]
_Iterations = Annotated[Whole, within(limits.ITERATIONS)]


class Descent(NamedTuple):
    point: np.ndarray
    evaluation: Evaluation
    converged: bool


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Settings):
    """Damped Gauss-Newton steps, (GᵀG + λI) Δ = −Gᵀρ, with no element of Δ above one.

    It stops after `iterations`, or when the loss falls by less than the share `tolerance`.
    """

    iterations: _Iterations = 200
    tolerance: Positive = 1e-8

    def _descend(
        self, objective: Objective, point: np.ndarray, rng: np.random.Generator, report: OnLoss
    ) -> Descent:
        current = objective.evaluate(point)
        report(current.loss)
        unit = objective.observations.misfit_scale**2
        damping = unit
        for _ in range(self.iterations):
            try:
                step = current.normal.step(damping)
                largest = np.abs(step).max()
                promised = abs(current.normal.half_gradient @ step)
                if largest < 1e-10 or promised < self.tolerance * current.loss * min(1, unit / damping):
                    return Descent(point, current, True)
                step /= max(1, largest)
                trial = objective.evaluate(point + step)
            except (IntegrationFailure, np.linalg.LinAlgError):
                trial = current
            if trial.loss < current.loss:
                point, current = point + step, trial
                damping = max(damping / 3, 1e-12 * unit)
                report(current.loss)
            else:
                damping *= 4
        return Descent(point, current, False)


@dataclass(frozen=True, kw_only=True)
class Adam(Settings):
    """Adam on minibatches of segments. An epoch shuffles the segments and takes one step per batch.

    A batch's loss is not rescaled and carries the whole prior. With no `batch_size`, it has every segment.

    Source: Kingma and Ba, Adam: a method for stochastic optimization, arXiv 1412.6980.
    """

    step: Positive = 0.01
    epochs: _Iterations = 1000
    batch_size: Annotated[Whole, within(limits.SEGMENTS)] | None = None

    def _descend(
        self, objective: Objective, point: np.ndarray, rng: np.random.Generator, report: OnLoss
    ) -> Descent:
        count = len(objective.segments)
        size = self.batch_size or count
        report(objective.evaluate(point).loss)
        mean, square, steps = np.zeros_like(point), np.zeros_like(point), 0
        for _ in range(self.epochs):
            loss = 0.0
            for batch in np.split(rng.permutation(count), range(size, count, size)):
                part, where = objective.subset(batch)
                try:
                    evaluation = part.evaluate(point[where])
                except IntegrationFailure as failure:
                    segment = part.segments.numbers[failure.point]
                    moved = objective.segments.offsets[batch[segment]] - part.segments.offsets[segment]
                    raise IntegrationFailure(failure.point + moved) from None
                gradient = np.zeros_like(point)
                gradient[where] = 2 * evaluation.normal.half_gradient
                steps += 1
                mean += 0.1 * (gradient - mean)
                square += 0.001 * (gradient**2 - square)
                spread = np.sqrt(square / (1 - 0.999**steps)) + 1e-8
                point = point - self.step * mean / (1 - 0.9**steps) / spread
                loss += evaluation.loss
            report(loss)
        return _finished(objective, point)


@dataclass(frozen=True, kw_only=True)
class BFGS(Settings):
    """Limited-memory quasi-Newton steps on all segments at once, usually as in `[Adam(), BFGS()]`."""

    iterations: _Iterations = 200

    def _descend(
        self, objective: Objective, point: np.ndarray, rng: np.random.Generator, report: OnLoss
    ) -> Descent:
        from scipy.optimize import minimize

        start = objective.evaluate(point).loss
        report(start)

        def loss_and_gradient(trial: np.ndarray) -> tuple[float, np.ndarray]:
            try:
                evaluation = objective.evaluate(trial)
            except IntegrationFailure:
                # The line search backs away from a high loss, but gives up at an infinite one.
                return 10 * start, np.zeros_like(trial)
            return evaluation.loss, 2 * evaluation.normal.half_gradient

        found = minimize(
            loss_and_gradient,
            point,
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": self.iterations, "maxcor": 40},
            callback=lambda intermediate_result: report(intermediate_result.fun),
        )
        return _finished(objective, found.x)


def _finished(objective: Objective, point: np.ndarray) -> Descent:
    """Converged if a Gauss-Newton step would gain less than the noise in one observation."""
    evaluation = objective.evaluate(point)
    step = evaluation.normal.step(1e-6 * objective.observations.misfit_scale**2)
    gain = abs(evaluation.normal.half_gradient @ step)
    return Descent(point, evaluation, bool(gain < evaluation.loss / objective.seen.sum()))


Optimiser = LevenbergMarquardt | Adam | BFGS
