"""Residents, ages, stocked young, crowded growth and streams, over whole runs."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import ipm_reference as ipm
import trout_ibm
from ipm_reference.parameters.measures import measures_of
from trout_ibm.engine.weights import grouped, numbers
from trout_ibm.model import simulator_of
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout import snapshots
from trout_ibm.trout.life.fish import BORN, HOME, KINDS, LENGTH, SMOLTED, SPAWNINGS
from trout_ibm.trout.schedule import Schedule
from trout_ibm.trout.start import expected_start

REPLICATES, FALSE_ALARMS = 150, 0.001
RIVER = {
    "years": 12,
    "smolting.by_age": [0.3, 1],
    "maturation.by_sea_age": [0.6, 1],
    "recruitment.mate_finding": False,
    "density.early.capacity": 6000,
    "start": {"state": "stable", "females": 6000},
    "ipm.bin_mm": 4,
}
EVERYTHING = {
    "ages.oldest": 4,
    "start.females": 40_000,
    "smolting.share": 0.7,
    "mortality.subadult.first_year_survival": 0.3,
    "density.early.capacity": 20_000,
    "density.growth": {"half_juveniles": 50_000, "lake_mm_per_tonne": 20},
    "stocking": {"eggs": 90_000, "fry": 20_000, "parr": 900, "smolts": 1000},
    "harvest": {"river_share": 0.5, "protect_until_spawnings": 2, "release_mortality": 0.1},
    "mortality.harvest.exploitation": 0.1,
    "straying.share": 0.2,
    "change": [{"year": 8, "harvest": {"quota": 700, "protect_until_spawnings": 0}}],
    "stream": [
        {"name": "Alder", "attraction": 3, "harvest.quota": 150},
        {"name": "Birch", "residents.by_age": [0.2, 0.7], "harvest.resident_share": 0.1},
        {"name": "Cedar", "recruitment.early_survival": 0.02, "stocking.fry": 0},
    ],
}


def river(keys):
    return trout_ibm.load("river", RIVER).replace(keys)


def populations(scenario, n=REPLICATES, **options):
    simulator, trials = simulator_of(scenario), Trials(scenario)
    return (simulator.population(trials[replicate], **options) for replicate in range(n))


def lived(scenario, *names):
    """By [replicate, year, measure]."""
    found = []
    for population in populations(scenario):
        population.advance()
        found.append(population.measured(*names))
    return np.array(found)


def assert_alike(one, other):
    """In the mean and in the spread of the last year's measures."""
    one, other = one[:, -1], other[:, -1]
    spreads = [abs(values - values.mean(axis=0)) for values in (one, other)]
    chances = np.r_[stats.ttest_ind(one, other).pvalue, stats.ttest_ind(*spreads).pvalue]
    assert chances.min() > FALSE_ALARMS / len(chances)


def test_everything_together_follows_the_ipm():
    scenario = river(EVERYTHING)
    names = list(measures_of(scenario.states))
    expected = ipm.project(scenario, expected_start(scenario), years=scenario.years).measures
    found = lived(scenario, *names)[:, [4, -1]]
    gap = found.mean(axis=0) - np.transpose([expected[name][[4, -1]] for name in names])
    error = found.std(axis=0, ddof=1) / np.sqrt(REPLICATES)
    common = found.mean(axis=0) > 5
    limit = stats.t.isf(FALSE_ALARMS / 2 / common.sum(), REPLICATES - 1)
    assert common.sum() > 150
    off = (common & (abs(gap) > limit * error + 1e-6)).any(axis=0)
    assert {name: gap[:, i] / error[:, i] for i, name in enumerate(names) if off[i]} == {}


def test_identical_streams_with_full_straying_are_one_river():
    names = "total", "spawners", "recruits", "returns_sea_age_2"
    streams = {"stream": [{"name": name} for name in "ABC"], "straying.share": 1}
    split = river(streams | {"density.early.capacity": 2000})
    assert_alike(lived(split, *names), lived(river({"seed": 2}), *names))


