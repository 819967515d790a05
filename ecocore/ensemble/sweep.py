"""Eight chains of the exact sampler, advanced together.

A sweep has three stages, each of which leaves the posterior as it is.

1. Given the consensus, the simulators are independent of each other and of the truth. Each one's (Λ_k, r_k)
   takes a Hamiltonian move with z_k integrated out, and z_k is then redrawn. Drivers follow likewise.
   (Λ_y, Λ_η, r_η) move with the split between y and η integrated out, and C_γ moves given the γ_k.
2. The truth and the consensus are redrawn given the best guesses, at a cost linear in simulators. At
   intervals long enough to keep the whole cost linear, every series is instead redrawn at once.
3. The constants trade with their series and with each other, and the hierarchical parameters are redrawn.
"""

import os
from collections.abc import Sequence

import numpy as np

from ecocore.ensemble import targets
from ecocore.ensemble.hierarchy import Hyperparameters
from ecocore.ensemble.kernels import shifts
from ecocore.ensemble.kernels.covariances import COVARIANCE
from ecocore.ensemble.kernels.kalman import System, new_system
from ecocore.ensemble.kernels.lanes import WIDTH, lane_zeros, to_lanes
from ecocore.ensemble.layout import SHARED, TRUTH, Arrays, Layout, Run, Term
from ecocore.ensemble.mover import Mover
from ecocore.ensemble.prior import ResolvedPrior
from ecocore.ensemble.starting_point import starting_point
from ecocore.ensemble.state_space import Measurements, Smoother
from ecocore.ensemble.threads import RunAll, in_turn

_MOST_JOINT_STATES = 500


