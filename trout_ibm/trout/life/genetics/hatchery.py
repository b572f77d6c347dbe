"""The hatchery: the parents that it takes, and the young that they give."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import Stock, count
from trout_ibm.engine.random import Random, binomial, round_at_random, uniform
from trout_ibm.trout.life import rates
from trout_ibm.trout.life.fish import STOCKED, WILD
from trout_ibm.trout.life.genetics import heredity, mating
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.mating import FEMALE, MALE, Families, Spawners
from trout_ibm.trout.life.river import ABOVE, LAKE, Census, Model, Models, Years, place_of
from trout_ibm.trout.life.stages import RESIDENTS
from trout_ibm.trout.measures import RELEASED

TAKEN = -1  # the reach of a spawner that is now in the hatchery
_HOPELESS = 100_000  # embryos for each fish: such parents are too far from its optimum


class Hatchery(NamedTuple):
    """The parents of the last few years, whose young are still to be released."""

    parents: Spawners  # by [year, in a ring; sex; each of them]
    taken: NDArray[np.int64]  # how many they are
    eggs: NDArray[np.float64]  # that are left of each year's. An outside stock's have no end.
    needed: NDArray[np.bool_]  # by step: whether its young may be released
    wild_share: NDArray[np.float64]  # its one item is of the last parents that were taken

    @classmethod
    def of(cls, models: Any, *, stocks_by_rule: bool) -> Self:
        """From the `Model` of each step and river."""
        ages, wanted = models["hatchery"]["age"].astype(int), models["broodstock"]
        most = int(np.max([wanted["females"], wanted["males"]], initial=0))
        parents = np.zeros((ages.max(initial=0) + 1, 2, most), mating.SPAWNER)
        ordered = models["stocking"]
        smolts = ordered["smolts_above_dam"] + ordered["smolts_below_dam"]
        # After the run's end, the hatchery is taken to go on as in its last year.
        released = np.minimum(np.arange(len(ages))[:, None] + ages, len(ages) - 1)
        young = ordered["eggs"] + ordered["fry"] + ordered["parr"]
        needed = (young + np.take_along_axis(smolts, released, 0)).any(axis=1) | stocks_by_rule
        taken, eggs = np.zeros((len(parents), 2), np.int64), np.full(len(parents), np.inf)
        return cls(parents, taken, eggs, needed, np.zeros(1))

    def with_broods_of(self, old: Self, steps: int) -> Self:
        """This one's plans, with what another holds after so many steps."""
        years, most = len(self.eggs), old.parents.shape[-1]
        parents = np.zeros((years, 2, max(self.parents.shape[-1], most)), mating.SPAWNER)
        past = np.arange(steps - min(years, len(old.eggs)), steps)
        for new, own in zip((parents[..., :most], self.taken, self.eggs), old, strict=False):
            new[past % years] = own[past % len(own)]
        return self._replace(parents=parents, wild_share=old.wild_share)


@compiled
def take_broodstock(
    random: Random, p: Model, hatchery: Hatchery, step: int, spawners: Spawners
) -> float:
    """Take some of each sex at random, and return the wild share of the last that were taken."""
    slot, wanted = step % len(hatchery.eggs), p.broodstock
    parents, taken = hatchery.parents[slot], hatchery.taken[slot]
    taken[FEMALE] = taken[MALE] = 0
    hatchery.eggs[slot] = 0.0 if wanted.females else math.inf
    by_origin, left, quota = not math.isnan(wanted.wild_share), np.zeros((2, 2)), np.zeros((2, 2))
    for one in spawners:
        left[one.sex, one.origin if by_origin else WILD] += _is_trapped(p, one)
    for sex, most in enumerate((wanted.females, wanted.males)):
        n = min(most, left[sex, WILD] + left[sex, STOCKED])
        if not (n and hatchery.needed[step]):
            return hatchery.wild_share[0] if wanted.females or not hatchery.needed[step] else 0.0
        wild = round_at_random(random, n * wanted.wild_share) if by_origin else n
        wild = max(min(wild, left[sex, WILD]), n - left[sex, STOCKED])  # each makes up the other
        quota[sex, WILD], quota[sex, STOCKED] = wild, n - wild
    wild = 0.0
    for one in spawners:
        sex, group = one.sex, one.origin if by_origin else WILD
        if _is_trapped(p, one):
            left[sex, group] -= 1
            if uniform(random) * (left[sex, group] + 1) < quota[sex, group]:
                # They come in the order of origin and birth, so like would be crossed with like.
                place, one.reach = int(uniform(random) * (taken[sex] + 1)), TAKEN
                parents[sex, taken[sex]] = parents[sex, place]
                parents[sex, place], taken[sex] = one, taken[sex] + 1
                quota[sex, group], wild = quota[sex, group] - 1, wild + (one.origin == WILD)
                hatchery.eggs[slot] += one.eggs
    hatchery.wild_share[0] = wild / (taken[FEMALE] + taken[MALE])
    return hatchery.wild_share[0]


