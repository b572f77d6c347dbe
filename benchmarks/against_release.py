"""How much less a user waits than in version 0.2.0.

    python -m benchmarks.against_release [loop] [command] [compiling] [small] [genes] [fit]

That version is taken from git. The two take turns in processes of their own, and each counts its
quickest turn. Times are of the processor. Exits with 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.genetics import GENES
from benchmarks.scale import RULES, SMALL, Finding, report

RELEASE, HERE = "f5547c1", Path(__file__).resolve().parents[1]
FILES = HERE / "benchmarks" / "fit_to_race"
SHORT = "run", "viability", "--set", "years=1", "--set", "replicates=1", "--threads", "1"
FIT = (
    *("calibrate", str(FILES / "scenario.toml"), "--counts", str(FILES / "counts.csv")),
    *("--set", "start.burn_in_years=30"),
)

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
REPLICATE = """
hunder = trout_ibm.load("hunder", {keys})
simulator, trial = prepare(hunder, Compute(1)), Trials(hunder)[20]
print(min(seconds(simulator.run, trial) for _ in range({times})))
"""
WHOLE_RUN = """
river = trout_ibm.load("unstocked-river", {keys} | dict(replicates=10_000))
prepare(river, Compute(1)).warm_up()
print(seconds(simulate, river, compute=Compute(1, progress=False)))
"""
COMPILING = "print(seconds(prepare(trout_ibm.load('hunder'), Compute(1)).warm_up))"

Turn = Callable[[Path, Path], float]  # seconds, from a checkout and a folder to work in


def python(checkout: Path, scratch: Path, *arguments: str, **settings: str) -> str:
    settings |= {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    command, settings = [sys.executable, *arguments], os.environ | settings
    done = subprocess.run(command, cwd=scratch, env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"It failed in {checkout}:\n{done.stderr}")
    return done.stdout


def printed(code: str, **fields: object) -> Turn:
    return lambda checkout, scratch: float(
        python(checkout, scratch, "-c", START + code.format(**fields))
    )


def first_run(checkout: Path, scratch: Path) -> float:
    empty = tempfile.mkdtemp(dir=scratch)
    return float(python(checkout, scratch, "-c", START + COMPILING, NUMBA_CACHE_DIR=empty))


def whole_command(words: tuple[str, ...], checkout: Path, scratch: Path) -> float:
    before = sum(os.times()[2:4])
    python(checkout, scratch, "-m", "trout_ibm", *words, "--out", "results", "--overwrite")
    return sum(os.times()[2:4]) - before


def race(target: float, turns: int, works: dict[str, Turn]) -> Iterator[Finding]:
    files = subprocess.run(["git", "archive", RELEASE], cwd=HERE, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as home:
        old, then, now = (Path(tempfile.mkdtemp(dir=home)) for _ in range(3))
        subprocess.run(["tar", "-x", "-C", old], input=files.stdout, check=True)
        for what, turn in works.items():
            before, after = map(
                min, zip(*[(turn(old, then), turn(HERE, now)) for _ in range(turns)], strict=True)
            )
            yield Finding(f"{what}: ms in 0.2.0", 1000 * before)
            yield Finding(f"{what}: ms now", 1000 * after)
            yield Finding(f"{what}: times as fast", before / after, low=target)


SMALL_RIVERS = {
    "10,000 centuries from 500 females": printed(WHOLE_RUN, keys=SMALL),
    "The same with two rules": printed(WHOLE_RUN, keys=SMALL | RULES),
}
PARTS = {
    "loop": partial(race, 1.3, 3, {"A century of hunder": printed(REPLICATE, keys={}, times=30)}),
    "command": partial(race, 2, 3, {"One year and its page": partial(whole_command, SHORT)}),
    "compiling": partial(race, 1.5, 2, {"Compiling": first_run}),
    "small": partial(race, 3, 2, SMALL_RIVERS),
    "genes": partial(race, 2, 2, {"30 years with genes": printed(REPLICATE, keys=GENES, times=5)}),
    "fit": partial(race, 3, 1, {"A fit to ten counts": partial(whole_command, FIT)}),
}

if __name__ == "__main__":
    report(PARTS)
