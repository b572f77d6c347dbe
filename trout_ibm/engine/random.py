"""Random numbers for any life cycle, from xoshiro256++ in vector lanes.

Those that every fish needs come a block at a time. The few others, such as a year's number of
recruits, come from the first lane. Numba's own samplers are slow to compile, and give other numbers
from one of its versions to the next.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import HALF, log, sine_and_cosine
from trout_ibm.engine.seeds import Seed, random_bytes
from trout_ibm.engine.simd import BLOCK as BLOCK
from trout_ibm.engine.simd import LANES, bits_of, fma, from_bits, next_bits, xoshiro

Floats = NDArray[float32]

FARTHEST = 6.661  # from 0, of `normals`
_FEW = 30  # up to this mean, a count is found by adding up its chances
_ROUND = 2 * LANES  # 32-bit words in one round of the generator

_PER_31_BITS = float32(2.0**-31)
_RADIANS = float32(math.pi / 2**33)


class Random(NamedTuple):
    """One stream of random numbers. Each block that it gives overwrites the one before."""

    state: NDArray[np.uint64]
    words: NDArray[uint32]
    numbers: Floats


def new_random(seed: Seed) -> Random:
    """Start a stream."""
    state = aligned(8 * LANES, uint32).view(np.uint64).reshape(4, LANES)
    restart(random := Random(state, aligned(BLOCK + LANES, uint32), aligned(BLOCK, float32)), seed)
    return random


def restart(random: Random, seed: Seed) -> None:
    """Make a used stream what `new_random` would give."""
    random.state.ravel()[:] = state_of(seed)


def state_of(seed: Seed) -> NDArray[np.uint64]:
    return np.frombuffer(random_bytes(seed, 4 * 8 * LANES), "<u8")


def aligned(size: int, dtype: type[np.generic]) -> NDArray:  # type: ignore[type-arg]
    """A buffer of 4-byte items whose vectors do not straddle cache lines."""
    buffer = np.empty(size + LANES, dtype)
    start = -buffer.ctypes.data // 4 % LANES
    return buffer[start : start + size]


@inlined
def uniforms(random: Random, n: int) -> Floats:
    """Up to BLOCK numbers strictly between 0 and 1, in steps of 1.2e-7."""
    xoshiro(random.state, random.numbers, _rounds(n))
    return random.numbers[:n]


@inlined
def words(random: Random, n: int) -> NDArray[uint32]:
    """At least n words of 32 random bits, up to BLOCK."""
    xoshiro(random.state, random.words, _rounds(n))
    return random.words


@compiled
def normals(random: Random, n: int) -> Floats:
    """Up to BLOCK standard normals, by Box and Muller's transform."""
    xoshiro(random.state, random.words, _rounds(n))
    pairs = _rounds(n) * LANES
    for_radius, for_angle = random.words[:pairs], random.words[pairs:]
    xs, ys = random.numbers[:pairs], random.numbers[pairs:]
    for i in range(pairs):  # a division here and a root below, since they share one unit
        ys[i] = -log(fma(float32(int32(for_radius[i] >> 1)), _PER_31_BITS, HALF * _PER_31_BITS))
    for i in range(pairs):
        radius = _signed(np.sqrt(ys[i]), for_radius[i])
        sine, cosine = sine_and_cosine(float32(int32(for_angle[i])) * _RADIANS)
        # A sum and a difference turn the angle into the first quadrant, and stretch by √2.
        xs[i], ys[i] = radius * (cosine - sine), _signed(radius * (cosine + sine), for_angle[i])
    return random.numbers[:n]


@inlined
def _signed(x: float32, word: uint32) -> float32:
    """At random, by the word's spare lowest bit."""
    return from_bits(int32(bits_of(x) ^ word << 31))


@compiled
def uniform(random: Random) -> float:
    """One number strictly between 0 and 1, in steps of 2.2e-16."""
    return (next_bits(random.state, 52) + 0.5) * 2.0**-52


