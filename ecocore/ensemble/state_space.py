"""Builds the linear Gaussian system of some of the model's terms, with the others held fixed."""

from collections.abc import Sequence

import numpy as np

from ecocore.ensemble.kernels.kalman import Design, System, draw_states, new_filter, new_system
from ecocore.ensemble.kernels.lanes import lane_zeros
from ecocore.ensemble.layout import Layout, Run, Term


class Measurements:
    """Some runs as independent scalar values that depend on the `free` terms.

    Each year's values are whitened by the Cholesky factor of their sub-block of Σ. A run whose Σ is zero is
    exact. A constant term enters wherever its short-term twin does.
    """

    def __init__(self, runs: Sequence[Run], free: Sequence[Term]) -> None:
        self.runs, self.free = tuple(runs), tuple(free)
        years, self.d = runs[0].values.shape
        seen = np.isfinite([run.values for run in runs])
        self.year, self.run, variable = np.argwhere(seen.transpose(1, 0, 2)).T.copy()
        whiteners = np.array([_whiteners(run) for run in runs])
        self.weights = whiteners[self.run, self.year, variable]
        filled = np.nan_to_num([run.values for run in runs])
        self.values = np.einsum("ri,ri->r", self.weights, filled[self.run, self.year])
        self.log_jacobian = float(np.log(self.weights[np.arange(len(variable)), variable]).sum())

        enters = np.array([[term._replace(constant=False) in run.terms for term in free] for run in runs])
        row, block, column = np.nonzero(enters[self.run, :, None] & (self.weights != 0)[:, None, :])
        noisy = np.array([np.nan_to_num(run.covariance).any() for run in runs], float)
        self.design = Design(
            first_row=np.searchsorted(self.year, np.arange(years + 1)).astype(np.uint32),
            first_term=np.searchsorted(row, np.arange(len(variable) + 1)).astype(np.uint32),
            state=(block * self.d + column).astype(np.uint32),
            weight=self.weights[row, column],
            noise=noisy[self.run],
        )


def _whiteners(run: Run) -> np.ndarray:
    patterns, pattern_of_year = np.unique(np.isfinite(run.values), axis=0, return_inverse=True)
    whiteners = np.zeros((len(patterns), *run.covariance.shape))
    for whitener, seen in zip(whiteners, patterns, strict=True):
        block = np.ix_(seen, seen)
        covariance = run.covariance[block] if run.covariance[block].any() else np.eye(seen.sum())
        whitener[block] = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    return whiteners[pattern_of_year.ravel()]


def all_measurements(layout: Layout, with_constants: bool) -> Measurements:
    """Every source, with every moving term free and, if asked, every constant one."""
    return Measurements(layout.runs, layout.moving_terms + (layout.constant_terms if with_constants else ()))


class Smoother:
    """Draws the free terms given the values. Fill in `system` first."""

    def __init__(self, measurements: Measurements, system: System | None = None) -> None:
        self.design, blocks, d = measurements.design, len(measurements.free), measurements.d
        self.system = system or new_system(self.design, blocks, d)
        self.filter = new_filter(self.design, blocks * d, for_gradient=False)
        self._roots = lane_zeros(2, d, d)
        self._states = lane_zeros(len(self.filter.mean), blocks * d)
        self._errors = lane_zeros(len(self.design.noise))

    def draw(self, rng: np.random.Generator | None) -> np.ndarray:
        """States (years, blocks, d, lanes), valid until the next call. Without `rng`, their mean."""
        for normals in (self._states, self._errors):
            if rng is None:
                normals.fill(0)
            else:
                rng.standard_normal(out=normals)
        draw_states(self.design, self.system, self.filter, self._roots, self._states, self._errors)
        return self._states.reshape(len(self._states), *self.system.step.shape[:2], -1)
