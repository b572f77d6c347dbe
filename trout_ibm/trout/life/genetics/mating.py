"""Who spawns with whom, and the young that they have."""

import math
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from trout_ibm.engine import pools
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.numbering import numbering
from trout_ibm.engine.pools import Stock
from trout_ibm.engine.random import BLOCK, Random, uniform, uniforms
from trout_ibm.engine.references import borrowed
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.census import broods
from trout_ibm.trout.life.genetics import heredity
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.heredity import FREE, OUTSIDE, Parents, bits
from trout_ibm.trout.life.river import Model, Models, place_of
from trout_ibm.trout.life.stages import EMBRYOS, PASSING, SPAWNERS, origin_of, reach_of, stage_in

FEMALE, MALE = islice(numbering(), 2)
_FISH_PER_SPARE_ROW = 32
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
    """They become parents, since they spawn whether or not they survive the step."""
    n, done = 0, 0
    for stock in sexes:
        for pool in range(PASSING, len(stock.books)):
            n += pools.count(stock, pool) if stage_in(pool) in SPAWNERS else 0
    if n > len(kept[FREE]):
        _free_rows(sexes, kept, held, n)
    parents, free, spawners = borrowed(kept[0]), kept[FREE], np.zeros(n, SPAWNER)
    kept[FREE] = free[n:]
    for sex, stock in enumerate(sexes):
        for pool in range(PASSING, len(stock.books)):
            origin, reach = origin_of(pool), reach_of(pool)
            if stage_in(pool) not in SPAWNERS:
                continue
            for fish in blocks(pools.in_turn(stock, pool, pools.COUNTED)):
                p, lengths = models[place_of(models, reach)], pools.trait(fish, her.LENGTH)
                eggs = broods(stock, fish, p) if sex == FEMALE else stock.zeros
                for i in range(fish.n):
                    one, row, done = spawners[done], int(free[done, 0]), done + 1
                    one.row, one.sex, one.origin, one.stage = row, sex, origin, stage_in(pool)
                    one.reach, one.length, one.eggs = reach, lengths[i], eggs[i]
                    _enter(fish, i, genome, parents, row)
    return spawners


@compiled
def _free_rows(sexes: tuple[Stock, ...], kept: list[Parents], held: Spawners, n: int) -> None:
    """List the rows that no living fish descends from, and that the hatchery has not `held`.

    It makes room for n, and for so many more that it seldom has to look at every fish.
    """
    old = kept[0]
    used: Any = np.zeros(len(old), np.int8)
    used[OUTSIDE] = 1
    for one in held:
        used[one.row] = 1
    for stock in sexes:
        for pool in range(PASSING, len(stock.books)):
            fish = pools.everyone(stock, pool)
            mothers, fathers = bits(fish, her.MOTHER), bits(fish, her.FATHER)
            for i in range(fish.n):
                used[mothers[i]] = used[fathers[i]] = 1
            n += fish.n // _FISH_PER_SPARE_ROW
    for is_used in used:
        n += is_used
    if n > len(old):
        kept[0] = new = np.zeros((n + n // 8, old.shape[1]), np.uint32)
        for row in range(len(old)):
            for column in range(old.shape[1]):
                new[row, column] = old[row, column]
    free, n = np.zeros((len(kept[0]), 1), np.uint32), 0
    for row in range(len(free)):
        free[n, 0], n = row, n + (row >= len(used) or not used[row])
    kept[FREE] = free[:n]


@compiled
def _enter(fish: pools.Fish, i: int, genome: Genome, parents: Parents, row: int) -> None:
    """In the control, a parent passes on genes like a founder's in place of her own."""
    if genome.inherited:
        mother, father = bits(fish, her.MOTHER)[i], bits(fish, her.FATHER)[i]
        heredity.genotype(genome, parents, mother, father, bits(fish, her.LUCK)[i], parents[row])
    else:
        for column in range(parents.shape[1]):
            parents[row, column] = parents[OUTSIDE, column]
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
    n, left = len(females) * mates if len(males) else 0, len(males)
    families: Families = np.zeros(n, FAMILY)
    for family in families:
        family.eggs = uniform(random) * total  # her luck, for now
    while left > 1:  # all search by halves together, so that none waits for her last step
        half, left = left // 2, left - left // 2
        for family in families:
            family.father += half * (reached[family.father + half - 1] < family.eggs)
    for number, family in enumerate(families):
        family.mother, family.father = females[number // mates].row, males[family.father].row
        family.eggs = females[number // mates].eggs / mates
    return families


@compiled
def raise_young(
    sexes: tuple[Stock, ...],
    genome: Genome,
    parents: Parents,
    families: Families,
    optimum: float,
    female_share: float,
    pool: int,
) -> Families:
    """A block of the `embryos` meets selection on domestication, and the living join a pool.

    It counts them as `young`, and returns the families that are left.
    """
    stock, last, n, done = sexes[0], 0, 0, 0
    while n < BLOCK and last < len(families):
        families[last].in_block = min(families[last].embryos, BLOCK - n)
        last, n = last + 1, n + families[last].in_block
    pools.add(stock, EMBRYOS, n)
    block = pools.take_out(stock, EMBRYOS, pools.ARRIVED)
    heredity.draw_luck(stock, block)
    for number, family in enumerate(families[:last]):
        heredity.look_ahead(families, number + 2, parents)
        if family.in_block:
            sibs = pools.some(block, done, family.in_block)
            heredity.conceive(sibs, genome, parents, family.mother, family.father)
            done += sibs.n
    chances, luck = heredity.survival(stock, block, genome, optimum), uniforms(stock.random, n)
    fates, his, share, done = stock.fates, sexes[1].fates, np.float32(female_share), 0
    for i in range(n):  # her sex, if she lives
        fates[i] = his[i] = np.int8(luck[i] >= share * chances[i]) + np.int8(luck[i] >= chances[i])
    for family in families[:last]:
        own, alive = fates[done : done + family.in_block], np.int32(0)
        for i in range(len(own)):
            alive = np.int32(alive + np.int32(own[i] <= np.int8(MALE)))
        family.embryos -= len(own)
        family.young, done = family.young + alive, done + len(own)
    for sex, to in enumerate(sexes):
        pools.split(to, block, (sex, pool))
    return families[last - (families[last - 1].embryos > 0) :]
