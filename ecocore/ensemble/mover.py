"""Hamiltonian updates of one block of parameters, and their tuning during warm-up."""

import os

import numpy as np

from ecocore.ensemble.kernels import hamiltonian as h
from ecocore.ensemble.kernels.lanes import WIDTH, lane_zeros

_ACCEPTANCE = float(os.environ.get("ACC", 0.8))
_TRAVEL = float(os.environ.get("TRAVEL", 1.5))
_MOST_STEPS = int(os.environ.get("MOST", 16))
_WINDOW_ENDS = (0.1, 0.25, 0.5, 0.85)


class Mover:
    """Moves eight chains on a target. They share a metric and, once warm, a step size."""

    def __init__(self, target: h.Target, position: np.ndarray, rng: np.random.Generator) -> None:
        self.target, self._rng = target, rng
        size = len(position)
        self._vectors, self._scalars = lane_zeros(5, size), lane_zeros(4)
        self.position, self.acceptance = self._vectors[h.POSITION], self._scalars[h.ACCEPTANCE]
        self.position[:] = position
        self._root = 0.25 * np.eye(size)
        self._step_size, self.steps = np.full(WIDTH, 0.2), 8
        self._window: list[np.ndarray] = []
        h.move(target, self._root, self._vectors, self._scalars, 0)

    def move(self) -> None:
        self._rng.standard_normal(out=self._vectors[h.MOMENTUM])
        self._rng.random(out=self._scalars[: h.THRESHOLD + 1])
        # Mostly near the tuned size, but now and then far below it, to get out of a narrow place.
        self._scalars[h.STEP_SIZE] = 1.3 * self._step_size * np.cbrt(self._scalars[h.STEP_SIZE])
        h.move(self.target, self._root, self._vectors, self._scalars, self.steps)

    def tune(self, sweep: int, warmup: int) -> None:
        """Learn from the move just made, which was number `sweep`, counted from one, of the warm-up."""
        ends = [round(share * warmup) for share in _WINDOW_ENDS]
        since = sweep - max([0, *(end for end in ends if end < sweep)])
        acceptance = self.acceptance if sweep <= ends[2] else self.acceptance.mean()
        self._step_size *= np.exp((acceptance - _ACCEPTANCE) * max(2 / since**0.6, 0.1))
        self._window.append(self._vectors[: h.GRADIENT + 1].copy())
        if sweep in ends:
            if len(self._window) >= 8:
                self._learn_metric(np.concatenate(self._window[len(self._window) // 4 :], axis=2))
            self._window.clear()
        typical = float(np.exp(np.log(self._step_size).mean()))
        if sweep == ends[2]:
            self._step_size[:] = np.median(self._step_size)
        self.steps = int(np.clip(np.ceil(_TRAVEL / typical), 2, _MOST_STEPS))

    def _learn_metric(self, window: np.ndarray) -> None:
        """The geometric mean of the positions' covariance and the inverse of the gradients'."""
        positions, gradients = window - window.mean(axis=2, keepdims=True)
        if not (np.isfinite(window).all() and positions.any(axis=1).all() and gradients.any(axis=1).all()):
            return
        size, count = positions.shape
        scale = np.sqrt(positions.std(axis=1) / gradients.std(axis=1))[:, None]
        trust = count / (count + 4 * size)
        spread, curvature = (_shrunk(x @ x.T / count, trust) for x in (positions / scale, gradients * scale))
        root = np.linalg.cholesky(curvature)
        values, vectors = np.linalg.eigh(root.T @ spread @ root)
        half = np.linalg.solve(root.T, vectors * values.clip(1e-12) ** 0.25)
        self._root = np.ascontiguousarray(scale * np.linalg.cholesky(half @ half.T))


def _shrunk(covariance: np.ndarray, trust: float) -> np.ndarray:
    return trust * covariance + (1 - trust) * np.diag(np.diag(covariance))
