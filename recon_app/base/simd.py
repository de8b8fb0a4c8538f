"""Eight float32 values as one number, for the loops that numba cannot vectorise by itself.

These are LLVM's portable vector operations, so any processor runs them; one with AVX2 does each
in a single instruction. Nothing here checks an index.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its annotations miss that callers leave out one argument

WIDTH = 8
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, WIDTH)


class _Vector(types.Type):
    pass


vector = _Vector("vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8]"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (vector(array, types.intp), emit) if array.dtype == types.float32 else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index : index + 8] = value"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.void(array, types.intp, vector), emit) if array.dtype == types.float32 else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        single = context.cast(builder, values[0], number, types.float32)
        first = builder.insert_element(_FLOATS(None), single, _INT(0))
        return builder.shuffle_vector(first, first, _INTS(None))

    return vector(number), emit


@intrinsic
def pick(_: Any, source: Any, positions: Any) -> Any:
    """source[int(position)] in each lane, for positions from 0 up to 8."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices, picked = builder.fptosi(values[1], _INTS), _FLOATS(None)
        for lane in map(_INT, range(WIDTH)):
            value = builder.extract_element(values[0], builder.extract_element(indices, lane))
            picked = builder.insert_element(picked, value, lane)
        return picked

    return vector(vector, vector), emit


def _call(builder: Any, name: str, values: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f32")
    return builder.call(function, values)


def _function(name: str) -> Any:
    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, name, values)

        return vector(vector), emit

    return apply


def _selection(comparison: str) -> Any:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values), *values)

        return vector(vector, vector), emit

    return apply


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where there is one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", values)

    return vector(vector, vector, vector), emit


floor, sqrt = _function("floor"), _function("sqrt")
larger, smaller = _selection(">"), _selection("<")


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
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values)

        return vector(vector, vector), emit

    @overload(symbol, strict=False)
    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if a == b == vector else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
