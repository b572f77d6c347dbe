"""How a block of fish gets its genes, and what the genes do to it."""

import math

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ZERO, exp
from trout_ibm.engine.pools import Fish, Stock, has, set_all, trait
from trout_ibm.engine.random import (
    BLOCK,
    Floats,
    normals,
    poisson,
    uniforms,
    words,
)
from trout_ibm.engine.simd import blend, count_bits
from trout_ibm.trout.life.fish import (
    DIES,
    FIRST_GENE,
    LAKE_EFFECT,
    LAKE_FRAILTY,
    MATURING,
    RIVER_EFFECT,
    RIVER_FRAILTY,
    SURVIVES,
    Model,
)
from trout_ibm.trout.life.genetics.genome import (
    DOMESTICATION,
    HARMFUL,
    LAKE_GROWTH,
    MATURATION,
    RIVER_GROWTH,
    WORD,
    Genome,
    rows_of,
)

# A row for each parent. The rows of her genes follow these columns.
Parents = NDArray[uint32]
ID_COLUMN, ORIGIN_COLUMN, STAGE_COLUMN, REACH_COLUMN, LENGTH_COLUMN, GENE_COLUMNS = range(6)
# A row for each run of full sibs in a block.
Broods = NDArray[np.int64]
MOTHER_ROW, FATHER_ROW, SIBS = range(3)
_CERTAIN = -1000.0  # the logarithm of a survival of 0


@inlined
def bits(fish: Fish, which: int) -> NDArray[uint32]:
    """A trait that holds genes or an identity."""
    return trait(fish, which).view(uint32)


@inlined
def gamete(fish: Fish, row: int) -> NDArray[uint32]:
    return bits(fish, FIRST_GENE << row)


@compiled
def found(stock: Stock, fish: Fish, genome: Genome) -> None:
    """Give unrelated fish all their genes."""
    for kind in range(len(genome.kinds)):
        draw_unrelated(stock, fish, genome, kind)


@compiled
def draw_unrelated(stock: Stock, fish: Fish, genome: Genome, kind: int) -> None:
    """Genes in the founders' Hardy-Weinberg proportions."""
    left = genome.kinds[kind].loci
    for row in rows_of(genome, kind):
        used = uint32(0 if kind == HARMFUL else (1 << min(left, WORD)) - 1)
        for side in range(2):
            genes, luck = gamete(fish, row + side), words(stock.random, fish.n)
            for i in range(fish.n):
                genes[i] = luck[i] & used
        left -= WORD
    if kind == HARMFUL:
        add_harmful(stock, fish, genome, genome.founders_frequency)


@compiled
def inherit(
    stock: Stock, fish: Fish, genome: Genome, kind: int, parents: Parents, broods: Broods
) -> None:
    """Each gamete takes each locus from one of the parent's two, by one random bit."""
    for row in rows_of(genome, kind):
        for side in (MOTHER_ROW, FATHER_ROW):
            genes, luck, done = gamete(fish, row + side), words(stock.random, fish.n), 0
            for brood in range(len(broods)):
                parent, column = broods[brood, side], GENE_COLUMNS + row
                one, other = parents[parent, column], parents[parent, column + 1]
                blend(one, other, luck, genes, done, broods[brood, SIBS])
                done += broods[brood, SIBS]


@compiled
def add_harmful(stock: Stock, fish: Fish, genome: Genome, chance: float) -> None:
    """Make each allele of the harmful loci the harmful one, with this chance."""
    left = genome.kinds[HARMFUL].loci
    for row in rows_of(genome, HARMFUL):
        loci = np.uint64(min(left, WORD))
        for side in range(2):
            genes = gamete(fish, row + side)
            hits = poisson(stock.random, -math.log(1 - chance) * fish.n * loci)
            for done in range(0, hits, BLOCK):
                n = min(BLOCK, hits - done)
                luck = words(stock.random, n)
                for i in range(n):  # one number picks the fish, and what is left of it the locus
                    place = np.uint64(luck[i]) * np.uint64(fish.n)
                    locus = np.uint64(uint32(place)) * loci >> np.uint64(32)
                    genes[place >> np.uint64(32)] |= uint32(1) << locus
        left -= WORD


@compiled
def breeding_values(stock: Stock, fish: Fish, genome: Genome, kind: int) -> Floats:
    """In `stock.scratch`."""
    values, loci = stock.scratch[: fish.n], genome.kinds[kind]
    for i in range(fish.n):
        values[i] = -loci.loci
    for row in rows_of(genome, kind):
        mothers, fathers = gamete(fish, row), gamete(fish, row + 1)
        for i in range(fish.n):
            values[i] += float32(int32(count_bits(mothers[i]) + count_bits(fathers[i])))
    effect = float32(loci.effect)
    for i in range(fish.n):
        values[i] *= effect
    return values


