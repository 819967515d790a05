"""Where eight chains stand."""

from collections.abc import Sequence

import numpy as np

from ecocore.ensemble.inference import targets
from ecocore.ensemble.inference.mover import Mover
from ecocore.ensemble.inference.starting_point import starting_point
from ecocore.ensemble.inputs.prior import ResolvedPrior
from ecocore.ensemble.kernels.by_term import Target, set_laws
from ecocore.ensemble.kernels.covariances import COVARIANCE
from ecocore.ensemble.kernels.kalman import System, new_system
from ecocore.ensemble.model.layout import Layout, Term
from ecocore.ensemble.model.state_space import Measurements
from ecocore.numerics.lanes import WIDTH, lane_zeros, to_lanes


class ChainState:
    """Terms are numbered as in `covariance_terms`, and every array has lanes last.

    `position` holds each covariance and its AR coefficients, unconstrained. `parts` and `laws` hold the same
    in natural form, and whatever changes one must change the others.
    """

    def __init__(self, layout: Layout, prior: ResolvedPrior, seed: Sequence[int]) -> None:
        self.layout, self.prior, self._seeds = layout, prior, np.random.SeedSequence(seed)
        terms, moving, d = targets.covariance_terms(layout), layout.moving_terms, layout.d
        self.number = {term: c for c, term in enumerate(terms)}
        self.bounds = targets.position_bounds(terms, d)
        self.parts = targets.priors_of(terms, prior, layout)
        self.laws = targets.new_laws(
            new_system(0, len(moving), d), self.parts.some(slice(len(moving))), moving, prior
        )
        self.laws.system.mean[:d] = np.asarray(prior.truth.initial_mean)[:, None]
        self.enters = np.array([[term in run.terms for term in moving] for run in layout.runs], float)
        # Each chain has its own copy of the data, so a calibration study can fit eight data sets at once.
        self.data = to_lanes(np.nan_to_num([[run.values for run in layout.runs]]))

        start = starting_point(layout, prior, terms)
        self.series, self.levels = lane_zeros(len(moving), len(layout.years), d), to_lanes(start.levels[None])
        self.series[0] = start.truth[..., None]
        reach = np.full(self.bounds[-1], 0.5)
        for first in self.bounds[:-1]:
            reach[first + d : first + d * (d + 1) // 2] /= np.sqrt(d)
        scatter = self.new_rng().uniform(-reach, reach, (WIDTH, len(reach)))
        self.position = to_lanes(np.concatenate([start.positions[term] for term in terms]) + scatter)
        self.refresh()

    def new_rng(self) -> np.random.Generator:
        """Each block has its own, so that the order in which threads reach them changes nothing."""
        return np.random.Generator(np.random.SFC64(self._seeds.spawn(1)[0]))

    def refresh(self) -> None:
        """Bring the moving terms' laws up to date with the position."""
        set_laws(self.position, self.laws)

    def means(self) -> np.ndarray:
        """The sum of each run's terms, shaped like `data`."""
        means = self.enters @ (self.series + self.levels[:, None]).reshape(len(self.series), -1)
        return means.reshape(-1, *self.series.shape[1:])

    def level_covariance(self, group: str) -> np.ndarray:
        return self.parts.matrices[self.number[Term(group, constant=True)], COVARIANCE]

    def system_of(self, measurements: Measurements) -> System:
        """A system that shares the laws of its free terms, which are consecutive, with the chains."""
        span, d = self._span(measurements.free), self.layout.d
        mean, ar, start, step, _ = self.laws.system
        states = slice(span.start * d, span.stop * d)
        return System(mean[states], ar[states], start[span], step[span], lane_zeros(len(measurements.run)))

    def move_of(
        self, measurements: Measurements, system: System, terms: Sequence[Term]
    ) -> tuple[Target, Mover]:
        """The posterior of consecutive terms' covariances, and a mover for their part of the position."""
        span = self._span(terms)
        target = targets.new_target(measurements.design, system, self.parts.some(span), terms, self.prior)
        return target, Mover(self.position, np.arange(*self.bounds[[span.start, span.stop]]), self.new_rng())

    def _span(self, terms: Sequence[Term]) -> slice:
        return slice(self.number[terms[0]], self.number[terms[-1]] + 1)
