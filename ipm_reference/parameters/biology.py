"""The coefficients of growth, life history and fecundity.

A key that is None by default and "sets" others is a rate as people know it. See `stated.py`.
"""

import math
from typing import Annotated, Literal

from pydantic import Field

from ipm_reference.parameters import sources
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import Get, Kind, Plausible, key, on, one_of
from ipm_reference.parameters.sources import GROWTH, NO_DATA, PAPER, RECAPTURES, RELEASES, SCALES
from ipm_reference.parameters.table import Table

MOST_AGES, USUAL_OLDEST_AGE = 12, 10  # in a list of chances; and in the measures
ByAge = tuple[Annotated[float, Field(ge=0, le=1)], ...]  # from age 1. The last holds on.
YEARLY, YEAR_EFFECTS = one_of("adults.cycle", "yearly"), on("variation.year_effects")
RESIDENTS = on("residents.half_length_mm", "residents.by_age")
STREAMS = on("stream", otherwise="there is no [[stream]]")


def _largest(get: Get) -> float:
    return min(get("growth.lake.asymptote_wild_mm"), get("lengths.max_mm"))


# Bounds are wide enough for any fish, and narrow enough that no rate overflows.
EFFECT = Kind(ge=-50, le=50)
LOGIT = Kind(EFFECT, unit="logit")
SPREAD = Kind(ge=0, le=10, plausible=Plausible(high=4))
CHANCE = Kind(ge=0, le=1)
YEAR = Kind(unit="year", ge=1000, le=3000)
HAZARD = Kind(unit="1/year", ge=0, le=100, plausible=Plausible(high=20, also=100))
LENGTH = Kind(unit="mm", ge=1, le=5000)
# Each floor is above the same length in centimetres, so those of adults follow the fish's size.
OF_ADULTS = Plausible(lambda get: max(70, _largest(get) / 9), lambda get: get("lengths.max_mm"))
ADULT, SMOLT = Kind(LENGTH, plausible=OF_ADULTS), Kind(LENGTH, plausible=Plausible(40, 700))
_WIDTH, _SMALL = Kind(LENGTH, plausible=Plausible(8)), Kind(LENGTH, plausible=Plausible(70, 1000))
_LINF = Kind(
    LENGTH, plausible=Plausible(lambda get: max(100, get("maturation.length_mean_mm") / 3), 3000)
)
_K = Kind(unit="1/year", gt=0, le=10, plausible=Plausible(0.01, 3))
_VARIANCE = Kind(unit="mm²", source=GROWTH, ge=0, le=1e5)
_RESIDUAL = Kind(_VARIANCE, ge=1, plausible=Plausible(4))
_OF_LOG_K = Kind(SPREAD, unit="(log k)²", source=GROWTH)
_OF_SCALES = Kind(LOGIT, source=SCALES)
_YEARS = Kind(unit="years", source=SCALES, ge=1, le=1000)
_BY_AGE = Kind(max_length=MOST_AGES)


def around(centre: str, times: float) -> Kind:
    """A spread of lengths, which is at most so many times smaller than their centre."""
    return Kind(LENGTH, plausible=Plausible(lambda get: max(4, get(centre) / times)))


_Z_ACTS = on(
    "dam", "mortality.harvest.slope", "mortality.harvest.curvature", "mortality.spawner_below.slope"
)
_Z_UNIT = Kind(around("lengths.adult_mean_mm", 25), when=_Z_ACTS)


class Lengths(Table):
    """The range of lengths, and the standardised adult length z."""

    max_mm: float = LENGTH(
        1300.0, "Greatest length", PAPER, ge=100, le=3000, plausible=Plausible(160)
    )
    large_mm: float = ADULT(500.0, "Least length of a large fish", PAPER)
    adult_mean_mm: float = ADULT(
        669.1941, "Central adult length; where z is 0", RECAPTURES, when=_Z_ACTS
    )
    adult_sd_mm: float = _Z_UNIT(108.6021, "Scale of adult length; one unit of z", RECAPTURES)


_INCREMENT = Kind(unit="mm/year", gt=0, le=1000, plausible=Plausible(12, 300))


