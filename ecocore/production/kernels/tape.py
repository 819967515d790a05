"""Record scalar arithmetic as a list of elementary operations."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ecocore.production.kernels import replay

# A float or a Recorded. Model code is written once for both.
Scalar = Any

SHARED = "shared"


class Tape:
    """A list of operations, with named groups of input and output ports.

    A tape may use the values of its `parent`, which runs once before it. They cross through the ports named
    `SHARED`, and arithmetic on the parent's values alone stays on the parent.
    """

    def __init__(self, parent: "Tape | None" = None) -> None:
        self.parent = parent
        self.ports: dict[str, list[int]] = {SHARED: []}
        self.port_count = 0
        self._rows: list[tuple[float, ...]] = [(replay.ZERO, 0, 0, 0.0, 0.0, 0.0, 0.0)]
        self._nodes: dict[tuple[float, ...], int] = {}
        self._borrowed: dict[int, int] = {}

    def inputs(self, name: str, count: int) -> list["Recorded"]:
        self.ports.setdefault(name, [])
        return [self.record(replay.INPUT, 0, self._new_port(name)) for _ in range(count)]

    def outputs(self, name: str, values: Iterable[Scalar]) -> None:
        self.ports.setdefault(name, [])
        for value in values:
            value = value if isinstance(value, Recorded) else Recorded(self, 0, scale=0.0, offset=value)
            self.record(replay.OUTPUT, self.node_of(value), self._new_port(name), value.scale, value.offset)

    def record(
        self, code: int, left: int, right: int, a: float = 0.0, b: float = 0.0, c: float = 0.0, d: float = 0.0
    ) -> "Recorded":
        """Append an operation, unless the very same one is already there."""
        row = (code, left, right, a, b, c, d)
        node = self._nodes.setdefault(row, len(self._rows))
        if node == len(self._rows):
            self._rows.append(row)
        return Recorded(self, node)

    def node_of(self, value: "Recorded") -> int:
        if value.tape is self:
            return value.node
        if value.node not in self._borrowed:
            value.tape.outputs(SHARED, [Recorded(value.tape, value.node)])
            self._borrowed[value.node] = self.inputs(SHARED, 1)[0].node
        return self._borrowed[value.node]

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """`ops` and `terms`, as the kernels read them."""
        rows = np.array(self._rows)
        return rows[:, :3].astype(np.uint32), np.ascontiguousarray(rows[:, 3:])

    def _new_port(self, name: str) -> int:
        self.ports[name].append(self.port_count)
        self.port_count += 1
        return self.port_count - 1


class Recorded:
    """scale · (a node of a tape) + offset, so that arithmetic with plain numbers records nothing."""

    __slots__ = ("node", "offset", "scale", "tape")
    __array_ufunc__ = None

    def __init__(self, tape: Tape, node: int, scale: float = 1.0, offset: float = 0.0) -> None:
        self.tape, self.node, self.scale, self.offset = tape, node, scale, offset

    def __add__(self, other: Scalar) -> "Recorded":
        if not isinstance(other, Recorded):
            return Recorded(self.tape, self.node, self.scale, self.offset + other)
        tape = self.tape if self.tape.parent else other.tape
        total = tape.record(replay.SUM, tape.node_of(self), tape.node_of(other), self.scale, 0.0, other.scale)
        total.offset = self.offset + other.offset
        return total

    def __mul__(self, other: Scalar) -> Scalar:
        if not isinstance(other, Recorded):
            return Recorded(self.tape, self.node, self.scale * other, self.offset * other) if other else 0.0
        tape = self.tape if self.tape.parent else other.tape
        left, right = tape.node_of(self), tape.node_of(other)
        return tape.record(replay.PRODUCT, left, right, self.scale, self.offset, other.scale, other.offset)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Scalar:
        return self * -1.0

    def __sub__(self, other: Scalar) -> Scalar:
        return self + -other

    def __rsub__(self, other: Scalar) -> Scalar:
        return -self + other

    def __truediv__(self, other: Scalar) -> Scalar:
        return self * (other.apply(replay.RECIPROCAL) if isinstance(other, Recorded) else 1.0 / other)

    def __rtruediv__(self, other: float) -> Scalar:
        return self.apply(replay.RECIPROCAL) * other

    def __pow__(self, exponent: float) -> "Recorded":
        return self.apply(replay.POWER, exponent)

    def apply(self, code: int, exponent: float = 0.0) -> "Recorded":
        return self.tape.record(code, self.node, 0, self.scale, self.offset, 0.0, exponent)


def exp(x: Scalar) -> Scalar:
    return x.apply(replay.EXP) if isinstance(x, Recorded) else math.exp(x)


def log(x: Scalar) -> Scalar:
    return x.apply(replay.LOG) if isinstance(x, Recorded) else math.log(x)


def ramp(x: Scalar) -> Scalar:
    """max(x, 0)."""
    return x.apply(replay.RAMP) if isinstance(x, Recorded) else max(x, 0.0)


class BatchFunction:
    """A finished tape as a function of many points at once. Every array is (ports, points)."""

    def __init__(self, tape: Tape) -> None:
        self._ops, self._terms = tape.arrays()
        # Renumbered so that each group of ports is a slice, and results need no copying.
        ends = np.cumsum([0, *map(len, tape.ports.values())])
        self._ports = dict(zip(tape.ports, map(slice, ends[:-1], ends[1:]), strict=True))
        self._port_count = tape.port_count
        is_port = np.isin(self._ops[:, 0], (replay.INPUT, replay.OUTPUT))
        self._ops[is_port, 2] = np.argsort(np.concatenate(list(tape.ports.values())))[self._ops[is_port, 2]]

    def __call__(self, points: int, outputs: Iterable[str], **inputs: Any) -> list[np.ndarray]:
        ports = np.empty((self._port_count, points))
        for name, values in inputs.items():
            ports[self._ports[name]] = values
        scratch = np.empty((len(self._ops), 2 * replay.LANES))
        scratch[0] = 0.0
        replay.evaluate_batch(self._ops, self._terms, ports, scratch)
        return [ports[self._ports[name]] for name in outputs]
