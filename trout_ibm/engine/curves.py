"""The shapes that a rate can have against length.

A curve is worked out once a year, and then evaluated at each fish's exact length. Its
slopes are kept in doublings per millimetre, which is what the processor is quickest with.
"""

from typing import NamedTuple

from numpy import float32

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ONE, PER_LOG_2, ZERO, exp, exp2, exp2_of_negative, log
from trout_ibm.engine.pools import fill
from trout_ibm.engine.random import Floats
from trout_ibm.engine.simd import fma

CERTAIN = 1e10  # a hazard or odds that is as good as infinite


class Curve(NamedTuple):
    """A hazard or odds whose logarithm is linear in length, bends, or breaks at the centre."""

    level: float32
    centre: float32
    slope_if_small: float32
    slope: float32
    curvature: float32


class Power(NamedTuple):
    """An allometry: a power of length."""

    log_level: float32
    exponent: float32


@inlined
def line(level: float, centre: float, scale: float, slope: float) -> Curve:
    """level · exp(slope · z), where z = (length - centre) / scale."""
    return curve(level, centre, scale, slope, slope, 0.0)


@inlined
def curve(
    level: float, centre: float, scale: float, slope_if_small: float, slope: float, curvature: float
) -> Curve:
    """level · exp(slope · z + curvature · z²), where a fish is small if z < 0."""
    return Curve(
        float32(min(level, CERTAIN)),
        float32(centre),
        float32(slope_if_small / scale * PER_LOG_2),
        float32(slope / scale * PER_LOG_2),
        float32(curvature / (scale * scale) * PER_LOG_2),
    )


@compiled
def along(rate: Curve, lengths: Floats, into: Floats) -> None:
    """The rate at each length. A simpler shape takes less work."""
    level, centre, slope_if_small, slope, curvature = rate
    if not (level and (slope or slope_if_small or curvature)):
        fill(into, len(lengths), level)
        return
    at_centre = log(level) * PER_LOG_2
    if curvature or slope != slope_if_small:
        for i in range(len(lengths)):
            excess = lengths[i] - centre
            mean_slope = fma(curvature, excess, slope_if_small if excess < ZERO else slope)
            into[i] = fma(excess, mean_slope, at_centre)
        for i in range(len(lengths)):
            into[i] = exp2(into[i])
    else:
        for i in range(len(lengths)):
            into[i] = exp2(fma(slope, lengths[i], at_centre - slope * centre))


@compiled
def powers(rate: Power, lengths: Floats, into: Floats) -> None:
    for i in range(len(lengths)):  # two short loops keep the processor busier than one long one
        into[i] = fma(rate.exponent, log(lengths[i]), rate.log_level)
    for i in range(len(lengths)):
        into[i] = exp(into[i])


@inlined
def chance_from(odds: float32) -> float32:
    return odds / (ONE + odds)


@inlined
def survival_from(hazard: float32, more: float32) -> float32:
    """The second hazard costs nothing to add, if it is the same for every fish."""
    return exp2_of_negative(fma(-PER_LOG_2, hazard, -PER_LOG_2 * more))
