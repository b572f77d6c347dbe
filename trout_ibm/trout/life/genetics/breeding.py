"""The four moments at which genes enter the year: mating, smolting, release and recruitment."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.engine import pools
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import Fish, Stock, arrivals
from trout_ibm.engine.random import poisson
from trout_ibm.engine.references import borrowed
from trout_ibm.trout import genetic_measures as genetic
from trout_ibm.trout import measures
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life import growth, rates, spawning
from trout_ibm.trout.life.census import in_all
from trout_ibm.trout.life.fish import WILD
from trout_ibm.trout.life.genetics import hatchery, heredity, mating
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.heredity import OUTSIDE
from trout_ibm.trout.life.genetics.mating import FEMALE, MALE
from trout_ibm.trout.life.river import LAKE, Census, Model, Models, Year, Years
from trout_ibm.trout.life.stages import JUVENILES, pool_of

Array = NDArray[np.float64]


class Lineage(NamedTuple):
    """All that a population with genes has, besides its females."""

    genome: Genome
    parents: list[heredity.Parents]  # a list, since they are replaced as they grow
    hatchery: hatchery.Hatchery
    born: NDArray[np.int64]  # its one item is the last identity that was given
    censuses: Array  # of the genetic measures
    males: Stock
    male_models: NDArray[Any]


class Season(NamedTuple):
    """Who spawned in this step."""

    spawners: mating.Spawners
    share_reared: float  # of the eggs, fry and parr that were ordered. It is 0 if none were.
    wild_share: float  # of the last broodstock
    embryos: Array  # its one item is all those of the river
    offspring: Array  # those that lived, by their parent's row


@compiled
def mate(
    sexes: tuple[Stock, ...], models: Models, years: Years, lineage: Lineage, tally: Census
) -> Season:
    """The hatchery takes its parents, and the rest stay in their reaches."""
    own, step = lineage.hatchery, years[LAKE].step
    held = own.parents.reshape(own.parents.size)
    spawners = mating.spawners_of(sexes, models, lineage.genome, lineage.parents, held)
    wild = hatchery.take_broodstock(sexes[0].random, models[LAKE], own, step, spawners)
    reared = hatchery.fill_orders(models, years, own, tally)
    return Season(spawners, reared, wild, np.zeros(1), np.zeros(len(lineage.parents[0])))


@compiled
def express(stock: Stock, group: Fish, lineage: Lineage) -> None:
    """Give fish the lifelong effects that they now carry."""
    for fish in blocks(group):
        heredity.express(stock, fish, lineage.genome)


@compiled
def rear(
    stock: Stock, p: Model, lineage: Lineage, spawned: int, optimum: float, pool: int, n: int
) -> Fish:
    """The young of the hatchery's parents, or else of a large outside stock like the founders."""
    families, before = hatchery.crosses(p, lineage.hatchery, spawned), pools.count(stock, pool)
    if len(families):
        hatchery.rear(stock, lineage.genome, lineage.parents[0], families, optimum, pool, n)
    else:
        for fish in blocks(pools.add(stock, pool, n)):
            pools.newborn(fish)
    return begin_life(stock, after(stock, pool, before), lineage, not len(families))


@inlined
def after(stock: Stock, pool: int, older: int) -> Fish:
    """A pool's fish, but for the first so many."""
    return pools.some(pools.everyone(stock, pool), older, pools.count(stock, pool) - older)


@compiled
def begin_life(stock: Stock, young: Fish, lineage: Lineage, unrelated: bool) -> Fish:
    """New fish get identities and lifelong effects, and genes if they are `unrelated`."""
    for fish in blocks(young):
        if unrelated:
            heredity.draw_luck(stock, fish)
            heredity.conceive(fish, lineage.genome, lineage.parents[0], OUTSIDE, OUTSIDE)
        heredity.express(stock, fish, lineage.genome)
    if pools.has(young, her.IDENTITY):
        identities = heredity.bits(young, her.IDENTITY)
        for i in range(young.n):
            identities[i] = lineage.born[0] = lineage.born[0] + 1
    return young


