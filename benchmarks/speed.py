"""The engine against its peers, and against its own targets for scale and memory.

    python -m benchmarks.speed [peers] [neutral] [own] [draws] [scale] [rules] [streams] [phases]

Run it on an idle computer. Times per thread are CPU times, and each is the best of several rounds
that take the contestants in turn. Exits with 1 if the models disagree or a target is missed.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import ipm_reference as ipm
import trout_ibm
from benchmarks.peers.plain_loop import PlainLoop
from benchmarks.peers.slim import has_slim, run_slim
from benchmarks.peers.vectorised import Vectorised
from benchmarks.scale import Finding, report, rule_findings, scale_findings, stream_findings
from ipm_reference.parameters.own_rates import NAMED_RATES
from trout_ibm.engine import random, simd
from trout_ibm.engine.compiling import compiled
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.runs.seeds import Trials
from trout_ibm.trout.life import year
from trout_ibm.trout.life.census import note_management, take_census
from trout_ibm.trout.measures import TOTAL
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule
from trout_ibm.trout.start import begin

YEARS, ROUNDS, YARDSTICK_REPLICATES = 30, 7, 200
# Times as fast as NumPy and as SLiM, with AVX-512 and with AVX2: 1.5 times what version 0.1.0 was.
TARGETS = {16: (18.0, 150.0), 8: (13.0, 105.0)}
ALL_ON = 10 / 18
EVERYTHING = {
    "variation": {"year_effects": True, "individual_growth": True},
    "density.early": {"form": "proportional", "strength": 0.75, "max_survival": 1},
    "density.juvenile": {"form": "proportional", "strength": 0.75, "max_survival": 1},
}
NEUTRAL = {
    "density.early": {"form": "proportional", "strength": 0},
    "density.juvenile": {"form": "proportional", "strength": 0},
    "catastrophe": [{"chance": 1, "hazard": 0, "stages": ["juveniles", "spawners"]}],
    "change": [{"year": 5, "harvest": {"release_mortality": 0.5, "effort_response": 0}}],
}


class Lap(NamedTuple):
    """One replicate's females[year, origin, stage], and its CPU seconds."""

    females: NDArray[np.float64]
    seconds: float

    @property
    def nanoseconds(self) -> float:
        """For one fish and year."""
        return 1e9 * self.seconds / self.females[:-1].sum()


def timed(work: Callable[[], Any]) -> Lap:
    started = time.thread_time()
    return Lap(work(), time.thread_time() - started)


class Course:
    """One scenario, start and sequence of years, for every contestant."""

    def __init__(self, overrides: dict[str, Any]) -> None:
        self.p = trout_ibm.load("hunder", overrides)
        self.founders, self.references, *_ = begin(self.p)
        self.years = ipm.draw_environment(self.p, years=YEARS, seed=np.random.SeedSequence(0))
        self.schedule = Schedule.of(self.p, years=YEARS, references=self.references)
        self.schedule = self.schedule.under(self.years)

    def population(self, seed: int) -> Population:
        return Population(self.schedule, self.founders, np.random.SeedSequence(seed))

    def engine(self, seed: int) -> Lap:
        population = self.population(seed)
        seconds = timed(population.advance).seconds
        return Lap(population.counts, seconds)

    def numpy(self, seed: int) -> Lap:
        peer = Vectorised(self.p, self.founders, self.references, seed)
        return timed(partial(peer.run, self.years))

    def plain_numba(self, seed: int) -> Lap:
        return timed(partial(PlainLoop(self.p, self.founders, seed).run, YEARS))

    def slim(self, seed: int) -> Lap:
        return Lap(*run_slim(self.p, self.founders, YEARS, seed))


def race(name: str, course: Course, peers: dict[str, tuple[Any, float]]) -> Iterator[Finding]:
    """Time the peers beside the engine, and check their mean counts by origin and stage."""
    runners = {"engine": course.engine} | {peer: run for peer, (run, _) in peers.items()}
    rounds = [{who: run(seed) for who, run in runners.items()} for seed in range(1, ROUNDS + 1)]
    best = {who: min(laps[who].nanoseconds for laps in rounds) for who in runners}
    yield Finding(f"{name}: the engine, ns per fish-year", best["engine"])

    ours = np.array([course.engine(seed).females.mean(0) for seed in range(YARDSTICK_REPLICATES)])
    lived = ours.std(axis=0) > 0
    error = ours.std(axis=0, ddof=1)[lived] * np.sqrt(1 / ROUNDS + 1 / len(ours))
    limit = stats.t.isf(0.001 / 2 / lived.sum(), len(ours) - 1)
    for peer, (_, target) in peers.items():
        theirs = np.mean([laps[peer].females.mean(axis=0) for laps in rounds], axis=0)
        worst = (abs(theirs - ours.mean(axis=0))[lived] / error).max()
        yield Finding(f"{name}: {peer}, ns per fish-year", best[peer])
        yield Finding(f"{name}: times as fast as {peer}", best[peer] / best["engine"], low=target)
        yield Finding(f"{name}: largest gap to {peer}, standard errors", worst, high=limit)


