"""The kernels that replay recorded operations. They are the same for every model, so they compile once.

A program is (ops, terms, calls, wiring, partial). Row k of `ops` is (code, left, right), and row k of `terms`
is (a, b, c, d). The operation's operands are x = a·left + b and y = c·right + d. An input or output has its
port in place of `right`.

A chain is a list of calls. Row i of `calls` is (first op, number of ops, first node), and `wiring[i]`
maps the call's ports to slots, through which the calls pass values to each other.
"""

import math

import numpy as np

from ecocore.numerics.compiled import kernel

ZERO, INPUT, OUTPUT, SUM, PRODUCT, RECIPROCAL, EXP, LOG, POWER, RAMP = range(10)

# Directions or draws handled together: enough for SIMD, few enough for a year's nodes to stay in cache.
LANES = 32

# Reordering and fusing are allowed, but NaN and infinity must survive: they signal a failed trajectory.
_VECTORISE = {"reassoc", "contract"}

Array = np.ndarray
# A plain tuple, since numba takes longer to recognise a named one.
Program = tuple[Array, Array, Array, Array, Array]


@kernel
def _unary(code: int, x: float, exponent: float) -> tuple[float, float]:
    """A function of one argument, and its derivative."""
    if code == RECIPROCAL:
        value = 1.0 / x
        return value, -value * value
    if code == EXP:
        value = math.exp(x)
        return value, value
    if code == LOG:
        return np.log(x), 1.0 / x
    if code == POWER:
        value = x**exponent
        return value, exponent * value / x
    return (0.0, 0.0) if x <= 0.0 else (x, 1.0)


@kernel
def _higher_derivatives(code: int, x: float, exponent: float, first: float) -> tuple[float, float]:
    """The second and third derivatives of a function of one argument, from its first."""
    if code == EXP:
        return first, first
    if code == RAMP:
        return 0.0, 0.0
    power = -1.0 if code == RECIPROCAL else 0.0 if code == LOG else exponent
    inverse = 1.0 / x
    second = first * (power - 1.0) * inverse
    return second, second * (power - 2.0) * inverse


@kernel
def evaluate(program: Program, slots: Array, value: Array) -> None:
    """Fill the output slots. `partial` gets each node's derivatives in its operand nodes.

    Its columns are d/dleft and d/dright. A function of one argument has its second and third derivatives
    in columns 2 and 3.
    """
    ops, terms, calls, wiring, partial = program
    for call in range(len(calls)):
        first, base = calls[call, 0], calls[call, 2]
        for k in range(calls[call, 1]):
            op, node = first + k, base + k
            code, right, a = ops[op, 0], ops[op, 2], terms[op, 0]
            x = a * value[ops[op, 1]] + terms[op, 1]
            if code == SUM:
                value[k] = x + terms[op, 2] * value[right]
                partial[node, 0], partial[node, 1] = a, terms[op, 2]
            elif code == PRODUCT:
                y = terms[op, 2] * value[right] + terms[op, 3]
                value[k] = x * y
                partial[node, 0], partial[node, 1] = a * y, terms[op, 2] * x
            elif code > PRODUCT:
                value[k], derivative = _unary(code, x, terms[op, 3])
                second, third = _higher_derivatives(code, x, terms[op, 3], derivative)
                partial[node, 0] = a * derivative
                partial[node, 2], partial[node, 3] = a * a * second, a * a * a * third
            elif code == INPUT:
                value[k] = slots[wiring[call, right]]
            elif code == OUTPUT:
                slots[wiring[call, right]] = x
                partial[node, 0] = a


@kernel
def pull_back(program: Program, adjoint: Array, slot_adjoint: Array) -> None:
    """Reverse mode: carry the seeds in `adjoint` (by node) and `slot_adjoint` back to the inputs."""
    ops, _, calls, wiring, partial = program
    for call in range(len(calls) - 1, -1, -1):
        first, base = calls[call, 0], calls[call, 2]
        for k in range(calls[call, 1] - 1, 0, -1):
            op, node = first + k, base + k
            code, right = ops[op, 0], ops[op, 2]
            if code == INPUT:
                slot_adjoint[wiring[call, right]] += adjoint[node]
                continue
            if code == OUTPUT:
                adjoint[node] += slot_adjoint[wiring[call, right]]
            adjoint[base + ops[op, 1]] += partial[node, 0] * adjoint[node]
            if code == SUM or code == PRODUCT:  # noqa: SIM109
                adjoint[base + right] += partial[node, 1] * adjoint[node]


@kernel(fastmath=_VECTORISE)
def push_forward(program: Program, start: int, stop: int, slot_tangent: Array, tangent: Array) -> None:
    """Forward mode in `LANES` directions, through the calls from `start` to `stop`."""
    ops, _, calls, wiring, partial = program
    lanes = tangent.shape[1]
    for call in range(start, stop):
        first, base = calls[call, 0], calls[call, 2]
        for k in range(1, calls[call, 1]):
            code, left, right = ops[first + k, 0], ops[first + k, 1], ops[first + k, 2]
            by_left, by_right = partial[base + k, 0], partial[base + k, 1]
            if code == INPUT:
                slot = wiring[call, right]
                for j in range(lanes):
                    tangent[k, j] = slot_tangent[slot, j]
            elif code == OUTPUT:
                slot = wiring[call, right]
                for j in range(lanes):
                    slot_tangent[slot, j] = by_left * tangent[left, j]
            else:
                for j in range(lanes):
                    tangent[k, j] = by_left * tangent[left, j] + by_right * tangent[right, j]


