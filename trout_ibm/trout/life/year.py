"""One year in the life of every fish, from one census to the next.

Every rate uses her length at the census, except ladder use, which uses her new length. The oldest
stages go first, so that no fish arrives in a stage that has yet to take its step. The pools raise
an error if one does, and a pool's fish must have SURVIVED before they can move on.
"""

from typing import Any

from numpy import float32

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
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
    count,
    everyone,
    has,
    newborn,
    set_all,
    split,
    take_out,
    trait,
)
from trout_ibm.engine.random import round_at_random
from trout_ibm.engine.weights import add_fish, has_room, how_many, number_of
from trout_ibm.trout import measures
from trout_ibm.trout.life import fates, growth, rates, spawning, year_class
from trout_ibm.trout.life.fish import (
    ABOVE,
    BELOW,
    BORN,
    BOTH_ORIGINS,
    CATCH,
    DIES_RELEASED,
    FIRST_SPAWNERS,
    IN_LAKE,
    JUVENILES,
    KEPT,
    LAKE,
    LAKE_EFFECT,
    MATURING,
    MIGRATING,
    MOVES_ON,
    PASSING,
    REPEAT_SPAWNERS,
    RESTING,
    RIVER_FRAILTY,
    SMOLTS,
    SPAWNINGS,
    STAYS,
    STOCKED,
    SUBADULTS,
    SURVIVES,
    WILD,
    Census,
    Model,
    Year,
    Years,
    pool_of,
)
from trout_ibm.trout.life.fishery import fishing_pressure
from trout_ibm.trout.life.genetics import breeding
from trout_ibm.trout.life.genetics.breeding import Lineage, Season
from trout_ibm.trout.life.rates import Hazards
from trout_ibm.trout.life.year_class import YearClass, YearClasses


@compiled
def step(
    sexes: tuple[Stock, ...],
    models: tuple[Model, ...],
    tallies: tuple[Census, ...],
    years: Years,
    census: Census,
    youngest: YearClasses,
    lineage: Lineage | None,
) -> None:
    """Take the fish from `census` to the next, and note the step's events in their `tallies`.

    The females come first, and they alone set the rates. Only a `lineage` has males and genes.
    """
    females, p, tally = sexes[0], models[0], tallies[0]
    for stock in sexes:
        begin_step(stock, PASSING)
    # Every spawner at the census spawns, whether or not she survives the step.
    if lineage is None:
        season: Any = spawning.spawn(females, p, years, tally)
    else:
        season = breeding.mate(sexes, p, years, lineage, tally)

    pressure = fishing_pressure(females, p, years, census)
    for sex, stock in enumerate(sexes):
        live_in_lake(stock, models[sex], years, pressure, tallies[sex])

    for reach in range(len(years)):
        year, crowding = years[reach], spawning.juvenile_crowding(p, years[reach], census[reach])
        for sex, stock in enumerate(sexes):
            survive_river(stock, p, year, reach, crowding, youngest[reach])
            smolts = smolt(stock, p, year, reach)
            if lineage is not None:
                breeding.express(stock, smolts, lineage)
            entered = enter_lake(stock, p, year, WILD, reach, smolts)
            tallies[sex][reach, WILD, measures.SMOLTS] += entered
            smolts = release_smolts(stock, p, year, reach, sex, lineage, season)
            enter_lake(stock, p, year, STOCKED, reach, smolts)
        if lineage is None:
            recruit(females, p, year, reach, youngest[reach], tally)
        else:
            breeding.recruit(sexes, p, year, reach, lineage, season, tally)


@compiled
def live_in_lake(stock: Stock, p: Model, years: Years, pressure: float, tally: Census) -> None:
    """The year of every subadult and adult."""
    year = years[LAKE]
    for origin in BOTH_ORIGINS:
        for stage in IN_LAKE:
            for reach in range(len(years)):
                survive_lake(stock, p, years[reach], origin, stage, reach, pressure, tally)
        run = rest_or_return(stock, p, years, origin)
        run = fish_the_run(stock, p, origin, run, RESTING, pressure, tally)
        choose_reach(stock, p, year, origin, run, REPEAT_SPAWNERS)
        run = mature(stock, p, year, origin)
        run = fish_the_run(stock, p, origin, run, SUBADULTS, pressure, tally)
        choose_reach(stock, p, year, origin, run, FIRST_SPAWNERS)


