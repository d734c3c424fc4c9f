"""Arrays by their flat index, and lists that grow without a branch, for the hottest loops.

An index here is never negative and is not checked. Everything works only inside kernels.
"""

from typing import Any

from robinmc.compiled.numba_versions import blaming_numba
from robinmc.compiled.vector import VectorType

with blaming_numba(ImportError):
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.extending import intrinsic

BITS = 8
"""Of the masks that `append_bits` takes. It needs that much room past the end of its list."""

_BYTE, _INT32, _INT64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_BYTES = _BYTE.as_pointer()
# For each mask, the places of its bits, the lowest first.
_PLACES = b"".join(
    bytes(bit for bit in range(BITS) if mask >> bit & 1).ljust(BITS, b"\0")
    for mask in range(1 << BITS)
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]], inbounds=True)


@intrinsic
def item_at(typer: Any, array: Any, index: Any) -> Any:
    """`array.flat[index]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return (array.dtype(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def put_at(typer: Any, array: Any, index: Any, value: Any) -> Any:
    """`array.flat[index] = value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments))
        return context.get_dummy_value()

    return (types.none(array, types.intp, array.dtype), generate) if array.layout == "C" else None


@intrinsic
def load_at(typer: Any, array: Any, index: Any, like: Any) -> Any:
    """The vector from `array.flat[index]` on, as long as the vector or tuple `like`."""
    kind = VectorType(array.dtype, like.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        pointer = builder.bitcast(address, context.get_value_type(kind).as_pointer())
        return builder.load(pointer, align=4)

    return (kind(array, types.intp, like), generate) if array.layout == "C" else None


@intrinsic
def store_at(typer: Any, array: Any, index: Any, source: Any) -> Any:
    """Write a vector from `array.flat[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        pointer = builder.bitcast(address, arguments[2].type.as_pointer())
        builder.store(arguments[2], pointer, align=4)
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == source.dtype
    return (types.none(array, types.intp, source), generate) if fits else None


@intrinsic
def store_each(typer: Any, array: Any, index: Any, stride: Any, sources: Any) -> Any:
    """Write a tuple of vectors, `stride` apart. A loop over a long tuple would not be unrolled."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        for source in cgutils.unpack_tuple(builder, arguments[3]):
            builder.store(source, builder.bitcast(address, source.type.as_pointer()), align=4)
            address = builder.gep(address, [arguments[2]])
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, sources), generate


@intrinsic
def combine(typer: Any, array: Any, index: Any, sources: Any) -> Any:
    """The sum of a tuple of vectors, each times one of the numbers from `array.flat[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, sums = _address(context, builder, signature, arguments), []
        everywhere = ir.Constant(ir.VectorType(_INT32, sources.dtype.count), None)
        for place, source in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            factor = builder.load(builder.gep(address, [_INT64(place)]))
            factor = builder.insert_element(source, factor, _INT32(0))
            factor = builder.shuffle_vector(factor, factor, everywhere)
            sums.append(builder.fmul(source, factor, flags=["contract"]))
            if len(sums) > 2:  # two sums take turns, so that an addition need not wait for the last
                sums = [sums[1], builder.fadd(sums[0], sums[2], flags=["contract"])]
        return builder.fadd(*sums)

    return sources.dtype(array, types.intp, sources), generate


@intrinsic
def prefetch(typer: Any, array: Any, index: Any) -> Any:
    """Start to bring `array.flat[index]` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _BYTES)
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # data, to read and keep
        return context.get_dummy_value()

    return (types.none(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def negative_lanes(typer: Any, integers: Any) -> Any:
    """A mask whose bit i is set where a vector of integers has a negative one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        signs = builder.icmp_signed("<", arguments[0], ir.Constant(arguments[0].type, None))
        return builder.zext(builder.bitcast(signs, ir.IntType(integers.count)), _INT64)

    return types.int64(integers), generate


@intrinsic
def append_bits(typer: Any, array: Any, length: Any, mask: Any, base: Any) -> Any:
    """To the list `array[:length]`, add `base + i` for each bit i of a mask. Return its length."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, length, mask, base = arguments
        narrow, wide = ir.VectorType(_BYTE, BITS), ir.VectorType(_INT64, BITS)
        table = context.insert_unique_const(
            builder.module, ".const.places_of_bits", cgutils.make_bytearray(_PLACES)
        )
        row = builder.gep(builder.bitcast(table, narrow.as_pointer()), [mask])
        bases = ir.Constant(wide, ir.Undefined)
        for lane in range(BITS):
            bases = builder.insert_element(bases, base, _INT32(lane))
        entries = builder.add(builder.zext(builder.load(row, align=1), wide), bases)
        end = builder.bitcast(_address(context, builder, signature, arguments), wide.as_pointer())
        builder.store(entries, end, align=8)
        return builder.add(length, builder.ctpop(mask))

    fits = array.layout == "C" and array.dtype == types.int64
    return (types.int64(array, types.intp, types.int64, types.int64), generate) if fits else None
