"""The vital rates of one year, from the scenario's coefficients. The IPM writes its own."""

import math
from typing import NamedTuple

from numpy import float32

from ipm_reference.parameters.biology import Adults
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import Curve, Line, Power, curve, line, on_curve, survival_from
from trout_ibm.engine.elementary import ONE, ZERO
from trout_ibm.engine.numbering import NO_TRAIT
from trout_ibm.engine.records import choice
from trout_ibm.trout.life.fish import (
    ABOVE,
    BELOW,
    FEWEST_SPAWNINGS,
    FIRST_SPAWNERS,
    LAKE,
    LAKE_FRAILTY,
    RESTING,
    SUBADULTS,
    WILD,
    Model,
    Year,
)

_YEARLY = choice(Adults, "cycle", "yearly")


class Hazards(NamedTuple):
    """What can kill a fish of one stage and origin in one step, from smolting on."""

    harvest: Curve
    shortest_kept: float32
    longest_kept: float32
    release_mortality: float32
    background: Curve
    frailty: int  # the trait, if any, that multiplies each fish's background hazard
    catastrophe: float32
    two_years: bool  # whether the harvest and the background are those of two years


class LakeGrowth(NamedTuple):
    """One step of von Bertalanffy growth."""

    asymptote: float32
    rate: float32
    factor: float32
    sd: float32
    longest: float32


class RiverGrowth(NamedTuple):
    """One step of linear growth."""

    increment: float32
    sd: float32
    longest: float32


@inlined
def by_origin(origin: int, wild: float, stocked: float) -> float:
    return wild if origin == WILD else stocked


@compiled
def river_growth(p: Model, year: Year, head_start: float) -> RiverGrowth:
    river = p.growth.river
    increment = river.increment_mm + river.trend_mm * (p.trend_year - river.trend_start)
    return RiverGrowth(
        float32(head_start + increment + year.effect.river_growth),
        float32(math.sqrt(river.variance)),
        float32(p.lengths.max_mm),
    )


@inlined
def hatchery_growth(p: Model) -> RiverGrowth:
    """From nothing to the length at release."""
    mean, sd = p.hatchery.length_mean_mm, p.hatchery.length_sd_mm
    return RiverGrowth(float32(mean), float32(sd), float32(p.lengths.max_mm))


@inlined
def immature_growth(p: Model, year: Year, origin: int) -> LakeGrowth:
    return _lake_growth(p, year, origin, 0.0, 1.0)


@inlined
def mature_growth(p: Model, year: Year, origin: int, spawning: bool) -> LakeGrowth:
    """The step towards spawning, or else towards rest."""
    lake = p.growth.lake
    return _lake_growth(p, year, origin, lake.spawning_effect * spawning, lake.mature_factor)


@compiled
def _lake_growth(p: Model, year: Year, origin: int, cost: float, factor: float) -> LakeGrowth:
    lake = p.growth.lake
    rate = by_origin(origin, lake.rate_wild, lake.rate_stocked)
    return LakeGrowth(
        float32(by_origin(origin, lake.asymptote_wild_mm, lake.asymptote_stocked_mm)),
        float32(rate * math.exp(cost + year.effect.lake_growth)),
        float32(factor),
        float32(math.sqrt(lake.variance)),
        float32(p.lengths.max_mm),
    )


@compiled
def juvenile_hazard(p: Model, year: Year, crowding: float) -> Line:
    m = p.mortality.juvenile
    hazard = -math.log(m.survival) * math.exp(year.effect.juvenile_mortality) * crowding
    return line(hazard, m.length_mm, m.scale_mm, m.slope)


@compiled
def dam_hazard(p: Model, reach: int) -> Line:
    """For the smolts of a reach. Those below the dam never meet it."""
    m = p.mortality.dam
    hazard = 0.0 if reach == BELOW else -math.log(m.survival) * p.mitigation.smolt_dam_mortality
    return line(hazard, m.length_mm, m.scale_mm, m.slope)


@compiled
def smolting_odds(p: Model, year: Year) -> Line:
    s = p.smolting
    slope = s.slope + s.slope_trend * (p.trend_year - s.trend_mean) / s.trend_sd
    odds = math.exp(s.intercept + year.effect.smolting)
    return line(odds, s.length_mean_mm, s.length_sd_mm, slope)


@compiled
def maturing_odds(p: Model, year: Year, origin: int) -> Line:
    m = p.maturation
    logit = by_origin(origin, m.intercept_wild, m.intercept_stocked) + year.effect.maturation
    logit += m.trend * (p.trend_year - m.trend_mean) / m.trend_sd
    slope = by_origin(origin, m.slope_wild, m.slope_stocked)
    return line(math.exp(logit), m.length_mean_mm, m.length_sd_mm, slope)


@compiled
def ladder_odds(p: Model, year: Year, origin: int) -> Curve:
    ladder = p.ladder
    use = by_origin(origin, ladder.use_wild, ladder.use_stocked)
    odds = use / (1 - use) * math.exp(ladder.discharge * year.summer + year.effect.ladder)
    slope = ladder.slope + ladder.discharge_slope * year.summer
    return _on_adult_scale(p, odds * p.mitigation.ladder_odds, slope, slope, ladder.curvature)


@compiled
def lake_hazards(
    p: Model, year: Year, origin: int, stage: int, reach: int, pressure: float
) -> Hazards:
    """The hazards of one step. `pressure` is what effort and the quota do to the harvest."""
    m, years = p.mortality.harvest, _years_borne(p, stage)
    hazard = by_origin(origin, m.hazard_wild, m.hazard_stocked) * math.exp(year.effect.harvest)
    hazard = hazard * (years / 2) * p.harvest.intensity * pressure  # it is given for two years
    harvest = _on_adult_scale(p, hazard, m.slope, m.slope, m.curvature)
    background = _background_hazard(p, year, origin, stage, reach)
    return _under_rules(p, origin, stage, reach, harvest, background, year.catastrophe[stage])


