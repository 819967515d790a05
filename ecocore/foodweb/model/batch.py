"""Draws in flight, each a row of plain arrays."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from ecocore.foodweb.kernels.stepping import RUNNING
from ecocore.numerics.lanes import lane_zeros


class Columns:
    """Where the fields of a named tuple lie along the last axis of one array."""

    def __init__(self, kind: Any, usual_length: int, **lengths: int) -> None:
        self.kind, self.lengths = kind, dict.fromkeys(kind._fields, usual_length) | lengths
        stops = list(accumulate(self.lengths.values()))
        self.spans = dict(zip(kind._fields, map(slice, [0, *stops], stops), strict=False))
        self.width = stops[-1]

    def __call__(self, array: np.ndarray, name: str) -> np.ndarray:
        return array[..., self.spans[name]]

    def filled(self, rows: int, **values: np.ndarray | float) -> np.ndarray:
        array = np.zeros((rows, self.width))
        for name, value in values.items():
            array[:, self.spans[name]] = value
        return array

    def lanes(self) -> tuple[np.ndarray, Any]:
        """Fresh lane storage, and the named tuple that views it."""
        storage = lane_zeros(self.width)
        return storage, self.kind(*(storage[span] for span in self.spans.values()))


@dataclass(frozen=True, eq=False)
class Batch:
    """Draws in flight, one per row. `failed_month` counts from 0, and is -1 while a draw is running."""

    traits: np.ndarray
    states: np.ndarray
    failed_month: np.ndarray

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: slice | np.ndarray) -> "Batch":
        return Batch(self.traits[rows], self.states[rows], self.failed_month[rows])

    def branch(self) -> "Batch":
        """The same draws, to be run on without disturbing these."""
        return Batch(self.traits, self.states.copy(), self.failed_month.copy())

    @property
    def failed(self) -> np.ndarray:
        return self.failed_month != RUNNING

    @property
    def crash_year(self) -> np.ndarray:
        """The year in which each draw failed, counted from 1, or -1."""
        return np.where(self.failed, self.failed_month // 12 + 1, -1)


class Pile:
    """Gathers batches in arrays that grow in place. Joining them at the end would need twice the memory."""

    def __init__(self) -> None:
        self._arrays: list[np.ndarray] = []
        self._rows = 0

    def add(self, batch: Batch) -> None:
        parts, stop = vars(batch).values(), self._rows + len(batch)
        self._arrays = self._arrays or [part[:0].copy() for part in parts]
        if stop > len(self._arrays[0]):
            self._resize(stop + stop // 4)
        for array, part in zip(self._arrays, parts, strict=True):
            array[self._rows : stop] = part
        self._rows = stop

    def as_batch(self) -> Batch:
        """Nothing may be added afterwards."""
        self._resize(self._rows)
        return Batch(*self._arrays)

    def _resize(self, rows: int) -> None:
        for array in self._arrays:
            array.resize((rows, *array.shape[1:]), refcheck=False)
