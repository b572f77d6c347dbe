"""However a study is interrupted or shared out, it ends with the same numbers."""

import random
import signal
import subprocess
import sys
import time
from itertools import product

import pytest
from pandas.testing import assert_frame_equal

import trout_ibm
from trout_ibm import InputError, compare, load, sobol, solve, sweep
from trout_ibm.runs.files import Folder
from trout_ibm.runs.parts import Log
from trout_ibm.studies.solve.search import Search

pytestmark = pytest.mark.usefixtures("no_report")

STUDIES = {
    "compare": lambda toy, **options: compare([toy, toy.replace({"b": 1})], **options),
    "sweep": lambda toy, **options: sweep(toy, {"a": [0.2, 0.9]}, **options),
    "sobol": lambda toy, **options: sobol(toy, {"a": (0, 1), "b": (0, 1)}, samples=8, **options),
    "solve": lambda toy, **options: solve(toy, {"nets": (0, 2)}, {"risk": 0.5}, **options),
}


def same(result, other):
    assert_frame_equal(result.table, other.table, check_exact=True)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_an_interrupted_study_goes_on_where_it_stopped(study, toy, simulator, tmp_path):
    scenario = toy(replicates=60)
    whole = study(scenario, threads=2)
    needed, simulator.simulated, simulator.interrupt_at = simulator.simulated, 0, 100
    with pytest.raises(KeyboardInterrupt):
        study(scenario, out=tmp_path, threads=1)
    with pytest.raises(InputError, match="unfinished"):
        trout_ibm.open_result(tmp_path)
    simulator.simulated, simulator.interrupt_at = 0, None
    same(study(scenario, out=tmp_path, resume=True, threads=1), whole)
    assert 0 < simulator.simulated < needed


@pytest.mark.parametrize("kind", ["compare", "sweep"])
def test_more_replicates_are_added_to_those_there(kind, toy, simulator, tmp_path):
    study = STUDIES[kind]
    study(toy(replicates=20), out=tmp_path)
    (tmp_path / "runs/2/trajectories.parquet").write_bytes(b"damaged")
    simulator.simulated = 0
    extended = study(toy(replicates=30), out=tmp_path, resume=True, threads=1)
    assert simulator.simulated == 10 + 30
    same(extended, study(toy(replicates=30)))
    same(extended, trout_ibm.open_result(tmp_path))


PRICED = {"start.state": "stable", "start.females": 60, "years": 3, "ipm.bin_mm": 20}
FEATURES = {
    "rule": [{"measure": "total", "below": 80, "harvest": {"intensity": 0}}],
    "change": [{"year": 1, "harvest": {"intensity": 0.5}}],
    "variation.early_mortality_sd": 0.2,
    "uncertainty.nested.repeats": 2,
    "uncertainty.draws": {"keys": ["mortality.juvenile.survival"], "rows": [[0.3], [0.35], [0.4]]},
    "uncertainty.parameter": [
        {"key": "costs.catch_kg", "low": 1, "high": 2, "in_proportion": ["costs.discount_rate"]}
    ],
}
FREE_TO_CHANGE = {
    "costs.smolt": 40,
    "costs.measure": [{"one_off": 900}],
    "replicates": 6,
    "title": "Again",
    "objective": [{"indicator": "cost", "at_most": 2000}],
}
SMOLTS = "stocking.smolts_below_dam"
QUESTIONS = {
    "compare": lambda p, engine, **how: compare([p, p.replace({SMOLTS: 50})], **how),
    "sweep": lambda p, engine, **how: sweep(p, {SMOLTS: [0, 50]}, engine=engine, **how),
    "best": lambda p, engine, **how: sweep(p, {SMOLTS: [0, 50]}, engine=engine, best="cost", **how),
    "solve": lambda p, engine, **how: solve(
        p, {SMOLTS: (0, 90)}, {"cost": 3e3}, engine=engine, **how
    ),
}


def one_round(search, find, next_values, first):
    """Both ends, and one value that depends on what they gave."""
    found = dict(zip(ends := (search.low, search.high), find(ends), strict=True))
    more = sorted(next_values(found))[:1]
    return dict(sorted((found | dict(zip(more, find(more), strict=True))).items()))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("kind", "engine"), [("compare", "ibm"), *product(list(QUESTIONS)[1:], ["ipm", "ibm"])]
)
def test_a_resumed_study_equals_a_fresh_one(kind, engine, tmp_path, monkeypatch):
    monkeypatch.setattr("trout_ibm.studies.draws.MOST", 3)
    monkeypatch.setattr(Search, "explore", one_round)
    chance, study = random.Random(f"{kind} {engine}"), QUESTIONS[kind]
    features = dict(chance.sample(list(FEATURES.items()), 3))
    changes = dict(chance.sample(list(FREE_TO_CHANGE.items()), 4))  # so always a cost
    costs = {"smolt": 25, "catch_kg": 1.5, "discount_rate": 0.02}
    before = load("no-stocking", PRICED | {"replicates": 4, "costs": costs} | features)
    first = study(before, engine, out=tmp_path / "resumed", progress=False).table
    after = before.replace(changes)
    resumed = study(after, engine, out=tmp_path / "resumed", resume=True, progress=False)
    fresh = study(after, engine, out=tmp_path / "fresh", progress=False)
    assert not first.equals(fresh.table)
    assert str(resumed).replace("resumed", "fresh") == str(fresh).replace("resumed", "fresh")
    tables = [
        {path.relative_to(one.folder): path.read_bytes() for path in one.folder.rglob("*.csv")}
        for one in (resumed, fresh)
    ]
    assert tables[0] == tables[1]