class RiverGrowth(Table):
    """Juveniles grow by a yearly increment, and never shrink."""

    increment_mm: float = _INCREMENT(69.206, "Yearly growth in the river; in trend_start", GROWTH)
    trend_mm: float = EFFECT(-0.224, "Trend in river growth; a year", GROWTH, unit="mm/year")
    trend_start: float = YEAR(
        1951.0, "Start of the growth trend", GROWTH, when=on("growth.river.trend_mm")
    )
    hatching_mm: float = LENGTH(
        1.548, "Length before the first increment", GROWTH, ge=-1000, le=500
    )
    first_length_mm: float | None = LENGTH(
        None, "Length at age 1; sets hatching_mm", plausible=Plausible(20, 300)
    )
    variance: float = _RESIDUAL(188.074, "Residual variance of river growth")
    year_variance: float = _VARIANCE(10.375, "Year variance of river growth")
    individual_variance: float = _VARIANCE(
        59.521, "Lifelong variance of river growth; between fish"
    )


class LakeGrowth(Table):
    """Lake fish follow a von Bertalanffy curve, more slowly once mature."""

    asymptote_mm: float | None = _LINF(None, "Asymptotic length; Linf of both origins")
    rate: float | None = _K(None, "Growth rate in the lake; k of both origins")
    asymptote_wild_mm: float = _LINF(1295.570, "Asymptotic length of wild fish", GROWTH)
    asymptote_stocked_mm: float = _LINF(1435.445, "Asymptotic length of stocked fish", GROWTH)
    rate_wild: float = _K(0.155, "Growth rate k of wild fish", GROWTH)
    rate_stocked: float = _K(0.139, "Growth rate k of stocked fish", GROWTH)
    spawning_effect: float = EFFECT(-1.770, "Effect of spawning on growth", GROWTH, unit="log k")
    mature_factor: float = CHANCE(
        0.63, "Factor on adults' growth; in a step towards spawning or rest", GROWTH
    )
    variance: float = _RESIDUAL(396.822, "Residual variance of lake growth")
    year_variance: float = _OF_LOG_K(0.014, "Year variance of lake growth")
    individual_variance: float = _OF_LOG_K(0.024, "Lifelong variance of lake growth; between fish")


class Growth(Table):
    """Growth in length."""

    river: RiverGrowth = key(RiverGrowth(), "River growth")
    lake: LakeGrowth = key(LakeGrowth(), "Lake growth")


class _Ogive(Table):
    """A chance that rises with length."""

    def _check(self) -> None:
        if self.get("width_mm") and not self.get("half_length_mm"):
            raise InputError("width_mm needs half_length_mm, the middle of the curve.")


_SMOLT_TREND, _MATURE_TREND = on("smolting.slope_trend"), on("maturation.trend")
_SMOLT_SD = around("smolting.length_mean_mm", 12)
_MATURE_SD = around("maturation.length_mean_mm", 20)


class Smolting(_Ogive):
    """The chance that a surviving juvenile leaves for the lake."""

    share: float = CHANCE(1.0, "Readiness to smolt; multiplies the chance. 0 for no migrants")
    by_age: ByAge = _BY_AGE(
        (),
        "Chances of smolting by age; from 1, which is 0+. They replace the curve",
        item=lambda age: f"Chance of smolting after {age - 1}+",
    )
    half_length_mm: float | None = SMOLT(
        None, "Length at which half smolt; in autumn. Sets the intercept"
    )
    width_mm: float | None = _WIDTH(None, "Width of smolting; from 5% to 95%. Sets the slope")
    intercept: float = _OF_SCALES(-2.482, "Intercept of smolting")
    slope: float = _OF_SCALES(2.935, "Effect of length on smolting")
    slope_trend: float = _OF_SCALES(0.294, "Trend in length's effect on smolting")
    length_mean_mm: float = SMOLT(164.5047, "Central length of smolting", SCALES)
    length_sd_mm: float = _SMOLT_SD(78.71436, "Scale of smolts' length", SCALES)
    trend_mean: float = YEAR(1977.933, "Central year of smolting", SCALES, when=_SMOLT_TREND)
    trend_sd: float = _YEARS(12.48213, "Scale of years in smolting", when=_SMOLT_TREND)
    year_variance: float = SPREAD(0.205, "Year variance of smolting", SCALES, unit="logit²")


