"""One year in the life of every fish, from one census to the next.

Every rate uses her length at the census, except those of the run, which use her new length. The
oldest stages go first, so that no fish arrives in a stage that has yet to take its step. The pools
raise an error if one does, and a pool's fish must have SURVIVED before they can move on.
"""

from typing import Any

from numpy import float32

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ONE, ZERO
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
    in_turn,
    newborn,
    set_all,
    split,
    take_back,
    take_out,
    trait,
)
from trout_ibm.engine.random import round_at_random
from trout_ibm.engine.weights import add_fish, has_room, how_many, number_of
from trout_ibm.trout import measures
from trout_ibm.trout.life import fates, fishery, growth, homing, own, rates, spawning, year_class
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.census import count_by_age, juveniles_in, tonnes_in_lake
from trout_ibm.trout.life.fates import DIES, DIES_RELEASED, KEPT, MOVES_ON, STAYS, SURVIVES
from trout_ibm.trout.life.fish import BOTH_ORIGINS, STOCKED
from trout_ibm.trout.life.genetics import breeding
from trout_ibm.trout.life.genetics.breeding import Lineage
from trout_ibm.trout.life.rates import Hazards
from trout_ibm.trout.life.river import ABOVE, LAKE, Census, Model, Models, Year, Years, place_of
from trout_ibm.trout.life.stages import (
    CATCH,
    DEAD_AFTER_RELEASE,
    DEAD_AT_DAM,
    FIRST_SPAWNERS,
    IN_LAKE,
    JUVENILES,
    MIGRATING,
    PASSING,
    REPEAT_SPAWNERS,
    RESIDENTS,
    RESTING,
    RUNS,
    SMOLTS,
    SUBADULTS,
    pool_of,
)
from trout_ibm.trout.life.year_class import YearClass, YearClasses


@compiled
def step(
    sexes: tuple[Stock, ...],
    models: tuple[Models, ...],
    tallies: tuple[Census, ...],
    years: Years,
    census: Census,
    youngest: YearClasses,
    lineage: Lineage | None,
) -> None:
    """Take the fish from `census` to the next, and note the step's events in their `tallies`.

    The females come first, and they alone set the rates. Only a `lineage` has males and genes.
    """
    females, hers, tally = sexes[0], models[0], tallies[0]
    for stock in sexes:
        begin_step(stock, PASSING)
        own.begin(stock, years[LAKE], census)
    # Every spawner at the census spawns, whether or not she survives the step.
    if lineage is None:
        season: Any = spawning.spawn(females, hers, years, tally)
    else:
        season = breeding.mate(sexes, hers, years, lineage, tally)

    tonnes = tonnes_in_lake(females, hers[LAKE], len(years))
    pressures, quotas = fishery.at_the_census(females, hers, years, census)
    for sex, stock in enumerate(sexes):
        live_in_lake(stock, models[sex], years, pressures[LAKE], tonnes, tallies[sex])
    on_runs = fishery.on_the_runs(females, hers, years, census, quotas)

    for reach, year in enumerate(years):
        place, juveniles = place_of(hers, reach), juveniles_in(census, reach)
        for sex, stock in enumerate(sexes):
            p, counted = models[sex][place], tallies[sex]
            for origin in BOTH_ORIGINS:
                fish_the_run(stock, p, year, origin, on_runs[place], counted)
                live_as_resident(stock, p, year, origin, pressures[place], counted)
                survive_river(stock, p, year, origin, juveniles, youngest[reach, origin])
                smolts = smolt_or_stay(stock, p, year, origin, juveniles)
                if lineage is not None:
                    breeding.express(stock, smolts, lineage)
                enter_lake(stock, p, year, origin, smolts, tonnes, counted)
            smolts = release_smolts(stock, p, year, sex, lineage, tally)
            enter_lake(stock, p, year, STOCKED, smolts, tonnes, counted)
        if lineage is None:
            for origin in BOTH_ORIGINS:
                recruit(
                    females, hers[place], year, origin, juveniles, youngest[reach, origin], tally
                )
        else:
            breeding.recruit(sexes, hers[place], year, juveniles, lineage, season, tally)


