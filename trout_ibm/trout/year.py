"""One year in the life of every female, from one census to the next.

Every rate uses her length at the census, except ladder use, which uses her new length. The oldest
stages go first, so that no fish arrives in a stage that has yet to take its step. The pools raise
an error if one does, and a pool's fish must have SURVIVED before they can move on.
"""

import math

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from ipm_reference.parameters import References
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ONE, ZERO
from trout_ibm.engine.fates import toss_alike
from trout_ibm.engine.numbering import NO_TRAIT
from trout_ibm.engine.pools import (
    ARRIVED,
    COUNTED,
    SURVIVED,
    Fish,
    Stock,
    arrivals,
    begin_step,
    block,
    count,
    everyone,
    has,
    n_blocks,
    newborn,
    set_all,
    split,
    take_out,
    trait,
)
from trout_ibm.engine.random import round_at_random
from trout_ibm.engine.weights import add_fish, has_room, how_many, number_of
from trout_ibm.trout import fates, growth, measures, rates, year_class
from trout_ibm.trout.fish import (
    ABOVE,
    BELOW,
    BORN,
    CATCH,
    DIES_RELEASED,
    FIRST_SPAWNERS,
    IN_LAKE,
    JUVENILES,
    KEPT,
    LAKE_EFFECT,
    MATURING,
    MIGRATING,
    MOVES_ON,
    N_LIVING,
    REPEAT_SPAWNERS,
    RESTING,
    RIVER_FRAILTY,
    SMOLTS,
    SPAWNERS,
    SPAWNINGS,
    STAYS,
    STOCKED,
    SUBADULTS,
    SURVIVES,
    WILD,
    ByReach,
    pool_of,
)
from trout_ibm.trout.fishery import fishing_pressure
from trout_ibm.trout.rates import Hazards
from trout_ibm.trout.schedule import Census, Model, Year
from trout_ibm.trout.spawning import daughters, juvenile_crowding
from trout_ibm.trout.year_class import YearClass


@compiled
def step(
    stock: Stock,
    p: Model,
    year: Year,
    references: References,
    youngest: NDArray[np.void],
    census: Census,
    tally: Census,
) -> None:
    """Take the stock from `census` to the next, and note the step's events in `tally`.

    `youngest` has each reach's `YearClass`: its recruits, if they have no records yet.
    """
    begin_step(stock, N_LIVING)
    # Every spawner at the census spawns, whether or not she survives the step.
    recruits = (
        daughters(stock, p, year, ABOVE, references),
        daughters(stock, p, year, BELOW, references),
    )
    pressure = fishing_pressure(stock, p, year, census, references)
    live_in_lake(stock, p, year, pressure, tally)
    for reach in (ABOVE, BELOW):
        crowding = juvenile_crowding(p, census, reach, references)
        survive_river(stock, p, year, reach, crowding)
        survive_first_year(stock, p, year, reach, crowding, youngest[reach])
        smolts = smolt(stock, p, year, reach)
        tally[WILD, measures.SMOLTS] += enter_lake(stock, p, year, WILD, reach, smolts)
        smolts = release_smolts(stock, p, year, reach)
        enter_lake(stock, p, year, STOCKED, reach, smolts)
        recruit(stock, p, year, reach, recruits[reach], youngest[reach], tally)


@compiled
def live_in_lake(stock: Stock, p: Model, year: Year, pressure: float, tally: Census) -> None:
    """The year of every subadult and adult."""
    for origin in (WILD, STOCKED):
        for stage in IN_LAKE:
            survive_lake(stock, p, year, origin, stage, pressure, tally)
        run = rest_or_return(stock, p, year, origin)
        run = fish_the_run(stock, p, origin, run, RESTING, pressure, tally)
        choose_reach(stock, p, year, origin, run, REPEAT_SPAWNERS)
        run = mature(stock, p, year, origin)
        run = fish_the_run(stock, p, origin, run, SUBADULTS, pressure, tally)
        choose_reach(stock, p, year, origin, run, FIRST_SPAWNERS)


@compiled
def survive_lake(
    stock: Stock, p: Model, year: Year, origin: int, stage: int, pressure: float, tally: Census
) -> None:
    """Harvest, background mortality and catastrophes compete for each fish."""
    pool = pool_of(origin, stage)
    if not count(stock, pool):
        return
    hazards = rates.lake_hazards(p, year, origin, stage, pressure)
    _meet(stock, take_out(stock, pool, COUNTED), hazards, origin, tally)


