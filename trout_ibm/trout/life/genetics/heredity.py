"""How a fish gets her genes, and what they do to her.

She does not carry them. They follow from her parents' and her LUCK, which seeds the random bits of
her two gametes. She keeps only the counts that her life and the census need, and her genotype is
worked out if she spawns or is listed. Few live that long.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ZERO, exp
from trout_ibm.engine.numbering import numbering
from trout_ibm.engine.pools import Fish, Stock, has, padded, set_all, trait
from trout_ibm.engine.random import Floats, normals, words
from trout_ibm.engine.simd import count_bits, fetch
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.genetics import genome as loci
from trout_ibm.trout.life.genetics.genome import DOMESTICATION, HARMFUL, NEUTRAL, Genome

# A row for each fish that has spawned and may have young alive: her words, then her identity.
Parents = NDArray[uint32]
Word = tuple[Any, Any]  # the alleles at 32 loci, from her mother and from her father
# The row for both parents of an unrelated fish. With no harmful allele, and both alleles at every
# other locus, it gives young in Hardy-Weinberg proportions.
OUTSIDE = next(numbering())
FREE = 1  # a list holds the `Parents`, and here a column of rows that are known to be unused

_DRAWS = 2**16  # of her luck's, for each word
_CERTAIN = -1000.0  # the logarithm of a survival of 0


def outside_stock(genome: Genome) -> Parents:
    genes = np.where(genome.words["kind"] == HARMFUL, 0, 2 ** genome.words["loci"] - 1)
    return np.array([[*np.column_stack([genes, 0 * genes]).ravel(), 0]], uint32)


@inlined
def bits(fish: Fish, which: int) -> NDArray[uint32]:
    """A trait that holds whole numbers."""
    return trait(fish, which).view(uint32)


@inlined
def copies(alleles: Any, kind: int) -> Any:
    """Those of one trait, from ALLELES."""
    return int32(uint32(alleles * uint32(2**24 >> 8 * kind)) >> uint32(24))  # a shift is slower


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
    for word, own in enumerate(genome.words):
        hers, his, first = _word(parents, mother, word), _word(parents, father, word), _DRAWS * word
        if own.kind == NEUTRAL:
            usual, mixed = hers[1] ^ his[1], hers[0] ^ hers[1] | his[0] ^ his[1]
            for i in range(fish.n):
                heterozygous[i] += count_bits(uint32(usual ^ mixed & _coins(luck[i], first)))
        elif own.kind != HARMFUL:
            place = uint32(8 * own.kind & 24)
            for i in range(fish.n):
                egg, sperm = _gametes(hers, his, luck[i], first)
                alleles[i] += uint32(uint32(count_bits(egg) + count_bits(sperm)) << place)


@compiled
def genotype(
    genome: Genome, parents: Parents, mother: int, father: int, luck: int, genes: NDArray[uint32]
) -> None:
    """Fill in the words of one living fish."""
    new, harm = genome.mutation, genome.harm
    if mother == OUTSIDE:
        new, harm = genome.founders_frequency, 0.0
    rate = -math.log(1 - new)
    for word, own in enumerate(genome.words):
        hers, his, first = _word(parents, mother, word), _word(parents, father, word), _DRAWS * word
        egg, sperm = _gametes(hers, his, luck, first)
        if own.kind == HARMFUL:
            egg, sperm = _harmful(hers, his, luck, first, own.loci, rate, harm)
        elif own.kind == NEUTRAL:  # as in `conceive`, the first coins say where she is heterozygous
            one, other = _coins(luck, first), _coins(luck, first + 1)
            egg = _gamete(hers, one ^ other & (his[0] ^ his[1]))
            sperm = _gamete(his, one ^ (one ^ other) & (hers[0] ^ hers[1]))
        genes[2 * word], genes[2 * word + 1] = egg, sperm


@compiled
def _harmful(hers: Word, his: Word, luck: int, draw: int, n: int, rate: float, harm: float) -> Word:
    """A word of n loci, given that she survived it: one that would kill her is drawn again."""
    egg, sperm, again = np.int64(0), np.int64(0), np.int64((1 << n) - 1)
    uncertain = ~np.int64(hers[0] & hers[1] & his[0] & his[1])
    while again:
        one, other = _gametes(hers, his, luck, draw)
        egg, sperm = egg & ~again | again & np.int64(one), sperm & ~again | again & np.int64(other)
        place, draw = -math.log(_uniform(luck, draw + 2)), draw + 3
        while place < 2 * n * rate:  # new alleles are a Poisson process along both gametes
            locus, side = divmod(int(place / rate), 2)
            egg, sperm = egg | again & 1 - side << locus, sperm | again & side << locus
            place, draw = place - math.log(_uniform(luck, draw)), draw + 1
        doubles, again = egg & sperm & again & uncertain, np.int64(0)
        while doubles:
            again |= doubles & -doubles if _uniform(luck, draw) < harm else 0
            doubles, draw = doubles & doubles - 1, draw + 1
    return uint32(egg), uint32(sperm)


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
            kind, used = genome.words[word].kind, uint32((1 << genome.words[word].loci) - 1)
            hers = _genotypes(_word(parents, family.mother, word), used)
            his = _genotypes(_word(parents, family.father, word), used)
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
def _word(parents: Parents, row: int, word: int) -> Word:
    return parents[row, 2 * word], parents[row, 2 * word + 1]


@inlined
def _gametes(hers: Word, his: Word, luck: Any, draw: int) -> Word:
    return _gamete(hers, _coins(luck, draw)), _gamete(his, _coins(luck, draw + 1))


@inlined
def _gamete(genes: Word, coins: Any) -> Any:
    """It takes each locus from one of the parent's two, by one coin."""
    return uint32(genes[1] ^ uint32(genes[0] ^ genes[1]) & coins)


@inlined
def _genotypes(genes: Word, among: Any) -> tuple[Any, Any, Any]:
    """The loci of a word at which she has no, one and two copies of the allele."""
    one, other = genes
    return among & ~(one | other), among & (one ^ other), among & one & other


@inlined
def _coins(luck: Any, draw: int) -> Any:
    """32 random bits, as in SplitMix but by the finaliser of MurmurHash3, to fill a vector."""
    z = uint32(uint32(luck) + uint32(draw * 0x9E3779B9))
    z = uint32((z ^ z >> uint32(16)) * uint32(0x85EBCA6B))
    z = uint32((z ^ z >> uint32(13)) * uint32(0xC2B2AE35))
    return uint32(z ^ z >> uint32(16))


@inlined
def _uniform(luck: Any, draw: int) -> float:
    return (float(_coins(luck, draw)) + 0.5) * 2.0**-32
