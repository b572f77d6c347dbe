"""exp, log, sine and cosine in float32, as series that compile to vector instructions.

The C library's versions would keep a loop at one fish per instruction. The error of these is a few
units of float32's last digit, 1e-7.
"""

import math

import numpy as np
from numpy import float32, int32

from trout_ibm.engine.compiling import inlined
from trout_ibm.engine.simd import bits_of, fma, from_bits, polynomial

# Numba widens float32 to float64 next to a plain literal, which halves the speed.
ZERO, HALF, ONE = float32(0), float32(0.5), float32(1)

PER_LOG_2 = float32(1 / math.log(2))
_LOG_2 = float32(math.log(2))
_ROUNDER = float32(1.5 * 2**23)  # adding it leaves the nearest integer in the low bits
_MANTISSA = 23
_ROOT_HALF = int(np.array(math.sqrt(0.5), float32).view(int32))
_LIMIT = float32(86)  # beyond any rate, and far enough from overflow to multiply the result

# Minimax fits, the highest power first: 2^x on ±0.5, and the others by x², on their ranges below.
_EXP2 = tuple(map(float32, (0.001326473, 0.009671513, 0.05550734, 0.2402224, 0.693147, 1)))
_TWICE_ATANH = tuple(map(float32, (0.29872155, 0.39977527, 0.66666777, 2)))
_SINE = tuple(map(float32, (-1.9495635e-4, 0.0083319787, -0.16666651, 1)))
_COSINE = tuple(map(float32, (-0.0013597822, 0.041656295, -0.49999895, 1)))


@inlined
def clamp(x: float32, low: float32, high: float32) -> float32:
    x = x if x > low else low
    return x if x < high else high


@inlined
def exp2(x: float32) -> float32:
    """2 to the power x, with x held within ±86."""
    return _exp2(clamp(x, -_LIMIT, _LIMIT))


@inlined
def exp2_of_negative(x: float32) -> float32:
    return _exp2(x if x > -_LIMIT else -_LIMIT)


@inlined
def _exp2(x: float32) -> float32:
    rounded = x + _ROUNDER
    rest = x - (rounded - _ROUNDER)
    return from_bits(int32(bits_of(polynomial(rest, _EXP2)) + (bits_of(rounded) << _MANTISSA)))


@inlined
def exp(x: float32) -> float32:
    return exp2(x * PER_LOG_2)


@inlined
def log(x: float32) -> float32:
    """The natural logarithm of a positive x."""
    twos = int32(int32(bits_of(x) - _ROOT_HALF) >> _MANTISSA)
    near_one = from_bits(int32(bits_of(x) - (twos << _MANTISSA)))
    ratio = (near_one - ONE) / (near_one + ONE)
    return fma(ratio, polynomial(ratio * ratio, _TWICE_ATANH), float32(twos) * _LOG_2)


@inlined
def sine_and_cosine(angle: float32) -> tuple[float32, float32]:
    """For an angle within ±π/4."""
    square = angle * angle
    return angle * polynomial(square, _SINE), polynomial(square, _COSINE)