@kernel(fastmath=_VECTORISE)
def pull_back_tangents(
    program: Program,
    adjoint: Array,
    call: int,
    tangent: Array,
    change: Array,
    slot_change: Array,
    curvature: Array,
    seed: Array,
) -> None:
    """Forward over reverse for one call: `change` is the derivative of each adjoint in each direction.

    `change` must be zero on entry, and is left so. Unless they are empty, `curvature` gains each
    operation's second derivative along the directions, summed, and `seed` the local parts of the third.
    """
    ops, terms, calls, wiring, partial = program
    lanes = tangent.shape[1]
    first, base = calls[call, 0], calls[call, 2]
    for position in range(calls[call, 1] - 1, 0, -1):
        k = np.uint32(position)  # an index that cannot be negative halves the time of the loops below
        op, node = first + k, base + k
        code, left, right = ops[op, 0], ops[op, 1], ops[op, 2]
        by_left, by_right = partial[node, 0], partial[node, 1]
        if code == INPUT:
            slot = wiring[call, right]
            for j in range(lanes):
                slot_change[slot, j] += change[k, j]
        elif code == OUTPUT:
            slot = wiring[call, right]
            for j in range(lanes):
                change[left, j] += by_left * slot_change[slot, j]
        elif code == SUM:
            for j in range(lanes):
                change[left, j] += by_left * change[k, j]
            for j in range(lanes):
                change[right, j] += by_right * change[k, j]
        elif code == PRODUCT:
            second = terms[op, 0] * terms[op, 2]
            weight = second * adjoint[node]
            for j in range(lanes):
                change[left, j] += by_left * change[k, j] + weight * tangent[right, j]
            for j in range(lanes):
                change[right, j] += by_right * change[k, j] + weight * tangent[left, j]
            if len(curvature):
                both = with_left = with_right = 0.0
                for j in range(lanes):
                    both += tangent[left, j] * tangent[right, j]
                    with_left += change[k, j] * tangent[left, j]
                    with_right += change[k, j] * tangent[right, j]
                curvature[node] += 2.0 * second * both
                seed[base + left] += 2.0 * second * with_right
                seed[base + right] += 2.0 * second * with_left
        else:
            second = partial[node, 2]
            weight = second * adjoint[node]
            for j in range(lanes):
                change[left, j] += by_left * change[k, j] + weight * tangent[left, j]
            if len(curvature):
                both = with_left = 0.0
                for j in range(lanes):
                    both += tangent[left, j] * tangent[left, j]
                    with_left += change[k, j] * tangent[left, j]
                curvature[node] += second * both
                seed[base + left] += 2.0 * second * with_left + adjoint[node] * partial[node, 3] * both
        for j in range(lanes):
            change[k, j] = 0.0


@kernel
def push_curvature(
    program: Program, adjoint: Array, curvature: Array, slot_curvature: Array, seed: Array
) -> None:
    """Carry the second derivatives in `curvature` forward, and add their effect on the adjoints to `seed`."""
    ops, terms, calls, wiring, partial = program
    for call in range(len(calls)):
        first, base = calls[call, 0], calls[call, 2]
        for k in range(1, calls[call, 1]):
            op, node = first + k, base + k
            code, left, right = ops[op, 0], base + ops[op, 1], base + ops[op, 2]
            if code == INPUT:
                curvature[node] = slot_curvature[wiring[call, ops[op, 2]]]
            elif code == OUTPUT:
                slot_curvature[wiring[call, ops[op, 2]]] = partial[node, 0] * curvature[left]
            else:
                curvature[node] += partial[node, 0] * curvature[left] + partial[node, 1] * curvature[right]
                if code == PRODUCT:
                    weight = terms[op, 0] * terms[op, 2] * adjoint[node]
                    seed[left] += weight * curvature[right]
                    seed[right] += weight * curvature[left]
                elif code > PRODUCT:
                    seed[left] += partial[node, 2] * adjoint[node] * curvature[left]


@kernel
def evaluate_batch(ops: Array, terms: Array, ports: Array, value: Array) -> None:
    """Run one tape on every column of `ports`, which has a row per port. `value` is scratch space."""
    for start in range(0, ports.shape[1], value.shape[1]):
        lanes = min(value.shape[1], ports.shape[1] - start)
        offset = np.uint64(start)
        for k in range(1, len(ops)):
            code, left, right = ops[k, 0], ops[k, 1], ops[k, 2]
            a, b, c, d = terms[k, 0], terms[k, 1], terms[k, 2], terms[k, 3]
            if code == SUM:
                for j in range(lanes):
                    value[k, j] = a * value[left, j] + b + c * value[right, j]
            elif code == PRODUCT:
                for j in range(lanes):
                    value[k, j] = (a * value[left, j] + b) * (c * value[right, j] + d)
            elif code == RECIPROCAL:
                for j in range(lanes):
                    value[k, j] = 1.0 / (a * value[left, j] + b)
            elif code == INPUT:
                for j in range(lanes):
                    value[k, j] = ports[right, offset + np.uint64(j)]
            elif code == OUTPUT:
                for j in range(lanes):
                    ports[right, offset + np.uint64(j)] = a * value[left, j] + b
            else:
                for j in range(lanes):
                    value[k, j] = _unary(code, a * value[left, j] + b, d)[0]
