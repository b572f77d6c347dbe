"""Under a fit or [uncertainty], studies answer over the parameter draws."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import ipm_reference as ipm
import trout_ibm
from tests.studies.reading import text
from trout_ibm import compare, load, solve, sweep
from trout_ibm.report.marks import table_of
from trout_ibm.studies.solve.search import Search

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]

SURVIVAL, HARVEST = "mortality.juvenile.survival", "harvest.intensity"
SURVIVALS = np.linspace(0.33, 0.45, 20)
SMALL = {"ipm.bin_mm": 20, "start.state": "stable", "start.females": 2000, "years": 4}
PLAIN = load("no-stocking", SMALL)


def numbers_in(said):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", said)]


def rows_of(key, values):
    return {
        "uncertainty.draws": {"keys": [key], "rows": [[x] for x in values], "order": "in-order"}
    }


@pytest.fixture(scope="module")
def drawn():
    return load("no-stocking", SMALL | rows_of(SURVIVAL, SURVIVALS) | {HARVEST: 0.4})


def rates(intensity, survivals=SURVIVALS):
    keys = ({SURVIVAL: survival, HARVEST: intensity} for survival in survivals)
    return np.array([ipm.growth_rate(PLAIN.replace(one)) for one in keys])


def middle(values, shares=(0.5, 0.025, 0.975)):
    return np.quantile(values, shares, method="hazen")


def test_a_fits_limit_names_its_doubts_and_a_sweep_gives_the_same(monkeypatch):
    monkeypatch.setattr("trout_ibm.studies.draws.MOST", 10)
    monkeypatch.setattr("trout_ibm.studies.draws.MANY", 8)
    fitted = load("calibrated", {"ipm.bin_mm": 20})
    found = solve(fitted, {HARVEST: (0, 4)}, {"lambda": 1}, progress=False)
    assert found.lower <= found.safe < found.value < found.upper
    assert json.loads(found.to_json())["meets"] == "below"
    swept = sweep(fitted, {HARVEST: [0, 1.3, 4]}, progress=False)._view.opening
    assert f"at or below {100 * found.value:.3g}% of today's, as likely" in swept["Answer"]
    assert swept == found._view.opening
    assert found.draws["draw"].nunique() == 8
    assert "was fitted to" in swept["Depends most on"]
    assert "counter" in swept["Unsettled"]


def test_solve_gives_the_quantiles_of_each_draws_own_limit(drawn, tmp_path):
    own = [brentq(lambda x, s=s: rates(x, [s])[0] - 1, 0, 2, xtol=1e-4) for s in SURVIVALS]
    result = solve(drawn, {HARVEST: (0, 2)}, {"lambda": 1}, out=tmp_path, progress=False)
    found = [result.value, result.lower, result.upper, result.safe]
    assert found == pytest.approx(middle(own, (0.5, 0.025, 0.975, 0.05)), abs=0.005)
    assert result.chance == np.mean(rates(0.4) >= 1)
    assert len(result.draws) == 20 * len(result.table)
    assert "To be 95% sure, keep it at or below" in text(result)
    said = result._view.hinge
    assert said.startswith("Yearly survival of juveniles")
    thirds = [100 * np.median(own[:7]), 100 * np.median(own[-7:])]
    assert numbers_in(said) == pytest.approx(thirds, abs=0.5)
    assert text(trout_ibm.open_result(tmp_path)) == text(result)


@pytest.mark.parametrize("whole", [False, True])
def test_both_sides_of_a_peak_have_their_own_range(whole):
    widths, search = np.linspace(50, 150, 200), Search(0, 1000, whole, False, True)
    curve = search.explore(
        lambda values: [abs(value - 500) - widths for value in values],
        search.next_limits,
        search.scan,
    )
    rising, falling = search.median_limits(curve)
    assert rising[:3] == pytest.approx((400, 352.3, 447.7), abs=1.5)
    assert falling[:3] == pytest.approx((600, 552.3, 647.7), abs=1.5)
    assert (rising.meets, falling.meets) == ("above", "below")


def test_a_range_that_some_draws_fail_is_not_met_everywhere(drawn):
    result = solve(drawn, {HARVEST: (0, 0.3)}, {"lambda": 1}, progress=False)
    assert (result.status, result.value) == ("undecided", None)
    assert 0 < result.safe < 0.3


def test_sweep_ipm_compare_and_objectives_agree_on_the_draws(drawn):
    expected, chance = middle(each := rates(0.4)), np.mean(each >= 1)
    result = sweep(drawn, {HARVEST: [0, 0.4]}, progress=False)
    assert result.table.iloc[1, 1:].tolist() == pytest.approx([*expected, chance])
    assert list(result.table)[1:] == ["lambda", "lambda_lower", "lambda_upper", "lambda_chance"]
    band = table_of(result._view.charts[0].panels()).query("part == '95% of draws'")
    assert band[["lower", "upper"]].iloc[1].tolist() == pytest.approx(expected[1:])
    found = trout_ibm.ipm(drawn).to_dict()
    assert [found[x] for x in ("lambda", "lower", "upper", "chance")] == pytest.approx(
        [*expected, chance]
    )
    aimed = drawn.replace({"objective": [{"indicator": "lambda", "at_least": 1}], "replicates": 2})
    both = compare({"now": aimed, "closed": aimed.replace({HARVEST: 0})}, progress=False)
    assert both.objectives["verdict"].tolist() == ["too close to call", "met"]
    change = both.differences.set_index("indicator").loc["lambda", ["difference", "lower", "upper"]]
    assert change.tolist() == pytest.approx(middle(rates(0) - each))


def test_each_draw_of_a_fit_is_projected_from_its_own_fish(monkeypatch, tmp_path):
    monkeypatch.setattr("trout_ibm.studies.draws.MOST", 4)
    result = trout_ibm.ipm(
        load("calibrated", {"years": 2, "ipm.bin_mm": 20, "variation.year_effects": False})
    )
    start = result.projection_range.query("measure == 'total'").iloc[0]
    assert start["upper"] > 1.1 * start["lower"]
    result.save(tmp_path)
    assert trout_ibm.open_result(tmp_path).to_dict() == result.to_dict()


def test_a_draw_without_an_equilibrium_borrows_the_start_as_in_a_run():
    keys = rows_of("history.harvest.intensity", [0, 1]) | {"ipm.bin_mm": 20, "years": 2}
    result = sweep(load("hunder", keys), {HARVEST: [1]}, indicators="final_total")
    borrowed, own = result.draws.query("indicator == 'final_total'")["value"]
    assert borrowed == pytest.approx(own)


def test_a_simulated_amount_is_solved_and_swept_over_the_draws(toy):
    # A draw's catch is 50 + 10 b, give or take 1.4 with 400 replicates.
    scenario = toy(years=1, replicates=1200).replace(rows_of("b", [0, 0.5, 1]))
    table = sweep(scenario, {"a": [0]}, indicators="final_catch", contour=40, threads=1).table
    ends = table[["final_catch_median", "final_catch_q025", "final_catch_q975"]].iloc[0]
    assert ends.tolist() == pytest.approx([55, 50, 60], abs=5)
    assert table["final_catch_chance"][0] == 1
    assert table["risk_q975"][0] == pytest.approx(0.3, abs=0.08)
    # A draw ends with 40 (1 - 0.6 a - 0.3 b) fish, so a = (0.5 - 0.3 b) / 0.6, give or take 0.04.
    result = solve(scenario, {"a": (0, 1)}, {"final_total": 20}, threads=1)
    found = [result.value, result.lower, result.upper, result.safe]
    assert found == pytest.approx([0.583, 0.333, 0.833, 0.333], abs=0.15)


def test_no_target_on_growth_is_met_below_the_allee_threshold():
    keys = SMALL | {"density.allee.half_spawners": 5000, "replicates": 2}
    scenario = load("no-harvest", keys | {"objective": [{"indicator": "lambda", "at_least": 1}]})
    assert ipm.growth_rate(scenario) > 1
    assert (
        solve(scenario, {"harvest.protect_until_spawnings": (0, 1)}, {"r0": 1}).status == "not met"
    )
    grid = sweep(
        scenario, {"density.allee.half_spawners": [0, 5000]}, best="lambda", progress=False
    )
    assert grid.table["objectives"].tolist() == ["met", "not met"]
    assert grid.best["density.allee.half_spawners"] == 0
    for result in (trout_ibm.run(scenario), compare([scenario] * 2)):
        assert "not met: 1.09" in result.details()
        assert "increase" not in text(result)


def test_a_folder_of_an_earlier_format_keeps_its_own_intervals():
    folder = Path(__file__).parents[1] / "promises/format-2/compare"
    result = trout_ibm.open_result(folder)
    for table, name in ((result.differences, "differences"), (result.risk, "risk")):
        pd.testing.assert_frame_equal(table, pd.read_csv(folder / f"{name}.csv"), check_dtype=False)
