"""The vital rates of one year, from the scenario's coefficients. The IPM writes its own."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from ipm_reference.parameters.biology import Adults
from ipm_reference.parameters.density import LEAST_ASYMPTOTE
from ipm_reference.parameters.management import MOST_OF_A_RUN
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import Curve, Power, curve, line, survival_from
from trout_ibm.engine.elementary import ONE, ZERO
from trout_ibm.engine.numbering import NO_TRAIT
from trout_ibm.engine.records import choice
from trout_ibm.trout.life import own, stages
from trout_ibm.trout.life.fish import BORN, LAKE_FRAILTY, RIVER_FRAILTY, SMOLTED, WILD
from trout_ibm.trout.life.river import Model, Year
from trout_ibm.trout.life.stages import FIRST_SPAWNERS, RESTING, SUBADULTS

_YEARLY = choice(Adults, "cycle", "yearly")

_WIDTH = 2 * math.log(19)  # in logits, from a chance of 5% to one of 95%
_NOT_ZERO = float32(1e-30)
_NEXT_TO_NONE = 1e-12  # a hazard that another can still be a multiple of


class Legal(NamedTuple):
    """The fish that may be kept, and what the others bear."""

    shortest: float32
    longest: float32
    fewest_spawnings: float32
    release_mortality: float32
    any_protected: bool


class Hazard(NamedTuple):
    """One cause of death, in one step."""

    by_length: Curve
    frailty: int  # the trait, if any, that multiplies it for each fish
    name: int  # among a user's own rates
    times: float32  # what her function is not shown of it: density dependence, effort, two years
    first_year: float32  # multiplies it for those that smolted `last_year`
    last_year: float32


class Hazards(NamedTuple):
    """What can kill a fish of one stage and origin in one step, once she is no juvenile."""

    harvest: Hazard
    legal: Legal
    background: Hazard
    catastrophe: float32
    two_years: bool  # whether the harvest and the background are those of two years


class Ogive(NamedTuple):
    """The chance of smolting or maturing: by length, unless it is given by age."""

    by_length: Curve  # the odds in this year
    by_age: NDArray[np.float64]  # the chances in an average year, or NaN
    good_year: float32  # the factor on their odds
    since: int  # the trait that her age counts from
    now: float32
    share: float32


class LakeGrowth(NamedTuple):
    """One step of von Bertalanffy growth."""

    asymptote: float32
    rate: float32
    factor: float32
    sd: float32
    longest: float32
    name: int  # among a user's own rates
    crowding: float32  # what that has taken off the asymptote


class RiverGrowth(NamedTuple):
    """One step of linear growth."""

    increment: float32
    sd: float32
    longest: float32
    name: int  # among a user's own rates
    crowding: float32  # what that has taken off the increment


@inlined
def by_origin(origin: int, wild: float, stocked: float) -> float:
    return wild if origin == WILD else stocked


@compiled
def river_growth(p: Model, year: Year, juveniles: float, head_start: float) -> RiverGrowth:
    river = p.growth.river
    increment = usual = river.increment_mm + river.trend_mm * (p.trend_year - river.trend_start)
    if not math.isnan(p.density.growth.half_juveniles):
        increment /= 1 + juveniles / p.density.growth.half_juveniles
    return RiverGrowth(
        float32(head_start + increment + year.effect.river_growth),
        float32(math.sqrt(river.variance)),
        float32(p.lengths.max_mm),
        own.NONE,
        float32(usual - increment),
    )


@inlined
def juvenile_growth(p: Model, year: Year, juveniles: float) -> RiverGrowth:
    """From age 1 on."""
    increment, sd, longest, _, crowding = river_growth(p, year, juveniles, 0.0)
    return RiverGrowth(increment, sd, longest, own.RIVER_GROWTH, crowding)


@inlined
def hatchery_growth(p: Model) -> RiverGrowth:
    """From nothing to the length at release."""
    mean, sd = p.hatchery.length_mean_mm, p.hatchery.length_sd_mm
    return RiverGrowth(float32(mean), float32(sd), float32(p.lengths.max_mm), own.NONE, ZERO)


@inlined
def resident_growth(p: Model) -> LakeGrowth:
    asymptote, rate = float32(p.residents.asymptote_mm), float32(p.residents.rate)
    sd, longest = float32(math.sqrt(p.growth.river.variance)), float32(p.lengths.max_mm)
    return LakeGrowth(asymptote, rate, ONE, sd, longest, own.RESIDENT_GROWTH, ZERO)


@inlined
def immature_growth(p: Model, year: Year, origin: int, tonnes: float) -> LakeGrowth:
    return _lake_growth(p, year, origin, tonnes, 0.0, 1.0)


@inlined
def mature_growth(p: Model, year: Year, origin: int, tonnes: float, spawning: bool) -> LakeGrowth:
    """The step towards spawning, or else towards rest."""
    cost = p.growth.lake.spawning_effect if spawning else 0.0
    return _lake_growth(p, year, origin, tonnes, cost, p.growth.lake.mature_factor)


@compiled
def _lake_growth(
    p: Model, year: Year, origin: int, tonnes: float, cost: float, factor: float
) -> LakeGrowth:
    lake = p.growth.lake
    rate = by_origin(origin, lake.rate_wild, lake.rate_stocked)
    asymptote = by_origin(origin, lake.asymptote_wild_mm, lake.asymptote_stocked_mm)
    crowded = asymptote - p.density.growth.lake_mm_per_tonne * tonnes
    crowded = max(crowded, LEAST_ASYMPTOTE * asymptote)
    return LakeGrowth(
        float32(crowded),
        float32(rate * math.exp(cost + year.effect.lake_growth)),
        float32(factor),
        float32(math.sqrt(lake.variance)),
        float32(p.lengths.max_mm),
        own.LAKE_GROWTH,
        float32(asymptote - crowded),
    )


@compiled
def juvenile_hazard(p: Model, year: Year, crowding: float) -> Hazard:
    m = p.mortality.juvenile
    level = -math.log(m.survival) * math.exp(year.effect.juvenile_mortality) * crowding
    by_length = line(level, m.length_mm, m.scale_mm, m.slope)
    return Hazard(by_length, RIVER_FRAILTY, own.JUVENILE_HAZARD, float32(crowding), ONE, ZERO)


@compiled
def dam_hazard(p: Model, year: Year) -> Hazard:
    """For the smolts of a reach. Those below the dam never meet it."""
    m = p.mortality.dam
    if not year.above_dam:
        return _for_all(0.0, own.NONE)
    level = -math.log(m.survival) * p.mitigation.smolt_dam_mortality
    by_length = line(level, m.length_mm, m.scale_mm, m.slope)
    return Hazard(by_length, NO_TRAIT, own.DAM_HAZARD, ONE, ONE, ZERO)


@compiled
def smolting(p: Model, year: Year) -> Ogive:
    s, effect = p.smolting, year.effect.smolting
    slope = s.slope + s.slope_trend * (p.trend_year - s.trend_mean) / s.trend_sd
    odds = line(math.exp(s.intercept + effect), s.length_mean_mm, s.length_sd_mm, slope)
    return _ogive(odds, s.by_age, effect, BORN, year, s.share)


@inlined
def has_residents(p: Model) -> bool:
    return not (math.isnan(p.residents.half_length_mm) and math.isnan(p.residents.by_age[0]))


@inlined
def maturing_in_river(p: Model, year: Year) -> Ogive:
    odds = line(1.0, p.residents.half_length_mm, p.residents.width_mm, _WIDTH)
    return _ogive(odds, p.residents.by_age, 0.0, BORN, year, 1.0)


@compiled
def maturing(p: Model, year: Year, origin: int) -> Ogive:
    m, effect = p.maturation, year.effect.maturation
    logit = by_origin(origin, m.intercept_wild, m.intercept_stocked) + effect
    logit += m.trend * (p.trend_year - m.trend_mean) / m.trend_sd
    slope = by_origin(origin, m.slope_wild, m.slope_stocked)
    odds = line(math.exp(logit), m.length_mean_mm, m.length_sd_mm, slope)
    return _ogive(odds, m.by_sea_age, effect, SMOLTED, year, 1.0)


@inlined
def _ogive(
    odds: Curve, by_age: NDArray[np.float64], effect: float, since: int, year: Year, share: float
) -> Ogive:
    good_year, now = float32(math.exp(effect)), float32(year.number)
    return Ogive(odds, by_age[:], good_year, since, now, float32(share))


@compiled
def ladder_odds(p: Model, year: Year, origin: int) -> Curve:
    ladder = p.ladder
    use = by_origin(origin, ladder.use_wild, ladder.use_stocked)
    odds = use / (1 - use) * math.exp(ladder.discharge * p.discharge.summer + year.effect.ladder)
    slope = ladder.slope + ladder.discharge_slope * p.discharge.summer
    return _on_adult_scale(p, odds * p.mitigation.ladder_odds, slope, slope, ladder.curvature)


@compiled
def lake_hazards(
    p: Model, river: Model, year: Year, origin: int, stage: int, pressure: float
) -> Hazards:
    """The hazards of one step. `pressure` is what effort and the quota do to the harvest.

    A spawner has the natural mortality of her `river`, and the fishery of the lake.
    """
    m, years = p.mortality.harvest, _years_borne(p, stage)
    hazard = by_origin(origin, m.hazard_wild, m.hazard_stocked) * math.exp(year.effect.harvest)
    hazard = hazard * (years / 2) * p.harvest.intensity * pressure  # it is given for two years
    harvest = _on_adult_scale(p, hazard, m.slope, m.slope, m.curvature)
    natural = _background_hazard(river, year, origin, stage)
    like_subadult = stage == SUBADULTS or _dies_as_a_subadult(river, year, stage)
    of_adult = own.RESTING_HAZARD if stage == RESTING else own.SPAWNER_HAZARD
    name = own.SUBADULT_HAZARD if stage == SUBADULTS else of_adult
    frailty = LAKE_FRAILTY if like_subadult else NO_TRAIT
    first_year = float32(_first_year(p) if stage == SUBADULTS else 1.0)
    return Hazards(
        Hazard(harvest, NO_TRAIT, own.HARVEST_HAZARD, float32(years * pressure), ONE, ZERO),
        _legal(p, origin, 0),
        Hazard(natural, frailty, name, float32(years), first_year, float32(year.number - 1)),
        float32(year.catastrophe[stage]),
        years == 2,
    )


@compiled
def resident_hazards(p: Model, year: Year, origin: int, pressure: float) -> Hazards:
    fishing = -math.log(1 - p.harvest.resident_share) * p.harvest.intensity * pressure
    natural = -math.log(p.residents.yearly_survival) * math.exp(year.effect.resident_mortality)
    harvest, background = _for_all(fishing, own.NONE), _for_all(natural, own.RESIDENT_HAZARD)
    catastrophe = float32(year.catastrophe[stages.RESIDENTS])
    return Hazards(harvest, _legal(p, origin, 0), background, catastrophe, False)


@compiled
def run_hazards(p: Model, origin: int, pressure: float) -> Hazards:
    """The fishery on the run, before the spawning that she is counted with. Nothing competes."""
    harvest, nothing = _for_all(on_the_run(p) * pressure, own.NONE), _for_all(0.0, own.NONE)
    return Hazards(harvest, _legal(p, origin, 1), nothing, ZERO, False)


@inlined
def on_the_run(p: Model) -> float:
    """The hazard of its fishery, before any goal or quota lowers it."""
    share = p.harvest.river_share
    if not share and not math.isnan(p.harvest.escapement_goal):
        share = MOST_OF_A_RUN
    return -math.log(1 - share) * p.harvest.intensity


@inlined
def chance_of_running(p: Model, stage: int) -> float:
    """That a surviving adult spawns at the next census."""
    if p.adults.cycle == _YEARLY:
        return p.adults.spawn_after_rest if stage == RESTING else p.adults.spawn_next_year
    return 1.0 if stage == RESTING else 0.0


@inlined
def _years_borne(p: Model, stage: int) -> float:
    """An adult that spawns every second year bears both in the step after spawning."""
    if stage == SUBADULTS or p.adults.cycle == _YEARLY:
        return 1.0
    return 0.0 if stage == RESTING else 2.0


@inlined
def _legal(p: Model, origin: int, spawnings_ahead: int) -> Legal:
    rules = p.harvest
    shortest = 0.0 if math.isnan(rules.min_length_mm) else rules.min_length_mm
    shortest = math.inf if origin == WILD and rules.protect_wild == 1 else shortest
    longest = math.inf if math.isnan(rules.max_length_mm) else rules.max_length_mm
    return Legal(
        float32(shortest),
        float32(longest),
        float32(rules.protect_until_spawnings + spawnings_ahead),
        float32(rules.release_mortality),
        shortest > 0 or longest < math.inf or rules.protect_until_spawnings > 0,
    )


@inlined
def is_legal(legal: Legal, length: float32, spawnings: float32) -> bool:
    in_slot = (length >= legal.shortest) & (length <= legal.longest)
    return in_slot & (spawnings >= legal.fewest_spawnings)  # type: ignore[return-value]


@inlined
def competing_risks(
    fishing: float32, natural: float32, catastrophe: float32
) -> tuple[float32, float32]:
    """From a fish's hazards: her chances of surviving, and of dying by a fisher's hand."""
    survives = survival_from(fishing + natural, catastrophe)
    return survives, (ONE - survives) * fishing / (fishing + natural + (catastrophe + _NOT_ZERO))


@inlined
def first_of_two_years(hazards: Hazards, survives: float32) -> float32:
    """The chance of surviving the first, from that of surviving both. A catastrophe is in it."""
    return float32(math.sqrt(survives * survival_from(hazards.catastrophe, ZERO)))


@inlined
def eggs(p: Model) -> Power:
    return Power(float32(p.fecundity.intercept), float32(p.fecundity.exponent))


@inlined
def kilograms(p: Model) -> Power:
    return Power(float32(math.log(p.weight.coefficient / 1000)), float32(p.weight.exponent))


@compiled
def early_hazard(p: Model, year: Year, mothers: int) -> float:
    """From egg to age 1, before density dependence and catastrophes."""
    r, experience = p.recruitment, 1.0
    if mothers in (FIRST_SPAWNERS, stages.REPEAT_SPAWNERS):
        experience = r.first_time_penalty if mothers == FIRST_SPAWNERS else r.repeat_penalty
    place = 1.0 if year.above_dam else r.below_dam_penalty
    if math.isinf(experience) or math.isinf(place):
        return math.inf
    hazard = -math.log(r.early_survival) * math.exp(year.effect.early_mortality)
    return hazard * experience * place


@inlined
def capacity(p: Model, year: Year) -> float:
    return p.density.early.capacity_above if year.above_dam else p.density.early.capacity_below


@inlined
def smolts_released(p: Model, year: Year) -> float:
    """Of both sexes, in one reach."""
    smolts = p.stocking.smolts_above_dam if year.above_dam else p.stocking.smolts_below_dam
    return smolts * math.exp(year.effect.releases) if smolts else 0.0


@inlined
def young_released(p: Model, year: Year) -> tuple[float, float, float]:
    """The eggs, fry and parr of both sexes, in one reach."""
    above = p.stocking.young_above_dam if p.dam else 0.0
    share = above if year.above_dam else 1 - above
    return p.stocking.eggs * share, p.stocking.fry * share, p.stocking.parr * share


@inlined
def share_of(sex: int, female_share: float) -> float:
    """The females are sex 0."""
    return 1 - female_share if sex else female_share


@inlined
def _background_hazard(p: Model, year: Year, origin: int, stage: int) -> Curve:
    m, lever, yearly = p.mortality, p.mitigation, p.adults.cycle == _YEARLY
    if stage == SUBADULTS:
        return _subadult_hazard(p, year, 1.0)
    if stage == RESTING:
        return _level(-math.log(m.resting.yearly_survival) if yearly else 0.0)
    if _dies_as_a_subadult(p, year, stage):
        return _subadult_hazard(p, year, _years_borne(p, stage) * lever.below_dam_spawner_mortality)
    above, below = m.spawner_above, m.spawner_below
    if year.above_dam:
        hazard = by_origin(origin, above.hazard_wild, above.hazard_stocked)
        survival, slope, discharge = above.yearly_survival, above.slope, above.discharge
        factor, slope_if_small = 1.0, slope * lever.spawner_dam_mortality
    else:
        hazard = by_origin(origin, below.hazard_wild, below.hazard_stocked)
        survival, slope, discharge = below.yearly_survival, below.slope, below.discharge
        factor, slope_if_small = lever.below_dam_spawner_mortality, slope
    if yearly and survival == 0:  # she spawns once, and no lever saves her
        return _level(math.inf)
    hazard = -math.log(survival) if yearly else hazard
    hazard *= math.exp(discharge * p.discharge.autumn + year.effect.spawner_mortality)
    return _on_adult_scale(p, hazard * factor, slope_if_small, slope, 0.0)


@inlined
def _dies_as_a_subadult(p: Model, year: Year, stage: int) -> bool:
    first_below = stage == FIRST_SPAWNERS and not year.above_dam
    return first_below and p.mortality.spawner_below.first_time_as_subadult == 1


@inlined
def _subadult_hazard(p: Model, year: Year, times: float) -> Curve:
    m = p.mortality.subadult
    hazard = _later_years(p) * times * math.exp(year.effect.subadult_mortality)
    return line(hazard, m.length_mm, m.scale_mm, m.slope)


@inlined
def _first_year(p: Model) -> float:
    """A subadult's hazard in the step from her first census, relative to that of later ones."""
    survival = p.mortality.subadult.first_year_survival
    return 1.0 if math.isnan(survival) else -math.log(survival) / _later_years(p)


@inlined
def _later_years(p: Model) -> float:
    m = p.mortality.subadult
    return m.hazard if math.isnan(m.first_year_survival) else max(m.hazard, _NEXT_TO_NONE)


@inlined
def _for_all(hazard: float, name: int) -> Hazard:
    return Hazard(_level(hazard), NO_TRAIT, name, ONE, ONE, ZERO)


@inlined
def _level(hazard: float) -> Curve:
    return line(hazard, 0.0, 1.0, 0.0)


@inlined
def _on_adult_scale(
    p: Model, level: float, slope_if_small: float, slope: float, curvature: float
) -> Curve:
    mean, sd = p.lengths.adult_mean_mm, p.lengths.adult_sd_mm
    return curve(level, mean, sd, slope_if_small, slope, curvature)
