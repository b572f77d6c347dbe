"""Whole runs against the reference values, and what the risk table counts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import trout_ibm
from ipm_reference.parameters import STAGES
from trout_ibm import load
from trout_ibm.report.text import chance, percent
from trout_ibm.runs.intervals import share_interval
from trout_ibm.runs.results import QUANTILES, Summary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
FALSE_ALARMS = 0.001


def run(scenario, **options):
    return trout_ibm.run(scenario, progress=False, **options)


def start_with(tmp_path, rows):
    (tmp_path / "fish.csv").write_text("length_mm,stage,count\n" + rows)
    return {"start.state": "file", "start.file": str(tmp_path / "fish.csv"), "replicates": 20}


def test_no_stocking_follows_the_exact_extinction_curve():
    result = run(load("no-stocking", {"years": 70, "replicates": 2000}))
    exact = pd.read_csv(REFERENCE / "extinction_no_stocking.csv")["probability"]
    ours = result.risk.query("measure == 'total'")["probability"]
    assert abs(ours - exact).max() < stats.kstwo.isf(FALSE_ALARMS, 2000)
    assert "Year 0  0.7838" in result.details()


def test_hunder_stays_at_the_stocked_equilibrium():
    replicates = 60
    rows = run(load("hunder", {"years": 40, "replicates": replicates})).trajectories
    exact = pd.read_csv(REFERENCE / "stocked_equilibrium.csv").query("below_dam_penalty == 1")
    means = rows.groupby("replicate")[list(STAGES)].mean()
    z = (means.mean() - exact[list(STAGES)].sum()) / means.sem()
    assert z.abs().max() < stats.t.isf(FALSE_ALARMS / 2 / len(STAGES), replicates - 1)


def test_the_measures_add_up():
    result = run(load("hunder", {"years": 3, "replicates": 2, "census.years": [3]}))
    rows, fish = result.trajectories, result.census
    assert (rows["total"] == rows[list(STAGES)].sum(axis=1)).all()
    recorded = (rows["spawners"] + rows["resting"]) / rows["adults"]
    assert recorded.tolist() == pytest.approx([0.83] * len(rows), abs=0.04)
    last, spawners = rows.iloc[3], fish[fish["stage"].str.contains("spawners")]
    assert fish["stage"].value_counts().to_dict() == last[list(STAGES)].to_dict()
    assert last["large"] == (fish["length_mm"] >= 500).sum()
    assert last["recruits"] == (fish["age"] == 1).sum()
    assert last["stocked_spawners"] == (spawners["origin"] == "stocked").sum()
    assert last["wild_adults"] > len(fish.query("origin == 'wild' and spawnings > 0"))
    assert last["spawner_kg"] == pytest.approx((1.1e-8 * spawners["length_mm"] ** 3).sum(), 1e-5)
    assert set(fish.query("origin == 'stocked'")["age"].dropna()) == {3, 4, 5}
    assert fish["age"].isna().any(), "the starting fish are of unknown age"


@pytest.mark.parametrize("name", ["no-stocking", "compensation"])
@pytest.mark.parametrize("rows", ["", "700,first_spawners_above,0", "700,first_spawners_above,1"])
def test_starting_with_no_fish_or_one(name, rows, tmp_path):
    females = int(rows.endswith("1"))
    result = run(load(name, start_with(tmp_path, rows) | {"years": 10}), out=tmp_path / "out")
    assert set(result.trajectories.query("year == 0")["total"]) == {females}
    assert result.risk["probability"].iloc[0] == 1 - females
    assert result.trajectories.notna().all(axis=None)


def test_a_dip_stays_counted_after_a_recovery(tmp_path):
    result = run(load("hunder", start_with(tmp_path, "") | {"years": 12}))
    assert result.trajectories.query("year == 12")["spawners"].min() > 100
    assert (result.risk["probability"] == 1).all()


def test_stocking_that_begins_later_refills_an_empty_lake(tmp_path):
    later = {"change": [{"year": 5, "stocking": {"smolts_below_dam": 100}}], "years": 6}
    rows = run(load("no-stocking", start_with(tmp_path, "") | later)).trajectories
    assert rows.groupby("year")["total"].mean().tolist() == [0] * 6 + [50]


def test_juveniles_without_spawners_are_not_extinct(tmp_path):
    start = start_with(tmp_path, "60,juveniles_below,5000")
    risk = run(load("no-stocking", start | {"years": 2})).risk
    assert risk.groupby("measure")["probability"].max().to_dict() == {"total": 0, "spawners": 1}


def test_the_summary_is_that_of_the_trajectories(small, monkeypatch, tmp_path, no_report):
    monkeypatch.setattr("trout_ibm.runs.results._WORKING_BYTES", 5000)
    monkeypatch.setattr("trout_ibm.studies.run._BLOCK_ROWS", 100)
    result = run(small(), out=tmp_path)
    saved = result.summary
    (tmp_path / "summary.csv").write_text("saved;by;a;spreadsheet")
    pd.testing.assert_frame_equal(trout_ibm.open_result(tmp_path).summary, saved, rtol=1e-12)
    tidy = result.trajectories.drop(columns="capped").melt(
        ["replicate", "year"], var_name="measure"
    )
    groups = tidy.groupby(["year", "measure"])["value"]
    ours = result.summary.set_index(["year", "measure"]).sort_index()
    for column, expected in {
        "mean": groups.mean(),
        "sd": groups.std(),
        "median": groups.median(),
        "q975": groups.quantile(0.975),
    }.items():
        np.testing.assert_allclose(ours[column], expected, atol=1e-9)


def test_the_summary_counts_rows_that_are_left_out_as_zeros_and_skips_gaps():
    values = np.random.default_rng(1).normal(size=(3, 3, 50))  # by measure, year and replicate
    values[..., :20], values[0, :, 40:], values[2] = 0, np.nan, 0
    values[1, 1], values[1, 2, 1:] = np.nan, np.nan
    rows = np.column_stack([np.repeat(range(3), 50), *values.reshape(3, -1)])
    whole, sparse = (
        pa.table([*one.T[1:], one[:, 0].astype(int)], ["a", "b", "capped", "year"])
        for one in (rows, rows[rows[:, 1:].any(axis=1)])
    )

    def summarise(*pieces):
        with Summary(range(3), ["a", "b"]) as summary:
            for piece in pieces:
                summary.add(piece)
            return summary.table(50)

    found = summarise(whole)
    assert found.equals(summarise(sparse[:1], sparse[1:]))
    cells = pd.DataFrame(values[:2].transpose(2, 1, 0).reshape(50, -1))
    expected = [cells.mean(), cells.std(), *cells.quantile([*QUANTILES.values()]).to_numpy()]
    np.testing.assert_allclose(found[["mean", "sd", *QUANTILES]].T, expected, atol=1e-12)


def test_any_threshold_can_be_asked_for_afterwards(small):
    named = run(small({"risk.thresholds": [{"measure": "large", "below": 3}]}))
    pd.testing.assert_frame_equal(run(small()).risk_of("large", 3), named.risk)


def test_no_event_gives_an_upper_bound_and_no_median(small):
    text = run(small({"years": 2, "replicates": 1000})).details()
    assert "< 0.37%" in text
    assert "not reached" in text
    assert "leaves out a shortage of males" in " ".join(text.split())


@given(st.integers(1, 5000).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n))))
def test_the_interval_is_clopper_and_pearsons(counts):
    events, n = counts
    expected = stats.binomtest(events, n).proportion_ci()
    assert np.array(share_interval(np.arange(n) < events, np.arange(n))) == pytest.approx(
        expected, abs=1e-8
    )


@given(st.floats(1e-9, 1 - 1e-9))
def test_a_chance_is_never_rounded_to_nothing_or_to_certainty(share):
    assert 0 < float(percent(share)[:-1]) < 100


def test_intervals_are_rounded_outwards():
    row = {"probability": 0.25, "lower": 0.22399, "upper": 0.27801}
    assert chance(row) == "25.0% (22.3-27.9%)"


@pytest.mark.parametrize("order", ["in-order", "random"])
def test_replicates_that_reuse_a_row_of_draws_are_not_independent(order):
    survivals = np.linspace(0.25, 0.45, 20)[:, None].tolist()
    draws = {"keys": ["mortality.juvenile.survival"], "rows": survivals, "order": order}
    keys = {"start.state": "stable", "start.females": 2000, "years": 25, "replicates": 200}
    result = run(load("no-stocking", {"uncertainty.draws": draws, "ipm.bin_mm": 20, **keys}))
    lost = result.replicates["first_year_total_below_1"].notna().to_numpy()
    _, rows = np.unique(result.replicates["mortality.juvenile.survival"], return_inverse=True)
    found = result.risk_of("total", 1).iloc[-1][["lower", "upper"]].tolist()
    assert found == pytest.approx(share_interval(lost, rows))
    independent = stats.binomtest(lost.sum(), len(lost)).proportion_ci()
    assert found[0] < independent.low < independent.high < found[1]


@pytest.mark.parametrize(
    ("name", "years", "verdicts"),
    [
        ("no-stocking", 100, ["not met", "met", "met"]),
        ("no-stocking", 15, ["run too short"] * 3),
    ],
)
def test_iucn_criterion_e(name, years, verdicts):
    table = run(load(name, {"years": years, "replicates": 60})).iucn()
    generation = table["generation_years"][0]
    assert table["horizon"].tolist() == [round(3 * generation), round(5 * generation), 100]
    assert table["verdict"].tolist() == verdicts


def test_spawning_target(small):
    result = run(small({"risk.spawning_target_kg": 3}))
    met = (result.trajectories["spawner_kg"] >= 3).groupby(result.trajectories["year"]).mean()
    assert 0 < met[0] < 1
    assert result.spawning_target(3)["probability"].tolist() == met.tolist()
    assert "Spawning target of 3 kg" in str(result)


def test_the_proportional_form_warns_of_implausible_survival():
    scenario = load("compensation", {"years": 20, "replicates": 2})
    with pytest.warns(UserWarning, match="highest known is 0.14"):
        assert "nears 0.77" in str(run(scenario))
    plausible = {"density.early.max_survival": 0.14, "density.juvenile.strength": 0.5}
    assert "Warning" not in str(run(scenario.replace(plausible)))
