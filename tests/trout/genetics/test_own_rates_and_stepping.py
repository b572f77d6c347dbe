"""Genes with a user's own rates, with single lives, and a year at a time."""

import pickle

import numpy as np
import pandas as pd
import pytest

import trout_ibm
from tests.studies.validate.planting import verdict
from tests.trout.genetics.test_runs_with_genes import GENES
from trout_ibm import InputError
from trout_ibm.studies.validate import suite

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUIET = {"threads": 1, "progress": False}
HATCHERY = {"stocking.smolts": 400, "broodstock": {"females": 3, "males": 3}}


def parasite(hazard, fish, year, extra=0.3):
    return hazard + extra * (fish.length_mm < 400)


def only_the_long(eggs, fish, year):
    return np.where(fish.length_mm > 600, 1.5 * eggs, 0)


@pytest.fixture(scope="module")
def river():
    keys = {"start": {"state": "stable", "females": 30_000}, "years": 8, "replicates": 1}
    return trout_ibm.load("no-harvest", GENES).replace(keys)


def test_own_rates_with_neutral_genes_agree_with_the_ipm(river):
    sick = river.replace({"years": 4}).with_rates(subadult_hazard=parasite, eggs=only_the_long)
    assert verdict("neutral genes", sick).verdict == suite.AGREES


def test_an_own_hazard_strikes_both_sexes(river):
    sick = river.with_rates(subadult_hazard=parasite).replace(
        {"own.extra": 50, "census.years": [1]}
    )
    before = trout_ibm.start(sick).fish.query("stage == 'subadults'").set_index("id")
    after = trout_ibm.run(sick, **QUIET).census
    lived = before[before.index.isin(after["id"])]
    assert set(lived["sex"]) == set(before.query("length_mm < 400")["sex"]) == {"female", "male"}
    assert lived["length_mm"].min() >= 400


def test_own_eggs_decide_whose_young_the_river_and_the_hatchery_have(river):
    keys = HATCHERY | {"broodstock.females": 10, "hatchery.age": 0, "census.years": [0, 1]}
    census = trout_ibm.run(river.replace(keys).with_rates(eggs=only_the_long), **QUIET).census
    spawners = census.query("year == 0 and stage.str.contains('spawners')").set_index("id")
    young = census.query("year == 1 and age == 1")
    assert set(young["origin"]) == {"wild", "stocked"}
    assert spawners.loc[young["mother"], "length_mm"].min() > 600
    assert spawners.loc[young["father"], "length_mm"].min() < 600


def test_an_own_rate_that_reads_the_growth_effect_selects_on_its_genes(river):
    def slow_die(hazard, fish, year):
        return hazard + 50 * (fish.growth_effect < 0)

    keys = {"years": 1, "start.burn_in_years": 1, "census.years": [1]}
    result = trout_ibm.run(river.with_rates(juvenile_hazard=slow_die).replace(keys), **QUIET)
    values = result.census.query("age == 2")["river_growth_value"]
    # The better half of a normal lies √(2/π) SDs above its mean, and a quarter of it is heritable.
    # The trait's cost takes a little of that back.
    assert 0.5 < values.mean() / (0.25 * np.sqrt(2 / np.pi * 59.521)) < 1 + 4 * values.sem()
    assert "slow_die" in str(result)


def test_an_own_rate_that_fails_on_a_male_is_named(river):
    def broken(hazard, fish, year):
        return hazard - 1000 * (fish.length_mm == 333.25)

    population = trout_ibm.start(river.with_rates(subadult_hazard=broken))
    population.fish = pd.DataFrame({"sex": ["male"], "stage": "subadults", "length_mm": 333.25})
    with pytest.raises(InputError, match=r"broken.*333"):
        population.step()


def test_single_lives_have_their_own_eggs_and_change_no_result(river):
    own = river.replace(HATCHERY | {"years": 10}).with_rates(eggs=only_the_long)
    plain = trout_ibm.run(own, **QUIET)
    followed = trout_ibm.run(own.replace({"lives": {"fish": 10**6, "years": 3}}), **QUIET)
    pd.testing.assert_frame_equal(plain.trajectories, followed.trajectories)
    mothers = followed.lives.query("stage.str.contains('spawners')")
    assert ((mothers["eggs"] > 0) == (mothers["length_mm"] > 600)).all()
    assert mothers.query("eggs == 0")["daughters"].max() == 0 < mothers["daughters"].max()