@compiled
def run_hazards(p: Model, origin: int, stage: int, pressure: float) -> Hazards:
    """The fishery on the run, for fish that set out from this stage. Nothing competes with it."""
    hazard = -math.log(1 - p.harvest.river_share) * p.harvest.intensity * pressure
    return _under_rules(p, origin, stage, LAKE, _level(hazard), _level(0.0), 0.0)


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
def _under_rules(
    p: Model,
    origin: int,
    stage: int,
    reach: int,
    harvest: Curve,
    background: Curve,
    catastrophe: float,
) -> Hazards:
    rules = p.harvest
    too_young = FEWEST_SPAWNINGS[stage] < rules.protect_until_spawnings
    protected = too_young or (origin == WILD and rules.protect_wild == 1)
    shortest = 0.0 if math.isnan(rules.min_length_mm) else rules.min_length_mm
    return Hazards(
        harvest,
        float32(math.inf if protected else shortest),
        float32(math.inf if math.isnan(rules.max_length_mm) else rules.max_length_mm),
        float32(rules.release_mortality),
        background,
        LAKE_FRAILTY if stage == SUBADULTS or _dies_as_a_subadult(p, stage, reach) else NO_TRAIT,
        float32(catastrophe),
        _years_borne(p, stage) == 2,
    )


@inlined
def is_legal(hazards: Hazards, length: float32) -> bool:
    return (length >= hazards.shortest_kept) & (length <= hazards.longest_kept)  # type: ignore[return-value]


@inlined
def competing_risks(hazards: Hazards, length: float32, frailty: float32) -> tuple[float32, float32]:
    """The chances of surviving the step, and of dying by a fisher's hand."""
    exposure = ONE if is_legal(hazards, length) else hazards.release_mortality
    fishing = exposure * on_curve(hazards.harvest, length)
    total = fishing + on_curve(hazards.background, length) * frailty + hazards.catastrophe
    survives = survival_from(total)
    return survives, (ONE - survives) * (fishing / total if total > ZERO else ZERO)


@inlined
def first_of_two_years(hazards: Hazards, survives: float32) -> float32:
    """The chance of surviving the first, from that of surviving both. A catastrophe is in it."""
    return float32(math.sqrt(survives * survival_from(hazards.catastrophe)))


@inlined
def eggs(p: Model) -> Power:
    return Power(float32(p.fecundity.intercept), float32(p.fecundity.exponent))


@inlined
def kilograms(p: Model) -> Power:
    return Power(float32(math.log(p.weight.coefficient / 1000)), float32(p.weight.exponent))


@compiled
def early_hazard(p: Model, year: Year, mothers: int, reach: int) -> float:
    """From egg to age 1, before density dependence and catastrophes."""
    r = p.recruitment
    experience = r.first_time_penalty if mothers == FIRST_SPAWNERS else r.repeat_penalty
    place = r.below_dam_penalty if reach == BELOW else 1.0
    if math.isinf(experience) or math.isinf(place):
        return math.inf
    hazard = -math.log(r.early_survival) * math.exp(year.effect.early_mortality)
    return hazard * experience * place


@inlined
def capacity(p: Model, reach: int) -> float:
    return p.density.early.capacity_above if reach == ABOVE else p.density.early.capacity_below


@inlined
def smolts_released(p: Model, year: Year, reach: int, sex: int) -> float:
    """Those that outlive their release."""
    smolts = p.stocking.smolts_above_dam if reach == ABOVE else p.stocking.smolts_below_dam
    smolts *= share_of(sex, p.hatchery.female_share)
    return smolts * p.hatchery.release_survival * math.exp(year.effect.releases)


@inlined
def share_of(sex: int, female_share: float) -> float:
    """The females are sex 0."""
    return 1 - female_share if sex else female_share


@inlined
def _background_hazard(p: Model, year: Year, origin: int, stage: int, reach: int) -> Curve:
    m, lever, yearly = p.mortality, p.mitigation, p.adults.cycle == _YEARLY
    if stage == SUBADULTS:
        return _subadult_hazard(p, year, 1.0)
    if stage == RESTING:
        return _level(-math.log(m.resting.yearly_survival) if yearly else 0.0)
    if _dies_as_a_subadult(p, stage, reach):
        return _subadult_hazard(p, year, _years_borne(p, stage) * lever.below_dam_spawner_mortality)
    above, below = m.spawner_above, m.spawner_below
    if reach == ABOVE:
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
    hazard *= math.exp(discharge * year.autumn + year.effect.spawner_mortality)
    return _on_adult_scale(p, hazard * factor, slope_if_small, slope, 0.0)


@inlined
def _dies_as_a_subadult(p: Model, stage: int, reach: int) -> bool:
    first_below = stage == FIRST_SPAWNERS and reach == BELOW
    return first_below and p.mortality.spawner_below.first_time_as_subadult == 1


@inlined
def _subadult_hazard(p: Model, year: Year, times: float) -> Curve:
    m = p.mortality.subadult
    hazard = m.hazard * times * math.exp(year.effect.subadult_mortality)
    return curve(hazard, m.length_mm, m.scale_mm, m.slope, m.slope, 0.0)


@inlined
def _level(hazard: float) -> Curve:
    return curve(hazard, 0.0, 1.0, 0.0, 0.0, 0.0)


@inlined
def _on_adult_scale(
    p: Model, level: float, slope_if_small: float, slope: float, curvature: float
) -> Curve:
    mean, sd = p.lengths.adult_mean_mm, p.lengths.adult_sd_mm
    return curve(level, mean, sd, slope_if_small, slope, curvature)