@compiled
def live_in_lake(
    stock: Stock, models: Models, years: Years, pressure: float, tonnes: float, tally: Census
) -> None:
    """The year of every subadult and adult migrant, until the run has reached its streams."""
    p = models[LAKE]
    for origin in BOTH_ORIGINS:
        for stage in IN_LAKE:
            for year in years:
                survive_lake(stock, models, year, origin, stage, pressure, tally)
        own.passing(stock, origin, LAKE)
        run = rest_or_return(stock, p, years, origin, tonnes)
        choose_reach(stock, p, years, origin, run, REPEAT_SPAWNERS)
        run = mature(stock, p, years[LAKE], origin, tonnes)
        count_by_age(run, her.SMOLTED, years[LAKE].number, tally[LAKE, origin], measures.SEA_AGES)
        choose_reach(stock, p, years, origin, run, FIRST_SPAWNERS)


@inlined
def survive_lake(
    stock: Stock,
    models: Models,
    year: Year,
    origin: int,
    stage: int,
    pressure: float,
    tally: Census,
) -> None:
    """Harvest, background mortality and catastrophes compete for each fish."""
    pool, river = pool_of(origin, stage, year.reach), models[place_of(models, year.reach)]
    if count(stock, pool):
        hazards = rates.lake_hazards(models[LAKE], river, year, origin, stage, pressure)
        _meet(stock, take_out(stock, pool, COUNTED), hazards, origin, tally)


@compiled
def rest_or_return(stock: Stock, p: Model, years: Years, origin: int, tonnes: float) -> Fish:
    """Adults rest for a year, or set out to spawn again. The latter are returned."""
    resting = pool_of(origin, RESTING, LAKE)
    for stage in (RESTING, FIRST_SPAWNERS, REPEAT_SPAWNERS):
        for reach in range(len(years)):
            for fish in blocks(take_out(stock, pool_of(origin, stage, reach), SURVIVED)):
                fates.runs_again(stock, fish, rates.chance_of_running(p, stage))
                split(stock, fish, (STAYS, resting), (MOVES_ON, MIGRATING))
    for pool, spawning_next in ((MIGRATING, True), (resting, False)):
        for fish in blocks(everyone(stock, pool)):
            towards = rates.mature_growth(p, years[LAKE], origin, tonnes, spawning_next)
            growth.in_lake(stock, fish, towards)
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def mature(stock: Stock, p: Model, year: Year, origin: int, tonnes: float) -> Fish:
    """Subadults stay immature, or mature and set out to spawn. The latter are returned."""
    pool = pool_of(origin, SUBADULTS, LAKE)
    if count(stock, pool):
        maturing = rates.maturing(p, year, origin)
        towards_spawning = rates.mature_growth(p, year, origin, tonnes, True)
        immature = rates.immature_growth(p, year, origin, tonnes)
        for fish in blocks(take_out(stock, pool, SURVIVED)):
            fates.next_stage(stock, fish, maturing, her.MATURING, own.MATURATION)
            split(stock, fish, (STAYS, pool), (MOVES_ON, MIGRATING))
            growth.in_lake(stock, arrivals(stock, MIGRATING), towards_spawning)
            growth.in_lake(stock, arrivals(stock, pool), immature)
    return take_out(stock, MIGRATING, ARRIVED)


@compiled
def choose_reach(stock: Stock, p: Model, years: Years, origin: int, run: Fish, stage: int) -> None:
    """The run goes home or strays. In a single river it takes the ladder, or stays below it."""
    above, below = pool_of(origin, stage, ABOVE), pool_of(origin, stage, len(years) - 1)
    _count_a_spawning(run)
    for fish in blocks(run):
        if has(fish, her.HOME):
            homing.home_or_stray(stock, p, years, origin, stage, fish)
        else:
            fates.at_ladder(stock, fish, rates.ladder_odds(p, years[LAKE], origin))
            split(stock, fish, (MOVES_ON, above), (STAYS, below))


