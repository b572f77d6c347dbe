"""The chances that decide each fish's fate. These fill `stock.fates` for a block of fish."""

import math
from itertools import islice

from numpy import float32, float64, int8

from trout_ibm.engine import pools
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.curves import CERTAIN, Curve, along, chance_from, survival_from
from trout_ibm.engine.elementary import ONE, ZERO
from trout_ibm.engine.fates import toss, toss_alike
from trout_ibm.engine.numbering import numbering
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, fill, has, padded, trait
from trout_ibm.engine.random import Floats, uniforms
from trout_ibm.engine.simd import where
from trout_ibm.engine.weights import share_out, some_of, stands_for, sum_of
from trout_ibm.trout.life import own, rates
from trout_ibm.trout.life.fish import LENGTH, SMOLTED, SPAWNINGS, age_class
from trout_ibm.trout.life.rates import Hazard, Hazards, Ogive, first_of_two_years
from trout_ibm.trout.life.stages import FEWEST_SPAWNINGS, stage_in

DIES, SURVIVES, KEPT, DIES_RELEASED, STAYS, MOVES_ON = islice(numbering(), 6)
_SURE = 1e20  # odds


@compiled
def each_hazard(stock: Stock, fish: Fish, hazard: Hazard, into: Floats) -> None:
    """No function of a user's saves a fish whose death is certain."""
    along(hazard.by_length, trait(padded(fish), LENGTH), into)
    pools.multiply(into, fish, hazard.frailty)
    if hazard.first_year != ONE:
        smolted = trait(padded(fish), SMOLTED)
        for i in range(len(smolted)):
            into[i] *= hazard.first_year if smolted[i] == hazard.last_year else ONE
    if own.is_given(stock, hazard.name) and hazard.times and hazard.by_length.level < CERTAIN:
        pools.scale(into, fish, ONE / hazard.times)
        own.wrap(stock, fish, hazard.name, into)
        pools.scale(into, fish, min(hazard.times, float32(CERTAIN)))


@compiled
def survival(stock: Stock, fish: Fish, hazard: Hazard, catastrophe: float32) -> None:
    """In the river or at the dam, a fish survives or dies."""
    if not (hazard.by_length.level or catastrophe or own.is_given(stock, hazard.name)):
        toss_alike(stock, fish, 1.0, SURVIVES, DIES)
        return
    chances = stock.scratch
    each_hazard(stock, fish, hazard, chances)
    for i in range(padded(fish).n):
        chances[i] = survival_from(chances[i], catastrophe)
    toss(stock, fish, SURVIVES, DIES)


@compiled
def fished(stock: Stock, fish: Fish, hazards: Hazards) -> float:
    """A fish survives, is kept by a fisher, dies after release, or dies of something else.

    Where the step bears two years, this counts those that die only in the second.
    """
    (survives, hooking), fates, lingering = _risks(stock, fish, hazards), stock.fates, 0.0
    if has(fish, WEIGHT):
        for i in range(fish.n):
            lives, hooked = survives[i], (fates[i], hooking[i])
            share_out(stock, fish, i, (int8(SURVIVES), lives), hooked)
            if hazards.two_years and lives < 1:
                dead = stands_for(fish, i) - stock.shares[SURVIVES, i]
                lingers = (first_of_two_years(hazards, survives[i]) - lives) / (1 - lives)
                lingering += some_of(stock.random, dead, float64(lingers))
        return lingering
    luck, late = uniforms(stock.random, padded(fish).n), 0
    for i in range(len(luck)):
        death = where(ONE - luck[i] < hooking[i], fates[i], int8(DIES))
        fates[i] = where(luck[i] < survives[i], SURVIVES, death)
    for i in range(fish.n if hazards.two_years else 0):
        late += (survives[i] <= luck[i]) & (luck[i] < first_of_two_years(hazards, survives[i]))
    return float(late)


@compiled
def expected_catch(stock: Stock, fish: Fish, hazards: Hazards) -> float:
    """How many of them `fished` would have the fishers keep, on average."""
    (_, hooking), fates = _risks(stock, fish, hazards), stock.fates
    for i in range(padded(fish).n):
        hooking[i] = hooking[i] if fates[i] == KEPT else ZERO
    return sum_of(fish, hooking)


@compiled
def _risks(stock: Stock, fish: Fish, hazards: Hazards) -> tuple[Floats, Floats]:
    """Each one's chances of surviving and of dying by a fisher's hand. Her fate is the latter's."""
    lengths, fates = trait(padded(fish), LENGTH), stock.fates
    natural, fishing = stock.scratch, stock.spare
    each_hazard(stock, fish, hazards.background, natural)
    each_hazard(stock, fish, hazards.harvest, fishing)
    fill(fates, len(lengths), KEPT)
    if hazards.legal.any_protected:
        # Fish count their spawnings only if a rule needs more than their stage can tell.
        fewest = float32(0 if has(fish, SPAWNINGS) else FEWEST_SPAWNINGS[stage_in(fish.pool)])
        spawnings = pools.effects(stock, fish, SPAWNINGS)
        for i in range(len(lengths)):
            legal = rates.is_legal(hazards.legal, lengths[i], spawnings[i] + fewest)
            fishing[i] *= ONE if legal else hazards.legal.release_mortality
            fates[i] = where(legal, KEPT, int8(DIES_RELEASED))
    for i in range(len(lengths)):
        natural[i], fishing[i] = rates.competing_risks(fishing[i], natural[i], hazards.catastrophe)
    return natural, fishing


@compiled
def next_stage(stock: Stock, fish: Fish, ogive: Ogive, readiness: int, name: int) -> None:
    """A survivor moves on, by smolting or maturing, or stays in her stage.

    Her `readiness` is the trait, if any, that multiplies her odds.
    """
    chances = stock.scratch
    if math.isnan(ogive.by_age[0]):
        along(ogive.by_length, trait(padded(fish), LENGTH), chances)
    else:
        since = trait(fish, ogive.since)
        for i in range(fish.n):
            usual = ogive.by_age[age_class(ogive.now - since[i], len(ogive.by_age))]
            chances[i] = ogive.good_year * usual / (1 - usual) if usual < 1 else _SURE
    pools.multiply(chances, fish, readiness)
    for i in range(padded(fish).n):
        chances[i] = ogive.share * chance_from(chances[i])
    own.wrap(stock, fish, name, chances)
    toss(stock, fish, MOVES_ON, STAYS)


@compiled
def runs_again(stock: Stock, fish: Fish, chance: float) -> None:
    """An adult moves on to spawn at the next census, or stays to rest."""
    if not own.is_given(stock, own.SPAWNING):
        toss_alike(stock, fish, chance, MOVES_ON, STAYS)
        return
    fill(stock.scratch, fish.n, float32(chance))
    own.wrap(stock, fish, own.SPAWNING, stock.scratch)
    toss(stock, fish, MOVES_ON, STAYS)


@compiled
def at_ladder(stock: Stock, fish: Fish, ladder: Curve) -> None:
    """A spawner moves on up the ladder, or stays below the dam."""
    lengths, chances = trait(padded(fish), LENGTH), stock.scratch
    along(ladder, lengths, chances)
    for i in range(len(lengths)):
        chances[i] = chance_from(chances[i])
    own.wrap(stock, fish, own.LADDER, chances)
    toss(stock, fish, MOVES_ON, STAYS)
