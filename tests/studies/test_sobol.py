import numpy as np
import pandas as pd
import pytest

import ipm_reference as ipm
import trout_ibm
from trout_ibm import InputError, sobol
from trout_ibm.scenario.uncertainty import Uncertain
from trout_ibm.studies.sobol.result import design, indices

# Ishigami and Homma's function with a = 7 and b = 0.1, whose indices are known exactly.
ALONE, JOINT = np.array([0.5 * (1 + np.pi**4 / 50) ** 2, 49 / 8, 0]), 8 * np.pi**8 / 22_500
FIRST_ORDER = ALONE / (ALONE.sum() + JOINT)
TOTAL = (ALONE + JOINT * np.array([1, 0, 1])) / (ALONE.sum() + JOINT)


@pytest.mark.parametrize(("noise", "repeats"), [(0, 1), (5, 4)])
def test_ishigamis_indices_are_found_even_through_noise(noise, repeats):
    x, y, z = design([Uncertain(key=k, low=-np.pi, high=np.pi) for k in "xyz"], 2048, seed=1).T
    values = (np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2).reshape(5, -1, 1)
    values = values + np.random.default_rng(1).normal(0, noise, (5, 2048, repeats))
    found = indices(values, seed=1)
    for (centre, lower, upper), truth in ((found.T[:3], FIRST_ORDER), (found.T[3:], TOTAL)):
        assert (abs(centre - truth) <= upper - lower).all()  # about four standard errors
        assert (upper - lower < 0.2).all()  # the noise, left in, would add over 0.14 to each total


def test_chance_is_not_blamed_on_a_key_that_hardly_matters(toy):
    table = sobol(toy(years=1), {"b": "0:0.001", "a": (0, 1)}, samples=512).table
    risk = table.query("indicator == 'risk'").set_index("key")
    # The risk's variance is 0.03, and that of a mean of four replicates 0.045 more. Left in, it
    # would give b a total index of 0.6.
    error = np.sqrt(2 / 512) * 0.045 / 0.03
    assert risk.loc["b", "total"] < 4 * error < 0.6
    assert risk.index.tolist() == ["a", "b"]


def test_no_indices_are_made_up_for_what_is_constant(toy):
    result = sobol(toy(), {"a": (0, 1), "b": (0, 1)}, samples=8, indicators="risk_total_below_99")
    assert result.table.query("indicator == 'risk_total_below_99'")["total"].isna().all()
    assert "the same for every parameter set" in " ".join(str(result).split())


def test_the_command_ranks_the_uncertain_keys(cli, tmp_path):
    status, out, _ = cli(
        "sweep no-stocking --sobol --samples 16 --set ipm.bin_mm=20 --out here "
        "--vary ladder.year_sd=0:1 --vary harvest.intensity=0:1"
    )
    table = pd.read_csv(tmp_path / "here/sobol.csv").set_index("key")
    assert status == 0
    assert "harvest intensity matters most" in out
    assert table.loc["ladder.year_sd", "total_upper"] == 0
    assert table.loc["harvest.intensity", "total_upper"] == 1
    assert len(pd.read_csv(tmp_path / "here/samples.csv")) == 16 * 4
    assert f"{trout_ibm.open_result('here')}\n" == out


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"a": (0, 1)}, {}, "at least two uncertain keys"),
        ({"a": (0, 1), "nets": (0, 2)}, {}, "decimal number"),
        ({"a": (0, 1), "b": "0:1:5"}, {}, "LOW:HIGH"),
        ({"a": (0, 1), "b": (0, 2)}, {}, "at most 1"),
        ({"a": (0, 1), "b": (0, 1)}, {"samples": 100}, "power of two"),
        ({"a": (0, 1), "b": (0, 1)}, {"repeats": 1}, "at least 2"),
    ],
)
def test_a_bad_design_is_refused(toy, vary, options, message):
    with pytest.raises(InputError, match=message):
        sobol(toy(), vary, **options)


def test_joint_draws_are_refused(toy):
    joint = toy().replace({"uncertainty.draws": {"keys": ["a", "b"], "rows": [[0.1, 0.2]]}})
    with pytest.raises(InputError, match="independent keys"):
        sobol(joint)


def test_a_set_without_an_equilibrium_starts_from_the_central_one(tmp_path):
    scenario = trout_ibm.load("hunder", {"years": 1, "ipm.bin_mm": 20})
    vary = {"recruitment.early_survival": (0.8, 0.9), "mortality.juvenile.survival": (0.8, 0.9)}
    sobol(scenario, vary, samples=8, indicators="final_total", out=tmp_path)
    first = pd.read_csv(tmp_path / "samples.csv").iloc[0]
    drawn = scenario.replace(dict(first[list(vary)]))
    assert ipm.historical_equilibrium(drawn) is None
    expected = ipm.project(drawn, ipm.historical_equilibrium(scenario), years=1).measures["total"]
    assert first["final_total"] == pytest.approx(expected[-1])
