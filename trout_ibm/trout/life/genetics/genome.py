"""The loci, and what they do. Up to 32 of one kind make a word, with a bit for each allele."""

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import Parameters
from trout_ibm.engine.numbering import numbering
from trout_ibm.trout.life import fish
from trout_ibm.trout.life.stages import EMBRYOS, MIGRATING, SMOLTS, carried

# The kinds of loci. The traits are in the order of `genetic_measures.TRAITS`.
DOMESTICATION, RIVER_GROWTH, LAKE_GROWTH, MATURATION = TRAITS = tuple(islice(numbering(), 4))
NEUTRAL, HARMFUL = islice(numbering(len(TRAITS)), 2)
WORD = 32

_WORD = np.dtype([("kind", "i8"), ("loci", "i8")])
_TRAIT = np.dtype(
    [
        ("loci", "i8"),
        ("effect", "f8"),  # of one allele
        ("noise", "f8"),  # SD of the part that is not inherited
        ("cost", "f8"),  # slope of a log hazard on the trait
    ]
)


class Genome(NamedTuple):
    """A scenario's genes, in the form that compiled code reads."""

    words: NDArray[Any]
    traits: NDArray[Any]
    inherited: bool
    width: float  # of selection on domestication
    harm: float
    founders_frequency: float  # of a harmful allele
    mutation: float  # the chance that a gamete gains one, at each locus
    founders_fitness: float  # the mean share of their young that selection spares

    @classmethod
    def of(cls, p: Parameters, costs: Mapping[str, float]) -> Self:
        """`costs` are by the name of the trait."""
        g, growth, traits = p.genetics, p.growth, np.zeros(len(TRAITS), _TRAIT)
        varies = g.growth.heritability > 0 or p.variation.individual_growth
        variances = {
            "domestication": (g.domestication, float(g.domestication.heritability > 0)),
            "river_growth": (g.growth, growth.river.individual_variance * varies),
            "lake_growth": (g.growth, growth.lake.individual_variance * varies),
            "maturation": (g.maturation, g.maturation.sd**2 * (g.maturation.heritability > 0)),
        }
        for kind, (name, (table, variance)) in enumerate(variances.items()):
            heritable = table.get("heritability") * variance
            effect = math.sqrt(2 * heritable / g.trait_loci)  # both alleles start equally common
            noise = math.sqrt(variance - heritable)
            traits[kind] = g.trait_loci * (heritable > 0), effect, noise, costs.get(name, 0.0)
        loci = *traits["loci"], g.neutral_loci, g.harmful_loci * bool(g.lethal_equivalents)
        words = [(kind, min(x, WORD)) for kind, n in enumerate(loci) for x in range(n, 0, -WORD)]

        # Embryos have the frequency that gives B. Selection lowers it, and mutation restores it.
        q = (1 - math.sqrt(1 - 4 * g.lethal_equivalents / (g.harm * g.harmful_loci))) / 2
        spared, width = 1 - g.harm * q * q, g.domestication.width
        adults = q * (1 - g.harm * q) / spared
        # The control's parents pass on no harmful allele, so all of their embryos' are new.
        mutation = (q - adults) / (1 - adults) if g.inherited else q
        fitness = spared**g.harmful_loci * _spared_in_the_river(traits[DOMESTICATION], width)
        numbers = float(width), float(g.harm), adults, mutation, fitness
        return cls(np.array(words, _WORD), traits, g.inherited, *numbers)

    def carried(self, traits: int, reaches: int) -> list[int]:
        """The traits of each pool, given those that the run has besides its genes."""
        varies, costs = self.traits["effect"] + self.traits["noise"] > 0, self.traits["cost"] != 0
        expressed = {
            fish.RIVER_EFFECT: varies[RIVER_GROWTH],
            fish.RIVER_FRAILTY: costs[RIVER_GROWTH],
            fish.LAKE_EFFECT: varies[LAKE_GROWTH],
            fish.MATURING: varies[MATURATION],
            fish.LAKE_FRAILTY: costs[LAKE_GROWTH] or costs[MATURATION],
        }
        traits &= ~sum(expressed)
        traits |= sum(one for one, wanted in expressed.items() if wanted) | fish.GENES
        pools = list(carried(traits, reaches))
        # Their life in the lake is settled as they leave.
        pools[SMOLTS], pools[EMBRYOS] = pools[MIGRATING], fish.GENES
        return pools


def _spared_in_the_river(trait: Any, width: float) -> float:
    alleles = np.arange(2 * trait["loci"] + 1)
    values, spread = trait["effect"] * (alleles - trait["loci"]), width**2 + trait["noise"] ** 2
    survival = width / math.sqrt(spread) * np.exp(-(values**2) / (2 * spread))
    ways = [float(math.comb(len(alleles) - 1, count)) for count in alleles]
    return float(np.average(survival, weights=ways))
