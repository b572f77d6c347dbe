"""Who spawns with whom, and the young that they have."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from trout_ibm.engine import pools
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.pools import Stock
from trout_ibm.engine.random import BLOCK, Random, uniform
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.census import broods
from trout_ibm.trout.life.fish import EMBRYOS, PASSING, SPAWNERS, Model, Models, stage_in
from trout_ibm.trout.life.genetics import heredity
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.heredity import OUTSIDE, Parents, bits

FEMALE, MALE = np.int64(0), np.int64(1)
SPAWNER = np.dtype(
    [
        ("row", "i8"),  # among the `Parents`
        *((name, "i8") for name in ("sex", "origin", "stage", "reach")),
        *((name, "f8") for name in ("length", "eggs")),
    ]
)
FAMILY = np.dtype(
    [
        *((name, "i8") for name in ("mother", "father")),  # their rows
        *((name, "f8") for name in ("eggs", "spared", "fitness")),  # see `heredity.foresee`
        *((name, "i8") for name in ("embryos", "in_block", "young")),
    ]
)
Spawners: TypeAlias = NDArray[Any]
Families: TypeAlias = NDArray[Any]


@compiled
def spawners_of(
    sexes: tuple[Stock, ...], models: Models, genome: Genome, kept: list[Parents], held: Spawners
) -> Spawners:
    """They become parents, since they spawn whether or not they survive the step.

    They get the rows that no living fish descends from, and that the hatchery has not `held`.
    """
    used, n = np.zeros(len(kept[0]), np.int8), 0
    used[OUTSIDE] = 1
    for one in held:
        used[one.row] = 1
    for stock in sexes:
        for pool in range(PASSING, len(stock.books)):
            fish = pools.everyone(stock, pool)
            n += fish.n if stage_in(pool) in SPAWNERS else 0
            mothers, fathers = bits(fish, her.MOTHER), bits(fish, her.FATHER)
            for i in range(fish.n):
                used[mothers[i]] = used[fathers[i]] = 1
    parents, spawners, done, row = _with_room(kept, used, n), np.zeros(n, SPAWNER), 0, 0
    for sex, stock in enumerate(sexes):
        for pool in range(PASSING, len(stock.books)):
            origin, reach = (pool - PASSING) % len(her.BOTH_ORIGINS), her.reach_of(pool)
            if stage_in(pool) not in SPAWNERS:
                continue
            for fish in blocks(pools.in_turn(stock, pool, pools.COUNTED)):
                p, lengths = models[her.place_of(models, reach)], pools.trait(fish, her.LENGTH)
                eggs = broods(stock, fish, p) if sex == FEMALE else stock.zeros
                for i in range(fish.n):
                    row += 1
                    while row < len(used) and used[row]:
                        row += 1
                    one, done = spawners[done], done + 1
                    one.row, one.sex, one.origin, one.stage = row, sex, origin, stage_in(pool)
                    one.reach, one.length, one.eggs = reach, lengths[i], eggs[i]
                    _enter(fish, i, genome, parents, row)
    return spawners


@compiled
def _with_room(kept: list[Parents], used: NDArray[np.int8], n: int) -> Parents:
    old = kept[0]
    for is_used in used:
        n += is_used
    if n > len(old):
        kept[0] = new = np.zeros((n + n // 8, old.shape[1]), np.uint64)
        for row in range(len(old)):
            for column in range(old.shape[1]):
                new[row, column] = old[row, column]
    return kept[0]


@compiled
def _enter(fish: pools.Fish, i: int, genome: Genome, parents: Parents, row: int) -> None:
    """In the control, a parent passes on genes like a founder's in place of her own."""
    if genome.inherited:
        mother, father = bits(fish, her.MOTHER)[i], bits(fish, her.FATHER)[i]
        heredity.genotype(genome, parents, mother, father, bits(fish, her.LUCK)[i], parents[row])
    else:
        for word in range(len(genome.words)):
            parents[row, word] = parents[OUTSIDE, word]
    parents[row, -1] = bits(fish, her.IDENTITY)[i] if pools.has(fish, her.IDENTITY) else 0


@compiled
def among(spawners: Spawners, reach: int, sex: int) -> Spawners:
    some, n = np.empty(len(spawners), SPAWNER), 0
    for one in spawners:
        if one.reach == reach and one.sex == sex:
            some[n], n = one, n + 1
    return some[:n]


@compiled
def pair_up(random: Random, p: Model, females: Spawners, males: Spawners) -> Families:
    """Each female draws her mates, the longer males more often."""
    mates, exponent = int(p.genetics.mates), p.genetics.mate_exponent
    exponent = p.fecundity.exponent if math.isnan(exponent) else exponent
    reached, total = np.empty(len(males)), 0.0
    for male in range(len(males)):
        reached[male] = total = total + males[male].length ** exponent
    families = np.zeros(len(females) * mates if len(males) else 0, FAMILY)
    for number, family in enumerate(families):
        luck, low, left = uniform(random) * total, 0, len(males)
        while left > 1:  # a search by halves, with no branch for chance to make unpredictable
            low, left = low + left // 2 * (reached[low + left // 2 - 1] < luck), left - left // 2
        family.mother, family.father = females[number // mates].row, males[low].row
        family.eggs = females[number // mates].eggs / mates
    return families


@compiled
def raise_young(
    stock: Stock, genome: Genome, parents: Parents, families: Families, optimum: float, pool: int
) -> None:
    """Add to a pool the `embryos` that selection on domestication spares, and count them."""
    first = left = 0
    for family in families:
        left += family.embryos
    while left:
        pools.add(stock, EMBRYOS, min(left, BLOCK))
        block, last, done = pools.take_out(stock, EMBRYOS, pools.ARRIVED), first, 0
        heredity.draw_luck(stock, block)
        while done < block.n:
            family, last = families[last], last + 1
            family.in_block = n = min(family.embryos, block.n - done)
            if n:
                sibs, done = pools.some(block, done, n), done + n
                heredity.conceive(sibs, genome, parents, family.mother, family.father)
        heredity.select(stock, block, genome, optimum)
        done = 0
        for family in families[first:last]:
            fates, alive = stock.fates[done : done + family.in_block], 0
            for i in range(len(fates)):
                alive += fates[i] == her.SURVIVES
            family.embryos -= len(fates)
            family.young, done = family.young + alive, done + len(fates)
        pools.split(stock, block, (her.SURVIVES, pool))
        first, left = last - 1, left - block.n
