"""Who spawns with whom, in the river and in the hatchery, and the young that they have."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import (
    ARRIVED,
    COUNTED,
    Fish,
    Stock,
    add,
    arrivals,
    count,
    has,
    in_turn,
    split,
    take_out,
)
from trout_ibm.engine.random import BLOCK, Random, poisson, uniform
from trout_ibm.engine.simd import from_bits
from trout_ibm.trout.life.fish import (
    BOTH_ORIGINS,
    EMBRYOS,
    FATHER,
    FIRST_GENE,
    IDENTITY,
    LENGTH,
    MOTHER,
    PASSING,
    SPAWNERS,
    SURVIVES,
    Model,
    pool_of,
    stage_in,
)
from trout_ibm.trout.life.genetics import heredity
from trout_ibm.trout.life.genetics.genome import AFTER_SELECTION, BEFORE_SELECTION, Genome
from trout_ibm.trout.life.genetics.heredity import (
    FATHER_ROW,
    GENE_COLUMNS,
    ID_COLUMN,
    LENGTH_COLUMN,
    MOTHER_ROW,
    ORIGIN_COLUMN,
    REACH_COLUMN,
    SIBS,
    STAGE_COLUMN,
    Broods,
    Parents,
    bits,
)


class Spawners(NamedTuple):
    """The parents of one place: the females first, then the males."""

    parents: Parents
    females: int


class Families(NamedTuple):
    """Pairs of parents."""

    parents: Parents
    pairs: NDArray[np.int64]  # a row for each: the rows of the mother and the father
    young: NDArray[np.float64]  # each one's expected embryos, or its share of them


@compiled
def spawners_of(sexes: tuple[Stock, ...], genome: Genome, reaches: int) -> Spawners:
    """A copy of their genes, since they spawn whether or not they survive the step."""
    n = females = 0
    for stock in sexes:
        females = n
        for pool in range(PASSING, len(stock.books)):
            n += count(stock, pool) if stage_in(pool) in SPAWNERS else 0
    parents, done = np.zeros((n, GENE_COLUMNS + genome.rows), uint32), 0
    for stock in sexes:
        for reach in range(reaches):
            for origin in BOTH_ORIGINS:
                for stage in SPAWNERS:
                    fish = in_turn(stock, pool_of(origin, stage, reach), COUNTED)
                    rows, done = parents[done : done + fish.n], done + fish.n
                    for row in rows:
                        row[ORIGIN_COLUMN], row[STAGE_COLUMN] = origin, stage
                        row[REACH_COLUMN] = reach
                    _copy(fish, LENGTH, rows, LENGTH_COLUMN)
                    _copy(fish, IDENTITY, rows, ID_COLUMN)
                    for gene in range(genome.rows):
                        _copy(fish, FIRST_GENE << gene, rows, GENE_COLUMNS + gene)
    return Spawners(parents, females)


@compiled
def those_in(spawners: Spawners, reach: int) -> Spawners:
    everyone, n, females = spawners.parents, 0, 0
    for row in range(len(everyone)):
        n += everyone[row, REACH_COLUMN] == reach
    parents, n = np.empty((n, everyone.shape[1]), uint32), 0
    for row in range(len(everyone)):
        if everyone[row, REACH_COLUMN] == reach:
            for column in range(everyone.shape[1]):
                parents[n, column] = everyone[row, column]
            n, females = n + 1, females + (row < spawners.females)
    return Spawners(parents, females)


@inlined
def _copy(fish: Fish, which: int, rows: Parents, column: int) -> None:
    if has(fish, which):
        values = bits(fish, which)
        for i in range(fish.n):
            rows[i, column] = values[i]


@inlined
def length_of(parents: Parents, row: int) -> float:
    return float(from_bits(parents[row, LENGTH_COLUMN]))


@inlined
def eggs_of(p: Model, parents: Parents, row: int) -> float:
    return math.exp(p.fecundity.intercept) * length_of(parents, row) ** p.fecundity.exponent


@compiled
def pair_up(random: Random, p: Model, spawners: Spawners) -> Families:
    """Each female draws her mates, the longer males more often. `young` is her eggs by each."""
    parents, females = spawners
    males, mates, exponent = len(parents) - females, int(p.genetics.mates), p.genetics.mate_exponent
    exponent = p.fecundity.exponent if math.isnan(exponent) else exponent
    reached, total = np.empty(males), 0.0
    for male in range(males):
        total += length_of(parents, females + male) ** exponent
        reached[male] = total
    n = females * mates if males else 0
    pairs, young = np.empty((n, 2), np.int64), np.empty(n)
    for family in range(n):
        luck, low, high = uniform(random) * total, 0, males - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if reached[middle] < luck else (low, middle)
        pairs[family, MOTHER_ROW], pairs[family, FATHER_ROW] = family // mates, females + low
        young[family] = eggs_of(p, parents, family // mates) / mates
    return Families(parents, pairs, young)


@compiled
def draw_embryos(
    random: Random, families: Families, factor: float
) -> tuple[NDArray[np.int64], int]:
    """How many each family has, and all of them together."""
    embryos, total = np.empty(len(families.young), np.int64), 0
    for family in range(len(embryos)):
        embryos[family] = poisson(random, families.young[family] * factor)
        total += embryos[family]
    return embryos, total


@compiled
def raise_young(
    stock: Stock,
    p: Model,
    genome: Genome,
    families: Families,
    embryos: NDArray[np.int64],
    optimum: float,
    pool: int,
    offspring: NDArray[np.float64],
) -> None:
    """Add to a pool those that selection spares, and count them in each parent's `offspring`."""
    broods, family, left = np.empty((min(BLOCK, len(embryos)), 3), np.int64), -1, 0
    while left or family + 1 < len(embryos):
        n = filled = 0
        while filled < BLOCK and (left or family + 1 < len(embryos)):
            if not left:
                family += 1
                left = embryos[family]
            sibs = min(left, BLOCK - filled)
            if sibs:
                for side in (MOTHER_ROW, FATHER_ROW):
                    broods[n, side] = families.pairs[family, side]
                broods[n, SIBS] = sibs
                n, filled, left = n + 1, filled + sibs, left - sibs
        add(stock, EMBRYOS, filled)
        block = take_out(stock, EMBRYOS, ARRIVED)
        for kind in BEFORE_SELECTION:
            _give_genes(stock, block, p, genome, kind, families.parents, broods[:n])
        heredity.add_harmful(stock, block, genome, genome.mutation)
        heredity.select(stock, block, genome, p, optimum)
        _keep_survivors(stock, broods[:n], offspring)
        split(stock, block, (SURVIVES, pool))
        block = arrivals(stock, pool)
        for kind in AFTER_SELECTION:
            _give_genes(stock, block, p, genome, kind, families.parents, broods[:n])
        if has(block, MOTHER):
            _name_parents(block, families.parents, broods[:n])


@compiled
def _give_genes(
    stock: Stock, fish: Fish, p: Model, genome: Genome, kind: int, parents: Parents, broods: Broods
) -> None:
    if p.genetics.inherited:
        heredity.inherit(stock, fish, genome, kind, parents, broods)
    else:
        heredity.draw_unrelated(stock, fish, genome, kind)


@compiled
def _keep_survivors(stock: Stock, broods: Broods, offspring: NDArray[np.float64]) -> None:
    done = 0
    for brood in range(len(broods)):
        fates, alive = stock.fates[done : done + broods[brood, SIBS]], 0
        for i in range(len(fates)):
            alive += fates[i] == SURVIVES
        done, broods[brood, SIBS] = done + len(fates), alive
        for side in (MOTHER_ROW, FATHER_ROW):
            offspring[broods[brood, side]] += alive


@compiled
def _name_parents(fish: Fish, parents: Parents, broods: Broods) -> None:
    for side, which in ((MOTHER_ROW, MOTHER), (FATHER_ROW, FATHER)):
        names, done = bits(fish, which), 0
        for brood in range(len(broods)):
            for _ in range(broods[brood, SIBS]):
                names[done] = parents[broods[brood, side], ID_COLUMN]
                done += 1
