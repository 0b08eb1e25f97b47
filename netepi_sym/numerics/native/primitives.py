"""What generated kernels and the integrators are built from."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from netepi_sym.numerics.jit import FAST_MATH

_REALS, _INTEGERS = types.CPointer(types.float64), types.CPointer(types.int64)
KERNEL = types.void(types.float64, _REALS, _REALS, _REALS, _REALS, _INTEGERS)
"""The signature of (t, y, out, work, data, index)."""

_Lowering = tuple[object, Callable[..., object]]
"""What an intrinsic returns: its signature, and the function that writes its LLVM code."""
_intrinsic: Any = intrinsic
jitable = register_jitable(error_model="numpy", fastmath=FAST_MATH, forceinline=True)


@_intrinsic
def at(_: object, pointer: types.Type, offset: types.Type) -> _Lowering:
    """The array that starts at an offset from a pointer."""
    return pointer(pointer, types.int64), lambda context, builder, _, given: builder.gep(given[0], given[1:])


@_intrinsic
def without_overlap(_: object) -> _Lowering:
    """Promise that the calling function's pointers do not overlap, so that more loops can be vectorised."""

    def generate(context: object, builder: ir.IRBuilder, *_: object) -> None:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")

    return types.void(), generate


@_intrinsic
def borrowed(_: object, value: types.Type) -> _Lowering:
    """An array, or a tuple of arrays and numbers, whose memory the caller keeps alive.

    Numba counts references to an array whenever it is sliced or passed on, which costs a small system
    more than its arithmetic does. An array that has no owner, like one from `numba.carray`, is not counted.
    """

    def disowned(context: Any, builder: ir.IRBuilder, kind: types.Type, part: ir.Value) -> ir.Value:
        if isinstance(kind, types.Array):
            owner = context.data_model_manager[kind].get_field_position("meminfo")
            return builder.insert_value(part, ir.Constant(part.type.elements[owner], None), owner)
        for position, member in enumerate(getattr(kind, "types", ())):
            inner = disowned(context, builder, member, builder.extract_value(part, position))
            part = builder.insert_value(part, inner, position)
        return part

    return value(value), lambda context, builder, _, given: disowned(context, builder, value, given[0])


@_intrinsic
def call(
    _: object, address: types.Type, t: types.Type, y: types.Type, out: types.Type, memory: types.Tuple
) -> _Lowering:
    """Run the kernel at an address. `memory` is (work, data, index). Each is an array or a pointer."""

    def generate(context: Any, builder: ir.IRBuilder, _: object, given: Sequence[ir.Value]) -> None:
        arrays = [*given[2:4], *(builder.extract_value(given[4], part) for part in range(3))]
        kinds = zip([y, out, *memory.types], arrays, strict=True)
        pointers = (
            x if isinstance(kind, types.CPointer) else context.make_array(kind)(context, builder, x).data
            for kind, x in kinds
        )
        arguments = [given[1], *pointers]
        shape = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(given[0], shape.as_pointer()), arguments)

    return types.void(types.int64, types.float64, y, out, memory), generate


@jitable
def reciprocal(x: float) -> float:
    """1/x, and 0 where x is 0."""
    return 1.0 / x if abs(x) > 1e-100 else 0.0


@jitable
def per_count(x: float) -> float:
    """1/x, and 0 where the count x is empty or rounding has left it negative."""
    return 1.0 / x if x > 1e-100 else 0.0


@jitable
def per_dying_count(x: float, noise: float) -> float:
    """`per_count` of a count that can die out. A ratio of two errors is then near 0, and not arbitrary."""
    return 1.0 / (x + noise) if x > 1e-100 else 0.0


@jitable
def at_least(left: float, right: float) -> float:
    """1 where left >= right, otherwise 0. Rounding does not break a tie."""
    return 1.0 if left >= right - 1e-13 * abs(right) else 0.0


@jitable
def log_magnitude(x: float) -> float:
    """log|x|, kept finite at 0."""
    return math.log(abs(x)) if x else -1e30


@jitable
def power_sign(x: float, power: float) -> float:
    """The sign of x to a whole power; a negative power counts as 0."""
    return -1.0 if x < 0 < power and int(power) & 1 else 1.0
