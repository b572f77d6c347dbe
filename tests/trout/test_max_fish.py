"""Past max_fish a replicate goes on, and no answer changes."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import trout_ibm
from tests.product.mixes import mixes
from trout_ibm.engine import weights
from trout_ibm.engine.pools import WEIGHT
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout.outlook import Outlook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FALSE_ALARMS = 1e-3
MEASURES = ("total", "spawners", "eggs", "large", "smolts", "harvested", "released_dead", "returns")


def run(name, keys):
    return trout_ibm.run(trout_ibm.load(name, keys), progress=False)


def last_censuses(scenario, n):
    simulator, trials = simulator_of(scenario), Trials(scenario)
    columns = [[one.name for one in scenario.measures].index(name) for name in MEASURES]
    return np.array([simulator.run(trials[10 + i]).censuses[-1, columns] for i in range(n)])


def test_a_boom_that_is_fished_hard_dies_out_as_it_does_without_a_cap():
    boom = {"years": 80, "replicates": 4, "change": [{"year": 40, "harvest.intensity": 2}]}
    rows = run("no-harvest", boom).trajectories
    assert (rows["capped"] == (rows["total"] > 2_000_000)).all()
    assert rows.query("year == 40")["capped"].all()
    assert not rows.query("year == 80")[["spawners", "stocked_spawners"]].any(axis=None)
    expected = Outlook(trout_ibm.load("no-harvest", boom)).expected(80)["total"][45]
    totals = rows.query("year == 45")["total"]
    assert stats.ttest_1samp(totals, expected).pvalue > FALSE_ALARMS


def test_the_mean_and_the_spread_are_those_of_single_fish():
    fishery = {"intensity": 0.3, "min_length_mm": 600, "release_mortality": 0.3}
    keys = {"years": 8, "harvest": fishery, "variation.individual_growth": True}
    free, capped = (
        last_censuses(trout_ibm.load("hunder", keys | {"max_fish": most}), 100)
        for most in (10**8, 50_000)
    )
    least = FALSE_ALARMS / 2 / len(MEASURES)
    assert stats.ttest_ind(free, capped).pvalue.min() > least
    assert min(stats.levene(*pair).pvalue for pair in zip(free.T, capped.T, strict=True)) > least


@settings(max_examples=8)
@given(mixes())
def test_max_fish_changes_no_distribution(mix):
    free, capped = (
        last_censuses(mix.load({"years": 4, "start.females": 20_000, "max_fish": most}), 25)
        for most in (10**8, 2000)
    )
    # A replicate has the same years and draw in both, so only the fish's own luck differs.
    differ = (free != capped).any(axis=0)
    found = stats.wilcoxon(free[:, differ], capped[:, differ], method="approx").pvalue
    assert found.min() > FALSE_ALARMS / 8 / len(MEASURES)


def test_numbers_beyond_any_integer_are_saved_and_fall_to_single_fish_again(tmp_path):
    keys = {"years": 200, "replicates": 2, "start": {"state": "stable", "females": 1e4}}
    keys |= {"density.early.form": "none", "variation.year_effects": False, "max_fish": 50_000}
    keys |= {"recruitment.early_survival": 0.9, "mortality.subadult.yearly_survival": 0.6}
    keys["change"] = [{"year": 45, "recruitment.first_time_penalty": np.inf}]
    scenario = trout_ibm.load("scorff-salmon", keys)
    result = trout_ibm.run(scenario, out=tmp_path, progress=False)
    totals = result.trajectories.pivot(index="year", columns="replicate", values="total")
    expected = Outlook(scenario).expected(45)["total"]
    assert totals.loc[45].min() > 1e25
    growth = totals.loc[45] / totals.loc[25]
    assert growth.tolist() == pytest.approx([expected[45] / expected[25]] * 2, rel=0.1)
    assert not totals.loc[200].any()
    assert np.isfinite(result.summary[["mean", "sd", "q975"]]).all(axis=None)


def test_looking_at_or_copying_a_capped_replicate_changes_nothing():
    keys = {"years": 4, "replicates": 1, "max_fish": 50_000}
    plain, listed = run("hunder", keys), run("hunder", keys | {"census.years": [2]})
    assert plain.trajectories.equals(listed.trajectories)
    assert listed.census["count"].sum() == listed.trajectories["total"][2]

    population = simulator_of(plain.scenario).population(Trials(plain.scenario)[0])
    population.advance(2)
    copy = pickle.loads(pickle.dumps(population))
    copy.advance()
    assert copy.measured("total").tolist() == plain.trajectories["total"].tolist()


def test_grouping_keeps_every_fish_and_leaves_rare_lengths_single():
    generator = np.random.default_rng(1)
    lengths = np.r_[generator.normal(60, 10, 200_000), 300, 301].astype(np.float32)
    records = weights.grouped({1: lengths, 2: -lengths}, generator)
    assert len(records[1]) < 2000
    assert (records[2] == -records[1]).all()
    assert records[WEIGHT][records[1] > 200].tolist() == [0, 0]
    again = weights.singled(records)[1]
    assert len(again) == len(lengths)
    assert again.mean() == pytest.approx(lengths.mean(), abs=0.01)


def test_growth_stays_steady_beyond_the_largest_float32():
    keys = {"years": 200, "max_fish": 20_000, "harvest.intensity": 0, "start.state": "stable"}
    keys |= {"recruitment.early_survival": 0.9, "mortality.juvenile.survival": 0.9}
    total = trout_ibm.start(trout_ibm.load("unstocked-river", keys)).step(200).trajectory["total"]
    assert total[100] < np.finfo(np.float32).max < total[200] / 1e20
    assert np.log(total[200] / total[150]) == pytest.approx(
        np.log(total[100] / total[50]), rel=0.01
    )
