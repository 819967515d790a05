"""Eight chains of the exact sampler, advanced together.

Every step of a sweep leaves the posterior as it is.

1. Given the consensus, the simulators are independent of each other and of the truth. Each one's (Λ_k, r_k)
   takes a Hamiltonian move with z_k integrated out, and z_k is then redrawn. Drivers follow likewise.
   (Λ_y, Λ_η, r_η) move with the split between y and η integrated out. If the simulators lead, η belongs to
   the observations alone and moves as a simulator's z does, and Λ_μ moves given μ.
2. The truth and the consensus are redrawn given the best guesses, or else every series is redrawn at once.
   Meanwhile C_γ and the hierarchical parameters move.
3. The long-term discrepancies trade with their series and with each other.
4. For one variable at a time, all its variances and AR coefficients move with all its series integrated out.
   This is the step that lets η and a simulator's z trade places.

Step 4 and the joint draw cost the cube of the number of simulators. They are taken at intervals that grow
with its square, so that the cost of a sweep stays linear.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ecocore.ensemble.inference.adaptation import AdaptiveMove
from ecocore.ensemble.inference.chain_state import ChainState
from ecocore.ensemble.inputs.prior import ResolvedPrior
from ecocore.ensemble.kernels import by_term, by_variable, shifts
from ecocore.ensemble.kernels.kalman import System, new_likelihood
from ecocore.ensemble.model.layout import SHARED, WALK, Arrays, Layout, Run, Term
from ecocore.ensemble.model.state_space import Measurements, Smoother
from ecocore.numerics.lanes import WIDTH, allocate, lane_zeros
from ecocore.numerics.parallel import RunAll, in_turn

# Above these sizes the cubic steps would take too much memory, and they are left out.
_MOST_JOINT_STATES, _MOST_TERMS = 500, 50


def working_bytes(layout: Layout) -> int:
    """Roughly the memory that the filters of a sweep keep."""
    terms, d = len(layout.moving_terms), layout.d
    of_terms = d * d * (2 * len(layout.runs) + terms + 16)
    of_variables = d * 4 * terms**2 * (terms <= _MOST_TERMS)
    return 8 * WIDTH * len(layout.years) * (of_terms + of_variables)


class Checkpoint(NamedTuple):
    """Where chains stand, and how their moves are tuned: what another prior's chains can start from."""

    position: np.ndarray
    series: np.ndarray
    levels: np.ndarray
    tunings: list[tuple[np.ndarray, np.ndarray, int]]


class Chains:
    def __init__(self, layout: Layout, prior: ResolvedPrior, seed: Sequence[int]) -> None:
        self.state = state = ChainState(layout, prior, seed)
        self.sweeps, terms, d = 0, len(layout.moving_terms), layout.d
        self.shared: list[WalkBlock | MemberBlock] = [WalkBlock(state)]
        if layout.simulators_lead:
            self.shared.append(MemberBlock(state, SHARED))
        self.roles = [RoleBlocks(state, role) for role in layout.members]
        self.joint = JointDraw(state) if terms * d <= _MOST_JOINT_STATES else None
        self.variables = [VariableBlock(state, i) for i in range(d if terms <= _MOST_TERMS else 0)]
        self._joint_interval = max(1, round(terms**2 * d / 120))
        self._variable_interval = max(1, round(terms**2 / 36))
        self._moves = [block.move for block in (*self.shared, *self.variables)]
        self._moves += [block.move for role in self.roles for block in (role.level_block, *role.members)]
        self._draw_series()

    def sweep(self, run_all: RunAll = in_turn) -> None:
        self.sweeps += 1
        for role in self.roles:
            others = self.shared if role is self.roles[0] else []
            run_all([block.update for block in (*others, *role.members)])
        run_all([self._draw_series, *(role.update_priors for role in self.roles)])
        for role in self.roles:
            role.shift_levels()
        for block in self.variables[self.sweeps % self._variable_interval :: self._variable_interval]:
            block.update()

    def _draw_series(self) -> None:
        if self.joint is not None and self.sweeps % self._joint_interval == 0:
            self.joint.update()
        else:
            for role in self.roles:
                role.shift_consensus()

    def tune(self, share: float) -> None:
        """Learn from the latest sweep, when `share` of the warm-up is done."""
        for move in self._moves:
            move.tune(share)

    def checkpoint(self) -> Checkpoint:
        state, tunings = self.state, [(m.path.root.copy(), m.step_size.copy(), m.steps) for m in self._moves]
        return Checkpoint(state.position.copy(), state.series.copy(), state.levels.copy(), tunings)

    def resume(self, checkpoint: Checkpoint) -> None:
        """Take the place of chains on the same layout. A hierarchy's own parameters are drawn anew."""
        state = self.state
        state.position[:], state.series[:], state.levels[:], tunings = checkpoint
        for move, tuning in zip(self._moves, tunings, strict=True):
            move.path.root[:], move.step_size[:], move.steps = tuning
        state.refresh()
        for role in self.roles:
            role.update_priors()

    def values(self) -> Arrays:
        """Every quantity, by its name in a result, with lanes last. The next sweep overwrites them."""
        series, spans = self.state.series, self.state.layout.spans
        own = {f"{role}_short_term": series[span] for role, span in spans.items()}
        return {"truth": self.state.truth, "shared_short_term": series[1]} | own | self.state.parameters()


