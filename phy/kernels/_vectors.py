"""Short runs of numbers that kernels hold in registers. They exist inside kernels only.

LLVM vectorises simple loops by itself, but numba widens integers to 64 bits, and neither keeps
running sums in registers nor overlaps long chains of arithmetic. A vector has the element type of
the array that it was loaded from, takes Python's operators with vectors and with scalars, and
compiles to whatever vector unit the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32
WORDS = 8
"""The width of a vector of 64-bit numbers, of which fewer fit the registers."""


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element, self.width = element, WORDS if element.bitwidth == 64 else WIDTH
        super().__init__(name=f"cachelink_{element}x{self.width}")


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


register_model(Vector)(_Model)


def spread(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """A value of the type `given` as a vector, a scalar going into every lane."""
    if given == vector:
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    scalar = context.cast(builder, value, given, vector.element)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), vector.width), None)
    return builder.shuffle_vector(first, first, everywhere)


def binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two vectors, or on a vector and a scalar, from the code that emits it."""

    def operation(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, *(spread(context, builder, *pair, vector) for pair in pairs))

        return vector(left, right), generate

    return intrinsic(operation)


def call(builder: Any, name: str, *vectors: Any) -> Any:
    """Emit the LLVM intrinsic of that name."""
    kind = vectors[0].type
    symbol = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    return builder.call(builder.module.declare_intrinsic(symbol, fnty=signature), vectors)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    kind = context.get_value_type(Vector(signature.args[0].dtype))
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), kind.as_pointer())


def _load(_: Any, array: Any, start: Any) -> Any:
    """load(array, start) → the vector at that flat index of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return Vector(array.dtype)(array, types.intp), generate


def _store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """store(array, start, vector) writes the vector's bytes from that flat index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, arguments[2].type.as_pointer()), 1)
        return context.get_dummy_value()

    return types.void(array, types.intp, vector), generate


def _full(_: Any, value: Any, dtype: Any) -> Any:
    """full(value, dtype) → that value in every lane."""
    vector = Vector(dtype.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return spread(context, builder, arguments[0], signature.args[0], vector)

    return vector(value, dtype), generate


def _cast(instruction: str, element: Any) -> Any:
    def operation(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = context.get_value_type(signature.return_type)
            return getattr(builder, instruction)(arguments[0], kind)

        return Vector(element)(vector), generate

    return intrinsic(operation)


def _sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, arguments: call(builder, "sqrt", *arguments)


def _pick(comparison: str) -> Any:
    return binary(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)
    )


load, store, full, sqrt = map(intrinsic, (_load, _store, _full, _sqrt))
to_float, to_integer = _cast("sitofp", types.float32), _cast("fptosi", types.int32)
as_float, as_integer = _cast("bitcast", types.float32), _cast("bitcast", types.int32)
to_label = _cast("trunc", types.uint16)
at_least, at_most = _pick(">"), _pick("<")
"""at_least(a, b) → a where it is above b, and otherwise b, also where a is NaN."""


def _define(name: str, *, floats: str = "", signed: str = "", unsigned: str = "") -> Any:
    """Give vectors an operator, as the LLVM instruction for each kind of element."""

    def instruction(code: str, **options: Any) -> Any:
        return binary(lambda builder, a, b: getattr(builder, code)(a, b, **options))

    for_floats = instruction(floats, flags=["contract"])
    for_integers = {True: instruction(signed), False: instruction(unsigned or signed)}

    def select(left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right
        if not isinstance(vector, Vector):
            return None
        is_float = isinstance(vector.element, types.Float)
        chosen = for_floats if is_float else for_integers[vector.element.signed]

        def apply(left: Any, right: Any) -> Any:
            return chosen(left, right)

        return apply

    return overload(getattr(operator, f"__{name}__"))(select)


# They have a name so that the cache's key finds them.
_OPERATORS = (
    _define("add", floats="fadd", signed="add"),
    _define("sub", floats="fsub", signed="sub"),
    _define("mul", floats="fmul", signed="mul"),
    _define("truediv", floats="fdiv"),
    _define("and", signed="and_"),
    _define("or", signed="or_"),
    _define("xor", signed="xor"),
    _define("lshift", signed="shl"),
    _define("rshift", signed="ashr", unsigned="lshr"),
)
