"""Draws of every parameter from the prior.

Each quantity has its own stream of uniforms, passed through a quantile function. A draw therefore changes
smoothly with a hyperparameter, and not at all with that of another part.
"""

import numpy as np
from scipy import special

from ecocore.core.errors import InputError
from ecocore.ensemble.inputs import families
from ecocore.ensemble.inputs.prior import ResolvedPrior
from ecocore.ensemble.model.correlation_draws import NEARLY_ONE, Stream, draw_correlations, uniforms
from ecocore.ensemble.model.layout import Arrays

# Beyond this, a variance swamps the data's digits and the filter returns noise.
_LARGEST_VARIANCE = 1e100
_SMALLEST_VARIANCE = 1e-100


def draw_parameter_arrays(
    prior: ResolvedPrior, members: dict[str, int], draws: int, seed: int, workers: int | None = None
) -> Arrays:
    """Every parameter by its name in a result, with draws on the first axis. `members` counts each role."""
    d = len(prior.truth.initial_mean)

    def covariances(place: str, count: int, stream: Stream) -> tuple[np.ndarray, Arrays]:
        """A part's covariances (draws, count, d, d), and any hierarchical parameters behind them."""
        part = getattr(prior, place)
        with np.errstate(over="ignore", divide="ignore"):
            variances, hierarchy = _draw_variances(part.variance, d, draws, count, (*stream, 0))
        _require_usable(variances, f"{place}.variance")
        matrices, shapes = draw_correlations(part.correlation, d, draws, count, (*stream, 1), workers)
        if shapes is not None:
            hierarchy["correlation_alpha"], hierarchy["correlation_beta"] = shapes.swapaxes(0, 1).copy()
        sd = np.sqrt(variances.clip(_SMALLEST_VARIANCE))
        return matrices * (sd[..., :, None] * sd[..., None, :]), hierarchy

    def short_term(place: str, count: int, stream: Stream) -> Arrays:
        (covariance, hierarchy), ar = covariances(place, count, stream), getattr(prior, place).ar
        share = special.betaincinv(ar.alpha, ar.beta, uniforms((*stream, 2), draws, count, d))
        return {
            "step_covariance": covariance,
            "ar": (2 * share - 1).clip(-NEARLY_ONE, NEARLY_ONE),
            **hierarchy,
        }

    def long_term(count: int, stream: Stream) -> Arrays:
        covariance = covariances("individual_long_term", 1, stream)[0][:, 0]
        levels = normals((*stream, 2), draws, count, d) @ covariance_root(covariance).swapaxes(-1, -2)
        return {"long_term": levels, "long_term_covariance": covariance}

    drawn = {"truth_step_covariance": _draw_inverse_wishart(prior.truth.step_covariance, draws, (seed, 0))}
    shared = short_term("shared_short_term", 1, (seed, 1))
    drawn |= {f"shared_{name}": array[:, 0] for name, array in shared.items()}
    drawn["shared_long_term"] = prior.shared_long_term.sd * normals((seed, 2), draws, d)
    for index, (role, count) in enumerate(members.items()):
        own = short_term("individual_short_term", count, (seed, 3 + 2 * index))
        own |= long_term(count, (seed, 4 + 2 * index))
        drawn |= {f"{role}_{name}": array for name, array in own.items()}
    return drawn


def normals(stream: Stream, *shape: int) -> np.ndarray:
    return np.random.default_rng(stream).standard_normal(shape)


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Cholesky factors of matrices that may be singular to rounding."""
    return np.linalg.cholesky(covariance * (1 + 1e-11 * np.eye(covariance.shape[-1])))


def _draw_variances(
    prior: families.Variance, d: int, draws: int, members: int, stream: Stream
) -> tuple[np.ndarray, Arrays]:
    own = uniforms((*stream, 1), draws, members, d)
    if isinstance(prior, families.Gamma):
        return special.gammaincinv(prior.shape, own) / prior.rate, {}
    if isinstance(prior, families.InverseGamma):
        return prior.scale / special.gammainccinv(prior.shape, own), {}
    mean = prior.log_mean + prior.log_mean_sd * normals((*stream, 2), draws, d)
    spread = prior.spread_scale / special.gammainccinv(prior.spread_shape, uniforms((*stream, 3), draws, d))
    variances = np.exp(mean[:, None] + np.sqrt(spread)[:, None] * special.ndtri(own))
    return variances, {"log_variance_mean": mean, "log_variance_spread": spread}


def _draw_inverse_wishart(prior: families.InverseWishart, draws: int, stream: Stream) -> np.ndarray:
    scale_root = np.linalg.cholesky(np.asarray(prior.scale))
    d = len(scale_root)
    bartlett = np.tril(normals((*stream, 1), draws, d, d), -1)
    squares = 2 * special.gammaincinv((prior.df - np.arange(d)) / 2, uniforms((*stream, 2), draws, d))
    bartlett[:, range(d), range(d)] = np.sqrt(squares.clip(1e-200))
    factor = np.linalg.inv(bartlett) @ scale_root.T
    covariance = factor.swapaxes(-1, -2) @ factor
    _require_usable(covariance, "truth.step_covariance")
    return covariance


def _require_usable(variances: np.ndarray, place: str) -> None:
    if not (np.abs(variances) < _LARGEST_VARIANCE).all():
        cause = f"this prior gives variances above {_LARGEST_VARIANCE:g}. Make it narrower"
        raise InputError(cause, place=place)
