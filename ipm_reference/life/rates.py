"""The vital rates, before density dependence, on NumPy or JAX.

In the fit a key or a condition may be a column of years, and then so is each rate that reads it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from typing import Any, Literal, NamedTuple, Self, TypeVar, cast

import numpy as np

from ipm_reference.arrays import Numbers, always, exp, expm1, log, maximum, minimum, or_else, where
from ipm_reference.life.states import Growth, Lengths, Space, by_reach, side_of
from ipm_reference.parameters import RATES, Environment, Parameters
from ipm_reference.parameters.density import LEAST_ASYMPTOTE
from ipm_reference.parameters.management import MOST_OF_A_RUN
from ipm_reference.parameters.paths import in_measures
from ipm_reference.parameters.stages import States

_MOST_LOG = 50.0
CERTAIN_DEATH = math.exp(_MOST_LOG)  # a hazard; infinity would give NaN where it meets a 0
_LOGITS_5_TO_95 = 2 * math.log(19)
Method = TypeVar("Method", bound=Callable[..., Any])


class Conditions(NamedTuple):
    """What sets a year apart. What a mapping lacks is 0."""

    effects: Mapping[str, Numbers] = {}
    stage_hazard: Mapping[str, float] = {}
    egg_hazard: Mapping[str, float] = {}
    local: Mapping[str, Mapping[str, Numbers]] = {}  # what each stream adds to the effects
    covariates: Mapping[str, Numbers] = {}  # from here on, only for a user's own rates
    step: Numbers = None  # counted from the first census, if the year is a particular one
    census: Mapping[str, Numbers] = {}  # without it, a function that reads it is off
    is_trial: bool = False  # a census that a search tries, where a rate is held within its limits

    @classmethod
    def during(cls, environment: Environment, step: int, states: States) -> Self:
        def named(names: Sequence[str], row: Numbers) -> dict[str, float]:
            return {name: x for name, x in zip(names, row.tolist(), strict=True) if x}

        local = zip(states.reaches, environment.local[step], strict=True)
        return cls(
            named(RATES, environment.effects[step]),
            named(states.names, environment.stage_hazard[step]),
            named(states.reaches, environment.egg_hazard[step]),
            {reach: named(RATES, row) for reach, row in local},
            {in_measures(name): values[step] for name, values in environment.covariates.items()},
        )

    def in_stream(self, reach: str) -> Self:
        own = {rate: self.effect(rate) + x for rate, x in self.local.get(reach, {}).items()}
        return self._replace(effects={**self.effects, **own})

    def effect(self, rate: str) -> Numbers:
        return self.effects.get(rate, 0.0)


def _remembered(method: Method) -> Method:
    """Like `cached_property` with arguments, so that states with one rate share its array."""

    @wraps(method)
    def remembering(rates: "Rates", *arguments: Any) -> Any:
        if (key := (method, *arguments)) not in rates.known:
            rates.known[key] = method(rates, *arguments)
        return rates.known[key]

    return cast(Method, remembering)


class Rates:
    """Of the fish of one origin, in the lake or in one stream. Without streams one serves for all.

    A hazard is for one step, and a chance is that of a survivor.
    """

    def __init__(self, p: Parameters, origin: str, now: Conditions, space: Space) -> None:
        self.p, self.origin, self.now, self.space = p, origin, now, space
        self.river, self.lake, self.known = space.river, space.of_migrants, dict[Any, Any]()
        self.yearly, self.own_rates = p.adults.cycle == "yearly", p.own_rates
        # An adult that spawns every second year bears both years in the step after spawning.
        self.spawner_years, self.resting_years = (1, 1) if self.yearly else (2, 0)

    @cached_property
    def streams(self) -> dict[str, "Rates"]:
        states = self.space.detail.states
        return {
            reach: Rates(p, self.origin, self.now.in_stream(reach), self.space)
            for reach, p in (by_reach(self.p, states) if states.streams else {}).items()
        }

    def at(self, reach: str) -> "Rates":
        return self.streams.get(reach, self)

    def is_above(self, reach: str) -> bool:
        return side_of(reach, self.space.detail.states) == "above"

    # Death

    @cached_property
    def juvenile_hazard(self) -> Numbers:
        fit = self.p.mortality.juvenile
        return -log(fit.survival) * self.luck("juvenile_mortality") * _by_length(fit, self.river)

    @cached_property
    def resident_hazard(self) -> Numbers:
        if always(survival := self.p.residents.yearly_survival, 0):
            return CERTAIN_DEATH
        return _hazard_of(survival) * self.luck("resident_mortality")

    @cached_property
    def dam_hazard(self) -> Numbers:
        fit, lever = self.p.mortality.dam, self.p.mitigation.smolt_dam_mortality
        return -log(fit.survival) * lever * _by_length(fit, self.river)

    @_remembered
    def subadult_hazard(self, is_first_year: bool) -> Numbers:
        fit = self.p.mortality.subadult
        hazard = fit.hazard
        if is_first_year and fit.first_year_survival is not None:
            hazard = or_else(-log(fit.first_year_survival), hazard)
        return hazard * self.luck("subadult_mortality") * _by_length(fit, self.lake)

    @_remembered
    def spawner_hazards(self, is_above: bool) -> tuple[Numbers, Numbers]:
        """After a first spawning, and after a later one."""
        mortality, levers = self.p.mortality, self.p.mitigation
        if is_above:
            on_slope = where(self._z < 0, levers.spawner_dam_mortality, 1.0)
            hazard = self._after_spawning(mortality.spawner_above, on_slope, 1.0)
            return hazard, hazard
        fit, lever = mortality.spawner_below, levers.below_dam_spawner_mortality
        hazard = self._after_spawning(fit, 1.0, lever)
        if always(fit.first_time_as_subadult, False):
            return hazard, hazard
        as_subadult = self.spawner_years * lever * self.subadult_hazard(False)
        return where(fit.first_time_as_subadult > 0, as_subadult, hazard), hazard

    @cached_property
    def resting_hazard(self) -> Numbers:
        return _hazard_of(self.p.mortality.resting.yearly_survival) if self.yearly else 0.0

    @_remembered
    def harvest_hazard(self, years: int) -> Numbers:
        """In the lake, for a fish that may be kept."""
        fit = self.p.mortality.harvest
        median = self._own(fit, "hazard_{}") / 2 * self.p.harvest.intensity
        if not years or always(median, 0):
            return 0.0
        if years > 1:
            return years * self.harvest_hazard(1)
        by_length = _exp(fit.slope * self._z + fit.curvature * self._z**2)
        return median * self.luck("harvest") * by_length

    @cached_property
    def share_of_run(self) -> Numbers:
        """Under a goal it is the most that is taken."""
        share, goal = self.p.harvest.river_share, self.p.harvest.escapement_goal
        if goal is None:
            return share
        return where((share == 0) & (goal >= 0), MOST_OF_A_RUN, share)[()]

    def hazard_of_catch(self, share: Numbers) -> Numbers:
        """In the river, where fishing alone would take this share at intensity 1."""
        return -log(1 - share) * self.p.harvest.intensity

    @_remembered
    def legal(self, spawnings: int, is_resident: bool = False) -> Numbers:
        """The share that may be kept, of fish that have spawned so often."""
        old_enough = self.p.harvest.protect_until_spawnings <= spawnings
        share = self._legal(is_resident)
        return share if always(old_enough, True) else share * old_enough

    def early_hazard(self, is_above: bool, mothers: Numbers) -> tuple[Numbers, Numbers]:
        """From egg to age 1 in an average year, and whether any hatch: a penalty may be inf."""
        rules = self.p.recruitment
        place = 1.0 if is_above else rules.below_dam_penalty
        penalty = minimum(mothers, CERTAIN_DEATH) * minimum(place, CERTAIN_DEATH)
        return -log(rules.early_survival) * penalty, 1.0 * (mothers + place < math.inf)

    # Moving on

    @_remembered
    def smolting(self, age: int) -> Numbers:
        fit, luck = self.p.smolting, self.luck("smolting")
        if len(fit.by_age):
            return _both(fit.share, _at_age(fit.by_age, age, luck))
        a = (self.river.lengths - fit.length_mean_mm) / fit.length_sd_mm
        slope = fit.slope + fit.slope_trend * (self.p.trend_year - fit.trend_mean) / fit.trend_sd
        return _both(fit.share, _chance(_exp(fit.intercept + slope * a) * luck))

    @_remembered
    def residents_maturation(self, age: int) -> Numbers:
        fit = self.p.residents
        if len(fit.by_age):
            return _at_age(fit.by_age, age, 1.0)
        if fit.half_length_mm is None:
            return 0.0
        widths = (self.river.lengths - fit.half_length_mm) / fit.width_mm
        return _chance(_exp(_LOGITS_5_TO_95 * widths))

    def maturation(self, sea_age: int) -> Numbers:
        fit, luck = self.p.maturation, self.luck("maturation")
        if len(fit.by_sea_age):
            return _at_age(fit.by_sea_age, sea_age, luck)
        a = (self.lake.lengths - fit.length_mean_mm) / fit.length_sd_mm
        trend = fit.trend * (self.p.trend_year - fit.trend_mean) / fit.trend_sd
        logit = self._own(fit, "intercept_{}") + trend + self._own(fit, "slope_{}") * a
        return _chance(_exp(logit) * luck)

    def spawning(self, has_just_spawned: bool) -> Numbers:
        adults = self.p.adults
        if not self.yearly:
            return 0.0 if has_just_spawned else 1.0
        return adults.spawn_next_year if has_just_spawned else adults.spawn_after_rest

    @cached_property
    def ladder(self) -> dict[str, Numbers]:
        """The chance of spawning in each reach, by her new length."""
        if always(lever := self.p.mitigation.ladder_odds, 0):
            return {"below": 1.0}
        fit, z, summer = self.p.ladder, self._z, self.p.discharge.summer
        use, slope = self._own(fit, "use_{}"), fit.slope + fit.discharge_slope * summer
        odds = use / (1 - use) * lever * self.luck("ladder") * _exp(fit.discharge * summer)
        odds = odds * _exp(slope * z + fit.curvature * z**2)
        return {"above": _chance(odds), "below": 1 / (1 + odds)}

    @cached_property
    def choice_of_stream(self) -> dict[str, Numbers]:
        """The chance of running up each, by her home. With nowhere to stray to, she goes home."""
        is_home = np.eye(len(self.streams))
        pulls = [one.attraction * (1 - is_home[i]) for i, one in enumerate(self.p.stream)]
        strays = where(sum(pulls) > 0, self.p.straying.share, 0.0)
        for_each = strays / maximum(sum(pulls), 1e-100)
        return {
            reach: (home * (1 - strays) + pull * for_each)[..., self.space.by_home.homes]
            for reach, home, pull in zip(self.streams, is_home, pulls, strict=True)
        }

    # Growth

    @cached_property
    def river_growth(self) -> Growth:
        """Crowding takes a share of the increment."""
        fit = self.p.growth.river
        usual = fit.increment_mm + fit.trend_mm * (self.p.trend_year - fit.trend_start)
        loss = None if self.p.density.growth.half_juveniles is None else usual
        gain = usual + self.now.effect("river_growth")
        return Growth(gain, 1.0, fit.variance, False, (usual, 1.0), loss)

    @cached_property
    def resident_growth(self) -> Growth:
        way = -expm1(-self.p.residents.rate)
        line = way * self.p.residents.asymptote_mm, 1 - way
        return Growth(*line, self.p.growth.river.variance, True, line)

    @_remembered
    def lake_growth(self, towards: Literal["immature", "spawning", "rest"]) -> Growth:
        """Crowding takes millimetres off the asymptote."""
        fit = self.p.growth.lake
        cost = fit.spawning_effect if towards == "spawning" else 0.0
        factor = 1.0 if towards == "immature" else fit.mature_factor
        asymptote, rate = self._own(fit, "asymptote_{}_mm"), self._own(fit, "rate_{}") * exp(cost)
        # The share of her way to the asymptote that she grows.
        usual, way = (factor * -expm1(-rate * luck) for luck in (1.0, self.luck("lake_growth")))
        loss = None if always(self.p.density.growth.lake_mm_per_tonne, 0) else way
        line, most = (usual * asymptote, 1 - usual), (1 - LEAST_ASYMPTOTE) * asymptote
        return Growth(way * asymptote, 1 - way, fit.variance, True, line, loss, most)

    # New fish

    @_remembered
    def eggs(self, is_resident: bool) -> Numbers:
        return eggs(self.p, self.river if is_resident else self.lake)

    @cached_property
    def recruit_length(self) -> Growth:
        growth = self.river_growth
        return growth._replace(gain=self.p.growth.river.hatching_mm + growth.gain)

    def released_smolts(self, is_above: bool) -> Numbers:
        """The females that outlive their release."""
        plan, hatchery = self.p.stocking, self.p.hatchery
        if always(smolts := plan.smolts_above_dam if is_above else plan.smolts_below_dam, 0):
            return 0.0
        return smolts * hatchery.female_share * hatchery.release_survival * self.luck("releases")

    def released_young(self, kind: str, is_above: bool) -> Numbers:
        """The females."""
        above = self.p.stocking.young_above_dam if self.p.dam else 0.0
        young = _both(getattr(self.p.stocking, kind), above if is_above else 1 - above)
        return _both(young, self.p.hatchery.female_share)

    @cached_property
    def release_length(self) -> Growth:
        line = self.p.hatchery.length_mean_mm, 0.0
        return Growth(*line, self.p.hatchery.length_sd_mm**2, True, line)

    def luck(self, rate: str) -> Numbers:
        """What this year multiplies a hazard, odds or number by."""
        return _exp(self.now.effects[rate]) if rate in self.now.effects else 1.0

    @cached_property
    def _z(self) -> Numbers:
        return (self.lake.lengths - self.p.lengths.adult_mean_mm) / self.p.lengths.adult_sd_mm

    @_remembered
    def _legal(self, is_resident: bool) -> Numbers:
        rules = self.p.harvest
        share = 1 - rules.protect_wild if self.origin == "wild" else 1
        if rules.min_length_mm is None and rules.max_length_mm is None:
            return share
        limits = or_else(rules.min_length_mm, 0), or_else(rules.max_length_mm, math.inf)
        return share * (self.river if is_resident else self.lake).share_between(*limits)

    def _after_spawning(self, fit: Any, on_slope: Numbers, lever: Numbers) -> Numbers:
        if self.yearly and always(fit.yearly_survival, 0):
            return CERTAIN_DEATH
        median = _hazard_of(fit.yearly_survival) if self.yearly else self._own(fit, "hazard_{}")
        year = self.luck("spawner_mortality") * _exp(fit.discharge * self.p.discharge.autumn)
        by_length = 1.0 if always(fit.slope, 0) else _exp(fit.slope * on_slope * self._z)
        hazard = median * lever * year * by_length
        # No lever saves a fish that spawns once.
        return where(fit.yearly_survival > 0, hazard, CERTAIN_DEATH) if self.yearly else hazard

    def _own(self, table: Any, name: str) -> Numbers:
        return getattr(table, name.format(self.origin))


def juveniles_choice(smolts: Numbers, matures: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """The chances that she smolts, matures as a resident, and does neither."""
    return smolts, _both(1 - smolts, matures), _both(1 - smolts, 1 - matures)


def eggs(p: Parameters, grid: Lengths) -> Numbers:
    """A spawner's eggs, of both sexes."""
    return exp(p.fecundity.intercept) * grid.lengths**p.fecundity.exponent