@compiled
def fish_the_run(
    stock: Stock, p: Model, origin: int, run: Fish, stage: int, pressure: float, tally: Census
) -> Fish:
    """Fishers meet those that set out from a stage, at their new length. The rest are returned."""
    tally[origin, measures.RETURNS] += number_of(run)
    if not p.harvest.river_share:
        return run
    before = number_of(everyone(stock, CATCH[origin]))
    _meet(stock, run, rates.run_hazards(p, origin, stage, pressure), origin, tally)
    tally[origin, measures.RIVER_CATCH] += number_of(everyone(stock, CATCH[origin])) - before
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def _meet(stock: Stock, group: Fish, hazards: Hazards, origin: int, tally: Census) -> None:
    for index in range(n_blocks(group)):
        fish = block(group, index)
        # Those that die in the second of two years are still alive at the next census.
        tally[origin, measures.ADULTS] += fates.fished(stock, fish, hazards)
        if hazards.release_mortality:
            tally[origin, measures.RELEASED_DEAD] += how_many(stock, fish, DIES_RELEASED)
        split(stock, fish, (SURVIVES, fish.pool), (KEPT, CATCH[origin]))


@compiled
def rest_or_return(stock: Stock, p: Model, year: Year, origin: int) -> Fish:
    """Adults rest for a year, or set out to spawn again. The latter are returned."""
    resting = pool_of(origin, RESTING)
    towards_spawning = rates.mature_growth(p, year, origin, True)
    towards_rest = rates.mature_growth(p, year, origin, False)
    for stage in (RESTING,) + SPAWNERS:  # noqa: RUF005 (Numba cannot unpack into a tuple)
        group = take_out(stock, pool_of(origin, stage), SURVIVED)
        for index in range(n_blocks(group)):
            fish = block(group, index)
            toss_alike(stock, fish, rates.chance_of_running(p, stage), MOVES_ON, STAYS)
            split(stock, fish, (STAYS, resting), (MOVES_ON, MIGRATING))
            growth.in_lake(stock, arrivals(stock, MIGRATING), towards_spawning)
            growth.in_lake(stock, arrivals(stock, resting), towards_rest)
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def mature(stock: Stock, p: Model, year: Year, origin: int) -> Fish:
    """Subadults stay immature, or mature and set out to spawn. The latter are returned."""
    pool = pool_of(origin, SUBADULTS)
    if count(stock, pool):
        maturing = rates.maturing_odds(p, year, origin)
        towards_spawning = rates.mature_growth(p, year, origin, True)
        immature = rates.immature_growth(p, year, origin)
        group = take_out(stock, pool, SURVIVED)
        for index in range(n_blocks(group)):
            fish = block(group, index)
            fates.next_stage(stock, fish, maturing, MATURING)
            split(stock, fish, (STAYS, pool), (MOVES_ON, MIGRATING))
            growth.in_lake(stock, arrivals(stock, MIGRATING), towards_spawning)
            growth.in_lake(stock, arrivals(stock, pool), immature)
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def choose_reach(
    stock: Stock, p: Model, year: Year, origin: int, run: Fish, spawners: ByReach
) -> None:
    """The fish that set out to spawn take the ladder, or stay below the dam."""
    if not run.n:
        return
    ladder = rates.ladder_odds(p, year, origin)
    above, below = pool_of(origin, spawners.above), pool_of(origin, spawners.below)
    if has(run, SPAWNINGS):
        spawnings = trait(run, SPAWNINGS)
        for i in range(run.n):
            spawnings[i] += ONE
    for index in range(n_blocks(run)):
        fish = block(run, index)
        fates.at_ladder(stock, fish, ladder)
        split(stock, fish, (MOVES_ON, above), (STAYS, below))


@compiled
def survive_river(stock: Stock, p: Model, year: Year, reach: int, crowding: float) -> None:
    """Juveniles die more when small, and when crowded."""
    pool = pool_of(WILD, JUVENILES[reach])
    hazard = rates.juvenile_hazard(p, year, crowding)
    catastrophe = float32(year.stage_hazard[JUVENILES[reach]])
    group = take_out(stock, pool, COUNTED)
    for index in range(n_blocks(group)):
        fish = block(group, index)
        fates.survival(stock, fish, hazard, RIVER_FRAILTY, catastrophe)
        split(stock, fish, (SURVIVES, pool))


