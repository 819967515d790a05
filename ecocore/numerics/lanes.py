"""Eight doubles as one number in a kernel, so that code written for one chain or draw advances eight.

The models' loops are too short for a compiler to vectorise, but this type maps straight to whatever vector
registers the machine has. Lanes never mix, so a draw's numbers do not depend on its neighbours.

- `Lanes` take +, −, ×, ÷, `abs`, `min` and `max`, with each other or with plain numbers. `x[lane]` is one of
  the eight, and `every_lane(0.0)` starts a sum. A product and a sum may be fused into one rounding, unless
  the decorator is given `fastmath=False`.
- A comparison gives a `Mask`, which takes &, | and ~, and goes to `where` or `any_lane`.
- A `LaneArray` is a contiguous float array (..., 8) in Python, and an array (...) of lanes in a kernel, which
  gets it from `lanes(array)` or from a named tuple marked `@lane_fields`. It has `len` and `shape`, and takes
  whole numbers or one slice as an index. Indices are not checked, and do not count from the end. Assigning
  to a part of it fills that part with a number, or copies an array of the part's shape.
"""

import math
import operator
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Annotated, Any, TypeVar, get_type_hints

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, typeof_impl

from ecocore.numerics.compiled import kernel

WIDTH = 8
Lanes = Any
Mask = Any
LaneArray = Annotated[Any, "lanes"]
T = TypeVar("T")

# Code over lanes allocates nothing, so it needs no reference counts, which can cost more than its sums.
# Python can call only the first kind, and the last is for the steps of an inner loop.
lane_kernel: Any = partial(kernel, _nrt=False, no_cfunc_wrapper=True, fastmath={"contract"})
lane_function: Any = partial(lane_kernel, no_cpython_wrapper=True, cache=False)
lane_inline: Any = partial(lane_function, forceinline=True)


def lane_zeros(*shape: int, width: int = WIDTH) -> np.ndarray:
    """Zeros of shape (*shape, width) that start on a cache line, so that no load straddles two."""
    size = math.prod(shape) * width
    padded = np.zeros(size + 8)
    skip = -padded.ctypes.data % 64 // 8
    return padded[skip : skip + size].reshape(*shape, width)


def to_lanes(array: np.ndarray) -> np.ndarray:
    """Move a first axis of length 8, or 1, to the lanes."""
    packed = lane_zeros(*array.shape[1:])
    packed[...] = np.moveaxis(array, 0, -1)
    return packed


def lane_fields(kind: T) -> T:
    """Let kernels see the fields of a named tuple that are annotated `LaneArray` as arrays of lanes."""

    @typeof_impl.register(kind)
    def typeof(value: Any, context: Any) -> Any:
        pairs = zip((typeof_impl(field, context) for field in value), _annotations(kind), strict=True)
        return types.BaseTuple.from_types([_view_type(of) if notes else of for of, notes in pairs], kind)

    return kind


def allocate(kind: Callable[..., T], *given: Any, **sizes: int) -> T:
    """A named tuple of the `given` fields and then zeros, shaped as in `Annotated[LaneArray, "years d"]`."""
    axes = [notes[1].split() for notes in _annotations(kind)[len(given) :]]
    shapes = [[int(name) if name.isdigit() else sizes[name] for name in names] for names in axes]
    return kind(*given, *(lane_zeros(*shape) for shape in shapes))


@cache
def _annotations(kind: Any) -> list[tuple[str, ...]]:
    return [getattr(hint, "__metadata__", ()) for hint in get_type_hints(kind, include_extras=True).values()]


class _LanesType(types.Type):
    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _MaskType(types.Type):
    """Eight outcomes of a comparison."""


class _ArrayType(types.Type):
    """An address and a shape. Numba's own arrays are several times as large to pass."""

    def __init__(self, ndim: int) -> None:
        self.ndim = ndim
        super().__init__(f"LaneArray({ndim}d)")


_LANES, _MASK = _LanesType("Lanes"), _MaskType("Mask")
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS, _BITS = ir.VectorType(ir.IntType(64), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))
extending.make_attribute_wrapper(_ArrayType, "shape", "shape")


@register_model(_ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Any, kind: _ArrayType) -> None:
        fields = [("data", types.CPointer(_LANES)), ("shape", types.UniTuple(types.intp, kind.ndim))]
        super().__init__(manager, kind, fields)


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, WIDTH)(None))


