"""A folder describes itself, and only what trout-ibm wrote in it is ever touched."""

import copy
import gc
import json
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import trout_ibm
from trout_ibm import InputError
from trout_ibm.options import folder_for
from trout_ibm.runs import disk
from trout_ibm.runs.protocol import code_of
from trout_ibm.scenario.measure import Measure
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.simulator import TroutSimulator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RELEASED = Path(__file__).parents[1] / "promises" / "format-1"
GRID = {"harvest.intensity": [0, 1]}
DRAWN = {"uncertainty.parameter": [{"key": "harvest.intensity", "low": 0, "high": 1}]}
STUDIES = {
    "run": trout_ibm.run,
    "compare": lambda scenario, **options: trout_ibm.compare([scenario] * 2, **options),
    "ibm sweep": lambda scenario, **options: trout_ibm.sweep(
        scenario, GRID, engine="ibm", **options
    ),
    "ipm sweep": lambda scenario, **options: trout_ibm.sweep(scenario, GRID, **options),
}
each_study = pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def tiny(small):
    return small({"years": 3, "replicates": 2, "ipm.bin_mm": 20})


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def plant(*names):
    for name in names:
        Path("out", name).parent.mkdir(parents=True, exist_ok=True)
        Path("out", name).write_text("mine")
    return {Path("out", name): b"mine" for name in names}


@each_study
def test_a_users_files_stay_in_every_subfolder(study, tiny):
    study(tiny, out="out")
    mine = plant("figures/map.png", "figures/map.pdf", "runs/notes.txt", "runs/1/notes.txt")
    mine |= plant("parts/list.csv", "runs/1/parts/000000000-000000001/part.json")
    study(tiny, out="out", resume=True)
    trout_ibm.solve(tiny, GRID, {"lambda": 1}, out="out", overwrite=True)
    left = contents()
    assert mine.items() <= left.items()
    ours = json.loads(Path("out/run.json").read_text())["files"]
    assert {path.relative_to("out").as_posix() for path in left.keys() - mine.keys()} == {
        *(".run.json", "run.json", *ours)
    }


def test_a_users_files_stay_in_a_released_folder(tiny):
    shutil.copytree(RELEASED / "sweep", "out")
    mine = plant("figures/map.png", "figures/map.pdf", "runs/notes.txt", "figures/risk.png")
    mine |= plant("runs/1/parts/list.csv", "runs/2/parts")
    del mine[Path("out/figures/risk.png")]
    Path("out/figures/risk.pdf").write_bytes(b"%PDF /Creator (Matplotlib)")
    trout_ibm.run(tiny, out="out", overwrite=True)
    assert mine.items() <= contents().items()
    assert contents("out/runs").keys() <= mine.keys()


def test_a_users_file_in_the_way_is_refused_before_anything_goes(tiny):
    trout_ibm.run(tiny, out="out")
    plant("draws.csv")
    before = contents()
    with pytest.raises(InputError, match=r"draws\.csv is in the way"):
        trout_ibm.run(tiny.replace(DRAWN), out="out", overwrite=True)
    assert contents() == before


def test_a_record_cannot_have_files_outside_its_folder_removed(tiny):
    trout_ibm.run(tiny, out="out")
    Path("beside.txt").write_text("mine")
    record = json.loads(Path("out/run.json").read_text())
    record["files"] += ["../beside.txt", str(Path("beside.txt").absolute()), "."]
    Path("out/run.json").write_text(json.dumps(record))
    trout_ibm.run(tiny, out="out", overwrite=True)
    assert Path("beside.txt").exists()