@compiled
def survive_lake(
    stock: Stock,
    p: Model,
    year: Year,
    origin: int,
    stage: int,
    reach: int,
    pressure: float,
    tally: Census,
) -> None:
    """Harvest, background mortality and catastrophes compete for each fish."""
    pool = pool_of(origin, stage, reach)
    if count(stock, pool):
        hazards = rates.lake_hazards(p, year, origin, stage, reach, pressure)
        _meet(stock, take_out(stock, pool, COUNTED), hazards, origin, tally)


@compiled
def fish_the_run(
    stock: Stock, p: Model, origin: int, run: Fish, stage: int, pressure: float, tally: Census
) -> Fish:
    """Fishers meet those that set out from a stage, at their new length. The rest are returned."""
    tally[LAKE, origin, measures.RETURNS] += number_of(run)
    if not p.harvest.river_share:
        return run
    before = number_of(everyone(stock, CATCH[origin]))
    _meet(stock, run, rates.run_hazards(p, origin, stage, pressure), origin, tally)
    tally[LAKE, origin, measures.RIVER_CATCH] += number_of(everyone(stock, CATCH[origin])) - before
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def _meet(stock: Stock, group: Fish, hazards: Hazards, origin: int, tally: Census) -> None:
    for fish in blocks(group):
        # Those that die in the second of two years are still alive at the next census.
        tally[LAKE, origin, measures.ADULTS] += fates.fished(stock, fish, hazards)
        if hazards.release_mortality:
            tally[LAKE, origin, measures.RELEASED_DEAD] += how_many(stock, fish, DIES_RELEASED)
        split(stock, fish, (SURVIVES, fish.pool), (KEPT, CATCH[origin]))


@compiled
def rest_or_return(stock: Stock, p: Model, years: Years, origin: int) -> Fish:
    """Adults rest for a year, or set out to spawn again. The latter are returned."""
    resting = pool_of(origin, RESTING, LAKE)
    towards_spawning = rates.mature_growth(p, years[LAKE], origin, True)
    towards_rest = rates.mature_growth(p, years[LAKE], origin, False)
    for stage in (RESTING, FIRST_SPAWNERS, REPEAT_SPAWNERS):
        for reach in range(len(years)):
            for fish in blocks(take_out(stock, pool_of(origin, stage, reach), SURVIVED)):
                toss_alike(stock, fish, rates.chance_of_running(p, stage), MOVES_ON, STAYS)
                split(stock, fish, (STAYS, resting), (MOVES_ON, MIGRATING))
                growth.in_lake(stock, arrivals(stock, MIGRATING), towards_spawning)
                growth.in_lake(stock, arrivals(stock, resting), towards_rest)
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def mature(stock: Stock, p: Model, year: Year, origin: int) -> Fish:
    """Subadults stay immature, or mature and set out to spawn. The latter are returned."""
    pool = pool_of(origin, SUBADULTS, LAKE)
    if count(stock, pool):
        maturing = rates.maturing_odds(p, year, origin)
        towards_spawning = rates.mature_growth(p, year, origin, True)
        immature = rates.immature_growth(p, year, origin)
        for fish in blocks(take_out(stock, pool, SURVIVED)):
            fates.next_stage(stock, fish, maturing, MATURING)
            split(stock, fish, (STAYS, pool), (MOVES_ON, MIGRATING))
            growth.in_lake(stock, arrivals(stock, MIGRATING), towards_spawning)
            growth.in_lake(stock, arrivals(stock, pool), immature)
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def choose_reach(stock: Stock, p: Model, year: Year, origin: int, run: Fish, stage: int) -> None:
    """The fish that set out to spawn take the ladder, or stay below the dam."""
    if not run.n:
        return
    ladder = rates.ladder_odds(p, year, origin)
    above, below = pool_of(origin, stage, ABOVE), pool_of(origin, stage, BELOW)
    if has(run, SPAWNINGS):
        spawnings = trait(run, SPAWNINGS)
        for i in range(run.n):
            spawnings[i] += ONE
    for fish in blocks(run):
        fates.at_ladder(stock, fish, ladder)
        split(stock, fish, (MOVES_ON, above), (STAYS, below))


