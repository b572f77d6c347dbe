"""The few things that Numba cannot spell, mostly vector instructions, written for LLVM."""

from collections.abc import Callable
from functools import reduce, wraps
from typing import Any

import numba
from llvmlite import ir
from numba import boolean, float32, float64, int8, int32, int64, void
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

LANES = 16
STEPS = 2**15  # in which `choose` takes a chance
BLOCK = 2048  # fish at a time: few enough that their records and numbers stay in the cache

_FEATURES = numba.config.CPU_FEATURES
_FEATURES = get_host_cpu_features() if _FEATURES is None else _FEATURES
# The floats in one of the processor's vectors, where it can reorder them in one instruction.
WIDTH = 16 if "+avx512f" in _FEATURES else 8 if "+avx2" in _FEATURES else 0
CAN_PACK = WIDTH > 0

_I32, _I64, _F32 = ir.IntType(32), ir.IntType(64), ir.FloatType()


def instruction(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Let compiled code call a function that writes LLVM, for arguments of these Numba types.

    That is given the builder first, and each array, which must be contiguous, as its fields.
    """

    def declare(write: Callable[..., Any]) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given = [
                context.make_array(kind)(context, builder, one) if hasattr(kind, "ndim") else one
                for kind, one in zip(signature.args, arguments, strict=True)
            ]
            return write(builder, *given)

        @wraps(write)
        def typed(_: Any, *given: Any) -> Any:
            taken = (own if kind is Any else kind for kind, own in zip(kinds, given, strict=True))
            contiguous = all(getattr(kind, "layout", "C") == "C" for kind in given)
            return (result(*taken), build) if contiguous else None

        return intrinsic(typed)

    return declare


@instruction(float32, float32, float32, float32)
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""
    return builder.fma(a, b, c)


@instruction(float32, float32, Any)
def polynomial(builder: Any, x: Any, coefficients: Any) -> Any:
    """From a tuple with the highest power first."""
    terms = cgutils.unpack_tuple(builder, coefficients)
    return reduce(lambda value, term: builder.fma(value, x, term), terms)


@instruction(int8, boolean, int8, int8)
def where(builder: Any, condition: Any, one: Any, other: Any) -> Any:
    """`one if condition else other` with no branch, which could keep a loop off the vectors."""
    return builder.select(condition, one, other)


@instruction(int32, float32)
def bits_of(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _I32)


@instruction(float32, int32)
def from_bits(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, _F32)


@intrinsic  # type: ignore[untyped-decorator]
def count_bits(_: Any, kind: Any) -> Any:
    """How many bits of an integer are 1."""
    return kind(kind), lambda context, builder, _, given: builder.ctpop(given[0])


@instruction(void, Any, Any, int64)
def xoshiro(builder: Any, state: Any, numbers: Any, rounds: Any) -> None:
    """Run LANES copies of xoshiro256++ (Blackman and Vigna 2021) side by side.

    `state` is uint64[4, LANES]. Each round writes 2 · LANES 32-bit words to `numbers`, or, if that
    is a float32 array, the uniforms that their lower 23 bits stand for.
    """
    # The states of all the lanes fit only in AVX-512's registers. Elsewhere they take turns.
    turns = 1 if WIDTH == 16 else 2
    vector = ir.VectorType(_I64, LANES // turns)
    state_at, numbers_at = (_at(builder, array, _I64(0), vector) for array in (state, numbers))
    for turn in range(turns):
        homes = [builder.gep(state_at, [_I64(i * turns + turn)]) for i in range(4)]
        held = [cgutils.alloca_once_value(builder, builder.load(at, align=8)) for at in homes]
        with cgutils.for_range(builder, rounds) as loop:
            output, following = _xoshiro_round(builder, *map(builder.load, held))
            if numbers.data.type.pointee == _F32:
                output = _as_uniforms(builder, output)
            place = builder.add(builder.mul(loop.index, _I64(turns)), _I64(turn))
            builder.store(output, builder.gep(numbers_at, [place]), align=4)
            for value, register in zip(following, held, strict=True):
                builder.store(value, register)
        for register, home in zip(held, homes, strict=True):
            builder.store(builder.load(register), home, align=8)


@instruction(int64, Any, int64)
def next_bits(builder: Any, state: Any, n: Any) -> Any:
    """Up to 63 bits from one step of the first lane of `xoshiro`."""
    homes = [_at(builder, state, _I64(i * LANES), ir.VectorType(_I64, 1)) for i in range(4)]
    output, following = _xoshiro_round(builder, *map(builder.load, homes))
    for value, home in zip(following, homes, strict=True):
        builder.store(value, home)
    return builder.lshr(builder.bitcast(output, _I64), builder.sub(_I64(64), n))


@instruction(float64, float32[::1], int64)
def add_up(builder: Any, values: Any, n: Any) -> Any:
    """The sum of the first n values, in the same order on every processor.

    It reads whole vectors, so the array needs LANES spare items after the first n.
    """
    floats, doubles, lanes = (ir.VectorType(one, LANES) for one in (_F32, ir.DoubleType(), _I32))
    sums = cgutils.alloca_once_value(builder, doubles([0.0] * LANES))
    whole = builder.and_(n, _I64(-LANES))
    with cgutils.for_range_slice(builder, _I64(0), whole, _I64(LANES)) as (i, _):
        some = builder.fpext(builder.load(_at(builder, values, i, floats), align=4), doubles)
        builder.store(builder.fadd(builder.load(sums), some), sums)
    left = _everywhere(builder, builder.trunc(builder.sub(n, whole), _I32))
    used = builder.icmp_signed("<", lanes(list(range(LANES))), left)
    last = builder.load(_at(builder, values, whole, floats), align=4)
    last = builder.fpext(builder.select(used, last, floats([0.0] * LANES)), doubles)
    total = builder.fadd(builder.load(sums), last)
    return reduce(builder.fadd, (builder.extract_element(total, _I32(i)) for i in range(LANES)))


@instruction(int64, Any, Any, Any, int64, int8, int8)
def choose(builder: Any, luck: Any, chances: Any, labels: Any, i: Any, one: Any, other: Any) -> Any:
    """Set LANES labels from i: `one` where a chance has more whole STEPS than half a word of luck.

    Where the two are equal it cannot tell. It returns a bit for each such tie.
    """
    kinds = ir.IntType(16), _F32, ir.IntType(8), _I32
    halves, floats, octets, words = (ir.VectorType(kind, LANES) for kind in kinds)
    drawn = builder.load(_at(builder, luck, builder.lshr(i, _I64(1)), halves), align=4)
    drawn = builder.lshr(drawn, halves([1] * LANES))
    steps = builder.load(_at(builder, chances, i, floats), align=4)
    steps = builder.fptosi(builder.fmul(steps, floats([float(STEPS)] * LANES)), words)
    for name, limit in (("smin", STEPS - 1), ("smax", -STEPS)):
        steps = _call(builder, f"llvm.{name}.v{LANES}i32", steps, words([limit] * LANES))
    steps = builder.trunc(steps, halves)
    under, tied = (builder.icmp_signed(test, drawn, steps) for test in ("<", "=="))
    given = builder.select(under, _everywhere(builder, one), _everywhere(builder, other))
    builder.store(given, _at(builder, labels, i, octets), align=1)
    return builder.zext(builder.bitcast(tied, ir.IntType(LANES)), _I64)


@instruction(int64, float32[::1], int8[::1], int8, float32[::1])
def pack(builder: Any, source: Any, labels: Any, wanted: Any, target: Any) -> Any:
    """Copy the values whose label is `wanted` to the target's front, and count them.

    It needs CAN_PACK. It works in whole vectors, so each array needs LANES spare items after the
    source's length, and the spare labels must not be `wanted`. Meanwhile it fetches the next block.
    """
    floats, octets = ir.VectorType(_F32, WIDTH), ir.VectorType(ir.IntType(8), LANES)
    end, everywhere = cgutils.alloca_once_value(builder, _I64(0)), _everywhere(builder, wanted)
    with cgutils.for_range_slice(builder, _I64(0), source.nitems, _I64(LANES)) as (i, _):
        label = builder.load(_at(builder, labels, i, octets), align=1)
        chosen = builder.icmp_signed("==", label, everywhere)
        marked = builder.zext(builder.bitcast(chosen, ir.IntType(LANES)), _I64)
        _prefetch(builder, builder.gep(source.data, [builder.add(i, _I64(BLOCK))]))
        for lane in map(_I64, range(0, LANES, WIDTH)):
            bits = builder.and_(builder.lshr(marked, lane), _I64(2**WIDTH - 1))
            values = builder.load(_at(builder, source, builder.add(i, lane), floats), align=4)
            values, write = _to_front(builder, values, chosen, bits), builder.load(end)
            builder.store(values, _at(builder, target, write, floats), align=4)
            builder.store(builder.add(write, builder.ctpop(bits)), end)
    return builder.load(end)


@instruction(void, int64, int64)
def fetch(builder: Any, address: Any, size: Any) -> None:
    """Start to bring so many bytes into the cache, for work that is to come."""
    first, end = builder.and_(address, _I64(-64)), builder.add(address, size)
    with cgutils.for_range_slice(builder, first, end, _I64(64)) as (line, _):
        _prefetch(builder, builder.inttoptr(line, cgutils.voidptr_t))


@instruction(int64, int64, Any)
def call(builder: Any, address: Any, integers: Any) -> Any:
    """The C function at an address, which takes a tuple's int64 and returns one."""
    given = cgutils.unpack_tuple(builder, integers)
    kind = ir.FunctionType(_I64, [_I64] * len(given))
    return builder.call(builder.inttoptr(address, kind.as_pointer()), given)


def _everywhere(builder: Any, word: Any) -> Any:
    vector = ir.VectorType(word.type, LANES)
    one = builder.insert_element(vector(ir.Undefined), word, _I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_I32, LANES)([0] * LANES))