@compiled
def fish_the_run(
    stock: Stock, p: Model, year: Year, origin: int, pressure: float, tally: Census
) -> None:
    """A reach's fishers meet those that have come to spawn there, at their new length."""
    for stage in RUNS:
        pool = pool_of(origin, stage, year.reach)
        tally[year.reach, origin, measures.RETURNS] += number_of(in_turn(stock, pool, ARRIVED))
        if rates.on_the_run(p) and count(stock, pool):
            hazards = rates.run_hazards(p, origin, pressure)
            caught = _meet(stock, take_out(stock, pool, ARRIVED), hazards, origin, tally)
            tally[year.reach, origin, measures.RIVER_CATCH] += caught


@compiled
def live_as_resident(
    stock: Stock, p: Model, year: Year, origin: int, pressure: float, tally: Census
) -> None:
    """Residents meet their stream's fishers. The survivors grow, and spawn again."""
    pool = pool_of(origin, RESIDENTS, year.reach)
    if count(stock, pool):
        hazards = rates.resident_hazards(p, year, origin, pressure)
        caught = _meet(stock, take_out(stock, pool, COUNTED), hazards, origin, tally)
        tally[year.reach, origin, measures.RIVER_CATCH] += caught
        for fish in blocks(in_turn(stock, pool, SURVIVED)):
            growth.in_lake(stock, fish, rates.resident_growth(p))
            _count_a_spawning(fish)


@compiled
def survive_river(
    stock: Stock, p: Model, year: Year, origin: int, juveniles: float, youngest: YearClass
) -> None:
    """Juveniles die more when small, and when crowded. The youngest may have no records yet."""
    pool, catastrophe = pool_of(origin, JUVENILES, year.reach), year.catastrophe[JUVENILES]
    if count(stock, pool) or youngest.n:
        hazard = rates.juvenile_hazard(p, year, spawning.juvenile_crowding(p, year, juveniles))
        for fish in blocks(take_out(stock, pool, COUNTED)):
            fates.survival(stock, fish, hazard, float32(catastrophe))
            split(stock, fish, (SURVIVES, pool))
        year_class.survive(stock, youngest, pool, hazard, catastrophe)


@compiled
def smolt_or_stay(stock: Stock, p: Model, year: Year, origin: int, juveniles: float) -> Fish:
    """Juveniles smolt, and are returned. The others grow in the river, and some mature there."""
    pool, residents = pool_of(origin, JUVENILES, year.reach), pool_of(origin, RESIDENTS, year.reach)
    if count(stock, pool):
        smolting, in_river = rates.smolting(p, year), rates.juvenile_growth(p, year, juveniles)
        for fish in blocks(take_out(stock, pool, SURVIVED)):
            fates.next_stage(stock, fish, smolting, NO_TRAIT, own.SMOLTING)
            split(stock, fish, (STAYS, pool), (MOVES_ON, SMOLTS))
            if not rates.has_residents(p):
                growth.in_river(stock, arrivals(stock, pool), in_river)
                continue
            staying, maturing = take_back(stock, pool), rates.maturing_in_river(p, year)
            fates.next_stage(stock, staying, maturing, NO_TRAIT, own.RESIDENT_MATURATION)
            split(stock, staying, (STAYS, pool), (MOVES_ON, residents))
            growth.in_river(stock, arrivals(stock, pool), in_river)
            growth.in_river(stock, arrivals(stock, residents), in_river)
            _count_a_spawning(arrivals(stock, residents))
    return take_out(stock, SMOLTS, ARRIVED)


