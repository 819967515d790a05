"""The hyperparameters that a group of simulators, or of drivers, learn together."""

import numpy as np
from scipy import special

from ecocore.ensemble.inputs.families import HierarchicalVariance
from ecocore.ensemble.inputs.prior import ShortTerm
from ecocore.ensemble.kernels.covariances import CORRELATION, SD, Covariances
from ecocore.ensemble.kernels.shapes import update_shapes
from ecocore.ensemble.model.correlation_draws import Hierarchy, shape_laws
from ecocore.ensemble.model.layout import Arrays
from ecocore.numerics.lanes import WIDTH


class Hyperparameters:
    """Updates the hierarchical parts, if any, of the members' priors in `parts`."""

    def __init__(self, prior: ShortTerm, parts: Covariances) -> None:
        self.parts, (members, _, d, _) = parts, parts.priors.shape
        self.variance = prior.variance if isinstance(prior.variance, HierarchicalVariance) else None
        self.laws = None
        if isinstance(prior.correlation, Hierarchy) and d > 1:
            self.laws = shape_laws(prior.correlation, members)
        self._pairs = np.triu_indices(d, 1)

    def update(self, rng: np.random.Generator) -> None:
        if self.variance is not None:
            self._update_variances(self.variance, rng)
        if self.laws is not None:
            matrices = self.parts.matrices[:, CORRELATION].copy()
            update_shapes(self.laws, matrices, self.parts.correlation_prior, rng.random((1, WIDTH)), 0)

    def _update_variances(self, prior: HierarchicalVariance, rng: np.random.Generator) -> None:
        """μ and σ² are conjugate to the members' log variances."""
        logs = 2 * np.log(self.parts.vectors[:, SD]).transpose(0, 2, 1)
        spread, prior_precision = self.parts.priors[0, 1].T, 1 / np.square(prior.log_mean_sd)
        precision = prior_precision + len(logs) / spread
        mean = (prior_precision * prior.log_mean + logs.sum(axis=0) / spread) / precision
        mean += rng.standard_normal(mean.shape) / np.sqrt(precision)
        gammas = rng.standard_gamma(np.add(prior.spread_shape, len(logs) / 2), mean.shape)
        self.parts.priors[:, 0] = mean.T
        self.parts.priors[:, 1] = ((prior.spread_scale + ((logs - mean) ** 2).sum(axis=0) / 2) / gammas).T

    def position(self) -> np.ndarray:
        """μ, log σ², log α and log β in the first lane, for the optimiser."""
        named = self.values()
        pieces = [array if name == "log_variance_mean" else np.log(array) for name, array in named.items()]
        return np.concatenate([np.empty((0, WIDTH)), *pieces])[:, 0]

    def set_position(self, position: np.ndarray) -> None:
        d = self.parts.priors.shape[2]
        if self.variance is not None:
            self.parts.priors[:, :2], position = (
                [position[:d], np.exp(position[d : 2 * d])],
                position[2 * d :],
            )
        if self.laws is not None:
            shapes, (rows, columns) = np.exp(position).reshape(2, -1, WIDTH), self._pairs
            self.parts.correlation_prior[:, :, rows, columns] = shapes
            self.parts.correlation_prior[:, :, columns, rows] = shapes

    def log_density(self, gradient: np.ndarray) -> np.ndarray:
        """What the position adds to the members' own log priors. Writes the whole `gradient` of their sum."""
        density, slopes, members = np.zeros(WIDTH), [gradient[:0]], len(self.parts.priors)
        if self.variance is not None:
            centre, sd, shape, scale = (np.asarray(x)[:, None] for x in vars(self.variance).values())
            mean, spread = self.parts.priors[0, :2]
            errors, power = 2 * np.log(self.parts.vectors[:, SD]) - mean, shape + members / 2
            density -= (0.5 * ((mean - centre) / sd) ** 2 + power * np.log(spread) + scale / spread).sum(
                axis=0
            )
            slopes.append(errors.sum(axis=0) / spread - (mean - centre) / sd**2)
            slopes.append((scale + (errors**2).sum(axis=0) / 2) / spread - power)
        if self.laws is not None:
            a, b, c, e, k = self.laws[self._pairs].T[..., None]
            alpha, beta = self.parts.correlation_prior[0][:, *self._pairs]
            correlations = self.parts.matrices[:, CORRELATION][:, *self._pairs]
            density -= (k * special.betaln(alpha, beta)).sum(axis=0)
            for own, power, rate, sign in ((alpha, a, b, 1), (beta, c, e, -1)):
                density += (power * np.log(own) - rate * own).sum(axis=0)
                seen = np.log((1 + sign * correlations) / 2).sum(axis=0)
                slopes.append(
                    power + own * (seen - rate + k * (special.psi(alpha + beta) - special.psi(own)))
                )
        gradient[:] = np.concatenate(slopes)
        return density

    def values(self) -> Arrays:
        """Their names in a result, less the group, and their values with lanes last."""
        named = {}
        if self.variance is not None:
            named["log_variance_mean"], named["log_variance_spread"] = self.parts.priors[0, :2]
        if self.laws is not None:
            named["correlation_alpha"], named["correlation_beta"] = self.parts.correlation_prior[0][
                :, *self._pairs
            ]
        return named