@inlined
def survive_first_year(
    stock: Stock, p: Model, year: Year, reach: int, crowding: float, young: YearClass
) -> None:
    """The same for the recruits that were only counted."""
    stage, hazard = JUVENILES[reach], rates.juvenile_hazard(p, year, crowding)
    year_class.survive(stock, young, pool_of(WILD, stage), hazard, year.stage_hazard[stage])


@compiled
def smolt(stock: Stock, p: Model, year: Year, reach: int) -> Fish:
    """Juveniles stay in the river, or smolt and leave for the lake. The latter are returned."""
    pool = pool_of(WILD, JUVENILES[reach])
    smolting, in_river = rates.smolting_odds(p, year), rates.river_growth(p, year, 0.0)
    group = take_out(stock, pool, SURVIVED)
    for index in range(n_blocks(group)):
        fish = block(group, index)
        fates.next_stage(stock, fish, smolting, NO_TRAIT)
        split(stock, fish, (STAYS, pool), (MOVES_ON, SMOLTS))
        growth.in_river(stock, arrivals(stock, pool), in_river)
    return take_out(stock, SMOLTS, ARRIVED)


@compiled
def release_smolts(stock: Stock, p: Model, year: Year, reach: int) -> Fish:
    """The hatchery's smolts, of which only the females are followed."""
    females = released(p, year, reach, p.hatchery.female_share)
    if females:
        group = add_fish(stock, SMOLTS, round_at_random(stock.random.generator, females))
        for index in range(n_blocks(group)):
            fish = newborn(group, index)
            set_all(fish, BORN, float32(year.number - p.hatchery.age))
            growth.in_river(stock, fish, rates.hatchery_growth(p))
    return take_out(stock, SMOLTS, ARRIVED)


@inlined
def released(p: Model, year: Year, reach: int, share: float) -> float:
    """This share of the smolts that are released in a reach, and outlive their release."""
    smolts = p.stocking.smolts_above_dam if reach == ABOVE else p.stocking.smolts_below_dam
    return smolts * share * p.hatchery.release_survival * math.exp(year.effect.releases)


@compiled
def enter_lake(stock: Stock, p: Model, year: Year, origin: int, reach: int, smolts: Fish) -> float:
    """Smolts pass the dam if they are above it, and grow as immature fish. Count those that do."""
    if not smolts.n:
        return 0.0
    pool, entered = pool_of(origin, SUBADULTS), 0.0
    dam, immature = rates.dam_hazard(p, reach), rates.immature_growth(p, year, origin)
    for index in range(n_blocks(smolts)):
        fish = block(smolts, index)
        fates.survival(stock, fish, dam, NO_TRAIT, ZERO)
        split(stock, fish, (SURVIVES, pool))
        fish = arrivals(stock, pool)
        if not has(smolts, LAKE_EFFECT):
            growth.draw_effects(stock, fish, p)
        growth.in_lake(stock, fish, immature)
        entered += number_of(fish)
    return entered


@compiled
def recruit(
    stock: Stock,
    p: Model,
    year: Year,
    reach: int,
    number: float,
    young: YearClass,
    tally: Census,
) -> None:
    """The daughters join their mothers' reach as wild juveniles of age 1."""
    pool = pool_of(WILD, JUVENILES[reach])
    first_year = rates.river_growth(p, year, p.growth.river.hatching_mm)
    counted = has_room(stock, pool, number) and year_class.count_only(
        stock, p, young, pool, int(number), year.number, first_year
    )
    count_unrecorded(reach, float(young.n), tally)
    tally[WILD, measures.RECRUITS] += number - young.n
    group = add_fish(stock, pool, 0.0 if counted else number)
    for index in range(n_blocks(group)):
        fish = newborn(group, index)
        set_all(fish, BORN, float32(year.number))
        growth.draw_effects(stock, fish, p)
        growth.in_river(stock, fish, first_year)


@inlined
def count_unrecorded(reach: int, recruits: float, tally: Census) -> None:
    for column in (measures.RECRUITS, measures.TOTAL, measures.IN_STAGE[JUVENILES[reach]]):
        tally[WILD, column] += recruits
