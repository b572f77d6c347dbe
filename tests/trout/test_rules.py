"""Management that reacts, as a user's run shows it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ipm_reference as ipm
import trout_ibm
from trout_ibm.model import account_of
from trout_ibm.trout.outlook import Outlook
from trout_ibm.trout.start import expected_start

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLOSE = {"measure": "spawners", "below": 3, "until_above": 6, "harvest": {"intensity": 0}}
STOCK = {"measure": "total", "key": "stocking.smolts", "points": [[100, 400], [500, 0]]}


def run(scenario, **options):
    return trout_ibm.run(scenario, progress=False, **options)


def by_year(table, column):
    return table.pivot(index="replicate", columns="year", values=column).to_numpy(float)


def diary(result, rule=1):
    return pd.read_parquet(result._folder.path / "rules.parquet").query("rule == @rule")


def test_a_rule_that_never_fires_changes_nothing(small):
    never = {"rule": [CLOSE | {"below": 0}], "monitoring.cv": 0.5, "years": 60}
    ruled = run(small(never))
    pd.testing.assert_frame_equal(ruled.trajectories, run(small({"years": 60})).trajectories)
    assert not diary(ruled)["on"].any()


@settings(max_examples=8)
@given(lag=st.integers(0, 4), window=st.integers(1, 4))
def test_a_switch_follows_the_mean_of_counts_that_are_old_enough(small, lag, window):
    monitoring = {"lag_years": lag, "average_years": window}
    result = run(small({"rule": [CLOSE], "monitoring": monitoring, "replicates": 6}))
    spawners, on = by_year(result.trajectories, "spawners"), np.zeros(6, bool)
    seen, closed = by_year(diary(result), "seen"), by_year(result.trajectories, "closed")
    for year in range(30):
        known = np.maximum(year - lag - np.arange(window), 0)
        np.testing.assert_allclose(seen[:, year], spawners[:, known].mean(axis=1))
        on = seen[:, year] < np.where(on, 6, 3)
        assert closed[:, year + 1].tolist() == on.tolist()
    assert not by_year(result.trajectories, "harvested")[closed == 1].any()
    assert 0 < closed.mean() < 1


def test_times_in_a_rule_multiplies_what_would_hold_in_both_models(small):
    halve = {"measure": "total", "below": 1e9, "stocking": {"smolts": {"times": 0.5}}}
    plan = {"stocking.smolts": 100, "change": [{"year": 2, "stocking.smolts": 60}], "years": 4}
    scenario = small(plan | {"rule": [halve, halve], "replicates": 1})
    assert run(scenario).trajectories["smolts_released"][1:].tolist() == [25, 25, 15, 15]
    assert Outlook(scenario).expected(4)["smolts_released"][1:].tolist() == [25, 25, 15, 15]
    assert "stocking times 0.5 when the count is under" in " ".join(account_of(scenario).plan())


def test_a_scale_is_level_beyond_its_ends_and_a_later_rule_wins(small):
    halt = {"measure": "large", "below": 4, "stocking": {"smolts_below_dam": 7}}
    rows = run(small({"rule": [STOCK, halt]})).trajectories
    wanted = np.interp(by_year(rows, "total"), [100, 500], [400, 0])
    wanted[by_year(rows, "large") < 4] = 7
    np.testing.assert_allclose(by_year(rows, "smolts_released")[:, 1:], wanted[:, :-1])


def test_a_rule_on_catch_waits_for_a_catch_unless_there_was_a_burn_in(small):
    keys = {"rule": [CLOSE | {"measure": "harvested", "below": 1e9, "until_above": 1e9}]}
    keys |= {"monitoring.lag_years": 1, "years": 4, "replicates": 1}
    assert diary(run(small(keys)))["on"].tolist() == [False, False, True, True]
    assert diary(run(small(keys | {"start.burn_in_years": 2})))["on"].all()


def test_counting_errors_are_lognormal_with_mean_1_and_shared_between_options(small):
    watch = {"measure": "total", "below": 0, "harvest": {"intensity": 0}}
    keys = {"start.females": 5000, "years": 10, "replicates": 100, "monitoring.cv": 0.3}
    errors = []
    for other in ({"rule": [watch, watch]}, {"rule": [CLOSE, watch], "start.burn_in_years": 2}):
        result = run(small(keys | other))
        errors.append(
            by_year(diary(result, 2), "seen") / by_year(result.trajectories, "total")[:, :-1]
        )
    np.testing.assert_allclose(*errors)
    sd = np.sqrt(np.log1p(0.3**2))
    assert stats.kstest(np.log(errors[0]).ravel(), stats.norm(-(sd**2) / 2, sd).cdf).pvalue > 1e-3


def test_stocking_brings_back_an_empty_river_whose_extinction_stays_counted(small):
    rescue = {"measure": "total", "below": 1, "stocking": {"smolts": 5000}}
    result = run(small({"start.females": 0, "rule": [rescue], "years": 3, "replicates": 4}))
    assert (result.trajectories.query("year == 3")["total"] > 0).all()
    assert (result.risk_of("total", 1)["probability"] == 1).all()


def test_threads_and_resuming_change_nothing(small, tmp_path):
    scenario = small({"rule": [CLOSE, STOCK], "monitoring.cv": 0.2, "years": 8})
    whole = run(scenario, threads=1)
    run(scenario.replace({"replicates": 15}), out=tmp_path, threads=2)
    resumed = run(scenario, out=tmp_path, threads=2, resume=True)
    pd.testing.assert_frame_equal(resumed.trajectories, whole.trajectories)
    pd.testing.assert_frame_equal(diary(resumed), diary(whole))


def test_a_large_population_follows_the_ipm_under_the_same_rules():
    scale = {"measure": "large", "key": "harvest.intensity", "points": [[500, 0], [3000, 1]]}
    keys = {"rule": [scale], "monitoring.lag_years": 2, "years": 20, "replicates": 30}
    scenario = trout_ibm.load("no-stocking", keys)
    expected = ipm.project(scenario, expected_start(scenario), years=20).measures["large"]
    seen = by_year(run(scenario).trajectories, "large")
    assert (abs(seen.mean(axis=0) - expected) < stats.t.isf(0.001 / 42, 29) * stats.sem(seen)).all()
    fixed = scenario.replace({"rule": []})
    assert (
        expected[-1]
        > 10 * ipm.project(fixed, expected_start(fixed), years=20).measures["large"][-1]
    )


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([CLOSE | {"measure": "spawner"}], "measure"),
        ([CLOSE | {"until_above": 2}], "until_above = 2 is under below = 3"),
        ([STOCK | {"points": [[500, 0], [100, 400]]}], "rising order"),
        ([STOCK | {"points": [[1, 2, 3], [4, 5, 6]]}], "pairs of a count and a value"),
        ([STOCK | {"points": [[1, -5], [4, 5]]}], r"rule\[1\].*at least 0"),
        ([STOCK | {"key": "recruitment.early_survival"}], "is not management"),
        ([STOCK | {"key": "harvest.protect_wild"}], "cannot slide"),
        ([CLOSE | {"mortality": {"dam": {"survival": 1}}}], "is not management"),
        ([CLOSE | {"harvest": {"intensty": 0}}], "Did you mean harvest.intensity"),
        ([CLOSE | STOCK], "either a switch"),
        ([{"measure": "total", "below": 5}], "either a switch"),
        (
            [
                CLOSE | {"harvest": {f"{end}_length_mm": at}}
                for end, at in (("min", 700), ("max", 500))
            ],
            r"rule\[1\] with rule\[2\]",
        ),
    ],
)
def test_refusals(rules, words):
    with pytest.raises(trout_ibm.InputError, match=words):
        trout_ibm.load("no-stocking", {"rule": rules})


def test_a_rules_keys_can_be_set_and_drawn(small):
    drawn = [{"key": "rule[1].below", "low": 1, "high": 5}]
    scenario = small({"rule": [CLOSE], "uncertainty.parameter": drawn, "years": 2})
    assert run(scenario).replicates["rule[1].below"].between(1, 5).all()
    assert scenario.replace({"rule[1].harvest.intensity": 0.5}).rule[0].harvest["intensity"] == 0.5


STREAMS = {
    "years": 4,
    "harvest.river_share": 0.4,
    "stocking.parr": 500,
    "stream[2]": {"harvest.river_share": 0.2, "stocking.parr.times": 3},
    "ipm.bin_mm": 10,
}


@pytest.mark.parametrize(
    "setting",
    [
        {"harvest.intensity": 0},
        {"harvest.intensity.times": 0.5},
        {"mitigation.below_dam_spawner_mortality": 0.2},
        {"harvest.river_share": 0.1},
        {"harvest.river_share": 0},
        {"harvest.min_length_mm": 600},
        {"harvest.quota": 30},
        {"stocking.parr": 100},
        {"stocking.parr.times": 2},
        {"stream.hazel.stocking.fry": 9000},
    ],
    ids=str,
)
def test_in_streams_a_rule_that_is_always_on_gives_the_fish_of_a_change(setting):
    streams = trout_ibm.load("lake-streams", STREAMS)
    ruled, changed, neither = (
        trout_ibm.start(streams.replace(keys)).step(4).trajectory[["total", "harvested"]]
        for keys in (
            {"rule": [{"measure": "total", "below": 1e9, **setting}]},
            {"change": [{"year": streams.year_zero, **setting}]},
            {},
        )
    )
    assert ruled.equals(changed)
    assert not ruled.equals(neither)
