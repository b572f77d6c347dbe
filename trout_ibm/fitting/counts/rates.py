"""Each year's chances by length, before any feedback. Arrays begin with an axis of years."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid

from ipm_reference.states import Array
from trout_ibm.fitting.counts.bins import Bins, Waters
from trout_ibm.fitting.counts.growth import GrowthSteps, by_origin, growth_steps, normal
from trout_ibm.fitting.counts.timeline import Traced, Values

_CERTAIN_DEATH = 50.0  # as a log hazard; it keeps a hazard times 0 at 0


class Conditions(NamedTuple):
    """Columns with a row for each step, or with one for all."""

    effects: Mapping[str, Traced]  # on the link scale, for the rates that have one
    summer: Traced  # discharge, beyond the scenario's constant
    autumn: Traced

    def effect(self, rate: str) -> Traced:
        return self.effects.get(rate, np.zeros((1, 1)))


MEDIAN = Conditions({}, np.zeros((1, 1)), np.zeros((1, 1)))


class Fate(NamedTuple):
    """The chances that a fish lives through a hazard, is kept, or dies after release."""

    survives: Traced
    harvested: Traced
    released_dead: Traced


class Year(NamedTuple):
    """What a step needs. After the years come [origin, first or repeat, reach, length]."""

    growth: GrowthSteps
    juvenile_hazard: Traced
    smolting: Traced
    passage: Traced  # by reach: a smolt's chance to get past the dam
    released: Traced  # stocked females that reach the lake, by length at release
    subadults: Fate
    maturation: Traced
    spawners: Fate
    spawns_again: Traced
    resting: Fate
    ends_rest: Traced
    run: Fate  # in the river fishery, by new length
    ladder: Traced  # by reach
    female_eggs: Traced
    egg_hazard: Traced  # by first or repeat, and reach
    fertile: Traced  # 0 where a penalty is infinite
    egg_year: Traced  # what the year effect has multiplied that hazard by


def year_of(v: Values, waters: Waters, now: Conditions) -> Year:
    river, lake = waters.river.lengths, waters.lake.lengths
    z = ((lake - v("lengths.adult_mean_mm")) / v("lengths.adult_sd_mm"))[:, None]
    dam = -jnp.log(v("mortality.dam.survival")) * _by_length(v, "mortality.dam", river)
    passage = _pair(jnp.exp(-dam * v("mitigation.smolt_dam_mortality")), 1.0, axis=1)
    juvenile = -jnp.log(v("mortality.juvenile.survival")) * _exp(now.effect("juvenile_mortality"))
    subadult = v("mortality.subadult.hazard") * _exp(now.effect("subadult_mortality"))
    subadult = (subadult * _by_length(v, "mortality.subadult", lake))[:, None]
    fishery = _Fishery(v, waters.lake, z, now)
    if v.stated("adults.cycle")[0] == "yearly":
        spawners = fishery.in_lake(_spawners(v, z, now, subadult), spawned=(1, 2))
        resting = _hazard(v("mortality.resting.yearly_survival"))[:, None]
        resting = fishery.in_lake(resting, spawned=2)
        spawns_again, ends_rest = v("adults.spawn_next_year"), v("adults.spawn_after_rest")
    else:
        spawners = fishery.in_lake(_spawners(v, z, now, subadult), spawned=(1, 2), years=2)
        resting = Fate(np.ones((1, 1, 1)), np.zeros((1, 1, 1)), np.zeros((1, 1, 1)))
        spawns_again, ends_rest = np.zeros((1, 1)), np.ones((1, 1))
    log_eggs = v("fecundity.intercept") + v("fecundity.exponent") * np.log(lake)
    return Year(
        growth_steps(v, waters, now.effect("river_growth"), now.effect("lake_growth")),
        juvenile * _by_length(v, "mortality.juvenile", river),
        _smolting(v, river, now),
        passage,
        _released(v, waters.river, passage, now),
        fishery.in_lake(subadult, spawned=0),
        _maturation(v, lake, now),
        spawners,
        spawns_again,
        resting,
        ends_rest,
        fishery.in_river(),
        _ladder(v, z, now),
        v("fecundity.female_share") * jnp.exp(log_eggs),
        *_eggs(v, now),
        _exp(now.effect("early_mortality")),
    )


def share_between(bins: Bins, shortest: Traced, longest: Traced) -> Traced:
    """How much of each bin lies between two lengths."""
    inside = jnp.minimum(bins.edges[1:], longest) - jnp.maximum(bins.edges[:-1], shortest)
    return jnp.maximum(inside, 0) / bins.width


class _Fishery:
    """Harvest under each year's rules. Arrays are by [year, origin, length]."""

    def __init__(self, v: Values, bins: Bins, z: Traced, now: Conditions) -> None:
        self._v, self._bins = v, bins
        slope, curvature = (
            v(f"mortality.harvest.{name}")[:, None] for name in ("slope", "curvature")
        )
        effort = v("harvest.intensity") * _exp(now.effect("harvest"))
        median = by_origin(v, "mortality.harvest.hazard_{}") * effort[:, None]
        self._a_year = median / 2 * _exp(slope * z + curvature * z**2)

    def in_lake(self, background: Traced, spawned: int | tuple[int, int], years: int = 1) -> Fate:
        """`spawned` counts the spawning at the census. Spawners give one count for each row."""
        if isinstance(spawned, int):
            return self._fate(years * self._a_year, background, self._legal(spawned))
        legal = self._legal_by_row(spawned)
        harvest = years * self._a_year[:, :, None, None]
        return self._fate(harvest, background, None if legal is None else legal[:, :, :, None])

    def in_river(self) -> Fate:
        v = self._v
        if not v.ever("harvest.river_share"):
            return Fate(np.ones((1, 1, 1, 1)), np.zeros((1, 1, 1, 1)), np.zeros((1, 1, 1, 1)))
        hazard = _hazard(1 - v("harvest.river_share")) * v("harvest.intensity")
        return self._fate(hazard[:, None, None], 0.0, self._legal_by_row((0, 1)))

    def _legal_by_row(self, spawned: tuple[int, int]) -> Traced:
        first, repeat = map(self._legal, spawned)
        return None if first is None else _pair(first, 1.0 if repeat is None else repeat, axis=2)

    def _legal(self, spawned: int) -> Traced:
        """The share of each bin that may be kept, or None if all of it always may."""
        v = self._v
        is_sized = v.ever("harvest.min_length_mm", None) or v.ever("harvest.max_length_mm", None)
        too_young = v("harvest.protect_until_spawnings") > spawned
        if not (is_sized or too_young.any() or v.ever("harvest.protect_wild")):
            return None
        limits = v("harvest.min_length_mm", 0), v("harvest.max_length_mm", self._bins.edges[-1])
        origins = _pair(1 - v("harvest.protect_wild"), 1.0, axis=1)
        return (share_between(self._bins, *limits) * ~too_young)[:, None] * origins

    def _fate(self, harvest: Traced, background: Traced, legal: Traced) -> Fate:
        survives, caught = _competing(harvest, background)
        if legal is None:
            return Fate(survives, caught, np.zeros((1,) * caught.ndim))
        borne = self._v("harvest.release_mortality").reshape(-1, *[1] * (harvest.ndim - 1))
        spared, killed = _competing(borne * harvest, background)
        return Fate(legal * survives + (1 - legal) * spared, legal * caught, (1 - legal) * killed)


