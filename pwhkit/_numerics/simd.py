"""Vectors of eight floats for compiled loops, which LLVM maps to the widest registers that the processor has.

The compiler vectorizes only long loops without recursion. A Jacobian has a few dozen columns that all pass through
the same recursive filter, so here the columns are the lanes. Nothing checks bounds: a vector at place i covers
values[i : i + LANES]. numba's cache does not notice changes to this file; delete `__pycache__` after making one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("float64x8")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = _VectorType()


def _address(context: Any, builder: Any, kind: Any, values: Any, place: Any) -> Any:
    first = context.make_array(kind)(context, builder, values).data
    return builder.bitcast(builder.gep(first, [place]), _FLOATS.as_pointer())


def _repeated(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, LANES), None))


@intrinsic
def zeros(_: Any) -> Any:
    """Return a vector of zeros."""
    return _VECTOR(), lambda *_: ir.Constant(_FLOATS, None)


@intrinsic
def load(_: Any, values: Any, place: Any) -> Any:
    """Return values[place : place + LANES]."""

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, values, *arguments), align=8)

    return _VECTOR(values, types.intp), code


@intrinsic
def store(_: Any, values: Any, place: Any, vector: Any, count: Any) -> Any:
    """Set values[place : place + count] to the first lanes of a vector. The others are rewritten as they were."""

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        array, place, vector, count = arguments
        address = _address(context, builder, values, array, place)
        lanes = ir.Constant(ir.VectorType(count.type, LANES), list(range(LANES)))
        wanted = builder.icmp_signed("<", lanes, _repeated(builder, count))
        builder.store(builder.select(wanted, vector, builder.load(address, align=8)), address, align=8)

    return types.void(values, types.intp, _VECTOR, types.intp), code


@intrinsic
def add_scaled(_: Any, total: Any, factor: Any, vector: Any) -> Any:
    """Return total + factor · vector, for a scalar factor."""

    def code(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        total, factor, vector = arguments
        product = builder.fmul(_repeated(builder, factor), vector, flags=["contract"])
        return builder.fadd(total, product, flags=["contract"])

    return _VECTOR(_VECTOR, types.float64, _VECTOR), code
