"""Good and bad years, drawn once and given to either model.

Scenarios that share a seed share their years. Each source of chance has its own stream for the
future and another for the past, which is drawn backwards from year 0. So no year from 0 on depends
on the length of the run, on the burn-in, or on which other sources are on.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipm_reference.parameters import RATES, REACHES, STAGES, Environment, InputError, Parameters
from ipm_reference.parameters.variation import Catastrophe, Variation
from ipm_reference.states import Array
from ipm_reference.year_effects import KEYS, SPREADS, mean_effect, year_sd

EFFECTS, DISCHARGE, CATASTROPHES, OWN_EFFECT = range(4)
SHARING = 9  # the first of RATES, which share the stream EFFECTS
MOST_SD = 10.0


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
    NaN for one that is not known. Autocorrelated effects continue from them.
    """
    if years < 0 or burn_in < 0:
        raise InputError(f"years = {years} and burn_in = {burn_in} must both be at least 0.")
    before = np.full(len(RATES), np.nan) if latest is None else np.asarray(latest, dtype=float)
    if before.shape != (len(RATES),) or (burn_in and latest is not None):
        raise InputError(f"latest needs a value for each of {len(RATES)} rates, and no burn-in.")
    drawn = Environment.average(p.discharge, burn_in + years)
    if p.variation.year_effects:
        in_sds = _standard_effects(p.variation, years, burn_in, seed, before)
        drawn.effects[:] = on_link_scale(p, in_sds, burn_in)
    if p.discharge.series_years or p.discharge.trend:
        summer, autumn = _discharge(p, years, burn_in, seed)
        drawn.summer[:], drawn.autumn[:] = summer[1:], autumn[:-1]
    for number, catastrophe in enumerate(p.catastrophe):
        future, past = _streams(seed, CATASTROPHES, number)
        begins = np.r_[past.random(burn_in)[::-1], future.random(years)] < catastrophe.chance
        hazard = catastrophe.hazard * _lasting(begins, catastrophe.duration_years)[:, None]
        stages, eggs = _victims(catastrophe)
        drawn.stage_hazard[:] += hazard * stages
        drawn.egg_hazard[:] += hazard * eggs
    return drawn


def on_link_scale(p: Parameters, in_sds: Array, burn_in: int) -> Array:
    """From year effects in SDs, by [step, rate]."""
    starts, later = zip(*p.periods(), strict=True)
    period = np.searchsorted(starts, np.arange(len(in_sds)) - burn_in, side="right")
    stated = map(attrgetter(*KEYS), (p, *later))
    sds, means = np.array([_sds_and_means(values) for values in stated]).transpose(1, 0, 2)
    return in_sds * sds[period] + means[period] * (p.variation.stated_as == "mean")


@lru_cache(maxsize=1024)  # every replicate asks
def _sds_and_means(values: tuple[float, ...]) -> tuple[list[float], list[float]]:
    get = dict(zip(KEYS, values, strict=True)).__getitem__
    sds = {rate: year_sd(get, rate) for rate in RATES}
    return [*sds.values()], [mean_effect(get, rate) if sd else 0.0 for rate, sd in sds.items()]


def years_differ(p: Parameters) -> bool:
    """Whether any year can differ from the average one."""
    struck = any(one.chance and one.hazard for one in p.catastrophe)
    periods = (p, *(held for _, held in p.periods()))
    spreads = (held.get(name) for held in periods for name in SPREADS.values())
    effects = p.variation.year_effects and any(spreads)
    return bool(effects or struck or p.discharge.series_years or p.discharge.trend)


def _streams(seed: np.random.SeedSequence, *purpose: int) -> Iterator[np.random.Generator]:
    """The future's generator and the past's. `seed.spawn` would change the caller's seed."""
    for direction in range(2):
        key = (*seed.spawn_key, *purpose, direction)
        child = np.random.SeedSequence(seed.entropy, spawn_key=key, pool_size=seed.pool_size)
        yield np.random.default_rng(child)


