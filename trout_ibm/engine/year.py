"""One year in the life of every female, from one census to the next.

Every rate uses her length at the census, except ladder use, which uses her new length. The stages
go from oldest to youngest, so that no fish arrives in a stage that has yet to take its step.
"""

from numpy import float32

from ipm_reference.parameters import References
from trout_ibm.engine import fates, growth, rates
from trout_ibm.engine.census import take_census
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import Line
from trout_ibm.engine.elementary import ONE, ZERO
from trout_ibm.engine.fish import (
    ABOVE,
    BELOW,
    BORN,
    CATCH,
    DIES_RELEASED,
    FIRST_SPAWNERS,
    JUVENILES,
    KEPT,
    LENGTH,
    MIGRATING,
    MOVES_ON,
    REPEAT_SPAWNERS,
    RESTING,
    SPAWNERS,
    SPAWNINGS,
    STAYS,
    STOCKED,
    SUBADULTS,
    WILD,
    Fish,
    Stock,
    add,
    block,
    how_many,
    move,
    n_blocks,
    pool_of,
    set_all,
    take_out,
    trait,
)
from trout_ibm.engine.fishery import fishing_pressure
from trout_ibm.engine.layout import Census, Model, Year
from trout_ibm.engine.random import BLOCK, round_at_random
from trout_ibm.engine.spawning import daughters, juvenile_crowding

_NEVER = Line(ZERO, ZERO, ZERO)


@inlined
def step(
    stock: Stock,
    p: Model,
    year: Year,
    references: References,
    max_fish: int,
    census: Census,
    next_census: Census,
) -> None:
    """Take the stock from `census` to `next_census`, and fill the latter in."""
    # Every spawner at the census spawns, whether or not she survives the step.
    recruits = (
        daughters(stock, p, year, ABOVE, references, next_census),
        daughters(stock, p, year, BELOW, references, next_census),
    )
    pressure = fishing_pressure(stock, p, year, census, references)

    take_out(stock, CATCH)
    for origin in (WILD, STOCKED):
        adults(stock, p, year, origin, RESTING, pressure, next_census)
        for stage in SPAWNERS:
            adults(stock, p, year, origin, stage, pressure, next_census)
        choose_reach(stock, p, year, origin, REPEAT_SPAWNERS)
        subadults(stock, p, year, origin, pressure, next_census)
        choose_reach(stock, p, year, origin, FIRST_SPAWNERS)

    for reach in (ABOVE, BELOW):
        juveniles(stock, p, year, reach, juvenile_crowding(p, census, reach, references))
        recruit(stock, p, year, reach, recruits[reach], max_fish, next_census)
        release_smolts(stock, p, year, reach)

    take_census(stock, p, next_census)


@compiled
def adults(
    stock: Stock, p: Model, year: Year, origin: int, stage: int, pressure: float, tally: Census
) -> None:
    """Spawners who survive go to rest, and resting fish set out to spawn again."""
    if not stock.counts[pool_of(origin, stage)]:
        return
    hazards = rates.lake_hazards(p, year, origin, stage, pressure)
    towards = REPEAT_SPAWNERS if stage == RESTING else RESTING
    next_pool = MIGRATING if stage == RESTING else pool_of(origin, RESTING)
    next_growth = rates.lake_growth(p, year, origin, towards)
    everyone = take_out(stock, pool_of(origin, stage))
    for index in range(n_blocks(everyone)):
        fish = block(everyone, index)
        fates.in_lake(stock, fish, hazards, _NEVER)
        land_catch(stock, fish, tally)
        growth.in_lake(stock, move(stock, fish, STAYS, next_pool), next_growth)


@compiled
def subadults(
    stock: Stock, p: Model, year: Year, origin: int, pressure: float, tally: Census
) -> None:
    """Subadults who survive either mature and set out to spawn, or stay immature."""
    pool = pool_of(origin, SUBADULTS)
    if not stock.counts[pool]:
        return
    hazards = rates.lake_hazards(p, year, origin, SUBADULTS, pressure)
    maturing = rates.maturing_odds(p, year, origin)
    towards_spawning = rates.lake_growth(p, year, origin, FIRST_SPAWNERS)
    immature = rates.lake_growth(p, year, origin, SUBADULTS)
    everyone = take_out(stock, pool)
    for index in range(n_blocks(everyone)):
        fish = block(everyone, index)
        fates.in_lake(stock, fish, hazards, maturing)
        land_catch(stock, fish, tally)
        growth.in_lake(stock, move(stock, fish, MOVES_ON, MIGRATING), towards_spawning)
        growth.in_lake(stock, move(stock, fish, STAYS, pool), immature)


