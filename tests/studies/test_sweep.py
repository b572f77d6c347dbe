import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipm_reference as ipm
import trout_ibm
from trout_ibm import load, sweep
from trout_ibm.report.drawing import render
from trout_ibm.report.marks import table_of
from trout_ibm.studies.levers import grid_values, typed

PROPERTY = settings(derandomize=True, max_examples=60, deadline=None)


@PROPERTY
@given(st.integers(-999, 999), st.integers(1, 99), st.integers(2, 30), st.integers(0, 5))
def test_a_range_gives_the_decimals_that_a_user_would_type(start, step, count, places):
    expected = [float(f"{start + i * step}e-{places}") for i in range(count)]
    assert grid_values("key", f"{expected[0]}:{expected[-1]}:{count}") == expected


@PROPERTY
@given(st.lists(st.floats(allow_nan=False) | st.booleans() | st.just("ricker"), min_size=1))
def test_typed_values_read_back_as_themselves(values):
    assert grid_values("key", ",".join(map(typed, values))) == values


def test_the_command_gives_the_published_growth_rates(cli, tmp_path, no_report):
    status, out, _ = cli(
        "sweep no-stocking --set ipm.mesh=published --vary harvest.intensity=0:1:2 "
        "--vary harvest.min_length_mm=none,500 --out grid"
    )
    table = pd.read_csv(tmp_path / "grid/sweep.csv")
    assert status == 0
    assert list(table) == ["harvest.intensity", "harvest.min_length_mm", "lambda"]
    assert table["harvest.min_length_mm"].tolist() == ["none", "500.0"] * 2
    # Nater et al. 2021, Table S1.1: no harvest, today's harvest, and the minimum size.
    assert table["lambda"].tolist() == pytest.approx([1.090, 1.090, 0.784, 0.864], abs=5e-4)
    assert cli("report grid")[1] == out


