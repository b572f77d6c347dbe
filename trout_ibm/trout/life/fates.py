"""The chances that decide each fish's fate. These fill `stock.fates` for a block of fish.

A `frailty` or a `readiness` is the trait, if any, that multiplies her own hazard or odds.
"""

from numpy import float32

from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.curves import Curve, Line, chance_from, on_curve, on_line, survival_from
from trout_ibm.engine.elementary import ONE
from trout_ibm.engine.fates import toss, toss_alike
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, factors, has, trait
from trout_ibm.engine.random import uniforms
from trout_ibm.engine.weights import share_out, some_of, stands_for
from trout_ibm.trout.life.fish import DIES, DIES_RELEASED, KEPT, LENGTH, MOVES_ON, STAYS, SURVIVES
from trout_ibm.trout.life.rates import Hazards, competing_risks, first_of_two_years, is_legal


@compiled
def survival(stock: Stock, fish: Fish, hazard: Line, frailty: int, catastrophe: float32) -> None:
    """In the river or at the dam, a fish survives or dies."""
    if hazard.level == 0 and catastrophe == 0:
        toss_alike(stock, fish, 1.0, SURVIVES, DIES)
        return
    lengths, own, chances = trait(fish, LENGTH), factors(stock, fish, frailty), stock.scratch
    for i in range(fish.n):  # two short loops keep the processor busier than one long one
        chances[i] = on_line(hazard, lengths[i]) * own[i] + catastrophe
    for i in range(fish.n):
        chances[i] = survival_from(chances[i])
    toss(stock, fish, SURVIVES, DIES)


@compiled
def fished(stock: Stock, fish: Fish, hazards: Hazards) -> float:
    """A fish survives, is kept by a fisher, dies after release, or dies of something else.

    Where the step bears two years, this counts those that die only in the second.
    """
    lengths, own, fates = trait(fish, LENGTH), factors(stock, fish, hazards.frailty), stock.fates
    lingering = 0.0
    if has(fish, WEIGHT):
        for i in range(fish.n):
            survives, hooking = competing_risks(hazards, lengths[i], own[i])
            hooked = KEPT if is_legal(hazards, lengths[i]) else DIES_RELEASED
            share_out(stock, fish, i, (SURVIVES, float(survives)), (hooked, float(hooking)))
            if hazards.two_years and survives < ONE:
                dead = stands_for(fish, i) - stock.shares[SURVIVES, i]
                lingers = (first_of_two_years(hazards, survives) - survives) / (ONE - survives)
                lingering += some_of(stock.random.generator, dead, float(lingers))
        return lingering
    luck = uniforms(stock.random, fish.n)
    for i in range(fish.n):
        survives, hooking = competing_risks(hazards, lengths[i], own[i])
        hooked = KEPT if is_legal(hazards, lengths[i]) else DIES_RELEASED
        fate = hooked if ONE - luck[i] < hooking else DIES
        fates[i] = SURVIVES if luck[i] < survives else fate
    for i in range(fish.n if hazards.two_years else 0):
        survives, _ = competing_risks(hazards, lengths[i], own[i])
        lingering += (survives <= luck[i]) & (luck[i] < first_of_two_years(hazards, survives))
    return lingering


@compiled
def next_stage(stock: Stock, fish: Fish, odds: Line, readiness: int) -> None:
    """A survivor moves on, by smolting or maturing, or stays in her stage."""
    lengths, own, chances = trait(fish, LENGTH), factors(stock, fish, readiness), stock.scratch
    for i in range(fish.n):
        chances[i] = chance_from(on_line(odds, lengths[i]) * own[i])
    toss(stock, fish, MOVES_ON, STAYS)


@compiled
def at_ladder(stock: Stock, fish: Fish, ladder: Curve) -> None:
    """A spawner moves on up the ladder, or stays below the dam."""
    lengths, chances = trait(fish, LENGTH), stock.scratch
    for i in range(fish.n):
        chances[i] = chance_from(on_curve(ladder, lengths[i]))
    toss(stock, fish, MOVES_ON, STAYS)
