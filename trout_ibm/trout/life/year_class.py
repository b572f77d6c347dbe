"""A shortcut for a large year class, most of which will die before its length has mattered.

Its recruits are only counted at their first census. A year later, the lengths of the survivors
are drawn from just the distribution that a record and a fate for each would have given.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.engine import pools
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import along, survival_from
from trout_ibm.engine.elementary import ONE, PER_LOG_2, ZERO, exp2
from trout_ibm.engine.fates import toss
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, admit, newborn, padded, set_all, trait
from trout_ibm.engine.random import (
    FARTHEST,
    Floats,
    Random,
    binomial,
    normals,
    truncated_normal,
    uniform,
)
from trout_ibm.engine.simd import fma
from trout_ibm.trout.life import fates, growth, own
from trout_ibm.trout.life.fates import DIES, SURVIVES
from trout_ibm.trout.life.fish import BORN, LENGTH, RIVER_EFFECT
from trout_ibm.trout.life.rates import Hazard, RiverGrowth
from trout_ibm.trout.life.river import Model

# The recruits of one reach and origin that have no record. Lengths are normal, up to `longest`:
# the share `within` that range stands.
YEAR_CLASS = np.dtype(
    [
        ("n", "i8"),
        ("barred", "?"),  # where each recruit needs a record
        *((name, "f8") for name in ("born", "mean", "sd", "effect_sd", "longest", "within")),
    ],
    align=True,
)
YearClass: TypeAlias = Any  # a record of YEAR_CLASS
YearClasses: TypeAlias = NDArray[Any]  # by [reach, origin]
FEWEST = 1000  # for fewer, the shortcut would take longer
_MOST_UNUSUAL = 0.01
_SPANS = 31  # of length, whose edges fill whole vectors


@compiled
def count_only(
    stock: Stock, p: Model, young: YearClass, pool: int, n: int, born: float, first: RiverGrowth
) -> bool:
    """Take in n recruits, if the shortcut pays. Only those of an unusual length get a record."""
    if young.barred or n < FEWEST:
        return False
    individual = p.growth.river.individual_variance * bool(stock.books[pool].traits & RIVER_EFFECT)
    young.born, young.mean, young.effect_sd = born, first.increment, math.sqrt(individual)
    young.sd = math.sqrt(first.sd * first.sd + individual)
    young.longest = min(p.lengths.large_mm, first.longest)  # the census counts the large
    short = _below(-young.mean / young.sd)
    unusual = short + _below((young.mean - young.longest) / young.sd)
    if not unusual < _MOST_UNUSUAL:
        return False
    young.within = 1 - unusual
    fish = pools.add(stock, pool, int(binomial(stock.random, float(n), unusual)))
    young.n = n - fish.n
    newborn(fish)
    for i in range(fish.n):
        too_short = uniform(stock.random) * unusual < short
        _record_unusual(stock, young, pools.some(fish, i, 1), too_short, first)
    return True


@compiled
def survive(stock: Stock, young: YearClass, pool: int, hazard: Hazard, catastrophe: float) -> None:
    """Give records to those that live through the step, after the pool's other survivors.

    The hazard is convex in length, so it lies above its tangent. Those that would survive the
    tangent have normal lengths again, about a shifted mean. The little hazard that is left has a
    known most. So only that share of them is at risk, and each of those bears her part of it.
    """
    if not young.n:
        return
    (level, centre, _, slope, _), is_own = hazard.by_length, own.is_given(stock, hazard.name)
    level *= _own_floor(stock, young, pool, hazard) if is_own else ONE
    at_mean = level * exp2(slope * (float32(young.mean) - centre))
    rise = at_mean * slope / PER_LOG_2
    mean = young.mean - rise * young.sd * young.sd
    chance = math.exp(rise * young.sd * rise * young.sd / 2 - at_mean)
    chance *= _share_within(young, mean) / young.within
    farthest = abs(slope / PER_LOG_2) * (abs(mean - young.mean) + FARTHEST * young.sd)
    most = at_mean * (math.exp(farthest) - 1 - farthest)
    at_risk = most if most < 1 and not is_own else 1.0
    if not (abs(rise * young.sd) < 1 and chance < 1):  # too steep for a tangent
        chance, at_risk, mean, at_mean, rise = 1.0, 1.0, young.mean, ZERO, ZERO

    left = binomial(stock.random, float(young.n), chance * math.exp(-catastrophe))
    room, young.n = pools.on_trial(stock, pool, int(left)), 0
    set_all(room, WEIGHT, ZERO)
    drawn = Fish(room.address, room.capacity, room.traits & ~WEIGHT, pool, room.n)  # all single
    spread = growth.Spread(ZERO, float32(mean), float32(young.sd), ZERO, float32(young.longest))
    for fish in blocks(drawn):
        newborn(fish)
        growth.scatter(stock, fish, spread, stock.zeros)
        _give_traits(stock, young, fish)

    chances, at_zero = stock.scratch, float32(at_mean - rise * young.mean)
    for fish in blocks(admit(stock, drawn, int(left - binomial(stock.random, left, at_risk)))):
        fates.each_hazard(stock, fish, hazard, chances)
        _beyond_tangent(trait(padded(fish), LENGTH), chances, at_zero, rise, float32(1 / at_risk))
        toss(stock, fish, DIES, SURVIVES)
        pools.split(stock, fish, (SURVIVES, pool))


def listed(young: YearClass, rng: np.random.Generator) -> dict[int, Floats]:
    """Traits for a list of every fish. They have the right distribution, and no later effect."""
    lengths, outside = np.empty(young["n"]), np.ones(young["n"], bool)
    while outside.any():
        lengths[outside] = rng.normal(young["mean"], young["sd"], outside.sum())
        outside = (lengths < 0) | (lengths.astype(float32) >= young["longest"])
    share = (young["effect_sd"] / young["sd"]) ** 2
    luck = rng.standard_normal(len(lengths)) if share else 0.0
    hers = share * (lengths - young["mean"]) + young["effect_sd"] * np.sqrt(1 - share) * luck
    traits: dict[int, NDArray[Any]] = {LENGTH: lengths, RIVER_EFFECT: hers}
    traits[BORN] = np.full(len(lengths), young["born"])
    return {which: values.astype(float32) for which, values in traits.items()}


@compiled
def _own_floor(stock: Stock, young: YearClass, pool: int, hazard: Hazard) -> float32:
    """The least that a user's hazard is of the usual one, at any length that could be drawn."""
    reach, edges, shares = (FARTHEST + 1) * young.sd, stock.spare[: _SPANS + 1], stock.scratch
    low, high = max(young.mean - reach, 0.0), min(young.mean + reach, young.longest)
    for i in range(len(edges)):
        edges[i] = low + (high - low) * i / _SPANS
    spans = Fish(np.int64(edges.ctypes.data), 0, LENGTH, pool, _SPANS)  # type: ignore[arg-type]
    along(hazard.by_length, edges, shares)
    pools.scale(shares, spans, ONE / hazard.times)
    own.wrap(stock, spans, own.FLOOR, shares)
    for i in range(_SPANS):
        shares[0] = min(shares[0], shares[i])
    return shares[0]


