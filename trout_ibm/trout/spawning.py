"""From the spawners of a reach to their daughters of age 1, with density dependence."""

import math

import numpy as np

from ipm_reference.parameters import References
from ipm_reference.parameters.density import EarlyDensity, JuvenileDensity
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import on_power
from trout_ibm.engine.pools import COUNTED, Fish, Stock, count, in_turn, trait
from trout_ibm.engine.random import poisson
from trout_ibm.engine.records import choice
from trout_ibm.trout import measures, rates
from trout_ibm.trout.census import sum_over
from trout_ibm.trout.fish import (
    ABOVE,
    FIRST_SPAWNERS,
    JUVENILES,
    LENGTH,
    REPEAT_SPAWNERS,
    STOCKED,
    WILD,
    pool_of,
)
from trout_ibm.trout.schedule import Census, Model, Year

_PROPORTIONAL = choice(EarlyDensity, "form", "proportional")
_BEVERTON_HOLT = choice(EarlyDensity, "form", "beverton-holt")
_RICKER = choice(EarlyDensity, "form", "ricker")
_CROWDED = choice(JuvenileDensity, "form", "proportional")


@compiled
def daughters(
    stock: Stock, p: Model, year: Year, reach: int, references: References, tally: Census
) -> int:
    """Draw the number of recruits. A sum of Poisson broods is Poisson, so one draw serves."""
    stages, spawners = (FIRST_SPAWNERS[reach], REPEAT_SPAWNERS[reach]), 0
    for stage in stages:
        spawners += count(stock, pool_of(WILD, stage)) + count(stock, pool_of(STOCKED, stage))
    expected = with_luck = 0.0
    for stage in stages:
        for origin in (WILD, STOCKED):
            mothers = in_turn(stock, pool_of(origin, stage), COUNTED)
            if mothers.n:
                survival = early_survival(p, year, stage, reach, spawners, references, tally)
                eggs = sum_over(stock, mothers, rates.eggs(p))
                expected += survival * eggs
                with_luck += survival * _overdispersed(stock, p, mothers, eggs)
    if expected == 0:
        return 0
    share = p.fecundity.female_share * share_recruited(p, reach, spawners, expected)
    return poisson(stock.random.generator, with_luck * share)


@inlined
def juvenile_crowding(p: Model, census: Census, reach: int, references: References) -> float:
    """What their number does to the hazard of a reach's juveniles."""
    if p.density.juvenile.form != _CROWDED:
        return 1.0
    reference = references.juveniles_above if reach == ABOVE else references.juveniles_below
    juveniles = census[WILD, measures.IN_STAGE[JUVENILES[reach]]]
    crowding = _proportional(p.density.juvenile.strength, juveniles, reference)
    hazard = -math.log(p.mortality.juvenile.survival)
    return _within_cap(crowding, hazard, p.density.juvenile.max_survival)


@compiled
def early_survival(
    p: Model,
    year: Year,
    mothers: int,
    reach: int,
    spawners: int,
    references: References,
    tally: Census,
) -> float:
    """From egg to age 1, for mothers in one stage. The year's highest is noted."""
    hazard, feedback = rates.early_hazard(p, year, mothers, reach), p.density.early
    if feedback.form == _PROPORTIONAL and hazard < math.inf:
        reference = references.spawners_above if reach == ABOVE else references.spawners_below
        crowding = _proportional(feedback.strength, float(spawners), reference)
        usual = hazard * math.exp(-year.effect.early_mortality)
        hazard *= _within_cap(crowding, usual, feedback.max_survival)
    survival = math.exp(-hazard - year.egg_hazard[reach])
    highest = WILD, measures.HIGHEST_EARLY_SURVIVAL
    tally[highest] = max(tally[highest], survival)
    return survival


@inlined
def _proportional(strength: float, density: float, reference: float) -> float:
    return max(0.0, 1 + strength * (density / reference - 1)) if strength else 1.0


@inlined
def _within_cap(crowding: float, hazard: float, max_survival: float) -> float:
    """Low density raises an average year's survival to the cap at most. The cap lowers none."""
    least = -math.log(max_survival)
    return max(crowding, least / hazard if least < hazard else 1.0)


@inlined
def share_recruited(p: Model, reach: int, spawners: int, young: float) -> float:
    """Of the young that would live without feedback: the share that mates and room allow."""
    share = spawners / (spawners + p.density.allee.half_spawners)
    feedback, young = p.density.early, young * p.fecundity.female_share
    capacity = feedback.capacity_above if reach == ABOVE else feedback.capacity_below
    if feedback.form == _BEVERTON_HOLT:
        share *= 1 / (1 + young * share / capacity)
    elif feedback.form == _RICKER:
        share *= math.exp(-young * share / (math.e * capacity))
    return share


@inlined
def luck_of_a_brood(generator: np.random.Generator, p: Model) -> float:
    """A gamma variate of mean 1."""
    variance = p.recruitment.overdispersion
    return generator.standard_gamma(1 / variance) * variance if variance else 1.0


@compiled
def _overdispersed(stock: Stock, p: Model, mothers: Fish, eggs: float) -> float:
    """The mothers' eggs, each brood weighted by its own luck."""
    if p.recruitment.overdispersion == 0:
        return eggs
    total = 0.0
    for length in trait(mothers, LENGTH):
        total += luck_of_a_brood(stock.random.generator, p) * float(on_power(rates.eggs(p), length))
    return total
