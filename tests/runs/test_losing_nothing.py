"""No failure costs the earlier results, and no output replaces an input, in any command."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import trout_ibm
from trout_ibm import InputError
from trout_ibm.fitting.result import Findings
from trout_ibm.runs import disk, parts
from trout_ibm.runs.files import Folder
from trout_ibm.runs.record import REPLACEMENT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RELEASED = Path(__file__).parents[1] / "promises" / "format-2"
GRID = {"harvest.intensity": [0, 1]}
WRITERS = {
    "run": trout_ibm.run,
    "compare": lambda scenario, **how: trout_ibm.compare([scenario] * 2, **how),
    "sweep": lambda scenario, **how: trout_ibm.sweep(scenario, GRID, **how),
    "ipm": lambda scenario, **how: trout_ibm.ipm(scenario).save(**how),
    "save": lambda scenario, **how: trout_ibm.run(scenario).save(**how),
}
each_writer = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path, no_report):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def tiny(small):
    return small({"years": 3, "replicates": 2, "ipm.bin_mm": 20})


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in files}


def results(folder):
    """All but the records, which hold the time, and any unfinished replacement."""
    kept = contents(folder).items()
    return {name: data for name, data in kept if "run.json" not in name and REPLACEMENT not in name}


def fail_at(patch, moment):
    """Every change to a file is a move or a removal. Those from this one on fail."""
    calls, change = itertools.count(), disk._patiently

    def failing(*arguments):
        if next(calls) >= moment:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        change(*arguments)

    patch.setattr(disk, "_patiently", failing)


@pytest.mark.parametrize("how", ["overwrite", "resume"])
def test_a_crash_at_any_moment_leaves_the_old_results_or_the_new(how, monkeypatch):
    def study(number, **how):
        with Folder.claim("out", "compare", **{"resume": False} | how) as folder:
            folder.note(complete=False, number=number)
            with folder.claim_inner("runs/1", "run") as inner:
                inner.write_text("table.txt", str(number))
            folder.discard(["only-1.txt"])
            for name in ("table.txt", f"only-{number}.txt"):
                folder.write_text(name, str(number))

    def whole(number):
        names = ("runs/1/table.txt", "table.txt", f"only-{number}.txt")
        return dict.fromkeys(names, b"%d" % number) | {"runs/1/notes.txt": b"mine"}

    seen = []
    for moment in itertools.count():
        shutil.rmtree("out", ignore_errors=True)
        study(1)
        Path("out/runs/1/notes.txt").write_text("mine")
        with monkeypatch.context() as patch:
            fail_at(patch, moment)
            try:
                study(2, **{how: True})
                break
            except OSError:
                pass
        record = Folder.open("out").record
        assert record["complete"]
        visible = {name: data for name, data in results("out").items() if name[0] != "."}
        assert visible == whole(record["number"])
        seen.append(record["number"])
        study(2, resume=True)
        assert Folder.open("out").record["number"] == 2
        assert whole(2).items() <= results("out").items()
    assert seen == sorted(seen)
    assert set(seen) == {1, 2}


@each_writer
def test_a_failure_at_the_last_step_leaves_the_old_results_whole(write, tiny, monkeypatch):
    note = Folder.note

    def full_at_the_end(self, **facts):
        if facts.get("complete") and self.place == Path("out"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        note(self, **facts)

    shutil.copytree(RELEASED / "calibrate", "out")
    before = contents("out")
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "note", full_at_the_end)
        with pytest.raises(OSError, match="No space"):
            write(tiny, out="out", overwrite=True)
    assert {n: data for n, data in contents("out").items() if REPLACEMENT not in n} == before
    write(tiny, out="out", overwrite=True)
    write(tiny, out="fresh")
    assert results("out") == results("fresh")
    assert not Path("out", REPLACEMENT).exists()


def test_a_calibration_that_fails_after_sampling_leaves_the_earlier_fit(monkeypatch):
    def no_forecast(path):
        raise InputError("There is no forecast.")

    pytest.importorskip("numpyro")
    tables = {"estimates": pd.DataFrame({"median": [1.0]})}
    sampled = Findings(tables, "", {}, {"state.parquet": no_forecast})
    monkeypatch.setattr("trout_ibm.fitting.counts.result.solve", lambda *_: sampled)
    shutil.copytree(RELEASED / "calibrate", "fit")
    shutil.copy("fit/base.toml", "base.toml")
    before, counts = contents(), pd.DataFrame({"year": range(2001, 2009), "spawners": 50})
    with pytest.raises(InputError, match="no forecast"):
        trout_ibm.calibrate("base.toml", counts, out="fit", overwrite=True)
    assert contents() == before


def test_a_fit_whose_scenario_does_not_load_replaces_none(monkeypatch):
    keys = {"years": 8, "start.females": 20_000, "start.state": "stable"}
    tags = trout_ibm.simulate_tagging(trout_ibm.load("hunder", keys))
    shutil.copytree(RELEASED / "recapture", "fit")
    before = contents()
    monkeypatch.setattr(
        "trout_ibm.fitting.recapture.findings.fitted_toml", lambda *_, **__: "x = 1"
    )
    with pytest.raises(InputError, match=r"scenario\.toml"):
        trout_ibm.fit_recapture(tags, out="fit", overwrite=True, draws=4)
    assert contents() == before


def test_an_interrupted_overwrite_can_be_resumed_and_says_so(cli, tiny, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    old = trout_ibm.run(tiny, out="out").trajectories
    shutil.copy("out/scenario.toml", "mine.toml")
    with monkeypatch.context() as patch:
        patch.setattr(parts.Parts, "join", interrupt)
        status, _, said = cli("run mine.toml --set seed=2 --out out --overwrite")
    assert (status, "--out out --resume, and no --overwrite" in said) == (130, True)
    assert trout_ibm.open_result("out").trajectories.equals(old)
    assert "delete that subfolder" in cli("run out --out out --resume").err
    expected = trout_ibm.run(tiny.replace({"seed": 2})).trajectories
    monkeypatch.setattr(parts.Parts, "add", None)  # nothing is left to run
    assert cli("run mine.toml --set seed=2 --out out --resume").status == 0
    assert trout_ibm.open_result("out").trajectories.equals(expected)


@each_writer
@pytest.mark.parametrize("source", ["edited", "extended", "draws"])
def test_no_folder_of_results_replaces_its_input(write, source, tiny):
    drawn = {"uncertainty.parameter": [{"key": "harvest.intensity", "low": 0, "high": 1}]}
    trout_ibm.run(tiny.replace(drawn), out="out")
    with Path("out/scenario.toml").open("a") as file:
        file.write("# My own notes\n")
    Path("child.toml").write_text('extends = "out"')
    scenario = {
        "edited": lambda: trout_ibm.load("out/../out/scenario.toml").replace({"seed": 2}),
        "extended": lambda: "child.toml",
        "draws": lambda: tiny.replace({"uncertainty.draws.file": "out/draws.csv"}),
    }[source]()
    before = contents()
    with pytest.raises(InputError, match="is an input of this work"):
        write(scenario, out="out", overwrite=True)
    assert contents() == before


def test_only_an_unedited_scenario_is_resumed_in_its_own_folder(cli, tiny):
    trout_ibm.run(tiny, out="out")
    assert cli("run out --set replicates=3 --out out --resume").status == 0
    edited = Path("out/scenario.toml").read_text("utf-8") + "# My own notes\n"
    Path("out/scenario.toml").write_text(edited, "utf-8")
    assert "is an input" in cli("run out --set replicates=4 --out out --resume").err
    assert Path("out/scenario.toml").read_text("utf-8") == edited


@pytest.mark.parametrize(
    "command",
    [
        "run fit --out fit",
        "validate fit --out fit",
        "calibrate fit/base.toml --counts counts.csv --out fit",
        "recapture fit fit/hindcast.csv --out fit",
        "recapture simulate hunder --set discharge.file=flow.csv --out flow.csv",
        "recapture simulate hunder --out fit/draws.csv",
    ],
)
def test_no_command_replaces_a_fit_or_a_file_that_it_reads(cli, command):
    shutil.copytree(RELEASED / "calibrate", "fit")
    days = pd.date_range("2000", "2003-12-31")
    pd.DataFrame({"date": days, "discharge": days.year - 1990}).to_csv("flow.csv", index=False)
    Path("counts.csv").write_text("year,spawners\n" + "".join(f"200{n},50\n" for n in range(1, 9)))
    before = contents()
    status, _, said = cli(f"{command} --overwrite")
    assert status == 2
    assert "is an input" in said or "holds results" in said
    assert contents() == before


def test_an_export_spares_the_inputs_of_the_result_after_a_move(cli, tiny):
    Path("project/data").mkdir(parents=True)
    Path("project/data/lengths.csv").write_text("length_mm,stage,count\n650,resting,30\n")
    start = {"start.state": "file", "start.file": "project/data/lengths.csv"}
    scenario = trout_ibm.load("no-stocking", start | {"years": 2, "replicates": 2})
    trout_ibm.run(scenario).save("project/run")
    Path("project").rename("moved")
    before = contents()
    assert "lengths.csv is an input" in cli("export moved/run --out moved/data --overwrite").err
    assert contents() == before


def test_a_failed_export_leaves_the_earlier_one_whole(tiny, monkeypatch):
    def full_in_the_second(pieces):
        yield b"new"
        if next(files):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    result, files = trout_ibm.run(tiny), itertools.count()
    result.export("tables")
    before = contents()
    monkeypatch.setattr("trout_ibm.report.export.encode", full_in_the_second)
    with pytest.raises(OSError, match="No space"):
        result.export("tables", overwrite=True)
    assert contents() == before


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_flock_serves(number, tiny, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert len(trout_ibm.run(tiny, out="out").replicates) == 2
    with disk.locked(Path("out")), pytest.raises(InputError, match="Another run is writing"):
        trout_ibm.run(tiny, out="out", resume=True)


def test_a_lock_left_by_another_machine_is_named_with_its_cure(cli, tiny):
    trout_ibm.run(tiny, out="out")
    lock = Path("out", disk.LOCK)
    lock.write_text("4242\nnode-17\n")
    assert f"delete {lock.absolute()} and try again" in cli("run out --out out --resume").err
    lock.unlink()
    assert cli("run out --out out --resume").status == 0
