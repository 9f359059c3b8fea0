"""Runs of 32 short integers that the decoder holds in registers.

Numba widens scalar integers to 64 bits and has no saturating sums. These operations keep 16 bits,
and LLVM compiles them to whatever vector unit the processor has. They exist inside kernels only.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 32
_SHORT = ir.IntType(16)
_IR = ir.VectorType(_SHORT, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"cachelink_int16x{WIDTH}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _IR)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _IR.as_pointer())


def _load(_: Any, array: Any, start: Any) -> Any:
    """load(array, start) → the lanes that begin there, in a flat int16 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return _LANES(array, types.intp), generate


def _store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """store(array, start, lanes)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), generate


def _full(_: Any, value: Any) -> Any:
    """full(value) → that value in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_IR, None), arguments[0], ir.IntType(32)(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        return builder.shuffle_vector(first, first, everywhere)

    return _LANES(types.int16), generate


def _magnitude(_: Any, lanes: Any) -> Any:
    """magnitude(a) → |a|, unsigned."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _flip(builder, arguments[0], arguments[0])

    return _LANES(_LANES), generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def operation(_: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _, builder, __, pair: emit(builder, *pair)

    return intrinsic(operation)


def _llvm(name: str) -> Any:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        signature, symbol = ir.FunctionType(_IR, [_IR, _IR]), f"llvm.{name}.v{WIDTH}i16"
        function = cgutils.get_or_insert_function(builder.module, signature, symbol)
        return builder.call(function, [left, right])

    return _binary(emit)


def _high_product(builder: Any, left: Any, right: Any) -> Any:
    wide = ir.VectorType(ir.IntType(32), WIDTH)
    product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
    return builder.trunc(builder.lshr(product, ir.Constant(wide, [16] * WIDTH)), _IR)


def _flip(builder: Any, value: Any, sign: Any) -> Any:
    mask = builder.ashr(sign, ir.Constant(_IR, [15] * WIDTH))
    return builder.sub(builder.xor(value, mask), mask)


def _equal(builder: Any, left: Any, right: Any) -> Any:
    return builder.sext(builder.icmp_signed("==", left, right), _IR)


load, store, full, magnitude = map(intrinsic, (_load, _store, _full, _magnitude))
add, subtract = _llvm("sadd.sat"), _llvm("ssub.sat")
minimum, maximum = _llvm("umin"), _llvm("umax")
excess = _llvm("usub.sat")
"""excess(a, b) → max(a − b, 0). Like `minimum` and `maximum`, it takes lanes as unsigned."""
xor, mask = _binary(ir.IRBuilder.xor), _binary(ir.IRBuilder.and_)
multiply_high = _binary(_high_product)
"""The upper 16 bits of an unsigned product."""
flip = _binary(_flip)
"""flip(a, b) → −a where b is negative, and a elsewhere."""
equal = _binary(_equal)
"""equal(a, b) → all bits set where a = b, and none elsewhere."""
