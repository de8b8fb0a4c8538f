"""Counters through which compiled threads tell each other how far they are.

What a thread wrote before it changed a counter, another sees once it has read that change.
"""

from typing import Any

from numba import types

from recon_app.base.simd import intrinsic

APART = 16  # counters of 64 bits, so that two never share a cache line


def _address(context: Any, builder: Any, kind: Any, counters: Any, number: Any) -> Any:
    data = context.make_array(kind)(context, builder, counters).data
    return builder.gep(data, [builder.mul(number, number.type(APART))])


@intrinsic
def count(_: Any, counters: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_address(context, builder, counters, *values), "acquire", 8)

    return types.int64(counters, types.int64), emit


@intrinsic
def count_up(_: Any, counters: Any, number: Any, expected: Any) -> Any:
    """Add 1 if the counter stands at `expected`, and tell whether it did."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, old = _address(context, builder, counters, *values[:2]), values[2]
        swap = builder.cmpxchg(address, old, builder.add(old, old.type(1)), "seq_cst")
        return builder.extract_value(swap, 1)

    return types.boolean(counters, types.int64, types.int64), emit
