import json
import math

import numpy as np
import pytest
from scipy import special, stats

import ipm_reference as ipm
import trout_ibm
from trout_ibm import solve
from trout_ibm.runs.intervals import share_interval
from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.solve.search import Search

pytestmark = pytest.mark.usefixtures("no_report")

BREAK_EVEN = "solve no-stocking --vary harvest.intensity=0:1 --target lambda=1"


def test_harvest_must_fall_by_three_quarters(cli, tmp_path):
    status, out, _ = cli(f"{BREAK_EVEN} --set ipm.bin_mm=10")
    assert status == 0
    assert "harvest intensity at or below 24.6% of today's." in " ".join(out.split())
    assert not list(tmp_path.iterdir())


def test_no_harvest_rule_makes_up_for_the_full_penalty(cli):
    line = f"{BREAK_EVEN} --set recruitment.below_dam_penalty=2 --set ipm.mesh=published"
    status, out, _ = cli(f"{line} --json --out here")
    answer = json.loads(out)
    assert (status, answer["value"], answer["status"]) == (0, None, "not met")
    assert answer["best"]["value"] == 0
    assert answer["best"]["lambda"] == pytest.approx(0.996, abs=1e-3)  # Nater et al., Table S1.1
    assert (
        "No value of harvest intensity from 0% to 100% of today's ensures" in cli("report here")[1]
    )


def test_a_range_that_meets_the_target_throughout_has_no_limit(coarse):
    result = solve(coarse, {"harvest.intensity": (0, 0.1)}, {"lambda": 1}, progress=False)
    assert (result.status, result.value) == ("met everywhere", None)


def test_a_whole_number_key_gives_the_first_value_that_is_enough(coarse):
    key = "harvest.protect_until_spawnings"
    rates = [ipm.growth_rate(coarse.replace({key: n})) for n in (1, 2)]
    result = solve(coarse, {key: "0:2"}, {"lambda": sum(rates) / 2}, progress=False)
    assert result.crossings[["value", "meets"]].to_numpy().tolist() == [[2, "above"]]
    assert "jumps" not in str(result)


@pytest.mark.parametrize("half_width", [0.2, 0.004])
def test_both_sides_of_a_dip_are_found_even_between_scanned_values(half_width):
    search = Search(0, 1, whole=False, noisy=False)

    def excess(values):
        return [np.array([abs(x - 0.52) - half_width]) for x in values]

    curve = search.explore(excess, search.next_limits, search.scan)
    found = search.median_limits(curve)
    assert [one.value for one in found] == pytest.approx([0.52 - half_width, 0.52 + half_width])
    assert [one.meets for one in found] == ["above", "below"]


def test_the_interval_holds_the_true_value_as_often_as_it_claims():
    generator, search, hits = np.random.default_rng(1), Search(0, 1, whole=False, noisy=True), 0
    for truth in generator.uniform(0.3, 0.7, 200):

        def excess(values, truth=truth):
            risk = special.expit(special.logit(0.1) + 20 * (np.array(values) - truth))
            lost = generator.random((len(risk), 300)) < risk[:, None]
            rows = np.array([(one.mean(), *share_interval(one, np.arange(300))) for one in lost])
            return [Estimate(*row) for row in rows - 0.1]

        (found,) = search.crossings(search.explore(excess, search.next_values, search.scan))
        assert found.lower <= found.value <= found.upper < found.lower + 0.2
        hits += found.lower <= truth <= found.upper
    assert hits >= stats.binom.ppf(0.001, 200, 0.95)


def test_a_risk_that_falls_and_rises_is_crossed_twice(toy):
    result = solve(toy(bowl=True, years=1), {"a": (0, 1)}, {"risk": 0.15}, threads=1)
    error = math.sqrt(0.15 * 0.85 / 200) / 1.2  # the risk's own, over its slope
    assert result.crossings["value"].tolist() == pytest.approx([0.25, 0.75], abs=4 * error)
    assert result.crossings["meets"].tolist() == ["above", "below"]
    assert result.table["replicates"].min() < 200 == result.table["replicates"].max()
    assert ", and at or below about 0.7" in result._view.decision


def test_the_best_risk_is_given_with_all_replicates_when_none_is_enough(toy, tmp_path):
    result = solve(toy(b=1), {"nets": (0, 3)}, {"risk": 0.05}, out=tmp_path, progress=False)
    assert (result.status, result.value) == ("not met", None)
    assert result.table["replicates"].tolist() == [200, 50, 50, 50]
    assert json.loads(result.to_json())["best"]["value"] == 0
    assert str(trout_ibm.open_result(tmp_path)) == str(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("slot --vary harvest.intensity=1:0 --target lambda=1", "the first is the lower"),
        ("slot --vary harvest.intensity=0:1:5 --target lambda=1", "LOW:HIGH"),
        ("slot --vary harvest.intensity=-1:1 --target lambda=1", "at least 0"),
        ("slot --vary harvest.intensity=0:1 --vary years=1:2 --target lambda=1", "exactly one"),
        ("slot --vary harvest.intensity=0:1 --target lambda=1 --target risk=0.1", "exactly one"),
        ("slot --vary harvest.intensity=0:1 --target risk=5", "0.05 for 5%"),
        ("slot --vary harvest.intensity=0:1 --target lambda=1,02", "must be a number"),
        ("slot --vary harvest.intensity=0:1 --target growth=1", "Use lambda, r0, risk"),
        ("slot --vary harvest.intensity=0:1 --target risk=0.001", "at least 3,688"),
        ("slot --vary harvest.protect_wild=0:1 --target lambda=1", "not a number"),
        ("slot --vary years=1.5:9 --target risk=0.1", "whole number"),
        ("slot --vary stocking.smolts_above_dam=0:9 --target lambda=1", "does not depend on"),
        ("slot --vary density.early.strength=0:1 --target risk=0.1", "would do nothing"),
        ("charr-rcp85 --vary fishing.mortality=0:1 --target lambda=1", "only trout"),
    ],
)
def test_a_bad_question_is_refused_with_nothing_written(cli, tmp_path, arguments, message):
    status, out, err = cli(f"solve {arguments}")
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "level"), [("r0", 7.3), ("final_eggs", 3e7)])
def test_any_indicator_of_the_ipm_is_a_target(name, level):
    scenario = trout_ibm.load("bull-trout", {"ipm.bin_mm": 10, "years": 8})
    key = "recruitment.early_survival"
    found = trout_ibm.solve(scenario, {key: (0.002, 0.01)}, {name: level})
    assert found.crossings["meets"].tolist() == ["above"]
    there = trout_ibm.ipm(scenario.replace({key: found.value}))
    reached = there.r0 if name == "r0" else there.projection["eggs"].iloc[-1]
    assert reached == pytest.approx(level, rel=1e-5)


def test_a_mean_of_the_ibm_is_met_where_the_ipm_meets_it(small):
    closing = [{"year": 2, "harvest": {"intensity": 1}}]
    keys = {"start.females": 3000, "years": 8, "replicates": 160, "ipm.bin_mm": 10}
    scenario = small(keys | {"change": closing})
    question = scenario, {"change[1].harvest.intensity": (0, 1)}, {"final_spawners": 4}
    exact = trout_ibm.solve(*question).value
    (crossing,) = trout_ibm.solve(*question, engine="ibm", threads=1).crossings.itertuples()
    assert 0 < crossing.lower < exact < crossing.upper < 1
    assert crossing.meets == "below"
