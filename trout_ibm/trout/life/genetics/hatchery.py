"""The hatchery: the parents that it takes, and the young that they give."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.numbering import numbering
from trout_ibm.engine.pools import Stock, count
from trout_ibm.engine.random import Random, round_at_random, uniform
from trout_ibm.trout import measures
from trout_ibm.trout.life import rates
from trout_ibm.trout.life.fish import (
    ABOVE,
    LAKE,
    RESIDENTS,
    STOCKED,
    WILD,
    Census,
    Model,
    Models,
    Years,
    place_of,
)
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.heredity import (
    FATHER_ROW,
    GENE_COLUMNS,
    MOTHER_ROW,
    ORIGIN_COLUMN,
    REACH_COLUMN,
    STAGE_COLUMN,
    Parents,
)
from trout_ibm.trout.life.genetics.mating import (
    Families,
    Spawners,
    draw_embryos,
    eggs_of,
    raise_young,
    those_in,
)

_TAKEN = next(numbering(2**32 - 1))  # the reach of a spawner that is now in the hatchery
_HOPELESS = 100_000  # embryos for each fish: such parents share a lethal allele, and give no more


class Hatchery(NamedTuple):
    """The parents of the last few years, whose young are still to be released."""

    parents: NDArray[uint32]  # `Parents` for each year, in a ring
    taken: NDArray[np.int64]  # for each of those years: the females, and all of them
    eggs: NDArray[np.float64]  # and the eggs that are left. An outside stock's have no end.
    needed: NDArray[np.bool_]  # by step: whether its young may be released
    wild_share: NDArray[np.float64]  # its one item is of the last parents that were taken

    @classmethod
    def of(cls, models: Any, genome: Genome, *, stocks_by_rule: bool) -> Self:
        """From the `Model` of each step and river."""
        ages, wanted = models["hatchery"]["age"].astype(int), models["broodstock"]
        most, years = int((wanted["females"] + wanted["males"]).max(initial=0)), ages.max(initial=0)
        parents = np.zeros((years + 1, most, GENE_COLUMNS + genome.rows), uint32)
        ordered = models["stocking"]
        smolts = ordered["smolts_above_dam"] + ordered["smolts_below_dam"]
        # After the run's end, the hatchery is taken to go on as in its last year.
        released = np.minimum(np.arange(len(ages))[:, None] + ages, len(ages) - 1)
        young = ordered["eggs"] + ordered["fry"] + ordered["parr"]
        needed = (young + np.take_along_axis(smolts, released, 0)).any(axis=1) | stocks_by_rule
        taken, eggs = np.zeros((len(parents), 2), np.int64), np.full(len(parents), np.inf)
        return cls(parents, taken, eggs, needed, np.zeros(1))


@inlined
def is_wild(parents: Parents, row: int) -> bool:
    return parents[row, ORIGIN_COLUMN] == WILD


@compiled
def take_broodstock(
    random: Random, p: Model, hatchery: Hatchery, step: int, spawners: Spawners
) -> float:
    """From the ladder, or without a dam from all spawners. Return the last one's wild share."""
    parents, slot, wanted = spawners.parents, step % len(hatchery.taken), p.broodstock
    hatchery.taken[slot, 0] = hatchery.taken[slot, 1] = 0
    hatchery.eggs[slot] = 0.0 if wanted.females else math.inf
    trapped, n, females = np.empty(len(parents), np.int64), 0, 0
    for row, one in enumerate(parents):
        if not p.dam or (one[REACH_COLUMN] == ABOVE and one[STAGE_COLUMN] != RESIDENTS):
            trapped[n], n, females = row, n + 1, females + (row < spawners.females)
    if not (wanted.females and hatchery.needed[step] and 0 < females < n):
        return hatchery.wild_share[0] if wanted.females or not hatchery.needed[step] else 0.0
    _choose(random, parents, trapped[:females], int(wanted.females), wanted.wild_share)
    _choose(random, parents, trapped[females:n], int(wanted.males), wanted.wild_share)
    chosen, mothers = those_in(spawners, _TAKEN)
    wild = 0
    for row in range(len(chosen)):
        for column in range(chosen.shape[1]):
            hatchery.parents[slot, row, column] = chosen[row, column]
        hatchery.eggs[slot] += eggs_of(p, chosen, row) if row < mothers else 0.0
        wild += is_wild(chosen, row)
    hatchery.taken[slot, 0], hatchery.taken[slot, 1] = mothers, len(chosen)
    _shuffle(random, hatchery.parents[slot, mothers : len(chosen)])
    hatchery.wild_share[0] = wild / len(chosen)
    return hatchery.wild_share[0]


