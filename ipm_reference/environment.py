"""Good and bad years, drawn once and given to either model.

Scenarios that share a seed share their years, and so do streams of the same name.
"""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipm_reference.arrays import Array
from ipm_reference.life.states import periods_of
from ipm_reference.parameters import RATES, Environment, InputError, Parameters
from ipm_reference.parameters.changes import STREAM_KEYS
from ipm_reference.parameters.management import GOAL
from ipm_reference.parameters.paths import in_measures
from ipm_reference.parameters.shifts import (
    Covariate,
    Driver,
    LastingChange,
    Timetable,
    moved,
    shared_years,
)
from ipm_reference.parameters.variation import Catastrophe
from ipm_reference.year_effects import KEYS, SPREADS, keys_of, mean_effect, mean_effects, year_sd

EFFECTS, COVARIATES, CATASTROPHES, OWN_EFFECT, WALKS, IN_STREAM, FORECASTS = range(7)
SHARING = 9  # the first of RATES, which share the purpose EFFECTS
OF_THE_RIVER = np.array([SPREADS[rate] in STREAM_KEYS for rate in RATES])
_BIAS = "harvest.forecast_bias"


class Chance(NamedTuple):
    """Random numbers by purpose. Unlike `SeedSequence.spawn`, nothing here changes the seed.

    Each purpose has one generator for the future and another for the past, which is drawn backwards
    from year 0. So no year from 0 on depends on the length of the run, on the burn-in, or on which
    other sources of chance are on.
    """

    seed: np.random.SeedSequence
    purpose: tuple[int, ...] = ()

    def of(self, *purpose: int | str) -> Self:
        numbers = (zlib.crc32(one.encode()) if isinstance(one, str) else one for one in purpose)
        return self._replace(purpose=(*self.purpose, *numbers))

    def uniform(self, steps: range) -> Array:
        return self._draw("random", steps, ())

    def normal(self, steps: range, *shape: int) -> Array:
        return self._draw("standard_normal", steps, shape)

    def _draw(self, method: str, steps: range, shape: tuple[int, ...]) -> Array:
        """The steps begin at 0 or before, and end at 0 or after."""
        rows = [np.zeros((0, *shape))] * 2
        for direction, count in enumerate((steps.stop, -steps.start)):
            if count:
                key, size = (*self.seed.spawn_key, *self.purpose, direction), self.seed.pool_size
                child = np.random.SeedSequence(self.seed.entropy, spawn_key=key, pool_size=size)
                rows[direction] = getattr(np.random.default_rng(child), method)((count, *shape))
        return np.concatenate([rows[1][::-1], rows[0]])


class Index(NamedTuple):
    """A covariate in the calendar of one scenario."""

    rule: Covariate
    series: dict[int, float]  # in SDs, by its own years
    dated: bool  # whether those are the scenario's years too
    trend_from: int
    repeats: bool = False  # beyond its years

    @property
    def resampled(self) -> bool:
        return bool(self.series) and self.rule.future == "resample"

    def at(self, years: list[int], drawn: Sequence[int] | None) -> Array:
        """`drawn` has one of its own years for each of these."""
        others = [0.0] * len(years)
        if self.repeats and self.series:
            values, first = [*self.series.values()], next(iter(self.series)) * self.dated
            others = [values[(year - first) % len(values)] for year in years]
        elif self.resampled and drawn is not None:
            others = [self.series[year] for year in drawn]
        known = np.array([*map(self.series.get, years, others)] if self.dated else others)
        return known + self.rule.trend * np.maximum(np.array(years) - self.trend_from, 0)


def indices(p: Parameters) -> Iterator[Index]:
    """Those of each [[covariate]], and then any of summer and autumn discharge."""
    for rule in p.covariate:
        series = rule.standardised()
        dated = bool(rule.first_year) == bool(p.first_year)
        yield Index(rule, series, dated, max(series) if dated else p.year_zero)
    flow, replay = p.discharge, p.discharge.order == "replay"
    for season, lag in (("summer", -1), ("autumn", 0)) if flow.series_years or flow.trend else ():
        # The ladder is chosen in the summer that ends a step, and the autumn begins it.
        keys = {"key": f"discharge.{season}", "name": f"{season}_discharge", "slope": 1.0}
        keys |= {"lag_years": lag, "trend": flow.trend, "block_years": 1}
        rule = Covariate.parse(keys | {"future": "mean" if replay else "resample"})
        series = dict(zip(flow.series_years, flow.get(f"series_{season}"), strict=True))
        yield Index(rule, series, replay and bool(p.first_year), p.year_zero, replay)