@compiled
def _beyond_tangent(
    lengths: Floats, hazards: Floats, at_zero: float32, rise: float32, times: float32
) -> None:
    """Turn hazards into so many `times` the chance of dying of what the tangent leaves of them."""
    for i in range(len(lengths)):
        spared = survival_from(fma(-rise, lengths[i], hazards[i]), -at_zero)
        hazards[i] = fma(-times, spared, times)


@compiled
def _give_traits(stock: Stock, young: YearClass, fish: Fish) -> None:
    """A long recruit is likely to be one that will always grow fast."""
    set_all(fish, BORN, float32(young.born))
    if young.effect_sd:
        lengths, hers = trait(fish, LENGTH), trait(fish, RIVER_EFFECT)
        share, z = np.square(young.effect_sd / young.sd), normals(stock.random, fish.n)
        slope, mean = float32(share), float32(young.mean)
        rest = float32(young.effect_sd * math.sqrt(1 - share))
        for i in range(fish.n):
            hers[i] = slope * (lengths[i] - mean) + rest * z[i]


@compiled
def _record_unusual(
    stock: Stock, young: YearClass, one: Fish, too_short: bool, first: RiverGrowth
) -> None:
    """As in `growth.in_river`, a length that cannot be is drawn again, with the same effect."""
    random, lengths = stock.random, trait(one, LENGTH)
    low, high = (-math.inf, 0.0) if too_short else (young.longest, math.inf)
    lengths[0] = _normal_within(random, young.mean, young.sd, low, high)
    _give_traits(stock, young, one)
    if too_short or lengths[0] > first.longest:
        expected = young.mean + pools.effects(stock, one, RIVER_EFFECT)[0]
        sd, longest = np.float64(first.sd), np.float64(first.longest)
        lengths[0] = _normal_within(random, expected, sd, 0.0, longest)


@inlined
def _normal_within(random: Random, mean: float, sd: float, low: float, high: float) -> float:
    z = truncated_normal(random, (low - mean) / sd, (high - mean) / sd)
    return min(max(mean + sd * z, low), high)


@inlined
def _share_within(young: YearClass, mean: float) -> float:
    return _below((young.longest - mean) / young.sd) - _below(-mean / young.sd)


@inlined
def _below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
