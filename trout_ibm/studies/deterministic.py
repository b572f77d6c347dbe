"""The IPM's indicators at many points, here or on a cluster, each computed only once."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from ipm_reference.parameters import InputError
from trout_ibm.model import Model
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.workers import Workers
from trout_ibm.studies.estimates import Array
from trout_ibm.studies.indicators import GROWTH, Indicator
from trout_ibm.studies.levers import Point, blaming
from trout_ibm.studies.study import Journal

Chunk = dict[str, Point]  # by the journal's name for each
Numbers = dict[str, list[float]]

_CHUNK = 8


def choose_engine(
    engine: str | None, scenario: Model, indicators: Sequence[Indicator], varied: Iterable[str]
) -> str:
    """The engine asked for, or else the IPM wherever it can vary these keys and give these."""
    if engine not in (None, "ipm", "ibm"):
        raise InputError(f'engine = {engine!r} must be "ipm" or "ibm".')
    obstacles = [*_obstacles(scenario, indicators), *filter(None, map(scenario.beyond_ipm, varied))]
    if engine == "ipm" and obstacles:
        aims = ", or leave the objectives out with --set objective=[]" * bool(scenario.objective)
        raise InputError(f"{obstacles[0]} Use --engine ibm{aims}.")
    return engine or ("ibm" if obstacles else "ipm")


def announcement(
    scenario: Model, engine: str, points: int, each: int, asked: Sequence[Indicator]
) -> str:
    """What will run, and why that is the IBM where the IPM cannot serve."""
    if engine == "ipm":
        return f"Computing {points:,} points on the IPM."
    work = f"Simulating {points * each:,} replicates on the IBM, {each:,} for each point."
    return " ".join([*_obstacles(scenario, asked)[:1], work])


def _obstacles(scenario: Model, indicators: Sequence[Indicator]) -> list[str]:
    if not scenario.ipm_measures:
        return [f"{scenario.name} is a {scenario.model} scenario, and only trout have an IPM."]
    return [
        f"The IPM follows expected numbers, and cannot give {one.name}."
        for one in indicators
        if one.median
        or one.statistic not in (*GROWTH, "final", "mean", "cost")
        or one.measure not in ("", *scenario.ipm_measures)
    ]


def check(scenario: Model, points: Sequence[Point], indicators: Sequence[Indicator]) -> None:
    """Raise every refusal that these points could meet, before any work."""
    for point in points:
        with blaming(point):
            p = scenario.replace(point)
            for one in indicators:
                one.censuses(p)
            if not all(one.is_growth for one in indicators):
                p.expected(0)


def evaluate(
    scenario: Model,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
    folder: Folder,
    compute: Compute,
) -> Array:
    """The numbers by [point, indicator]. Those in the study's journal are not computed again."""
    journal, wanted = Journal(folder), " ".join(one.name for one in indicators)
    names = [f"{wanted} {json.dumps(point)}" for point in points]
    todo = {name: point for name, point in zip(names, points, strict=True) if name not in journal}
    compute.advance(len(points) - len(todo))
    waiting = iter(todo.items())
    chunks = iter(lambda: dict(islice(waiting, _CHUNK)), {})
    work = partial(_compute, scenario, indicators)
    if compute.client is None:  # threads gain nothing here: the IPM holds Python's lock
        finished: Iterator[Numbers] = map(work, chunks)
    else:
        finished = Workers(1, compute.client, compute.bar).map(work, chunks)
    for numbers in finished:
        journal.add(numbers)
        compute.advance(len(numbers))
    return np.array([journal[name] for name in names])


def _compute(scenario: Model, indicators: Sequence[Indicator], chunk: Chunk) -> Numbers:
    numbers = {}
    with threadpool_limits(1):  # so that the last digits are the same on any machine's cores
        for name, point in chunk.items():
            with blaming(point):
                numbers[name] = list(_numbers(scenario.replace(point), indicators))
    return numbers


def growth(p: Model, indicator: Indicator) -> float:
    """λ or R0."""
    return p.growth_rate() if indicator.statistic == "lambda" else p.net_reproductive_rate()


def _numbers(p: Model, indicators: Sequence[Indicator]) -> Iterator[float]:
    course = {} if all(one.is_growth for one in indicators) else p.expected(p.years)
    for one in indicators:
        if one.is_growth:
            yield growth(p, one)
        elif one.statistic == "cost" and (bill := p.bill()):
            yield bill.fixed + sum(float(each @ course[of][1:]) for of, each in bill.each.items())
        else:
            yield float(course[one.measure][one.censuses(p)].mean())
