"""The four moments at which genes enter the year: mating, smolting, release and recruitment."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import Fish, Stock, add, count, everyone, has, newborn, set_all, some
from trout_ibm.trout import genetic_measures as genetic
from trout_ibm.trout import measures
from trout_ibm.trout.life import growth, rates, spawning
from trout_ibm.trout.life.census import in_all
from trout_ibm.trout.life.fish import (
    BORN,
    IDENTITY,
    JUVENILES,
    LAKE,
    LENGTH,
    STOCKED,
    WILD,
    Census,
    Model,
    Models,
    Year,
    Years,
    pool_of,
)
from trout_ibm.trout.life.genetics import hatchery, heredity, mating
from trout_ibm.trout.life.genetics.genome import Genome
from trout_ibm.trout.life.genetics.heredity import FATHER_ROW, MOTHER_ROW, STAGE_COLUMN
from trout_ibm.trout.life.genetics.mating import Spawners

Array = NDArray[np.float64]
# Sums over the step's natural spawning.
_EMBRYOS, _YOUNG, _MATERNAL_SIBS, _PATERNAL_SIBS, _SPAWNERS, _STOCKED = range(6)


class Lineage(NamedTuple):
    """All that a population with genes has, besides its females."""

    genome: Genome
    hatchery: hatchery.Hatchery
    born: NDArray[np.int64]  # its one item is the last identity that was given
    censuses: Array  # of the genetic measures
    males: Stock
    male_models: NDArray[Any]


class Season(NamedTuple):
    """Who spawned in this step."""

    in_river: list[Spawners]  # by reach
    share_reared: float  # of the eggs, fry and parr that were ordered. It is 0 if none were.
    wild_share: float  # of the last broodstock
    sums: Array


@compiled
def mate(
    sexes: tuple[Stock, ...], models: Models, years: Years, lineage: Lineage, tally: Census
) -> Season:
    """The hatchery takes its parents, and the rest stay in their reaches."""
    spawners, step = mating.spawners_of(sexes, lineage.genome, len(years)), years[LAKE].step
    random = sexes[0].random
    wild = hatchery.take_broodstock(random, models[LAKE], lineage.hatchery, step, spawners)
    runs = [mating.those_in(spawners, reach) for reach in range(len(years))]
    reared = hatchery.fill_orders(models, years, lineage.hatchery, tally)
    return Season(runs, reared, wild, np.zeros(6))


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
    families, before = hatchery.crosses(p, lineage.hatchery, spawned), count(stock, pool)
    if len(families.pairs):
        hatchery.rear(stock, p, lineage.genome, families, optimum, pool, n)
    else:
        for fish in blocks(add(stock, pool, n)):
            newborn(fish)
            heredity.found(stock, fish, lineage.genome)
    return begin_life(stock, pool, before, lineage)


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
    reach = year.reach
    (parents, mothers), sums = season.in_river[reach], season.sums
    genome, random, counted = lineage.genome, sexes[0].random, tally[reach, WILD]
    families, expected, luck = mating.pair_up(random, p, season.in_river[reach]), 0.0, 1.0
    for family in range(len(families.young)):
        mother, father = families.pairs[family, MOTHER_ROW], families.pairs[family, FATHER_ROW]
        stage = int(parents[mother, STAGE_COLUMN])
        survival = spawning.early_survival(p, year, stage, float(mothers))
        # The scenario's survival is that of the founders' young, after selection.
        embryos = families.young[family] * survival / genome.founders_fitness
        expected += embryos * heredity.expected_survival(genome, p, parents, mother, father)
        if family % int(p.genetics.mates) == 0:
            luck = spawning.luck_of_broods(random, p, 1.0)
        families.young[family] = embryos * luck
    mated, room = spawning.shares_recruited(p, year, float(mothers), expected, season.share_reared)
    recruited = mated * room if expected else 0.0
    daughters = expected * recruited * p.fecundity.female_share
    if daughters > 1.2 * sexes[0].books[0].most + 100:  # the run stops, so none needs a record
        counted[measures.IN_STAGE[JUVENILES]] = daughters
        return

    offspring, pool = np.zeros(len(parents)), pool_of(WILD, JUVENILES, reach)
    first_year = rates.river_growth(p, year, juveniles, p.growth.river.hatching_mm)
    for sex, stock in enumerate(sexes):
        before, share = count(stock, pool), rates.share_of(sex, p.fecundity.female_share)
        by_family, total = mating.draw_embryos(random, families, recruited * share)
        mating.raise_young(stock, p, genome, families, by_family, 0.0, pool, offspring)
        young = begin_life(stock, pool, before, lineage)
        _hatch(stock, young, year, first_year)
        _stock_young(stock, p, year, sex, float(mothers), room, first_year, lineage, season)
        sums[_EMBRYOS] += total
        sums[_YOUNG] += young.n
        counted[measures.RECRUITS] += 0 if sex else young.n
    for row in range(len(parents)):
        sibs = _MATERNAL_SIBS if row < mothers else _PATERNAL_SIBS
        sums[sibs] += offspring[row] * (offspring[row] - 1)
        sums[_SPAWNERS] += 1
        sums[_STOCKED] += not hatchery.is_wild(parents, row)
    if reach == len(tally) - 1:
        _describe(season, genome, p, tally, lineage.censuses[year.step + 1])


@compiled
def _stock_young(
    stock: Stock,
    p: Model,
    year: Year,
    sex: int,
    spawners: float,
    room: float,
    first_year: rates.RiverGrowth,
    lineage: Lineage,
    season: Season,
) -> None:
    """Eggs and fry meet the river's selection, and parr have met the hatchery's."""
    share = rates.share_of(sex, p.hatchery.female_share) * season.share_reared
    younger, parr = spawning.stocked_recruits(stock.random, p, year, spawners, room, share)
    pool = pool_of(STOCKED, JUVENILES, year.reach)
    for n, optimum in ((younger, 0.0), (parr, p.genetics.domestication.optimum)):
        if n:
            _hatch(stock, rear(stock, p, lineage, year.step, optimum, pool, n), year, first_year)


@compiled
def _hatch(stock: Stock, young: Fish, year: Year, first_year: rates.RiverGrowth) -> None:
    for fish in blocks(young):
        set_all(fish, BORN, float32(year.number))
        growth.in_river(stock, fish, first_year)


@compiled
def begin_life(stock: Stock, pool: int, older: int, lineage: Lineage) -> Fish:
    """A pool's new fish have their genes, and get their identities and their lifelong effects."""
    young = some(everyone(stock, pool), older, count(stock, pool) - older)
    set_all(young, LENGTH, float32(0))
    name(young, lineage)
    express(stock, young, lineage)
    return young


