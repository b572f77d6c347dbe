"""The coefficients of growth, life history and fecundity."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.paths import Get
from ipm_reference.parameters.sources import (
    EGG_COUNTS,
    GROWTH,
    NO_DATA,
    PAPER,
    RECAPTURES,
    RELEASES,
    SCALES,
    TRAP,
)
from ipm_reference.parameters.table import Bounds, Table, key
from ipm_reference.parameters.units import Plausible

# Wide enough for any fish, and narrow enough that no rate overflows.
EFFECT: Bounds = {"ge": -50, "le": 50}
LENGTH: Bounds = {"ge": 1, "le": 5000}
SPREAD: Bounds = {"ge": 0, "le": 10, "plausible": Plausible(high=4)}
YEAR: Bounds = {"ge": 1000, "le": 3000}
CHANCE: Bounds = {"ge": 0, "le": 1}


def _largest(get: Get) -> float:
    return min(get("growth.lake.asymptote_wild_mm"), get("lengths.max_mm"))


# Each floor is above the same length in centimetres, so those of adults follow the fish's size.
OF_ADULTS = Plausible(lambda get: max(70, _largest(get) / 9), lambda get: get("lengths.max_mm"))
ADULT: Bounds = LENGTH | {"plausible": OF_ADULTS}
SMOLT: Bounds = LENGTH | {"plausible": Plausible(40, 700)}
ASYMPTOTE: Bounds = LENGTH | {
    "plausible": Plausible(lambda get: max(100, get("maturation.length_mean_mm") / 3), 3000)
}
GROWTH_RATE: Bounds = {"gt": 0, "le": 10, "plausible": Plausible(0.01, 3)}
VARIANCE: Bounds = {"ge": 1, "le": 1e5, "plausible": Plausible(4)}
HAZARD: Bounds = {"ge": 0, "le": 100, "plausible": Plausible(high=20, also=100)}


def around(centre: str, times: float) -> Bounds:
    """A spread of lengths, which is at most so many times smaller than their centre."""
    return LENGTH | {"plausible": Plausible(lambda get: max(4, get(centre) / times))}


def stated(meaning: str, unit: str = "", **bounds: Any) -> Any:
    """Declare a rate as people know it. While it is set, some coefficients follow from it."""
    return key(None, meaning, unit, **bounds)


class Lengths(Table):
    """The range of lengths, and the standardised adult length z."""

    max_mm: float = key(
        1300.0, "No fish is longer", "mm", PAPER, ge=100, le=3000, plausible=Plausible(160)
    )
    large_mm: float = key(500.0, "A fish of this length and up is large", "mm", PAPER, **ADULT)
    adult_mean_mm: float = key(669.1941, "Length at which z is 0", "mm", RECAPTURES, **ADULT)
    adult_sd_mm: float = key(
        108.6021, "Length of one unit of z", "mm", RECAPTURES, **around("lengths.adult_mean_mm", 25)
    )


class RiverGrowth(Table):
    """Juveniles grow by a yearly increment, and never shrink."""

    increment_mm: float = key(
        69.206,
        "Increment in trend_start",
        "mm/year",
        GROWTH,
        gt=0,
        le=1000,
        plausible=Plausible(12, 300),
    )
    trend_mm: float = key(-0.224, "Yearly change of the increment", "mm/year", GROWTH, **EFFECT)
    trend_start: float = key(1951.0, "Year from which the trend counts", "year", GROWTH, **YEAR)
    hatching_mm: float = key(
        1.548, "Length before the first increment", "mm", GROWTH, ge=-1000, le=500
    )
    first_length_mm: float | None = stated(
        "Length at age 1; sets hatching_mm", "mm", **LENGTH, plausible=Plausible(20, 300)
    )
    variance: float = key(188.074, "Residual variance of a step", "mm²", GROWTH, **VARIANCE)
    year_variance: float = key(10.375, "Variance of the year effect", "mm²", GROWTH, ge=0, le=1e5)
    individual_variance: float = key(
        59.521, "Variance of the lifelong effect", "mm²", GROWTH, ge=0, le=1e5
    )


class LakeGrowth(Table):
    """Lake fish follow a von Bertalanffy curve, more slowly once mature."""

    asymptote_mm: float | None = stated("Linf; sets that of both origins", "mm", **ASYMPTOTE)
    rate: float | None = stated("k; sets that of both origins", "1/year", **GROWTH_RATE)
    asymptote_wild_mm: float = key(1295.570, "Linf of wild fish", "mm", GROWTH, **ASYMPTOTE)
    asymptote_stocked_mm: float = key(1435.445, "Linf of stocked fish", "mm", GROWTH, **ASYMPTOTE)
    rate_wild: float = key(0.155, "k of wild fish", "1/year", GROWTH, **GROWTH_RATE)
    rate_stocked: float = key(0.139, "k of stocked fish", "1/year", GROWTH, **GROWTH_RATE)
    spawning_effect: float = key(-1.770, "Effect of a step to spawning", "log k", GROWTH, **EFFECT)
    mature_factor: float = key(
        0.63, "Multiplies the increment towards spawning or rest", "", GROWTH, ge=0, le=1
    )
    variance: float = key(396.822, "Residual variance of a step", "mm²", GROWTH, **VARIANCE)
    year_variance: float = key(0.014, "Variance of the year effect", "(log k)²", GROWTH, **SPREAD)
    individual_variance: float = key(
        0.024, "Variance of the lifelong effect", "(log k)²", GROWTH, **SPREAD
    )


class Growth(Table):
    """Growth in length."""

    river: RiverGrowth = RiverGrowth()
    lake: LakeGrowth = LakeGrowth()


class _Ogive(Table):
    """A chance that rises with length."""

    @model_validator(mode="after")
    def _check_width(self) -> Self:
        if self.get("width_mm") and not self.get("half_length_mm"):
            raise InputError("width_mm needs half_length_mm, the middle of the curve.", "width_mm")
        return self


class Smolting(_Ogive):
    """The chance that a surviving juvenile leaves for the lake."""

    half_length_mm: float | None = stated(
        "Half of the juveniles this long in autumn leave; sets the intercept", "mm", **SMOLT
    )
    width_mm: float | None = stated(
        "From a chance of 5% to 95%; sets the slope", "mm", **LENGTH, plausible=Plausible(8)
    )
    intercept: float = key(-2.482, "Chance at length_mean_mm", "logit", SCALES, **EFFECT)
    slope: float = key(2.935, "Effect of standardised length", "logit", SCALES, **EFFECT)
    slope_trend: float = key(0.294, "Effect of length times year", "logit", SCALES, **EFFECT)
    length_mean_mm: float = key(164.5047, "Centres length", "mm", SCALES, **SMOLT)
    length_sd_mm: float = key(
        78.71436, "Scales length", "mm", SCALES, **around("smolting.length_mean_mm", 12)
    )
    trend_mean: float = key(1977.933, "Centres the year", "year", SCALES, **YEAR)
    trend_sd: float = key(12.48213, "Scales the year", "years", SCALES, ge=1, le=1000)
    year_variance: float = key(0.205, "Variance of the year effect", "logit²", SCALES, **SPREAD)


class Maturation(_Ogive):
    """The chance that a surviving subadult spawns at the next census."""

    half_length_mm: float | None = stated(
        "Half of those that would be this long as spawners mature; sets the intercepts",
        "mm",
        **ADULT,
    )
    width_mm: float | None = stated(
        "From a chance of 5% to 95%; sets the slopes",
        "mm",
        **around("maturation.length_mean_mm", 15),
    )
    intercept_wild: float = key(-1.233, "Wild fish at length_mean_mm", "logit", SCALES, **EFFECT)
    intercept_stocked: float = key(-1.165, "The same, stocked fish", "logit", SCALES, **EFFECT)
    slope_wild: float = key(2.176, "Effect of standardised length, wild", "logit", SCALES, **EFFECT)
    slope_stocked: float = key(2.556, "The same, stocked fish", "logit", SCALES, **EFFECT)
    trend: float = key(0.413, "Effect of the standardised year", "logit", SCALES, **EFFECT)
    length_mean_mm: float = key(511.4021, "Centres length", "mm", SCALES, **ADULT)
    length_sd_mm: float = key(
        128.2904, "Scales length", "mm", SCALES, **around("maturation.length_mean_mm", 20)
    )
    trend_mean: float = key(1984.539, "Centres the year", "year", SCALES, **YEAR)
    trend_sd: float = key(11.64529, "Scales the year", "years", SCALES, ge=1, le=1000)
    year_variance: float = key(0.547, "Variance of the year effect", "logit²", SCALES, **SPREAD)


class Adults(Table):
    """How often adults spawn."""

    cycle: Literal["two-year", "yearly"] = key(
        "two-year", "Rest every second year, as Hunder trout do, or decide each year"
    )
    spawn_next_year: float = key(
        1.0, "Yearly: share of surviving spawners that spawn next year", "", NO_DATA, **CHANCE
    )
    spawn_after_rest: float = key(
        1.0, "Yearly: share of surviving resting fish that spawn next year", "", NO_DATA, **CHANCE
    )

    @property
    def yearly(self) -> bool:
        return self.cycle == "yearly"

    @property
    def chances_to_run(self) -> tuple[float, float]:
        """Of a surviving spawner and of a surviving resting fish, under either cycle."""
        return (self.spawn_next_year, self.spawn_after_rest) if self.yearly else (0.0, 1.0)


class Ladder(Table):
    """The chance that a spawner takes the fish ladder, by her new length."""

    use_wild: float = key(0.532, "Chance for wild fish at z = 0", "", RECAPTURES, gt=0, lt=1)
    use_stocked: float = key(0.476, "Chance for stocked fish at z = 0", "", RECAPTURES, gt=0, lt=1)
    slope: float = key(0.155, "Effect of z", "logit", RECAPTURES, **EFFECT)
    curvature: float = key(-0.622, "Effect of z²", "logit", RECAPTURES, **EFFECT)
    discharge: float = key(0.271, "Effect of summer discharge", "logit", RECAPTURES, **EFFECT)
    discharge_slope: float = key(
        -0.281, "Effect of summer discharge times z", "logit", RECAPTURES, **EFFECT
    )
    year_sd: float = key(0.383, "SD of the year effect", "logit", RECAPTURES, **SPREAD)
    female_share: float = key(
        0.626, "Share of the run that is female; only for ladder_count", "", TRAP, gt=0, le=1
    )
    counter_factor: float = key(
        1.0,
        "Fish that the counter shows for each that passes; only for ladder_counter",
        source=NO_DATA,
        gt=0,
        le=100,
        plausible=Plausible(high=10),
    )


# A female of 400 mm has under 15,000 eggs, and weighs 200 to 2,000 g.
_EGGS = Plausible(-math.inf, lambda get: math.log(15_000 / 400 ** get("fecundity.exponent")))
_WEIGHT = Plausible(
    lambda get: 200 / 400 ** get("weight.exponent"),
    lambda get: 2000 / 400 ** get("weight.exponent"),
)


class Fecundity(Table):
    """Eggs per spawner: log eggs is linear in log length."""

    eggs: float | None = stated(
        "Eggs at at_length_mm; sets the intercept",
        "eggs",
        gt=0,
        le=1e6,
        plausible=Plausible(20, 30_000),
    )
    at_length_mm: float = key(500.0, "The length that eggs is given for", "mm", NO_DATA, **ADULT)
    intercept: float = key(
        -7.0218, "Eggs at 1 mm", "log eggs", EGG_COUNTS, ge=-50, le=15, plausible=_EGGS
    )
    exponent: float = key(2.3422, "Effect of log length", "log eggs", EGG_COUNTS, ge=0, le=5)
    female_share: float = key(0.5, "Share of eggs that are female", "", PAPER, ge=0, le=1)


class Hatchery(Table):
    """The smolts that are released."""

    length_mean_mm: float = key(201.902, "Mean length at release", "mm", RELEASES, **SMOLT)
    length_sd_mm: float = key(
        26.66747, "SD of length at release", "mm", RELEASES, **around("hatchery.length_mean_mm", 35)
    )
    female_share: float = key(0.5, "Share of smolts that are female", "", PAPER, ge=0, le=1)
    age: int = key(2, "Age at release", "years", PAPER, ge=0, le=20, plausible=Plausible(high=8))
    release_survival: float = key(
        1.0,
        "Multiplies the released smolts, before the dam; at 1 they fare like wild ones",
        source=PAPER,
        ge=0,
        le=100,
        plausible=Plausible(high=4),
    )
    year_sd: float = key(
        0.0, "SD of a year effect on the number released", "log", NO_DATA, **SPREAD
    )


class Weight(Table):
    """Weight from length. It affects only the measures in kg."""

    coefficient: float = key(
        1.1e-5, "Weight at 1 mm", "g", NO_DATA, gt=0, le=1e-3, plausible=_WEIGHT
    )
    exponent: float = key(3.0, "Power of length in mm", "", NO_DATA, ge=2, le=4)
