"""From a reach's spawners and stocked young to its recruits of age 1, with density dependence."""

import math

from ipm_reference.parameters.density import EarlyDensity, JuvenileDensity
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import COUNTED, Fish, Stock, everyone, in_turn
from trout_ibm.engine.random import Random, binomial, gamma, round_at_random, uniform
from trout_ibm.engine.records import choice
from trout_ibm.engine.weights import draw_young, number_of, stands_for
from trout_ibm.trout import measures
from trout_ibm.trout.life import own, rates
from trout_ibm.trout.life.census import broods, eggs_of
from trout_ibm.trout.life.fish import BOTH_ORIGINS, STOCKED, WILD
from trout_ibm.trout.life.river import Census, Model, Models, Year, Years, place_of
from trout_ibm.trout.life.stages import JUVENILES, SPAWNERS, pool_of

_PROPORTIONAL = choice(EarlyDensity, "form", "proportional")
_BEVERTON_HOLT = choice(EarlyDensity, "form", "beverton-holt")
_RICKER = choice(EarlyDensity, "form", "ricker")
_CROWDED = choice(JuvenileDensity, "form", "proportional")
_NEVER = 1e-12


@inlined
def spawn(stock: Stock, models: Models, years: Years, tally: Census) -> None:
    for reach, year in enumerate(years):
        wild, stocked = daughters(stock, models[place_of(models, reach)], year)
        tally[reach, WILD, measures.RECRUITS] = wild
        tally[reach, STOCKED, measures.RECRUITS] = stocked


@compiled
def daughters(stock: Stock, p: Model, year: Year) -> tuple[float, float]:
    """Draw the wild recruits and the stocked. A sum of Poisson broods is Poisson."""
    random, spawners, expected, with_luck = stock.random, 0.0, 0.0, 0.0
    for stage in SPAWNERS:
        for origin in BOTH_ORIGINS:
            spawners += number_of(everyone(stock, pool_of(origin, stage, year.reach)))
    if spawners and not finds_no_male(random, p, spawners):
        for stage in SPAWNERS:
            for origin in BOTH_ORIGINS:
                mothers = in_turn(stock, pool_of(origin, stage, year.reach), COUNTED)
                if mothers.n:
                    survival = early_survival(p, year, stage, spawners)
                    eggs = eggs_of(stock, mothers, p, own.EGGS)
                    expected += survival * eggs
                    with_luck += survival * _overdispersed(stock, p, mothers, eggs)
    mated, room = shares_recruited(p, year, spawners, expected, 1.0)
    share = p.fecundity.female_share * (mated * room)
    wild = draw_young(random, with_luck * share) if expected else 0.0
    younger, parr = stocked_recruits(random, p, year, spawners, room, p.hatchery.female_share)
    return wild, float(younger + parr)


@compiled
def stocked_recruits(
    random: Random, p: Model, year: Year, spawners: float, room: float, share: float
) -> tuple[int, int]:
    """Of a share of the young that are ordered: the eggs and fry that reach age 1, and the parr."""
    eggs, fry, parr = rates.young_released(p, year)
    if not eggs + fry + parr:
        return 0, 0
    of_eggs, of_fry = _stocked_survival(p, year, spawners)
    younger = _survivors(random, eggs * share, of_eggs * room)
    younger += _survivors(random, fry * share, of_fry * room)
    return younger, _survivors(random, parr * share, p.hatchery.parr_survival)


@inlined
def _survivors(random: Random, released: float, chance: float) -> int:
    return int(binomial(random, round_at_random(random, released), chance))


@compiled
def _stocked_survival(p: Model, year: Year, spawners: float) -> tuple[float, float]:
    """Of eggs and of fry to age 1, if there is room. They have no mother in the river."""
    eggs = early_survival(p, year, JUVENILES, spawners)
    fry = min(eggs / p.recruitment.egg_to_fry_survival, 1.0)
    return min(eggs * p.hatchery.egg_survival, 1.0), min(fry * p.hatchery.fry_survival, 1.0)


@inlined
def finds_no_male(random: Random, p: Model, females: float) -> bool:
    """The chance is that so many fish in a row are female. One male would serve them all."""
    chance = p.fecundity.female_share**females if p.recruitment.mate_finding == 1 else 0.0
    return chance > _NEVER and uniform(random) < chance


@inlined
def juvenile_crowding(p: Model, year: Year, juveniles: float) -> float:
    """What their number does to the hazard of a reach's juveniles."""
    density = p.density.juvenile
    if density.form != _CROWDED:
        return 1.0
    crowding = _proportional(density.strength, juveniles, year.usual_juveniles)
    return _within_cap(crowding, -math.log(p.mortality.juvenile.survival), density.max_survival)


@compiled
def early_survival(p: Model, year: Year, mothers: int, spawners: float) -> float:
    """From egg to age 1, for mothers in one stage."""
    hazard, density = rates.early_hazard(p, year, mothers), p.density.early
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


@compiled
def shares_recruited(
    p: Model, year: Year, spawners: float, young: float, reared: float
) -> tuple[float, float]:
    """Of the wild young that would live at any density: the shares that mates and room allow.

    They compete for room with the stocked eggs and fry, as far as those could be `reared`.
    """
    mated = spawners / (spawners + p.density.allee.half_spawners) if spawners else 0.0
    females = young * p.fecundity.female_share * mated
    eggs, fry, _ = rates.young_released(p, year)
    if eggs + fry:
        of_eggs, of_fry = _stocked_survival(p, year, spawners)
        females += (eggs * of_eggs + fry * of_fry) * p.hatchery.female_share * reared
    crowding = females / rates.capacity(p, year)
    if p.density.early.form == _BEVERTON_HOLT:
        return mated, 1 / (1 + crowding)
    return mated, math.exp(-crowding / math.e) if p.density.early.form == _RICKER else 1.0


@inlined
def luck_of_broods(random: Random, p: Model, mothers: float) -> float:
    """A gamma variate of mean 1 for each mother, added up."""
    variance = p.recruitment.overdispersion
    return gamma(random, mothers / variance) * variance if variance else mothers


@compiled
def _overdispersed(stock: Stock, p: Model, mothers: Fish, eggs: float) -> float:
    """The mothers' eggs, each brood weighted by its own luck."""
    if p.recruitment.overdispersion == 0:
        return eggs
    total = 0.0
    for fish in blocks(mothers):
        each = broods(stock, fish, p, own.EGGS)
        for i in range(fish.n):
            total += luck_of_broods(stock.random, p, stands_for(fish, i)) * float(each[i])
    return total
