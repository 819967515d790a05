"""R-hat, effective sample size, and the verdict on a fit."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft, special

LARGEST_RHAT = 1.01
LEAST_ESS = 400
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


def passes(rhat: float, ess: float) -> bool:
    return bool(rhat <= LARGEST_RHAT and ess >= LEAST_ESS)


@dataclass(frozen=True)
class Convergence:
    """The largest R-hat and smallest bulk ESS over the truth, and over the rows of `parameter_table`.

    Converged means R-hat ≤ 1.01 and ESS ≥ 400 for what the fit was asked to run `until`, and no divergences.
    """

    kind: str = "fit"
    until: str = "truth"
    truth_rhat: float = np.inf
    truth_ess: float = 0.0
    parameter_rhat: float = np.inf
    parameter_ess: float = 0.0
    divergences: int = 0

    @property
    def truth_converged(self) -> bool:
        return passes(self.truth_rhat, self.truth_ess) and not self.divergences

    @property
    def parameters_converged(self) -> bool:
        return passes(self.parameter_rhat, self.parameter_ess) and not self.divergences

    @property
    def converged(self) -> bool:
        return self.truth_converged and (self.until == "truth" or self.parameters_converged)

    @property
    def message(self) -> str:
        if self.kind == "prior":
            return "These are draws from the prior, not a fit."
        if self.kind == "point_estimate":
            return "This is a quick point estimate, not a fit. It leaves out doubt about the parameters."
        truth = _figures(self.truth_rhat, self.truth_ess)
        parameters = _figures(self.parameter_rhat, self.parameter_ess)
        needed = f"R-hat must be at most {LARGEST_RHAT} and the effective sample size at least {LEAST_ESS}."
        if self.divergences:
            return f"The fit did not converge: {self.divergences:,} of its steps diverged. Do not rely on it."
        if not self.truth_converged:
            return f"The fit did not converge: the truth has {truth}. {needed} Do not rely on it."
        if self.parameters_converged:
            return f"The fit converged: the truth has {truth}, and the parameters {parameters}."
        if self.until == "truth":
            return f"The truth converged, with {truth}. The parameters are rougher, with {parameters}."
        return f"The fit did not converge: the truth did, but the parameters have {parameters}. {needed}"


def _figures(rhat: float, ess: float) -> str:
    # Rounded against the fit, so that a figure that fails never prints as one that passes.
    return (
        f"R-hat up to {np.ceil(round(rhat * 1000, 9)) / 1000:.3f} and at least {int(ess):,} effective draws"
    )


def convergence(result: xr.DataTree) -> Convergence:
    """The verdict on a result. Draws from the prior and point estimates never count as converged.

    >>> print(convergence(fit(data)).message)  # doctest: +SKIP
    """
    stored: dict[str, Any] = {
        spec.name: type(getattr(Convergence, spec.name))(result.attrs[spec.name])
        for spec in fields(Convergence)
        if spec.name in result.attrs
    }
    return Convergence(**stored)
