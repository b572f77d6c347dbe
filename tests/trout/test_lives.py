"""Following single fish from their first census to their death."""

import numpy as np
import pytest

import ipm_reference as ipm
import trout_ibm
from trout_ibm.report.marks import table_of
from trout_ibm.trout.report.lives import panels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUIET = {"threads": 1, "progress": False}
LIMIT = {"harvest.min_length_mm": 600, "harvest.release_mortality": 0.3}


@pytest.fixture(scope="module")
def followed():
    keys = LIMIT | {"years": 40, "replicates": 2, "lives.fish": 30_000}
    return trout_ibm.run(trout_ibm.load("no-stocking", keys), **QUIET)


def test_following_fish_changes_no_other_result(followed):
    plain = trout_ibm.run(followed.scenario.replace({"lives.fish": 0}), **QUIET)
    assert plain.trajectories.equals(followed.trajectories)
    with pytest.raises(trout_ibm.InputError, match=r"lives\.fish"):
        _ = plain.lives


def test_each_life_runs_from_age_1_to_one_death(followed):
    lives, each = followed.lives, followed.lives.groupby("fish")
    assert each.ngroups == 30_000
    assert lives["age"].equals(each.cumcount() + 1)
    assert lives["death"].notna().equals(lives["age"] == each["age"].transform("max"))
    assert (lives["eggs"] > 0).equals(lives["stage"].str.contains("spawners"))
    assert set(lives["death"].dropna()) == {"natural", "dam", "caught", "released"}
    assert set(lives.query("death == 'dam'")["stage"]) == {"juveniles_above"}
    assert lives.query("death == 'caught'")["length_mm"].min() >= 600
    assert lives.query("death == 'released'")["length_mm"].max() < 600
    summed = followed.lifetimes.dropna(subset="first_spawning_age")
    assert (summed["first_spawning_age"] >= summed["smolt_age"] + 2).all()
    assert "Of 30,000 females followed" in " ".join(followed.details().split())
    assert table_of(panels(lives))["panel"].nunique() == 4


def test_the_daughters_of_completed_lives_average_r0():
    keys = {"dam": False, "start.females": 600_000, "years": 45, "replicates": 1}
    keys |= {"lives.fish": 250_000, "lives.years": 2, "mortality.juvenile.survival": 0.8}
    keys |= {"mortality.juvenile.slope": 0}
    keys |= {"recruitment.early_survival": 0.02, "recruitment.first_time_penalty": 1.2}
    p = trout_ibm.load("unstocked-river", keys | {"recruitment.overdispersion": 0.3})
    lives = trout_ibm.run(p, **QUIET).lifetimes
    assert lives["death"].notna().all()
    daughters, r0 = lives["daughters"], ipm.net_reproductive_rate(p)
    assert abs(daughters.mean() - r0) < 4 * daughters.sem() < 0.1 * r0


def test_in_a_small_river_they_are_the_very_fish(small):
    keys = {"start.females": 150, "years": 5, "replicates": 1, "lives.fish": 10**6}
    keys |= {"recruitment.early_survival": 0.005, "stocking.smolts_below_dam": 80}
    result = trout_ibm.run(small(keys | {"census.years": [5]}), **QUIET)
    followed, listed = (
        sorted(one.query("year == 5 and age <= 5 and origin == 'wild'")["length_mm"])
        for one in (result.lives, result.census)
    )
    assert len(followed) > 10
    assert followed == pytest.approx(listed)


def test_lives_name_their_streams_and_may_outlast_the_run():
    keys = {"years": 6, "replicates": 1, "lives.fish": 5000}
    p = trout_ibm.load("lake-streams", keys)
    result = trout_ibm.run(p, **QUIET)
    assert set(result.lives["stream"]) == set(p.states.streams)
    unfinished = result.lifetimes.query("death.isna()")["fish"]
    assert np.array_equal(unfinished, result.lives.query("year == @p.census_years[-1]")["fish"])
    assert "outlived the run" in " ".join(result.details().split())


def test_with_genes_daughters_are_those_of_the_pedigree(small):
    keys = {"genetics.enabled": True, "start.females": 5000, "years": 14, "replicates": 1}
    keys |= {"harvest.intensity": 0, "census.years": [13, 14]}
    result = trout_ibm.run(small(keys | {"lives": {"fish": 10**6, "years": 13}}), **QUIET)
    mothers = result.census.query("year == 13 and age <= 13")["id"]
    young = result.census.query("year == 14 and age == 1 and sex == 'female'")
    daughters = result.lives.query("year == 13")["daughters"].sum()
    assert daughters == young["mother"].isin(mothers).sum() > 100


@pytest.mark.parametrize(
    "keys", [{"max_fish": 100, "start.females": 50_000}, {"start.females": 1}, {"max_fish": 2000}]
)
def test_a_run_with_few_lives_or_past_max_fish_still_has_its_page(small, keys, tmp_path):
    growing = {"harvest.intensity": 0, "recruitment.early_survival": 0.3, "lives.fish": 500}
    result = trout_ibm.run(small(growing | {"replicates": 1} | keys), out=tmp_path, **QUIET)
    assert len(result.lifetimes) <= 500
    assert "Single lives" in (tmp_path / "report.html").read_text("utf-8")
