"""One year in the life of every charr: mortality, maturation, growth and reproduction."""

from itertools import islice

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.charr import measures, rates
from trout_ibm.charr.rates import Record
from trout_ibm.engine import pools
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ONE, ZERO, exp
from trout_ibm.engine.fates import deviations
from trout_ibm.engine.numbering import new_traits, numbering
from trout_ibm.engine.pools import Fish, Stock, everyone, split, trait
from trout_ibm.engine.random import uniform, uniforms
from trout_ibm.engine.weights import add_fish, draw_young, number_of, share_out, stands_for

CATCH, LAKE = islice(numbering(), 2)
# MAX_RATE is her own Kmax. MATURE and FEMALE are 0 or 1.
LENGTH, MAX_RATE, AGE, MATURE, FEMALE = islice(new_traits(), 5)
CARRIED = (LENGTH | AGE | MATURE, LENGTH | MAX_RATE | AGE | MATURE | FEMALE)  # by pool
_SURVIVES, _DIES, _CAUGHT = islice(numbering(), 3)
_SHORTEST_CM = float32(0.01)

Census = NDArray[np.float64]


@compiled
def step(stock: Stock, p: Record, growing_time: float32, census: Census) -> None:
    """Live to the next census, and fill it in."""
    pools.begin_step(stock, LAKE)
    _survive(stock, p)
    _mature_and_grow(stock, p, growing_time)
    expected = rates.expected_recruits(p.recruitment, _eggs(stock, p))
    census[measures.RECRUITS] = recruits = draw_young(stock.random, expected)
    _hatch(stock, p, recruits)
    take_census(stock, p, census)


@compiled
def found(stock: Stock, p: Record, growing_time: float32) -> None:
    """Raise the starting fish, the oldest first, in years that are all alike and kill nobody."""
    left = int(p.start.fish)
    for age in range(int(p.start.oldest_age), -1, -1):
        _mature_and_grow(stock, p, growing_time)
        born = 0
        for _ in range(left):
            born += uniform(stock.random) * (age + 1) < 1
        _hatch(stock, p, float(born))
        left -= born


@compiled
def take_census(stock: Stock, p: Record, census: Census) -> None:
    """The catch is counted as it was at the last census."""
    fish, catch = everyone(stock, LAKE), everyone(stock, CATCH)
    kg, ages, mature, cm_at_4 = _sums(stock, fish, p)
    census[measures.TOTAL], census[measures.MATURE] = number_of(fish), mature
    census[measures.BIOMASS_KG], census[measures.MEAN_AGE] = kg, ages / number_of(fish)
    census[measures.LENGTH_AT_4] = cm_at_4
    kg, ages, mature, _ = _sums(stock, catch, p)
    census[measures.YIELD_KG], census[measures.CATCH_AGE] = kg, ages / number_of(catch)
    census[measures.IMMATURE] = 1 - mature / number_of(catch)


@compiled
def _sums(stock: Stock, everybody: Fish, p: Record) -> tuple[float, float, float, float]:
    """Their kilograms, years of age and mature fish, and the mean length of those aged 4."""
    total_kg = total_age = all_mature = aged_4 = cm_at_4 = 0.0
    kg = stock.scratch
    for fish in blocks(everybody):
        length, age, mature = trait(fish, LENGTH), trait(fish, AGE), trait(fish, MATURE)
        for i in range(fish.n):
            kg[i] = rates.kilograms(p.weight, length[i])
        for i in range(fish.n):
            number = stands_for(fish, i)
            total_kg += number * kg[i]
            total_age += number * age[i]
            all_mature += number * mature[i]
            aged_4 += number * (age[i] == 4)
            cm_at_4 += number * length[i] * (age[i] == 4)
    return total_kg, total_age, all_mature, cm_at_4 / aged_4


@compiled
def _survive(stock: Stock, p: Record) -> None:
    """Nets and nature compete for each fish, and one random number decides her fate."""
    everybody, fates = pools.take_out(stock, LAKE, pools.COUNTED), stock.fates
    for fish in blocks(everybody):
        length, luck = trait(fish, LENGTH), uniforms(stock.random, fish.n)
        for i in range(fish.n):
            dies, caught = _risks(p, length[i])
            fates[i] = _CAUGHT if luck[i] < caught else _DIES if luck[i] < dies else _SURVIVES
        for i in range(fish.n if pools.has(fish, pools.WEIGHT) else 0):
            dies, caught = _risks(p, length[i])
            share_out(stock, fish, i, (_SURVIVES, 1.0 - float(dies)), (_CAUGHT, float(caught)))
        split(stock, fish, (_SURVIVES, LAKE), (_CAUGHT, CATCH))


@inlined
def _risks(p: Record, length: float32) -> tuple[float32, float32]:
    """The chances of dying, and of dying in a net."""
    fishing = rates.fishing_mortality(p.fishing, length)
    hazard = rates.natural_mortality(p.mortality, length) + fishing
    dies = ONE - exp(-hazard)
    return dies, dies * fishing / hazard if hazard > ZERO else ZERO


@compiled
def _mature_and_grow(stock: Stock, p: Record, growing_time: float32) -> None:
    for fish in blocks(everyone(stock, LAKE)):
        length, age, mature = trait(fish, LENGTH), trait(fish, AGE), trait(fish, MATURE)
        max_rate, luck = trait(fish, MAX_RATE), uniforms(stock.random, fish.n)
        for i in range(fish.n):
            matures = luck[i] < rates.chance_of_maturing(p.maturation, length[i], age[i])
            mature[i] = max(mature[i], ONE if matures else ZERO)
        for i in range(fish.n):
            length[i] = rates.grown(p.growth, length[i], max_rate[i], growing_time)
            age[i] += ONE


@compiled
def _eggs(stock: Stock, p: Record) -> float:
    total, eggs = 0.0, stock.scratch
    for fish in blocks(everyone(stock, LAKE)):
        length, mature, female = trait(fish, LENGTH), trait(fish, MATURE), trait(fish, FEMALE)
        for i in range(fish.n):
            eggs[i] = mature[i] * female[i] * rates.eggs(p.fecundity, length[i])
        for i in range(fish.n):
            total += stands_for(fish, i) * eggs[i]
    return total


@compiled
def _hatch(stock: Stock, p: Record, born: float) -> None:
    """Each draws her length, her growth rate for life and her sex."""
    young, growth = add_fish(stock, LAKE, born), p.growth
    for fish in blocks(young):
        pools.newborn(fish)
        length, max_rate, female = trait(fish, LENGTH), trait(fish, MAX_RATE), trait(fish, FEMALE)
        for i, z in enumerate(deviations(stock, fish)):
            length[i] = max(growth.birth_length_cm + growth.birth_length_sd_cm * z, _SHORTEST_CM)
        for i, z in enumerate(deviations(stock, fish)):
            max_rate[i] = growth.max_rate * max(1 + growth.rate_cv * z, 0.0)
        for i, luck in enumerate(uniforms(stock.random, fish.n)):
            female[i] = luck < p.fecundity.female_share
