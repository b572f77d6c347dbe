"""How a fish gets her genes, and what they do to her.

She does not carry them. They follow from her parents' and her LUCK, which seeds the random bits of
her two gametes. She keeps only the counts that her life and the census need, and her genotype is
worked out if she spawns or is listed. Few live that long.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ZERO, exp
from trout_ibm.engine.pools import Fish, Stock, has, padded, set_all, trait
from trout_ibm.engine.random import Floats, normals, words
from trout_ibm.engine.simd import count_bits, fetch
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.genetics import genome as loci
from trout_ibm.trout.life.genetics.genome import DOMESTICATION, HARMFUL, NEUTRAL, Genome

# A row for each fish that has spawned and may have young alive: her words, then her identity.
Parents = NDArray[uint64]
# The row for both parents of an unrelated fish. With no harmful allele, and both alleles at every
# other locus, it gives young in Hardy-Weinberg proportions.
OUTSIDE = np.int64(0)

_HALF, _LOW = uint64(32), uint64(2**32 - 1)
_CERTAIN = -1000.0  # the logarithm of a survival of 0


def outside_stock(genome: Genome) -> Parents:
    genes = np.where(genome.words["kind"] == HARMFUL, 0, 2 ** genome.words["loci"] - 1)
    return np.array([[*genes, 0]], uint64)


@inlined
def bits(fish: Fish, which: int) -> NDArray[uint32]:
    """A trait that holds whole numbers."""
    return trait(fish, which).view(uint32)


@inlined
def copies(alleles: Any, kind: int) -> Any:
    """Those of one trait, from ALLELES."""
    return int32(alleles >> uint32(8 * kind & 31) & 255)


@compiled
def draw_luck(stock: Stock, fish: Fish) -> None:
    seeds, luck = words(stock.random, fish.n), bits(fish, her.LUCK)
    for i in range(fish.n):
        luck[i] = seeds[i]


@compiled
def conceive(sibs: Fish, genome: Genome, parents: Parents, mother: int, father: int) -> None:
    """Count the alleles that their luck gives them. It overwrites the rest of their last vector."""
    fish = padded(sibs)
    luck, mothers, fathers = bits(fish, her.LUCK), bits(fish, her.MOTHER), bits(fish, her.FATHER)
    alleles, heterozygous = bits(fish, her.ALLELES), bits(fish, her.HETEROZYGOUS)
    for i in range(fish.n):
        mothers[i], fathers[i], alleles[i], heterozygous[i] = mother, father, 0, 0
    for word in range(len(genome.words)):
        kind, hers, his = genome.words[word].kind, parents[mother, word], parents[father, word]
        if kind == NEUTRAL:
            for i in range(fish.n):
                genes = _inherited(hers, his, _split_mix(luck[i], word))
                heterozygous[i] += count_bits(_genotypes(genes, _LOW)[1])
        elif kind != HARMFUL:
            for i in range(fish.n):
                genes = _inherited(hers, his, _split_mix(luck[i], word))
                alleles[i] += count_bits(genes) << uint64(8 * kind)


@compiled
def genotype(
    genome: Genome, parents: Parents, mother: int, father: int, luck: int, genes: NDArray[uint64]
) -> None:
    """Fill in the words of one living fish."""
    for word in range(len(genome.words)):
        hers, his, chosen = parents[mother, word], parents[father, word], _split_mix(luck, word)
        n = genome.words[word].loci
        if genome.words[word].kind != HARMFUL:
            genes[word] = _inherited(hers, his, chosen)
        elif mother == OUTSIDE:
            genes[word] = _harmful(hers, his, chosen, n, genome.founders_frequency, 0.0)
        else:
            genes[word] = _harmful(hers, his, chosen, n, genome.mutation, genome.harm)


@compiled
def _harmful(hers: Any, his: Any, luck: Any, n: int, mutation: float, harm: float) -> Any:
    """A word of n loci, given that she survived it: one that would kill her is drawn again."""
    genes, again, rate = uint64(0), uint64((1 << n) - 1), -math.log1p(-mutation)
    uncertain = ~_genotypes(hers & his, again)[2]
    while again:
        drawn, luck = _inherited(hers, his, luck), _split_mix(luck, 0)
        place = -math.log(_uniform(luck)) / rate
        while place < 2 * n:  # mutations are a Poisson process along both gametes
            drawn |= uint64(1) << uint64(int(place) % 2 * 32 + int(place) // 2)
            luck = _split_mix(luck, 0)
            place -= math.log(_uniform(luck)) / rate
        genes ^= (genes ^ drawn) & (again | again << _HALF)
        doubles, again = _genotypes(genes, again)[2] & uncertain, uint64(0)
        while doubles:
            rest, luck = doubles & (doubles - uint64(1)), _split_mix(luck, 0)
            again, doubles = again | (doubles ^ rest) if _uniform(luck) < harm else again, rest
        luck = _split_mix(luck, 0)
    return genes


@inlined
def look_ahead(families: NDArray[Any], number: int, parents: Parents) -> None:
    """Fetch the genes of a later family's parents, which may lie anywhere."""
    if number < len(families):
        for row in (families[number].mother, families[number].father):
            fetch(np.int64(parents.ctypes.data) + row * parents.strides[0], parents.strides[0])