@compiled
def name(fish: Fish, lineage: Lineage) -> None:
    if has(fish, IDENTITY):
        identities = heredity.bits(fish, IDENTITY)
        for i in range(fish.n):
            identities[i] = lineage.born[0] + 1 + i
        lineage.born[0] += fish.n


@compiled
def _describe(season: Season, genome: Genome, p: Model, tally: Census, census: Array) -> None:
    sums = season.sums
    young, phos = sums[_YOUNG], sums[_STOCKED] / sums[_SPAWNERS]
    # The inverse of the chance that two genes of two young come from one parent.
    breeders = 4 * young * (young - 1) / (sums[_MATERNAL_SIBS] + sums[_PATERNAL_SIBS])
    census[genetic.BREEDERS] = 0.0 if young == 0 else breeders if breeders < math.inf else math.nan
    census[genetic.FITNESS] = young / sums[_EMBRYOS] / genome.founders_fitness
    census[genetic.PHOS] = phos
    has_hatchery = phos != 0 or season.share_reared > 0 or in_all(tally, measures.RELEASED) > 0
    census[genetic.PNI] = (
        _natural_influence(p, season.wild_share, phos) if has_hatchery else math.nan
    )


@inlined
def _natural_influence(p: Model, pnob: float, phos: float) -> float:
    """PNI, after Withler et al. (2018)."""
    if pnob > 0:
        return pnob / (pnob + phos)
    # Genes flow only from the hatchery, so selection in the river alone holds them back.
    h2, width = p.genetics.domestication.heritability, p.genetics.domestication.width
    return h2 / (h2 + (1 - h2 + width**2) * phos) if phos else 1.0
