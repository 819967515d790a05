"""Eight chains of the exact sampler, advanced together.

Every step of a sweep leaves the posterior as it is.

1. Given the consensus, the simulators are independent of each other and of the truth. Each one's (Λ_k, r_k)
   takes a Hamiltonian move with z_k integrated out, and z_k is then redrawn. Drivers follow likewise.
   (Λ_y, Λ_η, r_η) move with the split between y and η integrated out.
2. The truth and the consensus are redrawn given the best guesses, or else every series is redrawn at once.
   Meanwhile C_γ and the hierarchical parameters move.
3. The long-term discrepancies trade with their series and with each other.
4. For one variable at a time, all its variances and AR coefficients move with all its series integrated out.
   This is the step that lets η and a simulator's z trade places.

Step 4 and the joint draw cost the cube of the number of simulators. They are taken at intervals that grow
with its square, so that the cost of a sweep stays linear.
"""

from collections.abc import Sequence

from ecocore.ensemble.inference.blocks import Group, JointDraw, SharedBlock, VariableBlock
from ecocore.ensemble.inference.chain_state import ChainState
from ecocore.ensemble.inference.targets import named_parameters
from ecocore.ensemble.inputs.prior import ResolvedPrior
from ecocore.ensemble.model.layout import Arrays, Layout
from ecocore.numerics.lanes import WIDTH
from ecocore.numerics.parallel import RunAll, in_turn

# Above these sizes the cubic steps would take too much memory, and they are left out.
_MOST_JOINT_STATES, _MOST_TERMS = 500, 50


def working_bytes(layout: Layout) -> int:
    """Roughly the memory that the filters of a sweep keep."""
    terms, d = len(layout.moving_terms), layout.d
    by_term, by_variable = (
        d * d * (2 * len(layout.runs) + terms + 16),
        d * 4 * terms**2 * (terms <= _MOST_TERMS),
    )
    return 8 * WIDTH * len(layout.years) * (by_term + by_variable)


class Chains:
    def __init__(self, layout: Layout, prior: ResolvedPrior, seed: Sequence[int]) -> None:
        self.state, self.sweeps, terms = ChainState(layout, prior, seed), 0, len(layout.moving_terms)
        self.shared = SharedBlock(self.state)
        self.groups = [Group(self.state, name) for name in layout.members]
        self.joint = JointDraw(self.state) if terms * layout.d <= _MOST_JOINT_STATES else None
        self.variables = [
            VariableBlock(self.state, i) for i in range(layout.d if terms <= _MOST_TERMS else 0)
        ]
        self._joint_interval = max(1, round(terms**2 * layout.d / 120))
        self._variable_interval = max(1, round(terms**2 / 36))
        self.movers = [self.shared.mover, *(block.mover for block in self.variables)]
        for group in self.groups:
            self.movers += [group.level_block.mover, *(member.mover for member in group.members)]
        self._draw_series()

    def sweep(self, run_all: RunAll = in_turn) -> None:
        self.sweeps += 1
        for group in self.groups:
            others = [self.shared.update] if group is self.groups[0] else []
            run_all([*others, *(member.update for member in group.members)])
        run_all([self._draw_series, *(group.update_priors for group in self.groups)])
        for group in self.groups:
            group.shift_levels()
        for block in self.variables[self.sweeps % self._variable_interval :: self._variable_interval]:
            block.update()

    def _draw_series(self) -> None:
        if self.joint is not None and self.sweeps % self._joint_interval == 0:
            self.joint.update()
        else:
            for group in self.groups:
                group.shift_consensus()

    def values(self) -> Arrays:
        """Views of every quantity, by its name in a result, with lanes last."""
        state, spans = self.state, {group.name: group.span for group in self.groups}
        series = {"truth": state.series[0], "shared_short_term": state.series[1]}
        series |= {f"{name}_short_term": state.series[span] for name, span in spans.items()}
        hierarchies = {group.name: group.hyperparameters for group in self.groups}
        return series | named_parameters(state.parts, state.levels, hierarchies, spans)
