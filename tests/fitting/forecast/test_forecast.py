"""Whole forecasts. All are of one species and about one length, so they share a compilation."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trout_ibm

pytest.importorskip("numpyro")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEADY = [510, 420, 640, 480, None, 390, 560, 700, 450, 520, 610, 470]


def river(counts):
    return pd.DataFrame({"year": 2001 + np.arange(len(counts)), "count": counts})


def forecast(counts):
    return trout_ibm.forecast(
        river(counts), species="steelhead", years=6, draws=60, samples=50, progress=False
    )


def test_the_command_answers_in_the_units_counted_and_can_be_taken_further(cli, monkeypatch):
    monkeypatch.setattr("trout_ibm.report.drawing.render", lambda *_: b"")
    river(STEADY).to_csv("mine.csv", index=False)
    flags = ("--species", "steelhead", "--years", "6", "--draws=60", "--samples=50", "--out", "out")
    status, said, errors = cli("forecast", "mine.csv", *flags)
    assert status == 0, errors
    assert len(said.splitlines()) < 25
    assert "spawners now, and the chance that they have halved by 2018" in said
    assert "Fitted to the years before 2010" in Path("out/report.html").read_text("utf-8")
    found = trout_ibm.open_result("out")
    assert str(found) in said
    assert found.counts.groupby("year")["draw"].nunique().to_dict() == dict.fromkeys(
        range(2013, 2019), 60
    )
    assert 350 < found.counts["count"].median() < 750
    assert found.hold_out["years"].tolist() == [3, 3]
    # The counts are those of the scenario's own females, doubled and with an error around 1.
    fish = trout_ibm.run(found.scenario, progress=False).trajectories.query("year > 2012")
    errors = found.counts["count"].to_numpy() / (2 * fish["spawners"].to_numpy())
    assert errors.mean() == pytest.approx(1, abs=4 * errors.std() / len(errors) ** 0.5)
    assert 0.1 < errors.std() < 0.4
    assert cli("forecast", "mine.csv", *flags)[0] == 2  # which would replace them


def test_counts_alone_cost_no_hold_out_and_millions_are_no_trouble():
    found = forecast([count and count * 10_000 for count in STEADY])
    assert 3.5e6 < found.counts["count"].median() < 7.5e6
    assert not found._folder.has("hold_out")
    assert pickle.loads(pickle.dumps(found)).counts.equals(found.counts)


def test_a_run_that_died_out_is_not_forecast_to_come_back():
    found = forecast([120, 90, 60, 41, 22, 9, 3, 0, 1, 0, 0, 0, 0, 0])
    assert found.risk["median"].max() == 0
    assert found.risk["died_out"].iloc[-1] > 0.3
    assert found.risk["halved"].iloc[0] > 0.5


def test_five_years_give_a_warning_and_no_hold_out():
    with pytest.warns(UserWarning, match="5 years of counts are too few"):
        found = forecast([30, 0, 45, 28, 51])
    assert found.hold_out.empty
    assert "too few counts to hold any out" in found._view.spread
    assert found.risk["lower"].max() < 20 < 60 < found.risk["upper"].min()
