"""The quick point estimate: the mode of the parameters' posterior."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.progress import OnProgress, Progress, ignore_progress
from ecocore.ensemble.inference import results, targets
from ecocore.ensemble.inference.hierarchy import Hyperparameters
from ecocore.ensemble.inference.starting_point import starting_point
from ecocore.ensemble.inference.warm_up import warm_up
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior, ResolvedPrior
from ecocore.ensemble.kernels import covariances, leapfrog
from ecocore.ensemble.kernels.by_term import Target, move
from ecocore.ensemble.kernels.covariances import Covariances
from ecocore.ensemble.kernels.kalman import new_system
from ecocore.ensemble.model.conditional import draw_given_parameters
from ecocore.ensemble.model.layout import TRUTH, Arrays, Layout, Run, Term
from ecocore.ensemble.model.room import require_room
from ecocore.ensemble.model.state_space import Measurements, all_measurements
from ecocore.numerics.blas import one_blas_thread
from ecocore.numerics.lanes import WIDTH
from ecocore.results.record import Stopwatch

_STEP_LENGTHS = np.array([0.001, 0.02, 0.15, 0.4, 0.7, 1.0, 1.5, 2.5])
_MOST_ITERATIONS, _MEMORY, _PATIENCE, _SMALLEST_GAIN = 600, 40, 10, 0.01


@checks_arguments
def point_estimate(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    draws: int = 400,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
) -> xr.DataTree:
    """A preview like EcoEnsemble's `full_sample = FALSE`: the states given the likeliest parameters.

    L-BFGS maximises p(θ | data) with the series integrated out, over the variances, correlations, AR
    coefficients and long-term discrepancies (γ scaled by C_γ). A part whose prior has no finite peak is taken
    on the scale of its log or atanh. The result is laid out as a fit with one chain whose parameters do not
    vary, so its ribbons are too narrow, and it never counts as converged.

    >>> truth_table(point_estimate(data))  # doctest: +SKIP
    """
    limits.ENSEMBLE_DRAWS.check(draws, "draws")
    layout, resolved = results.check_inputs(data, prior)
    require_room(layout, draws, 8 * WIDTH * len(layout.years) * (len(layout.moving_terms) * layout.d) ** 2)
    progress(Progress(None, "Preparing the sampler. The first time, this compiles it"))
    warm_up()
    stopwatch = Stopwatch()
    progress(Progress(None, "Looking for the likeliest parameters"))
    posterior = Posterior(layout, resolved)
    with one_blas_thread():
        mode, iterations = _maximise(posterior.evaluate, posterior.start, posterior.scale)
    arrays = {
        name: np.repeat(array[None], draws, axis=0) for name, array in posterior.parameters(mode).items()
    }
    arrays |= draw_given_parameters(layout, resolved, arrays, seed=seed)
    one_chain = {name: array[None] for name, array in arrays.items()}
    result = results.assemble(data, prior or Prior(), one_chain, kind="point_estimate", seed=seed)
    settings = {"draws": draws, "iterations": iterations, "found_mode": iterations < _MOST_ITERATIONS}
    return results.stamped(result, data, stopwatch, {"point_estimate": True, **settings})


def _maximise(
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], position: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, int]:
    """L-BFGS, written out so that one evaluation can try eight step lengths at once."""
    values, gradients = evaluate(np.repeat(position[:, None], WIDTH, axis=1))
    history, gradient = [values[0]], gradients[:, 0]
    memory: list[tuple[np.ndarray, np.ndarray]] = []
    for iteration in range(_MOST_ITERATIONS):
        direction, weights = gradient.copy(), []
        for step, change in reversed(memory):
            weights.append(step @ direction / (step @ change))
            direction -= weights[-1] * change
        direction *= scale**2
        if memory:
            step, change = memory[-1]
            direction *= step @ change / np.sum((change * scale) ** 2)
        for (step, change), weight in zip(memory, reversed(weights), strict=True):
            direction += step * (weight - change @ direction / (step @ change))
        steps = direction[:, None] * _STEP_LENGTHS / max(1, np.abs(direction / scale).max() / 10)
        values, gradients = evaluate(position[:, None] + steps)
        best = np.where(np.isfinite(values + gradients.sum(axis=0)), values, -np.inf).argmax()
        if not values[best] > history[-1]:
            if not memory:
                return position, iteration
            memory.clear()
            continue
        step, change = steps[:, best], gradient - gradients[:, best]
        if step @ change > 0:
            memory = [*memory[1 - _MEMORY :], (step, change)]
        position, gradient = position + step, gradients[:, best]
        history.append(values[best])
        if len(history) > _PATIENCE and history[-1] - history[-1 - _PATIENCE] < _SMALLEST_GAIN:
            return position, iteration
    return position, _MOST_ITERATIONS


class Posterior:
    """The objective, over the covariances, the long-term discrepancies and the hyperparameters."""

    def __init__(self, layout: Layout, prior: ResolvedPrior) -> None:
        self._prior, self._d, moving = prior, layout.d, layout.moving_terms
        terms, self._spans = targets.covariance_terms(layout), layout.spans
        self._parts = targets.priors_of(terms, prior, layout)
        self._measurements = all_measurements(layout, with_constants=False)
        self._loadings = self._measurements.level_loadings

        def target(measurements: Measurements, span: slice) -> Target:
            system = new_system(len(measurements.run), len(measurements.free), layout.d)
            return targets.new_target(measurements.design, system, self._parts.some(span), terms[span], prior)

        self._targets = [target(self._measurements, slice(len(moving)))]
        self._targets[0].laws.system.mean[: layout.d] = np.asarray(prior.truth.initial_mean)[:, None]
        for c, (group, names) in enumerate(layout.members.items(), len(moving)):
            constants = Measurements.of([Run.exact(len(names), layout.d, (Term(group),))], [Term(group)])
            self._targets.append(target(constants, slice(c, c + 1)))
        self._hierarchies = {
            group: Hyperparameters(prior.individual_short_term, self._parts.some(span))
            for group, span in self._spans.items()
        }

        corrections = [
            _change_of_scale(term, layout, self._parts.some(slice(c, c + 1))) for c, term in enumerate(terms)
        ]
        self._linear, self._curved = np.concatenate(corrections, axis=1)
        start = starting_point(layout, prior, terms)
        pieces: list[tuple[np.ndarray, float | np.ndarray]]
        pieces = [(np.concatenate([start.positions[term] for term in moving]), 0.25)]
        pieces += [(start.positions[term], 0.4) for term in terms[len(moving) :]]
        wander = np.exp(np.mean([start.positions[term][: layout.d] for term in moving[1:]], axis=0) / 2)
        pieces.append((start.levels[1:].ravel(), np.tile(wander, len(moving) - 1)))
        pieces += [(hierarchy.position(), 0.5) for hierarchy in self._hierarchies.values()]
        self.start = np.concatenate([piece for piece, _ in pieces])
        self.scale = np.concatenate([np.broadcast_to(scale, len(piece)) for piece, scale in pieces])
        self._cuts = np.cumsum([len(piece) for piece, _ in pieces])[:-1]

    @np.errstate(all="ignore")
    def evaluate(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density (lanes,) and its gradient at positions (size, lanes)."""
        gradient, count = np.zeros_like(position), len(self._targets)
        pieces, slopes = np.split(position, self._cuts), np.split(gradient, self._cuts)
        for hierarchy, piece in zip(self._hierarchies.values(), pieces[count + 1 :], strict=True):
            hierarchy.set_position(piece)
        main, levels = self._targets[0], pieces[count].reshape(-1, self._d, WIDTH)
        of_levels = slopes[count].reshape(levels.shape)
        main.laws.system.values[:] = self._measurements.values[:, None] - self._loadings @ pieces[count]
        density = _evaluate(main, pieces[0], slopes[0])
        slopes[count] -= self._loadings.T @ main.slope.values
        precision = 1 / np.square(self._prior.shared_long_term.sd)[:, None]
        density -= 0.5 * (precision * levels[0] ** 2).sum(axis=0)
        of_levels[0] -= precision * levels[0]

        for c, span in enumerate(self._spans.values(), 1):
            target, own = self._targets[c], slice(span.start - 1, span.stop - 1)
            target.laws.system.values[:] = levels[own].reshape(-1, WIDTH)
            density += _evaluate(target, pieces[c], slopes[c])
            of_levels[own] += target.slope.values.reshape(-1, self._d, WIDTH)
        for hierarchy, slope in zip(self._hierarchies.values(), slopes[count + 1 :], strict=True):
            density += hierarchy.log_density(slope)
        free = position[: len(self._linear)]
        density += self._linear @ free + self._curved @ np.logaddexp(free, -free)
        gradient[: len(free)] += self._linear[:, None] + self._curved[:, None] * np.tanh(free)
        return density, gradient

    def parameters(self, position: np.ndarray) -> Arrays:
        self.evaluate(np.repeat(position[:, None], WIDTH, axis=1))
        levels = np.split(position, self._cuts)[len(self._targets)].reshape(-1, self._d, 1)
        named = targets.named_parameters(
            self._parts, np.concatenate([levels[:1], levels]), self._hierarchies, self._spans
        )
        return {name: array[..., 0] for name, array in named.items()}


