"""From the spawners of a reach to their daughters of age 1, with density dependence."""

import math

import numpy as np

from ipm_reference.parameters.density import EarlyDensity, JuvenileDensity
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.curves import on_power
from trout_ibm.engine.pools import COUNTED, Fish, Stock, everyone, in_turn, trait
from trout_ibm.engine.records import choice
from trout_ibm.engine.weights import draw_young, number_of, stands_for
from trout_ibm.trout import measures
from trout_ibm.trout.life import rates
from trout_ibm.trout.life.census import sum_over
from trout_ibm.trout.life.fish import (
    BOTH_ORIGINS,
    JUVENILES,
    LENGTH,
    SPAWNERS,
    WILD,
    Census,
    Model,
    Year,
    Years,
    pool_of,
)

_PROPORTIONAL = choice(EarlyDensity, "form", "proportional")
_BEVERTON_HOLT = choice(EarlyDensity, "form", "beverton-holt")
_RICKER = choice(EarlyDensity, "form", "ricker")
_CROWDED = choice(JuvenileDensity, "form", "proportional")
_NEVER = 1e-12


@inlined
def spawn(stock: Stock, p: Model, years: Years, tally: Census) -> None:
    for reach in range(len(years)):
        tally[reach, WILD, measures.RECRUITS] = daughters(stock, p, years[reach], reach)


@compiled
def daughters(stock: Stock, p: Model, year: Year, reach: int) -> float:
    """Draw the number of recruits. A sum of Poisson broods is Poisson, so one draw serves."""
    spawners = expected = with_luck = 0.0
    for stage in SPAWNERS:
        for origin in BOTH_ORIGINS:
            spawners += number_of(everyone(stock, pool_of(origin, stage, reach)))
    if not spawners or finds_no_male(stock.random.generator, p, spawners):
        return 0.0
    for stage in SPAWNERS:
        for origin in BOTH_ORIGINS:
            mothers = in_turn(stock, pool_of(origin, stage, reach), COUNTED)
            if mothers.n:
                survival = early_survival(p, year, stage, reach, spawners)
                eggs = sum_over(stock, mothers, rates.eggs(p))
                expected += survival * eggs
                with_luck += survival * _overdispersed(stock, p, mothers, eggs)
    if expected == 0:
        return 0.0
    share = p.fecundity.female_share * share_recruited(p, reach, spawners, expected)
    return draw_young(stock.random.generator, with_luck * share)


@inlined
def finds_no_male(generator: np.random.Generator, p: Model, females: float) -> bool:
    """The chance is that so many fish in a row are female. One male would serve them all."""
    chance = p.fecundity.female_share**females if p.recruitment.mate_finding == 1 else 0.0
    return chance > _NEVER and generator.random() < chance


@inlined
def juvenile_crowding(p: Model, year: Year, census: Census) -> float:
    """What their number does to the hazard of juveniles, from the census of their reach."""
    density = p.density.juvenile
    if density.form != _CROWDED:
        return 1.0
    juveniles = census[WILD, measures.IN_STAGE[JUVENILES]]
    crowding = _proportional(density.strength, juveniles, year.usual_juveniles)
    return _within_cap(crowding, -math.log(p.mortality.juvenile.survival), density.max_survival)


@compiled
def early_survival(p: Model, year: Year, mothers: int, reach: int, spawners: float) -> float:
    """From egg to age 1, for mothers in one stage."""
    hazard, density = rates.early_hazard(p, year, mothers, reach), p.density.early
    if density.form == _PROPORTIONAL and hazard < math.inf:
        crowding = _proportional(density.strength, spawners, year.usual_spawners)
        usual = hazard * math.exp(-year.effect.early_mortality)
        hazard *= _within_cap(crowding, usual, density.max_survival)
    return math.exp(-hazard - year.egg_catastrophe)


@inlined
def _proportional(strength: float, density: float, reference: float) -> float:
    return max(0.0, 1 + strength * (density / reference - 1)) if strength else 1.0


@inlined
def _within_cap(crowding: float, hazard: float, max_survival: float) -> float:
    """Low density raises an average year's survival to the cap at most. The cap lowers none."""
    least = -math.log(max_survival)
    return max(crowding, least / hazard if least < hazard else 1.0)


@inlined
def share_recruited(p: Model, reach: int, spawners: float, young: float) -> float:
    """Of the young that would live at any density: the share that mates and room allow."""
    share = spawners / (spawners + p.density.allee.half_spawners)
    crowding = young * p.fecundity.female_share * share / rates.capacity(p, reach)
    if p.density.early.form == _BEVERTON_HOLT:
        share *= 1 / (1 + crowding)
    elif p.density.early.form == _RICKER:
        share *= math.exp(-crowding / math.e)
    return share


@inlined
def luck_of_broods(generator: np.random.Generator, p: Model, mothers: float) -> float:
    """A gamma variate of mean 1 for each mother, added up."""
    variance = p.recruitment.overdispersion
    return generator.standard_gamma(mothers / variance) * variance if variance else mothers


@compiled
def _overdispersed(stock: Stock, p: Model, mothers: Fish, eggs: float) -> float:
    """The mothers' eggs, each brood weighted by its own luck."""
    if p.recruitment.overdispersion == 0:
        return eggs
    total = 0.0
    for i, length in enumerate(trait(mothers, LENGTH)):
        luck = luck_of_broods(stock.random.generator, p, stands_for(mothers, i))
        total += luck * float(on_power(rates.eggs(p), length))
    return total
