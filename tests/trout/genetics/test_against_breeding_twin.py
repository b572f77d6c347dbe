"""With males and genes too, the tuned loop and its plain twin give the same fish."""

from functools import partial
from itertools import compress, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipm_reference as ipm
from ipm_reference.parameters import ORIGINS
from tests.trout.genetics.twin import TRAITS, BreedingTwin, copies
from tests.trout.test_against_twin import FALSE_ALARMS, TALLIES, founders_of, starting_fish
from trout_ibm.trout import genetic_measures
from trout_ibm.trout.genetics.costs import costs
from trout_ibm.trout.genetics.population import Breeding, Heritage
from trout_ibm.trout.life.fish import BORN, LENGTH
from trout_ibm.trout.life.genetics import genome
from trout_ibm.trout.schedule import Schedule

pytestmark = pytest.mark.slow

YEARS, TWINS, ENGINES = 3, 4, 100
REFERENCES = {"spawners_above": 200, "spawners_below": 100, "large": 700}
REFERENCES |= {"juveniles_above": 200, "juveniles_below": 500}
MEASURED = (*TALLIES, "smolts_released", *genetic_measures.COLUMNS)
MEASURED = tuple(name for name in MEASURED if name not in ("inbreeding", "effective_size"))

# Strong effects, so that three years show them. The harmful loci fill more than one word.
STRONG = {
    "fecundity.intercept": -9.7,
    "stocking": {"smolts_above_dam": 301, "smolts_below_dam": 400.5},
    "hatchery.age": 1,
    "growth.river.individual_variance": 400,
    "growth.lake.individual_variance": 0.2,
    "genetics": {
        "enabled": True,
        "neutral_loci": 3,
        "harmful_loci": 35,
        "trait_loci": 4,
        "lethal_equivalents": 2.5,
        "growth": {"heritability": 0.7, "river_cost": 0.03, "lake_cost": 1.5},
        "maturation": {"heritability": 0.6, "sd": 2, "cost": -0.3},
        "domestication": {"heritability": 0.8, "width": 1.5, "optimum": 2},
    },
}
CASES = {
    "wild broodstock": {
        "broodstock": {"females": 60, "males": 130, "wild_share": 0.9},
        "genetics": {"mates": 1, "mate_exponent": 8},
        "genetics.males": {
            "maturation": {"intercept_wild": 0.5},
            "mortality": {"spawner_above": {"hazard_stocked": 2}},
        },
        "density.early": {"form": "beverton-holt", "capacity_above": 300, "capacity_below": 500},
        "density.allee.half_spawners": 40,
        "fecundity.female_share": 0.6,
        "hatchery.female_share": 0.35,
        "mortality.spawner_below.first_time_as_subadult": True,
        "harvest": {"min_length_mm": 450, "release_mortality": 0.3, "quota": 60},
    },
    "too few eggs, and no dam": {
        "dam": False,
        "stocking": {"smolts_above_dam": 0, "smolts_below_dam": 3000},
        "broodstock": {"females": 12, "males": 5, "egg_to_smolt": 0.2},
        "adults": {"cycle": "yearly", "spawn_next_year": 0.6},
        "harvest.river_share": 0.3,
        "recruitment.overdispersion": 0.5,
        "hatchery": {"release_survival": 0.6, "year_sd": 0.3},
        "variation.year_effects": True,
        "density.early": {"form": "ricker", "capacity": 400},
        "genetics.harm": 1,
        "catastrophe": [{"chance": 1, "hazard": 0.4, "stages": ["eggs", "juveniles"]}],
    },
    "nothing inherited": {
        "genetics.inherited": False,
        "fecundity.intercept": -10.5,
        "density.early": {"form": "proportional", "strength": 0.3, "max_survival": 0.12},
        "density.juvenile": {"form": "proportional", "strength": 0.5},
        "change": [{"year": 1, "broodstock": {"females": 20, "males": 20, "wild_share": 0}}],
        "rule": [{"measure": "resting", "below": 101, "harvest": {"intensity": 0.2}}],
    },
    "streams, residents and stocked young": {
        "dam": False,
        "straying.share": 0.3,
        "maturation.by_sea_age": [0.3, 0.7],
        "mortality.subadult.first_year_survival": 0.3,
        "genetics.males.residents.by_age": [0.6],
        "genetics.mate_exponent": 0,
        "stocking": {"smolts": 300, "eggs": 4000, "parr": 200},
        "broodstock": {"females": 25, "males": 25, "wild_share": 0.8},
        "density.early": {"form": "beverton-holt", "capacity": 300},
        "density.growth": {"half_juveniles": 900, "lake_mm_per_tonne": 100},
        "harvest": {"intensity": 0.5, "river_share": 0.5, "resident_share": 0.4, "quota": 150},
        "stream": [
            {"name": "A", "residents.half_length_mm": 200, "hatchery.age": 2},
            {"name": "B", "stocking.fry": 1500},
        ],
    },
}


