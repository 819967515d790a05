"""A sum of costs over a sequence of tape calls, with its exact derivatives up to the third."""

from collections.abc import Iterator, Sequence

import numpy as np

from ecocore.numerics.lanes import lane_zeros
from ecocore.production.kernels import replay
from ecocore.production.kernels.tape import Tape

Call = tuple[Tape, dict[str, np.ndarray]]


class Slots:
    """Hands out the numbered places through which calls pass values."""

    def __init__(self) -> None:
        self.initial: list[float] = []

    def holding(self, values: np.ndarray) -> np.ndarray:
        start = len(self.initial)
        self.initial += values.ravel().tolist()
        return np.arange(start, len(self.initial)).reshape(values.shape)

    def empty(self, *shape: int) -> np.ndarray:
        return self.holding(np.zeros(shape))


class Chain:
    """J(x), the sum of the `cost` slots after running `calls` in order. x fills the first slots.

    Each call is a tape and the slots wired to each of its groups of ports. `first_call[i]` is the first call
    that x[i] affects, and must not fall with i: derivatives skip the calls before it. Every derivative is
    taken at the x last passed to `evaluate`.
    """

    def __init__(self, calls: Sequence[Call], slots: Slots, cost: np.ndarray, first_call: np.ndarray) -> None:
        tapes = list(dict.fromkeys(tape for tape, _ in calls))
        ops, terms = zip(*(tape.arrays() for tape in tapes), strict=True)
        lengths = np.array([len(rows) for rows in ops])
        which = [tapes.index(tape) for tape, _ in calls]
        counts = lengths[which]
        extents = np.column_stack([(lengths.cumsum() - lengths)[which], counts, counts.cumsum() - counts])
        wiring = np.zeros((len(calls), max(tape.port_count for tape in tapes)), dtype=np.uint32)
        for row, (tape, wired) in zip(wiring, calls, strict=True):
            for name, ports in tape.ports.items():
                row[ports] = wired[name]
        partial = np.zeros((counts.sum(), 4))
        self._program = np.concatenate(ops), np.concatenate(terms), extents, wiring, partial
        self._cost, self._first_call, self._call_count = cost.ravel(), first_call, len(calls)
        self.size = len(first_call)
        self.slots = np.array(slots.initial)
        self._value = np.zeros(lengths.max())
        self._adjoint = np.zeros(counts.sum())
        self._tangent = lane_zeros(lengths.max(), width=replay.LANES)
        self._change = lane_zeros(lengths.max(), width=replay.LANES)

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """J and its gradient."""
        self.slots[: self.size] = x
        replay.evaluate(self._program, self.slots, self._value)
        slot_adjoint = np.zeros(len(self.slots))
        slot_adjoint[self._cost] = 1.0
        self._adjoint[:] = 0.0
        replay.pull_back(self._program, self._adjoint, slot_adjoint)
        return float(self.slots[self._cost].sum()), slot_adjoint[: self.size]

    def hessian(self) -> np.ndarray:
        lower = np.empty((self.size, self.size))
        nothing = np.empty(0)
        for columns, start, slot_tangent in self._tangents(np.eye(self.size)):
            change = self._pull_back_tangents(start, slot_tangent, nothing, nothing)
            lower[:, columns] = change[: self.size, : columns.stop - columns.start]
        return np.tril(lower) + np.tril(lower, -1).T

    def curvature_gradient(self, directions: np.ndarray) -> np.ndarray:
        """The gradient in x of Σ uᵀ H(x) u over the columns u of `directions`.

        If the sum of u uᵀ is the inverse of a block of H, this is the gradient of that block's log
        determinant. It costs about one Hessian, however many parameters there are.
        """
        curvature, seed = np.zeros_like(self._adjoint), np.zeros_like(self._adjoint)
        for _, start, slot_tangent in self._tangents(directions):
            self._pull_back_tangents(start, slot_tangent, curvature, seed)
        slot_curvature, gradient = np.zeros((2, len(self.slots)))
        replay.push_curvature(self._program, self._adjoint, curvature, slot_curvature, seed)
        replay.pull_back(self._program, seed, gradient)
        return gradient[: self.size]

    def slot_derivatives(self, directions: np.ndarray) -> np.ndarray:
        """The derivative of every slot along each column of `directions`."""
        blocks = [slot_tangent for _, _, slot_tangent in self._tangents(directions)]
        return np.hstack(blocks)[:, : directions.shape[1]]

    def _tangents(self, directions: np.ndarray) -> Iterator[tuple[slice, int, np.ndarray]]:
        """For each block of directions: its columns, the first call it affects and the slots' tangents."""
        for first in range(0, directions.shape[1], replay.LANES):
            block = directions[:, first : first + replay.LANES]
            start = int(self._first_call[block.any(axis=1).argmax()])
            slot_tangent = np.zeros((len(self.slots), replay.LANES))
            slot_tangent[: self.size, : block.shape[1]] = block
            replay.push_forward(self._program, start, self._call_count, slot_tangent, self._tangent)
            yield slice(first, first + block.shape[1]), start, slot_tangent

    def _pull_back_tangents(
        self, start: int, slot_tangent: np.ndarray, curvature: np.ndarray, seed: np.ndarray
    ) -> np.ndarray:
        slot_change = np.zeros_like(slot_tangent)
        for call in reversed(range(start, self._call_count)):
            # Recomputing one call's tangents is quicker than fetching every call's from memory.
            replay.push_forward(self._program, call, call + 1, slot_tangent, self._tangent)
            replay.pull_back_tangents(
                self._program, self._adjoint, call, self._tangent, self._change, slot_change, curvature, seed
            )
        return slot_change
