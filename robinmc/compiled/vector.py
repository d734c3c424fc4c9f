"""Small vectors for compiled code, held in registers.

A vector has a length that is fixed when the kernel is compiled, so one kernel serves every
dimension. It supports `+ - * /` with vectors and numbers, `-v`, `v[i]` and `len(v)`. The same type
gives the SIMD lanes of the spatial index. Everything here works only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np

from robinmc.compiled.jit import inline
from robinmc.compiled.numba_versions import blaming_numba

with blaming_numba(ImportError):
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.extending import intrinsic, models, overload, register_model

Vector: TypeAlias = Any

_INT32 = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _pack(builder: Any, elements: list[Any]) -> Any:
    packed = ir.Constant(ir.VectorType(elements[0].type, len(elements)), ir.Undefined)
    for lane, element in enumerate(elements):
        packed = builder.insert_element(packed, element, _INT32(lane))
    return packed


def _lanewise(result: Callable[[VectorType], Any], emit: Callable[..., Any]) -> Any:
    """An operation on two vectors, or on a vector and a number that fills every lane."""

    @intrinsic
    def operation(typer: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, VectorType) else right

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = [
                value
                if given == kind
                else _pack(builder, [context.cast(builder, value, given, kind.dtype)] * kind.count)
                for value, given in zip(arguments, signature.args, strict=True)
            ]
            return emit(builder, *operands)

        if all(given == kind or isinstance(given, types.Number) for given in (left, right)):
            return result(kind)(left, right), generate
        return None

    return operation


def _arithmetic(instruction: str, *operators: Any) -> None:
    operation = _lanewise(
        lambda kind: kind,
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]),
    )

    for function in operators:

        @overload(function, jit_options={"forceinline": True}, strict=False)
        def choose(left: Any, right: Any) -> Any:
            if isinstance(left, VectorType) or isinstance(right, VectorType):
                return lambda left, right: operation(left, right)
            return None


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv, operator.itruediv)


def _chooser(comparison: str) -> Any:
    return _lanewise(
        lambda kind: kind,
        lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b),
    )


def _mask(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<=", left, right), ir.IntType(left.type.count))
    return builder.zext(bits, ir.IntType(64))


def _ones_where_greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(">", left, right), left.type)


minimum = _chooser("<")
maximum = _chooser(">")
at_most = _lanewise(lambda kind: types.int64, _mask)
"""An integer whose bit i is set where left[i] <= right[i]."""
exceeds = _lanewise(lambda kind: kind, _ones_where_greater)
"""A vector of 1 where left[i] > right[i], and else 0."""


def _serve_numpy(function: Any, operation: Any) -> None:
    """So that one formula serves arrays, numbers and vectors."""

    @overload(function, jit_options={"forceinline": True}, strict=False)
    def choose(left: Any, right: Any) -> Any:
        return (
            (lambda left, right: operation(left, right)) if isinstance(left, VectorType) else None
        )


_serve_numpy(np.minimum, minimum)
_serve_numpy(np.maximum, maximum)


@intrinsic
def trailing_zeros(typer: Any, mask: Any) -> Any:
    """The place of the lowest bit that is set in an integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return mask(mask), generate


@intrinsic
def vector(typer: Any, components: Any) -> Any:
    """The vector with the components of a tuple of floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pack(builder, cgutils.unpack_tuple(builder, arguments[0]))

    return VectorType(components.dtype, components.count)(components), generate


@intrinsic
def _component(typer: Any, source: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return source.dtype(source, types.intp), generate


@intrinsic
def replaced(typer: Any, source: Any, lane: Any, value: Any) -> Any:
    """A copy of a vector with one component changed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_element(arguments[0], arguments[2], arguments[1])

    return source(source, types.intp, source.dtype), generate


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """The start of `array[index]`, a row along the last axis, as a pointer to a vector."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.BaseTuple):
        given = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type.types, strict=True)
    else:
        given = zip([arguments[1]], [index_type], strict=True)
    indices = [context.cast(builder, value, source, types.intp) for value, source in given]
    indices.append(context.get_constant(types.intp, 0))
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, context.get_value_type(kind).as_pointer())


@intrinsic
def load(typer: Any, array: Any, index: Any, like: Any) -> Any:
    """The row `array[index]` of a C-ordered array, as long as the vector or tuple `like`."""
    kind = VectorType(array.dtype, like.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, kind), align=4)

    return (kind(array, index, like), generate) if array.layout == "C" else None


@intrinsic
def store(typer: Any, array: Any, index: Any, source: Any) -> Any:
    """Write a vector to the row `array[index]` of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            arguments[2], _address(context, builder, signature, arguments, source), align=4
        )
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == source.dtype
    return (types.none(array, index, source), generate) if fits else None


@intrinsic
def dot(typer: Any, left: Any, right: Any) -> Any:
    """The scalar product."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        products = builder.fmul(*arguments)
        total = builder.extract_element(products, _INT32(0))
        for lane in range(1, left.count):
            total = builder.fadd(total, builder.extract_element(products, _INT32(lane)))
        return total

    return left.dtype(left, left), generate


@intrinsic
def zero(typer: Any, like: Any) -> Any:
    """The zero vector, as long as the vector or tuple `like`."""
    kind = VectorType(like.dtype, like.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(kind), None)

    return kind(like), generate


def _of_each(function: str) -> Any:
    """One of LLVM's functions, applied to each component."""

    @intrinsic
    def operation(typer: Any, source: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = arguments[0].type
            name = f"llvm.{function}.v{source.count}f{source.dtype.bitwidth}"
            own = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(kind, [kind]), name
            )
            return builder.call(own, arguments)

        return source(source), generate

    return operation


floor, roots = _of_each("floor"), _of_each("sqrt")


@inline
def norm(source: Vector) -> float:
    """The Euclidean length."""
    return np.sqrt(dot(source, source))


def scratch(dtype: type, count: int) -> Callable[[], Any]:
    """Make a compiled function that returns an uninitialised array on its caller's stack."""
    element = numba.from_dtype(np.dtype(dtype))
    kind = types.Array(element, 1, "C")

    @intrinsic
    def allocate(typer: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array = context.make_array(kind)(context, builder)
            size = context.get_constant(types.intp, np.dtype(dtype).itemsize)
            context.populate_array(
                array,
                data=cgutils.alloca_once(builder, context.get_data_type(element), size=count),
                shape=[context.get_constant(types.intp, count)],
                strides=[size],
                itemsize=size,
                meminfo=None,
            )
            return array._getvalue()

        return kind(), generate

    return allocate


@overload(operator.getitem, jit_options={"forceinline": True}, strict=False)
def _getitem(source: Any, lane: Any) -> Any:
    return (
        (lambda source, lane: _component(source, lane)) if isinstance(source, VectorType) else None
    )


@overload(operator.neg, jit_options={"forceinline": True}, strict=False)
def _negative(source: Any) -> Any:
    return (lambda source: source * -1.0) if isinstance(source, VectorType) else None


@overload(len, jit_options={"forceinline": True}, strict=False)
def _length(source: Any) -> Any:
    if not isinstance(source, VectorType):
        return None
    count = source.count
    return lambda source: count
