"""Counting and weighing the fish."""

import numpy as np
from numpy import float32, int32
from numpy.typing import NDArray

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import Power, powers
from trout_ibm.engine.elementary import ZERO
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, everyone, first_alike, has, padded, trait
from trout_ibm.engine.random import Floats
from trout_ibm.engine.weights import number_of, stands_for, sum_of
from trout_ibm.trout import measures
from trout_ibm.trout.life import own, rates, stages
from trout_ibm.trout.life.fish import BORN, BOTH_ORIGINS, HOME, LENGTH, STOCKED, WILD, age_class
from trout_ibm.trout.life.river import ABOVE, LAKE, Census, Model, Models, Years, place_of
from trout_ibm.trout.life.stages import JUVENILES, SPAWNERS, pool_of

Counted = NDArray[np.float64]  # a census of one reach and origin


@compiled
def take_census(stock: Stock, models: Models, now: float, census: Census) -> None:
    stock.facts[own.NOW] = now
    p = models[LAKE]
    weight, large = rates.kilograms(p), float32(p.lengths.large_mm)
    for origin in BOTH_ORIGINS:
        for reach in range(len(census)):
            counted, river = census[reach, origin], models[place_of(models, reach)]
            unrecorded = counted[measures.IN_STAGE[JUVENILES]]
            ages = _by_age(counted, measures.JUVENILE_AGES)
            counted[measures.TOTAL] += unrecorded
            if len(ages):
                ages[0] += unrecorded
            for stage in range(stages.N_STAGES):
                fish = everyone(stock, pool_of(origin, stage, reach))
                if not fish.n:
                    continue
                number = number_of(fish)
                counted[measures.IN_STAGE[stage]] += number
                counted[measures.LARGE] += _count_from(fish, large)
                if has(fish, HOME) and stage not in SPAWNERS:
                    _count_by_home(fish, origin, census)
                else:
                    counted[measures.TOTAL] += number
                if stage == JUVENILES:
                    count_by_age(fish, BORN, now, counted, measures.JUVENILE_AGES)
                if stages.FEWEST_SPAWNINGS[stage]:
                    counted[measures.ADULTS] += number
                if stage in SPAWNERS:
                    counted[measures.SPAWNERS] += number
                    counted[measures.SPAWNER_KG] += sum_over(stock, fish, weight)
                    counted[measures.EGGS] += eggs_of(stock, fish, river, own.COUNTED_EGGS)
                    count_by_age(fish, BORN, now, counted, measures.SPAWNER_AGES)
            if counted[measures.SPAWNERS] or counted[measures.IN_STAGE[JUVENILES]]:
                census[reach, WILD, measures.OCCUPIED] = 1

        if len(models) == 1:  # streams have no ladder
            counted = census[ABOVE, origin]
            run = counted[measures.SPAWNERS] - counted[measures.IN_STAGE[stages.RESIDENTS]]
            counted[measures.LADDER_COUNT] = run = run / p.ladder.female_share
            counted[measures.LADDER_COUNTER] = run * p.ladder.counter_factor

        counted, catch = census[LAKE, origin], everyone(stock, stages.CATCH[origin])
        kg, large_kg = _sums(stock, catch, weight, large)
        number, large_number = number_of(catch), _count_from(catch, large)
        counted[measures.HARVESTED], counted[measures.HARVESTED_KG] = number, kg
        counted[measures.LARGE_CATCH], counted[measures.LARGE_KG] = large_number, large_kg
        counted[measures.SMALL_CATCH] = number - large_number
        counted[measures.SMALL_KG] = kg - large_kg


@compiled
def count_by_age(fish: Fish, since: int, now: float, counted: Counted, what: int) -> None:
    """By the years `since` a trait, if the census tells ages apart."""
    ages = _by_age(counted, what)
    while fish.n and len(ages):
        year, alike, fish = first_alike(fish, since)
        ages[age_class(now - year, len(ages))] += number_of(alike)


@inlined
def _by_age(counted: Counted, what: int) -> Counted:
    ages = (len(counted) - measures.N_COLUMNS) // len(measures.BY_AGE)
    return counted[measures.N_COLUMNS + what * ages :][:ages]


@compiled
def _count_by_home(fish: Fish, origin: int, census: Census) -> None:
    while fish.n:
        home, alike, fish = first_alike(fish, HOME)
        census[int(home), origin, measures.TOTAL] += number_of(alike)


@inlined
def note_management(models: Models, years: Years, census: Census) -> None:
    """What was done in the step, whether or not there were fish."""
    for reach, year in enumerate(years):
        p, released = models[place_of(models, reach)], census[reach, STOCKED]
        released[measures.RELEASED] = rates.smolts_released(p, year)
        eggs, fry, parr = rates.young_released(p, year)
        released[measures.EGGS_RELEASED], released[measures.FRY_RELEASED] = eggs, fry
        released[measures.PARR_RELEASED] = parr
    harvest = models[LAKE].harvest
    census[LAKE, WILD, measures.CLOSED] = harvest.intensity == 0 or harvest.quota == 0


@inlined
def any_released(census: Census) -> bool:
    young = in_all(census, measures.EGGS_RELEASED) + in_all(census, measures.FRY_RELEASED)
    return young + in_all(census, measures.PARR_RELEASED) + in_all(census, measures.RELEASED) > 0


@compiled
def tonnes_in_lake(stock: Stock, p: Model, reaches: int) -> float:
    """Of all migrants from the subadults on, if it matters to their growth."""
    kg = 0.0
    for reach in range(reaches if p.density.growth.lake_mm_per_tonne else 0):
        for origin in BOTH_ORIGINS:
            for stage in stages.IN_LAKE:
                fish = everyone(stock, pool_of(origin, stage, reach))
                kg += sum_over(stock, fish, rates.kilograms(p))
    return kg / 1000


@inlined
def juveniles_in(census: Census, reach: int) -> float:
    column = measures.IN_STAGE[JUVENILES]
    return census[reach, WILD, column] + census[reach, STOCKED, column]


@compiled
def in_all(census: Census, column: int) -> float:
    """Of every reach and origin."""
    total = 0.0
    for reach in range(len(census)):
        total += census[reach, WILD, column] + census[reach, STOCKED, column]
    return total


@compiled
def eggs_of(stock: Stock, mothers: Fish, p: Model, name: int) -> float:
    total = 0.0
    for fish in blocks(mothers):
        total += sum_of(fish, broods(stock, fish, p, name))
    return total


@compiled
def broods(stock: Stock, mothers: Fish, p: Model, name: int = own.EGGS) -> Floats:
    """The eggs of each in a block."""
    powers(rates.eggs(p), trait(padded(mothers), LENGTH), stock.scratch)
    own.wrap(stock, mothers, name, stock.scratch)
    return stock.scratch


@inlined
def sum_over(stock: Stock, fish: Fish, allometry: Power) -> float:
    """The fishes' total weight."""
    return _sums(stock, fish, allometry, ZERO)[0]


@compiled
def _sums(stock: Stock, group: Fish, allometry: Power, shortest: float32) -> tuple[float, float]:
    """Over them all, and over those of this length and up."""
    total, of_large, values = 0.0, 0.0, stock.scratch
    for fish in blocks(group):
        lengths = trait(padded(fish), LENGTH)
        powers(allometry, lengths, values)
        total += sum_of(fish, values)
        if shortest:
            for i in range(len(lengths)):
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