class CovarianceBlock:
    """Moves the covariances of the free terms of some measurements, once `system.values` are filled in."""

    def __init__(self, state: ChainState, measurements: Measurements) -> None:
        self.state, self.measurements, processes = state, measurements, state.processes_of(measurements)
        self.system = processes.system
        follow = partial(by_term.move, new_likelihood(measurements.design, self.system), processes)
        self.move = AdaptiveMove(follow, state.position, state.places(measurements.free), state.new_rng())


class WalkBlock(CovarianceBlock):
    """The covariances of the terms in the consensus, given its path.

    They are (Λ_y, Λ_η, r_η) given y + η, whose split is stale until the series are redrawn, or Λ_μ given μ.
    """

    def __init__(self, state: ChainState) -> None:
        layout, (years, d) = state.layout, state.series.shape[1:3]
        terms, observed = ((WALK,), ()) if layout.simulators_lead else ((WALK, SHARED), layout.runs[:1])
        super().__init__(state, Measurements.of([*observed, Run.exact(years, d, terms)], terms))
        self._seen = lane_zeros(len(observed) + 1, years, d)

    def update(self) -> None:
        self._seen[:-1] = self.state.data[0]
        self._seen[-1] = self.state.series[: len(self.measurements.free)].sum(axis=0)
        self.measurements.whiten(self._seen, self.system.values)
        self.move()


class MemberBlock(CovarianceBlock):
    """One discrepancy's (Λ, r), then its series, then its level, given every other term."""

    def __init__(self, state: ChainState, term: Term) -> None:
        runs = [run for run in state.layout.runs if term in run.terms]
        super().__init__(state, Measurements.of(runs, [term]))
        self._data = [state.data[state.layout.runs.index(run)] for run in runs]
        self._in_runs = [[state.number[other] for other in run.terms] for run in runs]
        self._own, self._residuals = state.number[term], lane_zeros(len(runs), *state.series.shape[1:3])
        self._smoother, self._rng = Smoother(self.measurements, self.system), state.new_rng()
        self._terms, self._level_covariance = state.new_terms(), state.level_covariance(term.role)
        self._sign = runs[0].sign(term)
        self._weights = self._sign * self.measurements.weights

    def update(self) -> None:
        series, levels, values = self.state.series, self.state.levels, self.system.values
        for residual, data, terms in zip(self._residuals, self._data, self._in_runs, strict=True):
            # Only η is ever subtracted, and the walk beside it has no level.
            np.subtract(data, self._sign * levels[terms].sum(axis=0), out=residual)
            for other in terms:
                if other != self._own:
                    residual -= series[other]
        self.measurements.whiten(self._residuals, values)
        self.move()
        series[self._own] = self._smoother.draw(self._rng)[:, 0]
        rows = (self.measurements.year, self._weights, values)
        normals = self._rng.standard_normal(levels.shape[1:])
        shifts.draw_level(self._terms, self._own, self._level_covariance, *rows, normals)


