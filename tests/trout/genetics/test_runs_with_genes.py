"""Genetics with the rest of the product, as a user's run shows it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trout_ibm
from tests.trout.test_fitted_start import INTENSITIES, SPAWNERS, forecast  # noqa: F401
from trout_ibm.trout.genetic_measures import MEASURES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RARE = 1e-6
# Given costs spare the IPM's work.
GENES = {
    "genetics": {"enabled": True, "growth": {"river_cost": 0.02, "lake_cost": 1}},
    "genetics.maturation.cost": 0.1,
}
SMALL = {"start": {"state": "stable", "females": 20_000}, "years": 8, "replicates": 1}
HATCHERY = {"stocking.smolts": 500, "broodstock": {"females": 2, "males": 2}}


def run(name, *layers):
    scenario = trout_ibm.load(name)
    for layer in (GENES, *layers):
        scenario = scenario.replace(layer)
    return trout_ibm.run(scenario, progress=False)


def by_year(result, name):
    return result.trajectories.pivot(index="replicate", columns="year", values=name).to_numpy(float)


def has_parents_that_spawned(census):
    """Whether each fish that is new in the second year has them among the first's spawners."""
    first, second = (fish for _, fish in census.groupby("year"))
    spawners = first[first["stage"].str.contains("spawners")].groupby("sex")["id"]
    young = second.query("age == 1")
    return len(young) and all(
        young[parent].isin(spawners.get_group(sex)).all()
        for parent, sex in (("mother", "female"), ("father", "male"))
    )


@pytest.mark.parametrize("name", ["hunder", "river", "bull-trout", "scorff-salmon"])
def test_every_life_cycle_breeds_and_takes_broodstock(name):
    result = run(name, SMALL, HATCHERY, {"years": 3, "census.years": [2, 3]})
    stocked = result.census.query("year == 3 and origin == 'stocked' and age == 3")
    assert has_parents_that_spawned(result.census)
    assert stocked["mother"].nunique() == stocked["father"].nunique() == 2
    genetic = result.trajectories.query("year == 1")[[one.name for one in MEASURES]]
    assert np.isfinite(genetic.to_numpy(float)).all()


def test_a_census_changes_nothing():
    plain, listed = (run("hunder", SMALL, HATCHERY, {"census.years": y}) for y in ([], [0, 3, 8]))
    pd.testing.assert_frame_equal(plain.trajectories, listed.trajectories)


def test_a_rule_counts_females_and_spares_both_sexes():
    heavy = {"harvest.intensity": 20, "years": 1, "replicates": 1}
    rule = {"measure": "total", "below": 200_000, "harvest": {"intensity": 0}}  # of 144,000
    ruled, closed, fished = (
        run("hunder", heavy, keys) for keys in ({"rule": [rule]}, {"harvest.intensity": 0}, {})
    )
    fish = ["total", "males", "harvested", "heterozygosity"]
    pd.testing.assert_frame_equal(ruled.trajectories[fish], closed.trajectories[fish])
    assert by_year(fished, "male_spawners")[0, 1] < by_year(ruled, "male_spawners")[0, 1]


def test_a_rule_that_starts_stocking_has_parents_to_rear_from():
    rule = {"measure": "total", "below": 1e9, "stocking": {"smolts": 300}}
    keys = {"stocking.smolts": 0, "rule": [rule], "census.years": [3]}
    smolts = run("river", SMALL, HATCHERY, keys).census.query("origin == 'stocked' and age == 3")
    assert (len(smolts), smolts["mother"].nunique()) == (300, 2)


def test_males_keep_their_own_rates_through_a_change():
    own = {"genetics.males.mortality.spawner.yearly_survival": 0, "census.years": [8]}
    change = {"change": [{"year": 2, "mortality": {"spawner": {"yearly_survival": 0.9}}}]}
    census = run("river", SMALL, own, change).census
    assert set(census.query("stage == 'repeat_spawners_below'")["sex"]) == {"female"}
    assert set(census.query("stage == 'first_spawners_below'")["sex"]) == {"female", "male"}


def test_a_fitted_start_gives_each_draw_as_many_males(forecast):  # noqa: F811
    result = run(forecast, {"replicates": 12, "years": 1})
    of_draw = dict(zip(INTENSITIES, SPAWNERS, strict=True))
    law = stats.poisson(result.replicates["harvest.intensity"].map(of_draw))
    low, high = law.interval(1 - RARE)
    males, females = (by_year(result, name)[:, 0] for name in ("male_spawners", "spawners"))
    assert ((low < males) & (males < high)).all()
    assert (males != females).any()


