"""`trout-ibm validate` and its Python function, as users meet them."""

import re
from pathlib import Path

import pandas as pd
import pytest

import trout_ibm
from tests.studies.validate.planting import off_by
from trout_ibm.cli.app import main
from trout_ibm.studies.validate import long_run, suite

QUICK = {"effort": 0.01, "progress": False}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    settings = {"years": 4, "density.early.form": "proportional", "name": "<b>$x$</b>"}
    scenario = trout_ibm.load("uncertainty", {**settings, "ipm.mesh": "published"})
    return trout_ibm.validate(scenario, out=tmp_path_factory.mktemp("validate"), **QUICK)


@pytest.fixture
def two_checks(monkeypatch):
    for name in set(suite.CHECKS) - {"growth rate", "same years"}:
        monkeypatch.delitem(suite.CHECKS, name)


def exit_status(*arguments):
    with pytest.raises(SystemExit) as end:
        main(["validate", *arguments])
    return end.value.code


def test_a_scenario_with_everything_passes_every_check(result):
    assert result.passed
    assert result.checks.set_index("check")["verdict"].to_dict() == dict.fromkeys(
        suite.CHECKS, suite.AGREES
    )
    judged = result.comparisons[result.comparisons["verdict"] == suite.AGREES]
    assert len(judged) == result.checks["comparisons"].sum() > 500


def test_it_names_what_it_switched_off_and_reports_its_findings(result):
    said = " ".join(result.details().split())
    for words in (
        "Individual growth effects are switched off",
        "which only the IBM has, change λ by",
        "recruitment.early_survival, mortality.juvenile.survival",
        "burn-in is cut from 20 years",
        "fine mesh",
        "the IBM's mean less the IPM in year 4",
        "λ without density dependence is 0.783",
    ):
        assert words in said


def test_a_stream_of_residents_passes_and_meets_no_word_of_migrants(tmp_path, monkeypatch):
    for name in ("growth rate", "stochastic growth", "extinction"):
        monkeypatch.delitem(suite.CHECKS, name)
    scenario = trout_ibm.load("stream-trout", {"years": 3, "stocking.fry": 5000})
    found = trout_ibm.validate(scenario, out=tmp_path, **QUICK)
    assert found.passed
    page = re.sub(
        r"<(style|script).*?</\1>|<[^>]*>",
        "",
        (tmp_path / "report.html").read_text("utf-8"),
        flags=re.S,
    )
    said = " ".join([str(found), page, *found.comparisons["quantity"].unique()])
    assert "released fry" in said
    assert not re.findall(r"(?i)smolt|lake|ladder|subadult|\bdam\b|_(?:above|below)", said)


def test_the_folder_reopens_as_the_same_result(result):
    again = trout_ibm.open_result(result.folder)
    assert str(again) == str(result)
    pd.testing.assert_frame_equal(again.comparisons, result.comparisons)
    pd.testing.assert_frame_equal(again.checks, result.checks)
    assert len(list((result.folder / "figures").glob("*.png"))) == 7
    assert "<b>" not in (result.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_folder_opens_with_todays_names_of_its_checks(version):
    old = trout_ibm.open_result(Path(__file__).parents[2] / f"promises/format-{version}/validate")
    assert set(suite.CHECKS) <= set(old.checks["check"])
    assert set(old.comparisons["check"]) <= {*old.checks["check"], suite.INDIVIDUAL_GROWTH}


def test_a_csv_file_may_be_edited_but_not_the_kept_table(result, tmp_path):
    trout_ibm.open_result(result.folder)._folder.copy_to(tmp_path / "copy")
    (tmp_path / "copy" / "checks.csv").write_text("check;verdict\n")
    assert trout_ibm.open_result(tmp_path / "copy").passed
    (tmp_path / "copy" / "checks.parquet").write_text("PAR1")
    with pytest.raises(trout_ibm.InputError, match=r"checks\.parquet is missing or has changed"):
        trout_ibm.open_result(tmp_path / "copy")


def test_results_follow_the_seed_and_not_the_threads(two_checks):
    one, two = (trout_ibm.validate("slot", threads=n, **QUICK).comparisons for n in (1, 2))
    other = trout_ibm.validate(trout_ibm.load("slot", {"seed": 2}), **QUICK).comparisons
    pd.testing.assert_frame_equal(one, two)
    assert one["ibm"][0] != other["ibm"][0]


def test_the_command_exits_with_1_when_the_models_disagree(two_checks, tmp_path, capsys, no_report):
    arguments = "slot", "--effort", "0.01", "--out", str(tmp_path)
    assert exit_status(*arguments) == 0
    assert "Not applicable (same years): All years" in trout_ibm.open_result(tmp_path).details()
    assert exit_status(*arguments) == 2
    with off_by("mortality.juvenile.survival", 0.03):
        assert exit_status(*arguments, "--overwrite") == 1
    assert "DISAGREE in 1 of 1 checks: growth rate" in capsys.readouterr().out
    assert not trout_ibm.open_result(tmp_path).passed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hunder", "--effort", "0"], "effort = 0.0 must be a number from 0.01 to 100"),
        (["hunder", "--effort", "nan"], "effort = nan"),
        (["hunder", "--threads", "0"], "threads = 0"),
        (["unstocked-river", "--set", "start.state=equilibrium"], "no positive equilibrium"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, tmp_path, capsys):
    assert exit_status(*arguments, "--out", str(tmp_path / "new")) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_individual_effects_of_no_variance_leave_lambda_alone():
    none = {f"growth.{place}.individual_variance": 0 for place in ("river", "lake")}
    plain, varied = (
        long_run.individual_growth_rate(suite.prepare(trout_ibm.load("slot", s), effort=0.03))
        for s in (none, {"growth.river.individual_variance": 400})
    )
    assert abs(plain.ibm - plain.ipm) < 4 * plain.error
    assert abs(varied.ibm - varied.ipm) > 10 * varied.error