@compiled
def foresee(families: NDArray[Any], genome: Genome, parents: Parents) -> None:
    """The shares of each one's embryos that harmful alleles spare, and then the river."""
    passed_on, logs = (genome.mutation, (1 + genome.mutation) / 2, 1.0), np.empty((3, 3))
    for i in range(3):  # by each parent's number of harmful alleles at a locus
        for j in range(3):
            logs[i, j] = max(math.log(1 - genome.harm * passed_on[i] * passed_on[j]), _CERTAIN)
    own = genome.traits[DOMESTICATION]
    for number, family in enumerate(families):
        look_ahead(families, number + 8, parents)
        log_spared, alleles, segregating = 0.0, 0.0, 0.0
        for word in range(len(genome.words)):
            kind, used = genome.words[word].kind, uint64((1 << genome.words[word].loci) - 1)
            hers = _genotypes(parents[family.mother, word], used)
            his = _genotypes(parents[family.father, word], used)
            if kind == HARMFUL:
                for i in range(3):
                    for j in range(3):
                        log_spared += logs[i, j] * int32(count_bits(hers[i] & his[j]))
            elif kind == DOMESTICATION:
                alleles += int32(count_bits(hers[2]) + count_bits(his[2]))
                segregating += int32(count_bits(hers[1]) + count_bits(his[1]))
        # Full sibs' domestication is as good as normal.
        mean = own.effect * (alleles + segregating / 2 - own.loci)
        spread = genome.width**2 + own.effect**2 * segregating / 4 + own.noise**2
        adapted = genome.width / math.sqrt(spread) * math.exp(-(mean**2) / (2 * spread))
        family.spared = math.exp(log_spared)
        family.fitness = family.spared * adapted if genome.inherited else genome.founders_fitness


@compiled
def survival(stock: Stock, embryos: Fish, genome: Genome, optimum: float) -> Floats:
    """Each one's chance, by her distance from the optimum and averaged over its noise."""
    own, chances = genome.traits[DOMESTICATION], _values(stock, embryos, genome, DOMESTICATION)
    spread, best = genome.width**2 + own.noise**2, float32(optimum)
    most, steepness = float32(genome.width / math.sqrt(spread)), float32(-0.5 / spread)
    steepness = steepness if own.loci else ZERO
    for i in range(embryos.n):
        chances[i] = most * exp(steepness * (chances[i] - best) * (chances[i] - best))
    return chances


@compiled
def express(stock: Stock, fish: Fish, genome: Genome) -> None:
    """Give a block of fish those of the lifelong effects that they carry, and their costs."""
    set_all(fish, her.RIVER_FRAILTY | her.LAKE_FRAILTY, ZERO)
    for kind, effect, frailty in (
        (loci.RIVER_GROWTH, her.RIVER_EFFECT, her.RIVER_FRAILTY),
        (loci.LAKE_GROWTH, her.LAKE_EFFECT, her.LAKE_FRAILTY),
        (loci.MATURATION, her.MATURING, her.LAKE_FRAILTY),
    ):
        if has(fish, effect):
            noise, cost = float32(genome.traits[kind].noise), float32(genome.traits[kind].cost)
            values, own = _values(stock, fish, genome, kind), trait(fish, effect)
            luck = normals(stock.random, fish.n)
            for i in range(fish.n):
                own[i] = values[i] + noise * luck[i]
            if has(fish, frailty):
                paid = trait(fish, frailty)
                for i in range(fish.n):
                    paid[i] += cost * own[i]
    for factor in (her.RIVER_FRAILTY, her.LAKE_FRAILTY, her.MATURING):  # on a hazard or odds
        if has(fish, factor):
            logs = trait(fish, factor)
            for i in range(fish.n):
                logs[i] = exp(logs[i])


@compiled
def _values(stock: Stock, fish: Fish, genome: Genome, kind: int) -> Floats:
    """Their breeding values, in `stock.scratch`."""
    values, alleles, own = stock.scratch, bits(fish, her.ALLELES), genome.traits[kind]
    effect, usual = float32(own.effect), float32(own.loci)
    for i in range(fish.n):
        values[i] = effect * (float32(copies(alleles[i], kind)) - usual)
    return values


@inlined
def _inherited(hers: Any, his: Any, luck: Any) -> Any:
    """Each gamete takes each locus from one of the parent's two, by one random bit."""
    one, other = hers & _LOW | his << _HALF, hers >> _HALF | his & ~_LOW
    return other ^ (one ^ other) & luck


@inlined
def _genotypes(genes: Any, among: Any) -> tuple[Any, Any, Any]:
    """The loci of a word at which she has no, one and two copies of the allele."""
    other = genes >> _HALF
    return among & ~(genes | other), among & (genes ^ other), among & genes & other


@inlined
def _split_mix(seed: Any, draw: int) -> Any:
    """64 random bits: one of the draws of SplitMix64 (Steele, Lea and Flood 2014)."""
    z = uint64(seed) + uint64(draw + 1) * uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> uint64(27)) * uint64(0x94D049BB133111EB)
    return z ^ z >> uint64(31)


@inlined
def _uniform(luck: Any) -> float:
    return (float(np.int64(luck >> uint64(12))) + 0.5) * 2.0**-52
