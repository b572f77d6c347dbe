import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import trout_ibm
from trout_ibm.cli.app import main

QUICK = ("--set", "replicates=10", "--set", "years=5")


def test_a_run_writes_its_results_and_its_scenario_repeats_them(cli):
    first = cli("run", "viability", *QUICK)
    out = Path("results/viability")
    assert first.status == 0
    assert "Answer: The chance of extinction" in first.out
    assert "history, the management was: 11,909 smolts" in (out / "report.html").read_text("utf-8")
    assert "10/10" in first.err
    assert {"summary.csv", "report.html", "figures"} <= {path.name for path in out.iterdir()}
    assert list(pd.read_csv(out / "risk.csv"))[:6] == [
        *("measure", "below", "year", "probability", "lower", "upper")
    ]
    record = json.loads((out / "run.json").read_text())
    assert (record["format_version"], record["seed"], record["complete"]) == (3, 1, True)

    assert cli("run", out / "scenario.toml").out == first.out.replace("/viability", "/viability-2")
    again = Path("results/viability-2/trajectories.parquet")
    assert again.read_bytes() == (out / "trajectories.parquet").read_bytes()

    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    (out / "risk.csv").write_text("saved;by;a;spreadsheet")
    assert cli("report", out).out == first.out
    assert (out / "report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["viabilty"], "Did you mean viability?"),
        (["slot", "--set", "harvest.intensty=1"], "Did you mean harvest.intensity?"),
        (["slot", "--set", "harvest.intensity=nan"], "must be a number, at least 0"),
        (["slot", "--set", "history.harvest.intensity=0"], "no positive equilibrium"),
        (["hunder", "--set", "history.harvest.quota=5000"], "quota = 5000 caps the catch"),
        (["hunder", "--set", "hatchery.female_share=0"], "no stocked female survives"),
        (["unstocked-river", "--set", "start.state=equilibrium"], 'start.state = "stable"'),
        (["unstocked-river", "--set", "density.early.form=proportional"], "density.reference"),
        (["slot", "--set", "max_fish=1e13"], "GB of memory"),
        (["genetics", "--set", "stocking.smolts_above_dam=1e8"], "pass max_fish"),
        (["slot", "--set", "replicates=1e8", "--set", "years=10000"], "MB of disk"),
        (["slot", "--threads", "0"], "at least 1"),
        (["slot", "--replicate", "1000"], "no replicate 1000"),
        (["slot", "--resume"], "--out"),
        (["slot", "--scheduler", "nonsense://"], "no Dask scheduler"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(cli, arguments, words):
    status, out, err = cli("run", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
    assert not list(Path().iterdir())


def test_scenarios_are_listed_and_printed_with_units_and_sources(cli):
    assert "no-stocking" in cli("scenarios").out
    printed = cli("scenarios", "slot", "--set", "seed=7").out
    assert "seed = 7 " in printed
    assert "[1/(2 years)]; estimated: Nater et al. 2020" in printed


def test_what_was_left_out_or_has_no_effect_is_said(cli):
    Path("fish.csv").write_text("length_mm,stage,sex\n650,resting,F\n700,resting,M\n")
    settings = ("start.state=file", "start.file=fish.csv", "variation.early_mortality_sd=0.3")
    out = cli("run", "slot", *QUICK, *(f"--set={setting}" for setting in settings)).out
    assert re.search(r"fish.csv.* male", out)
    assert "early_mortality_sd has no effect, because variation.year_effects = false" in out


def test_help_loads_neither_numba_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "trout_ibm", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "typer" in done.stderr
    assert not any(heavy in done.stderr for heavy in ("numba", "matplotlib", "pandas", "scipy"))


def test_a_result_from_python_can_be_saved_later_and_opened(small, tmp_path):
    result = trout_ibm.run(small(), progress=False)
    assert result.folder is None
    result.save(tmp_path / "kept")
    opened = trout_ibm.open_result(tmp_path / "kept")
    assert opened.scenario == result.scenario
    pd.testing.assert_frame_equal(opened.summary, result.summary)
    assert (tmp_path / "kept" / "report.html").exists()


def test_every_public_name_exists_and_is_documented():
    assert [name for name in trout_ibm.__all__ if not getattr(trout_ibm, name).__doc__] == []


@pytest.mark.parametrize("module", ["typer", "pandas"])
@pytest.mark.parametrize("handling", ["raise", "raise ImportError('initialization failed')"])
def test_ctrl_c_during_start_up_ends_it_quietly(module, handling):
    code = f"""
import signal, sys
class Interrupter:
    def find_spec(self, name, *_):
        try:
            name == {module!r} and signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            {handling}
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
from trout_ibm.__main__ import main
main()
"""
    done = subprocess.run([sys.executable, "-c", code, "scenarios"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "")


def test_output_that_windows_redirects_keeps_its_greek(monkeypatch):
    file = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", file)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    with pytest.raises(SystemExit):
        main(["ipm", "hunder", "--set", "ipm.bin_mm=20"])
    assert "Sensitivity of λ" in file.buffer.getvalue().decode("utf-8")


@pytest.mark.parametrize(
    "command", ["run slot", "compare slot slot", "ipm slot", "run slot --set max_fish=1e13"]
)
def test_control_characters_never_reach_the_terminal(command, cli, no_report):
    labels = [f"--set={key}=a\x1b[2Jb\x07\x9b" for key in ("name", "title")]
    _, out, err = cli(*command.split(), *QUICK, *labels, "--set=ipm.bin_mm=20")
    assert r"a\x1b[2Jb\x07\x9b" in out + err
    assert not set(out + err) & set("\x1b\x07\x9b")


def test_a_sweep_says_when_it_must_turn_to_the_ibm(cli, no_report):
    grid = ("--vary", "harvest.intensity=0.5,1", "--indicator", "min_spawners")
    assert cli("sweep", "slot", *QUICK, *grid).err.startswith(
        "The IPM follows expected numbers, and cannot give min_spawners. "
        "Simulating 20 replicates on the IBM, 10 for each point.\n"
    )
