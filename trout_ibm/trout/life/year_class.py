"""A shortcut for a large year class, most of which will die before its length has mattered.

Its recruits are only counted at their first census. A year later, the lengths of the survivors
are drawn from just the distribution that a record and a fate for each would have given.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy import float32, int32
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import Line, on_line
from trout_ibm.engine.elementary import ONE, ZERO, exp
from trout_ibm.engine.pools import (
    WEIGHT,
    Fish,
    Stock,
    add,
    arrivals,
    has,
    on_trial,
    set_all,
    some,
    split,
    trait,
)
from trout_ibm.engine.random import (
    BLOCK,
    Floats,
    Random,
    binomial,
    normals,
    truncated_normal,
    uniform,
    uniforms,
)
from trout_ibm.engine.simd import fma
from trout_ibm.trout.life.fish import BORN, DIES, LENGTH, RIVER_EFFECT, SURVIVES, Model
from trout_ibm.trout.life.rates import RiverGrowth

# The recruits of one reach and origin that have no record. Lengths are normal, up to `longest`.
YEAR_CLASS = np.dtype(
    [
        ("n", "i8"),
        ("barred", "?"),  # where each recruit needs a record
        *((name, "f8") for name in ("born", "mean", "sd", "effect_sd", "longest")),
    ],
    align=True,
)
YearClass: TypeAlias = Any  # a record of YEAR_CLASS
YearClasses: TypeAlias = NDArray[Any]  # by [reach, origin]
FEWEST = 1000  # for fewer, the shortcut would take longer
_MOST_UNUSUAL = 0.01


@compiled
def count_only(
    stock: Stock, p: Model, young: YearClass, pool: int, n: int, born: float, growth: RiverGrowth
) -> bool:
    """Take in n recruits, if the shortcut pays. Only those of an unusual length get a record."""
    individual = p.growth.river.individual_variance * bool(stock.books[pool].traits & RIVER_EFFECT)
    young.born, young.mean, young.effect_sd = born, growth.increment, math.sqrt(individual)
    young.sd = math.sqrt(growth.sd**2 + individual)
    young.longest = min(p.lengths.large_mm, growth.longest)  # the census counts the large
    if young.barred or n < FEWEST or not 1 - _share_within(young, young.mean) < _MOST_UNUSUAL:
        return False
    short = _below(-young.mean / young.sd)
    unusual = short + _below((young.mean - young.longest) / young.sd)
    fish = add(stock, pool, int(binomial(stock.random, float(n), unusual)))
    young.n = n - fish.n
    for i in range(fish.n):
        too_short = uniform(stock.random) * unusual < short
        _record_unusual(stock, young, some(fish, i, 1), too_short, growth)
    return True


@compiled
def survive(stock: Stock, young: YearClass, pool: int, hazard: Line, catastrophe: float) -> None:
    """Give records to those that live through the step, after the pool's other survivors.

    The log of survival is concave in length, so it lies under its tangent. Those that would survive
    by the tangent have normal lengths again, about a shifted mean, and nearly all are then kept.
    """
    if not young.n:
        return
    at_mean, slope = on_line(hazard, float32(young.mean)), hazard.slope * math.log(2)
    shift = -at_mean * slope * young.sd**2
    chance = math.exp((shift / young.sd) ** 2 / 2 - at_mean)
    chance *= _share_within(young, young.mean + shift) / _share_within(young, young.mean)
    tangent = abs(shift) < young.sd and chance < 1
    chance, shift = (chance, shift) if tangent else (1.0, 0.0)
    left = int(binomial(stock.random, float(young.n), chance * math.exp(-catastrophe)))
    while left:
        room = on_trial(stock, pool, min(left, BLOCK))
        fish = Fish(room.address, room.capacity, room.traits & ~WEIGHT, pool, room.n)  # all single
        left -= _try_lengths(stock, young, fish, shift, at_mean, float32(slope), float32(tangent))
        split(stock, fish, (SURVIVES, pool))
        _give_traits(stock, young, arrivals(stock, pool))
    young.n = 0


def listed(young: YearClass, rng: np.random.Generator) -> dict[int, Floats]:
    """Traits for a list of every fish. They have the right distribution, and no later effect."""
    lengths, outside = np.empty(young["n"]), np.ones(young["n"], bool)
    while outside.any():
        lengths[outside] = rng.normal(young["mean"], young["sd"], outside.sum())
        outside = (lengths < 0) | (lengths.astype(float32) >= young["longest"])
    share = (young["effect_sd"] / young["sd"]) ** 2
    luck = rng.standard_normal(len(lengths)) if share else 0.0
    effects = share * (lengths - young["mean"]) + young["effect_sd"] * np.sqrt(1 - share) * luck
    traits: dict[int, NDArray[Any]] = {LENGTH: lengths, RIVER_EFFECT: effects}
    traits[BORN] = np.full(len(lengths), young["born"])
    return {which: values.astype(float32) for which, values in traits.items()}


@compiled
def _try_lengths(
    stock: Stock,
    young: YearClass,
    fish: Fish,
    shift: float,
    at_mean: float32,
    slope: float32,
    tangent: float32,
) -> int:
    """Draw lengths and fates. Count the draws that stand: one outside the range is made again."""
    lengths, z, excess = trait(fish, LENGTH), normals(stock.random, fish.n), stock.scratch
    mean, sd, ahead = float32(young.mean), float32(young.sd), float32(shift)
    for i in range(fish.n):
        gap = fma(sd, z[i], ahead)
        lengths[i] = mean + gap
        excess[i] = at_mean * (exp(slope * gap) - tangent * fma(slope, gap, ONE))
    luck, fates, longest = uniforms(stock.random, fish.n), stock.fates, float32(young.longest)
    stand = int32(0)
    for i in range(fish.n):
        within = (lengths[i] >= ZERO) & (lengths[i] < longest)
        fates[i] = SURVIVES if within & (luck[i] < exp(-excess[i])) else DIES
        stand = int32(stand + int32(within))
    return stand  # type: ignore[return-value]


@compiled
def _give_traits(stock: Stock, young: YearClass, fish: Fish) -> None:
    """A long recruit is likely to be one that will always grow fast."""
    set_all(fish, ~LENGTH, ZERO)
    set_all(fish, BORN, float32(young.born))
    if young.effect_sd:
        lengths, effects = trait(fish, LENGTH), trait(fish, RIVER_EFFECT)
        share, z = (young.effect_sd / young.sd) ** 2, normals(stock.random, fish.n)
        slope, mean = float32(share), float32(young.mean)
        rest = float32(young.effect_sd * math.sqrt(1 - share))
        for i in range(fish.n):
            effects[i] = slope * (lengths[i] - mean) + rest * z[i]


@compiled
def _record_unusual(
    stock: Stock, young: YearClass, one: Fish, too_short: bool, growth: RiverGrowth
) -> None:
    """As in `growth.in_river`, a length that cannot be is drawn again, with the same effect."""
    random, lengths = stock.random, trait(one, LENGTH)
    low, high = (-math.inf, 0.0) if too_short else (young.longest, math.inf)
    lengths[0] = _normal_within(random, young.mean, young.sd, low, high)
    _give_traits(stock, young, one)
    if too_short or lengths[0] > growth.longest:
        expected = young.mean + (trait(one, RIVER_EFFECT)[0] if has(one, RIVER_EFFECT) else 0.0)
        lengths[0] = _normal_within(random, expected, float(growth.sd), 0.0, float(growth.longest))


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