@inlined
def _is_trapped(p: Model, one: Any) -> bool:
    """In the ladder, or without a dam anywhere."""
    return not p.dam or (one.reach == ABOVE and one.stage != RESIDENTS)


@compiled
def fill_orders(models: Models, years: Years, hatchery: Hatchery, tally: Census) -> float:
    """Cut the smolts to what their brood's eggs allow, and return that share for this year's young.

    A brood's eggs, fry and parr are released first, so its smolts come from what is left.
    """
    step, slots = years[LAKE].step, len(hatchery.eggs)
    eggs, shares, survival = np.zeros(slots), np.zeros(slots), models[LAKE].broodstock.egg_to_smolt
    for reach, year in enumerate(years):
        p, smolts = models[place_of(models, reach)], tally[reach, STOCKED, RELEASED]
        planted, fry, parr = rates.young_released(p, year)
        eggs[step % slots] += planted + ((fry + parr) / survival if fry + parr else 0.0)
        eggs[(step - int(p.hatchery.age)) % slots] += smolts / survival if smolts else 0.0
    for slot, left in enumerate(hatchery.eggs):
        if eggs[slot]:
            shares[slot] = 1.0 if eggs[slot] <= left else left / eggs[slot]
            hatchery.eggs[slot] = left if left == math.inf else max(left - eggs[slot], 0.0)
    for reach in range(len(years)):
        age = int(models[place_of(models, reach)].hatchery.age)
        tally[reach, STOCKED, RELEASED] *= shares[(step - age) % slots]
    return shares[step % slots]


@compiled
def crosses(p: Model, hatchery: Hatchery, spawned: int) -> Families:
    """The families of one step's brood. The males take turns, so that each is used."""
    slot = spawned % len(hatchery.eggs)
    females, males = hatchery.taken[slot, FEMALE], hatchery.taken[slot, MALE]
    mates = max(int(p.genetics.mates), (males + females - 1) // females) if males else 0
    families, parents = np.zeros(females * mates, mating.FAMILY), hatchery.parents[slot]
    for number, family in enumerate(families):
        mother, father = parents[FEMALE, number // mates], parents[MALE, number % males]
        family.mother, family.father, family.eggs = mother.row, father.row, mother.eggs / mates
    return families


@compiled
def rear(
    stock: Stock,
    genome: Genome,
    parents: heredity.Parents,
    families: Families,
    optimum: float,
    pool: int,
    n: int,
) -> None:
    """Add n fish to a pool. Selection decides who is among them, not how many there are."""
    heredity.foresee(families, genome, parents)
    shares, total = np.zeros(len(families)), 0.0  # each one's, of its own and all later embryos
    for number in range(len(families) - 1, -1, -1):
        viable = families[number].eggs * families[number].spared
        total += viable
        shares[number] = viable / total if viable else 0.0
    before, tried, reared = count(stock, pool), 0, 0
    while total and reared < n and tried < _HOPELESS * (reared + 1):
        left = n - reared
        for number, family in enumerate(families):
            family.embryos = int(binomial(stock.random, float(left), shares[number]))
            left -= family.embryos
        rest = families
        while len(rest):  # all are of this one's sex
            rest = mating.raise_young((stock, stock), genome, parents, rest, optimum, 1.0, pool)
        tried, reared = tried + n - reared, count(stock, pool) - before
