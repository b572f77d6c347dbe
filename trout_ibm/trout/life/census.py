"""Counting and weighing the fish."""

import math

from numpy import float32, int32

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import Power, on_power
from trout_ibm.engine.elementary import ZERO
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, everyone, has, trait
from trout_ibm.engine.weights import number_of, stands_for, sum_of
from trout_ibm.trout import measures
from trout_ibm.trout.life import rates
from trout_ibm.trout.life.fish import (
    ABOVE,
    BOTH_ORIGINS,
    CATCH,
    FEWEST_SPAWNINGS,
    LAKE,
    LENGTH,
    N_STAGES,
    SPAWNERS,
    STOCKED,
    WILD,
    Census,
    Model,
    Year,
    pool_of,
)


@compiled
def take_census(stock: Stock, p: Model, census: Census) -> None:
    weight, large = rates.kilograms(p), float32(p.lengths.large_mm)
    for origin in BOTH_ORIGINS:
        for reach in range(len(census)):
            counted = census[reach, origin]
            for stage in range(N_STAGES):
                fish, column = (
                    everyone(stock, pool_of(origin, stage, reach)),
                    measures.IN_STAGE[stage],
                )
                counted[column] += number_of(fish)  # to those that have no record
                counted[measures.TOTAL] += counted[column]
                if fish.n:
                    counted[measures.LARGE] += _count_from(fish, large)
                if FEWEST_SPAWNINGS[stage]:
                    counted[measures.ADULTS] += counted[column]
                if fish.n and stage in SPAWNERS:
                    counted[measures.SPAWNERS] += counted[column]
                    counted[measures.SPAWNER_KG] += sum_over(stock, fish, weight)
                    counted[measures.EGGS] += sum_over(stock, fish, rates.eggs(p))
        counted = census[ABOVE, origin]
        counted[measures.LADDER_COUNT] = counted[measures.SPAWNERS] / p.ladder.female_share
        counted[measures.LADDER_COUNTER] = counted[measures.LADDER_COUNT] * p.ladder.counter_factor

        counted, catch = census[LAKE, origin], everyone(stock, CATCH[origin])
        kg, large_kg = _sums(stock, catch, weight, large)
        number, large_number = number_of(catch), _count_from(catch, large)
        counted[measures.HARVESTED], counted[measures.HARVESTED_KG] = number, kg
        counted[measures.LARGE_CATCH], counted[measures.LARGE_KG] = large_number, large_kg
        counted[measures.SMALL_CATCH] = number - large_number
        counted[measures.SMALL_KG] = kg - large_kg


@inlined
def note_management(p: Model, year: Year, census: Census) -> None:
    """What was done in the step, whether or not there were fish."""
    smolts = p.stocking.smolts_above_dam + p.stocking.smolts_below_dam
    census[LAKE, STOCKED, measures.RELEASED] = smolts * math.exp(year.effect.releases)
    census[LAKE, WILD, measures.CLOSED] = p.harvest.intensity == 0 or p.harvest.quota == 0


@compiled
def in_all(census: Census, column: int) -> float:
    """Of every reach and origin."""
    total = 0.0
    for reach in range(len(census)):
        total += census[reach, WILD, column] + census[reach, STOCKED, column]
    return total


@inlined
def sum_over(stock: Stock, fish: Fish, allometry: Power) -> float:
    """The fishes' total weight or number of eggs."""
    return _sums(stock, fish, allometry, ZERO)[0]


@compiled
def _sums(stock: Stock, group: Fish, allometry: Power, shortest: float32) -> tuple[float, float]:
    """Over them all, and over those of this length and up."""
    total, of_large, values = 0.0, 0.0, stock.scratch
    for fish in blocks(group):
        lengths = trait(fish, LENGTH)
        for i in range(fish.n):
            values[i] = on_power(allometry, lengths[i])
        total += sum_of(fish, values)
        if shortest:
            for i in range(fish.n):
                values[i] = values[i] if lengths[i] >= shortest else ZERO
            of_large += sum_of(fish, values)
    return total, of_large


@compiled
def _count_from(group: Fish, shortest: float32) -> float:
    total = 0.0
    for fish in blocks(group):
        lengths, large = trait(fish, LENGTH), int32(0)
        for i in range(fish.n):
            large = int32(large + int32(lengths[i] >= shortest))
        total += large
        for i in range(fish.n if has(fish, WEIGHT) else 0):
            total += (stands_for(fish, i) - 1) * (lengths[i] >= shortest)
    return total
