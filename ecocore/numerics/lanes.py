"""A number type for numba that holds eight doubles, so that one instruction serves eight chains or draws.

The model's matrices are too small for loops over their rows to vectorise. With this type a kernel reads
like scalar code, and LLVM maps it to whatever vector registers the machine has. `lanes(array)` views a
float array of shape (..., 8) as an array of such numbers. A comparison gives 1 or 0 in each lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

WIDTH = 8
Lanes = Any
LaneArray = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


def lane_zeros(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, 8) that start on a cache line, so that no load straddles two."""
    size = math.prod(shape) * WIDTH
    padded = np.zeros(size + WIDTH)
    skip = -padded.ctypes.data % (8 * WIDTH) // 8
    return padded[skip : skip + size].reshape(*shape, WIDTH)


def to_lanes(array: np.ndarray) -> np.ndarray:
    """Move a first axis of length 8, or 1, to the lanes."""
    packed = lane_zeros(*array.shape[1:])
    packed[...] = np.moveaxis(array, 0, -1)
    return packed


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")

    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, WIDTH)(None))


@lower_cast(types.Float, _LanesType)
@lower_cast(types.Integer, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _repeat(builder, context.cast(builder, value, source, types.float64))


def _define_operator(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _LANES(*[_LANES] * arity) if _LANES in arguments else None

    @lower_builtin(function, *[_LanesType] * arity)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, *operands: getattr(builder, instruction)(*operands, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _DOUBLES)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), 2, _arithmetic(_instruction))
    _define_operator(getattr(operator, "i" + _name), 2, _arithmetic(_instruction))
_define_operator(operator.neg, 1, _arithmetic("fneg"))
_define_operator(operator.lt, 2, _comparison("<"))
_define_operator(operator.gt, 2, _comparison(">"))


def _primitive(typing: Callable[..., Any]) -> Any:
    """Make a kernel primitive of a function that returns its signature and what to emit for it."""
    return intrinsic(typing)


def _emitting(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


@_primitive
def lanes(typing_context: Any, array: Any) -> Any:
    """View floats (..., 8) as lanes (...). The view owns nothing, so the array must outlive it."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    view_type = types.Array(_LANES, array.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(view_type)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * WIDTH,
            meminfo=None,
        )
        return view._getvalue()

    return view_type(array), emit


@_primitive
def every(typing_context: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(_LANES), _emitting(lambda builder, value: value)


@_primitive
def where(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(builder: Any, flag: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", flag, _DOUBLES(None)), a, b)

    return _LANES(_LANES, _LANES, _LANES), _emitting(emit)


@_primitive
def any_lane(typing_context: Any, condition: Any) -> Any:
    def emit(builder: Any, flag: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("!=", flag, _DOUBLES(None)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_LANES), _emitting(emit)


@_primitive
def sqrt(typing_context: Any, x: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        shape = ir.FunctionType(_DOUBLES, [_DOUBLES])
        root = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(root, [value])

    return _LANES(_LANES), _emitting(emit)


@_primitive
def asin(typing_context: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scalar_asin, result = context.get_function(math.asin, types.float64(types.float64)), arguments[0]
        for lane in map(cgutils.int32_t, range(WIDTH)):
            angle = scalar_asin(builder, [builder.extract_element(arguments[0], lane)])
            result = builder.insert_element(result, angle, lane)
        return result

    return _LANES(_LANES), emit


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


@_primitive
def binary_exponent(typing_context: Any, x: Any) -> Any:
    """floor(log2(x)) for a positive x."""

    def emit(builder: Any, value: Any) -> Any:
        biased = builder.lshr(builder.bitcast(value, _INTEGERS), _integers(52))
        return builder.sitofp(builder.sub(biased, _integers(1023)), _DOUBLES)

    return _LANES(_LANES), _emitting(emit)


@_primitive
def power_of_two(typing_context: Any, k: Any) -> Any:
    """2^k for a whole k from −1022 to 1023."""

    def emit(builder: Any, value: Any) -> Any:
        in_low_bits = builder.fadd(value, _DOUBLES([2.0**52 + 1023] * WIDTH))
        return builder.bitcast(builder.shl(builder.bitcast(in_low_bits, _INTEGERS), _integers(52)), _DOUBLES)

    return _LANES(_LANES), _emitting(emit)


@_primitive
def uniform(typing_context: Any, key: Any, index: Any) -> Any:
    """Number `index` of each lane's random stream in (0, 1): SplitMix64, seeded by the bits of `key`."""

    def emit(builder: Any, seed: Any, position: Any) -> Any:
        stride = builder.mul(_repeat(builder, position), _integers(0x9E3779B97F4A7C15))
        bits = builder.add(builder.bitcast(seed, _INTEGERS), stride)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, _integers(shift))), _integers(factor))
        one_to_two = builder.or_(builder.lshr(bits, _integers(12)), _integers(1023 << 52))
        return builder.fsub(builder.bitcast(one_to_two, _DOUBLES), _DOUBLES([1 - 2.0**-53] * WIDTH))

    return _LANES(_LANES, types.int64), _emitting(emit)