class Chains:
    """The state of eight chains. Terms are numbered as in `layout.moving_terms`."""

    def __init__(self, layout: Layout, prior: ResolvedPrior, seed: Sequence[int]) -> None:
        self.layout, self.prior, self.sweeps = layout, prior, 0
        self.rng = np.random.default_rng(seed)
        self.terms, d, years = targets.covariance_terms(layout), layout.d, len(layout.years)
        moving = layout.moving_terms
        self.number = {term: c for c, term in enumerate(self.terms)}
        self.parts = targets.priors_of(self.terms, prior, d)
        self.start = starting_point(layout, prior, self.terms)
        self.series, self.levels = lane_zeros(len(moving), years, d), to_lanes(self.start.levels[None])
        self.series[0] = self.start.truth[..., None]
        shapes = [(len(moving) * d,), (len(moving) * d,), (len(moving), d, d), (len(moving), d, d), (0,)]
        self.system = System(*(lane_zeros(*shape) for shape in shapes))
        self.system.mean[:d] = np.asarray(prior.truth.initial_mean)[:, None]

        self.shared = SharedBlock(self)
        self.groups = [Group(self, name) for name in layout.members]
        self.joint = JointDraw(self) if len(moving) * d <= _MOST_JOINT_STATES else None
        self._joint_interval = int(os.environ.get("JI", -(-(len(moving) ** 2) // 50)))
        self.movers = [
            self.shared.mover,
            *(b.mover for g in self.groups for b in (*g.members, g.level_block)),
        ]
        self._draw_series(jointly=True)

    def sweep(self, run_all: RunAll = in_turn) -> None:
        self.sweeps += 1
        jointly = self.sweeps % self._joint_interval == 0
        for group in self.groups:
            others = [self.shared.update] if group is self.groups[0] else []
            run_all([*others, *(member.update for member in group.members)])
        run_all([lambda: self._draw_series(jointly), *(group.update_priors for group in self.groups)])
        for group in self.groups:
            group.shift_levels()

    def _draw_series(self, jointly: bool) -> None:
        if jointly and self.joint is not None:
            self.joint.update()
        else:
            for group in self.groups:
                group.shift_consensus()

    def values(self) -> Arrays:
        """Views of every quantity, by its name in a result, with lanes last."""
        hierarchies, spans = (
            {g.name: g.hyperparameters for g in self.groups},
            {g.name: g.span for g in self.groups},
        )
        series = {"truth": self.series[0], "shared_short_term": self.series[1]}
        series |= {f"{name}_short_term": self.series[span] for name, span in spans.items()}
        return series | targets.named_parameters(self.parts, self.levels, hierarchies, spans)

    def level_covariance(self, group: str) -> np.ndarray:
        return self.parts.matrices[self.number[Term(group, constant=True)], COVARIANCE]

    def system_of(self, measurements: Measurements) -> System:
        """A system that shares the laws of its free terms, which are consecutive, with the chains."""
        first, end, d = (
            self.number[measurements.free[0]],
            self.number[measurements.free[-1]] + 1,
            self.layout.d,
        )
        mean, ar, start, step, _ = self.system
        states = slice(first * d, end * d)
        return System(
            mean[states], ar[states], start[first:end], step[first:end], lane_zeros(len(measurements.run))
        )

    def new_mover(self, measurements: Measurements, system: System, terms: Sequence[Term]) -> Mover:
        """A mover for the covariances of consecutive terms, with its chains scattered about the start."""
        parts = self.parts.some(slice(self.number[terms[0]], self.number[terms[-1]] + 1))
        target = targets.new_target(measurements.design, system, parts, terms, self.prior)
        d, positions = self.layout.d, []
        for term in terms:
            centre = self.start.positions[term]
            reach = np.full(len(centre), 0.5)
            reach[d : d * (d + 1) // 2] /= np.sqrt(d)
            positions.append(centre[:, None] + reach[:, None] * self.rng.uniform(-1, 1, (len(centre), WIDTH)))
        return Mover(target, np.concatenate(positions), self.rng.spawn(1)[0])


def _subtract(measurements: Measurements, offsets: np.ndarray, system: System) -> None:
    year, run, weights, values = (
        measurements.year,
        measurements.run,
        measurements.weights,
        measurements.values,
    )
    shifts.subtract_offsets(year, run, weights, values, offsets, system.values)


class SharedBlock:
    """(Λ_y, Λ_η, r_η) given y + η. The split between them is stale until the series are redrawn."""

    def __init__(self, chains: Chains) -> None:
        self._series, terms = chains.series, (TRUTH, SHARED)
        years, d = self._series.shape[1:3]
        self.measurements = Measurements([chains.layout.runs[0], Run.exact(years, d, terms)], terms)
        self._system, self._offsets = chains.system_of(self.measurements), lane_zeros(2, years, d)
        self.mover = chains.new_mover(self.measurements, self._system, terms)

    def update(self) -> None:
        np.subtract(-self._series[0], self._series[1], out=self._offsets[1])
        _subtract(self.measurements, self._offsets, self._system)
        self.mover.move()


class MemberBlock:
    """One simulator's, or driver's, (Λ, r) and then its series, given every other term."""

    def __init__(self, chains: Chains, term: Term) -> None:
        self._series, self._levels, self._own = chains.series, chains.levels, chains.number[term]
        runs = [run for run in chains.layout.runs if term in run.terms]
        self._terms = [[chains.number[other] for other in run.terms] for run in runs]
        self.measurements = Measurements(runs, [term])
        self._system, self._offsets = (
            chains.system_of(self.measurements),
            lane_zeros(len(runs), *self._series.shape[1:3]),
        )
        self._smoother, self._rng = Smoother(self.measurements, self._system), chains.rng.spawn(1)[0]
        self.mover = chains.new_mover(self.measurements, self._system, [term])
        self._level_covariance = chains.level_covariance(term.group)
        self._scratch = lane_zeros(2, chains.layout.d, chains.layout.d)

    def update(self) -> None:
        for offset, terms in zip(self._offsets, self._terms, strict=True):
            np.add(self._series[0], self._levels[terms].sum(axis=0), out=offset)
            for other in terms[1:]:
                if other != self._own:
                    offset += self._series[other]
        _subtract(self.measurements, self._offsets, self._system)
        self.mover.move()
        self._series[self._own] = self._smoother.draw(self._rng)[:, 0]
        shifts.draw_level(
            self.measurements.year,
            self.measurements.weights,
            self._system.values,
            self._series[self._own],
            self._levels[self._own],
            self._level_covariance,
            self._rng.standard_normal(self._levels.shape[1:]),
            self._scratch,
        )


class LevelBlock:
    """C_γ given the members' constants, which the filter takes as white noise seen without error."""

    def __init__(self, chains: Chains, group: str, span: slice) -> None:
        self._levels, d = chains.levels[span], chains.layout.d
        self._measurements = Measurements([Run.exact(len(self._levels), d, (Term(group),))], [Term(group)])
        self._system = new_system(self._measurements.design, 1, d)
        self.mover = chains.new_mover(self._measurements, self._system, [Term(group, constant=True)])

    def update(self) -> None:
        self._system.values[:] = self._levels.reshape(-1, WIDTH)
        self.mover.move()


class Group:
    """The simulators, or the drivers."""

    def __init__(self, chains: Chains, name: str) -> None:
        layout, terms = chains.layout, chains.layout.terms_of(name)
        d, years, first = layout.d, len(layout.years), chains.number[terms[0]]
        self.name, self.span = name, slice(first, first + len(terms))
        self._system, self._series, self._levels, self._rng = (
            chains.system,
            chains.series,
            chains.levels,
            chains.rng,
        )
        self.members = [MemberBlock(chains, term) for term in terms]
        self.level_block = LevelBlock(chains, name, self.span)
        self.hyperparameters = Hyperparameters(
            chains.prior.individual_short_term, chains.parts.some(self.span)
        )
        self._hyperparameter_rng = chains.rng.spawn(1)[0]
        self.level_covariance = chains.level_covariance(name)
        self._shared_covariance = to_lanes(np.diag(np.square(chains.prior.shared_long_term.sd))[None])

        observations = Measurements(layout.runs[:1], [TRUTH])
        self.observed, self._observed_precision = (
            np.nan_to_num(layout.runs[0].values),
            np.zeros((years, d, d)),
        )
        outer = observations.weights[:, :, None] * observations.weights[:, None, :]
        np.add.at(self._observed_precision, observations.year, outer)
        shapes = [(4, 2 * d, 2 * d), (years, 2 * d), (years, 2 * d, 2 * d), (years, 2 * d, 2 * d), (6, d, d)]
        self._scratch = tuple(lane_zeros(*shape) for shape in shapes)

    def update_priors(self) -> None:
        self.level_block.update()
        self.hyperparameters.update(self._hyperparameter_rng)

    def shift_consensus(self) -> None:
        self._scratch[0].fill(0)
        self._scratch[1].fill(0)
        normals = self._rng.standard_normal(self._scratch[1].shape)
        shifts.shift_consensus(
            self._system,
            self._series,
            self.span.start,
            len(self.members),
            self._observed_precision,
            self.observed,
            normals,
            self._scratch,
        )

    def shift_levels(self) -> None:
        normals = self._rng.standard_normal((len(self.members) + 2, *self._levels.shape[1:]))
        shifts.shift_levels(
            self._system,
            self._series,
            self._levels,
            self.span.start,
            self._shared_covariance,
            self.level_covariance,
            normals,
            self._scratch[-1],
        )


class JointDraw:
    """Every series at once, given the parameters and the constants."""

    def __init__(self, chains: Chains) -> None:
        layout = chains.layout
        self._series, self._levels, self._rng = chains.series, chains.levels, chains.rng
        self.measurements = Measurements(layout.runs, layout.moving_terms)
        self._smoother = Smoother(self.measurements, chains.system_of(self.measurements))
        self._enters = np.array(
            [[term in run.terms for term in layout.moving_terms] for run in layout.runs], float
        )

    def update(self) -> None:
        offsets = self._enters @ self._levels.reshape(len(self._levels), -1)
        _subtract(self.measurements, offsets.reshape(len(offsets), 1, -1, WIDTH), self._smoother.system)
        self._series[:] = self._smoother.draw(self._rng).swapaxes(0, 1)