def test_each_draw_of_an_uncertain_heritability_has_its_own_genes():
    key = "genetics.domestication.heritability"
    drawn = [{"key": key, "distribution": "uniform", "low": 0.05, "high": 0.95}]
    result = run("river", SMALL, {"uncertainty.parameter": drawn, "years": 1, "replicates": 4})
    error = np.sqrt(2 / (2 * 20_000))  # of a variance, as a share of it
    np.testing.assert_allclose(
        by_year(result, "domestication_variance")[:, 0],
        result.replicates[key],
        rtol=stats.norm.isf(RARE) * error,
    )


def test_a_catastrophe_strikes_both_sexes_and_the_dead_have_no_genes():
    stages = ["eggs", "juveniles", "subadults", "spawners", "resting"]
    ruin = {"catastrophe": [{"chance": 1, "hazard": 100, "stages": stages}], "years": 2}
    last = run("river", SMALL, ruin).trajectories.query("year == 2")
    assert not last[["total", "males"]].any(axis=None)
    assert last[["heterozygosity", "domestication_mean", "fitness"]].isna().all(axis=None)


def test_genes_drift_through_the_burn_in_and_inbreeding_counts_from_its_founders():
    keys = {"start.burn_in_years": 40, "density.early.capacity": 1500, "census.years": [0]}
    result = run("river", SMALL, keys, {"years": 1, "replicates": 10})
    heterozygosity, inbreeding = (
        by_year(result, x)[:, 0] for x in ("heterozygosity", "inbreeding")
    )
    founders = stats.norm(0.5, np.sqrt(0.25 / 64 / 40_000)).interval(1 - RARE)
    assert np.all(np.digitize(heterozygosity / (1 - inbreeding), founders) == 1)
    assert stats.ttest_1samp(inbreeding, 0, alternative="greater").pvalue < 0.01
    assert result.census["mother"].notna().mean() > 0.99


@pytest.mark.parametrize("eggs", [4000, 30_000])
def test_past_max_fish_the_run_stops_and_says_why(eggs):
    keys = {"density.early.form": "none", "fecundity.eggs": eggs, "max_fish": 30_000}
    with pytest.raises(trout_ibm.InputError, match=r"passed max_fish = 30,000.*add drift"):
        run("river", SMALL, keys, {"start": {"state": "stable", "females": 5000}, "years": 40})


@pytest.mark.parametrize(
    ("river", "capacity", "years"), [("river", 400, 100), ("scorff-salmon", 800, 50)]
)
def test_the_chance_of_finding_no_male_restores_the_risk_that_real_males_show(
    river, capacity, years
):
    n, small = 300, {"density.early.capacity": capacity, "years": years}
    still = ("lethal_equivalents", "growth.heritability", "maturation.heritability")
    neutral = {f"genetics.{key}": 0 for key in (*still, "domestication.heritability")}

    def extinct(keys):
        scenario = trout_ibm.load(river, small | keys | {"replicates": n})
        return trout_ibm.run(scenario, progress=False).risk_of("total", 1)["probability"].iloc[-1]

    males = extinct(neutral | {"genetics.enabled": True})
    error = np.sqrt(2 * males * (1 - males) / n)
    missed = males - extinct({"recruitment.mate_finding": False})
    assert missed > 4 * error
    # The rule is an approximation, which may be cautious and must not be rash.
    assert -3 * error < extinct({}) - males < missed / 2 + 3 * error


def test_a_surveys_males_are_the_starting_males(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text(
        "length_mm,sex,stage,origin,age,count\n"
        "610,F,first_spawners_above,wild,6,4\n"
        "700,M,repeat_spawners_above,stocked,8,1\n"
        "330,M,subadults,wild,4,7\n"
    )
    keys = {"start": {"state": "file", "file": str(survey)}, "years": 1, "replicates": 1}
    scenario = trout_ibm.load("no-stocking", GENES | keys | {"census.years": [0, 1]})
    census = trout_ibm.run(scenario, progress=False).census
    start = census.query("year == 0").groupby(["sex", "length_mm", "stage", "origin", "age"])
    assert start.size().to_dict() == {
        ("female", 610, "first_spawners_above", "wild", 6): 4,
        ("male", 330, "subadults", "wild", 4): 7,
        ("male", 700, "repeat_spawners_above", "stocked", 8): 1,
    }
    assert has_parents_that_spawned(census)