def test_streams_without_straying_are_separate_runs():
    own = {"recruitment.early_survival": 0.03, "harvest.river_share": 0.3}
    names, start = ("total", "spawners", "river_catch"), {"start.burn_in_years": 60}
    both = river({"stream": [{"name": "A"}, {"name": "B", **own}], "stocking.parr": 500})
    history = {"history.stocking.parr": 500, "history.harvest.river_share": 0}
    together = lived(both.replace(start | history), *(f"{name}_b" for name in names), "total_a")
    alone = river(own | start | history | {"stocking.parr": 500, "seed": 2})
    assert_alike(together[..., :-1], lived(alone, *names))
    assert stats.pearsonr(together[:, -1, 0], together[:, -1, -1]).pvalue > FALSE_ALARMS


def test_with_nowhere_attractive_to_stray_to_she_goes_home():
    empty = {"name": "B", "attraction": 0, "recruitment.below_dam_penalty": np.inf}
    (fish,) = populations(river({"stream": [{"name": "A"}, empty], "straying.share": 1}), 1)
    fish.advance()
    assert fish.latest["returns_a"] == fish.latest["returns"] > 0
    assert fish.latest["streams_occupied"] == 1


@pytest.mark.parametrize(
    ("keys", "traits"),
    [
        ({"harvest.protect_until_spawnings": 2, "residents.half_length_mm": 200}, SPAWNINGS),
        ({"harvest.protect_until_spawnings": 2}, 0),
        ({"residents.half_length_mm": 200, "stocking.fry": 100}, 0),
        ({"smolting.by_age": [0.5]}, BORN | SMOLTED),
        ({"dam": False, "stream": [{"name": "A"}]}, 0),
        ({"dam": False, "stream": [{"name": "A"}, {"name": "B"}]}, HOME),
    ],
)
def test_a_run_carries_only_what_its_rules_need(keys, traits):
    assert Schedule.of(ipm.Parameters().replace(keys), years=1).traits == LENGTH | traits


def test_a_census_lists_every_fish_with_her_home_and_age_and_a_copy_goes_on_alike():
    (fish,) = populations(river(EVERYTHING), 1, traits=snapshots.CENSUS_TRAITS)
    fish.advance(5)
    assert fish._youngest["n"].any(axis=0).all()  # of either origin, some have no record
    listed, latest = snapshots.census(fish, 5).to_pandas(), fish.latest
    place = listed.home.where(listed.stage.isin(["subadults", "resting"]))
    place = place.str.lower().fillna(listed.stage.str.rpartition("_")[2])
    assert dict(place.value_counts()) == {x: latest[f"total_{x}"] for x in set(place)}
    young = listed[listed.stage.str.startswith("juveniles")]
    by_age = [latest[f"juveniles_age_{age}"] for age in range(1, 5)]
    assert list(np.bincount(young.age.clip(upper=4))[1:]) == by_age
    assert (listed.sea_age.notna() == (listed.stage == "subadults")).all()

    copies = [fish, copy.copy(fish), pickle.loads(pickle.dumps(fish))]
    for one in copies:
        one.advance()
    assert len({one.values.tobytes() for one in copies}) == 1


def test_past_max_fish_a_rare_home_and_age_keep_their_fish():
    generator, n = np.random.default_rng(1), 200_000
    homes = (np.arange(n) < 7).astype(np.float32)
    lengths, born = generator.normal(400, 50, n), -generator.integers(1, 6, n)
    records = {LENGTH: lengths.astype(np.float32), BORN: born.astype(np.float32), HOME: homes}
    few = grouped(records, generator, KINDS)
    assert len(few[LENGTH]) < n / 20
    assert numbers(few) @ few[HOME] == 7
    assert list(np.bincount(-few[BORN].astype(int), numbers(few))) == list(np.bincount(-born))


CAPACITY = "stream.rowan.density.early.capacity.times"


@pytest.mark.parametrize(
    "plan",
    [
        {"change": [{"year": 1, CAPACITY: 0.5}]},
        {"series": {"keys": [CAPACITY], "years": [0, 1], "rows": [[0.5], [2]]}},
    ],
)
def test_a_stable_start_takes_no_notice_of_planned_density_dependence(plan):
    keys = {"start": {"state": "stable", "females": 1000}, "ipm.bin_mm": 10, "years": 2}
    streams = trout_ibm.load("lake-streams", keys)
    planned, plain = (expected_start(one).counts for one in (streams.replace(plan), streams))
    assert planned == pytest.approx(plain)
