"""The loci, what they do, and which of a fish's traits hold them.

32 loci make a word. A fish has two traits for each word: her mother's gamete, then her father's.
"""

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import Parameters
from trout_ibm.engine.compiling import inlined
from trout_ibm.engine.numbering import numbering
from trout_ibm.trout.life import fish
from trout_ibm.trout.life.fish import FIRST_GENE

# The kinds of loci. The traits are in the order of `measures.TRAITS`.
NEUTRAL, HARMFUL, DOMESTICATION, RIVER_GROWTH, LAKE_GROWTH, MATURATION = islice(numbering(), 6)
TRAITS = (DOMESTICATION, RIVER_GROWTH, LAKE_GROWTH, MATURATION)
BEFORE_SELECTION = (HARMFUL, DOMESTICATION)
AFTER_SELECTION = (NEUTRAL, RIVER_GROWTH, LAKE_GROWTH, MATURATION)
WORD = 32

_KIND = np.dtype(
    [
        ("loci", "i8"),
        ("first_row", "i8"),  # counted from FIRST_GENE
        ("effect", "f8"),  # of one allele on the trait
        ("noise", "f8"),  # SD of the part that is not inherited
        ("cost", "f8"),  # slope of a log hazard on the trait
    ]
)


class Genome(NamedTuple):
    """A scenario's genes, in the form that compiled code reads."""

    kinds: NDArray[Any]
    rows: int
    founders_frequency: float  # of a harmful allele
    mutation: float  # the chance that a gamete gains one, at each locus
    founders_fitness: float  # the mean share of their young that selection spares

    @classmethod
    def of(cls, p: Parameters, costs: Mapping[str, float]) -> Self:
        """`costs` are by the name of the trait."""
        g, growth, kinds = p.genetics, p.growth, np.zeros(6, _KIND)
        kinds["loci"][[NEUTRAL, HARMFUL]] = (
            g.neutral_loci,
            g.harmful_loci * bool(g.lethal_equivalents),
        )
        varies = g.growth.heritability > 0 or p.variation.individual_growth
        traits = {
            "domestication": (g.domestication, float(g.domestication.heritability > 0)),
            "river_growth": (g.growth, growth.river.individual_variance * varies),
            "lake_growth": (g.growth, growth.lake.individual_variance * varies),
            "maturation": (g.maturation, g.maturation.sd**2 * (g.maturation.heritability > 0)),
        }
        for kind, (name, (table, variance)) in zip(TRAITS, traits.items(), strict=True):
            heritable = table.get("heritability") * variance
            effect = math.sqrt(2 * heritable / g.trait_loci)  # both alleles start equally common
            noise = math.sqrt(variance - heritable)
            kinds[kind] = g.trait_loci * (heritable > 0), 0, effect, noise, costs.get(name, 0.0)
        rows = 2 * -(-kinds["loci"] // WORD)
        kinds["first_row"] = rows.cumsum() - rows

        # Embryos have the frequency that gives B. Selection lowers it, and mutation restores it.
        q = (1 - math.sqrt(1 - 4 * g.lethal_equivalents / (g.harm * g.harmful_loci))) / 2
        spared = 1 - g.harm * q * q
        adults = q * (1 - g.harm * q) / spared
        fitness = spared**g.harmful_loci * _spared_in_the_river(
            kinds[DOMESTICATION], g.domestication.width
        )
        return cls(kinds, int(rows.sum()), adults, (q - adults) / (1 - adults), fitness)

    def carried(self, traits: int, reaches: int) -> list[int]:
        """The traits of each pool, given those that the run has besides its genes."""
        kinds = self.kinds
        varies, costs = (kinds["effect"] > 0) | (kinds["noise"] > 0), kinds["cost"] != 0
        expressed = {
            fish.RIVER_EFFECT: varies[RIVER_GROWTH],
            fish.RIVER_FRAILTY: costs[RIVER_GROWTH],
            fish.LAKE_EFFECT: varies[LAKE_GROWTH],
            fish.MATURING: varies[MATURATION],
            fish.LAKE_FRAILTY: costs[LAKE_GROWTH] or costs[MATURATION],
        }
        traits &= ~sum(expressed)
        traits |= sum(one for one, wanted in expressed.items() if wanted) | self._traits(range(6))
        pools = list(fish.carried(traits, reaches))
        # Their life in the lake is settled as they leave.
        pools[fish.SMOLTS] = pools[fish.MIGRATING]
        pools[fish.EMBRYOS] |= self._traits(BEFORE_SELECTION)
        return pools

    def gametes(self, kind: int) -> list[tuple[int, int]]:
        """The pair of traits that holds each word of one kind of loci."""
        loci, first = self.kinds[["loci", "first_row"]][kind].item()
        rows = range(first, first + 2 * -(-loci // WORD), 2)
        return [(FIRST_GENE << row, FIRST_GENE << row + 1) for row in rows]

    def _traits(self, kinds: Any) -> int:
        return sum(sum(pair) for kind in kinds for pair in self.gametes(kind))


@inlined
def rows_of(genome: Genome, kind: int) -> range:
    """The first row of each word."""
    loci = genome.kinds[kind]
    return range(loci.first_row, loci.first_row + 2 * ((loci.loci + WORD - 1) // WORD), 2)


def _spared_in_the_river(trait: Any, width: float) -> float:
    alleles = np.arange(2 * trait["loci"] + 1)
    values, spread = trait["effect"] * (alleles - trait["loci"]), width**2 + trait["noise"] ** 2
    survival = width / math.sqrt(spread) * np.exp(-(values**2) / (2 * spread))
    ways = [float(math.comb(len(alleles) - 1, count)) for count in alleles]
    return float(np.average(survival, weights=ways))
