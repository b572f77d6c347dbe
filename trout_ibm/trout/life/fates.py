"""The chances that decide each fish's fate. These fill `stock.fates` for a block of fish.

A `frailty` or a `readiness` is the trait, if any, that multiplies her own hazard or odds.
"""

import math
from typing import NamedTuple

from numpy import float32, int32

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import (
    CERTAIN,
    Curve,
    Line,
    chance_from,
    on_curve,
    on_line,
    survival_from,
)
from trout_ibm.engine.elementary import ONE, TWO, ZERO
from trout_ibm.engine.fates import toss, toss_alike
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, factors, has, padded, trait
from trout_ibm.engine.random import Floats, uniforms
from trout_ibm.engine.weights import share_out, some_of, stands_for, sum_of
from trout_ibm.trout.life import own
from trout_ibm.trout.life.fish import (
    DIES,
    DIES_RELEASED,
    FEWEST_SPAWNINGS,
    KEPT,
    LENGTH,
    MOVES_ON,
    RIVER_FRAILTY,
    SMOLTED,
    SPAWNINGS,
    STAYS,
    SURVIVES,
    age_class,
    stage_in,
)
from trout_ibm.trout.life.rates import (
    Hazards,
    Ogive,
    competing_risks,
    first_of_two_years,
    is_legal,
    with_curves,
)


class _Exposed(NamedTuple):
    """What sets the risks of each fish in a block."""

    lengths: Floats
    frailties: Floats
    catchabilities: Floats
    spawnings: Floats
    more_spawnings: float32  # to add to each


@compiled
def survival(stock: Stock, fish: Fish, hazard: Line, frailty: int, catastrophe: float32) -> None:
    """In the river or at the dam, a fish survives or dies."""
    if hazard.level == 0 and catastrophe == 0:
        toss_alike(stock, fish, 1.0, SURVIVES, DIES)
        return
    block = padded(fish)
    lengths, hers, chances = trait(block, LENGTH), factors(stock, block, frailty), stock.scratch
    for i in range(block.n):  # two short loops keep the processor busier than one long one
        chances[i] = on_line(hazard, lengths[i]) * hers[i] + catastrophe
    for i in range(block.n):
        chances[i] = survival_from(chances[i])
    toss(stock, fish, SURVIVES, DIES)


@compiled
def own_survival(
    stock: Stock, fish: Fish, hazard: Line, name: int, crowding: float32, catastrophe: float32
) -> None:
    """The same under a user's own hazard, which density dependence then multiplies."""
    block, chances = padded(fish), stock.scratch
    lengths, frailties = trait(block, LENGTH), factors(stock, block, RIVER_FRAILTY)
    for i in range(block.n):
        chances[i] = on_line(hazard, lengths[i]) * frailties[i]
    own.wrap(stock, fish, name, chances)
    for i in range(block.n):
        chances[i] = survival_from(chances[i] * crowding + catastrophe)
    toss(stock, fish, SURVIVES, DIES)


@compiled
def fished(stock: Stock, fish: Fish, hazards: Hazards) -> float:
    """A fish survives, is kept by a fisher, dies after release, or dies of something else.

    Where the step bears two years, this counts those that die only in the second.
    """
    hazards, exposed = _with_own(stock, fish, hazards, _exposed(stock, padded(fish), hazards))
    fates, lingering = stock.fates, 0.0
    if has(fish, WEIGHT):
        for i in range(fish.n):
            survives, hooking, hooked = _risks(hazards, exposed, i)
            share_out(stock, fish, i, (SURVIVES, float(survives)), (hooked, float(hooking)))
            if hazards.two_years and survives < ONE:
                dead = stands_for(fish, i) - stock.shares[SURVIVES, i]
                lingers = (first_of_two_years(hazards, survives) - survives) / (ONE - survives)
                lingering += some_of(stock.random, dead, float(lingers))
        return lingering
    luck = uniforms(stock.random, padded(fish).n)
    for i in range(len(luck)):
        survives, hooking, hooked = _risks(hazards, exposed, i)
        fate = hooked if ONE - luck[i] < hooking else DIES
        fates[i] = SURVIVES if luck[i] < survives else fate
    late = int32(0)  # a sum of floats would not run on vectors
    for i in range(fish.n if hazards.two_years else 0):
        survives = _risks(hazards, exposed, i)[0]
        lingers = (survives <= luck[i]) & (luck[i] < first_of_two_years(hazards, survives))
        late = int32(late + int32(lingers))
    return float(late)


@compiled
def expected_catch(stock: Stock, fish: Fish, hazards: Hazards) -> float:
    """How many of them `fished` would have the fishers keep, on average."""
    hazards, exposed = _with_own(stock, fish, hazards, _exposed(stock, fish, hazards))
    chances = stock.random.numbers
    for i in range(fish.n):
        _, hooking, hooked = _risks(hazards, exposed, i)
        chances[i] = hooking if hooked == KEPT else ZERO
    return sum_of(fish, chances)