@compiled
def phenotypes(stock: Stock, fish: Fish, genome: Genome, kind: int) -> Floats:
    """Each fish's breeding value plus her own luck, in `stock.scratch`."""
    values, noise = breeding_values(stock, fish, genome, kind), float32(genome.kinds[kind].noise)
    if noise:
        luck = normals(stock.random, fish.n)
        for i in range(fish.n):
            values[i] += noise * luck[i]
    return values


@compiled
def express(stock: Stock, fish: Fish, genome: Genome) -> None:
    """Give the fish those of the lifelong effects that they carry, and their costs."""
    set_all(fish, RIVER_FRAILTY | LAKE_FRAILTY, ZERO)
    for kind, effect, frailty in (
        (RIVER_GROWTH, RIVER_EFFECT, RIVER_FRAILTY),
        (LAKE_GROWTH, LAKE_EFFECT, LAKE_FRAILTY),
        (MATURATION, MATURING, LAKE_FRAILTY),
    ):
        if has(fish, effect):
            values, own = phenotypes(stock, fish, genome, kind), trait(fish, effect)
            for i in range(fish.n):
                own[i] = values[i]
            if has(fish, frailty):
                paid, cost = trait(fish, frailty), float32(genome.kinds[kind].cost)
                for i in range(fish.n):
                    paid[i] += cost * values[i]
    for factor in (RIVER_FRAILTY, LAKE_FRAILTY, MATURING):  # these multiply a hazard or odds
        if has(fish, factor):
            logs = trait(fish, factor)
            for i in range(fish.n):
                logs[i] = exp(logs[i])


@compiled
def select(stock: Stock, embryos: Fish, genome: Genome, p: Model, optimum: float) -> None:
    """Each survives or dies, by her harmful homozygotes and her distance from the optimum."""
    logs, fates = phenotypes(stock, embryos, genome, DOMESTICATION), stock.fates
    best, steepness = float32(optimum), float32(-0.5 / p.genetics.domestication.width**2)
    steepness = steepness if genome.kinds[DOMESTICATION].loci else ZERO
    for i in range(embryos.n):
        logs[i] = steepness * (logs[i] - best) * (logs[i] - best)
    harm = float32(max(math.log(1 - p.genetics.harm), _CERTAIN))
    for row in rows_of(genome, HARMFUL):
        mothers, fathers = gamete(embryos, row), gamete(embryos, row + 1)
        for i in range(embryos.n):
            logs[i] += harm * float32(int32(count_bits(uint32(mothers[i] & fathers[i]))))
    luck = uniforms(stock.random, embryos.n)
    for i in range(embryos.n):
        fates[i] = SURVIVES if luck[i] < exp(logs[i]) else DIES


@compiled
def expected_survival(
    genome: Genome, p: Model, parents: Parents, mother: int, father: int
) -> float:
    """The share of a pair's embryos that `select` will spare in the river."""
    if not p.genetics.inherited:
        return genome.founders_fitness
    survival, left, new = 1.0, genome.kinds[HARMFUL].loci, genome.mutation
    passed_on = (new, (1 + new) / 2, 1.0)  # by the number of harmful alleles that a parent has
    for row in rows_of(genome, HARMFUL):
        used = (1 << min(left, WORD)) - 1
        hers, his = _genotypes(parents, mother, row, used), _genotypes(parents, father, row, used)
        for i in range(3):
            for j in range(3):
                spared = 1 - p.genetics.harm * passed_on[i] * passed_on[j]
                survival *= spared ** count_bits(hers[i] & his[j])
        left -= WORD

    # Full sibs' domestication is as good as normal.
    loci, alleles, segregating = genome.kinds[DOMESTICATION], 0, 0
    for row in rows_of(genome, DOMESTICATION):
        for parent in (mother, father):
            _, one, two = _genotypes(parents, parent, row, 0)
            alleles += count_bits(one) + 2 * count_bits(two)
            segregating += count_bits(one)
    mean, width = loci.effect * (alleles / 2 - loci.loci), p.genetics.domestication.width
    spread = width**2 + loci.effect**2 * segregating / 4 + loci.noise**2
    return survival * width / math.sqrt(spread) * math.exp(-(mean**2) / (2 * spread))


@inlined
def _genotypes(parents: Parents, parent: int, row: int, used: int) -> tuple[int, int, int]:
    """The loci of a word at which she has no, one and two copies of the allele."""
    one = parents[parent, GENE_COLUMNS + row]
    other = parents[parent, GENE_COLUMNS + row + 1]
    none, single, double = np.int64(~(one | other)), np.int64(one ^ other), np.int64(one & other)
    return used & none, single, double  # type: ignore[return-value]