@compiled
def recruit(
    sexes: tuple[Stock, ...],
    p: Model,
    year: Year,
    juveniles: float,
    lineage: Lineage,
    season: Season,
    tally: Census,
) -> None:
    """The young of a reach's spawners, and those that are stocked, join it at age 1."""
    genome, parents, random = lineage.genome, borrowed(lineage.parents[0]), sexes[0].random
    mothers, counted = mating.among(season.spawners, year.reach, FEMALE), tally[year.reach, WILD]
    families = mating.pair_up(random, p, mothers, mating.among(season.spawners, year.reach, MALE))
    heredity.foresee(families, genome, parents)
    spawners, mates, expected, harmed = float(len(mothers)), int(p.genetics.mates), 0.0, 0.0
    for one in range(len(families) // mates):
        # The scenario's survival is that of the founders' young, after selection.
        survival = spawning.early_survival(p, year, mothers[one].stage, spawners)
        survival, luck = survival / genome.founders_fitness, spawning.luck_of_broods(random, p, 1.0)
        for family in families[one * mates : (one + 1) * mates]:
            expected += family.eggs * survival * family.fitness
            family.eggs *= survival * luck
            harmed += family.eggs * (1 - family.spared)
    mated, room = spawning.shares_recruited(p, year, spawners, expected, season.share_reared)
    recruited = mated * room if expected else 0.0
    daughters = expected * recruited * p.fecundity.female_share
    if daughters > 1.2 * sexes[0].books[0].most + 100:  # the run stops, so none needs a record
        counted[measures.IN_STAGE[JUVENILES]] = daughters
        return

    wild = pool_of(WILD, JUVENILES, year.reach)
    stocked = pool_of(her.STOCKED, JUVENILES, year.reach)
    first_year = rates.river_growth(p, year, juveniles, p.growth.river.hatching_mm)
    # A part of a Poisson count is one too, so those that harmful alleles kill are only counted.
    season.embryos[0] += poisson(random, harmed * recruited)
    for family in families:
        family.embryos = poisson(random, family.eggs * family.spared * recruited)
        season.embryos[0] += family.embryos
    rest, share = families, p.fecundity.female_share
    while len(rest):
        rest = mating.raise_young(sexes, genome, parents, rest, 0.0, share, wild)
        for stock in sexes:
            young = begin_life(stock, arrivals(stock, wild), lineage, False)
            _hatch(stock, young, year, first_year)
        counted[measures.RECRUITS] += arrivals(sexes[0], wild).n

    # Stocked eggs and fry meet the river's selection, and parr have met the hatchery's.
    for sex, stock in enumerate(sexes):
        share = rates.share_of(sex, p.hatchery.female_share) * season.share_reared
        younger, parr = spawning.stocked_recruits(random, p, year, spawners, room, share)
        for n, optimum in ((younger, 0.0), (parr, p.genetics.domestication.optimum)):
            if n:
                young = rear(stock, p, lineage, year.step, optimum, stocked, int(n))
                _hatch(stock, young, year, first_year)
    for family in families:
        season.offspring[family.mother] += family.young
        season.offspring[family.father] += family.young
    if year.reach == len(tally) - 1:
        _describe(season, genome, p, tally, lineage.censuses[year.step + 1])


@compiled
def _hatch(stock: Stock, young: Fish, year: Year, first_year: rates.RiverGrowth) -> None:
    for fish in blocks(young):
        pools.set_all(fish, her.BORN, float32(year.number))
        growth.in_river(stock, fish, first_year)


@compiled
def _describe(season: Season, genome: Genome, p: Model, tally: Census, census: Array) -> None:
    young = sibs = spawners = stocked = 0.0
    for one in season.spawners:
        if one.reach != hatchery.TAKEN:
            own = season.offspring[one.row]
            young, sibs = young + own / 2, sibs + own * (own - 1)
            spawners, stocked = spawners + 1, stocked + (one.origin != WILD)
    # The inverse of the chance that two genes of two young come from one parent.
    breeders = 4 * young * (young - 1) / sibs if sibs else math.nan
    census[genetic.BREEDERS] = breeders if young else 0.0
    census[genetic.FITNESS] = young / season.embryos[0] / genome.founders_fitness
    census[genetic.PHOS] = phos = stocked / spawners
    has_hatchery = phos != 0 or season.share_reared > 0 or in_all(tally, measures.RELEASED) > 0
    pni = _natural_influence(p, season.wild_share, phos)
    census[genetic.PNI] = pni if has_hatchery else math.nan


@inlined
def _natural_influence(p: Model, pnob: float, phos: float) -> float:
    """PNI, after Withler et al. (2018)."""
    if pnob > 0:
        return pnob / (pnob + phos)
    # Genes flow only from the hatchery, so selection in the river alone holds them back.
    h2, width = p.genetics.domestication.heritability, p.genetics.domestication.width
    return h2 / (h2 + (1 - h2 + width**2) * phos) if phos else 1.0
