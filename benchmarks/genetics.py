"""Males and genes against SLiM, and against their targets for time and memory.

    python -m benchmarks.genetics [agreement] [time] [memory]

Run it on an idle computer. Exits with 1 if the models disagree or a target is missed.
"""

import math
import time
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd
import psutil
from numpy.typing import NDArray
from scipy import stats

from benchmarks.peers.slim import draw_fish, has_slim, run_script
from benchmarks.scale import Finding, in_new_process, peak_bytes, report, scaled_hunder
from trout_ibm.report.text import table
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout.genetics.costs import costs
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import begin

YEARS, EVERY, ROUNDS = 30, 10, 5
OUR_REPLICATES, SLIM_REPLICATES, SLIM_TIMED_YEARS = 400, 12, 5
GENES = {
    "years": YEARS,
    "genetics.enabled": True,
    "broodstock": {"females": 20, "males": 20, "wild_share": 0.5},
}
# Few parents and much heritable variance, so that drift and selection both show within 30 years.
TELLING = {
    "broodstock": {"females": 4, "males": 4, "wild_share": 0.25},
    "genetics.growth.heritability": 0.8,
    "genetics.maturation": {"heritability": 0.8, "sd": 1.5},
    "genetics.domestication.heritability": 0.8,
}


def in_slim(p: TroutScenario, seed: int) -> dict[str, NDArray[np.float64]]:
    """Some measures at every tenth census; the fish at each census; and the years' CPU seconds."""
    founders, rng = begin(p).founders, np.random.default_rng(seed)
    start = pd.concat(draw_fish(founders, rng).assign(male=male) for male in (0, 1))
    slopes = {f"{trait}_cost": float(slope) for trait, slope in costs(p).items()}
    return run_script("genetics.slim", p, start, seed, {"YEARS": p.years, "EVERY": EVERY, **slopes})


def in_engine(p: TroutScenario, names: list[str], replicates: int) -> NDArray[np.float64]:
    """By [replicate, measure, every tenth census]."""
    simulator, trials, found = cast(Any, simulator_of(p)), Trials(p), []
    for replicate in range(replicates):
        population = simulator.population(trials[replicate])
        population.advance()
        found.append(population.measured(*names)[EVERY::EVERY].T)
    return np.array(found)


def agreement() -> Iterator[Finding]:
    """The control, which inherits nothing, shows that the comparison can fail."""
    if not has_slim():
        return
    p = scaled_hunder(1 / 20).replace(GENES).replace(TELLING)
    runs = [in_slim(p, seed) for seed in range(1, SLIM_REPLICATES + 1)]
    names = [name for name in runs[0] if name not in ("fish", "seconds")]
    theirs = np.array([[run[name] for name in names] for run in runs])
    ours, control = (
        in_engine(one, names, OUR_REPLICATES)
        for one in (p, p.replace({"genetics.inherited": False}))
    )
    error = ours.std(axis=0, ddof=1) * math.sqrt(1 / len(ours) + 1 / len(theirs))
    gaps, misses = ((theirs.mean(axis=0) - one.mean(axis=0)) / error for one in (ours, control))
    columns = [*(one.mean(axis=0) for one in (ours, theirs)), error, gaps, control.mean(axis=0)]
    rows = [(name, *(f"{one[i, -1]:.4g}" for one in columns)) for i, name in enumerate(names)]
    header = (f"Mean in year {YEARS}", "Engine", "SLiM", "SE of the gap", "Gap in SEs", "Control")
    print(table(header, rows), end="\n\n")
    limit = stats.t.isf(0.001 / 2 / gaps.size, len(ours) - 1)
    yield Finding(f"Largest of {gaps.size} gaps to SLiM, SEs", abs(gaps).max(), high=limit)
    yield Finding("The same with nothing inherited", abs(misses).max(), low=limit)


def times() -> Iterator[Finding]:
    """Of the Hunder population; in SLiM, of a quarter of it. A fish is one of either sex."""
    scenarios = scaled_hunder(1).replace({"years": YEARS}), scaled_hunder(1).replace(GENES)
    laps = [[_nanoseconds(p, seed) for p in scenarios] for seed in range(ROUNDS)]
    without, with_genes = np.min(laps, axis=0)
    yield Finding("Without genes, ns per fish-year", without)
    yield Finding("With all genes, ns per fish-year", with_genes)
    yield Finding("With genes, times as long", with_genes / without, high=6)
    if has_slim():
        run = in_slim(scaled_hunder(1 / 4).replace(GENES | {"years": SLIM_TIMED_YEARS}), 1)
        slim = 1e9 * run["seconds"][0] / run["fish"].sum()
        yield Finding("SLiM, ns per fish-year", slim)
        yield Finding("With genes, times as fast as SLiM", slim / with_genes, low=50)


def memory() -> Iterator[Finding]:
    short, long = (in_new_process(_bytes_per_fish, years) for years in (20, 200))
    yield Finding("Bytes per living fish at the peak of 20 years", short, high=200)
    yield Finding("The same in 200 years, over that", long / short, high=1.1)


def _nanoseconds(p: TroutScenario, replicate: int) -> float:
    simulator = cast(Any, simulator_of(p))
    simulator.warm_up()
    population = simulator.population(Trials(p)[replicate])
    started = time.thread_time()
    population.advance()
    seconds = time.thread_time() - started
    sexes = ("total", "males")[: 1 + p.genetics.enabled]
    return float(1e9 * seconds / population.measured(*sexes)[:-1].sum())


def _bytes_per_fish(years: int) -> float:
    """Over a million fish. The feedback keeps evolution from raising their number."""
    limited = {"form": "beverton-holt", "capacity": 1_000_000}
    p = scaled_hunder(10).replace(GENES | {"years": years, "density.early": limited})
    simulator = cast(Any, simulator_of(p))
    simulator.warm_up()
    before = psutil.Process().memory_info().rss
    population = simulator.population(Trials(p)[0])
    population.advance()
    return float((peak_bytes() - before) / population.measured("total", "males").sum(axis=1).max())


if __name__ == "__main__":
    report({"agreement": agreement, "time": times, "memory": memory})
