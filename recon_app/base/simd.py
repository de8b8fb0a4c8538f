"""Several float32 values as one number, for the loops that numba cannot vectorise by itself.

These are LLVM's portable vector operations, so any processor runs them; one with AVX2 does eight
lanes in a single instruction. In arithmetic, a plain number stands for itself in every lane.
Nothing here checks an index.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from recon_app.base.arrays import Array

intrinsic: Any = extending.intrinsic  # its annotations miss that callers leave out one argument

WIDTH = 8
WIDE = 32  # four registers, which share the cost of a loop and of a weight
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, WIDTH)
_PAIRS = ir.VectorType(ir.DoubleType(), WIDTH // 2)  # each holds two float32


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"vector{lanes}")


def _floats(lanes: int) -> Any:
    return ir.VectorType(ir.FloatType(), lanes)


vector = _Vector(WIDTH)
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _floats(kind.lanes))
)


def aligned_zeros(*shape: int, dtype: Any = np.float32) -> Array:
    """They start on a cache line, so that no load has to span two."""
    room = np.zeros(math.prod(shape) + 16, dtype)
    return room[-room.ctypes.data % 64 // room.itemsize :][: math.prod(shape)].reshape(shape)


def aligned_copy(values: Array) -> Array:
    copy = aligned_zeros(*values.shape, dtype=values.dtype)
    copy[:] = values
    return copy


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, lanes: int = WIDTH) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _floats(lanes).as_pointer())


def _loader(lanes: int) -> Any:
    """array[index : index + lanes]"""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(
                _address(context, builder, array, values[0], values[1], lanes), align=4
            )

        return (_Vector(lanes)(array, types.intp), emit) if array.dtype == types.float32 else None

    return load


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index : index + lanes] = value"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], value.lanes)
        builder.store(values[2], address, align=4)

    return (types.void(array, types.intp, value), emit) if array.dtype == types.float32 else None


def _prefetcher(lanes: int) -> Any:
    """Start to bring array[index : index + lanes] into the cache. Any index is harmless."""

    @intrinsic
    def prefetch(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            for line in range(0, lanes, 16):
                at = builder.add(values[1], values[1].type(line))
                address = _address(context, builder, array, values[0], at)
                kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
                function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
                builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # read, into L1, data

        return types.void(array, types.intp), emit

    return prefetch


def _in_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, _Vector):
        return value
    return _repeated(builder, context.cast(builder, value, kind, types.float32), lanes)


def _repeated(builder: Any, single: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(single.type, lanes)(None), single, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, lanes)(None))


def _lanewise(instruction: Callable[..., Any], *kinds: Any, lanes: int = 0) -> Any:
    """The signature and the code of an operation on vectors of one width, and plain numbers."""
    (lanes,) = {kind.lanes for kind in kinds if isinstance(kind, _Vector)} or {lanes}

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        return instruction(builder, *(_in_lanes(context, builder, *pair, lanes) for pair in pairs))

    return _Vector(lanes)(*kinds), emit


def _unary(instruction: Callable[..., Any], lanes: int = 0) -> Any:
    return intrinsic(lambda _, a: _lanewise(instruction, a, lanes=lanes))


def _binary(instruction: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _lanewise(instruction, a, b))


def _call(name: str) -> Callable[..., Any]:
    def instruction(builder: Any, *values: Any) -> Any:
        floats = values[0].type
        kind = ir.FunctionType(floats, [floats] * len(values))
        function = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.{name}.v{floats.count}f32"
        )
        return builder.call(function, values)

    return instruction


def _selection(comparison: str) -> Any:
    return _binary(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)
    )


def _pick(builder: Any, source: Any, positions: Any) -> Any:
    """source[int(position)] in each lane, for positions from 0 up to 8."""
    indices, picked = builder.fptosi(positions, _INTS), source.type(None)
    for lane in map(_INT, range(WIDTH)):
        value = builder.extract_element(source, builder.extract_element(indices, lane))
        picked = builder.insert_element(picked, value, lane)
    return picked


load_four, load, load_wide = map(_loader, (4, WIDTH, WIDE))
prefetch, prefetch_wide = map(_prefetcher, (WIDTH, WIDE))
spread, spread_wide = (_unary(lambda _, value: value, lanes) for lanes in (WIDTH, WIDE))
floor, sqrt, magnitude = (_unary(_call(name)) for name in ("floor", "sqrt", "fabs"))
larger, smaller, pick = _selection(">"), _selection("<"), _binary(_pick)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where there is one."""
    return _lanewise(_call("fmuladd"), a, b, c)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(value, types.intp), emit