@compiled
def normal(random: Random) -> float:
    """One standard normal, by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@compiled
def truncated_normal(random: Random, low: float, high: float) -> float:
    """One standard normal between two limits, however far out they lie (Robert 1995)."""
    sign = 1.0
    if high < 0:
        sign, low, high = -1.0, -high, -low
    if not low < high:
        return sign * high
    likeliest = max(low, 0.0)
    rate = (likeliest + math.sqrt(likeliest * likeliest + 4)) / 2
    while True:
        if (high - low) * rate < 2:  # narrow: propose evenly
            z = low + (high - low) * uniform(random)
            misfit = z * z - likeliest * likeliest
        elif low > 0:  # a tail: propose from an exponential
            z = low - math.log(uniform(random)) / rate
            misfit = (z - rate) * (z - rate)
        else:
            z, misfit = normal(random), 0.0
        if low <= z <= high and uniform(random) < math.exp(-misfit / 2):
            return sign * z


@compiled
def gamma(random: Random, shape: float) -> float:
    """One gamma variate of scale 1 (Marsaglia and Tsang 2000)."""
    d = shape + 2 / 3 if shape < 1 else shape - 1 / 3
    while True:
        z, luck = normal(random), uniform(random)
        step = z / math.sqrt(9 * d)
        gain = step * (3 + step * (3 + step))  # (1 + step)³ - 1, to its last digit
        if step > -1 and (
            luck < 1 - 0.0331 * z * z * z * z
            or math.log(luck) < z * z / 2 + d * (3 * math.log1p(step) - gain)
        ):
            return d * (1 + gain) * (uniform(random) ** (1 / shape) if shape < 1 else 1.0)


@compiled
def poisson(random: Random, mean: float) -> int:
    """The `mean` is held below 1e15. Large ones go by transformed rejection (Hörmann 1993)."""
    mean = min(mean, 1e15)
    b = 0.931 + 2.53 * math.sqrt(mean)
    while mean > _FEW:
        a, u, luck = 0.02483 * b - 0.059, uniform(random) - 0.5, uniform(random)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + 0.43 + mean)
        if edge >= 0.07 and luck <= 0.9277 - 3.6224 / (b - 2):
            return int(k)
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        luck *= hat * math.sqrt(2 * math.pi * k)
        stirling = (1 - 1 / (30 * k * k)) / (12 * k)  # a count of 0 would come once in 1e13
        if k > 0 and math.log(luck) <= k - mean - k * math.log1p((k - mean) / mean) - stirling:
            return int(k)
    count, mass, luck = 0, math.exp(-mean), uniform(random)
    while luck > mass > 0:
        count, luck = count + 1, luck - mass
        mass *= mean / count
    return count


@compiled
def binomial(random: Random, n: float, chance: float) -> float:
    """How many of n uniforms lie under `chance`.

    While they are many, it draws the one that should be nearest to `chance`.
    """
    total = 0.0
    while n * min(chance, 1 - chance) > _FEW:
        rank = np.rint(n * chance)
        under = gamma(random, rank)
        nearest = under / (under + gamma(random, n + 1 - rank))
        if nearest < chance:
            total, n, chance = total + rank, n - rank, (chance - nearest) / (1 - nearest)
        else:
            n, chance = rank - 1, chance / nearest
    count, rare = 0.0, min(chance, 1 - chance)
    if n and rare > 0:
        mass, odds, luck = math.exp(n * math.log1p(-rare)), rare / (1 - rare), uniform(random)
        while luck > mass and count < n and mass:
            count, luck = count + 1, luck - mass
            mass *= (n + 1 - count) / count * odds
    return total + (n - count if chance > 0.5 else count)


@inlined
def round_at_random(random: Random, number: float) -> float:
    """Round up or down, so that the mean is `number`."""
    return np.floor(number + uniform(random))


@inlined
def _rounds(n: int) -> int:
    """The rounds of the generator that give at least n numbers."""
    return min(n + _ROUND - 1, BLOCK) // _ROUND
