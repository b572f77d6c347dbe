"""The hatchery: the parents that it takes from the ladder, and the smolts that they give."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import Stock, count
from trout_ibm.engine.random import round_at_random
from trout_ibm.trout.life.fish import SMOLTS, WILD, Model
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.heredity import (
    FATHER_ROW,
    GENE_COLUMNS,
    MOTHER_ROW,
    ORIGIN_COLUMN,
    Parents,
)
from trout_ibm.trout.life.genetics.mating import (
    Families,
    Spawners,
    draw_embryos,
    eggs_of,
    raise_young,
)

OUTSIDE = -1  # for the number of females, in a year whose smolts come from the outside stock
_HOPELESS = 100_000  # embryos for each smolt: such parents share a lethal allele, and give no more


class Hatchery(NamedTuple):
    """The parents of the last few years, whose young are still to be released."""

    parents: NDArray[uint32]  # `Parents` for each year, in a ring
    taken: NDArray[np.int64]  # for each of those years: the females, and all of them
    needed: NDArray[np.bool_]  # by step: whether its young may be released
    wild_share: NDArray[np.float64]  # its one item is of the last parents that were taken

    @classmethod
    def of(cls, models: Any, genome: Genome, *, stocks_by_rule: bool) -> Self:
        """From the `Model` of each step."""
        ages, wanted = models["hatchery"]["age"].astype(int), models["broodstock"]
        most = int((wanted["females"] + wanted["males"]).max(initial=0))
        parents = np.zeros((ages.max(initial=0) + 1, most, GENE_COLUMNS + genome.rows), uint32)
        smolts = models["stocking"]["smolts_above_dam"] + models["stocking"]["smolts_below_dam"]
        # After the run's end, the hatchery is taken to go on as in its last year.
        needed = smolts[np.minimum(np.arange(len(ages)) + ages, len(ages) - 1)] > 0
        return cls(
            parents,
            np.full((len(parents), 2), OUTSIDE),
            needed | stocks_by_rule,
            np.zeros(1),
        )


@inlined
def is_wild(parents: Parents, row: int) -> bool:
    return parents[row, ORIGIN_COLUMN] == WILD


@compiled
def take_broodstock(
    generator: np.random.Generator, p: Model, hatchery: Hatchery, step: int, run: Spawners
) -> tuple[Spawners, float]:
    """Return the spawners that are left in the river, and the wild share of the last broodstock."""
    parents, females = run
    slot, wanted = step % len(hatchery.taken), p.broodstock
    hatchery.taken[slot, 0] = hatchery.taken[slot, 1] = 0 if wanted.females else OUTSIDE
    if not (wanted.females and hatchery.needed[step] and 0 < females < len(parents)):
        return run, hatchery.wild_share[0] * bool(wanted.females or not hatchery.needed[step])
    chosen = np.zeros(len(parents), np.bool_)
    mothers = _choose(
        generator, parents, 0, females, int(wanted.females), wanted.wild_share, chosen
    )
    _choose(generator, parents, females, len(parents), int(wanted.males), wanted.wild_share, chosen)
    kept = taken = wild = 0
    for row in range(len(parents)):
        to = hatchery.parents[slot, taken] if chosen[row] else parents[kept]
        wild += chosen[row] and is_wild(parents, row)
        for column in range(len(to)):
            to[column] = parents[row, column]
        taken, kept = taken + chosen[row], kept + (not chosen[row])
    hatchery.taken[slot, 0], hatchery.taken[slot, 1] = mothers, taken
    _shuffle(generator, hatchery.parents[slot, mothers:taken])
    hatchery.wild_share[0] = wild / taken
    return Spawners(parents[:kept], females - mothers), wild / taken


@compiled
def crosses(p: Model, hatchery: Hatchery, step: int) -> tuple[Families, float]:
    """The families whose young are released in this step, and the most smolts that they can give.

    The males take turns, so that each is used. From the outside stock there is no limit.
    """
    spawned = step - int(p.hatchery.age)
    slot = spawned % len(hatchery.taken)
    females, everyone = hatchery.taken[slot, 0], hatchery.taken[slot, 1]
    outside = spawned < 0 or females == OUTSIDE
    males = 0 if outside else everyone - females
    mates = max(int(p.genetics.mates), (males + females - 1) // females) if males else 0
    pairs, shares = np.empty((females * mates, 2), np.int64), np.empty(females * mates)
    parents, eggs = hatchery.parents[slot], 0.0
    for family in range(len(pairs)):
        pairs[family, MOTHER_ROW], pairs[family, FATHER_ROW] = (
            family // mates,
            females + family % males,
        )
        shares[family] = eggs_of(p, parents, family // mates) / mates
        eggs += shares[family]
    for family in range(len(pairs)):
        shares[family] /= eggs
    return Families(
        parents, pairs, shares
    ), math.inf if outside else eggs * p.broodstock.egg_to_smolt


@compiled
def rear(stock: Stock, p: Model, genome: Genome, families: Families, smolts: int) -> None:
    """Fill the pool of smolts. Selection decides who is among them, not how many there are."""
    offspring, optimum = np.zeros(len(families.parents)), p.genetics.domestication.optimum
    tried = 0
    while count(stock, SMOLTS) < smolts and tried < _HOPELESS * (count(stock, SMOLTS) + 1):
        missing = smolts - count(stock, SMOLTS)
        embryos, total = draw_embryos(stock.random.generator, families, float(missing))
        if 0 < total <= missing:
            raise_young(stock, p, genome, families, embryos, optimum, SMOLTS, offspring)
            tried += total


@compiled
def _choose(
    generator: np.random.Generator,
    parents: Parents,
    first: int,
    end: int,
    wanted: int,
    wild_share: float,
    chosen: NDArray[np.bool_],
) -> int:
    """Mark some of one sex at random, and count them. Either origin makes up for the other."""
    wanted, wild = min(wanted, end - first), 0
    for row in range(first, end):
        wild += is_wild(parents, row)
    by_origin = not math.isnan(wild_share)
    of_wild = int(round_at_random(generator, wanted * wild_share)) if by_origin else 0
    of_wild = max(min(of_wild, wild), wanted - (end - first - wild)) if by_origin else 0
    wild = wild if by_origin else 0
    others, of_others = end - first - wild, wanted - of_wild
    for row in range(first, end):
        if by_origin and is_wild(parents, row):
            chosen[row] = generator.random() * wild < of_wild
            wild, of_wild = wild - 1, of_wild - chosen[row]
        else:
            chosen[row] = generator.random() * others < of_others
            others, of_others = others - 1, of_others - chosen[row]
    return wanted


@compiled
def _shuffle(generator: np.random.Generator, parents: Parents) -> None:
    """Both sexes lie in the order of origin and birth, so like would else be crossed with like."""
    for row in range(1, len(parents)):
        other = int(generator.random() * (row + 1))
        for column in range(parents.shape[1]):
            one = parents[row, column]
            parents[row, column], parents[other, column] = parents[other, column], one