@compiled
def survive_river(
    stock: Stock, p: Model, year: Year, reach: int, crowding: float, youngest: YearClass
) -> None:
    """Juveniles die more when small, and when crowded. The youngest may have no records yet."""
    pool, hazard = pool_of(WILD, JUVENILES, reach), rates.juvenile_hazard(p, year, crowding)
    catastrophe = year.catastrophe[JUVENILES]
    for fish in blocks(take_out(stock, pool, COUNTED)):
        fates.survival(stock, fish, hazard, RIVER_FRAILTY, float32(catastrophe))
        split(stock, fish, (SURVIVES, pool))
    year_class.survive(stock, youngest, pool, hazard, catastrophe)


@compiled
def smolt(stock: Stock, p: Model, year: Year, reach: int) -> Fish:
    """Juveniles stay in the river, or smolt and leave for the lake. The latter are returned."""
    pool = pool_of(WILD, JUVENILES, reach)
    smolting, in_river = rates.smolting_odds(p, year), rates.river_growth(p, year, 0.0)
    for fish in blocks(take_out(stock, pool, SURVIVED)):
        fates.next_stage(stock, fish, smolting, NO_TRAIT)
        split(stock, fish, (STAYS, pool), (MOVES_ON, SMOLTS))
        growth.in_river(stock, arrivals(stock, pool), in_river)
    return take_out(stock, SMOLTS, ARRIVED)


@compiled
def release_smolts(
    stock: Stock,
    p: Model,
    year: Year,
    reach: int,
    sex: int,
    lineage: Lineage | None,
    season: Season,
) -> Fish:
    """The hatchery's smolts of one sex."""
    expected = rates.smolts_released(p, year, reach, sex)
    if lineage is not None:
        expected *= season.share_reared
    number = round_at_random(stock.random.generator, expected) if expected else 0.0
    if lineage is None:
        for fish in blocks(add_fish(stock, SMOLTS, number)):
            newborn(fish)
    else:
        breeding.rear(stock, p, lineage, season, int(number))
    smolts = take_out(stock, SMOLTS, ARRIVED)
    for fish in blocks(smolts):
        set_all(fish, BORN, float32(year.number - p.hatchery.age))
        growth.in_river(stock, fish, rates.hatchery_growth(p))
    return smolts


@compiled
def enter_lake(stock: Stock, p: Model, year: Year, origin: int, reach: int, smolts: Fish) -> float:
    """Smolts pass the dam if they are above it, and grow as immature fish. Count those that do."""
    if not smolts.n:
        return 0.0
    pool, entered = pool_of(origin, SUBADULTS, LAKE), 0.0
    dam, immature = rates.dam_hazard(p, reach), rates.immature_growth(p, year, origin)
    for fish in blocks(smolts):
        fates.survival(stock, fish, dam, NO_TRAIT, ZERO)
        split(stock, fish, (SURVIVES, pool))
        if not has(smolts, LAKE_EFFECT):
            growth.draw_effects(stock, arrivals(stock, pool), p)
        growth.in_lake(stock, arrivals(stock, pool), immature)
        entered += number_of(arrivals(stock, pool))
    return entered


@compiled
def recruit(
    stock: Stock, p: Model, year: Year, reach: int, youngest: YearClass, tally: Census
) -> None:
    """The daughters join their mothers' reach as wild juveniles of age 1."""
    pool, number = pool_of(WILD, JUVENILES, reach), tally[reach, WILD, measures.RECRUITS]
    first_year = rates.river_growth(p, year, p.growth.river.hatching_mm)
    if has_room(stock, pool, number) and year_class.count_only(
        stock, p, youngest, pool, int(number), year.number, first_year
    ):
        tally[reach, WILD, measures.IN_STAGE[JUVENILES]] += youngest.n
        return
    for fish in blocks(add_fish(stock, pool, number)):
        newborn(fish)
        set_all(fish, BORN, float32(year.number))
        growth.draw_effects(stock, fish, p)
        growth.in_river(stock, fish, first_year)