def test_a_resumed_sweep_has_the_new_prices(tmp_path):
    scenario = load("hunder", {"years": 10, "costs.smolt": 25, "ipm.bin_mm": 20})
    sweep(scenario, {SMOLTS: [0, 10_000]}, out=tmp_path, progress=False)
    dearer = scenario.replace({"costs.smolt": 100})
    table = sweep(dearer, {SMOLTS: [0, 10_000]}, out=tmp_path, resume=True, progress=False).table
    assert table["cost"].tolist() == pytest.approx([11_908_840, 21_908_840])


def test_a_folder_of_another_study_is_refused_and_left_as_it_was(toy, tmp_path):
    scenario, grid, options = toy(replicates=6), tmp_path / "grid", tmp_path / "options"
    sweep(scenario, {"a": [0, 1]}, out=grid)
    compare([scenario, scenario.replace({"b": 0.5})], out=options)
    before = contents(tmp_path)
    for attempt, message in (
        (lambda: sweep(scenario, {"a": [0, 1]}, out=grid), "already holds results"),
        (lambda: sweep(scenario, {"a": [0, 0.5]}, out=grid, resume=True), "a=0,1, and this has"),
        (lambda: sweep(toy(seed=2), {"a": [0, 1]}, out=grid, resume=True), "seed = 2 here"),
        (lambda: sweep(toy(replicates=5), {"a": [0, 1]}, out=grid, resume=True), "only add"),
        (lambda: compare([scenario] * 2, out=grid, resume=True), "holds a sweep"),
        (lambda: compare([scenario] * 2, out=options, resume=True), "b = 0.0 here, and 0.5"),
        (lambda: compare([scenario] * 3, out=options, resume=True), "options 2, and this has 3"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()
    assert contents(tmp_path) == before


def test_a_damaged_entry_of_the_journal_is_not_believed(tmp_path):
    with Folder.claim(tmp_path, "sweep") as folder:
        log = Log(folder, "journal.txt")
        for value in (0.125, 0.25, 0.5):
            log.add(value)
        log.path.write_bytes(log.path.read_bytes().replace(b"0.25", b"0.26")[:-2])
        log.add(1.0)
    assert [value for value, _ in log] == [0.125, 1.0]


def test_ctrl_c_says_how_to_go_on(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ipm_reference.growth_rate", interrupt)
    status, _, err = cli("sweep slot --vary harvest.intensity=0,1")
    assert status == 130
    assert "slot-sweep --resume" in err


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_sweep_resumes_to_the_same_table(few_trout, tmp_path):
    settings = [f"--set={name}={value}" for name, value in few_trout.items()]
    grid = ["--vary=harvest.intensity=0.5:1:3", "--engine=ibm", f"--out={tmp_path}"]
    command = [sys.executable, "-m", "trout_ibm", "sweep", "slot", *settings, *grid]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (tmp_path / "runs/2/replicates.unfinished").exists():
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not (tmp_path / "sweep.csv").exists()
    arguments = load("slot", few_trout), {"harvest.intensity": "0.5:1:3"}
    same(
        sweep(*arguments, engine="ibm", out=tmp_path, resume=True), sweep(*arguments, engine="ibm")
    )


def test_a_clusters_worker_gives_the_same_results(few_trout, coarse, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = [load(name, {**few_trout, "replicates": 6}) for name in ("slot", "min-size")]
    grid, target = {"harvest.intensity": "0:1:10"}, {"lambda": 1}
    # Over TCP all work is pickled, even within one process. tests/runs has workers in others.
    here = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **here) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for study, arguments in (
            (compare, [options]),
            (sweep, [coarse, grid]),
            (solve, [coarse, {"harvest.protect_until_spawnings": (0, 2)}, target]),
        ):
            with distributed.get_task_stream(client) as tasks:
                there = study(*arguments, client=client)
            assert tasks.data
            same(there, study(*arguments))
        rule = {"measure": "total", "below": 200, "until_above": 220, "harvest": {"intensity": 0}}
        ruled = options[0].replace({"rule": [rule], "monitoring": {"cv": 0.3, "lag_years": 1}})
        there, here = (trout_ibm.run(ruled, client=where) for where in (client, None))
        assert 0 < here.rules["on"].mean() < 1
        assert_frame_equal(there.rules, here.rules)
        assert_frame_equal(there.trajectories, here.trajectories)
        scheduler = f"--scheduler {cluster.scheduler_address}"
        assert cli(f"sweep slot --vary harvest.intensity=1 --set ipm.bin_mm=20 {scheduler}")[0] == 0
