"""`trout-ibm ipm` and `trout_ibm.ipm`."""

import json

import numpy as np
import pandas as pd
import pytest

import ipm_reference
import trout_ibm
from ipm_reference.parameters import STAGES

COARSE = {"ipm.bin_mm": 20}


def command(cli, *arguments, status=0):
    done = cli("ipm", *arguments)
    assert done.status == status, done.err
    return done


def test_json(cli):
    found = json.loads(command(cli, "hunder", "--json").out)
    assert found["lambda"] == pytest.approx(0.7838, abs=5e-5)
    assert sum(found["equilibrium"].values()) == pytest.approx(143_831, abs=1)
    assert found["equilibrium_by_origin"]["stocked"]["subadults"] == pytest.approx(15_773, abs=0.1)
    assert list(found["stable_stages"]) == list(STAGES)
    assert found["elasticities"]["harvest"] == pytest.approx(-0.30101, abs=1e-5)
    assert set(found["equilibrium_elasticities"]) == {"wild", "stocked"}
    # The two definitions of a generation differ only through the spread of mothers' ages.
    assert found["generation_time"] == pytest.approx(
        np.log(found["r0"]) / np.log(found["lambda"]), rel=0.15
    )


def test_what_does_not_exist_is_null(cli):
    barren = [f"--set=recruitment.{kind}_penalty=inf" for kind in ("first_time", "repeat")]
    text = command(cli, "first-time-spawners", *barren, "--set=ipm.bin_mm=10", "--json").out
    found = json.loads(text, parse_constant=pytest.fail)
    assert found["lambda"] == pytest.approx(0.388, abs=5e-4)
    assert found["equilibrium"] is found["generation_time"] is found["stochastic_lambda"] is None
    assert found["reproductive_values"]["subadults"] is None


def test_the_text_says_what_lambda_leaves_out(cli):
    text = " ".join(command(cli, "compensation", "--set", "ipm.bin_mm=20").out.split())
    assert "wild fish under the management of year 0, at the density that is best for" in text
    assert "increase by 43.5% a year when sparse" in text
    assert "as fish get few (the highest known is 0.14), which flatters them" in text
    assert "mean age of mothers" in text


def test_stochastic_lambda_comes_with_year_effects(monkeypatch):
    monkeypatch.setattr("trout_ibm.trout.outlook.MANY_YEARS", 100)
    result = trout_ibm.ipm(trout_ibm.load("viability", COARSE))
    own = ipm_reference.stochastic_growth_rate(result.scenario, years=100, seed=1)
    assert result.to_dict()["stochastic_lambda"]["lambda"] == own.rate
    assert f"SE {own.standard_error:.4f}" in str(result)
    assert "no individual growth effects" in result.details()


def test_tables_are_saved_and_not_overwritten_unasked(cli, tmp_path):
    arguments = "no-stocking", "--set", "years=40", "--out", tmp_path / "ipm"
    command(cli, *arguments)
    projection, stages, lengths = (
        pd.read_csv(tmp_path / "ipm" / f"{name}.csv")
        for name in ("projection", "stages", "lengths")
    )
    assert list(projection.extinct[[35, 40]]) == pytest.approx([0.249, 0.662], abs=5e-4)
    for frame in (stages, lengths):
        assert frame.stable_share @ frame.reproductive_value == pytest.approx(1)
    assert "already holds results" in command(cli, *arguments, status=2).err


def test_a_survey_is_projected_as_exact_counts(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("length_mm,stage\n610,subadults\n")
    start = {"start.state": "file", "start.file": str(survey), "years": 1}
    scenario = trout_ibm.load("no-stocking", COARSE | start)
    lives = ipm_reference.one_step(scenario, length_mm=610, stage="subadults").survivors.total
    assert list(trout_ibm.ipm(scenario).projection.extinct) == pytest.approx([0, 1 - lives])


def test_a_projection_without_a_start_is_refused_before_writing(cli, tmp_path):
    growing = "--set", "history.harvest.intensity=0", "--set", "ipm.bin_mm=20"
    refusal = command(cli, "hunder", *growing, "--out", tmp_path / "ipm", status=2).err
    assert "no positive equilibrium" in refusal
    assert not (tmp_path / "ipm").exists()