def test_the_reports_command_repeats_the_sweep(coarse, cli, tmp_path):
    vary = {"harvest.intensity": np.linspace(0, 1, 4), "recruitment.repeat_penalty": [np.inf]}
    sweep(coarse, vary, contour=0.9, out=tmp_path, progress=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert cli(re.findall("<pre>trout-ibm (.*)</pre>", page)[0])[0] == 0
    assert (tmp_path / "again/sweep.csv").read_bytes() == (tmp_path / "sweep.csv").read_bytes()


def test_words_whole_numbers_and_true_or_false_survive_saving(coarse, tmp_path, no_report):
    vary = {
        "harvest.protect_until_spawnings": "0:2:2",
        "harvest.protect_wild": "false,true",
        "ipm.mesh": ["fine"],
        "recruitment.first_time_penalty": "1,inf",
    }
    result = sweep(coarse, vary, out=tmp_path, progress=False)
    table = result.table
    assert [dtype.kind for dtype in table.dtypes] == list("ibOff")
    for *values, rate in table.itertuples(index=False):
        assert rate == ipm.growth_rate(coarse.replace(dict(zip(vary, values, strict=True))))
    pd.testing.assert_frame_equal(trout_ibm.open_result(tmp_path).table, table)
    assert render(result.plot(), "png")


def test_a_key_that_lambda_cannot_see_is_projected():
    scenario = load("compensation", {"years": 70, "density.juvenile.form": "none"})
    with pytest.warns(UserWarning, match="as fish get few .* flatters them"):
        table = sweep(scenario, {"density.early.strength": [1, 0.75]}, progress=False).table
    assert table["final_total"].tolist() == pytest.approx([130_033, 6_083], rel=0.005)


def test_the_contour_lies_where_lambda_is_one(coarse):
    vary = {"harvest.intensity": [0.3, 0, 0.2, 0.1], "mitigation.ladder_odds": "1:2:4"}
    contour = sweep(coarse, vary, progress=False).plot().axes[0].collections[1]
    for values in contour.get_paths()[0].vertices:
        point = coarse.replace(dict(zip(vary, values, strict=True)))
        assert ipm.growth_rate(point) == pytest.approx(1, abs=0.002)  # straight between cells


def test_any_model_is_swept_on_the_ibm(toy):
    result = sweep(toy(), {"a": [0, 0.5, 1]}, contour=0.4, progress=False)
    table, truth = result.table, np.array([0, 0.3, 0.6])
    assert (abs(table["risk"] - truth) <= 4 * np.sqrt(truth * (1 - truth) / 200)).all()
    assert table["risk"].between(table["risk_lower"], table["risk_upper"]).all()
    limit = np.interp(0.4, table["risk"], table["a"])
    assert (
        f"at most 40% with the main threat at or below about {limit:.3g}." in result._view.decision
    )
    assert result._view.spread.startswith("0.5 to 1, from the values tried")
    curve = table_of(result._view.charts[0].panels()).query("part == 'estimate'")
    assert curve["y"].tolist() == pytest.approx(100 * table["risk"])


def test_a_point_is_the_run_of_its_scenario():
    charr = load("charr-rcp85", {"years": 15, "replicates": 3})
    table = sweep(charr, {"fishing.mortality": [0.3]}, progress=False).table
    run = trout_ibm.run(charr.replace({"fishing.mortality": 0.3}), progress=False)
    assert table["mean_yield_kg"][0] == pytest.approx(
        run.trajectories.query("year > 1950")["yield_kg"].mean()
    )


def test_a_key_that_does_nothing_or_holds_only_for_a_while_is_pointed_out(coarse):
    with pytest.warns(UserWarning, match="ladder.* makes no difference"):
        sweep(coarse, {"ladder.year_sd": [0, 1]}, progress=False)
    later = coarse.replace({"change": [{"year": 5, "harvest": {"intensity": 0}}]})
    with pytest.warns(UserWarning, match="only until year 5"):
        sweep(later, {"harvest.intensity": [0, 1]}, progress=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("slot", "needs a key to vary"),
        ("slot --vary harvest.intensity", "write KEY=VALUE"),
        ("slot --vary harvest.intensity=0:1", "START:STOP:COUNT"),
        ("slot --vary harvest.intensity=0:1:0.1", "not the step"),
        ("slot --vary harvest.intensity=0,1:0,9:5", "decimal points"),
        ("slot --vary harvest.intensity=0,1,0,5", "same value twice"),
        ("slot --vary harvest.intensity=1,,2", 'harvest.intensity = "" is not allowed'),
        ("slot --vary harvest.intensity=1,-1", "At harvest.intensity = -1: "),
        ("slot --vary harvest.intensity=0,true", "true is not allowed"),
        ("slot --vary intensity=0,1", "Did you mean harvest.intensity?"),
        ("slot --vary years=1,2 --vary years=3", "given twice"),
        ("slot --vary harvest.min_length_mm=600,800", "is above max_length_mm"),
        ("slot --vary harvest.protect_until_spawnings=0:1:3", "whole number"),
        ("slot --vary replicates=10,20", "cannot be varied"),
        ("slot --vary risk.thresholds=1,2", "cannot be varied"),
        ("slot --vary seed=1:999:999 --vary years=1:999:999", "998,001 points"),
        ("slot --vary density.early.strength=0,1", 'because density.early.form = "none"'),
        ("slot --vary years=1,2 --engine imb", '"ipm" or "ibm"'),
        ("slot --vary years=1,2 --engine ipm --indicator risk", "cannot give risk"),
        ("slot --vary years=1,2 --engine ibm --contour 5", "between 0 and 1"),
        ("slot --vary years=1,2 --samples 8", "needs --sobol"),
        ("slot --vary history.harvest.intensity=1,0", "no positive equilibrium"),
        (
            "slot --vary harvest.intensity=0,1 --set change=[{year=0,harvest.intensity=2}]",
            "first year",
        ),
        ("charr-rcp85 --vary fishing.mortality=0,1 --engine ipm", "only trout have an IPM"),
    ],
)
def test_a_bad_grid_is_refused_with_nothing_written(cli, tmp_path, arguments, message):
    status, out, err = cli(f"sweep {arguments}")
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


def test_a_key_that_is_varied_is_no_longer_drawn(small):
    prior = {"key": "harvest.intensity", "low": 1, "high": 2}
    scenario = small(
        {"uncertainty.parameter": [prior], "replicates": 4, "years": 3, "ipm.bin_mm": 20}
    )
    swept = trout_ibm.sweep(scenario, {"harvest.intensity": [0, 1]}, engine="ibm")
    assert (swept.table["mean_harvested"] > 0).tolist() == [False, True]
    assert "No longer drawn" in " ".join(swept._view.remarks)


@pytest.mark.parametrize("kind", [np.int64, np.float32])
def test_factors_may_be_numpys_numbers(coarse, kind):
    table = sweep(coarse, {"harvest.intensity.times": np.arange(1, 2, dtype=kind)}).table
    assert table["lambda"].tolist() == pytest.approx([ipm.growth_rate(coarse)])
