"""One year in the life of every charr: mortality, maturation, growth and reproduction."""

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.charr import rates
from trout_ibm.charr.fish import (
    AGE,
    FEMALE,
    LENGTH,
    MATURE,
    MAX_RATE,
    Fish,
    block_at,
    copy,
    count,
    trait,
    with_room,
)
from trout_ibm.charr.rates import Record
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.elementary import ONE, ZERO, exp
from trout_ibm.engine.random import BLOCK, Random, normals, poisson, uniforms

Counts = NDArray[np.int64]

# Sums over the fish at a census, and over the catch of the year that ended then.
CENSUS = np.dtype(
    [
        *((name, "f8") for name in ("total", "mature", "recruits", "kg", "ages")),
        *((name, "f8") for name in ("aged_4", "cm_at_age_4")),
        *((f"caught{name}", "f8") for name in ("", "_mature", "_kg", "_ages")),
    ]
)

_SURVIVES, _DIES, _CAUGHT = float32(0), float32(1), float32(2)
_SHORTEST_CM = float32(0.01)


@compiled
def step(
    fish: Fish,
    p: Record,
    growing_time: float32,
    random: Random,
    max_fish: int,
    census: Record,
    caught_by_age: Counts,
) -> Fish:
    """Live to the next census, and fill it in. Recruits past max_fish are only counted."""
    fish = _survivors(fish, p, random, census, caught_by_age)
    _mature_and_grow(fish, p, growing_time, random)
    recruits = poisson(
        random.generator, rates.expected_recruits(p.recruitment, _eggs(fish, p, random))
    )
    if count(fish) + recruits > max_fish:
        census.total = count(fish) + recruits
        return fish
    fish = _with_newborn(fish, recruits, p, random)
    census.recruits = recruits
    take_census(fish, p, random, census)
    return fish


@compiled
def found(fish: Fish, p: Record, growing_time: float32, random: Random) -> Fish:
    """Raise the starting fish, the oldest first, in years that are all alike and kill nobody."""
    left = int(p.start.fish)
    for age in range(int(p.start.oldest_age), -1, -1):
        _mature_and_grow(fish, p, growing_time, random)
        born = 0
        for _ in range(left):
            born += random.generator.random() * (age + 1) < 1
        fish = _with_newborn(fish, born, p, random)
        left -= born
    return fish


@compiled
def take_census(fish: Fish, p: Record, random: Random, census: Record) -> None:
    total_kg = total_age = all_mature = aged_4 = cm_at_age_4 = 0.0
    for first in range(fish.first, fish.end, BLOCK):
        block, kg = block_at(fish, first), random.numbers
        length, age, mature = trait(block, LENGTH), trait(block, AGE), trait(block, MATURE)
        for i in range(count(block)):
            kg[i] = rates.kilograms(p.weight, length[i])
        for i in range(count(block)):
            total_kg += kg[i]
            total_age += age[i]
            all_mature += mature[i]
            aged_4 += age[i] == 4
            cm_at_age_4 += length[i] * (age[i] == 4)
    census.total, census.mature, census.kg = count(fish), all_mature, total_kg
    census.ages, census.aged_4, census.cm_at_age_4 = total_age, aged_4, cm_at_age_4


@compiled
def _survivors(fish: Fish, p: Record, random: Random, census: Record, by_age: Counts) -> Fish:
    """Nets and nature compete for each fish. The catch is counted as it was at the last census."""
    traits, end = fish.traits, fish.first
    by_age.fill(0)
    for first in range(fish.first, fish.end, BLOCK):
        fates = _fates(block_at(fish, first), p, random)
        for place in range(len(fates)):
            i = first + place
            if fates[place] == _CAUGHT:
                by_age[int(traits[AGE, i])] += 1
                census.caught += 1
                census.caught_ages += traits[AGE, i]
                census.caught_mature += traits[MATURE, i]
                census.caught_kg += rates.kilograms(p.weight, traits[LENGTH, i])
            copy(traits, i, end)
            end += fates[place] == _SURVIVES
    return Fish(traits, fish.first, end)


@compiled
def _fates(block: Fish, p: Record, random: Random) -> NDArray[float32]:
    """One random number decides each fish's fate, which takes the number's place."""
    length, luck = trait(block, LENGTH), uniforms(random, count(block))
    for i in range(count(block)):
        fishing = rates.fishing_mortality(p.fishing, length[i])
        hazard = rates.natural_mortality(p.mortality, length[i]) + fishing
        dies = ONE - exp(-hazard)
        fate = _DIES if luck[i] < dies else _SURVIVES
        luck[i] = _CAUGHT if luck[i] * hazard < dies * fishing else fate
    return luck


@compiled
def _mature_and_grow(fish: Fish, p: Record, growing_time: float32, random: Random) -> None:
    for first in range(fish.first, fish.end, BLOCK):
        block = block_at(fish, first)
        length, age, mature = trait(block, LENGTH), trait(block, AGE), trait(block, MATURE)
        max_rate, luck = trait(block, MAX_RATE), uniforms(random, count(block))
        for i in range(count(block)):
            matures = luck[i] < rates.chance_of_maturing(p.maturation, length[i], age[i])
            mature[i] = max(mature[i], ONE if matures else ZERO)
        for i in range(count(block)):
            length[i] = rates.grown(p.growth, length[i], max_rate[i], growing_time)
            age[i] += ONE


@compiled
def _eggs(fish: Fish, p: Record, random: Random) -> float:
    total = 0.0
    for first in range(fish.first, fish.end, BLOCK):
        block, eggs = block_at(fish, first), random.numbers
        length, mature, female = trait(block, LENGTH), trait(block, MATURE), trait(block, FEMALE)
        for i in range(count(block)):
            eggs[i] = mature[i] * female[i] * rates.eggs(p.fecundity, length[i])
        for i in range(count(block)):
            total += eggs[i]
    return total


@compiled
def _with_newborn(fish: Fish, born: int, p: Record, random: Random) -> Fish:
    """Each draws her length, her growth rate for life and her sex."""
    everyone, growth = with_room(fish, born), p.growth
    for first in range(fish.end, everyone.end, BLOCK):
        block = block_at(everyone, first)
        length, max_rate, female = (
            trait(block, LENGTH),
            trait(block, MAX_RATE),
            trait(block, FEMALE),
        )
        for i, z in enumerate(normals(random, count(block))):
            length[i] = max(growth.birth_length_cm + growth.birth_length_sd_cm * z, _SHORTEST_CM)
        for i, z in enumerate(normals(random, count(block))):
            max_rate[i] = growth.max_rate * max(1 + growth.rate_cv * z, 0.0)
        for i, luck in enumerate(uniforms(random, count(block))):
            female[i] = luck < p.fecundity.female_share
        trait(block, AGE).fill(0)
        trait(block, MATURE).fill(0)
    return everyone
