"""The IPM's indicators at many points and draws, here or on a cluster, each computed only once."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from ipm_reference.parameters import InputError
from trout_ibm.model import Draw, Model
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.workers import Workers
from trout_ibm.studies import draws
from trout_ibm.studies.estimates import Spread
from trout_ibm.studies.indicators import GROWTH, Indicator
from trout_ibm.studies.levers import Point, blaming
from trout_ibm.studies.study import Journal

Chunk = dict[str, Point]  # by the journal's name for each
Rows = list[list[float]]  # for each draw: the indicators, and 1 if below the Allee threshold

_CHUNK = 8


def choose_engine(
    engine: str | None, scenario: Model, indicators: Sequence[Indicator], varied: Iterable[str]
) -> str:
    """The engine asked for, or else the IPM wherever it can vary these keys and give these."""
    if engine not in (None, "ipm", "ibm"):
        raise InputError(f'engine = {engine!r} must be "ipm" or "ibm".')
    obstacles = [*_obstacles(scenario, indicators), *filter(None, map(scenario.beyond_ipm, varied))]
    if engine == "ipm" and obstacles:
        aims = ", or leave the objectives out with --set objective=[]" if scenario.objective else ""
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
    chosen: Sequence[int] = (),
) -> list[list[Spread]]:
    """By point and indicator, over the `chosen` draws or else at the central values."""
    journal = Journal(folder, scenario, [one.name for one in indicators], chosen)
    names = [json.dumps(point) for point in points]
    todo = {name: point for name, point in zip(names, points, strict=True) if name not in journal}
    compute.advance(len(points) - len(todo))
    waiting = iter(todo.items())
    chunks = iter(lambda: dict(islice(waiting, 1 if chosen else _CHUNK)), {})
    work = partial(_compute, scenario, indicators, chosen)
    if compute.client is None:  # threads gain nothing here: the IPM holds Python's lock
        finished: Iterator[dict[str, Rows]] = map(work, chunks)
    else:
        finished = Workers(1, compute.client, compute.bar).map(work, chunks)
    for numbers in finished:
        journal.add(numbers)
        compute.advance(len(numbers))
    return [_spreads(journal[name], indicators) for name in names]


def growth(scenario: Model, indicator: Indicator) -> Spread:
    """λ or R0 of one scenario, over all its draws."""
    chosen = draws.all_of(scenario) if draws.matter(scenario, [indicator]) else []
    with threadpool_limits(1):
        rows = _rows(scenario, [indicator], chosen)
    return _spreads(rows, [indicator])[0]


def _spreads(rows: Rows, indicators: Sequence[Indicator]) -> list[Spread]:
    *columns, too_few = np.array(rows, float).T
    return [
        Spread(values, (too_few > 0) & one.is_growth)
        for one, values in zip(indicators, columns, strict=True)
    ]


def _compute(
    scenario: Model, indicators: Sequence[Indicator], chosen: Sequence[int], chunk: Chunk
) -> dict[str, Rows]:
    numbers = {}
    with threadpool_limits(1):  # so that the last digits are the same on any machine's cores
        for name, point in chunk.items():
            with blaming(point):
                numbers[name] = _rows(scenario.replace(point), indicators, chosen)
    return numbers


def _rows(scenario: Model, indicators: Sequence[Indicator], chosen: Sequence[int]) -> Rows:
    return [list(_numbers(p, draw, indicators)) for p, draw in draws.each(scenario, chosen)]


def _numbers(p: Model, draw: Draw | None, indicators: Sequence[Indicator]) -> Iterator[float]:
    course = {} if all(one.is_growth for one in indicators) else p.expected(p.years, draw)
    for one in indicators:
        if one.is_growth:
            yield p.growth_rate() if one.statistic == "lambda" else p.net_reproductive_rate()
        elif one.statistic == "cost" and (bill := p.bill()):
            yield bill.total(course)
        else:
            yield float(course[one.measure][one.censuses(p)].mean())
    yield float(any(one.is_growth for one in indicators) and p.below_allee_threshold(draw))
