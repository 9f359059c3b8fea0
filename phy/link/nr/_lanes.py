"""The decoder's operations on vectors of 64 bytes, with sums that saturate.

They are written in LLVM's portable instructions. A vector is one register with AVX-512, two with
AVX2 and four on ARM.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from phy.kernels import Vector, binary, call, spread

LANES = 64
_BYTES = ir.VectorType(ir.IntType(8), LANES)
_ZEROS = ir.Constant(_BYTES, None)


class _Lanes(Vector):
    def __init__(self) -> None:
        self.element, self.width = types.int8, LANES
        types.Type.__init__(self, name=f"cachelink_lanes{LANES}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Lanes) -> None:
        super().__init__(manager, vector, _BYTES)


def _load(_: Any, array: Any, start: Any) -> Any:
    """load(array, start) → the bytes from that flat index of a C-ordered array on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _BYTES.as_pointer())
        return builder.load(address, align=1)

    return _Lanes()(array, types.intp), generate


def _full(_: Any, value: Any) -> Any:
    """full(value) → its lowest byte in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return spread(context, builder, arguments[0], signature.args[0], _Lanes())

    return _Lanes()(value), generate


def _where_equal(_: Any, left: Any, right: Any, same: Any, different: Any) -> Any:
    """where_equal(a, b, c, d) → c where a = b, and d elsewhere."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *arguments[:2]), *arguments[2:])

    return same(left, right, same, different), generate


def _llvm(name: str) -> Any:
    return binary(lambda builder, left, right: call(builder, name, left, right))


def _mean(builder: Any, left: Any, right: Any) -> Any:
    wide = ir.VectorType(ir.IntType(16), LANES)
    one = ir.Constant(wide, [1] * LANES)
    total = builder.add(builder.add(builder.zext(left, wide), builder.zext(right, wide)), one)
    return builder.trunc(builder.lshr(total, one), _BYTES)


def _flip(builder: Any, value: Any, sign: Any) -> Any:
    return builder.select(builder.icmp_signed("<", sign, _ZEROS), builder.sub(_ZEROS, value), value)


load, full, where_equal = map(intrinsic, (_load, _full, _where_equal))
add, subtract = _llvm("sadd.sat"), _llvm("ssub.sat")
minimum, maximum = _llvm("umin"), _llvm("umax")
excess = _llvm("usub.sat")
"""excess(a, b) → max(a − b, 0). Like `minimum`, `maximum` and `mean`, it is for unsigned lanes."""
mean = binary(_mean)
"""mean(a, b) → (a + b) / 2, rounded up."""
xor, mask, either = binary(ir.IRBuilder.xor), binary(ir.IRBuilder.and_), binary(ir.IRBuilder.or_)
flip = binary(_flip)
"""flip(a, b) → −a where b is negative, and a elsewhere. flip(a, a) is |a|, unsigned."""
