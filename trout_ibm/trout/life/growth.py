"""New lengths and lifelong growth effects, for a block of fish."""

import math

from numpy import float32, int32

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ONE, ZERO, clamp, exp
from trout_ibm.engine.fates import deviations
from trout_ibm.engine.pools import Fish, Stock, has, padded, trait
from trout_ibm.engine.random import truncated_normal
from trout_ibm.engine.simd import fma
from trout_ibm.trout.life import own
from trout_ibm.trout.life.fish import LAKE_EFFECT, LENGTH, RIVER_EFFECT, Model
from trout_ibm.trout.life.rates import LakeGrowth, RiverGrowth


@compiled
def in_river(stock: Stock, fish: Fish, growth: RiverGrowth) -> None:
    lengths, expected = trait(fish, LENGTH), stock.scratch
    if has(fish, RIVER_EFFECT):
        effects = trait(fish, RIVER_EFFECT)
        for i in range(fish.n):
            expected[i] = lengths[i] + growth.increment + effects[i]
    else:
        for i in range(fish.n):
            expected[i] = lengths[i] + growth.increment
    if own.is_given(stock, growth.name):
        for i in range(fish.n):
            stock.spare[0, i] = growth.crowding
        _own_means(stock, fish, growth.name)
    _scatter(stock, fish, growth.sd, ONE, growth.longest)


@compiled
def in_lake(stock: Stock, fish: Fish, growth: LakeGrowth) -> None:
    lengths, expected = trait(padded(fish), LENGTH), stock.scratch
    individual, common = has(fish, LAKE_EFFECT), _share_of_gap(growth, ZERO)
    effects = trait(padded(fish), LAKE_EFFECT if individual else LENGTH)
    for i in range(len(lengths)):
        share = _share_of_gap(growth, effects[i]) if individual else common
        expected[i] = fma(share, growth.asymptote - lengths[i], lengths[i])
    if own.is_given(stock, growth.name):
        for i in range(fish.n):
            share = _share_of_gap(growth, effects[i]) if individual else common
            stock.spare[0, i] = share * growth.crowding
        _own_means(stock, fish, growth.name)
    _scatter(stock, fish, growth.sd, ZERO, growth.longest)


@compiled
def _own_means(stock: Stock, fish: Fish, name: int) -> None:
    """A user's rate gets the increments from before crowding took what is in `stock.spare[0]`."""
    lengths, expected, lost = trait(fish, LENGTH), stock.scratch, stock.spare[0]
    for i in range(fish.n):
        expected[i] -= lengths[i] - lost[i]
    own.wrap(stock, fish, name, expected)
    for i in range(fish.n):
        expected[i] += lengths[i] - lost[i]


@compiled
def draw_effects(stock: Stock, fish: Fish, p: Model) -> None:
    """Give each fish the growth effect that she keeps in the river, or from smolting on."""
    river, lake = p.growth.river.individual_variance, p.growth.lake.individual_variance
    for effect, variance in ((RIVER_EFFECT, river), (LAKE_EFFECT, lake)):
        if has(fish, effect) and variance > 0:
            effects, z = trait(fish, effect), deviations(stock, fish)
            sd = float32(math.sqrt(variance))
            for i in range(fish.n):
                effects[i] = sd * z[i]


@inlined
def _share_of_gap(growth: LakeGrowth, effect: float32) -> float32:
    """How far a fish gets towards the asymptote."""
    return growth.factor * (ONE - exp(-growth.rate * exp(effect)))


@compiled
def _scatter(stock: Stock, fish: Fish, sd: float32, kept: float32, longest: float32) -> None:
    """Draw lengths around those in `stock.scratch`, from `kept` times the old one to `longest`."""
    lengths, expected, z = trait(fish, LENGTH), stock.scratch, deviations(stock, fish)
    shortest, outside = z, int32(0)  # each takes the place of a number that is spent
    for i in range(fish.n):
        low, new = kept * lengths[i], fma(sd, z[i], expected[i])
        shortest[i], lengths[i] = low, new
        outside = int32(outside + int32((new < low) | (new > longest)))
    if outside:  # rare, so it need not be quick
        for i in range(fish.n):
            if not shortest[i] <= lengths[i] <= longest:
                low, high = (shortest[i] - expected[i]) / sd, (longest - expected[i]) / sd
                again = truncated_normal(stock.random, float(low), float(high))
                lengths[i] = clamp(float32(expected[i] + sd * again), shortest[i], longest)
