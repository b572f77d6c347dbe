"""The charr on the shared runs, store, report and command line."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trout_ibm
from trout_ibm.cli.app import main
from trout_ibm.runs.protocol import code_of

SMALL = {"years": 6, "replicates": 4, "ages_every": 4, "fishing.mortality": 0.2}
COLUMNS = (
    "total mature recruits biomass_kg yield_kg mean_age catch_mean_age catch_immature_share "
    "length_age4_cm"
)


def run(keys=None, **options):
    return trout_ibm.run_charr("charr-rcp85", SMALL | (keys or {}), progress=False, **options)


def said(result):
    return " ".join(result.details().split())


def test_the_command_writes_calendar_years_ages_and_a_report(tmp_path, capsys):
    lake = tmp_path / "<b>$lake$.csv"
    days = pd.date_range("2015-01-01", "2016-12-31")
    pd.DataFrame({"date": days, "temp": days.year - 2010}).to_csv(lake, index=False)
    keys = SMALL | {"temperature.file": lake, "first_year": 2014}
    out = tmp_path / "out"
    with pytest.raises(SystemExit, match="0"):
        main(["charr", "charr-rcp85", f"--out={out}", *(f"--set={k}={v}" for k, v in keys.items())])
    printed = " ".join(capsys.readouterr().out.split())
    assert "those of 2015 to 2016 in <b>$lake$.csv, repeated to cover 2014 to 2020" in printed
    assert "synthetic warming is added" in said(trout_ibm.open_result(out))

    rows = pd.read_parquet(out / "trajectories.parquet")
    assert list(rows) == ["replicate", "year", *COLUMNS.split(), "capped"]
    assert list(rows["year"]) == [*range(2014, 2021)] * 4
    ages = pd.read_parquet(out / "ages.parquet")
    totals = ages.groupby(["replicate", "year"])["fish"].sum()
    assert list(totals) == list(rows.query("year in (2014, 2018, 2020)")["total"])
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>$lake" not in page
    assert "fitted" in page

    lake.unlink()
    pd.testing.assert_frame_equal(trout_ibm.run(out, progress=False).trajectories, rows)


def test_threads_resuming_and_one_replicate_give_the_same_fish(tmp_path, no_report):
    whole = run(threads=2).trajectories
    run({"replicates": 2}, out=tmp_path, threads=1)
    pd.testing.assert_frame_equal(run(out=tmp_path, resume=True).trajectories, whole)
    last = whole.query("replicate == 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(run(replicate=3).trajectories, last)
    assert not run({"seed": 2}).trajectories.equals(whole)


def test_a_run_records_the_code_of_its_rules_and_not_of_its_report():
    files = code_of(trout_ibm.load("charr-rcp85"))
    assert {"trout_ibm/charr/year.py", "trout_ibm/charr/rates.py"} <= files.keys()
    assert not any("/report/" in file for file in files)


def test_a_drawn_key_reaches_the_water():
    drawn = [{"key": "season.mean_celsius", "low": 3, "high": 6}]
    result = run({"uncertainty.parameter": drawn, "replicates": 8})
    lengths = result.trajectories.query("year == 1956")["length_age4_cm"]
    warmth = result.replicates["season.mean_celsius"]
    assert stats.pearsonr(warmth, lengths, alternative="greater").pvalue < 0.001


def test_without_fishing_there_is_no_catch_to_describe():
    result = run({"fishing.mortality": 0})
    rows = result.trajectories
    assert not rows["yield_kg"].any()
    assert rows[["catch_mean_age", "catch_immature_share"]].isna().all(axis=None)
    assert "temperatures are synthetic" in said(result)
    assert "catch" not in said(result)


def test_a_series_that_covers_the_run_is_not_warmed():
    series = {"series_first_year": 1950, "series_celsius": [[5.0] * 365] * 7}
    result = run({"temperature": series})
    assert "cover the run, so no warming is added" in said(result)
    unwarmed = run({"temperature": series, "warming.scale": 0})
    pd.testing.assert_frame_equal(result.trajectories, unwarmed.trajectories)


def test_a_stock_that_is_fished_out_is_extinct_and_can_be_drawn():
    result = run({"fishing.unselective": 100})
    assert "a fishing mortality of 100.2 a year" in said(result)
    assert list(result.risk["probability"]) == [0] + [1] * 6
    assert result.trajectories.query("year > 1950")["mean_age"].isna().all()
    assert list(result.figures()) == ["stock", "catch", "ages", "water"]


def test_a_stock_past_max_fish_goes_on_with_the_same_numbers():
    keys = {"recruitment.max_recruits": 1e5, "replicates": 20}
    free, capped = (run(keys | {"max_fish": most}) for most in (10**7, 3000))
    assert list(capped.trajectories["capped"]) == [False, *[True] * 6] * 20
    last = [one.trajectories.groupby("replicate").last() for one in (free, capped)]
    for name in ("total", "mature", "biomass_kg", "yield_kg", "mean_age"):
        assert stats.ttest_ind(*(one[name] for one in last), equal_var=False).pvalue > 1e-4
    by_age = capped.ages.groupby(["replicate", "year"])["fish"].sum()
    assert by_age.groupby("replicate").last().tolist() == last[1]["total"].tolist()


def test_a_trout_scenario_is_refused_and_nothing_is_written(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["charr", "hunder", f"--out={tmp_path / 'out'}"])
    assert "This needs a charr one" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_the_ages_add_up_to_the_catch():
    result = run()
    ages = result.ages.query("year == 1956")
    mean_age = (ages["age"] * ages["caught"]).groupby(ages["replicate"]).sum()
    mean_age /= ages.groupby("replicate")["caught"].sum()
    np.testing.assert_allclose(mean_age, result.trajectories.query("year == 1956").catch_mean_age)