def covariates_in(
    p: Parameters, steps: range, chance: Chance | None = None
) -> list[tuple[Covariate, Array]]:
    """Each with its values in SDs. With no `chance`, a year that is not known has the mean."""
    every, found = list(indices(p)), []
    for index in every:
        # The lag comes last, so that two lags of one series see the same future.
        censuses = np.array(steps, int) - index.rule.lag_years
        drawn = _in_blocks(every, censuses, chance) if chance and index.resampled else None
        found.append((index.rule, index.at((p.year_zero + censuses).tolist(), drawn)))
    return found


def _in_blocks(every: Sequence[Index], censuses: np.ndarray, chance: Chance) -> list[int]:
    """The years close into a ring, so that each is drawn equally often."""
    years = np.array(shared_years(index.series for index in every if index.resampled))
    length = max(index.rule.block_years for index in every if index.resampled)
    block, within = np.divmod(censuses, length)
    blocks = range(block.min(initial=0), block.max(initial=0) + 1)
    starts = (chance.uniform(blocks) * len(years)).astype(int)[block - blocks.start]
    return years[(starts + within) % len(years)].tolist()


def draw_environment(
    p: Parameters,
    *,
    years: int,
    burn_in: int = 0,
    seed: np.random.SeedSequence,
    latest: ArrayLike | None = None,
) -> Environment:
    """Draw the conditions of `burn_in + years` steps. Row `burn_in` is the step from year 0.

    `latest` holds the year effects of the step before, in SDs and in the order of `RATES`, with
    NaN for one that is not known. Autocorrelated effects continue from them. With streams it may
    have a row for the lake, and then one for each.
    """
    if years < 0 or burn_in < 0:
        raise InputError(f"years = {years} and burn_in = {burn_in} must both be at least 0.")
    before = np.full(len(RATES), np.nan) if latest is None else np.asarray(latest, dtype=float)
    if before.shape[-1:] != (len(RATES),) or (burn_in and latest is not None):
        raise InputError(f"latest needs a value for each of {len(RATES)} rates, and no burn-in.")
    steps, chance = range(-burn_in, years), Chance(seed)
    in_sds = _standard_effects(p, steps, chance, before) if p.variation.year_effects else None
    walks = [_walk(p, rule, steps, chance.of(WALKS, rule.key)) for rule in p.lasting_change]
    drawn = environment_of(p, steps, in_sds, walks, chance.of(COVARIATES))
    if forecasts_err(p):
        spread = math.sqrt(math.log1p(p.monitoring.forecast_cv**2))
        errors = spread * _by_place(p, steps, chance.of(FORECASTS), differ=True) - spread**2 / 2
        drawn.shifts[_BIAS] = drawn.shifts.get(_BIAS, 0) + errors * np.ones(1 + len(p.stream))
    for number, catastrophe in enumerate(p.catastrophe):
        struck = _struck(p, catastrophe, steps, chance.of(CATASTROPHES, number))
        for column, stage in enumerate(p.states.stages):
            if catastrophe.hits(stage.life) and stage.reach in struck:
                drawn.stage_hazard[:, column] += catastrophe.hazard * struck[stage.reach]
        for column, reach in enumerate(p.states.reaches):
            if "eggs" in catastrophe.stages and reach in struck:
                drawn.egg_hazard[:, column] += catastrophe.hazard * struck[reach]
    return drawn