def test_edited_fish_keep_their_genes_and_new_ones_get_a_founders(river):
    population = trout_ibm.start(river).step(2)
    kept = population.fish.query("sex == 'male' or length_mm > 100")
    new = {"sex": ["female", "male"], "stage": "subadults", "length_mm": 333, "count": 2000}
    population.fish = pd.concat([pd.DataFrame(new), kept])
    fish = population.fish.set_index("id")
    lifelong = ["sex", "genotype", "mother", "father", "lake_growth_value"]
    pd.testing.assert_frame_equal(fish.loc[kept["id"], lifelong], kept.set_index("id")[lifelong])
    added = fish.drop(kept["id"])
    assert len(added) == added.index.nunique() == added["genotype"].nunique() == 4000
    assert added["mother"].isna().all()
    latest = population.trajectory.iloc[-1]
    assert latest["males"] == sum(fish["sex"] == "male")
    assert latest["heterozygosity"] == pytest.approx(fish["genotype"].str.count("1").mean() / 64)
    assert population.step().fish["id"].isin(added.index).any()


def test_a_moved_or_repeated_fish_has_her_genes_and_each_twin_a_name(river):
    population = trout_ibm.start(river)
    below = population.fish.query("stage == 'first_spawners_below'")
    population.fish = below.assign(stage="first_spawners_above", count=2)
    twins = population.fish
    assert sorted(twins["genotype"]) == sorted([*below["genotype"]] * 2)
    assert twins["id"].is_unique
    assert set(below["id"]) < set(twins["id"])
    young = population.step().fish.query("age == 1")
    assert set(young["stage"]) == {"juveniles_above"}
    assert set(young["mother"]) <= set(twins["id"])


def test_genes_cannot_be_edited_brought_in_or_left_without_their_effects(river):
    population = trout_ibm.start(river)
    own, foreign = population.fish[:9], trout_ibm.start(river, replicate=1).fish[:9]
    for table, message in (
        (foreign, "genotype = .*cannot be edited or brought in"),
        (foreign.drop(columns="record"), "cannot be edited or brought in"),
        (own.assign(lake_growth_value=1.0), "lake_growth_value = 1.0"),
        (own.assign(record=-1), "record = -1"),
        (own.assign(stage="subadults"), "a juvenile, resident or migrant stays one"),
    ):
        with pytest.raises(InputError, match=message):
            population.fish = table


def test_under_the_same_scenario_a_population_has_the_same_future(river):
    population = trout_ibm.start(river.replace(HATCHERY)).step(3)
    twins = population.under(population.scenario), pickle.loads(pickle.dumps(population))
    other = population.under(seed=2).step(3)
    population.step(3)
    for twin in twins:
        pd.testing.assert_frame_equal(twin.step(3).fish, population.fish)
    assert len(other.fish) != len(population.fish)


def test_under_another_scenario_the_hatchery_keeps_its_broods(river):
    first = trout_ibm.start(river.replace(HATCHERY | {"hatchery.age": 2})).step(2)
    more = {"broodstock": {"females": 6, "males": 7}, "stocking.smolts": 900, "hatchery.age": 1}
    second = first.under(first.scenario.replace(more).with_rates(subadult_hazard=parasite))
    for parents in ((3, 3), (6, 7)):
        known = second.fish["id"]
        smolts = second.step().fish.set_index("id").drop(known, errors="ignore")
        smolts = smolts.query("origin == 'stocked'")
        assert second.trajectory["smolts_released"].iloc[-1] == 900
        assert (smolts["mother"].nunique(), smolts["father"].nunique()) == parents
    assert first.step().trajectory["smolts_released"].iloc[-1] == 400


def test_males_take_on_the_other_scenarios_rates(river):
    population = trout_ibm.start(river)
    deadly = population.under(river.replace({"mortality.subadult.hazard": 100})).step().fish
    subadults = population.fish.query("stage == 'subadults' and length_mm < 400")
    assert set(subadults["sex"]) == {"female", "male"}
    assert not subadults["id"].isin(deadly["id"]).any()


@pytest.mark.parametrize("key", ["genetics.harm", "growth.lake.individual_variance"])
def test_genes_are_for_life(river, key):
    with pytest.raises(InputError, match="cannot change"):
        trout_ibm.start(river).under(river.replace({key: 0.4}))
