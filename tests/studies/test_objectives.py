"""Plans judged on stated aims: the decision table, money, and the search for the best."""

import numpy as np
import pandas as pd
import pytest

import trout_ibm
from tests.studies.reading import drawn, text
from trout_ibm import InputError, compare, load, solve, sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The toy's risk is 0.6 a + 0.3 b + 0.2 nets, and its mean catch 50 + 10 b.
SAFE = {"name": "Safe", "indicator": "risk", "at_most": 0.3}
CATCH = {"name": "Catch", "indicator": "final_catch", "at_least": 40}
CLOSE = {"measure": "spawners", "below": 3, "harvest": {"intensity": 0}}


@pytest.fixture
def aiming(toy):
    return lambda *aims, **keys: toy(**keys).replace({"objective": list(aims)})


def test_the_decision_table(toy, aiming, tmp_path, no_report):
    options = {
        "safe": aiming(SAFE, a=0.0),
        "edge": toy(a=0.5),
        "rich": aiming(CATCH, SAFE, a=0.5, b=1.0),
    }
    result = compare(options, out=tmp_path, progress=False)
    table = result.objectives.set_index(["objective", "option"])
    assert table.loc["Safe", "verdict"].tolist() == ["met", "too close to call", "not met"]
    assert table.loc["Catch", "verdict"].tolist() == ["met"] * 3
    assert table.loc["Safe", "beaten_by"].tolist() == ["", "safe", ""]
    assert "Answer: “safe” meets every objective." in text(result)
    assert "It is too close to call for “edge”." in text(result)
    assert pd.read_csv(tmp_path / "objectives.csv")["verdict"].equals(result.objectives["verdict"])
    assert text(trout_ibm.open_result(tmp_path)) == text(result)

    assert len(result.trade_off("Catch", "Safe").axes) == 1
    points = drawn(result, "trade-offs").query("part == 'points'")
    expected = np.c_[100 * table.loc["Safe", "value"], table.loc["Catch", "value"]]
    assert points[["x", "y"]].to_numpy() == pytest.approx(expected)
    assert drawn(result, "plans").query("series == 'Target' and y > 1")["y"].tolist() == [40]


def test_objectives_can_change_without_simulating_again(
    toy, aiming, simulator, tmp_path, no_report
):
    compare([aiming(SAFE), toy(a=0.0)], out=tmp_path, progress=False)
    options = [aiming(SAFE | {"at_most": 0.6}), toy(a=0.0)]
    again = compare(options, out=tmp_path, resume=True, progress=False)
    assert simulator.simulated == 400
    assert again.objectives["verdict"].tolist() == ["met", "met"]


@pytest.mark.parametrize(
    ("aim", "message"),
    [
        (SAFE | {"at_most": 5}, r"objective\[1\].*5% is 0.05"),
        (SAFE | {"at_least": 0}, "either at_least or at_most"),
        ({"indicator": "risk"}, "either at_least or at_most"),
        (CATCH | {"indicator": "final_cach"}, "Did you mean final_catch"),
        (CATCH | {"indicator": "mean_catch_last_9"}, "years that this run lacks"),
        (CATCH | {"at_least": -1}, "cannot be negative"),
    ],
)
def test_a_bad_objective_is_refused_before_any_work(aiming, simulator, aim, message):
    for study in (trout_ibm.run, lambda x: compare([x, x]), lambda x: sweep(x, {"a": [0, 1]})):
        with pytest.raises(InputError, match=message):
            study(aiming(aim))
    assert simulator.simulated == 0


def test_a_run_is_judged_too(small):
    aims = [{"indicator": "lambda", "at_least": 1}, {"indicator": "mean_total", "at_least": 10}]
    run = trout_ibm.run(small({"objective": aims, "years": 3}), progress=False)
    said = " ".join(run.details().split())
    assert "Growth rate λ: at least 1 not met: 0.7838" in said
    assert "at least 10 met:" in said


@pytest.mark.usefixtures("no_report")
def test_the_best_point_meets_the_objectives_and_is_tried_on_fresh_seeds(aiming, toy, tmp_path):
    scenario = aiming(SAFE, a=0.0, replicates=400)
    vary = {"b": [0, 0.5, 1], "nets": [2, 0]}
    result = sweep(scenario, vary, best="final_catch", out=tmp_path, progress=False)
    expected = ["not met", "met", "not met", "met", "not met", "too close to call"]
    assert result.table["objectives"].tolist() == expected
    best = result.best
    assert (best["b"], best["nets"], best["objectives"]) == (0.5, 0, "met")
    fresh = sweep(toy(a=0.0, replicates=400, seed=2), {"b": [0.5]}, progress=False).table
    assert best["final_catch"] == fresh["final_catch"][0]
    assert best["final_catch"] != result.table["final_catch"][3]
    assert "on fresh seeds. They confirm" in text(result)
    ring = drawn(result, "final_catch").query("part == 'best'")
    assert ring[["x", "y"]].to_numpy().tolist() == [[0.5, result.table["final_catch"][3]]]
    assert trout_ibm.open_result(tmp_path).best == best
    assert pd.read_csv(tmp_path / "best.csv")["b"].tolist() == [0.5]