def _pair_addresses(
    context: Any, builder: Any, kind: Any, array: Any, place: Any, step: Any
) -> Any:
    for n in range(WIDTH // 2):
        at = builder.ashr(builder.add(place, builder.mul(step, step.type(n))), step.type(32))
        pair = _address(context, builder, kind, array, at)
        yield _INT(n), builder.bitcast(pair, _PAIRS.element.as_pointer())


@intrinsic
def load_pairs(_: Any, array: Any, place: Any, step: Any) -> Any:
    """The two values around each of four evenly spaced places, which have 32 bits of fraction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = _PAIRS(None)
        for n, address in _pair_addresses(context, builder, array, *values):
            pairs = builder.insert_element(pairs, builder.load(address, align=4), n)
        return builder.bitcast(pairs, _floats(WIDTH))

    return vector(array, types.int64, types.int64), emit


@intrinsic
def store_pairs(_: Any, array: Any, place: Any, step: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pairs = builder.bitcast(values[3], _PAIRS)
        for n, address in _pair_addresses(context, builder, array, *values[:3]):
            builder.store(builder.extract_element(pairs, n), address, align=4)

    return types.void(array, types.int64, types.int64, vector), emit


@intrinsic
def pair_shares(_: Any, place: Any, step: Any) -> Any:
    """The weights that interpolate `load_pairs`: one less each fraction, and the fraction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, stride = (_repeated(builder, builder.trunc(value, _INT), WIDTH) for value in values)
        fractions = builder.add(start, builder.mul(stride, _INTS([n // 2 for n in range(WIDTH)])))
        shares = builder.lshr(builder.xor(fractions, _INTS([-1, 0] * 4)), _INTS([1] * WIDTH))
        return builder.fmul(
            builder.sitofp(shares, _floats(WIDTH)), _floats(WIDTH)([2.0**-31] * WIDTH)
        )

    return vector(types.int64, types.int64), emit


@intrinsic
def transpose(_: Any, source: Any, at: Any, stride: Any, target: Any, to: Any, pitch: Any) -> Any:
    """Copy an 8 x 8 tile, turning rows `stride` apart into columns of rows `pitch` apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def rows(kind: Any, array: Any, first: Any, step: Any) -> list[Any]:
            starts = (builder.add(first, builder.mul(step, step.type(n))) for n in range(WIDTH))
            return [_address(context, builder, kind, array, start) for start in starts]

        tile = [builder.load(row, align=4) for row in rows(source, *values[:3])]
        for bit in (1, 2, 4):  # exchange this bit between the row's number and the lane's
            for row in (row for row in range(WIDTH) if not row & bit):
                low = [lane - bit + WIDTH if lane & bit else lane for lane in range(WIDTH)]
                pair, high = (tile[row], tile[row + bit]), [lane + bit for lane in low]
                tile[row] = builder.shuffle_vector(*pair, _INTS(low))
                tile[row + bit] = builder.shuffle_vector(*pair, _INTS(high))
        for value, row in zip(tile, rows(target, *values[3:]), strict=True):
            builder.store(value, row, align=4)

    index = types.intp
    return types.void(source, index, index, target, index, index), emit


def _define(symbol: Any, instruction: str) -> None:
    """Typed and lowered directly, since an overload would be one more function to compile."""

    @extending.type_callable(symbol)
    def typer(_: Any) -> Any:
        return lambda a, b: next((kind for kind in (a, b) if isinstance(kind, _Vector)), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _lanewise(getattr(ir.IRBuilder, instruction), *signature.args)[1]
        return emit(context, builder, signature, values)

    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        extending.lower_builtin(symbol, *kinds)(lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