def kilograms(p: Parameters, grid: Lengths) -> Numbers:
    return p.weight.coefficient * grid.lengths**p.weight.exponent / 1000


def _by_length(fit: Any, grid: Lengths) -> Numbers:
    if always(fit.slope, 0):
        return 1.0
    return _exp(fit.slope / fit.scale_mm * (grid.lengths - fit.length_mm))


def _at_age(chances: Sequence[Numbers], age: int, luck: Numbers) -> Numbers:
    """The last holds on. `luck` multiplies the odds."""
    chance = chances[min(max(age, 1), len(chances)) - 1]
    if always(chance, 0) or always(chance, 1) or always(luck, 1):
        return chance
    return chance * luck / (1 - chance + chance * luck)


def _both(one: Numbers, other: Numbers) -> Numbers:
    """Their product, which stays a plain 0 where it is one: no state is made for nobody."""
    return 0.0 if always(one, 0) or always(other, 0) else one * other


def _chance(odds: Numbers) -> Numbers:
    return odds / (1 + odds)


def _hazard_of(survival: Numbers) -> Numbers:
    return where(survival > 0, -log(where(survival > 0, survival, 1.0)), CERTAIN_DEATH)


def _exp(logs: Numbers) -> Numbers:
    """It stops far beyond certainty, so that the result times 0 is still 0."""
    return exp(minimum(logs, _MOST_LOG))
