"""Good and bad years, drawn once and given to either model.

Scenarios that share a seed share their years. Each source of chance has its own stream for the
future and another for the past, which is drawn backwards from year 0. So no year from 0 on depends
on the length of the run, on the burn-in, or on which other sources are on.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import RATES, REACHES, STAGES, Environment, InputError, Parameters
from ipm_reference.parameters.variation import Catastrophe, Discharge, Variation
from ipm_reference.states import Array

EFFECTS, DISCHARGE, CATASTROPHES = range(3)
MOST_SD = 10.0


def draw_environment(
    p: Parameters, *, years: int, burn_in: int = 0, seed: np.random.SeedSequence
) -> Environment:
    """Draw the conditions of `burn_in + years` steps. Row `burn_in` is the step from year 0."""
    if years < 0 or burn_in < 0:
        raise InputError(f"years = {years} and burn_in = {burn_in} must both be at least 0.")
    drawn = Environment.average(p.discharge, burn_in + years)
    if p.variation.year_effects:
        standard = _standard_effects(p.variation, years, burn_in, seed)
        drawn.effects[:] = standard * year_effect_sds(p)
    if p.discharge.series_years or p.discharge.trend:
        summer, autumn = _discharge(p.discharge, years, burn_in, seed)
        drawn.summer[:], drawn.autumn[:] = summer[1:], autumn[:-1]
    for number, catastrophe in enumerate(p.catastrophe):
        future, past = _streams(seed, CATASTROPHES, number)
        begins = np.r_[past.random(burn_in)[::-1], future.random(years)] < catastrophe.chance
        hazard = catastrophe.hazard * _lasting(begins, catastrophe.duration_years)[:, None]
        stages, eggs = _victims(catastrophe)
        drawn.stage_hazard[:] += hazard * stages
        drawn.egg_hazard[:] += hazard * eggs
    return drawn


def year_effect_sds(p: Parameters) -> Array:
    """The SD of each year effect on its link scale, in the order of `RATES`."""
    sds = {
        "river_growth": math.sqrt(p.growth.river.year_variance),
        "lake_growth": math.sqrt(p.growth.lake.year_variance),
        "harvest": p.mortality.harvest.year_sd,
        "spawner_mortality": p.mortality.spawner_year_sd,
        "smolting": math.sqrt(p.smolting.year_variance),
        "maturation": math.sqrt(p.maturation.year_variance),
        "ladder": p.ladder.year_sd,
        "early_mortality": p.variation.early_mortality_sd,
        "juvenile_mortality": p.variation.juvenile_mortality_sd,
    }
    return np.array([sds[rate] for rate in RATES])


def years_differ(p: Parameters) -> bool:
    """Whether any year can differ from the average one."""
    struck = any(one.chance and one.hazard for one in p.catastrophe)
    return bool(p.variation.year_effects or struck or p.discharge.series_years or p.discharge.trend)


def _streams(seed: np.random.SeedSequence, *purpose: int) -> Iterator[np.random.Generator]:
    """The future's generator and the past's. `seed.spawn` would change the caller's seed."""
    for direction in range(2):
        key = (*seed.spawn_key, *purpose, direction)
        child = np.random.SeedSequence(seed.entropy, spawn_key=key, pool_size=seed.pool_size)
        yield np.random.default_rng(child)


def _standard_effects(
    variation: Variation, years: int, burn_in: int, seed: np.random.SeedSequence
) -> Array:
    future, past = _streams(seed, EFFECTS)
    ahead = future.standard_normal((max(years, 1), len(RATES)))
    behind = np.vstack([ahead[:1], past.standard_normal((burn_in, len(RATES)))])
    if variation.autocorrelation:  # a stationary AR(1) looks the same in both directions
        ahead, behind = (_persist(rows, variation.autocorrelation) for rows in (ahead, behind))
    effects = np.vstack([behind[:0:-1], ahead[:years]])
    if not variation.correlations:
        return effects
    # Not a matrix product, whose rounding may depend on the number of rows.
    return (effects[:, None, :] * _lower_root(variation.correlation_matrix())).sum(axis=-1)


def _persist(shocks: Array, autocorrelation: float) -> Array:
    series = shocks * math.sqrt(1 - autocorrelation**2)
    series[0] = shocks[0]
    for year in range(1, len(series)):
        series[year] += autocorrelation * series[year - 1]
    return series


def _lower_root(correlations: Array) -> Array:
    """Cholesky's factor, which leaves uncorrelated rates alone. LAPACK's refuses a ±1."""
    root, rest = np.zeros_like(correlations), correlations.copy()
    for j in range(len(rest)):
        if rest[j, j] > 1e-10:
            root[j:, j] = rest[j:, j] / math.sqrt(rest[j, j])
            rest -= np.outer(root[:, j], root[:, j])
    return root


def _discharge(rule: Discharge, years: int, burn_in: int, seed: np.random.SeedSequence) -> Array:
    """Summer and autumn discharge at every census, the first and the last included."""
    censuses, known = np.arange(-burn_in, years + 1), len(rule.series_years)
    flow = np.array([[rule.summer], [rule.autumn]]) + rule.trend * np.maximum(censuses, 0)
    if known:
        chosen = censuses % known
        if rule.order == "resample":
            future, past = _streams(seed, DISCHARGE)
            picks = np.r_[past.random(burn_in)[::-1], future.random(years + 1)]
            chosen = (picks * known).astype(int)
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