def _competing(harvest: Traced, background: Traced) -> tuple[Traced, Traced]:
    total = harvest + background
    survives = jnp.exp(-total)
    return survives, harvest / jnp.maximum(total, 1e-100) * (1 - survives)


def _spawners(v: Values, z: Traced, now: Conditions, subadult: Traced) -> Traced:
    """The background hazard, by [year, origin, first or repeat, reach, length]."""
    autumn, hazards = v("discharge.autumn") + now.autumn, []
    for reach in ("above", "below"):
        table = f"mortality.spawner_{reach}"
        if v.stated("adults.cycle")[0] == "yearly":
            median = _hazard(v(f"{table}.yearly_survival"))[:, None]
        else:
            median = by_origin(v, table + ".hazard_{}")
        slope = v(f"{table}.slope")[:, None]
        if reach == "above":
            slope = slope * jnp.where(z < 0, v("mitigation.spawner_dam_mortality")[:, None], 1)
        year = _exp(v(f"{table}.discharge") * autumn + now.effect("spawner_mortality"))
        hazards.append(median * year[:, None] * _exp(slope * z))
    above, below = hazards
    mitigation = v("mitigation.below_dam_spawner_mortality")[:, None]
    usual = _pair(above, below * mitigation, axis=2)
    if not v.ever("mortality.spawner_below.first_time_as_subadult"):
        return usual[:, :, None]
    as_subadult = v("mortality.spawner_below.first_time_as_subadult")[:, None] > 0
    years = 1 if v.stated("adults.cycle")[0] == "yearly" else 2
    first = _pair(above, jnp.where(as_subadult, years * subadult, below) * mitigation, axis=2)
    return _pair(first, usual, axis=2)


