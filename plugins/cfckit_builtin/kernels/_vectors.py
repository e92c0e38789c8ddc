"""Short vectors for compiled loops, where the compiler would not vectorise by itself.

A vector has a fixed number of lanes, and LLVM maps it onto whatever registers the processor has.
Vectors take + - * & and >>, with each other or with a number. Indices are flat and unchecked, and
arrays must be contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes, self.is_float = dtype, lanes, isinstance(dtype, types.Float)
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, array: Any, values: Any, vector: Vector) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    pointer = context.get_value_type(vector).as_pointer()
    return builder.bitcast(builder.gep(data, [values[1]]), pointer)


def _declared(module: Any, name: str, kind: Any) -> Any:
    """One of LLVM's own functions, which a module may declare only once."""
    return module.globals[name] if name in module.globals else ir.Function(module, kind, name)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = context.get_value_type(vector)(None)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.lanes)(None))


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array.flat[index : index + lanes]``, for a constant number of lanes."""
    vector = Vector(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, vector), align=1)

    return vector(array, types.intp, lanes), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values, vector), align=1)

    fits = vector.dtype == array.dtype
    return (types.void(array, types.intp, vector), generate) if fits else None


@intrinsic
def store_first(typing: Any, array: Any, index: Any, vector: Any, count: Any) -> Any:
    """`store` for no more than `count` lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, whole = _address(context, builder, array, values, vector), ir.IntType(32)
        counts = _spread(context, builder, values[3], types.intp, Vector(types.int32, vector.lanes))
        mask = builder.icmp_signed("<", counts.type(list(range(vector.lanes))), counts)
        arguments = [values[2], address, whole(1), mask]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        element = f"{'f' if vector.is_float else 'i'}{vector.dtype.bitwidth}"
        name = f"llvm.masked.store.v{vector.lanes}{element}.p0"
        builder.call(_declared(builder.module, name, kind), arguments)

    fits = vector.dtype == array.dtype
    return (types.void(array, types.intp, vector, types.intp), generate) if fits else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for ``array.flat[index]`` to be brought into the cache. It may lie beyond the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values, Vector(array.dtype, 1))
        hints = [ir.IntType(32)(value) for value in (0, 2, 1)]  # to read, soon, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        function = _declared(builder.module, "llvm.prefetch.p0", kind)
        builder.call(function, [address, *hints])

    return types.void(array, types.intp), generate


@intrinsic(prefer_literal=True)
def zeros(typing: Any, dtype: Any, lanes: Any) -> Any:
    vector = Vector(dtype.instance_type, lanes.literal_value)
    return vector(dtype, lanes), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def convert(typing: Any, vector: Any, dtype: Any) -> Any:
    """Integers as floats or as wider integers, or floats in another precision."""
    result = Vector(dtype.instance_type, vector.lanes)
    if vector.is_float:
        step = "fpext" if result.dtype.bitwidth > vector.dtype.bitwidth else "fptrunc"
    elif vector.dtype.signed:
        step = "sitofp" if result.is_float else "sext"
    else:
        step = "uitofp" if result.is_float else "zext"

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, step)(values[0], context.get_value_type(result))

    return result(vector, dtype), generate


@intrinsic
def view(typing: Any, vector: Any, dtype: Any) -> Any:
    """The same bits, read as another type of the same width."""
    result = Vector(dtype.instance_type, vector.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(vector, dtype), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes of floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_value_type(vector.dtype)
        kind = ir.FunctionType(element, [element, values[0].type])
        name = f"llvm.vector.reduce.fadd.v{vector.lanes}f{vector.dtype.bitwidth}"
        function = _declared(builder.module, name, kind)
        return builder.call(function, [element(-0.0), values[0]], fastmath=["reassoc"])

    return vector.dtype(vector), generate


@intrinsic
def not_zero(typing: Any, vector: Any) -> Any:
    """A bit for each of 64 floats, which is set where it is not 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_unordered("!=", values[0], values[0].type(None))
        return builder.bitcast(flags, ir.IntType(64))

    return types.uint64(vector), generate


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The place of an integer's lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return bits(bits), generate


def _binary(build: Callable[[Any, Vector, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            sides = zip(values, signature.args, strict=True)
            return build(builder, vector, *(_spread(context, builder, *s, vector) for s in sides))

        return vector(left, right), generate

    return apply


def _extreme(comparison: str) -> Any:
    def build(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
        compare = builder.fcmp_ordered if vector.is_float else builder.icmp_signed
        return builder.select(compare(comparison, a, b), a, b)

    return _binary(build)


def _dot_halves(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    count, whole = 2 * vector.lanes, ir.IntType(32)
    halves, wide = ir.VectorType(ir.IntType(16), count), ir.VectorType(whole, count)
    products = builder.mul(*(builder.sext(builder.bitcast(v, halves), wide) for v in (a, b)))
    masks = (ir.VectorType(whole, vector.lanes)(list(range(first, count, 2))) for first in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, mask) for mask in masks))


minimum, maximum = _extreme("<"), _extreme(">")
# Each 32-bit lane holds two 16-bit integers, and gets the sum of their two products.
dot_halves = _binary(_dot_halves)


def _define(step: str, *operators: Any) -> None:
    def build(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
        if vector.is_float:
            return getattr(builder, f"f{step}")(a, b, flags=["contract"])
        return getattr(builder, step)(a, b)

    apply = _binary(build)

    def implement(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None

    for each in operators:
        overload(each)(implement)


_define("add", operator.add, operator.iadd)
_define("sub", operator.sub, operator.isub)
_define("mul", operator.mul)
_define("and_", operator.and_)
_define("ashr", operator.rshift)