@each_study
@pytest.mark.parametrize("how", ["overwrite", "resume"])
@pytest.mark.usefixtures("no_report")
def test_a_failure_before_the_first_new_result_changes_nothing(study, how, tiny, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    study(tiny, out="out")
    if how == "resume" and Path("out/journal.txt").exists():
        Path("out/journal.txt").unlink()
    before = contents()
    monkeypatch.setattr(TroutSimulator, "run", interrupt)
    monkeypatch.setattr("ipm_reference.growth_rate", interrupt)
    with pytest.raises(KeyboardInterrupt):
        study(tiny.replace({"replicates": 3}), out="out", **{how: True})
    assert contents() == before


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_the_locale_cannot_read_are_mended(tiny):
    name, other = "mjøsa".encode("latin-1"), "mjøsa".encode()
    Path(os.fsdecode(name + other)).mkdir()
    os.chdir(name + other)
    trout_ibm.run(tiny, out="out")
    Path(os.fsdecode(other + b".csv")).write_text("length_mm,stage,pet\n650,resting,x\n")
    Path(os.fsdecode(name + b".toml")).write_text('extends = "slot"\nyears = 2\nreplicates = 2\n')
    settings = [b"--set=start.state=file", b"--set=start.file=%s.csv" % other]
    command = [sys.executable, "-m", "trout_ibm", "run", name + b".toml", *settings]
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([*command, "--out=out", "--overwrite"], env=plain, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "λ is" in done.stdout.decode()
    saved = trout_ibm.open_result("out").scenario
    assert (saved.name, saved.start.read_from) == ("mjøsa", "mjøsa.csv")


def test_a_new_folder_gets_a_name_that_the_system_can_spell(monkeypatch):
    monkeypatch.setattr(sys, "getfilesystemencoding", lambda: "ascii")
    assert folder_for(None, "mjøsa") == Path("results/mj-sa")


def test_a_result_outlives_its_original_and_the_working_folder(tiny):
    expected = trout_ibm.run(tiny).trajectories
    relative = trout_ibm.run(tiny, out="out")
    copies = [copy.deepcopy(trout_ibm.run(tiny)), pickle.loads(pickle.dumps(trout_ibm.run(tiny)))]
    copies += copy.deepcopy(STUDIES["compare"](tiny)).runs.values()
    assert relative.folder == Path("out")
    os.chdir("out")
    gc.collect()
    assert relative.folder == Path.cwd()
    for result in (relative, *copies):
        assert_frame_equal(result.trajectories, expected)


def test_results_come_back_whole_from_a_pool_of_processes(tiny):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        (result,) = pool.map(trout_ibm.run, [tiny])
    assert_frame_equal(result.trajectories, trout_ibm.run(tiny).trajectories)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:100],
        lambda text: "",
        lambda text: "[]",
        lambda text: text.replace('"tables"', '"t"'),
    ],
    ids=["truncated", "empty", "no table", "no tables"],
)
@pytest.mark.parametrize(
    "command", ["report out", "run out --out out --resume", "run out --out out --overwrite"]
)
def test_a_damaged_record_is_made_good_or_explained(damage, command, tiny, cli, no_report):
    trout_ibm.run(tiny, out="out")
    broken = damage(Path("out/run.json").read_text())
    Path("out/run.json").write_text(broken)
    assert cli(command).status == 0
    Path("out/run.json").write_text(broken)
    Path("out/.run.json").unlink()
    status, _, said = cli(command)
    if '"t"' in broken and command.startswith("run"):
        assert status == 0
    else:
        assert (status, "into a new folder" in said) == (2, True)


def test_resume_mends_every_file_and_clears_what_was_half_written(tiny):
    trout_ibm.run(tiny.replace(DRAWN), out="out")
    before = {path: data for path, data in contents().items() if "run.json" not in path.name}
    Path("out/risk.csv").unlink()
    Path("out/summary.csv").write_text("year,meas")
    Path("out/figures/catch.png").unlink()
    plant("figures/.unfinished-1-risk.png")
    trout_ibm.run(tiny.replace(DRAWN), out="out", resume=True)
    assert {p: data for p, data in contents().items() if "run.json" not in p.name} == before


@each_study
def test_resume_names_the_code_that_has_changed(study, tiny, monkeypatch, no_report):
    study(tiny, out="out")
    code = code_of(tiny)
    assert {"trout_ibm/trout/life/year.py", "ipm_reference/kernel.py"} <= set(code)
    assert "trout_ibm/trout/genetics/costs.py" in code
    assert "trout_ibm/trout/report/view.py" not in code
    edited = code | {"trout_ibm/trout/life/year.py": "edited"}
    monkeypatch.setattr("trout_ibm.runs.protocol.checksums", lambda _: edited)
    with pytest.raises(InputError, match=r"differs in trout_ibm/trout/life/year\.py\. "):
        study(tiny, out="out", resume=True)


def test_resume_names_a_key_that_was_added_since(tiny):
    class Later(TroutScenario):
        otters: float = 0.0

    trout_ibm.run(tiny, out="out")
    with pytest.raises(InputError, match="scenario: otters is a key that was added since"):
        trout_ibm.run(Later(**dict(tiny)), out="out", resume=True)


def test_a_released_folder_is_not_added_to():
    shutil.copytree(RELEASED / "run", "out")
    with pytest.raises(InputError, match=r"\(format 1\), whose model may differ"):
        trout_ibm.run("out", out="out", resume=True)


def test_a_folder_opens_with_the_measures_that_it_was_saved_with(tiny, monkeypatch):
    summary = trout_ibm.run(tiny, out="out").summary
    monkeypatch.setattr(
        TroutScenario, "measures", (Measure("otters", "Otters"), *tiny.measures[::-1])
    )
    opened = trout_ibm.open_result("out")
    assert_frame_equal(opened.summary, summary)
    for result in (opened, trout_ibm.open_result(RELEASED / "run")):
        with pytest.raises(InputError, match="was saved before the model had otters"):
            result.risk_of("otters", 5)


def test_a_file_that_a_virus_scanner_holds_is_waited_for(monkeypatch):
    replace, refusals = Path.replace, [PermissionError(13, "in use")] * 2

    def held(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", held)
    with disk.atomically(Path("risk.csv")) as path:
        path.write_text("whole")
    assert (contents("."), refusals) == ({Path("risk.csv"): b"whole"}, [])
