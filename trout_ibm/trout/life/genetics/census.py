"""Counting the males, and summing up the genes of all living fish."""

import numpy as np
from numpy import int32
from numpy.typing import NDArray

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.pools import Stock, everyone
from trout_ibm.trout import genetic_measures as measures
from trout_ibm.trout.life.fish import ALLELES, HETEROZYGOUS
from trout_ibm.trout.life.genetics.genome import NEUTRAL, TRAITS, Genome
from trout_ibm.trout.life.genetics.heredity import bits, copies
from trout_ibm.trout.life.stages import PASSING, SPAWNERS, stage_in


@compiled
def take_census(sexes: tuple[Stock, ...], genome: Genome, census: NDArray[np.float64]) -> None:
    """Means over no fish are NaN."""
    sums, n, males, spawners, neutral = np.zeros((NEUTRAL + 1, 2)), 0.0, 0, 0, 0
    for sex, stock in enumerate(sexes):
        for pool in range(PASSING, len(stock.books)):
            for fish in blocks(everyone(stock, pool)):
                n, males = n + fish.n, males + sex * fish.n
                spawners += sex * fish.n * (stage_in(pool) in SPAWNERS)
                heterozygous, alleles = bits(fish, HETEROZYGOUS), bits(fish, ALLELES)
                total = int32(0)
                for i in range(fish.n):
                    total = int32(total + heterozygous[i])
                sums[NEUTRAL, 0] += total
                for kind in TRAITS:
                    total = squares = int32(0)
                    for i in range(fish.n if genome.traits[kind].loci else 0):
                        own = copies(alleles[i], kind)
                        total, squares = int32(total + own), int32(squares + own * own)
                    sums[kind, 0], sums[kind, 1] = sums[kind, 0] + total, sums[kind, 1] + squares
    for word in genome.words:
        neutral += word.loci * (word.kind == NEUTRAL)
    census[measures.MALES], census[measures.MALE_SPAWNERS] = males, spawners
    census[measures.HETEROZYGOSITY] = sums[NEUTRAL, 0] / n / neutral
    for kind, trait in enumerate(genome.traits):
        mean, square = sums[kind, 0] / n, sums[kind, 1] / n
        census[measures.MEANS[kind]] = trait.effect * (mean - trait.loci)
        census[measures.VARIANCES[kind]] = trait.effect**2 * (square - mean**2)
