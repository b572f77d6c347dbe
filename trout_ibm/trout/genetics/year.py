"""One year with both sexes and genes. From birth to spawning, all live as in `trout/year.py`."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from ipm_reference.parameters import References
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import (
    ARRIVED,
    Fish,
    Stock,
    add,
    begin_step,
    block,
    count,
    everyone,
    has,
    n_blocks,
    newborn,
    set_all,
    some,
    take_out,
)
from trout_ibm.engine.random import round_at_random
from trout_ibm.trout import genetic_measures as measures
from trout_ibm.trout import growth, rates, spawning
from trout_ibm.trout import measures as counted
from trout_ibm.trout import year as life
from trout_ibm.trout.fish import (
    ABOVE,
    BELOW,
    BORN,
    IDENTITY,
    JUVENILES,
    LENGTH,
    N_LIVING,
    N_STAGES,
    SMOLTS,
    STOCKED,
    WILD,
    pool_of,
)
from trout_ibm.trout.fishery import fishing_pressure
from trout_ibm.trout.genetics import heredity
from trout_ibm.trout.genetics.genome import Genome
from trout_ibm.trout.genetics.hatchery import Hatchery, crosses, is_wild, rear, take_broodstock
from trout_ibm.trout.genetics.heredity import FATHER_ROW, MOTHER_ROW, POOL_COLUMN
from trout_ibm.trout.genetics.mating import (
    Families,
    Spawners,
    draw_embryos,
    pair_up,
    raise_young,
    spawners_of,
)
from trout_ibm.trout.schedule import Census, Model, Year

Array = NDArray[np.float64]
FEMALES, MALES = range(2)
# Sums over the step's natural spawning.
_EMBRYOS, _YOUNG, _MATERNAL_SIBS, _PATERNAL_SIBS, _SPAWNERS, _STOCKED = range(6)


class Lineage(NamedTuple):
    """All that a population with genes has, besides its fish."""

    genome: Genome
    hatchery: Hatchery
    born: NDArray[np.int64]  # its one item is the last identity that was given


@compiled
def step(
    sexes: tuple[Stock, Stock],
    models: tuple[Model, Model],
    year: Year,
    references: References,
    lineage: Lineage,
    number: int,
    census: Census,
    tallies: tuple[Census, Census],
    genetic: Array,
) -> None:
    """Take both sexes to the next census. `census` is the females', who alone set the rates."""
    females, p, tally, genome = sexes[FEMALES], models[FEMALES], tallies[FEMALES], lineage.genome
    for stock in sexes:
        begin_step(stock, N_LIVING)
    above, below = spawners_of(sexes, genome, ABOVE), spawners_of(sexes, genome, BELOW)
    trapped = above if p.dam else below
    left, wild_share = take_broodstock(
        females.random.generator, p, lineage.hatchery, number, trapped
    )
    in_river = (left, below) if p.dam else (above, left)
    pressure = fishing_pressure(females, p, year, census, references)
    reared, most = crosses(p, lineage.hatchery, number)
    share_reared = _limit_releases(most, tally)

    sums = np.zeros(6)
    for sex in range(2):
        life.live_in_lake(sexes[sex], models[sex], year, pressure, tallies[sex])
    for reach in (ABOVE, BELOW):
        crowding = spawning.juvenile_crowding(p, census, reach, references)
        for sex in range(2):
            stock = sexes[sex]
            life.survive_river(stock, p, year, reach, crowding)
            smolts = life.smolt(stock, p, year, reach)
            for index in range(n_blocks(smolts)):
                heredity.express(stock, block(smolts, index), genome)
            tallies[sex][WILD, counted.SMOLTS] += life.enter_lake(
                stock, p, year, WILD, reach, smolts
            )
            share = _share_of(sex, p.hatchery.female_share) * share_reared
            released = round_at_random(stock.random.generator, life.released(p, year, reach, share))
            smolts = release_smolts(stock, p, year, lineage, reared, int(released))
            life.enter_lake(stock, p, year, STOCKED, reach, smolts)
        spawn(sexes, p, year, reach, references, lineage, in_river[reach], tally, sums)
    _describe_spawning(sums, genome, genetic)
    releases = tally[STOCKED, counted.RELEASED] > 0
    genetic[measures.PNI] = _natural_influence(p, wild_share, genetic[measures.PHOS], releases)


