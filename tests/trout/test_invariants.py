"""What must hold for every fish, whatever the luck."""

import copy
import math
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ipm_reference as ipm
from ipm_reference.parameters import STAGES
from trout_ibm.engine.random import BLOCK
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.life.fish import BORN, LAKE_EFFECT, LENGTH, SPAWNINGS, TAG
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule

UNSTOCKED = {"stocking.smolts_above_dam": 0, "stocking.smolts_below_dam": 0}
IMMORTAL = {
    "harvest.intensity": 0,
    "fecundity.female_share": 0,
    "mortality.juvenile.survival": 1,
    "mortality.dam.survival": 1,
    "mortality.subadult.hazard": 0,
    "mortality.spawner_above.hazard_wild": 0,
    "mortality.spawner_below.hazard_wild": 0,
}


def found(overrides, stage, length, females, years=1, seed=1, **options):
    p = ipm.Parameters().replace(UNSTOCKED | overrides)
    founders = Founders.exactly(
        origin=0, stage=STAGES.index(stage), length=length, females=females, age=4
    )
    return Population(
        Schedule.of(p, years=years), founders, np.random.SeedSequence(seed), **options
    )


def everyone(population, row, stages=range(8)):
    return np.concatenate([population.fish(0, stage)[row] for stage in stages])


@given(
    stage=st.sampled_from(STAGES),
    length=st.floats(1, 1300) | st.sampled_from([1.0, 1300.0]),
    females=st.integers(0, 3 * BLOCK) | st.sampled_from([15, 16, 17, BLOCK, BLOCK + 1]),
    individual=st.booleans(),
)
def test_without_mortality_no_fish_is_lost_or_leaves_the_length_range(
    stage, length, females, individual
):
    overrides = IMMORTAL | {"variation.individual_growth": individual}
    population = found(overrides, stage, length, females, years=6, traits=BORN)
    population.advance()
    lengths = everyone(population, LENGTH)
    assert population.measured("total").tolist() == [females] * 7
    assert ((lengths >= 0) & (lengths <= 1300)).all()
    assert (everyone(population, BORN) == -4).all()


def test_each_fish_keeps_her_own_growth_effect_for_life():
    overrides = {"variation.individual_growth": True, "fecundity.female_share": 0}
    population = found(overrides, "subadults", 450, 9000, years=4, traits=TAG)
    fish = population.fish(0, 2)
    fish[TAG][:], effects = np.arange(9000), fish[LAKE_EFFECT].copy()
    assert stats.kstest(effects, stats.norm(0, math.sqrt(0.024)).cdf).pvalue > 1e-4
    population.advance()
    tags = everyone(population, TAG, range(2, 8)).astype(int)
    assert len(set(tags)) == len(tags) > 100
    assert (everyone(population, LAKE_EFFECT, range(2, 8)) == effects[tags]).all()


def test_juveniles_never_shrink():
    overrides = IMMORTAL | {"growth.river.increment_mm": 1, "smolting.intercept": -50}
    population = found(overrides, "juveniles_above", 80, 20_000)
    population.advance()
    mean, sd = 1 - 0.224 * 40, math.sqrt(188.074)
    gain = stats.truncnorm(-mean / sd, np.inf, 80 + mean, sd)
    assert stats.kstest(everyone(population, LENGTH).astype(float), gain.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("length", "legal"), [(512.49, False), (512.5, True), (700, True), (700.01, False)]
)
def test_the_size_limits_themselves_are_legal(length, legal):
    rules = {"harvest": {"min_length_mm": 512.5, "max_length_mm": 700, "release_mortality": 0.5}}
    population = found(rules, "subadults", length, 1000)
    population.advance()
    assert tuple(population.measured("harvested", "released_dead")[1] > 0) == (legal, not legal)


@pytest.mark.parametrize(("quota", "intensity"), [(0, 1), (3, 1), (300, 1), (4900, 1000)])
def test_a_quota_is_met_on_average(quota, intensity):
    overrides = {"harvest": {"quota": quota, "intensity": intensity}, "fecundity.female_share": 0}
    catches = []
    for seed in range(100):
        population = found(overrides, "subadults", 600, 5000, seed=seed)
        population.advance()
        catches.append(population.measured("harvested")[1])
    assert abs(np.mean(catches) - quota) <= 4 * math.sqrt(quota * (1 - quota / 5000) / 100)


def test_an_infinite_penalty_means_no_young_even_beside_a_zero_one():
    penalties = {"recruitment": {"first_time_penalty": math.inf, "below_dam_penalty": 0}}
    population = found(penalties, "first_spawners_below", 700, 50)
    population.advance()
    assert population.measured("recruits")[1] == 0


def test_a_flood_of_recruits_is_counted_without_taking_the_memory():
    population = found(
        {"fecundity.intercept": 10}, "first_spawners_above", 700, 50, 5, max_fish=999
    )
    population.advance(4)
    assert (population.year, population.capped) == (4, True)
    assert population.measured("total")[1] > 1e11
    assert len(population.fish(0, 0)[LENGTH]) <= 64 * 64


def test_pausing_changes_nothing_and_stopping_stops():
    whole, paused = (found({}, "repeat_spawners_above", 700, 40, years=12) for _ in range(2))
    stop = threading.Event()
    whole.advance()
    paused.advance(5, stop)
    stop.set()
    paused.advance(stop=stop)
    assert paused.year == 5
    paused.advance()
    assert whole.values.tobytes() == paused.values.tobytes()


def test_a_run_carries_only_the_traits_that_it_needs_and_they_change_nothing():
    plain, listed = (
        found({}, "repeat_spawners_above", 700, 40, years=9, traits=traits)
        for traits in (0, BORN | SPAWNINGS | TAG)
    )
    plain.advance()
    listed.advance()
    assert list(plain.fish(0, 0)) == list(plain.fish(0, 2)) == [LENGTH]
    assert set(listed.fish(0, 2)) == {LENGTH, BORN, SPAWNINGS, TAG}
    assert plain.values.tobytes() == listed.values.tobytes()


def test_a_new_trait_is_kept_from_the_river_to_the_spawning_grounds():
    new = 1 << 40
    population = found(IMMORTAL, "juveniles_above", 150, 3000, years=9, traits=new)
    population.fish(0, 0)[new][:] = np.arange(3000)
    population.advance()
    assert population.measured("spawners")[-1] > 500
    assert sorted(everyone(population, new)) == list(range(3000))


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_a_population_is_a_value(duplicate):
    varied = {"variation.individual_growth": True}
    first = found(varied, "repeat_spawners_above", 700, 40, years=12, traits=BORN)
    first.advance(6)
    same, other = duplicate(first), first.reseeded(np.random.SeedSequence(9))
    for population in (other, first, same):
        assert population.year == 6
        population.advance()
    assert first.values.tobytes() == same.values.tobytes()
    assert (everyone(first, BORN) == everyone(same, BORN)).all()
    assert (first.values[:7] == other.values[:7]).all()
    assert (first.values[7] != other.values[7]).any()


def test_management_can_be_decided_in_the_year():
    decided = found({}, "subadults", 600, 5000, years=6)
    decided.advance(3)
    decided.schedule = found({"harvest.intensity": 0}, "subadults", 600, 0, years=6).schedule
    decided.advance()
    closure = {"change": [{"year": 3, "harvest": {"intensity": 0}}]}
    planned = found(closure, "subadults", 600, 5000, years=6)
    planned.advance()
    assert decided.values.tobytes() == planned.values.tobytes()
