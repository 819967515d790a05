"""Draws of every parameter from the prior.

Each quantity has its own stream of uniforms, passed through a quantile function. A draw therefore changes
smoothly with a hyperparameter, and not at all with that of another part.
"""

import pickle
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ecocore.core import InputError
from ecocore.ensemble.inputs import families
from ecocore.ensemble.inputs.prior import ResolvedPrior
from ecocore.ensemble.kernels.correlation_chain import Chain, run_chain
from ecocore.ensemble.kernels.covariances import BETA, CONCORDANCE, INVERSE_WISHART, LKJ, new_covariances
from ecocore.ensemble.model.layout import Arrays
from ecocore.numerics.lanes import WIDTH, allocate
from ecocore.numerics.parallel import share_out

Stream = tuple[int, ...]
Hierarchy = families.HierarchicalCorrelation | families.Conjugate
# A beta with a tiny shape rounds to 0 or 1, and no covariance could be factored there.
NEARLY_ONE = 1 - 1e-9
# The conjugate form's α and β are the slowest to forget where they started.
_SWEEPS, _CONJUGATE_SWEEPS = 24, 40
# Beyond this, a variance swamps the data's digits and the filter returns noise.
_LARGEST_VARIANCE = 1e100
_SMALLEST_VARIANCE = 1e-100


class Correlations(NamedTuple):
    matrices: np.ndarray  # (draws, members, d, d)
    shapes: np.ndarray | None  # α and β of the hierarchical forms, (draws, 2, pairs)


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
        matrices, shapes = _draw_correlations(part.correlation, d, draws, count, (*stream, 1), workers)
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


def uniforms(stream: Stream, *shape: int) -> np.ndarray:
    """Numbers inside (0, 1). Asking for more along the first axis leaves the earlier ones as they were."""
    return np.random.default_rng(stream).random(shape).clip(1e-16)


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


def shape_hyperpriors(prior: Hierarchy, members: int) -> np.ndarray:
    """Each pair's (a, b, c, e, k) in the density α^a exp(−bα) β^c exp(−eβ) / B(α, β)^k of (log α, log β)."""
    if isinstance(prior, families.HierarchicalCorrelation):
        numbers = [prior.alpha_shape, prior.alpha_rate, prior.beta_shape, prior.beta_rate, members]
    else:
        r, s, k = np.asarray(prior.r), np.asarray(prior.s), np.asarray(prior.k)
        alpha_rate, beta_rate = (-k * (special.log_expit(s) + special.log_expit(x)) for x in (r, -r))
        numbers = [1, alpha_rate, 1, beta_rate, k + members]
    return np.stack(np.broadcast_arrays(*numbers), axis=-1).astype(float)


def kernel_form(prior: families.Correlation, d: int) -> tuple[int, np.ndarray]:
    """The kernels' family, and its a and b (2, d, d). Those of a hierarchy, α and β, are only a start."""
    if isinstance(prior, families.LKJ):
        family, pair = LKJ, [prior.eta, 0]
    elif isinstance(prior, families.InverseWishart):
        family, pair = INVERSE_WISHART, [prior.df, prior.scale]
    elif isinstance(prior, families.Concordance):
        family, pair = CONCORDANCE, [prior.alpha, prior.beta]
    else:
        family, pair = BETA, [2, 2]
    return family, np.array([np.full((d, d), value, float) for value in pair])


def _draw_correlations(
    prior: families.Correlation, d: int, draws: int, members: int, stream: Stream, workers: int | None = None
) -> Correlations:
    """Draws for a resolved prior. They are remembered, since most controls leave them as they are."""
    return _remembered(pickle.dumps(prior), d, draws, members, stream, workers)


@lru_cache(maxsize=16)
def _remembered(
    pickled: bytes, d: int, draws: int, members: int, stream: Stream, workers: int | None
) -> Correlations:
    prior = pickle.loads(pickled)  # its arrays could not be a key
    if d == 1:
        return Correlations(np.ones((draws, members, 1, 1)), None)
    if isinstance(prior, families.LKJ):
        return Correlations(_draw_lkj(prior.eta, d, draws, members, stream), None)
    if d == 2 and isinstance(prior, Hierarchy):
        return _draw_single_pair(prior, draws, members, stream, workers)
    return _run_chains(prior, d, draws, members, stream, workers)


def _draw_lkj(eta: float, d: int, draws: int, members: int, stream: Stream) -> np.ndarray:
    """Bartlett's factor of a Wishart with 2η + d − 1 degrees of freedom, with rows of length one."""
    root = np.tril(np.random.default_rng((*stream, 0)).standard_normal((draws, members, d, d)), -1)
    halves = eta + (d - 1 - np.arange(d)) / 2
    squares = 2 * special.gammaincinv(halves, uniforms((*stream, 1), draws, members, d))
    root[..., range(d), range(d)] = np.sqrt(squares.clip(1e-10))
    root /= np.linalg.norm(root, axis=-1, keepdims=True)
    return root @ root.swapaxes(-1, -2)


