"""R-hat and effective sample size, for the chains of every sampler."""

import numpy as np
from scipy import fft, special

_VALUES_AT_ONCE = 500_000


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021) of draws shaped (chain, draw, ...).

    They equal ArviZ's, which takes too long over hundreds of quantities to call while sampling. A quantity
    that never moves, or has fewer than four draws a chain, gets an infinite R-hat and an ESS of zero.
    """
    halves = _split(np.asarray(draws))
    rhat, ess = np.full(len(halves), np.inf), np.zeros(len(halves))
    batch = max(1, _VALUES_AT_ONCE // max(1, halves[0].size))
    for first in range(0, len(halves) if halves.shape[2] >= 2 else 0, batch):
        some = halves[first : first + batch].astype(float, order="C")
        scores = _normal_scores(some)
        folded = _normal_scores(np.abs(some - np.median(some, axis=(1, 2), keepdims=True)))
        rhat[first : first + batch] = np.maximum(_rhat(scores), _rhat(folded))
        ess[first : first + batch] = _ess(scores)
    return rhat.reshape(draws.shape[2:]), ess.reshape(draws.shape[2:])


def quick_rhat(draws: np.ndarray) -> np.ndarray:
    """Split R-hat without ranks: a cheap guide to whether the full check is worth making."""
    return _rhat(_split(draws))


def _split(draws: np.ndarray) -> np.ndarray:
    """Shape (quantity, half chain, draw)."""
    chains, length = draws.shape[:2]
    flat, half = draws.reshape(chains, length, -1), length // 2
    return np.concatenate([flat[:, :half], flat[:, length - half :]]).transpose(2, 0, 1)


def _normal_scores(halves: np.ndarray) -> np.ndarray:
    flat = halves.reshape(len(halves), -1)
    count = flat.shape[1]
    order = flat.argsort(axis=1)
    rises = np.diff(np.take_along_axis(flat, order, axis=1), axis=1) > 0
    first, last = np.zeros(flat.shape, int), np.full(flat.shape, count - 1)
    first[:, 1:] = np.maximum.accumulate(rises * np.arange(1, count), axis=1)
    last[:, -2::-1] = np.minimum.accumulate(np.where(rises, np.arange(count - 1), count - 1)[:, ::-1], axis=1)
    by_doubled_rank = special.ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_doubled_rank[first + last], axis=1)
    return scores.reshape(halves.shape)


def _rhat(halves: np.ndarray) -> np.ndarray:
    within, between = halves.var(axis=2, ddof=1).mean(axis=1), halves.mean(axis=2).var(axis=1, ddof=1)
    ratio = np.divide(between, within, out=np.full(len(halves), np.inf), where=within > 1e-300)
    return np.sqrt(ratio + 1 - 1 / halves.shape[2])


def _ess(halves: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence."""
    count, chains, length = halves.shape
    means, padded = halves.mean(axis=2), fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means[..., None], padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (within - covariance) / total.clip(1e-300)
    correlation[:, 0] = 1
    pairs = correlation[:, : length // 2 * 2].reshape(count, -1, 2).sum(axis=2)
    lags = np.arange(pairs.shape[1])
    end = ((pairs <= 0) | (2 * lags + 1 >= length - 3)).argmax(axis=1)
    kept = (np.minimum.accumulate(pairs, axis=1) * (lags < end[:, None])).sum(axis=1)
    last = correlation[range(count), 2 * end]
    time = 2 * kept - 1 + np.where(pairs[range(count), end] >= 0, last, last.clip(0))
    return np.where(within[:, 0] > 1e-300, chains * length / time.clip(1 / np.log10(chains * length)), 0)