def _standard_effects(
    variation: Variation, years: int, burn_in: int, seed: np.random.SeedSequence, latest: Array
) -> Array:
    ahead, behind = _shocks(seed, max(years, 1), burn_in)
    behind = np.vstack([ahead[:1], behind])
    memory = np.array([variation.autocorrelation_of(rate) for rate in RATES])
    known = ~np.isnan(latest)
    if memory.any():  # a stationary AR(1) looks the same in both directions
        ahead, behind = (_persist(rows, memory, known) for rows in (ahead, behind))
    effects = np.vstack([behind[:0:-1], ahead[:years]])
    if variation.correlations:
        # Not a matrix product, whose rounding may depend on the number of rows.
        effects = (effects[:, None, :] * lower_root(variation.correlation_matrix())).sum(axis=-1)
    if known.any():
        effects[:, known] += latest[known] * memory[known] ** np.arange(1, years + 1)[:, None]
    return effects


def _shocks(seed: np.random.SeedSequence, ahead: int, behind: int) -> Iterator[Array]:
    """Independent normals by [year, rate], for the future and for the past."""
    # A rate beyond those that share a stream has its own, so that adding one moves no other.
    streams = [_streams(seed, EFFECTS)]
    streams += [_streams(seed, OWN_EFFECT, rate) for rate in range(SHARING, len(RATES))]
    for years, (shared, *own) in zip((ahead, behind), zip(*streams, strict=True), strict=True):
        columns = (stream.standard_normal(years) for stream in own)
        yield np.column_stack([shared.standard_normal((years, SHARING)), *columns])


def _persist(shocks: Array, memory: Array, continued: NDArray[np.bool_]) -> Array:
    """An AR(1) for each column. One that is `continued` starts from 0, the others stationary."""
    series = shocks * np.sqrt(1 - memory**2)
    series[0, ~continued] = shocks[0, ~continued]
    for year in range(1, len(series)):
        series[year] += memory * series[year - 1]
    return series


def lower_root(correlations: Array) -> Array:
    """Cholesky's factor, which leaves uncorrelated rates alone. LAPACK's refuses a ±1."""
    root, rest = np.zeros_like(correlations), correlations.copy()
    for j in range(len(rest)):
        if rest[j, j] > 1e-10:
            root[j:, j] = rest[j:, j] / math.sqrt(rest[j, j])
            rest -= np.outer(root[:, j], root[:, j])
    return root


def _discharge(p: Parameters, years: int, burn_in: int, seed: np.random.SeedSequence) -> Array:
    """Summer and autumn discharge at every census, the first and the last included."""
    rule = p.discharge
    censuses, known = np.arange(-burn_in, years + 1), len(rule.series_years)
    flow = np.array([[rule.summer], [rule.autumn]]) + rule.trend * np.maximum(censuses, 0)
    if known:
        chosen = censuses % known
        if rule.order == "resample":
            future, past = _streams(seed, DISCHARGE)
            picks = np.r_[past.random(burn_in)[::-1], future.random(years + 1)]
            chosen = (picks * known).astype(int)
        elif p.first_year:  # a measured year is itself, and the series repeats around those
            rows = {year: row for row, year in enumerate(rule.series_years)}
            calendar = (p.first_year + censuses).tolist()
            chosen = np.array([rows.get(y, (y - rule.series_years[0]) % known) for y in calendar])
        flow += np.array([rule.series_summer, rule.series_autumn])[:, chosen]
    return np.clip(flow, -MOST_SD, MOST_SD)


def _lasting(begins: NDArray[np.bool_], duration: int) -> NDArray[np.bool_]:
    steps = np.arange(len(begins))
    return steps - np.maximum.accumulate(np.where(begins, steps, -duration)) < duration


def _victims(catastrophe: Catastrophe) -> tuple[list[bool], list[bool]]:
    """Which of `STAGES` are hit, and in which of `REACHES` the eggs are."""
    groups: set[str] = set(catastrophe.stages)
    if "spawners" in groups:
        groups |= {"first_spawners", "repeat_spawners"}
    hit = groups | {f"{group}_{reach}" for group in groups for reach in catastrophe.reaches}
    return [stage in hit for stage in STAGES], [f"eggs_{reach}" in hit for reach in REACHES]