@compiled
def _draw_only(source: random.Random, blocks: int) -> None:
    for _ in range(blocks):
        random.uniforms(source, random.BLOCK)
        random.normals(source, random.BLOCK)


def floor() -> Finding:
    draw = partial(_draw_only, random.new_random(np.random.SeedSequence(1)), 2000)
    seconds = min(timed(draw).seconds for _ in range(ROUNDS))
    return Finding("One uniform and one normal alone, ns", 1e9 * seconds / 2000 / random.BLOCK)


def neutral_cost() -> Iterator[Finding]:
    courses = Course({}), Course(NEUTRAL)
    laps = np.array([[one.engine(seed).seconds for one in courses] for seed in range(10 * ROUNDS)])
    yield Finding(
        "Time with features at neutral values", np.median(laps[:, 1] / laps[:, 0]), high=1.03
    )


def own_rates() -> Iterator[Finding]:
    """Each is wrapped by a function of length that leaves about as many fish."""

    def simple(rate: Any, fish: Any, year: Any) -> Any:
        return rate * (1 - 0.001 * (fish.length_mm < 400))

    plain = trout_ibm.load("hunder")
    every = plain.with_rates(**dict.fromkeys(NAMED_RATES, simple))
    trial, usual = Trials(plain)[20], simulator_of(plain)
    for name in every.own_rates:
        pair = usual, simulator_of(plain.with_rates(**{name: simple}))
        laps = [[timed(partial(one.run, trial)).seconds for one in pair] for _ in range(ROUNDS + 1)]
        yield Finding(f"Time with an own {name}", np.median([b / a for a, b in laps]), high=1.3)


def phases() -> Iterator[Finding]:
    """Where a year's time goes: `step` runs as Python, with a clock around each call."""
    course = Course({f"history.stocking.smolts_{r}_dam": 135_000 for r in ("above", "below")})
    population, spent = course.population(1), Counter[str]()
    plan, censuses = course.schedule, population._censuses

    def clocked(name: str, function: Any) -> Any:
        def call(*arguments: Any) -> Any:
            lap = timed(partial(function, *arguments))
            spent[name] += lap.seconds
            return lap.females

        return call

    called = {name: clocked(name, f) for name, f in vars(year).items() if hasattr(f, "py_func")}
    step = FunctionType(year.step.py_func.__code__, vars(year) | called)
    for t in range(YEARS):
        if t == 1:
            spent.clear()  # the first year compiled
        note_management(plan.models[0], plan.years[t], censuses[t + 1])
        females = (population._stock,), (plan.models[0],), (censuses[t + 1],)
        step(*females, plan.years[t], censuses[t], population._youngest, None)
        clocked("take_census", take_census)(
            population._stock, plan.models[0], t + 1.0, censuses[t + 1]
        )
    for name, seconds in spent.most_common(8):
        yield Finding(f"Share of the year in {name}, %", 100 * seconds / spent.total())


def against_peers() -> Iterator[Finding]:
    hunder, everything = Course({}), Course(EVERYTHING)
    over_numpy, over_slim = TARGETS.get(simd.WIDTH, (1.0, 1.0))
    yield Finding("Fish in one of the processor's vectors", simd.WIDTH)
    peers = {"NumPy": (hunder.numpy, over_numpy), "plain Numba": (hunder.plain_numba, 1.0)}
    if has_slim():
        peers["SLiM"] = hunder.slim, over_slim
    yield from race("hunder", hunder, peers)
    yield from race("All on", everything, {"NumPy": (everything.numpy, over_numpy * ALL_ON)})
    yield floor()


def draws() -> Iterator[Finding]:
    """Of the built-ins that draw their parameters. A draw is checked, and later set up."""
    for name in ("calibrated", "uncertainty"):
        scenario, spent, fish = trout_ibm.load(name), np.zeros(3), 0.0
        simulator, trials = simulator_of(scenario), Trials(scenario)
        simulator.warm_up()
        for replicate in range(20, 220):
            spent[0] += timed(partial(trials.check_draws, range(replicate, replicate + 1))).seconds
            trial, drawing = timed(partial(trials.__getitem__, replicate))
            drawn = tuple(trial.drawn.items())
            spent[0] += drawing + timed(partial(simulator._setting, drawn, trial.row)).seconds
            spent[1] += timed(partial(simulator.run, trial)).seconds
            population = simulator.population(trial)
            spent[2] += timed(population.advance).seconds
            fish += population._censuses[: population.steps, ..., TOTAL].sum()
            population.close()
        yield Finding(f"{name}: the engine, ns per fish-year", 1e9 * spent[2] / fish)
        yield Finding(f"{name}: ms to set up a draw", 1000 * spent[0] / 200)
        yield Finding(
            f"{name}: its share of a replicate, %", 100 * spent[0] / spent[:2].sum(), high=100 / 3
        )


PARTS = {
    "peers": against_peers,
    "neutral": neutral_cost,
    "own": own_rates,
    "draws": draws,
    "scale": scale_findings,
    "rules": rule_findings,
    "streams": stream_findings,
    "phases": phases,
}

if __name__ == "__main__":
    report(PARTS)
