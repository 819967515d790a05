"""Draws of correlation matrices that move smoothly with their prior's hyperparameters."""

import pickle
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ecocore.ensemble.inputs import families
from ecocore.ensemble.kernels.covariances import BETA, CONCORDANCE, INVERSE_WISHART, new_covariances
from ecocore.ensemble.kernels.prior_chain import run_prior_chain
from ecocore.numerics.lanes import WIDTH, lane_zeros, to_lanes
from ecocore.numerics.parallel import share_out

Stream = tuple[int, ...]
Hierarchy = families.HierarchicalCorrelation | families.Conjugate
# A beta with a tiny shape rounds to 0 or 1, and no covariance could be factored there.
NEARLY_ONE = 1 - 1e-9
# The conjugate form's α and β are the slowest to forget where they started.
_SWEEPS, _CONJUGATE_SWEEPS = 24, 40


class Correlations(NamedTuple):
    matrices: np.ndarray  # (draws, members, d, d)
    shapes: np.ndarray | None  # α and β of the hierarchical forms, (draws, 2, pairs)


def uniforms(stream: Stream, *shape: int) -> np.ndarray:
    """Numbers inside (0, 1). Asking for more along the first axis leaves the earlier ones as they were."""
    return np.random.default_rng(stream).random(shape).clip(1e-16)


def shape_laws(prior: Hierarchy, members: int) -> np.ndarray:
    """Each pair's (a, b, c, e, k) in the density α^a exp(−bα) β^c exp(−eβ) / B(α, β)^k of (log α, log β)."""
    if isinstance(prior, families.HierarchicalCorrelation):
        law = [prior.alpha_shape, prior.alpha_rate, prior.beta_shape, prior.beta_rate, members]
    else:
        r, s, k = np.asarray(prior.r), np.asarray(prior.s), np.asarray(prior.k)
        alpha_rate, beta_rate = (-k * (special.log_expit(s) + special.log_expit(x)) for x in (r, -r))
        law = [1, alpha_rate, 1, beta_rate, k + members]
    return np.stack(np.broadcast_arrays(*law), axis=-1).astype(float)


def draw_correlations(
    prior: families.Correlation, d: int, draws: int, members: int, stream: Stream, workers: int | None = None
) -> Correlations:
    """Draws for a resolved prior. They are remembered, since most controls leave them as they are."""
    return _remembered(_ByValue(prior), d, draws, members, stream, workers)


class _ByValue:
    """Lets a family that holds arrays be a key."""

    def __init__(self, prior: families.Correlation) -> None:
        self.prior, self.content = prior, pickle.dumps(prior)

    def __hash__(self) -> int:
        return hash(self.content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByValue) and self.content == other.content


@lru_cache(maxsize=16)
def _remembered(
    key: _ByValue, d: int, draws: int, members: int, stream: Stream, workers: int | None
) -> Correlations:
    prior = key.prior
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
        law = shape_laws(prior, 0)[0, 1, :4, None]
        shapes = (special.gammaincinv(law[::2], uniforms((*stream, 0), draws, 2, 1)) / law[1::2]).clip(1e-100)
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
    family, laws, hyperparameters, start = _chain_setup(prior, d, members)
    packs, copies = -(-draws // WIDTH), max(members, 1)
    sweeps = _CONJUGATE_SWEEPS if isinstance(prior, families.Conjugate) else _SWEEPS
    matrices, shapes = np.empty((packs, WIDTH, members, d, d)), np.empty((packs, WIDTH, 2, d, d))
    position = np.tile(unconstrained(start), (1, members, 1))

    def run_packs(chosen: range) -> None:
        parts, drawn = new_covariances(copies, d), lane_zeros(members, d, d)
        parts.families[:, 1] = family
        for pack in chosen:
            rng = np.random.Generator(np.random.SFC64((*stream, 2, pack)))
            parts.correlation_prior[:] = hyperparameters[..., None]
            keys, momenta = (
                rng.random((1, WIDTH)),
                rng.standard_normal((sweeps, members, d * (d - 1) // 2, WIDTH)),
            )
            run_prior_chain(
                parts, laws, to_lanes(position), momenta, keys, lane_zeros(4, position.shape[2]), drawn
            )
            matrices[pack], shapes[pack] = (
                np.moveaxis(drawn, -1, 0),
                np.moveaxis(parts.correlation_prior[0], -1, 0),
            )

    share_out(run_packs, packs, workers)
    matrices[..., range(d), range(d)] = 1
    by_pair = shapes.reshape(-1, 2, d, d)[:draws, :, *np.triu_indices(d, 1)]
    return Correlations(
        matrices.reshape(packs * WIDTH, members, d, d)[:draws], by_pair if family == BETA else None
    )


def unconstrained(covariance: np.ndarray) -> np.ndarray:
    """Log variances, then atanh of the canonical partial correlations, as the kernels hold them."""
    squares = (root := np.linalg.cholesky(covariance)) ** 2
    rows, columns = np.tril_indices(len(root), -1)
    to_the_right = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1]
    partials = np.arcsinh(root[rows, columns] / np.sqrt(to_the_right[rows, columns + 1]))
    return np.concatenate([np.log(np.diag(covariance)), partials])


def _chain_setup(
    prior: families.Correlation, d: int, members: int
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The kernel's family, hyperprior and hyperparameters, and a matrix to start from."""
    no_laws = np.zeros((d, d, 5))
    if isinstance(prior, families.InverseWishart):
        return INVERSE_WISHART, no_laws, np.array([np.full((d, d), prior.df), prior.scale]), np.eye(d)
    if isinstance(prior, families.Concordance):
        shapes = np.array([prior.alpha, prior.beta])
        typical = np.sin(np.pi * (shapes[0] / shapes.sum(axis=0) - 0.5))
        return CONCORDANCE, no_laws, shapes, _positive_definite(typical)
    assert isinstance(prior, Hierarchy)
    laws = shape_laws(prior, members)
    if isinstance(prior, families.Conjugate):
        shapes = 1 + special.expit(np.array([prior.r, np.negative(prior.r)])) * np.exp(
            np.minimum(prior.s, 10)
        )
    else:
        shapes = np.array([(laws[..., i] + 1) / (laws[..., i + 1] + 0.1) for i in (0, 2)])
    return BETA, laws, shapes, _positive_definite(2 * shapes[0] / shapes.sum(axis=0) - 1)


def _positive_definite(correlations: np.ndarray) -> np.ndarray:
    """These correlations, shrunk towards zero until they can all hold with room to spare."""
    identity = np.eye(len(correlations))
    between = correlations * (1 - identity)
    return identity + between * min(1, 0.99 / max(-np.linalg.eigvalsh(between)[0], 1e-9))
