"""The decoder's operations on vectors of 16-bit integers, with sums that saturate."""

from typing import Any

from llvmlite import ir

from phy._vectors import WIDTH, binary, call


def _llvm(name: str) -> Any:
    return binary(lambda builder, left, right: call(builder, name, left, right))


def _high_product(builder: Any, left: Any, right: Any) -> Any:
    wide = ir.VectorType(ir.IntType(32), WIDTH)
    product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
    return builder.trunc(builder.lshr(product, ir.Constant(wide, [16] * WIDTH)), left.type)


def _flip(builder: Any, value: Any, sign: Any) -> Any:
    mask = builder.ashr(sign, ir.Constant(sign.type, [15] * WIDTH))
    return builder.sub(builder.xor(value, mask), mask)


def _equal(builder: Any, left: Any, right: Any) -> Any:
    return builder.sext(builder.icmp_signed("==", left, right), left.type)


add, subtract = _llvm("sadd.sat"), _llvm("ssub.sat")
minimum, maximum = _llvm("umin"), _llvm("umax")
excess = _llvm("usub.sat")
"""excess(a, b) → max(a − b, 0). Like `minimum` and `maximum`, it takes lanes as unsigned."""
xor, mask = binary(ir.IRBuilder.xor), binary(ir.IRBuilder.and_)
multiply_high = binary(_high_product)
"""The upper 16 bits of an unsigned product."""
flip = binary(_flip)
"""flip(a, b) → −a where b is negative, and a elsewhere. flip(a, a) is |a|, unsigned."""
equal = binary(_equal)
"""equal(a, b) → all bits set where a = b, and none elsewhere."""