@compiled
def release_smolts(
    stock: Stock, p: Model, year: Year, sex: int, lineage: Lineage | None, tally: Census
) -> Fish:
    """The hatchery's smolts of one sex that outlive their release."""
    expected = tally[year.reach, STOCKED, measures.RELEASED]
    expected = expected * rates.share_of(sex, p.hatchery.female_share) * p.hatchery.release_survival
    number = round_at_random(stock.random, expected) if expected else 0.0
    if lineage is None:
        for fish in blocks(add_fish(stock, SMOLTS, number)):
            newborn(fish)
    else:
        spawned, optimum = year.step - int(p.hatchery.age), p.genetics.domestication.optimum
        breeding.rear(stock, p, lineage, spawned, optimum, SMOLTS, int(number))
    smolts = take_out(stock, SMOLTS, ARRIVED)
    for fish in blocks(smolts):
        set_all(fish, her.BORN, float32(year.number - p.hatchery.age))
        growth.in_river(stock, fish, rates.hatchery_growth(p))
    return smolts


@compiled
def enter_lake(
    stock: Stock, p: Model, year: Year, origin: int, smolts: Fish, tonnes: float, tally: Census
) -> None:
    """Smolts pass the dam if they are above it, and grow as immature fish."""
    if not smolts.n:
        return
    pool, counted = pool_of(origin, SUBADULTS, LAKE), tally[year.reach, origin]
    dam, immature = rates.dam_hazard(p, year), rates.immature_growth(p, year, origin, tonnes)
    own.passing(stock, origin, year.reach)
    for fish in blocks(smolts):
        fates.survival(stock, fish, dam, ZERO)
        if has(fish, her.TAG):
            split(stock, fish, (DIES, DEAD_AT_DAM))
        split(stock, fish, (SURVIVES, pool))
        entered = arrivals(stock, pool)
        set_all(entered, her.SMOLTED, float32(year.number))
        set_all(entered, her.HOME, float32(year.reach))
        if not has(smolts, her.LAKE_EFFECT):
            growth.draw_effects(stock, entered, p)
        growth.in_lake(stock, entered, immature)
        counted[measures.SMOLTS] += number_of(entered)
        count_by_age(entered, her.BORN, year.number, counted, measures.SMOLT_AGES)


@compiled
def recruit(
    stock: Stock,
    p: Model,
    year: Year,
    origin: int,
    juveniles: float,
    youngest: YearClass,
    tally: Census,
) -> None:
    """The year's young join their reach as juveniles of age 1."""
    pool, counted = pool_of(origin, JUVENILES, year.reach), tally[year.reach, origin]
    number = counted[measures.RECRUITS]
    if not number:
        return
    first_year = rates.river_growth(p, year, juveniles, p.growth.river.hatching_mm)
    if has_room(stock, pool, number) and year_class.count_only(
        stock, p, youngest, pool, int(number), year.number, first_year
    ):
        counted[measures.IN_STAGE[JUVENILES]] += youngest.n
        return
    for fish in blocks(add_fish(stock, pool, number)):
        newborn(fish)
        set_all(fish, her.BORN, float32(year.number))
        growth.draw_effects(stock, fish, p)
        growth.in_river(stock, fish, first_year)


@compiled
def _meet(stock: Stock, group: Fish, hazards: Hazards, origin: int, tally: Census) -> float:
    """The survivors stay in their pool. Count the catch."""
    caught = 0.0
    for fish in blocks(group):
        # Those that die in the second of two years are still alive at the next census.
        tally[LAKE, origin, measures.ADULTS] += fates.fished(stock, fish, hazards)
        if hazards.legal.any_protected:
            tally[LAKE, origin, measures.RELEASED_DEAD] += how_many(stock, fish, DIES_RELEASED)
            if has(fish, her.TAG):
                split(stock, fish, (DIES_RELEASED, DEAD_AFTER_RELEASE))
        split(stock, fish, (SURVIVES, fish.pool), (KEPT, CATCH[origin]))
        caught += number_of(arrivals(stock, CATCH[origin]))
    return caught


@compiled
def _count_a_spawning(fish: Fish) -> None:
    if has(fish, her.SPAWNINGS):
        spawnings = trait(fish, her.SPAWNINGS)
        for i in range(fish.n):
            spawnings[i] += ONE
