"""New lengths and lifelong growth effects, for a block of fish."""

import math
from typing import NamedTuple

from numpy import float32, float64, int32

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ONE, ZERO, clamp, exp
from trout_ibm.engine.fates import deviations
from trout_ibm.engine.pools import Fish, Stock, effects, has, padded, trait
from trout_ibm.engine.random import Floats, truncated_normal
from trout_ibm.engine.simd import bits_of, fma
from trout_ibm.trout.life import own
from trout_ibm.trout.life.fish import LAKE_EFFECT, LENGTH, RIVER_EFFECT
from trout_ibm.trout.life.rates import LakeGrowth, RiverGrowth
from trout_ibm.trout.life.river import Model


class Spread(NamedTuple):
    """Of new lengths: normal about `slope` times the old one plus `level`, within two limits."""

    slope: float32
    level: float32
    sd: float32
    kept: float32  # the share of her old length that she cannot fall below
    longest: float32


@compiled
def in_river(stock: Stock, fish: Fish, growth: RiverGrowth) -> None:
    increment, hers = growth.increment, effects(stock, fish, RIVER_EFFECT)
    if own.is_given(stock, growth.name):  # her function sees the growth before crowding
        gains = stock.scratch
        for i in range(fish.n):
            gains[i] = increment + growth.crowding + hers[i]
        own.wrap(stock, fish, growth.name, gains)
        increment, hers = -growth.crowding, gains
    scatter(stock, fish, Spread(ONE, increment, growth.sd, ONE, growth.longest), hers)


@compiled
def in_lake(stock: Stock, fish: Fish, growth: LakeGrowth) -> None:
    if not fish.n:
        return
    share, gains, is_own = ZERO, stock.scratch, own.is_given(stock, growth.name)
    if has(fish, LAKE_EFFECT) or is_own:
        lengths, hers = trait(padded(fish), LENGTH), effects(stock, fish, LAKE_EFFECT)
        crowding, lost = growth.crowding if is_own else ZERO, stock.spare
        for i in range(len(lengths)):
            gains[i] = exp(hers[i])
        for i in range(len(lengths)):
            her_share = _share_of_gap(growth, gains[i])
            lost[i] = her_share * crowding
            gains[i] = her_share * (growth.asymptote + crowding - lengths[i])
        own.wrap(stock, fish, growth.name, gains)
        for i in range(len(lengths) if crowding else 0):
            gains[i] -= lost[i]
    else:
        share, gains = _share_of_gap(growth, ONE), stock.zeros
    spread = Spread(ONE - share, share * growth.asymptote, growth.sd, ZERO, growth.longest)
    scatter(stock, fish, spread, gains)


@compiled
def draw_effects(stock: Stock, fish: Fish, p: Model) -> None:
    """Give each fish the growth effect that she keeps in the river, or from smolting on."""
    river, lake = p.growth.river.individual_variance, p.growth.lake.individual_variance
    for effect, variance in ((RIVER_EFFECT, river), (LAKE_EFFECT, lake)):
        if has(fish, effect) and variance > 0:
            hers, z = trait(fish, effect), deviations(stock, fish)
            sd = float32(math.sqrt(variance))
            for i in range(fish.n):
                hers[i] = sd * z[i]


@inlined
def _share_of_gap(growth: LakeGrowth, pace: float32) -> float32:
    """How far a fish gets towards the asymptote, if her rate is `pace` times the usual."""
    return growth.factor * (ONE - exp(-growth.rate * pace))


@compiled
def scatter(stock: Stock, fish: Fish, spread: Spread, gains: Floats) -> None:
    """Draw new lengths. Each fish's own gain adds to her mean.

    One whose draw is outside the limits is marked by a minus sign, and draws again between them.
    """
    slope, level, sd, kept, longest = spread
    lengths, z, signs = trait(fish, LENGTH), deviations(stock, fish), int32(0)
    alike = gains.ctypes.data == stock.zeros.ctypes.data
    for i in range(fish.n):
        old = lengths[i]
        new = fma(sd, z[i], fma(slope, old, level if alike else level + gains[i]))
        lengths[i] = new if (new >= kept * old) & (new <= longest) else -old
        signs = int32(signs | bits_of(lengths[i]))
    for i in range(fish.n if signs < 0 else 0):  # rare, so it need not be quick
        if bits_of(lengths[i]) < 0:
            shortest, mean = kept * -lengths[i], fma(slope, -lengths[i], level + gains[i])
            low, high = float64((shortest - mean) / sd), float64((longest - mean) / sd)
            again = truncated_normal(stock.random, low, high)
            lengths[i] = clamp(float32(mean + sd * again), shortest, longest)