def environment_of(
    p: Parameters,
    steps: range,
    in_sds: Array | None = None,
    walks: Sequence[Array] = (),
    chance: Chance | None = None,
) -> Environment:
    """Years without catastrophes, from their year effects and where each walk stands.

    `in_sds` is by [step, place, rate], and each walk by [step, place] on its key's link scale. One
    place stands for all. Without `chance`, a covariate has its mean where it is not known.
    """
    found = Environment.average(p, len(steps))
    courses: list[tuple[Driver, Array]] = []
    for rule, values in covariates_in(p, steps, chance):
        found.covariates.setdefault(rule.name, values)
        courses.append((rule, rule.slope * values[:, None]))
    for driver, course in (*courses, *zip(p.lasting_change, walks, strict=False)):
        for name in driver.moves if course.any() else ():
            found.shifts[name] = found.shifts.get(name, 0) + course * p.places_of(driver)
    if in_sds is not None:
        effects = _on_link_scale(p, steps, in_sds, found.shifts)
        found.effects[:] = effects[:, 0]
        if p.stream:
            found.local[:] = effects[:, 1:] - effects[:, :1]
    return found


def known_years(p: Parameters, *, years: int, burn_in: int = 0) -> Environment | None:
    """Years that are average but for each [[covariate]]'s own values and trend, if there is any."""
    if not p.covariate:
        return None
    constant = p.discharge.model_copy(update={"series_years": (), "trend": 0.0})
    return environment_of(p.model_copy(update={"discharge": constant}), range(-burn_in, years))


def years_differ(p: Parameters) -> bool:
    """Whether any year can differ from the average one."""
    struck = any(one.chance and one.hazard for one in p.catastrophe)
    periods = (p, *(held for _, held in p.periods()))
    places = (place for held in periods for place in (held, *held.streams))
    spreads = (place.get(name) for place in places for name in SPREADS.values())
    effects = p.variation.year_effects and any(spreads)
    driven = any(one.slope for one in p.covariate) or any(one.sd for one in p.lasting_change)
    driven |= bool(p.own_reads("covariate."))
    return bool(effects or struck or driven or p.discharge.series_years or p.discharge.trend)


def forecasts_err(p: Parameters) -> bool:
    """Whether any run is fished on a forecast that has an error."""
    goals = (x.harvest.escapement_goal for held in periods_of(p) for x in (held, *held.streams))
    is_ruled = any(name.endswith(GOAL) for responses in p.responses for name in responses)
    return p.monitoring.forecast_cv > 0 and (is_ruled or any(x is not None for x in goals))


def _on_link_scale(
    p: Parameters, steps: range, in_sds: Array, shifts: Mapping[str, Array]
) -> Array:
    starts, later = zip(*p.periods(), strict=True)
    periods, period = (p, *later), np.searchsorted(starts, steps, side="right")
    stated = attrgetter(*KEYS)
    planned = [[_sds_and_means(stated(x)) for x in (held, *held.streams)] for held in periods]
    sds, means = np.moveaxis(np.array(planned)[period], 2, 0)
    get = Timetable(periods).during(period)
    values = moved(shifts, get) if shifts else {}
    for column, rate in enumerate(RATES):
        if sds[..., column].any() and not values.keys().isdisjoint(keys_of(rate)):
            now = {name: values.get(name, get(name)) for name in keys_of(rate)}.__getitem__
            sds[..., column] = year_sd(now, rate)
            means[..., column] = mean_effects(now, rate) * (sds[..., column] > 0)
    return in_sds * sds + means * (p.variation.stated_as == "mean")


@lru_cache(maxsize=1024)  # every replicate asks
def _sds_and_means(values: tuple[float, ...]) -> Array:
    get = dict(zip(KEYS, values, strict=True)).__getitem__
    sds = {rate: year_sd(get, rate) for rate in RATES}
    means = [mean_effect(get, rate) if sd else 0.0 for rate, sd in sds.items()]
    return np.array([[*sds.values()], means])


def _apart(p: Parameters) -> Sequence[str]:
    """The streams that need random numbers of their own."""
    return p.states.reaches if p.stream and p.variation.stream_correlation < 1 else ()


def _mixed(p: Parameters, normals: Array, differ: ArrayLike) -> Array:
    """By [step, place, ...]. Each stream's are its own at first, and then partly the lake's."""
    alike, shared = p.variation.stream_correlation, normals[:, :1]
    own = math.sqrt(alike) * shared + math.sqrt(1 - alike) * normals[:, 1:]
    return np.concatenate([shared, np.where(differ, own, shared)], axis=1)