@compiled
def fill_orders(models: Models, years: Years, hatchery: Hatchery, tally: Census) -> float:
    """Cut the smolts to what their brood's eggs allow, and return that share for this year's young.

    A brood's eggs, fry and parr are released first, so its smolts come from what is left.
    """
    step, slots, survival = (
        years[LAKE].step,
        len(hatchery.eggs),
        models[LAKE].broodstock.egg_to_smolt,
    )
    eggs, shares = np.zeros(slots), np.zeros(slots)
    for reach, year in enumerate(years):
        p, smolts = models[place_of(models, reach)], tally[reach, STOCKED, measures.RELEASED]
        planted, fry, parr = rates.young_released(p, year)
        eggs[step % slots] += planted + ((fry + parr) / survival if fry + parr else 0.0)
        eggs[(step - int(p.hatchery.age)) % slots] += smolts / survival if smolts else 0.0
    for slot, left in enumerate(hatchery.eggs):
        if eggs[slot]:
            shares[slot] = 1.0 if eggs[slot] <= left else left / eggs[slot]
            hatchery.eggs[slot] = left if left == math.inf else max(left - eggs[slot], 0.0)
    for reach in range(len(years)):
        age = int(models[place_of(models, reach)].hatchery.age)
        tally[reach, STOCKED, measures.RELEASED] *= shares[(step - age) % slots]
    return shares[step % slots]


@compiled
def crosses(p: Model, hatchery: Hatchery, spawned: int) -> Families:
    """The families of one step's brood. The males take turns, so that each is used."""
    slot = spawned % len(hatchery.taken)
    females, males = hatchery.taken[slot, 0], hatchery.taken[slot, 1] - hatchery.taken[slot, 0]
    mates = max(int(p.genetics.mates), (males + females - 1) // females) if males else 0
    pairs, shares = np.empty((females * mates, 2), np.int64), np.empty(females * mates)
    parents, eggs = hatchery.parents[slot], 0.0
    for family in range(len(pairs)):
        pairs[family, MOTHER_ROW] = family // mates
        pairs[family, FATHER_ROW] = females + family % males
        shares[family] = eggs_of(p, parents, family // mates) / mates
        eggs += shares[family]
    for family in range(len(pairs)):
        shares[family] /= eggs
    return Families(parents, pairs, shares)


@compiled
def rear(
    stock: Stock, p: Model, genome: Genome, families: Families, optimum: float, pool: int, n: int
) -> None:
    """Add n fish to a pool. Selection decides who is among them, not how many there are."""
    offspring, before, tried, reared = np.zeros(len(families.parents)), count(stock, pool), 0, 0
    while reared < n and tried < _HOPELESS * (reared + 1):
        embryos, total = draw_embryos(stock.random, families, float(n - reared))
        if 0 < total <= n - reared:
            raise_young(stock, p, genome, families, embryos, optimum, pool, offspring)
            tried, reared = tried + total, count(stock, pool) - before


@compiled
def _choose(
    random: Random,
    parents: Parents,
    rows: NDArray[np.int64],
    wanted: int,
    wild_share: float,
) -> None:
    """Take some of one sex at random. Either origin makes up for the other."""
    wanted, wild = min(wanted, len(rows)), 0
    for row in rows:
        wild += is_wild(parents, row)
    by_origin = not math.isnan(wild_share)
    of_wild = int(round_at_random(random, wanted * wild_share)) if by_origin else 0
    of_wild = max(min(of_wild, wild), wanted - (len(rows) - wild)) if by_origin else 0
    wild = wild if by_origin else 0
    others, of_others = len(rows) - wild, wanted - of_wild
    for row in rows:
        if by_origin and is_wild(parents, row):
            chosen = uniform(random) * wild < of_wild
            wild, of_wild = wild - 1, of_wild - chosen
        else:
            chosen = uniform(random) * others < of_others
            others, of_others = others - 1, of_others - chosen
        if chosen:
            parents[row, REACH_COLUMN] = _TAKEN


@compiled
def _shuffle(random: Random, parents: Parents) -> None:
    """Both sexes lie in the order of origin and birth, so like would else be crossed with like."""
    for row in range(1, len(parents)):
        other = int(uniform(random) * (row + 1))
        for column in range(parents.shape[1]):
            one = parents[row, column]
            parents[row, column], parents[other, column] = parents[other, column], one
