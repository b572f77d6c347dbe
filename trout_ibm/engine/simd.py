"""The few things that Numba cannot spell, mostly vector instructions, written for LLVM."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

LANES = 16

_FEATURES = numba.config.CPU_FEATURES
CAN_PACK = "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)

_I32, _I64, _F32 = ir.IntType(32), ir.IntType(64), ir.FloatType()


@intrinsic  # type: ignore[untyped-decorator]
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c in float32, rounded once."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float32(types.float32, types.float32, types.float32), build


@intrinsic  # type: ignore[untyped-decorator]
def bits_of(_: Any, value: Any) -> Any:
    """A float32's bits, as an int32."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _I32)

    return types.int32(types.float32), build


@intrinsic  # type: ignore[untyped-decorator]
def from_bits(_: Any, bits: Any) -> Any:
    """The float32 with these 32 bits."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _F32)

    return types.float32(types.int32), build


@intrinsic  # type: ignore[untyped-decorator]
def xoshiro(_: Any, state: Any, numbers: Any, rounds: Any) -> Any:
    """Run LANES copies of xoshiro256++ (Blackman and Vigna 2021) side by side.

    `state` is uint64[4, LANES]. Each round writes 2 · LANES 32-bit words to `numbers`, or, if that
    is a float32 array, the uniforms that their upper 23 bits stand for.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_I64, LANES)
        state_at, numbers_at = (
            builder.bitcast(_data(context, builder, signature, arguments, i), vector.as_pointer())
            for i in (0, 1)
        )

        def shift(x: Any, by: int) -> Any:
            return builder.shl(x, vector([by] * LANES))

        def rotate(x: Any, by: int) -> Any:
            return builder.or_(shift(x, by), builder.lshr(x, vector([64 - by] * LANES)))

        homes = [builder.gep(state_at, [_I64(i)]) for i in range(4)]
        held = [cgutils.alloca_once_value(builder, builder.load(at, align=8)) for at in homes]
        with cgutils.for_range(builder, arguments[2]) as loop:
            s0, s1, s2, s3 = (builder.load(register) for register in held)
            output = builder.add(rotate(builder.add(s0, s3), 23), s0)
            if numbers.dtype == types.float32:
                output = builder.bitcast(_as_uniforms(builder, output), vector)
            builder.store(output, builder.gep(numbers_at, [loop.index]), align=4)
            s2, s3 = builder.xor(s2, s0), builder.xor(s3, s1)
            following = builder.xor(s0, s3), builder.xor(s1, s2), builder.xor(s2, shift(s1, 17))
            for value, register in zip((*following, rotate(s3, 45)), held, strict=True):
                builder.store(value, register)
        for register, home in zip(held, homes, strict=True):
            builder.store(builder.load(register), home, align=8)
        return context.get_dummy_value()

    return types.void(state, numbers, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def pack(_: Any, values: Any, labels: Any, wanted: Any, packed: Any) -> Any:
    """Copy the float32 values whose int32 label is `wanted` to the front of `packed`; count them.

    It needs AVX-512. It works in whole vectors, so every array needs LANES spare items after its
    end, and the spare labels must not be `wanted`.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats, integers = ir.VectorType(_F32, LANES), ir.VectorType(_I32, LANES)
        values_at, labels_at, packed_at = (
            _data(context, builder, signature, arguments, i) for i in (0, 1, 3)
        )
        size = context.make_array(values)(context, builder, arguments[0]).nitems
        first = builder.insert_element(integers(ir.Undefined), arguments[2], _I32(0))
        everywhere = builder.shuffle_vector(first, first, integers([0] * LANES))
        compress = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(floats, [floats, floats, ir.VectorType(ir.IntType(1), LANES)]),
            "llvm.x86.avx512.mask.compress.v16f32",
        )

        def at(start: Any, index: Any, vector: Any) -> Any:
            return builder.bitcast(builder.gep(start, [index]), vector.as_pointer())

        count = cgutils.alloca_once_value(builder, _I64(0))
        with cgutils.for_range_slice(builder, _I64(0), size, _I64(LANES)) as (i, _):
            label = builder.load(at(labels_at, i, integers), align=4)
            chosen = builder.icmp_signed("==", label, everywhere)
            value = builder.load(at(values_at, i, floats), align=4)
            so_far = builder.load(count)
            front = builder.call(compress, [value, value, chosen])
            builder.store(front, at(packed_at, so_far, floats), align=4)
            added = builder.ctpop(builder.zext(builder.bitcast(chosen, ir.IntType(LANES)), _I64))
            builder.store(builder.add(so_far, added), count)
        return builder.load(count)

    return types.int64(values, labels, types.int32, packed), build


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, kind: Any) -> Any:
    """The same array, or tuple of them, without a reference count. Its owner must outlive it.

    Numba counts references atomically at nearly every call, which costs as much as the model.
    """

    def uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            pairs = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            items = [uncounted(context, builder, *pair) for pair in pairs]
            return context.make_tuple(builder, kind, items)
        if not context.data_model_manager[kind].contains_nrt_meminfo():
            return value
        fields = context.make_helper(builder, kind, value)
        fields.meminfo = fields.meminfo.type(None)
        return fields._getvalue()

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return uncounted(context, builder, kind, arguments[0])

    return kind(kind), build


def _as_uniforms(builder: Any, bits: Any) -> Any:
    """(upper 23 bits + 1/2) / 2^23 for each 32-bit word, which is never 0 or 1."""
    n = 2 * LANES
    words, floats = ir.VectorType(_I32, n), ir.VectorType(_F32, n)
    upper = builder.lshr(builder.bitcast(bits, words), words([9] * n))
    from_one_to_two = builder.bitcast(builder.or_(upper, words([0x3F800000] * n)), floats)
    return builder.fsub(from_one_to_two, floats([1 - 2.0**-24] * n))


def _data(context: Any, builder: Any, signature: Any, arguments: Any, position: int) -> Any:
    """The address of an array argument's first item."""
    array = signature.args[position]
    if array.layout != "C":
        raise TypeError(f"Vector instructions need a contiguous array, not {array}.")
    return context.make_array(array)(context, builder, arguments[position]).data
