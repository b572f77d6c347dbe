"""Memory limits, threads, and what is shown while work goes on."""

import _thread
import gc
import re
import signal
import sys
import threading
import time
import weakref
from concurrent import futures
from functools import partial

import numpy as np
import proclimits
import pytest

import trout_ibm
from trout_ibm.runs import batch, compute, progress
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.studies.validate.lab import Lab


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Set files of a SLURM job's control group, in which this process is a task."""
    group = tmp_path / "groups" / "job_7"
    (group / "task_0").mkdir(parents=True)
    (tmp_path / "own").write_text("0::/job_7/task_0\n")
    (tmp_path / "mounts").write_text(f"30 23 0:26 / {group.parent} rw - cgroup2 cgroup2 rw\n")
    monkeypatch.setattr("proclimits._cgroup._PROC_SELF_CGROUP", tmp_path / "own")
    monkeypatch.setattr("proclimits._cgroup._PROC_SELF_MOUNTINFO", tmp_path / "mounts")
    in_use = {"memory.current": 3000, "memory.stat": "anon 2000\ninactive_file 1000"}
    free = {"memory.max": "max", "memory.high": "max", "cpu.max": "max 100000"}

    def limit(files):
        for folder, own in ((group, files), (group / "task_0", {})):
            for name, text in (in_use | free | own).items():
                (folder / name).write_text(f"{text}\n")
        proclimits.clear_cache()

    yield limit
    proclimits.clear_cache()


@pytest.mark.skipif(sys.platform != "linux", reason="needs control groups")
def test_a_jobs_limits_hold_less_the_memory_in_use(job):
    job({"memory.max": 9000})
    assert compute.free_memory() == 7000
    job({"memory.max": 9000, "memory.high": 5000})
    assert compute.free_memory() == 3000
    job({"memory.high": 5000, "cpu.max": "50000 100000"})
    assert (compute.free_memory(), compute.usable_cores()) == (3000, 1)


def test_numpys_integers_count(small, tmp_path, no_report):
    one, two, eight = np.array([1, 2, 8])
    scenario = small({"replicates": 2, "years": 2, "ipm.bin_mm": 20})
    assert len(trout_ibm.run(scenario, threads=one, replicate=one, out=tmp_path).replicates) == 1
    ranges = {"harvest.intensity": (0, 1), "mortality.subadult.hazard": (0.5, 0.7)}
    assert len(trout_ibm.sobol(scenario, ranges, samples=eight, repeats=two).table) == 2
    with pytest.raises(trout_ibm.InputError, match="threads = True must be a whole number"):
        trout_ibm.run(scenario, threads=True)


def test_a_log_is_told_what_runs_and_how_long_it_takes(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PAUSES", [0.01] * 10_000)
    said = ""
    with Compute().tracking("Checks", 1000, "The plan.") as tracked:
        tracked.bar.rename("Checks (broods)")
        for _ in range(900):
            tracked.advance(1)
            time.sleep(0.01)
            if "left" in (said := said + capsys.readouterr().err):
                break
    assert said.startswith("The plan.\nChecks")
    assert re.search(r"Checks \(broods\): \d+ of 1,000 done, about \d+ \w+ left", said)


def test_no_time_left_is_given_while_the_work_stands_still():
    bar = progress.Bar("Waiting", 10)
    (task,) = bar._display.tasks
    for _ in range(3):
        bar.advance(1)
        time.sleep(0.02)
    assert task.time_remaining
    bar.forget_pace()
    assert (task.completed, task.time_remaining) == (3, None)


def test_ctrl_c_stops_a_validation_where_only_timed_waits_hear_it(monkeypatch):
    """As on Windows: `interrupt_main` sends no signal, so it wakes no wait that lacks a timeout."""
    begun, heard, wait = [], threading.Event(), futures.wait

    def listening(*arguments):
        try:
            return wait(*arguments)
        except KeyboardInterrupt:
            heard.set()
            raise

    def work(item):
        begun.append(item)
        if item == 0:
            time.sleep(0.1)
            _thread.interrupt_main()
        heard.wait(20)

    monkeypatch.setattr(futures, "wait", listening)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Lab(None, threads=2).each(work, range(100))
    finally:
        signal.signal(signal.SIGINT, usual)
    assert heard.is_set()
    assert len(begun) <= 4


def test_runs_that_overlap_leave_the_garbage_collector_as_it_was(small, request):
    request.addfinalizer(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(700)
    work = Compute(1), small(), simulator_of(small()), [range(2)]
    both = batch.batches(*work), batch.batches(*work)
    for step in (next, list):
        assert all(map(step, both))
    assert gc.get_threshold()[0] == 700


def test_a_finished_runs_fish_are_freed_without_a_search_for_garbage(small):
    simulator = weakref.ref(simulator_of(small()))
    assert simulator() is None
