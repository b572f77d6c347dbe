import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trout_ibm
from trout_ibm.studies.compare.information import Choice, Doubt


def regret(mean, sd):
    """The unit normal loss: what knowing a normal difference between two options is worth."""
    return sd * stats.norm.pdf(mean / sd) - mean * stats.norm.sf(mean / sd)


def normal_keys(size, seed=1):
    generator = np.random.default_rng(seed)
    keys = pd.DataFrame(generator.normal(size=(size, 3)), columns=["a", "b", "idle"])
    return keys, generator.normal(size=size)


def between(gain, keys):
    return Choice(np.c_[np.zeros(len(gain)), gain], Doubt(keys))


def test_the_closed_form_is_met_and_luck_is_not_taken_for_doubt():
    keys, luck = normal_keys(20_000)
    choice = between(0.5 + 2 * keys.a + keys.b + 3 * luck, keys)
    error = 3 * 3 * np.sqrt(0.4 / len(keys))  # three SEs of the luck in the draws that switch
    for key, sd in {"all": np.sqrt(5), "a": 2, "b": 1}.items():
        assert choice.values[key].value == pytest.approx(regret(0.5, sd), abs=error)
    assert choice.values["idle"].value == 0
    assert choice.chances[1] == pytest.approx(stats.norm.cdf(0.5 / np.sqrt(5)), abs=0.015)
    assert choice.loss(0).value == pytest.approx(0.5 + regret(0.5, np.sqrt(5)), abs=2 * error)


def test_a_key_that_does_nothing_is_worth_nothing_even_in_a_tie():
    found = []
    for seed in range(40):
        keys, luck = normal_keys(300, seed)
        found.append(between(keys.a + luck, keys).values["idle"].value)
    assert np.mean(found) < 0.01 * regret(0, 1)


def test_bends_interactions_and_keys_that_hide_each_other_are_found():
    keys, luck = normal_keys(4000)
    bent = between(keys.a**2 - 1 + luck, keys)
    assert bent.values["a"].value == pytest.approx(2 * stats.norm.pdf(1), abs=0.05)
    crossed = between(keys.a * keys.b + luck, keys)
    assert crossed.values["all"].value == pytest.approx(1 / np.pi, abs=0.05)
    assert crossed.values["a"].value < 0.03
    ridge = between(keys.b + luck, keys.assign(b=keys.a + 0.05 * keys.b))
    assert ridge.values["all"].value == pytest.approx(regret(0, 1), abs=0.05)


def test_an_option_that_is_never_worse_is_surely_best_and_twins_share():
    keys, luck = normal_keys(1000)
    saved = 1.0 * (keys.a + luck > 2)
    choice = Choice(np.c_[0 * saved, saved, saved], Doubt(keys.assign(double=2 * keys.a)))
    assert choice.chances.tolist() == [0, 0.5, 0.5]
    assert {key: one.value for key, one in choice.values.items()} == dict.fromkeys(
        ["all", "a", "b", "idle"], 0
    )


def test_compare_says_what_to_measure(toy, tmp_path):
    """The catch gains 10 b, so against a sure 0.4 the draws of b are worth 10 × 0.4² / 2."""
    drawn = [{"key": key, "low": 0, "high": 1} for key in ("a", "b")]
    aim = [{"indicator": "final_catch", "at_least": 50}]
    open_ = toy(uncertainty={"parameter": drawn}, objective=aim, replicates=400)
    options = {"sure": open_.replace({"b": 0.4}), "open": open_}
    result = trout_ibm.compare(options, out=tmp_path / "out", progress=False)
    values = result.information.query("indicator == 'final_catch'").set_index("key")
    assert values.loc["b", "lower"] < 0.8 < values.loc["b", "upper"] < 1.2
    assert values["share"].to_dict() == {"all": 1, "b": pytest.approx(1, abs=0.01), "a": 0}
    best = result.choices.query("indicator == 'final_catch'")["chance_best"]
    assert best.tolist() == pytest.approx([0.4, 0.6], abs=0.075)
    assert "Most worth measuring is the lesser threat" in " ".join(str(result).split())
    assert str(trout_ibm.open_result(tmp_path / "out")) == str(result)
    assert len(pd.read_csv(tmp_path / "out/information.csv")) == len(result.information)


def test_without_uncertainty_nothing_is_said_of_it(toy):
    result = trout_ibm.compare([toy(), toy(b=0.5)], progress=False)
    assert result.information.empty
    assert "measuring" not in str(result).lower()