class Maturation(_Ogive):
    """The chance that a surviving subadult spawns at the next census. A width sets the slopes."""

    by_sea_age: ByAge = _BY_AGE(
        (),
        "Chances of maturing by sea age; from one winter. They replace the curve",
        item=lambda winters: f"Chance of maturing at sea age {winters}",
    )
    half_length_mm: float | None = ADULT(
        None, "Length at which half mature; as spawners. Sets the intercepts"
    )
    width_mm: float | None = key(
        None, "Width of maturation; from 5% to 95%", **around("maturation.length_mean_mm", 15)
    )
    intercept_wild: float = _OF_SCALES(-1.233, "Intercept of wild fish's maturation")
    intercept_stocked: float = _OF_SCALES(-1.165, "Intercept of stocked fish's maturation")
    slope_wild: float = _OF_SCALES(2.176, "Effect of length on wild fish's maturation")
    slope_stocked: float = _OF_SCALES(2.556, "Effect of length on stocked fish's maturation")
    trend: float = _OF_SCALES(0.413, "Trend in maturation; per trend_sd")
    length_mean_mm: float = ADULT(511.4021, "Central length of maturation", SCALES)
    length_sd_mm: float = _MATURE_SD(128.2904, "Scale of mature length", SCALES)
    trend_mean: float = YEAR(1984.539, "Central year of maturation", SCALES, when=_MATURE_TREND)
    trend_sd: float = _YEARS(11.64529, "Scale of years in maturation", when=_MATURE_TREND)
    year_variance: float = SPREAD(0.547, "Year variance of maturation", SCALES, unit="logit²")


class Residents(Table):
    """Juveniles that do not smolt may mature in the river, and then spawn there every year."""

    half_length_mm: float | None = _SMALL(
        None, "Length at which half mature as residents; a year before they spawn"
    )
    width_mm: float = _WIDTH(
        100.0,
        "Width of residents' maturation; from 5% to 95%",
        NO_DATA,
        when=on("residents.half_length_mm"),
    )
    by_age: ByAge = _BY_AGE(
        (),
        "Chances of maturing as a resident by age; from 1. They replace the curve",
        item=lambda age: f"Chance of maturing as a resident after {age - 1}+",
    )
    yearly_survival: float = CHANCE(
        0.5, "Yearly survival of residents", NO_DATA, link="survival", when=RESIDENTS
    )
    year_sd: float = SPREAD(
        0.0, "SD between years of resident mortality", unit="log hazard", when=RESIDENTS
    )
    asymptote_mm: float = _SMALL(380.0, "Asymptotic length of residents", NO_DATA, when=RESIDENTS)
    rate: float = _K(0.25, "Growth rate k of residents", NO_DATA, when=RESIDENTS)

    @property
    def occur(self) -> bool:
        return self.half_length_mm is not None or bool(self.by_age)


class Ages(Table):
    """Age 1 is the first autumn, which biologists call 0+."""

    oldest: int | None = key(
        None,
        "Oldest age that measures tell apart; by default 10, if a key or a measure goes by age",
        "years",
        ge=2,
        le=40,
    )


_RETURNING = Kind(CHANCE, source=NO_DATA, when=YEARLY)


class Adults(Table):
    """How often adults spawn."""

    cycle: Literal["two-year", "yearly"] = key(
        "two-year", "Spawning cycle; rest every second year, as Hunder trout do, or decide yearly"
    )
    spawn_next_year: float = _RETURNING(1.0, "Share of survivors that spawn again next year")
    spawn_after_rest: float = _RETURNING(1.0, "Share of resting adults that spawn next year")

    @property
    def yearly(self) -> bool:
        return self.cycle == "yearly"


_USE, _ON_USE = Kind(source=RECAPTURES, gt=0, lt=1), Kind(LOGIT, source=RECAPTURES)
_FACTOR = Kind(source=NO_DATA, gt=0, le=100, plausible=Plausible(high=10))