SUMS = ("fish", "length", "spread", "age", "harmful", *TRAITS, *(f"{x} by length" for x in TRAITS))


def pools_of(states):
    return [*product(range(2), ORIGINS, states.names)]


def describe(pools, pool, length, age, harmful, *values):
    """Sums by pool, since they are near normal and exist for any number of fish."""
    usual = [150 if "juv" in x[2] else 400 if x[2] == "subadults" else 700 for x in pools]
    pool = np.asarray(pool, int)
    length = length - np.take(usual, pool)
    columns = None, length, length**2, age, harmful - 10.0, *values, *(x * length for x in values)
    return np.transpose([np.bincount(pool, x, len(pools)) for x in columns]).ravel()


def by_twin(p, environment, fish, seed):
    twin = BreedingTwin(p, REFERENCES, fish, seed)
    pools = {pool: number for number, pool in enumerate(pools_of(p.states))}
    for year in range(YEARS):
        tally = twin.step(p.in_year(year), environment, year)
        rows = [
            (
                *(pools[f.male, f.origin, f.stage], f.length, f.age, copies(f.genes["harmful"])),
                *map(partial(twin.breeding_value, f.genes), TRAITS),
            )
            for f in twin.fish + twin.males
        ]
        yield [*(tally[name] for name in MEASURED), *describe(pools, *np.transpose(rows))]


def by_engine(schedule, heritage, founders, seed):
    population = Breeding(
        schedule, founders, np.random.SeedSequence(seed), heritage=heritage, traits=BORN
    )
    sexes, pools = (population.fish, population.males.fish), pools_of(schedule.states)
    for year in range(YEARS):
        population.advance(year + 1)
        each = [sexes[x](*y) for x in range(2) for y in np.ndindex(2, len(schedule.states.names))]
        pool = np.repeat(range(len(pools)), [len(own[LENGTH]) for own in each])
        fish = {
            x: np.concatenate([own[x] for own in each]) for x in set(each[0]).intersection(*each)
        }
        harmful = population.gametes(fish, genome.HARMFUL).sum(axis=(1, 2))
        values = (population.breeding_values(fish, kind) for kind in genome.TRAITS)
        sums = describe(pools, pool, fish[LENGTH], year + 1 - fish[BORN], harmful, *values)
        yield np.r_[population.measured(*MEASURED)[-1], sums]


@pytest.mark.parametrize("case", CASES)
def test_engine_matches_twin(case):
    p = ipm.Parameters().replace(STRONG).replace(CASES[case])
    environment = ipm.draw_environment(p, years=YEARS, seed=np.random.SeedSequence(1))
    fish = [one for one in starting_fish(p.states, each=50) if p.dam or one.reach != "above"]
    founders = founders_of(fish, p.states)
    schedule = Schedule.of(p, years=YEARS, references=REFERENCES).under(environment)
    given = schedule, Heritage.of(p, costs(p), 5.0), founders

    twin = np.array([[*by_twin(p, environment, fish, seed)] for seed in range(TWINS)])
    engine = np.array([[*by_engine(*given, seed)] for seed in range(ENGINES)])

    # Sums over a few fish are far from normal, so such pools are left out.
    numbers = engine.mean(axis=0)[:, len(MEASURED) :: len(SUMS)].repeat(len(SUMS), axis=1)
    judged = np.c_[np.ones((YEARS, len(MEASURED)), bool), numbers >= 10]
    names = product(range(YEARS), [*MEASURED, *product(pools_of(p.states), SUMS)])
    names = [*map(str, compress(names, judged.flat))]
    twin, engine = (pd.DataFrame(x[:, judged], columns=names) for x in (twin, engine))
    error = engine.std() * np.sqrt(1 / TWINS + 1 / ENGINES)
    limit = stats.t.isf(FALSE_ALARMS / 2 / len(error), ENGINES - 1)
    gap = (twin.mean(skipna=False) - engine.mean(skipna=False)).abs()
    assert (error > 0).sum() > 400
    assert dict((gap / error)[~(gap <= limit * error + 1e-9)]) == {}