def test_a_point_that_is_best_only_by_luck_is_not_confirmed(aiming):
    result = sweep(aiming(SAFE), {"a": [0.5, 1]}, best="final_catch", progress=False)
    assert result.best["objectives"] == "too close to call"
    assert "do not confirm it" in text(result)


def test_no_point_is_best_if_all_fail(aiming):
    result = sweep(aiming(SAFE), {"a": [0.9, 1]}, best="final_catch", progress=False)
    assert result.best is None
    assert "No point can be chosen" in text(result)


def test_a_loss_is_best_where_it_is_lowest(toy):
    assert sweep(toy(), {"a": [1, 0, 0.5]}, best="risk", progress=False).best["a"] == 0


def test_a_rules_trigger_is_swept_and_solved(small, cli, tmp_path, no_report):
    (tmp_path / "plan.toml").write_text(
        'extends = "no-stocking"\nyears = 20\nipm.bin_mm = 20\n[[rule]]\nmeasure = "spawners"\n'
        "below = 100\nharvest.intensity = 0\n"
        '[[objective]]\nindicator = "mean_spawners_last_5"\nat_least = 200\n'
    )
    vary = "rule[1].below=0:400:3"
    done = cli("sweep", "plan.toml", "--vary", vary, "--best", "mean_harvested_kg", "--out", "grid")
    assert done.status == 0, done.err
    table = pd.read_csv(tmp_path / "grid/sweep.csv")
    assert table["mean_spawners_last_5"].is_monotonic_increasing
    assert table["objectives"].iloc[[0, -1]].tolist() == ["not met", "met"]
    assert f"--vary '{vary[:14]}" in trout_ibm.open_result(tmp_path / "grid")._view.command

    scenario = small({"rule": [CLOSE], "years": 10, "replicates": 16, "ipm.bin_mm": 20})
    found = solve(
        scenario, {"rule[1].below": (0, 30)}, {"mean_closed": 0.5}, engine="ibm", threads=1
    )
    assert found.crossings["meets"].tolist() == ["below"]


def test_a_plan_without_prices_pays_the_others(small):
    keys = {"years": 8, "harvest.intensity": 0, "ipm.bin_mm": 20}
    screen = {"smolt": 2, "measure": [{"one_off": 500}]}
    options = {
        "few": small(keys | {"stocking.smolts": 100}),
        "many": small(keys | {"stocking.smolts": 400, "costs": screen}),
        "none": small(keys),
    }
    result = compare(options, indicators="mean_spawners", progress=False)
    assert result.table.query("indicator == 'cost'")["value"].tolist() == [1600, 6900, 0]
    changes = result.differences.set_index(["option", "indicator"])["difference"]
    gained = 8 * changes["many", "mean_spawners"]
    assert changes["many", "cost_per_spawner"] == pytest.approx(5300 / gained)
    assert np.isnan(changes["none", "cost_per_spawner"])
    with pytest.raises(InputError, match=r"differ in costs\.smolt, and none has none"):
        compare(options | {"few": small(keys | {"costs.smolt": 3})})


def test_the_ipm_prices_a_plan():
    scenario = load("hunder", {"costs.smolt": 2, "years": 4, "ipm.bin_mm": 10})
    table = sweep(scenario, {"stocking.smolts": [0, 50]}, progress=False).table
    assert table["cost"].tolist() == [0, 400]


def test_a_plan_that_recovers_wins_and_an_empty_river_has_no_good_catch(small):
    later = {"change": [{"year": 2, "harvest": {"intensity": 0.02}}]}
    today = small({"years": 40, "ipm.bin_mm": 10})
    options = {"today": today, "spared": today.replace(later)}
    result = compare(options, progress=False)
    said = text(result)
    assert "The least risky is “spared”" in said
    assert "Warning: With “today”, the mean catch of all years comes from the early ones" in said
    (periods,) = (grid for grid in result._view.more_tables if "When" in grid.header)
    assert [row[:2] for row in periods.rows] == [("spared", "Years 0-1"), ("spared", "Years 2-39")]
    assert [float(row[2]) for row in periods.rows] == pytest.approx([0.784, 1.08], abs=0.005)
