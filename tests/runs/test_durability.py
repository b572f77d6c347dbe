"""Whatever befalls a run, its results are whole and the same, or it says what went wrong."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import trout_ibm
from trout_ibm import InputError
from trout_ibm.runs import batch, parts
from trout_ibm.runs.files import Folder
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.runs.simulate import simulate
from trout_ibm.scenario.writing import to_toml

pytestmark = pytest.mark.usefixtures("no_report")

TABLES = (
    "trajectories.parquet",
    "replicates.parquet",
    "lengths.parquet",
    "summary.csv",
    "risk.csv",
)
LONG = {"years": 30, "replicates": 120}


def tables(folder):
    return {name: parts.checksum(Path(folder, name)) for name in TABLES}


def wait_for(condition):
    deadline = time.monotonic() + 200  # it may have to compile first
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished_parts(folder):
    if not (folder / parts.PARTS).exists():
        return []
    return [range(*span) for span, _ in parts.Log(Folder.open(folder), parts.PARTS)]


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """A scenario that takes about a second, as a file, and the checksums of its tables."""
    folder = tmp_path_factory.mktemp("long")
    scenario = trout_ibm.load("hunder", LONG | {"variation.year_effects": True})
    (folder / "long.toml").write_text(to_toml(scenario), encoding="utf-8")
    simulate(scenario, folder / "out")
    return scenario, folder / "long.toml", tables(folder / "out")


@pytest.fixture(scope="module")
def disk_filled_up(small, tmp_path_factory):
    scenario, add, tmp_path = small(), parts.Parts.add, tmp_path_factory.mktemp("full")

    def add_until_full(self, batch):
        if len(finished_parts(tmp_path / "out")) < 3:
            return add(self, batch)
        add(self, batch)
        os.truncate(self._log.path, self._log.path.stat().st_size - 100)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts.Parts, "add", add_until_full)
        with pytest.raises(OSError, match="No space"):
            simulate(scenario, tmp_path / "out")
    simulate(scenario, tmp_path / "whole")
    return scenario, tmp_path / "out", tables(tmp_path / "whole")


@pytest.fixture
def interrupted(disk_filled_up, tmp_path):
    """A folder whose disk filled up after three parts, and the tables that it should get."""
    scenario, out, expected = disk_filled_up
    return scenario, shutil.copytree(out, tmp_path / "out"), expected


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_resumes_to_the_same_result(long_run, tmp_path, name):
    scenario, file, expected = long_run
    out = tmp_path / "out"
    command = [sys.executable, "-m", "trout_ibm", "run", file, "--out", out, "--threads", "1"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: finished_parts(out))
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(InputError, match="Another run is writing"):
            simulate(scenario, out, resume=True)
        process.send_signal(getattr(signal, name))
        process.send_signal(signal.SIGCONT)
        said = process.stderr.read()
    if name == "SIGINT":
        assert process.returncode == 130
        assert f"--out {out} --resume" in said
        assert "Traceback" not in said
    with pytest.raises(InputError, match="unfinished"):
        trout_ibm.open_result(out)
    simulate(scenario, out, resume=True)
    assert tables(out) == expected
    assert not (out / parts.PARTS).exists()


def test_a_full_disk_keeps_finished_parts_and_resume_reruns_only_the_rest(interrupted, monkeypatch):
    scenario, out, expected = interrupted
    done = finished_parts(out)
    again, add = [], parts.Parts.add
    monkeypatch.setattr(parts.Parts, "add", lambda s, b: (again.extend(b.replicates), add(s, b)))
    simulate(scenario, out, resume=True)
    assert len(done) == 3
    assert sorted([*again, *(i for part in done for i in part)]) == list(range(40))
    assert tables(out) == expected


@pytest.mark.parametrize("place", [1, 4, 20, 500, -3000])
def test_a_damaged_part_is_recomputed(interrupted, place):
    scenario, out, expected = interrupted
    content = bytearray((out / parts.PARTS).read_bytes())
    content[place] ^= 1
    (out / parts.PARTS).write_bytes(content)
    simulate(scenario, out, resume=True)
    assert tables(out) == expected


@pytest.mark.parametrize("step", ["join", "clear"])
def test_a_failure_while_extending_loses_nothing(small, tmp_path, monkeypatch, step):
    simulate(small({"replicates": 15}), tmp_path / "out")
    with monkeypatch.context() as patch:
        patch.setattr(parts.Parts, step, lambda *_: os.stat(tmp_path / "nowhere"))  # noqa: PTH116
        with pytest.raises(FileNotFoundError):
            simulate(small(), tmp_path / "out", resume=True)
    simulate(small(), tmp_path / "whole")
    monkeypatch.setattr(parts.Parts, "add", None)  # nothing is left to run
    simulate(small(), tmp_path / "out", resume=True)
    assert tables(tmp_path / "out") == tables(tmp_path / "whole")


def test_the_command_explains_a_full_disk(cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(parts.Parts, "add", full)
    status, _, said = cli("run", "unstocked-river", "--out", "out")
    assert status == 1
    assert "No space left" in said
    assert "--out out --resume" in said


@pytest.mark.parametrize(
    ("overrides", "words"),
    [({"seed": 2}, "seed = 2 here, and 1 there"), ({"replicates": 5}, "can only add")],
)
def test_resume_refuses_another_scenario(interrupted, overrides, words):
    scenario, out, _ = interrupted
    before = (out / "scenario.toml").read_bytes(), finished_parts(out)
    with pytest.raises(InputError, match=words):
        simulate(scenario.replace(overrides), out, resume=True)
    assert ((out / "scenario.toml").read_bytes(), finished_parts(out)) == before


def test_resume_refuses_an_objective_that_changes_the_saved_measures(tmp_path):
    plain = trout_ibm.load("scorff-salmon", {"years": 2, "replicates": 2, "ipm.bin_mm": 20})
    aimed = plain.replace({"objective": [{"indicator": "mean_harvested_per_msy", "at_least": 1}]})
    for name, then, now in (("a", plain, aimed), ("b", aimed, plain.replace({"replicates": 3}))):
        simulate(then, tmp_path / name)
        with pytest.raises(InputError, match="saves harvested_per_msy only if an objective"):
            simulate(now, tmp_path / name, resume=True)
        assert trout_ibm.open_result(tmp_path / name).scenario.objective == then.objective
    simulate(plain, tmp_path / "b", resume=True)


def test_results_are_never_overwritten_unasked_and_a_users_files_never(small, tmp_path):
    simulate(small({"census.years": [0]}), tmp_path)
    (tmp_path / "my notes.txt").write_text("mine")
    before = tables(tmp_path)
    with pytest.raises(InputError, match="already holds results"):
        simulate(small({"seed": 2}), tmp_path)
    with pytest.raises(InputError, match="max_fish"):
        simulate(small({"max_fish": 10**12}), tmp_path, overwrite=True)
    assert tables(tmp_path) == before
    simulate(small({"seed": 2}), tmp_path, overwrite=True)
    assert tables(tmp_path) != before
    assert not (tmp_path / "census.parquet").exists()
    assert (tmp_path / "my notes.txt").read_text() == "mine"
    (tmp_path / "run.json").unlink()
    with pytest.raises(InputError, match="holds other files"):
        simulate(small(), tmp_path, overwrite=True)


def test_damaged_results_are_refused_and_can_be_recomputed(small, tmp_path):
    simulate(small(), tmp_path)
    expected = tables(tmp_path)
    (tmp_path / "trajectories.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match="has changed since it was written"):
        len(trout_ibm.open_result(tmp_path).trajectories)
    simulate(trout_ibm.load(tmp_path), tmp_path, resume=True)
    assert tables(tmp_path) == expected


def test_a_later_format_is_refused(small, tmp_path):
    simulate(small(), tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(record | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade trout-ibm"):
        Folder.open(tmp_path)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as local,
        distributed.Client(local) as client,
    ):
        yield client


def test_dask_gives_the_same_result_without_the_input_files(cluster, cli, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "fish.csv").write_text("length_mm,stage,count\n650,resting,30\n")
    start = {"start.state": "file", "start.file": "in/fish.csv", "replicates": 30, "years": 10}
    scenario = trout_ibm.load("no-stocking", start)
    shutil.rmtree(tmp_path / "in")
    simulate(scenario, "threads")
    done = cli("run", "threads", "--out", "dask", "--scheduler", cluster.scheduler.address)
    assert done.status == 0
    assert tables("dask") == tables("threads")


def test_losing_a_worker_changes_nothing(cluster, long_run, tmp_path, monkeypatch):
    scenario, _, expected = long_run
    victims, add = list(cluster.run(os.getpid).values())[:1], parts.Parts.add

    def add_and_kill(self, batch):
        add(self, batch)
        if victims and batch.replicates.start > 10:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    monkeypatch.setattr(parts.Parts, "add", add_and_kill)
    trout_ibm.run(scenario, out=tmp_path, client=cluster)
    assert not victims
    assert tables(tmp_path) == expected


@pytest.fixture
def own_cluster():
    """A worker in this process, which has the compiled model already. It may be closed."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=3, processes=False, memory_limit=0, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def test_a_run_stops_resumably_when_its_last_worker_goes(
    own_cluster, small, cli, monkeypatch, caplog
):
    (cluster, _), add = own_cluster, parts.Parts.add
    simulate(small({"replicates": 200}), "whole")
    with (
        monkeypatch.context() as patch,
        pytest.importorskip("dask").config.set({"distributed.scheduler.no-workers-timeout": "1s"}),
    ):
        patch.setattr(parts.Parts, "add", lambda *part: (add(*part), cluster.scale(0)))
        status, _, said = cli(f"run whole --out out --scheduler {cluster.scheduler_address}")
    assert "no workers left. Waiting 1 s for one" in caplog.text
    assert status == 1
    assert "has had no workers for 1 s" in said
    assert "--out out --resume" in said
    assert finished_parts(Path("out"))
    assert cli("run whole --out out --resume").status == 0
    assert tables("out") == tables("whole")


def test_a_worker_runs_only_as_many_replicates_as_its_memory_holds(
    own_cluster, small, tmp_path, monkeypatch
):
    (cluster, client), scenario = own_cluster, small({"max_fish": 10**7})
    (worker,), needed = cluster.workers.values(), simulator_of(scenario).bytes_needed
    running, most, run = set(), [], batch.run_batch

    def counting(*arguments):
        running.add(arguments[2])
        time.sleep(0.02)
        most.append(len(running))
        running.remove(arguments[2])
        return run(*arguments)

    def allow(replicates):
        used = psutil.Process().memory_info().rss
        worker.memory_manager.memory_limit = (used + replicates * needed) / 0.8

    monkeypatch.setattr(batch, "run_batch", counting)
    monkeypatch.setattr(batch, "free_memory", lambda: 1e12)
    allow(1.5)
    trout_ibm.run(scenario, client=client)
    assert max(most) == 1
    allow(0.5)
    with pytest.raises(InputError, match=r"On the worker 0: .* Lower max_fish"):
        trout_ibm.run(scenario, client=client, out=tmp_path)
    assert not list(tmp_path.iterdir())
