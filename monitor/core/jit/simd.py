"""Vectors of 32 numbers for compiled code, which LLVM maps onto whatever registers the processor has.

Each lane is computed by itself with the same instructions, so a result never depends on which lane it fell in.
Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
_INDEX = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, machine_element: Any) -> None:
        self.element = element
        self.machine = ir.VectorType(machine_element, LANES)
        super().__init__(name=f"lanes({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.machine)


_FLOATS = _Vector(types.float32, ir.FloatType())
_INTEGERS = _Vector(types.int32, _INDEX)
_OF = {types.float32: _FLOATS, types.int32: _INTEGERS}
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _OF[array_type.dtype].machine.as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + LANES]` of a contiguous float32 or int32 array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return _OF[array.dtype](array, types.intp), build


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, vector), build


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """One number in every lane, as float32."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(_FLOATS.machine, None)
        first = builder.insert_element(empty, context.cast(builder, args[0], number, types.float32), _INDEX(0))
        return builder.shuffle_vector(first, empty, ir.Constant(_INTEGERS.machine, None))

    return _FLOATS(number), build


@_intrinsic
def to_floats(_: Any, integers: Any) -> Any:
    return _FLOATS(_INTEGERS), lambda context, builder, signature, args: builder.sitofp(args[0], _FLOATS.machine)


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, in one instruction where there is one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_FLOATS.machine, [_FLOATS.machine] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32"), args)

    return _FLOATS(_FLOATS, _FLOATS, _FLOATS), build


@_intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a > b else otherwise`, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return _FLOATS(_FLOATS, _FLOATS, _FLOATS, _FLOATS), build


@_intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    """Whether `a > b` in any lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", args[0], args[1]), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(_FLOATS, _FLOATS), build


def _define(symbol: Callable[[Any, Any], Any], instructions: dict[_Vector, str]) -> None:
    @_intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, signature, args: getattr(builder, instructions[a])(*args)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the same annotations as the lambda's: none
        return (lambda a, b: apply(a, b)) if a in instructions and a == b else None

    overload(symbol, inline="always")(choose)


_define(operator.add, {_FLOATS: "fadd", _INTEGERS: "add"})
_define(operator.sub, {_FLOATS: "fsub", _INTEGERS: "sub"})
_define(operator.mul, {_FLOATS: "fmul"})
_define(operator.truediv, {_FLOATS: "fdiv"})
