"""The updates that make up a sweep."""

from functools import partial

import numpy as np

from ecocore.ensemble.inference.chain_state import ChainState
from ecocore.ensemble.inference.hierarchy import Hyperparameters
from ecocore.ensemble.inference.mover import Mover
from ecocore.ensemble.kernels import by_term, by_variable, shifts
from ecocore.ensemble.kernels.kalman import System, new_filter, new_system
from ecocore.ensemble.model.layout import SHARED, TRUTH, Run, Term
from ecocore.ensemble.model.state_space import Measurements, Smoother
from ecocore.numerics.lanes import WIDTH, lane_zeros, to_lanes


class SharedBlock:
    """(Λ_y, Λ_η, r_η) given y + η. The split between them is stale until the series are redrawn."""

    def __init__(self, state: ChainState) -> None:
        self._state, terms, (years, d) = state, (TRUTH, SHARED), state.series.shape[1:3]
        self._measurements = Measurements.of([state.layout.runs[0], Run.exact(years, d, terms)], terms)
        self._system, self._seen = state.system_of(self._measurements), lane_zeros(2, years, d)
        self.target, self.mover = state.move_of(self._measurements, self._system, terms)

    def update(self) -> None:
        self._seen[0], self._seen[1] = self._state.data[0], self._state.series[0] + self._state.series[1]
        _whiten(self._measurements, self._seen, self._system.values)
        self.mover.move(partial(by_term.move, self.target))


class MemberBlock:
    """One simulator's, or driver's, (Λ, r), then its series, then its constant, given every other term."""

    def __init__(self, state: ChainState, term: Term) -> None:
        self._series, self._levels, self._own = state.series, state.levels, state.number[term]
        runs, (years, d) = [run for run in state.layout.runs if term in run.terms], state.series.shape[1:3]
        self._data = [state.data[state.layout.runs.index(run)] for run in runs]
        self._terms = [[state.number[other] for other in run.terms] for run in runs]
        self._measurements = Measurements.of(runs, [term])
        self._system, self._residuals = state.system_of(self._measurements), lane_zeros(len(runs), years, d)
        self.target, self.mover = state.move_of(self._measurements, self._system, [term])
        self._smoother, self._rng = Smoother(self._measurements, self._system), state.new_rng()
        self._level_covariance, self._scratch = state.level_covariance(term.group), lane_zeros(2, d, d)

    def update(self) -> None:
        for residual, data, terms in zip(self._residuals, self._data, self._terms, strict=True):
            np.subtract(data, self._levels[terms].sum(axis=0), out=residual)
            for other in terms:
                if other != self._own:
                    residual -= self._series[other]
        _whiten(self._measurements, self._residuals, self._system.values)
        self.mover.move(partial(by_term.move, self.target))
        self._series[self._own] = self._smoother.draw(self._rng)[:, 0]
        shifts.draw_level(
            self._measurements.year,
            self._measurements.weights,
            self._system.values,
            self._series[self._own],
            self._levels[self._own],
            self._level_covariance,
            self._rng.standard_normal(self._levels.shape[1:]),
            self._scratch,
        )


class LevelBlock:
    """C_γ given the members' constants, which the filter takes as white noise seen without error."""

    def __init__(self, state: ChainState, group: str, span: slice) -> None:
        self._levels, d = state.levels[span], state.layout.d
        measurements = Measurements.of([Run.exact(len(self._levels), d, (Term(group),))], [Term(group)])
        self._system = new_system(len(measurements.run), 1, d)
        self.target, self.mover = state.move_of(measurements, self._system, [Term(group, constant=True)])
        by_term.set_laws(state.position[self.mover.places], self.target.laws)

    def update(self) -> None:
        self._system.values[:] = self._levels.reshape(-1, WIDTH)
        self.mover.move(partial(by_term.move, self.target))


