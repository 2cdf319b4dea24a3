"""A numba type that holds one number for each of `LANES` trials, with arithmetic on all at once.

It is an LLVM vector, which becomes whatever vector instructions the processor has. Every lane
goes through the same instructions and none sees another, so a trial's bits do not depend on its
lane or its neighbours. A row of an array of shape (rows, LANES) is one such value.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model
from numpy.polynomial import Chebyshev, Polynomial

from ...core.kernels import kernel
from . import LANES

_intrinsic: Any = intrinsic  # whose callers leave out the first argument
_INDEX = ir.IntType(32)
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
# 2^x within a half of 0, to a relative error of 7e-16. Its first term is exact, for exp(x) - 1.
_REST = Chebyshev.interpolate(lambda x: np.expm1(x * math.log(2)) / x, 9, [-0.5, 0.5])
_SERIES = [1, *_REST.convert(kind=Polynomial).coef]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, VECTOR)


def _row(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = cgutils.create_struct_proxy(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [row])


def constant_lanes(number: float) -> Any:
    return ir.Constant(VECTOR, [float(number)] * LANES)


def broadcast(builder: Any, number: Any) -> Any:
    empty = ir.Constant(VECTOR, ir.Undefined)
    first = builder.insert_element(empty, number, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    return broadcast(builder, context.cast(builder, value, kind, types.f8))


def _on_lanes(result: Any, kinds: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    """An intrinsic that calls `build` with the builder and its arguments, each in every lane."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        return build(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    return result(*kinds), generate


@kernel
def rows(count: int) -> np.ndarray:
    """Zeros, with each row in one cache line."""
    spare = np.zeros((count + 1) * LANES)
    start = np.intp(-spare.ctypes.data % np.uintp(8 * LANES)) // 8
    return spare[start : start + count * LANES].reshape(count, LANES)


@_intrinsic
def load(_typing: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous array of doubles."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, array, *values), align=8)

    return _LANES(array, types.intp), generate


@_intrinsic
def store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row. A plain number goes into every lane."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        vector = _as_lanes(context, builder, values[2], value)
        builder.store(vector, _row(context, builder, array, *values[:2]), align=8)

    return types.none(array, types.intp, value), generate


@_intrinsic
def everywhere(_typing: Any, number: Any) -> Any:
    """A number in every lane."""
    return _on_lanes(_LANES, (number,), lambda _builder, lanes: lanes)


@_intrinsic
def any_above(_typing: Any, value: Any, limit: Any) -> Any:
    def build(builder: Any, value: Any, limit: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", value, limit), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return _on_lanes(types.boolean, (value, limit), build)


@_intrinsic
def where_above(_typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", value, limit), then, otherwise)

    return _on_lanes(_LANES, (value, limit, then, otherwise), build)


def _define(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def build(builder: Any, *both: Any) -> Any:
            return getattr(builder, instruction)(*both, flags=["contract"])

        return _on_lanes(_LANES, (left, right), build)

    @overload(function)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if _LANES in (left, right):
            return lambda left, right: apply(left, right)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def power_of_two(builder: Any, x: Any) -> Any:
    """The whole part of x goes into the exponent's bits, and the rest into a series."""
    for comparison, limit in (("<", constant_lanes(-1000)), (">", constant_lanes(1000))):
        x = builder.select(builder.fcmp_ordered(comparison, x, limit), limit, x)  # NaN stays
    # Adding this rounds x to a whole number, which then stands, biased, in the lowest bits.
    rounder = constant_lanes(1.5 * 2**52 + 1023)
    shifted = builder.fadd(x, rounder)
    rest = builder.fsub(x, builder.fsub(shifted, rounder))
    square = builder.fmul(rest, rest)

    def times_plus(left: Any, right: Any, term: Any) -> Any:
        return builder.fadd(builder.fmul(left, right, flags=["contract"]), term, flags=["contract"])

    def in_squares(terms: list[float]) -> Any:
        lanes = map(constant_lanes, terms[::-1])
        return reduce(lambda total, term: times_plus(total, square, term), lanes)

    # Odd and even powers are apart, so that the processor can work on both at once.
    series = times_plus(in_squares(_SERIES[1::2]), rest, in_squares(_SERIES[::2]))
    integers = ir.VectorType(ir.IntType(64), LANES)
    whole = builder.shl(builder.bitcast(shifted, integers), ir.Constant(integers, [52] * LANES))
    return builder.fmul(series, builder.bitcast(whole, VECTOR), flags=["contract"])


@_intrinsic
def exp2(_typing: Any, power: Any) -> Any:
    return _on_lanes(_LANES, (power,), power_of_two)
