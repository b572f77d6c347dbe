"""Each indicator is what its name says, on trajectories that are worked through here by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trout_ibm
from trout_ibm import InputError, load
from trout_ibm.studies import view
from trout_ibm.studies.estimates import Sample
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.variants import samples
from trout_ibm.studies.view import words_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PRICES = {
    "smolt": 3,
    "catch_kg": 7,
    "discount_rate": 0.05,
    "measure": [{"year": 2030, "one_off": 1000, "yearly": 10}, {"one_off": 5}],
}
PLAN = {
    "first_year": 2020,
    "replicates": 21,
    "costs": PRICES,
    "rule": [
        {"measure": "spawners", "below": 3, "until_above": 6, "harvest": {"intensity": 0}},
        {"measure": "total", "key": "stocking.smolts", "points": [[100, 400], [500, 0]]},
    ],
}


def sampled(result, name):
    indicator = Indicator.named(name, result.scenario)
    return samples(result, [indicator])[indicator]


def wide(result, measure):
    return result.trajectories.pivot(index="replicate", columns="year", values=measure)


def for_good(row, level):
    return next((t for t in range(len(row)) if min(row[t:]) >= level), math.inf)


@pytest.fixture(scope="module")
def run(small):
    return trout_ibm.run(small(PLAN), progress=False)


@pytest.mark.parametrize(
    ("name", "measure", "by_hand"),
    [
        ("share_spawners_above_4", "spawners", lambda x: np.mean(x[1:] >= 4)),
        ("share_spawners_above_4_last_10", "spawners", lambda x: np.mean(x[21:] >= 4)),
        ("chance_spawners_above_4", "spawners", lambda x: x[30] >= 4),
        ("chance_spawners_above_4_in_2025", "spawners", lambda x: x[5] >= 4),
        ("recovery_total_above_450", "total", lambda x: for_good(x, 450)),
        ("risk_spawners_below_1_first_5", "spawners", lambda x: min(x[:6]) < 1),
        ("risk_spawners_below_2_from_2040_to_2042", "spawners", lambda x: min(x[20:23]) < 2),
        ("risk_harvested_below_1_first_1", "harvested", lambda x: x[1] < 1),
        ("min_total_last_3", "total", lambda x: min(x[28:])),
        ("mean_harvested_kg_first_5", "harvested_kg", lambda x: np.mean(x[1:6])),
        ("mean_harvested_large_from_2030_to_2039", "harvested_large", lambda x: np.mean(x[10:20])),
        ("mean_juveniles_above_in_2021", "juveniles_above", lambda x: x[1]),
        ("mean_closed", "closed", lambda x: np.mean(x[1:])),
        ("change_total", "total", lambda x: np.mean(abs(x[2:] - x[1:-1])) / np.mean(x[1:])),
    ],
)
def test_a_replicates_number(run, name, measure, by_hand):
    expected = [float(by_hand(row)) for row in wide(run, measure).to_numpy()]
    assert len(set(expected)) > 1
    found = sampled(run, name)
    assert found.values == pytest.approx(expected)


def test_a_share_of_100_percent_in_every_replicate_still_has_an_interval(run):
    found = sampled(run, "share_total_above_1").estimate
    assert found[:3] == pytest.approx((1, 0.025 ** (1 / 21), 1))


def test_a_median_is_that_of_the_replicates(run):
    assert sampled(run, "median_final_total").estimate.value == wide(run, "total")[2050].median()


def test_the_net_present_cost_discounts_each_step_from_its_start(run):
    smolts, catch = wide(run, "smolts_released"), wide(run, "harvested_kg")
    expected = 5 + 1000 / 1.05**10
    for t in range(30):
        expected += (3 * smolts[2021 + t] - 7 * 2 * catch[2021 + t] + 10 * (t >= 10)) / 1.05**t
    assert sampled(run, "cost").values == pytest.approx(expected.to_numpy())


def test_a_price_can_be_drawn(small):
    drawn = [{"key": "costs.smolt", "low": 1, "high": 9}]
    keys = {"costs.smolt": 5, "stocking.smolts": 10, "uncertainty.parameter": drawn, "years": 3}
    result = trout_ibm.run(small(keys), progress=False)
    assert sampled(result, "cost").values == pytest.approx(30 * result.replicates["costs.smolt"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mean_spawners_last_31", "years that this run lacks"),
        ("mean_spawners_first_0", "years that this run lacks"),
        ("mean_spawners_in_10", "from 2021 to 2050"),
        ("mean_spawners_from_2040_to_2030", "years that this run lacks"),
        ("chance_spawners_above_5_last_3", "use share_"),
        ("change_harvested_last_1", "two years or more"),
        ("share_spawners_below_5", "not an indicator"),
        ("risk_spawners_above_5", "not an indicator"),
        ("median_risk", "not an indicator"),
        ("final_spawners_in_2030", "not an indicator"),
        ("cost", "none is built in"),
    ],
)
def test_a_bad_name_is_refused(small, name, message):
    with pytest.raises(InputError, match=message):
        Indicator.named(name, small({"first_year": 2020}))


HUNDER = load("hunder", {"costs.smolt": 1})
WORDS = [
    *("median", "risk", "share", "chance", "recovery", "mean", "final", "min", "change", "cost"),
    *("spawners", "first_spawners_above", "closed", "above_5", "below_0.5", "above", "5"),
    *("first_3", "last_200", "in_7", "from_2_to_9", ""),
]


@given(st.lists(st.sampled_from(WORDS), max_size=5))
def test_any_name_is_refused_or_has_a_label(parts):
    try:
        indicator = Indicator.named("_".join(parts), HUNDER)
    except InputError:
        return
    assert "_" not in words_of(".", HUNDER, ["years"])("label", indicator)


@given(
    st.sampled_from([one.name for one in HUNDER.measures]),
    st.sampled_from(["risk_{}_below_2.5", "share_{}_above_2.5", "median_mean_{}", "change_{}"]),
    st.sampled_from(["", "first_3", "last_20", "from_2_to_9"]),
)
def test_a_name_reads_back_as_its_parts(measure, form, window):
    indicator = Indicator.named(f"{form.format(measure)}_{window}".rstrip("_"), HUNDER)
    assert (indicator.measure, indicator.window) == (measure, window)


VALUES = st.sampled_from([0, 0.5, 1, 1e100, math.nan])


@given(
    st.sampled_from(["mean_total", "median_final_total", "recovery_total_above_5", "cost"]),
    st.lists(st.tuples(VALUES, VALUES), min_size=1, max_size=9),
)
def test_whatever_is_vast_or_missing_is_put_into_words(name, pairs):
    indicator, values = Indicator.named(name, HUNDER), np.array(pairs, float).T
    if indicator.statistic == "recovery":
        values[values > 1] = math.inf
    draws = np.arange(len(pairs))
    ours, theirs = (Sample(x, draws, indicator.limits, median=indicator.median) for x in values)
    said = view.worded(indicator, ours.estimate)
    said += view.worded_difference(indicator, ours.minus(theirs).estimate)
    assert "nan" not in said
    assert "inf" not in said
