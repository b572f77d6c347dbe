"""One random number decides each fish's fate. These fill `stock.fates` for a block of fish."""

from numpy import float32

from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.curves import Curve, Line, chance_from, on_curve, on_line, survival_from
from trout_ibm.engine.elementary import ONE
from trout_ibm.engine.fish import (
    DIES,
    DIES_RELEASED,
    KEPT,
    LENGTH,
    MOVES_ON,
    STAYS,
    Fish,
    Stock,
    trait,
)
from trout_ibm.engine.random import uniforms
from trout_ibm.engine.rates import LakeHazards, competing_risks, is_legal


@compiled
def in_river(
    stock: Stock, fish: Fish, hazard: Line, catastrophe: float32, smolting: Line, dam: Line
) -> None:
    """A juvenile dies, stays, or moves on to the lake as a smolt."""
    lengths, luck, fates = trait(fish, LENGTH), uniforms(stock.random, fish.n), stock.fates
    for i in range(fish.n):
        length = lengths[i]
        survives = survival_from(on_line(hazard, length) + catastrophe)
        smolts = survives * chance_from(on_line(smolting, length))
        arrives = smolts * survival_from(on_line(dam, length))
        fate = STAYS if luck[i] < survives else DIES
        fate = DIES if luck[i] < smolts else fate
        fates[i] = MOVES_ON if luck[i] < arrives else fate


@compiled
def at_dam(stock: Stock, fish: Fish, dam: Line) -> None:
    """A released smolt dies, or moves on to the lake."""
    lengths, luck, fates = trait(fish, LENGTH), uniforms(stock.random, fish.n), stock.fates
    for i in range(fish.n):
        fates[i] = MOVES_ON if luck[i] < survival_from(on_line(dam, lengths[i])) else DIES


@compiled
def in_lake(stock: Stock, fish: Fish, hazards: LakeHazards, maturing: Line) -> None:
    """A fish is kept, dies after release, dies otherwise, stays, or matures and moves on."""
    lengths, luck, fates = trait(fish, LENGTH), uniforms(stock.random, fish.n), stock.fates
    for i in range(fish.n):
        length = lengths[i]
        survives, fished = competing_risks(hazards, length)
        matures = survives * chance_from(on_line(maturing, length))
        hooked = KEPT if is_legal(hazards, length) else DIES_RELEASED
        fate = hooked if ONE - luck[i] < fished else DIES
        fate = STAYS if luck[i] < survives else fate
        fates[i] = MOVES_ON if luck[i] < matures else fate


@compiled
def at_ladder(stock: Stock, fish: Fish, ladder: Curve) -> None:
    """A spawner moves on up the ladder, or stays below the dam."""
    lengths, luck, fates = trait(fish, LENGTH), uniforms(stock.random, fish.n), stock.fates
    for i in range(fish.n):
        fates[i] = MOVES_ON if luck[i] < chance_from(on_curve(ladder, lengths[i])) else STAYS