@compiled
def spawn(
    sexes: tuple[Stock, Stock],
    p: Model,
    year: Year,
    reach: int,
    references: References,
    lineage: Lineage,
    spawners: Spawners,
    tally: Census,
    sums: Array,
) -> None:
    """The young of a reach's spawners join it, as wild juveniles of age 1."""
    parents, mothers = spawners
    genome, generator = lineage.genome, sexes[FEMALES].random.generator
    families, expected, luck = pair_up(generator, p, spawners), 0.0, 1.0
    for family in range(len(families.young)):
        mother, father = families.pairs[family, MOTHER_ROW], families.pairs[family, FATHER_ROW]
        stage = int(parents[mother, POOL_COLUMN] % N_STAGES)
        survival = spawning.early_survival(p, year, stage, reach, float(mothers), references)
        # The scenario's survival is that of the founders' young, after selection.
        embryos = families.young[family] * survival / genome.founders_fitness
        expected += embryos * heredity.expected_survival(genome, p, parents, mother, father)
        if family % int(p.genetics.mates) == 0:
            luck = spawning.luck_of_broods(generator, p, 1.0)
        families.young[family] = embryos * luck
    recruited = spawning.share_recruited(p, reach, float(mothers), expected) if expected else 0.0
    daughters = expected * recruited * p.fecundity.female_share
    if daughters > 1.2 * sexes[FEMALES].books[0].most + 100:  # the run stops, so none gets a record
        life.count_unrecorded(reach, daughters, tally)
        return

    offspring, pool = np.zeros(len(parents)), pool_of(WILD, JUVENILES[reach])
    first_year = rates.river_growth(p, year, p.growth.river.hatching_mm)
    for sex in range(2):
        stock, before = sexes[sex], count(sexes[sex], pool)
        share = _share_of(sex, p.fecundity.female_share)
        embryos_by_family, total = draw_embryos(generator, families, recruited * share)
        raise_young(stock, p, genome, families, embryos_by_family, 0.0, pool, offspring)
        fish = everyone(stock, pool)
        young = some(fish, before, fish.n - before)
        bring_up(stock, young, lineage, year.number, first_year)
        sums[_EMBRYOS], sums[_YOUNG] = sums[_EMBRYOS] + total, sums[_YOUNG] + young.n
        tally[WILD, counted.RECRUITS] += young.n * (sex == FEMALES)
    for row in range(len(parents)):
        sibs = _MATERNAL_SIBS if row < mothers else _PATERNAL_SIBS
        sums[sibs] += offspring[row] * (offspring[row] - 1)
        sums[_SPAWNERS], sums[_STOCKED] = (
            sums[_SPAWNERS] + 1,
            sums[_STOCKED] + (not is_wild(parents, row)),
        )


@compiled
def release_smolts(
    stock: Stock, p: Model, year: Year, lineage: Lineage, reared: Families, n: int
) -> Fish:
    """The young of the hatchery's parents, or else of a large outside stock like the founders."""
    if len(reared.pairs):
        rear(stock, p, lineage.genome, reared, n)
    else:
        smolts = add(stock, SMOLTS, n)
        for index in range(n_blocks(smolts)):
            found(stock, newborn(smolts, index), lineage.genome)
    smolts = take_out(stock, SMOLTS, ARRIVED)
    bring_up(stock, smolts, lineage, year.number - p.hatchery.age, rates.hatchery_growth(p))
    return smolts


@compiled
def found(stock: Stock, fish: Fish, genome: Genome) -> None:
    """Give a block of unrelated fish their genes."""
    for kind in range(len(genome.kinds)):
        heredity.draw_unrelated(stock, fish, genome, kind)


@compiled
def bring_up(
    stock: Stock, young: Fish, lineage: Lineage, born: float, first_growth: rates.RiverGrowth
) -> None:
    """Fish that have their genes get their lifelong effects, and their first length."""
    for index in range(n_blocks(young)):
        fish = block(young, index)
        set_all(fish, BORN, float32(born))
        set_all(fish, LENGTH, float32(0))
        name(fish, lineage)
        heredity.express(stock, fish, lineage.genome)
        growth.in_river(stock, fish, first_growth)


@compiled
def name(fish: Fish, lineage: Lineage) -> None:
    if has(fish, IDENTITY):
        identities = heredity.bits(fish, IDENTITY)
        for i in range(fish.n):
            identities[i] = lineage.born[0] + 1 + i
        lineage.born[0] += fish.n


@inlined
def _share_of(sex: int, female_share: float) -> float:
    return female_share if sex == FEMALES else 1 - female_share


@inlined
def _limit_releases(most: float, tally: Census) -> float:
    """The share of the smolts that were ordered that the hatchery's eggs allow."""
    ordered = tally[STOCKED, counted.RELEASED]
    tally[STOCKED, counted.RELEASED] = min(ordered, most)
    return min(most / ordered, 1.0) if ordered else 0.0


@compiled
def _describe_spawning(sums: Array, genome: Genome, genetic: Array) -> None:
    young, stocked = sums[_YOUNG], sums[_STOCKED] / sums[_SPAWNERS]
    # The inverse of the chance that two genes of two young come from one parent.
    breeders = 4 * young * (young - 1) / (sums[_MATERNAL_SIBS] + sums[_PATERNAL_SIBS])
    genetic[measures.BREEDERS] = (
        0.0 if young == 0 else breeders if breeders < math.inf else math.nan
    )
    genetic[measures.FITNESS] = young / sums[_EMBRYOS] / genome.founders_fitness
    genetic[measures.PHOS] = stocked


@inlined
def _natural_influence(p: Model, pnob: float, phos: float, releases: bool) -> float:
    """PNI, after Withler et al. (2018). It has no meaning where there is no hatchery."""
    if phos == 0 and not releases:
        return math.nan
    if pnob > 0:
        return pnob / (pnob + phos)
    # Genes flow only from the hatchery, so selection in the river alone holds them back.
    h2, width = p.genetics.domestication.heritability, p.genetics.domestication.width
    return h2 / (h2 + (1 - h2 + width**2) * phos) if phos else 1.0
