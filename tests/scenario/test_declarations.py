"""A key's words, and when it matters, follow from its declaration."""

import pytest

from ipm_reference.parameters.keys import about
from trout_ibm import InputError, load
from trout_ibm.model import account_of


@pytest.mark.parametrize("name", ["hunder", "charr-rcp85"])
def test_each_rate_has_a_short_label_of_its_own(name):
    scenario = load(name)
    rates = [key for key in scenario.walk() if key.source.basis != "setting"]
    labels = [account_of(scenario).words(key.name) for key in rates]
    assert len(set(labels)) == len(labels) > 25
    assert [label for label in labels if len(label) > 70 or "_" in label] == []
    assert all(about(key.field).label for key in rates)


@pytest.mark.parametrize(
    ("keys", "is_idle"),
    [
        ({}, True),
        ({"change": [{"year": 5, "stocking": {"smolts": 10}}]}, False),
        ({"change": [{"year": 500, "stocking": {"smolts": 10}}]}, True),
        ({"rule": [{"measure": "total", "below": 5, "stocking": {"smolts": 10}}]}, False),
        ({"history.stocking.smolts": 10}, False),
        ({"uncertainty.parameter": [{"key": "stocking.smolts", "low": 0, "high": 9}]}, False),
    ],
)
def test_a_table_matters_if_its_switch_is_ever_on(keys, is_idle):
    assert ("hatchery.age" in load("unstocked-river", keys).idle_keys()) == is_idle


def test_a_key_that_was_removed_points_to_its_successor():
    with pytest.raises(InputError, match=r"Did you mean discharge\.columns\?"):
        load("hunder", {"discharge.column": "flow"})
