"""Runs of 32 floats that kernels hold in registers.

LLVM vectorises simple loops by itself, but will not keep the sums of a small matrix product in
registers. These few operations do, and compile to whatever vector unit the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 32
_IR = ir.VectorType(ir.FloatType(), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"cachelink_float32x{WIDTH}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _IR)


register_model(_VectorType)(_VectorModel)
_VECTOR = _VectorType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    element = cgutils.get_item_pointer(context, builder, array_type, array, arguments[1:3])
    return builder.bitcast(element, _IR.as_pointer())


def _zeros(_: Any) -> Any:
    """zeros() → a vector of zeros."""
    return _VECTOR(), lambda *_: ir.Constant(_IR, None)


def _load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """load(array, row, column) → the vector that starts there, in a C-ordered float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _VECTOR(array, types.intp, types.intp), generate


def _store(_: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    """store(array, row, column, vector)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, _VECTOR), generate


def _add_scaled(_: Any, total: Any, scale: Any, vector: Any) -> Any:
    """add_scaled(total, scale, vector) → total + scale × vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_IR, None), arguments[1], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        spread = builder.shuffle_vector(first, first, everywhere)
        product = builder.fmul(spread, arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return _VECTOR(_VECTOR, types.float32, _VECTOR), generate


zeros, load, store, add_scaled = map(intrinsic, (_zeros, _load, _store, _add_scaled))