@inlined
def _exposed(stock: Stock, fish: Fish, hazards: Hazards) -> _Exposed:
    """Fish count their spawnings only if a rule needs more than their stage can tell."""
    frailties = factors(stock, fish, hazards.frailty)
    if hazards.first_year != ONE:
        smolted, hers, frailties = trait(fish, SMOLTED), frailties, stock.scratch[: fish.n]
        for i in range(fish.n):
            is_new = smolted[i] == hazards.last_year
            frailties[i] = hers[i] * (hazards.first_year if is_new else ONE)
    more = 0 if has(fish, SPAWNINGS) else FEWEST_SPAWNINGS[stage_in(fish.pool)] - 1
    spawnings = factors(stock, fish, SPAWNINGS)
    return _Exposed(trait(fish, LENGTH), frailties, stock.ones, spawnings, float32(more))


@inlined
def _with_own(
    stock: Stock, fish: Fish, hazards: Hazards, exposed: _Exposed
) -> tuple[Hazards, _Exposed]:
    """A user's own hazard is a factor for each fish, on a curve that is level."""
    lengths, frailties, catchabilities, spawnings, more = exposed
    harvest, background = hazards.harvest, hazards.background
    years, pressure = TWO if hazards.two_years else ONE, hazards.pressure
    if own.is_given(stock, hazards.name) and background.level < CERTAIN:
        _own_hazards(stock, fish, hazards.name, background, years, frailties, stock.spare[0])
        background, frailties = Curve(years, ZERO, ZERO, ZERO, ZERO), stock.spare[0]
    if own.is_given(stock, own.HARVEST_HAZARD) and pressure:
        level, catchabilities = years * pressure, stock.spare[1]
        _own_hazards(stock, fish, own.HARVEST_HAZARD, harvest, level, stock.ones, catchabilities)
        harvest = Curve(min(level, float32(CERTAIN)), ZERO, ZERO, ZERO, ZERO)
    exposed = _Exposed(lengths, frailties, catchabilities, spawnings, more)
    return with_curves(hazards, harvest, background), exposed


@compiled
def _own_hazards(
    stock: Stock, fish: Fish, name: int, usual: Curve, per: float32, times: Floats, into: Floats
) -> None:
    lengths, share = trait(padded(fish), LENGTH), ONE / per
    for i in range(len(lengths)):
        into[i] = on_curve(usual, lengths[i]) * times[i] * share
    own.wrap(stock, fish, name, into)


@inlined
def _risks(hazards: Hazards, fish: _Exposed, i: int) -> tuple[float32, float32, int]:
    """Her chances of surviving and of dying by a fisher's hand, and her fate in that case."""
    legal = is_legal(hazards.legal, fish.lengths[i], fish.spawnings[i] + fish.more_spawnings)
    survives, hooking = competing_risks(
        hazards, fish.lengths[i], fish.frailties[i], fish.catchabilities[i], legal
    )
    return survives, hooking, KEPT if legal else DIES_RELEASED


@compiled
def next_stage(stock: Stock, fish: Fish, ogive: Ogive, readiness: int, name: int) -> None:
    """A survivor moves on, by smolting or maturing, or stays in her stage."""
    block = padded(fish)
    lengths, hers, chances = trait(block, LENGTH), factors(stock, block, readiness), stock.scratch
    if math.isnan(ogive.by_age[0]):
        for i in range(block.n):
            chances[i] = ogive.share * chance_from(on_line(ogive.by_length, lengths[i]) * hers[i])
    else:
        since = trait(fish, ogive.since)
        for i in range(fish.n):
            chances[i] = ogive.by_age[age_class(ogive.now - since[i], len(ogive.by_age))]
        for i in range(fish.n):
            weighted = chances[i] * ogive.good_year * hers[i]
            chances[i] = ogive.share * weighted / (weighted + (ONE - chances[i]))
    own.wrap(stock, fish, name, chances)
    toss(stock, fish, MOVES_ON, STAYS)


@compiled
def runs_again(stock: Stock, fish: Fish, chance: float) -> None:
    """An adult moves on to spawn at the next census, or stays to rest."""
    if not own.is_given(stock, own.SPAWNING):
        toss_alike(stock, fish, chance, MOVES_ON, STAYS)
        return
    for i in range(fish.n):
        stock.scratch[i] = chance
    own.wrap(stock, fish, own.SPAWNING, stock.scratch)
    toss(stock, fish, MOVES_ON, STAYS)


@compiled
def at_ladder(stock: Stock, fish: Fish, ladder: Curve) -> None:
    """A spawner moves on up the ladder, or stays below the dam."""
    lengths, chances = trait(padded(fish), LENGTH), stock.scratch
    for i in range(len(lengths)):
        chances[i] = chance_from(on_curve(ladder, lengths[i]))
    own.wrap(stock, fish, own.LADDER, chances)
    toss(stock, fish, MOVES_ON, STAYS)