def _change_of_scale(term: Term, layout: Layout, part: Covariances) -> np.ndarray:
    """Weights of x and of log cosh x that take the Jacobian out of a covariance's density.

    It stays in wherever the prior is hierarchical or infinite at an edge, since there would be no mode.
    """
    d, pairs = layout.d, np.tril_indices(layout.d, -1)
    linear, curved = weights = np.zeros((2, targets.position_size(term, d)))
    variances, partials, ar = slice(d), slice(d, d + len(pairs[0])), slice(d + len(pairs[0]), None)
    priors, shapes, family = part.priors[0, ..., 0], part.correlation_prior[0, ..., 0], part.families[0]
    if family[0] == covariances.WHOLE_MATRIX:
        linear[variances] = -(d + 1) / 2
    elif family[0] != covariances.LOGNORMAL:
        linear[variances] -= (priors[0] >= 1) | (family[0] == covariances.INVERSE_GAMMA)
    bounded = {
        covariances.LKJ: shapes[0, 0, 0] > 1,
        covariances.CONCORDANCE: (shapes[:, *pairs] > 1).all(),
        covariances.INVERSE_WISHART: True,
    }
    curved[partials] = (d - pairs[1]) * bounded.get(family[1], False)
    if term.constant:
        # Scaling γ by C_γ cancels its determinant, which with few simulators would make C_γ singular.
        linear[variances] += len(layout.members[term.group]) / 2
        curved[partials] -= len(layout.members[term.group])
    elif term != TRUTH:
        curved[ar] = 2 * (priors[2:] >= 1).all(axis=0)
    return weights


def _evaluate(target: Target, position: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    path = leapfrog.new_trajectory(len(position))
    path.vectors[leapfrog.POSITION] = position
    move(target, path, 0)
    gradient += path.vectors[leapfrog.GRADIENT]
    return path.scalars[leapfrog.DENSITY]
