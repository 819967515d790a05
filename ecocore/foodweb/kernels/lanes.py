"""Eight doubles as one value, so that a kernel written for one web advances eight.

Inside a kernel, an element of a `LaneArray` takes part in ordinary arithmetic and comparisons, which compile
to vector instructions on any processor. Lanes never mix, so a web's numbers do not depend on its neighbours.
Leaving this to the compiler's loop vectoriser needs some 64 lanes to pay, and those overflow the cache.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
    unbox,
)

from ecocore.numerics.compiled import kernel

WIDTH = 8
_BYTES = 8 * WIDTH
Lanes = Any  # the annotation for a value of this kind, which exists only inside kernels

# Kernels over lanes allocate nothing, so they need no reference counts, which cost more than a month's sums.
lane_kernel = kernel(_nrt=False, no_cfunc_wrapper=True)
lane_function = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, cache=False)
_inlined = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, cache=False, forceinline=True)

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    """Eight doubles."""


class _MaskType(types.Type):
    """Eight outcomes of a comparison."""


class _LaneArrayType(types.Type):
    """The address of a run of lane values."""


_lanes, _mask, _lane_array = _LanesType("Lanes"), _MaskType("LaneMask"), _LaneArrayType("LaneArray")


class LaneArray:
    """A kernel's view of `values`, a contiguous array of shape (length, WIDTH). Indices are not checked."""

    _numba_type_ = _lane_array

    def __init__(self, values: np.ndarray, address: int) -> None:
        self.values = values
        self.address = address

    @classmethod
    def zeros(cls, length: int) -> "LaneArray":
        """Storage that starts on a cache line."""
        spare = np.zeros((length + 1) * WIDTH)
        address = spare.ctypes.data
        skip = -address % _BYTES
        return cls(spare[skip // 8 :][: length * WIDTH].reshape(length, WIDTH), address + skip)

    def part(self, span: slice) -> "LaneArray":
        return LaneArray(self.values[span], self.address + span.start * _BYTES)

    def __getitem__(self, index: Any) -> Lanes:
        return self.values[index]

    def __setitem__(self, index: Any, value: Lanes) -> None:
        self.values[index] = value


def _represent(kind: type, machine_type: ir.Type) -> None:
    register_model(kind)(lambda manager, of: models.PrimitiveModel(manager, of, machine_type))


_represent(_LanesType, _DOUBLES)
_represent(_MaskType, ir.VectorType(ir.IntType(1), WIDTH))
_represent(_LaneArrayType, _DOUBLES.as_pointer())


@unbox(_LaneArrayType)
def _unbox(kind: Any, value: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(value, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, _DOUBLES.as_pointer()))


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A lane value as it is, or a number copied to every lane."""
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _operands(context: Any, builder: Any, signature: Any, values: Any, start: int = 0) -> list[Any]:
    pairs = list(zip(signature.args, values, strict=True))[start:]
    return [_spread(context, builder, kind, value) for kind, value in pairs]


def _define_operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        numeric = all(isinstance(kind, _LanesType | types.Number) for kind in (left, right))
        return result if numeric and _lanes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    type_callable(function)(lambda context: typer)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), _lanes, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(
        getattr(operator, _name), _mask, lambda builder, a, b, s=_symbol: builder.fcmp_ordered(s, a, b)
    )


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    results = {_lane_array: _lanes, _lanes: types.float64}
    return lambda source, index: results.get(source) if isinstance(index, types.Integer) else None


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda array, index, value: types.none if array == _lane_array else None


@lower_builtin(operator.getitem, _LaneArrayType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), align=8)


@lower_builtin(operator.getitem, _LanesType, types.Integer)
def _one_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


@lower_builtin(operator.setitem, _LaneArrayType, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (value,) = _operands(context, builder, signature, values, start=2)
    builder.store(value, builder.gep(values[0], [values[1]]), align=8)
    return context.get_dummy_value()


@intrinsic
def every_lane(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), lambda *call: _operands(*call)[0]


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`numpy.where`, lane by lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_operands(context, builder, signature, values, start=1))

    return _lanes(mask, chosen, otherwise), lower


@intrinsic
def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        return builder.call(function, _operands(context, builder, signature, values))

    return _lanes(a, b, c), lower


def _on_bits(emit: Callable[[Any, Any], Any]) -> Any:
    """A function of lanes that works on their IEEE bit patterns."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(emit(builder, builder.bitcast(values[0], _INTEGERS)), _DOUBLES)

    return intrinsic(lambda typing, x: (_lanes(_lanes), lower))


def _integers(value: int) -> ir.Constant:
    return _INTEGERS([value] * WIDTH)


# A double between 2^52 and 2^53 holds a whole number in its low bits.
_WHOLE_NUMBERS = 2.0**52
_BIAS = 1023.0
_exponent_field = _on_bits(lambda b, x: b.or_(b.lshr(x, _integers(52)), _integers(1075 << 52)))
_mantissa = _on_bits(lambda b, x: b.or_(b.and_(x, _integers((1 << 52) - 1)), _integers(1023 << 52)))
_from_exponent_field = _on_bits(lambda b, x: b.shl(x, _integers(52)))

_LOG_2 = math.log(2)
_ROOT_2 = math.sqrt(2)
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(10))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(14))


@_inlined
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Horner's rule on the even and odd terms apart, which halves the wait for each product."""
    square = x * x
    last = len(coefficients) - 1
    even, odd = every_lane(coefficients[last - 1]), every_lane(coefficients[last])
    for k in range(last - 2, 0, -2):
        even = _multiply_add(even, square, coefficients[k - 1])
        odd = _multiply_add(odd, square, coefficients[k])
    return _multiply_add(odd, x, even)


@_inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm; NaN below 0. Numbers under 1e-308 count as about 1e-308."""
    mantissa = _mantissa(x)
    exponent = _exponent_field(x) - (_WHOLE_NUMBERS + _BIAS)
    large = mantissa > _ROOT_2
    mantissa = where(large, 0.5 * mantissa, mantissa)
    exponent = where(large, exponent + 1.0, exponent)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    result = _multiply_add(exponent, _LOG_2, ratio * _polynomial(ratio * ratio, _ATANH_SERIES))
    return where(x > 0.0, where(x < math.inf, result, x), where(x == 0.0, -math.inf, math.nan))


@_inlined
def exp(x: Lanes) -> Lanes:
    """The exponential, to a relative error of about 2e-16 (1 + |x|)."""
    rounded = _multiply_add(x, 1 / _LOG_2, _WHOLE_NUMBERS + _BIAS)
    remainder = _multiply_add(rounded - (_WHOLE_NUMBERS + _BIAS), -_LOG_2, x)
    result = _polynomial(remainder, _EXP_SERIES) * _from_exponent_field(rounded)
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, result))


@_inlined
def power(x: Lanes, exponent: float) -> Lanes:
    if exponent == 1.0:
        return x
    if exponent == 0.0:
        return every_lane(1.0)
    if exponent == 2.0:
        return x * x
    return exp(exponent * log(x))
