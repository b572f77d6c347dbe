"""The vital rates by length, for one origin in one year, before any feedback."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from ipm_reference.measures import eggs
from ipm_reference.parameters import RATES, REACHES, STAGES, Environment, Parameters
from ipm_reference.parameters.mortality import SpawnerAboveMortality, SpawnerBelowMortality
from ipm_reference.states import (
    FIRST,
    FIRST_ABOVE,
    FIRST_BELOW,
    JUVENILES,
    REPEAT,
    REPEAT_ABOVE,
    REPEAT_BELOW,
    RESTING,
    SPAWNERS,
    SUBADULTS,
    WILD,
    Array,
)

CERTAIN_DEATH = 1e100  # a hazard; infinity would give NaN where it meets a 0


@dataclass(frozen=True)
class Conditions:
    """One step of an `Environment`."""

    effects: dict[str, float]
    summer: float
    autumn: float
    stage_hazard: Array
    egg_hazard: Array

    @classmethod
    def average(cls, p: Parameters) -> Self:
        none = np.zeros(len(STAGES)), np.zeros(len(REACHES))
        return cls(dict.fromkeys(RATES, 0.0), p.discharge.summer, p.discharge.autumn, *none)

    @classmethod
    def during(cls, environment: Environment, step: int) -> Self:
        return cls(
            dict(zip(RATES, environment.effects[step].tolist(), strict=True)),
            float(environment.summer[step]),
            float(environment.autumn[step]),
            environment.stage_hazard[step],
            environment.egg_hazard[step],
        )


class Rates:
    """Hazards per step and chances, at `lengths`. Tables have a row per stage."""

    def __init__(self, p: Parameters, origin: int, lengths: Array, conditions: Conditions) -> None:
        self.p, self.lengths, self.conditions = p, lengths, conditions
        self._wild, self._effects = origin == WILD, conditions.effects
        self._z = self._standardise(lengths)

    @cached_property
    def background(self) -> Array:
        """The hazard of everything but harvest, catastrophes and the smolts' dam passage."""
        mortality, x = self.p.mortality, self.lengths
        young, subadult = mortality.juvenile, mortality.subadult
        hazard = np.zeros((len(STAGES), len(x)))
        hazard[JUVENILES] = -math.log(young.survival) * _exp(
            young.slope * (x - young.length_mm) / young.scale_mm
            + self._effects["juvenile_mortality"]
        )
        hazard[SUBADULTS] = subadult.hazard * _exp(
            subadult.slope * (x - subadult.length_mm) / subadult.scale_mm
            + self._effects["subadult_mortality"]
        )
        above, below = mortality.spawner_above, mortality.spawner_below
        lever = self.p.mitigation.below_dam_spawner_mortality
        small = np.where(self._z < 0, self.p.mitigation.spawner_dam_mortality, 1.0)
        hazard[FIRST_ABOVE] = hazard[REPEAT_ABOVE] = self._after_spawning(above, small, 1.0)
        hazard[FIRST_BELOW] = hazard[REPEAT_BELOW] = self._after_spawning(below, 1.0, lever)
        if self.p.adults.yearly:
            survival = mortality.resting.yearly_survival
            hazard[RESTING] = -math.log(survival) if survival else CERTAIN_DEATH
        if below.first_time_as_subadult:
            hazard[FIRST_BELOW] = self.years_in_lake[FIRST_BELOW] * hazard[SUBADULTS] * lever
        return hazard

    @cached_property
    def years_in_lake(self) -> Array:
        """By stage, the years of the lake's hazards that a step bears."""
        years = np.zeros((len(STAGES), 1))
        years[SUBADULTS:] = 1
        if not self.p.adults.yearly:
            years[SPAWNERS], years[RESTING] = 2, 0
        return years

    @cached_property
    def harvest(self) -> Array:
        """The hazard of being caught and kept, or of dying after release."""
        fit, rules, z = self.p.mortality.harvest, self.p.harvest, self._z
        median = fit.hazard_wild if self._wild else fit.hazard_stocked
        two_years = median * _exp(fit.slope * z + fit.curvature * z**2 + self._effects["harvest"])
        hazard = two_years * (self.years_in_lake / 2)
        return hazard * np.where(self.legal, 1.0, rules.release_mortality) * rules.intensity

    @cached_property
    def legal(self) -> NDArray[np.bool_]:
        """Whether a fish may be kept."""
        return self.legal_at(self.lengths)

    def on_the_run(self, new_lengths: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The river fishery's hazard, and who may be kept, on a first run and on a later one."""
        rules, legal = self.p.harvest, self.legal_at(new_lengths)[[SUBADULTS, RESTING]]
        hazard = -math.log1p(-rules.river_share) * rules.intensity
        return hazard * np.where(legal, 1.0, rules.release_mortality), legal

    def legal_at(self, x: Array) -> NDArray[np.bool_]:
        rules = self.p.harvest
        legal = np.empty((len(STAGES), len(x)), dtype=bool)
        legal[:] = (x >= (rules.min_length_mm or 0)) & (x <= (rules.max_length_mm or np.inf))
        legal[SUBADULTS] &= rules.protect_until_spawnings < 1
        legal[FIRST] &= rules.protect_until_spawnings < 2
        return legal & (not (rules.protect_wild and self._wild))

    @cached_property
    def dam(self) -> Array:
        """The hazard of a smolt's passage."""
        fit = self.p.mortality.dam
        by_length = _exp(fit.slope * (self.lengths - fit.length_mm) / fit.scale_mm)
        return -math.log(fit.survival) * by_length * self.p.mitigation.smolt_dam_mortality

    @cached_property
    def smolting(self) -> Array:
        fit = self.p.smolting
        a = (self.lengths - fit.length_mean_mm) / fit.length_sd_mm
        b = (self.p.trend_year - fit.trend_mean) / fit.trend_sd
        slope = fit.slope + fit.slope_trend * b
        return expit(fit.intercept + slope * a + self._effects["smolting"])

    @cached_property
    def maturation(self) -> Array:
        fit = self.p.maturation
        a = (self.lengths - fit.length_mean_mm) / fit.length_sd_mm
        b = (self.p.trend_year - fit.trend_mean) / fit.trend_sd
        intercept = fit.intercept_wild if self._wild else fit.intercept_stocked
        slope = fit.slope_wild if self._wild else fit.slope_stocked
        return expit(intercept + slope * a + fit.trend * b + self._effects["maturation"])

    def ladder(self, new_lengths: Array) -> Array:
        """The chances of spawning above and below the dam, as two rows."""
        fit, z, summer = self.p.ladder, self._standardise(new_lengths), self.conditions.summer
        lever = self.p.mitigation.ladder_odds
        log_odds = (
            logit(fit.use_wild if self._wild else fit.use_stocked)
            + (fit.slope + fit.discharge_slope * summer) * z
            + fit.curvature * z**2
            + fit.discharge * summer
            + self._effects["ladder"]
            + (math.log(lever) if lever else -math.inf)
        )
        return expit(np.array([log_odds, -log_odds]))

    @cached_property
    def female_eggs(self) -> Array:
        return self.p.fecundity.female_share * eggs(self.p, self.lengths)

    def early_hazard(self, factors: Array | None = None) -> Array:
        """From egg to age 1, by the mother's stage, given each reach's proportional feedback."""
        rules = self.p.recruitment
        stated, year = -math.log(rules.early_survival), _exp(self._effects["early_mortality"])
        floor = 0.0 if factors is None else -math.log(self.p.density.early.max_survival)
        hazard = np.full(len(STAGES), np.inf)
        for mothers, penalty in ((FIRST, rules.first_time_penalty), (REPEAT, rules.repeat_penalty)):
            for reach, place in enumerate((1.0, rules.below_dam_penalty)):
                if math.isfinite(penalty) and math.isfinite(place):
                    factor = 1.0 if factors is None else float(factors[reach])
                    own = stated * penalty * place
                    natural = max(own * factor, min(floor, own)) * year
                    hazard[mothers.start + reach] = natural + self.conditions.egg_hazard[reach]
        return hazard

    def _after_spawning(
        self, fit: SpawnerAboveMortality | SpawnerBelowMortality, on_slope: Any, lever: float
    ) -> Array | float:
        if not self.p.adults.yearly:
            median = fit.hazard_wild if self._wild else fit.hazard_stocked
        elif fit.yearly_survival:
            median = -math.log(fit.yearly_survival)
        else:
            return CERTAIN_DEATH
        year = fit.discharge * self.conditions.autumn + self._effects["spawner_mortality"]
        return median * _exp(fit.slope * on_slope * self._z + year) * lever

    def _standardise(self, lengths: Array) -> Array:
        return (lengths - self.p.lengths.adult_mean_mm) / self.p.lengths.adult_sd_mm


def _exp(log_hazard: Any) -> Array:
    """Stop far beyond certain death, so that a hazard times 0 is still 0."""
    return np.exp(np.minimum(log_hazard, 200.0))