def _by_place(p: Parameters, steps: range, chance: Chance, *, differ: bool) -> Array:
    """Standard normals by [step, place], with one place unless the streams differ."""
    sources = [chance, *map(chance.of, _apart(p) if differ else ())]
    return _mixed(p, np.column_stack([one.normal(steps) for one in sources]), differ)


def _walk(p: Parameters, rule: LastingChange, steps: range, chance: Chance) -> Array:
    strides = _by_place(p, range(steps.stop), chance, differ=rule.in_river)
    return np.vstack([np.zeros((-steps.start, strides.shape[1])), rule.sd * strides.cumsum(axis=0)])


def _standard_effects(p: Parameters, steps: range, chance: Chance, latest: Array) -> Array:
    drawn = range(steps.start, max(steps.stop, 1))
    # A rate beyond the first has its own generator, so that adding one moves no other.
    later = (chance.of(OWN_EFFECT, rate).normal(drawn) for rate in range(SHARING, len(RATES)))
    shared = np.column_stack([chance.of(EFFECTS).normal(drawn, SHARING), *later])
    own = (chance.of(IN_STREAM, reach).normal(drawn, len(RATES)) for reach in _apart(p))
    series = np.stack([shared, *own], axis=1)
    memory = np.array([p.variation.autocorrelation_of(rate) for rate in RATES])
    known = ~np.isnan(np.atleast_2d(latest)[-1])
    if memory.any():
        series = _persisting(series, -steps.start, memory, known)
    if p.variation.correlations:
        # Not a matrix product, whose rounding may depend on the number of rows.
        series = (series[..., None, :] * lower_root(p.variation.correlation_matrix())).sum(axis=-1)
    effects = _mixed(p, series, OF_THE_RIVER)[: len(steps)]
    if not known.any():
        return effects
    return effects + np.nan_to_num(latest) * memory ** np.arange(1, len(steps) + 1)[:, None, None]


def _persisting(shocks: Array, first: int, memory: Array, continued: NDArray[np.bool_]) -> Array:
    """An AR(1) for each rate. One that is `continued` starts from 0, the others stationary."""
    series = shocks * np.sqrt(1 - memory**2)
    series[first] = np.where(continued, series[first], shocks[first])
    for onwards in (series[first:], series[first::-1]):  # it looks the same in both directions
        for last, year in pairwise(onwards):
            year += memory * last
    return series


def lower_root(correlations: Array) -> Array:
    """Cholesky's factor, which leaves uncorrelated rates alone. LAPACK's refuses a ±1."""
    root, rest = np.zeros_like(correlations), correlations.copy()
    for j in range(len(rest)):
        if rest[j, j] > 1e-10:
            root[j:, j] = rest[j:, j] / math.sqrt(rest[j, j])
            rest -= np.outer(root[:, j], root[:, j])
    return root


def _struck(
    p: Parameters, catastrophe: Catastrophe, steps: range, chance: Chance
) -> dict[str, NDArray[np.bool_]]:
    """The steps in which it lasts, for each reach that it can strike, and under "" for the lake."""
    named = [in_measures(name) for name in catastrophe.streams]
    lived_in = [one for one in catastrophe.reaches if p.dam or one == "below"]
    reaches = (named or p.states.reaches) if p.stream else lived_in
    begins = dict.fromkeys(("", *reaches), chance.uniform(steps) < catastrophe.chance)
    if catastrophe.strikes == "each":
        begins |= {one: chance.of(one).uniform(steps) < catastrophe.chance for one in reaches}
    elif catastrophe.strikes == "one":
        chosen = (chance.of(IN_STREAM).uniform(steps) * len(reaches)).astype(int)
        begins |= {one: begins[""] & (chosen == n) for n, one in enumerate(reaches)}
    return {reach: _lasting(own, catastrophe.duration_years) for reach, own in begins.items()}


def _lasting(begins: NDArray[np.bool_], duration: int) -> NDArray[np.bool_]:
    steps = np.arange(len(begins))
    return steps - np.maximum.accumulate(np.where(begins, steps, -duration)) < duration
