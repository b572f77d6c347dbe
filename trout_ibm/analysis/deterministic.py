"""The IPM's indicators at many points, here or on a cluster, each computed only once."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from importlib import metadata
from itertools import islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ipm_reference as ipm
from ipm_reference.parameters import InputError
from trout_ibm.analysis.estimates import Array
from trout_ibm.analysis.indicators import Indicator
from trout_ibm.analysis.levers import Point, blaming
from trout_ibm.analysis.study import Study
from trout_ibm.runs.cluster import DaskWorkers
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.protocol import Runnable
from trout_ibm.trout.scenario import TroutScenario

Chunk = dict[str, Point]  # by the journal's name for each
Numbers = dict[str, list[float]]

_CHUNK = 8
# λ is that of wild fish under the management of year 0, in average years, without feedback.
_BESIDE_LAMBDA = (
    *("stocking.", "hatchery.", "history.", "density.", "start.", "weight.", "years"),
    *("harvest.quota", "harvest.effort_response", "lengths.large_mm"),
)


def choose_engine(engine: str | None, scenario: Runnable, indicators: Sequence[Indicator]) -> str:
    """The engine asked for, or else the IPM wherever it can give these indicators."""
    if engine not in (None, "ipm", "ibm"):
        raise InputError(f'engine = {engine!r} must be "ipm" or "ibm".')
    obstacles = [
        f"The IPM follows expected numbers, and cannot give {one.name}."
        for one in indicators
        if one.statistic in ("risk", "min") or one.measure not in ("", *ipm.MEASURES)
    ]
    if not isinstance(scenario, TroutScenario):
        obstacles = [f"{scenario.name} is a {scenario.model} scenario, and only trout have an IPM."]
    if engine == "ipm" and obstacles:
        raise InputError(f"{obstacles[0]} Use --engine ibm.")
    return engine or ("ibm" if obstacles else "ipm")


def enters_lambda(name: str) -> bool:
    return not name.startswith(_BESIDE_LAMBDA)


def check(scenario: Runnable, points: Sequence[Point], indicators: Sequence[Indicator]) -> None:
    """Raise every refusal that these points could meet, before any work."""
    for point in points:
        with blaming(point):
            p = scenario.replace(point)
            if any(one.statistic != "lambda" for one in indicators):
                ipm.project(_trout(p), expected_start(_trout(p)), years=0)


def evaluate(
    scenario: Runnable,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
    study: Study,
    compute: Compute,
) -> Array:
    """The numbers by [point, indicator]. Those in the study's journal are not computed again."""
    journal, wanted = study.journal(), " ".join(one.name for one in indicators)
    names = [f"{wanted} {json.dumps(point)}" for point in points]
    todo = {name: point for name, point in zip(names, points, strict=True) if name not in journal}
    compute.advance(len(points) - len(todo))
    waiting = iter(todo.items())
    chunks = iter(lambda: dict(islice(waiting, _CHUNK)), {})
    job = (metadata.version("trout-ibm"), _trout(scenario), indicators)
    if compute.client is None:  # threads gain nothing here: the IPM holds Python's lock
        finished: Iterator[Numbers] = (_compute(*job, chunk) for chunk in chunks)
    else:
        finished = _Cluster(compute.client, scenario).compute(job, chunks)
    for numbers in finished:
        journal.add(numbers)
        compute.advance(len(numbers))
    return np.array([journal[name] for name in names])


def expected_start(p: TroutScenario) -> ipm.Distribution:
    """The fish that a run of the scenario starts from, on average."""
    start = p.start
    if start.state == "stable":
        return ipm.stable_distribution(p).scaled_to(start.females or 0)
    if start.state == "file":
        fish = {"stage": start.stages, "origin": start.origins, "count": start.counts}
        return ipm.Distribution.of_fish(ipm.Mesh.of(p), length_mm=start.lengths_mm, **fish)
    if (historical := ipm.historical_equilibrium(p)) is None:
        raise InputError(
            'start.state = "equilibrium", but [history] has no positive equilibrium to project '
            'from. Use start.state = "stable" with start.females, or "file" with start.file.',
            "start.state",
        )
    return historical


def _trout(scenario: Runnable) -> TroutScenario:
    assert isinstance(scenario, TroutScenario)  # as choose_engine and Indicator.named see to
    return scenario


def _compute(
    version: str, scenario: TroutScenario, indicators: Sequence[Indicator], chunk: Chunk
) -> Numbers:
    if (here := metadata.version("trout-ibm")) != version:
        raise InputError(f"A worker has trout-ibm {here}. Install {version} on every worker.")
    numbers = {}
    with threadpool_limits(1):  # so that the last digits are the same on any machine's cores
        for name, point in chunk.items():
            with blaming(point):
                numbers[name] = list(_numbers(scenario.replace(point), indicators))
    return numbers


def _numbers(p: TroutScenario, indicators: Sequence[Indicator]) -> Iterator[float]:
    course: dict[str, Array] = {}
    for one in indicators:
        if one.statistic == "lambda":
            yield ipm.growth_rate(p)
            continue
        if not course:
            burn_in = p.start.burn_in_years
            course = ipm.project(p, expected_start(p), years=p.years, burn_in=burn_in).measures
        years = course[one.measure]
        yield float(years[-1] if one.statistic == "final" else years[1:].mean())


class _Cluster(DaskWorkers):
    def compute(self, job: tuple[Any, ...], chunks: Iterator[Chunk]) -> Iterator[Any]:
        """Yield each chunk's numbers as they finish, keeping every worker busy."""
        running: set[Any] = set()
        with closing(self):
            while True:
                more = islice(chunks, max(0, 2 * self.size - len(running)))
                running |= {self._executor.submit(_compute, *job, chunk) for chunk in more}
                if not running:
                    return
                done, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
                yield from map(self.result, done)
