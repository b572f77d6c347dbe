"""Counting and weighing the fish."""

import math

from numpy import float32

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import Power, on_power
from trout_ibm.engine.elementary import ONE, ZERO
from trout_ibm.engine.pools import Fish, Stock, block, count, everyone, n_blocks, trait
from trout_ibm.engine.weights import number_of, sum_of
from trout_ibm.trout import measures, rates
from trout_ibm.trout.fish import (
    ADULTS,
    CATCH,
    FIRST_SPAWNERS,
    LENGTH,
    N_STAGES,
    REPEAT_SPAWNERS,
    SPAWNERS,
    STOCKED,
    WILD,
    pool_of,
)
from trout_ibm.trout.schedule import Census, Model, Year


@compiled
def take_census(stock: Stock, p: Model, census: Census) -> None:
    weight, large = rates.kilograms(p), float32(p.lengths.large_mm)
    for origin in (WILD, STOCKED):
        counted = census[origin]
        for stage in range(N_STAGES):
            if not count(stock, pool_of(origin, stage)):
                continue
            fish = everyone(stock, pool_of(origin, stage))
            number = number_of(fish)
            counted[measures.IN_STAGE[stage]] += number
            counted[measures.TOTAL] += number
            counted[measures.LARGE] += _count_from(stock, fish, large)
            if stage in ADULTS:
                counted[measures.ADULTS] += number
            if stage in SPAWNERS:
                counted[measures.SPAWNERS] += number
                counted[measures.SPAWNER_KG] += sum_over(stock, fish, weight)
                counted[measures.EGGS] += sum_over(stock, fish, rates.eggs(p))
            if stage in (FIRST_SPAWNERS.above, REPEAT_SPAWNERS.above):
                counted[measures.LADDER_COUNT] += number / p.ladder.female_share
        counted[measures.LADDER_COUNTER] = counted[measures.LADDER_COUNT] * p.ladder.counter_factor
        catch = everyone(stock, CATCH[origin])
        kg, large_kg = _sums(stock, catch, weight, large)
        counted[measures.HARVESTED], counted[measures.HARVESTED_KG] = number_of(catch), kg
        counted[measures.LARGE_CATCH] = _count_from(stock, catch, large)
        counted[measures.LARGE_KG] = large_kg
        counted[measures.SMALL_CATCH] = counted[measures.HARVESTED] - counted[measures.LARGE_CATCH]
        counted[measures.SMALL_KG] = kg - large_kg


@inlined
def note_management(p: Model, year: Year, census: Census) -> None:
    """What was done in the step, whether or not there were fish."""
    smolts = p.stocking.smolts_above_dam + p.stocking.smolts_below_dam
    census[STOCKED, measures.RELEASED] = smolts * math.exp(year.effect.releases)
    census[WILD, measures.CLOSED] = p.harvest.intensity == 0 or p.harvest.quota == 0


@inlined
def sum_over(stock: Stock, fish: Fish, allometry: Power) -> float:
    """The fishes' total weight or number of eggs."""
    return _sums(stock, fish, allometry, ZERO)[0]


@compiled
def _sums(stock: Stock, fish: Fish, allometry: Power, shortest: float32) -> tuple[float, float]:
    """Over them all, and over those of this length and up."""
    total, of_large, values = 0.0, 0.0, stock.scratch
    for index in range(n_blocks(fish)):
        lengths = trait(block(fish, index), LENGTH)
        for i in range(len(lengths)):
            values[i] = on_power(allometry, lengths[i])
        total += sum_of(block(fish, index), values)
        if shortest:
            for i in range(len(lengths)):
                values[i] = values[i] if lengths[i] >= shortest else ZERO
            of_large += sum_of(block(fish, index), values)
    return total, of_large


@compiled
def _count_from(stock: Stock, fish: Fish, shortest: float32) -> float:
    total, values = 0.0, stock.scratch
    for index in range(n_blocks(fish)):
        lengths = trait(block(fish, index), LENGTH)
        for i in range(len(lengths)):
            values[i] = ONE if lengths[i] >= shortest else ZERO
        total += sum_of(block(fish, index), values)
    return total
