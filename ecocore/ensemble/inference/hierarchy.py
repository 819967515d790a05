"""The hyperparameters that the simulators, or the drivers, learn together."""

import numpy as np
from scipy import special

from ecocore.ensemble.inputs.families import HierarchicalVariance
from ecocore.ensemble.inputs.prior import ShortTerm
from ecocore.ensemble.kernels.correlation_chain import update_shapes
from ecocore.ensemble.kernels.covariances import Covariances
from ecocore.ensemble.model.layout import Arrays
from ecocore.ensemble.model.prior_draws import Hierarchy, shape_hyperpriors
from ecocore.numerics.lanes import WIDTH


class Hyperparameters:
    """Updates the hierarchical parts, if any, of the members' priors in `parts`."""

    def __init__(self, prior: ShortTerm, parts: Covariances) -> None:
        self.parts, (self._members, self._d, _) = parts, parts.sd.shape
        self.variance = prior.variance if isinstance(prior.variance, HierarchicalVariance) else None
        self.hyperpriors, self._pairs = None, np.triu_indices(self._d, 1)
        if isinstance(prior.correlation, Hierarchy) and self._d > 1:
            self.hyperpriors = shape_hyperpriors(prior.correlation, self._members)

    def update(self, rng: np.random.Generator) -> None:
        if self.variance is not None:
            self._update_variances(self.variance, rng)
        if self.hyperpriors is not None:
            update_shapes(self.hyperpriors, self.parts, self._members, rng.random((1, WIDTH)), 0)

    def _update_variances(self, prior: HierarchicalVariance, rng: np.random.Generator) -> None:
        """μ and σ² are conjugate to the members' log variances."""
        logs = 2 * np.log(self.parts.sd).transpose(0, 2, 1)
        spread, prior_precision = self.parts.variance_b[0].T, 1 / np.square(prior.log_mean_sd)
        precision = prior_precision + len(logs) / spread
        mean = (prior_precision * prior.log_mean + logs.sum(axis=0) / spread) / precision
        mean += rng.standard_normal(mean.shape) / np.sqrt(precision)
        gammas = rng.standard_gamma(np.add(prior.spread_shape, len(logs) / 2), mean.shape)
        self.parts.variance_a[:] = mean.T
        self.parts.variance_b[:] = ((prior.spread_scale + ((logs - mean) ** 2).sum(axis=0) / 2) / gammas).T

    def position(self) -> np.ndarray:
        """μ, log σ², log α and log β in the first lane, for the optimiser."""
        named = self.values()
        pieces = [array if name == "log_variance_mean" else np.log(array) for name, array in named.items()]
        return np.concatenate([np.empty((0, WIDTH)), *pieces])[:, 0]

    def set_position(self, position: np.ndarray) -> None:
        parts, d, (rows, columns) = self.parts, self._d, self._pairs
        if self.variance is not None:
            parts.variance_a[:], parts.variance_b[:] = position[:d], np.exp(position[d : 2 * d])
            position = position[2 * d :]
        if self.hyperpriors is not None:
            for matrices, logs in zip(
                (parts.correlation_a, parts.correlation_b), np.split(position, 2), strict=True
            ):
                matrices[:, rows, columns] = matrices[:, columns, rows] = np.exp(logs)

    def log_density(self, gradient: np.ndarray) -> np.ndarray:
        """What the position adds to the members' own log priors. Writes the whole `gradient` of their sum."""
        density, pieces, values = np.zeros(WIDTH), [gradient[:0]], self.values()
        if self.variance is not None:
            centre, sd, shape, scale = (x[:, None] for x in vars(self.variance).values())
            mean, spread = values["log_variance_mean"], values["log_variance_spread"]
            errors, power = 2 * np.log(self.parts.sd) - mean, shape + self._members / 2
            density -= (0.5 * ((mean - centre) / sd) ** 2 + power * np.log(spread) + scale / spread).sum(0)
            pieces.append(errors.sum(axis=0) / spread - (mean - centre) / sd**2)
            pieces.append((scale + (errors**2).sum(axis=0) / 2) / spread - power)
        if self.hyperpriors is not None:
            a, b, c, e, k = self.hyperpriors[self._pairs].T[..., None]
            alpha, beta = values["correlation_alpha"], values["correlation_beta"]
            density -= (k * special.betaln(alpha, beta)).sum(axis=0)
            for own, power, rate, sign in ((alpha, a, b, 1), (beta, c, e, -1)):
                density += (power * np.log(own) - rate * own).sum(axis=0)
                seen = np.log((1 + sign * self.parts.correlation[:, *self._pairs]) / 2).sum(axis=0)
                through_beta = k * (special.psi(alpha + beta) - special.psi(own))
                pieces.append(power + own * (seen - rate + through_beta))
        gradient[:] = np.concatenate(pieces)
        return density

    def values(self) -> Arrays:
        """Their names in a result, less the role, and their values with lanes last."""
        named, parts = {}, self.parts
        if self.variance is not None:
            named["log_variance_mean"] = parts.variance_a[0]
            named["log_variance_spread"] = parts.variance_b[0]
        if self.hyperpriors is not None:
            named["correlation_alpha"] = parts.correlation_a[0][self._pairs]
            named["correlation_beta"] = parts.correlation_b[0][self._pairs]
        return named