class RoleBlocks:
    """The simulators, or the drivers, and the updates that involve them all."""

    def __init__(self, state: ChainState, role: str) -> None:
        self._state, self._span, self._hierarchy = state, state.layout.spans[role], state.hierarchies[role]
        self._rng, self._hierarchy_rng = state.new_rng(), state.new_rng()
        self.members = [MemberBlock(state, term) for term in state.layout.terms_of(role)]
        self.level_block = CovarianceBlock(state, state.level_measurements(role))
        self._terms = state.new_terms()
        self._covariances = list(map(state.level_covariance, ("shared", role)))
        self._blocks = allocate(shifts.Tridiagonal, years=len(state.layout.years), n=2 * state.layout.d)

    def update_priors(self) -> None:
        """C_γ given the members' levels, and then the hierarchy."""
        self.level_block.system.values[:] = self._state.levels[self._span].reshape(-1, WIDTH)
        self.level_block.move()
        self._hierarchy.update(self._hierarchy_rng)

    def shift_consensus(self) -> None:
        state, members = self._state, len(self.members)
        observed = state.layout.runs[0].precisions, state.data[0] - state.truth
        normals = self._rng.standard_normal(self._blocks.shift.shape)
        shifts.shift_consensus(self._terms, self._span.start, members, *observed, normals, self._blocks)

    def shift_levels(self) -> None:
        normals = self._rng.standard_normal((len(self.members) + 2, *self._state.levels.shape[1:]))
        shifts.shift_levels(self._terms, self._span.start, *self._covariances, normals)


class JointDraw:
    """Every series at once, given the parameters and the levels."""

    def __init__(self, state: ChainState) -> None:
        self._state, self._rng = state, state.new_rng()
        self._measurements = Measurements.of(state.layout.runs, state.layout.moving_terms)
        self._smoother = Smoother(self._measurements, state.processes_of(self._measurements).system)

    def update(self) -> None:
        state = self._state
        state.series[:] = 0
        state.whiten_residuals(self._measurements, self._smoother.system.values)
        state.series[:] = self._smoother.draw(self._rng).swapaxes(0, 1)


class VariableBlock:
    """Variable i's short-term variances and AR coefficients, then its series and levels."""

    def __init__(self, state: ChainState, i: int) -> None:
        self._state, self._i, layout, (terms, years, d, _) = state, i, state.layout, state.series.shape
        self._measurements = Measurements.of_one_variable(layout.runs, layout.moving_terms, i)
        # The smoother has the same states, and then the change to the level of each term after the walk.
        with_levels = layout.moving_terms + layout.constant_terms
        self._smoother = Smoother(Measurements.of_one_variable(layout.runs, with_levels, i))
        self._rng, design, rows = state.new_rng(), self._measurements.design, len(self._measurements.run)
        mean, ar, start, step, values = self._smoother.system
        ar[terms:], start[terms] = 1, np.square(state.prior.shared_long_term.sd)[i]
        self._system = System(mean[:terms], ar[:terms], start[:terms], step[:terms], values)
        self._given = allocate(by_variable.Given, state.series, terms=terms, years=years, d=d, rows=rows)
        likelihood = new_likelihood(design, self._system)
        follow = partial(by_variable.move, likelihood, self._given, state.processes, i)
        places = np.column_stack([state.bounds[1:terms] + i, state.bounds[2 : terms + 1] - d + i])
        # Twice the usual distance, to cross the valley between explanations of a slow drift.
        self.move = AdaptiveMove(follow, state.position, places.ravel(), state.new_rng(), travel=3.0)

    def update(self) -> None:
        state, i, given, terms = self._state, self._i, self._given, len(self._state.series)
        state.series[:, :, i] = 0
        by_variable.condition(state.processes, i, self._system, given)
        state.whiten_residuals(self._measurements, given.values)
        self.move()
        state.refresh()

        with_levels = self._smoother.system
        with_levels.mean[terms] = -state.levels[1, i]
        for role, span in state.layout.spans.items():
            covariance, first = state.level_covariance(role), terms - 1 + span.start
            by_variable.condition_levels(covariance, state.levels[span], i, first, with_levels, given)
        drawn = self._smoother.draw(self._rng)[:, :, 0]
        state.series[:, :, i] = (drawn[:, :terms] + given.mean).swapaxes(0, 1)
        state.levels[1:, i] += drawn[0, terms:]