def _smolting(v: Values, x: Array, now: Conditions) -> Traced:
    a = (x - v("smolting.length_mean_mm")) / v("smolting.length_sd_mm")
    b = (v("trend_year") - v("smolting.trend_mean")) / v("smolting.trend_sd")
    slope = v("smolting.slope") + v("smolting.slope_trend") * b
    return _chance(v("smolting.intercept") + slope * a, now.effect("smolting"))


def _maturation(v: Values, x: Array, now: Conditions) -> Traced:
    a = (x - v("maturation.length_mean_mm")) / v("maturation.length_sd_mm")
    b = (v("trend_year") - v("maturation.trend_mean")) / v("maturation.trend_sd")
    usual = (
        by_origin(v, "maturation.intercept_{}") + by_origin(v, "maturation.slope_{}") * a[:, None]
    )
    return _chance(usual, (v("maturation.trend") * b + now.effect("maturation"))[:, None])


def _ladder(v: Values, z: Traced, now: Conditions) -> Traced:
    use, summer = by_origin(v, "ladder.use_{}"), v("discharge.summer") + now.summer
    slope = (v("ladder.slope") + v("ladder.discharge_slope") * summer)[:, None]
    usual = jnp.log(use / (1 - use)) + slope * z + v("ladder.curvature")[:, None] * z**2
    lever = jnp.log(jnp.maximum(v("mitigation.ladder_odds"), 1e-100))
    above = _chance(usual, (v("ladder.discharge") * summer + now.effect("ladder") + lever)[:, None])
    return _pair(above, 1 - above, axis=2)


def _released(v: Values, bins: Bins, passage: Traced, now: Conditions) -> Traced:
    smolts = v("stocking.smolts_above_dam") * passage[:, 0] + v("stocking.smolts_below_dam")
    females = v("hatchery.female_share") * v("hatchery.release_survival")
    lengths = normal(bins, v("hatchery.length_mean_mm"), v("hatchery.length_sd_mm") ** 2)
    return smolts * females * jnp.exp(now.effect("releases")) * lengths


def _eggs(v: Values, now: Conditions) -> tuple[Traced, Traced]:
    penalties = [v(f"recruitment.{name}_penalty") for name in ("first_time", "repeat", "below_dam")]
    first, repeat, below = (jnp.where(jnp.isinf(one), 0, one) for one in penalties)
    penalty = _pair(first, repeat, axis=1) * _pair(1.0, below[:, 0], axis=1)[:, None]
    first, repeat, below = (jnp.isfinite(one) for one in penalties)
    fertile = _pair(first, repeat, axis=1) * _pair(1.0, below[:, 0], axis=1)[:, None]
    hazard = -jnp.log(v("recruitment.early_survival")) * _exp(now.effect("early_mortality"))
    return hazard[:, None] * penalty, fertile


def _by_length(v: Values, table: str, x: Array) -> Traced:
    return _exp(v(f"{table}.slope") * (x - v(f"{table}.length_mm")) / v(f"{table}.scale_mm"))


def _chance(by_length: Traced, by_year: Traced) -> Traced:
    return sigmoid(by_length + by_year)


def _hazard(survival: Traced) -> Traced:
    """A survival of 0 stays 0 in any year."""
    is_fatal = survival <= 0
    return jnp.where(is_fatal, math.exp(_CERTAIN_DEATH), -jnp.log(jnp.where(is_fatal, 1, survival)))


def _exp(log_hazard: Traced) -> Traced:
    return jnp.exp(jnp.minimum(log_hazard, _CERTAIN_DEATH))


def _pair(first: Traced, second: Traced, axis: int) -> Traced:
    return jnp.stack(jnp.broadcast_arrays(first, second), axis=axis)