class Ladder(Table):
    """The chance that a spawner takes the fish ladder, by her new length."""

    use_wild: float = _USE(0.532, "Share of wild spawners in the ladder; at z = 0")
    use_stocked: float = _USE(0.476, "Share of stocked spawners in the ladder; at z = 0")
    slope: float = _ON_USE(0.155, "Effect of length on ladder use; of z")
    curvature: float = _ON_USE(-0.622, "Curvature of ladder use; with z²")
    discharge: float = _ON_USE(0.271, "Effect of summer discharge on ladder use")
    discharge_slope: float = _ON_USE(-0.281, "Effect of discharge times length on ladder use")
    year_sd: float = SPREAD(0.383, "SD between years of ladder use", RECAPTURES, unit="logit")
    female_share: float = key(
        0.626, "Female share of the run; only for ladder_count", "", sources.TRAP, gt=0, le=1
    )
    counter_factor: float = _FACTOR(
        1.0,
        "The counter's correction factor; fish shown for each that passes, only for ladder_counter",
    )


# A female of 400 mm has under 15,000 eggs, and weighs 200 to 2,000 g.
_EGGS = Plausible(-math.inf, lambda get: math.log(15_000 / 400 ** get("fecundity.exponent")))
_WEIGHT = Plausible(
    lambda get: 200 / 400 ** get("weight.exponent"),
    lambda get: 2000 / 400 ** get("weight.exponent"),
)
_BROOD = Kind(unit="eggs", gt=0, le=1e6, plausible=Plausible(20, 30_000))
_LOG_EGGS = Kind(unit="log eggs", source=sources.EGG_COUNTS)


class Fecundity(Table):
    """Eggs per spawner: log eggs is linear in log length."""

    eggs: float | None = _BROOD(None, "Eggs per female; at at_length_mm. Sets the intercept")
    at_length_mm: float = ADULT(
        500.0, "Length that eggs are given for", NO_DATA, when=on("fecundity.eggs")
    )
    intercept: float = _LOG_EGGS(-7.0218, "Intercept of fecundity", ge=-50, le=15, plausible=_EGGS)
    exponent: float = _LOG_EGGS(2.3422, "Power of length in fecundity", ge=0, le=5)
    female_share: float = CHANCE(0.5, "Female share of the eggs", PAPER)


def _against_wild(young: str) -> float:
    meaning = f"Survival of stocked {young}; to age 1, relative to wild ones"
    return key(1.0, meaning, "", NO_DATA, ge=0, le=10, when=on(f"stocking.{young}"))


_RELEASED_SD = around("hatchery.length_mean_mm", 35)
_RELATIVE = Kind(ge=0, le=100, plausible=Plausible(high=4))


class Hatchery(Table):
    """The fish that are released. Eggs, fry and parr have the wild ones' lengths at age 1."""

    length_mean_mm: float = SMOLT(201.902, "Mean length at release", RELEASES)
    length_sd_mm: float = _RELEASED_SD(26.66747, "SD of length at release", RELEASES)
    female_share: float = CHANCE(0.5, "Female share of released fish", PAPER)
    age: int = key(2, "Age at release", "years", PAPER, ge=0, le=20, plausible=Plausible(high=8))
    release_survival: float = _RELATIVE(
        1.0, "Survival of released smolts; before the dam. At 1 they fare like wild ones", PAPER
    )
    egg_survival: float = _against_wild("eggs")
    fry_survival: float = _against_wild("fry")
    parr_survival: float = _against_wild("parr")
    year_sd: float = SPREAD(
        0.0, "SD between years of the releases", NO_DATA, unit="log", when=YEAR_EFFECTS
    )


class Weight(Table):
    """Weight from length. It affects only the measures in kg."""

    coefficient: float = key(
        1.1e-5, "Weight at 1 mm", "g", NO_DATA, gt=0, le=1e-3, plausible=_WEIGHT
    )
    exponent: float = key(3.0, "Power of length in weight", "", NO_DATA, ge=2, le=4)
