"""Keys inside arrays, and the keys that are no longer drawn once they are set."""

import pytest

from trout_ibm import InputError, load
from trout_ibm.runs.seeds import Trials

INSIDE = "change[2].harvest.intensity"
CHANGES = [{"year": year, "harvest": {"intensity": 0.5, "quota": 9}} for year in (3, 6)]


def test_a_key_inside_an_array_is_read_set_and_drawn():
    prior = {"key": INSIDE, "low": 2, "high": 3}
    scenario = load("hunder", {"change": CHANGES, "uncertainty.parameter": [prior]})
    changed = scenario.replace({INSIDE: 0.1})
    assert [one.harvest for one in changed.change] == [
        {"intensity": 0.5, "quota": 9},
        {"intensity": 0.1, "quota": 9},
    ]
    assert (scenario.get(INSIDE), changed.get(INSIDE)) == (0.5, 0.1)
    assert 2 < scenario.as_drawn(Trials(scenario)[0].drawn).in_year(6).harvest.intensity < 3
    assert scenario.in_year(6).replace({"seed": 2}).uncertainty.drawn_keys == ()


def test_an_item_of_a_default_array_is_set_and_the_next_is_added():
    keys = {"risk.thresholds[2].below": 50, "change[1].year": 4, "change[1].harvest.quota": 7}
    scenario = load("hunder", keys)
    assert [level.below for level in scenario.thresholds] == [1, 50]
    assert scenario.in_year(4).harvest.quota == 7


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("change[0].year", "count from 1"),
        ("change[4].year", "change has 2"),
        ("harvest[1].quota", "harvest is not a list"),
        ("chnage[1].year", "Unknown key chnage[1].year"),
    ],
)
def test_an_item_that_is_not_there_is_refused(name, words):
    with pytest.raises(InputError) as refusal:
        load("hunder", {"change": CHANGES, name: 1})
    assert words in str(refusal.value)


@pytest.fixture
def parent(tmp_path):
    (tmp_path / "draws.csv").write_text("harvest.intensity,ladder.slope\n1.5,0.1\n2.5,0.2\n")
    (tmp_path / "parent.toml").write_text(
        'harvest.intensity = 2\nuncertainty.draws = { file = "draws.csv", order = "in-order" }\n'
        '[[uncertainty.parameter]]\nkey = "mortality.dam.survival"\nlow = 0.4\nhigh = 0.9\n'
    )
    return tmp_path / "parent.toml"


@pytest.mark.parametrize("given", ["harvest.intensity.exactly", "mortality.dam.survival"])
def test_a_key_that_is_pinned_is_no_longer_drawn(parent, given):
    name = given.removesuffix(".exactly")
    child = parent.with_name("child.toml")
    child.write_text(f'extends = "parent.toml"\n{given} = 1')
    before = Trials(load(parent))[1].drawn
    assert len(before) == 3
    for scenario in (load(parent, {given: 1}), load(parent).replace({given: 1}), load(child)):
        drawn = Trials(scenario)[1].drawn
        assert drawn == {key: value for key, value in before.items() if key != name}
        assert scenario.as_drawn(drawn).get(name) == 1
        assert scenario.uncertainty.overridden == (name,)


def test_rows_stay_when_their_last_column_goes(parent):
    draws = load(parent, {"harvest.intensity": 0, "ladder.slope.exactly": 0}).uncertainty.draws
    assert (draws.keys, draws.rows) == ((), ((), ()))


def test_new_changes_end_the_draws_inside_the_old():
    prior = {"key": INSIDE, "low": 2, "high": 3}
    scenario = load("hunder", {"change": CHANGES, "uncertainty.parameter": [prior]})
    assert scenario.replace({"change": []}).uncertainty.overridden == (INSIDE,)
