"""How much less a user waits than in version 0.1.0.

    python -m benchmarks.against_release [loop] [small] [command] [compiling]

That version is taken from git. The two take turns in processes of their own, and each counts its
quickest turn. Times are of the processor. Exits with 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil

from benchmarks.scale import Finding, report

RELEASE, HERE = "787e318", Path(__file__).resolve().parents[1]
COMMAND = "run viability --set years=1 --set replicates=1 --threads 1 --overwrite --out results"

# Each of these runs in both versions, and prints seconds.
START = """
import time, trout_ibm
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.seeds import Trials
from trout_ibm.runs.simulate import prepare, simulate
def seconds(work, *arguments, **named):
    started = time.process_time()
    work(*arguments, **named)
    return time.process_time() - started
"""
LOOP = """
hunder = trout_ibm.load("hunder")
simulator, trial = prepare(hunder, Compute(1)), Trials(hunder)[20]
print(min(seconds(simulator.run, trial) for _ in range(30)))
"""
SMALL = """
river = trout_ibm.load("unstocked-river", {"start.females": 500, "replicates": 10_000})
prepare(river, Compute(1)).warm_up()
print(seconds(simulate, river, compute=Compute(1, progress=False)))
"""
COMPILING = "print(seconds(prepare(trout_ibm.load('hunder'), Compute(1)).warm_up))"

Turn = Callable[[Path, Path], tuple[float, ...]]  # from a checkout and a folder to work in


def start(checkout: Path, scratch: Path, *arguments: str, **settings: str) -> subprocess.Popen:
    settings |= {"PYTHONPATH": str(checkout), "PYTHONUNBUFFERED": "1", "OMP_NUM_THREADS": "1"}
    settings |= {"PYTHONDONTWRITEBYTECODE": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    command = [sys.executable, *arguments]
    return subprocess.Popen(command, cwd=scratch, env=os.environ | settings, **pipes)


def printed(code: str, checkout: Path, scratch: Path, **settings: str) -> tuple[float]:
    with start(checkout, scratch, "-c", START + code, **settings) as process:
        return (float(process.stdout.read()),)


def first_run(checkout: Path, scratch: Path) -> tuple[float]:
    return printed(COMPILING, checkout, scratch, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=scratch))


def short_command(checkout: Path, scratch: Path) -> tuple[float, float]:
    """Until the answer is printed, and until the command ends."""
    before = sum(os.times()[2:4])
    with start(checkout, scratch, "-m", "trout_ibm", *COMMAND.split()) as process:
        process.stdout.readline()
        answered = sum(psutil.Process(process.pid).cpu_times()[:2])
        process.stdout.read()
    if process.returncode:
        sys.exit(f"The command failed in {checkout}.")
    return answered, sum(os.times()[2:4]) - before


@contextmanager
def release() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as home:
        files = subprocess.run(
            ["git", "archive", RELEASE], cwd=HERE, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", home], input=files.stdout, check=True)
        yield Path(home)


def race(turn: Turn, turns: int, targets: dict[str, float]) -> Iterator[Finding]:
    with (
        release() as old,
        tempfile.TemporaryDirectory() as then,
        tempfile.TemporaryDirectory() as now,
    ):
        times = [(turn(old, Path(then)), turn(HERE, Path(now))) for _ in range(turns)]
    for place, (what, target) in enumerate(targets.items()):
        before, after = (min(pair[version][place] for pair in times) for version in (0, 1))
        yield Finding(f"{what}: ms in 0.1.0", 1000 * before)
        yield Finding(f"{what}: ms now", 1000 * after)
        yield Finding(f"{what}: times as fast", before / after, low=target)


PARTS = {
    "loop": partial(race, partial(printed, LOOP), 3, {"A century of hunder": 1.5}),
    "small": partial(race, partial(printed, SMALL), 3, {"10,000 centuries from 500 females": 2}),
    "command": partial(race, short_command, 6, {"A short run's answer": 2.5, "All of it": 2.5}),
    "compiling": partial(race, first_run, 2, {"Compiling": 2}),
}

if __name__ == "__main__":
    report(PARTS)
