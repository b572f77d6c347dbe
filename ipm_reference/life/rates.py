"""The vital rates by length, before density dependence, on NumPy or JAX.

In the fit a key or a condition may be a column of years, and then so is each rate that reads it.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

from ipm_reference.arrays import (
    Numbers,
    always,
    exp,
    expm1,
    log,
    minimum,
    or_else,
    where,
)
from ipm_reference.parameters import RATES, REACHES, STAGES, Environment, Parameters

_MOST_LOG = 50.0
CERTAIN_DEATH = math.exp(_MOST_LOG)  # a hazard; infinity would give NaN where it meets a 0


class Conditions(NamedTuple):
    """What sets a year apart. What a mapping lacks is 0."""

    summer: Numbers
    autumn: Numbers
    effects: Mapping[str, Numbers] = {}
    stage_hazard: Mapping[str, float] = {}
    egg_hazard: Mapping[str, float] = {}

    @classmethod
    def average(cls, p: Parameters) -> Self:
        return cls(p.discharge.summer, p.discharge.autumn)

    @classmethod
    def during(cls, environment: Environment, step: int) -> Self:
        return cls(
            float(environment.summer[step]),
            float(environment.autumn[step]),
            dict(zip(RATES, environment.effects[step].tolist(), strict=True)),
            dict(zip(STAGES, environment.stage_hazard[step].tolist(), strict=True)),
            dict(zip(REACHES, environment.egg_hazard[step].tolist(), strict=True)),
        )

    def effect(self, rate: str) -> Numbers:
        return self.effects.get(rate, 0.0)


class Growth(NamedTuple):
    """Her new length is normal around `gain + kept · length`."""

    gain: Numbers
    kept: Numbers
    variance: Numbers
    shrinks: bool
    usual: tuple[Numbers, Numbers]  # `gain` and `kept` without the year effect


class Grid(Protocol):
    """The lengths at which rates are taken."""

    @property
    def lengths(self) -> Numbers: ...

    def share_between(self, shortest: Numbers, longest: Numbers) -> Numbers:
        """How much of each bin lies between two lengths."""

    def normal(self, mean: Numbers, variance: Numbers) -> Numbers:
        """The shares of a normal distribution that is truncated to the bins."""

    def growth_from(self, old: Any, growth: Growth) -> Any:
        """What takes fish from the bins of `old` to these, with its method `forward`."""


class Rates:
    """Of the fish of one origin. A hazard is for one step, and a chance is that of a survivor."""

    def __init__(
        self, p: Parameters, origin: str, now: Conditions, river: Grid, lake: Grid
    ) -> None:
        self.p, self.origin, self.now, self.river, self.lake = p, origin, now, river, lake
        self.yearly = p.adults.cycle == "yearly"
        # An adult that spawns every second year bears both years in the step after spawning.
        self.spawner_years, self.resting_years = (1, 1) if self.yearly else (2, 0)
        self._z = (lake.lengths - p.lengths.adult_mean_mm) / p.lengths.adult_sd_mm

    # Death

    @cached_property
    def juvenile_hazard(self) -> Numbers:
        fit = self.p.mortality.juvenile
        return -log(fit.survival) * self.luck("juvenile_mortality") * _by_length(fit, self.river)

    @cached_property
    def dam_hazard(self) -> Numbers:
        fit, lever = self.p.mortality.dam, self.p.mitigation.smolt_dam_mortality
        return -log(fit.survival) * lever * _by_length(fit, self.river)

    @cached_property
    def subadult_hazard(self) -> Numbers:
        fit = self.p.mortality.subadult
        return fit.hazard * self.luck("subadult_mortality") * _by_length(fit, self.lake)

    def spawner_hazards(self, reach: str) -> tuple[Numbers, Numbers]:
        """After a first spawning, and after a later one."""
        mortality, levers = self.p.mortality, self.p.mitigation
        if reach == "above":
            on_slope = where(self._z < 0, levers.spawner_dam_mortality, 1.0)
            hazard = self._after_spawning(mortality.spawner_above, on_slope, 1.0)
            return hazard, hazard
        fit, lever = mortality.spawner_below, levers.below_dam_spawner_mortality
        hazard = self._after_spawning(fit, 1.0, lever)
        if always(fit.first_time_as_subadult, False):
            return hazard, hazard
        as_subadult = self.spawner_years * lever * self.subadult_hazard
        return where(fit.first_time_as_subadult > 0, as_subadult, hazard), hazard

    @cached_property
    def resting_hazard(self) -> Numbers:
        return _hazard_of(self.p.mortality.resting.yearly_survival) if self.yearly else 0.0

    @cached_property
    def harvest_hazard(self) -> Numbers:
        """A year's, for a fish that may be kept."""
        fit, z = self.p.mortality.harvest, self._z
        median = self._own(fit, "hazard_{}") / 2 * self.p.harvest.intensity
        if always(median, 0):
            return 0.0
        return median * self.luck("harvest") * _exp(fit.slope * z + fit.curvature * z**2)

    @cached_property
    def river_harvest_hazard(self) -> Numbers:
        return -log(1 - self.p.harvest.river_share) * self.p.harvest.intensity

    def legal(self, spawnings: int) -> Numbers:
        """The share that may be kept, of fish that have spawned so often."""
        old_enough = self.p.harvest.protect_until_spawnings <= spawnings
        return self._legal if always(old_enough, True) else self._legal * old_enough

    def early_hazard(self, reach: str, *, first_time: bool) -> tuple[Numbers, Numbers]:
        """From egg to age 1 in an average year, and whether any hatch: a penalty may be inf."""
        rules = self.p.recruitment
        experience = rules.first_time_penalty if first_time else rules.repeat_penalty
        place = rules.below_dam_penalty if reach == "below" else 1.0
        penalty = minimum(experience, CERTAIN_DEATH) * minimum(place, CERTAIN_DEATH)
        return -log(rules.early_survival) * penalty, 1.0 * (experience + place < math.inf)

    # Moving on

    @cached_property
    def smolting(self) -> Numbers:
        fit = self.p.smolting
        a = (self.river.lengths - fit.length_mean_mm) / fit.length_sd_mm
        slope = fit.slope + fit.slope_trend * (self.p.trend_year - fit.trend_mean) / fit.trend_sd
        return _chance(_exp(fit.intercept + slope * a) * self.luck("smolting"))

    @cached_property
    def maturation(self) -> Numbers:
        fit = self.p.maturation
        a = (self.lake.lengths - fit.length_mean_mm) / fit.length_sd_mm
        trend = fit.trend * (self.p.trend_year - fit.trend_mean) / fit.trend_sd
        logit = self._own(fit, "intercept_{}") + trend + self._own(fit, "slope_{}") * a
        return _chance(_exp(logit) * self.luck("maturation"))

    @cached_property
    def spawning_next_year(self) -> Numbers:
        return self.p.adults.spawn_next_year if self.yearly else 0.0

    @cached_property
    def spawning_after_rest(self) -> Numbers:
        return self.p.adults.spawn_after_rest if self.yearly else 1.0

    @cached_property
    def ladder(self) -> dict[str, Numbers]:
        """The chance of spawning in each reach, by her new length."""
        fit, z, summer = self.p.ladder, self._z, self.now.summer
        if always(lever := self.p.mitigation.ladder_odds, 0):
            return {"above": 0.0, "below": 1.0}
        use, slope = self._own(fit, "use_{}"), fit.slope + fit.discharge_slope * summer
        odds = use / (1 - use) * lever * self.luck("ladder") * _exp(fit.discharge * summer)
        odds = odds * _exp(slope * z + fit.curvature * z**2)
        return {"above": _chance(odds), "below": 1 / (1 + odds)}

    # Growth

    @cached_property
    def river_growth(self) -> Growth:
        fit = self.p.growth.river
        usual = fit.increment_mm + fit.trend_mm * (self.p.trend_year - fit.trend_start)
        return Growth(
            usual + self.now.effect("river_growth"), 1.0, fit.variance, False, (usual, 1.0)
        )

    @cached_property
    def immature_growth(self) -> Growth:
        return self._in_lake(0.0, 1.0)

    @cached_property
    def growth_to_spawn(self) -> Growth:
        return self._in_lake(self.p.growth.lake.spawning_effect, self.p.growth.lake.mature_factor)

    @cached_property
    def growth_to_rest(self) -> Growth:
        return self._in_lake(0.0, self.p.growth.lake.mature_factor)

    # New fish

    @cached_property
    def female_eggs(self) -> Numbers:
        return self.p.fecundity.female_share * eggs(self.p, self.lake)

    @cached_property
    def recruit_lengths(self) -> Numbers:
        fit = self.p.growth.river
        return self.river.normal(fit.hatching_mm + self.river_growth.gain, fit.variance)

    def released(self, reach: str) -> Numbers:
        """The females that outlive their release."""
        if always(smolts := getattr(self.p.stocking, f"smolts_{reach}_dam"), 0):
            return 0.0
        hatchery = self.p.hatchery
        return smolts * hatchery.female_share * hatchery.release_survival * self.luck("releases")

    @cached_property
    def release_lengths(self) -> Numbers:
        return self.river.normal(self.p.hatchery.length_mean_mm, self.p.hatchery.length_sd_mm**2)

    def luck(self, rate: str) -> Numbers:
        """What this year multiplies a hazard, odds or number by."""
        return _exp(self.now.effects[rate]) if rate in self.now.effects else 1.0

    @cached_property
    def _legal(self) -> Numbers:
        rules = self.p.harvest
        share = 1 - rules.protect_wild if self.origin == "wild" else 1
        if rules.min_length_mm is None and rules.max_length_mm is None:
            return share
        limits = or_else(rules.min_length_mm, 0), or_else(rules.max_length_mm, math.inf)
        return share * self.lake.share_between(*limits)

    def _after_spawning(self, fit: Any, on_slope: Numbers, lever: Numbers) -> Numbers:
        if self.yearly and always(fit.yearly_survival, 0):
            return CERTAIN_DEATH
        median = _hazard_of(fit.yearly_survival) if self.yearly else self._own(fit, "hazard_{}")
        year = self.luck("spawner_mortality") * _exp(fit.discharge * self.now.autumn)
        hazard = median * lever * year * _exp(fit.slope * on_slope * self._z)
        # No lever saves a fish that spawns once.
        return where(fit.yearly_survival > 0, hazard, CERTAIN_DEATH) if self.yearly else hazard

    def _in_lake(self, cost: Numbers, factor: Numbers) -> Growth:
        fit = self.p.growth.lake
        asymptote, rate = self._own(fit, "asymptote_{}_mm"), self._own(fit, "rate_{}") * exp(cost)
        # The share of her way to the asymptote that she grows.
        usual, way = (factor * -expm1(-rate * luck) for luck in (1.0, self.luck("lake_growth")))
        without = usual * asymptote, 1 - usual
        return Growth(way * asymptote, 1 - way, fit.variance, True, without)

    def _own(self, table: Any, name: str) -> Numbers:
        return getattr(table, name.format(self.origin))


def eggs(p: Parameters, grid: Grid) -> Numbers:
    """A spawner's eggs, of both sexes."""
    return exp(p.fecundity.intercept) * grid.lengths**p.fecundity.exponent


def kilograms(p: Parameters, grid: Grid) -> Numbers:
    return p.weight.coefficient * grid.lengths**p.weight.exponent / 1000


def _by_length(fit: Any, grid: Grid) -> Numbers:
    return _exp(fit.slope / fit.scale_mm * (grid.lengths - fit.length_mm))


def _chance(odds: Numbers) -> Numbers:
    return odds / (1 + odds)


def _hazard_of(survival: Numbers) -> Numbers:
    return where(survival > 0, -log(where(survival > 0, survival, 1.0)), CERTAIN_DEATH)


def _exp(logs: Numbers) -> Numbers:
    """It stops far beyond certainty, so that the result times 0 is still 0."""
    return exp(minimum(logs, _MOST_LOG))