class VariableBlock:
    """Variable i's short-term variances and AR coefficients, then its series and constants."""

    def __init__(self, state: ChainState, i: int) -> None:
        self._state, self._i, layout, (terms, years, d, _) = state, i, state.layout, state.series.shape
        self._measurements = Measurements.of_one_variable(layout.runs, layout.moving_terms, i)
        self._smoother = Smoother(
            Measurements.of_one_variable(layout.runs, layout.moving_terms + layout.constant_terms, i)
        )
        self._rng, design, rows = state.new_rng(), self._measurements.design, len(self._measurements.run)
        mean, ar, start, step, values = self._smoother.system
        ar[terms:], start[terms] = 1, np.square(state.prior.shared_long_term.sd)[i]
        self.target = by_variable.Target(
            design,
            System(mean[:terms], ar[:terms], start[:terms], step[:terms], values),
            new_filter(design, terms, for_gradient=True),
            new_system(rows, terms, 1),
            by_variable.new_given(terms, years, d, rows),
        )
        self._groups = [(state.level_covariance(group), span) for group, span in layout.spans.items()]
        # Twice the usual distance, to cross the valley between explanations of a slow drift.
        places = np.column_stack([state.bounds[1:terms] + i, state.bounds[2 : terms + 1] - d + i])
        self.mover = Mover(state.position, places.ravel(), state.new_rng(), travel=3.0)

    def update(self) -> None:
        state, i, given, terms = self._state, self._i, self.target.given, len(self._state.series)
        state.series[:, :, i] = 0
        by_variable.condition(state.laws, state.series, i, self.target.system, given)
        _whiten(self._measurements, state.data - state.means(), given.values)
        self.mover.move(partial(by_variable.move, self.target, state.laws, state.series, i))
        state.refresh()

        # The smoother's constant states are the changes to the constants.
        means, variances = (
            self._smoother.system.mean[terms - 1 :],
            self._smoother.system.start[terms - 1 :, 0, 0],
        )
        means[1] = -state.levels[1, i]
        for covariance, span in self._groups:
            by_variable.condition_levels(
                covariance, state.levels[span], i, means[span], variances[span], given.scratch
            )
        drawn = self._smoother.draw(self._rng)[:, :, 0]
        state.series[:, :, i] = (drawn[:, :terms] + given.driven).swapaxes(0, 1)
        state.levels[1:, i] += drawn[0, terms:]


class JointDraw:
    """Every series at once, given the parameters and the constants."""

    def __init__(self, state: ChainState) -> None:
        self._state, self._rng = state, state.new_rng()
        self._measurements = Measurements.of(state.layout.runs, state.layout.moving_terms)
        self._smoother = Smoother(self._measurements, state.system_of(self._measurements))

    def update(self) -> None:
        state = self._state
        state.series[:] = 0
        _whiten(self._measurements, state.data - state.means(), self._smoother.system.values)
        state.series[:] = self._smoother.draw(self._rng).swapaxes(0, 1)


class Group:
    """The simulators, or the drivers, and the updates that involve them all."""

    def __init__(self, state: ChainState, name: str) -> None:
        self._state, self.name, self.span = state, name, state.layout.spans[name]
        self._rng, self._hyperparameter_rng = state.new_rng(), state.new_rng()
        self.members = [MemberBlock(state, term) for term in state.layout.terms_of(name)]
        self.level_block = LevelBlock(state, name, self.span)
        self.hyperparameters = Hyperparameters(state.prior.individual_short_term, state.parts.some(self.span))
        self._shared_covariance = to_lanes(np.diag(np.square(state.prior.shared_long_term.sd))[None])
        self._observed_precision = state.layout.runs[0].precisions
        years, d = state.series.shape[1:3]
        shapes = [(4, 2 * d, 2 * d), (years, 2 * d), (years, 2 * d, 2 * d), (years, 2 * d, 2 * d), (6, d, d)]
        self._scratch = shifts.Scratch(*(lane_zeros(*shape) for shape in shapes))

    def update_priors(self) -> None:
        self.level_block.update()
        self.hyperparameters.update(self._hyperparameter_rng)

    def shift_consensus(self) -> None:
        self._scratch.bands.fill(0)
        self._scratch.shift.fill(0)
        shifts.shift_consensus(
            self._state.laws.system,
            self._state.series,
            self.span.start,
            len(self.members),
            self._observed_precision,
            self._state.data[0],
            self._rng.standard_normal(self._scratch.shift.shape),
            self._scratch,
        )

    def shift_levels(self) -> None:
        shifts.shift_levels(
            self._state.laws.system,
            self._state.series,
            self._state.levels,
            self.span.start,
            self._shared_covariance,
            self._state.level_covariance(self.name),
            self._rng.standard_normal((len(self.members) + 2, *self._state.levels.shape[1:])),
            self._scratch.matrices,
        )


def _whiten(measurements: Measurements, residuals: np.ndarray, out: np.ndarray) -> None:
    shifts.whiten(measurements.year, measurements.run, measurements.weights, residuals, out)
