"""A population, a year at a time."""

import pickle

import pandas as pd
import pytest

import trout_ibm
from trout_ibm import InputError


@pytest.fixture
def river(small):
    return trout_ibm.start(small({"start.females": 20_000})).step(3)


def test_copies_and_pickles_have_the_same_future_and_a_seed_another(river):
    twins = [river.copy(), pickle.loads(pickle.dumps(river)), river.under(river.scenario)]
    other = river.under(seed=7).step(4).trajectory
    assert river.year == 3
    course = river.step(4).trajectory
    assert all(twin.step().step(3).trajectory.equals(course) for twin in twins)
    assert other[:4].equals(course[:4])
    assert not other.equals(course)


def test_a_table_that_is_handed_back_changes_nothing():
    keys = {"variation.individual_growth": True, "years": 6}
    river = trout_ibm.start(trout_ibm.load("lake-streams", keys)).step(2)
    twin = river.copy()
    assert len(river.fish) == river.trajectory["total"].iloc[-1]
    twin.fish = twin.fish
    pd.testing.assert_frame_equal(twin.step(3).trajectory, river.step(3).trajectory)


def test_fish_can_be_taken_out_and_put_in(river):
    new = pd.DataFrame({"stage": ["first_spawners_below"], "length_mm": 600, "count": 40})
    river.fish = pd.concat([river.fish.query("length_mm < 100"), new])
    now = river.trajectory.iloc[-1]
    assert (now["spawners"], now["subadults"], now["total"]) == (40, 0, len(river.fish))
    after = river.step().trajectory.iloc[-1]
    assert after["juveniles_below"] >= after["recruits"] > 1000
    with pytest.raises(InputError, match="Row 0 of the fish cannot have stage = 'parr'"):
        river.fish = new.assign(stage="parr")


def test_it_goes_on_under_another_scenario(river):
    rule = {"measure": "spawners", "below": 1e6, "harvest.intensity": 0}
    ruled = river.scenario.replace({"rule": [rule], "monitoring.lag_years": 2})
    assert river.under(ruled).step().trajectory["harvested"].iloc[-1] == 0
    sick = river.scenario.with_rates(juvenile_hazard=lambda hazard, fish, year: hazard + 50)
    assert river.under(sick).step().trajectory["smolts"].iloc[-1] == 0
    assert river.step().trajectory[["harvested", "smolts"]].iloc[-1].all()
    with pytest.raises(InputError, match="cannot change the stages"):
        river.under(river.scenario.replace({"dam": False}))
    with pytest.raises(InputError, match="ends in year 30"):
        river.step(27)


def test_lasting_change_goes_on_from_where_it_is(small):
    walk = {"key": "recruitment.early_survival", "sd": 0.02}
    river = trout_ibm.start(small({"lasting_change": [walk]})).step(20)
    one, other = (
        x._fish.schedule.shifted.shifts[walk["key"]] for x in (river, river.under(seed=9))
    )
    assert one[19] == pytest.approx(other[19])
    assert one[20] != pytest.approx(other[20])


def test_a_trajectory_has_the_measures_that_are_relative_to_a_reference_point():
    keys = {"years": 2, "risk.thresholds": [{"measure": "spawners_per_msy_spawners", "below": 1}]}
    scenario = trout_ibm.load("scorff-salmon", keys)
    table = trout_ibm.start(scenario).step(2).trajectory
    point = trout_ibm.reference_points(scenario, check=False, progress=False)["msy_spawners"]
    assert table["spawners_per_msy_spawners"].tolist() == pytest.approx(
        table["spawners"] / point, rel=0.01
    )