@compiled
def choose_reach(stock: Stock, p: Model, year: Year, origin: int, stage: int) -> None:
    """The fish that set out to spawn take the ladder, or stay below the dam."""
    if not stock.counts[MIGRATING]:
        return
    ladder = rates.ladder_odds(p, year, origin)
    everyone = take_out(stock, MIGRATING)
    spawnings = trait(everyone, SPAWNINGS)
    for i in range(everyone.n):
        spawnings[i] += ONE
    for index in range(n_blocks(everyone)):
        fish = block(everyone, index)
        fates.at_ladder(stock, fish, ladder)
        move(stock, fish, MOVES_ON, pool_of(origin, stage + ABOVE))
        move(stock, fish, STAYS, pool_of(origin, stage + BELOW))


@compiled
def juveniles(stock: Stock, p: Model, year: Year, reach: int, crowding: float) -> None:
    """Juveniles who survive either smolt, passing the dam if they are above it, or stay."""
    pool = pool_of(WILD, JUVENILES + reach)
    if not stock.counts[pool]:
        return
    hazard = rates.juvenile_hazard(p, year, crowding)
    catastrophe = float32(year.stage_hazard[JUVENILES + reach])
    smolting, dam = rates.smolting_odds(p, year), rates.dam_hazard(p, reach)
    in_river = rates.river_growth(p, year, 0.0)
    everyone = take_out(stock, pool)
    for index in range(n_blocks(everyone)):
        fish = block(everyone, index)
        fates.in_river(stock, fish, hazard, catastrophe, smolting, dam)
        move(stock, fish, MOVES_ON, MIGRATING)
        growth.in_river(stock, move(stock, fish, STAYS, pool), in_river)
    enter_lake(stock, p, year, WILD)


@compiled
def recruit(
    stock: Stock, p: Model, year: Year, reach: int, number: int, max_fish: int, tally: Census
) -> None:
    """The daughters join their mothers' reach as wild juveniles of age 1."""
    # Past max_fish the replicate stops at this census, so the rest need no records.
    unrecorded = max(0, number - max_fish)
    tally.recruits += number
    tally.total += unrecorded
    tally.females[WILD, JUVENILES + reach] += unrecorded
    first_year = rates.river_growth(p, year, p.growth.river.hatching_mm)
    everyone = add(stock, pool_of(WILD, JUVENILES + reach), number - unrecorded)
    for index in range(n_blocks(everyone)):
        fish = block(everyone, index)
        set_all(fish, BORN, float32(year.number))
        set_all(fish, LENGTH, ZERO)
        growth.draw_effects(stock, fish, p, p.growth.river.individual_variance)
        growth.in_river(stock, fish, first_year)


@compiled
def release_smolts(stock: Stock, p: Model, year: Year, reach: int) -> None:
    """Hatchery smolts leave for the lake at once, past the dam if released above it."""
    smolts = p.stocking.smolts_above_dam if reach == ABOVE else p.stocking.smolts_below_dam
    if not smolts:
        return
    females = round_at_random(stock.random.generator, smolts * p.hatchery.female_share)
    dam = rates.dam_hazard(p, reach)
    for released in range(0, females, BLOCK):
        pool = pool_of(STOCKED, JUVENILES + reach)
        add(stock, pool, min(BLOCK, females - released))
        fish = take_out(stock, pool)
        set_all(fish, BORN, float32(year.number - p.hatchery.age))
        growth.in_hatchery(stock, fish, p)
        fates.at_dam(stock, fish, dam)
        move(stock, fish, MOVES_ON, MIGRATING)
        enter_lake(stock, p, year, STOCKED)


@compiled
def enter_lake(stock: Stock, p: Model, year: Year, origin: int) -> None:
    """The smolts that are on their way take one step of immature growth, as subadults."""
    immature = rates.lake_growth(p, year, origin, SUBADULTS)
    smolts = take_out(stock, MIGRATING)
    for index in range(n_blocks(smolts)):
        arriving = block(smolts, index)
        fish = add(stock, pool_of(origin, SUBADULTS), arriving.n)
        for row in (LENGTH, BORN):
            old, new = trait(arriving, row), trait(fish, row)
            for i in range(fish.n):
                new[i] = old[i]
        for row in range(SPAWNINGS, len(fish.records)):
            set_all(fish, row, ZERO)
        growth.draw_effects(stock, fish, p, p.growth.lake.individual_variance)
        growth.in_lake(stock, fish, immature)


@compiled
def land_catch(stock: Stock, fish: Fish, tally: Census) -> None:
    move(stock, fish, KEPT, CATCH)
    tally.released_dead += how_many(stock, fish, DIES_RELEASED)