def _prefetch(builder: Any, place: Any) -> None:
    """Start to bring this into the second-level cache. Any address is safe."""
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
    fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(fetch, [builder.bitcast(place, cgutils.voidptr_t), _I32(0), _I32(2), _I32(1)])


def _at(builder: Any, array: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def _to_front(builder: Any, x: Any, chosen: Any, bits: Any) -> Any:
    """Bring a vector's chosen values to its front. `bits` is `chosen` as a number."""
    if WIDTH == 16:
        return _call(builder, "llvm.x86.avx512.mask.compress.v16f32", x, x, chosen)
    # AVX2 has no such instruction, so the order is looked up.
    order = ir.VectorType(_I32, WIDTH)
    orders = [sorted(range(8), key=lambda lane: not way >> lane & 1) for way in range(2**8)]
    table = builder.module.globals.get("orders") or cgutils.global_constant(
        builder, "orders", ir.ArrayType(order, len(orders))([order(one) for one in orders])
    )
    found = builder.load(builder.gep(table, [_I64(0), bits]))
    return _call(builder, "llvm.x86.avx2.permps", x, found)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    """Call an LLVM intrinsic whose result has the type of its first argument."""
    kinds = [argument.type for argument in arguments]
    signature = ir.FunctionType(kinds[0], kinds)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _xoshiro_round(builder: Any, s0: Any, s1: Any, s2: Any, s3: Any) -> tuple[Any, list[Any]]:
    """The output, and the next state."""

    def shift(x: Any, by: int) -> Any:
        return builder.shl(x, x.type([by] * len(x.type)))

    def rotate(x: Any, by: int) -> Any:
        return builder.or_(shift(x, by), builder.lshr(x, x.type([64 - by] * len(x.type))))

    output = builder.add(rotate(builder.add(s0, s3), 23), s0)
    across = builder.xor(s3, s1)
    # AVX-512 joins three by exclusive or in one instruction.
    s1, s2 = (reduce(builder.xor, (one, s2, s0)) for one in (s1, shift(s1, 17)))
    return output, [builder.xor(s0, across), s1, s2, rotate(across, 45)]


def _as_uniforms(builder: Any, bits: Any) -> Any:
    """(lower 23 bits + 1/2) / 2^23 for each 32-bit word, which is never 0 or 1."""
    n = 2 * len(bits.type)
    words, floats = ir.VectorType(_I32, n), ir.VectorType(_F32, n)
    lower = builder.and_(builder.bitcast(bits, words), words([2**23 - 1] * n))
    from_one_to_two = builder.bitcast(builder.or_(lower, words([0x3F800000] * n)), floats)
    return builder.bitcast(builder.fsub(from_one_to_two, floats([1 - 2.0**-24] * n)), bits.type)
