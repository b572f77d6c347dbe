"""The tuned loop and its plain twin give the same fish, with every feature on."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipm_reference as ipm
from ipm_reference.parameters import ORIGINS, STAGES, References
from tests.trout.twin import Female, Twin
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.life.fish import BORN, LENGTH, SPAWNINGS
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule

YEARS, TWINS, ENGINES = 2, 8, 400
FALSE_ALARMS = 0.001
TALLIES = ("recruits", "harvested", "harvested_kg", "released_dead")
TALLIES += ("smolts", "returns", "river_catch")
REFERENCES = References(1000, 400, 500, 2000, 3000)
POOLS = [(o, s) for o in ORIGINS for s in STAGES if o == "wild" or "juveniles" not in s]

FEWER = {
    "fecundity.intercept": -10.0,
    "stocking.smolts_above_dam": 801,
    "stocking.smolts_below_dam": 500.5,
}
CROWDING = {"capacity_above": 900, "capacity_below": 1500}
CASES = {
    "published": {},
    "variation": {
        "variation": {
            "year_effects": True,
            "individual_growth": True,
            "early_mortality_sd": 0.1,
            "juvenile_mortality_sd": 0.3,
        },
        "growth.river.individual_variance": 400,
        "growth.lake.individual_variance": 0.2,
        "discharge": {"summer": 1.5, "autumn": -1},
        "recruitment.overdispersion": 2,
        "density.early": {"form": "ricker", **CROWDING},
        "catastrophe": [
            {"chance": 1, "hazard": 0.4, "stages": ["eggs", "juveniles"], "reaches": ["above"]},
            {"chance": 1, "hazard": 0.3, "stages": ["resting", "first_spawners", "subadults"]},
        ],
    },
    "rules": {
        "harvest": {"min_length_mm": 450, "max_length_mm": 750, "release_mortality": 0.3},
        "mitigation": {
            "smolt_dam_mortality": 3,
            "spawner_dam_mortality": 4,
            "below_dam_spawner_mortality": 0.4,
            "ladder_odds": 3,
        },
        "recruitment": {"below_dam_penalty": 1.3, "first_time_penalty": 1.2, "repeat_penalty": 0.9},
        "density.early": {"form": "proportional", "strength": 0.5, "max_survival": 0.12},
        "density.juvenile": {"form": "proportional", "strength": 0.8},
        "change": [{"year": 1, "harvest": {"protect_until_spawnings": 2}}],
    },
    "yearly": {
        "adults": {"cycle": "yearly", "spawn_next_year": 0.4, "spawn_after_rest": 0.75},
        "mortality.resting.yearly_survival": 0.6,
        "mortality.subadult.year_sd": 0.4,
        "hatchery": {"release_survival": 0.6, "year_sd": 0.5},
        "variation.year_effects": True,
        "harvest": {"river_share": 0.4, "max_length_mm": 750, "release_mortality": 0.4},
        "change": [
            {"year": 0, "over_years": 3, "growth": {"lake": {"rate_wild": 0.4}}},
            {"year": 1, "mortality": {"spawner_above": {"yearly_survival": 0}}},
            {"year": 1, "harvest": {"protect_until_spawnings": 1}},
        ],
    },
    "reacting": {
        "monitoring.average_years": 2,
        "rule": [
            {"measure": "resting", "below": 401, "until_above": 1e4, "harvest": {"intensity": 0.3}},
            {"measure": "juveniles_above", "below": 999, "mitigation": {"ladder_odds": 9}},
            {"measure": "subadults", "key": "stocking.smolts", "points": [[0, 0], [2000, 9000]]},
            {"measure": "subadults", "below": 1e6, "stocking": {"smolts": {"times": 0.6}}},
        ],
    },
    "fishery": {
        "harvest": {"protect_wild": True, "release_mortality": 0.5, "effort_response": 2},
        "change": [{"year": 1, "harvest": {"quota": 40}}],
        "mortality.spawner_below.first_time_as_subadult": True,
        "density.early": {"form": "beverton-holt", **CROWDING},
        "density.allee.half_spawners": 300,
    },
}


def starting_fish():
    fish = []
    for origin, stage in POOLS:
        span = (40, 300) if "juv" in stage else (250, 700) if stage == "subadults" else (450, 950)
        spawnings = 0 if STAGES.index(stage) < 3 else 2 if "repeat" in stage else 1
        lengths = np.linspace(*span, 1000 if "juv" in stage else 200)
        fish += [Female(length, stage, origin, 5, spawnings) for length in lengths.tolist()]
    return fish


def describe(pool, length, age, spawnings):
    """Sums, since they are near normal and exist for any number of fish."""
    middle = 150 if "juv" in pool[1] else 400 if pool[1] == "subadults" else 700
    sums = {
        "fish": len(length),
        "length": np.sum(length - middle),
        "spread": np.sum((length - middle) ** 2),
        "age": np.sum(age),
        "spawnings": np.sum(spawnings),
    }
    return {(*pool, name): value for name, value in sums.items()}


def by_twin(p, environment, fish, seed):
    twin = Twin(p, REFERENCES, fish, seed)
    for year in range(YEARS):
        tally = twin.step(p.in_year(year), environment, year)
        found = {("step", "", name): tally[name] for name in TALLIES}
        found["step", "", "adults"] = tally["lingering"] + sum(f.spawnings > 0 for f in twin.fish)
        for pool in POOLS:
            own = [(f.length, f.age, f.spawnings) for f in twin.fish if (f.origin, f.stage) == pool]
            found |= describe(pool, *np.reshape(own, (-1, 3)).T)
        yield from (((year, *name), value) for name, value in found.items())


def by_engine(schedule, founders, seed):
    population = Population(
        schedule, founders, np.random.SeedSequence(seed), traits=BORN | SPAWNINGS
    )
    for year in range(YEARS):
        population.advance(year + 1)
        found = {("step", "", name): population.measured(name)[-1] for name in (*TALLIES, "adults")}
        for origin, stage in POOLS:
            own = population.fish(ORIGINS.index(origin), STAGES.index(stage))
            own = {trait: values.astype(float) for trait, values in own.items()}
            spawnings = own.get(SPAWNINGS, 0)
            found |= describe((origin, stage), own[LENGTH], year + 1 - own[BORN], spawnings)
        yield from (((year, *name), value) for name, value in found.items())


@pytest.mark.parametrize("case", CASES)
def test_engine_matches_twin(case):
    p = ipm.Parameters().replace(FEWER).replace(CASES[case])
    environment = ipm.draw_environment(p, years=YEARS, seed=np.random.SeedSequence(1))
    fish = starting_fish()
    founders = Founders.exactly(
        origin=[ORIGINS.index(one.origin) for one in fish],
        stage=[STAGES.index(one.stage) for one in fish],
        length=[one.length for one in fish],
        females=1,
        age=5,
    )
    schedule = Schedule.of(p, years=YEARS, references=REFERENCES).under(environment)

    twin = pd.DataFrame(dict(by_twin(p, environment, fish, seed)) for seed in range(TWINS))
    engine = pd.DataFrame(dict(by_engine(schedule, founders, seed)) for seed in range(ENGINES))

    error = engine.std() * np.sqrt(1 / TWINS + 1 / ENGINES)
    limit = stats.t.isf(FALSE_ALARMS / 2 / len(error), ENGINES - 1)
    gap = (twin.mean() - engine.mean()).abs()
    assert (error > 0).sum() > 130
    assert dict((gap / error)[gap > limit * error]) == {}