@lower_cast(types.Float, _LanesType)
@lower_cast(types.Integer, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _repeat(builder, context.cast(builder, value, source, types.float64))


def _overload(
    function: Any, kinds: list[type], typing: Callable[..., Any], lower: Callable[..., Any]
) -> None:
    """Extend an operator or a builtin. `typing` gives the signature for some argument types, or None."""

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typing(*arguments) if len(arguments) == len(kinds) else None

    infer_global(function, types.Function(Typing))
    lower_builtin(function, *kinds)(lower)


def _emitting(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


def _operator(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    kinds, own = [type(kind) for kind in signature.args], signature.args[0]
    _overload(function, kinds, lambda *given: signature if own in given else None, _emitting(emit))


def _primitive(name: str, signature: Any, emit: Callable[..., Any]) -> Any:
    """A function for kernels. `emit` is given LLVM's builder and the arguments."""

    def function(*arguments: Any) -> None:
        raise TypeError(f"{name} exists only in kernels")

    function.__name__ = function.__qualname__ = name
    _overload(function, [type(kind) for kind in signature.args], lambda *given: signature, _emitting(emit))
    return function


def _call(builder: Any, name: str, x: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(x.type, [x.type]), name)
    return builder.call(function, [x])


_UNARY, _BINARY, _TEST = _LANES(_LANES), _LANES(_LANES, _LANES), _MASK(_LANES, _LANES)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operator(getattr(operator, _name), _BINARY, getattr(ir.IRBuilder, _instruction))
    _operator(getattr(operator, "i" + _name), _BINARY, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _operator(getattr(operator, _name), _TEST, lambda builder, a, b, s=_symbol: builder.fcmp_ordered(s, a, b))
for _name in ("and_", "or_"):
    _operator(getattr(operator, _name), _MASK(_MASK, _MASK), getattr(ir.IRBuilder, _name))
_operator(operator.invert, _MASK(_MASK), lambda builder, mask: builder.xor(mask, _BITS([1] * WIDTH)))
_operator(operator.neg, _UNARY, ir.IRBuilder.fneg)
_operator(abs, _UNARY, lambda builder, x: _call(builder, f"llvm.fabs.v{WIDTH}f64", x))
# As in Python, these give their first argument if either is NaN.
_operator(min, _BINARY, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_operator(max, _BINARY, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
_overload(
    operator.getitem,
    [_LanesType, types.Integer],
    lambda x, lane: types.float64(x, types.intp) if x == _LANES else None,
    _emitting(ir.IRBuilder.extract_element),
)


def _any_lane(builder: Any, mask: Any) -> Any:
    return cgutils.is_true(builder, builder.bitcast(mask, ir.IntType(WIDTH)))


def _asin(builder: Any, x: Any) -> Any:
    for lane in map(cgutils.int32_t, range(WIDTH)):
        x = builder.insert_element(x, _call(builder, "asin", builder.extract_element(x, lane)), lane)
    return x


def _uniform(builder: Any, key: Any, index: Any) -> Any:
    stride = builder.mul(_repeat(builder, index), _integers(0x9E3779B97F4A7C15))
    bits = builder.add(builder.bitcast(key, _INTEGERS), stride)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, _integers(shift))), _integers(factor))
    one_to_two = builder.or_(builder.lshr(bits, _integers(12)), _integers(1023 << 52))
    return builder.fsub(builder.bitcast(one_to_two, _DOUBLES), _DOUBLES([1 - 2.0**-53] * WIDTH))


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


def on_bits(name: str, *steps: tuple[str, int]) -> Any:
    """A function of lanes that applies LLVM's integer instructions, such as ("shl", 52), to their bits."""

    def emit(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, _INTEGERS)
        for instruction, operand in steps:
            bits = getattr(builder, instruction)(bits, _integers(operand))
        return builder.bitcast(bits, _DOUBLES)

    return _primitive(name, _UNARY, emit)


every_lane = _primitive("every_lane", _UNARY, lambda builder, number: number)
where = _primitive("where", _LANES(_MASK, _LANES, _LANES), ir.IRBuilder.select)
any_lane = _primitive("any_lane", types.boolean(_MASK), _any_lane)
sqrt = _primitive("sqrt", _UNARY, lambda builder, x: _call(builder, f"llvm.sqrt.v{WIDTH}f64", x))
asin = _primitive("asin", _UNARY, _asin)
# uniform(key, index) is that number of each lane's stream in (0, 1): SplitMix64, seeded by the key's bits.
uniform = _primitive("uniform", _LANES(_LANES, types.int64), _uniform)


def _view_type(array: Any) -> _ArrayType:
    if not (isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64):
        raise TypeError(f"lanes need a contiguous array of doubles, not {array}")
    return _ArrayType(array.ndim - 1)


def _new_view(context: Any, builder: Any, data: Any, shape: list[Any]) -> Any:
    view = context.make_helper(builder, _ArrayType(len(shape)))
    view.data, view.shape = builder.bitcast(data, view.data.type), cgutils.pack_array(builder, shape)
    return view._getvalue()


@intrinsic
def lanes(typing_context: Any, array: Any) -> Any:
    """View floats (..., 8) as lanes (...). The view owns nothing, so the array must outlive it."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        return _new_view(context, builder, source.data, cgutils.unpack_tuple(builder, source.shape)[:-1])

    return _view_type(array)(array), lower


@extending.unbox(_ArrayType)
def _unbox(kind: _ArrayType, value: Any, c: Any) -> Any:
    source = c.context.make_array(types.Array(types.float64, kind.ndim + 1, "C"))(c.context, c.builder)
    c.pyapi.numba_array_adaptor(value, c.builder.bitcast(source._getpointer(), c.pyapi.voidptr))
    shape = cgutils.unpack_tuple(c.builder, source.shape)[:-1]
    return extending.NativeValue(_new_view(c.context, c.builder, source.data, shape))


def _part_type(array: Any, index: Any) -> Any:
    """The type of `array[index]`, or None if that is not for this module to say."""
    if not isinstance(array, _ArrayType):
        return None
    if index == types.slice2_type:
        return array
    indices = index if isinstance(index, types.BaseTuple) else [index]
    if len(indices) > array.ndim or not all(isinstance(each, types.Integer) for each in indices):
        return None
    return _ArrayType(array.ndim - len(indices)) if len(indices) < array.ndim else _LANES


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    """The address and shape of `array[index]`."""
    array = context.make_helper(builder, signature.args[0], arguments[0])
    kind, index = signature.args[1], arguments[1]
    shape = cgutils.unpack_tuple(builder, array.shape)
    if isinstance(kind, types.SliceType):
        span = context.make_helper(builder, kind, index)
        stop = builder.select(builder.icmp_signed("<", span.stop, shape[0]), span.stop, shape[0])
        indices, rest = [span.start], [builder.sub(stop, span.start), *shape[1:]]
    else:
        is_tuple = isinstance(kind, types.BaseTuple)
        pairs = zip(cgutils.unpack_tuple(builder, index), kind, strict=True) if is_tuple else [(index, kind)]
        indices = [context.cast(builder, value, of, types.intp) for value, of in pairs]
        rest = shape[len(indices) :]
    data = array.data
    for axis, position in enumerate(indices):
        data = builder.gep(data, [builder.mul(position, _count(builder, shape[axis + 1 :]))], inbounds=True)
    return data, rest


def _count(builder: Any, shape: list[Any]) -> Any:
    return reduce(builder.mul, shape, cgutils.intp_t(1))


def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data, shape = _locate(context, builder, signature, arguments)
    return _new_view(context, builder, data, shape) if shape else builder.load(data, align=8)


def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data, shape = _locate(context, builder, signature, arguments)
    kind, value = signature.args[2], arguments[2]
    if not shape:
        builder.store(value, data, align=8)
        return context.get_dummy_value()
    with cgutils.for_range(builder, _count(builder, shape)) as loop:
        if kind != _LANES:
            source = context.make_helper(builder, kind, value).data
            value = builder.load(builder.gep(source, [loop.index]), align=8)
        builder.store(value, builder.gep(data, [loop.index]), align=8)
    return context.get_dummy_value()


def _type_get(array: Any, index: Any) -> Any:
    return None if (part := _part_type(array, index)) is None else part(array, index)


def _type_set(array: Any, index: Any, value: Any) -> Any:
    part = _part_type(array, index)
    return None if part is None else types.none(array, index, part if value == part else _LANES)


def _type_length(array: Any) -> Any:
    return types.intp(array) if isinstance(array, _ArrayType) else None


_overload(operator.getitem, [_ArrayType, types.Any], _type_get, _get)
_overload(operator.setitem, [_ArrayType, types.Any, types.Any], _type_set, _set)
_overload(len, [_ArrayType], _type_length, _emitting(lambda builder, x: builder.extract_value(x, [1, 0])))
