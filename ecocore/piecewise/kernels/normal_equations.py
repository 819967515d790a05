"""The normal equations, whose arrow shape makes their cost linear in the number of segments."""

from dataclasses import dataclass

import numpy as np

from ecocore.numerics.compiled import kernel


@kernel
def accumulate(
    paths: np.ndarray, scale: np.ndarray, residual: np.ndarray, offsets: np.ndarray, products: np.ndarray
) -> None:
    """Add [ρ G]ᵀ[ρ G] of each segment to `products`, where G is `scale` times the derivatives in `paths`."""
    _, size, width = paths.shape
    row = np.empty(width)
    for segment in range(len(products)):
        for point in range(offsets[segment], offsets[segment + 1]):
            for i in range(size):
                if scale[point, i] == 0:
                    continue
                row[0] = residual[point, i]
                for d in range(1, width):
                    row[d] = scale[point, i] * paths[point, i, d]
                for d in range(width):
                    for e in range(width):
                        products[segment, d, e] += row[d] * row[e]


@dataclass(frozen=True)
class NormalEquations:
    """GᵀG and Gᵀρ. A segment's initial state meets the parameters, but no other segment's state."""

    parameters: np.ndarray  # (parameter, parameter)
    coupling: np.ndarray  # (segment, compartment, parameter)
    states: np.ndarray  # (segment, compartment, compartment)
    by_parameter: np.ndarray  # (parameter,)
    by_state: np.ndarray  # (segment, compartment)

    @property
    def half_gradient(self) -> np.ndarray:
        return np.concatenate([self.by_parameter, self.by_state.ravel()])

    def step(self, damping: float) -> np.ndarray:
        """Solve (GᵀG + λI) Δ = −Gᵀρ, eliminating the states one segment at a time (a Schur complement)."""
        _, size, free = self.coupling.shape
        right = np.concatenate([self.coupling, self.by_state[:, :, None]], axis=2)
        solved = np.linalg.solve(self.states + damping * np.eye(size), right)
        removed = np.tensordot(self.coupling, solved, axes=([0, 1], [0, 1]))
        reduced = self.parameters + damping * np.eye(free) - removed[:, :free]
        parameters = np.linalg.solve(reduced, removed[:, free] - self.by_parameter)
        states = -solved[:, :, free] - solved[:, :, :free] @ parameters
        return np.concatenate([parameters, states.ravel()])
