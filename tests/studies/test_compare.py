import gc
import shutil

import numpy as np
import pandas as pd
import pytest

import trout_ibm
from trout_ibm import InputError, compare, load


def row(table, option, indicator):
    return table.set_index(["option", "indicator"]).loc[option, indicator]


@pytest.fixture(scope="module")
def trout(few_trout):
    options = [*[load("slot", few_trout)] * 2, load("no-harvest", few_trout)]
    return compare(options, indicators=["final_wild_adults"], progress=False)


def test_a_scenario_differs_from_itself_by_exactly_nothing(trout):
    itself = trout.differences.query("option == 'slot (2)'")
    assert len(itself) == 15
    assert (itself[["difference", "lower", "upper"]] == 0).all(axis=None)


def test_the_table_is_what_the_trajectories_say(trout):
    rows = trout.runs["slot"].trajectories.query("year > 0")
    last = rows.query("year == 12")
    expected = {
        "risk": trout.runs["slot"].risk.query("measure == 'total'")["probability"].iloc[-1],
        "min_total": rows.groupby("replicate")["total"].min().mean(),
        "final_large": last["large"].mean(),
        "final_wild_adults": last["wild_adults"].mean(),
        "mean_harvested_kg": rows["harvested_kg"].mean(),
    }
    found = trout.table.query("option == 'slot'").set_index("indicator")["value"]
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert found["lambda"] == pytest.approx(0.9217, abs=1e-4)


def test_shared_years_make_differences_sharp(toy):
    result = compare({"now": toy(), "more": toy(b=0.5)}, progress=False)
    change, level = (row(t, "more", "final_catch") for t in (result.differences, result.table))
    assert change[["difference", "lower", "upper"]].tolist() == pytest.approx([5, 5, 5])
    assert level["upper"] - level["lower"] > 6  # the years alone have an SD of 29
    risk = row(result.differences, "more", "risk")
    assert risk["difference"] == pytest.approx(0.15, abs=4 * np.sqrt(0.15 * 0.85 / 200))
    assert row(result.differences_from("more"), "now", "risk")["difference"] == -risk["difference"]


def test_thresholds_of_any_option_are_given_for_all(few_trout):
    own = {**few_trout, "risk.thresholds": [{"measure": "total", "below": 100}]}
    result = compare([load("slot", few_trout), load("slot", own)], progress=False)
    risks = result.table.query("indicator == 'risk_total_below_100'")["value"]
    assert risks.tolist() == [result.runs["slot (2)"].risk["probability"].iloc[-1]] * 2


@pytest.mark.parametrize(
    "change",
    [{"seed": 2}, {"years": 4}, {"replicates": 100}, {"uncertainty.nested.repeats": 2}],
    ids=str,
)
def test_options_that_cannot_be_paired_are_refused(toy, change, tmp_path):
    with pytest.raises(InputError, match=f"{next(iter(change))} = .* must share it"):
        compare([toy(), toy().replace(change)], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_other_bad_comparisons_are_refused_before_any_work(toy, simulator):
    for options, message in (
        ("slot", "in a list"),
        ([toy()], "at least two"),
        ([toy(), "slot"], 'model = "toy"'),
        (["slot", load("slot", {"history.harvest.intensity": 0})], r"slot \(2\): start.state"),
    ):
        with pytest.raises(InputError, match=message):
            compare(options)
    with pytest.raises(InputError, match="Did you mean final_catch"):
        compare([toy(), toy()], indicators="final_cach")
    assert simulator.simulated == 0


def test_an_options_run_outlives_its_comparison(toy):
    run = compare([toy(replicates=5)] * 2, progress=False).runs["toy"]
    gc.collect()
    assert len(run.trajectories) == 5 * 4


def test_a_saved_comparison_keeps_names_as_text_and_can_be_moved(toy, tmp_path):
    names = ["=1+1", "<script>$x_1$ $", "_hidden"]
    result = compare({name: toy(replicates=9, b=i / 4) for i, name in enumerate(names)})
    result.save(tmp_path / "first")
    shutil.move(tmp_path / "first", folder := tmp_path / "moved")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert page.count("<img") == 4
    for table in ("comparison", "risk"):
        assert pd.read_csv(folder / f"{table}.csv")["option"][0] == "'=1+1"
    (folder / "comparison.csv").write_text("saved over by a spreadsheet")
    again = trout_ibm.open_result(folder)
    pd.testing.assert_frame_equal(again.table, result.table)
    legend = [entry.get_text().strip() for entry in again.plot().legends[0].get_texts()]
    assert legend == ["=1+1", r"<script>\$x_1\$ \$", "_hidden"]
