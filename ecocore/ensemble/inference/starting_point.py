"""Rough values from the data, around which chains and the optimiser start."""

from typing import NamedTuple

import numpy as np

from ecocore.ensemble.inference.targets import position_size
from ecocore.ensemble.inputs import families
from ecocore.ensemble.inputs.prior import ResolvedPrior
from ecocore.ensemble.model.layout import SHARED, TRUTH, Layout, Term


class Start(NamedTuple):
    truth: np.ndarray  # (years, d)
    levels: np.ndarray  # (moving terms, d)
    positions: dict[Term, np.ndarray]


def starting_point(layout: Layout, prior: ResolvedPrior, terms: list[Term]) -> Start:
    """Fit each source as the truth plus a constant, and take variances from what is left."""
    values = np.array([run.values for run in layout.runs])
    offsets = np.zeros((len(values), 1, layout.d))
    for _ in range(20):
        truth = _mean(values - offsets, axis=0, otherwise=_mean(values, axis=(0, 1)))
        offsets = _mean(values - truth, axis=1)[:, None]
        offsets -= offsets[0]
    noises = np.array([np.diag(run.covariance) for run in layout.runs])
    noise = _mean(np.where(noises > 0, noises, np.nan), axis=0)
    wander = _mean((values - offsets - truth) ** 2, axis=(0, 1)) / 2 + noise / 4

    moving = layout.moving_terms
    levels = np.zeros((len(moving), layout.d))
    levels[1] = offsets[1:, 0].mean(axis=0)
    for run, offset in zip(layout.runs[1:], offsets[1:, 0], strict=True):
        levels[moving.index(run.terms[2])] = offset - levels[1]

    positions = {}
    for term in terms:
        position = positions[term] = np.zeros(position_size(term, layout.d))
        if term == TRUTH:
            law, steps = prior.truth.step_covariance, np.diff(truth, axis=0)
            position[: layout.d] = np.log(
                (np.diag(law.scale) + (steps**2).sum(axis=0)) / (len(steps) + law.df)
            )
        elif term.constant:
            spread = (levels[2:] ** 2).mean(axis=0) + wander
            position[: layout.d] = _compromise(prior.individual_long_term.variance, spread)
        else:
            part = prior.shared_short_term if term == SHARED else prior.individual_short_term
            position[: layout.d] = _compromise(part.variance, wander / 2)
            position[-layout.d :] = 0.5 * np.log(np.add(part.ar.alpha, 8) / np.add(part.ar.beta, 2))
    return Start(truth, levels, positions)


def _mean(array: np.ndarray, axis: int | tuple[int, ...], otherwise: float | np.ndarray = 0.0) -> np.ndarray:
    count = np.isfinite(array).sum(axis=axis)
    return np.where(count > 0, np.nansum(array, axis=axis) / count.clip(1), otherwise)


def _compromise(prior: families.Variance, seen: np.ndarray, weight: float = 5.0) -> np.ndarray:
    """The most likely log variance, if the data were 2 × `weight` values of variance `seen`."""
    if isinstance(prior, families.Gamma):
        shape, pull = np.asarray(prior.shape) - weight, 4 * weight * seen * prior.rate
        return np.log(2 * weight * seen / (np.sqrt(shape**2 + pull) - shape).clip(1e-12 * np.abs(shape)))
    if isinstance(prior, families.InverseGamma):
        return np.log((prior.scale + weight * seen) / np.add(prior.shape, weight))
    precision = 1 / (np.square(prior.log_mean_sd) + np.divide(prior.spread_scale, prior.spread_shape))
    return (precision * prior.log_mean + weight * np.log(seen)) / (precision + weight)