def _draw_single_pair(
    prior: Hierarchy, draws: int, members: int, stream: Stream, workers: int | None
) -> Correlations:
    """With two variables nothing is cut, so the betas can be drawn directly, however small their shapes."""
    if isinstance(prior, families.HierarchicalCorrelation):
        shape, rate = shape_hyperpriors(prior, 0)[0, 1, :4].reshape(2, 2, 1).swapaxes(0, 1)
        shapes = (special.gammaincinv(shape, uniforms((*stream, 0), draws, 2, 1)) / rate).clip(1e-100)
    else:
        shapes = np.asarray(_run_chains(prior, 2, draws, 0, stream, workers).shapes)
    share = special.betaincinv(shapes[:, 0], shapes[:, 1], uniforms((*stream, 1), draws, members))
    matrices = np.ones((draws, members, 2, 2))
    matrices[..., 0, 1] = matrices[..., 1, 0] = (2 * share - 1).clip(-NEARLY_ONE, NEARLY_ONE)
    return Correlations(matrices, shapes)


def _run_chains(
    prior: families.Correlation, d: int, draws: int, members: int, stream: Stream, workers: int | None
) -> Correlations:
    """The end of an independent Markov chain for each draw."""
    family, hyperparameters = kernel_form(prior, d)
    hyperpriors, start = np.zeros((d, d, 5)), np.eye(d)
    if isinstance(prior, Hierarchy):
        hyperpriors, hyperparameters = shape_hyperpriors(prior, members), _typical_shapes(prior)
        start = _positive_definite(2 * hyperparameters[0] / hyperparameters.sum(axis=0) - 1)
    elif family == CONCORDANCE:
        start = _positive_definite(np.sin(np.pi * (hyperparameters[0] / hyperparameters.sum(axis=0) - 0.5)))
    packs, pairs, position = -(-draws // WIDTH), np.triu_indices(d, 1), _unconstrained(start)
    sweeps = _CONJUGATE_SWEEPS if isinstance(prior, families.Conjugate) else _SWEEPS
    matrices, shapes = np.empty((packs * WIDTH, members, d, d)), np.empty((packs * WIDTH, 2, d, d))

    def run_packs(chosen: range) -> None:
        parts = new_covariances(max(members, 1), d)
        parts.correlation_family[:] = family
        chain = allocate(Chain, members=members, size=len(position), sweeps=sweeps, pairs=len(pairs[0]))
        for pack in chosen:
            rng = np.random.Generator(np.random.SFC64((*stream, 2, pack)))
            keys, own = rng.random((1, WIDTH)), slice(pack * WIDTH, (pack + 1) * WIDTH)
            rng.standard_normal(out=chain.momenta)
            parts.correlation_a[:], parts.correlation_b[:] = hyperparameters[..., None]
            chain.position[:] = position[:, None]
            run_chain(parts, hyperpriors, chain, keys)
            matrices[own] = np.moveaxis(parts.correlation[:members], -1, 0)
            shapes[own] = np.stack([parts.correlation_a[0].T, parts.correlation_b[0].T], axis=1)

    share_out(run_packs, packs, workers)
    matrices[..., range(d), range(d)] = 1
    return Correlations(matrices[:draws], shapes[:draws, :, *pairs] if family == BETA else None)


def _unconstrained(covariance: np.ndarray) -> np.ndarray:
    """Log variances, then atanh of the canonical partial correlations, as the kernels hold them."""
    squares = (root := np.linalg.cholesky(covariance)) ** 2
    rows, columns = np.tril_indices(len(root), -1)
    to_the_right = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1]
    partials = np.arcsinh(root[rows, columns] / np.sqrt(to_the_right[rows, columns + 1]))
    return np.concatenate([np.log(np.diag(covariance)), partials])


def _typical_shapes(prior: Hierarchy) -> np.ndarray:
    if isinstance(prior, families.Conjugate):
        means = special.expit(np.array([prior.r, np.negative(prior.r)]))
        return 1 + means * np.exp(np.minimum(prior.s, 10))
    a, b, c, e, _ = np.moveaxis(shape_hyperpriors(prior, 0), -1, 0)
    return np.array([(a + 1) / (b + 0.1), (c + 1) / (e + 0.1)])


def _positive_definite(correlations: np.ndarray) -> np.ndarray:
    """These correlations, shrunk towards zero until they can all hold with room to spare."""
    identity = np.eye(len(correlations))
    between = correlations * (1 - identity)
    return identity + between * min(1, 0.99 / max(-np.linalg.eigvalsh(between)[0], 1e-9))
