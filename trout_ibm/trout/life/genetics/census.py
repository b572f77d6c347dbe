"""Counting the males, and summing up the genes of all living fish."""

import numpy as np
from numpy import int32, uint32
from numpy.typing import NDArray

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.pools import Fish, Stock, everyone
from trout_ibm.engine.simd import count_bits
from trout_ibm.trout import genetic_measures as measures
from trout_ibm.trout.life.fish import PASSING, SPAWNERS, stage_in
from trout_ibm.trout.life.genetics.genome import DOMESTICATION, NEUTRAL, Genome, rows_of
from trout_ibm.trout.life.genetics.heredity import gamete


@compiled
def take_census(sexes: tuple[Stock, ...], genome: Genome, census: NDArray[np.float64]) -> None:
    """Means over no fish are NaN."""
    sums, n = np.zeros((len(genome.kinds), 2)), 0.0
    for sex, stock in enumerate(sexes):
        for pool in range(PASSING, len(stock.books)):
            for fish in blocks(everyone(stock, pool)):
                n += fish.n
                census[measures.MALES] += sex * fish.n
                census[measures.MALE_SPAWNERS] += sex * fish.n * (stage_in(pool) in SPAWNERS)
                _add_up(stock, fish, genome, sums)
    census[measures.HETEROZYGOSITY] = sums[NEUTRAL, 0] / n / genome.kinds[NEUTRAL].loci
    for place in range(len(measures.MEANS)):
        loci, mean = genome.kinds[DOMESTICATION + place], sums[DOMESTICATION + place, 0] / n
        census[measures.MEANS[place]] = loci.effect * (mean - loci.loci)
        census[measures.VARIANCES[place]] = loci.effect**2 * (
            sums[DOMESTICATION + place, 1] / n - mean**2
        )


@compiled
def _add_up(stock: Stock, fish: Fish, genome: Genome, sums: NDArray[np.float64]) -> None:
    """Heterozygous neutral loci; and for each trait, its alleles and their square."""
    total = int32(0)
    for row in rows_of(genome, NEUTRAL):
        mothers, fathers = gamete(fish, row), gamete(fish, row + 1)
        for i in range(fish.n):
            total = int32(total + count_bits(uint32(mothers[i] ^ fathers[i])))
    sums[NEUTRAL, 0] += total

    alleles = stock.scratch.view(int32)
    for kind in range(DOMESTICATION, len(genome.kinds)):
        for i in range(fish.n):
            alleles[i] = 0
        for row in rows_of(genome, kind):
            mothers, fathers = gamete(fish, row), gamete(fish, row + 1)
            for i in range(fish.n):
                alleles[i] += count_bits(mothers[i]) + count_bits(fathers[i])
        total = squares = int32(0)
        for i in range(fish.n):
            total, squares = int32(total + alleles[i]), int32(squares + alleles[i] * alleles[i])
        sums[kind, 0] += total
        sums[kind, 1] += squares
